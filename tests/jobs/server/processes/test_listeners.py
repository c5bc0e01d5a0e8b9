"""One server to a port, and each of its workers gets connections."""

import select
import socket
import sys
from contextlib import ExitStack

import pytest

from tdroute.errors import InputError
from tdroute.jobs.server.processes.listeners import listen, reserve


@pytest.mark.parametrize("first_jobs", [1, 2])
@pytest.mark.parametrize("second_jobs", [1, 2])
def test_the_second_of_two_servers_that_start_together_fails(first_jobs, second_jobs):
    with ExitStack() as sockets, pytest.raises(InputError, match="--port"):
        first = sockets.enter_context(reserve("127.0.0.1", 0))
        second = sockets.enter_context(reserve(*first.getsockname()))
        listeners = [sockets.enter_context(each) for each in listen(first, first_jobs)]
        try:
            listen(second, second_jobs)
        finally:
            sockets.enter_context(socket.create_connection(first.getsockname()))
            assert select.select(listeners, [], [], 60)[0]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux deals connections out")
def test_connections_are_dealt_to_every_worker():
    with ExitStack() as sockets:
        listeners = [sockets.enter_context(each) for each in listen(reserve("127.0.0.1", 0), 3)]
        for _ in range(100):
            sockets.enter_context(socket.create_connection(listeners[0].getsockname()))
        assert len(select.select(listeners, [], [], 0)[0]) == 3
