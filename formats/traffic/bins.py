"""How long a value holds when a table gives only the time at which it starts."""

import math
from itertools import pairwise

import numpy as np

from tdroute.clock import DAY, HOUR, WEEK
from tdroute.errors import InputError
from tdroute.times.clocks import Slot
from tdroute.times.durations import format_duration, seconds_in, tidied

_NEXT = "next"


def with_ends(slots: list[Slot], bin_width: str | float | None, source: str, notes: list[str]) -> list[Slot]:
    """The slots, each with an end."""
    starts = sorted({slot.start for slot in slots if slot.end is None})
    if not starts:
        return slots
    if is_next(bin_width):
        notes.append("Each value holds until the next time.")
        return _until_next(slots)
    if not (width := shared_width(slots) if bin_width is None else parse_width(bin_width)):
        raise uneven(source)
    notes.append(f"Each value holds for {format_duration(width)}.")
    # Readings at odd moments fall into the bins of the width that the user asked for.
    aligned = bin_width is None or len({start % width for start in starts}) == 1
    binned = []
    for slot in slots:
        start = slot.start if aligned else slot.start // width * width
        binned.append(slot if slot.end is not None else Slot(start, start + width, slot.days))
    return binned


def is_next(bin_width: str | float | None) -> bool:
    return str(bin_width).strip().lower() == _NEXT


def uneven(source: str) -> InputError:
    return InputError(f"The times in {source} are not evenly spaced. Pass --bin-width, such as 15min.")


def schedule_width(slots: list[Slot]) -> str | None:
    """`next` for headings that start at midnight and are unevenly spaced: they divide up the whole day."""
    starts = sorted({slot.start for slot in slots if slot.end is None})
    uneven = len(set(np.diff([*starts, DAY]))) > 1 and len(set(np.diff(starts))) > 1
    return _NEXT if starts and starts[0] == 0 and starts[-1] < DAY and uneven else None


def _until_next(slots: list[Slot]) -> list[Slot]:
    """Slots of the same days form a round, whose last value holds until its first."""
    rounds: dict[tuple[int, ...], list[float]] = {}
    for slot in slots:
        if slot.end is None:
            rounds.setdefault(slot.days, []).append(slot.start)
    ends: dict[tuple[int, ...], dict[float, float]] = {}
    for days, listed in rounds.items():
        starts = sorted(set(listed))
        last = starts[0] + DAY if starts[-1] < starts[0] + DAY else math.inf
        ends[days] = dict(pairwise([*starts, last]))
    return [
        slot if slot.end is not None else slot._replace(end=ends[slot.days][slot.start]) for slot in slots
    ]


def parse_width(bin_width: str | float) -> float:
    seconds = seconds_in(tidied(str(bin_width)))
    if seconds is None or not 1 <= seconds <= WEEK:
        raise InputError(
            f"The bin width '{bin_width}' is not 'next' or a duration such as 15min, 1h or 300s."
        )
    return seconds


def shared_width(slots: list[Slot]) -> float:
    """The spacing of the times, if it is regular; else the widest bins that divide an hour and fit them, or 0."""
    starts = sorted({slot.start for slot in slots if slot.end is None})
    gaps = [round((later - earlier) * 1000) for earlier, later in pairwise(starts)]
    step = math.gcd(*gaps)
    if step > HOUR * 1000:
        # Rows for 07:00, 12:00 and 17:00 are three hours of interest, not bins of five hours.
        regular = DAY * 1000 % step == 0 and len(starts) * step >= 0.75 * DAY * 1000
    else:
        regular = gaps.count(step) >= max(2, len(gaps) / 2)
    width = (step if regular else math.gcd(step, int(HOUR) * 1000)) / 1000
    return width if regular or width >= 60 else 0.0
