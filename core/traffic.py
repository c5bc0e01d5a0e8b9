"""Each edge's travel time, stored as it came: points of its own, or a row of values that it shares."""

from collections.abc import Sequence

import numpy as np

from tdroute.arrays import Array, offsets, raw_copy
from tdroute.curves import Curves, constant_curves, curves_of
from tdroute.rows import Rows, rows_of
from tdroute.traffic_arrays import GRID, OWN, USE, TrafficArrays

_SHARED_FROM_POINTS, _SHARED_FROM_EDGES = 4, 16
"""Fewer points, or fewer edges with the same times, are not worth a grid."""
_SAMPLE_EDGES, _BLOCK_CELLS = 1_000, 1 << 19
_STORED = ("uses", "grids", "times", "short_codes", "long_codes", "values")
TRAFFIC_ARRAYS = ("first_point", "points", *_STORED)


class Traffic(TrafficArrays):
    """`functions.edges` reads it in kernels. Elsewhere, `curves` gives plain points."""

    __slots__ = ()

    @classmethod
    def of(cls, own: Curves, uses: Array | None = None, tables: Sequence[Rows] = ()) -> "Traffic":
        """`uses` names grids by their positions in `tables`. Rows that no edge uses are left out."""
        uses = np.empty(0, USE) if uses is None or (uses["grid"] == OWN).all() else raw_copy(uses)
        numbers = uses["grid"].copy()
        used = np.unique(numbers[numbers != OWN])
        grids = np.zeros(len(used), GRID)
        times, codes = [np.empty(0)], {width: [np.empty(0, kind)] for width, kind in _CODES.items()}
        for number, (grid, old) in enumerate(zip(grids, used, strict=True)):
            table, edges = tables[old], np.flatnonzero(numbers == old)
            kept, uses["row"][edges] = np.unique(uses["row"][edges], return_inverse=True)
            uses["grid"][edges] = number
            grid["first_time"], grid["first_value"] = (sum(map(len, each)) for each in (times, codes[8]))
            times.append(np.append(table.times, own.period or np.inf))
            codes[8].append(table.palette)
            width, step = table.codes.itemsize, table.step(own.period)
            grid["first_code"], grid["per_step"] = sum(map(len, codes[width])), step and 1 / step
            codes[width].append((table.codes if len(kept) == len(table.codes) else table.codes[kept]).ravel())
            grid["count"], grid["rows"], grid["palette"] = len(table.times), len(kept), len(table.palette)
            grid["width"], grid["binned"] = width, table.binned
        return cls(own, uses, grids, np.concatenate(times), *map(_joined, codes.values()))

    @classmethod
    def of_rows(cls, table: Rows, rows: Array, scales: Array | float, period: float) -> "Traffic":
        """Edge `e` takes `scales[e]` times the values of `rows[e]`."""
        uses = np.zeros(len(rows), USE)
        uses["row"], uses["scale"] = rows, scales
        return cls.of(constant_curves(np.full(len(rows), np.inf), period), uses, [table])

    @classmethod
    def packed(cls, curves: Curves) -> "Traffic":
        """The same functions, with the times that many edges share stored once.

        An edge that lacks a few of those times, as where it runs straight, gets its costs there.
        """
        counts, tables = np.diff(curves.first), list[Rows]()
        uses, left = _own_uses(len(counts)), np.flatnonzero(counts >= _SHARED_FROM_POINTS)
        while len(times := _usual_times(curves, left)) >= _SHARED_FROM_POINTS:
            edges, costs = _on_times(curves, left[2 * counts[left] >= len(times)], times)
            if len(edges) < _SHARED_FROM_EDGES:
                break
            table, uses["row"][edges] = rows_of(times, costs, binned=False)
            uses["grid"][edges], left = len(tables), np.setdiff1d(left, edges, assume_unique=True)
            tables.append(table)
        if not tables:
            return cls.of(curves)
        is_own = uses["grid"] == OWN
        own = Curves(offsets(counts * is_own), curves.of_edges(np.flatnonzero(is_own)).points, curves.period)
        return cls.of(own, uses, tables)

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array], period: float) -> "Traffic":
        """The inverse of `to_arrays`. Nothing is copied."""
        own = Curves(arrays["first_point"], arrays["points"], float(period))
        return cls(own, *(arrays[name] for name in _STORED)) if "uses" in arrays else cls.of(own)

    def to_arrays(self) -> dict[str, Array]:
        arrays = {"first_point": self.own.first, "points": self.own.points}
        return arrays | {name: getattr(self, name) for name in _STORED}

    @property
    def period(self) -> float:
        return self.own.period

    @property
    def edge_count(self) -> int:
        return len(self.own.first) - 1

    def tables(self) -> list[Rows]:
        """Views of each grid's rows."""
        codes = {1: self.short_codes, 2: self.long_codes, 8: self.values}
        return [
            Rows(
                self.times[grid["first_time"] :][: grid["count"]],
                codes[grid["width"]][grid["first_code"] :][: int(grid["rows"]) * int(grid["count"])].reshape(
                    grid["rows"], grid["count"]
                ),
                self.values[grid["first_value"] :][: grid["palette"]],
                bool(grid["binned"]),
            )
            for grid in self.grids
        ]

    def all_uses(self) -> Array:
        return self.uses if len(self.uses) else _own_uses(self.edge_count)

    def bin_grids(self) -> Array:
        """For each edge, the grid of its bins; -1 if it has points."""
        grid = self.all_uses()["grid"]
        return np.where(np.append(self.grids["binned"], 0)[grid] != 0, grid, -1)

    def value_counts(self) -> Array:
        """How many points or bins each edge has: 0 if it is closed, and 1 if it is constant."""
        return np.diff(self.own.first) + np.append(self.grids["count"], 0)[self.all_uses()["grid"]]

    def is_open(self) -> Array:
        return self.value_counts() > 0

    def lows(self) -> Array:
        """Each edge's least cost, or that at the speed of its fastest bin; inf if it is closed."""
        lows, uses = self.own.lows(), self.all_uses()
        for number, table in enumerate(self.tables()):
            edges = np.flatnonzero(uses["grid"] == number)
            lows[edges] = uses["scale"][edges] * table.lows()[uses["row"][edges]]
        return lows

    def curves(self, edges: Array | None = None) -> Curves:
        """The functions of these edges, or of all, as points. A week of bins takes 20 kB an edge."""
        if len(self.uses) == 0:
            return self.own if edges is None else self.own.of_edges(edges)
        edges = np.arange(self.edge_count) if edges is None else edges
        if (self.bin_grids()[edges] >= 0).any():
            from tdroute.functions.edges import trace_edges

            return trace_edges(self, edges, int(self.value_counts()[edges].sum()))
        curves, uses = self.own.of_edges(edges), self.uses.take(edges)
        for number, table in enumerate(self.tables()):
            users = np.flatnonzero(uses["grid"] == number)
            costs = uses["scale"][users, None] * table.values(uses["row"][users])
            first, times = np.arange(len(users) + 1) * len(table.times), np.tile(table.times, len(users))
            curves = curves.replacing(users, curves_of(first, times, costs.ravel(), self.period))
        return curves

    def of_edges(self, edges: Array) -> "Traffic":
        """The traffic of the given edges, in that order."""
        uses = self.uses.take(edges) if len(self.uses) else None
        return Traffic.of(self.own.of_edges(edges), uses, self.tables())

    def replacing(self, edges: Array, other: "Traffic") -> "Traffic":
        """A copy in which `edges[i]` has the i-th edge's traffic of `other`."""
        uses, new = raw_copy(self.all_uses()), raw_copy(other.all_uses())
        new["grid"][new["grid"] != OWN] += len(self.grids)
        uses[edges] = new
        return Traffic.of(self.own.replacing(edges, other.own), uses, self.tables() + other.tables())


