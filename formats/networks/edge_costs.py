"""The travel times in the rows of a table of edges, in each direction, whichever columns give them."""

import re

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.formats import limits, units
from tdroute.formats.networks.osm import speeds as osm_speeds
from tdroute.formats.options import Options
from tdroute.formats.report import counted
from tdroute.formats.tables.columns import LENGTH, SPEED, TRAVEL_TIME, Column, plain, unit_in, words_of
from tdroute.formats.tables.labels import distinct
from tdroute.formats.tables.suspects import BACKWARD, FORWARD
from tdroute.formats.tables.table import Batch, Table
from tdroute.formats.tables.timing import Timing

NO_WAY = -1.0
"""In place of seconds, for a direction that the table shuts."""
_HUGE = 99_999
"""From here on, a cost that has a reverse stands for none."""


def _with_forward_names(aliases: str) -> str:
    tiers = [tier.split() for tier in aliases.split("|")]
    marked = [[f"{name}{way} {way}{name}" for name in tier for way in sorted(FORWARD)] for tier in tiers]
    return " | ".join(" ".join(names + more) for names, more in zip(tiers, marked, strict=True))


ROLES = {
    "travel_time": _with_forward_names(TRAVEL_TIME["travel_time"]) + " | abtime timeab fttime timeft",
    **LENGTH,
    "speed": _with_forward_names(SPEED["speed"]),
    "reverse_travel_time": "",
    "reverse_speed": "",
}


def drop_vague_travel_time(table: Table, notes: list[str]) -> None:
    """A `cost` or a `weight` is a travel time only for want of speeds: it may be a toll, or tonnes."""
    if "travel_time" in table and not table.is_named("travel_time"):
        name = table.name_of("travel_time")
        if plain(name) in ("cost", "weight") and "speed" in table:
            del table.columns["travel_time"]
        elif plain(name) in ("cost", "weight"):
            notes.append(f"The column {quoted(name)} is read as seconds.")


def claim_columns(table: Table, notes: list[str]) -> None:
    """Settle which columns give the times, and find their fellows for the opposite direction."""
    for position in table.spare() if "travel_time" not in table else ():
        bare, unit = unit_in(table.names[position], "travel_time")
        if unit and bare in FORWARD:  # Such as FT_Minutes.
            table.columns["travel_time"] = Column(position, unit)
    for role in ("travel_time", "speed"):
        if role in table and f"reverse_{role}" not in table:
            for position in table.spare():
                if _is_reverse_of(table.names[position], table.name_of(role)):
                    table.columns[f"reverse_{role}"] = Column(position, table.unit(role))
    if (cost := table.columns.get("travel_time")) is None:
        return
    is_length = "length" in table and table.examples("length")[:3] == table.examples("travel_time")[:3]
    if is_length and plain(table.name_of("travel_time")) == "cost" and "reverse_travel_time" in table:
        if not table.is_named("travel_time"):
            del table.columns["travel_time"]
    else:
        drop_vague_travel_time(table, notes)
    if "travel_time" not in table and "reverse_travel_time" in table:
        # They are no times, but they still tell which ways a road runs.
        table.columns |= {"cost": cost, "reverse_cost": table.columns.pop("reverse_travel_time")}


def _is_reverse_of(name: str, forward: str) -> bool:
    words, base = words_of(name), [word for word in words_of(forward) if word not in FORWARD]
    if set(words) & BACKWARD and [word for word in words if word not in BACKWARD] == base:
        return True
    # A shapefile cuts names to ten letters.
    cut = f"reverse_{forward}"[:10].casefold()
    return name.casefold() == cut or plain(name) in (way + "".join(base) for way in (*BACKWARD, "r"))


