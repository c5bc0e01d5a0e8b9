"""New indexes, bad ones, dead workers, full queues and signals."""

import json
import os
import select
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from indexes import city, damage, small
from servers import Server, answer_on, city_places, eventually, holds_deleted_files, listed

import tdroute

NODES = [(1, 0.0, 0.0), (2, 0.002, 0.0)]
ENDS = [node[1:] for node in NODES]
LARGE_TABLE = f"/table/v1/car@08:00/{listed(city_places(1100))}?annotations=duration,distance"


def publish(seconds, path):
    tdroute.convert(small([(1, 2, seconds)], NODES), path, overwrite=True)
    return tdroute.open(path).info()["build_id"]


def test_new_indexes_are_taken_up_and_bad_ones_are_not(cli, tmp_path):
    path = tmp_path / "road.h5"
    seconds = {publish(10, path): 10}
    with Server("serve", path, "--jobs", 2) as server, ThreadPoolExecutor(1) as pool:
        done, seen = threading.Event(), []
        assert "--port" in cli("serve", path, "--port", server.address.split(":")[1], code=2).stderr

        def keep_asking():
            while not done.wait(0.002):
                answer = server.ask("route", ENDS)
                seen.append((answer["data_version"], answer["routes"][0]["duration"]))

        def served_by_all(version):
            return {each for each, _ in seen[-20:]} == {version} or asking.done()

        asking = pool.submit(keep_asking)
        try:
            seconds[second := publish(20, path)] = 20
            eventually(lambda: served_by_all(second))

            publish(30, damaged := tmp_path / "damaged.h5")
            damage(damaged)
            (text := tmp_path / "text").write_text("not an index")
            for bad, words in ((damaged, "checksum"), (text, "not"), (small([(1, 2, 5)]), "no coordinates")):
                count = server.log.count("stays")
                os.replace(bad, path)
                eventually(lambda count=count: server.log.count("stays") > count)
                assert words in server.log.splitlines()[-1]
            eventually(
                lambda: server.get("/health") == {"code": "Ok", "data_version": second, "stale": ["index"]}
            )

            seconds[third := publish(40, path)] = 40
            eventually(lambda: served_by_all(third))
        finally:
            done.set()
        asking.result()
        assert set(seen) == set(seconds.items()) and server.log.count("stays") == 3

        if sys.platform == "linux":
            everyone = [psutil.Process(server.process.pid), *server.workers]
            eventually(lambda: not any(holds_deleted_files(each, tmp_path) for each in everyone))

        for worker in server.workers:
            worker.kill()
        eventually(lambda: server.log.count("Starting another") == 2)
        assert server.ask("route", ENDS)["routes"][0]["duration"] == 40

        orphans = server.workers
        server.process.kill()
        eventually(lambda: not any(each.is_running() and each.status() != "zombie" for each in orphans))


def test_a_large_table_stalls_no_route_and_is_finished_after_sigterm():
    with Server("serve", city(), "--jobs", 1, "--max-cells", 2_000_000, "--max-waiting", 0) as server:
        both = [server.send(LARGE_TABLE) for _ in range(2)]
        (answered, *_), _, _ = select.select([each.sock for each in both], [], [])
        refused, running = sorted(both, key=lambda each: each.sock is not answered)
        refusal = answer_on(refused)
        assert (refusal.status, refusal.getheader("retry-after")) == (429, "1")
        for query in ("", "steps=true"):
            assert server.ask("route", city_places(2), query)["code"] == "Ok"
        assert select.select([running.sock], [], [], 0)[0] == []

        server.process.send_signal(signal.SIGTERM)
        assert len(json.loads(answer_on(running).body)["distances"]) == 1100
        assert server.process.wait(60) == 0
        with pytest.raises(ConnectionRefusedError):
            server.get("/health")


def test_a_server_does_not_start_on_a_damaged_index(tmp_path):
    publish(10, path := tmp_path / "road.h5")
    damage(path)
    with Server("serve", path, "--jobs", 1, must_start=False) as server:
        assert server.greeting == "" and server.process.wait(60) == 2
        assert "checksum" in server.log


def test_a_server_that_cannot_start_says_why(cli, tmp_path, monkeypatch):
    assert "no index at" in cli("serve", tmp_path / "none.h5", "--port", 0, code=2).stderr
    assert "--nodes" in cli("serve", small([(1, 2, 5)]), "--port", 0, code=2).stderr
    monkeypatch.setitem(sys.modules, "aiohttp", None)
    assert "tdroute[server]" in cli("demo", "--serve", code=2).stderr


def test_querying_imports_nothing_of_the_server():
    program = f"import sys, tdroute; tdroute.open({str(city())!r}).route(1, 2, 0); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    ).stdout
    assert "tdroute.query.index" in loaded.split()
    assert not [
        name for name in loaded.split() if name.startswith(("tdroute.jobs.server", "aiohttp", "uvloop"))
    ]
