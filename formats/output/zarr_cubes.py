"""Matrices as a Zarr group."""

import itertools
import json
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.formats.output.cube import Cube, WriteBlock
from tdroute.formats.output.drafts import draft_of
from tdroute.ids import unpack_ids
from tdroute.interrupts import interrupts_held

_OUR_MARK = {"tdroute_matrix": 1}


@contextmanager
def zarr_writer(path: str, cube: Cube) -> Iterator[WriteBlock]:
    """Zarr's own threads write on after an error or an interrupt, and would bring a removed draft back.

    So each call to it writes one chunk, and is waited for.
    """
    place = Path(path).expanduser()
    if place.is_dir() and any(place.iterdir()) and not _is_ours(place):
        raise InputError(f"{path} exists and is not a matrix from tdroute, so it is not replaced.")
    with draft_of(path, folder=True) as draft, ThreadPoolExecutor(8) as pool:
        with interrupts_held():
            arrays = _lay_out(draft, cube)

        def write_block(number: int, first: int, blocks: Sequence[Array]) -> None:
            def write_chunk(chunk: tuple[int, slice, slice]) -> None:
                layer, rows, columns = chunk
                cells = blocks[layer][rows.start - first : rows.stop - first, columns]
                arrays[layer][(number,) * cube.series + (rows, columns)] = cells

            height, width = cube.chunks
            down, across = _slices(first, first + len(blocks[0]), height), _slices(0, cube.shape[1], width)
            with interrupts_held():
                list(pool.map(write_chunk, itertools.product(range(len(arrays)), down, across)))

        yield write_block


def _slices(start: int, end: int, step: int) -> list[slice]:
    return [slice(max(at, start), min(at + step, end)) for at in range(start - start % step, end, step)]


def _lay_out(folder: Path, cube: Cube) -> list[Any]:
    """Write the axes, and return an empty array for each layer."""
    group = zarr.create_group(folder, attributes=_OUR_MARK)
    for name, ids in (("source", cube.sources), ("target", cube.targets)):
        kind = str if ids.dtype.kind == "S" else ids.dtype
        axis = group.create_array(name, shape=ids.shape, chunks=ids.shape, dtype=kind, dimension_names=[name])
        axis[:] = unpack_ids(ids)
    of_time, times = ["time"] * cube.series, cube.times if cube.series else cube.times[0]
    if times.shape[-1] == 1:
        times, axes = times[..., 0], of_time
    else:
        axes = [*of_time, "target" if cube.backward else "source"]
    group.create_array(cube.time_name, data=times, chunks=times.shape, dimension_names=axes)
    return [
        group.create_array(
            layer,
            shape=(len(cube.times),) * cube.series + cube.shape,
            chunks=(1,) * cube.series + cube.chunks,
            dtype=np.float64,
            fill_value=np.nan,
            dimension_names=[*of_time, "source", "target"],
        )
        for layer in cube.layers
    ]


def _is_ours(folder: Path) -> bool:
    try:
        return bool(json.loads((folder / "zarr.json").read_text())["attributes"] == _OUR_MARK)
    except (OSError, ValueError, KeyError, TypeError):
        return False
