"""Moving a week towards some legs, as far as they outweigh the likeness of roads and of hours."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from tdroute.arrays import Array
from tdroute.traces.learning.legs import Block
from tdroute.traces.learning.likeness import hour_likeness
from tdroute.traces.learning.week import Week
from tdroute.traces.learning.weighing import Noise, Weighing, weigh

_LOAD_SPREADS = np.array([1.0, 1.2, 0.7, 0.7], np.float32)
"""How far roads differ in each load, beside how far they differ in their usual times."""
_TRUST_SPREAD = 0.3
_PROBES, _STEPS = 6, 25
_WORTH_MOVING = 0.02
"""A weight stays 0 while the legs say less of it than this share of what the prior does."""


class Fit(NamedTuple):
    """A week as its start and weights: for each column of likeness and load, then for the patterns and the trust."""

    start: Week
    roads: sparse.csr_array
    hours: Array
    weights: Array

    @classmethod
    def at(cls, start: Week, roads: sparse.csr_array, freedom_of_hours: float) -> "Fit":
        hours, loads = freedom_of_hours * hour_likeness(), start.loads.shape[1]
        return cls(start, roads, hours, np.zeros(roads.shape[1] * loads + hours.shape[1] * (loads - 1) + 1))

    @property
    def week(self) -> Week:
        start, count = self.start, self.start.loads.shape[1]
        of_roads, of_hours, (of_trust,) = np.split(self.weights, [self._road_weights, len(self.weights) - 1])
        patterns = start.patterns.copy()
        patterns[:, 1:] += self.hours @ of_hours.reshape(-1, count - 1)
        loads = start.loads + self.roads @ of_roads.astype(np.float32).reshape(-1, count) * _LOAD_SPREADS
        return start._replace(loads=loads, patterns=patterns, trust=start.trust + _TRUST_SPREAD * of_trust)

    def improved(self, blocks: Callable[[], Iterable[Block]], noise: Noise, freedom: float) -> "Fit":
        """The likeliest weights, if roads differ `freedom` times as much as usual."""
        random, week = np.random.default_rng(0), self.week
        curvature = (
            sum(self._slopes(weigh(week, blocks(), noise, random)) ** 2 for _ in range(_PROBES)) / _PROBES
        )
        prior = np.ones(len(self.weights))
        prior[1 : self._road_weights] = 1 / freedom**2
        moving = np.flatnonzero((curvature > _WORTH_MOVING * prior) | (self.weights != 0))
        # In these units the loss curves about equally by each weight, which saves most of the steps.
        units, prior = 1 / np.sqrt((curvature + prior)[moving]), prior[moving]
        fit = self._replace(weights=self.weights.copy())

        def loss(scaled: Array) -> tuple[float, Array]:
            weights = fit.weights[moving] = scaled * units
            weighing = weigh(fit.week, blocks(), noise)
            slopes = fit._slopes(weighing)[moving] + prior * weights
            return weighing.loss + float(prior @ weights**2) / 2, slopes * units

        options = {"maxiter": _STEPS, "maxcor": 6}
        found = optimize.minimize(
            loss, self.weights[moving] / units, jac=True, method="L-BFGS-B", options=options
        )
        fit.weights[moving] = found.x * units
        return fit

    @property
    def _road_weights(self) -> int:
        return int(self.roads.shape[1] * self.start.loads.shape[1])

    def _slopes(self, weighing: Weighing) -> Array:
        by_roads = self.roads.T @ (weighing.by_loads.astype(np.float32) * _LOAD_SPREADS)
        by_hours = self.hours.T @ weighing.by_patterns[:, 1:]
        return np.concatenate([by_roads.ravel(), by_hours.ravel(), [_TRUST_SPREAD * weighing.by_trust]])
