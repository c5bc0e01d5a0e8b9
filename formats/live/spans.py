"""From when until when each row of a live table holds."""

import datetime
import re
import zoneinfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tdroute.arrays import Array
from tdroute.clock import DAY, HOUR
from tdroute.errors import InputError
from tdroute.formats.options import Options
from tdroute.formats.report import quoted
from tdroute.formats.tables.columns import plain
from tdroute.formats.tables.labels import distinct
from tdroute.formats.tables.numerals import MISSING
from tdroute.formats.tables.suspects import looks_like
from tdroute.formats.tables.table import Batch, Table, mask
from tdroute.times.dates import TimeReader
from tdroute.times.durations import format_duration, parse_duration

STARTS = "validfrom since starts startsat startat startdate startdatetime startedat observedat measuredat"
ENDS = "validto validuntil ends endsat endat enddate enddatetime expires expiresat expiry expiration"
READING_LASTS = 900.0

_A_MONDAY = datetime.datetime(1970, 1, 5)
_PLAIN = r"^\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d(\.\d{1,6})?)?$"
_CLOCK = r"^\d\d?:[\d:.,]+\s*([aApP]\.?[mM]\.?)?(\s*[-–].*)?$"
_UNIX = re.compile(r"[1-9]\d{9}(\.\d*)?|([1-9]\d{12})", re.ASCII)
_DATE = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}")
_OF_A_START = re.compile("start|begin|from|since")


class Spans:
    def __init__(self, table: Table, options: Options, notes: list[str]) -> None:
        self._table, self._timezone, self._calendar = (
            table,
            options.timezone,
            TimeReader(options.timezone, "end" not in table),
        )
        self._refuse_unread_times()
        self._lasts = np.inf
        if options.bin_width is not None:
            self._lasts = parse_duration(str(options.bin_width))
        elif "time" in table and not _OF_A_START.search(plain(table.name_of("time"))):
            self._lasts = READING_LASTS
        if "time" not in table and "end" not in table:
            notes.append("The table has no times, so its rows hold always.")
        elif "end" not in table:
            lasts = "for good" if self._lasts == np.inf else f"for {format_duration(self._lasts)}"
            notes.append(f"The table has no ends, so each row holds {lasts}.")

    def _refuse_unread_times(self) -> None:
        """A time that we pass over would make its row hold for good."""
        table = self._table
        for role in ("hour", "minute", "end_hour", "epoch", "time_day", "time_set", "day", "date"):
            if role in table and ("time" not in table or role in ("end_hour", "epoch")):
                raise InputError(
                    f"{table.name} has times under {quoted(table.name_of(role))}. A live table needs a start "
                    "and an end with dates, like 2026-03-04 08:10."
                )
        lacking = next((role for role in ("time", "end") if role not in table), None)
        for position in table.spare() if lacking else ():
            name, values = table.names[position], {text.casefold() for text in table.examples(position)}
            if values and (looks_like(name, values) == "time" or all(map(_DATE.match, values))):
                raise InputError(
                    f"{table.name} has times under {quoted(name)}. To use them, pass --column {lacking}={name}; "
                    f"else --column ignore={name}."
                )

    def of(self, batch: Batch) -> tuple[Array, Array]:
        table = self._table
        for role in ("time", "end", "date"):
            if role in table:
                self._calendar.learn(distinct(batch.text(role))[0][:10_000])
        start, end = np.full((2, len(batch)), np.nan)
        if "time" in table:
            start, end = self._read(batch, "time")
            batch.refuse(start < 0, "time", "has no date. Write it like 2026-03-04 08:10")
            if self._lasts < np.inf:
                batch.refuse(np.isnan(start), "time", "is not a time")
        if "end" in table:
            given, until = self._read(batch, "end")
            batch.refuse(~np.isnan(until), "end", "is not one moment")
            batch.refuse((given < 0) & np.isnan(start), "end", "has no date. Write it like 2026-03-04 09:00")
            # An end without a date is the next such time of day.
            given = np.where(given < 0, start + (given - start) % DAY, given)
            end = np.where(np.isnan(given), end, given)
            for row in np.flatnonzero(end <= start):
                end[row] += HOUR * self._is_repeated(end[row])
            batch.refuse(end < start, "end", "is before the row's start")
        end = np.where(np.isnan(end), start + self._lasts, end)
        return np.where(np.isnan(start), -np.inf, start), np.where(np.isnan(end), np.inf, end)

    def _read(self, batch: Batch, role: str) -> tuple[Array, Array]:
        """Each cell's moment, and its end if it is a window; NaN for none. A time without a date is negative."""
        texts = batch.text(role)
        if "date" in self._table and role == "time":
            dated = pc.binary_join_element_wise(batch.text("date"), texts, " ")
            texts = pc.if_else(pc.match_substring_regex(texts, _CLOCK), pc.utf8_trim_whitespace(dated), texts)
        encoded = texts.dictionary_encode()
        different, which = encoded.dictionary, encoded.indices.to_numpy()
        moments = np.full((len(different), 2), np.nan)
        is_plain = mask(pc.match_substring_regex(different, _PLAIN))
        try:
            stamps = different.filter(is_plain).cast(pa.timestamp("us")).to_numpy()
            moments[is_plain, 0] = (stamps - np.datetime64(_A_MONDAY)) / np.timedelta64(1, "s")
        except pa.ArrowInvalid:
            is_plain = np.zeros(len(different), np.bool_)
        for number in np.flatnonzero(~is_plain).tolist():
            try:
                moments[number] = self._parse(different[number].as_py())
            except InputError as error:
                line = batch.lines[np.argmax(which == number)]
                raise InputError(f"{self._table.where(line)}: {error}") from None
        return moments[which, 0], moments[which, 1]

    def _parse(self, text: str) -> tuple[float, float]:
        if text.casefold() in (*MISSING, "", "nat"):
            return np.nan, np.nan
        if text.casefold() == "now":
            return _on_the_clock(datetime.datetime.now(self._zone()).replace(microsecond=0)), np.nan
        if unix := _UNIX.fullmatch(text):
            if self._timezone is None:
                raise InputError(
                    f"{quoted(text)} looks like a Unix time, and the index does not know its local clock. Write "
                    "the local time, or build the index with --timezone."
                )
            instant = float(text) / (1000 if unix[2] else 1)
            return _on_the_clock(datetime.datetime.fromtimestamp(instant, self._zone())), np.nan
        slot, date = self._calendar.parse(text)
        if date is None and (slot.days or ":" not in text):
            raise InputError(f"{quoted(text)} has no date. Write it like 2026-03-04 08:10.")
        slot = slot._replace(end=None) if slot[:2] == (0, DAY) else slot
        midnight = -2 * DAY if date is None else (date - _A_MONDAY.date()).days * DAY
        return midnight + slot.start, np.nan if slot.end is None else midnight + slot.end

    def _zone(self) -> datetime.tzinfo | None:
        return zoneinfo.ZoneInfo(self._timezone) if self._timezone else None

    def _is_repeated(self, moment: float) -> bool:
        """Whether the clock shows this time twice, so that a row may seem to end before it starts."""
        local = (_A_MONDAY + datetime.timedelta(seconds=moment)).replace(tzinfo=self._zone())
        return local.utcoffset() != local.replace(fold=1).utcoffset()


def _on_the_clock(moment: datetime.datetime) -> float:
    return (moment.replace(tzinfo=None) - _A_MONDAY).total_seconds()
