"""Kernels are compiled once, and the user is told when."""

import importlib
import os
import pkgutil
import subprocess
import sys

import pytest
from numba.core.caching import NullCache
from numba.core.dispatcher import Dispatcher

import tdroute
from tdroute.processors import usable_processors

FIRST_USE = """
from tdroute.jobs.cli.compile_notice import notice_of_compiling
from tdroute.formats.synth import demo_city
with notice_of_compiling():
    demo_city().with_fifo()
"""
READ_ONLY = """
import os, sys
def refuse(event, arguments):
    writes = event == "os.mkdir" or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR))
    if writes and str(arguments[0]).startswith(os.environ["TDROUTE_CACHE_DIR"]):
        raise OSError(30, "Read-only file system")
sys.addaudithook(refuse)
"""
"""File modes would not stop root."""
AFTER_REHEARSING = """
import runpy, sys
from tdroute.jobs.server.services.dispatch import SERVICES, Snapshot, Limits, parse_request, warm_up_services
from tdroute.storage.reader import open_store
kernels = set(runpy.run_path(sys.argv[1])["kernels"]())
warm_up_services(snapshot := Snapshot(open_store(sys.argv[2])))
ready = {each: len(each.signatures) for each in kernels}
for url in sys.argv[3:]:
    request = parse_request(*url.split("?"), Limits())
    SERVICES[request.service](snapshot, request)
print(*(each.__name__ for each in kernels if len(each.signatures) > ready[each]))
"""


def kernels():
    for module in pkgutil.walk_packages(tdroute.__path__, "tdroute."):
        for value in vars(importlib.import_module(module.name)).values():
            if isinstance(value, Dispatcher) and not isinstance(value._cache, NullCache):
                yield value


def first_use(cache, before=""):
    environment = os.environ | {"TDROUTE_CACHE_DIR": str(cache)}
    return subprocess.run(
        [sys.executable, "-c", before + FIRST_USE], env=environment, capture_output=True, check=True
    ).stderr


def test_compiling_ahead_reaches_every_kernel():
    """In a new process, since other tests have called kernels in this one."""
    script = (
        "import runpy, sys; from tdroute.jobs.cli import main;"
        "main(['compile', '--jobs', '1', '--quiet'], standalone_mode=False);"
        "found = set(runpy.run_path(sys.argv[1])['kernels']());"
        "print(len(found), *(each.__name__ for each in found if not each.signatures))"
    )
    output = subprocess.run(
        [sys.executable, "-c", script, __file__], stdout=subprocess.PIPE, text=True, check=True
    )
    count, *missed = output.stdout.split()
    assert int(count) > 20 and missed == [], "Call these kernels in jobs/warm_up.py."


def test_a_server_has_its_kernels_before_the_first_request():
    from indexes import city  # The new process reads this file too, without the tests' folder on its path.

    ends = "9.9812,50.0103;10.0131,49.9917"
    urls = [f"/route/v1/car/{ends}?{time}=08:00" for time in ("depart", "arrive")]
    urls += [f"/table/v1/car/{';'.join([ends] * pairs)}?annotations=duration,distance" for pairs in (1, 20)]
    script = [sys.executable, "-c", AFTER_REHEARSING, __file__, str(city()), *urls]
    assert subprocess.run(script, stdout=subprocess.PIPE, text=True, check=True).stdout.split() == []


def test_only_the_first_use_compiles_and_the_cache_may_be_read_only(tmp_path):
    assert b"Compiling" in first_use(tmp_path, READ_ONLY) and os.listdir(tmp_path) == []
    assert b"Compiling" in first_use(tmp_path)
    assert first_use(tmp_path, READ_ONLY) == b""


def test_compiling_ahead_refuses_a_cache_that_it_cannot_write(cli, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    importlib.import_module("tdroute.jobs.warm_up")
    monkeypatch.setenv("TDROUTE_CACHE_DIR", str(tmp_path / "file" / "cache"))
    assert "TDROUTE_CACHE_DIR" in cli("compile", code=2).stderr


@pytest.mark.skipif(usable_processors() < 2, reason="it takes two processors")
def test_the_first_demo_has_its_query_compiled_beside_its_build(tmp_path):
    script = (
        "from tdroute.jobs.cli import main; from tdroute.query.full.searching import find_routes;"
        "main(['demo'], standalone_mode=False); print(len(find_routes.stats.cache_misses))"
    )
    environment = os.environ | {"TDROUTE_CACHE_DIR": str(tmp_path)}
    first, second = (
        subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, check=True)
        for _ in range(2)
    )
    assert b"Compiling: done" in first.stderr and b"Compiling" not in second.stderr
    assert first.stdout == second.stdout and first.stdout.split()[-1] == b"0"
    assert list(tmp_path.rglob("_compute_bags-*")) and not list(tmp_path.rglob("_compute_rows-*"))
