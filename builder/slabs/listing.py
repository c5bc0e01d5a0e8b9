"""The routes that a slab's arcs take, and when they switch."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, as_int, raw
from tdroute.builder.pieces.table import Table
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.functions.points import Function, evaluate
from tdroute.functions.timeline import Timeline
from tdroute.precision import SWITCH_LOSS, SWITCH_STEP
from tdroute.storage.schema import SEVERAL, VIA
from tdroute.storage.switch_packing import (
    MOST_CHOICES,
    Choices,
    SlabRoutes,
    add_choice,
    empty_routes,
    used_routes,
)
from tdroute.storage.switches import MOST_CHOICE_BITS, MOST_TIME_BITS


class _Job(NamedTuple):
    timeline: Timeline
    functions: Array
    vias: Array
    switches: Array
    start: float
    end: float
    """In ticks on the timeline."""
    steps_per_tick: float
    most_dropped: int
    """A switch may lose so many of its time's bits."""


def list_routes(table: Table, arcs: slice, start: float, end: float, slab: float, rounds: bool) -> SlabRoutes:
    """Those of some arcs, from the second `start` up to `end`, in slabs of so many seconds.

    If it `rounds`, the table's functions must be exact, since they tell what each switch can spare.
    """
    timeline, step, vias = table.timeline, slab / 2**MOST_TIME_BITS, table.vias[arcs]
    job = _Job(
        timeline,
        table.functions[arcs],
        vias,
        table.switches,
        start=start / timeline.tick - timeline.start,
        end=end / timeline.tick - timeline.start,
        steps_per_tick=timeline.tick / step,
        most_dropped=min(max(int(SWITCH_STEP / step).bit_length() - 1, 0), MOST_TIME_BITS) if rounds else 0,
    )
    out, rows = empty_routes(len(vias), len(table.switches)), np.empty(len(table.switches), np.int64)
    return used_routes(out, *_list_routes(share(job), share(out), rows))


def joined_routes(parts: Sequence[SlabRoutes]) -> SlabRoutes:
    """Of arcs that follow each other."""
    columns = ((part.choices.counts, raw(part.choices.vias), *part[1:]) for part in parts)
    counts, vias, *switches = map(np.concatenate, zip(*columns, strict=True))
    return SlabRoutes(Choices(counts, vias.view(VIA)), *switches)


@kernel
def _list_routes(job: _Job, out: SlabRoutes, rows: Array) -> tuple[int, int, int]:
    """Return the number of choices, of lists and of switches."""
    vias, chosen, lists, used = out.choices.vias, 0, 0, 0
    for arc in range(len(job.vias)):
        first, steps = chosen, out.switches[used:]
        if job.vias[arc].second != SEVERAL:
            vias[chosen], chosen, out.choices.counts[arc] = job.vias[arc], chosen + 1, 1
            continue
        count = _time_switches(job, arc, steps, rows)
        for k in range(count):
            switch = job.switches[rows[k]]
            choice, chosen = add_choice(vias, first, chosen, switch.first, switch.second)
            steps[k] = (steps[k] << MOST_CHOICE_BITS) | choice
        out.choices.counts[arc] = min(chosen - first, MOST_CHOICES + 1)
        if chosen > first + 1:
            out.switch_counts[lists], lists, used = count, lists + 1, used + count
    return chosen, lists, used


@inline
def _time_switches(job: _Job, arc: int, steps: Array, rows: Array) -> int:
    """List the step from which each of an arc's switches holds within the slab, and its row. Return their number."""
    row, count, since = as_int(job.vias[arc].first), 0, job.start
    while job.switches[row].until <= job.start:
        row += 1
    while count == 0 or since < job.end:
        step = _rounded_step(job, job.functions[arc], since)
        while count > 0 and steps[count - 1] >= step:
            count -= 1
        steps[count], rows[count] = step, row
        count, since, row = count + 1, job.switches[row].until, row + 1
    return count


@routine
def _rounded_step(job: _Job, function: Function, time: float) -> int:
    """The roundest step up to this tick that is as good for a switch. Round times take fewer bits."""
    step = min(int((time - job.start) * job.steps_per_tick), (1 << MOST_TIME_BITS) - 1)
    if step == 0 or function.count == 0 or job.most_dropped == 0:
        return step
    cost = evaluate(job.timeline, function.start, function.count, time)
    soonest = time + cost - SWITCH_LOSS[0] / job.timeline.tick - SWITCH_LOSS[1] * cost
    for dropped in range(job.most_dropped, 0, -1):
        rounded = (step >> dropped) << dropped
        early = job.start + rounded / job.steps_per_tick
        if early + evaluate(job.timeline, function.start, function.count, early) >= soonest:
            return rounded
    return step
