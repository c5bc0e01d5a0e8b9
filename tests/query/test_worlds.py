"""Every kind of traffic, size of index and layer, against Dijkstra. `tests/worlds.py` runs more of them."""

import numpy as np
import pytest
from worlds import World


@pytest.mark.fallbacks(np.inf)
@pytest.mark.parametrize("seed", range(0, 105, 4))
def test_a_world(seed, tmp_path):
    """Dijkstra gets the trips that wait for hours or start before time 0, and those that a tolerance cannot prove."""
    world = World(seed, tmp_path)
    world.check(1)
    is_exact_and_full = world.typical.info()["kind"] == "full" and not world.tolerance
    assert world.fallbacks <= (0 if is_exact_and_full and world.period else 0.15 * world.answers), world.name
