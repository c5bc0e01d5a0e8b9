"""A lean index's bags, by slabs of time. A slab's points are dropped once they are harvested."""

from functools import partial

from tdroute.builder.pieces.table import Table
from tdroute.builder.slabs.harvest import harvest
from tdroute.jobs.build.plan import Plan
from tdroute.jobs.build.stages import run_bags
from tdroute.jobs.build.tasks import save_harvest, slab_task
from tdroute.jobs.running.progress import Advance, Progress
from tdroute.jobs.running.workers import Workers


def splits_slabs(slabs: int, workers: int) -> bool:
    """A slab by subtrees takes files and more work than a whole one, which pays only if most workers would be idle."""
    return workers > 2 * slabs


def compute_slabs(plan: Plan, workers: Workers, progress: Progress) -> None:
    numbers, work = plan.cutting.computed, float(plan.arrays["work/bags"].sum())
    missing = [number for number in numbers if not plan.harvest(number).exists()]
    with progress.stage("Bags", len(numbers) * work) as advance:
        if splits_slabs(len(numbers), workers.count):
            for done, number in enumerate(missing, len(numbers) - len(missing)):
                _split_slab(plan, number, workers, advance, done * work)
        else:
            missing.sort(
                key=plan.arrays["work/slab_loads"].item, reverse=True
            )  # So the workers end together.
            tasks = workers.as_done(partial(slab_task, plan.folder), missing)
            for done, _ in enumerate(tasks, len(numbers) - len(missing) + 1):
                advance(done * work)


def _split_slab(plan: Plan, number: int, workers: Workers, advance: Advance, before: float) -> None:
    """The partitions go to the workers, and the top to this process's threads."""
    table = run_bags(plan, number, workers, lambda done: advance(before + done))
    harvest_slab(plan, number, table, workers.threads)
    plan.drop_pieces(number)


def harvest_slab(plan: Plan, number: int, table: Table, threads: int) -> None:
    if not plan.harvest(number).exists():
        with table.streaming():
            save_harvest(plan, number, harvest(table, plan.cutting.slabs[number], plan.wanted, threads))
