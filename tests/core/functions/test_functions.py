import numpy as np
import pytest
from random_networks import DAY, random_traffic

from tdroute.compiled.bundle import share
from tdroute.compiled.jit import kernel
from tdroute.compiled.machine import place_of
from tdroute.curves import POINT, curves_of
from tdroute.functions.edges import trace_edge
from tdroute.functions.envelope import begin, new_envelope, offer, solve
from tdroute.functions.fifo import repair_by_waiting, repair_traffic
from tdroute.functions.packing import pack, simplify
from tdroute.functions.points import at_least, evaluate, latest_entry, no_functions, stored_size
from tdroute.functions.scanning import SCANNED, count_until
from tdroute.functions.timeline import NARROW_POINT, choose_scale, timeline_of
from tdroute.traffic import Traffic


def cost(traffic, edge, times):
    points = traffic.points[traffic.first[edge] : traffic.first[edge + 1]]
    return np.interp(times, points["time"], points["cost"], period=traffic.period or None)


@kernel
def fastest_of_pairs(envelope, traffic, functions, room, times, readings):
    """Link edges 2i and 2i + 1 for each i, take the minimum, store it, and read it in every way."""
    timeline, place, result = envelope.timeline, place_of(room), functions[-1]
    begin(envelope, np.inf)
    for edge in range(len(functions) - 1):
        count = trace_edge(traffic, edge, 0.0, timeline.span * timeline.tick, envelope.rival)
        for point in envelope.rival[:count]:
            point.time, point.cost = point.time / timeline.tick, point.cost / timeline.tick
        pack(timeline, envelope.rival[:count], place, functions[edge])
        place += stored_size(timeline, count)
        if edge % 2:
            offer(envelope, functions[edge - 1], functions[edge])
    count = solve(envelope)
    pack(timeline, envelope.result[:count], place, result)
    for i in range(len(times)):
        readings[0, i] = evaluate(timeline, result.start, result.count, times[i])
        readings[1, i] = at_least(timeline, result.start, result.count, times[i])
        entry = latest_entry(timeline, result.start, result.count, times[i] + readings[0, i], 1.0)
        readings[2, i] = entry + evaluate(timeline, result.start, result.count, entry)
    return count


@kernel
def thinned(timeline, points, share):
    return simplify(timeline, points, share)


@pytest.mark.parametrize("period", [DAY, 0.0])
@pytest.mark.parametrize(("scale", "points"), [(50.0, 4), (50.0, 250), (5000.0, 100), (200_000.0, 20)])
def test_the_minimum_of_links_with_its_witnesses_and_bounds(period, scale, points):
    random = np.random.default_rng(points)
    for _ in range(10):
        traffic = repair_traffic(random_traffic(random, 12, period, scale, points, closed=0))[0]
        timeline = timeline_of(choose_scale(traffic))
        envelope, functions, tick = new_envelope(timeline, 6), no_functions(13), timeline.tick
        times, readings = random.uniform(0, 3 * DAY, 500), np.empty((3, 500))
        count = fastest_of_pairs(
            envelope, share(traffic), functions, np.empty(1 << 16, POINT), times / tick, readings
        )

        def linked(edge, times, traffic=traffic.curves()):  # noqa: B008
            return cost(traffic, edge, times) + cost(traffic, edge + 1, times + cost(traffic, edge, times))

        fastest = np.min([linked(edge, times) for edge in range(0, 12, 2)], axis=0)
        value, lower, arrival_of_latest = readings * tick
        np.testing.assert_allclose(value, fastest, 1e-9, 1e-6)
        np.testing.assert_allclose(arrival_of_latest, times + fastest, 1e-9, 1e-5)
        assert (lower <= fastest + 1e-6).all()
        assert functions[-1]["low"] * tick <= fastest.min() + 1e-6
        assert functions[-1]["high"] * tick >= fastest.max() - 1e-6

        corners = envelope.result["time"][:count] * tick
        middles, winners = (corners[1:] + corners[:-1]) / 2, envelope.result_by[: count - 1]
        edges = np.searchsorted(functions["start"][:12], envelope.firsts["start"][winners])
        by_winner = [linked(edge, middle) for edge, middle in zip(edges, middles, strict=True)]
        np.testing.assert_allclose(
            by_winner, np.min([linked(edge, middles) for edge in range(0, 12, 2)], axis=0), 1e-9, 1e-6
        )


@pytest.mark.parametrize("share", [1e-4, 1e-2])
def test_thinning_keeps_its_share_and_stays_fifo(share):
    random = np.random.default_rng(0)
    times = np.linspace(0, DAY, 5000)
    rough = 2000 + 1500 * np.sin(times / 900) + random.normal(0, 2, len(times))
    exact = repair_by_waiting(curves_of(np.array([0, len(times)]), times, rough, 0))[0]
    points = exact.points.copy()
    kept = points[: thinned(timeline_of(choose_scale(Traffic.of(exact))._replace(tick=1.0)), points, share)]
    assert len(kept) < len(points)
    np.testing.assert_allclose(
        np.interp(exact.points["time"], kept["time"], kept["cost"]), exact.points["cost"], share, 1e-9
    )
    assert (np.diff(kept["time"] + kept["cost"]) >= -1e-9).all()


@pytest.mark.parametrize("period", [DAY, 0.0])
def test_repair_gives_the_best_arrival_of_any_later_start(period):
    traffic = random_traffic(np.random.default_rng(1), 60, period, 20_000.0, closed=0).curves()
    repaired, edges = repair_by_waiting(traffic)
    assert 0 < len(edges) < 60
    grid = np.arange(-DAY, 8 * DAY, 300)  # It holds every point, so the best start is on it.
    for edge in range(60):
        best = np.minimum.accumulate((grid + cost(traffic, edge, grid))[::-1])[::-1] - grid
        np.testing.assert_allclose(cost(repaired, edge, grid)[:900], best[:900], 1e-9, 1e-6)
    assert len(repair_by_waiting(repaired)[1]) == 0


@pytest.mark.parametrize("kind", [NARROW_POINT, POINT])
def test_a_scan_counts_the_points_up_to_a_moment(kind):
    @kernel
    def scan(points, moments, out):
        for i in range(len(moments)):
            out[i] = count_until(points[2:], moments[i])

    random, points = np.random.default_rng(0), np.zeros(SCANNED + 4, kind)
    points["time"] = np.sort(random.integers(1, 2**32 - 1, len(points)))
    points["cost"] = random.uniform(0, 2**32, len(points))
    moments = np.add.outer(points["time"], [-0.5, 0.0, 0.5]).ravel()
    scan(points, moments, counts := np.empty(len(moments), np.int64))
    assert counts.tolist() == points["time"][2:-2].searchsorted(moments, "right").tolist()
