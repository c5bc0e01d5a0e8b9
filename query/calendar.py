"""Users' times as seconds on an index's timeline, and back.

Traffic goes by the clock on the wall. A time with an offset is first read off the local clock; a date then
counts from its own midnight on a daily index, and from its Monday's on a weekly one. A Unix time is such a date.
What the seconds leave out is the time's *frame*: that midnight, and the offset from UTC that the clock has.
"""

import datetime
import inspect
import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.clock import DAY, UNIX_TIMES_FROM, WEEK, WEEKDAYS
from tdroute.errors import InputError
from tdroute.precision import LONGEST_TIME
from tdroute.times.clocks import goes_by_the_clock, is_clock, parse_time
from tdroute.times.dates import TimeReader, date_in, is_unix_time, since_midnight, zone_of
from tdroute.times.durations import parse_duration
from tdroute.times.offsets import A_MONDAY, offset_at, offsets_at, offsets_of, on_the_clock

UNDATED = -np.inf
"""The frame of a time without a date."""

_SECOND = np.timedelta64(1, "s")
_A_MONDAY_AS_UNIX_TIME, _ORDINAL_OF_A_MONDAY = 4 * DAY, A_MONDAY.toordinal()
_UNIX_TIMES_UNTIL = 1e10
_QUARTER = 900
"""Clocks change on the quarter of an hour."""
_NUMBERS = frozenset((float, int, np.float64, np.int64, np.int32))
_MOST_KNOWN = 4096

Reading = tuple[Any, Any]
"""The seconds and the frame of one time, or an array of each. One UNDATED may stand for a whole array."""


def frame_of(midnight: Any, offset: Any) -> Any:
    """Both in one number, by which times can be grouped. The midnight is seconds on the clock since `A_MONDAY`."""
    return 2 * midnight + DAY + offset


def parts_of(frame: Any) -> tuple[Any, Any]:
    """The midnight and the offset."""
    days, rest = divmod(frame, 2 * DAY)
    return days * DAY, rest - DAY


def start_of(frame: Any) -> Any:
    """The instant from which a frame's seconds count, in real seconds since `A_MONDAY`."""
    midnight, offset = parts_of(frame)
    return midnight - offset


