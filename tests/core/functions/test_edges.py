from typing import NamedTuple

import numba
import numpy as np
import pytest

from tdroute.arrays import offsets
from tdroute.compiled.bundle import share
from tdroute.curves import POINT, curves_of
from tdroute.functions.edges import edge_cost, edge_range, latest_edge_entry, trace_edge
from tdroute.precision import RAMP
from tdroute.rows import rows_of
from tdroute.traffic import Traffic
from tdroute.traffic_arrays import OWN

SPAN = 7200.0
SCALES = [0.0, 1e-3, 1.0, 40.0, 700.0, 5000.0, 60_000.0]
"""From edges that take no time, to ones longer than a bin and than the period."""


@numba.njit
def ask(traffic, edge, times, costs, entries, points):
    for i in range(len(times)):
        costs[i] = edge_cost(traffic, edge, times[i])
        entries[i] = latest_edge_entry(traffic, edge, times[i])
    return trace_edge(traffic, edge, times[0], times[-1], points), edge_range(traffic, edge)


class Answers(NamedTuple):
    costs: np.ndarray
    entries: np.ndarray
    trace: np.ndarray
    bounds: tuple


def answers(traffic, edge, times):
    costs, entries, points = np.empty(len(times)), np.empty(len(times)), np.empty(2000, POINT)
    count, bounds = ask(share(traffic), edge, times, costs, entries, points)
    return Answers(costs, entries, points[:count], bounds)


def drive(starts, costs, period, depart):
    """Move a vehicle bin by bin. Without a period, trips before time 0 cost what one at time 0 does."""
    time = entry = depart if period else max(depart, 0.0)
    lap, left = (time // period * period if period else 0.0), 1.0
    while True:
        for end, cost in zip([*starts[1:], period or np.inf], np.maximum(costs, RAMP), strict=True):
            if lap + end > time:
                if left * cost <= lap + end - time:
                    return time + left * cost - entry
                left, time = left - (lap + end - time) / cost, lap + end
        lap += period


def some_times(random, starts, period):
    """Random moments from before time 0 to three spans on, and the very borders of the bins."""
    return np.sort(np.concatenate([random.uniform(-SPAN, 3 * SPAN, 60), starts, starts + SPAN, [period]]))


def some_rows(random, width, even, binned):
    count = int(random.integers(2, 30))
    starts = np.arange(count) * (SPAN / count) if even else np.sort(random.uniform(0, SPAN, count))
    starts[0] *= not binned
    choices = random.uniform(0.2, 3, {1: 3, 2: 400, 8: 10**6}[width])
    values = random.choice(choices, (600, count))
    table, rows = rows_of(starts, values, binned)
    assert table.codes.itemsize == width
    return table, rows[: len(SCALES)], values


@pytest.mark.parametrize("period", [SPAN, 0.0])
@pytest.mark.parametrize("even", [True, False])
@pytest.mark.parametrize("width", [1, 2, 8])
def test_bins_agree_with_a_driven_vehicle(period, even, width):
    random = np.random.default_rng([int(period), even, width])
    table, rows, values = some_rows(random, width, even, binned=True)
    traffic = Traffic.of_rows(table, rows, np.array(SCALES), period)
    for edge, scale in enumerate(SCALES):

        def model(times, bins=scale * values[edge]):
            return np.array([drive(table.times, bins, period, time) for time in times])

        times = some_times(random, table.times, period)
        costs, entries, trace, (low, high, steepest) = answers(traffic, edge, times)
        np.testing.assert_allclose(costs, model(times), rtol=1e-10, atol=1e-9)
        np.testing.assert_allclose(entries + model(entries), times, atol=1e-6)
        assert (trace["time"][0], trace["time"][-1]) == (times[0], times[-1])
        assert (np.diff(trace["time"]) > 0).all()
        halfway = (trace["time"][1:] + trace["time"][:-1]) / 2
        for moments in (times, halfway):
            found = np.interp(moments, trace["time"], trace["cost"])
            np.testing.assert_allclose(found, model(moments), atol=1e-6)
        whole = traffic.curves(np.array([edge])).points
        np.testing.assert_allclose(
            np.interp(times, whole["time"], whole["cost"], period=period or None), costs, atol=1e-6
        )
        assert low - 1e-9 <= trace["cost"].min() and trace["cost"].max() <= high + 1e-9
        assert traffic.lows()[edge] <= low
        assert (np.diff(trace["cost"]) <= steepest * np.diff(trace["time"]) + 1e-6).all()


@pytest.mark.parametrize("period", [SPAN, 0.0])
@pytest.mark.parametrize("even", [True, False])
@pytest.mark.parametrize("width", [1, 2, 8])
def test_points_on_shared_times_are_interpolated(period, even, width):
    random = np.random.default_rng([int(period), even, width])
    table, rows, values = some_rows(random, width, even, binned=False)
    scale = np.diff([*table.times, table.times[0] + SPAN]).min() / 4  # No cost falls faster than time passes.
    shared = Traffic.of_rows(table, rows, scale, period)
    for traffic in (shared, Traffic.of(shared.curves())):
        for edge in range(len(rows)):

            def model(times, costs=scale * values[edge]):
                return np.interp(times, table.times, costs, period=period or None)

            times = some_times(random, table.times, period)
            costs, entries, trace, (low, high, _) = answers(traffic, edge, times)
            np.testing.assert_allclose(costs, model(times), atol=1e-9)
            np.testing.assert_allclose(entries + model(entries), times, atol=1e-8)
            np.testing.assert_allclose(np.interp(times, trace["time"], trace["cost"]), costs, atol=1e-8)
            assert (low, high) == (scale * values[edge].min(), scale * values[edge].max())


def test_the_steepest_rise_holds_for_an_edge_that_spans_several_bins():
    table, rows = rows_of(np.arange(6) * 100.0, np.array([[1, 1.5, 2.25, 3.4, 2, 1]]), binned=True)
    _, _, trace, (_, _, steepest) = answers(Traffic.of_rows(table, rows, 120.0, 600), 0, np.array([0.0, 600]))
    assert 1 < (np.diff(trace["cost"]) / np.diff(trace["time"])).max() <= steepest + 1e-9


@pytest.mark.parametrize("period", [SPAN, 0.0])
def test_edges_that_lack_a_few_of_the_usual_times_share_them(period):
    random = np.random.default_rng(3)
    given = random.random((200, 24)) < 0.85
    times = np.tile(100 + np.arange(24) * 290.0, (200, 1))
    times[:3] += random.uniform(1, 2, (3, 24))
    costs = random.uniform(10, 60, given.sum())
    curves = curves_of(offsets(given.sum(axis=1)), times[given], costs, period)
    traffic = Traffic.packed(curves)
    assert np.flatnonzero(traffic.uses["grid"] == OWN).tolist() == [0, 1, 2]
    assert traffic.grids["count"].tolist() == [24]
    moments = np.linspace(-500, 2 * SPAN, 300)
    for edge in range(200):
        points = curves.of_edges(np.array([edge])).points
        expected = np.interp(moments, points["time"], points["cost"], period=period or None)
        np.testing.assert_allclose(answers(traffic, edge, moments).costs, expected, atol=1e-9)
