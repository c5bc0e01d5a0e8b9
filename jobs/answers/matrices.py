"""Matrices of any size, streamed to a file."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.formats.output.cube import Cube
from tdroute.formats.output.drafts import PathLike
from tdroute.formats.output.matrices import matrix_writer
from tdroute.formats.report import counted
from tdroute.jobs.answers.journal import journal_for
from tdroute.jobs.answers.stops import moved_note
from tdroute.jobs.running.progress import Logged
from tdroute.query.answers.cut_off import are_cut_off
from tdroute.query.answers.matrix import (
    METRES,
    SECONDS,
    edge_lengths,
    find_matrices,
    listed_ends,
    question_of,
)
from tdroute.query.ends.records import Ends
from tdroute.query.engine import Engine
from tdroute.query.index import Index, one_of_the_times
from tdroute.query.routing.tables import Question
from tdroute.query.stopping.tables import usable_question
from tdroute.query.threads import Progress

_BLOCK_CELLS = 16_000_000
_FEWEST_ROWS = 64
_CSV_CELL_BYTES, _OTHER_CELL_BYTES = 48, 12


class Job(NamedTuple):
    """A cube, and the ends between which to fill it."""

    engine: Engine
    cube: Cube
    sources: Ends
    targets: Ends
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
    engine, seconds = index._avoiding(avoid).at(time)
    sources, targets = (listed_ends(engine, nodes) for nodes in (sources, targets))
    seconds = np.asarray(seconds)
    if series and (seconds.ndim == 0 or len(seconds) == 0):
        raise InputError("A series needs a list of times.")
    times = seconds if series else seconds[None]
    times = times[:, None] if times.ndim == 1 else times
    ids = engine.network.nodes
    cube = Cube(
        ids[sources["node"]], ids[targets["node"]], times, backward, series, layers_for(engine, lengths)
    )
    job, say = Job(engine, cube, sources, targets, index._threads), Logged().say
    for note in stream_cube(job, path, wide, unreachable, progress, say):
        say(note)


def layers_for(engine: Engine, lengths: bool) -> tuple[str, ...]:
    if lengths:
        edge_lengths(engine)
    return (SECONDS, METRES)[: 1 + lengths]


def stream_cube(
    job: Job,
    path: PathLike | None,
    wide: bool,
    unreachable: int | None,
    progress: Progress,
    say: Callable[[str], None],
) -> list[str]:
    """`progress` counts the cells of every layer. Return notes on the first matrix's ends that moved or are cut off."""
    engine, cube, sources, targets, threads = job
    wholes = [question_of(sources, targets, times, cube.backward) for times in cube.times]
    rows = max(_BLOCK_CELLS // max(len(cube.layers) * len(targets), 1) // _FEWEST_ROWS, 1) * _FEWEST_ROWS
    cells = len(wholes) * len(cube.layers) * len(sources) * len(targets)
    size = cells * (_CSV_CELL_BYTES if str(path).lower().endswith(".csv") else _OTHER_CELL_BYTES)
    asked = (engine.fingerprint, cube.backward, cube.layers, cube.shape, cube.times.shape, rows)
    gaps = np.zeros(len(sources), np.int64), np.zeros(len(targets), np.int64)

    def tell(done: int) -> None:
        if progress:
            progress(done * len(cube.layers))

    with (
        journal_for(path, asked, (sources, targets, cube.times), size, say) as journal,
        matrix_writer(path, cube, wide, unreachable) as write,
    ):
        for number, whole in enumerate(wholes):
            for first in range(0, len(sources), rows):
                block = slice(first, first + rows)
                times = whole.times if cube.backward else whole.times[block]
                question = question_of(sources[block], targets, times, cube.backward)
                layers = np.empty((len(cube.layers), len(sources[block]), len(targets)))
                if journal.recall(layers):
                    tell(layers[0].size)
                else:
                    journal.keep(
                        np.stack(find_matrices(engine, question, cube.layers, threads, tell), out=layers)
                    )
                write(number, first, list(layers))
                if number == 0 and layers[0].max(initial=0.0) == np.inf:
                    gaps[0][block] = np.isinf(layers[0]).sum(axis=1)
                    gaps[1][:] += np.isinf(layers[0]).sum(axis=0)
    return _notes_on_ends(engine, wholes[0], gaps) if cells else []


def _notes_on_ends(engine: Engine, question: Question, gaps: tuple[Array, Array]) -> list[str]:
    """`gaps` counts each source's and each target's cells without a route."""
    notes, order = list[str | None](), -1 if question.backward else 1
    given, usable = question[:2][::order], usable_question(engine, question)[:2][::order]
    for is_target, noun in enumerate(("source", "target")):
        notes.append(moved_note(given[is_target], ends := usable[is_target], noun))
        rows = np.flatnonzero(2 * gaps[is_target] >= len(given[not is_target]))
        if len(rows := rows[are_cut_off(engine, ends[rows], question.times[0], bool(is_target))]):
            verb = "is" if len(rows) == 1 else "are"
            notes.append(
                f"{len(rows):,} of {counted(len(ends), noun)} {verb} cut off from the rest of the network "
                f"(first: {noun} {rows[0] + 1:,})."
            )
    return list(filter(None, notes))
