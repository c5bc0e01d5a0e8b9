"""Matrices as Open Matrix files, which are HDF5."""

import io
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import h5py
import numpy as np

from tdroute.arrays import Array
from tdroute.formats.output.cube import Cube, WriteBlock
from tdroute.formats.output.drafts import draft_of
from tdroute.interrupts import interrupts_held


class _QuietFile(io.FileIO):
    """HDF5 survives no failed write: h5py meets it in a destructor, goes on, and later crashes.

    So HDF5 hears of neither a failure nor a signal, and `in_use` raises them once it has returned.
    """

    failure: OSError | None = None

    def write(self, content: Any) -> int:
        rest = memoryview(content).cast("B")
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return len(content)

    def truncate(self, size: int | None = None) -> int:
        try:
            super().truncate(size)
        except OSError as error:
            self.failure = error
        return size or 0

    @contextmanager
    def in_use(self) -> Iterator[None]:
        with interrupts_held():
            try:
                yield
            finally:
                if self.failure:
                    raise self.failure


@contextmanager
def omx_writer(path: str, cube: Cube) -> Iterator[WriteBlock]:
    endings = _endings(cube)
    with draft_of(path) as draft, _QuietFile(draft, "w+") as disk, ExitStack() as closing:

        def close() -> None:
            with disk.in_use():
                file.close()

        def write_block(number: int, first: int, blocks: Sequence[Array]) -> None:
            for layer, block in zip(cube.layers, blocks, strict=True):
                name = f"data/{layer}{endings[number]}"
                with disk.in_use():
                    if first == 0:
                        _add_matrix(file, name, cube, number)
                    file[name][first : first + len(block)] = block

        with disk.in_use():
            file = h5py.File(disk, "w")
            closing.callback(close)
            file.attrs["OMX_VERSION"], file.attrs["SHAPE"] = np.bytes_("0.2"), np.array(cube.shape, np.int32)
            file["lookup/source"], file["lookup/target"] = cube.sources, cube.targets
        yield write_block


def _add_matrix(file: Any, name: str, cube: Cube, number: int) -> None:
    # The PyTables reader lists only matrices that are chunked.
    matrix = file.create_dataset(
        name, cube.shape, np.float64, chunks=cube.chunks, compression=1, shuffle=True
    )
    if cube.times.shape[1] == 1:
        matrix.attrs[cube.time_name] = cube.times[number, 0]


def _endings(cube: Cube) -> list[str]:
    """`_0830` where the times in minutes tell the matrices apart, else their numbers."""
    if not cube.series:
        return [""]
    minutes = cube.times[:, 0] / 60
    if cube.times.shape[1] == 1 and len(set(minutes)) == len(minutes) and not (minutes % 1).any():
        return [f"_{int(each // 60):02}{int(each % 60):02}" for each in minutes]
    return [f"_n{number}" for number in range(len(minutes))]
