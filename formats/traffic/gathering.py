"""Streaming a long or a wide table of traffic into the mean value for each of its keys and slots."""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.formats.options import Options
from tdroute.formats.report import Match
from tdroute.formats.tables.audit import Audit, record
from tdroute.formats.tables.numbering import Numbering
from tdroute.formats.tables.table import Batch, Table
from tdroute.formats.tables.timing import Timing
from tdroute.formats.tables.typed import is_text
from tdroute.formats.traffic import bins, directions, spacing
from tdroute.formats.traffic.epochs import counted_slots
from tdroute.formats.traffic.layers import Cover
from tdroute.formats.traffic.line_tables import TrafficTable
from tdroute.formats.traffic.matching import KEY_ROLES, Matcher, Tally
from tdroute.formats.traffic.means import Kind, Means
from tdroute.formats.traffic.readings import Readings, WideReadings
from tdroute.times.clocks import Slot
from tdroute.times.durations import format_duration

_NO_READINGS = 1e-9

Reader = Callable[[Batch, int], Array]
"""Gives the values of a batch's column, with NaN where there is none."""


class Gathered(NamedTuple):
    keys: dict[str, pa.Array]
    tally: Tally
    readings: Means
    slots: list[Slot]
    """Some may lack their ends."""
    is_ranked: bool = True
    """As for a `Layer`."""


def matrix_of(batch: Batch, positions: list[int], read: Reader) -> Array:
    """Rows by columns. Where all cells are plain numbers, each different one is read once only."""
    table, columns = batch.table, [batch.columns[position] for position in positions]
    if len(columns) > 1 and table.separator not in (None, ";") and table.decimal_mark != ",":
        cells = pa.chunked_array(columns).dictionary_encode()
        texts = cells.chunk(0).dictionary
        if is_text(texts) and pc.all(pc.match_substring_regex(texts, r"^(\d+(\.\d+)?)?$")).as_py():
            try:
                known = read(Batch(table, [texts] * len(batch.columns), np.zeros(len(texts))), positions[0])
            except InputError:
                pass  # Column by column, the error names its cell.
            else:
                table.read |= dict.fromkeys(positions, table.read[positions[0]])
                return known[np.column_stack([chunk.indices.to_numpy() for chunk in cells.chunks])]
    values = np.empty((len(positions), len(batch)))
    for row, position in zip(values, positions, strict=True):
        row[:] = read(batch, position)
    return values.T


def gather(
    table: Table,
    timing: Timing,
    roles: list[str],
    values_of: Callable[[Batch], Array],
    audit: Audit,
    kind: Kind,
) -> Gathered:
    """`values_of` gives a column of values for each heading, or just one."""
    numbering, tally = Numbering(max(len(roles), 1)), Tally.of(table)
    long, wide, places = Readings(kind), WideReadings(len(timing.headings), kind), _Places(timing)
    is_weighted = "count" in table and kind != "closures"
    is_wide = bool(timing.headings) and not is_weighted  # Rows that keys share cannot carry weights.
    number_times = timing.of_cells if timing.headings else timing.of_rows
    number_times = places.of_rows if is_wide else number_times
    for batch in table.batches():
        keys, new = numbering.add(
            [batch.ids(role, optional=True) for role in roles] or [pa.repeat("", len(batch))]
        )
        when = number_times(batch)
        values = _without_dated_closures(values_of(batch), timing, kind, tally)
        if is_wide:
            wide.add(keys, when, values)
        else:
            weights = np.repeat(_counts_in(batch), values.shape[1]) if is_weighted else None
            long.add(np.repeat(keys, values.shape[1]), when.ravel(), values.ravel(), weights)
        tally.add(keys, np.sum(~np.isnan(values), axis=1) > 0, batch.lines[new])
        audit.watch(batch, keys)
        del values  # Or they would be held while the next are read.
    slots = timing.slots()
    size = len(numbering), len(slots)
    means = wide.means(*size, places.slots()) if is_wide else long.means(*size)
    return Gathered(dict(zip(roles or ["class"], numbering.columns(), strict=True)), tally, means, slots)


def _counts_in(batch: Batch) -> Array:
    """A value that rests on no reading was filled in, and holds only where there is no other."""
    counts = batch.amounts("count")
    batch.refuse(np.isinf(counts), "count", "is not a count")
    return np.where(np.isnan(counts), 1.0, np.maximum(counts, _NO_READINGS))


def _without_dated_closures(values: Array, timing: Timing, kind: Kind, tally: Tally) -> Array:
    """What happened on one date must not come back every week."""
    if not timing.dates or kind == "closures":
        return values
    is_closed = values == 0 if kind == "speeds" else np.isinf(values)
    tally.had_closures |= bool(is_closed.any())
    return np.where(is_closed, np.nan, values)


class _Places:
    """Numbers the different ways in which the rows of a wide table, by their days, give its headings slots."""

    def __init__(self, timing: Timing) -> None:
        self._timing = timing
        self._numbers: dict[int, int] = {}
        self._slots = [np.empty((0, len(timing.headings)), np.int32)]

    def of_rows(self, batch: Batch) -> Array:
        days, first, which = np.unique(self._timing.of_rows(batch), return_index=True, return_inverse=True)
        new = np.sort(first[~np.isin(days, list(self._numbers))])
        if len(new):
            self._slots.append(self._timing.of_cells(batch.filter(np.isin(np.arange(len(batch)), new))))
            self._numbers |= {day: len(self._numbers) + i for i, day in enumerate(days[which[new]].tolist())}
        return np.array([self._numbers[day] for day in days.tolist()])[which]

    def slots(self) -> Array:
        return np.concatenate(self._slots)


