"""Accounting for every column of a table: it was read, or leaving it out cannot change the answer.

A reader of roads or of traffic makes three calls:

    audit = Audit(table, timing)
    for batch in table.batches():
        ...                         # Read the batch's cells.
        audit.watch(batch, roads)   # Last. `roads` numbers each row's road, as `Numbering` does.
    audit.close(match)              # Or a `Report`. `others="speed"` names columns read without a role.

The table notes which columns its batches were asked for, and in which unit, so a reader declares nothing.
`close` puts that in the report, with the columns left out. It refuses a table if one of those

- looks like a direction, a mode, a reverse cost, or one of a series such as `speed_am` and `speed_pm`;
- looks like a time or a day, and the table has none;
- tells apart two rows for one road and moment, which would otherwise be merged.

`--column ignore=NAME` settles each of these. `harmless` lists the kinds of `suspects.looks_like` that do not
matter to this reader. For a table whose other columns never matter, `record(table, report)` is enough.
"""

from collections.abc import Collection

import numpy as np
import pyarrow.compute as pc

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.formats.report import ColumnUse, Match, Report, TableUse
from tdroute.formats.tables import suspects, unread
from tdroute.formats.tables.columns import unit_name, words_of
from tdroute.formats.tables.numbering import Numbering
from tdroute.formats.tables.table import Batch, Table
from tdroute.formats.tables.timing import Timing
from tdroute.formats.tables.typed import is_flat

_MOST_VALUES = 100
"""Different values that are kept of a column, to tell what it looks like."""
_WAYS = ("direct", "oneway", "twoway", "reverse")
_KINDS = {
    "direction": ("a direction of travel", "direction"),
    "compass": ("a direction by the compass", None),
    "sides": ("one side of a road that runs both ways", None),
    "access": ("the modes that may use a road", "access"),
    "reverse": ("a value for the opposite direction", "reverse_travel_time"),
    "series": ("the values for a part of the day or the week", None),
    "time": ("times", "time"),
    "day": ("days", "day"),
    "edition": ("years or scenarios", None),
    "value": ("speeds or travel times", "speed"),
}


