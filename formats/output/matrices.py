"""Matrices on disk: a table, Zarr, OMX or VROOM's JSON, each written a block of rows at a time."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.formats.output.cube import Cube, WriteBlock
from tdroute.formats.output.drafts import PathLike, kind_of
from tdroute.formats.output.results import TABLE_KINDS, id_column, table_writer
from tdroute.formats.output.vroom import vroom_writer
from tdroute.ids import unpack_ids

_TABLE_CELLS = 500_000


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
        return vroom_writer(str(path), cube, unreachable)
    if kind == ".zarr":
        from tdroute.formats.output.zarr_cubes import zarr_writer

        return zarr_writer(str(path), cube)
    from tdroute.formats.output.omx import omx_writer

    return omx_writer(str(path), cube)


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
