"""Clients that keep their connection, send ahead, or do not read."""

import http.client
import json
import select
import socket
import sys
from contextlib import suppress

import pytest
from indexes import city
from servers import Server, answer_on, city_places, eventually, holds_deleted_files, listed

import tdroute

ROUTE = "/route/v1/car/9.97,50;10.03,50"
LARGEST_TABLE = f"/table/v1/car@08:00/{listed(city_places(1000))}?annotations=duration,distance"


def connect(server):
    return socket.create_connection(server.address.split(":"), 60)


def request(path, header="", method="GET"):
    return f"{method} {path} HTTP/1.1\r\nhost: tests\r\n{header}\r\n".encode()


def test_answers_keep_the_order_of_pipelined_requests(server):
    with connect(server) as connection:
        for i in range(100):
            connection.sendall(request(f"{ROUTE}?depart={i}s&steps={'false' if i % 3 else 'true'}"))
        connection.sendall(request(f"{ROUTE}?depart=100s", "content-length: 2\r\n") + b"{}")
        connection.sendall(request(f"{ROUTE}?depart=101s", "connection: close\r\n"))
        answers = connection.makefile("rb").read().split(b"HTTP/1.1 200 OK\r\n")[1:]
    departs = [json.loads(answer.split(b"\r\n\r\n")[1])["routes"][0]["depart"] for answer in answers]
    assert departs == list(range(102))


@pytest.mark.parametrize("query", ["", "?steps=true"])
def test_a_connection_lasts_through_head_requests_and_offers_to_upgrade(server, query):
    connection, path = http.client.HTTPConnection(server.address, timeout=60), f"{ROUTE}{query}"
    upgrade, sizes = {"connection": "upgrade", "upgrade": "h2c"}, []
    for method, headers in (("HEAD", {}), ("GET", upgrade), ("GET", {})):
        connection.request(method, path.replace("car", "car@08:00"), headers=headers)
        response = connection.getresponse()
        sizes.append((int(response.getheader("content-length")), len(response.read())))
        assert response.status == 200 and not response.will_close
    size = sizes[0][0]
    assert sizes == [(size, 0), (size, size), (size, size)]
    connection.close()


def test_a_client_that_pipelines_without_reading_is_made_to_wait():
    with Server("serve", city(), "--jobs", 1) as server, connect(server) as connection:
        server.get(ROUTE)
        (worker,) = server.workers
        before, requests = worker.memory_info().rss, b""
        connection.setblocking(False)
        while select.select([], [connection], [], 1)[1]:
            requests = requests or request(f"{ROUTE}?annotations=true") * 1000
            requests = requests[connection.send(requests) :]
            assert worker.memory_info().rss < before + 50e6
        assert server.get(ROUTE)["code"] == "Ok"


def test_unread_tables_are_dropped_once_others_need_their_memory():
    with Server("serve", city(), "--jobs", 1) as server:
        idle = []
        for _ in range(5):
            idle.append(server.send(LARGEST_TABLE))
            select.select([idle[-1].sock], [], [])
        assert server.ask("table", city_places(3))["code"] == "Ok"
        table, whole = server.fetch(LARGEST_TABLE).body, []
        for connection in idle:
            with suppress(http.client.IncompleteRead, ConnectionResetError):
                whole.append(answer_on(connection).body)
        assert len(json.loads(table)["distances"]) == 1000
        assert 0 < len(whole) < 5 and set(whole) == {table} and "Traceback" not in server.log


@pytest.mark.skipif(sys.platform != "linux", reason="it reads the list of mapped files")
def test_an_unread_table_outlasts_its_index_and_a_signal_to_stop(tmp_path):
    tdroute.convert(city(), path := tmp_path / "city.h5")
    with Server("serve", path, "--jobs", 1) as server:
        (worker,), unread = server.workers, server.send(LARGEST_TABLE)
        select.select([unread.sock], [], [])
        tdroute.convert(city(), path, overwrite=True)
        eventually(lambda: not holds_deleted_files(worker, tmp_path))
        server.process.terminate()
        assert len(json.loads(answer_on(unread).body)["distances"]) == 1000
        assert server.process.wait(60) == 0


def test_what_is_not_http_is_refused_and_only_requests_are_logged():
    with Server("serve", city(), "--jobs", 1, "--log-requests") as server:
        for text in (b"\x16\x03\x01 hello\r\n\r\n", request(ROUTE, "no colon\r\n"), request("/\x1b[2J")):
            with connect(server) as connection:
                connection.sendall(text)
                assert connection.makefile("rb").read().split()[1] == b"400"
        server.get(f"{ROUTE}?depart=0")
        server.get("/health")
        assert f'"GET {ROUTE}?depart=0 HTTP/1.1" 200' in server.log
        assert "Traceback" not in server.log and "\x1b" not in server.log
