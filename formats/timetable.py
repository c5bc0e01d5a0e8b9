"""What the hours at which a road is shut, or has a lower speed limit, do to its travel-time function."""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.clock import DAY, WEEK
from tdroute.precision import COLLINEAR, RAMP, SAME_MOMENT


class Function(NamedTuple):
    """One edge's points, as in `Curves`."""

    times: Array
    costs: Array


class Timetable:
    """The most metres a second from each of some times to the next: 0 when shut, inf when free."""

    def __init__(self, starts: Array, ends: Array, speeds: Array, period: float) -> None:
        self._period = period
        times = np.unique([0.0, *starts, *ends])
        times = times[(times >= 0) & (times < (period or np.inf))]
        self._times, self._speeds = times, np.full(len(times), np.inf)
        for speed in np.unique(speeds)[::-1]:
            begun, ended = (
                np.searchsorted(np.sort(each[speeds == speed]), times, "right") for each in (starts, ends)
            )
            self._speeds[begun > ended] = speed
        # Laid out over the periods on either side too, so that nothing below has to wrap.
        laps = self._laps = np.arange(-1, 3) if period else np.zeros(1)
        times, speeds = (laps[:, None] * period + times).ravel(), np.tile(self._speeds, len(laps))
        self._borders = np.append(times, 3 * period if period else 2 * WEEK)
        self._ceilings = np.where(speeds > 0, speeds, np.inf)
        flips = np.diff(np.concatenate([[0], speeds == 0, [0]]))
        self._shuts, self._opens = self._borders[flips > 0], self._borders[flips < 0]

    def names_days(self) -> bool:
        """Whether a week's timetable differs between days."""
        moments = (np.arange(7)[:, None] * DAY + self._times % DAY).ravel()
        by_day = self._speeds[np.searchsorted(self._times, moments, "right") - 1].reshape(7, -1)
        return bool((by_day != by_day[0]).any())

    def imposed(self, function: Function, length: float, bins: Function | None = None) -> Function:
        """Nobody drives above the limit, and whoever comes to a shut road waits until it opens.

        `bins` are the times and the paces that the function was traced from, if it was.
        """
        if len(function.times) == 0 or not self._speeds.any():
            return Function(np.empty(0), np.empty(0))
        if length > 0 and np.isfinite(self._ceilings).any():
            least = Function(np.zeros(1), function.costs.min(keepdims=True))
            limited = self._at_the_limit(bins or least, length)
            function = limited if bins else self._slower(function, limited)
        times = self._knots_while_open(function, self._shuts)
        waits = np.append(self._opens, 0.0)[self._closure_at(times)]
        entries = np.where(self._closure_at(times) < 0, times, waits)
        return self._tidied(times, entries - times + self._costs(function, entries))

    def lifted(self, function: Function, free_flow: float, length: float) -> Function:
        """Without the waits. What they hid is unknown, and is taken to change evenly."""
        free = Function(np.zeros(1), np.array([free_flow]))
        untouched = self.imposed(free, length)
        if np.array_equal(untouched, function):
            return free
        if len(function.times) == 0:
            return function
        times = self._knots_while_open(function, np.empty(0))
        times = times[self._closure_at(times) < 0]
        return self._tidied(times, self._costs(function, times))

    def _closure_at(self, times: Array) -> Array:
        """The number of the closure at each time, or -1."""
        last = np.searchsorted(self._shuts, times, "right") - 1
        return np.where(times < np.append(self._opens, -np.inf)[last], last, -1)

    def _knots_while_open(self, function: Function, more: Array) -> Array:
        """The function's times outside the closures and their ramps, and the times that bound those."""
        times = np.append(function.times, 0.0)
        is_open = (self._closure_at(times) < 0) & (self._closure_at(times + RAMP) < 0)
        return self._within(np.concatenate([times[is_open], self._shuts - RAMP, self._opens, more]))

    def _at_the_limit(self, bins: Function, length: float) -> Function:
        """For a vehicle that changes speed on the edge when the limit or the bin does."""
        starts = (self._laps[:, None] * self._period + bins.times).ravel()
        borders = np.union1d(self._borders, starts)
        ceilings = self._ceilings[np.searchsorted(self._borders, borders[:-1], "right") - 1]
        usual = bins.costs[(np.searchsorted(starts, borders[:-1], "right") - 1) % len(bins.costs)]
        pace = np.maximum(length / ceilings, np.maximum(usual, RAMP))
        progress = np.append(0.0, np.cumsum(np.diff(borders) / pace))
        times = self._within(np.append(borders[:-1], np.interp(progress[:-1] - 1, progress, borders)))
        arrivals = np.interp(np.interp(times, borders, progress) + 1, progress, borders)
        return Function(times, np.clip(arrivals - times, pace.min(), pace.max()))

    def _slower(self, first: Function, second: Function) -> Function:
        times = np.union1d(first.times, second.times)
        times = np.append(times, times[0] + self._period) if self._period else times
        gap = self._costs(first, times) - self._costs(second, times)
        at = np.flatnonzero(gap[:-1] * gap[1:] < 0)
        crossings = times[at] + np.diff(times)[at] * gap[at] / (gap[at] - gap[at + 1])
        times = self._within(np.append(times, crossings % (self._period or np.inf)))
        return Function(times, np.maximum(self._costs(first, times), self._costs(second, times)))

    def _costs(self, function: Function, times: Array) -> Array:
        return np.asarray(np.interp(times, function.times, function.costs, period=self._period or None))

    def _within(self, times: Array) -> Array:
        """Those of the period, in order and apart."""
        times = np.unique(times[(times >= 0) & (times < (self._period or np.inf) - SAME_MOMENT)])
        return times[np.diff(times, append=np.inf) > SAME_MOMENT]

    def _tidied(self, times: Array, costs: Array) -> Function:
        """Without the points inside level stretches."""
        if np.ptp(costs) <= COLLINEAR:
            return Function(np.zeros(1), costs[:1])
        bends = (np.abs(costs - np.roll(costs, 1)) > COLLINEAR) | (
            np.abs(costs - np.roll(costs, -1)) > COLLINEAR
        )
        return Function(times[bends], costs[bends])
