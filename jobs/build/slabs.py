"""A lean index's bags, one slab of time after another. A slab's points are deleted once it is harvested."""

from collections.abc import Callable
from functools import lru_cache
from pathlib import Path

import numpy as np

from tdroute.builder.pieces.filling import fill_piece
from tdroute.builder.pieces.npy import map_arrays, write_arrays
from tdroute.builder.pieces.table import Table
from tdroute.builder.slabs.harvest import Harvest, harvest
from tdroute.builder.tree.layout import layout_of
from tdroute.jobs.build.plan import Plan
from tdroute.jobs.build.stages import run_bags
from tdroute.jobs.build.tasks import bag_work
from tdroute.jobs.running.checked_folders import checked_folder
from tdroute.jobs.running.progress import Advance, Progress
from tdroute.jobs.running.workers import Workers


def compute_slabs(plan: Plan, workers: Workers, progress: Progress) -> None:
    """Within each slab, the partitions go to the workers and the top to this process's threads."""
    count, work = len(plan.cutting.scales), float(plan.arrays["work/bags"].sum())
    with progress.stage("Bags", count * work) as advance:
        for number in range(count):
            if not plan.harvest(number).exists():
                _compute_slab(plan, number, workers, advance, number * work)
            plan.drop_pieces(number)


def _compute_slab(plan: Plan, number: int, workers: Workers, advance: Advance, before: float) -> None:
    table = run_bags(plan, number, workers, lambda done: advance(before + done))
    harvest_slab(plan, number, table, workers.threads)


def compute_slab_alone(plan: Plan, number: int) -> None:
    """For an array job, whose tasks cannot wait for each other: all subtrees of one slab, and its top."""
    table, bags = bag_work(plan, number, 1)
    with plan.scratch() as folder:
        fill_piece(folder / "piece", table, bags, np.arange(len(plan.tree.parent), dtype=np.int32))
        harvest_slab(plan, number, table, 1)


def harvest_slab(plan: Plan, number: int, table: Table, threads: int) -> None:
    if plan.harvest(number).exists():
        return
    layout, slab, slabbing = layout_of(plan.tree), plan.cutting.slabs[number], plan.cutting.slabbing
    grains, floors = plan.arrays["work/grains"], plan.arrays["work/floors"]
    unit = plan.windows.unit * plan.timeline.tick
    with table.streaming():
        found = harvest(table, layout, slab, slabbing, grains, unit, threads, floors=floors)
    with checked_folder(plan.harvest(number)) as draft:
        write_arrays(draft, found._asdict())


def saved_harvests(folder_of: Callable[[int], Path]) -> Callable[[int], Harvest]:
    """Only the latest few stay mapped, so that their pages do not pile up in this process."""

    @lru_cache(4)
    def harvest_of(number: int) -> Harvest:
        return Harvest(**map_arrays(folder_of(number)))

    return harvest_of
