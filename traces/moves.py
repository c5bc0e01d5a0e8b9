"""The best way to each candidate of a sighting, from any state before it.

A route's cost grows in step with its length. So one A* search that starts from all states at once, each with its cost
so far, does the work of Viterbi's table of every state by every candidate. It goes from edge to edge, which lets it
count turns, and through the graph's links, which keeps it to the turn rules.
"""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Record
from tdroute.compiled.heap import clear, pop, push
from tdroute.compiled.jit import inline, routine
from tdroute.road_search import Place, square
from tdroute.traces.model import Model, off_road_cost
from tdroute.traces.streets import metres_to, nearest_between, place_at
from tdroute.traces.work import DRIVES, STAYS, TURNS, Work, candidates_of

_TOP_SPEED = 60.0
"""Metres a second."""
_RIGHT_ANGLE, _U_TURN = 64, 118
"""In 256ths of a circle."""
_HASTE = 1.5
"""Some drive so much faster than free flow."""
_AT_A_STOP = 0.2
"""A U-turn there is so much less of a surprise."""


class _Goal(NamedTuple):
    place: Place
    noise: float
    scale: float
    """The search counts in metres, so many to a cost of 1."""


class _Way(NamedTuple):
    cost: float
    metres: float
    seconds: float
    """At free flow."""


@routine
def find_moves(work: Work, model: Model, sighting: Record, scale: float) -> None:
    """Lower the candidates' costs. One that ends beyond the beam may have a better way than it is given."""
    goal = _Goal(place_at(sighting.lon, sighting.lat), sighting.noise, scale)
    streets, labels, heap = work.streets, work.labels, work.heap
    work.stamp += 1
    for i in range(work.candidate_count):
        labels[work.candidates[i].edge].candidate = i + 1
    for lead in range(work.lead_count):
        if work.leads[lead].straight >= 0:
            _move_along_the_road(work, model, goal, lead)
    limit = _limit(work, model, goal)
    for lead in range(work.lead_count):
        if work.leads[lead].straight >= 0:
            state = work.states[work.leads[lead].state]
            street = streets.edges[state.edge]
            left = street.metres - state.along
            cost = work.leads[lead].cost * scale - work.leads[lead].straight + left * street.rate
            way = _Way(cost, left, left * street.pace)
            limit = _go_on(work, model, goal, streets.onward[state.edge], -1, lead, street.exit, way, limit)
    while heap.size and heap.entries[0].key < limit:
        edge = pop(heap)
        label = labels[edge]
        way = _along(label, streets.edges[edge], streets.edges[edge].metres)
        limit = _go_on(work, model, goal, edge, edge, label.lead, label.heading, way, limit)
    clear(heap)
    for i in range(work.candidate_count):
        labels[work.candidates[i].edge].candidate = 0


@routine
def _move_along_the_road(work: Work, model: Model, goal: _Goal, source: int) -> None:
    """The moves that pass no junction."""
    lead, streets = work.leads[source], work.streets
    state = work.states[lead.state]
    street = streets.edges[state.edge]
    start = lead.cost * goal.scale - lead.straight
    for candidate in candidates_of(work):
        along, own_cost, turning = candidate.along, candidate.own_cost, 0.0
        if candidate.edge == state.edge:
            move, metres = STAYS, along - state.along
            if metres < 0:  # Noise does not make a vehicle back up. It has stood, or gone round a hairpin.
                distance, along, _, _ = nearest_between(streets, state.edge, goal.place, state.along, np.inf)
                own_cost += off_road_cost(model, distance, goal.noise)
                own_cost -= off_road_cost(model, candidate.distance, goal.noise)
                metres = along - state.along
        elif candidate.edge == street.opposite and max(state.along, street.metres - along) > 3 * goal.noise:
            # Nearer to the junction, nothing shows that it was in this road, and it would only dodge a turn rule.
            move, metres = TURNS, abs(street.metres - along - state.along)
            turning = _u_turn_cost(work, model, source) * goal.scale
        else:
            continue
        way = _Way(start + metres * street.rate + turning, metres, metres * street.pace)
        cost = own_cost + _cost_of(model, goal, lead, way)
        if cost < candidate.cost:
            candidate.cost, candidate.move, candidate.source, candidate.reached = cost, move, source, along


