import numpy as np
import pytest

from tdroute.errors import InputError
from tdroute.formats.read import read_network

HOUR, DAY = 3600, 86400
TABLES = {
    "config": "dataset_name,long_length,speed,crs\nToy,mile,mph,4326\n",
    "node": "node_id,x_coord,y_coord\n1,0,0\n2,0.0144,0\n3,0.0288,0\n4,0.0144,0.0144\n",
    "link": """link_id,from_node_id,to_node_id,directed,length,free_speed,allowed_uses,geometry
1 2,1,2,FALSE,1,60,,"LINESTRING (0.0144 0, 0.01 0.001, 0.005 0.001, 0 0)"
b,2,3,,1,30,"WALK, motor",
c,2,4,1,1,30,ALL,
path,3,4,0,1.5,3,"WALK, BIKE",
""",
    "use_group": 'use_group,uses\nmotor,"auto, truck"\n',
}


@pytest.fixture
def folder(save, tmp_path):
    def folder(**tables):
        for name, text in (TABLES | tables).items():
            save(text, f"{name}.csv")
        return tmp_path

    return folder


def test_links_for_cars_are_read_in_the_declared_units(folder, ends, cost):
    for source in (folder(), folder() / "link.csv"):
        network, report = read_network(source)
        assert ends(network) == [(1, 2), (2, 3), (2, 4), (2, 1)]
        assert (cost(network, 2, 1), cost(network, 2, 3)) == pytest.approx((60, 120))
        assert network.bends[:, 0].tolist() == [0.005, 0.01, 0.01, 0.005]
        assert report.counts["edges_not_for_cars"] == 1


def test_a_unit_that_the_coordinates_contradict_is_refused(folder, cost):
    source = folder(link=TABLES["link"].replace(",1,60", ",5280,60").replace(",1,30", ",5280,30"))
    with pytest.raises(InputError, match="--length-unit ft"):
        read_network(source)
    assert cost(read_network(source, length_unit="ft")[0], 1, 2) == pytest.approx(60)


def test_time_of_day_flags_start_on_sunday(folder, cost):
    timed = "link_tod_id,link_id,time_day,free_speed,lanes\n1,1 2,10000000_07:00_09:00,30,\n2,c,01000000_2300_0100,,0\n"
    network, _ = read_network(folder(link_tod=timed))
    assert cost(network, 2, 1, np.arange(7) * DAY + 8 * HOUR) == pytest.approx([60] * 6 + [120])
    assert cost(network, 2, 4, DAY) == pytest.approx(HOUR + 120)


def test_a_time_set_can_open_a_link_to_cars(folder, cost):
    sets = "timeday_id,monday,tuesday,wednesday,thursday,Friday,saturday,sunday,holiday,start_time,end_time\n"
    source = folder(
        time_set_definitions=sets + "am,1,1,1,1,1,1,1,0,07:00,09:00\n",
        link_tod="link_tod_id,link_id,timeday_id,allowed_uses\n1,path,am,auto\n",
    )
    assert cost(read_network(source)[0], 3, 4, np.array([6, 8]) * HOUR) == pytest.approx([HOUR + 1800, 1800])


def test_times_that_change_only_capacity_are_passed_over(folder):
    _, report = read_network(
        folder(link_tod="link_tod_id,link_id,time_day,capacity\n1,c,01111100_0700_0900,5\n")
    )
    assert "Passed over 1 row" in str(report)


def test_movements_list_the_ways_out_of_a_link(folder, turns):
    network, _ = read_network(
        folder(movement="mvmt_id,node_id,ib_link_id,ob_link_id,penalty\n1,2,1 2,b,\n2,2,1 2,c,12\n")
    )
    assert turns(network) == {(1, 2, 4): 12, (1, 2, 1): np.inf}


def test_an_unknown_node_is_named_with_its_line(folder):
    with pytest.raises(InputError, match="line 4: the node '9' is not among the nodes"):
        read_network(folder(link=TABLES["link"].replace("c,2,4", "c,2,9")))


def test_segments_change_the_speed_and_the_uses_of_their_stretch(folder, cost):
    config = "short_length,long_length,speed,crs\nfoot,mile,mph,4326\n"
    segment = """segment_id,link_id,ref_node_id,start_lr,end_lr,free_speed,allowed_uses
1,1 2,1,0,2640,30,
2,1 2,2,3960,5280,15,
3,b,2,100,200,,bus
4,c,2,0,100,,
"""
    network, report = read_network(folder(config=config, segment=segment, lane="lane_id\n1\n"))
    assert [cost(network, *link) for link in ((1, 2), (2, 3), (2, 4))] == pytest.approx([120, np.inf, 120])
    assert "not read: 'lane.csv'." in str(report)


def test_a_movement_may_be_banned_or_slower_at_some_times(folder, fastest):
    movement = "mvmt_id,node_id,ib_link_id,ob_link_id,penalty\n1,2,1 2,b,\n2,2,1 2,c,5\n"
    timed = "mvmt_id,time_day,penalty,allowed_uses\n1,01111100_0700_0900,,bus\n2,11111111_0700_0900,40,\n"
    source = folder(movement=movement, movement_tod=timed)
    network, _ = read_network(source)
    assert [fastest(network, 1, 4, hour * HOUR) for hour in (6, 8, 12)] == pytest.approx([185, 220, 185])
    to_three = [fastest(network, 1, 3, depart) for depart in (6 * HOUR, 8 * HOUR, 5 * DAY + 8 * HOUR)]
    assert to_three == pytest.approx([180, HOUR + 120, 180], abs=0.01)
    assert fastest(network, 2, 3) == pytest.approx(120)
    slowed, _ = read_network(source, speeds={"edge": ["b"], "speed_mph": [15]})
    assert [fastest(slowed, 1, 3, hour * HOUR) for hour in (6, 8)] == pytest.approx(
        [300, HOUR + 240], abs=0.01
    )


def test_a_segment_may_be_slower_or_closed_at_some_times(folder, fastest):
    source = folder(
        segment="segment_id,link_id,start_lr,end_lr,free_speed\n1,b,0,0.5,\n2,c,0,0.5,15\n",
        segment_tod="segment_id,time_day,free_speed,lanes\n1,01111100_0700_0900,15,\n2,11111111_0700_0900,,0\n",
        movement="mvmt_id,node_id,ib_link_id,ob_link_id,penalty\n1,2,1 2,b,9\n",
        movement_tod="mvmt_id,time_day,penalty\n1,11111111_0500_1000,0\n",
    )
    network, _ = read_network(source)
    departures = (6 * HOUR, 8 * HOUR, 12 * HOUR, 5 * DAY + 8 * HOUR)
    assert [fastest(network, 1, 3, depart) for depart in departures] == pytest.approx([180, 240, 189, 180])
    assert [fastest(network, 2, 4, hour * HOUR) for hour in (6, 8)] == pytest.approx([180, HOUR + 180])


def test_a_link_without_a_length_or_a_speed_goes_by_its_shape_and_class(folder, cost):
    link = "link_id,from_node_id,to_node_id,facility_type,geometry\n"
    link += 'a,1,2,motorway,"LINESTRING (0 0, 0 0.0144, 0.0144 0)"\n'
    assert cost(read_network(folder(link=link))[0], 1, 2) == pytest.approx(3865.7 / 25, 1e-4)


def test_speeds_without_a_unit_are_refused_beside_miles(folder, cost):
    source = folder(config="long_length,crs\nmile,4326\n")
    with pytest.raises(InputError, match="--speed-unit mph"):
        read_network(source)
    assert cost(read_network(source, speed_unit="mph")[0], 1, 2) == pytest.approx(60)
