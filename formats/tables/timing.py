"""When the rows or the columns of a table apply."""

import datetime
import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tdroute.arrays import Array
from tdroute.clock import DAY, WEEK
from tdroute.errors import InputError
from tdroute.formats.options import Options
from tdroute.formats.report import REPEATS, quoted
from tdroute.formats.tables.columns import plain
from tdroute.formats.tables.headings import Headings, read_headings
from tdroute.formats.tables.moments import HOUR, Calendar, Moment, Slot, parse_days, window
from tdroute.formats.tables.numbering import Numbering
from tdroute.formats.tables.table import Batch, Table

ALWAYS = Slot(0.0, np.inf)

_ROLES = ("time", "hour", "minute", "end", "end_hour", "day", "date")
_NUMBERED_DAY = 100
"""Added to a day given as a number, until the whole table has shown what the numbers count from."""
_CLOCK = re.compile(r"\D{0,10}\d\d?:\d\d(:\d\d)?( ?[ap]m)?([-– ]+\d\d?:\d\d.{0,6})?", re.IGNORECASE)
_DAY_NAME = re.compile(
    r"(mon|tues?|wed|wednes|thu|thurs|fri|sat|satur|sun|week)(day|end)?s?(-\w+)?", re.IGNORECASE
)


class Timing:
    """Numbers the different slots of a table: those in its headings, or those in its columns of times."""

    def __init__(self, table: Table, options: Options, wide: bool = True) -> None:
        self._table, self._period = table, options.period
        self._calendar, self._updating = Calendar(options.timezone), options.updating
        self._slots: dict[Slot, int] = {}
        self._slot_of = np.empty(0, np.int32)
        self.bare_numbers = True
        """Whether every time was a number without a unit."""
        self._latest_plain = 0.0
        self.dates: set[datetime.date] = set()
        self.notes: list[str] = []
        self.positions = {role: table.position(role) for role in _ROLES if role in table}
        """The columns that say when a row applies, by role."""
        names = ["" if i in table.ignored else plain(name) for i, name in enumerate(table.names)]
        if {"year", "month", "day"} <= set(names):
            self.positions |= {part: names.index(part) for part in ("year", "month", "day")}
        self._texts = Numbering(len(self.positions))
        timed = "time" in table or "hour" in table
        found = Headings({})
        if wide and not timed:
            found = read_headings(table, self._calendar, self._period in (None, DAY, WEEK))
        self.headings = {position: self._seen(moment) for position, moment in found.moments.items()}
        """The slot of each column that is headed by a time."""
        self.heading_role, self.heading_unit = found.role, found.unit
        """What headings such as `speed_mph_08:00` say of their values, or None."""
        self.bare_numbers = found.bare or not self.headings
        self.notes += [found.note] if found.note else []
        self._refuse_unread_times(windows=not wide)

    def unused_columns(self) -> list[int]:
        """The columns that have neither a role nor a time as their heading."""
        return [position for position in self._table.spare() if position not in self.headings]

    def _refuse_unread_times(self, windows: bool) -> None:
        """Times under a name that we do not know would make their rows hold always."""
        table = self._table
        has_time = "time" in table or "hour" in table or bool(self.headings)
        wanted = {"time": not has_time, "end": windows and has_time and "end" not in table}
        wanted["day"] = "day" not in table and "date" not in table
        for position in self.unused_columns() if table.has_header else ():
            examples = table.examples(position)
            for role in (role for role in wanted if wanted[role] and examples):
                if all(map((_DAY_NAME if role == "day" else _CLOCK).fullmatch, examples)):
                    raise InputError(
                        f"{table.name} has {'days' if role == 'day' else 'times'} under "
                        f"{quoted(table.names[position])}. To use them, pass --column {role}=NAME; "
                        f"else --column ignore={table.names[position]}."
                    )

    def __bool__(self) -> bool:
        return bool(self.positions or self.headings)

    def names_days(self) -> bool:
        return bool(self.dates) or any(slot.days for slot in (*self._slots, *self.headings.values()))

    def of_rows(self, batch: Batch) -> Array:
        """The number of each row's slot."""
        if not self.positions:
            return np.full(len(batch), self.number(ALWAYS), np.int32)
        columns = [batch.text(position) for position in self.positions.values()]
        numbers, new = self._texts.add(columns)
        cells = [column.take(new).to_pylist() for column in columns]
        for texts in cells:
            self._calendar.learn(texts)
        slots = []
        for row, texts in zip(new, zip(*cells, strict=True), strict=True):
            try:
                slots.append(self.number(self._read_row(dict(zip(self.positions, texts, strict=True)))))
            except InputError as error:
                raise InputError(f"{self._table.where(batch.lines[row])}: {error}") from None
        self._slot_of = np.concatenate([self._slot_of, np.array(slots, np.int32)])
        return self._slot_of[numbers]

    def of_points(self, batch: Batch) -> tuple[Array, Array]:
        """Each row's slot, and its seconds after the slot's start. Plain seconds need no slot each."""
        seconds = self._plain_seconds(batch)
        if seconds is None:
            return self.of_rows(batch), np.zeros(len(batch))
        self._latest_plain = max(self._latest_plain, seconds.max())
        return np.full(len(batch), self.number(Slot(0.0)), np.int32), seconds

    def _plain_seconds(self, batch: Batch) -> Array | None:
        if list(self.positions) != ["time"] or plain(self._table.names[self.positions["time"]]) not in (
            "time",
            "t",
        ):
            return None
        texts = batch.text("time")
        if not pc.all(pc.match_substring_regex(texts, r"^(0|[1-9]\d{0,8})(\.\d+)?$")).as_py():
            return None
        return texts.cast(pa.float64()).to_numpy()

    def latest(self) -> float:
        return max([self._latest_plain, *(slot.start for slot in self._slots)])

    def of_cells(self, batch: Batch) -> Array:
        """For a wide table, the number of the slot of each row under each heading."""
        rows, which = np.unique(self.of_rows(batch), return_inverse=True)
        slots = list(self._slots)
        numbers = [
            [self.number(slot._replace(days=slot.days or slots[row].days)) for slot in self.headings.values()]
            for row in rows
        ]
        return np.array(numbers, np.int32)[which]

    def number(self, slot: Slot) -> int:
        return self._slots.setdefault(slot, len(self._slots))

    def _seen(self, moment: Moment) -> Slot:
        if moment.date:
            self.dates.add(moment.date)
        return moment.slot

    def _read_row(self, cells: dict[str, str]) -> Slot:
        days = self._read_days(cells)
        start = self._read_time(cells, "time", "hour")
        end = self._read_time(cells, "end", "end_hour")
        if start is None and end is None:
            return Slot(0.0, DAY, days) if days else ALWAYS
        start = start or Slot(0.0)
        if cells.get("minute") and not cells.get("time"):
            start = start._replace(start=start.start + self._calendar.parse(cells["minute"], 60).slot.start)
        start = start._replace(days=start.days or days)
        if end is not None:
            return window(start, end)
        # A window with its end left blank stays open.
        return start._replace(end=np.inf) if start.end is None and {"end", "end_hour"} & set(cells) else start

    def _read_time(self, cells: dict[str, str], role: str, hour_role: str) -> Slot | None:
        if text := cells.get(role):
            unit = self._table.unit(role)
            self.bare_numbers &= unit is None and not re.search("[:a-zA-Z]", text)
            return self._seen(self._calendar.parse(text, unit or 1.0))
        if (text := cells.get(hour_role)) and text.casefold() not in ("*", "all"):
            self.bare_numbers = False
            slot = self._seen(self._calendar.parse(text, HOUR))
            if slot.start > WEEK:
                raise InputError(f"{quoted(text)} is not an hour of the day or the week.")
            return slot
        return None

    def _read_days(self, cells: dict[str, str]) -> tuple[int, ...]:
        day = cells.get("day", "")
        if "year" in cells:
            day = f"{cells['year']}-{cells['month']}-{day}"
        day = cells.get("date") or day
        if re.fullmatch(r"[0-7]", day):
            return (_NUMBERED_DAY + int(day),)
        if not re.search(r"\d", day):
            return parse_days(day)
        moment = self._calendar.parse(day)
        if moment.date is None:
            raise InputError(f"{quoted(day)} is not a day. Write Mon, Mon-Fri or a date such as 2024-03-05.")
        return self._seen(moment).days

    def slots(self) -> list[Slot]:
        """All the slots by number, once the table is read."""
        slots = list(self._slots)
        if self.bare_numbers and "time" in self._table:
            name = self._table.names[self._table.position("time")]
            if plain(name) in ("timestamp", "datetime") and all(
                36_000 < slot.start < 55_000 for slot in slots
            ):
                raise InputError(
                    f"The values under {quoted(name)} in {self._table.name} look like a spreadsheet's day "
                    "numbers. Save them like 2024-03-05 08:30, or head them 'time_s' if they are seconds."
                )
        if self.dates and self._updating and self._period and REPEATS not in self.notes:
            self.notes.append(REPEATS)
        if len(self.dates) == 1:  # One day's data stands for every day.
            slots = [slot._replace(days=()) for slot in slots]
        numbered = {day - _NUMBERED_DAY for slot in slots for day in slot.days if day >= _NUMBERED_DAY}
        if not numbered:
            return slots
        if (0 in numbered) == (7 in numbered):
            raise InputError(
                f"{self._table.name} numbers its days {min(numbered)} to {max(numbered)}, which leaves open "
                "whether Monday is 0 or 1. Write the days as Mon, Tue and so on."
            )
        monday = int(7 in numbered)
        self.notes.append(f"Day {monday} is read as Monday.")
        shift = _NUMBERED_DAY + monday
        return [s._replace(days=tuple(d - shift if d >= _NUMBERED_DAY else d for d in s.days)) for s in slots]

    def bare_up_to(self, limit: float) -> bool:
        """Whether the times are bare numbers so small that they are hardly the seconds of a day."""
        return self.bare_numbers and 0 < self.latest() <= limit and self._period in (None, DAY, WEEK)


def natural_period(slots: Iterable[Slot]) -> float:
    return WEEK if any(slot.days for slot in slots) else DAY
