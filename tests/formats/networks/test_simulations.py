import numpy as np
import pytest

from tdroute.errors import InputError
from tdroute.formats.changes import read_changes
from tdroute.formats.read import read_network

HOUR = 3600
MATSIM = """<?xml version="1.0" encoding="utf-8"?>
<!DOCTYPE network SYSTEM "network_v2.dtd">
<network><attributes><attribute name="coordinateReferenceSystem">EPSG:32632</attribute></attributes>
<nodes><node id="a" x="500000" y="0"/><node id="b" x="501000" y="0"/></nodes><links>
<link id="01" from="a" to="b" length="1000" freespeed="10"><attributes>
<attribute name="disallowedNextLinks">{"car":[["02"],["rail"]]}</attribute></attributes></link>
<link id="02" from="b" to="a" length="1000" freespeed="20" modes="bike, car"/>
<link id="rail" from="b" to="a" length="1000" freespeed="40" modes="pt"/>
</links></network>"""
SUMO = """<net><location netOffset="-500000,0" projParameter="+proj=utm +zone=32 +datum=WGS84"/>
<edge id=":b_0" function="internal"><lane id=":b_0_0" index="0" speed="5" length="10"/></edge>
<edge id=":b_1" function="internal"><lane id=":b_1_0" index="0" speed="5" length="15"/></edge>
<edge id="-1#0" from="a" to="b" type="highway.primary"><lane index="0" speed="10" length="1000"/>
<lane index="1" speed="20" length="1000" allow="bus"/></edge>
<edge id="on" from="b" to="c"><lane index="0" speed="10" length="500" disallow="tram"/></edge>
<edge id="back" from="b" to="a"><lane index="0" speed="10" length="1000"/></edge>
<edge id="bus" from="c" to="a"><lane index="0" speed="10" length="900" disallow="all"/></edge>
<junction id="a" x="0" y="0"/><junction id="b" x="1000" y="0"/><junction id="c" x="1500" y="0"/>
<junction id=":b_1_0" type="internal" x="1000" y="0"/>
<connection from="-1#0" to="on" fromLane="0" toLane="0" via=":b_0_0"/>
<connection from="-1#0" to="back" fromLane="1" toLane="0"/>
<connection from="back" to="-1#0" fromLane="0" toLane="0"/>
<connection from=":b_0" to="on" fromLane="0" toLane="0" via=":b_1_0"/>
</net>"""
EDGE_DATA = """<meandata><interval begin="0" end="900" id="all"><edge id="-1#0" traveltime="200"/>
<edge id="on" sampledSeconds="0"/><edge id="bus" traveltime="5"/></interval>
<interval begin="0" end="900" id="trucks"><edge id="-1#0" traveltime="900"/></interval>
<interval begin="900" end="1800" id="all"><edge id="on"><lane traveltime="60" sampledSeconds="3"/>
<lane traveltime="100" sampledSeconds="1"/></edge></interval></meandata>"""


def events(*changes):
    body = "".join(
        f'<networkChangeEvent startTime="{time}"><link refId="01"/><freespeed type="{kind}" value="{value}"/>'
        "</networkChangeEvent>"
        for time, kind, value in changes
    )
    return f'<networkChangeEvents xmlns="http://www.matsim.org/files/dtd">{body}</networkChangeEvents>'


def test_matsim_links_for_cars_are_read_with_their_bans(save, ends, turns):
    network, report = read_network(save(MATSIM))
    assert (ends(network), network.traffic.curves().points["cost"].tolist()) == (
        [("a", "b"), ("b", "a")],
        [100, 50],
    )
    assert (turns(network), report.counts["edges_not_for_cars"]) == ({("a", "b", "a"): np.inf}, 1)
    assert network.lon[0] == pytest.approx(9)


def test_a_ban_over_several_links_stops_only_those_who_drive_all_of_it(save, fastest):
    ban = '<attributes><attribute name="disallowedNextLinks">{"car":[["bc","cd"]]}</attribute></attributes>'
    links = "".join(
        f'<link id="{a}{b}" from="{a}" to="{b}" length="{metres}" freespeed="10">{ban * (a == "a")}</link>'
        for a, b, metres in (("a", "b", 100), ("b", "c", 100), ("c", "d", 100), ("b", "d", 900))
    )
    nodes = "".join(f'<node id="{node}" x="0" y="0"/>' for node in "abcd")
    path = save(f"<network><nodes>{nodes}</nodes><links>{links}</links></network>")
    network, _ = read_network(
        path, speeds=save(events((0, "absolute", 5)).replace('"01"', '"bc"'), "events.xml")
    )
    assert [fastest(network, *ends) for ends in ("ad", "bd", "ac")] == pytest.approx([100, 30, 30])


