import json
import re

import pytest
from click.testing import CliRunner
from indexes import city

import tdroute
from tdroute.jobs.answers import matrices
from tdroute.jobs.cli import main

TIME = "2026-03-04 02:00"
FEED = "source,target,start,end,speed_kph\n180,181,2026-03-04 01:30,2026-03-04 03:00,0\n0,1,2026-03-04 01:30,,5\n"


@pytest.fixture
def feed(tmp_path):
    (path := tmp_path / "feed.csv").write_text(FEED)
    return path


@pytest.fixture
def seconds(feed):
    index = tdroute.open(city())
    with pytest.warns(UserWarning, match="skipped"):
        seconds = index.with_live(feed, avoid="trunk").travel_time(172, 190, TIME)
    assert seconds > index.travel_time(172, 190, TIME) + 10
    return pytest.approx(seconds, abs=1e-3)


def test_every_command_answers_under_the_layer(cli, rows_of, feed, seconds, tmp_path):
    layer = "--live", feed, "--avoid", "trunk"
    route = cli("route", city(), 172, 190, "--depart", TIME, "--json", "--alternatives", 1, *layer)
    assert "1 matched, 1 unmatched" in route.stderr
    facts = json.loads(route.stdout)
    assert facts["travel_time"] == seconds and facts["depart"] == 7200 and len(facts["alternatives"]) == 1
    tour = json.loads(cli("tour", city(), "172,190", "--depart", TIME, "--json", *layer).stdout)
    assert tour["duration"] == seconds
    profile = json.loads(cli("profile", city(), 172, 190, "--window", TIME, "02:30", "--json", *layer).stdout)
    assert profile["travel_times"][0] == seconds and profile["times"][0] == 7200
    reach = rows_of(cli("reach", city(), 172, "--depart", TIME, "--within", "1h", *layer).stdout)
    assert next(float(row["travel_time"]) for row in reach if row["node"] == "190") == seconds
    matrix = rows_of(cli("matrix", city(), 172, "190,1,2", "--depart", TIME, *layer).stdout)
    assert float(matrix[0]["travel_time"]) == seconds

    (trips := tmp_path / "trips.csv").write_text(f"source,target,depart\n172,190,{TIME}\n172,190,7200\n")
    result = cli("batch", city(), trips, *layer, code=2)
    dated, undated = rows_of(result.stdout)
    assert float(dated["travel_time"]) == seconds and "Give a date" in undated["error"]
    trips.write_text("source,target,date,arrive\n172,190,2026-03-05,02:00\n")
    (row,) = rows_of(cli("batch", city(), trips, *layer).stdout)
    assert float(row["latest_departure"]) + float(row["travel_time"]) == pytest.approx(7200)


def test_now_is_a_time_and_a_layer_needs_a_date(cli, feed):
    assert "depart_at" in json.loads(cli("route", city(), 1, 2, "--depart", "now", "--json").stdout)
    assert "Give a date" in cli("route", city(), 1, 2, "--depart", "08:00", "--live", feed, code=2).stderr


def test_a_stopped_matrix_resumes_only_under_the_same_layer(tmp_path, monkeypatch):
    questions, journal_for = [], matrices.journal_for
    monkeypatch.setattr(
        matrices, "journal_for", lambda *each: questions.append(each[1]) or journal_for(*each)
    )
    index, row = tdroute.open(city()), {"source": [1], "target": [2], "timestamp": [TIME]}
    live, slower = index.with_live(row), index.with_live(row | {"speed_kph": [5]})
    asked = [(index, TIME, None), (index, TIME, "trunk"), (live, TIME, None), (slower, TIME, None)]
    for each, time, avoid in [*asked, (live, "2026-03-05 02:00", None), (index.with_live(row), TIME, None)]:
        tdroute.write_matrix(each, tmp_path / "out.csv", [1], [2], time, avoid=avoid)
    assert len(set(questions)) == 5 and questions[-1] == questions[2]


def test_a_live_file_has_flags_for_its_unit_and_its_width(cli, feed):
    feed.write_text("source,target,timestamp,speed\n1,2,2026-03-04 01:00,5\n")
    flags = "--live", feed, "--live-speed-unit", "m/s", "--live-bin-width", "1h30min"
    facts = json.loads(cli("route", city(), 1, 2, "--depart", TIME, "--json", *flags).stdout)
    assert facts["travel_time"] == pytest.approx(facts["length_m"] / 5, rel=1e-4)


@pytest.mark.parametrize(
    "text",
    [
        "source,target,timestamp,speed\n1,2,2026-03-04 02:00,30\n",
        "source,target,timestamp,speed\n1,2,2026-03-04 02:00,3000\n",
        "source,target,start,tempo\n1,2,2026-03-04 02:00,30\n",
        "source,target,start,status\n1,2,2026-03-04 02:00,zu\n",
        "von,nach,start\n1,2,2026-03-04 02:00\n",
    ],
)
def test_advice_names_only_flags_that_the_command_has(text, cli, feed):
    feed.write_text(text)
    result = CliRunner().invoke(main, ["route", str(city()), "1", "2", "--depart", TIME, "--live", str(feed)])
    advised = set(re.findall(r"--[a-z-]+", result.stderr))
    assert advised and all(
        advised <= set(cli(command, "--help").stdout.split()) for command in ("route", "serve")
    )
