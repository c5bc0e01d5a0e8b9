"""A thread's searches outlive it, and never serve two threads at once."""

import os
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from indexes import city

import tdroute
from tdroute.query.full import router
from tdroute.query.workplace import new_workplace


def own_thing(place):
    if not hasattr(place, "thing"):
        place.thing = threading.Event()
    return place.thing


def in_a_new_thread(work, *arguments):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(work, *arguments).result()


def test_living_threads_have_their_own_and_later_ones_inherit():
    place, barrier = new_workplace(), threading.Barrier(3)

    def together(_):
        thing = own_thing(place)
        barrier.wait(10)
        return thing

    rounds = []
    for _ in range(2):
        with ThreadPoolExecutor(3) as pool:
            rounds.append(set(pool.map(together, range(3))))
    assert len(rounds[0]) == 3 and rounds[0] == rounds[1] and own_thing(place) not in rounds[0]


def test_a_thread_inherits_from_the_same_one_in_every_workplace():
    """Even beside a thread that uses only one of them."""
    one, other = new_workplace(), new_workplace()

    def both():
        return own_thing(one), own_thing(other)

    with ThreadPoolExecutor(1) as pool:
        pairs = {pool.submit(both).result(), in_a_new_thread(both)}
    with ThreadPoolExecutor(1) as pool:
        thing = pool.submit(own_thing, one).result()
        pair = in_a_new_thread(both)
    assert pair in pairs and thing not in pair


def test_everything_goes_with_the_workplace():
    place = new_workplace()
    things = [weakref.ref(own_thing(place)), weakref.ref(in_a_new_thread(own_thing, place))]
    assert all(thing() for thing in things)
    del place
    assert not any(thing() for thing in things)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_inherits_nothing_that_was_in_use():
    place, is_in_use = new_workplace(), threading.Barrier(2)

    def use():
        thing = own_thing(place)
        is_in_use.wait(10)
        thing.wait(10)

    with ThreadPoolExecutor(1) as pool:
        thing = pool.submit(own_thing, place).result()
        pool.submit(use)
        is_in_use.wait(10)
        if (child := os.fork()) == 0:
            os._exit(in_a_new_thread(hasattr, place, "thing"))
        thing.set()
    assert os.waitpid(child, 0)[1] == 0


def test_large_calls_make_each_threads_searches_once(monkeypatch):
    made, new_block = [], router.new_block
    monkeypatch.setattr(router, "new_block", lambda *given: made.append(1) or new_block(*given))
    index, trips = tdroute.open(city(), threads=2), np.random.default_rng(0).integers(1, 300, (3, 10_000))
    first, *later = (index.travel_time(*trips) for _ in range(4))
    assert all(np.array_equal(first, each) for each in later) and 1 <= len(made) <= 2
