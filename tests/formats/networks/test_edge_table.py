"""Roads in the layouts of other tools."""

from pathlib import Path

import numpy as np
import pytest

from tdroute.errors import InputError
from tdroute.formats.changes import read_changes
from tdroute.formats.read import read_network

CASES = Path(__file__).parent / "cases"
NONE = np.inf
TRIPS = {
    "xy_tokyo.csv": {(1, 3): 100},
    "xy_boston.csv": {(1, 3): 100},
    "osm2pgrouting.csv": {(1, 3): 100, (2, 1): 50, (3, 2): NONE},
    "length_twice.csv": {(1, 2): 50},
    "pg_reverse_cost.csv": {(2, 1): 10},
    "pg_minus_one.csv": {(3, 2): 10, (2, 3): NONE},
    "oneway_column.csv": {(2, 1): 50, (2, 3): NONE},
    "gmns_links_renamed.csv": {(2, 1): 50, (1, 3): 100},
    "aequilibrae.csv": {(1, 3): NONE, (2, 1): 100},
    "osmnx_edges.csv": {(1, 2): 1000 / (45 * 0.44704)},
    "roads.geojson": {(1, 3): 100, (2, 1): 50, (3, 2): NONE},
    "roads_shp.zip": {(1, 3): 100, (2, 1): 50, (3, 2): NONE},
    "roads_geo.parquet": {(1, 3): 100, (2, 1): 50, (3, 2): NONE},
    "overture_segment.parquet": {("c0", "c2"): 100},
    "tiny_net.tntp": {(1, 2): 120},
}


@pytest.mark.parametrize("name", TRIPS)
def test_another_tools_layout_gives_the_right_trips(name, fastest):
    if name.endswith((".geojson", ".zip")):
        pytest.importorskip("pyogrio")
    network, _ = read_network(CASES / name)
    assert {trip: fastest(network, *trip) for trip in TRIPS[name]} == pytest.approx(TRIPS[name], abs=1e-3)


def test_a_named_cost_brings_its_reverse(edges):
    network, _ = read_network(CASES / "osm2pgrouting.csv", columns={"travel_time": "cost_s"})
    assert edges(network) == [(1, 2, 50), (2, 1, 50), (2, 3, 50)]


@pytest.mark.parametrize(
    ("name", "both", "along", "against"),
    [
        ("oneway", "no", "yes", "-1"),
        ("oneway", "", "FT", "TF"),
        ("One Way", "B", "F", "T"),
        ("oneway", "f", "t", "reverse"),
        ("Dir", "0", "1", "-1"),
        ("DIR_TRAVEL", "B", "F", "T"),
        ("direction", "both", "forward", "backward"),
        ("directed", "False", "True", "-1"),
        ("two_way", "1", "0", "backward"),
    ],
)
def test_one_row_may_stand_for_either_direction_or_both(name, both, along, against, save, edges):
    network, _ = read_network(save(f"u,v,travel_time,{name}\n1,2,5,{both}\n2,3,6,{along}\n3,4,7,{against}\n"))
    assert edges(network) == [(1, 2, 5), (2, 1, 5), (2, 3, 6), (4, 3, 7)]


@pytest.mark.parametrize(
    "text",
    [
        "u,v,cost,reverse_cost\n1,2,50,100\n2,3,50,1000000\n",
        "u,v,km,kmh,cost,reverse_cost\n1,2,1,72,.014,1e6\n2,1,1,36,.028,1e6\n2,3,1,72,.014,1e6\n",
        "u,v,length_km,speed_kph,travel_time\n1,2,1,72,.0139\n2,1,1,36,.0278\n2,3,1,72,.0139\n",
        "u,v,cost,rcost\n1,2,50,100\n2,3,50,\n",
        "u,v,AB_Time_min,BA_Time_min,Dir\n1,2,0.83333,1.66667,0\n2,3,0.83333,0,1\n",
        "u,v,FT_Minutes,TF_Minutes\n1,2,0.83333,1.66667\n2,3,0.83333,-1\n",
        "u,v,length_m,speed_ab,speed_ba\n1,2,1000,72,36\n2,3,1000,72,0\n",
        "u,v,length_m,maxspeed,maxspeed_backward,oneway\n1,2,1000,72,36,no\n2,3,1000,72,,yes\n",
        "u,v,direction,time,travel_time\n1,2,AB,8:00,50\n1,2,BA,8:00,100\n2,3,AB,8:00,50\n",
        "u,v,oneway,travel_time\n1,2,False,50\n2,1,False,100\n2,3,True,50\n",
        "u,v,direction,travel_time\n1,2,forward,50\n2,1,backward,100\n2,3,forward,50\n",
        "u,v,direction,travel_time\n1,2,NB,50\n2,1,SB,100\n2,3,EB,50\n",
        "u,v,length,speed\n1,2,1 km,72 km/h\n2,1,1000,10 m/s\n2,3,1000 m,44.739 mph\n",
        "u,v,length_m,speed_08:00,speed_09:00\n1,2,1000,72,9\n2,1,1000,36,9\n2,3,1000,72,9\n",
    ],
)
def test_each_direction_has_its_own_time(text, save, edges):
    assert edges(read_network(save(text))[0]) == [(1, 2, 50), (2, 1, 100), (2, 3, 50)]


