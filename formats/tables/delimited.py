"""CSV as people save it: finding the separator and the header, and splitting lines into cells."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.formats import limits
from tdroute.formats.opening.files import count_lines

_SEPARATORS = ",;\t| "
_SAMPLE_ROWS = 200
_REMARKS = ("#", "```")
_GUARDED = r"^'('*\s*[-=+@])"
"""An apostrophe that keeps a spreadsheet from running a cell, as our own CSV has."""


class DelimitedFile:
    """A text table. `score` tells how many cells of a row are the names of columns."""

    def __init__(
        self, path: str, blocks: Iterator[tuple[int, bytes]], score: Callable[[list[str]], int]
    ) -> None:
        self.path = path
        csv.field_size_limit(max(csv.field_size_limit(), limits.MAX_LINE_BYTES))
        start = b""
        for _, block in blocks:
            start += block
            if start.count(b"\n") > limits.MAX_TITLE_LINES or len(start) > limits.MAX_LINE_BYTES:
                break
        lines = start.split(b"\n", limits.MAX_TITLE_LINES + _SAMPLE_ROWS)[:-1]
        self.separator, skipped, header = _find_header([line.decode() for line in lines], score)
        self.has_header = header is not None
        self.sample = [_split(line.decode(), self.separator) for line in lines[skipped:]]
        self.sample = [row for row in self.sample if any(row)]
        header = header and [re.sub(_GUARDED, r"\1", name) for name in header]
        self.names = header or [""] * max(map(len, self.sample), default=0)
        if len(self.names) > limits.MAX_COLUMNS:
            raise InputError(f"{path} has more than the limit of {limits.MAX_COLUMNS:,} columns.")
        body = start[sum(len(line) + 1 for line in lines[:skipped]) :]
        # The file is read once only, so that it may be a pipe.
        self._blocks = itertools.chain([(skipped + 1, body)], blocks)

    def blocks(self) -> Iterator[tuple[list[pa.Array], Array]]:
        """Columns of text, and the line that each row starts on."""
        open_line, open_record = 0, b""
        for line, block in self._blocks:
            if open_record:
                line, block = open_line, open_record + block
            if not block or not self.names:
                continue
            if columns := self._split_quickly(block):
                open_record = b""
                yield _unguarded(columns, block), line + np.arange(len(columns[0]))
                continue
            rows, lines, open_line, open_record = self._split_with_care(block, line)
            if len(open_record) > limits.MAX_LINE_BYTES:
                break
            if rows:
                columns = [pa.array(cells, pa.string()) for cells in zip(*rows, strict=True)]
                yield _unguarded(columns, block), np.array(lines)
        if open_record:
            raise InputError(
                f"{self.path}, line {open_line:,}: a quotation mark opens here and never closes."
            )

    def _split_quickly(self, block: bytes) -> list[pa.Array] | None:
        """Arrow's split, if every line is one whole row."""
        last_line = block[block.rfind(b"\n", 0, -1) + 1 :]
        padded_quotes = b'"' in block and self.separator.encode() + b' "' in block
        if self.separator == " " or padded_quotes or last_line.count(b'"') % 2:
            return None
        names = [str(position) for position in range(len(self.names))]
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(block),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
                pyarrow.csv.ParseOptions(delimiter=self.separator, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
            )
        except pa.ArrowInvalid:
            return None
        if len(table) != count_lines(block):
            return None
        return [column.combine_chunks() for column in table.columns]

    def _split_with_care(
        self, block: bytes, first_line: int
    ) -> tuple[list[list[str]], list[int], int, bytes]:
        """Rows and their lines; then the line and bytes of a last record whose quotes are still open."""
        width, rows, lines = len(self.names), [], []
        texts = io.StringIO(block.decode(), newline="\n").readlines()
        if self.separator == " ":
            texts = [text.replace("\t", " ").strip() + "\n" for text in texts]
        # The reader takes in the extra line only for a record that is unfinished.
        reader = csv.reader([*texts, "\n"], delimiter=self.separator, skipinitialspace=True)
        done = 0
        try:
            for row in reader:
                if reader.line_num > len(texts):
                    break
                line, done = first_line + done, reader.line_num
                if not any(cell.strip() for cell in row) or (
                    len(row) != width and row[0].startswith(_REMARKS)
                ):
                    continue
                if self.has_header and any(cell.strip() for cell in row[width:]):
                    raise InputError(
                        f"{self.path}, line {line:,}: {len(row)} cells under a header of {width}. Put quotes "
                        f"round a cell that holds {self.separator!r}."
                    )
                rows.append(row[:width] + [""] * (width - len(row)))
                lines.append(line)
                if len(rows) * width > 64 * len(block) + 1_000_000:
                    raise InputError(
                        f"{self.path}, line {line:,}: most rows lack most of the {width:,} cells."
                    )
        except csv.Error as error:
            raise InputError(f"{self.path}, line {first_line + done:,}: {error}.") from None
        return rows, lines, first_line + done, "".join(texts[done:]).encode()


def _unguarded(columns: list[pa.Array], block: bytes) -> list[pa.Array]:
    if b"'" not in block:
        return columns
    return [pc.replace_substring_regex(column, _GUARDED, r"\1") for column in columns]


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip().lstrip("\ufeff") for cell in cells[: limits.MAX_COLUMNS + 1]]


def _find_header(lines: list[str], score: Callable[[list[str]], int]) -> tuple[str, int, list[str] | None]:
    """The separator, the number of lines before the first row, and the header if there is one."""
    declared = re.fullmatch(r'"?sep=([,;\t|])"?[,;\s]*', lines[0], re.IGNORECASE) if lines else None
    separators = declared[1] if declared else _SEPARATORS
    best: tuple[int, str, int, list[str] | None] = (0, ",", 0, None)
    for number, line in enumerate(lines[: limits.MAX_TITLE_LINES + 1]):
        for separator in separators:
            if separator != separators[0] and separator not in line:
                continue
            cells = _split(line, separator)
            if (points := score(cells)) > best[0] and _heads(cells, lines[number + 1 :], separator):
                best = points, separator, number + 1, cells
        if best[0] > 2:
            break
    if best[0]:
        return best[1:]
    skipped = next(
        (i for i, line in enumerate(lines) if line.strip() and not line.startswith(_REMARKS)), len(lines)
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
        return len(cells) == 1 or not rows or any(separator in line for line in rows)
    return all(len(_split(line, " ")) == len(cells) for line in rows)
