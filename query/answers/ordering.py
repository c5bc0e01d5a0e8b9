"""The order of a tour's stops that is least late, and then ends soonest, in the traffic of the hours that it spans.

Few stops get the best of all orders. For more, annealing on tables finds good ones. Those are driven exactly, and the
best order near the winner is the answer.
"""

import numpy as np

from tdroute.arrays import Array
from tdroute.precision import EXACT_SECONDS
from tdroute.query.answers.annealing import Annealed, Annealer, Legs
from tdroute.query.answers.stages import Drive, Freedom, Hours, best_drive
from tdroute.query.answers.waypoints import drive_through
from tdroute.query.ends.records import Ends
from tdroute.query.engine import Engine
from tdroute.query.routing.tables import Question, find_tables
from tdroute.query.stopping.moving import usable_ends
from tdroute.query.stopping.ways import Ways, ways_of
from tdroute.query.threads import run_parts

MOST_FOR_ALL_ORDERS = 9
"""Stops that may change their place."""
_MOST_WITH_DIRECTIONS = 300
"""For more stops, the tables leave out how a vehicle comes to each."""
_FINEST_STEP = 600.0
_SLICES = 8, 32
_CELLS = 500_000
"""The tables are as many as fit into so many cells, or the fewest if the router's are slow."""
_DETOURS_FOR_WINDOWS = 1.15
"""A tour that keeps its windows may take so many times as long as the greedy one, which does not."""
_NO_ROUTE = 1e7
"""Seconds that stand for it in the tables."""
_ROUNDS = (20, 2.0, 0.35), (8, 1.2, 0.7), (4, 0.4, 0.6)
"""For each: its runs, their heat, and each one's share of the work. It starts from the best orders so far."""
_WORK_PER_PAIR, _MOST_WORK = 480, 20_000_000
"""The legs that a run with a whole share of the work times, for each pair of stops and at most."""
_FINALISTS = 5
_TRIPS_TO_POLISH = 15_000


def best_order(
    engine: Engine,
    stops: Ends,
    depart: float,
    first: bool = True,
    last: bool = True,
    straight: bool = True,
    hours: Hours | None = None,
) -> Array:
    """The positions of the stops. `first` and `last` keep their places. Raises `NoRouteError`."""
    listed, hours, freedom = np.arange(len(stops)), hours or Hours.none(len(stops)), Freedom(1, first, last)
    if (movable := len(stops) - first - last) < 2:
        return listed
    is_passed = (listed >= first) & (listed < len(stops) - last)
    usable = _usable(engine, stops, freedom, depart)
    ways = ways_of(engine, usable, is_passed, depart, straight)

    def best_near(order: Array, slack: int, most_late: float = np.inf) -> Drive:
        return best_drive(
            engine, ways, hours, order, depart, freedom._replace(slack=slack), most_late + EXACT_SECONDS
        )

    if movable <= MOST_FOR_ALL_ORDERS:
        by_closing = listed.copy()
        by_closing[is_passed] = listed[is_passed][hours.closes[is_passed].argsort(kind="stable")]
        # Lateness multiplies the labels, so a quick search first bounds it.
        best = best_near(
            listed, movable, best_near(by_closing, 3).late if hours.closes.min() < np.inf else np.inf
        )
    else:
        is_passed &= len(stops) <= _MOST_WITH_DIRECTIONS
        modelled = ways if is_passed.any() else ways_of(engine, usable, is_passed, depart, straight)
        orders = _good_orders(engine, usable, modelled, hours, depart, freedom)
        best = min((best_near(order, 1) for order in (*orders, listed)), key=lambda drive: drive[:2])
        if best.end < np.inf:
            best = best_near(best.order, _slack_for(ways), best.late)
    if best.end == np.inf:
        drive_through(engine, stops, hours, depart, straight)
        return listed
    return best.order


def _usable(engine: Engine, stops: Ends, freedom: Freedom, depart: float) -> Ends:
    """A stop that may come anywhere needs a way out and a way in."""
    stops = stops.copy()
    starts, goals = slice(len(stops) - freedom.keeps_last), slice(int(freedom.keeps_first), None)
    stops[starts] = usable_ends(engine, stops[starts], depart, False)
    stops[goals] = usable_ends(engine, stops[goals], depart, True)
    return stops


