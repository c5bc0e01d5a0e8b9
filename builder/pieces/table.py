"""A *piece* is one task's output on disk. A *table* is a process's view of all the functions it has mapped."""

import mmap
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from tdroute.arrays import Array, raw
from tdroute.builder.pieces.npy import load_array, save_array
from tdroute.functions.points import no_functions, origin_of
from tdroute.functions.timeline import Timeline
from tdroute.storage.schema import SEVERAL, SWITCH, VIA

_RELEASED_FROM_BYTES = 5 << 30
_SECONDS_BETWEEN_RELEASES = 0.25


@dataclass
class Table:
    timeline: Timeline
    functions: Array
    """For each arc. Starts are places in the arrays that the table keeps alive."""
    vias: Array
    """For each arc of a bag."""
    switches: Array = field(default_factory=lambda: np.empty(0, SWITCH))
    mapped: list[Array] = field(default_factory=list)

    @classmethod
    def empty(cls, timeline: Timeline, bag_pairs: int, shortcut_pairs: int = 0) -> "Table":
        return cls(timeline, no_functions(2 * (bag_pairs + shortcut_pairs)), np.zeros(2 * bag_pairs, VIA))

    def make_room(self, shortcut_pairs: int) -> None:
        """Follow the bags' arcs by this many shortcuts without a route."""
        bags = self.functions[: len(self.vias)]
        self.functions = no_functions(len(bags) + 2 * shortcut_pairs)
        raw(self.functions)[: len(bags)] = raw(bags)

    def keep_shortcuts(self, kept: Array) -> None:
        """Drop the shortcuts whose pairs are not flagged."""
        if not kept.all():
            self.functions = self.functions.compress(
                np.concatenate([np.ones(len(self.vias), np.bool_), kept.repeat(2)])
            )

    def keep_alive(self, points: Array) -> int:
        """Hold on to an array of points, and return its origin."""
        self.mapped.append(points)
        return origin_of(points)

    @contextmanager
    def streaming(self) -> Iterator[None]:
        """While large pieces are read from end to end, keep their pages from piling up in this process.

        The system could drop them, but schedulers that watch resident memory would end the job first.
        """
        bases: list[object] = [points.base for points in self.mapped]
        maps = [base for base in bases if isinstance(base, mmap.mmap)]
        done = threading.Event()

        def release() -> None:
            while sum(map(len, maps)) >= _RELEASED_FROM_BYTES and not done.wait(_SECONDS_BETWEEN_RELEASES):
                for each in maps:
                    each.madvise(mmap.MADV_DONTNEED)

        threading.Thread(target=release, daemon=True).start()
        try:
            yield
        finally:
            done.set()

    def load(self, path: Path) -> None:
        """Map a piece."""
        file, point = path.with_suffix(".points"), self.timeline.zero.dtype
        origin = self.keep_alive(map_points(file, point, 0, file.stat().st_size // point.itemsize))
        with path.with_suffix(".arcs").open("rb") as saved:
            arcs, functions, vias, switches = (load_array(saved) for _ in range(4))
        functions["start"] += origin
        vias["first"][vias["second"] == SEVERAL] += len(self.switches)
        self.functions.put(arcs, functions)
        self.vias.put(arcs[arcs < len(self.vias)], vias)
        self.add_switches([switches])

    def add_switches(self, batches: list[Array]) -> None:
        if any(map(len, batches)):
            self.switches = np.concatenate([raw(each) for each in (self.switches, *batches)]).view(SWITCH)


def is_committed(path: Path) -> bool:
    return path.with_suffix(".arcs").exists()


def save_piece(path: Path, arcs: Array, functions: Array, vias: Array, switches: Array) -> None:
    """Complete a piece whose points are written."""
    with path.with_suffix(".arcs").open("wb") as file:
        for array in (arcs, functions, vias, switches):
            save_array(file, array)


def map_points(file: Path, point: np.dtype[Any], first: int, count: int) -> Array:
    if count == 0:
        return np.empty(0, point)
    return np.memmap(file, point, "r", first * point.itemsize, (count,))
