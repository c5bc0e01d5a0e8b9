"""One trip's search in a lean index, from its start to its end."""

import numpy as np

from tdroute.compiled.jit import routine
from tdroute.query.lean.bounds import is_reachable, spread_arrivals
from tdroute.query.lean.labels import Search, begin_bounds, bound_start, clear_labels, label_start
from tdroute.query.lean.likeliest import drive_hops, follow_bounds
from tdroute.query.lean.sums import add_up


@routine
def find_arrival(search: Search, start: int, goal: int, depart: float, for_route: bool) -> float:
    """The earliest arrival between two vertices, or NaN if the index cannot vouch for one."""
    if not begin_bounds(search, start, goal, depart):
        return np.inf
    bound_start(search.near, search.near.depth, depart)
    spread_arrivals(search)
    follow_bounds(search, search.far.depth)
    add_up(search.sums)
    return drive_trip(search, for_route)


@routine
def drive_trip(search: Search, for_route: bool) -> float:
    """The rest of that, once the likeliest route has its sums."""
    near, far = search.near, search.far
    if search.hop_count == 0:
        return np.nan if is_reachable(search) else np.inf
    clear_labels(search)
    label_start(near, near.depth, near.depart)
    is_sure = drive_hops(search, for_route) and far.time[far.depth] <= search.horizon
    return far.time[far.depth] if is_sure else np.nan
