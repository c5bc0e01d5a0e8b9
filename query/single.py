"""One trip's time, without the arrays that many trips go through. Making those takes as long as ten searches."""

from typing import Any

import numpy as np

from tdroute.query.engine import Engine
from tdroute.query.places.locating import is_place
from tdroute.query.places.one_pair import own_pair

_INTEGERS = frozenset((int, np.int64, np.int32))
_IDS = _INTEGERS | {str, np.str_}


def one_duration(engine: Engine, source: Any, target: Any, time: float, backward: bool) -> float:
    """NaN leaves it to the arrays: ends of any other kind, and all that is wrong with a question."""
    if type(source) in _INTEGERS and type(target) in _INTEGERS:
        seconds = engine.by_ids(backward)(source, target, time)
        if seconds == seconds:
            return seconds
    start = engine.find_node(source) if type(source) in _IDS else -1
    goal = engine.find_node(target) if type(target) in _IDS else -1
    if start >= 0 and goal >= 0:
        return engine.duration(start, goal, time, backward)
    are_ends = (start >= 0 or is_place(engine, source)) and (goal >= 0 or is_place(engine, target))
    if are_ends and (pair := own_pair(engine)):
        pair.locate(source if start < 0 else start, target if goal < 0 else goal)
        return pair.duration(time, backward)
    return np.nan
