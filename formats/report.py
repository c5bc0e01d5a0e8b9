"""What an import read, matched and changed."""

import warnings
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from tdroute.clock import DAY, WEEK
from tdroute.escapes import quoted
from tdroute.marks import original_count
from tdroute.network import Network

_MOST_NAMES = 60
REPEATS = (
    "The table has dates, but an update changes the typical traffic, so these values will repeat every day or "
    "week. For what happens only once, give the table to a query as --live, or to with_live in Python."
)


@dataclass
class Miss:
    """Rows that changed nothing, for one likely reason."""

    reason: str
    rows: int
    examples: list[str]
    is_misreading: bool = False
    """Whether the reason is a fault of the table, and not that its roads lie off the map."""

    def __str__(self) -> str:
        return f"{counted(self.rows, 'row')}: {self.reason} ({'; '.join(self.examples)})"


@dataclass
class ColumnUse:
    name: str
    role: str
    unit: str | None = None


@dataclass
class TableUse:
    """What became of each column of a table."""

    source: str
    read: list[ColumnUse] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        groups: dict[str, list[str]] = {}
        for column in self.read:
            role = column.role + (f" ({column.unit})" if column.unit else "")
            groups.setdefault(role, []).append(quoted(column.name))
        parts = [
            f"{names[0]} as {role}"
            if len(names) == 1
            else f"{len(names):,} from {names[0]} to {names[-1]} as {role}"
            for role, names in groups.items()
        ]
        rest = ", ".join(map(quoted, self.left_out[:_MOST_NAMES]))
        if len(self.left_out) > _MOST_NAMES:
            rest += f" and {len(self.left_out) - _MOST_NAMES:,} more"
        return f"Columns of {self.source}: {', '.join(parts)}." + (f" Left out: {rest}." if rest else "")


@dataclass
class Match:
    """How one source of traffic fitted the network."""

    kind: str
    source: str
    rows: int = 0
    matched: int = 0
    edges: int = 0
    coverage: float = 0.0
    """The share of the network that has data."""
    coverage_of: str = "length"
    """`edges` where the network has no lengths."""
    hours: float | None = None
    """The share of the day or the week for which those roads have data. None for a live table."""
    misses: list[Miss] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    tables: list[TableUse] = field(default_factory=list)

    @property
    def unmatched(self) -> int:
        return self.rows - self.matched


class Report:
    """The match report of an import. Print it, or take `lines()` or `as_dict()`."""

    def __init__(self) -> None:
        self.format = ""
        self.repaired = 0
        """Edges on which drivers wait, because leaving later would have arrived earlier."""
        self.counts: dict[str, int] = {}
        """What the network's reader counted, such as rows or turn restrictions."""
        self.notes: list[str] = []
        self.tables: list[TableUse] = []
        self.matches: list[Match] = []
        self._summary: dict[str, Any] = {}

    def describe(self, network: Network) -> None:
        """Record the finished network. Copies of edges do not count."""
        edges = original_count(network)
        self._ends = network.tail, network.head
        self._summary = {
            "nodes": len(network.nodes),
            "edges": edges,
            "points": int(network.traffic.value_counts()[:edges].sum()),
            "period": network.traffic.period,
            "closed_edges": int(np.count_nonzero(~network.traffic.is_open()[:edges])),
            "banned_turns": int(np.count_nonzero(np.isinf(network.turns["seconds"]))),
        }

    @cached_property
    def _pieces(self) -> dict[str, int]:
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import connected_components

        size = self._summary["nodes"]
        graph = csr_array((np.ones(len(self._ends[0]), np.bool_), self._ends), (size, size))
        pieces, _ = connected_components(graph, connection="weak")
        _, labels = connected_components(graph, connection="strong")
        return {"pieces": int(pieces), "largest_round_trip_piece": int(np.bincount(labels).max())}

    def as_dict(self) -> dict[str, Any]:
        """The report as plain values, for JSON."""
        return {
            "format": self.format,
            **self._summary,
            **(self._pieces if self._summary else {}),
            "repaired_edges": self.repaired,
            "counts": dict(self.counts),
            "notes": list(self.notes),
            "tables": [asdict(table) for table in self.tables],
            "traffic": [asdict(match) | {"unmatched": match.unmatched} for match in self.matches],
        }

    def lines(self) -> list[str]:
        """The report for people."""
        lines = self._network_lines() if self.format else []
        lines += [*map(str, self.tables), *self.notes]
        for match in self.matches:
            lines.append(
                f"{match.kind.capitalize()} from {match.source}: {counted(match.rows, 'row')} read, "
                f"{match.matched:,} matched, {match.unmatched:,} unmatched; {counted(match.edges, 'edge')}, "
                f"{match.coverage:.1%} of the network's {match.coverage_of}"
                + ("." if match.hours is None else f", for {match.hours:.1%} of the hours.")
            )
            lines += [f"  {table}" for table in match.tables]
            lines += [f"  {miss}." for miss in match.misses] + [f"  {note}" for note in match.notes]
        if self.repaired:
            lines.append(
                f"Repaired {counted(self.repaired, 'edge')} on which leaving later arrived earlier: "
                "drivers wait there instead."
            )
        return lines

    def warn_of_misses(self) -> None:
        """For callers who see no report: traffic that changed nothing must not go unnoticed."""
        for match in self.matches:
            if REPEATS in match.notes:
                warnings.warn(f"{match.source}: {REPEATS}", stacklevel=5)
            if match.unmatched:
                missed = (
                    f"{match.unmatched:,} of {counted(match.rows, 'row')} from {match.source} were skipped"
                )
                warnings.warn(" ".join([f"{missed}.", *(f"{miss}." for miss in match.misses)]), stacklevel=4)

    def _network_lines(self) -> list[str]:
        facts = self._summary | self._pieces
        repeats = {0.0: "does not repeat", DAY: "repeats each day", WEEK: "repeats each week"}
        parts = [counted(facts["nodes"], "node"), counted(facts["edges"], "edge")]
        if facts["closed_edges"]:
            parts[-1] += f" ({facts['closed_edges']:,} closed)"
        if facts["banned_turns"]:
            parts.append(counted(facts["banned_turns"], "banned turn"))
        period = repeats.get(facts["period"], f"repeats every {facts['period']:g} s")
        lines = [f"Network ({self.format}): {', '.join(parts)}; traffic {period}."]
        if facts["largest_round_trip_piece"] < facts["nodes"]:
            lines.append(
                f"It is in {counted(facts['pieces'], 'piece')}; the largest set of nodes that all reach "
                f"each other has {facts['largest_round_trip_piece']:,}."
            )
        return lines

    def __str__(self) -> str:
        return "\n".join(self.lines())


def counted(count: int | np.integer, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
