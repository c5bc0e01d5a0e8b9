"""Building an index: the stages, in order."""

import os
import shutil
from pathlib import Path
from typing import Any

import numpy as np
import xxhash

from tdroute.arrays import Array
from tdroute.builder.selection import NOTHING
from tdroute.formats.read import read_network
from tdroute.ids import locate_nodes
from tdroute.jobs.finish import finish
from tdroute.jobs.forecast import Forecast, Forecaster, Machine
from tdroute.jobs.plan import Plan
from tdroute.jobs.planning import Survey, grow_tree, save_plan, survey
from tdroute.jobs.progress import Progress
from tdroute.jobs.settings import Settings, settings_of
from tdroute.jobs.stages import compute_bags, compute_shortcuts, propose_shortcuts, thin
from tdroute.jobs.words import count_in_words
from tdroute.jobs.workers import Workers
from tdroute.network import Network
from tdroute.storage.places import beside
from tdroute.storage.publish import Writer, writing

_PARTITIONS_PER_WORKER = 4


def build(
    source: Any,
    index: str | os.PathLike[str],
    *,
    jobs: int | None = None,
    order: str = "dissection",
    budget: int | str | None = None,
    select: str = "greedy",
    utility: str = "coverage",
    workload: Any = None,
    tolerance: float | str = 0,
    timezone: str | None = None,
    overwrite: bool = False,
    **reading: Any,
) -> None:
    """Build an index of a network at a path that ends in .zarr or .h5.

    `source` is a file, a DataFrame, a NetworkX graph or a `Network`. The options are those of
    `tdroute build`; the ones not listed here go to `read_network`.
    """
    settings = settings_of(order, budget, select, utility, tolerance, timezone)
    run_build(source, index, settings, reading, workload, Workers(jobs), Progress(), overwrite)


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
        network, trip_ends = read_inputs(source, settings, reading, workload, progress)
        folder, key = beside(writer.path, "work"), fingerprint(network, trip_ends, settings)
        if Plan.exists(folder) and (plan := Plan.load(folder)).facts["key"] == key:
            progress.say("Going on from an earlier run of this build.")
        else:
            known = look_ahead(network, trip_ends, settings, workers, progress)
            forecast = predict(known, settings, writer.path.parent, workers, progress)
            partitions = 1 if workers.count == 1 else _PARTITIONS_PER_WORKER * workers.count
            with progress.stage("Plan"):
                plan = save_plan(folder, key, known, settings, forecast, partitions)
            del known
        del network
        carry_out(plan, writer, workers, progress)


def carry_out(plan: Plan, writer: Writer, workers: Workers, progress: Progress) -> None:
    """Do whatever the plan still lacks, publish the index, and clear the work folder."""
    table, proposal = compute_bags(plan, workers, progress), NOTHING
    if plan.policy.budget != 0:
        proposal = propose_shortcuts(plan, table, progress)
        compute_shortcuts(plan, table, proposal, workers, progress)
    if plan.settings.tolerance:
        thin(plan, table, workers, progress)
    finish(plan, table, proposal, writer, workers, progress)
    shutil.rmtree(plan.folder, ignore_errors=True)


def read_inputs(
    source: Any, settings: Settings, reading: dict[str, Any], workload: Any, progress: Progress
) -> tuple[Network, Array | None]:
    """The network, and how many of the workload's trips start or end at each node."""
    with progress.stage("Reading"):
        network, report = read_network(source, timezone=settings.timezone, **reading)
    for line in report.lines():
        progress.say(line)
    if workload is None:
        return network, None
    from tdroute.formats.workload import read_workload

    sources, targets, counts = read_workload(workload)
    order, size = np.argsort(network.nodes), len(network.nodes)
    starts, ends = (
        np.bincount(locate_nodes(network.nodes, ids, order), counts, size) for ids in (sources, targets)
    )
    return network, starts + ends if counts.sum() > 0 else None


def look_ahead(
    network: Network, trip_ends: Array | None, settings: Settings, workers: Workers, progress: Progress
) -> Survey:
    with progress.stage("Order"):
        graph, tree = grow_tree(network, settings.order, workers)
    with progress.stage("Forecast"):
        return survey(network, graph, tree, trip_ends)


def predict(
    known: Survey, settings: Settings, folder: Path, workers: Workers, progress: Progress
) -> Forecast:
    """Say what the build will take, and stop it if it cannot fit."""
    machine, forecaster = Machine.at(folder), Forecaster(known, workers.count)
    forecast = forecaster.forecast(settings, machine)
    if settings.budget is None:
        progress.say(
            f"Chose a budget of {count_in_words(forecast.budget or 0)} points; --budget sets another."
        )
    for line in forecast.lines():
        progress.say(line)
    forecaster.check(forecast, settings, machine)
    return forecast


def fingerprint(network: Network, trip_ends: Array | None, settings: Settings) -> str:
    digest = xxhash.xxh3_128(repr((settings, network.traffic.period)).encode())
    for name, array in (network.to_arrays() | ({} if trip_ends is None else {"workload": trip_ends})).items():
        digest.update(f"{name} {array.dtype} {array.shape}".encode())
        digest.update(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
    return digest.hexdigest()
