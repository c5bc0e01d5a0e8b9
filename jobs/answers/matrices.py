"""Matrices of any size, streamed to a file."""

from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.formats.output.drafts import PathLike
from tdroute.formats.output.matrices import Cube, matrix_writer
from tdroute.query.answers.lengths import edge_lengths, route_lengths
from tdroute.query.answers.matrix import listed_nodes, question_of, travel_times
from tdroute.query.engine import Engine
from tdroute.query.index import Index, one_of_the_times
from tdroute.query.threads import Progress

_BLOCK_CELLS = 16_000_000
_FEWEST_ROWS = 64


def write_matrix(
    index: Index,
    path: PathLike,
    sources: Any,
    targets: Any,
    depart: Any = None,
    *,
    arrive: Any = None,
    series: bool = False,
    lengths: bool = False,
    wide: bool = False,
    unreachable: int | None = None,
    progress: Progress = None,
) -> None:
    """Write `index.matrix` to a .csv, .parquet, .zarr, .omx or, for VROOM, .json file.

    With `series`, the time is a list, and the file gets a matrix for each. Only a block of rows is in memory
    at once. The other options are those of `tdroute matrix`.
    """
    engine, (time, backward) = index._engine, one_of_the_times(depart, arrive)
    sources, targets = (listed_nodes(engine, nodes) for nodes in (sources, targets))
    seconds = np.asarray(engine.calendar.seconds(time))
    if series and (seconds.ndim == 0 or len(seconds) == 0):
        raise InputError("A series needs a list of times.")
    times = seconds if series else seconds[None]
    times = times[:, None] if times.ndim == 1 else times
    ids = engine.network.nodes
    cube = Cube(ids[sources], ids[targets], times, backward, series, layers_for(engine, lengths))
    stream_cube(engine, path, cube, sources, targets, wide, unreachable, index._threads, progress)


def layers_for(engine: Engine, lengths: bool) -> tuple[str, ...]:
    if lengths:
        edge_lengths(engine)
    return ("travel_time", "length_m")[: 1 + lengths]


def stream_cube(
    engine: Engine,
    path: PathLike | None,
    cube: Cube,
    sources: Array,
    targets: Array,
    wide: bool,
    unreachable: int | None,
    threads: int | None,
    progress: Progress,
) -> None:
    """Fill the cube between these positions. `progress` counts the cells of every layer."""
    wholes = [question_of(engine, sources, targets, times, cube.backward) for times in cube.times]
    rows = max(_BLOCK_CELLS // max(len(targets), 1) // _FEWEST_ROWS, 1) * _FEWEST_ROWS
    with matrix_writer(path, cube, wide, unreachable) as write:
        for number, whole in enumerate(wholes):
            for first in range(0, len(sources), rows):
                block = slice(first, first + rows)
                times = whole.times if cube.backward else whole.times[block]
                question = question_of(engine, sources[block], targets, times, cube.backward)
                layers = (travel_times, route_lengths)[: len(cube.layers)]
                write(number, first, [compute(question, threads, progress) for compute in layers])
