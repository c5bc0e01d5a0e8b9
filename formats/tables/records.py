"""Splitting CSV text into cells. Arrow is the only parser, also for rows of another width and for the header."""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from tdroute.arrays import Array, offsets
from tdroute.formats import limits
from tdroute.formats.opening.files import count_lines

_QUOTED = rb'"[^"]*(?:""[^"]*)*"'


class Records(NamedTuple):
    columns: list[pa.Array]
    """Cut or filled up to the width that was asked for."""
    lines: Array
    """On which of the block's lines each starts, from 0."""
    widths: Array
    """How many cells each has, but for empty ones beyond the width."""
    unfinished: bytes
    """The last lines, if a quotation mark opens in them and does not close."""


class TooSparse(Exception):
    """Filling up the short rows would take far more memory than the text."""


def split(block: bytes, separator: str, width: int) -> Records:
    """The records of some whole lines."""
    # The extra line is a record of its own, unless an open quotation takes it in.
    table, odd = _parse(_unpadded(block, separator) + b"\n", separator, width)
    count, lines = len(table) + len(odd), count_lines(block)
    if count * width > 64 * len(block) + 1_000_000:
        raise TooSparse
    columns, widths, spans = _with_odd_rows(table, odd, separator, count != lines + 1)
    first = offsets(spans)[:-1]
    unfinished = block.split(b"\n", first[-1])[-1] if first[-1] < lines else b""
    return Records([column[:-1] for column in columns], first[:-1], widths[:-1], unfinished)


def cells_of(line: bytes, separator: str) -> list[str]:
    """One line's trimmed cells, up to one past the limit on columns."""
    text = _unpadded(line, separator)
    width = min(_width_of(text, separator), limits.MAX_COLUMNS + 1)
    table = _parse(text + b"\n", separator, width)[0] if width <= limits.MAX_COLUMNS else None
    if table is None or not len(table):
        return [""] * width
    return [column[0].as_py().strip().lstrip("\ufeff") for column in table.columns]


def widest(block: bytes, separator: str) -> int:
    return _width_of(_unpadded(block, separator), separator)


def _width_of(text: bytes, separator: str) -> int:
    return max((row.actual_columns for row in _parse(text + b"\n", separator, 1)[1]), default=1)


def _parse(text: bytes, separator: str, width: int) -> tuple[pa.Table, list[pyarrow.csv.InvalidRow]]:
    """The records that have this width, and the others."""
    names, odd = [str(position) for position in range(width)], []

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        odd.append(row)
        return "skip"

    table = pyarrow.csv.read_csv(
        pa.BufferReader(text if text.strip(b"\xef\xbb\xbf") else b"\n"),
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(text) + 1),
        pyarrow.csv.ParseOptions(
            delimiter=separator,
            ignore_empty_lines=False,
            newlines_in_values=True,
            invalid_row_handler=set_aside,
        ),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
    )
    return table, odd


def _with_odd_rows(
    table: pa.Table, odd: list[pyarrow.csv.InvalidRow], separator: str, has_breaks: bool
) -> tuple[list[pa.Array], Array, Array]:
    """All records in their order, the width of each, and how many lines it takes."""
    width, count = table.num_columns, len(table) + len(odd)
    widths, spans, is_even = np.full(count, width), np.ones(count, np.int64), np.ones(count, np.bool_)
    by_width = defaultdict(list)
    for row in odd:
        by_width[row.actual_columns].append(row)
        is_even[row.number - 1], spans[row.number - 1] = False, 1 + row.text.count("\n")
    for column in table.columns if has_breaks else ():
        spans[is_even] += pc.count_substring(column, "\n").to_numpy()
    parts, numbers = [table], [np.flatnonzero(is_even)]
    for actual, rows in by_width.items():
        numbers.append(np.array([row.number - 1 for row in rows]))
        widths[numbers[-1]], cells = actual, []
        if actual <= limits.MAX_COLUMNS:
            cells = _parse("".join(f"{row.text}\n" for row in rows).encode(), separator, actual)[0].columns
        if cells[width:]:
            beyond = pc.utf8_trim_whitespace(pc.binary_join_element_wise(*cells[width:], ""))
            widths[numbers[-1][pc.equal(beyond, "").to_numpy()]] = width
        parts.append(pa.table((cells + [pa.repeat("", len(rows))] * width)[:width], table.column_names))
    if odd:
        table = pa.concat_tables(parts).take(np.argsort(np.concatenate(numbers)))
    return [column.combine_chunks() for column in table.columns], widths, spans


def _unpadded(block: bytes, separator: str) -> bytes:
    """Arrow sees a quotation only at the very start of a cell, and an empty cell between any two blanks."""
    if separator == " ":
        block = re.sub(rb"(?m)^[ \t]+|(?<![ \t])[ \t]+$", b"", block)
        return re.sub(b"(" + _QUOTED + rb")|[ \t]{2,}|\t", lambda found: found[1] or b" ", block)
    if b' "' not in block:
        return block
    return re.sub(rb"(?m)(?:^|(?<=[" + separator.encode() + rb"])) *(" + _QUOTED + rb'|")', rb"\1", block)
