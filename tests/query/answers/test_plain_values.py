"""Answers cross processes and outlive their index."""

import pickle
import shutil
from dataclasses import replace

import numpy as np
import pytest
from indexes import city, index_of, small

import tdroute
from tdroute.formats.synth import demo_city

QUESTIONS = {
    "route": lambda index: index.route(172, 190, "08:00"),
    "no way to go": lambda index: index.route(172, 172, "08:00"),
    "profile": lambda index: index.profile(172, 190),
    "reach": lambda index: index.reach([1, 181], "08:00", 120),
    "reach backward": lambda index: index.reach(181, within=120, arrive="08:00"),
    "tour": lambda index: index.tour([1, 190, 1], "08:00", dwell=60),
}


def public_values(answer):
    values = {name: getattr(answer, name) for name in dir(answer) if not name.startswith("_")}
    return {name: value for name, value in values.items() if not callable(value)} | {"repr": repr(answer)}


def sent(answer):
    return pickle.loads(pickle.dumps(answer))


@pytest.mark.parametrize("question", QUESTIONS)
def test_an_answer_is_the_same_without_its_index(tmp_path, question):
    with tdroute.open(shutil.copy(city(), tmp_path)) as index:
        answer = QUESTIONS[question](index)
    shutil.rmtree(tmp_path)
    copy, original = sent(sent(answer)), QUESTIONS[question](tdroute.open(city()))
    assert len(pickle.dumps(answer)) < 4000 + 300 * len(
        getattr(answer, "nodes", getattr(answer, "times", ()))
    )
    np.testing.assert_equal(public_values(copy), public_values(original))
    if isinstance(answer, tdroute.Route | tdroute.Reach):
        assert tdroute.to_geojson(copy) == tdroute.to_geojson(original)
    if question != "tour":
        assert tdroute.plot(copy).axes[0].get_title() == tdroute.plot(original).axes[0].get_title() != ""


def test_a_sent_route_keeps_its_bends_and_names():
    network = demo_city()
    count = len(network.tail)
    bends = np.c_[network.lon[network.tail] + 1e-4, network.lat[network.head]]
    named = {"edge_ids": np.array([f"e{i}" for i in range(count)], "S"), "first_bend": np.arange(count + 1)}
    route = tdroute.open(index_of(replace(network, bends=bends, **named))).route(190, 172, 0)
    assert sent(route).edges == route.edges and tdroute.to_geojson(sent(route)) == tdroute.to_geojson(route)


def test_a_sent_profile_still_reads_the_clock_of_its_index():
    profile, noon = tdroute.open(city()).profile(172, 190), "2025-03-04T07:00:00+00:00"
    assert (
        sent(profile)(noon) == profile("08:00") and sent(profile).best_departure() == profile.best_departure()
    )


@pytest.mark.fallbacks(1)
def test_answers_need_no_coordinates_to_be_sent():
    index = tdroute.open(small([("a", "b", 5), ("b", "c", 6)], period="none"))
    assert sent(index.reach("a", 0, 5)).nodes == ["a", "b"] and sent(index.route("a", "c", 0)).edges == [0, 1]
    assert sent(index.profile("c", "a"))(0) == np.inf and index.profile("a", "c")(-1) == 11
    with pytest.raises(tdroute.InputError, match="starts at time 0"):
        sent(index.profile("a", "c"))(-1)
