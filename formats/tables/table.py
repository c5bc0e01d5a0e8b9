"""The one way in for every table: CSV however it was saved, a spreadsheet, Parquet, a DataFrame or an Arrow table.

table = Table(source, ENDS | {"depart": "depart departure time"})
table.require("source", "target")
for batch in table.batches():
    sources, departs = batch.ids("source"), batch.text("depart")
    batch.refuse(some_rows, "depart", "is not a time")

`audit.py` then accounts for the columns that were not read.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.formats import limits
from tdroute.formats.opening import files
from tdroute.formats.opening.strangers import refuse_strangers
from tdroute.formats.options import ColumnNames, named_columns
from tdroute.formats.tables.columns import Column, Roles, candidates, same_name, units_of
from tdroute.formats.tables.delimited import DelimitedFile
from tdroute.formats.tables.labels import distinct
from tdroute.formats.tables.layers import read_layer
from tdroute.formats.tables.numerals import MISSING, NO, YES, decimal_mark, parse_numbers
from tdroute.formats.tables.sheets import best_sheet
from tdroute.formats.tables.typed import TypedTable, as_text, is_flat, is_text
from tdroute.ids import MAX_ID_BYTES
from tdroute.times.durations import seconds_in, tidied

_TOTALS = ("total", "totals", "grand total", "sum")
_ENDS_IN_A_UNIT = r"[a-zA-Z]$"
_WITH_UNIT = r"^(?P<number>.*\d)\s*(?P<unit>[a-z][a-z/]*)$"
_SPELLED_OUT = r"(?i):|\d ?[dhm][a-z]* ?\d|^p[t\d]|\d ?(d|days?|w|weeks?|m)\s*$"
"""Durations that are more than a number with one of its column's units."""

Key = str | int
"""A column, by its role or its position."""


