"""The queue in front of a pool's threads."""

import asyncio
import threading
from unittest.mock import Mock

import pytest
from aiohttp.test_utils import make_mocked_request

from tdroute.jobs.server.errors import RequestError
from tdroute.jobs.server.web.pools import Pool


def test_a_pool_queues_up_to_its_limit_and_skips_clients_that_left():
    async def scenario():
        pool, gate, done = Pool(1, 2), threading.Event(), []

        def work(name):
            gate.wait()
            done.append(name)
            return b"{}"

        def start(name):
            http = Mock(transport=None) if name == "gone" else make_mocked_request("GET", "/")
            return asyncio.create_task(pool.respond(http, lambda: work(name), {}))

        first, gone, patient, late = map(start, ("first", "gone", "patient", "late"))
        try:
            with pytest.raises(RequestError, match="max-waiting"):
                await late
        finally:
            gate.set()
        await asyncio.gather(first, gone, patient, return_exceptions=True)
        await start("next")
        return done

    assert asyncio.run(scenario()) == ["first", "patient", "next"]
