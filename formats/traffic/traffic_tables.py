"""Tables of speeds, travel times, factors and closures, streamed into layers."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.formats import extras, limits, units
from tdroute.formats.networks.edge_table import drop_vague_travel_time
from tdroute.formats.options import Options
from tdroute.formats.report import Match, Miss, quoted
from tdroute.formats.tables.columns import (
    EDGE,
    ENDS,
    LENGTH,
    ROAD_CLASS,
    SPEED,
    TRAVEL_TIME,
    UNTIL,
    WAY,
    WHEN,
    plain,
)
from tdroute.formats.tables.labels import join
from tdroute.formats.tables.moments import Slot
from tdroute.formats.tables.numbering import Numbering
from tdroute.formats.tables.table import Batch, Table
from tdroute.formats.tables.timing import Timing
from tdroute.formats.traffic import bins
from tdroute.formats.traffic.layers import Cover, Layer
from tdroute.formats.traffic.matching import KEY_ROLES, Matcher, Tally, settle
from tdroute.formats.traffic.means import Means
from tdroute.formats.traffic.readings import Readings, WideReadings
from tdroute.ids import unpack_ids
from tdroute.network import Network

ROLES = {
    **ENDS,
    **EDGE,
    **WAY,
    **WHEN,
    "time": WHEN["time"] + " closedfrom from",
    **UNTIL,
    "end": UNTIL["end"] + " closeduntil closedto to",
    **TRAVEL_TIME,
    **SPEED,
    **LENGTH,
    **ROAD_CLASS,
    "factor": "factor slowdown multiplier timefactor traveltimefactor delayfactor",
    "speed_factor": "speedfactor speedratio relativespeed",
    "closed": "closed isclosed",
    "time_day": "timeday",
    "time_set": "timedayid",
}
_ANY_CLASS = ("", "*", "all", "any", "default", "other")
_CLOCK = re.compile(r"(\D{0,20}|[-\d]{10}.)\d\d?(:\d\d|\s*[ap]m$)", re.IGNORECASE)


def open_traffic(source: Any, options: Options) -> Table:
    """A table whose `from` and `to`, or `start` and `end`, are told by their content to be nodes or times."""
    table = Table(source, ROLES, options.columns)
    if "source" in table and plain(table.names[table.position("source")]) == "from":
        examples = table.examples("source")
        if ("edge" in table or "way" in table or "class" in table) and all(map(_CLOCK.match, examples)):
            times_first = {role: ROLES[role] for role in ("time", "end")} | ROLES
            table.assign(times_first if "time" not in table else ROLES)
    elif not any(role in table for role in (*KEY_ROLES, "class", "factor")):
        table.assign(ROLES | {"source": "start", "target": "end"})
    return table


class _Gathered(NamedTuple):
    keys: dict[str, pa.Array]
    tally: Tally
    readings: Means
    slots: list[Slot]


def _gather(table: Table, timing: Timing, roles: list[str], values_of: Callable[[Batch], Array]) -> _Gathered:
    """Stream a long or a wide table. `values_of` gives a column of values for each heading, or just one."""
    numbering, readings = Numbering(max(len(roles), 1)), Readings()
    wide, places = WideReadings(len(timing.headings)), _Places(timing)
    tally = Tally("line" if table.separator else "row")
    for batch in table.batches():
        keys, new = numbering.add(
            [batch.ids(role, optional=True) for role in roles] or [pa.repeat("", len(batch))]
        )
        values = values_of(batch)
        if timing.headings:
            wide.add(keys, places.of_rows(batch), values)
        else:
            readings.add(keys, timing.of_rows(batch), values[:, 0])
        tally.add(keys, np.sum(~np.isnan(values), axis=1) > 0, batch.lines[new])
    slot_list = timing.slots()
    named = dict(zip(roles or ["class"], numbering.columns(), strict=True))
    size = len(numbering), len(slot_list)
    means = wide.means(*size, places.slots()) if timing.headings else readings.means(*size)
    return _Gathered(named, tally, means, slot_list)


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


def _gather_by_column(table: Table, timing: Timing, values_of: Callable[[Batch, int], Array]) -> _Gathered:
    """Stream a table with a row for each time and a column for each edge, as detectors' data comes."""
    taken = {column.position for role, column in table.columns.items() if role in WHEN or role in UNTIL}
    positions = [position for position, name in enumerate(table.names) if name and position not in taken]
    readings, filled = Readings(), np.zeros(len(positions), np.bool_)
    for batch in table.batches():
        values = np.array([values_of(batch, position) for position in positions])
        keys = np.repeat(np.arange(len(positions)), len(batch))
        readings.add(keys, np.tile(timing.of_rows(batch), len(positions)), values.ravel())
        filled |= ~np.isnan(values).all(axis=1)
    tally, slots = Tally("column"), timing.slots()
    tally.add(np.arange(len(positions)), filled, np.array(positions) + 1)
    ids = pa.array([table.names[position] for position in positions], pa.string())
    return _Gathered({"edge": ids}, tally, readings.means(len(positions), len(slots)), slots)


