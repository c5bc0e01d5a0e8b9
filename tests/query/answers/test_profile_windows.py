"""A profile over some hours agrees with the whole one there, and answers nowhere else."""

import pickle

import numpy as np
import pytest
from indexes import city, index_of
from random_networks import DAY, assert_exact

import tdroute
from tdroute.formats.synth import demo_city
from tdroute.jobs.cli.profile import _chart
from tdroute.query.answers.profile import find_profile
from tdroute.query.dijkstra import profiles
from tdroute.query.lean.profiles import LeanProfileSearch
from tdroute.query.locating import at_ids

HOUR = 3600.0


def profile(*hours):
    engine = tdroute.open(city())._engine
    window = tuple(HOUR * each for each in hours) or None
    return find_profile(engine, *at_ids(engine, [172, 190]), window)


@pytest.mark.parametrize("hours", [(7.1, 9.3), (16, 33), (-8, 8), (55, 57), (6, 40), (8, 8)])
def test_a_window_is_a_part_of_the_whole(hours):
    whole, part = profile(), pickle.loads(pickle.dumps(profile(*hours)))
    first, last = part.times[[0, -1]]
    departs = np.linspace(first, last, 500)
    assert (first, last) == (hours[0] * HOUR, hours[1] * HOUR) and (np.diff(part.times) >= 0).all()
    for laps in (0, 1, -3):
        assert_exact(part(departs + laps * DAY), whole(departs))
    changes = (whole.changes + DAY * np.arange(-1, 3)[:, None]).ravel()
    assert_exact(part.changes, changes[(first < changes) & (changes < last)])
    assert_exact(part.best_departure(), whole.best_departure(first, last))
    middle = (first + last) / 2 + DAY
    assert_exact(part.best_departure(middle), whole.best_departure(middle, last + DAY))


def test_a_window_over_midnight_takes_clock_times():
    whole, night = profile(), profile(17, 32)
    assert_exact(night("07:30"), whole("07:30"))
    assert_exact(night.best_departure("18:00", "07:00"), whole.best_departure("18:00", "07:00"))
    assert_exact(night.best_departure(latest="18:00"), whole.best_departure("17:00", "18:00"))
    [axes] = tdroute.plot(night).axes
    assert axes.get_xlim() == (17 * HOUR, 32 * HOUR) and axes.get_xticklabels()[-1].get_text() == "08:00"
    assert "00:00" in _chart(night)[-2]


@pytest.mark.parametrize(
    "ask",
    [
        lambda part: part(["08:00", "09:01"]),
        lambda part: part.best_departure(0),
        lambda part: part.best_departure("08:00", "10:00"),
        lambda part: part.best_departure("08:00", "07:30"),
    ],
)
def test_other_departures_are_refused(ask):
    with pytest.raises(tdroute.InputError, match="from 07:00:00 to 09:00:00"):
        ask(profile(7, 9))


def test_without_a_period_nothing_is_folded_in():
    part = tdroute.Profile(np.array([0.0, 100]), np.array([10.0, 30]), 0, window=(50, 200))
    assert part.times.tolist() == [50, 100, 200] and part([50, 200]).tolist() == [20, 30]
    assert part.best_departure() == (50, 20, 0)
    with pytest.raises(tdroute.InputError, match="covers"):
        part(201)


@pytest.mark.fallbacks(1)
def test_a_lean_index_leaves_only_the_doubtful_hours_to_dijkstra(monkeypatch):
    index, windows = tdroute.open(index_of(demo_city(), size="smallest", budget=None)), []
    run, search = LeanProfileSearch.run, profiles.profile_between

    def doubting(self, start, goal, first, last):
        return None if first <= 8.1 * HOUR <= last else run(self, start, goal, first, last)

    monkeypatch.setattr(LeanProfileSearch, "run", doubting)
    monkeypatch.setattr(
        profiles, "profile_between", lambda *given: windows.append(given[3]) or search(*given)
    )
    got, departs = index.profile(172, 190), np.linspace(0, DAY, 2000)
    assert_exact(got(departs), profile()(departs))
    assert len(windows) == 1 and np.ptp(windows) < HOUR and (np.diff(got.times) > 0).all()