@routine
def _go_on(
    work: Work,
    model: Model,
    goal: _Goal,
    edge: int,
    parent: int,
    lead: int,
    heading: int,
    way: _Way,
    limit: float,
) -> float:
    """Label the edges after one, at whose end a way is. Return the new limit.

    Where there is no choice it goes straight on, as many maps have a node at every bend.
    """
    streets, stamp, farthest = work.streets, work.stamp, _farthest(goal, work.leads[lead])
    while not way.metres > farthest:
        vertex, back, only, only_key, count = streets.head[edge], streets.edges[edge].opposite, -1, 0.0, 0
        for i in range(streets.first_out[vertex], streets.first_out[vertex + 1]):
            following = streets.outgoing[i]
            street, label, entry = streets.edges[following], work.labels[following], way.cost
            # Nobody turns round unseen, between two pings that are both on other roads.
            if following == back and parent >= 0 and not label.candidate:
                continue
            count += 1
            if street.metres > 0:
                entry += _turn_metres(
                    work, model, goal, lead, abs(((street.entry - heading + 128) & 255) - 128)
                )
            if (label.stamp == stamp and label.cost <= entry) or not street.rate < np.inf:
                continue
            label.stamp, label.cost, label.metres, label.seconds = stamp, entry, way.metres, way.seconds
            label.parent, label.lead, label.heading = (
                parent,
                lead,
                street.exit if street.metres > 0 else heading,
            )
            if label.candidate and _arrive(work, model, goal, following):
                limit = _limit(work, model, goal)
            key = entry + street.metres * street.rate + metres_to(goal.place, street.lon, street.lat)
            if key < limit:
                if only >= 0:
                    push(work.heap, only, only_key)
                only, only_key = following, key
        if only < 0:
            break
        if count > 1:
            push(work.heap, only, only_key)
            break
        edge, parent, heading = only, only, work.labels[only].heading
        way = _along(work.labels[only], streets.edges[only], streets.edges[only].metres)
    return limit


@inline
def _along(label: Record, street: Record, metres: float) -> _Way:
    return _Way(
        label.cost + metres * street.rate, label.metres + metres, label.seconds + metres * street.pace
    )


@inline
def _turn_metres(work: Work, model: Model, goal: _Goal, lead: int, angle: int) -> float:
    if angle >= _U_TURN:
        return _u_turn_cost(work, model, lead) * goal.scale
    return model.turn * min(square(angle / _RIGHT_ANGLE), 2.0)


@routine
def _arrive(work: Work, model: Model, goal: _Goal, edge: int) -> bool:
    """Whether the edge's new label gives its candidate a better way."""
    label, street = work.labels[edge], work.streets.edges[edge]
    candidate = work.candidates[label.candidate - 1]
    way = _along(label, street, candidate.along)
    cost = candidate.own_cost + _cost_of(model, goal, work.leads[label.lead], way)
    if cost >= candidate.cost:
        return False
    candidate.cost, candidate.move, candidate.reached = cost, DRIVES, candidate.along
    return True


@inline
def _cost_of(model: Model, goal: _Goal, lead: Record, way: _Way) -> float:
    """With what the clock says of it: there may have been no time for its detour, or for any of it."""
    cost, metres, seconds = way
    if metres > _farthest(goal, lead):
        return np.inf
    late, detour = (
        seconds - _HASTE * lead.seconds,
        seconds * (1 - (_HASTE * lead.straight + 2 * goal.noise) / metres),
    )
    return cost / goal.scale + (model.hurry * min(late, detour) if late > 0 and detour > 0 else 0.0)


@inline
def _farthest(goal: _Goal, lead: Record) -> float:
    """NaN, and so no limit, without times. They are often rounded to a second."""
    return _TOP_SPEED * (lead.seconds + 1) + 4 * goal.noise


@inline
def _u_turn_cost(work: Work, model: Model, lead: int) -> float:
    is_stop = work.sightings[work.states[work.leads[lead].state].sighting].is_stop
    return model.u_turn * (_AT_A_STOP if is_stop else 1.0)


@routine
def _limit(work: Work, model: Model, goal: _Goal) -> float:
    """The key from which on the search can give no candidate a better way within the beam.

    A key counts the straight line to the ping, which is at most the way to a candidate and the distance of that.
    """
    best, limit = np.inf, -np.inf
    for candidate in candidates_of(work):
        best = min(best, candidate.cost)
    for candidate in candidates_of(work):
        worth = min(candidate.cost, best + min(model.beam, model.widest / goal.scale)) - candidate.own_cost
        limit = max(limit, worth * goal.scale + candidate.distance)
    return limit
