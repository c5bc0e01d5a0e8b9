"""Columns of timestamps in which nearly every cell differs, read a batch at a time."""

import datetime
import math

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tdroute.arrays import Array
from tdroute.clock import DAY
from tdroute.errors import InputError
from tdroute.formats.tables.columns import plain
from tdroute.formats.tables.labels import distinct
from tdroute.formats.tables.numerals import MISSING
from tdroute.formats.tables.table import Batch, Table, mask
from tdroute.times.clocks import parse_slot
from tdroute.times.dates import TimeReader, zone_of

TO_MONDAY = 4 * DAY
"""From the start of 1970. Times without a date count from a Monday's midnight, as everywhere."""

_EPOCH = datetime.datetime(1970, 1, 1)
_TICKS = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
_EARLIEST, _LATEST = 6e8, 4.1e9
"""Unix times of 1989 and 2099."""
_NUMBER = r"^[-+]?[\d.,]*\d[.,]?([eE][-+]?\d+)?$"
_ISO = r"^\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d(\.\d{1,9})?)?"
_OFFSET = r"(?P<offset>Z| ?UTC|[-+]\d\d(?::?\d\d)?)$"


class Instants:
    """Reads one table's times as seconds since 1970, and the seconds by which the local clock is ahead of those.

    The first are in UTC, unless neither the table nor `timezone` tells its offset. The second are NaN for UTC without a
    zone. Both are NaN for a blank, and for a local time that the clocks' change skips or repeats.
    """

    def __init__(self, table: Table, timezone: str | None = None) -> None:
        self._table, self._timezone = table, timezone and str(zone_of(timezone))
        self._reader = TimeReader("UTC")
        self._kinds: set[bool] = set()
        """Whether times had offsets."""
        self.has_dates = False

    def of(self, batch: Batch, role: str, date_role: str | None = None) -> tuple[Array, Array]:
        """Times of day take their dates from the column of `date_role`."""
        column = batch.columns[self._table.position(role)]
        self._table.read.setdefault(self._table.position(role), None)
        if pa.types.is_timestamp(column.type):
            time, zone = _seconds(column), column.type.tz
            ahead = _ahead(time, zone) if zone else np.full(len(time), np.nan)
        elif pa.types.is_duration(column.type):
            return batch.durations(role), np.full(len(batch), TO_MONDAY)
        elif (
            pa.types.is_integer(column.type) or pa.types.is_floating(column.type) or _are_numbers(batch, role)
        ):
            time, is_unix = self._numbers(batch, role)
            if not is_unix:
                return time, np.full(len(batch), TO_MONDAY)
            ahead = np.zeros(len(time))
        else:
            time, ahead = self._texts(batch, role, date_role)
            if not self.has_dates:
                return time, np.full(len(batch), TO_MONDAY)
        self.has_dates = True
        return self._on_one_clock(batch, role, time, ahead)

    def column(self, time: Array) -> pa.Array:
        """Such seconds as a column to write: timestamps if the table has dates."""
        if not self.has_dates:
            return pa.array(time.round(3), from_pandas=True)
        zone = self._timezone or ("UTC" if True in self._kinds else None)
        return (
            pa.array(np.rint(time * 1000), from_pandas=True).cast(pa.int64()).cast(pa.timestamp("ms", zone))
        )

    def _numbers(self, batch: Batch, role: str) -> tuple[Array, bool]:
        """Unix times tell their unit by their size. Zero among them stands for no time."""
        column = batch.columns[self._table.position(role)]
        numbers = (
            column.cast(pa.float64()).to_numpy(False)
            if pa.types.is_floating(column.type)
            else batch.numbers(role)
        )
        batch.refuse(np.isinf(numbers), role, "is not a time")
        if not (self.has_dates or (numbers >= _EARLIEST).any()):
            is_named = plain(self._table.name_of(role)) in ("timestamp", "datetime") and not self._table.unit(
                role
            )
            if (
                is_named
                and ((numbers > 36_000) & (numbers < 55_000)).all()
                and np.ptp(numbers) < len(numbers) / 100
            ):
                raise batch.fault(
                    0, role, "looks like a spreadsheet's day number. Save it like 2024-03-05 08:30:00"
                )
            return numbers * (self._table.unit(role) or 1.0), False
        batch.refuse(
            (numbers > 0) & (column.type == pa.float32()), role, "has lost its seconds as a 32-bit float"
        )
        numbers = np.where(numbers > 0, numbers, np.nan)
        seconds = numbers / 1000.0 ** np.floor(np.log10(numbers / _EARLIEST) / 3).clip(0, 3)
        batch.refuse(
            (seconds < _EARLIEST) | (seconds > _LATEST),
            role,
            "is no Unix time. Write it like 2024-03-05 08:30:00",
        )
        return seconds, True

    def _texts(self, batch: Batch, role: str, date_role: str | None) -> tuple[Array, Array]:
        """The seconds, and each text's own offset or NaN."""
        texts, is_blank = batch.text(role), _is_blank(batch.text(role))
        if date_role and date_role in self._table:
            dates = pc.replace_substring_regex(batch.text(date_role), r"[ T]00:00:00(\.0+)?$", "")
            is_clock = pc.match_substring_regex(texts, r"^\d\d?:\d\d")
            is_blank |= mask(is_clock) & _is_blank(dates)
            texts = pc.if_else(is_clock, pc.binary_join_element_wise(dates, texts, " "), texts)
        time, ahead = np.full((2, len(texts)), np.nan)
        is_iso = mask(pc.match_substring_regex(texts, f"{_ISO}({_OFFSET}|$)"))
        try:
            time[is_iso], ahead[is_iso] = self._iso(texts.filter(is_iso))
            self.has_dates |= bool(is_iso.any())
        except pa.ArrowInvalid:  # The long way names the cell.
            is_iso[:] = False
        if len(rows := np.flatnonzero(~is_iso & ~is_blank)):
            known, which = distinct(texts.take(rows))
            self._reader.learn(known)
            found = np.empty((len(known), 3))
            for i, text in enumerate(known):
                try:
                    found[i] = self._one(text)
                except InputError as error:
                    where = self._table.where(batch.lines[rows[np.argmax(which == i)]])
                    raise InputError(f"{where}: {error}") from None
            time[rows], ahead[rows], is_dated = found[which].T
            self.has_dates |= bool(is_dated.any())
            if self.has_dates and not is_dated.all():
                raise batch.fault(rows[np.argmin(is_dated)], role, "has no date, and other times have")
        return time, ahead

    def _iso(self, texts: pa.Array) -> tuple[Array, Array]:
        offsets = pc.struct_field(pc.extract_regex(texts, rf":\d\d(?:\.\d+)?{_OFFSET}"), 0).fill_null("")
        known, which = distinct(offsets)
        ahead = np.array([self._one(f"2000-01-01T00:00:00{offset}")[1] for offset in known])[which]
        if any(known):
            texts = pc.replace_substring_regex(texts, rf"(:\d\d(?:\.\d+)?){_OFFSET}", r"\1")
        return _seconds(texts.cast(pa.timestamp("ns"))) - np.nan_to_num(ahead), ahead

    def _one(self, text: str) -> tuple[float, float, bool]:
        if (instant := self._reader.instant(text)) is None:
            slot = parse_slot(text, 1.0)
            return slot.start + DAY * (slot.days or (0,))[0], math.nan, False
        if (offset := instant.utcoffset()) is None:
            return (instant - _EPOCH).total_seconds(), math.nan, True
        return instant.timestamp(), offset.total_seconds(), True

    def _on_one_clock(self, batch: Batch, role: str, time: Array, ahead: Array) -> tuple[Array, Array]:
        is_timed = ~np.isnan(time)
        is_local = is_timed & np.isnan(ahead)
        if self._timezone:
            time[is_local] = _in_utc(time[is_local], self._timezone)
            return time, _ahead(time, self._timezone)
        self._kinds |= set(np.unique(~is_local[is_timed]).tolist())
        if len(self._kinds) > 1:
            raise InputError(
                f"Only some times in {self._table.name} have an offset from UTC. Pass --timezone."
            )
        # Only UTC itself says nothing of the local clock.
        return time, np.where(is_local, 0.0, np.where(ahead == 0, np.nan, ahead))


