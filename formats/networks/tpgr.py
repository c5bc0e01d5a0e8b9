"""The .tpgr layout: `nodes edges points period`, then `source target k x1 y1 ... xk yk` for each edge."""

from pathlib import Path

import numpy as np

from tdroute.arrays import Array, offsets, spans
from tdroute.compiled.jit import kernel
from tdroute.errors import InputError
from tdroute.formats import limits
from tdroute.formats.options import Options
from tdroute.formats.report import Report
from tdroute.formats.tables.words import check_announced_size, line_blocks, numbers_in
from tdroute.network import Network
from tdroute.traffic import Traffic, traffic_of

KATCH_PERIODS = (864_000, 6_048_000)
"""A day and a week in tenths of a second. Nothing else in a file tells its unit."""


def read_tpgr(path: Path, options: Options, report: Report) -> Network:
    words = _Words(path)
    if len(words.values) < 4:
        raise InputError(
            f"{path} does not start with the numbers of nodes, edges and points, and the period."
        )
    nodes, edges, points, file_period = words.values[:4]
    check_announced_size(nodes, edges, path)
    starts = _find_edges(words, int(edges))
    counts = words.values[starts + 2].astype(np.int64)
    if counts.sum() != points:
        report.notes.append(f"The header announces {points:,.0f} points, and the file has {counts.sum():,}.")
    for end in (starts, starts + 1):
        ids = words.values[end]
        words.refuse((ids < 0) | (ids >= nodes) | (ids % 1 != 0), end, f"is not a node below {nodes:,.0f}")
    if not 0 <= file_period <= limits.MAX_SECONDS:
        raise words.fault(3, "is not a period")
    ticks = 10 if file_period in KATCH_PERIODS and options.period != file_period else 1
    if ticks == 10:
        report.notes.append(f"Times are tenths of a second, as the period of {file_period:.0f} suggests.")
    period = file_period / ticks if options.period is None else options.period
    traffic = _read_points(words, starts, counts, ticks, period)
    tail, head = (words.values[end].astype(np.int32) for end in (starts, starts + 1))
    return Network(np.arange(int(nodes), dtype=np.int64), tail, head, traffic)


class _Words:
    """All the numbers of a file, which know their lines."""

    def __init__(self, path: Path) -> None:
        self.path = path
        values, counts, lines = [np.empty(0)], [np.empty(0, np.int32)], [np.empty(0, np.int64)]
        for numbers, block in line_blocks(path):
            found, each = numbers_in(block, numbers, path)
            values.append(found)
            counts.append(each)
            lines.append(numbers)
        self.values = np.concatenate(values)
        self._counts, self._lines = np.concatenate(counts), np.concatenate(lines)

    def fault(self, word: int, problem: str) -> InputError:
        line = self._lines[np.searchsorted(np.cumsum(self._counts), word, side="right")]
        return InputError(f"{self.path}, line {line:,}: {self.values[word]:.12g} {problem}.")

    def refuse(self, bad: Array, positions: Array, problem: str) -> None:
        if bad.any():
            raise self.fault(positions[np.argmax(bad)], problem)


def _find_edges(words: _Words, edges: int) -> Array:
    starts = np.zeros(min(edges, len(words.values)) + 1, np.int64)
    found = _walk(words.values, starts, limits.MAX_POINTS_PER_EDGE)
    stop = starts[found]
    if found < edges:
        if stop + 2 < len(words.values):
            count = words.values[stop + 2]
            if count % 1 or not 0 <= count <= limits.MAX_POINTS_PER_EDGE:
                raise words.fault(stop + 2, f"is not a number of points up to {limits.MAX_POINTS_PER_EDGE:,}")
        raise InputError(
            f"{words.path} ends after {found:,} of the {edges:,} edges that its header announces."
        )
    if stop < len(words.values):
        raise words.fault(stop, f"follows the last of the {edges:,} edges that the header announces")
    return starts[:-1]


@kernel
def _walk(values: Array, starts: Array, most_points: int) -> int:
    """Note where each edge starts, and return how many are whole."""
    starts[0] = 4
    for edge in range(len(starts) - 1):
        if starts[edge] + 2 >= len(values):
            return edge
        count = values[starts[edge] + 2]
        if count % 1 != 0 or not 0 <= count <= most_points or starts[edge] + 3 + 2 * count > len(values):
            return edge
        starts[edge + 1] = starts[edge] + 3 + 2 * int(count)
    return len(starts) - 1


def _read_points(words: _Words, starts: Array, counts: Array, ticks: int, period: float) -> Traffic:
    where = spans(starts + 3, 2 * counts)[::2]
    times, costs = words.values[where] / ticks, words.values[where + 1] / ticks
    words.refuse(
        (costs < 0) | (costs > limits.MAX_SECONDS), where + 1, "is negative or too long a travel time"
    )
    words.refuse((times < 0) | (times > limits.MAX_SECONDS), where, "is negative or too late a time")
    first = offsets(counts)
    edge = np.repeat(np.arange(len(counts)), counts)
    falls = (np.diff(times) <= 0) & (np.diff(edge) == 0)
    words.refuse(falls, where[1:], "is not later than the time before it")
    if period and (times >= period).any():
        # Some writers close the cycle by repeating the first point.
        repeats = (times == times[first[edge]] + period) & (costs == costs[first[edge]])
        problem = (
            f"is past the period of {period * ticks:g}. For a file that does not repeat, pass --period none"
        )
        words.refuse((times >= period) & ~repeats, where, problem)
        first = offsets(np.bincount(edge[~repeats], minlength=len(counts)))
        times, costs = times[~repeats], costs[~repeats]
    return traffic_of(first, times, costs, period)
