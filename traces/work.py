"""The records that the matcher's kernels hand each other, and one thread's buffers for them."""

from dataclasses import dataclass

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.bundle import share
from tdroute.compiled.heap import Heap, new_heap
from tdroute.compiled.jit import view
from tdroute.road_index import FAN
from tdroute.road_search import WAITING
from tdroute.traces.streets import Streets


def _record(floats: str, integers: str) -> np.dtype[np.void]:
    fields = [(name, "<f8") for name in floats.split()] + [(name, "<i4") for name in integers.split()]
    return np.dtype(fields, align=True)


SIGHTING = _record("lon lat arrive leave noise heading", "first last is_stop is_on_map")
"""What the model observes: the pings from `first` to `last`, which are one ping or all those of a stop."""

CANDIDATE = _record("distance along own_cost cost reached", "edge move source")
"""A point that a sighting may have been at, `along` an edge. `own_cost` is that of its distance and heading. `cost`
is that of the best way there: by `move` from the lead `source`, which ends `reached` metres along the edge."""

STARTS, DRIVES, STAYS, TURNS = range(4)
"""The moves: from nowhere, over junctions, along the same edge, and round into the edge that runs against it."""

STATE = _record("along", "edge sighting previous move first_edge edge_count rivals")
"""A candidate that was kept, with the edges that lead to it from the previous state."""

LEAD = _record("cost straight seconds", "state")
"""A state that the trace may go on from, and how far and how long it is from there to the latest sighting."""

LABEL = _record("cost metres seconds stamp", "parent lead heading candidate")
"""The best way to the start of an edge, if it has the search's stamp, which no number of searches makes repeat.
`candidate` counts from 1."""

MOST_CANDIDATES, MOST_LEADS = 48, 96


@dataclass
class Work:
    streets: Streets
    waiting: Array
    heap: Heap
    labels: Array
    candidates: Array
    leads: Array
    sightings: Array
    states: Array
    paths: Array
    """The states' edges. The buffers from `sightings` to here hold one trace."""
    stamp: int = 0
    candidate_count: int = 0
    lead_count: int = 0
    state_count: int = 0
    path_count: int = 0


@view
def candidates_of(work: Work) -> Array:
    """Those of the latest sighting."""
    return work.candidates[: work.candidate_count]


def new_work(streets: Streets, room: int) -> Work:
    """For traces of up to `room` pings, as a rule. Memory that they do not need is never touched."""
    return share(
        Work(
            streets,
            np.empty(FAN * len(streets.area.levels), WAITING),
            new_heap(len(streets.edges)),
            np.zeros(len(streets.edges), LABEL),
            np.empty(MOST_CANDIDATES, CANDIDATE),
            np.empty(MOST_LEADS, LEAD),
            np.empty(room, SIGHTING),
            np.empty(8 * room, STATE),
            np.empty(32 * room, np.int32),
        )
    )
