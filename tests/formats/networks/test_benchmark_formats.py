import numpy as np
import pytest

from tdroute.errors import InputError
from tdroute.formats.output.write import write_network
from tdroute.formats.read import read_network
from tdroute.formats.synth import demo_city, synthesize

GRAPH = "c roads\np sp 3 3\na 1 2 1000\nc more\na 2 3 500\na 2 3 0\n"


def test_tpgr_edges_may_span_lines(save, cost):
    network, _ = read_network(save("3 2 3 86400\n0 1 2\n0 20 43200\n40\n1 2 1 500 7\n", "any.txt"))
    assert (cost(network, 0, 1, 64800), cost(network, 1, 2)) == (30, 7)


def test_tpgr_holds_its_last_value_without_a_period(save, cost):
    network, _ = read_network(save("2 1 2 86400\n0 1 2 0 20 43200 40\n"), period="none")
    assert cost(network, 0, 1, 64800) == 40


def test_katchs_tenths_become_seconds(save, cost):
    network, _ = read_network(save("2 1 2 864000\n0 1 2 0 200 432000 400\n"))
    assert (network.traffic.period, cost(network, 0, 1, 21600)) == (86400, 30)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2 2 2 86400\n0 1 1 0 5\n", "ends after 1 of the 2 edges"),
        ("2 1 1 86400\n0 2 1 0 5\n", "line 2: 2 is not a node"),
        ("2 1 1 86400\n0 1 1\n0 -5\n", "line 3: -5 is negative"),
        ("2 1 2 86400\n0 1 2 9 5 9 6\n", "is not later"),
        ("2 1 2 100\n0 1 2 0 5 200 6\n", "--period none"),
        ("2 1 1 86400\n0 1 1 0 5\n1 0 1 0 5\n", "line 3: 1 follows the last"),
        ("2 1 1 86400\n0 1 1 0 x\n", "line 2: 'x' is not a number"),
        (GRAPH.replace("3 3", "3 4"), "announces 4"),
        (GRAPH.replace("a 1 2", "a 1 4"), "line 3: nodes go from 1 to 3"),
        (GRAPH.replace("500", "-500"), "line 5: the weight is negative"),
        (GRAPH.replace(" 500", ""), "line 5: expected 'a TAIL HEAD WEIGHT'"),
    ],
)
def test_a_fault_is_named_with_its_line(text, message, save):
    with pytest.raises(InputError, match=message):
        read_network(save(text), length_unit="m")


def test_dimacs_needs_a_unit_of_length_or_time(save, cost):
    path = save(GRAPH, "roads.gr")
    with pytest.raises(InputError, match="--length-unit"):
        read_network(path)
    places = save("p aux sp co 3\nv 1 -73530767 41085396\nv 2 0 0\nv 3 0 0\n", "roads.co")
    network, _ = read_network(path, length_unit="0.1m", nodes=places)
    assert (cost(network, 1, 2), network.lon[0]) == pytest.approx((7.2, -73.530767))
    assert cost(read_network(path, length_unit="0.1s")[0], 1, 2) == 100


def test_a_bare_topology_gets_the_same_drawn_time_both_ways(save, ends):
    network = synthesize(read_network(save("p tw 3 2\n1 2\n2 3\n"))[0], "c2")
    free = dict(zip(ends(network), network.extras["free_flow"], strict=True))
    assert free[1, 2] == free[2, 1] != free[2, 3] == free[3, 2]


@pytest.mark.parametrize(("kind", "count", "most"), [("c2", 2, 2), ("c6", 6, 2), ("rush", 96, 2.2)])
def test_made_up_traffic_is_seeded_and_in_range(kind, count, most):
    city = demo_city()
    points = synthesize(city, kind, seed=1).traffic.curves().points.reshape(-1, count)
    factors = points["cost"] / city.extras["free_flow"][:, None]
    assert factors.min() >= 0.98 and 1.9 < factors.max() <= most
    assert np.all(points["time"][:, 0] == 0) and np.all(np.diff(points["time"]) > 0)
    assert np.array_equal(points.ravel(), synthesize(city, kind, seed=1).traffic.curves().points)
    assert not np.array_equal(points.ravel(), synthesize(city, kind, seed=2).traffic.curves().points)


@pytest.mark.parametrize("name", ["city.csv", "city.csv.gz", "city.parquet", "city.tpgr"])
def test_a_written_network_reads_back_exactly(name, tmp_path):
    city = synthesize(demo_city(), "c4")
    write_network(city, tmp_path / name)
    again, _ = read_network(tmp_path / name)
    for field in ("tail", "head", "first_point", "points"):
        assert np.array_equal(again.to_arrays()[field], city.to_arrays()[field])


def test_a_written_table_keeps_text_closures_and_parallel_edges(save, tmp_path, ends, evaluate):
    network, _ = read_network(save('edge,u,v,travel_time\nx,"a,""b",007,5\nx,"a,""b",007,6\ny,007,7,inf\n'))
    write_network(network, tmp_path / "out.csv")
    again, _ = read_network(tmp_path / "out.csv")
    assert ends(again) == [('a,"b', "007"), ('a,"b', "007"), ("007", "7")]
    assert [evaluate(again.traffic, edge, 0) for edge in range(3)] == [5, 6, np.inf]


def test_katch_gets_the_fastest_of_parallel_edges_and_no_loops(save, tmp_path, ends, evaluate):
    network, _ = read_network(
        save("u,v,06:00,12:00,18:00\n0,1,10,40,20\n0,1,30,9,25\n0,1,17,17,17\n1,1,5,5,5\n")
    )
    write_network(network, tmp_path / "out.tpgr", katch=True)
    assert (tmp_path / "out.tpgr").read_text().splitlines()[0].endswith(" 864000")
    again, times = read_network(tmp_path / "out.tpgr")[0], np.arange(0, 86400, 97)
    assert ends(again) == [(0, 1)]
    fastest = np.min([evaluate(network.traffic, edge, times) for edge in range(3)], axis=0)
    np.testing.assert_allclose(evaluate(again.traffic, 0, times), fastest)


@pytest.mark.parametrize("problem", ["", "p sp 3 2\n"])
def test_dimacs_may_count_from_zero_and_lack_its_problem_line(problem, save, edges):
    nodes = save("v 0 1000000 0\nv 1 2000000 0\nv 2 3000000 0\n", "nodes.co")
    network, _ = read_network(save(f"c roads\n{problem}a 0 1 5\na 1 2 7\n"), length_unit="s", nodes=nodes)
    assert (edges(network), network.lon.tolist()) == ([(0, 1, 5), (1, 2, 7)], [1, 2, 3])
