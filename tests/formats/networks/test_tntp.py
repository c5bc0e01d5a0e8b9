import pytest

from tdroute.errors import InputError
from tdroute.formats.read import read_network


def tntp(*links, first_through=1, count=None):
    rows = "".join(
        f"\t{a}\t{b}\t1800\t{length}\t{time}\t0.15\t4\t0\t0\t1\t;\n" for a, b, length, time in links
    )
    sizes = f"<FIRST THRU NODE> {first_through}\n<NUMBER OF LINKS> {count or len(links)}\n"
    return f"<NUMBER OF ZONES> 2\n{sizes}<END OF METADATA>\n\n~ init term ;\n{rows}"


def test_a_zone_is_not_driven_through(save, fastest):
    network, _ = read_network(save(tntp((3, 1, 800, 1), (1, 4, 800, 1), (3, 4, 8000, 10), first_through=3)))
    assert [fastest(network, *trip) for trip in ((3, 4), (3, 1), (1, 4))] == [600, 60, 60]


def test_units_that_cannot_be_checked_must_be_given(save, edges):
    path = save(tntp((1, 2, 6, 6)))
    with pytest.raises(InputError, match="Pass --speed-unit"):
        read_network(path)
    network, _ = read_network(path, speed_unit="0.01h")
    assert (edges(network), network.length) == ([(1, 2, 216)], None)
    assert read_network(path, length_unit="mi")[0].length[0] == pytest.approx(6 * 1609.344)
    with pytest.raises(InputError, match="do not show its times to be minutes"):
        read_network(save(tntp((1, 2, 1, 0.02))))


def test_a_node_file_places_the_nodes(save):
    nodes = save("Node\tX\tY\t;\n1\t-96.7\t43.6\t;\n2\t-96.71\t43.6\t;\n", "node.tntp")
    assert read_network(save(tntp((1, 2, 800, 1))), nodes=nodes)[0].lon.tolist() == [-96.7, -96.71]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (tntp((1, 2, 800, 1), count=2), "announce 2"),
        (tntp((1, 2, 800, -1)), "line 7: .* out of range"),
        ("<NUMBER OF ZONES> 2\n<END OF METADATA>\nOrigin 1\n2 : 100.0;\n", "table of trips"),
    ],
)
def test_a_fault_is_named(text, message, save):
    with pytest.raises(InputError, match=message):
        read_network(save(text))
