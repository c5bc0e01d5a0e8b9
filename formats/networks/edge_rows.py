"""The rows of a table of edges, as directed edges with their functions."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa

from tdroute.arrays import Array
from tdroute.clock import DAY, WEEK
from tdroute.curves import Curves
from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.formats import extras, geo
from tdroute.formats.networks import access, directions, edge_costs
from tdroute.formats.networks.directions import AGAINST, ALONG
from tdroute.formats.networks.edge_costs import NO_WAY, Costs
from tdroute.formats.networks.edge_points import Points, to_curves
from tdroute.formats.options import Options
from tdroute.formats.report import Report, counted
from tdroute.formats.tables.audit import Audit
from tdroute.formats.tables.columns import plain
from tdroute.formats.tables.labels import distinct
from tdroute.formats.tables.numbering import Numbering
from tdroute.formats.tables.table import Batch, Table
from tdroute.formats.tables.timing import ALWAYS, Timing, natural_period
from tdroute.times.clocks import Slot

if TYPE_CHECKING:
    from tdroute.formats.networks.lines import Lines

_ENDS = ("source", "target")
_TELLING = ("time", "day")
"""Rows for the same two nodes are parallel edges, unless a column of such a kind tells them apart."""


class Edges(NamedTuple):
    traffic: Curves
    road: Array
    """For each edge, the road that it runs along or against. A road has one row, or one for each time."""
    is_reverse: Array
    cells: dict[str, pa.Array]
    """For each road, the texts that name and describe it, by role."""
    length: Array
    """The rest are for each road too."""
    lines: Array
    first_row: Array
    rows: Array
    for_cars: Array


class RowReader:
    def __init__(self, table: Table, options: Options, report: Report, lines: "Lines | None" = None) -> None:
        self._table, self._options, self._report, self._lines = table, options, report, lines
        edge_costs.claim_columns(table, report.notes)
        has_ends = lines is not None or "source" in table
        self._directions = directions.claim_columns(table) if has_ends else []
        self._access = access.claim_columns(table)
        self._timing = timing = Timing(table, options)
        if "date" in table and not (timing.headings or "time" in table or "hour" in table):
            del table.columns["date"]  # Only that of the survey.
            self._timing = timing = Timing(table, options)
        self._places = options.places if "source" in table else None
        has_places = lines is not None or self._places is not None
        lenient = bool(self._directions or self._access)
        self._costs = Costs(table, timing, options, report.notes, has_places, lenient)
        self._is_long = bool(timing) and (not timing.headings or "day" in table or "date" in table)
        self._audit = Audit(table, timing, harmless=("time", "day", "compass"))
        self.contradicted = False
        """Whether the lengths show that lines without a known system are not in degrees."""

    def read(self, batches: Iterable[Batch]) -> Edges:
        table, notes = self._table, self._report.notes
        cells, length, lines, first_row, rows, points, against = self._gather(batches)
        self._costs.settle_units(length)
        slots, period = self._slots()
        for_cars = self._for_cars(cells, lines)
        road, is_reverse = np.arange(len(lines)), np.zeros(len(lines), np.bool_)
        roads, are_drawn = None, self._lines is not None and "source" not in table
        if "source" in cells and (
            self._directions
            or are_drawn
            or against is not None
            or {"direction", "sides"} & set(self._audit.kinds().values())
        ):
            ends = pa.concat_arrays([cells[role] for role in _ENDS]).dictionary_encode().indices.to_numpy()
            roads = directions.Roads(ends[: len(lines)], ends[len(lines) :], length, lines)
            if directions.lists_both_ways(roads):
                self._audit.harmless |= {"direction", "sides"}
        is_untold = are_drawn and not self._directions and against is None
        if is_untold and roads and directions.are_centre_lines(roads):
            notes.append(
                "As drawn, many lines meet head-on, so each runs both ways. A column oneway overrides that."
            )
            road, is_reverse, points = _directed(directions.BOTH * for_cars, points, points.cost)
        elif self._directions or against is not None or not for_cars.all():
            ways, against = self._ways(cells, roads, points, against, for_cars)
            road, is_reverse, points = _directed(ways * for_cars, points, against)
        if len(road) == 0:
            raise InputError(f"{table.name} has no roads for cars.")
        self._audit.close(self._report, "speed" if self._costs.needs_lengths else "travel_time", _TELLING)
        if is_reverse.any():
            notes.append(
                f"Rows that also or only run from target to source give {counted(is_reverse.sum(), 'edge')}."
            )
        if self._is_long and self._timing.latest() > 0 and "edge" in table and "source" in table:
            _refuse_row_numbers(table, cells, rows)
        traffic = to_curves(points, slots, len(road), period, table)
        return Edges(traffic, road, is_reverse, cells, length, lines, first_row, rows, for_cars)

    def _gather(
        self, batches: Iterable[Batch]
    ) -> tuple[dict[str, pa.Array], Array, Array, Array, Array, Points, Array | None]:
        table, timing = self._table, self._timing
        cells: dict[str, list[pa.Array]] = {}
        roads, of_rows, points, reverses = [], [], [], []
        numbering: Numbering | None = None
        pairs, road_count, row_count = self._pair_numbering(), 0, 0
        for batch in batches:
            naming = self._naming(batch)
            new = np.arange(len(batch))
            road = road_count + new
            if self._is_long:
                numbering = Numbering(len(naming)) if numbering is None else numbering
                road, new = numbering.add(list(naming.values()))
            describing = {role: batch.text(role) for role in ("class", "way") if role in table}
            for role, texts in (naming | describing).items():
                cells.setdefault(role, []).append(texts.take(new))
            length, costs, against = self._measure(batch)
            roads.append((length[new], batch.lines[new], row_count + new))
            road_count, row_count = road_count + len(new), row_count + len(batch)
            of_rows.append(road)
            slots, later = (
                (timing.of_cells(batch), np.zeros(costs.size)) if timing.headings else timing.of_points(batch)
            )
            road, lines = (np.repeat(column, costs.size // len(batch)) for column in (road, batch.lines))
            points.append(Points(road, slots.ravel(), later, costs.ravel(), lines))
            reverses += [] if against is None else [against]
            self._audit.watch(batch, pairs and pairs[0].add([naming[role] for role in pairs[1]])[0])
        if road_count == 0:
            raise InputError(f"{table.name} has a header and no rows.")
        length, lines, first_row = map(np.concatenate, zip(*roads, strict=True))
        return (
            {role: pa.concat_arrays(parts) for role, parts in cells.items()},
            length,
            lines,
            first_row,
            np.bincount(np.concatenate(of_rows), minlength=road_count),
            Points(*map(np.concatenate, zip(*points, strict=True))),
            np.concatenate(reverses) if reverses else None,
        )

    def _pair_numbering(self) -> tuple[Numbering, list[str]] | None:
        """What the audit compares rows by, if there is a column for it to suspect."""
        table = self._table
        if not self._timing.unused_columns():
            return None
        roles = [role for role in _ENDS if role in table or self._lines is not None]
        roles += ["edge"] * ("edge" in table and not (roles and plain(table.name_of("edge")) == "id"))
        roles += self._directions + self._access
        return Numbering(len(roles)), roles

    def _naming(self, batch: Batch) -> dict[str, pa.Array]:
        """The cells by which the rows of one road agree."""
        table = self._table
        naming = {
            role: batch.ids(role, optional=role == "edge") for role in (*_ENDS, "edge") if role in table
        }
        if self._lines is not None and "source" not in table:
            naming |= zip(_ENDS, self._lines.numbered_ends(), strict=True)
        return naming | {role: batch.text(role) for role in self._directions + self._access}

    def _measure(self, batch: Batch) -> tuple[Array, Array, Array | None]:
        length = self._costs.lengths(batch)
        if self._lines is not None:
            length = self._with_lines(length * self._lines.share, self._lines)
        self._costs.check_unit(batch, length)
        if self._places is not None:
            are_needed = self._costs.needs_lengths and not (self._directions or self._access or self._lines)
            length = self._places.with_straight_lines(length, batch, are_needed, self._report)
        costs, against = self._costs(batch, length)
        if self._lines is not None and not self._costs.needs_lengths:
            share = self._lines.share
            costs = np.where(costs > 0, (costs.T * share).T, costs)
            against = against if against is None else np.where(against > 0, against * share, against)
        return length, costs, against

    def _with_lines(self, length: Array, lines: "Lines") -> Array:
        table = self._table
        if "length" in table and not self._options.length_unit:
            try:
                geo.check_lengths(length, lines.metres, table.unit("length") or 1.0, table.name, least=1)
            except InputError:
                self.contradicted = not lines.is_sure
                if self.contradicted:
                    return length
                if self._costs.needs_lengths:
                    raise
                del table.read[table.position("length")]
                length = np.full(len(length), np.nan)
        if np.isnan(length).all():
            self._report.notes.append("Lengths are measured along the lines.")
        return np.where(np.isnan(length), lines.metres, length)

    def _slots(self) -> tuple[list[Slot], float]:
        timing, notes, slots = self._timing, self._report.notes, self._timing.slots()
        period = natural_period(slots) if self._options.period is None else self._options.period
        notes += timing.notes
        one_day = not timing.bare_numbers and timing.latest() <= DAY and natural_period(slots) == DAY
        if period == WEEK and one_day:
            notes.append("The table has one day's times, so they repeat on each day of the week.")
            slots = [slot if slot == ALWAYS else slot._replace(days=tuple(range(7))) for slot in slots]
        timing.refuse_doubtful(are_points=True)
        if timing.bare_up_to(24):
            notes.append("The times are numbers, and so are seconds. For hours, name their column 'hour'.")
        return slots, period

    def _for_cars(self, cells: dict[str, pa.Array], lines: Array) -> Array:
        table = self._table
        allowed = access.for_cars(table, {role: cells[role] for role in self._access}, lines)
        # A footway with a time or a speed of its own is the user's choice. One without is not driven.
        has_own = not self._costs.needs_lengths or ("speed" in table and not self._costs.has_limits)
        if "class" in table and not has_own:
            names, which = distinct(cells["class"])
            driven = np.array([extras.class_name(name) not in access.NO_CAR_CLASSES for name in names])
            allowed &= driven[which] | ~driven.any()
        return allowed

    def _ways(
        self,
        cells: dict[str, pa.Array],
        roads: directions.Roads | None,
        points: Points,
        against: Array | None,
        for_cars: Array,
    ) -> tuple[Array, Array]:
        """The ways that each road runs, and each point's seconds against it."""
        table, count = self._table, len(for_cars)
        if roads is None:
            if against is not None:
                raise InputError(
                    f"{table.name} has values for the reverse direction, but no source and target."
                )
            return np.full(count, ALONG), points.cost

        def by_road(along: Array, back: Array) -> Array:
            return ALONG * (np.bincount(points.edge, along, count) > 0) + AGAINST * (
                np.bincount(points.edge, back, count) > 0
            )

        by_costs = None if against is None else by_road(points.cost != NO_WAY, against != NO_WAY)
        columns = {role: cells[role] for role in self._directions}
        ways, is_told = directions.open_ways(table, columns, roads, by_costs, self._report.notes)
        if against is None:
            return ways, points.cost
        if is_told:
            return ways, np.where(np.isnan(against), points.cost, against)
        unclear = (
            for_cars[points.edge] & (np.fmin(points.cost, against) == 0) & (np.fmax(points.cost, against) > 0)
        )
        if unclear.any():
            raise InputError(
                f"{table.where(points.line[np.argmax(unclear)])}: one direction takes no time, and the other "
                "some. If the 0 stands for a one-way road, write -1."
            )
        # With nothing else to say so, a blank reverse or AB value shuts its direction. Two blanks are a fault.
        given = by_road(~np.isnan(points.cost) | (not self._costs.names_its_direction), ~np.isnan(against))
        return ways & np.where(given == 0, ALONG, given), against


