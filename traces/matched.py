"""What the matcher makes of a chunk of pings: their spots, the trips that they form, and the legs between them."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, offsets, spans
from tdroute.corners import DEGREE
from tdroute.traces.placing import MATCHED, NO_PLACE, NO_TIME, OFF_MAP, OUTLIER, REPEATED

REASONS = {
    OFF_MAP: "off the map",
    OUTLIER: "outlier",
    REPEATED: "repeated",
    NO_PLACE: "no place",
    NO_TIME: "no time",
}
"""For each status of a ping that is not matched."""
TRIP = np.dtype([("first", "<i8"), ("last", "<i8")])

_SILENCE, _SLOWEST = 2.5, 3.0
"""A leg hides a stop if it lasts so many usual intervals, and even so many times free flow leave time for one."""


class Legs(NamedTuple):
    """Stretches of trips from one matched ping to a later one."""

    trip: Array
    start: Array
    end: Array
    """The positions of the two pings in the chunk."""
    seconds: Array
    beside_stop: Array
    """Whether it starts or ends at a stop, so that the vehicle may have stood for some of its time."""
    first: Array
    """Leg `i` drives `edges[first[i]:first[i + 1]]`."""
    edges: Array
    shares: Array
    """How much of each edge it drives."""
    stretches: Array
    """For each edge, the two shares between which it does."""


class Matched:
    def __init__(self, pings: Array, spots: Array, steps: Array, streets: Array, stop_after: float) -> None:
        """`spots` has a SPOT for each ping, whose trips this fills in. `streets` has a STREET for each edge."""
        self.pings, self.spots, self.route = pings, spots, steps["edge"]
        self._steps, self._streets = steps, streets
        self._seen = seen = np.flatnonzero(spots["status"] == MATCHED)
        piece, stop = spots["piece"][seen], spots["stop"][seen]
        self._drives = (piece[1:] == piece[:-1]) & ((stop[1:] != stop[:-1]) | (stop[1:] == 0))
        """Whether each matched ping is in one trip with the next."""
        self._is_cut = np.zeros(len(seen) + 1, np.bool_)
        """Whether each comes just after a stop that no matched ping shows."""
        self._is_cut[self._silent_stops(stop_after) + 1] = True
        if len(stood := np.flatnonzero((spots["stop"] > 0) & (spots["status"] != MATCHED))):
            self._is_cut[np.searchsorted(seen, stood[~np.isin(spots["stop"][stood], stop)])] = True
        self._drives &= ~self._is_cut[1:-1]

        turns = np.diff(np.concatenate([[0], self._drives, [0]]))[: len(seen)]
        self.trips = np.empty(np.count_nonzero(turns == 1), TRIP)
        """The positions of each trip's first and last ping."""
        self.trips["first"], self.trips["last"] = seen[turns == 1], seen[turns == -1]
        is_in_trip = np.cumsum(turns) - turns.clip(max=0) > 0
        spots["trip"][seen] = np.where(is_in_trip, np.cumsum(turns == 1) - 1, -1)
        spots["stopped"] = spots["stop"] > 0

    def _silent_stops(self, stop_after: float) -> Array:
        """The matched pings after which the receiver fell silent for far longer than the way on takes."""
        seen, seconds = self._seen, np.diff(self.pings["time"][self._seen])
        long = np.flatnonzero(self._drives & (seconds > stop_after))
        if len(long) == 0:
            return long
        legs = self._between(seen[long], seen[long + 1])
        long = long[seconds[long] - _SLOWEST * self.free_seconds(legs) > stop_after]
        trace = self.pings["trace"][seen]
        bounds = np.searchsorted(trace, [trace[long], trace[long] + 1]).T.tolist()
        usual = {start: np.median(seconds[start : end - 1]) for start, end in set(map(tuple, bounds))}
        return long[seconds[long] > _SILENCE * np.array([usual[start] for start, _ in bounds])]

    def legs(self, least_seconds: float = 0.0) -> Legs:
        """From each matched ping of a trip to the next, or to the first after about `least_seconds`."""
        after, before = np.append(self._drives, False), np.append(False, self._drives)
        is_end = (after | before)[: len(self._seen)]
        if least_seconds and len(self._seen):
            lap = self.pings["time"][self._seen] // least_seconds
            is_end &= ~(after & before) | (np.diff(lap, prepend=np.nan) != 0)
        ends = np.flatnonzero(is_end)
        goes_on = after[ends[:-1]]
        return self._between(self._seen[ends[:-1][goes_on]], self._seen[ends[1:][goes_on]])

    def trip_legs(self) -> Legs:
        """One leg for each trip."""
        return self._between(self.trips["first"], self.trips["last"])

    def _between(self, start: Array, end: Array) -> Legs:
        spots, time = self.spots, self.pings["time"]
        counts = spots["step"][end] - spots["step"][start] + 1
        first, steps = offsets(counts), spans(spots["step"][start], counts)
        stretches = np.column_stack([self._steps["start"][steps], self._steps["end"][steps]])
        stretches[first[:-1], 0], stretches[first[1:] - 1, 1] = spots["share"][start], spots["share"][end]
        stretches[:, 1] = np.fmax(stretches[:, 0], stretches[:, 1])
        beside_stop = (spots["stop"][start] > 0) | (spots["stop"][end] > 0)
        if self._is_cut.any():
            beside_stop |= self._is_cut[np.searchsorted(self._seen, start)]
            beside_stop |= self._is_cut[np.searchsorted(self._seen, end) + 1]
        parts = first, self.route[steps], stretches[:, 1] - stretches[:, 0], stretches
        return Legs(spots["trip"][start], start, end, time[end] - time[start], beside_stop, *parts)

    def metres(self, legs: Legs) -> Array:
        """Of each leg, on the ground."""
        return _sums(legs, legs.shares * self._streets["metres"][legs.edges])

    def free_seconds(self, legs: Legs) -> Array:
        """What each leg takes at free flow."""
        return _sums(
            legs, legs.shares * self._streets["metres"][legs.edges] * self._streets["pace"][legs.edges]
        )

    def exit_times(self, legs: Legs) -> Array:
        """When each edge of the legs is left. The time between two pings is shared out as at free flow."""
        if len(legs.edges) == 0:
            return np.empty(0)
        steps, spots, time = self._steps, self.spots[self._seen], self.pings["time"]
        seconds = np.float64(1) * self._streets["metres"][self.route] * self._streets["pace"][self.route]
        exits = np.cumsum(seconds * (steps["end"] - steps["start"]))
        seen_at = (
            exits[spots["step"]] - (steps["end"][spots["step"]] - spots["share"]) * seconds[spots["step"]]
        )
        counts = np.diff(legs.first)
        wanted = exits[spans(self.spots["step"][legs.start], counts)]
        times = np.interp(wanted, np.maximum.accumulate(seen_at), time[self._seen])
        times[legs.first[1:] - 1] = time[legs.end]
        return times.clip(np.repeat(time[legs.start], counts), np.repeat(time[legs.end], counts))

    @cached_property
    def confidence(self) -> Array:
        """For each trip, the share of its pings that are matched, times how directly its route joins them."""
        legs, lon, lat = self.legs(), self.pings["lon"], self.pings["lat"]
        east = ((lon[legs.end] - lon[legs.start] + 180) % 360 - 180) * np.cos(np.radians(lat[legs.end]))
        straight = np.bincount(legs.trip, DEGREE * np.hypot(east, lat[legs.end] - lat[legs.start]))
        directness = np.fmin((straight + 1) / (np.bincount(legs.trip, self.metres(legs)) + 1), 1)
        astray = offsets(np.isin(self.spots["status"], (OFF_MAP, OUTLIER)))
        missed, matched = astray[self.trips["last"]] - astray[self.trips["first"]], np.bincount(legs.trip) + 1
        return directness * matched / (matched + missed)


def _sums(legs: Legs, values: Array) -> Array:
    return np.add.reduceat(values, legs.first[:-1])