def key_roles(table: Table, matcher: Matcher, match: Match) -> list[str]:
    """The columns that name the roads."""
    if "source" in table or "target" in table:
        table.require("source", "target")
    roles = [role for role in KEY_ROLES if role in table]
    if not roles:
        raise table.lacks("edge", "column for edge, source and target, or way")
    if "edge" in roles and len(roles) > 1:
        name = table.names[table.position("edge")]
        # Beside nodes or ways, a column such as 'id' or 'segment_id' is the publisher's own.
        foreign = plain(name) in ("id", "segmentid", "segment") and "edge" not in table.named
        if foreign or not matcher.knows("edge"):
            roles.remove("edge")
            match.notes.append(f"The column {quoted(name)} is not used for matching.")
    return roles


def _binned(gathered: _Gathered, table: Table, timing: Timing, options: Options, match: Match) -> list[Slot]:
    if not len(gathered.tally.rows()):
        raise InputError(f"{table.name} has a header and no rows.")
    # Several bins that end by 2400 are more likely minutes, HHMM or the bins' own numbers.
    _refuse_small_times(table, timing, 2400 if sum(slot.end is None for slot in gathered.slots) > 2 else 24)
    match.notes += timing.notes
    width = options.bin_width or (bins.schedule_width(gathered.slots) if timing.headings else None)
    return bins.with_ends(gathered.slots, width, table.name, match.notes)


def _refuse_small_times(table: Table, timing: Timing, limit: float) -> None:
    if timing.bare_up_to(limit):
        raise InputError(
            f"The times in {table.name} are plain numbers up to {limit:g}, so they may be hours, minutes or "
            "seconds. Write them like 08:00, or head the column 'hour', 'time_min' or 'time_s'."
        )


def read_speeds(table: Table, matcher: Matcher, options: Options) -> list[Layer]:
    match, timing = Match("speeds", table.name), Timing(table, options)
    drop_vague_travel_time(table, match.notes)
    role = next((role for role in ("travel_time", "speed") if role in table), None)
    by_column = timing and not timing.headings and not role and not any(key in table for key in KEY_ROLES)
    if by_column and len(table.names) > len(table.columns):
        meter = _Meter(table, None, options, match)
        gathered = _gather_by_column(table, timing, meter)
    else:
        roles = key_roles(table, matcher, match)
        if not (role or timing.headings):
            raise table.lacks("speed", "column for speed or travel_time, and no times as headings")
        meter = _Meter(table, None if timing.headings else role, options, match)
        positions = list(timing.headings) or [table.position(role or "")]
        # A network without lengths can still use the speeds of a table that has them.
        if meter.kind == "speeds" and "length" in table and matcher.network.length is None:
            meter.divide_lengths(options)
        gathered = _gather(
            table, timing, roles, lambda batch: np.column_stack([meter(batch, p) for p in positions])
        )
    if not timing:
        match.notes.append("The table has no times, so its values hold all day.")
    slots = _binned(gathered, table, timing, options, match)
    layer = Layer(
        match, meter.kind, matcher.match(gathered.keys, gathered.tally, match), gathered.readings, slots
    )
    compare_with_free_flow(layer, matcher.network)
    return [layer]


