"""From when until when each row of a live table holds."""

import datetime
import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tdroute.arrays import Array
from tdroute.clock import DAY
from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.formats.live.rows import LiveRows
from tdroute.formats.options import Options
from tdroute.formats.tables import suspects, unread
from tdroute.formats.tables.columns import name_set, plain, words_of
from tdroute.formats.tables.labels import distinct
from tdroute.formats.tables.numerals import MISSING
from tdroute.formats.tables.table import Table, mask
from tdroute.formats.traffic.traffic_tables import TIMES
from tdroute.times.clocks import ends_of, is_clock
from tdroute.times.dates import TimeReader, date_in, zone_of
from tdroute.times.durations import format_duration, parse_duration
from tdroute.times.offsets import A_MONDAY, offsets_of, on_the_clock

_EXPIRES = (
    "expires expiresat expiry expiration expirytime expirationtime expirydate expirationdate validuntil "
    "clearedat resolvedat"
)
ROLES = {
    "time": "validfrom effectivefrom since starts startsat startat starttime start startdate startdatetime "
    f"startedat {TIMES['time']} observedat measuredat",
    "end": f"{TIMES['end']} validto effectiveto ends endsat endat enddate enddatetime {_EXPIRES}",
    "expires": _EXPIRES,
    "lasts": "ttl timetolive maxage expiresin validfor validity lifetime lasts",
}
READING_LASTS = 900.0

_LONG_AGO = (datetime.datetime(1971, 1, 1) - A_MONDAY).total_seconds()
_LAST_YEAR = 2099
"""Feeds write the first day that they can count for always, and a day such as 9999-12-31 for good."""
_PLAIN = r"^20\d\d-\d\d-\d\d[ T]\d\d:\d\d(:\d\d(\.\d{1,6})?)?$"
"""Arrow reads these as the grammar does, and much faster."""
_UNIX_FOR_GOOD = re.compile(r"9{10,}|2534\d{8}(\d{3})?")
"""The greatest number, and the year 9999."""
_NO_TIME = {*MISSING, "nat"}
_FOR_GOOD = name_set("infinity inf indefinite ongoing open tbd tba unknown untilfurthernotice")
_OF_A_START = re.compile("start|begin|from|since")
_OF_AN_END = name_set("until expire expires expiry expiration ttl lifetime")
_OTHER_TIMES = ("hour", "minute", "end_hour", "epoch", "time_day", "time_set", "day")