def gather_by_column(table: Table, timing: Timing, read: Reader, match: Match, kind: Kind) -> Gathered:
    """Stream a table with a row for each time and a column for each edge, as detectors' data comes."""
    taken = {*timing.positions.values(), *table.ignored}
    positions = [position for position, name in enumerate(table.names) if name and position not in taken]
    readings, tally, filled = Readings(kind), Tally("column"), np.zeros(len(positions), np.bool_)
    for batch in table.batches():
        when = timing.of_rows(batch)
        values = _without_dated_closures(matrix_of(batch, positions, read).T, timing, kind, tally)
        keys = np.repeat(np.arange(len(positions)), len(batch))
        readings.add(keys, np.tile(when, len(positions)), values.ravel())
        filled |= ~np.isnan(values).all(axis=1)
    record(table, match, "an edge's values", timing)
    slots = timing.slots()
    tally.add(np.arange(len(positions)), filled, np.array(positions) + 1)
    ids = pa.array([table.names[position] for position in positions], pa.string())
    return Gathered({"edge": ids}, tally, readings.means(len(positions), len(slots)), slots)


def audit_of_roads(table: Table, timing: Timing, roles: list[str], harmless: Collection[str] = ()) -> Audit:
    return Audit(table, timing, [*harmless, *["direction"] * directions.is_told_by_nodes(roles)])


def cover_of(keys: dict[str, pa.Array], tally: Tally, table: Table, matcher: Matcher, match: Match) -> Cover:
    """Match a table's keys, with their directions as it spells them."""
    if "geometry" in keys and isinstance(table, TrafficTable):
        from tdroute.formats.traffic.line_matching import cover_of_lines

        ways = (
            directions.spelled_out(keys["direction"], table, tally)
            if "direction" in table and "direction" in keys
            else keys.get("direction")
        )
        return cover_of_lines(table.lines_named(keys["geometry"]), ways, tally, matcher, match)
    if "direction" in keys and "direction" in table:
        keys = directions.settled(keys, table, tally, matcher, match)
    naming = [role for role in KEY_ROLES if role in keys and role in table]
    if any(map(table.is_named, naming)):
        return matcher.match(keys, tally, match, doubts=None)
    remedy = f"If they are right, pass --column {naming[0]}={table.name_of(naming[0])}." if naming else ""
    return matcher.match(keys, tally, match, doubts=remedy)


def in_bins(gathered: Gathered, table: Table, timing: Timing, options: Options, notes: list[str]) -> Gathered:
    """With an end for each slot."""
    if not len(gathered.tally.rows()):
        raise InputError(f"{table.name} has a header and no rows.")
    notes += timing.notes
    slots = gathered.slots
    if "time" in table and timing.bare_numbers and "tstamp" in table.name_of("time").lower():
        raise InputError(
            f"The timestamps in {table.name} are plain numbers. Save them like 2024-03-05 08:30."
        )
    if "time" in table and timing.bare_numbers and (counted := counted_slots(slots, table, options, notes)):
        slots = counted
    else:
        # Several bins that end by 2400 are more likely minutes, HHMM or the bins' own numbers.
        refuse_small_times(table, timing, 2400 if sum(slot.end is None for slot in slots) > 2 else 24)
    width = options.bin_width or (bins.schedule_width(slots) if timing.headings else None)
    gathered = gathered._replace(slots=slots)
    if (
        not timing.headings
        and all(slot.end is None for slot in slots)
        and (own := _by_road(gathered, width, table.name, notes))
    ):
        return own
    return gathered._replace(slots=bins.with_ends(slots, width, table.name, notes))


def _by_road(gathered: Gathered, width: str | float | None, source: str, notes: list[str]) -> Gathered | None:
    """For a long table in which each road has times of its own. None if all share the table's bins."""
    means, slots = gathered.readings, gathered.slots
    if bins.is_next(width):
        notes.append("Each value holds until its road's next time.")
        means, slots = spacing.until_next(means, slots)
        return gathered._replace(readings=means, slots=slots)
    if width is not None:
        return None
    shared = bins.shared_width(slots)
    if own := spacing.by_own_spacing(means, slots, shared):
        usual = format_duration(round(np.median([(slot.end or 0) - slot.start for slot in own[1]])))
        notes.append(f"Each value holds for its own road's spacing, which is mostly {usual}.")
        return gathered._replace(readings=own[0], slots=own[1], is_ranked=False)
    if 0 < shared <= spacing.FINEST_BIN and not spacing.fills_its_bins(means, slots, shared):
        raise bins.uneven(source)
    return None


def refuse_small_times(table: Table, timing: Timing, limit: float) -> None:
    if timing.bare_up_to(limit):
        raise InputError(
            f"The times in {table.name} are plain numbers up to {limit:g}, so they may be hours, minutes or "
            "seconds. Write them like 08:00, or head the column 'hour', 'time_min' or 'time_s'."
        )
    timing.refuse_doubtful()
