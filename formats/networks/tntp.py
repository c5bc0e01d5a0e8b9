"""TNTP, the format of the test networks for traffic assignment. It names no units."""

import re

import numpy as np
import pyarrow as pa

from tdroute.arrays import Array
from tdroute.clock import DAY
from tdroute.errors import InputError
from tdroute.formats import extras, limits, units
from tdroute.formats.opening.files import File
from tdroute.formats.options import Options
from tdroute.formats.report import ColumnUse, Report, TableUse, counted
from tdroute.formats.tables.labels import join
from tdroute.formats.tables.words import line_blocks, numbers_in
from tdroute.network import TURN, Network
from tdroute.traffic import constant_traffic

_FIELDS = (
    "init_node",
    "term_node",
    "capacity",
    "length",
    "free_flow_time",
    "b",
    "power",
    "speed",
    "toll",
    "link_type",
)
_LENGTH, _TIME, _SPEED, _TYPE = 3, 4, 7, 9
_USUAL_SPEEDS = (15 * units.KPH, 135 * units.KPH)
"""The median speed of a road network lies between these."""


def read_tntp(file: File, options: Options, report: Report) -> Network:
    metadata, rows, lines = _read_links(file)
    if (announced := metadata.get("NUMBER OF LINKS", len(rows))) != len(rows):
        raise InputError(f"{file} has {len(rows):,} links, and its metadata announce {announced:,}.")
    bad = (rows[:, :2] % 1 != 0).any(axis=1) | ((rows[:, :5] < 0) | (rows[:, :5] > 2**53)).any(axis=1)
    bad |= rows[:, _TIME] > limits.MAX_SECONDS / 3600
    if bad.any():
        raise InputError(
            f"{file}, line {lines[np.argmax(bad)]:,}: a node, a length or a time is out of range."
        )
    nodes, ends = np.unique(rows[:, :2].T.astype(np.int64), return_inverse=True)
    tail, head = ends.reshape(2, -1).astype(np.int32)
    time_unit, length_unit = _units(rows, file, options, report)
    read = {0: ("source", None), 1: ("target", None), _TIME: ("travel_time", time_unit)}
    read |= {_LENGTH: ("length", length_unit)} if length_unit else {}
    read |= {_TYPE: ("class", None)} if rows.shape[1] > _TYPE else {}
    left_out = [name for position, name in enumerate(_FIELDS[: rows.shape[1]]) if position not in read]
    report.tables.append(
        TableUse(str(file), [ColumnUse(_FIELDS[p], *read[p]) for p in sorted(read)], left_out)
    )
    seconds = rows[:, _TIME] * (units.size_of(time_unit, units.SECONDS) or np.nan)
    return Network(
        nodes,
        tail,
        head,
        constant_traffic(seconds, DAY if options.period is None else options.period),
        length=rows[:, _LENGTH] * units.metres_in(length_unit) if length_unit else None,
        turns=_no_way_through(nodes < metadata.get("FIRST THRU NODE", 0), tail, head, file, report),
        extras=extras.road_classes([f"{kind:g}" for kind in rows[:, _TYPE]]) if _TYPE in read else {},
    )


def _read_links(file: File) -> tuple[dict[str, int], Array, Array]:
    metadata, texts, numbers = dict[str, int](), [], []
    for block_numbers, block in line_blocks(file):
        for number, line in zip(block_numbers.tolist(), block.to_pylist(), strict=True):
            if tag := re.match(r"<([^>]*)>\s*(\d{1,18})?", line):
                metadata |= {tag[1].upper(): int(tag[2])} if tag[2] else {}
            elif line.lower().startswith("origin") or "TOTAL OD FLOW" in metadata:
                raise InputError(
                    f"{file} is a TNTP table of trips. The roads are in the file that ends in _net.tntp."
                )
            elif text := line.partition("~")[0].replace(";", " ").strip():
                texts.append(text)
                numbers.append(number)
    if not texts:
        raise InputError(f"{file} has no links.")
    lines = np.array(numbers)
    values, counts = numbers_in(pa.array(texts), lines, file)
    if (short := (counts != counts[0]) | (counts <= _TIME)).any():
        raise InputError(
            f"{file}, line {lines[np.argmax(short)]:,}: expected {', '.join(_FIELDS[:5])} and as many more "
            "fields as on the first row."
        )
    return metadata, values.reshape(len(texts), -1), lines


def _units(rows: Array, file: File, options: Options, report: Report) -> tuple[str, str | None]:
    """The units of time and of length. Times are minutes only if the lengths bear that out."""
    given = options.speed_unit if units.size_of(options.speed_unit or "", units.SECONDS) else None
    usable = (rows[:, _LENGTH] > 0) & (rows[:, _TIME] > 0)
    pace = float(np.median(rows[usable, _LENGTH] / rows[usable, _TIME])) if usable.any() else np.nan
    seconds = units.size_of(given or "min", units.SECONDS) or np.nan

    def fits(name: str) -> bool:
        return bool(_USUAL_SPEEDS[0] < pace * units.metres_in(name) / seconds < _USUAL_SPEEDS[1])

    if given and options.length_unit:
        return given, options.length_unit
    # Sioux Falls repeats its times as lengths, which shows nothing.
    is_copy = np.array_equal(rows[:, _LENGTH], rows[:, _TIME]) and not options.length_unit
    names = [options.length_unit] if options.length_unit else ["m", "km", "ft", "mi"]
    fitting = [] if is_copy else list(filter(fits, names))
    if not (given or fitting):
        raise InputError(
            f"{file} names no units, and its lengths do not show its times to be minutes. Pass --speed-unit "
            "with the unit of free_flow_time, such as min, h or 0.01h, and --length-unit if it has lengths."
        )
    if not given:
        report.notes.append(
            "Times are read as minutes, which gives usual speeds. For another unit, pass --speed-unit."
        )
    if len(fitting) != 1:
        report.notes.append("The unit of the lengths is unknown, so they are left out. Pass --length-unit.")
    return given or "min", fitting[0] if len(fitting) == 1 else None


def _no_way_through(is_zone: Array, tail: Array, head: Array, file: File, report: Report) -> Array:
    """A ban on every turn at a zone."""
    arriving = np.flatnonzero(is_zone[head])
    if np.bincount(tail, minlength=len(is_zone))[head[arriving]].sum() > limits.MAX_TURNS_PER_EDGE * len(
        tail
    ):
        raise InputError(
            f"The zones of {file} pass the limit of {limits.MAX_TURNS_PER_EDGE} turns for each edge."
        )
    row, leaving = join(head[arriving], tail)
    turns = np.zeros(len(row), TURN)
    turns["from_edge"], turns["to_edge"], turns["seconds"] = arriving[row], leaving, np.inf
    if is_zone.any():
        report.notes.append(
            f"Trips may start and end at {counted(is_zone.sum(), 'zone')}, but not pass through."
        )
    return turns
