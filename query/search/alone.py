"""The whole search for one trip's time.

Reading a function is a cache miss, so the search reads few. It bounds the rest of the trip from every
vertex, drives the route that the bounds like best, and then tries only arcs that might beat that route.
"""

import numpy as np

from tdroute.compiled.jit import routine
from tdroute.precision import PRUNING_MARGIN
from tdroute.query.search.climb import SOME_OF_CUT, own_shortcut
from tdroute.query.search.hierarchy import cross
from tdroute.query.search.labels import Search, begin_search
from tdroute.query.search.likeliest import (
    bound_trip,
    choose_window,
    drive_likeliest,
    usual_ticks,
)
from tdroute.query.search.rivals import sweep_below


@routine
def run_search(search: Search, time: float, backward: bool, hint: float) -> float:
    """The best time at the far end of the planned climbs. `hint` is a time known to be attainable, or inf."""
    climbs = search.climbs
    begin_search(search, time, backward)
    if climbs.common == 0:
        return np.inf
    if climbs.case == SOME_OF_CUT and not climbs.only_cut:
        hint = min(hint, _through_own_shortcuts(search))
    if hint < np.inf:
        hint = time + (hint - time) * (1 + PRUNING_MARGIN + 4 * search.hierarchy.leeway) + 1
        choose_window(search, hint - time)
        bound_trip(search)
        best = sweep_below(search, hint)
        if best <= hint:
            return best
        search.level = 0  # Rounding or thinning made the hint too good, so it may have hidden the best route.
    expected = 0.0
    while True:
        choose_window(search, expected)
        expected, attained = usual_ticks(bound_trip(search)), np.inf
        if expected <= search.room and expected < np.inf:
            attained = drive_likeliest(search)
            expected = attained - time
        if expected <= search.room:
            return sweep_below(search, attained)


@routine
def _through_own_shortcuts(search: Search) -> float:
    """Algorithm 6's second case: the time over the likeliest cut vertex that both ends have shortcuts to."""
    hierarchy, climbs, layout = search.hierarchy, search.climbs, search.hierarchy.layout
    cut, first, second, lowest = layout.vertices[climbs.cut], -1, -1, np.inf
    for depth in layout.pair_depth[cut.first_pair : cut.first_pair + cut.bag_size]:
        one = 2 * own_shortcut(layout, climbs.near, depth) + search.near.way
        other = 2 * own_shortcut(layout, climbs.far, depth) + search.far.way
        if min(one, other) >= 0 and hierarchy.functions[one].low + hierarchy.functions[other].low < lowest:
            first, second, lowest = one, other, hierarchy.functions[one].low + hierarchy.functions[other].low
    if first < 0:
        return np.inf
    search.evaluations += 2
    time = cross(hierarchy, first, search.start_time, search.backward, search.factor)
    return cross(hierarchy, second, time, search.backward, search.factor) if time < np.inf else time
