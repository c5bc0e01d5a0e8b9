"""Matrices of any size, streamed to a file."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.formats.output.cube import Cube
from tdroute.formats.output.drafts import PathLike
from tdroute.formats.output.matrices import matrix_writer
from tdroute.jobs.answers.journal import Journal, journal_for
from tdroute.jobs.running.progress import Logged
from tdroute.query.answers.lengths import edge_lengths, route_lengths
from tdroute.query.answers.matrix import travel_times
from tdroute.query.answers.matrix_question import Question, listed_nodes, question_of
from tdroute.query.engine import Engine
from tdroute.query.index import Index, one_of_the_times
from tdroute.query.places.spots import nodes_of
from tdroute.query.threads import Progress

_BLOCK_CELLS = 16_000_000
_FEWEST_ROWS = 64
_STARTS_WITH_LENGTHS = 512
"""Lengths take a search from each start, so they are kept in smaller pieces than blocks."""
_CSV_CELL_BYTES, _OTHER_CELL_BYTES = 48, 12


class Job(NamedTuple):
    """A cube, and the positions between which to fill it."""

    engine: Engine
    cube: Cube
    sources: Array
    targets: Array
    threads: int | None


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
    avoid: Any = None,
) -> None:
    """Write `index.matrix` to a .csv, .parquet, .zarr, .omx or, for VROOM, .json file.

    With `series`, the time is a list, and the file gets a matrix for each. Only a block of rows is in memory
    at once, and a long call that was stopped resumes. The other options are those of `tdroute matrix`.
    """
    time, backward = one_of_the_times(depart, arrive)
    engine = index._avoiding(avoid).on_the_day_of(time)
    sources, targets = (listed_nodes(engine, nodes) for nodes in (sources, targets))
    seconds = np.asarray(engine.calendar.seconds(time))
    if series and (seconds.ndim == 0 or len(seconds) == 0):
        raise InputError("A series needs a list of times.")
    times = seconds if series else seconds[None]
    times = times[:, None] if times.ndim == 1 else times
    ids = engine.network.nodes
    cube = Cube(
        ids[nodes_of(sources)], ids[nodes_of(targets)], times, backward, series, layers_for(engine, lengths)
    )
    stream_cube(
        Job(engine, cube, sources, targets, index._threads), path, wide, unreachable, progress, Logged().say
    )


def layers_for(engine: Engine, lengths: bool) -> tuple[str, ...]:
    if lengths:
        edge_lengths(engine)
    return ("travel_time", "length_m")[: 1 + lengths]


def stream_cube(
    job: Job,
    path: PathLike | None,
    wide: bool,
    unreachable: int | None,
    progress: Progress,
    say: Callable[[str], None],
) -> None:
    """`progress` counts the cells of every layer."""
    engine, cube, sources, targets, threads = job
    wholes = [question_of(engine, sources, targets, times, cube.backward) for times in cube.times]
    rows = max(_BLOCK_CELLS // max(len(targets), 1) // _FEWEST_ROWS, 1) * _FEWEST_ROWS
    cells = len(wholes) * len(cube.layers) * len(sources) * len(targets)
    size = cells * (_CSV_CELL_BYTES if str(path).lower().endswith(".csv") else _OTHER_CELL_BYTES)
    layer = (engine.live.layer.fingerprint, engine.live.origin) if engine.live else ()
    asked = (engine.store.build_id, cube.backward, cube.layers, cube.shape, cube.times.shape, rows, *layer)
    with (
        journal_for(path, asked, (sources, targets, cube.times), size, say) as journal,
        matrix_writer(path, cube, wide, unreachable) as write,
    ):
        for number, whole in enumerate(wholes):
            for first in range(0, len(sources), rows):
                block = slice(first, first + rows)
                times = whole.times if cube.backward else whole.times[block]
                question = question_of(engine, sources[block], targets, times, cube.backward)
                layers = [_piece(journal, travel_times, question, threads, progress)]
                if len(cube.layers) > 1:
                    parts = [
                        _piece(journal, route_lengths, part, threads, progress) for part in _parts(question)
                    ]
                    layers.append(np.concatenate(parts, axis=int(cube.backward)))
                write(number, first, layers)


def _parts(question: Question) -> list[Question]:
    firsts = range(0, max(len(question.starts), 1), _STARTS_WITH_LENGTHS)
    cuts = [slice(first, first + _STARTS_WITH_LENGTHS) for first in firsts]
    return [question._replace(starts=question.starts[cut], times=question.times[cut]) for cut in cuts]


def _piece(
    journal: Journal,
    compute: Callable[..., Array],
    question: Question,
    threads: int | None,
    progress: Progress,
) -> Array:
    cells = question.new_matrix()[0]
    if not journal.recall(cells):
        journal.keep(cells := compute(question, threads, progress))
    elif progress:
        progress(cells.size)
    return cells
