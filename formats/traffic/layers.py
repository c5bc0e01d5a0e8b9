"""One source of traffic, matched to a network: what it says about which edges, and when."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, offsets, spans
from tdroute.clock import DAY, WEEK
from tdroute.errors import InputError
from tdroute.formats.report import Match
from tdroute.formats.traffic.means import Kind, Means
from tdroute.times.clocks import Slot
from tdroute.times.durations import format_duration


class Cover(NamedTuple):
    """Which edges the keys of a source name. A key is an id, a pair of nodes or a class."""

    key: Array
    edge: Array
    share: Array
    """How much of the edge the key covers."""
    part: Array
    """How much of the key's road this is, for sharing out a travel time."""

    def take(self, rows: Array) -> "Cover":
        return Cover(*(column[rows] for column in self))


class Windows(NamedTuple):
    """The stretches of one period in which each slot holds: slot `s` has those from `first[s]` on."""

    first: Array
    start: Array
    end: Array
    rank: Array
    """Where windows overlap, the lowest rank holds."""

    def of(self, slots: Array) -> tuple[Array, Array]:
        """The windows of some slots: whose each is, counting among `slots`, and its position."""
        counts = np.diff(self.first)[slots]
        return np.repeat(np.arange(len(slots)), counts), spans(self.first[slots], counts)


@dataclass
class Layer:
    match: Match
    kind: Kind
    cover: Cover
    readings: Means
    """Values by key and slot."""
    slots: list[Slot]
    """Each has its end."""
    simulated: bool = False
    """Whether the times are those of one simulation, which does not repeat."""
    full_speeds: Array | None = None
    """For shares: each key's free-flow speed in metres a second, or NaN for that of its edges."""
    is_ranked: bool = True
    """Whether the shorter of two windows holds. Otherwise they are readings, and are averaged."""
    closes: bool = True
    """Whether a speed of 0 closes its road, or counts as no value."""

    def names_days(self) -> bool:
        return any(slot.days for slot in self.slots)

    def windows(self, period: float, period_given: bool) -> Windows:
        self._check_fit(period, period_given)
        daily = not self.simulated and all(slot.start <= DAY or slot.days for slot in self.slots)
        stretches = [self._stretches(slot, period, daily) for slot in self.slots]
        counts = np.array([len(each) for each in stretches], np.int64)
        start, end = np.array([pair for each in stretches for pair in each], np.float64).reshape(-1, 2).T
        # The shorter window is the more specific, and then the one on fewer days.
        breadths = [(round(min(s.end or 0, 1e12) - s.start, 6), len(s.days) or 7) for s in self.slots]
        breadths = breadths if self.is_ranked else [(0.0, 0)] * len(breadths)
        ranks = {breadth: rank for rank, breadth in enumerate(sorted(set(breadths)))}
        return Windows(offsets(counts), start, end, np.repeat([ranks[each] for each in breadths], counts))

    def _check_fit(self, period: float, period_given: bool) -> None:
        source, latest = self.match.source, max((slot.start for slot in self.slots), default=0)
        if self.simulated:
            if period and latest >= period:
                self._note(f"The first {format_duration(period)} repeat, and later times are left out.")
        elif self.names_days() and period not in (0, WEEK):
            if period != DAY or self.kind not in ("speeds", "times", "shares"):
                raise InputError(
                    f"{source} names weekdays, but the traffic repeats every {format_duration(period)}. "
                    "Use `tdroute build --period week`."
                )
            self._note("The traffic repeats each day, so the days of the week are averaged.")
        elif period and latest > (period if period_given else DAY):
            raise InputError(
                f"{source} has a time of {format_duration(latest)}, which is past the period. Use `tdroute "
                "build --period week`, or none."
            )

    def _note(self, note: str) -> None:
        if note not in self.match.notes:
            self.match.notes.append(note)

    def _stretches(self, slot: Slot, period: float, daily: bool) -> list[tuple[float, float]]:
        assert slot.end is not None
        repeats = daily and period == WEEK
        days = (0,) if period == DAY else slot.days or (range(7) if repeats else (0,))
        stretches = []
        for day in days:
            start, end = day * DAY + slot.start, day * DAY + slot.end
            if period == 0:
                stretches.append((start, end))
            elif self.simulated or end == np.inf:
                until = (day + 1) * DAY if repeats and not slot.days else period
                stretches.append((start, min(end, until)))
            else:
                laps = start // period * period
                start, end = start - laps, min(end, start + period) - laps
                stretches += [(start, min(end, period)), (0.0, end - period)]
        return [(start, end) for start, end in stretches if start < end]
