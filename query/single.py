"""One trip's time or route, without the arrays that many trips go through. Making those takes as long as ten searches.

NaN or None leaves the trip to the general way: ends of any other kind, and all that is wrong with a question.
"""

from typing import Any

import numpy as np

from tdroute.clock import UNIX_TIMES_FROM
from tdroute.query.answers.route import Route
from tdroute.query.engine import Engine
from tdroute.query.places.locating import is_place
from tdroute.query.places.one_pair import Pair, own_pair
from tdroute.query.places.paths import last_path
from tdroute.query.places.spots import places_of_pair

_INTEGERS = frozenset((int, np.int64, np.int32))
_IDS = _INTEGERS | {str, np.str_}


def one_duration(engine: Engine, source: Any, target: Any, time: float, backward: bool) -> float:
    if type(source) not in _IDS or type(target) not in _IDS:
        pair = _located(engine, source, target)
        return pair.duration[backward](time) if pair else np.nan
    if type(source) in _INTEGERS and type(target) in _INTEGERS:
        seconds = engine.by_ids(backward)(source, target, time)
        if seconds == seconds:
            return seconds
    start, goal = engine.find_node(source), engine.find_node(target)
    return engine.duration(start, goal, time, backward) if start >= 0 and goal >= 0 else np.nan


def one_route(engine: Engine, source: Any, target: Any, time: Any) -> Route | None:
    if engine.live or not (depart := engine.calendar.usual(time)) < UNIX_TIMES_FROM:
        return None
    if type(source) in _IDS and type(target) in _IDS:
        by_ids, by_positions, steps = engine.route_kernels
        if not (seconds := by_ids(source, target, depart)) < np.inf:
            start, goal = engine.find_node(source), engine.find_node(target)
            if seconds == np.inf or start < 0 or goal < 0 or not by_positions(start, goal, depart) < np.inf:
                return None
        node, path = last_path(engine, steps, depart)
        return Route(engine.network, node, path, depart)
    if not ((pair := _located(engine, source, target)) and pair.route(depart) < np.inf):
        return None
    node, path = last_path(engine, pair.steps, depart)
    return Route(engine.network, node, path, depart, places_of_pair(pair.spots))


def _located(engine: Engine, source: Any, target: Any) -> Pair | None:
    """This thread's pair, with these ends for its spots."""
    pair: Pair | None = getattr(engine.local, "pair", None)
    if pair and type(source) is tuple is type(target) and not engine.has_tuple_ids:
        return pair if pair.locate(source, target) else None
    if engine.live or (start := _as_end(engine, source)) == -1 or (goal := _as_end(engine, target)) == -1:
        return None
    return pair if (pair := own_pair(engine)).locate(start, goal) else None


def _as_end(engine: Engine, end: Any) -> Any:
    """A node's position, a place as a tuple, or -1."""
    if type(end) in _IDS:
        return engine.find_node(end)
    return tuple(end) if is_place(engine, end) else -1
