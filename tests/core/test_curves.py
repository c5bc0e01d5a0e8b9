import numpy as np
import pytest

from tdroute.arrays import offsets
from tdroute.curves import curves_of


def random_curves(random, count):
    """A quarter of the edges are closed."""
    first = offsets(random.integers(0, 4, count))
    return curves_of(first, np.arange(first[-1]), random.random(first[-1]), 86_400.0)


def listed(curves):
    return [each.tolist() for each in np.split(curves.points, curves.first[1:-1])]


@pytest.mark.parametrize("edges", [[], [0], [999], [8, 7, 999, 0], [5, 9, 5], range(0, 1000, 3)])
def test_replacing_few_or_many_edges_keeps_all_others(edges):
    random = np.random.default_rng(len(edges))
    old, new = random_curves(random, 1000), random_curves(random, len(edges))
    expected = listed(old)
    for i, edge in enumerate(edges):
        expected[edge] = listed(new)[i]
    assert listed(old.replacing(np.array(edges, np.int64), new)) == expected
