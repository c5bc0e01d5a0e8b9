"""Where a worker puts the functions that it computes, and how several threads fill it together.

Kernels append to a buffer. Between vertices a full buffer is written to the worker's file and mapped
back, so the worker's own memory stays small however much it computes, and finished functions stay
readable for the vertices that follow.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array, raw_copy
from tdroute.builder.pieces.table import Table, map_points, save_piece
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.compiled.machine import place_of, take
from tdroute.errors import ResourceError
from tdroute.functions.envelope import MOST_POINTS, TOO_LONG
from tdroute.functions.packing import pack, simplify
from tdroute.functions.points import origin_of, stored_size
from tdroute.functions.timeline import Timeline
from tdroute.storage.schema import SEVERAL, SWITCH

_FLUSH_POINTS = 1 << 21
_BATCH_POINTS = 1 << 20
"""So many stay in the cache until they are harvested."""
_FLUSH_ARCS = 1 << 18
_BUFFER_POINTS = 1 << 26


class PieceBuffer(NamedTuple):
    """The kernels' side. The one-item arrays are counters that threads share."""

    timeline: Timeline
    functions: Array
    vias: Array
    points: Array
    points_used: Array
    switches: Array
    switches_used: Array
    switches_before: Array
    written: Array
    written_count: Array
    ticket: Array
    """The next function of the current vertex that no thread has claimed."""
    overflowed: Array
    flush_points: int
    flush_arcs: int
    """Once it holds so many of either, kernels pause."""


Compute = Callable[[Any, PieceBuffer, Any, Array, bool], int]
"""A kernel `(job, buffer, scratch, vertices, alone)`. It returns how many of the vertices it finished."""


@dataclass
class ThreadedKernel:
    """A kernel, what it reads, and a scratch space for each thread."""

    compute: Compute
    job: Any
    scratches: Sequence[Any]

    def compile(self, table: Table) -> None:
        """Have the kernel compiled and cached, so that worker processes do not all do it at once."""
        self.compute(self.job, _new_buffer(table, 0, 0), self.scratches[0], np.empty(0, np.int32), True)


def fill_piece(
    path: Path,
    table: Table,
    threaded: ThreadedKernel,
    vertices: Array,
    progress: Callable[[int], None] = lambda done: None,
) -> int:
    """Compute the vertices in order into `table` and the piece at `path`. Return the points written.

    `progress` is told how many vertices are done.
    """
    buffer = _new_buffer(table, _FLUSH_POINTS, _FLUSH_ARCS)
    alone = len(threaded.scratches) == 1
    arcs, rows, switches = [], [], []
    done = points = 0
    with path.with_suffix(".points").open("wb") as file, ThreadPoolExecutor(len(threaded.scratches)) as pool:
        while done < len(vertices):
            buffer.ticket[0] = 0
            rest = vertices[done:]
            others = [
                pool.submit(threaded.compute, threaded.job, buffer, each, rest, alone)
                for each in threaded.scratches[1:]
            ]
            done += threaded.compute(threaded.job, buffer, threaded.scratches[0], rest, alone)
            for other in others:
                other.result()
            _check_room(buffer)
            used = int(buffer.points_used[0])
            if done == len(vertices) or used >= _FLUSH_POINTS or buffer.written_count[0] >= _FLUSH_ARCS:
                file.write(buffer.points[:used].data)
                file.flush()
                arcs.append(buffer.written[: buffer.written_count[0]].copy())
                rows.append(table.functions["start"][arcs[-1]] - origin_of(buffer.points) + points)
                mapped = map_points(Path(file.name), buffer.points.dtype, points, used)
                table.functions["start"][arcs[-1]] = rows[-1] - points + table.keep_alive(mapped)
                switches.append(raw_copy(buffer.switches[: buffer.switches_used[0]]))
                buffer.switches_before[0] += buffer.switches_used[0]
                buffer.points_used[0] = buffer.switches_used[0] = buffer.written_count[0] = 0
                points += used
            progress(done)
    written = np.concatenate([np.empty(0, np.int32), *arcs])
    functions, vias = table.functions.take(written), table.vias.take(written[written < len(table.vias)])
    functions["start"] = np.concatenate([np.empty(0, np.int64), *rows])
    earlier = len(table.switches)
    vias["first"][vias["second"] == SEVERAL] -= earlier
    table.add_switches(switches)
    save_piece(path, written, functions, vias, table.switches[earlier:])
    return points


