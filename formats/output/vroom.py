"""A matrix as the part of VROOM's JSON input that holds it."""

import json
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError, NoRouteError
from tdroute.formats.output.cube import Cube, WriteBlock
from tdroute.formats.output.drafts import draft_of
from tdroute.formats.output.solvers import integer_matrix
from tdroute.ids import unpack_ids

_LARGEST = 2**32 - 1


@contextmanager
def vroom_writer(path: str, cube: Cube, unreachable: int | None) -> Iterator[WriteBlock]:
    if cube.series or not np.array_equal(cube.sources, cube.targets):
        raise InputError(
            "VROOM takes one square matrix: the same sources and targets, and no series of times."
        )
    out_of, into = np.zeros((2, len(cube.sources)), np.int64)
    with (
        draft_of(path) as draft,
        open(draft, "w") as file,
        tempfile.TemporaryFile("w+", dir=draft.parent) as aside,
    ):
        file.write('{"matrices":{"car":{"durations":[\n')

        def write_block(number: int, first: int, blocks: Sequence[Array]) -> None:
            for out, block in zip((file, aside), blocks, strict=False):
                numbers = _cells(cube, first, block, unreachable)
                if out is file:
                    out_of[first : first + len(block)] = numbers.max(axis=1)
                    np.maximum(into, numbers.max(axis=0), out=into)
                    _check_sum(out_of, into)
                for row, cells in enumerate(numbers, first):
                    out.write(",\n" * (row > 0) + json.dumps(cells.tolist(), separators=(",", ":")))

        yield write_block
        if len(cube.layers) > 1:
            file.write('],"distances":[\n')
            aside.seek(0)
            shutil.copyfileobj(aside, file)
        file.write("]}}}\n")


def _cells(cube: Cube, first: int, block: Array, unreachable: int | None) -> Array:
    if unreachable is None and np.isinf(block).any():
        row, column = np.argwhere(np.isinf(block))[0]
        source, target = unpack_ids(cube.sources[[first + row, column]])
        raise NoRouteError(
            f"No road leads from {source!r} to {target!r}, and VROOM needs a number in every cell. "
            "Give a large one with --unreachable."
        )
    cells = integer_matrix(block, unreachable=unreachable and min(unreachable, _LARGEST + 1))
    if cells.max() > _LARGEST:
        raise _too_large(len(cube.sources))
    return cells


def _check_sum(out_of: Array, into: Array) -> None:
    """VROOM adds up the longest trip from or to each job, and from a vehicle's start and to its end."""
    if max(out_of.sum(), into.sum()) + 2 * out_of.max() > _LARGEST:
        raise _too_large(len(out_of))


def _too_large(places: int) -> InputError:
    return InputError(
        f"VROOM refuses a matrix whose largest numbers could add up to more than {_LARGEST:,}. With "
        f"{places:,} places, keep them and --unreachable at or below {_LARGEST // (3 * places)}."
    )
