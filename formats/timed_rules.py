"""A map's rules that depend on the time, kept apart from its traffic so that they outlast any change to it.

New traffic is laid on the `bare` network, and `ruled` then puts the rules back and fills in the copies.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from tdroute import marks
from tdroute.arrays import Array, offsets
from tdroute.clock import DAY, WEEK
from tdroute.curves import curves_of
from tdroute.formats import extras
from tdroute.formats.copied_edges import without_copies
from tdroute.formats.report import Report
from tdroute.formats.timetable import Function, Timetable
from tdroute.network import Network
from tdroute.times.rules import (
    TIMETABLE,
    UNRULED,
    UNRULED_EDGES,
    WINDOW,
    WINDOWS,
    own_windows,
    unruled_traffic,
)
from tdroute.traffic import Traffic, constant_traffic

_KEPT_TIMETABLES = 1024


def with_timetables(network: Network, numbers: Array, windows: Array) -> Network:
    """The network with the number of a timetable for each edge, and their windows. Its traffic stays as it is."""
    rules = {
        TIMETABLE: numbers.astype(np.int32),
        WINDOWS: windows[np.argsort(windows["timetable"], kind="stable")],
    }
    return replace(network, extras={**network.extras, **rules})


def at_free_flow(network: Network, period: float | None, report: Report) -> Network:
    """The map with no traffic but its rules."""
    free_flow = network.extras[extras.FREE_FLOW][: marks.original_count(network)]
    return with_rules(network, constant_traffic(free_flow, period_for(network, period, report)))


def period_for(network: Network, period: float | None, report: Report) -> float:
    """Unless a period is given, it is a week only if the rules differ between days."""
    windows = network.extras.get(WINDOWS, np.empty(0, WINDOW))
    weekly = any(_timetable(windows, number, WEEK).names_days() for number in np.unique(windows["timetable"]))
    if period is None:
        period = WEEK if weekly else DAY
        if weekly:
            report.notes.append("Some rules name weekdays, so a time without a day means Monday.")
    elif len(windows) and period == 0:
        report.notes.append("The traffic does not repeat, so timed rules hold for one week from Monday.")
    elif len(windows) and period % (WEEK if weekly else DAY):
        report.notes.append("The period is too short for some timed rules: each holds if it does on any day.")
    return period


def bare(network: Network) -> Network:
    """The network without its copies, and with its roads never shut by a rule."""
    plain = without_copies(network)
    if unruled := unruled_traffic(network):
        return replace(plain, traffic=plain.traffic.replacing(*unruled))
    # Earlier releases did not store the traffic that rules hide.
    edges = np.flatnonzero(network.extras.get(TIMETABLE, np.empty(0))[: len(plain.tail)])
    if len(edges) == 0:
        return plain
    each = zip(
        _each(network, edges, network.traffic, edges), network.extras[extras.FREE_FLOW][edges], strict=True
    )
    functions = [timetable.lifted(function, free, length) for (timetable, function, length, _), free in each]
    return replace(plain, traffic=plain.traffic.replacing(edges, _traffic(functions, network.traffic.period)))


def ruled(network: Network, edges: Array, traffic: Traffic) -> tuple[Array, Traffic]:
    """New traffic for some rising edges of the bare network, as that for them and their copies in `network`."""
    if marks.COPY_OF in network.extras:
        original = marks.originals(network)
        reached = np.flatnonzero(np.isin(original, edges))
        edges, traffic = reached, traffic.of_edges(np.searchsorted(edges, original[reached]))
    if TIMETABLE in network.extras and len(rows := np.flatnonzero(network.extras[TIMETABLE][edges])):
        each = _each(network, edges[rows], traffic, rows)
        functions = [timetable.imposed(function, length, bins) for timetable, function, length, bins in each]
        traffic = traffic.replacing(rows, _traffic(functions, traffic.period))
    return edges, traffic


def with_rules(network: Network, traffic: Traffic) -> Network:
    """The network with new traffic for all edges of the bare one."""
    kept = {**network.extras, **unruled_extras(network, traffic)}
    return replace(network, traffic=ruled(network, np.arange(traffic.edge_count), traffic)[1], extras=kept)


def unruled_extras(network: Network, traffic: Traffic) -> dict[str, Array]:
    """Those that keep what the rules hide of this traffic, which is for all edges of the bare network."""
    if TIMETABLE not in network.extras:
        return {}
    edges = np.unique(marks.originals_of(network, np.flatnonzero(network.extras[TIMETABLE])))
    arrays = traffic.of_edges(edges).to_arrays()
    return {UNRULED_EDGES: edges} | {UNRULED + name: array for name, array in arrays.items()}


def _each(
    network: Network, edges: Array, traffic: Traffic, rows: Array
) -> Iterator[tuple[Timetable, Function, float, Function | None]]:
    """The timetable of each edge, the function in its row of the traffic, its length, and any bins that it has."""
    assert network.length is not None
    numbers, curves = network.extras[TIMETABLE][edges].tolist(), traffic.curves(rows)
    timetable = lru_cache(_KEPT_TIMETABLES)(
        partial(_timetable, network.extras[WINDOWS], period=traffic.period)
    )
    grids, uses, tables = traffic.bin_grids()[rows], traffic.all_uses()[rows], traffic.tables()
    for row, (number, length) in enumerate(zip(numbers, network.length[edges].tolist(), strict=True)):
        points = curves.points[curves.first[row] : curves.first[row + 1]]
        bins = None
        if grids[row] >= 0 and traffic.period:
            table = tables[grids[row]]
            bins = Function(table.times, uses["scale"][row] * table.values(uses["row"][row : row + 1])[0])
        yield timetable(number), Function(points["time"], points["cost"]), length, bins


def _timetable(windows: Array, number: int, period: float) -> Timetable:
    """Folded onto the period: where several windows fall on one moment, the strictest holds."""
    own = own_windows(windows, number)
    if period == 0:
        return Timetable(own["start"], own["end"], own["speed"], period)
    weeks = np.arange(min(math.ceil(period / WEEK), 60))[:, None] * WEEK
    starts, speeds = (weeks + own["start"]).ravel() % period, np.tile(own["speed"], len(weeks))
    ends = starts + np.tile(np.minimum(own["end"] - own["start"], period), len(weeks))
    return Timetable(
        np.append(starts, starts - period), np.append(ends, ends - period), np.tile(speeds, 2), period
    )


def _traffic(functions: list[Function], period: float) -> Traffic:
    times, costs = map(np.concatenate, zip(*functions, strict=True))
    first = offsets(np.array([len(function.times) for function in functions]))
    return Traffic.of(curves_of(first, times, costs, period))