class Audit:
    def __init__(self, table: Table, timing: Timing | None = None, harmless: Collection[str] = ()) -> None:
        self._table, self._timing, self.harmless = table, timing, set(harmless)
        self._values: dict[int, set[str]] = {}
        self._clocks = list(timing.positions.values()) if timing is not None else []
        self._moments = Numbering(max(len(self._clocks), 1))
        self._keys: list[Array] = []
        self._codes: dict[int, tuple[Numbering, list[Array]]] | None = None

    def _unread(self) -> list[int]:
        table = self._table
        return [p for p in range(len(table.names)) if p not in table.read and p not in table.ignored]

    def watch(self, batch: Batch, roads: Array | None = None) -> None:
        """Look at the columns that were not read. Without `roads`, rows are not compared."""
        flat = [position for position in self._unread() if is_flat(batch.columns[position])]
        for position in flat:
            if len(seen := self._values.setdefault(position, set())) < _MOST_VALUES:
                seen.update(pc.unique(batch.glance(position))[:_MOST_VALUES].to_pylist())
        if roads is None:
            return
        if self._codes is None:
            telling = [p for p in flat if not suspects.is_aside(self._table.names[p])]
            self._codes = {position: (Numbering(1), []) for position in telling}
        if not self._codes:
            return
        moments = self._moments.add([batch.glance(p) for p in self._clocks])[0] if self._clocks else 0
        self._keys.append(roads.astype(np.int64) << 32 | moments)
        for position, (numbering, parts) in self._codes.items():
            numbers = numbering.add([batch.glance(position)])[0]
            parts.append(numbers.astype(np.min_scalar_type(len(numbering))))

    def kinds(self) -> dict[int, str]:
        """What each unread column looks like, if anything."""
        kinds = {}
        for position in self._unread():
            values = unread.filled(self._texts(position))
            if values and (kind := suspects.looks_like(self._table.names[position], values)):
                kinds[position] = kind
        return kinds

    def _texts(self, position: int) -> set[str]:
        return self._values.get(position) or set(self._table.examples(position))

    def close(
        self, into: Report | Match, others: str = "value", telling: Collection[str] | None = None
    ) -> None:
        """`telling` is for a table in which rows may repeat by right. Then only columns of those kinds may
        not tell them apart, nor any other that repeats nearly every road once for each of its values.
        """
        kinds = self.kinds()
        for position, kind in kinds.items():
            if kind not in self.harmless and self._matters(position, kind, kinds):
                what, role = _KINDS[kind]
                raise self._refusal(position, f"looks like {what}, and was not read", role)
        self._refuse_merging(kinds, telling)
        record(self._table, into, others, self._timing)

    def _matters(self, position: int, kind: str, kinds: dict[int, str]) -> bool:
        table, timing = self._table, self._timing
        read = {role for role, column in table.columns.items() if column.position in table.read}
        headings = timing.headings if timing is not None else {}
        if kind == "compass":
            return "way" in read and not read & {"source", "edge", "direction"}
        if kind == "sides" and "oneway" not in table.roles:
            return False
        if kind in ("direction", "sides"):
            return not any(role.startswith(_WAYS) for role in read)
        if kind == "access":
            return len(self._texts(position)) > 1
        if kind == "reverse":
            return not any(role.startswith("reverse") for role in read)
        if kind == "series":
            is_alone = list(kinds.values()).count(kind) == 1 and len(words_of(table.names[position])) == 1
            return not (is_alone or table.is_named("speed") or table.is_named("travel_time"))
        if kind == "time":
            return not (headings or read & {"time", "hour"})
        if kind == "day":
            return not (read & {"day", "date"} or (timing is not None and timing.names_days()))
        return (
            kind == "value"
            and bool(read & {"length", "geometry"})
            and not (headings or read & {"speed", "travel_time"})
        )

    def _refuse_merging(self, kinds: dict[int, str], telling: Collection[str] | None) -> None:
        codes = {
            position: each
            for position, each in (self._codes or {}).items()
            if len(each[0]) > 1 and position not in self._table.read
        }
        if not codes:
            return
        keys = np.concatenate(self._keys)
        order = np.argsort(keys, kind="stable")
        again = np.flatnonzero(np.diff(keys[order]) == 0)
        # The column with the fewest values is the likeliest to mean something.
        for position in sorted(codes, key=lambda p: (p not in kinds, len(codes[p][0]))):
            numbering, parts = codes[position]
            different = len(keys) - len(again)
            is_crossed = len(numbering) * different <= 1.25 * len(keys) and (
                different > 1 or position in kinds
            )
            if not (telling is None or kinds.get(position) in telling or is_crossed):
                continue
            numbers = np.concatenate(parts)
            pairs = np.column_stack([numbers[order[again]], numbers[order[again + 1]]])
            if len(pairs := pairs[pairs[:, 0] != pairs[:, 1]]):
                one, other = map(quoted, numbering.columns()[0].take(pairs[0]).to_pylist())
                problem = (
                    f"tells apart rows for the same road and time, as {one} and {other}, and was not read"
                )
                raise self._refusal(
                    position, problem, _KINDS[kinds[position]][1] if position in kinds else None
                )

    def _refusal(self, position: int, problem: str, role: str | None) -> InputError:
        table = self._table
        name = table.names[position] or str(position + 1)
        remedy = "Keep only the rows that apply"
        if role and role in table.roles and (role not in table or table.position(role) == position):
            remedy = f"To use it, pass --column {role}={name}"
        elif _KINDS["sides"][0] in problem:
            remedy = "Add a column oneway, with yes or no"
        elif _KINDS["series"][0] in problem:
            remedy = "Head such columns by their times, like 07:00, or choose one with --column speed=NAME"
        return unread.refusal(
            table, position, f"In {table.name}, the column {quoted(name)} {problem}", remedy
        )


def record(table: Table, into: Report | Match, others: str = "value", timing: Timing | None = None) -> None:
    """Add what each column was read as to the report."""
    roles = {column.position: role for role, column in table.columns.items()}
    if timing is not None:
        roles |= {position: role for role, position in timing.positions.items()}
    names = [name or f"column {position + 1}" for position, name in enumerate(table.names)]
    use = TableUse(table.name)
    for position, name in enumerate(names):
        if position in table.read:
            role = roles.get(position, others)
            use.read.append(ColumnUse(name, role, unit_name(role, table.read[position])))
        elif table.names[position] or table.examples(position):
            use.left_out.append(name)
    into.tables.append(use)
    into.notes += table.notes()
