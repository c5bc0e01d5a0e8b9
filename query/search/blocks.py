"""Several trips' searches at once, each a stage behind the one before.

A search alone mostly waits for memory: for bounds, then for functions, then for their sketches and points. Here
each stage asks for what the next one reads, and the other searches work until that has come.
"""

from typing import Any, NamedTuple

import numpy as np

from tdroute.compiled.jit import inline, routine
from tdroute.query.search.climb import SOME_OF_CUT, plan_climbs
from tdroute.query.search.labels import (
    Search,
    begin_search,
    bound_trip,
    choose_window,
    drive_hops,
    fetch_points,
    fetch_sketches,
    follow_bounds,
    run_search,
    sweep_below,
)
from tdroute.tree import NO_BOUND

LAG = 3
"""A trip's answer comes this many rounds after it has entered."""
_UNUSUAL = -1
"""In place of a search's number of hops: it skips the stages, and runs whole at the end."""


class Ring(NamedTuple):
    first: Any
    second: Any
    third: Any
    fourth: Any


@inline
def search_of(ring: Ring, trip: int) -> Any:
    return (ring.first, ring.second, ring.third, ring.fourth)[trip & LAG]


@routine
def enter(search: Search, start: int, goal: int, time: float, backward: bool, use_shortcuts: bool) -> None:
    """`time` may be NaN, for a trip that needs no search."""
    climbs, search.start_time, search.hop_count = search.climbs, time, _UNUSUAL
    if np.isnan(time):
        return
    plan_climbs(search.hierarchy, climbs, start, goal, use_shortcuts)
    begin_search(search, time, backward)
    if climbs.common and (climbs.case != SOME_OF_CUT or climbs.only_cut):
        choose_window(search, 0.0)
        search.hop_count = 0


@routine
def advance(ring: Ring, trip: int, count: int) -> float:
    """Move on the searches before this trip, of `count`. Return the best time of the one LAG trips before it."""
    search, last = search_of(ring, trip - 1), search_of(ring, trip - LAG)
    if trip >= LAG:
        fetch_points(last)
    if 0 <= trip - 1 < count and search.hop_count != _UNUSUAL:
        if bound_trip(search, True) < NO_BOUND:
            follow_bounds(search, search.climbs.near.depth)
        else:
            search.hop_count = _UNUSUAL
    if 0 <= trip - 2 < count:
        fetch_sketches(search_of(ring, trip - 2))
    if trip < LAG or np.isnan(last.start_time):
        return np.nan
    hint = np.inf
    if last.hop_count != _UNUSUAL:
        hint = drive_hops(last, last.climbs.near.depth)
        if hint - last.start_time <= last.room:
            return sweep_below(last, hint)
    return run_search(last, last.start_time, last.backward != 0, hint)
