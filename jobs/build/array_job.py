"""A build in steps that a batch system runs: plan, the partitions, optionally select and them again, finish.

Every step may run twice. Only the partitions run without the index's lock.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tdroute.builder.tree.partition import TOP
from tdroute.errors import InputError
from tdroute.jobs.build.compiling import compile_for
from tdroute.jobs.build.pipeline import carry_out, plan_build, take_up
from tdroute.jobs.build.plan import BAGS, SHORTCUTS, Plan
from tdroute.jobs.build.resuming import resumable
from tdroute.jobs.build.settings import Settings
from tdroute.jobs.build.stages import compute_bags, compute_shortcuts, propose_shortcuts
from tdroute.jobs.build.tasks import bag_task, bag_work, shortcut_task, slab_task
from tdroute.jobs.running.checked_folders import is_whole, keep_if_whole
from tdroute.jobs.running.progress import Progress
from tdroute.jobs.running.workers import Workers
from tdroute.storage.places import beside
from tdroute.storage.publish import Writer, named_errors, writing
from tdroute.storage.reader import open_store


def plan_job(
    source: Any,
    index: str,
    settings: Settings,
    reading: dict[str, Any],
    workload: Any,
    partitions: int,
    workers: Workers,
    progress: Progress,
    overwrite: bool,
) -> int:
    """Return how many partitions have work. A small network may not fill all that were asked for."""
    with writing(index, overwrite) as writer:
        plan, _ = plan_build(source, writer.path, settings, reading, workload, workers, progress, partitions)
    table, threaded = bag_work(plan, 0 if plan.slab_count else None, 1)
    threaded.compile(table)
    return min(plan.slab_count, partitions) or len(plan.partitions)


def run_partition(index: str, part: int, progress: Progress) -> None:
    """Compute a partition's bags and, once shortcuts are selected, its shortcuts; or else its slabs."""
    if (plan := _planned(index, progress)) is None:
        return
    asked = plan.notes.get("partitions", part + 1)
    if not 0 <= part < asked:
        raise InputError(f"The plan for {index} has the partitions 0 to {asked - 1}, and no {part}.")
    if plan.slab_count:
        _run_slabs(plan, Path(index), plan.cutting.computed[part::asked], progress)
        return
    if part not in plan.partitions:
        progress.say(f"Partition {part} is empty.")
        return
    stages: dict[str, Callable[[Path, int], object]] = {BAGS: bag_task}
    if plan.has_whole_proposal() and is_whole(plan.piece(SHORTCUTS, TOP).parent):
        stages[SHORTCUTS] = shortcut_task
    with named_errors(Path(index)):
        for stage, task in stages.items():
            if keep_if_whole(plan.piece(stage, part).parent):
                progress.say(f"The {stage} of partition {part} are done already.")
            else:
                with progress.stage(stage.capitalize()):
                    task(plan.folder, part)


def _run_slabs(plan: Plan, index: Path, numbers: list[int], progress: Progress) -> None:
    with named_errors(index), progress.stage("Bags", len(numbers)) as advance:
        for done, number in enumerate(numbers, 1):
            if not keep_if_whole(plan.harvest(number)):
                slab_task(plan.folder, number)
            advance(done)


def select_shortcuts(index: str, workers: Workers, progress: Progress) -> None:
    """Finish the bags, select shortcuts and compute the top's, so that the partitions can compute theirs."""
    with _taken_up(index, workers, progress) as job:
        if job and not job[0].is_lean:
            plan, writer = job
            with resumable(plan, writer.path):
                compile_for(plan, workers, progress)
                table = compute_bags(plan, workers, progress)
                if plan.policy.budget != 0:
                    proposal = propose_shortcuts(plan, table, progress)
                    compute_shortcuts(plan, table, proposal, workers, progress, only_top=True)


def finish_job(index: str, workers: Workers, progress: Progress) -> bool:
    """Do whatever is missing, and publish the index. False if that had been done."""
    with _taken_up(index, workers, progress) as job:
        if job:
            carry_out(*job, workers, progress)
    return job is not None


@contextmanager
def _taken_up(index: str, workers: Workers, progress: Progress) -> Iterator[tuple[Plan, Writer] | None]:
    # `job plan` has made sure that the path was free, or that it may be replaced.
    with writing(index, overwrite=True) as writer:
        if plan := _planned(index, progress):
            take_up(plan, writer.path, workers, progress)
        yield (plan, writer) if plan else None


def _planned(index: str, progress: Progress) -> Plan | None:
    """None if the job is finished."""
    path = Path(os.path.realpath(index))
    if plan := Plan.find(beside(path, "work")):
        return plan
    if beside(path, "work").exists() or not path.exists():
        raise InputError(f"There is no whole plan for {index}. Run tdroute job plan first.")
    open_store(path)
    progress.say(f"Nothing to do: {index} is built, and no job is planned for it.")
    return None
