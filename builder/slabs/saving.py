"""Harvests in a work folder. Reading them leaves no pages mapped, so that those do not pile up in the process."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from tdroute.arrays import Array
from tdroute.builder.pieces.npy import file_of, map_array
from tdroute.builder.slabs.harvest import Harvest, Harvests, SlabBounds
from tdroute.storage.joined import Joined
from tdroute.storage.switch_packing import Choices, SlabRoutes

_ROUTES = ("choice_counts", "choices", "switch_counts", "switches")


def harvest_arrays(harvest: Harvest) -> dict[str, Array]:
    return (
        dict(zip(_ROUTES, (*harvest.routes.choices, *harvest.routes[1:]), strict=True))
        | harvest.bounds._asdict()
    )


def saved_harvests(folder_of: Callable[[int], Path]) -> Harvests:
    def routes_of(number: int) -> SlabRoutes:
        counts, vias, *switches = (map_array(file_of(folder_of(number), name)) for name in _ROUTES)
        return SlabRoutes(Choices(counts, vias), *switches)

    @cache
    def bounds_of(number: int) -> SlabBounds:
        return SlabBounds(*(_read_in_slices(file_of(folder_of(number), name)) for name in SlabBounds._fields))

    return Harvests(routes_of, bounds_of)


def _read_in_slices(file: Path) -> Joined:
    array = map_array(file)
    dtype, count, header = array.dtype, len(array), file.stat().st_size - array.nbytes
    return Joined(
        dtype,
        [count],
        lambda _, start, stop: np.fromfile(file, dtype, stop - start, offset=header + start * dtype.itemsize),
    )
