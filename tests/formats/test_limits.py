import gzip

import pytest

from tdroute.errors import InputError
from tdroute.formats import limits
from tdroute.formats.read import read_network

HEADER = "source,target,travel_time\n"


@pytest.mark.parametrize("root", ["network", "net", "graphml", "osm"])
def test_xml_entities_are_refused(root, save):
    secret = save("kept out", "other.txt")
    for declared in ('"text"', f'SYSTEM "{secret.as_uri()}"'):
        with pytest.raises(InputError, match="entities are not read"):
            read_network(save(f"<!DOCTYPE {root} [<!ENTITY e {declared}>]><{root}>&e;</{root}>"))


def test_a_dtd_is_not_read(save):
    dtd = save('<!ATTLIST link modes CDATA "pt">', "network.dtd")
    body = '<node id="1" x="0" y="0"/><link id="1" from="1" to="1" length="1" freespeed="1"/>'
    network, _ = read_network(save(f'<!DOCTYPE network SYSTEM "{dtd.as_uri()}"><network>{body}</network>'))
    assert len(network.tail) == 1


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: "<network>" + "<a>" * 100, "nest deeper"),
        (lambda: '<network><node id="' + "x" * (18 << 20), "longer than the limit of 16 MiB"),
        (lambda: HEADER + "x" * (25 << 20), "line 2: longer than the limit of 16 MiB"),
        (lambda: HEADER + "x" * 257 + ",2,5\n", "limit of 256 bytes"),
        (lambda: HEADER.strip() + ",x" * limits.MAX_COLUMNS + "\n1,2,5\n", "limit of 20,000 columns"),
        (lambda: "2 1 1 86400\n0 1 100001 0 5\n", "points up to 100,000"),
        (lambda: "2000000000 1 1 86400\n0 1 1 0 5\n", "nodes without an edge"),
        (lambda: "p tw 2000000000 1\n1 2\n", "nodes without an edge"),
        (lambda: HEADER + "1,2,1e300\n", "too large"),
    ],
)
def test_input_past_a_limit_is_refused(make, message, save):
    with pytest.raises(InputError, match=message):
        read_network(save(make()))


def test_an_edge_with_too_many_points_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "MAX_POINTS_PER_EDGE", 50)
    count = 51
    with pytest.raises(InputError, match="limit of 50 points"):
        read_network(
            {"u": [1] * count, "v": [2] * count, "time": range(count), "travel_time": [1] * count},
            period="none",
        )


def test_a_file_that_unpacks_too_far_is_refused(save, monkeypatch):
    monkeypatch.setattr(limits, "FREE_UNPACKED_BYTES", 1000)
    monkeypatch.setattr(limits, "MAX_PACKING_RATIO", 10)
    with pytest.raises(InputError, match="unpacks to more than"):
        read_network(save(gzip.compress((HEADER + "1,2,5\n" * 10_000).encode())))
