"""Whatever is done to a file, reading it gives a sound network or a named error."""

import gzip
import os
import random
import re

import numpy as np
import pytest

from tdroute.errors import InputError
from tdroute.formats.changes import read_changes
from tdroute.formats.live.areas import Areas
from tdroute.formats.live.tables import LiveReader
from tdroute.formats.read import read_network

ROUNDS = int(os.environ.get("TDROUTE_DAMAGE_ROUNDS", "80"))
OSM = """<osm version="0.6"><node id="1" lon="0" lat="0"/><node id="2" lon="0.001" lat="0"/>
<node id="3" lon="0.002" lat="0"><tag k="barrier" v="bollard"/></node><node id="4" lon="0.002" lat="0.001"/>
<way id="7"><nd ref="1"/><nd ref="2"/><nd ref="3"/><tag k="highway" v="primary"/><tag k="maxspeed" v="50"/></way>
<way id="8"><nd ref="3"/><nd ref="4"/><tag k="highway" v="service"/></way>
<relation id="9"><member type="way" ref="7" role="from"/><member type="node" ref="3" role="via"/>
<member type="way" ref="8" role="to"/><tag k="type" v="restriction"/><tag k="restriction" v="only_left_turn"/>
</relation></osm>"""
MATSIM = """<network><nodes><node id="1" x="0" y="0"/><node id="2" x="9" y="0"/></nodes><links>
<link id="7" from="1" to="2" length="100" freespeed="10" modes="car"><attributes>
<attribute name="disallowedNextLinks">{"car":[["8"]]}</attribute></attributes></link>
<link id="8" from="2" to="1" length="100" freespeed="10"/></links></network>"""
GMNS = {
    "config.csv": "long_length,speed,crs\nm,kph,4326\n",
    "node.csv": "node_id,x_coord,y_coord\n1,0,0\n2,0.001,0\n",
    "link.csv": "link_id,from_node_id,to_node_id,directed,length,free_speed,allowed_uses,geometry\n"
    '7,1,2,0,120,50,auto,"LINESTRING (0 0, 0.0005 0.0001, 0.001 0)"\n8,2,1,1,120,5,walk,\n',
    "link_tod.csv": "link_id,time_day,timeday_id,free_speed,allowed_uses\n7,01111100_0700_0900,,20,\n8,,am,,auto\n",
    "time_set_definitions.csv": "timeday_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,"
    "start_time,end_time\nam,1,1,1,1,1,0,0,07:00,09:00\n",
    "movement.csv": "node_id,ib_link_id,ob_link_id,penalty\n2,7,7,5\n",
}
NETWORKS = {
    "wide": 'source,target,00:00,08:00,17:30\n1,2,10,"20.5",15\n2,1,0,5,900\n',
    "long": "edge;from;to;time;length_m;speed_kph\na;1;2;Tue 8:00 AM;100;30,5\na;1;2;Wed 09:00;100;50\n",
    "tpgr": "3 2 3 86400\n0 1 2\n0 20 43200 40.5\n1 2 1 500 7\n",
    "dimacs": "c roads\np sp 3 2\na 1 2 100\na 2 3 50\n",
    "osm": OSM,
    "matsim": MATSIM,
    "graphml": """<graphml><key id="x" attr.name="x"/><key id="y" attr.name="y"/><key id="c" attr.name="crs"/>
<key id="l" for="edge" attr.name="length"><default>5</default></key><key id="g" attr.name="geometry"/>
<key id="o" attr.name="osmid"/><graph edgedefault="undirected"><data key="c">epsg:4326</data>
<node id="1"><data key="x">0</data><data key="y">0</data></node><edge source="1" target="2" id="0">
<data key="l">10</data><data key="o">[7, 8]</data><data key="g">LINESTRING (0 0, 1 1, 2 0)</data></edge>
</graph></graphml>""",
    "sumo": """<net><location netOffset="0,0" projParameter="+proj=utm +zone=32"/>
<edge id=":2_0" function="internal"><lane index="0" speed="5" length="10"/></edge>
<edge id="7" from="1" to="2" shape="0,0 5,5 9,0"><lane index="0" speed="10" length="100"/></edge>
<edge id="8" from="2" to="1"><lane index="0" speed="10" length="100" allow="passenger"/></edge>
<junction id="1" x="0" y="0"/><junction id="2" x="9" y="0"/>
<connection from="7" to="8" fromLane="0" toLane="0" via=":2_0_0"/></net>""",
}
TRAFFIC = {
    "long speeds": (
        "speeds",
        "way_id,day,time,speed_mph\n7,Mon-Fri,08:00,20\n7,Sat,08:15,0\n8,Sun,23:45,5\n",
    ),
    "wide speeds": ("speeds", "u,v,00:00,07:00,09:00\n1,2,50,,30\n1,3,20,10,5\n"),
    "dated times": (
        "speeds",
        "edge,timestamp,travel_time\n7,2024-03-05T08:00:00+01:00,20\n7,13/03/2024 9:00,5\n",
    ),
    "segments": ("speeds", "1,2,30\n2,3,0,1.5,note\n"),
    "factors": ("factors", "class,hour,factor\n*,7-9,1.5\nprimary,17,2\n"),
    "closures": ("closures", "source,target,start,end\n1,2,22:00,06:00\n3,4,,\n4,3,Sat 8:00,Sun 9:00\n"),
    "nodes": ("nodes", "id,lon,lat\n1,0,0\n3,0.002,0\n"),
    "events": (
        "speeds",
        '<networkChangeEvents><networkChangeEvent startTime="03:06:00"><link refId="7"/>'
        '<freespeed type="scaleFactor" value="0.5"/></networkChangeEvent></networkChangeEvents>',
    ),
    "edge data": (
        "speeds",
        '<meandata><interval begin="0" end="900"><edge id="7" traveltime="20"/></interval></meandata>',
    ),
}
ODD = [
    b"",
    b"0",
    b"-1",
    b"1e999",
    b"1e-320",
    b"nan",
    b"inf",
    b"9" * 30,
    b"999999999",
    b"24:00",
    b"0.001",
    b"Sun",
]
ODD += [
    b'"',
    b",",
    b";",
    b"\n",
    b"\r",
    b"\0",
    b"\xff",
    b" ",
    b"-",
    b":",
    b"<",
    b"&",
    b"1",
    b"2",
    "٣²".encode(),
]