def _slack_for(ways: Ways) -> int:
    """The most for which the best order near another takes few enough trips to find."""
    pairs = len(ways.counts) * np.mean(ways.counts) ** 2
    return max(
        [2] + [slack for slack in range(2, 9) if pairs * slack**2 * 2 ** (slack - 2) <= _TRIPS_TO_POLISH]
    )


def _good_orders(
    engine: Engine, stops: Ends, ways: Ways, hours: Hours, depart: float, freedom: Freedom
) -> list[Array]:
    at_first = _table(engine, stops, stops, depart)
    greedy, end = _greedy_order(at_first, hours, depart, freedom)
    span = (end - depart) * (_DETOURS_FOR_WINDOWS if hours.closes.min() < np.inf else 1.0)
    annealer = Annealer(_legs(engine, stops, ways, at_first, depart, span), hours, freedom)
    work = min(_WORK_PER_PAIR * max(len(stops), 30) ** 2, _MOST_WORK)
    found, starts = list[Annealed](), [greedy]

    for runs, heat, share in _ROUNDS:
        tasks = [(starts[k % len(starts)], heat, int(share * work), len(found) + k) for k in range(runs)]
        run_parts(lambda task: found.append(annealer.run(*task)), tasks, engine.threads)
        starts = [np.array(order) for order in dict.fromkeys(each.order for each in sorted(found))]
    return starts[:_FINALISTS]


def _greedy_order(seconds: Array, hours: Hours, depart: float, freedom: Freedom) -> tuple[Array, float]:
    """Always on to the stop whose visit can start first. Return that order, and about when it ends."""
    order, is_left = [0], np.arange(len(seconds)) > 0
    time = float(hours.visit(np.array(0), np.array(depart))[1])
    while is_left.any():
        left = np.flatnonzero(is_left)
        left = left[:-1] if freedom.keeps_last and len(left) > 1 else left
        legs = seconds[order[-1], left]
        stop = np.maximum(time + legs, hours.opens[left]).argmin()
        time = float(hours.visit(left[stop], time + legs[stop] * (legs[stop] < _NO_ROUTE))[1])
        order.append(left[stop])
        is_left[left[stop]] = False
    return np.array(order), time


def _legs(engine: Engine, stops: Ends, ways: Ways, at_first: Array, depart: float, span: float) -> Legs:
    """The times of day come from tables between the stops, and the directions from one between all their ways."""
    most = int(np.clip(_CELLS // at_first.size, *_SLICES)) if engine.router.has_quick_tables else _SLICES[0]
    slices = min(most, int(span / _FINEST_STEP) + 2)
    step = max(span, _FINEST_STEP) / (slices - 1)
    tables = [at_first, *(_table(engine, stops, stops, depart + step * k) for k in range(1, slices))]
    extra = _extra_by_ways(engine, ways, tables[slices // 2], depart + step * (slices // 2))
    return Legs(np.stack(tables, axis=2), depart, step, extra, ways.free, ways.first, ways.counts)


def _extra_by_ways(engine: Engine, ways: Ways, table: Array, time: float) -> Array:
    """What a leg takes longer than the table of that time says, by the ways of coming to its two stops."""
    count = len(ways.coming)
    if (ways.first == ways.free).all():
        return np.zeros((count, count))
    passes, seconds = ways.passes[~ways.passes["turns_round"]], np.full((count, count), _NO_ROUTE)
    used, rows = np.unique(passes["onward"], return_inverse=True)
    np.minimum.at(seconds, passes["coming"], _table(engine, ways.onward[used], ways.coming, time)[rows])
    stop_of = np.zeros(count, np.int64)
    stop_of[ways.free] = np.arange(len(ways.free))
    extra = np.maximum(seconds - table[np.ix_(stop_of[ways.site], stop_of[ways.site])], 0.0)
    # From a stop to the same one again, a vehicle stays as it is. One that is free stands for any.
    stays = np.eye(count, dtype=np.bool_) | (ways.site == np.arange(count))[:, None]
    return np.where(ways.site[:, None] == ways.site, np.where(stays, 0.0, _NO_ROUTE), extra)


def _table(engine: Engine, sources: Ends, targets: Ends, time: float) -> Array:
    question = Question(sources, targets, np.full(len(sources), time), False)
    return np.minimum(find_tables(engine.router, question, (True, False), engine.threads, None)[0], _NO_ROUTE)
