"""The model of a week: each road has a usual time, and follows a few patterns that all roads share."""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.clock import HOUR, WEEK
from tdroute.functions.edges import costs_at_moments
from tdroute.rows import Rows
from tdroute.traces.learning.legs import HOURS
from tdroute.traffic import Traffic
from tdroute.traffic_arrays import OWN

_FASTEST, _SPEED_IF_CLOSED = 200 / 3.6, 30 / 3.6
_SHORTEST = 1e-3
_PATTERN_STEP, _VALUE_STEP = 0.03, 0.01
"""In logarithms. Edges whose weeks differ by less than the first share a row."""
_QUARTERS = 4
_BLOCK_ROWS = 4096


class Swings(NamedTuple):
    """How the traffic that learning starts from varies, as logarithms with a mean of 0."""

    rows: Array
    """For each edge."""
    hourly: Array
    binned: Array
    """The same by quarters of an hour, if it varies within hours."""


class Week(NamedTuple):
    """In an hour, an edge takes `exp(loads[edge] @ patterns[hour] + trust * swing)` seconds, or else its `least`."""

    loads: Array
    patterns: Array
    """The first is 1 at all hours, so the first load is the logarithm of the usual seconds."""
    trust: float
    swings: Swings
    least: Array
    """Only sums of edges are observed, so a fit that had no floor would give some of them no time at all."""

    def seconds(self, hour: int) -> Array:
        swing = self.swings.hourly[self.swings.rows, hour]
        return np.asarray(np.fmax(np.exp(self.loads @ self.patterns[hour] + self.trust * swing), self.least))

    def times(self, factor: float) -> "Week":
        """The week in which everything takes so many times as long."""
        return self._replace(loads=self.loads + np.log(factor) * np.eye(self.loads.shape[1])[0])

    def rounded(self) -> "Week":
        """Nearly the same week, in which many edges have equal loads on the patterns that vary."""
        shapes, sizes, turn = np.linalg.svd(self.patterns[:, 1:] / np.sqrt(HOURS), full_matrices=False)
        loads = np.rint(self.loads[:, 1:] @ turn.T * sizes / _PATTERN_STEP) * _PATTERN_STEP
        patterns = np.column_stack([self.patterns[:, 0], shapes * np.sqrt(HOURS)])
        return self._replace(loads=np.column_stack([self.loads[:, 0], loads]), patterns=patterns)


def starting_week(traffic: Traffic, metres: Array) -> Week:
    """The week that has this traffic, which must repeat weekly. Closed edges get a speed too."""
    usual, swings = _split(traffic)
    usual = np.where(np.isfinite(usual), usual, metres / _SPEED_IF_CLOSED)
    loads, least = np.zeros((len(usual), 4)), np.fmax(metres / _FASTEST, _SHORTEST)
    loads[:, 0], loads[:, 1] = np.log(np.fmax(usual, least)), 1.0
    return Week(loads, _first_patterns(), 1.0, swings, least)


def traffic_of(week: Week) -> Traffic:
    """Bins that the edges of a rounded week share, each at a scale of its own."""
    keys = np.column_stack([week.swings.rows, week.loads[:, 1:]])
    keys, rows = np.unique(keys, axis=0, return_inverse=True)
    bins = week.swings.binned.shape[1]
    patterns, steps = (
        week.patterns[:, 1:].repeat(bins // HOURS, axis=0),
        np.empty((len(keys), bins), np.int16),
    )
    for start in range(0, len(keys), _BLOCK_ROWS):
        block = keys[start : start + _BLOCK_ROWS]
        powers = block[:, 1:] @ patterns.T + week.trust * week.swings.binned[block[:, 0].astype(np.int64)]
        steps[start : start + _BLOCK_ROWS] = np.rint(powers / _VALUE_STEP)
    # An edge that reaches its floor in some bins leaves its row for a copy that is raised in those.
    floors, rows = np.ceil((np.log(week.least) - week.loads[:, 0]) / _VALUE_STEP), rows.ravel()
    keys = np.column_stack([rows, np.fmax(floors, steps.min(axis=1)[rows])]).astype(np.int64)
    keys, rows = np.unique(keys, axis=0, return_inverse=True)
    steps = np.maximum(steps[keys[:, 0]], keys[:, 1:].astype(np.int16))
    palette = np.exp(np.arange(steps.min(), steps.max() + 1) * _VALUE_STEP)
    codes = (steps - steps.min()).astype(np.uint8 if len(palette) <= 256 else np.uint16)
    table, rows = Rows(np.arange(bins) * (WEEK / bins), codes, palette, binned=True), rows.ravel()
    return Traffic.of_rows(table, rows, np.exp(week.loads[:, 0]), WEEK)


def _first_patterns() -> Array:
    """Congestion starts flat. The others need a shape for a load to tell: the tide of commuters, and leisure."""
    hours = np.arange(HOURS)
    clock, is_weekday = hours % 24 + 0.5, hours < 5 * 24

    def peak(at: float, width: float) -> Array:
        return np.asarray(np.exp(-0.5 * ((clock - at) / width) ** 2))

    tide = (peak(8.5, 1.5) - peak(17.5, 2)) * is_weekday
    leisure = np.where(is_weekday, -peak(12, 4) / 2, peak(14, 4)) + peak(23, 2) + peak(0, 2)
    patterns = np.column_stack([np.zeros(HOURS), 0.5 * tide, 0.3 * leisure])
    return np.column_stack([np.ones(HOURS), patterns - patterns.mean(axis=0)])


def _split(traffic: Traffic) -> tuple[Array, Swings]:
    """Each edge's usual seconds, and how they vary. Edges that share a row go on sharing one."""
    uses, usual = traffic.all_uses(), traffic.lows()
    edges = np.flatnonzero(traffic.value_counts() > 1)
    grids = uses["grid"][edges].astype(np.int64)
    keys = np.where(grids == OWN, ~edges, grids << 32 | uses["row"][edges])
    _, first, row = np.unique(keys, return_index=True, return_inverse=True)
    powers = np.zeros((len(first) + 1, HOURS * _QUARTERS), np.float32)  # The last is for constant edges.
    for start in range(0, len(first), _BLOCK_ROWS):
        values = _by_quarters(traffic, edges[first[start : start + _BLOCK_ROWS]])
        least = np.median(values, axis=1, keepdims=True) / 20 + 1e-9
        powers[start : start + len(values)] = np.log(np.fmax(values, least))
    means = powers.mean(axis=1, dtype=np.float64)
    powers -= means[:, None]
    usual[edges] = uses["scale"][edges] * np.exp(means[row])
    rows, quarters = np.full(len(usual), len(first), np.int32), powers.reshape(-1, HOURS, _QUARTERS)
    rows[edges], hourly = row, quarters.mean(axis=2)
    return usual, Swings(rows, hourly, powers if np.ptp(quarters, axis=2).any() else hourly)


def _by_quarters(traffic: Traffic, edges: Array) -> Array:
    """What these edges take, before their scales, in the middle of each quarter of an hour."""
    moments, uses = (np.arange(HOURS * _QUARTERS) + 0.5) * (HOUR / _QUARTERS), traffic.all_uses()[edges]
    values = costs_at_moments(traffic, edges, moments).T / np.fmax(uses["scale"], 1e-9)[:, None]
    for number, table in enumerate(traffic.tables()):
        if table.binned:  # A long edge's cost would mix in the bins that follow.
            own, bins = uses["grid"] == number, np.searchsorted(table.times, moments, "right") - 1
            values[own] = table.values(uses["row"][own])[:, bins]
    return np.asarray(values)
