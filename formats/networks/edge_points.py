"""The points that a table of edges lists, as functions."""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, offsets, spans
from tdroute.clock import DAY
from tdroute.curves import Curves, curves_of
from tdroute.errors import InputError
from tdroute.formats import limits
from tdroute.formats.functions import without_collinear_points
from tdroute.formats.tables.table import Table
from tdroute.formats.tables.timing import ALWAYS
from tdroute.times.clocks import Slot


class Points(NamedTuple):
    edge: Array
    slot: Array
    later: Array
    """Seconds after the slot's start."""
    cost: Array
    line: Array

    def take(self, rows: Array) -> "Points":
        return Points(*(column[rows] for column in self))


def to_curves(points: Points, slots: list[Slot], edges: int, period: float, table: Table) -> Curves:
    def refuse(bad: Array, problem: str) -> None:
        if bad.any():
            raise InputError(f"{table.where(points.line[np.argmax(bad)])}: {problem}.")

    refuse(np.isnan(points.cost), "cars may use this road, but its travel time, speed or length is missing")
    untimed = np.array([slot == ALWAYS for slot in slots])[points.slot]
    refuse(untimed & (np.bincount(points.edge)[points.edge] > 1), "the time is missing")
    windows = np.array([slot.end is not None for slot in slots])[points.slot] & ~untimed
    refuse(windows, "a network's table has points in time, not windows. Give a table of bins as --speeds")

    points, times = _at_times(points, slots)
    if period:
        refuse(
            times > period,
            f"the time is past the period of {period:g} s. Build with --period week or none",
        )
        times[times == period] = 0
    if not np.all((np.diff(points.edge) > 0) | ((np.diff(points.edge) == 0) & (np.diff(times) > 0))):
        order = np.lexsort((times, points.edge))
        points, times = points.take(order), times[order]
        again = np.concatenate([[False], (np.diff(points.edge) == 0) & (np.diff(times) == 0)])
        refuse(
            again & (points.cost != np.roll(points.cost, 1)),
            "this edge has two travel times for one moment. An 'edge' column tells parallel edges apart",
        )
        points, times = points.take(~again), times[~again]

    closed = np.isinf(points.cost)
    if closed.any():
        ever_open = np.bincount(points.edge[~closed], minlength=edges) > 0
        refuse(
            closed & ever_open[points.edge], "the edge is closed at only some times. Give those as --closures"
        )
        points, times = points.take(~closed), times[~closed]
    counts = np.bincount(points.edge, minlength=edges)
    most = limits.MAX_POINTS_PER_EDGE
    refuse((counts > most)[points.edge], f"the edge has more than the limit of {most:,} points")
    return without_collinear_points(curves_of(offsets(counts), times, points.cost, period))


def _at_times(points: Points, slots: list[Slot]) -> tuple[Points, Array]:
    """Each point's seconds. In a week, a point is repeated on each day that it names, or on all."""
    all_days = range(7) if any(slot.days for slot in slots) else (0,)
    times = [
        [0.0] if slot == ALWAYS else [day * DAY + slot.start for day in slot.days or all_days]
        for slot in slots
    ]
    counts = np.array([len(each) for each in times])
    flat = np.array([time for each in times for time in each])
    if counts.max() == 1:
        return points, flat[points.slot] + points.later
    repeats = counts[points.slot]
    chosen = spans(offsets(counts)[points.slot], repeats)
    points = points.take(np.repeat(np.arange(len(repeats)), repeats))
    return points, flat[chosen] + points.later
