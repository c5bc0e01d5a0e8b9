"""From a user's pings or trips to what the learner takes, in memory that does not grow with them."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from tdroute.arrays import Array
from tdroute.clock import HOUR
from tdroute.formats.pings.reading import PingTable
from tdroute.formats.pings.times import TO_MONDAY
from tdroute.jobs.learning.ground import Ground
from tdroute.jobs.learning.trips import RealTrips, Skipped, Snapping, local_times, trips_between
from tdroute.network import Network
from tdroute.query.ends.nearest import PREFERRED
from tdroute.query.ends.records import END
from tdroute.query.engine import Engine
from tdroute.query.matching import match_chunks
from tdroute.times.special_days import is_special
from tdroute.traces import matched as matching
from tdroute.traces.learning.learner import TRIP
from tdroute.traces.learning.legs import HELD_OUT, LEG, TRAINING, VALIDATION, VISIT, Legs, LegStore
from tdroute.traces.model import STOP_AFTER

ON_THE_MAIN_PIECE = Snapping(200.0, PREFERRED)
"""An end that is farther from a road teaches nothing."""
MOST_TRIPS = 250_000
"""Of more trips, a random sample of so many is fitted by its ends. All legs between pings count."""

_LEG_SECONDS = 30.0
_TENTH = 0.1
_SHORTEST, _LONGEST, _NEAREST, _SLOWEST, _FASTEST = 30.0, 4 * HOUR, 200.0, 0.3, 50.0
_JUDGED_FROM_SECONDS, _JUDGED_FROM_METRES = 120.0, 500.0


class Evidence:
    def __init__(self, ground: Ground, legs: LegStore) -> None:
        self._ground, self.legs = ground, legs
        self._trips: list[tuple[Array, ...]] = []
        self.skipped, self.counts = Skipped(), Counter[str]()

    def add_trips(self, trips: RealTrips) -> None:
        ground, skipped = self._ground, self.skipped
        self.counts.update(trips=len(trips.departs))
        trips = skipped.unless(
            ~is_special(ground.network, trips.departs + TO_MONDAY), "on special days", trips
        )
        reason = "too short, too long, too slow or too fast to be one drive"
        trips = skipped.unless(is_a_drive(ground, trips), reason, trips)
        self._keep(trips, np.full(len(trips.departs), np.nan), _parts_of(ground, trips))

    def add_pings(self, matched: matching.Matched) -> None:
        """A held-out trip takes its legs with it."""
        ground, pings = self._ground, matched.pings
        legs, trips, trip = drives_in(ground, matched)
        is_drive, times = is_a_drive(ground, trips), local_times(pings)[legs.start] + legs.seconds / 2
        parts = _parts_of(ground, trips)
        # Hours of driving without a stop are no trip to hold out, but must yield some validation.
        of_legs = np.where(
            is_drive[trip], parts[trip], np.where(_chance(times // HOUR) < _TENTH, VALIDATION, TRAINING)
        )
        is_usual = ~is_special(ground.network, times + TO_MONDAY)
        found = np.empty(len(times), LEG)
        found["time"], found["count"], found["part"] = times, np.diff(legs.first), of_legs
        found["seconds"] = driving_seconds(legs.seconds, _turn_seconds(ground.network, legs))
        visits = np.empty(len(legs.edges), VISIT)
        visits["edge"], visits["share"] = legs.edges, legs.shares
        driven = Legs(found, visits)
        is_on_roads = driven.sums(~ground.is_taught[legs.edges]) == 0
        self.legs.add(driven.where(is_usual & is_on_roads & ~legs.beside_stop & (legs.seconds > 0)))

        is_special_trip = is_special(ground.network, trips.departs + TO_MONDAY)
        self.skipped.update({"on special days": int(is_special_trip.sum())})
        self.counts.update(
            pings=len(pings), matched_pings=int((matched.spots["status"] == 0).sum()), trips=len(parts)
        )
        metres = np.bincount(trip, matched.metres(legs) * ~legs.beside_stop, len(parts))
        kept = is_drive & ~is_special_trip
        self._keep(trips.take(kept), metres[kept], parts[kept])

    def trips(self) -> tuple[Array, Array, Array]:
        """The TRIP records, and their two ends. They are in an order that does not depend on the table's."""
        if not self._trips:
            return np.empty(0, TRIP), np.empty(0, END), np.empty(0, END)
        trips, sources, targets = map(np.concatenate, zip(*self._trips, strict=True))
        rows = np.argsort(_chance(trips["time"] + np.pi * trips["seconds"]), kind="stable")[:MOST_TRIPS]
        return trips[rows], sources[rows], targets[rows]

    def _keep(self, trips: RealTrips, metres: Array, parts: Array) -> None:
        records = np.empty(len(parts), TRIP)
        records["time"], records["seconds"] = trips.departs + trips.seconds / 2, trips.seconds
        records["metres"], records["part"] = metres, parts
        self._trips.append((records, trips.sources, trips.targets))
        if sum(len(each[0]) for each in self._trips) > 1.2 * MOST_TRIPS:
            self._trips = [self.trips()]


