"""A request's time on the local clock, and the times of its answer."""

from datetime import datetime, timedelta
from typing import Any, NamedTuple

from tdroute.errors import InputError
from tdroute.query.calendar import Calendar, is_now

_MILLISECOND = timedelta(milliseconds=1)


class RequestTime(NamedTuple):
    seconds: float
    """On the timeline of the engine that it is for."""
    local: datetime | None
    """On the local clock, if it came with a date."""

    def add_to(self, facts: dict[str, Any], name: str, seconds: float) -> None:
        """Add a time to an answer: as seconds, and with a date if this one has one."""
        facts[name], local = thousandths(seconds), self.local
        if local is None:
            return
        try:
            if (elapsed := round(1000 * (seconds - self.seconds))) and local.tzinfo:
                # Python would add to the wall clock, which jumps on two days a year.
                local = datetime.fromtimestamp(local.timestamp() + elapsed / 1000, local.tzinfo)
            elif elapsed:
                local += elapsed * _MILLISECOND
        except (OverflowError, ValueError):
            return
        facts[f"{name}_at"] = local


def thousandths(number: float) -> float:
    """Several times faster than `round` with digits."""
    return round(number * 1000) / 1000


def local_time(calendar: Calendar, text: str) -> datetime | None:
    """None for a time without a date."""
    if text == "now" or is_now(text):
        if now := now_on(calendar):
            return now
        why = (
            "has no time zone"
            if calendar.goes_by_the_clock
            else "has traffic that repeats neither daily nor weekly"
        )
        raise InputError(
            f"This index {why}, so a request needs a time in seconds or such as 08:30. Give it as depart=TIME, "
            "or as the profile car@TIME."
        )
    local = calendar.local(text)
    if calendar.zone and local and not local.tzinfo:
        return datetime.combine(local, local.time(), calendar.zone)
    return local


def now_on(calendar: Calendar) -> datetime | None:
    """None if the index has no time zone, or if dates have no place in its traffic."""
    if not (calendar.goes_by_the_clock and calendar.zone):
        return None
    return datetime.now(calendar.zone).replace(microsecond=0)
