"""A bound in a byte is never too high, and as high as a byte allows."""

import numpy as np
import pytest

from tdroute.compiled.jit import kernel
from tdroute.compiled.lanes import LANES, load, store
from tdroute.storage.fine_bounds import MOST_STEPS, raised, raised_lanes, to_bounds, to_steps
from tdroute.tree import NO_BOUND


@kernel
def raise_all(lasting, steps, shift, by_lanes, one_step_more):
    for i in range(0, len(steps), LANES):
        store(by_lanes, i, raised_lanes(load(lasting, i), steps, i, shift))
    for i in range(len(steps)):
        one_step_more[i] = raised(lasting[i], steps[i] + 1, shift)


@pytest.mark.parametrize("shift", [2, 7, 11])
def test_a_byte_gives_the_most_that_is_a_bound(shift):
    random, count = np.random.default_rng(shift), 4000 * LANES
    lasting, gaps = (2 ** random.uniform(0, 16.5, (2, count))).astype(np.int64) - 1
    lasting, bounds = (np.minimum(each, NO_BOUND).astype(np.uint16) for each in (lasting, lasting + gaps))
    steps, by_lanes, one_step_more = (
        to_steps(bounds, lasting, shift),
        np.empty_like(bounds),
        np.empty(count, np.int64),
    )
    raise_all(lasting, steps, shift, by_lanes, one_step_more)
    assert np.array_equal(by_lanes, to_bounds(steps, lasting, shift))
    assert (lasting <= by_lanes).all() and (by_lanes <= bounds).all()
    assert ((one_step_more > bounds) | (steps == MOST_STEPS)).all()


def test_a_short_road_can_tell_of_a_long_wait():
    lasting, bounds = np.array([20], np.uint16), np.array([40_000], np.uint16)
    assert to_bounds(to_steps(bounds, lasting, 8), lasting, 8) > 35_000
