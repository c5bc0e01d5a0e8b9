"""The files of the 9th DIMACS challenge (.gr and .co), and PACE's topologies (`p tw`)."""

from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from tdroute.arrays import Array
from tdroute.clock import DAY
from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.formats import extras, limits, units
from tdroute.formats.opening.files import File
from tdroute.formats.options import Options
from tdroute.formats.report import Report
from tdroute.formats.tables.words import check_announced_size, line_blocks, numbers_in
from tdroute.network import Network
from tdroute.traffic import constant_traffic


class _Kind(NamedTuple):
    letter: str
    """What each record's line starts with."""
    width: int
    sizes: int
    """How many numbers the problem line ends in."""
    example: str


_KINDS = {
    "sp": _Kind("a", 3, 2, "a TAIL HEAD WEIGHT"),
    "tw": _Kind("", 2, 2, "NODE NODE"),
    "aux sp co": _Kind("v", 3, 1, "v NODE X Y"),
}


class _Records(NamedTuple):
    kind: str
    sizes: list[int]
    rows: Array
    lines: Array


def read_dimacs(path: File, options: Options, report: Report) -> Network:
    kind, sizes, rows, lines = _read_records(path)
    if kind == "aux sp co":
        raise InputError(f"{path} holds coordinates. Give it as --nodes, with the .gr file as the network.")
    ends = rows[:, :2]
    lowest = 0 if (ends == 0).any() else 1
    if not sizes:
        report.notes.append("The file has no 'p' line, so nothing shows whether it is whole.")
        sizes = [int(ends.max(initial=0)) + 1 - lowest, len(rows)]
    check_announced_size(sizes[0], sizes[1], path)
    if len(rows) != sizes[1]:
        raise InputError(f"{path} has {len(rows):,} edges, and its 'p' line announces {sizes[1]:,}.")
    highest = sizes[0] - 1 + lowest
    unknown = ((ends < lowest) | (ends > highest) | (ends % 1 != 0)).any(axis=1)
    _refuse(unknown, lines, path, f"nodes go from {lowest} to {highest:,}")
    nodes = np.arange(lowest, highest + 1, dtype=np.int64)
    tail, head = ends.T.astype(np.int32) - lowest
    period = DAY if options.period is None else options.period
    if kind == "tw":
        report.notes.append("The file has no lengths, so each edge takes 1 s. `tdroute synth` draws times.")
        tail, head = np.concatenate([tail, head]), np.concatenate([head, tail])
        traffic = constant_traffic(np.ones(len(tail)), period)
        return Network(nodes, tail, head, traffic, extras={extras.TOPOLOGY_ONLY: np.ones(1, np.uint8)})
    seconds, length = _weights_as_times(rows[:, 2], options, path, report)
    _refuse(
        (seconds < 0) | (seconds > limits.MAX_SECONDS), lines, path, "the weight is negative or too large"
    )
    tail, head = np.ascontiguousarray(tail), np.ascontiguousarray(head)
    return Network(nodes, tail, head, constant_traffic(seconds, period), length=length)


def read_coordinates(path: File) -> tuple[Array, Array, Array]:
    """The ids of a .co file, with x and y as written."""
    kind, _, rows, lines = _read_records(path)
    if kind != "aux sp co":
        raise InputError(f"{path} holds edges, not coordinates.")
    ids = rows[:, 0]
    _refuse((ids < 0) | (ids > limits.MAX_ELEMENTS) | (ids % 1 != 0), lines, path, "this is not a node's id")
    return ids.astype(np.int64), rows[:, 1], rows[:, 2]


def _weights_as_times(
    weights: Array, options: Options, path: File, report: Report
) -> tuple[Array, Array | None]:
    if options.length_unit is None:
        raise InputError(
            f"{path} does not say what its weights measure. Pass --length-unit: 0.1m for the USA-road-d "
            "files, m or km for other lengths, or a unit such as s or 0.1s for travel times."
        )
    if seconds := units.size_of(options.length_unit, units.SECONDS):
        return weights * seconds, None
    length = weights * units.metres_in(options.length_unit)
    report.notes.append("The file has no speeds, so free flow is 50 km/h.")
    return length / units.DEFAULT_SPEED, length


def _read_records(path: File) -> _Records:
    name, sizes = "", [0]
    rows, all_lines = [], []
    for numbers, lines in line_blocks(path):
        kept = ~pc.starts_with(lines, "c").to_numpy(zero_copy_only=False)
        numbers, lines = numbers[kept], lines.filter(kept)
        if len(lines) == 0:
            continue
        if not name and (letter := lines[0].as_py().split()[0]) in ("a", "v"):
            name, sizes = "sp" if letter == "a" else "aux sp co", []
        if not name:
            name, sizes = _read_problem(lines[0].as_py(), f"{path}, line {numbers[0]:,}")
            numbers, lines = numbers[1:], lines[1:]
        kind = _KINDS[name]
        expected = f"expected '{kind.example}'"
        _refuse(~pc.starts_with(lines, kind.letter).to_numpy(zero_copy_only=False), numbers, path, expected)
        lines = pc.ascii_ltrim_whitespace(pc.utf8_slice_codeunits(lines, len(kind.letter)))
        values, counts = numbers_in(lines, numbers, path)
        _refuse(counts != kind.width, numbers, path, expected)
        rows.append(values.reshape(-1, kind.width))
        all_lines.append(numbers)
    if not name:
        raise InputError(f"{path} has no edges.")
    return _Records(name, sizes, np.concatenate(rows), np.concatenate(all_lines))


def _read_problem(line: str, where: str) -> tuple[str, list[int]]:
    words = line.split()
    for name, kind in _KINDS.items():
        sizes = words[-kind.sizes :]
        if words[: -kind.sizes] == ["p", *name.split()] and all(s.isdecimal() and len(s) < 19 for s in sizes):
            return name, [int(size) for size in sizes]
    raise InputError(f"{where}: expected 'p sp NODES EDGES', not {quoted(line)}.")


def _refuse(bad: Array, lines: Array, path: File, problem: str) -> None:
    if bad.any():
        raise InputError(f"{path}, line {lines[np.argmax(bad)]:,}: {problem}.")