def _is_blank(texts: pa.Array) -> Array:
    return mask(pc.is_in(pc.utf8_lower(texts), pa.array([*MISSING, "nat"])))


def _are_numbers(batch: Batch, role: str) -> bool:
    texts = batch.text(role)
    is_number = mask(pc.match_substring_regex(texts[:100], _NUMBER))
    return bool(is_number.any() and (mask(pc.match_substring_regex(texts, _NUMBER)) | _is_blank(texts)).all())


def _seconds(stamps: pa.Array) -> Array:
    ticks = stamps.cast(pa.int64()).cast(pa.float64(), safe=False)
    return ticks.to_numpy(zero_copy_only=False) / _TICKS[stamps.type.unit]


def _minutes(time: Array, zone: str | None) -> tuple[pa.Array, Array]:
    """The different minutes as timestamps, and which each time is in. Clocks change on the minute."""
    minutes = pa.array(np.nan_to_num(time // 60).astype(np.int64) * 60).dictionary_encode()
    return minutes.dictionary.cast(pa.timestamp("s", zone)), minutes.indices.to_numpy()


def _ahead(time: Array, zone: str) -> Array:
    minutes, which = _minutes(time, zone)
    return np.where(
        np.isnan(time), np.nan, (_seconds(pc.local_timestamp(minutes)) - _seconds(minutes))[which]
    )


def _in_utc(local: Array, zone: str) -> Array:
    minutes, which = _minutes(local, None)
    early, late = (
        _seconds(pc.assume_timezone(minutes, zone, ambiguous=choice, nonexistent=choice))
        for choice in ("earliest", "latest")
    )
    return local + np.where(early == late, early - _seconds(minutes), np.nan)[which]
