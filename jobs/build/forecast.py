"""Predicting an index's size and a build's needs, choosing the default budget, and refusing what cannot fit."""

import shutil
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import psutil

from tdroute.builder.shortcuts.weights import DEEPEST, Sizes, row_weights
from tdroute.builder.bounds.windows import BOUNDS_SHARE
from tdroute.errors import ResourceError
from tdroute.jobs.build.settings import Settings
from tdroute.jobs.running.phrases import count_in_words, size_in_words
from tdroute.jobs.running.workers import MEMORY_PER_WORKER
from tdroute.functions.timeline import timeline_of

if TYPE_CHECKING:
    from tdroute.jobs.build.estimating import EstimatedTree

_BAG_GROWTH = 1.2
"""Bags' points against those of the edges on their usual routes: sketches and crossings add some."""
_BYTES_PER_PAIR = 60
_MEMORY_PER_PAIR = 220
_SAMPLED_VERTICES = 2000

_LEAST_DEFAULT = 10_000_000
_DEFAULT_SHARE_OF_MEMORY = 0.1


class Forecast(NamedTuple):
    budget: int | None
    """In points; None for all shortcuts."""
    bag_points: int
    shortcut_points: int
    index_bytes: int
    disk_bytes: int
    """At the peak, with the work folder."""
    memory_bytes: int
    """With one worker, and without mapped files, which the system can drop."""

    def lines(self) -> list[str]:
        return [
            f"Expect about {count_in_words(self.bag_points)} bag points and {count_in_words(self.shortcut_points)} "
            f"shortcut points, in an index of {size_in_words(self.index_bytes)}.",
            f"The build needs about {size_in_words(self.disk_bytes)} of disk "
            f"and {size_in_words(self.memory_bytes)} of memory.",
        ]


class Machine(NamedTuple):
    disk: int
    memory: int

    @classmethod
    def at(cls, folder: Path) -> "Machine":
        return cls(shutil.disk_usage(folder).free, psutil.virtual_memory().total)


class Forecaster:
    def __init__(self, known: "EstimatedTree") -> None:
        self._known = known
        self._points = known.estimates.points[known.estimates.points > 0]
        self._point_bytes = known.scale.point.itemsize
        self._all_pairs = int(known.skeleton.tree.depth.sum(dtype=np.int64))
        self._pair_weight: float | None = None

    def forecast(self, settings: Settings, machine: Machine) -> Forecast:
        """The forecast for the given budget, or for one that suits this network and machine."""
        if settings.budget is None:
            return self._predict(self._default_budget(settings, machine), settings.tolerance)
        amount, in_bytes = settings.budget
        return self._predict(
            amount // self._point_bytes if amount and in_bytes else amount, settings.tolerance
        )

    def check(self, forecast: Forecast, settings: Settings, machine: Machine) -> None:
        """Raise an error that says what would fit, unless this does."""
        if _fits(forecast, machine):
            return
        if forecast.disk_bytes > machine.disk:
            lack = f"{size_in_words(forecast.disk_bytes)} of disk, and {size_in_words(machine.disk)} are free"
        else:
            lack = f"{size_in_words(forecast.memory_bytes)} of memory, and may use {size_in_words(machine.memory)}"
        advice = "No budget or tolerance would fit: make room, or give the edges fewer points."
        if _fits(self._predict(0, settings.tolerance), machine):
            budget = self._largest_fit(forecast.shortcut_points, settings.tolerance, machine)
            advice = f"--budget {count_in_words(budget).replace(',', '')} would fit."
        else:
            for tolerance in (0.05, 0.01, 0.001):
                if tolerance > settings.tolerance and _fits(self._predict(0, tolerance), machine):
                    advice = f"--budget 0 --tolerance {100 * tolerance:g}% would fit."
        raise ResourceError(f"This build needs about {lack}. {advice}")

    def _default_budget(self, settings: Settings, machine: Machine) -> int:
        """As many points again as the bags have, which roughly halves the time of a query."""
        wanted: float = max(self._predict(0, settings.tolerance).bag_points, _LEAST_DEFAULT)
        wanted = min(wanted, _DEFAULT_SHARE_OF_MEMORY * machine.memory / self._point_bytes)
        return self._largest_fit(int(wanted), settings.tolerance, machine)

    def _largest_fit(self, budget: int, tolerance: float, machine: Machine) -> int:
        """A round budget, up to the given one, that fits."""
        while (budget := _two_digits(budget)) and not _fits(self._predict(budget, tolerance), machine):
            budget = int(budget * 0.8)
        return budget

    def _predict(self, budget: int | None, tolerance: float) -> Forecast:
        exact_bags = _BAG_GROWTH * float(self._points.sum(dtype=np.float64))
        bags = _BAG_GROWTH * float(_thinned(self._points, tolerance).sum(dtype=np.float64))
        shortcuts = exact_shortcuts = shortcut_pairs = 0.0
        if budget != 0 and self._all_pairs:
            exact_weight = self._usual_pair_weight()
            weight = 2 * float(_thinned(np.array(exact_weight / 2), tolerance))
            shortcut_pairs = self._all_pairs if budget is None else min(self._all_pairs, budget / weight)
            shortcuts, exact_shortcuts = shortcut_pairs * weight, shortcut_pairs * exact_weight
        pairs = len(self._known.skeleton.owner) + shortcut_pairs
        network = sum(array.nbytes for array in self._known.network.to_arrays().values())
        points = (bags + shortcuts) * self._point_bytes
        index = points * (1 + BOUNDS_SHARE) + pairs * _BYTES_PER_PAIR + 1.5 * network
        pieces = (exact_bags + 1.1 * exact_shortcuts) * self._point_bytes + (points if tolerance else 0)
        disk = index + pieces + 1.5 * pairs * _BYTES_PER_PAIR + 1.5 * network
        memory = points * BOUNDS_SHARE + pairs * _MEMORY_PER_PAIR + 3 * network + MEMORY_PER_WORKER
        return Forecast(budget, *(round(each) for each in (bags, shortcuts, index, disk, memory)))

    def _usual_pair_weight(self) -> float:
        """The mean over the rows of evenly spread vertices."""
        if self._pair_weight is None:
            tree, estimates = self._known.skeleton.tree, self._known.estimates
            stride, numbers = len(tree.size) // _SAMPLED_VERTICES + 1, np.arange(len(tree.size))
            above_a_sample = numbers // stride > (numbers - tree.size) // stride
            vertices = np.flatnonzero(above_a_sample & (tree.depth < DEEPEST))[::-1].copy()
            sizes = Sizes(
                np.where(estimates.ceiling < 0, np.float32(np.inf), estimates.ceiling),
                np.maximum(estimates.points - 1, 0),
            )
            total = pairs = 0
            for block, weights in row_weights(tree, sizes, timeline_of(self._known.scale), vertices):
                sampled = weights[np.repeat(block % stride == 0, tree.depth[block])]
                total, pairs = total + int(sampled.sum()), pairs + len(sampled)
            self._pair_weight = total / pairs if pairs else 4.0
        return self._pair_weight


def _thinned(points: np.ndarray, tolerance: float) -> np.ndarray:
    """A rule of thumb: thinning leaves a number of points that saturates, and falls with the tolerance's root."""
    return points if tolerance == 0 else points / (1 + points * np.sqrt(tolerance) / 10)


def _fits(forecast: Forecast, machine: Machine) -> bool:
    return forecast.disk_bytes <= machine.disk and forecast.memory_bytes <= machine.memory


def _two_digits(number: int) -> int:
    step = 10 ** max(len(str(number)) - 2, 0)
    return int(number // step * step)