class Calendar:
    def __init__(
        self, period: float, timezone: str | Callable[[], str | None] | None, needs_dates: bool = False
    ) -> None:
        """`timezone` may be a function, which is called only if a time has a date."""
        self.period, self._timezone, self.needs_dates = period, timezone, needs_dates
        self._known: dict[str | float, Reading] = {}
        """Of recent texts, and of Unix times on the quarter of an hour."""

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_timezone": self.timezone, "_known": {}}

    @cached_property
    def timezone(self) -> str | None:
        return self._timezone() if callable(self._timezone) else self._timezone

    @cached_property
    def zone(self) -> datetime.tzinfo | None:
        return zone_of(self.timezone) if self.timezone else None

    @cached_property
    def goes_by_the_clock(self) -> bool:
        return goes_by_the_clock(self.period)

    def seconds(self, time: Any) -> Any:
        """A float for one time, or an array of floats."""
        return self.read(time)[0]

    def moment(self, time: Any) -> float:
        """`seconds` for exactly one time."""
        return one_time(self.read(time)[0])

    def read(self, time: Any) -> Reading:
        if type(time) is float and abs(time) < UNIX_TIMES_FROM and not self.needs_dates:
            return time, UNDATED
        seconds, frames = reading = self._usual(time) or self._from_array(time)
        if self.needs_dates and (
            frames == UNDATED if type(seconds) is float else _lack_dates(seconds, frames)
        ):
            raise InputError(
                f"Live traffic has dates, and the time {as_array(time).flat[np.argmin(frames)]} has none. "
                "Give a date and time, such as '2026-03-04 08:30', or 'now'."
            )
        return reading

    def pinned(self, time: Any) -> Any:
        """The date and time of `now`, for a caller that reads it more than once. Other times stay as they are."""
        return self.local(time) if is_now(time) else time

    def _usual(self, time: Any) -> Reading | None:
        """One time of a usual kind, without numpy, which would take longer than a search."""
        if type(time) in _NUMBERS:
            if -UNIX_TIMES_FROM < time < UNIX_TIMES_FROM:
                return float(time), UNDATED
            if UNIX_TIMES_FROM <= time < _UNIX_TIMES_UNTIL and self._reads_unix_times():
                quarter = float(time) // _QUARTER * _QUARTER
                seconds, frame = self._known.get(quarter) or self._remember(quarter, self.local(quarter))
                return seconds + float(time) % _QUARTER, frame
        elif isinstance(time, str):
            return self._known.get(time) or self._remember(time, time)
        elif type(time) is datetime.datetime:
            return self._placed(time if time.tzinfo is None else self._on_the_local_clock(time))
        elif type(time) is np.datetime64 and (moment := self.local(time)):
            return self._placed(moment)
        elif isinstance(time, (datetime.date, datetime.time)):
            return self._one(time)
        return None

    def _remember(self, key: str | float, time: Any) -> Reading:
        reading = self._one(time)
        if len(self._known) >= _MOST_KNOWN:
            self._known.clear()
        if not is_now(time):
            self._known[key] = reading
        return reading

    def _from_array(self, time: Any) -> Reading:
        given, frames = as_array(time), np.array(UNDATED)
        if given.dtype.kind in "iuf":
            seconds = given.astype(np.float64, copy=False)
            if look_like_serial_dates(seconds, is_column=hasattr(time, "name") or hasattr(time, "type")):
                warn(
                    "The times look like a spreadsheet's serial dates, but numbers are seconds since midnight. If "
                    "they are dates, pass datetimes."
                )
        elif given.dtype.kind == "m":
            seconds = np.asarray(given / _SECOND)
        elif given.dtype.kind == "M":
            seconds, frames = self._from_dates(given - np.datetime64(A_MONDAY.date()))
        else:
            items = given.ravel().tolist()
            texts = {item: self._one(item) for item in {each for each in items if isinstance(each, str)}}
            listed = [texts[item] if isinstance(item, str) else self._one(item) for item in items]
            seconds, frames = np.array(listed, np.float64).reshape(-1, 2).T.copy().reshape(2, *given.shape)
        if not np.abs(seconds).max(initial=0.0) < UNIX_TIMES_FROM:
            if (seconds >= UNIX_TIMES_FROM).any():
                seconds, frames = self._from_unix(np.array(seconds), np.full(given.shape, frames))
            if not (np.abs(seconds) <= LONGEST_TIME).all():
                raise InputError("A time is missing, infinite or too large.")
        return seconds if seconds.ndim else float(seconds), frames if frames.ndim else float(frames)

    def _from_dates(self, since_a_monday: Array) -> Reading:
        within = since_a_monday % np.timedelta64(int(self.lap), "s")
        offsets = offsets_of(self.zone, np.asarray(since_a_monday / _SECOND))
        return within / _SECOND, frame_of((since_a_monday - within) / _SECOND, offsets)

    def _from_unix(self, seconds: Array, frames: Array) -> Reading:
        """It overwrites those of the times that are Unix times."""
        is_unix = (seconds >= UNIX_TIMES_FROM) & (seconds < _UNIX_TIMES_UNTIL)
        if not self.goes_by_the_clock:
            if (seconds <= LONGEST_TIME).all():
                warn(
                    f"{seconds.max():.0f} looks like a Unix time, but is read as seconds since time 0, as the "
                    "traffic of this index repeats neither daily nor weekly."
                )
            return seconds, frames
        if (seconds[~is_unix] >= UNIX_TIMES_FROM).any():
            raise InputError(
                "A time is infinite or too large. Give a Unix time in seconds, not milliseconds."
            )
        if self.zone is None:
            raise _needs_a_zone(f"{seconds.max():.0f} looks like a Unix time")
        real = seconds[is_unix] - _A_MONDAY_AS_UNIX_TIME
        offsets = offsets_at(self.zone, real)
        laps, seconds[is_unix] = np.divmod(real + offsets, self.lap)
        frames[is_unix] = frame_of(laps * self.lap, offsets)
        return seconds, frames

    def _reads_unix_times(self) -> bool:
        return self.goes_by_the_clock and self.zone is not None

    def following(self, start: Any, time: Any) -> float:
        """`moment` for a time that belongs with `start`, such as an opening hour with a tour's departure.

        A clock time is on the start's day, a weekday is the first such from that day on, and a date is as far
        from the start's date as the calendar says. After a dated start, the seconds between them are real ones.
        """
        start, time = self.pinned(start), self.pinned(time)
        begins, seconds = self.moment(start), self.moment(time)
        first, second = self.local(start), self.local(time)
        if first and second:
            return begins + self._between(first, second)
        today = first.weekday() if first else begins // DAY
        if second:
            days = 0 if self.lap == DAY and not _names_weekday(start) else (second.weekday() - today) % 7
            seconds = since_midnight(second)
        elif _names_weekday(time):
            weekday, seconds = parse_time(time, 1.0)
            days = ((weekday or 0) - today) % 7
        elif is_clock_time(time):
            days = 0
        else:
            return seconds
        if first is None:
            return (today + days) * DAY + seconds
        midnight = datetime.datetime.combine(first, datetime.time())
        try:
            later = (midnight + datetime.timedelta(days, seconds)).replace(fold=first.fold)
        except OverflowError:
            raise InputError(f"The time {time} after {start} is beyond the calendar.") from None
        return begins + self._between(first, later)

    def _between(self, first: datetime.datetime, second: datetime.datetime) -> float:
        shown = (second.replace(tzinfo=None) - first.replace(tzinfo=None)).total_seconds()
        return shown + self._offset(first) - self._offset(second)

    def days_after(self, start: Any, seconds: float, days: float) -> float:
        """The moment at which the clock shows the same, so many days after one that belongs with `start`."""
        if (first := self.local(start)) is None or self.zone is None:
            return seconds + days * DAY
        real = on_the_clock(first) - self._offset(first) + seconds - self.moment(start)
        offset = offset_at(self.zone, real)
        return (
            seconds + days * DAY + offset - offsets_of(self.zone, np.array(real + offset + days * DAY)).item()
        )

    def window(self, start: Any, end: Any) -> tuple[float, float]:
        """Two times in order: 22:00 to 02:00 passes midnight."""
        start, end = self.pinned(start), self.pinned(end)
        first, last = self.moment(start), self.following(start, end)
        if last < first and self.period and (is_clock_time(end) or _names_weekday(end)):
            last = self.days_after(start, last, 1 if is_clock_time(end) else 7)
        if last < first:
            raise InputError(f"The window from {start} to {end} ends before it starts.")
        return first, last

    def local(self, time: Any) -> datetime.datetime | None:
        """A dated time on the local clock, or None for any other time."""
        if type(time) is datetime.datetime:
            return self._on_the_local_clock(time)
        if is_now(time):
            return self._now()
        if isinstance(time, int | float | np.integer | np.floating):
            is_unix = UNIX_TIMES_FROM <= time < _UNIX_TIMES_UNTIL and self._reads_unix_times()
            return datetime.datetime.fromtimestamp(float(time), self.zone) if is_unix else None
        if isinstance(time, np.datetime64):
            time = time.astype("M8[us]").item()
        elif isinstance(time, str):
            time = TimeReader(self.timezone).instant(time) if date_in(time) or is_unix_time(time) else None
        if not isinstance(time, datetime.date):
            return None
        if time != time:
            raise InputError("A time is missing.")
        if not isinstance(time, datetime.datetime):
            return datetime.datetime.combine(time, datetime.time())
        return self._on_the_local_clock(time)

    def _on_the_local_clock(self, time: datetime.datetime) -> datetime.datetime:
        if time.utcoffset() is None:
            return time
        if self.timezone:
            try:
                return time.astimezone(self.zone)
            except OverflowError:
                raise InputError(f"The time {time} is beyond the calendar.") from None
        if time.tzname() == "UTC":
            raise _needs_a_zone(f"The time {time} is in UTC")
        return time

    def dated(self, start: Any, elapsed: float) -> str | None:
        """What the local clock shows `elapsed` seconds after a dated time, in ISO 8601."""
        if (moment := self.local(start)) is None:
            return None
        if moment.tzinfo is None and self.timezone:
            moment = moment.replace(tzinfo=self.zone)
        shift = datetime.timedelta(seconds=elapsed)
        try:
            # Python adds to the wall clock, which jumps on two days a year.
            later = (
                (moment.astimezone(datetime.UTC) + shift).astimezone(moment.tzinfo)
                if moment.tzinfo
                else moment + shift
            )
        except OverflowError:
            return None
        return later.isoformat(timespec="milliseconds" if later.microsecond else "seconds")

    def text(self, seconds: float) -> str:
        """A time to the second: `08:30:00`, `01:10:00 +1d` or, on a weekly index, `Tue 08:30:00`."""
        days, rest = divmod(round(seconds), int(DAY))
        clock = f"{rest // 3600:02}:{rest // 60 % 60:02}:{rest % 60:02}"
        if self.period == WEEK:
            return f"{WEEKDAYS[days % 7][:3].title()} {clock}"
        return f"{clock} {days:+}d" if days else clock

    def axis_labels(self, span: float) -> Callable[[float], str]:
        """The shortest way to write the round times on an axis of this length."""

        def label(seconds: float) -> str:
            if self.period == WEEK:
                return self.text(seconds)[:9]
            whole = round(seconds)
            return f"{whole // 3600:02}:{whole // 60 % 60:02}" + (f":{whole % 60:02}" if span < 1800 else "")

        return label

    def _one(self, time: Any) -> Reading:
        """A number stays as it is, even if it is a Unix time."""
        if isinstance(time, (np.timedelta64, np.datetime64)):
            return self._from_array(time)
        if isinstance(time, (int, float, np.integer, np.floating)) and not isinstance(time, bool):
            return float(time) if -LONGEST_TIME <= time <= LONGEST_TIME else np.inf, UNDATED
        if isinstance(time, datetime.timedelta):
            return time.total_seconds(), UNDATED
        if moment := self.local(time):
            return self._placed(moment)
        if isinstance(time, datetime.time):
            if time.tzinfo is not None:
                raise InputError(f"The time {time} has a zone but no date. Give a datetime.")
            return since_midnight(time), UNDATED
        if not isinstance(time, str):
            raise InputError(f"{time!r} is not a time. Give seconds, '08:30', 'Tue 08:30' or a datetime.")
        weekday, seconds = parse_time(time, None if self.goes_by_the_clock else 1.0)
        return seconds + (weekday or 0) * DAY, UNDATED

    def _placed(self, moment: datetime.datetime) -> Reading:
        days = (moment.toordinal() - _ORDINAL_OF_A_MONDAY) * DAY
        within = days % self.lap
        return within + since_midnight(moment), frame_of(days - within, self._offset(moment))

    def _offset(self, moment: datetime.datetime) -> float:
        """Of a time on the local clock."""
        offset = self.zone.utcoffset(moment) if self.zone else None
        return offset.total_seconds() if offset else 0.0

    def _now(self) -> datetime.datetime:
        if self.timezone:
            return datetime.datetime.now(self.zone).replace(microsecond=0)
        here = datetime.datetime.now().astimezone()
        if here.tzname() == "UTC":
            warn(
                "'now' is read off this machine's clock, which is in UTC. If the roads are on another, build "
                "the index with --timezone."
            )
        return here.replace(microsecond=0, tzinfo=None)

    @cached_property
    def lap(self) -> float:
        """A day or a week: what a date is counted within."""
        for lap in (DAY, WEEK):
            if self.period and lap % self.period == 0:
                return lap
        raise InputError(
            "The traffic of this index repeats neither daily nor weekly, so a date has no place in it. "
            "Give seconds or a time such as 08:30."
        )