class Spans:
    def __init__(self, table: Table, options: Options, notes: list[str]) -> None:
        if "date" in table and not any(role in table for role in ("time", *_OTHER_TIMES)):
            table.columns["time"] = table.columns.pop("date")
        self._table, self._zone = table, zone_of(options.timezone) if options.timezone else None
        self._reader = TimeReader(options.timezone, windows="end" not in table)
        self._is_start = "time" in table and bool(_OF_A_START.search(plain(table.name_of("time"))))
        self._lasts = np.inf if self._is_start or "time" not in table else READING_LASTS
        if options.bin_width is not None:
            self._lasts = parse_duration(str(options.bin_width))
        self._refuse_unread_times()
        if "time" not in table and "end" not in table:
            notes.append("The table has no times, so its rows hold always.")
        elif "end" not in table and "lasts" not in table:
            lasts = "for good" if self._lasts == np.inf else f"for {format_duration(self._lasts)}"
            notes.append(f"The table has no ends, so a row that is no window holds {lasts}.")

    def _refuse_unread_times(self) -> None:
        """A time that we pass over would make its row hold for too long."""
        table = self._table
        for role in (*_OTHER_TIMES, "date", "lasts"):
            if role in table and ("time" not in table or role in ("end_hour", "epoch")):
                raise InputError(
                    f"{table.name} has times under {quoted(table.name_of(role))}. A live table needs a start "
                    "and an end with dates, like 2026-03-04 08:10."
                )
        for position in table.spare():
            name, cells = table.names[position], table.examples(position)
            is_time = any(date_in(cell) or is_clock(cell) for cell in cells)
            # An end_lon or an end_milepost is a place.
            if cells and (_OF_AN_END | ({"end", "ends"} if is_time else set())) & set(words_of(name)):
                problem = f"In {table.name}, {quoted(name)} may say when a row ends, and was not read"
                remedy = f"To use it, pass --column {'expires' if is_time else 'lasts'}={name}"
                if "end" in table and any(map(is_clock, table.examples("end"))):
                    remedy = "Give each start and each end in one column, with its date and its time"
                raise unread.refusal(table, position, problem, remedy)
        if "time" not in table or not ("end" in table or "lasts" in table):
            unread.refuse_unread(table, ["time", "dates"], "end" if "time" in table else "time")

    def of(self, rows: LiveRows) -> tuple[Array, Array]:
        """Real seconds since Monday, 5 January 1970. Either may be infinite."""
        table = self._table
        for role in ("time", "end", "expires", "date"):
            if role in table:
                self._reader.learn(distinct(rows.text(role))[0][:10_000])
        shown, start, end = self._starts(rows) if "time" in table else np.full((3, len(rows)), np.nan)
        given = [self._ends(rows, role, shown, start) for role in ("end", "expires") if role in table]
        given += [start + self._durations(rows)] if "lasts" in table else []
        earliest = np.fmin.reduce([np.full(len(rows), np.nan), *given])
        end = np.where(np.isnan(earliest), np.where(np.isnan(end), start + self._lasts, end), earliest)
        start, end = np.where(np.isnan(start), -np.inf, start), np.where(np.isnan(end), np.inf, end)
        if ((end > start + DAY) & rows.are_left()).any():
            self._refuse_recurrence()
        # Beside today's rows, dates of 1970 would put the layer's clock decades from its questions.
        if (end > _LONG_AGO).any():
            start, end = (np.where(each <= _LONG_AGO, -np.inf, each) for each in (start, end))
        return start, end

    def _refuse_recurrence(self) -> None:
        """Beside a row that lasts for days, weekdays or hours may say that it holds only then."""
        table = self._table
        for position in table.spare() + [table.position(role) for role in ("day", "hour") if role in table]:
            name, cells = table.names[position], unread.filled(table.examples(position))
            if cells and (
                position not in table.spare() or suspects.kinds_of(name, cells) & {"clocks", "weekdays"}
            ):
                problem = (
                    f"In {table.name}, {quoted(name)} may say that a row holds only on some days or hours"
                )
                raise unread.refusal(table, position, problem, "Give a row for each time that it holds")

    def _starts(self, rows: LiveRows) -> tuple[Array, Array, Array]:
        """On the clock and in real seconds, and then the real end of each that is a window or a whole day."""
        texts = rows.text("time")
        if "date" in self._table:
            different, which = distinct(texts)
            lacks_date = np.array(
                [not date_in(text) and any(map(is_clock, ends_of(text))) for text in different]
            )
            dated = pc.utf8_trim_whitespace(pc.binary_join_element_wise(rows.text("date"), texts, " "))
            texts = pc.if_else(lacks_date.astype(np.bool_)[which], dated, texts)
        midnight, start, end, fold = self._read(rows, "time", texts)
        rows.refuse(
            np.isnan(midnight) & ~np.isnan(start), "time", "has no date. Write it like 2026-03-04 08:10"
        )
        if self._lasts < np.inf or "lasts" in self._table:
            rows.refuse(np.isnan(start), "time", "is not a time")
        real = self._real(midnight + start, fold == 1)
        end = midnight + np.where(self._is_start & (end - start == DAY), np.nan, end)
        return midnight + start, real, self._real_end(end, fold == 1, real)

    def _ends(self, rows: LiveRows, role: str, shown: Array, start: Array) -> Array:
        """`shown` is each start on the clock."""
        midnight, time, until, fold = self._read(rows, role, rows.text(role))
        is_day = (time == 0) & (until == DAY)
        rows.refuse(~np.isnan(until) & ~is_day, role, "is not one moment")
        is_undated = np.isnan(midnight) & ~np.isnan(time)
        rows.refuse(is_undated & np.isnan(start), role, "has no date. Write it like 2026-03-04 09:00")
        # An end without a date is the next such time of day, and one without a time includes its day.
        with np.errstate(invalid="ignore"):
            following = shown + (time - shown) % DAY + DAY * (time - shown % DAY >= DAY)
        end = np.where(is_undated, following, midnight + np.where(is_day, DAY, time))
        end = self._real_end(end, fold == 1, start)
        rows.refuse(end < start, role, "is before the row's start")
        return end

    def _real(self, shown: Array, is_second_pass: Array) -> Array:
        offsets = offsets_of(self._zone, shown)
        offsets[is_second_pass] = offsets_of(self._zone, shown[is_second_pass], fold=1)
        return shown - offsets

    def _real_end(self, shown: Array, is_second_pass: Array, start: Array) -> Array:
        """Of a time that the clock shows twice, the second pass is meant if the first is not after the start."""
        end = self._real(shown, is_second_pass)
        return np.maximum(end, self._real(shown, end <= start))

    def _durations(self, rows: LiveRows) -> Array:
        """A bare number is seconds only under a heading that by custom means them."""
        table, name = self._table, self._table.name_of("lasts")
        is_bare = pc.any(pc.match_substring_regex(rows.text("lasts"), r"^[\d.,]+$")).as_py()
        is_typed = pa.types.is_duration(rows.columns[table.position("lasts")].type)
        has_unit = (
            table.unit("lasts") or is_typed or plain(name) in ("ttl", "timetolive", "maxage", "expiresin")
        )
        if is_bare and not has_unit:
            raise InputError(
                f"In {table.name}, {quoted(name)} names no unit. Head it {name}_s or {name}_min."
            )
        return rows.durations("lasts", table.unit("lasts") or 1.0)

    def _read(self, rows: LiveRows, role: str, texts: pa.Array) -> Array:
        """Each cell's midnight on the clock, its seconds after that, those of its end, and its fold; NaN for none."""
        encoded = texts.dictionary_encode()
        different, which = encoded.dictionary, encoded.indices.to_numpy()
        moments, errors = np.full((len(different), 4), np.nan), {}
        is_plain = mask(pc.match_substring_regex(different, _PLAIN))
        try:
            stamps = different.filter(is_plain).cast(pa.timestamp("us")).to_numpy()
            moments[is_plain, 0] = (stamps - np.datetime64(A_MONDAY)) / np.timedelta64(1, "s")
            moments[is_plain, 1] = 0
        except pa.ArrowInvalid:
            is_plain = np.zeros(len(different), np.bool_)
        for number in np.flatnonzero(~is_plain).tolist():
            try:
                moments[number] = self._parse(different[number].as_py(), role)
            except InputError as error:
                errors[number] = str(error)
        if (bad := np.isin(which, list(errors)) & rows.are_left()).any():
            rows.refuse_with(bad, role, "is not a time", errors[which[np.argmax(bad)]])
        return moments[which].T

    def _parse(self, text: str, role: str) -> tuple[float, float, float, int]:
        if text.casefold() in _NO_TIME or (role != "time" and plain(text) in _FOR_GOOD):
            return np.nan, np.nan, np.nan, 0
        if text.casefold() == "now":
            now = datetime.datetime.now(self._zone).replace(microsecond=0)
            return on_the_clock(now), 0.0, np.nan, now.fold
        if ((parts := date_in(text)) and int(parts["year"]) > _LAST_YEAR) or _UNIX_FOR_GOOD.fullmatch(text):
            return np.inf, 0.0, np.nan, 0
        if text == "0":  # As a Unix time.
            return on_the_clock(datetime.datetime(1970, 1, 1)), 0.0, np.nan, 0
        slot, date, fold = self._reader.parse(text)
        if date is None and (slot.days or not all(map(is_clock, ends_of(text)))):
            raise InputError(f"{quoted(text)} has no date. Write it like 2026-03-04 08:10.")
        midnight = np.nan if date is None else (date - A_MONDAY.date()).days * DAY
        return midnight, slot.start, np.nan if slot.end is None else slot.end, fold
