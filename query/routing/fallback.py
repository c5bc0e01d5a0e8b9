"""The one place where a question that an index cannot vouch for goes to Dijkstra, and is counted."""

from itertools import groupby
from typing import Any

import numpy as np

from tdroute.compiled.bundle import unshared
from tdroute.query.dijkstra.search import Labels, new_labels, steps_to
from tdroute.query.routing.batch import FAR_LOW, HIGH, LOW, Batch, search_count, set_answer
from tdroute.query.routing.router import Points, Router, Window
from tdroute.query.timing.crossing import part_times

_NO_STEPS = np.empty(0, np.int32)


def own_labels(router: Any) -> Labels:
    """This thread's, for any search of the edges."""
    if (labels := getattr(router.local, "labels", None)) is None:
        labels = router.local.labels = new_labels(router.graph)
    return labels


def finish_searches(router: Router, batch: Batch, backward: bool, for_routes: bool) -> None:
    """Answer a batch's undecided searches. Those in a row with one start, as a table's are, share a search."""
    numbers = np.flatnonzero(np.isnan(batch.searches["seconds"][: search_count(batch)])).tolist()
    legs, labels, sign = batch.legs.reshape(-1, 4), own_labels(router), -1 if backward else 1
    router.count_undecided(len(numbers))

    def start_of(number: int) -> tuple[float, list[tuple[int, int, float]]]:
        return batch.searches["time"][number], legs[number, :FAR_LOW][["edge", "vertex", "share"]].tolist()

    for (time, _), group in groupby(numbers, start_of):
        rows = list(group)
        near, far = legs[rows[0], :FAR_LOW], legs[rows, FAR_LOW:].ravel()
        spent = part_times(router.timing, near["edge"], near["share"], time, backward)
        router.search_edges(labels, near["vertex"], sign * time + spent, far["vertex"], backward)
        reached = labels.time[far["vertex"]]
        beyond = part_times(router.timing, far["edge"], far["share"], sign * reached, backward)
        seconds, goals = (reached - sign * time + beyond).reshape(-1, 2), far["vertex"].reshape(-1, 2)
        for i, best in enumerate(seconds.argmin(axis=1).tolist()):
            total, goal, steps = seconds.item(i, best), goals.item(i, best), _NO_STEPS
            if for_routes and total < np.inf:
                steps = steps_to(labels, goal)
            start = router.graph.tail[steps[0]] if len(steps) else goal
            first = LOW if start == near["vertex"][LOW] else HIGH
            set_answer(batch, rows[i], total, first, FAR_LOW + best, steps)


def profile_by_dijkstra(router: Router, start: int, goal: int, window: Window | None) -> Points:
    """The points of typical traffic between two vertices. A window must hold the trips whole."""
    from tdroute.query.dijkstra.profiles import profile_between

    router.fallbacks.add(1)
    return profile_between(unshared(router.graph), start, goal, window)
