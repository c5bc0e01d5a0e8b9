"""Matrices on disk: a table, Zarr, OMX or VROOM's JSON, each written a block of rows at a time."""

import json
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError, NoRouteError
from tdroute.formats.output.drafts import PathLike, draft_of, kind_of
from tdroute.formats.output.results import TABLE_KINDS, id_column, table_writer
from tdroute.formats.output.solvers import integer_matrix
from tdroute.ids import unpack_ids

_TABLE_CELLS = 500_000
_CHUNK_SIDE = 256
_VROOM_LARGEST = 2**32 - 1
_OUR_MARK = {"tdroute_matrix": 1}


class Cube(NamedTuple):
    """All of a matrix file but its cells."""

    sources: Array
    targets: Array
    """Packed ids or names."""
    times: Array
    """A row for each matrix, with one time, or one for each source or, if `backward`, for each target."""
    backward: bool
    series: bool
    """Whether there is an axis of time."""
    layers: tuple[str, ...]

    @property
    def time_name(self) -> str:
        return "arrive" if self.backward else "depart"

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.sources), len(self.targets)


WriteBlock = Callable[[int, int, Sequence[Array]], None]
"""Takes the matrix's number, the block's first row, and the block of each layer. Blocks come in order."""


def matrix_writer(
    path: PathLike | None, cube: Cube, wide: bool, unreachable: int | None
) -> AbstractContextManager[WriteBlock]:
    """The writer that the name's ending asks for. Without a path, CSV goes to standard output."""
    kind = ".csv" if path in (None, "-") else kind_of(str(path), (*TABLE_KINDS, ".zarr", ".omx", ".json"))
    if wide and kind not in TABLE_KINDS:
        raise InputError("Only CSV and Parquet have a wide form.")
    if kind in TABLE_KINDS:
        return (_wide_table if wide else _long_table)(path, cube)
    if 0 in cube.shape:
        raise InputError(f"A {kind} file needs at least one source and one target.")
    if kind == ".json":
        return _vroom(str(path), cube, unreachable)
    return (_zarr if kind == ".zarr" else _omx)(str(path), cube)


@contextmanager
def _long_table(path: PathLike | None, cube: Cube) -> Iterator[WriteBlock]:
    sources, targets, width = id_column(cube.sources), id_column(cube.targets), len(cube.targets)
    with table_writer(path, ["source", "target", cube.time_name, *cube.layers]) as write:

        def write_block(number: int, first: int, blocks: Sequence[Array]) -> None:
            times = np.broadcast_to(cube.times[number], cube.shape[cube.backward])
            for start in range(0, blocks[0].size, _TABLE_CELLS):
                rows, columns = np.divmod(np.arange(start, min(start + _TABLE_CELLS, blocks[0].size)), width)
                ends = [sources.take(first + rows), targets.take(columns)]
                cells = [block[rows, columns] for block in blocks]
                write([*ends, times[columns if cube.backward else first + rows], *cells])

        yield write_block


@contextmanager
def _wide_table(path: PathLike | None, cube: Cube) -> Iterator[WriteBlock]:
    if len(cube.layers) > 1 or cube.series:
        raise InputError("A wide table holds one matrix, so it has no room for lengths or a series of times.")
    with table_writer(path, ["source", *map(str, unpack_ids(cube.targets))]) as write:
        yield lambda number, first, blocks: write(
            [id_column(cube.sources[first : first + len(blocks[0])]), *blocks[0].T]
        )


@contextmanager
def _zarr(path: str, cube: Cube) -> Iterator[WriteBlock]:
    import zarr

    place = Path(path).expanduser()
    if place.is_dir() and any(place.iterdir()) and not _is_our_zarr(place):
        raise InputError(f"{path} exists and is not a matrix from tdroute, so it is not replaced.")
    with draft_of(path, folder=True) as draft:
        group = zarr.create_group(draft, attributes=_OUR_MARK)
        for name, ids in (("source", cube.sources), ("target", cube.targets)):
            kind = str if ids.dtype.kind == "S" else ids.dtype
            group.create_array(name, shape=ids.shape, dtype=kind, dimension_names=[name])[:] = unpack_ids(ids)
        of_time, times = ["time"] * cube.series, cube.times if cube.series else cube.times[0]
        if times.shape[-1] == 1:
            times, axes = times[..., 0], of_time
        else:
            axes = [*of_time, "target" if cube.backward else "source"]
        group.create_array(cube.time_name, data=times, dimension_names=axes)
        arrays = [
            group.create_array(
                layer,
                shape=(len(cube.times),) * cube.series + cube.shape,
                chunks=(1,) * cube.series + _chunks(cube),
                dtype=np.float64,
                fill_value=np.nan,
                dimension_names=[*of_time, "source", "target"],
            )
            for layer in cube.layers
        ]

        def write_block(number: int, first: int, blocks: Sequence[Array]) -> None:
            for array, block in zip(arrays, blocks, strict=True):
                array[(number,) * cube.series + (slice(first, first + len(block)),)] = block

        yield write_block


