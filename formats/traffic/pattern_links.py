"""Tables that give each road the id of a pattern: for all days, or for each weekday and direction."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tdroute.arrays import Array
from tdroute.clock import DAY
from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.formats import extras, units
from tdroute.formats.options import Options
from tdroute.formats.report import Match
from tdroute.formats.tables import numbered_days
from tdroute.formats.tables.columns import name_set, same_name, words_of
from tdroute.formats.tables.labels import find_texts, without_fraction
from tdroute.formats.tables.numbering import Numbering
from tdroute.formats.tables.numerals import MISSING
from tdroute.formats.tables.table import Batch, Table, mask
from tdroute.formats.tables.timing import Timing
from tdroute.formats.traffic import directions, gathering, vendors
from tdroute.formats.traffic.layers import Layer
from tdroute.formats.traffic.matching import Matcher, Tally
from tdroute.formats.traffic.means import Means, Strips, Sums
from tdroute.formats.traffic.meters import refuse_unlikely_unit
from tdroute.formats.traffic.patterns import Patterns
from tdroute.formats.traffic.speeds import is_measured
from tdroute.formats.traffic.traffic_tables import checked_speeds, key_roles
from tdroute.times.clocks import Slot, parse_days

_NOUNS = name_set("pattern profile curve")
_DAY = re.compile(r"(m|mon?|tue?s?|w|wed?|wednes|thu?r?s?|fri?|sat?|satur|sun?)(day)?|week(day|end)s?")
_LETTERS = dict(zip("mtwrfsu", range(7), strict=True))
"""HERE's, in which R is Thursday and U is Sunday."""

_NUMBERED = 100
"""Added to a day that a heading gives as a number."""

Days = tuple[int, ...]


class _Column(NamedTuple):
    days: Days
    direction: str = ""


def pattern_columns(table: Table) -> dict[int, _Column]:
    """The columns that would hold the ids of patterns, by position."""
    if table.is_named("pattern"):
        return {table.position("pattern"): _Column(())}
    names = {
        position: name
        for position, name in enumerate(table.names)
        if position not in table.ignored and not any(same_name(name, each) for each in table.named.values())
    }
    letters = {position: name.lower() for position, name in names.items() if name.lower() in _LETTERS}
    if sorted(letters.values()) == sorted(_LETTERS):
        return {position: _Column((_LETTERS[letter],)) for position, letter in letters.items()}
    found = {position: column for position, name in names.items() if (column := _read_heading(name))}
    if "f" in letters.values() and {(0,), (2,), (3,)} <= {column.days for column in found.values()}:
        found |= {position: _Column((4,)) for position, letter in letters.items() if letter == "f"}
    # A lone 'weekday' holds days, and a lone 'profile_1' is no Sunday.
    has_days = len({column.days for column in found.values() if column.days}) > 1
    found = {
        position: column
        for position, column in found.items()
        if has_days
        or not column.days
        or (_NOUNS & set(words_of(names[position])) and names[position][-1] > "9")
    }
    return found or ({table.position("pattern"): _Column(())} if "pattern" in table else {})


def _read_heading(name: str) -> _Column | None:
    """One such as `mon`, `pattern_sat_backward`, `F_WEEKDAY` or `PROFILE_1`."""
    words = re.findall(r"[a-z]+|\d+", " ".join(words_of(name)))
    is_pattern, rest = bool(_NOUNS & set(words)), [word for word in words if word not in _NOUNS | {"id"}]
    days, direction = list[Days](), []
    for word in rest:
        if _DAY.fullmatch(word):
            days.append((_LETTERS[word],) if word in _LETTERS else parse_days(word))
        elif is_pattern and re.fullmatch("[0-7]", word):
            days.append((_NUMBERED + int(word),))
        elif directions.WORDS.get(word) in (directions.FORWARD, directions.BACKWARD):
            direction.append(directions.WORDS[word])
        else:
            return None
    if len(days) > 1 or len(direction) > 1 or not (days or is_pattern):
        return None
    return _Column(days[0] if days else (), *direction)


def refers_to_patterns(table: Table, options: Options) -> bool:
    """Whether a table has patterns in place of values of its own. With none given, that is an error."""
    columns = pattern_columns(table)
    if not columns:
        return False
    has_values = any(role in table and is_measured(table.name_of(role)) for role in ("speed", "travel_time"))
    if ("time" in table and table.position("time") not in columns) or "hour" in table:
        return False
    names = [table.names[position] for position in columns]
    is_certain = len(names) == 7 == len("".join(names)) or bool(_NOUNS & set(words_of(names[0])))
    is_wide = len(table.names) > len(columns) + 1 and not len(names) == 7 == len("".join(names))
    if is_wide and Timing(table, options).headings:
        return False
    if options.patterns is None and is_certain and not (has_values or table.is_named("speed")):
        raise InputError(
            f"{table.name} refers to patterns under {quoted(names[0])}. Give their table as --patterns FILE."
        )
    return options.patterns is not None


def has_free_flow(table: Table) -> bool:
    """A limit is no speed that a vendor's shares could refer to."""
    return "speed" in table and (
        table.is_named("speed") or not re.search("max|limit|posted", table.name_of("speed"), re.IGNORECASE)
    )


