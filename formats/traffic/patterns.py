"""The table of `--patterns`: the speeds of a day or a week, or their shares of free flow, by id."""

import re
from typing import Any, Literal, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.formats import limits, units
from tdroute.formats.options import Options
from tdroute.formats.report import Match
from tdroute.formats.tables.audit import Audit
from tdroute.formats.tables.columns import SPEED, unit_name, words_of
from tdroute.formats.tables.table import Batch, Table
from tdroute.formats.tables.timing import Timing
from tdroute.formats.tables.typed import is_text
from tdroute.formats.traffic import gathering, vendors
from tdroute.formats.traffic.means import Kind, Means
from tdroute.formats.traffic.pool import RowPool
from tdroute.formats.traffic.traffic_tables import COUNT, FACTORS, PATTERN, TIMES
from tdroute.rows import Rows
from tdroute.times.clocks import Slot

_ROLES = {
    "pattern": PATTERN["pattern"] + " | id",
    **TIMES,
    **COUNT,
    "share": "share speedshare shareoffreeflow freeflowshare ratio fraction relspeed relsp percent pct "
    "percentage speedpercent speedpct percentoffreeflow " + FACTORS["speed_factor"],
    "factor": FACTORS["factor"],
    "speed": SPEED["speed"].partition("|")[0] + " | value",
}
_PERCENT, _SHARE = {"percent", "pct", "percentage"}, {"share", "ratio", "fraction"}
_LARGEST_SHARE = 3.0
_BLOCK_CELLS = 1 << 19


class Patterns(NamedTuple):
    source: str
    ids: pa.Array
    kind: Literal["speeds", "shares"]
    rows: Rows
    """Metres a second, or shares of the free-flow speed, by slot."""
    row_of: Array
    """For each id."""
    slots: list[Slot]
    is_assumed: bool
    """Whether nothing told the unit of its speeds."""


def read_patterns(source: Any, options: Options, has_free_flow: bool, match: Match) -> Patterns:
    """`has_free_flow` says that the roads come with speeds of their own, of which the patterns may be shares."""
    table = Table(source, _ROLES, options.columns, "the table of patterns")
    table.require("pattern")
    timing = Timing(table, options)
    roles = sorted((role for role in ("share", "factor", "speed") if role in table), key=table.is_named)
    role = roles[-1] if roles and table.is_named(roles[-1]) else next(iter(roles), None)
    if not (timing.headings or role):
        raise table.lacks("speed", "column for speed or share, and no times as headings")
    if timing.heading_role == "travel_time":
        raise InputError(f"{table.name} has travel times. A pattern has speeds, or shares of free flow.")
    positions = list(timing.headings) or [table.position(role or "")]
    role = timing.heading_role if timing.headings else role
    audit = Audit(table, timing)
    averaged: Kind = "factors" if role == "factor" else "speeds"
    gathered = gathering.gather(
        table,
        timing,
        ["pattern"],
        lambda batch: gathering.matrix_of(batch, positions, _numbers),
        audit,
        averaged,
    )
    gathered = gathering.in_bins(gathered, table, timing, options, match.notes)
    ids, used = gathered.keys["pattern"], gathered.readings.used_slots()
    blocks = np.array_split(np.arange(len(ids)), len(ids) * len(used) // _BLOCK_CELLS + 1)
    peaks = np.concatenate([_peaks(gathered.readings, block) for block in blocks])
    if not (peaks > 0).any():
        raise InputError(f"{table.name} has no values above 0.")

    unit = _unit(table, timing, role, positions[0], peaks[peaks > 0], options, has_free_flow, match)
    kind: Any = "speeds" if unit.role == "speed" else "shares"
    if (too_high := peaks * unit.size > (limits.MAX_SPEED if kind == "speeds" else 1e3)).any():
        raise InputError(
            f"{table.name}, {gathered.tally.place(int(np.argmax(too_high)))}: the pattern "
            f"{quoted(ids[int(np.argmax(too_high))].as_py())} reaches {peaks[too_high][0]:g}, which is too high."
        )
    table.read |= dict.fromkeys(positions, unit.size)
    audit.close(match, unit.role)
    pool, rows = RowPool(len(used)), []
    for block in blocks:
        values = _matrix(gathered.readings, block, used) * unit.size
        rows.append(pool.add(1 / np.maximum(values, 1e-3) if unit.role == "factor" else values))
    return Patterns(
        table.name,
        ids,
        kind,
        pool.finish(used),
        np.concatenate(rows),
        [gathered.slots[i] for i in used],
        unit.is_assumed,
    )


def _numbers(batch: Batch, position: int) -> Array:
    column = batch.columns[position]
    if is_text(column) and pc.any(pc.match_substring(column, "%")).as_py():
        columns = list(batch.columns)
        columns[position] = pc.replace_substring(column, "%", "")
        batch = Batch(batch.table, columns, batch.lines)
    values = batch.amounts(position, role="share")
    return np.where(np.isinf(values), 0.0, values)  # The word 'closed'.


def _peaks(means: Means, keys: Array) -> Array:
    return np.fmax.reduce(means.of(keys)[1], axis=1, initial=0.0)


def _matrix(means: Means, keys: Array, used: Array) -> Array:
    matrix = np.full((len(keys), len(used)), np.nan)
    slots, values = means.of(keys)
    matrix[:, np.searchsorted(used, slots)] = values
    return matrix


class _Unit(NamedTuple):
    role: str
    size: float = 1.0
    is_assumed: bool = False


def _unit(
    table: Table,
    timing: Timing,
    role: str | None,
    position: int,
    peaks: Array,
    options: Options,
    has_free_flow: bool,
    match: Match,
) -> _Unit:
    """What the values are: by their heading, by the user's word, or by a size that can mean only one thing."""
    words, given = set(words_of(table.names[position])), (options.speed_unit or "").strip().lower()
    named = timing.heading_unit if timing.headings else table.unit("speed") if role == "speed" else None
    is_small, tops_at_100 = peaks.max() <= _LARGEST_SHARE, 95 <= np.median(peaks) <= 105
    marked = any("%" in text for text in (table.names[position], *table.examples(position)))
    if role == "factor":
        return _Unit("factor")
    if named:
        return _Unit("speed", named)
    if (
        not given
        and role != "share"
        and (by_name := vendors.speed_unit_of(table))
        and not (marked or is_small)
    ):
        match.notes.append(f"By the name of {table.name}, the patterns are {unit_name('speed', by_name)}.")
        return _Unit("speed", by_name)
    if marked or words & _PERCENT or given in ("%", "percent"):
        unit = _Unit("share", 0.01)
    elif role == "share" or words & _SHARE or given == "share":
        unit = _Unit("share", 1.0 if is_small else 0.01)
    elif is_small and np.median(peaks) > 1.25:
        raise InputError(
            f"The values in {table.name} may be shares of the free-flow speed, or multiples of the time. Pass "
            "--speed-unit share, or head the columns like factor_08:00."
        )
    elif is_small or (tops_at_100 and has_free_flow):
        unit = _Unit("share", 1.0 if is_small else 0.01)
    elif tops_at_100 and not given and not re.match("sp", table.names[position], re.IGNORECASE):
        raise InputError(
            f"The patterns in {table.name} peak near 100, so they may be speeds or percent of free flow. Pass "
            "--speed-unit kph or --speed-unit percent."
        )
    else:
        if not given:
            match.notes.append("The patterns are read as km/h. For another unit, pass --speed-unit.")
        return _Unit("speed", units.speed_of(given or "kph"), not given)
    match.notes.append(f"The patterns are read as {'shares' if unit.size == 1 else 'percent'} of free flow.")
    return unit
