"""From ids to nodes, in single calls."""

import numpy as np
import pytest
from indexes import small

import tdroute


def test_ids_that_share_a_hash_keep_their_own_nodes():
    """Among so many, hundreds do. Each comes twice, so that some are remembered and some were displaced."""
    ids = (2 * np.random.default_rng(0).choice(2**40, 5000, replace=False) - 2**40).tolist()
    index = tdroute.open(small([(ids[0], node, seconds) for seconds, node in enumerate(ids[1:], 1)]))
    for _ in range(2):
        assert [index.travel_time(ids[0], node, 0.0) for node in ids] == pytest.approx(range(len(ids)))
        with pytest.raises(tdroute.UnknownNodeError):
            index.travel_time(ids[0], ids[1] + 1, 0.0)
