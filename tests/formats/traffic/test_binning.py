import numpy as np
import pytest

from tdroute.formats.changes import read_changes
from tdroute.formats.functions import with_period
from tdroute.formats.read import read_network
from tdroute.formats.traffic import readings
from tdroute.formats.traffic.pool import RowPool

HOUR, DAY, WEEK = 3600, 86400, 7 * 86400
CLOCK = [f"{hour:02}:00" for hour in range(24)]
EDGES = 300


@pytest.fixture(scope="module")
def roads():
    lengths = np.random.default_rng(0).uniform(20, 900, EDGES)
    ends = {"source": np.arange(EDGES), "target": np.arange(EDGES) + 1}
    return read_network({"edge": np.arange(EDGES), **ends, "length_m": lengths, "speed_kph": [50] * EDGES})[0]


def wide(edges, speeds):
    return {"edge": edges} | dict(zip(CLOCK, speeds.T, strict=True))


def long(edges, speeds, order=slice(None)):
    columns = {"edge": np.repeat(edges, 24), "time": np.tile(CLOCK, len(edges)), "speed": speeds.ravel()}
    return {name: column[order] for name, column in columns.items()}


def shapes(traffic):
    return sorted(traffic.grids[["rows", "count", "width"]].tolist())


@pytest.mark.parametrize("layout", [wide, long])
@pytest.mark.parametrize("gaps", [False, True])
def test_equal_rows_are_stored_once_in_a_byte_a_cell(layout, gaps, roads, evaluate):
    random = np.random.default_rng(1)
    distinct = random.integers(5, 120, (7, 24)).astype(float)
    distinct[:, 3] = np.nan if gaps else 50
    speeds = distinct[np.arange(EDGES) % 7]
    traffic = read_network(roads, speeds=layout(np.arange(EDGES), speeds))[0].traffic
    assert (shapes(traffic), len(traffic.own.points)) == ([(7, 24, 1)], 0)
    for edge in range(0, EDGES, 37):
        expected = roads.length[edge] * 3.6 / np.nan_to_num(speeds[edge], nan=50)
        assert evaluate(traffic, edge, np.arange(24) * HOUR) == pytest.approx(expected, rel=1e-11)


def test_a_few_averaged_rows_do_not_widen_the_others(roads):
    random = np.random.default_rng(2)
    edges = np.concatenate([np.arange(EDGES), np.tile(np.arange(40), 2)])
    speeds = wide(edges, random.integers(1, 250, (len(edges), 24)))
    traffic = read_network(roads, speeds=speeds, speed_unit="km/h")[0].traffic
    assert shapes(traffic) == [(40, 24, 2), (EDGES - 40, 24, 1)]


def test_edges_of_several_segments_share_the_row_of_their_segments(lay):
    lons = 10 + np.cumsum(np.random.default_rng(3).uniform(1e-4, 3e-3, 200))
    nodes = "".join(f'<node id="{i + 1}" lat="50" lon="{lon:.7f}"/>' for i, lon in enumerate(lons))
    refs = ["".join(f'<nd ref="{i + 1}"/>' for i in range(first, first + 8)) for first in range(0, 190, 7)]
    ways = "".join(
        f'<way id="{i + 1}">{each}<tag k="highway" v="primary"/></way>' for i, each in enumerate(refs)
    )
    speeds = {"source": np.arange(1, 197), "target": np.arange(2, 198)}
    speeds |= {time: [20 + 3 * hour] * 196 for hour, time in enumerate(CLOCK)}
    network, _ = lay(roads=f'<osm version="0.6">{nodes}{ways}</osm>', speeds=speeds)
    assert shapes(network.traffic) == [(1, 24, 1)]
    assert np.count_nonzero(network.traffic.bin_grids() >= 0) == len(refs)


def test_only_closed_edges_become_points(roads):
    speeds = np.tile(np.arange(24) + 20.0, (EDGES, 1))
    speeds[5, 8], speeds[6] = 0, 30
    closures = {"edge": [9], "start": ["22:00"], "end": ["23:10"]}
    traffic = read_network(roads, speeds=wide(np.arange(EDGES), speeds), closures=closures)[0].traffic
    assert np.flatnonzero(traffic.bin_grids() < 0).tolist() == [5, 6, 9]
    assert (traffic.value_counts()[6], shapes(traffic)) == (1, [(1, 24, 1)])


def test_events_at_times_of_their_own_take_no_rows(roads, evaluate):
    starts = np.arange(EDGES) * 250
    events = {"edge": np.arange(EDGES), "start": starts, "end": starts + 777, "speed": [25] * EDGES}
    traffic = read_network(roads, speeds=events)[0].traffic
    assert (shapes(traffic), traffic.value_counts().max()) == ([], 4)
    assert evaluate(traffic, 100, [25_000, 26_000]) == pytest.approx(
        roads.length[100] * 3.6 / np.array([25, 50])
    )


def test_a_day_of_bins_fills_a_week_as_bins(roads, evaluate):
    speeds = np.random.default_rng(4).integers(5, 90, (EDGES, 24))
    daily = read_network(roads, speeds=wide(np.arange(EDGES), speeds))[0].traffic
    weekly = with_period(daily, WEEK)
    assert shapes(weekly) == [(EDGES, 168, 1)]
    times = np.linspace(0, WEEK, 2000)
    assert evaluate(weekly, 17, times) == pytest.approx(evaluate(daily, 17, times))


def test_an_update_gives_the_bins_that_a_new_build_would(roads, evaluate):
    usual = wide(np.arange(EDGES), np.random.default_rng(5).integers(5, 90, (EDGES, 24)))
    change = {"edge": [3, 8], "start": ["08:20", "23:30"], "end": ["09:10", "00:30"], "speed": [7, 9]}
    edges, changed, *_ = read_changes(read_network(roads, speeds=usual)[0], speeds=change)
    rebuilt = read_network(roads, speeds=[usual, change])[0].traffic
    assert (edges.tolist(), len(changed.own.points)) == ([3, 8], 0)
    times = np.linspace(0, DAY, 5000)
    for row, edge in enumerate(edges):
        assert evaluate(changed, row, times) == pytest.approx(evaluate(rebuilt, edge, times))


@pytest.mark.parametrize("free_cells", [0, 1 << 24])
def test_the_order_and_the_repeats_of_a_long_table_give_its_means(free_cells, roads, evaluate, monkeypatch):
    monkeypatch.setattr(readings, "_FREE_CELLS", free_cells)
    monkeypatch.setattr("tdroute.formats.tables.typed._BATCH_CELLS", 1)
    random = np.random.default_rng(6)
    speeds = random.uniform(10, 90, (12, EDGES, 24))  # More values than a palette holds.
    table = long(np.tile(np.arange(EDGES), 12), speeds, random.permutation(speeds.size))
    traffic = read_network(roads, speeds=table)[0].traffic
    for edge in range(0, EDGES, 29):
        expected = (roads.length[edge] * 3.6 / speeds[:, edge]).mean(axis=0)
        assert evaluate(traffic, edge, np.arange(24) * HOUR) == pytest.approx(expected, rel=1e-10)


def test_a_pool_keeps_its_rows_as_it_widens():
    random, pool = np.random.default_rng(7), RowPool(50)
    blocks = [random.integers(0, most, (count, 50)) / 4 for most, count in ((9, 5), (999, 40), (10**8, 1500))]
    numbers = [pool.add(block) for block in (*blocks, *blocks)]
    rows = pool.finish(np.arange(50))
    assert len(rows.codes) == 1545
    for block, each in zip((*blocks, *blocks), numbers, strict=True):
        assert np.array_equal(rows.values(each), block)
