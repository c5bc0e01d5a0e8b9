"""Learning a week: the stages, in order.

Legs between pings tell how fast each road is. Yet a router that knew those speeds would answer too short: drivers
do not take the fastest route, and it picks the roads whose speeds happen to be overrated. So the week is then fitted
to whole trips along the routes that it would give for them, and that is all that trips without pings can teach.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tdroute.arrays import Array
from tdroute.traces.learning.days import oddities, recency
from tdroute.traces.learning.fitting import Fit
from tdroute.traces.learning.legs import VALIDATION, Legs, LegStore
from tdroute.traces.learning.week import Week
from tdroute.traces.learning.weighing import Noise, weigh

TRIP = np.dtype([("time", "<f8"), ("seconds", "<f8"), ("metres", "<f8"), ("part", "<i4")])
"""Its middle, as for a leg, and the metres that were driven, if those are known."""

_FEWEST_TO_JUDGE = 20
_DIRECT, _ROUNDABOUT, _SPARE_METRES = 1.25, 2.0, 200.0
"""A trip's metres over those of the fastest route."""


class _Stage(NamedTuple):
    of_trips: bool
    freedoms: tuple[float, ...]
    """How far roads may differ from their like, beside the usual. They are tried in order."""
    freedom_of_hours: float
    least_noise: float
    usual_noise: float
    """Without validation the noise is at least this, since a fit explains its own noise away."""
    caution: float
    """The last fit takes the noise for so many times its size. What foretells the next leg best is too keen for
    whole trips: one trip's legs err together, and a router seeks out the errors."""


_LEGS = _Stage(False, (0.35, 0.7, 1.4, 2.8, 5.6), 1.0, 0.05, 10.0, 4.0)
_TRIPS_ALONE = _Stage(True, (0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 2.8), 1.0, 0.02**2, 0.2**2, 1.0)
_TRIPS_AFTER_LEGS = _TRIPS_ALONE._replace(freedoms=(0.15, 0.35, 0.8, 1.8, 3.6), freedom_of_hours=0.15)


class Routed(NamedTuple):
    """The fastest routes of some trips."""

    rows: Array
    seconds: Array
    """Infinite without a route."""
    legs: Legs
    """One for each, which lasts the trip's true time less what its turns and waits take."""


Route = Callable[[Week, Array], Iterable[Routed]]
"""Finds the routes of the trips in these rows."""


class _Trial(NamedTuple):
    noise: Noise
    freedom: float
    fit: Fit
    legs: LegStore


class Lesson(NamedTuple):
    week: Week
    passes: Array
    hours_seen: Array
    settings: dict[str, float | None]
    """What the data chose."""


