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
from tdroute.formats.traffic import bins, directions
from tdroute.formats.traffic.epochs import counted_slots
from tdroute.formats.traffic.layers import Cover
from tdroute.formats.traffic.matching import Matcher, Tally
from tdroute.formats.traffic.means import Means
from tdroute.formats.traffic.readings import Readings, WideReadings
from tdroute.times.clocks import Slot

Reader = Callable[[Batch, int], Array]
"""Gives the values of a batch's column, with NaN where there is none."""


class Gathered(NamedTuple):
    keys: dict[str, pa.Array]
    tally: Tally
    readings: Means
    slots: list[Slot]
    """Some may lack their ends."""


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
    table: Table, timing: Timing, roles: list[str], values_of: Callable[[Batch], Array], audit: Audit
) -> Gathered:
    """`values_of` gives a column of values for each heading, or just one."""
    numbering, tally = Numbering(max(len(roles), 1)), Tally.of(table)
    long, wide, places = Readings(), WideReadings(len(timing.headings)), _Places(timing)
    for batch in table.batches():
        keys, new = numbering.add(
            [batch.ids(role, optional=True) for role in roles] or [pa.repeat("", len(batch))]
        )
        values = values_of(batch)
        if timing.headings:
            wide.add(keys, places.of_rows(batch), values)
        else:
            long.add(keys, timing.of_rows(batch), values[:, 0])
        tally.add(keys, np.sum(~np.isnan(values), axis=1) > 0, batch.lines[new])
        audit.watch(batch, keys)
        del values  # Or they would be held while the next are read.
    slots = timing.slots()
    size = len(numbering), len(slots)
    means = wide.means(*size, places.slots()) if timing.headings else long.means(*size)
    return Gathered(dict(zip(roles or ["class"], numbering.columns(), strict=True)), tally, means, slots)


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


def gather_by_column(table: Table, timing: Timing, read: Reader, match: Match) -> Gathered:
    """Stream a table with a row for each time and a column for each edge, as detectors' data comes."""
    taken = {*timing.positions.values(), *table.ignored}
    positions = [position for position, name in enumerate(table.names) if name and position not in taken]
    readings, filled = Readings(), np.zeros(len(positions), np.bool_)
    for batch in table.batches():
        values = matrix_of(batch, positions, read).T
        keys = np.repeat(np.arange(len(positions)), len(batch))
        readings.add(keys, np.tile(timing.of_rows(batch), len(positions)), values.ravel())
        filled |= ~np.isnan(values).all(axis=1)
    record(table, match, "an edge's values", timing)
    tally, slots = Tally("column"), timing.slots()
    tally.add(np.arange(len(positions)), filled, np.array(positions) + 1)
    ids = pa.array([table.names[position] for position in positions], pa.string())
    return Gathered({"edge": ids}, tally, readings.means(len(positions), len(slots)), slots)


def audit_of_roads(table: Table, timing: Timing, roles: list[str], harmless: Collection[str] = ()) -> Audit:
    return Audit(table, timing, [*harmless, *["direction"] * directions.is_told_by_nodes(roles)])


def cover_of(keys: dict[str, pa.Array], tally: Tally, table: Table, matcher: Matcher, match: Match) -> Cover:
    """Match a table's keys, with their directions as it spells them."""
    if "direction" in keys and "direction" in table:
        keys = directions.settled(keys, table, tally, matcher, match)
    return matcher.match(keys, tally, match)


def bins_of(
    gathered: Gathered, table: Table, timing: Timing, options: Options, notes: list[str]
) -> list[Slot]:
    """The slots, each with its end."""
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
    return bins.with_ends(slots, width, table.name, notes)


def refuse_small_times(table: Table, timing: Timing, limit: float) -> None:
    if timing.bare_up_to(limit):
        raise InputError(
            f"The times in {table.name} are plain numbers up to {limit:g}, so they may be hours, minutes or "
            "seconds. Write them like 08:00, or head the column 'hour', 'time_min' or 'time_s'."
        )
    timing.refuse_doubtful()