class Table:
    """A table that is read once, in batches. `columns` names those that `roles` would not recognise."""

    def __init__(
        self, source: Any, roles: Roles, columns: ColumnNames = None, name: str = "the table"
    ) -> None:
        self.roles, self.named = roles, named_columns(columns)
        self._file = files.opened(source) if files.is_path(source) else None
        self.path = self._file.path if self._file else None
        self.name = str(source) if self._file else name
        self._rows = self._open(source)
        self.separator = self._rows.separator if isinstance(self._rows, DelimitedFile) else None
        self.metadata: dict[bytes, bytes] = getattr(self._rows, "metadata", {})
        """That of a typed table's schema."""
        self.names: list[str] = self._rows.names
        """The header as typed; empty texts if there is none."""
        self.has_header: bool = self._rows.has_header
        self.sample: list[list[str]] = self._rows.sample
        """The first rows as text, for telling formats apart."""
        cells = pa.array([cell for row in self.sample for cell in row[:200]], pa.string())
        self.decimal_mark = decimal_mark(cells) if self.separator else None
        self.columns: dict[str, Column] = {}
        self.read: dict[int, float | None] = {}
        """The columns that a batch has been asked for, with the size of the unit that they were read in."""
        self.ignored = self._find_ignored()
        self.assign(roles)

    def _open(self, source: Any) -> DelimitedFile | TypedTable:
        if file := self._file:
            refuse_strangers(file)
        if file is None or file.container in ("parquet", "arrow", "folder"):
            return TypedTable(file or source, self.name)
        if file.container == "gis":
            return TypedTable(read_layer(file, "Line" if "source" in self.roles else "Point"), self.name)
        if file.container is None:
            return DelimitedFile(self.name, files.text_blocks(file), self._score)
        sheet = best_sheet(file, self._score)
        self.name = sheet.path
        return sheet

    def _find_ignored(self) -> set[int]:
        """A column without a name goes by its number."""
        ignored = set()
        for unwanted in self.named.ignored:
            for position, name in enumerate(self.names):
                if same_name(name or str(position + 1), unwanted):
                    ignored.add(position)
                    self.named.found.add(("ignore", unwanted))
        return ignored

    def notes(self, if_guessed: bool = False) -> list[str]:
        """The encoding of text that is not ASCII. A command without a report names only one that may be wrong."""
        encoding = self._file and self.separator and self._file.encoding
        if if_guessed and (str(encoding).startswith("utf") or (self._file and self._file.has_named_encoding)):
            return []
        return (
            [f"{self.name} is read as {encoding}. For another encoding, pass --encoding."] if encoding else []
        )

    def _score(self, cells: list[str]) -> int:
        """How many cells of a row name a role."""
        may_be_data = len(cells) > 2 and cells[0].isdigit() and cells[1].isdigit() and not cells[-1].isdigit()
        cells = [cell for cell in cells[:200] if cell and not cell[0].isdigit()] + cells[200:][-20:]
        found = [candidates(cells, role, self.roles, self.named) for role in self.roles]
        named = {cells[each[0][1].position] for each in found if each}
        letters = {name for name in named if len(name) == 1}
        named -= letters if len(letters) == 1 and len(named) == 2 else set()  # It may be an id.
        # A remark on a row of data may happen to be a role's name.
        return (
            0
            if may_be_data and sum(len(name) > 1 for name in named) < 2 and named != {"u", "v"}
            else len(named)
        )

    def assign(self, roles: Roles) -> None:
        """Give each role the likeliest column that an earlier role has not taken."""
        self.roles, self.columns = roles, {}
        for role in roles:
            taken = {column.position for column in self.columns.values()} | self.ignored
            found = [c for c in candidates(self.names, role, roles, self.named) if c[1].position not in taken]
            if len(found) > 1 and found[0][0] == found[1][0] and found[0][1].unit == found[1][1].unit:
                one, other = (quoted(self.names[column.position]) for _, column in found[:2])
                remedy = "Rename one" if same_name(one, other) else f"Choose one with --column {role}=NAME"
                raise InputError(f"{self.name} has two columns for {role}, {one} and {other}. {remedy}.")
            if found:
                self.columns[role] = found[0][1]
            if self.is_named(role):
                self.named.found.add((role, self.named[role]))
        ends = [role for role in ("source", "target") if role in self]
        # A letter such as 'v' names an end only beside its fellow.
        if len(ends) == 1 and ends[0] not in self.named and len(self.names[self.position(ends[0])]) == 1:
            del self.columns[ends[0]]

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    def is_named(self, role: str) -> bool:
        """Whether the user chose this table's column for the role."""
        return role in self and role in self.named and same_name(self.name_of(role), self.named[role])

    def name_of(self, key: Key) -> str:
        return self.names[self.position(key)]

    def spare(self) -> list[int]:
        """The columns that have no role, and that the user has not told us to ignore."""
        taken = {column.position for column in self.columns.values()} | self.ignored
        return [position for position in range(len(self.names)) if position not in taken]

    def position(self, key: Key) -> int:
        return key if isinstance(key, int) else self.columns[key].position

    def unit(self, role: str) -> float | None:
        """The size of the unit that the column's name gives."""
        return self.columns[role].unit

    def examples(self, key: Key) -> list[str]:
        """The filled cells of a column in the first rows."""
        position = self.position(key)
        return [row[position] for row in self.sample if position < len(row) and row[position]]

    def require(self, *roles: str) -> None:
        for role in roles:
            if role not in self:
                raise self.lacks(role)

    def lacks(self, role: str, wanted: str | None = None) -> InputError:
        """The error for a table without a column that it needs."""
        seen = self.names if self.has_header else next(iter(self.sample), [])
        if not any(seen):
            return InputError(f"{self.name} is empty.")
        listed = ", ".join(quoted(name) for name in seen[:8]) + (", ..." if len(seen) > 8 else "")
        if role in self.named:
            wanted = f"column {quoted(self.named[role])}"
        return InputError(
            f"{self.name} has no {wanted or role + ' column'}: its first row is {listed}. If a column has "
            f"another name, pass --column {role}=NAME."
        )

    def where(self, line: int) -> str:
        return f"{self.name}, {self.row_name(line)}"

    def row_name(self, line: int) -> str:
        return f"{'line' if self.separator else 'row'} {line:,}"

    def batches(self) -> Iterator["Batch"]:
        """The rows, but for empty ones and repeats of the header."""
        batch = None
        for columns, lines in self._rows.blocks():
            rows = Batch(self, columns, lines)
            kept = rows.filled() & ~self._repeats_header(rows)
            if kept.any():
                batch = rows if kept.all() else rows.filter(kept)
                yield batch
        if batch is not None and self.separator:
            self._refuse_totals(batch)

    def _refuse_totals(self, last: "Batch") -> None:
        labels = last.glance(0)
        label = labels[-1].as_py()
        if label.casefold().rstrip(":") in _TOTALS and pc.sum(pc.equal(labels, label)).as_py() == 1:
            raise last.fault(
                len(last) - 1, 0, "looks like a row of totals. Delete it, or move it up if it is data"
            )

    def _repeats_header(self, batch: "Batch") -> Array:
        repeats = np.full(len(batch), bool(self.separator and self.has_header and len(self.names) > 1))
        for position, name in enumerate(self.names):
            if not repeats.any():
                break
            repeats &= mask(pc.equal(pc.utf8_ltrim(batch.glance(position), "\ufeff"), name))
        return repeats

    def salvaged(self) -> tuple["Batch", dict[int, str], dict[int, int]]:
        """The rows that can be split. Then, by line, the fault of each other, and the whole cells of a short one."""
        text = self._rows
        if not isinstance(text, DelimitedFile):
            return self.whole(), {}, {}
        text.broken = {}
        rows = self.whole()
        if self._file and self._file.ends_within_a_line and len(rows) and int(rows.lines[-1]) in text.short:
            text.short[int(rows.lines[-1])] -= 1
        return rows, text.broken, text.short

    def whole(self) -> "Batch":
        """All the rows as one batch."""
        batches = list(self.batches())
        if len(batches) == 1:
            return batches[0]
        if not batches:
            return Batch(self, [pa.array([], pa.string()) for _ in self.names], np.empty(0, np.int64))
        parts = zip(*(batch.columns for batch in batches), strict=True)
        columns = [pa.concat_arrays([_roomy(array) for array in part]) for part in parts]
        return Batch(self, columns, np.concatenate([batch.lines for batch in batches]))