class Costs:
    """With `lenient`, a missing value gives NaN, since the row may turn out not to be driven."""

    def __init__(
        self, table: Table, timing: Timing, options: Options, notes: list[str], has_lines: bool, lenient: bool
    ) -> None:
        self._table, self._timing, self._notes, self._has_lines = table, timing, notes, has_lines
        self._metres = units.metres_in(options.length_unit) if options.length_unit else None
        if "length" in table and self._metres is None:
            self._metres = table.unit("length")
        self._speed_unit, self._checked, self._guessed = options.speed_unit, False, 0
        self._lenient = lenient or any(role.startswith("reverse") for role in table.columns)
        if timing.heading_role == "factor":
            raise InputError(f"{table.name} holds factors, not a network. Give it as --factors.")
        if self.needs_lengths and not (has_lines or "length" in table):
            raise table.lacks(
                "travel_time", "travel_time column, times as headings, or length_m and speed_kph"
            )
        if self.needs_lengths and timing and not (timing.headings or "speed" in table):
            raise table.lacks("travel_time", "travel_time or speed column for its times")

    @property
    def needs_lengths(self) -> bool:
        if self._timing.headings:
            return self._timing.heading_role == "speed"
        return "travel_time" not in self._table

    @property
    def has_limits(self) -> bool:
        return "speed" in self._table and bool(
            re.search("max|limit|posted", plain(self._table.name_of("speed")))
        )

    @property
    def names_its_direction(self) -> bool:
        """Whether the forward values are headed like `speed_ab`."""
        role = "speed" if self.needs_lengths else "travel_time"
        return role in self._table and bool(FORWARD & set(words_of(self._table.name_of(role))))

    def lengths(self, batch: Batch) -> Array:
        if "length" not in self._table:
            return np.full(len(batch), np.nan)
        optional = self._has_lines or self._lenient or not self.needs_lengths
        length = batch.amounts("length", self._metres or 1.0, optional)
        batch.refuse(np.isinf(length), "length", "is not a length")
        return length

    def check_unit(self, batch: Batch, length: Array) -> None:
        """Planners keep minutes under names without a unit. Lengths and speeds can tell."""
        table = self._table
        checked, self._checked = self._checked, True
        if checked or self._timing.headings or "travel_time" not in table:
            return
        if table.unit("travel_time") or table.is_named("travel_time"):
            return
        name, ratios = table.name_of("travel_time"), self._ratios(batch, length)
        ratio = float(np.median(ratios)) if len(ratios) else np.nan
        for size, unit in ((60, "minutes"), (3600, "hours")):
            if len(ratios) and np.all(np.abs(ratios * size - 1) < 0.02):
                self._notes.append(f"The column {quoted(name)} restates the lengths and speeds in {unit}.")
                del table.columns["travel_time"]
                table.columns.pop("reverse_travel_time", None)
                return
        in_larger_units = self._metres is None and "length" in table and abs(ratio * 60 / 1000 - 1) < 0.02
        is_unchecked = self.names_its_direction and not 0.4 < ratio < 5
        if 0.4 < ratio * 60 < 3 or 0.4 < ratio * 3600 < 3 or in_larger_units or is_unchecked:
            raise InputError(
                f"In {table.name}, {quoted(name)} names no unit, and may well be minutes or hours. If so, head "
                f"it {name}_min or {name}_h; if it is seconds, pass --column travel_time={name}."
            )

    def _ratios(self, batch: Batch, length: Array) -> Array:
        """Each row's travel time over what its length and speed give."""
        table, read = self._table, dict(self._table.read)
        try:
            if "speed" not in table:
                return np.empty(0)
            with np.errstate(all="ignore"):
                ratios = batch.numbers("travel_time") * batch.measures("speed", self._unit("speed")) / length
            return ratios[np.isfinite(ratios) & (ratios > 0)]
        except InputError:
            return np.empty(0)
        finally:
            table.read = read

    def _unit(self, role: str | None) -> float:
        named = self._table.unit(role) if role else self._timing.heading_unit
        given = self._speed_unit
        # A unit of time is meant for --speeds.
        return named or units.speed_of("kph" if not given or units.size_of(given, units.SECONDS) else given)

    def __call__(self, batch: Batch, length: Array) -> tuple[Array, Array | None]:
        """Seconds along each row, under each heading if there are any; and those against it."""
        if headings := self._timing.headings:
            columns = [self._under_heading(batch, position, length) for position in headings]
            return np.column_stack(columns), None
        role = "speed" if self.needs_lengths else "travel_time"
        along = self._seconds(batch, role, length)
        against = (
            self._seconds(batch, f"reverse_{role}", length) if f"reverse_{role}" in self._table else None
        )
        if "reverse_cost" in self._table:
            costs = [batch.numbers(each) for each in ("cost", "reverse_cost")]
            shut = [~((cost >= 0) & (cost < _HUGE)) for cost in costs]
            if against is None:
                differ = ~shut[0] & ~shut[1] & ~np.isclose(costs[0], costs[1])
                batch.refuse(
                    differ,
                    "reverse_cost",
                    "differs from the cost, which is not read as a time. If both are seconds, pass --column "
                    f"travel_time={self._table.name_of('cost')}",
                )
            against = np.where(shut[1], NO_WAY, along if against is None else against)
            along = np.where(shut[0], NO_WAY, along)
        return along, against

    def _under_heading(self, batch: Batch, position: int, length: Array) -> Array:
        if self.needs_lengths:
            return _driven(
                batch, position, length, batch.amounts(position, self._unit(None), self._lenient, "speed")
            )
        return batch.durations(position, self._timing.heading_unit or 1.0, self._lenient)

    def _seconds(self, batch: Batch, role: str, length: Array) -> Array:
        table = self._table
        if role not in table:
            return length / units.DEFAULT_SPEED
        is_paired = f"reverse_{role.removeprefix('reverse_')}" in table
        if role.endswith("travel_time"):
            unit = table.unit(role) or table.unit("travel_time") or 1.0
            if not is_paired or any(":" in text for text in table.examples(role)):
                return batch.durations(role, unit, self._lenient)
            seconds = batch.measures(role, unit)
            return np.where((seconds < 0) | (seconds >= _HUGE * unit), NO_WAY, seconds)
        if self.has_limits:
            return _driven(batch, role, length, self._limits(batch, role))
        if not is_paired:
            return _driven(batch, role, length, batch.amounts(role, self._unit(role), self._lenient))
        speed = batch.measures(role, self._unit(role))
        return np.where(speed <= 0, NO_WAY, _driven(batch, role, length, speed))

    def _limits(self, batch: Batch, role: str) -> Array:
        """Limits may be written as in OpenStreetMap. A road without one goes at its class's usual speed."""
        unit = self._unit(role)
        try:
            speed = batch.measures(role, unit)
        except InputError:
            texts, which = distinct(batch.text(role))
            speed = np.array([_limit_in(text, unit) for text in texts])[which]
            unread = np.array([bool(re.search(r"\d", text)) for text in texts])[which] & np.isnan(speed)
            batch.refuse(unread, role, "is not a speed limit")
            self._table.read[self._table.position(role)] = None
        if role != "speed":
            return np.where(speed > 0, speed, np.nan)
        self._guessed += int(np.sum(~(speed > 0)))
        usual = np.full(len(batch), units.DEFAULT_SPEED)
        if "class" in self._table:
            classes, which = distinct(batch.text("class"))
            usual = np.array([osm_speeds.usual_speed(name) for name in classes])[which]
        return np.where(speed > 0, speed, usual)

    def settle_units(self, length: Array) -> None:
        """Note the units that were assumed, or refuse them."""
        table, notes = self._table, self._notes
        if not self.needs_lengths:
            return
        if "length" in table and self._metres is None:
            if np.mean(length < 5) > 0.75 and np.any(length % 1 > 0):
                raise InputError(
                    f"In {table.name}, {quoted(table.name_of('length'))} names no unit, and its values are too "
                    "small for metres. Pass --length-unit km or mi, or --length-unit m to insist."
                )
            notes.append("Lengths are read as metres. For another unit, pass --length-unit.")
        if not ("speed" in table or self._timing.headings):
            notes.append("The table has neither times nor speeds, so free flow is 50 km/h.")
        elif not (
            self._speed_unit or self._timing.heading_unit or ("speed" in table and table.unit("speed"))
        ):
            cells = table.examples("speed") if "speed" in table else ["0"]
            if units.is_imperial(self._metres or 0.0) and not any(text[-1].isalpha() for text in cells):
                raise InputError(
                    f"The lengths in {table.name} are miles or feet, and its speeds name no unit. Pass --speed-unit "
                    "mph or --speed-unit km/h."
                )
            notes.append("Speeds without a unit are read as km/h. For another, pass --speed-unit.")
        if self._guessed:
            notes.append(
                f"{counted(self._guessed, 'row')} had no speed limit, and got their class's usual speed."
            )


def _driven(batch: Batch, key: str | int, length: Array, speed: Array) -> Array:
    batch.refuse(np.isinf(speed), key, "is not a speed")
    batch.refuse((speed > 0) & (speed * limits.MAX_SECONDS < length), key, "is too slow")
    return np.divide(length, speed, out=np.full(len(batch), np.inf), where=speed != 0)


def _limit_in(text: str, unit: float) -> float:
    """OSMnx lists the limits of the ways that it merged."""
    if re.fullmatch(r"\d+(\.\d+)?", text):
        return float(text) * unit
    listed = ";".join(part.strip(" '\"") for part in text.strip("[]").split(",")) if text[:1] == "[" else text
    return (osm_speeds.parse_maxspeed(listed) or np.nan) * units.KPH
