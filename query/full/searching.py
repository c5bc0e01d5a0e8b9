"""The searches of a batch in a full index, from their legs to their seconds and steps.

Reading a function is a cache miss, so a search reads few. It bounds the rest of the trip from every vertex, drives the
route that the bounds like best, and then tries only the arcs that might beat that route. A block of searches goes
through each of these stages together.
"""

import numpy as np

from tdroute.arrays import Array, Record
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.compiled.lanes import lowest_bit
from tdroute.functions.points import within_span
from tdroute.precision import PRUNING_MARGIN, TIE_SECONDS
from tdroute.query.full.blocks import BLOCK, Block, drive_all, enlist, search_of, sweep_all
from tdroute.query.full.crossing import cross
from tdroute.query.full.labels import Search
from tdroute.query.full.likeliest import choose_window
from tdroute.query.full.proving import prove_route, prove_seconds
from tdroute.query.full.rivals import begin_sweep
from tdroute.query.full.steps import own_shortcut, plan_climbs, serve_ancestor
from tdroute.query.routing.batch import (
    FAR_HIGH,
    FAR_LOW,
    HIGH,
    LOW,
    NO_ROOM,
    UNDECIDED,
    Batch,
    after,
    fetch_ahead,
    is_on_timeline,
    keep_routes,
    legs_at,
    list_searches,
    take_best,
    time_near_legs,
    with_leg,
)
from tdroute.query.timing.parts import NO_EDGE, part_time
from tdroute.query.tree.climbs import SOME_OF_CUT
from tdroute.query.tree.unpacking import add_route
from tdroute.tree import DOWN, NO_BOUND, UP

_MOST_BEYOND = NO_BOUND / 4


@kernel
def find_times(block: Block, batch: Batch, trips: int, backward: bool) -> int:
    if not list_searches(batch, trips, backward, False):
        return NO_ROOM
    for first in range(0, batch.count, BLOCK):
        _search_block(block, batch, first)
    return take_best(batch)


@kernel
def find_routes(block: Block, batch: Batch, trips: int, backward: bool) -> int:
    if not list_searches(batch, trips, backward, True):
        return NO_ROOM
    for first in range(0, batch.count, BLOCK):
        _search_block(block, batch, first)
        _unpack_routes(block, batch, first)
    return take_best(batch)


@routine
def _search_block(block: Block, batch: Batch, first: int) -> None:
    """Sets of searches are numbers with a bit for each."""
    begun = 0
    for i in range(min(batch.count - first, BLOCK)):
        fetch_ahead(batch, first + i)
        begun |= _begin(block, batch, i, first + i) << i
    unfinished = begun
    while unfinished:
        drive_all(block)
        sweeping = _begin_sweeps(block, batch, first, unfinished)
        sweep_all(block)
        unfinished = _widen(block, unfinished, sweeping)
    while begun:
        i, begun = lowest_bit(begun), begun & (begun - 1)
        _choose_goal(block, batch, search_of(block, i), first + i)


@inline
def _begin(block: Block, batch: Batch, i: int, number: int) -> bool:
    """Plan the climbs from the lower leg of each end. False if that settles the search."""
    search, asked, legs = search_of(block, i), batch.searches[number], legs_at(batch, number)
    hierarchy, climbs, backward = search.hierarchy, search.climbs, batch.backward != 0
    layout, timeline = hierarchy.layout, hierarchy.timeline
    if not is_on_timeline(batch.roads.graph, asked.time):
        return False
    search.other_start = layout.vertices[legs[HIGH].vertex].depth
    search.other_goal = layout.vertices[legs[FAR_HIGH].vertex].depth
    use_shortcuts = not batch.for_routes  # Shortcuts do not record their routes.
    while True:
        plan_climbs(hierarchy, climbs, legs[LOW].vertex, legs[FAR_LOW].vertex, use_shortcuts)
        serves_start = serve_ancestor(layout, climbs, climbs.near, search.other_start)
        if serves_start and serve_ancestor(layout, climbs, climbs.far, search.other_goal):
            break
        use_shortcuts = False
    if climbs.common == 0:
        asked.seconds = np.inf
        return False

    per_second = 1 / timeline.tick
    time = within_span(timeline, asked.time * per_second) if timeline.periodic else asked.time * per_second
    search.backward, search.start_time, search.level = backward, -time if backward else time, 0
    search.near.way, search.far.way = (DOWN, UP) if backward else (UP, DOWN)
    time_near_legs(batch.roads.graph, legs, asked.time, backward)
    search.spent, search.other_spent = legs[LOW].seconds * per_second, legs[HIGH].seconds * per_second
    search.beyond = search.other_beyond = 0
    if legs[FAR_LOW].vertex != legs[FAR_HIGH].vertex:
        _weigh_goals(batch, search, legs, asked.time)
    search.promised = np.inf
    if climbs.case == SOME_OF_CUT and not climbs.only_cut and legs[FAR_LOW].edge == NO_EDGE:
        search.promised = _through_own_shortcuts(search)
    choose_window(search, search.promised if search.promised < np.inf else 0.0)
    enlist(block, i)
    return True


@routine
def _weigh_goals(batch: Batch, search: Search, legs: Array, time: float) -> None:
    """A guess at how much longer one last leg takes lets the bounds choose between the two goals."""
    longer = with_leg(batch, legs[FAR_LOW], time, 0.0) - with_leg(batch, legs[FAR_HIGH], time, 0.0)
    units = longer / search.hierarchy.timeline.tick * search.per_unit
    whole = int(min(max(units, -_MOST_BEYOND), _MOST_BEYOND))
    search.beyond, search.other_beyond = max(whole, 0), max(-whole, 0)


