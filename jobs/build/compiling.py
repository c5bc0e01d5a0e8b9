"""Compiling large kernels before they are needed: side by side, and as a stage of their own.

Other processes take the later kernels, and pass them on through the cache.
"""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

import numpy as np

from tdroute.builder.pieces.table import Table
from tdroute.builder.shortcuts.rows import row_kernel
from tdroute.builder.tree.layout import layout_of
from tdroute.compiled.jit import cache_root
from tdroute.compiled.watching import on_first_compile
from tdroute.curves import POINT
from tdroute.functions.points import no_functions
from tdroute.functions.timeline import choose_scale, timeline_of
from tdroute.graph import Graph
from tdroute.jobs.build.plan import Plan
from tdroute.jobs.build.tasks import bag_work
from tdroute.jobs.running.progress import Progress
from tdroute.jobs.running.workers import Workers
from tdroute.network import Network
from tdroute.storage.schema import VERTEX, Layout

_CALL = "import gc, os, pickle, sys; gc.disable(); pickle.load(sys.stdin.buffer)(); os._exit(0)"
"""Taking the compiler's objects apart would only keep the build waiting."""


def compile_for(plan: Plan, workers: Workers, progress: Progress) -> None:
    with ExitStack() as stack:

        def begin() -> None:
            stack.enter_context(progress.stage("Compiling"))
            if plan.policy.budget != 0 and _can_help(workers):
                stack.enter_context(_aside(partial(_compile_rows, plan.folder)))

        with on_first_compile(begin):
            table, threaded = bag_work(plan, 0 if plan.slab_count else None, 1)
            threaded.compile(table)


@contextmanager
def compiling_routes(network: Network, workers: Workers) -> Iterator[None]:
    """While the block builds a full index of a small network, compile the search for routes."""
    with ExitStack() as stack:

        def begin() -> None:
            if _can_help(workers):
                stack.enter_context(_aside(partial(_compile_routes, network)))

        with on_first_compile(begin):
            yield


def _compile_routes(network: Network) -> None:
    """An index of one vertex has the types of the real one, and needs no plan."""
    from tdroute.query.ends.legs import roads_of
    from tdroute.query.full.blocks import new_block
    from tdroute.query.full.searching import find_routes
    from tdroute.query.routing.batch import new_batch
    from tdroute.query.tree.hierarchy import bare_hierarchy

    timeline, none = timeline_of(choose_scale(network.traffic)), np.empty(0, np.int32)
    layout = Layout(np.zeros(1, VERTEX), np.empty(0, np.uint16), 0, 0)
    hierarchy, one = bare_hierarchy(timeline, layout, no_functions(0)), np.zeros(1, np.int32)
    graph = Graph(none, none, none, none, none, none, one, one, network.traffic, np.empty(0, POINT))
    batch = new_batch(roads := roads_of(network, graph, layout.vertices, np.empty(0, np.int64), None), 1)
    find_routes(new_block(hierarchy, roads.graph, 0.0)[0], batch, 0, False)


def _compile_rows(folder: Path) -> None:
    plan = Plan.load(folder)
    row_kernel(plan.tree, layout_of(plan.tree), plan.timeline, 1).compile(Table.empty(plan.timeline, 0))


def _can_help(workers: Workers) -> bool:
    with suppress(OSError):
        cache_root().mkdir(parents=True, exist_ok=True)
    return bool(
        sys.executable and min(workers.count, workers.threads) > 1 and os.access(cache_root(), os.W_OK)
    )


@contextmanager
def _aside(call: Callable[[], None]) -> Iterator[None]:
    """In a new process. If that fails, its kernels are compiled when they are needed."""
    with tempfile.TemporaryFile() as task:
        pickle.dump(call, task)
        task.seek(0)
        nowhere = subprocess.DEVNULL
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", _CALL], stdin=task, stdout=nowhere, stderr=nowhere
        )
    with process:
        try:
            yield
            process.wait()
        finally:
            process.kill()
