"""CSV as people save it: finding the separator and the header, and telling rows from other lines."""

import itertools
import re
from collections.abc import Callable, Generator, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.formats import limits
from tdroute.formats.opening.files import count_lines
from tdroute.formats.tables import records

_SEPARATORS = ",;\t| "
_SAMPLE_ROWS = 200
_REMARK = "^(#|```)"
_OPEN_QUOTATION = "a quotation mark opens here and never closes"
_GUARDED = r"^'('*\s*[-=+@])"
"""An apostrophe that keeps a spreadsheet from running a cell, as our own CSV has."""


class DelimitedFile:
    """A text table. `score` tells how many cells of a row are the names of columns."""

    def __init__(
        self, path: str, blocks: Iterator[tuple[int, bytes]], score: Callable[[list[str]], int]
    ) -> None:
        self.path = path
        self.broken: dict[int, str] | None = None
        """A reader that can do without some rows sets this, and gets the fault of each line that is no row."""
        self.short: dict[int, int] = {}
        """For such a reader, how many cells the rows have that lack some, by line."""
        start = b""
        for _, block in blocks:
            start += block
            if start.count(b"\n") > limits.MAX_TITLE_LINES or len(start) > limits.MAX_LINE_BYTES:
                break
        lines = start.split(b"\n", limits.MAX_TITLE_LINES + _SAMPLE_ROWS)[:-1]
        self.separator, skipped, header = _find_header([line.decode() for line in lines], score)
        self.has_header = header is not None
        first_rows = b"".join(line + b"\n" for line in lines[skipped:])
        self.names = [re.sub(_GUARDED, r"\1", name) for name in header or ()]
        if header is None and first_rows.strip():
            self.names = [""] * records.widest(first_rows, self.separator)
        if len(self.names) > limits.MAX_COLUMNS:
            raise InputError(f"{path} has more than the limit of {limits.MAX_COLUMNS:,} columns.")
        self.sample = self._sample_of(first_rows, skipped + 1) if self.names else []
        body = start[sum(len(line) + 1 for line in lines[:skipped]) :]
        # The file is read once only, so that it may be a pipe.
        self._blocks = itertools.chain([(skipped + 1, body)], blocks)

    def _sample_of(self, block: bytes, line: int) -> list[list[str]]:
        found = self._split(block, line)
        kept = ~self._are_remarks(found)
        cells = pc.utf8_trim_whitespace(pa.concat_arrays(found.columns)).to_numpy(zero_copy_only=False)
        rows = cells.reshape(len(self.names), -1).T[kept].tolist()
        rows = [row[:width] for row, width in zip(rows, found.widths[kept], strict=True)]
        return [row for row in rows if any(row) and row != self.names]

    def blocks(self) -> Iterator[tuple[list[pa.Array], Array]]:
        """Columns of text, and the line that each row starts on."""
        line, unfinished = 0, b""
        for first_line, block in self._blocks if self.names else ():
            if len(unfinished) > limits.MAX_LINE_BYTES:
                raise InputError(f"{self.path}, line {line:,}: {_OPEN_QUOTATION}.")
            line, unfinished = yield from self._read(unfinished + block, line if unfinished else first_line)
        while unfinished:
            self._give_up(line, _OPEN_QUOTATION)
            line, unfinished = yield from self._read(unfinished.partition(b"\n")[2], line + 1)

    def _read(
        self, block: bytes, line: int
    ) -> Generator[tuple[list[pa.Array], Array], None, tuple[int, bytes]]:
        """Gives the block's rows. Returns the line and the text of a last record whose quotes are still open."""
        found = self._split(block, line)
        if len(found.lines):
            yield self._rows_of(found, block, line)
        lines_done = count_lines(block) - count_lines(found.unfinished) if found.unfinished else 0
        return line + lines_done, found.unfinished

    def _split(self, block: bytes, line: int) -> records.Records:
        try:
            return records.split(block, self.separator, len(self.names))
        except records.TooSparse:
            raise InputError(
                f"{self.path}, line {line:,}: most rows lack most of the {len(self.names):,} cells."
            ) from None

    def _are_remarks(self, found: records.Records) -> Array:
        is_odd = found.widths != len(self.names)
        if not is_odd.any():
            return is_odd
        return is_odd & pc.match_substring_regex(found.columns[0], _REMARK).to_numpy(zero_copy_only=False)

    def _rows_of(self, found: records.Records, block: bytes, line: int) -> tuple[list[pa.Array], Array]:
        width, lines, kept = len(self.names), line + found.lines, ~self._are_remarks(found)
        for row in np.flatnonzero(kept & (found.widths > width) & self.has_header).tolist():
            kept[row] = False
            self._give_up(
                int(lines[row]),
                f"{found.widths[row]} cells under a header of {width}. Put quotes round a cell that holds "
                f"{self.separator!r}",
            )
        if self.broken is not None:
            is_short = kept & (found.widths < width)
            self.short |= zip(lines[is_short].tolist(), found.widths[is_short].tolist(), strict=True)
        columns = found.columns if kept.all() else [column.filter(kept) for column in found.columns]
        return _unguarded(columns, block), lines[kept]

    def _give_up(self, line: int, problem: str) -> None:
        if self.broken is None:
            raise InputError(f"{self.path}, line {line:,}: {problem}.")
        self.broken[line] = problem


def _unguarded(columns: list[pa.Array], block: bytes) -> list[pa.Array]:
    if b"'" not in block:
        return columns
    return [pc.replace_substring_regex(column, _GUARDED, r"\1") for column in columns]


def _find_header(lines: list[str], score: Callable[[list[str]], int]) -> tuple[str, int, list[str] | None]:
    """The separator, the number of lines before the first row, and the header if there is one."""
    declared = re.fullmatch(r'"?sep=([,;\t|])"?[,;\s]*', lines[0], re.IGNORECASE) if lines else None
    separators = declared[1] if declared else _SEPARATORS
    best: tuple[int, str, int, list[str] | None] = (0, ",", 0, None)
    for number, line in enumerate(lines[: limits.MAX_TITLE_LINES + 1]):
        for separator in separators:
            if separator != separators[0] and separator not in line:
                continue
            cells = records.cells_of(line.encode(), separator)
            if (points := score(cells)) > best[0] and _heads(cells, lines[number + 1 :], separator):
                best = points, separator, number + 1, cells
        if best[0] > 2:
            break
    if best[0]:
        return best[1:]
    skipped = next(
        (i for i, line in enumerate(lines) if line.strip() and not re.match(_REMARK, line)), len(lines)
    )
    skipped += bool(declared)
    rows = [line for line in lines[skipped:] if line.strip()]
    # A comma may be a decimal mark, so any other separator that is on most lines goes first.
    for separator in declared[1] if declared else ";\t|,":
        if sum(separator in line for line in rows) * 2 > len(rows):
            return separator, skipped, None
    numeric = rows and all(re.fullmatch(r"[-+\d.eE\s]+", line) for line in rows)
    return " " if numeric else ",", skipped, None


def _heads(cells: list[str], below: list[str], separator: str) -> bool:
    """Whether a line could be the header of those below. The words of a title can look like one."""
    rows = [line for line in below[:20] if line.strip()]
    if separator != " ":
        return len(cells) == 1 or len(rows) < 2 or any(separator in line for line in rows)
    return all(len(records.cells_of(line.encode(), " ")) == len(cells) for line in rows)