@routine
def _through_own_shortcuts(search: Search) -> float:
    """Algorithm 6's second case: the ticks over the likeliest cut vertex that both ends have shortcuts to."""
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
    end = cross(hierarchy, first, search.start_time + search.spent, search.backward, search.factor)
    end = cross(hierarchy, second, end, search.backward, search.factor) if end < np.inf else end
    return (end - search.start_time) * (1 + PRUNING_MARGIN + 4 * hierarchy.leeway) + 1


@inline
def _begin_sweeps(block: Block, batch: Batch, first: int, driven: int) -> int:
    """Return the searches whose trips fit their windows. The others keep in `ends` how many ticks they need."""
    sweeping = 0
    while driven:
        i, driven = lowest_bit(driven), driven & (driven - 1)
        search, legs, time = search_of(block, i), legs_at(batch, first + i), batch.searches[first + i].time
        is_low = search.far.time[search.climbs.far.depth] < np.inf
        ticks = _ticks_by(batch, search, legs[FAR_LOW if is_low else FAR_HIGH], time, block.ends[i])
        if ticks <= search.promised:
            search.promised = np.inf
        ticks = block.ends[i] = min(ticks, search.promised)
        if ticks <= search.room:
            if legs[FAR_LOW].edge != NO_EDGE and ticks < np.inf:
                begin_sweep(search, _before_last_leg(batch, search, legs, time, ticks))
            else:
                begin_sweep(search, search.start_time + ticks)
            enlist(block, i)
            sweeping |= 1 << i
    return sweeping


@inline
def _widen(block: Block, unfinished: int, swept: int) -> int:
    """Enlist the searches that must start again, and return them."""
    again = 0
    while unfinished:
        i, unfinished = lowest_bit(unfinished), unfinished & (unfinished - 1)
        search = search_of(block, i)
        if swept >> i & 1:
            # Rounding or thinning can make the shortcuts' promise too good, so that it hides the best route.
            if search.promised == np.inf or search.far.time[search.climbs.far.depth] <= search.attained:
                continue
            search.promised, search.level = np.inf, 0
        choose_window(search, block.ends[i])
        enlist(block, i)
        again |= 1 << i
    return again


@inline
def _ticks_by(batch: Batch, search: Search, leg: Record, time: float, end: float) -> float:
    """The ticks of a whole trip that gets to a last leg at `end`."""
    tick = search.hierarchy.timeline.tick
    if leg.edge == NO_EDGE:
        return end - search.start_time
    return with_leg(batch, leg, time, (end - search.start_time) * tick) / tick


@routine
def _before_last_leg(batch: Batch, search: Search, legs: Array, time: float, ticks: float) -> float:
    """What a route must attain, with the units beyond its goal, for the whole trip to take so many ticks at most."""
    tick, unit, times = search.hierarchy.timeline.tick, search.hierarchy.unit, search.far.time
    end, latest, reached = after(batch, time, ticks * tick + TIE_SECONDS), -np.inf, np.inf
    for leg, depth, beyond in (
        (legs[FAR_LOW], search.climbs.far.depth, search.beyond),
        (legs[FAR_HIGH], search.other_goal, search.other_beyond),
    ):
        seconds = part_time(batch.roads.graph, leg.edge, leg.share, end, not batch.backward)
        latest = max(latest, beyond * unit - max(seconds - 2 * TIE_SECONDS, 0.0) / tick)
        reached = min(reached, times[depth] + beyond * unit)
    attained = search.start_time + ticks + latest
    return max(attained, reached) if reached < np.inf else attained


@inline
def _choose_goal(block: Block, batch: Batch, search: Search, number: int) -> None:
    asked, legs, timeline = batch.searches[number], legs_at(batch, number), search.hierarchy.timeline
    goal, asked.far = search.climbs.far.depth, FAR_LOW
    ticks = _ticks_by(batch, search, legs[FAR_LOW], asked.time, search.far.time[goal])
    if search.other_goal != goal:
        other = _ticks_by(batch, search, legs[FAR_HIGH], asked.time, search.far.time[search.other_goal])
        if other < ticks:
            ticks, goal, asked.far = other, search.other_goal, FAR_HIGH
    asked.seconds = ticks * timeline.tick
    if block.tolerance > 0 and ticks < np.inf and not batch.for_routes:
        asked.seconds = prove_seconds(batch, number, search, goal, block.tolerance)
    if batch.backward and not timeline.periodic and asked.time < asked.seconds < np.inf:
        asked.seconds = UNDECIDED


@routine
def _unpack_routes(block: Block, batch: Batch, first: int) -> None:
    asked, tick = batch.searches[first : min(first + BLOCK, batch.count)], block.first.hierarchy.timeline.tick
    for i in range(len(asked)):
        if asked[i].seconds < np.inf:
            search = search_of(block, i)
            goal = search.climbs.far.depth if asked[i].far == FAR_LOW else search.other_goal
            start = add_route(block.route, first + i, search, goal, tick, block.tolerance == 0)
            asked[i].near = LOW if start == search.climbs.near.depth else HIGH
    keep_routes(batch, block.route)
    for i in range(len(asked) if block.tolerance > 0 and batch.step_count != NO_ROOM else 0):
        if asked[i].seconds < np.inf:
            asked[i].seconds = prove_route(batch, first + i, block.tolerance)