def _is_our_zarr(folder: Path) -> bool:
    try:
        return bool(json.loads((folder / "zarr.json").read_text())["attributes"] == _OUR_MARK)
    except (OSError, ValueError, KeyError, TypeError):
        return False


@contextmanager
def _omx(path: str, cube: Cube) -> Iterator[WriteBlock]:
    import h5py

    with draft_of(path) as draft, h5py.File(draft, "w") as file:
        file.attrs["OMX_VERSION"], file.attrs["SHAPE"] = np.bytes_("0.2"), np.array(cube.shape, np.int32)
        file["lookup/source"], file["lookup/target"] = cube.sources, cube.targets
        endings = _omx_endings(cube)

        def write_block(number: int, first: int, blocks: Sequence[Array]) -> None:
            for layer, block in zip(cube.layers, blocks, strict=True):
                name = f"data/{layer}{endings[number]}"
                if first == 0:
                    # The PyTables reader lists only matrices that are chunked.
                    options = {"chunks": _chunks(cube), "compression": 1, "shuffle": True}
                    file.create_dataset(name, cube.shape, np.float64, **options)
                    if cube.times.shape[1] == 1:
                        file[name].attrs[cube.time_name] = cube.times[number, 0]
                file[name][first : first + len(block)] = block

        yield write_block


def _omx_endings(cube: Cube) -> list[str]:
    """`_0830` where the times in minutes tell the matrices apart, else their numbers."""
    if not cube.series:
        return [""]
    minutes = cube.times[:, 0] / 60
    if cube.times.shape[1] == 1 and len(set(minutes)) == len(minutes) and not (minutes % 1).any():
        return [f"_{int(each // 60):02}{int(each % 60):02}" for each in minutes]
    return [f"_n{number}" for number in range(len(minutes))]


def _chunks(cube: Cube) -> tuple[int, int]:
    return min(len(cube.sources), _CHUNK_SIDE), min(len(cube.targets), 4 * _CHUNK_SIDE)


@contextmanager
def _vroom(path: str, cube: Cube, unreachable: int | None) -> Iterator[WriteBlock]:
    if cube.series or not np.array_equal(cube.sources, cube.targets):
        raise InputError(
            "VROOM takes one square matrix: the same sources and targets, and no series of times."
        )
    with (
        draft_of(path) as draft,
        open(draft, "w") as file,
        tempfile.TemporaryFile("w+", dir=draft.parent) as aside,
    ):
        file.write('{"matrices":{"car":{"durations":[\n')

        def write_block(number: int, first: int, blocks: Sequence[Array]) -> None:
            for out, block in zip((file, aside), blocks, strict=False):
                for row, cells in enumerate(_vroom_cells(cube, first, block, unreachable), first):
                    out.write(",\n" * (row > 0) + json.dumps(cells.tolist(), separators=(",", ":")))

        yield write_block
        if len(cube.layers) > 1:
            file.write('],"distances":[\n')
            aside.seek(0)
            shutil.copyfileobj(aside, file)
        file.write("]}}}\n")


def _vroom_cells(cube: Cube, first: int, block: Array, unreachable: int | None) -> Array:
    if unreachable is None and np.isinf(block).any():
        row, column = np.argwhere(np.isinf(block))[0]
        source, target = unpack_ids(cube.sources[[first + row, column]])
        raise NoRouteError(
            f"No road leads from {source!r} to {target!r}, and VROOM needs a number in every cell. "
            "Give a large one with --unreachable."
        )
    cells = integer_matrix(block, unreachable=unreachable)
    if cells.max() > _VROOM_LARGEST:
        raise InputError(f"VROOM takes numbers up to {_VROOM_LARGEST:,}, and {cells.max():,} is larger.")
    return cells