class Batch:
    """Some rows of a table."""

    def __init__(self, table: Table, columns: list[pa.Array], lines: Array) -> None:
        self.table = table
        self.columns = columns
        """Every column as it came: the typed text of a CSV, or the values of a typed table."""
        self.lines = lines
        """The line of the file on which each row starts, or its row number from 1."""
        self._texts: dict[int, pa.Array] = {}

    def __len__(self) -> int:
        return len(self.lines)

    def filter(self, kept: Array) -> "Batch":
        return Batch(self.table, [column.filter(kept) for column in self.columns], self.lines[kept])

    def filled(self) -> Array:
        """Which rows have anything in them."""
        filled = np.zeros(len(self), np.bool_)
        for position in range(len(self.columns)):
            if is_flat(self.columns[position]):
                filled |= mask(pc.not_equal(self.glance(position), ""))
            else:
                filled |= mask(self.columns[position].is_valid())
            if filled.all():
                break
        return filled

    def blank(self, key: Key) -> Array:
        return mask(pc.equal(self.text(key), ""))

    def text(self, key: Key) -> pa.Array:
        """A column as trimmed text, empty where a value is missing."""
        self.table.read.setdefault(self.table.position(key), None)
        return self.glance(key)

    def glance(self, key: Key) -> pa.Array:
        """`text`, without counting the column as read."""
        position = self.table.position(key)
        if position not in self._texts:
            self._texts[position] = pc.utf8_trim_whitespace(as_text(self.columns[position]))
        return self._texts[position]

    def ids(self, key: Key, optional: bool = False) -> pa.Array:
        """A column of ids as text."""
        texts = self.text(key)
        sizes = pc.binary_length(texts).to_numpy()
        if not optional:
            self.refuse(sizes == 0, key, "")
        self.refuse(sizes > MAX_ID_BYTES, key, f"is longer than the limit of {MAX_ID_BYTES} bytes")
        if pc.any(pc.match_substring(texts, "+")).as_py():
            rounded = mask(pc.match_substring_regex(texts, r"^\d([.,]\d+)?[eE]\+\d\d$"))
            self.refuse(rounded, key, "is an id that was rounded as a number. Save the column as text")
        return texts

    def numbers(self, key: Key) -> Array:
        """A column as numbers, NaN where a value is missing."""
        column, table = self.columns[self.table.position(key)], self.table
        table.read.setdefault(table.position(key), None)
        if pa.types.is_integer(column.type) or pa.types.is_float64(column.type):
            return column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        return self._parse(self.text(key), key)

    def _parse(self, texts: pa.Array, key: Key) -> Array:
        table, mark = self.table, self.table.decimal_mark
        if mark is None and table.separator == ";":
            if pc.any(pc.match_substring(texts, ",")).as_py():
                mark = ","
            elif (
                decimal_mark(texts) is None and pc.any(pc.match_substring_regex(texts, r"^\d{1,3}$")).as_py()
            ):
                unclear = mask(pc.match_substring_regex(texts, r"^[1-9]\d{0,2}\.\d{3}$"))
                self.refuse(
                    unclear, key, "may have a decimal point or a thousands separator. Write it like 1234,5"
                )
        return parse_numbers(texts, mark, lambda bad, problem: self.refuse(bad, key, problem))

    def measures(self, key: Key, unit: float = 1.0, role: str | None = None) -> Array:
        """A column of numbers times `unit`, or times a cell's own unit, as in `45 mph`.

        `role` says what a column without one measures.
        """
        position = self.table.position(key)
        role = role or next(
            (r for r, column in self.table.columns.items() if column.position == position), ""
        )
        self.table.read[position] = unit
        sizes, column = units_of(role), self.columns[position]
        is_number = pa.types.is_integer(column.type) or pa.types.is_floating(column.type)
        if is_number or not (
            sizes and pc.any(pc.match_substring_regex(self.text(key), _ENDS_IN_A_UNIT)).as_py()
        ):
            return self.numbers(key) * unit
        parts = pc.extract_regex(pc.utf8_lower(self.text(key)), _WITH_UNIT)
        numbers, names = parts.flatten()
        which = pc.index_in(names, pa.array(list(sizes))).fill_null(-1).to_numpy()
        texts = pc.if_else(which >= 0, numbers, self.text(key))
        factors = np.array([*sizes.values(), unit])[which]
        if which.min() >= 0 and np.ptp(factors) == 0:
            self.table.read[position] = float(factors[0])
        return self._parse(texts, key) * factors

    def amounts(self, key: Key, unit: float = 1.0, optional: bool = True, role: str | None = None) -> Array:
        """`measures` that may not be negative."""
        with np.errstate(over="ignore"):
            values = self.measures(key, unit, role)
        self.refuse(values < 0, key, "is negative")
        self.refuse(np.isfinite(values) & (values > limits.MAX_SECONDS), key, "is too large")
        if not optional:
            self.refuse(np.isnan(values), key, "is not a number")
        return values

    def durations(self, key: Key, unit: float = 1.0, optional: bool = True) -> Array:
        """A column of durations in seconds. A cell may also be such as `0:20:50` or `1h30min`."""
        position = self.table.position(key)
        column, values = self.columns[position], np.full(len(self), np.nan)
        if is_text(column) and pc.any(pc.match_substring_regex(column, _SPELLED_OUT)).as_py():
            spelled = mask(pc.match_substring_regex(self.text(key), _SPELLED_OUT))
            texts, which = distinct(self.text(key).filter(spelled))
            values[spelled] = np.array([seconds_in(tidied(text)) for text in texts], float)[which]
            self.refuse(
                spelled & np.isnan(values), key, "is not a duration. Write seconds, 0:20:50 or 1h30min"
            )
            self.refuse(values > limits.MAX_SECONDS, key, "is too large")
            values[~spelled] = self.filter(~spelled).amounts(key, unit, optional, "travel_time")
            return values
        return self.amounts(key, 1.0 if pa.types.is_duration(column.type) else unit, optional, "travel_time")

    def flags(self, key: Key, blank: bool) -> Array:
        """A column of yes and no."""
        texts = pc.utf8_lower(self.text(key))
        yes, no, unset = (mask(pc.is_in(texts, pa.array(words))) for words in (YES, NO, MISSING))
        self.refuse(~(yes | no | unset), key, "is neither true nor false")
        return yes | (unset & blank)

    def fault(self, row: int, key: Key, problem: str) -> InputError:
        """The error for one cell, such as: 'abc' in column 'speed' is not a number."""
        position = self.table.position(key)
        name = self.table.names[position]
        column = f"column {quoted(name) if name else position + 1}"
        cell = self.glance(key)[int(row)].as_py()
        what = f"{quoted(cell)} in {column} {problem}" if cell else f"the value in {column} is missing"
        return InputError(f"{self.table.where(self.lines[row])}: {what}.")

    def refuse(self, bad: Array, key: Key, problem: str) -> None:
        """Raise the error for the first of the bad rows, if there is one."""
        if bad.any():
            raise self.fault(int(np.argmax(bad)), key, problem)


def mask(flags: pa.Array) -> Array:
    return flags.to_numpy(zero_copy_only=False)


def _roomy(array: pa.Array) -> pa.Array:
    return array.cast(pa.large_string()) if pa.types.is_string(array.type) else array
