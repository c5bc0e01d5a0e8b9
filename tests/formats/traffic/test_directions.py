from dataclasses import replace

import numpy as np
import pytest

from tdroute.errors import InputError
from tdroute.formats import extras
from tdroute.formats.read import read_network

MORNING = 8 * 3600 + 600
SHARED_IDS = "edge,source,target,length_m,speed_kph\na,1,2,1000,72\na,2,1,1000,72\nc,2,3,1000,72\n"


@pytest.mark.parametrize(
    ("column", "forward", "backward"),
    [("direction", "forward", "backward"), ("DIR", "F", "T"), ("dir", "1", "-1"), ("is_forward", "T", "F")],
)
def test_speeds_go_by_way_and_direction(column, forward, backward, lay, two_ways, cost):
    speeds = f"way_id,{column},time,speed_kph\n7,{forward},08:00,18\n7,{backward},08:00,72\n8,{backward},08:00,36\n"
    network, _ = lay(roads=two_ways, speeds=speeds)
    found = [cost(network, *ends, MORNING) for ends in ((101, 102), (102, 101), (102, 103), (103, 102))]
    assert found == pytest.approx([200, 50, 50, 100], rel=1e-4)


def test_a_way_that_runs_against_its_nodes_is_backward(lay, two_ways, cost):
    roads = two_ways.replace("</way>", '<tag k="oneway" v="-1"/></way>', 1)
    network, report = lay(roads=roads, speeds="way,direction,speed\n7,forward,36\n7,backward,18\n")
    assert cost(network, 102, 101) == pytest.approx(200, rel=1e-4)
    assert "1 row: the road runs only the other way (line 2: way '7' going 'forward')" in str(report)


def test_a_closure_may_hold_for_one_direction(lay, two_ways, cost):
    network, _ = lay(roads=two_ways, closures="way,direction\n7,backward\n8,both\n")
    assert network.traffic.is_open().sum() == 1
    assert cost(network, 101, 102) == pytest.approx(50, rel=1e-4)


@pytest.mark.parametrize(
    ("roads", "speeds", "expected"),
    [
        (SHARED_IDS, "edge,direction,speed\na,AB,18\na,BA,36\n", [200, 100]),
        (SHARED_IDS, "edge,direction,speed\na,backward,36\n", [50, 100]),
        (SHARED_IDS, "edge,direction,speed\na,,36\n", [100, 100]),
        (None, "edge,direction,speed\na,F,18\na,T,36\n", [200, 100]),
        (None, "edge,direction,speed\na,forward,18\nb,backward,36\n", [200, 100]),
        (None, "edge,direction,speed\na,0,18\nb,1,36\n", [200, 100]),
        (None, "edge,direction,speed\na,NB,18\nb,SB,36\n", [200, 100]),
        (None, "source,target,direction,speed\n1,2,AB,18\n1,2,BA,36\n", [200, 100]),
        (None, "source,target,direction,speed\n1,2,forward,18\n2,1,backward,36\n", [200, 100]),
        (None, "source,target,direction,speed\n1,2,both,18\n", [200, 200]),
        (None, "u,v,oneway,speed\n1,2,False,18\n2,1,False,36\n", [200, 100]),
    ],
)
def test_a_direction_turns_a_row_round_only_where_its_ids_do_not(
    roads, speeds, expected, lay, two_roads, cost
):
    network, _ = lay(roads=roads or two_roads, speeds=speeds)
    assert [cost(network, 1, 2), cost(network, 2, 1)] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("speeds", "message"),
    [
        ("way,direction,speed\n7,0,18\n7,1,36\n", "line 2: '0' in column 'direction' leaves open"),
        ("way,direction,speed\n7,F,18\n7,B,36\n", "line 3: 'B'"),
        ("way,direction,speed\n7,NB,18\n", "by the compass"),
        ("way,side,speed\n7,forward,18\n", "--column direction=side"),
        ("source,target,direction,speed\n101,102,backward,18\n", "--column direction=direction"),
    ],
)
def test_directions_that_could_mean_either_are_refused(speeds, message, lay, two_ways):
    with pytest.raises(InputError, match=message):
        lay(roads=two_ways, speeds=speeds)


def test_two_ways_between_the_same_nodes_keep_their_directions(lay, two_ways):
    twins = two_ways.replace('<nd ref="102"/><nd ref="103"/>', '<nd ref="101"/><nd ref="102"/>')
    network, _ = lay(roads=twins, speeds="way,direction,speed\n7,forward,18\n8,backward,36\n")
    assert sorted(network.traffic.lows()) == pytest.approx([50, 50, 100, 200], rel=1e-4)


def test_a_network_that_marks_its_backward_edges_is_believed(lay, cost):
    network, _ = lay(roads=SHARED_IDS)
    marked = replace(network, extras={**network.extras, extras.BACKWARD: np.array([True, False, True])})
    laid, _ = read_network(marked, speeds={"edge": ["a", "c"], "direction": ["T", "T"], "speed": [18, 36]})
    assert [cost(laid, *ends) for ends in ((1, 2), (2, 1), (2, 3))] == pytest.approx([200, 50, 100])
