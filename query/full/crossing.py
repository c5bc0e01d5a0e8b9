"""The time over one arc of a full index, in ticks."""

from tdroute.compiled.jit import inline
from tdroute.functions.points import evaluate, latest_entry
from tdroute.query.tree.hierarchy import Hierarchy


@inline
def cross(hierarchy: Hierarchy, arc: int, time: float, backward: bool, factor: float) -> float:
    """The time at the arc's other end, with its cost multiplied by `factor`.

    A search that runs backward from a deadline negates its times, so that less is better in both directions.
    """
    timeline, function = hierarchy.timeline, hierarchy.functions[arc]
    start = hierarchy.origin + function.start
    if not backward:
        return time + factor * evaluate(timeline, start, function.count, time)
    # Where drivers wait, many entries share one arrival, and rounding must not lose the last of them.
    deadline = timeline.noise + 4 * timeline.noise_share * function.low - time if function.count else 0.0
    return max(time, -latest_entry(timeline, start, function.count, deadline, factor))