def test_osmnxs_table_is_not_mirrored_but_a_second_road_is(save, edges):
    assert len(read_network(CASES / "osmnx_edges.csv")[0].tail) == 3
    network, _ = read_network(save("u,v,length_m,speed_kph,oneway\n1,2,100,36,no\n2,1,300,36,no\n"))
    assert edges(network) == [(1, 2, 10), (1, 2, 30), (2, 1, 10), (2, 1, 30)]


@pytest.mark.parametrize("name", ["direction", "direction_id"])
def test_a_direction_is_only_a_label_where_every_row_has_its_way_back(name, save, edges):
    assert edges(read_network(save(f"u,v,cost,{name}\n1,2,5,1\n2,1,6,2\n"))[0]) == [(1, 2, 5), (2, 1, 6)]


def test_a_few_parallel_roads_may_differ_in_any_column(save, edges):
    network, _ = read_network(save("u,v,cost,year\n1,2,5,1990\n1,2,6,2001\n2,3,4,1990\n"))
    assert edges(network) == [(1, 2, 5), (1, 2, 6), (2, 3, 4)]


def test_costs_that_are_lengths_still_tell_the_directions(save, edges):
    network, _ = read_network(
        save("u,v,length_m,speed_kph,cost,reverse_cost\n1,2,100,36,.1,.1\n2,3,100,36,-1,.1\n")
    )
    assert edges(network) == [(1, 2, 10), (2, 1, 10), (3, 2, 10)]


def test_a_two_way_row_keeps_its_function_both_ways(save, cost):
    network, _ = read_network(save("u,v,oneway,06:00,18:00\n1,2,no,10,30\n2,3,-1,5,7\n"))
    assert (cost(network, 2, 1, 18 * 3600), cost(network, 3, 2, 12 * 3600)) == (30, 6)


def test_an_update_reads_both_directions_too(save):
    network, _ = read_network(CASES / "pg_reverse_cost.csv")
    changed, traffic, *_ = read_changes(network, save("source,target,cost,reverse_cost\n1,2,20,30\n"))
    assert (network.tail[changed].tolist(), traffic.lows().tolist()) == ([0, 1], [20, 30])


@pytest.mark.parametrize(
    ("name", "cars", "others"),
    [
        ("modes", "cwb", "wb"),
        ("allowed_uses", "auto;bus", "WALK"),
        ("mode", "car", "bike"),
        ("access", "", "private"),
        ("motorcar", "yes", "no"),
        ("closed", "0", "1"),
        ("car", "1", "0"),
        ("highway", "primary", "footway"),
    ],
)
def test_roads_that_are_not_for_cars_are_left_out(name, cars, others, save, ends):
    network, report = read_network(save(f"u,v,length_m,{name}\n1,2,100,{cars}\n2,1,100,{others}\n"))
    assert (ends(network), report.counts["edges_not_for_cars"]) == ([(1, 2)], 1)


def test_a_table_for_one_mode_is_that_modes_network(save, edges):
    assert edges(read_network(save("u,v,travel_time,mode\n1,2,5,walk\n"))[0]) == [(1, 2, 5)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("u,v,cost,oneway\n1,2,5,T\n2,3,5,F\n", "line 2: 'T' in column 'oneway' leaves open"),
        ("u,v,cost,dir\n1,2,5,1\n2,3,5,2\n", "line 3: '2' in column 'dir' leaves open"),
        ("u,v,cost,oneway,dir\n1,2,5,no,1\n", "'oneway' and 'dir' disagree"),
        ("u,v,cost,mode\n1,2,5,car\n2,3,5,x7\n", "line 3: 'x7' in column 'mode' leaves open"),
        ("u,v,cost,reverse_cost\n1,2,5,0\n", "write -1"),
        ("u,v,cost,reverse_cost\n1,2,5,5\n2,3,,5\n", "line 3: cars may use this road"),
        ("u,v,travel_time,oneway\n1,2,,no\n", "line 2: cars may use this road"),
        ("u,v,AB_Time,BA_Time\n1,2,1.5,2\n", "may well be minutes"),
        ("u,v,length_m,speed_kph,travel_time\n1,2,1000,60,1.4\n", "may well be minutes"),
        ("u,v,length_m,speed_kph,cost,reverse_cost\n1,2,100,36,10,20\n", "--column travel_time=cost"),
        ("u,v,length_m,speed\n1,2,100,45 ft\n", "is not a number"),
        ("u,v,Length,AB_Speed,BA_Speed\n1,2,0.5,30,25\n", "too small for metres"),
        ("u,v,cost,hh\n1,2,5,7\n1,2,9,8\n2,3,5,7\n2,3,8,8\n", "'hh' tells apart rows"),
        ("u,v,cost,lanes_ab,lanes_ba\n1,2,5,1,1\n", "'lanes_ba' looks like one side.*Add a column oneway"),
        ("u,v,cost,status\n1,2,5,open\n2,3,5,closed\n", "--column access=status"),
        ("node_id,lon,lat\n1,2,3\n", "lists places, not roads"),
        ("tmc_code,measurement_tstamp,speed\na,2024-03-05 03:00:00,50\n", "holds traffic, not a network"),
    ],
)
def test_what_could_be_read_in_two_ways_is_refused(text, message, save):
    with pytest.raises(InputError, match=message):
        read_network(save(text))
