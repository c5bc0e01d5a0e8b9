"""The nodes, places and times in the rows of a user's table, with a verdict on each row."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tdroute.arrays import Array
from tdroute.clock import DAY
from tdroute.errors import InputError
from tdroute.formats.report import quoted
from tdroute.formats.tables.bare_times import BareTimes
from tdroute.formats.tables.labels import distinct
from tdroute.formats.tables.shapes import points_in
from tdroute.formats.tables.table import Batch, Table, mask
from tdroute.formats.tables.unread import refuse_unread
from tdroute.ids import find_ids
from tdroute.query.calendar import UNDATED, is_now, look_like_serial_dates
from tdroute.query.ends.aims import SPREAD, Aims, Place, aims_of
from tdroute.query.ends.records import at_nodes
from tdroute.query.engine import Engine
from tdroute.query.locating import find_places, gathered, place_in
from tdroute.times.clocks import is_clock, is_number, parse_clock, parse_time
from tdroute.times.dates import TimeReader, date_in, is_unix_time

DAYS = {"date": "date", "day": "weekday dayofweek dow day"}
"""Columns that say on which day a row's time lies."""
AIMS = {"heading": "heading bearing", "kerb": "kerb curb"}
"""Columns that say how a vehicle is to pass a place."""

_PLAIN_SECONDS = r"^(0|[1-9]\d{0,8})(\.\d+)?$"


class TimeColumn(TimeReader):
    """What the batches so far have shown about a column of times."""

    def __init__(self, timezone: str | None) -> None:
        super().__init__(timezone)
        self.bare = BareTimes()


