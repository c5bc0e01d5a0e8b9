"""The rows of a live table. One that has no data or cannot be read is skipped, and the others hold."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.formats.report import Match, Miss, counted
from tdroute.formats.tables.table import Batch, Key, Table

_EXAMPLES = 3


class _Skip(NamedTuple):
    lines: Array
    reason: str
    """Empty for rows that rightly change nothing."""
    describe: Callable[[int], str]
    error: InputError | None = None
    """For rows that cannot be read: what the first would stop the read with."""


class LiveRows(Batch):
    """A batch that notes the rows which it is asked to refuse. Of several reasons for a row, the first counts."""

    def __init__(self, table: Table, columns: list[pa.Array], lines: Array, skips: list[_Skip]) -> None:
        super().__init__(table, columns, lines)
        self._skips = skips

    @classmethod
    def of(cls, table: Table, needed: list[int]) -> "LiveRows":
        """All rows. A line that ends before one of the `needed` columns was cut off."""
        batch, broken, short = table.salvaged()
        cut = [line for line, cells in short.items() if cells <= max(needed, default=0)]
        skips = [_Skip(np.array(cut, np.int64), "the line is cut off", table.row_name)]
        if broken:
            line = min(broken)
            error = InputError(f"{table.where(line)}: {broken[line]}.")
            skips.append(_Skip(np.array(list(broken)), "the line is not one row", table.row_name, error))
        return cls(table, batch.columns, batch.lines, skips)

    def filter(self, kept: Array) -> "LiveRows":
        columns = [column.filter(kept) for column in self.columns]
        return LiveRows(self.table, columns, self.lines[kept], self._skips)

    def refuse(self, bad: Array, key: Key, problem: str) -> None:
        if bad.any() and (bad := bad & self.are_left()).any():
            problem_alone = problem.partition(". ")[0] or "is missing"
            self._add(bad, key, problem_alone, self.fault(int(np.argmax(bad)), key, problem))

    def refuse_with(self, bad: Array, key: Key, problem: str, error: str) -> None:
        """For a fault that has a message of its own."""
        self._add(bad, key, problem, InputError(f"{self.table.where(self.lines[np.argmax(bad)])}: {error}"))

    def skip(self, rows: Array, key: Key, problem: str) -> None:
        """For rows that have no data. However many there are, the feed is sound."""
        self._add(rows & self.are_left(), key, problem, None)

    def pass_over(self, rows: Array) -> None:
        """For rows which say that nothing is amiss."""
        self._skips.append(_Skip(self.lines[rows & self.are_left()], "", str))

    def _add(self, rows: Array, key: Key, problem: str, error: InputError | None) -> None:
        def describe(line: int) -> str:
            cell = self.glance(key)[int(np.searchsorted(self.lines, line))].as_py()
            return self.table.row_name(line) + (f": {quoted(cell)}" if cell else "")

        name = self.table.name_of(key) or self.table.position(key) + 1
        self._skips.append(_Skip(self.lines[rows], f"column {quoted(name)} {problem}", describe, error))

    def are_left(self) -> Array:
        return ~np.isin(self.lines, np.concatenate([skip.lines for skip in self._skips]), kind="table")

    def check_soundness(self) -> None:
        """A fault in most rows is one of the table, such as a wrong column, and no row can be trusted."""
        faulty = [skip for skip in self._skips if skip.error]
        sound = self.are_left().sum() + sum(len(skip.lines) for skip in self._skips if not skip.reason)
        if sum(len(skip.lines) for skip in faulty) > sound:
            raise max(faulty, key=lambda skip: len(skip.lines)).error  # type: ignore[misc]

    def add_to(self, match: Match) -> None:
        """Count the rows that were not left, in a report that has the others."""
        misses: dict[str, Miss] = {}
        for lines, reason, describe, _ in self._skips:
            match.rows += len(lines)
            if reason and len(lines):
                miss = misses.setdefault(reason, Miss(reason, 0, []))
                miss.rows += len(lines)
                miss.examples += [describe(int(line)) for line in lines[: _EXAMPLES - len(miss.examples)]]
        match.misses += misses.values()
        if passed := sum(len(skip.lines) for skip in self._skips if not skip.reason):
            match.matched += passed
            match.notes.append(f"Over, or no closure, by their status: {counted(passed, 'row')}.")
        match.misses.sort(key=lambda miss: -miss.rows)