def read_links(table: Table, patterns: Patterns, matcher: Matcher, options: Options, match: Match) -> Layer:
    columns = _with_weekdays(pattern_columns(table), table, options, match.notes)
    table.ignored |= set(columns)  # So that U and T are taken for neither a node nor a time.
    table.assign(table.roles)
    timing, roles = Timing(table, options, wide=False), key_roles(table, matcher, match)
    sides = sorted({column.direction for column in columns.values()})
    if any(sides):
        table.columns.pop("direction", None)
    roles += directions.role_for(table, roles)
    with_speeds = patterns.kind == "shares" and has_free_flow(table)
    harmless = [
        "value",
        "series",
        *["direction"] * any(sides),
        *["day"] * any(c.days for c in columns.values()),
    ]
    audit = gathering.audit_of_roads(table, timing, roles, harmless)

    numbering, tally = Numbering(len(roles) + 2), Tally.of(table)
    strips, full_speeds = [np.empty((4, 0), np.int32)], [np.empty(0)]
    for batch in table.batches():
        ids, when = [batch.ids(role, optional=True) for role in roles], timing.of_rows(batch)
        speeds = _free_flow(batch, options) if with_speeds else np.full(len(batch), np.nan)
        texts = batch.text("speed") if with_speeds else pa.repeat("", len(batch))
        for side in sides:
            keys, new = numbering.add([*ids, pa.repeat(side, len(batch)), texts])
            filled = np.zeros(len(batch), np.bool_)
            for position in (position for position, column in columns.items() if column.direction == side):
                row = _find(batch, position, patterns)
                strips.append(np.array([keys, row, when, np.full(len(row), position)], np.int32)[:, row >= 0])
                filled |= row >= 0
            # A one-way road leaves the other direction's columns empty, and nothing is amiss.
            tally.add(keys, filled, batch.lines[new], filled if len(sides) > 1 else None)
            full_speeds.append(speeds[new])
        audit.watch(batch, keys)
    if not len(numbering):
        raise InputError(f"{table.name} has a header and no rows.")
    audit.close(match, "pattern")
    match.notes += timing.notes

    key, row, when, position = np.concatenate(strips, axis=1)
    pairs, place = np.unique(when.astype(np.int64) * len(table.names) + position, return_inverse=True)
    rows_days = timing.slots()
    days = [
        (rows_days[i].days, columns[at].days)
        for i, at in zip(*np.divmod(pairs, len(table.names)), strict=True)
    ]
    slots, places = _on_days(patterns, days)
    count = len(numbering)
    means = Means(
        len(slots), Strips.of(count, key, row, place, patterns.rows, places), Sums.none(count), patterns.kind
    )
    *ids, side_of_key, _ = numbering.columns()
    named = dict(zip(roles, ids, strict=True)) | ({"direction": side_of_key} if any(sides) else {})
    cover = gathering.cover_of(named, tally, table, matcher, match)
    if patterns.kind == "speeds":
        layer = Layer(match, "speeds", cover, means, slots)
        if patterns.is_assumed:
            refuse_unlikely_unit(layer, matcher.network)
        return layer
    # As with factors, a share of free flow opens no road that is closed.
    network = matcher.network
    cover = cover.take((np.isfinite(extras.free_flow(network)) & network.traffic.is_open())[cover.edge])
    return Layer(match, "shares", cover, means, slots, full_speeds=np.concatenate(full_speeds))


def _with_weekdays(
    columns: dict[int, _Column], table: Table, options: Options, notes: list[str]
) -> dict[int, _Column]:
    """TomTom's PROFILE_1 is Sunday's. Other numbers need the user's word."""
    numbers = {
        at: each.days[0] - _NUMBERED for at, each in columns.items() if max(each.days, default=0) >= _NUMBERED
    }
    if not numbers:
        return columns
    is_tomtoms = all(table.names[at].startswith("PROFILE_") for at in numbers) or vendors.is_tomtom(table)
    first = numbered_days.parse_first_day(
        "sun=1" if is_tomtoms and 0 not in numbers.values() else options.first_day
    )
    weekdays = numbered_days.weekdays_of(set(numbers.values()), first, table.name, notes)
    return columns | {at: columns[at]._replace(days=(weekdays[number],)) for at, number in numbers.items()}


def _free_flow(batch: Batch, options: Options) -> Array:
    given = units.size_of(options.speed_unit or "", units.METRES_PER_SECOND) or vendors.speed_unit_of(
        batch.table
    )
    speeds = checked_speeds(batch, "speed", batch.table.unit("speed") or given or units.KPH)
    batch.refuse(speeds < 1e-3, "speed", "is no free-flow speed. Leave it empty to use the network's")
    return speeds


def _find(batch: Batch, position: int, patterns: Patterns) -> Array:
    """The row of each cell's pattern, or -1 where it has none."""
    texts = batch.text(position)
    found = np.where(batch.blank(position), -1, find_texts(patterns.ids, texts))
    if (found < 0).any():
        again = find_texts(without_fraction(patterns.ids), without_fraction(texts))
        found = np.where((found < 0) & ~batch.blank(position), again, found)
        unset = mask(pc.is_in(pc.utf8_lower(texts), pa.array(MISSING)))
        batch.refuse((found < 0) & ~unset, position, f"is not among the patterns of {patterns.source}")
    return np.append(patterns.row_of, -1)[found]


def _on_days(patterns: Patterns, limits: list[tuple[Days, Days]]) -> tuple[list[Slot], Array]:
    """For each pair of a row's and a column's days, the slots of the patterns as they fall on those."""
    numbers: dict[Slot, int] = {}
    places = np.empty((len(limits), len(patterns.slots)), np.int32)
    for place, each in zip(places, limits, strict=True):
        for i, slot in enumerate(patterns.slots):
            if any(each):
                if slot.start > DAY:
                    raise InputError(f"{patterns.source} has times past a day. Write them like Tue 08:00.")
                days = set(range(7)).intersection(*filter(None, (slot.days, *each)))
                end = DAY if slot.end == np.inf else slot.end
                slot = Slot(slot.start, end, tuple(sorted(days))) if days else Slot(0.0, 0.0)
            place[i] = numbers.setdefault(slot, len(numbers))
    return list(numbers), places
