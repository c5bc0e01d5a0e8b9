"""From a network's estimates to a saved plan: the forecast, what is bought, and the partitions."""

from pathlib import Path
from typing import Any

from tdroute.builder.assembly import network_arrays
from tdroute.builder.shortcuts.utility import demand_of
from tdroute.builder.slabs.cutting import with_spare_arcs
from tdroute.builder.tree.partition import partition
from tdroute.jobs.build.estimating import EstimatedTree
from tdroute.jobs.build.forecast import Forecast, Forecaster, Machine
from tdroute.jobs.build.plan import Plan
from tdroute.jobs.build.settings import Settings
from tdroute.jobs.running.checked_folders import size_of
from tdroute.jobs.running.phrases import count_in_words, size_in_words
from tdroute.jobs.running.progress import Progress
from tdroute.jobs.running.workers import Workers
from tdroute.precision import PRUNING_MARGIN
from tdroute.storage.places import beside
from tdroute.storage.publish import named_errors

_PARTITIONS_PER_WORKER = 4
_SPARE_SHARE = 0.2
_LARGE_FROM_BYTES = 500_000_000
"""A build that needs this much disk is worth starting processes for, and partitions to resume from."""


def new_plan(
    known: EstimatedTree,
    index: Path,
    key: str,
    settings: Settings,
    workers: Workers,
    progress: Progress,
    partitions: int | None = None,
) -> Plan:
    """`key` names the inputs and options, so that a later run can tell whether this plan is its own.

    Any other work beside the index is discarded, but only once this build is known to fit.
    """
    work, forecaster = beside(index, "work"), Forecaster(known, workers.threads)
    forecast = predict(forecaster, settings, index.parent, workers, progress, size_of(work))
    if is_large := forecast.disk_bytes >= _LARGE_FROM_BYTES:
        workers.start()
    if partitions is None:
        partitions = _PARTITIONS_PER_WORKER * workers.count if is_large or workers.count > 1 else 1
    with named_errors(index), progress.stage("Plan"):
        facts, arrays = _shared_parts(known, settings, partitions)
        if forecast.kind == "lean":
            lean = forecaster.lean
            # The switches may turn out fewer than forecast, and what is too much is dropped at the end.
            spare = _SPARE_SHARE * forecast.index_bytes if settings.size else 0
            budget = int(forecast.fine_bound_bytes + spare)
            arrays["work/grains"] = lean.offer.bought(budget, settings.select)
            arrays |= {"work/rows": lean.sharing.rows, "work/slab_loads": lean.slab_loads(workers.memory)}
            arrays |= {"work/points": known.estimates.points, "work/levels": lean.windows.levels}
            lows = known.estimates.outlines["low"] * (1 - PRUNING_MARGIN)
            arrays["work/floors"] = lows * known.scale.tick
            facts |= {"cutting": lean.cut_time(workers.memory), "bound_unit": lean.windows.unit}
            if facts["cutting"].scales:
                arrays["work/ceiling"] = with_spare_arcs(known.estimates.ceiling, lows)
        plan = Plan.save(work, facts | {"key": key, "budget": forecast.budget}, arrays)
        plan.note(
            partitions=partitions, memory=(forecast.memory_bytes, forecast.worker_bytes), is_large=is_large
        )
    return plan


def predict(
    forecaster: Forecaster,
    settings: Settings,
    folder: Path,
    workers: Workers,
    progress: Progress,
    freed: int = 0,
) -> Forecast:
    """Say what the build will take, and stop it if it cannot fit.

    `freed` is the disk that abandoned work will give back. The result's memory is that with one worker.
    """
    machine = Machine(Machine.at(folder).disk + freed, workers.memory, workers.wanted)
    # Workers give way to shortcuts: the default budget is the one that suits a single worker.
    forecast = forecaster.forecast(settings, machine)
    with_workers = forecast._replace(
        memory_bytes=workers.fit_into_memory(forecast.memory_bytes, forecast.worker_bytes)
    )
    for line in _choices(forecast, settings) + with_workers.lines():
        progress.say(line)
    progress.record("forecast", with_workers._asdict())
    forecaster.check(forecast, settings, machine)
    if workers.count < workers.wanted:
        memory = size_in_words(workers.memory)
        progress.say(f"Using {workers.count} of {workers.wanted} workers, to stay within {memory} of memory.")
    return forecast


def _choices(forecast: Forecast, settings: Settings) -> list[str]:
    lines, is_lean = [], forecast.kind == "lean"
    if is_lean and settings.size is None:
        lines.append(
            "Chose a lean index, whose arcs have fine bounds and no points; --size sets another size."
        )
    elif settings.size is None and settings.budget is None:
        lines.append(
            f"Chose a budget of {count_in_words(forecast.budget or 0)} points; --budget sets another."
        )
    if is_lean and settings.tolerance:
        lines.append("The index will be exact: a tolerance only thins points, and this size has few or none.")
    if is_lean and settings.budget is not None and settings.budget.amount != 0:
        lines.append("No shortcut fits into this size, since those come after the points of all arcs.")
    return lines


def _shared_parts(
    known: EstimatedTree, settings: Settings, partitions: int
) -> tuple[dict[str, Any], dict[str, Any]]:
    skeleton, estimates = known.skeleton, known.estimates
    part = partition(skeleton.tree, estimates.work, partitions)
    arrays = network_arrays(known.network, known.graph)
    arrays |= {f"tree/{name}": array for name, array in skeleton.tree._asdict().items()}
    arrays |= {f"skeleton/{name}": array for name, array in skeleton._asdict().items() if name != "tree"}
    arrays |= {
        "work/ceiling": estimates.ceiling,
        "work/partition": part,
        "work/bags": estimates.work,
        "work/demand": demand_of(skeleton.tree, known.graph.leave, known.trip_ends),
        "shortcuts/trip_ends": known.trip_ends,
    }
    facts = {
        "period": known.network.traffic.period,
        "scale": known.scale._asdict(),
        "settings": settings._asdict(),
        "partitions": int(part.max()) + 1,
    }
    return facts, arrays
