"""Building an index: the stages, in order."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import xxhash

from tdroute.arrays import Array
from tdroute.builder.shortcuts.selection import NOTHING
from tdroute.errors import InputError
from tdroute.formats.opening.files import is_path
from tdroute.formats.read import read_network
from tdroute.formats.special_days import NO_EFFECT
from tdroute.ids import locate_nodes
from tdroute.jobs.build.clock import with_timezone
from tdroute.jobs.build.compiling import compile_for
from tdroute.jobs.build.estimating import EstimatedTree, estimate_tree, grow_tree
from tdroute.jobs.build.finish import finish_full, finish_lean
from tdroute.jobs.build.forecast import Forecaster, Machine
from tdroute.jobs.build.plan import Plan
from tdroute.jobs.build.planning import new_plan
from tdroute.jobs.build.resuming import earlier_plan, resumable
from tdroute.jobs.build.settings import Settings, settings_of
from tdroute.jobs.build.slabs import compute_slabs, harvest_slab
from tdroute.jobs.build.stages import compute_bags, compute_shortcuts, propose_shortcuts, thin
from tdroute.jobs.reading import check_keywords
from tdroute.jobs.running.memory import give_back
from tdroute.jobs.running.progress import Logged, Progress
from tdroute.jobs.running.workers import Workers
from tdroute.network import Network
from tdroute.storage.publish import Writer, named_errors, writing

_LARGE_FROM_BYTES = 3_000_000
_LARGE_FROM_EDGES = 100_000
"""An input this large is worth starting processes for."""


def build(
    source: Any,
    index: str | os.PathLike[str],
    *,
    jobs: int | None = None,
    order: str = "dissection",
    size: int | str | None = None,
    budget: int | str | None = None,
    select: str = "greedy",
    utility: str = "coverage",
    workload: Any = None,
    tolerance: float | str = 0,
    timezone: str | None = None,
    overwrite: bool = False,
    memory: int | str | None = None,
    scheduler: Any = None,
    traces: Any = None,
    stop_after: float | str | None = None,
    **reading: Any,
) -> None:
    """Build an index of a network at a path that ends in .zarr or .h5.

    `source` is a file, a DataFrame, a NetworkX graph or a `Network`. The options are those of
    `tdroute build`; the ones not listed here go to `read_network`. `scheduler` may also be a Dask client.
    `traces` is a file or a frame of GPS pings, or of trips with their two ends and times, to learn speeds from.
    In pings, standing for `stop_after`, by default 150 s, is a stop and no traffic.
    """
    check_keywords(build, reading)
    reading |= {"traces": traces, "stop_after": stop_after}
    settings = settings_of(order, budget, select, utility, tolerance, timezone, size)
    with Workers(jobs, memory, scheduler) as workers:
        run_build(source, index, settings, reading, workload, workers, Logged(), overwrite)


def forecast(
    source: Any,
    *,
    jobs: int | None = None,
    order: str = "dissection",
    size: int | str | None = None,
    budget: int | str | None = None,
    select: str = "greedy",
    utility: str = "coverage",
    workload: Any = None,
    tolerance: float | str = 0,
    timezone: str | None = None,
    memory: int | str | None = None,
    traces: Any = None,
    stop_after: float | str | None = None,
    **reading: Any,
) -> dict[str, Any]:
    """What `build` would make and need with these options, as `tdroute build --dry-run` tells it.

    The keys are `kind`, `budget`, `index_bytes`, `disk_bytes` and `memory_bytes`. Nothing is written.
    """
    check_keywords(forecast, reading)
    reading |= {"traces": traces, "stop_after": stop_after}
    settings = settings_of(order, budget, select, utility, tolerance, timezone, size)
    with Workers(jobs, memory) as workers:
        inputs = read_inputs(source, settings, reading, workload, workers, progress := Logged())
        forecaster = Forecaster(look_ahead(*inputs, settings, workers, progress), workers.threads)
        found = forecaster.forecast(
            settings, Machine(Machine.at(Path()).disk, workers.memory, workers.wanted)
        )
        found = found._replace(memory_bytes=workers.fit_into_memory(found.memory_bytes, found.worker_bytes))
    return {
        key: getattr(found, key) for key in ("kind", "budget", "index_bytes", "disk_bytes", "memory_bytes")
    } | {"budget": "all" if found.budget is None else found.budget}


def run_build(
    source: Any,
    index: str | os.PathLike[str],
    settings: Settings,
    reading: dict[str, Any],
    workload: Any,
    workers: Workers,
    progress: Progress,
    overwrite: bool,
) -> None:
    with writing(index, overwrite) as writer:
        plan, is_new = plan_build(source, writer.path, settings, reading, workload, workers, progress)
        if not is_new:
            take_up(plan, writer.path, workers, progress)
        carry_out(plan, writer, workers, progress)


def plan_build(
    source: Any,
    index: Path,
    settings: Settings,
    reading: dict[str, Any],
    workload: Any,
    workers: Workers,
    progress: Progress,
    partitions: int | None = None,
) -> tuple[Plan, bool]:
    """The plan for this input and these settings, and whether it is new or an earlier run left it."""
    workers.get_ready()
    if is_path(source) and os.path.isfile(source) and os.path.getsize(source) >= _LARGE_FROM_BYTES:
        workers.start()
    network, trip_ends = read_inputs(source, settings, reading, workload, workers, progress)
    settings = with_timezone(settings, network, index, progress)
    key = fingerprint(network, trip_ends, settings)
    if (plan := earlier_plan(index, key)) and partitions in (None, plan.notes.get("partitions")):
        return plan, False
    known = look_ahead(network, trip_ends, settings, workers, progress)
    return new_plan(known, index, key, settings, workers, progress, partitions), True


def take_up(plan: Plan, index: Path, workers: Workers, progress: Progress) -> None:
    """Get ready to go on with a plan that other processes have worked on."""
    workers.fit_into_memory(*plan.notes.get("memory", [0]))
    if plan.notes.get("is_large", True):
        workers.start()
    with named_errors(index), progress.stage("Earlier work"):
        pieces = plan.drop_unfinished()
    progress.say(f"Going on from earlier work, with {pieces:,} finished partition{'s' * (pieces != 1)}.")
    progress.record("resumed_partitions", pieces)


def carry_out(plan: Plan, writer: Writer, workers: Workers, progress: Progress) -> None:
    """Do whatever the plan still lacks, publish the index, and clear the work folder."""
    with resumable(plan, writer.path):
        compile_for(plan, workers, progress)
        give_back()
        if plan.is_lean:
            _build_lean(plan, writer, workers, progress)
        else:
            _build_full(plan, writer, workers, progress)
    plan.remove()


def _build_full(plan: Plan, writer: Writer, workers: Workers, progress: Progress) -> None:
    table, proposal = compute_bags(plan, workers, progress), NOTHING
    if plan.policy.budget != 0:
        proposal = propose_shortcuts(plan, table, progress)
        compute_shortcuts(plan, table, proposal, workers, progress)
    with table.streaming():
        if plan.settings.tolerance:
            thin(plan, table, workers, progress)
        finish_full(plan, table, proposal, writer, workers, progress)


def _build_lean(plan: Plan, writer: Writer, workers: Workers, progress: Progress) -> None:
    if plan.slab_count:
        compute_slabs(plan, workers, progress)
    else:
        harvest_slab(plan, 0, compute_bags(plan, workers, progress), workers.threads)
    finish_lean(plan, writer, workers, progress)


def read_inputs(
    source: Any,
    settings: Settings,
    reading: dict[str, Any],
    workload: Any,
    workers: Workers,
    progress: Progress,
) -> tuple[Network, Array | None]:
    """The network, and how many of the workload's trips start or end at each node.

    `reading` has the options of `read_network`, and perhaps `traces` and `stop_after`.
    """
    reading = dict(reading)
    traces, stop_after = reading.pop("traces", None), reading.pop("stop_after", None)
    if traces is not None:
        from tdroute.jobs.learning import learning

        traces = learning.open_for_build(traces, stop_after, reading)
    elif stop_after is not None:
        raise InputError("--stop-after needs --traces: the pings in which it finds stops.")
    with progress.stage("Reading"):
        network, report = read_network(source, timezone=settings.timezone, **reading)
    give_back()
    if traces is not None and NO_EFFECT in report.notes:  # The weekdays are about to differ.
        report.notes.remove(NO_EFFECT)
    progress.tell_of(report)
    if traces is not None:
        network = learning.taught(network, traces, settings.timezone, workers, progress)
        give_back()
    if workload is None:
        return network, None
    from tdroute.formats.workload import read_workload

    sources, targets, counts = read_workload(workload, encoding=reading.get("encoding"))
    order, size = np.argsort(network.nodes), len(network.nodes)
    starts, ends = (
        np.bincount(locate_nodes(network.nodes, ids, order), counts, size) for ids in (sources, targets)
    )
    return network, starts + ends if counts.sum() > 0 else None


def look_ahead(
    network: Network, trip_ends: Array | None, settings: Settings, workers: Workers, progress: Progress
) -> EstimatedTree:
    if len(network.tail) >= _LARGE_FROM_EDGES:
        workers.start()
    with progress.stage("Order"):
        graph, tree = grow_tree(network, settings.order, workers)
    with progress.stage("Forecast"):
        return estimate_tree(network, graph, tree, workers.threads, trip_ends)


def fingerprint(network: Network, trip_ends: Array | None, settings: Settings) -> str:
    digest = xxhash.xxh3_128(repr((settings, network.traffic.period)).encode())
    for name, array in (network.to_arrays() | ({} if trip_ends is None else {"workload": trip_ends})).items():
        digest.update(f"{name} {array.dtype} {array.shape}".encode())
        digest.update(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
    return digest.hexdigest()
