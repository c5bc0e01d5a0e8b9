"""A feed's hours are computed once, in the background, and all workers map the same files."""

import datetime

import numpy as np
import pytest
from indexes import city
from servers import Server, city_places, eventually

import tdroute

PLACES = city_places(6, seed=3)


def write_feed(file, network, speed):
    """A third of the roads, for the hours round now."""
    now, edges = datetime.datetime.now(datetime.UTC), range(0, len(network.tail), 3)
    times = ",".join((now + datetime.timedelta(hours=hours)).isoformat() for hours in (-1, 2))
    rows = [
        f"{network.nodes[network.tail[e]]},{network.nodes[network.head[e]]},{times},{speed}\n" for e in edges
    ]
    file.with_suffix(".new").write_text("".join(["source,target,start,end,speed_kph\n", *rows]))
    file.with_suffix(".new").replace(file)


def test_workers_share_the_hours_of_each_feed_and_let_the_old_ones_go(tmp_path, monkeypatch):
    index, file, folder = tdroute.open(city()), tmp_path / "live.csv", tmp_path / "shared"
    folder.mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    write_feed(file, index._engine.network, 9)
    depart, seen = (
        (datetime.datetime.now(datetime.UTC) + datetime.timedelta(minutes=40)).replace(microsecond=0),
        set(),
    )
    with Server("serve", city(), "--live", file, "--jobs", 2) as server:

        def one_new_copy():
            mapped = [
                {each.path for each in worker.memory_maps() if str(folder) in each.path}
                for worker in server.workers
            ]
            stored = {str(each) for each in folder.glob("*/*/*.npy")}
            return all(mapped) and mapped[0] == mapped[1] <= stored and not mapped[0] & seen and mapped[0]

        for speed in (9, 70):
            if seen:
                write_feed(file, index._engine.network, speed)
            seen |= eventually(one_new_copy)
            eventually(lambda: len(list(folder.glob("*/*/facts.npy"))) == 1)
            truth, query = (
                index.with_live(file).matrix(PLACES, PLACES, depart),
                f"depart={int(depart.timestamp())}",
            )
            assert not np.allclose(truth, index.matrix(PLACES, PLACES, depart))
            np.testing.assert_allclose(server.ask("table", PLACES, query)["durations"], truth, 0, 1e-3)
            assert server.ask("route", PLACES[:2], query)["routes"][0]["duration"] == pytest.approx(
                truth[0, 1], abs=1e-3
            )
    assert list(folder.iterdir()) == []