class DatedCalendar(Calendar):
    """Its seconds are real ones from the start of one frame. Times without a date count from there too."""

    def __init__(self, plain: Calendar, frame: float) -> None:
        super().__init__(plain.period, plain.timezone)
        self.frame, self._known = frame, plain._known

    def read(self, time: Any) -> Reading:
        seconds, frames = super().read(time)
        return counted_from(self.frame, seconds, frames), UNDATED

    def text(self, seconds: float) -> str:
        """What the clock on the wall shows."""
        ahead = offset_at(self.zone, start_of(self.frame) + seconds) - parts_of(self.frame)[1]
        return super().text(seconds + ahead)


def counted_from(frame: float, seconds: Any, frames: Any) -> Any:
    """The seconds of times in `frames`, from the start of another."""
    if isinstance(frames, float):
        return seconds if frames in (UNDATED, frame) else seconds + (start_of(frames) - start_of(frame))
    return seconds + (start_of(np.where(frames == UNDATED, frame, frames)) - start_of(frame))


def _lack_dates(seconds: Array, frames: Any) -> bool:
    return bool(seconds.size and np.min(frames) == UNDATED)


def one_time(seconds: Any) -> float:
    if not isinstance(seconds, float):
        raise InputError("Give one time here, not several.")
    return seconds


