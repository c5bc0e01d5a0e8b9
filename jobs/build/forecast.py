"""Predicting an index's size and a build's needs, choosing what to buy, and refusing what cannot fit."""

import shutil
from pathlib import Path
from typing import NamedTuple

import psutil

from tdroute.errors import ResourceError
from tdroute.jobs.build.estimating import EstimatedTree
from tdroute.jobs.build.lean_sizes import LeanSizes
from tdroute.jobs.build.settings import Settings
from tdroute.jobs.build.sizes import FullSizes
from tdroute.jobs.running.phrases import count_in_words, size_in_words
from tdroute.jobs.running.workers import MEMORY_PER_WORKER
from tdroute.storage.publish import too_small

_CHEAP_POINTS = 800_000
"""So few shortcuts are not worth saving on."""
_PAYING_SHARE = 0.96
"""Shortcuts pay until they spare a usual climb this share of its arcs, as long as they take no more points..."""
_AFFORDABLE_POINTS, _AFFORDABLE_SHARE_OF_BAGS = 4_000_000, 1 / 3
"""...than the greater of these."""
_DEFAULT_SHARE_OF_MEMORY = 0.1
_FULL_UP_TO_BYTES = 200_000_000
_FULL_UP_TO_POINTS_PER_ARC = 128
"""Past both of these, the points of all arcs take many times the bytes of a lean index that is about as fast."""
_SURELY_TOO_SMALL = 0.5
_ROOM_TO_SPARE = 1.15


class Forecast(NamedTuple):
    kind: str
    """Either "full" or "lean"."""
    budget: int | None
    """In points; None for all shortcuts."""
    fine_bound_bytes: int
    bag_points: int
    shortcut_points: int
    index_bytes: int
    disk_bytes: int
    """At the peak, with the work folder."""
    memory_bytes: int
    """With one worker, and without mapped files, which the system can drop."""
    worker_bytes: int = MEMORY_PER_WORKER
    """The memory of each further worker."""

    def lines(self) -> list[str]:
        points = f"{count_in_words(self.bag_points)} bag points"
        if self.kind == "full":
            held = f"{points} and {count_in_words(self.shortcut_points)} shortcut points"
        else:
            held = f"{size_in_words(self.fine_bound_bytes)} of fine bounds and {points}"
        return [
            f"Expect about {held}, in an index of {size_in_words(self.index_bytes)}.",
            f"The build needs about {size_in_words(self.disk_bytes)} of disk "
            f"and {size_in_words(self.memory_bytes)} of memory.",
        ]


class Machine(NamedTuple):
    disk: int
    memory: int
    workers: int = 1

    @classmethod
    def at(cls, folder: Path) -> "Machine":
        return cls(shutil.disk_usage(folder).free, psutil.virtual_memory().total)


class Forecaster:
    def __init__(self, known: EstimatedTree, threads: int = 1) -> None:
        self.full, self.lean = FullSizes(known), LeanSizes(known, threads)
        self._point_bytes = known.scale.point.itemsize

    def forecast(self, settings: Settings, machine: Machine) -> Forecast:
        """The forecast for the given size and budget, or for those that suit this network and machine."""
        size, bare = settings.size, self._full(0, settings.tolerance)
        if size is None:
            wants_shortcuts = settings.budget is not None and settings.budget.amount != 0
            is_light = (
                bare.bag_points * self._point_bytes <= _FULL_UP_TO_BYTES
                or bare.bag_points <= _FULL_UP_TO_POINTS_PER_ARC * self.full.arcs
            )
            if not (wants_shortcuts or (is_light and _fits(bare, machine))):
                return self._lean(None, machine)
        elif size < bare.index_bytes / _ROOM_TO_SPARE:
            return self._lean(size, machine)

        if settings.budget is not None:
            amount, in_bytes = settings.budget
            budget = amount // self._point_bytes if amount and in_bytes else amount
        else:
            budget = self._default_budget(settings, machine) if size is None else None
        if size is None:
            return self._full(budget, settings.tolerance)
        # More is computed than is likely to fit, and the real sizes decide.
        most = int(max(size - bare.index_bytes / _ROOM_TO_SPARE, 0) / self._point_bytes)
        forecast = self._full(most if budget is None else min(budget, most), settings.tolerance)
        share = min((size - bare.index_bytes) / max(forecast.index_bytes - bare.index_bytes, 1), 1)
        points = round(max(share, 0) * forecast.shortcut_points)
        return forecast._replace(shortcut_points=points, index_bytes=min(forecast.index_bytes, size))

    def check(self, forecast: Forecast, settings: Settings, machine: Machine) -> None:
        """Raise an error that says what would fit, unless this does."""
        if settings.size and forecast.index_bytes * _SURELY_TOO_SMALL > settings.size:
            raise too_small(settings.size, f"about {size_in_words(forecast.index_bytes)}")
        if _fits(forecast, machine):
            return
        if forecast.disk_bytes > machine.disk:
            lack = f"{size_in_words(forecast.disk_bytes)} of disk, and {size_in_words(machine.disk)} are free"
        else:
            lack = f"{size_in_words(forecast.memory_bytes)} of memory, and may use {size_in_words(machine.memory)}"
        advice = "No size would fit: make room, or give the edges fewer points."
        if forecast.kind == "full" and _fits(self._full(0, settings.tolerance), machine):
            budget = self._largest_fit(forecast.shortcut_points, settings.tolerance, machine)
            advice = f"--budget {count_in_words(budget).replace(',', '')} would fit."
        elif _fits(self._lean(0, machine), machine):
            advice = "--size smallest would fit."
        raise ResourceError(f"This build needs about {lack}. {advice}")

    def _default_budget(self, settings: Settings, machine: Machine) -> int:
        """The first shortcuts serve nearly every trip. Past this many, bytes grow faster than speed does."""
        bag_points, paying = (
            self._full(0, settings.tolerance).bag_points,
            self.full.covering(_PAYING_SHARE, settings.tolerance),
        )
        wanted = min(
            max(paying, _CHEAP_POINTS), max(_AFFORDABLE_SHARE_OF_BAGS * bag_points, _AFFORDABLE_POINTS)
        )
        wanted = min(wanted, _DEFAULT_SHARE_OF_MEMORY * machine.memory / self._point_bytes)
        return self._largest_fit(int(wanted), settings.tolerance, machine)

    def _largest_fit(self, budget: int, tolerance: float, machine: Machine) -> int:
        """A round budget, up to the given one, that fits."""
        while (budget := _two_digits(budget)) and not _fits(self._full(budget, tolerance), machine):
            budget = int(budget * 0.8)
        return budget

    def _full(self, budget: int | None, tolerance: float) -> Forecast:
        return Forecast("full", budget, 0, *map(round, self.full.predict(budget, tolerance)))

    def _lean(self, size: int | None, machine: Machine) -> Forecast:
        fine, points, *needs = map(round, self.lean.predict(size, machine.memory, machine.workers))
        return Forecast("lean", 0, fine, points, 0, *needs)


def _fits(forecast: Forecast, machine: Machine) -> bool:
    return forecast.disk_bytes <= machine.disk and forecast.memory_bytes <= machine.memory


def _two_digits(number: int) -> int:
    step = 10 ** max(len(str(number)) - 2, 0)
    return int(number // step * step)
