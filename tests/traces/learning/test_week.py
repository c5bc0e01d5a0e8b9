import numpy as np
import pytest

from tdroute.traces.learning.legs import HOURS
from tdroute.traces.learning.week import starting_week, traffic_of
from tdroute.traffic import constant_traffic


def test_a_road_that_is_too_fast_in_some_hours_is_slowed_in_those_alone():
    week = starting_week(constant_traffic(np.array([20.0, 100.0, 200.0]), 7 * 86400.0), np.full(3, 1000.0))
    week.loads[:, 2] = -2.0
    traffic = traffic_of(week := week.rounded())
    (table,), uses = traffic.tables(), traffic.all_uses()
    stored = table.values(uses["row"]) * uses["scale"][:, None]
    assert stored == pytest.approx(np.transpose([week.seconds(hour) for hour in range(HOURS)]), rel=0.011)
    assert stored[0].min() == pytest.approx(18, rel=0.011)  # 200 km/h.
    assert np.median(stored, axis=1) == pytest.approx([20, 100, 200], rel=0.05)
    assert uses["row"][0] != uses["row"][1] == uses["row"][2]