class Cells:
    """Reads one batch. A bad cell gives -1 or NaN, and its row gets an entry in `problems`."""

    def __init__(self, engine: Engine, batch: Batch, snap_within: float) -> None:
        self._engine, self._batch, self._within = engine, batch, snap_within
        self.problems: dict[int, str] = {}

    def refuse_problems(self) -> None:
        if self.problems:
            row = min(self.problems)
            raise InputError(f"{self._batch.table.where(self._batch.lines[row])}: {self.problems[row]}")

    def nodes(self, role: str, lon: str, lat: str, kerb: bool = False) -> Array:
        """Ends from the column of ids if there is one, else from coordinates or points.

        The roles of headings and kerbs start as that of longitudes does. `kerb` holds where a place says nothing.
        """
        rows, aims = np.arange(len(self._batch)), self._aims(lon.removesuffix("lon"), kerb)
        ends = at_nodes(np.full(len(rows), -1))
        if role in self._batch.table:
            texts = self._batch.text(role)
            ends = at_nodes(self._find(texts))
            places = self._typed_places(role, np.flatnonzero(ends["node"] < 0))
            if not places:
                return ends
            rows, place = np.array(list(places)), gathered(places.values())
            x, y, typed = place.lon.astype(float), place.lat.astype(float), aims_of(place)
            assert typed is not None
            is_aimed = ~np.isnan(typed.heading) | (typed.kerb != 0)
            aims = Aims._make(
                np.where(is_aimed, own, other[rows]) for own, other in zip(typed, aims, strict=True)
            )
        elif lon in self._batch.table:
            x, y = self._numbers(lon), self._numbers(lat)
        else:
            x, y = points_in(self._batch, None)
        ends[rows] = find_places(self._engine, x, y, self._within, aims)
        for i in np.flatnonzero(ends["node"][rows] < 0).tolist():
            if rows.item(i) not in self.problems:
                self.problems[rows.item(i)] = self._engine.finder.refusal(x[i], y[i], self._within)
        return ends

    def times(self, role: str, dates: TimeColumn) -> tuple[Array, Array]:
        """Their seconds and their frames, as the calendar reads them."""
        table, texts = self._batch.table, self._batch.text(role)
        seconds, plain = np.full(len(texts), np.nan), mask(pc.match_substring_regex(texts, _PLAIN_SECONDS))
        plain &= table.decimal_mark != "," and not (self._day_columns() or self._engine.calendar.needs_dates)
        self._check_columns(role)
        plain &= self._unit(role, dates) is not None
        seconds[plain] = texts.filter(plain).cast(pa.float64()).to_numpy() * (table.unit(role) or 1.0)
        rest = np.flatnonzero(~plain)
        values, which = self._parse_distinct(role, rest, dates, self._engine.calendar.read)
        readings, frames = [value or (np.nan, UNDATED) for value in values], np.full(len(texts), UNDATED)
        seconds[rest], frames[rest] = np.array(readings, float).reshape(-1, 2)[which].T
        if table.unit(role) is None and pc.all(pc.match_substring_regex(texts, r"^[\d.,]*$")).as_py():
            self._mark_serial_dates(role, seconds)
        return seconds, frames

    def _unit(self, role: str, dates: TimeColumn) -> float | None:
        """The seconds that a bare number counts, or None while all in the column may be times of day."""
        if unit := self._batch.table.unit(role):
            return unit
        dates.bare.watch(self._batch.text(role))
        return None if dates.bare.doubtful and self._engine.calendar.goes_by_the_clock else 1.0

    def _mark_serial_dates(self, role: str, seconds: Array) -> None:
        if look_like_serial_dates(seconds[rows := np.flatnonzero(~np.isnan(seconds))], is_column=True):
            seconds[rows] = np.nan
            for row in rows.tolist():
                self._mark(
                    row,
                    role,
                    "may be a spreadsheet's serial date. Write it like 2024-03-05 08:30 or, if it is seconds, "
                    f"head the column {role}_s",
                )

    def _check_columns(self, role: str) -> None:
        """Refuse a table in which a column that we do not read would change the times."""
        table = self._batch.table
        for each in (role, "source", "target", *DAYS):
            if each in table.named and each in table.roles and not table.is_named(each):
                raise table.lacks(each)
        if self._engine.period <= DAY or self._day_columns():
            return
        if all(map(_lacks_a_day, table.examples(role))):
            refuse_unread(table, ["day", "weekdays", "dates"], "day")

    def typed_times(self, role: str, dates: TimeColumn) -> list[Any]:
        """Times as the library takes them, with None for an empty cell."""
        filled, times = np.flatnonzero(~self._batch.blank(role)), [None] * len(self._batch)
        values, which = self._parse_distinct(role, filled, dates, lambda time: time)
        for row, number in zip(filled, which, strict=True):
            times[row] = values[number]
        return times

    def _day_columns(self) -> list[str]:
        matters = self._engine.period > DAY or self._engine.calendar.needs_dates or self._has_dates()
        return [role for role in DAYS if role in self._batch.table and matters][:1]

    def _has_dates(self) -> bool:
        """Whether a column beside the times has dates, whose rules count on a daily index too."""
        table = self._batch.table
        examples = (
            table.examples("date") if "date" in table and self._engine.calendar.goes_by_the_clock else []
        )
        return bool(examples) and all(map(date_in, examples)) and self._engine.goes_by_dates

    def _parse_distinct(
        self, role: str, rows: Array, dates: TimeColumn, convert: Callable[[Any], Any]
    ) -> tuple[list[Any], Array]:
        cells = [self._batch.text(each).take(rows) for each in (*self._day_columns(), role)]
        different, which = distinct(pc.binary_join_element_wise(*cells, "\0") if len(cells) > 1 else cells[0])
        pairs, unit = [text.rpartition("\0")[::2] for text in different], self._unit(role, dates)
        dates.learn(text for pair in pairs for text in pair)
        values, errors = [], {}
        for number, (day, text) in enumerate(pairs):
            try:
                values.append(convert(self._time_in(day, text, dates, unit)))
            except InputError as error:
                values.append(None)
                errors[number] = str(error) if text else f"The value in {self._column(role)} is missing."
        for i in np.flatnonzero(np.isin(which, list(errors))):
            self.problems.setdefault(int(rows[i]), errors[which[i]])
        return values, which

    def _time_in(self, day: str, text: str, dates: TimeColumn, unit: float | None) -> Any:
        """A cell as the library takes a time. `day` is the cell beside it that says on which day it lies."""
        if self._batch.table.decimal_mark == "," and text.replace(".", "").replace(",", "").isdigit():
            text = text.replace(".", "").replace(",", ".") if "," in text or text[-4:-3] == "." else text
        if is_number(text) and not is_unix_time(text):
            seconds = parse_clock(text, unit)
            if not day:
                return seconds
            text = f"{seconds:f}s"
        if day and (is_clock(text) or text.endswith("s")):
            text = f"{day} {text}"
        if instant := self._engine.calendar.local(text if is_now(text) else dates.instant(text)):
            return instant
        parse_time(text, unit)  # A fault is to be named with its line.
        return text

    def _find(self, texts: pa.Array) -> Array:
        ids, order = self._engine.network.nodes, self._engine.id_order
        if ids.dtype.kind == "i":
            short = mask(pc.match_substring_regex(texts, r"^(0|-?[1-9]\d{0,17})$"))
            positions = np.full(len(texts), -1)
            positions[short] = find_ids(ids, texts.filter(short).cast(pa.int64()).to_numpy(), order)
            # A DataFrame with a gap in a column of ids saves 7 as 7.0.
            others = pc.replace_substring_regex(texts.filter(~short), r"^(-?\d{1,15})\.0$", r"\1")
            positions[~short] = find_ids(ids, others.to_pylist(), order)
            return positions
        different, which = distinct(texts)
        return find_ids(ids, different, order)[which]

    def _numbers(self, role: str) -> Array:
        try:
            values = self._batch.numbers(role)
        except InputError:
            texts = pc.replace_substring(self._batch.text(role), ",", ".")
            good = pc.match_substring_regex(texts, r"^[-+]?\d+(\.\d*)?$")
            values = pc.if_else(good, texts, None).cast(pa.float64()).to_numpy(zero_copy_only=False)
        for row in np.flatnonzero(np.isnan(values)).tolist():
            self._mark(row, role, "is not a coordinate")
        return values

    def _typed_places(self, role: str, rows: Array) -> dict[int, Place]:
        """The places in those cells of a column of ids that name no node."""
        places = {}
        for row, text in zip(rows.tolist(), self._batch.text(role).take(rows).to_pylist(), strict=True):
            place = place_in(text) if self._engine.network.lon is not None else None
            if place is None:
                self._mark(row, role, "is not a node of the network")
            elif problem := _problem_of(place):
                self.problems.setdefault(row, problem)
            else:
                places[row] = place
        return places

    def _aims(self, prefix: str, kerb: bool) -> Aims:
        count = len(self._batch)
        aims = Aims(np.full(count, np.nan), np.full(count, SPREAD), np.full(count, int(kerb)))
        for name in AIMS:
            if (role := prefix + name) not in self._batch.table:
                continue
            different, which = distinct(pc.replace_substring(self._batch.text(role), ",", "."))
            texts = np.array(different, object)
            if _problem_of(Place(0, 0, **{name: texts})):
                problems = [_problem_of(Place(0, 0, **{name: text})) for text in different]
                texts[is_bad := np.array(problems, bool)] = ""
                for row in np.flatnonzero(is_bad[which]).tolist():
                    self.problems.setdefault(row, f"In {self._column(role)}: {problems[which[row]]}")
            is_filled = ~self._batch.blank(role)
            getattr(aims, name)[is_filled] = getattr(aims_of(Place(0, 0, **{name: texts})), name)[
                which[is_filled]
            ]
        return aims

    def _mark(self, row: int, role: str, problem: str) -> None:
        cell, column = self._batch.text(role)[row].as_py(), self._column(role)
        what = f"{quoted(cell)} in {column} {problem}." if cell else f"The value in {column} is missing."
        self.problems.setdefault(row, what)

    def _column(self, role: str) -> str:
        position = self._batch.table.position(role)
        name = self._batch.table.names[position]
        return f"column {quoted(name) if name else position + 1}"


def _problem_of(place: Place) -> str | None:
    try:
        aims_of(place)
    except InputError as error:
        return str(error)
    return None


def _lacks_a_day(text: str) -> bool:
    return is_clock(text) or (is_number(text) and not is_unix_time(text))


def require_nodes(table: Table, role: str, lon: str, lat: str) -> None:
    if role not in table and not (lat in table if lon in table else "geometry" in table):
        raise table.lacks(role, f"{role} column, nor {lon} and {lat}")
