import pytest

from tdroute.formats.read import read_network

ROADS = """edge,source,target,length_m,speed_kph,class
a,1,2,1000,36,primary
b,2,1,1000,36,primary_link
c,2,3,500,18,residential
"""


@pytest.fixture
def lay(save):
    """Lay tables, given as text, by default on three roads that each take 100 s."""

    def lay(roads=ROADS, **options):
        for kind in ("speeds", "patterns", "factors", "closures"):
            if isinstance(options.get(kind), str):
                options[kind] = save(options[kind], f"{kind}.csv")
        return read_network(save(roads, "roads.osm" if roads.startswith("<") else "roads.csv"), **options)

    return lay


@pytest.fixture
def two_roads():
    """Two roads of 1 km, both ways, at 72 km/h. Each direction has an id of its own."""
    rows = ["a,1,2", "b,2,1", "c,2,3", "d,3,2"]
    return "edge,source,target,length_m,speed_kph\n" + "".join(f"{row},1000,72\n" for row in rows)


@pytest.fixture
def two_ways():
    """The same as a map, between the nodes 101, 102 and 103."""
    tags = '<tag k="highway" v="primary"/><tag k="maxspeed" v="72"/>'
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<osm version="0.6">
<node id="101" lat="0" lon="10"/><node id="102" lat="0" lon="10.0089932"/>
<node id="103" lat="0" lon="10.0179864"/>
<way id="7"><nd ref="101"/><nd ref="102"/>{tags}</way>
<way id="8"><nd ref="102"/><nd ref="103"/>{tags}</way>
</osm>"""