class _Meter:
    """Reads cells as metres a second, or as seconds."""

    def __init__(self, table: Table, role: str | None, options: Options, match: Match) -> None:
        self._table, self._metres = table, 0.0
        given = options.speed_unit
        seconds = units.size_of(given, units.SECONDS) if given else None
        named = table.unit(role) if role else None
        self.kind: Any = "times" if role == "travel_time" or (seconds and not named) else "speeds"
        if self.kind == "times":
            self._unit = named or seconds or 1.0
        else:
            self._unit = named or units.speed_of(given or "kph")
            if not (named or given):
                match.notes.append(
                    "Values are read as km/h. For another unit, or for times, pass --speed-unit."
                )

    def divide_lengths(self, options: Options) -> None:
        self.kind = "times"
        given = options.length_unit
        self._metres = self._table.unit("length") or (units.metres_in(given) if given else 1.0)

    def __call__(self, batch: Batch, position: int) -> Array:
        if self.kind == "times" and not self._metres:
            return batch.durations(position, self._unit)
        speeds = checked_speeds(batch, position, self._unit)
        if not self._metres:
            return speeds
        length = batch.amounts("length", self._metres, optional=False)
        return np.divide(length, speeds, out=np.full(len(batch), np.inf), where=speeds != 0)


def checked_speeds(batch: Batch, key: int | str, unit: float) -> Array:
    """A column in metres a second, in which 0 and `closed` close the road."""
    speeds = batch.amounts(key, unit)
    if np.isinf(speeds).any():
        speeds[pc.equal(pc.utf8_lower(batch.text(key)), "closed").to_numpy(zero_copy_only=False)] = 0
    batch.refuse(speeds > limits.MAX_SPEED, key, "is over 1,000 km/h. If it is a time, pass --speed-unit s")
    return speeds


