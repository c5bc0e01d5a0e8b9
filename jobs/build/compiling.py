"""Compiling a plan's large kernels before they are needed: side by side, and as a stage of their own."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from tdroute.builder.pieces.table import Table
from tdroute.builder.shortcuts.rows import row_kernel
from tdroute.builder.shortcuts.selection import NOTHING
from tdroute.builder.tree.layout import layout_of
from tdroute.compiled.jit import cache_root
from tdroute.compiled.watching import on_first_compile
from tdroute.jobs.build.finish import finish_full
from tdroute.jobs.build.plan import Plan
from tdroute.jobs.build.tasks import bag_work
from tdroute.jobs.running.progress import Progress
from tdroute.jobs.running.workers import Workers
from tdroute.storage.publish import writing
from tdroute.storage.reader import open_store

Task = Callable[[Path], None]
"""Calls some kernels with the types of the plan in a folder."""
_CALL = "import gc, pickle, sys; gc.disable(); pickle.loads(bytes.fromhex(sys.argv[1]))()"


def compile_for(plan: Plan, workers: Workers, progress: Progress, also: Sequence[Task] = ()) -> None:
    """Other processes take the later kernels, and pass them on through the cache."""
    later = [*([_compile_rows] if plan.policy.budget != 0 else []), *also]
    with ExitStack() as stack:

        def begin() -> None:
            stack.enter_context(progress.stage("Compiling"))
            if sys.executable and os.access(cache_root(), os.W_OK):
                for task in later[: min(workers.count, workers.threads) - 1]:
                    stack.enter_context(_aside(partial(task, plan.folder)))

        with on_first_compile(begin):
            table, threaded = bag_work(plan, 0 if plan.slab_count else None, 1)
            threaded.compile(table)


def compile_route(folder: Path) -> None:
    """For a small network: an index without any function has the types of the real one."""
    from tdroute.query.engine import Engine
    from tdroute.query.search.trips import one_route

    plan = Plan.load(folder)
    with plan.scratch() as scratch, Workers(1) as workers:
        with writing(scratch / "empty.zarr", overwrite=True) as writer:
            finish_full(
                plan,
                Table.empty(plan.timeline, len(plan.skeleton.owner)),
                NOTHING,
                writer,
                workers,
                Progress(),
            )
        one_route(Engine(open_store(writer.path)).trips, 0, 0, 0.0)


def _compile_rows(folder: Path) -> None:
    plan = Plan.load(folder)
    row_kernel(plan.tree, layout_of(plan.tree), plan.timeline, 1).compile(Table.empty(plan.timeline, 0))


@contextmanager
def _aside(call: Callable[[], None]) -> Iterator[None]:
    """In a new process. If that fails, its kernels are compiled when they are needed."""
    command, nowhere = [sys.executable, "-P", "-c", _CALL, pickle.dumps(call).hex()], subprocess.DEVNULL
    with subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere) as process:
        try:
            yield
            process.wait()
        finally:
            process.kill()
