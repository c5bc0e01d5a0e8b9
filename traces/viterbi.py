"""The likeliest states of a trace, by Viterbi's algorithm with a beam.

Besides moving to one of a sighting's candidates, a trace may leave the sighting out, or start afresh at it. Each has
its cost, so outliers and gaps in the map need no rules of their own.
"""

import math

import numpy as np

from tdroute.arrays import Record
from tdroute.compiled.jit import inline, routine
from tdroute.traces.candidates import find_candidates
from tdroute.traces.model import Model
from tdroute.traces.moves import find_moves
from tdroute.traces.streets import metres_to, place_at
from tdroute.traces.work import DRIVES, MOST_LEADS, STARTS, Work, candidates_of

NOWHERE, NO_ROOM = -1, -2
"""The state before the first; and the sign that the trace needs larger buffers."""
_LOST_SIGHTINGS, _LOST_SECONDS = 3, 30.0
"""A vehicle that was seen off its route so often and for so long has left the map."""
_USUAL_SPEED = 10.0
_PINGS_OF_A_STOP = 2
"""Leaving out a stop costs as much as leaving out so many pings. Its own are too alike to count for more."""


@routine
def likeliest_end(work: Work, model: Model, count: int) -> int:
    """The last of the likeliest states for so many sightings, from which `previous` leads back."""
    work.state_count, work.path_count, work.lead_count = 0, 0, 1
    work.leads[0].state, work.leads[0].cost = NOWHERE, 0.0
    for number in range(count):
        sighting = work.sightings[number]
        find_candidates(work, model, sighting)
        sighting.is_on_map = work.candidate_count > 0
        if sighting.is_on_map:
            scale = _weigh_leads(work, model, number)
            find_moves(work, model, sighting, scale)
            if not _keep_the_best(work, model, number):
                return NO_ROOM
    return work.leads[_best_lead(work)].state


@routine
def _weigh_leads(work: Work, model: Model, number: int) -> float:
    """Measure from each lead to the sighting, and let its candidates start afresh.

    A lead from which no route may be guessed gets -1 for `straight`. Return the metres of detour that cost 1.
    """
    sighting, scale, least, restart, source = work.sightings[number], model.detour, np.inf, np.inf, 0
    place = place_at(sighting.lon, sighting.lat)
    for i in range(work.lead_count):
        lead = work.leads[i]
        lead.straight = -1.0
        if lead.state != NOWHERE:
            seen = work.states[lead.state].sighting
            lead.seconds = sighting.arrive - work.sightings[seen].leave
            is_lost = number - seen > _LOST_SIGHTINGS and not lead.seconds < _LOST_SECONDS
            if not (is_lost or lead.seconds > model.gap):
                lead.straight = metres_to(place, work.sightings[seen].lon, work.sightings[seen].lat)
        cost = lead.cost + (model.restart if lead.straight >= 0 else 0.0)
        if cost < restart:
            restart, source = cost, i
        if lead.straight >= 0 and lead.cost < least:
            seconds = lead.straight / _USUAL_SPEED if math.isnan(lead.seconds) else lead.seconds
            least = lead.cost
            scale = model.detour + model.detour_per_metre * lead.straight + model.detour_per_second * seconds
    for candidate in candidates_of(work):
        candidate.cost, candidate.reached = restart + candidate.own_cost, candidate.along
        candidate.move, candidate.source = STARTS, source
    return scale


@routine
def _keep_the_best(work: Work, model: Model, number: int) -> bool:
    """Make states of the candidates within the beam, and leads of those and of the leads that leave them out."""
    candidates, leads, best = candidates_of(work), work.leads, np.inf
    for candidate in candidates:
        best = min(best, candidate.cost)
    first = work.state_count
    for candidate in candidates:
        if candidate.cost <= best + model.beam and not _add_state(work, candidate, number):
            return False

    outlier = model.outlier * (_PINGS_OF_A_STOP if work.sightings[number].is_stop else 1)
    floor, count = min(best, leads[_best_lead(work)].cost + outlier), 0
    for i in range(work.lead_count):
        cost = leads[i].cost + outlier - floor
        if cost <= max(model.beam, outlier) and count < MOST_LEADS - len(candidates):
            leads[count].state, leads[count].cost = leads[i].state, cost
            count += 1
    state = first
    for candidate in candidates:
        if candidate.cost <= best + model.beam:
            work.states[state].rivals = work.state_count - first - 1
            leads[count].state, leads[count].cost = state, candidate.cost - floor
            count, state = count + 1, state + 1
    work.lead_count = count
    return True


@routine
def _add_state(work: Work, candidate: Record, number: int) -> bool:
    """With its edges, the last one first. False if there is no room."""
    if work.state_count == len(work.states):
        return False
    state, source = work.states[work.state_count], candidate.source
    state.edge, state.along, state.move, state.sighting = (
        candidate.edge,
        candidate.reached,
        candidate.move,
        number,
    )
    state.first_edge, edge = work.path_count, candidate.edge if candidate.move == DRIVES else -1
    while edge >= 0:
        if work.path_count == len(work.paths):
            return False
        work.paths[work.path_count] = edge
        work.path_count += edge < len(work.streets.original)
        source, edge = work.labels[edge].lead, work.labels[edge].parent
    state.edge_count, state.previous = work.path_count - state.first_edge, work.leads[source].state
    work.state_count += 1
    return True


@inline
def _best_lead(work: Work) -> int:
    best = 0
    for i in range(work.lead_count):
        best = i if work.leads[i].cost < work.leads[best].cost else best
    return best
