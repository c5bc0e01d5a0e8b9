"""A request's time on the index's timeline, and the times of its answer."""

import datetime
from typing import Any, NamedTuple

from tdroute.errors import InputError
from tdroute.query.calendar import Calendar


class Moment(NamedTuple):
    seconds: float
    local: datetime.datetime | None
    """On the local clock, if it came with a date."""

    def tell(self, facts: dict[str, Any], name: str, seconds: float) -> None:
        """Add a time to an answer: as seconds, and with a date if this one has one."""
        facts[name] = round(seconds, 3)
        if local := self.local:
            shift = datetime.timedelta(0, 0, 0, round(1000 * (seconds - self.seconds)))
            try:
                # Python adds to the wall clock, which jumps on two days a year.
                zone = local.tzinfo
                facts[f"{name}_at"] = (
                    (local.astimezone(datetime.UTC) + shift).astimezone(zone) if zone else local + shift
                )
            except OverflowError:
                return


def moment_of(calendar: Calendar, text: str) -> Moment:
    if text == "now":
        return now_on(calendar)
    try:
        local = calendar.local(text)
    except OverflowError:
        raise InputError(f"The time {text} is beyond the calendar.") from None
    if local and calendar.timezone and not local.tzinfo:
        local = local.replace(tzinfo=calendar._zone())
    return Moment(calendar._one(local or text), local)


def now_on(calendar: Calendar) -> Moment:
    """By the index's time zone, or else this machine's."""
    local = datetime.datetime.now(calendar._zone() if calendar.timezone else None).replace(microsecond=0)
    try:
        return Moment(calendar._one(local), local)
    except InputError:
        raise InputError(
            "The traffic of this index repeats neither daily nor weekly, so a request needs a time in seconds "
            "or such as 08:30. Give it as depart=TIME, or as the profile car@TIME."
        ) from None
