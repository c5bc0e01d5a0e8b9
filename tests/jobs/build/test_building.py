"""The commands that make and describe an index, as a user runs them."""

import json
import os
import pty
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest
from random_networks import assert_exact

import tdroute
from tdroute.jobs.build.forecast import Machine
from tdroute.storage.disk import remove

INFO_KEYS = {"format_version", "nodes", "edges", "treewidth", "height", "bag_points", "budget"} | {
    "shortcut_pairs",
    "shortcut_points",
    "utility",
    "tolerance",
    "bytes",
}


def test_a_build_prints_its_summary_and_tells_its_stages_apart(cli, town_file, tmp_path):
    result = cli("build", town_file, "-o", tmp_path / "town.zarr")
    assert result.stdout.startswith("Built ") and result.stdout.count("\n") == 1
    assert "Bags: done in" in result.stderr and "Chose a budget" in result.stderr
    assert "\x1b" not in result.output
    assert os.listdir(tmp_path) == ["town.zarr"]


def test_a_quiet_build_prints_nothing(cli, town_file, tmp_path):
    cli("build", town_file, "-o", tmp_path / "first.h5")
    assert cli("build", town_file, "-o", tmp_path / "town.h5", "--quiet").output == ""


def test_info_shows_the_options_of_the_build(cli, town_file, tmp_path):
    options = ["--budget", "20k", "--select", "dp", "--utility", "paper", "--tolerance", "0.1%"]
    options += ["--order", "min-degree", "--timezone", "Europe/Paris"]
    cli("build", town_file, "-o", tmp_path / "town.h5", *options)
    facts = json.loads(cli("info", tmp_path / "town.h5", "--json").stdout)
    assert facts.keys() >= INFO_KEYS
    asked = {"budget": 20_000, "select": "dp", "utility": "paper", "tolerance": 0.001, "order": "min-degree"}
    assert facts.items() >= (asked | {"timezone": "Europe/Paris", "store": "hdf5"}).items()
    assert 0 < facts["shortcut_points"] <= 20_000
    text = cli("info", tmp_path / "town.h5").stdout
    assert all(part in text for part in ("20,000 points", "dp, paper utility", "proven gap", "within 0.1%"))


def test_the_listed_shortcuts_add_up_to_the_totals(cli, rows_of, town, town_file, tmp_path):
    cli("build", town_file, "-o", tmp_path / "town.zarr", "--budget", "30k")
    facts = json.loads(cli("info", tmp_path / "town.zarr", "--json").stdout)
    rows = rows_of(cli("info", tmp_path / "town.zarr", "--shortcuts").stdout)
    pairs = {(int(row["node"]), int(row["ancestor_node"])) for row in rows}
    assert len(pairs) == len(rows) == facts["shortcut_pairs"] > 0
    assert np.isin(list(pairs), town.nodes).all()
    assert sum(int(row["weight"]) for row in rows) == facts["shortcut_points"]
    assert sum(float(row["utility"]) for row in rows) == pytest.approx(facts["shortcut_utility"], rel=1e-5)


def test_a_workload_moves_the_shortcuts_to_its_trips(cli, rows_of, town, town_file, tmp_path):
    def owners(*more):
        cli("build", town_file, "-o", tmp_path / "town.zarr", "--budget", "60k", "--overwrite", *more)
        return {
            int(row["node"]) for row in rows_of(cli("info", tmp_path / "town.zarr", "--shortcuts").stdout)
        }

    depot = min(set(town.nodes[town.tail].tolist()) - owners())
    (tmp_path / "log.csv").write_text("source,target\n" + f"{depot},{depot}\n" * 50)
    assert depot in owners("--workload", tmp_path / "log.csv")


