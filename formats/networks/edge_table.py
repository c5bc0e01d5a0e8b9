"""Our own table: one directed edge on each row (wide), or one point on each row (long)."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tdroute.arrays import Array, offsets, spans
from tdroute.clock import DAY, WEEK
from tdroute.curves import Curves, curves_of
from tdroute.errors import InputError
from tdroute.formats import extras, limits, units
from tdroute.formats.functions import without_collinear_points
from tdroute.formats.options import Options
from tdroute.formats.report import Report, quoted
from tdroute.formats.tables.columns import (
    EDGE,
    ENDS,
    LENGTH,
    ROAD_CLASS,
    SPEED,
    TRAVEL_TIME,
    WAY,
    WHEN,
    plain,
)
from tdroute.formats.tables.labels import distinct, find_texts, pack_texts, without_fraction
from tdroute.formats.tables.moments import Slot
from tdroute.formats.tables.numbering import Numbering
from tdroute.formats.tables.table import Batch, Table
from tdroute.formats.tables.timing import ALWAYS, Timing, natural_period
from tdroute.network import Network
from tdroute.traffic import Traffic

ROLES = {
    "source": ENDS["source"] + " start",
    "target": ENDS["target"] + " end",
    **EDGE,
    **WHEN,
    **TRAVEL_TIME,
    **LENGTH,
    **SPEED,
    **ROAD_CLASS,
    **WAY,
}


class Functions(NamedTuple):
    """The edges that a table lists."""

    traffic: Curves
    cells: dict[str, pa.Array]
    """For each edge, the texts that name and describe it, by role."""
    length: Array | None
    lines: Array
    rows: Array
    """How many rows each edge has."""


def read_edge_table(source: Any, options: Options, report: Report) -> Network:
    table = Table(source, ROLES, options.columns)
    table.require("source", "target")
    edges = read_functions(table, options, report.notes)
    report.counts["rows"] = int(edges.rows.sum())
    ends = pa.concat_arrays([edges.cells["source"], edges.cells["target"]]).dictionary_encode()
    nodes = pack_texts(ends.dictionary)
    if nodes.dtype.kind == "S":
        _warn_of_look_alikes(ends.dictionary, report)
    # Sorted nodes make the network independent of the order of the rows.
    order = np.argsort(nodes)
    rank = np.empty(len(nodes), np.int32)
    rank[order] = np.arange(len(nodes))
    tail, head = rank[ends.indices.to_numpy()].reshape(2, -1)
    more = extras.road_classes(*distinct(edges.cells["class"])) if "class" in table else {}
    if "way" in table:
        more |= extras.ways(*distinct(edges.cells["way"]))
    if "length" in table and (unit := table.unit("length")):
        more[extras.LENGTH_UNIT] = np.array([unit])
    edge_ids = pack_texts(edges.cells["edge"]) if "edge" in table else None
    return Network(
        nodes[order], tail, head, Traffic.packed(edges.traffic), edge_ids, length=edges.length, extras=more
    )


def _warn_of_look_alikes(ids: pa.Array, report: Report) -> None:
    """Ids stay as typed, so a node that is spelled in two ways is two nodes."""
    whole = without_fraction(ids)
    folded = pc.utf8_normalize(pc.utf8_lower(whole), "NFKC")
    first = find_texts(folded, folded)
    if len(twins := np.flatnonzero(first != np.arange(len(ids)))):
        one, other = (ascii(ids[row].as_py()) for row in (first[twins[0]], twins[0]))
        report.notes.append(f"The ids {one} and {other} look alike, but are different nodes.")
    elif not whole.equals(ids):
        report.notes.append("Ids such as '1.0' stay as typed, so queries must spell them that way too.")


def drop_vague_travel_time(table: Table, notes: list[str]) -> None:
    """A `cost` or a `weight` is a travel time only for want of speeds: it may be a toll, or tonnes."""
    if "travel_time" in table and "travel_time" not in table.named:
        name = table.names[table.position("travel_time")]
        if plain(name) in ("cost", "weight") and "speed" in table:
            del table.columns["travel_time"]
        elif plain(name) in ("cost", "weight"):
            notes.append(f"The column {quoted(name)} is read as seconds.")


def read_functions(table: Table, options: Options, notes: list[str]) -> Functions:
    """The function of each edge, linear between the table's points."""
    drop_vague_travel_time(table, notes)
    timing = Timing(table, options)
    if "date" in table and not (timing.headings or "time" in table or "hour" in table):
        del table.columns["date"]  # Only that of the survey.
        timing = Timing(table, options)
    costs_of = _Costs(table, timing, options, notes)
    naming = [role for role in ("source", "target", "edge") if role in table]
    kept = naming + [role for role in ("class", "way") if role in table]
    is_long = bool(timing) and (not timing.headings or "day" in table or "date" in table)
    numbering = Numbering(len(naming))
    cells: dict[str, list[pa.Array]] = {role: [] for role in kept}
    lengths, first_lines, edge_of_row, points = [], [], [], []
    edge_count = 0
    for batch in table.batches():
        ids = [batch.ids(role, optional=role == "edge") for role in naming]
        new = np.arange(len(batch))
        edge, new = numbering.add(ids) if is_long else (edge_count + new, new)
        edge_count += len(new)
        for role in kept:
            cells[role].append(batch.text(role).take(new))
        length = costs_of.lengths(batch)
        lengths.append(length[new])
        first_lines.append(batch.lines[new])
        edge_of_row.append(edge)
        costs = costs_of(batch, length)
        slots, later = (
            (timing.of_cells(batch), np.zeros(costs.size)) if timing.headings else timing.of_points(batch)
        )
        edge, lines = (np.repeat(column, costs.size // len(batch)) for column in (edge, batch.lines))
        points.append(_Points(edge, slots.ravel(), later, costs.ravel(), lines))
    if edge_count == 0:
        raise InputError(f"{table.name} has a header and no rows.")
    slot_list = timing.slots()
    period = natural_period(slot_list) if options.period is None else options.period
    notes += timing.notes
    one_day = not timing.bare_numbers and timing.latest() <= DAY and natural_period(slot_list) == DAY
    if period == WEEK and one_day:
        notes.append("The table has one day's times, so they repeat on each day of the week.")
        slot_list = [slot if slot == ALWAYS else slot._replace(days=tuple(range(7))) for slot in slot_list]
    if timing.bare_up_to(24):
        notes.append("All times are under 25, and are read as seconds. If they are hours, head them 'hour'.")
    all_points = _Points(*map(np.concatenate, zip(*points, strict=True)))
    points.clear()
    length = np.concatenate(lengths)
    functions = Functions(
        _to_traffic(all_points, slot_list, edge_count, period, table),
        {role: pa.concat_arrays(parts) for role, parts in cells.items()},
        None if np.isnan(length).all() else length,
        np.concatenate(first_lines),
        np.bincount(np.concatenate(edge_of_row), minlength=edge_count),
    )
    if is_long and timing.latest() > 0 and "edge" in table and "source" in table:
        _refuse_row_numbers(table, functions)
    return functions


def _refuse_row_numbers(table: Table, functions: Functions) -> None:
    """An `id` that numbers the rows would turn each point of an edge into an edge of its own."""
    name = table.names[table.position("edge")]
    if plain(name) in ("id", "key") and "edge" not in table.named and np.all(functions.rows == 1):
        pairs = Numbering(2)
        pairs.add([functions.cells["source"], functions.cells["target"]])
        if len(pairs) < len(functions.rows):
            raise InputError(
                f"In {table.name}, {quoted(name)} differs on every row, which would make each row an edge. "
                f"If it only numbers the rows, delete it; else pass --column edge={name}."
            )


class _Costs:
    """Gets the travel times out of rows, whichever columns give them."""

    def __init__(self, table: Table, timing: Timing, options: Options, notes: list[str]) -> None:
        self._table, self._headings = table, list(timing.headings)
        self._metres = units.metres_in(options.length_unit) if options.length_unit else None
        if "length" in table and self._metres is None:
            self._metres = table.unit("length")
        if self._headings or "travel_time" in table:
            return
        if "length" not in table or (timing and "speed" not in table):
            raise table.lacks(
                "travel_time", "travel_time column, times as headings, or length_m and speed_kph"
            )
        if self._metres is None:
            notes.append("Lengths are read as metres. For another unit, pass --length-unit.")
        if "speed" not in table:
            notes.append("The table has neither times nor speeds, so free flow is 50 km/h.")
            return
        self._speed = table.unit("speed") or units.speed_of(options.speed_unit or "kph")
        if not (table.unit("speed") or options.speed_unit):
            notes.append("Speeds are read as km/h. For another unit, pass --speed-unit.")

    def lengths(self, batch: Batch) -> Array:
        if "length" not in self._table:
            return np.full(len(batch), np.nan)
        needed = not self._headings and "travel_time" not in self._table
        length = batch.amounts("length", self._metres or 1.0, optional=not needed)
        batch.refuse(np.isinf(length), "length", "is not a length")
        return length

    def __call__(self, batch: Batch, length: Array) -> Array:
        table = self._table
        if self._headings:
            return np.column_stack([batch.durations(position, optional=False) for position in self._headings])
        if "travel_time" in table:
            return batch.durations("travel_time", table.unit("travel_time") or 1.0, optional=False)
        if "speed" not in table:
            return length / units.DEFAULT_SPEED
        speed = batch.amounts("speed", self._speed, optional=False)
        batch.refuse(np.isinf(speed), "speed", "is not a speed")
        batch.refuse((speed > 0) & (speed * limits.MAX_SECONDS < length), "speed", "is too slow")
        return np.divide(length, speed, out=np.full(len(batch), np.inf), where=speed > 0)


class _Points(NamedTuple):
    edge: Array
    slot: Array
    later: Array
    """Seconds after the slot's start."""
    cost: Array
    line: Array

    def take(self, rows: Array) -> "_Points":
        return _Points(*(column[rows] for column in self))


def _to_traffic(points: _Points, slots: list[Slot], edges: int, period: float, table: Table) -> Curves:
    def refuse(bad: Array, problem: str) -> None:
        if bad.any():
            raise InputError(f"{table.where(points.line[np.argmax(bad)])}: {problem}.")

    untimed = np.array([slot == ALWAYS for slot in slots])[points.slot]
    refuse(untimed & (np.bincount(points.edge)[points.edge] > 1), "the time is missing")
    windows = np.array([slot.end is not None for slot in slots])[points.slot] & ~untimed
    refuse(windows, "a network's table has points in time, not windows. Give a table of bins as --speeds")

    points, times = _at_times(points, slots)
    if period:
        refuse(times > period, f"the time is past the period of {period:g} s. Pass --period week or none")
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


def _at_times(points: _Points, slots: list[Slot]) -> tuple[_Points, Array]:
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
