import numpy as np
import pytest

from tdroute import UnknownNodeError
from tdroute.ids import find_ids, locate_nodes, pack_ids, unpack_ids


@pytest.mark.parametrize(
    ("wanted", "position"),
    [
        (7, 1),
        ("7", 1),
        (7.0, 1),
        (2**62 + 1, 2),
        ("007", -1),
        (7.5, -1),
        (True, -1),
        (float(2**62), -1),
        (2**70, -1),
        (None, -1),
    ],
)
def test_only_the_same_number_finds_an_integer_id(wanted, position):
    assert find_ids(pack_ids([1, 7, 2**62 + 1]), wanted) == position


def test_text_ids_stay_as_typed():
    ids = pack_ids(["007", "7", "Zürich"])
    assert unpack_ids(ids) == ["007", "7", "Zürich"]
    assert find_ids(ids, ["007", 7, "Zürich", "Zürich West", "07"]).tolist() == [0, 1, 2, -1, -1]


def test_an_unknown_node_is_named():
    ids = pack_ids([5, 3])
    with pytest.raises(UnknownNodeError, match="no node 4"):
        locate_nodes(ids, np.array([3, 4]), np.argsort(ids))


@pytest.mark.parametrize(
    "odd", ["007", "+7", " 7", "-0", "1_0", "٧", "7\0", "", "x", "\ud800", "9" * 19, "7" * 5000]
)
@pytest.mark.parametrize("ids", [[-3, 0, 7, 10], ["-3", "0", "7", "10", "99"]])
def test_a_text_among_many_finds_only_the_id_that_prints_so(ids, odd):
    packed = pack_ids(ids)
    order = np.argsort(packed)
    assert find_ids(packed, [["7", "-3"], ["10", "8"]], order).tolist() == [[2, 0], [3, -1]]
    assert find_ids(packed, ["7", odd, "-3"], order).tolist() == [2, -1, 0]
