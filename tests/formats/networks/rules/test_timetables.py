import tracemalloc

import numpy as np
import pytest
from osm_maps import STEP, extract, trip

from tdroute.formats.networks.rules import week
from tdroute.formats.networks.rules.timetables import UNRULED, Timetables
from tdroute.formats.read import read_network


def test_the_lowest_of_overlapping_limits_holds_and_equal_timetables_share_a_number():
    timetables = Timetables()
    slow, shut = timetables.number([(week.between(10, 30), 5.0)]), timetables.shut(week.between(20, 40))
    both = timetables.both(slow, shut)
    assert timetables.windows(np.array([both, UNRULED])).tolist() == [
        (both, 600, 1200, 5),
        (both, 1200, 2400, 0),
    ]
    assert timetables.shut(week.between(20, 40), slow) == both
    assert timetables.ever_shut().tolist() == [False, False, True, True]


def test_each_of_many_timetables_holds_for_its_own_road_in_little_memory(save):
    count = 300
    hours = [f"{start // 60}:{start % 60:02}-{start // 60 + 1}:{start % 60:02}" for start in range(count)]
    ways = [
        (i + 1, [i + 1, i + 2], {"access:conditional": f"no @ (Tu {text})"}) for i, text in enumerate(hours)
    ]
    path = save(extract(ways, places={i + 1: (i, 0) for i in range(count + 1)}))
    read_network(save(extract(ways[:1]), "first.osm"))  # Imports are not what is measured.
    tracemalloc.start()
    network, _ = read_network(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < count * 25_000
    waits = [
        trip(network, start + 1, start + 2, "Tue 02:00").seconds - STEP / 10 for start in (59, 61, 120, 121)
    ]
    assert waits == pytest.approx([0, 60, 3600, 0], abs=1e-3)