def _directed(ways: Array, points: Points, against: Array) -> tuple[Array, Array, Points]:
    """Each edge's road, whether it runs against it, and the edges' points."""
    is_edge = np.concatenate([ways & ALONG, ways & AGAINST]) > 0
    sides = np.concatenate([points.edge, points.edge + len(ways)])
    kept = np.flatnonzero(is_edge[sides])
    costs = np.concatenate([points.cost, against])[kept]
    points = points.take(kept % len(against))._replace(
        edge=(np.cumsum(is_edge) - 1)[sides[kept]], cost=np.where(costs == NO_WAY, np.inf, costs)
    )
    is_reverse, road = np.divmod(np.flatnonzero(is_edge), len(ways))
    return road, is_reverse > 0, points


def _refuse_row_numbers(table: Table, cells: dict[str, pa.Array], rows: Array) -> None:
    """An `id` that numbers the rows would turn each point of an edge into an edge of its own."""
    name = table.name_of("edge")
    if plain(name) in ("id", "key") and not table.is_named("edge") and np.all(rows == 1):
        pairs = Numbering(2)
        pairs.add([cells[role] for role in _ENDS])
        if len(pairs) < len(rows):
            raise InputError(
                f"In {table.name}, {quoted(name)} differs on every row, which would make each row an edge. "
                f"If it only numbers the rows, pass --column ignore={name}; else --column edge={name}."
            )