def damaged(text, chance):
    data = text.encode()
    for _ in range(chance.choice([1, 1, 2, 4])):
        words = [word.span() for word in re.finditer(rb"[\w.:]+", data)] or [(0, 0)]
        numbers = [word.span() for word in re.finditer(rb"[\d.]+", data)] or words
        lines = [line.span() for line in re.finditer(rb".*\n|<[^>]*>", data)] or words
        at = chance.randrange(len(data) + 1)
        start, end = chance.choice(
            [chance.choice(spans) for spans in (words, numbers, numbers, lines)] + [(at, at)]
        )
        data = (
            data[:start] + chance.choice([chance.choice(ODD)] * 3 + [b"", data[start:end] * 2]) + data[end:]
        )
    if chance.random() < 0.1:
        data = gzip.compress(data, mtime=0)
    return data[: chance.randrange(len(data) + 1)] if chance.random() < 0.1 else data


def check(traffic):
    times, costs = traffic.points["time"], traffic.points["cost"]
    assert np.isfinite(times).all() and np.isfinite(costs).all() and np.all(costs >= 0)
    assert traffic.first[0] == 0 and traffic.first[-1] == len(times)
    same_edge = np.diff(np.repeat(np.arange(len(traffic.first) - 1), np.diff(traffic.first))) == 0
    assert np.all(np.diff(times)[same_edge] > 0) and np.all(np.diff(times + costs)[same_edge] > -1e-6)
    assert not traffic.period or np.all((times >= 0) & (times < traffic.period))


def is_read(source, **options):
    try:
        network, report = read_network(source, **options)
    except InputError as error:
        assert "\n" not in str(error)
        return False
    check(network.traffic.curves())
    assert len(network.tail) == len(network.head) == len(network.traffic.curves().first) - 1
    assert all(ends.min() >= 0 and ends.max() < len(network.nodes) for ends in (network.tail, network.head))
    assert np.array_equal(network.head[network.turns["from_edge"]], network.tail[network.turns["to_edge"]])
    assert report.lines()
    return True


pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize("name", NETWORKS)
def test_a_damaged_network(name, save):
    chance = random.Random(name)
    assert is_read(save(NETWORKS[name]), length_unit="m")
    outcomes = {is_read(save(damaged(NETWORKS[name], chance)), length_unit="m") for _ in range(ROUNDS)}
    assert outcomes == {True, False}


@pytest.mark.parametrize("name", TRAFFIC)
def test_damaged_traffic(name, save):
    chance, (option, text) = random.Random(name), TRAFFIC[name]
    network, _ = read_network(save(OSM, "map.osm"))
    weekly, _ = read_network(network, factors={"hour": [8], "factor": [2]}, period="week")
    assert is_read(network, **{option: save(text)})
    outcomes = set()
    for _ in range(ROUNDS):
        path = save(damaged(text, chance))
        outcomes.add(
            is_read(network, period=chance.choice([None, None, "none", "day", 5000]), **{option: path})
        )
        try:
            edges, traffic, *_ = read_changes(weekly, path)
        except InputError:
            continue
        check(traffic.curves())
        assert len(edges) == traffic.edge_count
    assert outcomes == {True, False}


@pytest.mark.parametrize("name", GMNS)
def test_a_damaged_gmns_table(name, save, tmp_path):
    chance = random.Random(name)
    for other, text in GMNS.items():
        save(text, other)
    assert is_read(tmp_path)
    outcomes = {is_read(save(damaged(GMNS[name], chance), name).parent) for _ in range(ROUNDS // 3)}
    assert False in outcomes


def test_a_damaged_feed(save):
    network, _ = read_network({"edge": ["a", "b"], "u": [1, 2], "v": [2, 1], "length_m": [900, 900]})
    reader, chance, outcomes = LiveReader(network, Areas(network), "Europe/Berlin"), random.Random(0), set()
    feed = (
        "edge,start,end,speed_kph,status\na,2026-03-04 08:00,09:00,12.5,active\nb,1772607600,2026-03-05,0,\n"
    )
    for _ in range(ROUNDS):
        try:
            incidents, _ = reader.read(save(damaged(feed, chance)))
        except InputError:
            continue
        assert np.all(incidents["start"] < incidents["end"])
        assert np.all(np.isinf(incidents["seconds"]) | (incidents["seconds"] <= 86_400))
        outcomes.add(len(incidents))
    assert {1, 2} <= outcomes