def _needs_a_zone(problem: str) -> InputError:
    return InputError(
        f"{problem}, and the index does not know its local clock. Give the local time, or build the index with "
        "coordinates or with --timezone."
    )


def warn(message: str) -> None:
    """A warning that points at the first caller outside the package."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("tdroute."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, stacklevel=level)


def look_like_serial_dates(seconds: Array, is_column: bool) -> bool:
    """A spreadsheet counts days since 1900, and those of our years look like seconds around noon."""
    if not (seconds.ndim and seconds.size and 40_000 < seconds.flat[0] < 50_000):
        return False
    of_day = seconds % 1 * DAY
    return bool(
        np.ptp(seconds) < 1100
        and of_day.any()
        and (is_column or (np.all(np.abs(of_day - np.round(of_day)) < 0.05) and (of_day % 8640).any()))
    )


def is_now(time: Any) -> bool:
    return isinstance(time, str) and time.strip().lower() == "now"


def is_clock_time(time: Any) -> bool:
    """Whether this is a time of day without a day, and not a count of seconds."""
    if isinstance(time, str):
        return is_clock(time)
    return isinstance(time, datetime.time)


def duration_text(seconds: float) -> str:
    """`42.5 s`, `12 min 05 s`, `3 h 07 min 30 s`."""
    if round(seconds, 1) < 60:
        return f"{seconds:.1f} s"
    hours, rest = divmod(round(seconds), 3600)
    return (f"{hours} h {rest // 60:02}" if hours else f"{rest // 60}") + f" min {rest % 60:02} s"


def durations_in_seconds(duration: Any, what: str) -> Array:
    """Lengths of time, given as seconds, timedeltas or texts such as `15min`."""
    given = as_array(duration)
    try:
        if given.dtype.kind == "O":
            items = [_duration(each) for each in given.flat]
            given = np.array(items).reshape(given.shape)
        seconds = np.asarray(given / _SECOND) if given.dtype.kind == "m" else given.astype(np.float64)
    except (TypeError, ValueError):
        seconds = np.array(np.nan)
    if not (seconds >= 0).all():
        raise InputError(f"{what} must be seconds, a timedelta or such as '15min', and not negative.")
    return seconds


def _duration(given: Any) -> Any:
    if isinstance(given, str):
        return np.inf if given.strip() == "inf" else parse_duration(given)
    return given.total_seconds() if hasattr(given, "total_seconds") else given


def as_array(time: Any) -> Array:
    kind = getattr(time, "dtype", None) or getattr(time, "type", None)
    # numpy would turn an Arrow or polars column with a zone into UTC, and drop the zone.
    if getattr(kind, "tz", None) or getattr(kind, "time_zone", None):
        time = time.to_pylist() if hasattr(time, "to_pylist") else list(time)
    try:
        given = np.asarray(time)
    except ValueError:
        raise InputError("The times do not form an array: its rows differ in length.") from None
    return np.array(time, object) if given.dtype.kind == "U" else given


def _names_weekday(time: Any) -> bool:
    return isinstance(time, str) and time.strip()[:1].isalpha() and not is_clock(time)