@pytest.mark.parametrize("quantity", ["flowCapacity", "lanes"])
def test_a_link_without_capacity_or_lanes_is_closed(quantity, save, cost):
    changes = events((1800, "scaleFactor", 0.5), (3600, "absolute", 0), (7200, "absolute", 2))
    network, report = read_network(
        save(MATSIM), speeds=save(changes.replace("freespeed", quantity), "events.xml")
    )
    assert cost(network, "a", "b", np.array([2000, 3600, 7200])) == pytest.approx([100, 3700, 100])
    assert "Passed over 1 change of capacity or lanes" in str(report)


def test_change_events_compound_in_time_order_and_last_for_ever(save, cost):
    changes = events(("30:00:00", "absolute", 4), ("2:00", "offset", -3), (3600, "SCALEFACTOR", 0.5))
    path, speeds = save(MATSIM), save(changes, "events.xml")
    network, _ = read_network(path, speeds=speeds)
    assert network.traffic.period == 0
    assert cost(network, "a", "b", np.array([0, 1, 2, 29, 99]) * HOUR) == pytest.approx(
        [100, 200, 500, 500, 250]
    )
    daily, report = read_network(path, speeds=speeds, period="day")
    assert cost(daily, "a", "b", np.array([24, 31]) * HOUR) == pytest.approx([100, 500])
    assert "later times are left out" in str(report)


def test_a_link_at_a_standstill_is_closed_until_it_moves(save, cost):
    speeds = save(
        events((3600, "absolute", 0), (7200, "absolute", 10), (9000, "scaleFactor", 0)), "events.xml"
    )
    network, _ = read_network(save(MATSIM), speeds=speeds)
    assert cost(network, "a", "b", [0, 3700, 8000]) == pytest.approx([100, 3600, 100])
    assert cost(network, "a", "b", 9001) > 1e6


def test_sumo_allows_only_connected_turns_and_times_them(save, ends, turns):
    network, _ = read_network(save(SUMO))
    assert ends(network) == [("a", "b"), ("b", "c"), ("b", "a")]
    assert network.traffic.curves().points["cost"].tolist() == [100, 50, 100]
    assert turns(network) == {("a", "b", "c"): 5, ("a", "b", "a"): np.inf}
    assert network.lon[0] == pytest.approx(9)


def test_edge_data_holds_for_its_intervals(save, cost):
    network, report = read_network(save(SUMO), speeds=save(EDGE_DATA, "data.xml"))
    assert cost(network, "a", "b", [0, 800, 900]) == pytest.approx([200, 150, 100])
    assert cost(network, "b", "c", [0, 1000, 2000]) == pytest.approx([50, 70, 50])
    assert "not open to cars" in str(report) and "passed over 1 more" in str(report)


def test_an_update_passes_over_edges_that_are_not_for_cars(save):
    network, _ = read_network(save(SUMO))
    assert read_changes(network, save(EDGE_DATA, "data.xml"))[0].tolist() == [0, 1]
    with pytest.raises(InputError, match="edge 'tram' is not in the index"):
        read_changes(network, save(EDGE_DATA.replace("bus", "tram"), "data.xml"), strict=True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MATSIM.replace('to="b"', 'to="z"'), "line 5: the node 'z' is not among"),
        (MATSIM.replace('freespeed="20"', 'freespeed="-2"'), "line 7: <link> has freespeed='-2'"),
        (MATSIM.replace('id="02"', 'id="01"'), "line 7: the id '01' is used again"),
        (SUMO[:-20], "not well-formed"),
        (EDGE_DATA, "Give it as --speeds"),
        ("<html></html>", "a web page"),
    ],
)
def test_a_fault_is_named(text, message, save):
    with pytest.raises(InputError, match=message):
        read_network(save(text))


def test_measurements_of_other_vehicles_count_only_if_there_are_no_others(save, cost):
    buses, cars = (
        f'<interval begin="0" end="9000" id="{name}"><edge id="-1#0" traveltime="{seconds}"/></interval>'
        for name, seconds in (("edges_bus", 300), ("passenger", 200))
    )
    files = (save(f"<meandata>{sets}</meandata>", f"{len(sets)}.xml") for sets in (buses + cars, buses))
    times = [cost(read_network(save(SUMO), speeds=file)[0], "a", "b", 100) for file in files]
    assert times == pytest.approx([200, 300])


def test_one_event_may_set_a_speed_and_close_the_link(save, cost):
    both = events((3600, "absolute", 5)).replace("<freespeed", '<lanes type="absolute" value="0"/><freespeed')
    later = '<networkChangeEvent startTime="7200"><link refId="01"/>'
    later += '<lanes type="offset" value="1"/></networkChangeEvent>'
    speeds = save(both.replace("</networkChangeEvents>", f"{later}</networkChangeEvents>"), "events.xml")
    assert cost(read_network(save(MATSIM), speeds=speeds)[0], "a", "b", 4000) == pytest.approx(3400)
