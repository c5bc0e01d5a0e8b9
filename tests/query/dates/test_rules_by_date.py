"""What rules by date come to, on maps small enough to work out by hand."""

from pathlib import Path

import pytest
from dated_maps import built_on
from indexes import index_of

import tdroute

CASES = Path(__file__).parent / "cases"
STRAIGHT, ROUND = pytest.approx(39.6, abs=0.05), pytest.approx(617, abs=0.5)


@pytest.mark.parametrize("today", ["2026-02-11", "2026-07-15"])
@pytest.mark.parametrize(
    ("name", "shut", "open_"),
    [
        ("winter", "2027-01-15 08:00", "2027-07-15 08:00"),
        ("works", "2027-01-15 08:00", "2031-01-15 08:00"),
        ("school", "2027-01-15 08:00", "2027-07-15 08:00"),
        ("summer", "2027-01-15 08:00", "2027-07-15 08:00"),
        ("dark", "2027-01-15 00:00", "2027-01-15 12:00"),
        ("dark", "2027-01-15 17:00", "2027-07-15 21:00"),
        ("holiday", "2026-12-25 12:00", "2026-12-18 12:00"),
    ],
)
def test_a_question_gets_the_rules_of_its_date(name, shut, open_, today):
    with built_on(today):
        index = tdroute.open(index_of(CASES / f"{name}.osm"))
    assert [index.travel_time(1, 2, time) for time in (shut, open_)] == [ROUND, STRAIGHT]
    assert index.travel_time(1, 2, [shut, open_]).tolist() == [ROUND, STRAIGHT]
    assert [index.route(2, 1, time).nodes for time in (shut, open_)] == [[2, 3, 1], [2, 1]]