def matched_drives(engine: Engine, pings: PingTable, stop_after: float | None) -> Iterator[matching.Matched]:
    """A stop lasts about one interval longer than its pings show. With sparse pings, many would else pass for jams."""
    pings.require_local_clock()
    chunk, stop_after = next(pings.chunks()), STOP_AFTER if stop_after is None else stop_after
    gaps = np.diff(chunk["time"])[np.diff(chunk["trace"]) == 0]
    interval = float(np.median(gaps[gaps > 0])) if (gaps > 0).any() else 0.0
    shown = max(stop_after - interval, stop_after / 5) if stop_after > 0 else stop_after
    return (matched for matched, _ in match_chunks(engine, pings, shown, engine.threads))


def drives_in(engine: Engine, matched: matching.Matched) -> tuple[matching.Legs, RealTrips, Array]:
    """The legs, the trips, and the trip of each leg.

    A vehicle stood for an unknown part of a leg beside a stop, so a trip leaves those out if it has others.
    """
    legs, first, last = (
        matched.legs(_LEG_SECONDS),
        matched.trips["first"].copy(),
        matched.trips["last"].copy(),
    )
    clear = np.flatnonzero(~legs.beside_stop)
    trips, starts, counts = np.unique(legs.trip[clear], return_index=True, return_counts=True)
    last[:] = first
    first[trips], last[trips] = legs.start[clear[starts]], legs.end[clear[starts + counts - 1]]
    return (
        legs,
        trips_between(engine, matched.pings[first], matched.pings[last], ON_THE_MAIN_PIECE),
        legs.trip,
    )


def is_a_drive(engine: Engine, trips: RealTrips) -> Array:
    """Which trips could have been one drive from one road to another."""
    seconds, apart, road = trips.seconds, trips.apart(engine), trips.sources["road"]
    is_a_drive = trips.have_ends() & ((road < 0) | (road != trips.targets["road"]))
    is_a_drive &= (seconds >= _SHORTEST) & (seconds <= _LONGEST) & (apart >= _NEAREST)
    return np.asarray(is_a_drive & (apart >= _SLOWEST * seconds) & (apart <= _FASTEST * seconds))


def is_judged(engine: Engine, trips: RealTrips) -> Array:
    """On a shorter trip, one red light is a large error."""
    return np.asarray((trips.seconds >= _JUDGED_FROM_SECONDS) & (trips.apart(engine) > _JUDGED_FROM_METRES))


def driving_seconds(seconds: Array, delays: Array) -> Array:
    """What is left for the edges beside the network's own delays, which a vehicle may have been spared."""
    return np.asarray(np.fmax(seconds - delays, seconds / 4))


def _parts_of(engine: Engine, trips: RealTrips) -> Array:
    chance = _chance(trips.departs * np.sqrt(2) + trips.seconds + trips.sources["node"])
    is_held_out = (chance < _TENTH) & is_judged(engine, trips)
    return np.where(is_held_out, HELD_OUT, np.where(chance > 1 - _TENTH, VALIDATION, TRAINING))


def _chance(numbers: Array) -> Array:
    """A share from 0 to 1 that looks random, and is the same for the same number. The mixing is SplitMix64's."""
    bits = np.nan_to_num(numbers).astype(np.float64).view(np.uint64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ bits >> np.uint64(shift)) * np.uint64(factor)
    return np.asarray(bits / 2.0**64)


def _turn_seconds(network: Network, legs: matching.Legs) -> Array:
    """What the network charges for each leg's turns."""
    turns, count = network.turns[np.isfinite(network.turns["seconds"])], len(network.tail)
    if len(turns) == 0 or len(legs.edges) == 0:
        return np.zeros(len(legs.seconds))
    table = csr_array((turns["seconds"], (turns["from_edge"], turns["to_edge"])), (count, count))
    seconds = table[np.roll(legs.edges, 1), legs.edges]
    seconds[legs.first[:-1]] = 0
    return np.asarray(np.add.reduceat(seconds, legs.first[:-1]))