def test_a_dry_run_prints_the_prediction_and_writes_nothing(cli, town_file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = cli("build", town_file, "--budget", "all", "--dry-run").stdout.splitlines()
    assert lines[0].startswith("Expect about") and lines[1].startswith("The build needs")
    assert os.listdir(tmp_path) == []


def test_a_build_that_cannot_fit_stops_early_and_leaves_nothing(cli, town_file, tmp_path, monkeypatch):
    monkeypatch.setattr(Machine, "at", lambda folder: Machine(disk=2_000_000, memory=10**10))
    result = cli("build", town_file, "-o", tmp_path / "town.zarr", "--budget", "all", code=3)
    assert "would fit" in result.stderr and "Bags" not in result.stderr
    assert os.listdir(tmp_path) == []


def test_only_overwrite_replaces_an_index_and_nothing_replaces_a_folder(cli, town_file, tmp_path):
    cli("build", town_file, "-o", tmp_path / "town.zarr")
    assert "--overwrite" in cli("build", town_file, "-o", tmp_path / "town.zarr", code=2).stderr
    cli("build", town_file, "-o", tmp_path / "town.zarr", "--overwrite")
    (tmp_path / "notes.zarr").mkdir()
    (tmp_path / "notes.zarr" / "thesis.txt").write_text("years of work")
    cli("build", town_file, "-o", tmp_path / "notes.zarr", "--overwrite", code=2)
    assert (tmp_path / "notes.zarr" / "thesis.txt").read_text() == "years of work"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("build absent.csv -o a.zarr", "absent.csv"),
        ("build negative.csv -o a.zarr", "negative"),
        ("build good.csv -o a.txt", ".zarr or .h5"),
        ("build good.csv -o absent/a.zarr", "does not exist"),
        ("build good.csv -o a.zarr --budget lots", "'lots'"),
        ("build good.csv -o a.zarr --tolerance 5", "'5'"),
        ("build good.csv -o a.zarr --timezone Mars", "'Mars'"),
        ("build good.csv -o a.zarr --jobs 0", "jobs"),
        ("build good.csv -o a.zarr --memory 8", "'8'"),
        ("build good.csv -o a.zarr --workload strangers.csv", "99"),
        ("build good.csv -o a.zarr --report absent/r.json", "report"),
        ("info absent.zarr", "no index"),
        ("info good.csv", "not a tdroute index"),
        ("verify .", "not a tdroute index"),
        ("convert good.csv a.h5", "not a tdroute index"),
        ("synth good.csv -o good.csv", "--overwrite"),
        ("synth good.csv -o a.csv --traffic c9", "'c9'"),
        ("job run a.zarr 0", "job plan"),
        ("job finish a.zarr", "job plan"),
    ],
)
def test_bad_input_names_its_cause_and_leaves_nothing(cli, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    files = {
        "good.csv": "source,target,00:00,12:00\n1,2,5,6\n2,1,5,6\n",
        "negative.csv": "source,target,00:00,12:00\n1,2,5,6\n2,1,-5,6\n",
        "strangers.csv": "source,target\n1,99\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    result = cli(*arguments.split(), code=2)
    last = result.stderr.splitlines()[-1]
    assert last.startswith("Error: ") and cause in last and result.stdout == ""
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == files


def test_a_path_is_shown_as_text(cli, town_file, tmp_path):
    odd = tmp_path / "[red]a\x1b[2J.zarr"
    for result in (cli("info", odd, code=2), cli("build", town_file, "-o", odd)):
        assert "[red]a\\x1b[2J.zarr" in result.output and "\x1b" not in result.output


def test_a_converted_index_gives_the_same_answers(cli, answers, town_file, tmp_path):
    cli("build", town_file, "-o", tmp_path / "a.zarr")
    cli("convert", tmp_path / "a.zarr", tmp_path / "b.h5")
    tdroute.convert(tmp_path / "b.h5", tmp_path / "c.zarr")
    assert answers(tmp_path / "a.zarr") == answers(tmp_path / "b.h5") == answers(tmp_path / "c.zarr")


def test_synthetic_traffic_follows_its_seed_and_builds(cli, town_file, tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        cli("synth", town_file, "-o", tmp_path / f"{name}.csv", "--traffic", "c3", "--seed", seed)
    first, again, other = ((tmp_path / f"{name}.csv").read_text() for name in "abc")
    assert first == again != other
    tdroute.build(tdroute.read_network(tmp_path / "a.csv", period="day"), tmp_path / "a.zarr")
    tdroute.verify(tmp_path / "a.zarr", samples=40)


def test_the_demo_shows_two_routes_and_live_progress_in_a_terminal(tmp_path):
    terminal, its_end = pty.openpty()
    command = [sys.executable, "-c", "from tdroute.jobs.cli import main; main()", "demo"]
    plain = {name: value for name, value in os.environ.items() if not name.startswith("TTY_")}
    demo = subprocess.Popen(
        command,
        cwd=tmp_path,
        env=plain | {"TERM": "xterm"},
        stdout=subprocess.PIPE,
        stderr=its_end,
        text=True,
    )
    os.close(its_end)
    shown = b""
    with suppress(OSError):  # How Linux tells that the other end has closed.
        while more := os.read(terminal, 4096):
            shown += more
    os.close(terminal)
    text = demo.communicate()[0]
    assert demo.returncode == 0 and "avenue" in text and "ring road" in text and "\x1b" not in text
    assert b"\x1b[" in shown and b"Bags" in shown and b"left" in shown
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize(
    ("network", "expected", "index", "options"),
    [
        ("manhattan/weekday.csv", "manhattan/weekday-answers.csv", "m.zarr", "--budget 50M"),
        ("manhattan/weekday.csv", "manhattan/weekday-answers.csv", "m.h5", "--budget 0"),
        ("california/CAL_3.txt", "california/CAL_3-answers.csv", "c.h5", "--budget 10M --period none"),
    ],
)
def test_real_networks_give_the_known_answers(cli, data, tmp_path, network, expected, index, options):
    cli("build", data / network, "-o", tmp_path / index, "--jobs", 2, *options.split())
    known = np.genfromtxt(data / expected, delimiter=",", names=True, dtype=None)
    with tdroute.open(tmp_path / index) as opened:
        assert_exact(
            opened.travel_time(known["source"], known["target"], known["depart"]), known["travel_time"]
        )
        routes = [opened.route(*trip) for trip in known[["source", "target", "depart"]].tolist()]
    assert_exact([route.arrive - route.depart for route in routes], known["travel_time"])
    cli("verify", tmp_path / index, "--samples", 100)
    remove(tmp_path / index)
