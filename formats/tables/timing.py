"""When the rows or the columns of a table apply."""

import datetime
import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tdroute.arrays import Array
from tdroute.clock import DAY, HOUR, WEEK
from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.formats.options import Options
from tdroute.formats.report import REPEATS
from tdroute.formats.tables import numbered_days
from tdroute.formats.tables.bare_times import BareTimes
from tdroute.formats.tables.columns import plain
from tdroute.formats.tables.headings import Headings, read_headings
from tdroute.formats.tables.numbering import Numbering
from tdroute.formats.tables.table import Batch, Table
from tdroute.formats.tables.typed import is_text
from tdroute.formats.tables.unread import refuse_unread
from tdroute.times.clocks import Slot, ends_of, parse_days, window
from tdroute.times.dates import Moment, TimeReader, date_in

ALWAYS = Slot(0.0, np.inf)

_ROLES = ("time", "hour", "minute", "end", "end_hour", "day", "date")
_NUMBERED_DAY = 100
"""Added to a day given as a number, until the whole table has shown what the numbers count from."""
_MORNING = 5
"""Points that would all lie before this hour are no day's traffic by the clock."""


class Timing:
    """Numbers the different slots of a table: those in its headings, or those in its columns of times."""

    def __init__(self, table: Table, options: Options, wide: bool = True) -> None:
        if "epoch" in table and "time" not in table and "hour" not in table:
            table.columns["time"] = table.columns.pop("epoch")
        self._table, self._period, self._updating = table, options.period, options.updating
        self._reader = TimeReader(options.timezone, windows="end" not in table, is_build=not options.updating)
        self._first_day = numbered_days.parse_first_day(options.first_day)
        self._bare = BareTimes()
        self._whole_dates: set[Slot] = set()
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
            found = read_headings(table, self._reader, options, self.notes)
        self.headings = {position: self._seen(moment) for position, moment in found.moments.items()}
        """The slot of each column that is headed by a time."""
        self.heading_role, self.heading_unit = found.role, found.unit
        """What headings such as `speed_mph_08:00` say of their values, or None."""
        self.bare_numbers = found.bare or not self.headings
        self.has_bin_headings = found.are_bins
        self._refuse_unread_times(windows=not wide)

    def unused_columns(self) -> list[int]:
        """The columns that have neither a role nor a time as their heading."""
        return [position for position in self._table.spare() if position not in self.headings]

    def _refuse_unread_times(self, windows: bool) -> None:
        """Times under a name that we do not know would make their rows hold always."""
        table = self._table
        unused = self.unused_columns() if table.has_header else []
        if not ("time" in table or "hour" in table or self.headings):
            refuse_unread(table, ["clocks"], "time", unused)
        elif windows and "end" not in table:
            refuse_unread(table, ["clocks"], "end", unused)
        if "day" not in table and "date" not in table:
            refuse_unread(table, ["weekdays"], "day", unused)

    def __bool__(self) -> bool:
        return bool(self.positions or self.headings)

    def has_windows(self) -> bool:
        """Whether the headings or the first row give times with their ends."""
        slots = list(self.headings.values())
        if "time" in self._table and (texts := self._table.examples("time")):
            self._reader.learn(texts)
            with suppress(InputError):  # Reading the rows will name its line.
                slots.append(self._reader.parse(texts[0], 1.0).slot)
        return any(slot.end is not None for slot in slots)

    def names_days(self) -> bool:
        return bool(self.dates) or any(slot.days for slot in (*self._slots, *self.headings.values()))

    def of_rows(self, batch: Batch) -> Array:
        """The number of each row's slot."""
        if not self.positions:
            return np.full(len(batch), self.number(ALWAYS), np.int32)
        columns = [batch.text(position) for position in self.positions.values()]
        numbers, new = self._texts.add(columns)
        cells = [column.take(new).to_pylist() for column in columns]
        for role, texts in zip(self.positions, cells, strict=True):
            self._reader.learn(texts)
            if role in ("time", "end") and self._may_be_clocks(batch, role):
                bare = [
                    text for text in texts if not (re.search(r":|\d ?[a-z]", text, re.I) or date_in(text))
                ]
                self._bare.watch(pa.array([end for text in bare for end in ends_of(text)], pa.string()))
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
        if self._may_be_clocks(batch, "time"):
            self._bare.watch(texts)
        return texts.cast(pa.float64()).to_numpy()

    def _may_be_clocks(self, batch: Batch, role: str) -> bool:
        """Numbers in Python are seconds, and so are those under a heading that says so."""
        table = self._table
        return table.unit(role) is None and bool(table.path or is_text(batch.columns[table.position(role)]))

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
            if moment.slot[:2] == (0, DAY):
                self._whole_dates.add(moment.slot)
        return moment.slot

    def _read_row(self, cells: dict[str, str]) -> Slot:
        days = self._read_days(cells)
        first, last = self._read_time(cells, "time", "hour"), self._read_time(cells, "end", "end_hour")
        if first is None and last is None:
            return Slot(0.0, DAY, days) if days else ALWAYS
        start, end = self._seen(first) if first else Slot(0.0), last.slot if last else None
        if first and last and first.date and last.date:
            lasts = (last.date - first.date).days * DAY + (last.slot.end or last.slot.start) - start.start
            if lasts > DAY:
                raise InputError(
                    "The row holds from one date to another, which is no typical traffic. Give the table to a query "
                    "as --live."
                )
        elif last:
            self._seen(last)
        if cells.get("minute") and not cells.get("time"):
            start = start._replace(start=start.start + self._reader.parse(cells["minute"], 60).slot.start)
        start = start._replace(days=start.days or days)
        if end is not None:
            return window(start, end)
        # A window with its end left blank stays open.
        return start._replace(end=np.inf) if start.end is None and {"end", "end_hour"} & set(cells) else start

    def _read_time(self, cells: dict[str, str], role: str, hour_role: str) -> Moment | None:
        if text := cells.get(role):
            unit = self._table.unit(role)
            moment = self._reader.parse(text, unit or 1.0)
            self.bare_numbers &= unit is None and not (moment.date or re.search("[:a-zA-Z]", text))
            return moment
        if (text := cells.get(hour_role)) and text.casefold() not in ("*", "all"):
            self.bare_numbers = False
            moment = self._reader.parse(text, HOUR)
            if moment.slot.start > WEEK:
                raise InputError(f"{quoted(text)} is not an hour of the day or the week.")
            return moment
        return None

    def _read_days(self, cells: dict[str, str]) -> tuple[int, ...]:
        day = cells.get("day", "")
        if "year" in cells:
            day = f"{cells['year']}-{cells['month']}-{day}"
        day = cells.get("date") or day
        if re.fullmatch(r"0?[0-7]([.,]0+)?", day):
            return (_NUMBERED_DAY + int(re.split("[.,]", day)[0]),)
        if not re.search(r"\d", day):
            return parse_days(day)
        moment = self._reader.parse(day, 1.0)
        if moment.date is None:
            raise InputError(f"{quoted(day)} is not a day. Write Mon, Mon-Fri or a date such as 2024-03-05.")
        self.dates.add(moment.date)
        return moment.slot.days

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
        if any(slot.end is None for slot in slots):  # Among times, a spreadsheet leaves out that of midnight.
            slots = [slot._replace(end=None) if slot in self._whole_dates else slot for slot in slots]
        if len(self.dates) == 1:  # One day's data stands for every day.
            slots = [slot._replace(days=()) for slot in slots]
        return self._with_weekdays(slots)

    def _with_weekdays(self, slots: list[Slot]) -> list[Slot]:
        """Settle the days that are numbers, and the hours that count through a week."""
        table = self._table
        if numbers := {day - _NUMBERED_DAY for slot in slots for day in slot.days if day >= _NUMBERED_DAY}:
            heading = table.name_of("day" if "day" in table else "date")
            first = numbered_days.in_heading(heading) or self._first_day
            found = numbered_days.weekdays_of(numbers, first, table.name, self.notes)
            return [
                s._replace(days=tuple(found.get(day - _NUMBERED_DAY, day) for day in s.days)) for s in slots
            ]
        counts_hours = "hour" in table and "time" not in table and self._period in (None, WEEK)
        if not counts_hours or self.latest() < 2 * DAY or any(slot.days for slot in slots):
            return slots
        weekday = numbered_days.required(self._first_day, table.name, "the hours of a week").weekday
        return [slot if slot == ALWAYS else _on_its_day(slot, weekday) for slot in slots]

    def refuse_doubtful(self, are_points: bool = False) -> None:
        """Stop if all bare numbers may be times of day, as 830 may."""
        table = self._table
        is_doubtful = self._bare.doubtful and self._bare.latest_hour() >= _MORNING * are_points
        if is_doubtful and self._period in (None, DAY, WEEK):
            raise InputError(
                f"In {table.name}, {self._bare.problem()} Or head the column 'hour' or 'time_s'."
            )

    def bare_up_to(self, limit: float) -> bool:
        """Whether the times are bare numbers so small that they are hardly the seconds of a day."""
        return self.bare_numbers and 0 < self.latest() <= limit and self._period in (None, DAY, WEEK)


def _on_its_day(slot: Slot, first_weekday: int) -> Slot:
    day, start = divmod(slot.start, DAY)
    return Slot(start, slot.end and slot.end - day * DAY, ((first_weekday + int(day)) % 7,))


def natural_period(slots: Iterable[Slot]) -> float:
    return WEEK if any(slot.days for slot in slots) else DAY
