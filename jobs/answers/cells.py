"""The nodes, places and times in the rows of a user's table, with a verdict on each row."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tdroute.arrays import Array
from tdroute.clock import DAY, WEEKDAYS
from tdroute.errors import InputError
from tdroute.formats import limits
from tdroute.formats.report import quoted
from tdroute.formats.tables import moments
from tdroute.formats.tables.labels import distinct
from tdroute.formats.tables.shapes import points_in
from tdroute.formats.tables.suspects import looks_like
from tdroute.formats.tables.table import Batch, Table, mask
from tdroute.ids import find_ids
from tdroute.query.calendar import is_now, warn, warn_of_serial_dates
from tdroute.query.engine import Engine
from tdroute.query.places.locating import finder_of, place_in
from tdroute.query.places.spots import as_spots

DAYS = {"date": "date", "day": "weekday dayofweek dow day"}
"""Columns that say on which day a row's time lies."""

_PLAIN_SECONDS = r"^(0|[1-9]\d{0,8})(\.\d+)?$"
_WITHOUT_DAY = r"^[\d:.,]+\s*([aApP]\.?[mM]\.?)?$"
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4}")


class Cells:
    """Reads one batch. A bad cell gives -1 or NaN, and its row gets an entry in `problems`."""

    def __init__(self, engine: Engine, batch: Batch, snap_within: float) -> None:
        self._engine, self._batch, self._within = engine, batch, snap_within
        self.problems: dict[int, str] = {}
        self.snapped: dict[str, Array] = {}
        """For each role that was given as places, the metres from each to its road."""

    def refuse_problems(self) -> None:
        if self.problems:
            row = min(self.problems)
            raise InputError(f"{self._batch.table.where(self._batch.lines[row])}: {self.problems[row]}")

    def nodes(self, role: str, lon: str, lat: str) -> Array:
        """Positions from the column of ids if there is one, else spots from coordinates or points."""
        if role not in self._batch.table and lon not in self._batch.table:
            return self._snap(role, *points_in(self._batch, None), np.ones(len(self._batch), bool))
        if role not in self._batch.table:
            return self._snap(role, self._numbers(lon), self._numbers(lat), np.ones(len(self._batch), bool))
        texts, positions = self._batch.text(role), self._find(self._batch.text(role))
        x, y = np.full((2, len(texts)), np.nan)
        unknown = np.flatnonzero(positions < 0)
        for row, text in zip(unknown.tolist(), texts.take(unknown).to_pylist(), strict=True):
            if self._engine.network.lon is not None and (place := place_in(text)):
                x[row], y[row] = place
            else:
                self._mark(row, role, "is not a node of the network")
        if (is_place := ~np.isnan(x)).any():
            positions = as_spots(positions)
            positions[is_place] = self._snap(role, x, y, is_place)[is_place]
        return positions

    def times(self, role: str, dates: moments.Calendar) -> Array:
        """Seconds on the index's timeline."""
        table, texts = self._batch.table, self._batch.text(role)
        seconds, plain = np.full(len(texts), np.nan), mask(pc.match_substring_regex(texts, _PLAIN_SECONDS))
        plain &= table.decimal_mark != "," and not (self._day_columns() or self._engine.calendar.needs_dates)
        self._check_columns(role)
        seconds[plain] = texts.filter(plain).cast(pa.float64()).to_numpy() * (table.unit(role) or 1.0)
        rest = np.flatnonzero(~plain)
        values, which = self._parse_distinct(role, rest, dates, self._engine.calendar.moment)
        seconds[rest] = np.array([np.nan if value is None else value for value in values], float)[which]
        if table.unit(role) is None and pc.all(pc.match_substring_regex(texts, r"^[\d.,]*$")).as_py():
            _warn_of_numbers(seconds[~np.isnan(seconds)], self._column(role))
        return seconds

    def _check_columns(self, role: str) -> None:
        """Refuse a table in which a column that we do not read would change the times."""
        table = self._batch.table
        for each in (role, "source", "target", *DAYS):
            if each in table.named and each in table.roles and not table.is_named(each):
                raise table.lacks(each)
        if self._engine.period <= DAY or self._day_columns():
            return
        if all(re.fullmatch(_WITHOUT_DAY, text) for text in table.examples(role)):
            for position in table.spare():
                name, values = table.names[position], {text.casefold() for text in table.examples(position)}
                if values and (looks_like(name, values) == "day" or all(map(_DATE.fullmatch, values))):
                    raise InputError(
                        f"In {table.name}, the column {quoted(name)} looks like days, and the traffic differs "
                        f"by day. To use it, pass --column day={name}; else --column ignore={name}."
                    )

    def typed_times(self, role: str, dates: moments.Calendar) -> list[Any]:
        """Times as the library takes them, with None for an empty cell."""
        filled, times = np.flatnonzero(~self._batch.blank(role)), [None] * len(self._batch)
        values, which = self._parse_distinct(role, filled, dates, lambda time: time)
        for row, number in zip(filled, which, strict=True):
            times[row] = values[number]
        return times

    def _day_columns(self) -> list[str]:
        matters = self._engine.period > DAY or self._engine.calendar.needs_dates
        return [role for role in DAYS if role in self._batch.table and matters][:1]

    def _parse_distinct(
        self, role: str, rows: Array, dates: moments.Calendar, convert: Callable[[Any], Any]
    ) -> tuple[list[Any], Array]:
        texts = self._batch.text(role).take(rows)
        for day in self._day_columns():
            has_no_day = pc.match_substring_regex(texts, _WITHOUT_DAY)
            joined = pc.binary_join_element_wise(self._batch.text(day).take(rows), texts, " ")
            texts = pc.if_else(has_no_day, pc.utf8_trim_whitespace(joined), texts)
        different, which = distinct(texts)
        dates.learn(different)
        values, errors = [], {}
        for number, text in enumerate(different):
            try:
                values.append(convert(self._time_in(text, dates, self._batch.table.unit(role) or 1.0)))
            except InputError as error:
                values.append(None)
                errors[number] = str(error) if text else f"The value in {self._column(role)} is missing."
        for i in np.flatnonzero(np.isin(which, list(errors))):
            self.problems.setdefault(int(rows[i]), errors[which[i]])
        return values, which

    def _time_in(self, text: str, dates: moments.Calendar, unit: float) -> Any:
        if self._batch.table.decimal_mark == "," and text.replace(".", "").replace(",", "").isdigit():
            text = text.replace(".", "").replace(",", ".") if "," in text or text[-4:-3] == "." else text
        if (text[:10].isdecimal() or is_now(text)) and (instant := self._engine.calendar.local(text)):
            return instant
        (seconds, end, days), date = dates.parse(text, unit)
        if end is not None or len(days) > 1 or seconds > limits.MAX_SECONDS:
            raise InputError(f"{quoted(text)} is not one moment. Write seconds, 08:30 or Tue 08:30.")
        if date is not None:
            return np.datetime64(date, "us") + np.timedelta64(round(seconds * 1e6), "us")
        if not days and text.replace(".", "").replace(",", "").isdigit():
            return seconds
        clock = f"{int(seconds // 3600)}:{int(seconds // 60 % 60):02}:{seconds % 60:012.9f}"
        return f"{WEEKDAYS[days[0]]} {clock}" if days else clock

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

    def _snap(self, role: str, lon: Array, lat: Array, wanted: Array) -> Array:
        finder = finder_of(self._engine)
        finder.count_towards_squares(len(lon))
        spots = finder.nearest(lon, lat, self._within)
        for row in np.flatnonzero((spots["node"] < 0) & wanted).tolist():
            if row not in self.problems:
                self.problems[row] = finder.refusal(lon[row], lat[row], self._within)
        self.snapped[role] = spots["distance"]
        return spots

    def _mark(self, row: int, role: str, problem: str) -> None:
        cell, column = self._batch.text(role)[row].as_py(), self._column(role)
        what = f"{quoted(cell)} in {column} {problem}." if cell else f"The value in {column} is missing."
        self.problems.setdefault(row, what)

    def _column(self, role: str) -> str:
        position = self._batch.table.position(role)
        name = self._batch.table.names[position]
        return f"column {quoted(name) if name else position + 1}"


def _warn_of_numbers(seconds: Array, column: str) -> None:
    warn_of_serial_dates(seconds, is_column=True)
    if len(seconds) and 0 < seconds.max() <= 2400 and (seconds.max() <= 24 or np.all(seconds % 100 < 60)):
        warn(f"The numbers in {column} are read as seconds after midnight. Write times of day like 08:30.")


def require_nodes(table: Table, role: str, lon: str, lat: str) -> None:
    if role not in table and not (lat in table if lon in table else "geometry" in table):
        raise table.lacks(role, f"{role} column, nor {lon} and {lat}")