_CODES = {1: np.uint8, 2: np.uint16, 8: np.float64}


def _own_uses(count: int) -> Array:
    uses = np.zeros(count, USE)
    uses["scale"], uses["grid"] = 1.0, OWN
    return uses


def _usual_times(curves: Curves, edges: Array) -> Array:
    """The times at which a tenth of a sample of the edges have points."""
    sample = np.random.default_rng(0).permutation(edges)[:_SAMPLE_EDGES]
    times, repeats = np.unique(curves.of_edges(sample).points["time"], return_counts=True)
    return times[repeats >= max(_SHARED_FROM_EDGES // 2, len(sample) // 10)]


def _on_times(curves: Curves, edges: Array, times: Array) -> tuple[Array, Array]:
    """Those of the edges whose points all lie at some of these times, and their costs at all of them."""
    fitting, costs, used = [edges[:0]], np.empty((len(edges), len(times))), 0
    size = _BLOCK_CELLS // len(times) + 1
    for start in range(0, len(edges), size):
        block = curves.of_edges(edges[start : start + size])
        found = times.take(np.searchsorted(times, block.points["time"]), mode="clip") == block.points["time"]
        rows = np.flatnonzero(np.logical_and.reduceat(found, block.first[:-1]))
        costs[used : used + len(rows)] = block.of_edges(rows).costs_on(times)
        fitting.append(edges[start + rows])
        used += len(rows)
    return np.concatenate(fitting), costs[:used]


def _joined(parts: list[Array]) -> Array:
    """A lone part, which may be most of the memory in use, is not copied."""
    filled = [part for part in parts if len(part)]
    return filled[0] if len(filled) == 1 and filled[0].flags.writeable else np.concatenate(parts)


def traffic_of(first: Array, times: Array, costs: Array, period: float) -> Traffic:
    """Traffic from the separate times and costs of points."""
    return Traffic.packed(curves_of(first, times, costs, period))


def constant_traffic(costs: Array, period: float) -> Traffic:
    """Edges that cost the same at all times. An infinite cost closes the edge."""
    return Traffic.of(constant_curves(costs, period))
