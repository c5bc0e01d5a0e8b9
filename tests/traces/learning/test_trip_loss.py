import numpy as np
import pytest

from tdroute.traces.learning.legs import HOURS, LEG, VISIT, Block
from tdroute.traces.learning.week import Swings, Week
from tdroute.traces.learning.weighing import Noise, weigh


def weighed(answer, truth=600.0):
    """One trip on one edge."""
    swings = Swings(np.zeros(1, np.int32), *np.zeros((2, 1, HOURS), np.float32))
    week = Week(np.log([[answer]]), np.ones((HOURS, 1)), 1.0, swings, np.array([30.0]))
    trip = Block(0, np.array([(0, truth, 1, 0)], LEG), np.array([(0, 1)], VISIT), np.zeros(1, np.int32))
    return weigh(week, [trip], Noise(True, 0.005**2))


def test_a_trip_costs_the_share_that_its_answer_is_off_by():
    assert weighed(300).loss == pytest.approx(weighed(900).loss, rel=1e-4)
    assert weighed(1080).loss == pytest.approx(2 * weighed(840).loss, rel=0.02)


def test_a_trip_with_a_wrong_clock_pulls_no_harder_than_one_that_took_half_the_time():
    assert weighed(60_000).by_loads == pytest.approx(weighed(1200).by_loads, rel=0.01)


@pytest.mark.parametrize("answer", [10, 60, 500, 610, 1100, 1300, 9000])
def test_the_slope_is_that_of_the_loss(answer):
    rise = weighed(answer * np.exp(1e-5)).loss - weighed(answer * np.exp(-1e-5)).loss
    assert weighed(answer).by_loads.item() == pytest.approx(rise / 2e-5, rel=1e-4)
