import numpy as np
import pytest

from tdroute.errors import InputError
from tdroute.formats.changes import read_changes
from tdroute.formats.read import read_network
from tdroute.network import Network

ROADS = """edge,source,target,length_m,speed_kph,class
a,1,2,1000,36,primary
b,1,2,2000,36,service
c,2,3,500,18,service
"""


@pytest.fixture
def network(save):
    """The roads as an index gives them back, slowed from 17:00 to 18:00."""
    built, _ = read_network(save(ROADS, "roads.csv"), factors={"hour": [17], "factor": [2]})
    arrays = {name: np.frombuffer(array.tobytes(), array.dtype) for name, array in built.to_arrays().items()}
    return Network.from_arrays(arrays, built.traffic.period)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("source,target,travel_time\n2,3,7\n", {2: [7, 7]}),
        ("source,target,travel_time\n1,2,7\n", {0: [7, 7], 1: [7, 7]}),
        ("source,target,travel_time\n1,2,7\n1,2,8\n", {0: [7, 7], 1: [8, 8]}),
        ("edge,source,target,08:00,09:00\nb,1,2,10,20\n", {1: [15, 16.304]}),
        ("edge,time,travel_time\nc,08:30,10\nc,17:30,20\n", {2: [10, 20]}),
        ("source,target,length_m,speed_kph\n2,3,100,36\n", {2: [10, 10]}),
        ("edge,travel_time\nc,inf\n", {2: [np.inf, np.inf]}),
        ("3 1 1 86400\n2 3 1 0 9\n".replace("3 1 1", "4 1 1"), {2: [9, 9]}),
        ("edge,hour,speed\na,8,9\n", {0: [400, 200]}),
        ("edge,start,end,travel_time\na,08:00,09:00,400\n", {0: [400, 200]}),
        ("edge,H08_00,H09_00\na,9,36\n", {0: [400, 200]}),
        ("tmc_code,measurement_tstamp,travel_time_seconds\na,2024-03-05 08:00:00,400\n", {0: [400, 200]}),
        ("2,3,9\n", {2: [200, 200]}),
        ("class,hour,factor\nprimary,17,3\n", {0: [100, 300]}),
        ("edge,reason\nb,works\n", {1: [np.inf, np.inf]}),
        ("source,target,start,end\n2,3,08:00,09:00\n", {2: [1900, 200]}),
        ("link_id,time_day,free_speed\na,11111111_0800_0900,9\n", {0: [400, 200]}),
    ],
)
def test_each_form_of_change_is_told_by_its_content(text, expected, network, save, evaluate):
    edges, traffic, report, _ = read_changes(network, save(text))
    found = {
        edge: evaluate(traffic, i, np.array([8.5, 17.5]) * 3600) for i, edge in enumerate(edges.tolist())
    }
    assert found.keys() == expected.keys()
    for edge, costs in expected.items():
        np.testing.assert_allclose(found[edge], costs, atol=1e-3)
    assert "0 unmatched" in str(report)


def test_closures_lie_over_new_functions(network, evaluate):
    closures = {"edge": ["c"], "start": ["08:00"], "end": ["09:00"]}
    edges, traffic, *_ = read_changes(network, {"edge": ["c"], "travel_time": [7]}, closures=closures)
    assert edges.tolist() == [2]
    assert evaluate(traffic, 0, [0, 8 * 3600]) == pytest.approx([7, 3607])


def test_a_speed_reopens_a_closed_edge(save, evaluate):
    closed, _ = read_network(save(ROADS), closures={"edge": ["a"]})
    assert evaluate(read_changes(closed, speeds={"edge": ["a"], "speed": [18]})[1], 0, 0) == pytest.approx(
        200
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("source,target,travel_time\n2,3,7\n3,2,7\n", "line 3: from '3' to '2' is not in the index"),
        ("edge,source,target,travel_time\nc,1,2,7\n", "has another id"),
        ("edge,speed\na,5\nz,5\n", "line 3: edge 'z' is not in the index"),
        ("edge\nz\n", "not in the index"),
        ("edge,travel_time\nc,7\nc,8\n", "line 3: edge c from 2 to 3 repeats"),
        ("edge,tempo\na,30\n", "numbers under 'tempo'"),
        ("edge,time\na,30\n", "no column for travel_time"),
        ("edge,time,travel_time\na,Tue 08:00,5\n", "past the period"),
    ],
)
def test_changes_that_do_not_fit_are_refused(text, message, network, save):
    with pytest.raises(InputError, match=message):
        read_changes(network, save(text), strict=True)


@pytest.mark.parametrize(
    "text", ["source,target,travel_time\n2,3,7\n3,2,7\n", "edge,speed\nc,5\nz,5\n", "edge\nc\nz\n"]
)
def test_rows_that_match_no_edge_are_skipped_and_reported(text, network, save):
    edges, _, report, _ = read_changes(network, save(text))
    assert edges.tolist() == [2] and "1 matched, 1 unmatched" in str(report) and "(line 3: " in str(report)


def test_overtaking_is_repaired_or_refused(network, save):
    path = save("edge,time,travel_time\nc,0,500\nc,100,10\n")
    assert read_changes(network, path)[2].repaired == 1
    with pytest.raises(InputError, match="edge c from 2 to 3"):
        read_changes(network, path, strict=True)