class Learner:
    def __init__(
        self, roads: sparse.csr_array, metres: Array, trips: Array, route: Route, parts: Sequence[int]
    ) -> None:
        """`roads` is their likeness. Only legs and trips of these `parts` are learnt from."""
        self._roads, self._metres, self._trips, self._route, self._parts = roads, metres, trips, route, parts
        self._settings: dict[str, float | None] = {}
        self._oddities = np.zeros(len(trips))
        """As of the last routes that were found."""

    def learn(self, week: Week, legs: LegStore, advance: Callable[[float], None]) -> Lesson:
        """`advance` is told the share of the work that is done."""
        rows = np.flatnonzero(np.isin(self._trips["part"], self._parts))
        evidence = legs.evidence(self._parts)
        if has_legs := bool(legs.counts[list(self._parts)].any()):
            week = self._fit(week, _LEGS, lambda _: nullcontext(legs), lambda done: advance(done / 3))
            rows = self._direct(week, rows)
        if len(rows):
            stage, before = (_TRIPS_AFTER_LEGS, 1 / 3) if has_legs else (_TRIPS_ALONE, 0.0)
            legs_of = partial(self._legs_of_trips, rows)
            week = self._fit(week, stage, legs_of, lambda done: advance(before + (1 - before) * done))
        week = week.rounded()
        if not has_legs:
            with self._legs_of_trips(rows, week) as routes:
                evidence = routes.evidence(self._parts)
        return Lesson(self._levelled(week, rows), *evidence, self._settings)

    def answers(self, week: Week, rows: Array) -> Array:
        """The seconds of the fastest routes for the trips in some rising rows."""
        seconds = np.empty(len(self._trips))
        for routed in self._route(week, rows):
            seconds[routed.rows] = routed.seconds
        return seconds[rows]

    def _fit(
        self,
        start: Week,
        stage: _Stage,
        legs_for: Callable[[Week], AbstractContextManager[LegStore]],
        advance: Callable[[float], None],
    ) -> Week:
        """Give the roads more and more freedom while the validation gains by it, and then fit to that too."""
        training = [part for part in self._parts if part != VALIDATION]
        with ExitStack() as stack:
            legs = stack.enter_context(legs_for(start))
            level = weigh(start, legs.blocks(self._parts), Noise(stage.of_trips, 1.0)).level
            fit = Fit.at(start.times(level), self._roads, stage.freedom_of_hours)
            noise = self._noise(fit.week, stage, legs)
            best = _Trial(noise._replace(size=np.inf), 0.0, fit, legs)
            for number, freedom in enumerate(stage.freedoms, 1):
                fit = fit.improved(partial(legs.blocks, training), noise, freedom)
                legs = stack.enter_context(legs_for(fit.week))
                noise = self._noise(fit.week, stage, legs)
                if noise.size <= best.noise.size:
                    best = _Trial(noise, freedom, fit, legs)
                advance(number / (len(stage.freedoms) + 1))
                if freedom >= 2 * best.freedom or (freedom >= 0.7 and not _can_judge(legs)):
                    break
            noise = best.noise._replace(size=best.noise.size * stage.caution)
            fit = best.fit.improved(partial(best.legs.blocks, self._parts), noise, best.freedom)
        self._settings[f"freedom_for_{'trips' if stage.of_trips else 'legs'}"] = best.freedom
        return fit.week

    def _noise(self, week: Week, stage: _Stage, legs: LegStore) -> Noise:
        parts, least = (
            ([VALIDATION], stage.least_noise) if _can_judge(legs) else (self._parts, stage.usual_noise)
        )
        return Noise(
            stage.of_trips, max(weigh(week, legs.blocks(parts), Noise(stage.of_trips, 1.0)).noise, least)
        )

    @contextmanager
    def _legs_of_trips(self, rows: Array, week: Week) -> Iterator[LegStore]:
        """Each trip as one leg along its fastest route, with the time that it would have taken on a usual date."""
        misses = np.full(len(self._trips), np.nan)
        with LegStore(len(self._metres)) as legs:
            for routed in self._route(week, rows):
                misses[routed.rows] = np.log(self._trips["seconds"][routed.rows]) - np.log(routed.seconds)
                routed.legs.legs["seconds"] /= np.exp(self._oddities[routed.rows])
                legs.add(routed.legs.where(routed.seconds < np.inf))
            if len(known := np.flatnonzero(np.isfinite(misses))):
                self._oddities[known] = oddities(self._trips["time"][known], misses[known])
            yield legs

    def _direct(self, week: Week, rows: Array) -> Array:
        """The trips that meant to get from one end to the other. If most made rounds, the ends say nothing."""
        detours = np.zeros(len(self._trips))
        for own, _, legs in self._route(week, rows):
            shortest = legs.sums(legs.visits["share"] * self._metres[legs.visits["edge"]])
            detours[own] = self._trips["metres"][own] / (shortest + _SPARE_METRES)
        if len(rows) < _FEWEST_TO_JUDGE or np.median(detours[rows]) > _DIRECT:
            return rows[:0]
        return rows[detours[rows] <= _ROUNDABOUT]

    def _levelled(self, week: Week, rows: Array) -> Week:
        """The week that is too short for half of the trips, of which the latest may count for more."""
        with np.errstate(divide="ignore"):
            misses = np.log(self._trips["seconds"][rows] / self.answers(week, rows))
        if not (is_known := np.isfinite(misses)).any():
            return week
        weights, span = recency(self._trips["time"][rows[is_known]], misses := misses[is_known])
        level = np.quantile(misses, 0.5, weights=weights, method="inverted_cdf")
        self._settings["span_days"] = span if span < np.inf else None
        self._settings["drift"] = float(np.expm1(level - np.quantile(misses, 0.5, method="inverted_cdf")))
        return week.times(float(np.exp(level)))


def _can_judge(legs: LegStore) -> bool:
    return bool(legs.counts[VALIDATION] >= _FEWEST_TO_JUDGE)