def fill_in_memory(table: Table, threaded: ThreadedKernel, vertices: Array) -> None:
    """`fill_piece` on one thread and without a file, for functions that are dropped once they are harvested."""
    buffer = _new_buffer(table, _BUFFER_POINTS // 2, len(table.functions) + 1)
    while len(vertices):
        vertices = vertices[threaded.compute(threaded.job, buffer, threaded.scratches[0], vertices, True) :]
        _check_room(buffer)
        table.keep_alive(buffer.points)
        table.add_switches([buffer.switches[: buffer.switches_used[0]]])
        buffer = _new_buffer(table, buffer.flush_points, buffer.flush_arcs)


def batches(table: Table, threaded: ThreadedKernel, count: int) -> Iterator[tuple[int, int]]:
    """Compute all `count` vertices on one thread, and give the first of each batch and the one after its last.

    The next batch overwrites its points and switches.
    """
    buffer, done = _new_buffer(table, _BATCH_POINTS, _FLUSH_ARCS), 0
    vertices = np.arange(count, dtype=np.int32)
    while done < count:
        first, done = (
            done,
            done + threaded.compute(threaded.job, buffer, threaded.scratches[0], vertices[done:], True),
        )
        _check_room(buffer)
        table.switches = buffer.switches[: buffer.switches_used[0]]
        yield first, done
        buffer.points_used[0] = buffer.switches_used[0] = buffer.written_count[0] = 0


def _check_room(buffer: PieceBuffer) -> None:
    if buffer.overflowed[0]:
        raise ResourceError(
            f"A function grew past {MOST_POINTS:,} points, or a bag past {_BUFFER_POINTS:,}. "
            "Give the edges fewer points, for example with wider time bins."
        )


def _new_buffer(table: Table, flush_points: int, flush_arcs: int) -> PieceBuffer:
    """One bag may retrace all arcs below it, and an arc is written twice at most."""
    points_used, switches_used, before, written_count, ticket, overflowed = np.zeros((6, 8), np.int64)
    before[0] = len(table.switches)
    return share(
        PieceBuffer(
            table.timeline,
            table.functions,
            table.vias,
            np.empty(_BUFFER_POINTS, table.timeline.zero.dtype),
            points_used,
            np.empty(_BUFFER_POINTS // 4, SWITCH),
            switches_used,
            before,
            np.empty(flush_arcs + 2 * len(table.functions), np.int32),
            written_count,
            ticket,
            overflowed,
            flush_points,
            flush_arcs,
        )
    )


@inline
def must_pause(buffer: PieceBuffer, alone: bool) -> bool:
    """Whether a kernel that has finished a vertex must return, to wait for other threads or for a flush."""
    if not alone:
        return True
    buffer.ticket[0] = 0
    return buffer.points_used[0] >= buffer.flush_points or buffer.written_count[0] >= buffer.flush_arcs


@routine
def write(buffer: PieceBuffer, arc: int, points: Array, count: int, leeway: float) -> None:
    """Make the first `count` of `points` the arc's function, simplified by the share `leeway`."""
    function, start = buffer.functions[arc], 0
    if count > 0:
        count = simplify(buffer.timeline, points[:count], leeway)
        size = stored_size(buffer.timeline, count)
        start = take(buffer.points_used, size)
        if start + size > len(buffer.points):
            count = TOO_LONG
    if count > 0:
        pack(buffer.timeline, points[:count], place_of(buffer.points) + start, function)
    else:
        function.start, function.count, function.low, function.high = (
            place_of(buffer.points),
            0,
            np.inf,
            np.inf,
        )
    if count == TOO_LONG:
        buffer.overflowed[0] = 1
    buffer.written[take(buffer.written_count, 1)] = arc


@kernel
def write_points(buffer: PieceBuffer, arc: int, points: Array) -> None:
    """`write`, for a function that was computed elsewhere."""
    write(buffer, arc, points, len(points), buffer.timeline.noise_share)