def compare_with_free_flow(layer: Layer, network: Network) -> None:
    """Warn of values so far from free flow that their unit is probably another."""
    cover, readings = layer.cover, layer.readings
    some = cover.take(np.arange(0, len(cover.key), len(cover.key) // 1000 + 1))
    middle = readings.typical(some.key)
    length = np.nan if network.length is None else network.length[some.edge]
    with np.errstate(all="ignore"):
        seconds = length / middle if layer.kind == "speeds" else middle * some.part / some.share
        ratios = seconds / extras.free_flow(network)[some.edge]
    ratios = ratios[np.isfinite(ratios)]
    if len(ratios) >= 10 and not 0.4 < (ratio := np.median(ratios)) < 3:
        layer.match.notes.append(f"Typical travel times are {ratio:.2g} times free flow. Check the unit.")


def read_closures(table: Table, matcher: Matcher, options: Options) -> list[Layer]:
    match, timing = Match("closures", table.name), Timing(table, options, wide=False)

    def closing(batch: Batch) -> Array:
        closed = batch.flags("closed", blank=False) if "closed" in table else np.ones(len(batch), np.bool_)
        return np.where(closed, np.inf, np.nan)[:, None]

    gathered = _gather(table, timing, key_roles(table, matcher, match), closing)
    _refuse_small_times(table, timing, 24)
    if timing.dates:
        raise InputError(
            f"{table.name} has dates, but an index knows only the time of the day or the week. Write a "
            "closure as 22:00 or Sat 22:00, and take it out when it is over."
        )
    match.notes += timing.notes
    if "hour" in table and "end_hour" not in table:
        slots = bins.with_ends(gathered.slots, options.bin_width or "1h", table.name, match.notes)
    else:
        slots = [slot._replace(end=np.inf) if slot.end is None else slot for slot in gathered.slots]
        if any(slot.end == np.inf and slot.start for slot in slots):
            match.notes.append("A closure without an end lasts until the period ends.")
    return [
        Layer(
            match, "closures", matcher.match(gathered.keys, gathered.tally, match), gathered.readings, slots
        )
    ]


def read_factors(table: Table, matcher: Matcher, options: Options) -> list[Layer]:
    """A layer for all roads, and over it one for the classes that the table names."""
    match, timing = Match("factors", table.name), Timing(table, options)
    of_speed = "speed_factor" in table and "factor" not in table
    if not (timing.headings or of_speed):
        table.require("factor")
    # A class under a name that we do not know must not make the factors hold for all roads.
    spare = [position for position in timing.unused_columns() if not _is_remark(table.names[position])]
    if "class" not in table and (spare or any(role in table for role in KEY_ROLES)):
        raise table.lacks("class")
    positions = list(timing.headings) or [table.position("speed_factor" if of_speed else "factor")]

    def factors(batch: Batch, position: int) -> Array:
        values = batch.amounts(position)
        batch.refuse(
            (values < 1e-3) | (values > 1e3), position, "is not a factor. Close roads with --closures"
        )
        return 1 / values if of_speed else values

    roles = ["class"] * ("class" in table)
    gathered = _gather(
        table, timing, roles, lambda batch: np.column_stack([factors(batch, p) for p in positions])
    )
    slots = _binned(gathered, table, timing, options, match)
    values = gathered.readings.of(np.arange(len(gathered.tally.rows())))[1]
    if not of_speed and not (values > 1).any() and (values < 1).any():
        match.notes.append(
            "No factor is over 1, so roads get faster. If they multiply speeds, say speed_factor."
        )
    names = [extras.class_name(text) for text in gathered.keys["class"].to_pylist()]
    cover = _match_classes(names, matcher.network, gathered.tally, match)
    general = np.isin(names, _ANY_CLASS)[cover.key]
    return [
        Layer(match, "factors", cover.take(rows), gathered.readings, slots) for rows in (general, ~general)
    ]


def _is_remark(name: str) -> bool:
    return plain(name) in ("", "note", "notes", "comment", "comments", "remark", "description", "period")


def _match_classes(names: list[str], network: Network, tally: Tally, match: Match) -> Cover:
    known = [str(name) for name in unpack_ids(network.extras.get(extras.CLASS_NAMES, np.empty(0, np.int64)))]
    of_edge = network.extras.get(extras.ROAD_CLASS, np.zeros(len(network.tail), np.int32))
    # A slip road goes with its class, unless it has rows of its own.
    listed = set(names)
    goes_as = [name if name in listed else name.removesuffix("_link") for name in known] or [""]
    pairs = [
        (key, number)
        for key, name in enumerate(names)
        for number, other in enumerate(goes_as)
        if name == other or name in _ANY_CLASS
    ]
    keys, classes = np.array(pairs, np.int64).reshape(-1, 2).T
    row, edge = join(classes, of_edge)
    is_open = np.isfinite(extras.free_flow(network)[edge]) & network.traffic.is_open()[edge]
    cover = Cover(keys[row], edge, np.ones(len(edge)), np.ones(len(edge))).take(is_open)
    if len(lost := np.setdiff1d(np.arange(len(names)), cover.key)):
        have = f"only {', '.join(sorted(filter(None, known))[:20])}" if known else "none: use * for all roads"
        examples = [f"{tally.place(key)}: {quoted(names[key])}" for key in lost[:3]]
        match.misses.append(
            Miss(f"the network has no such class, but {have}", int(tally.rows()[lost].sum()), examples)
        )
    return settle(network, cover, tally, match, lambda key: quoted(names[key]))
