"""How badly a week fits some legs, and which way each of its numbers should move."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel
from tdroute.traces.learning.legs import Block
from tdroute.traces.learning.week import Week

_TOTALS = np.dtype(
    [(name, "<f8") for name in ("loss", "deviations", "legs", "taken", "expected", "by_trust")]
)
_SHORT_TRIP = 300.0
"""A trip of so many seconds owes half of its relative variance to single waits, and half to its driver and day."""
_ABSURD = 2.0
"""Past so many times the true time, the loss grows as a logarithm, so that one wrong clock bends no road."""
_NO_SIGNS = np.empty(0)


class Noise(NamedTuple):
    """How the legs' seconds scatter.

    Between pings, the variance is `size` times the seconds. That keeps sums of legs right, however skewed each is.
    A whole trip is judged by the share that its answer is off by, so past one deviation its loss grows linearly with
    that share. Its `size` is the share's variance.
    """

    of_trips: bool
    size: float


class Weighing(NamedTuple):
    """The loss, and its slopes by the numbers of the week."""

    loss: float
    noise: float
    """The size that the residuals suggest."""
    level: float
    """The seconds that all legs took, over those that the week expects."""
    by_loads: Array
    by_patterns: Array
    by_trust: float


class _Work(NamedTuple):
    loads: Array
    patterns: Array
    trust: float
    rows: Array
    swings: Array
    least: Array
    of_trips: bool
    noise: float
    seconds: Array
    pulls: Array
    """For each edge of a block, the slope of the loss by its seconds."""
    by_loads: Array
    by_patterns: Array
    totals: Array


def weigh(
    week: Week, blocks: Iterable[Block], noise: Noise, random: np.random.Generator | None = None
) -> Weighing:
    """With `random`, each leg pulls either way by chance, so that the squared slopes estimate the loss's curvature."""
    slopes, totals = (np.zeros_like(week.loads), np.zeros_like(week.patterns)), np.zeros(1, _TOTALS)
    given = week.loads, week.patterns, float(week.trust), week.swings.rows, week.swings.hourly, week.least
    room = np.empty((2, len(week.loads)))
    work = share(_Work(*given, noise.of_trips, float(noise.size), room[0], room[1], *slopes, totals))
    for block in blocks:
        _weigh_block(work, *block, random.choice([-1.0, 1.0], len(block.legs)) if random else _NO_SIGNS)
    loss, deviations, legs, taken, expected, by_trust = totals.item()
    return Weighing(
        loss,
        np.pi / 2 * (deviations / max(legs, 1)) ** 2,
        taken / expected if legs else 1.0,
        *slopes,
        by_trust,
    )


@kernel
def _weigh_block(work: _Work, hour: int, legs: Array, visits: Array, edges: Array, signs: Array) -> None:
    pattern, totals, used = work.patterns[hour], work.totals[0], 0
    for edge in edges:
        power = work.trust * work.swings[work.rows[edge], hour]
        for k in range(len(pattern)):
            power += work.loads[edge, k] * pattern[k]
        work.seconds[edge], work.pulls[edge] = max(np.exp(min(power, 20.0)), work.least[edge]), 0.0
    for i in range(len(legs)):
        own, expected = visits[used : used + legs[i].count], 1e-3
        used += len(own)
        for visit in own:
            expected += visit.share * work.seconds[np.uint32(visit.edge)]
        square, loss, slope, curvature = _misfit(work, expected, legs[i].seconds)
        totals.loss += loss
        totals.deviations += np.sqrt(square)
        totals.legs += 1
        totals.taken += legs[i].seconds
        totals.expected += expected
        pull = (signs[i] * np.sqrt(curvature) if len(signs) else slope) / expected
        for visit in own:
            work.pulls[np.uint32(visit.edge)] += pull * visit.share
    for edge in edges:
        pull = work.pulls[edge] * work.seconds[edge] * (work.seconds[edge] > work.least[edge])
        totals.by_trust += pull * work.swings[work.rows[edge], hour]
        for k in range(len(pattern)):
            work.by_loads[edge, k] += pull * pattern[k]
            work.by_patterns[hour, k] += pull * work.loads[edge, k]


@inline
def _misfit(work: _Work, expected: float, taken: float) -> tuple[float, float, float, float]:
    """A leg's squared residual, its loss, and that one's slope and curvature by the logarithm of `expected`."""
    ratio, noise = expected / taken, work.noise
    if not work.of_trips:
        square = max(2 * (expected - taken - taken * np.log(ratio)), 0.0)
        return square, square / 2 / noise, (expected - taken) / noise, expected / noise
    error = ratio - 1 if ratio < _ABSURD else _ABSURD * (1 + np.log(ratio / _ABSURD)) - 1
    weight = 2 / (1 + _SHORT_TRIP / taken)
    root = np.sqrt(1 + weight * error * error / noise)
    curvature = weight / noise / root
    return weight * error * error, root - 1, curvature * error * min(ratio, _ABSURD), curvature
