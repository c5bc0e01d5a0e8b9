"""A leg's maneuvers: those of its junctions, joined where a driver sees one and the map has several."""

import math
from dataclasses import dataclass

import numpy as np

from tdroute.arrays import Array, Record
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.compiled.machine import prefetch
from tdroute.corners import DEGREE, cosine, wrapped
from tdroute.jobs.server.data.geometry import AT_BEND, AT_NODE, STANDING, Buffers, offset_between
from tdroute.jobs.server.guidance.junctions import (
    Junctions,
    bearing_of,
    fetch_junction,
    heading_at_head,
    heading_at_tail,
    is_one_way,
    road_of,
    turn_between,
)
from tdroute.jobs.server.guidance.roads import is_fast, is_named, is_new_name, is_same_road
from tdroute.jobs.server.guidance.turns import (
    ARRIVE,
    CONTINUE,
    DEPART,
    EXIT_ROUNDABOUT,
    NEW_NAME,
    ONWARD,
    PLAIN,
    REVERSING_DEGREES,
    ROUNDABOUT,
    SLIGHT,
    STRAIGHT,
    TURN,
    U_TURN,
    is_turn,
    maneuver_at,
    modifier_of,
    passes_an_exit,
)

MANEUVER = np.dtype(
    [
        ("kind", "<i4"),
        ("modifier", "<i4"),  # At the ends of a leg, STRAIGHT stands for none.
        ("exit", "<i4"),  # Of a roundabout, from 1; else 0.
        ("before", "<i4"),  # Bearings.
        ("after", "<i4"),
        ("edge", "<i4"),  # The one that its step is named after.
        ("came_by", "<i4"),  # The edge before it, or -1 if it is at no junction.
        ("corner", "<i4"),
        ("crossing", "<i4"),  # Where its step starts and ends among the crossings.
        ("next_crossing", "<i4"),
        ("lon", "<f8"),
        ("lat", "<f8"),
        ("metres", "<f8"),  # From the leg's start while the walk lasts, and then those of its step.
        ("seconds", "<f8"),
    ]
)

_AT_AN_END = 1.0
"""Metres. Nothing is told of a junction so near the start or the goal."""
_BESIDE = 5.0, 300.0
"""The metres from its road between which a place is said to lie on one side."""
_ONE_JUNCTION = 30.0
"""Metres within which two nodes may be parts of one junction."""
_WIDEST_MEDIAN = 60.0
_LONGEST_SLIP_ROAD = 120.0
_SHORTEST_NAME = 100.0
"""A name that holds for fewer metres gets no step."""
_LONGEST_INTERLUDE = 500.0
"""Nor does one that gives way to the old name within so many, as a bridge's does."""


@dataclass
class Walk:
    """Along one leg."""

    junctions: Junctions
    maneuvers: Array
    passed: Array
    """One MANEUVER, for the last junction that was passed without a word."""
    cuts: Array
    """The corner of each maneuver, once the walk is over, and the last again."""
    crossings: Array
    """The numbers of the leg's turns, straight ones too, at junctions where roads meet or a maneuver is made."""
    count: int = 0
    crossing_count: int = 0
    exits: int = 0
    """Those that were passed in this roundabout."""
    metres: float = 0.0
    seconds: float = 0.0


def new_walk(junctions: Junctions, corners: int) -> Walk:
    """With room for a line of so many corners."""
    maneuvers, passed = np.empty(corners + 1, MANEUVER), np.empty(1, MANEUVER)
    return share(
        Walk(junctions, maneuvers, passed, np.empty(corners + 2, np.int64), np.empty(corners, np.int64))
    )


@kernel
def find_maneuvers(walk: Walk, line: Buffers, first: int, last: int) -> int:
    """For the leg between two corners. Return how many there are."""
    segments, length = line.segments, 0.0
    for i in range(first, last):
        length += segments[i].metres
        prefetch(walk.junctions.approaches, segments[i].edge)
    for i in range(first, last):
        if segments[i].start == AT_NODE:
            fetch_junction(walk.junctions, segments[i].edge)
    walk.count = walk.crossing_count = walk.exits = 0
    walk.metres = walk.seconds = 0.0
    walk.passed[0].corner = -1
    depart = _draft(walk, first, DEPART, STRAIGHT, -1, segments[first].edge)
    walk.count, edge = 1, -1
    for i in range(first, last):
        segment = segments[i]
        if segment.start != AT_BEND and segment.start != STANDING:
            if edge < 0 or walk.metres < _AT_AN_END <= length - walk.metres:
                edge = depart.edge = segment.edge
                depart.after = _heading(line, i, last, 1)
            elif length - walk.metres >= _AT_AN_END:
                _change_edges(walk, line, i, edge, first, last)
                edge = segment.edge
        walk.metres += segment.metres
        walk.seconds += segment.seconds
    arrive = _draft(walk, last, ARRIVE, STRAIGHT, -1, depart.edge if edge < 0 else edge)
    arrive.before = _heading(line, last, first, -1)
    walk.count += 1
    _finish(walk, line.line.corners)
    return walk.count


@kernel
def tell_side(walk: Walk, number: int, lon: float, lat: float) -> None:
    """Say on which side of the road the place lies for which a leg departs or arrives."""
    end = walk.maneuvers[number]
    east, north = wrapped(lon - end.lon) * cosine(lat), lat - end.lat
    turn = turn_between(end.after if end.kind == DEPART else end.before, bearing_of(east, north))
    if _BESIDE[0] <= DEGREE * math.hypot(east, north) <= _BESIDE[1] and abs(modifier_of(turn)) == PLAIN:
        end.modifier = modifier_of(turn)


@inline
def _change_edges(walk: Walk, line: Buffers, corner: int, edge: int, first: int, last: int) -> None:
    """At a junction, or at a via point between two."""
    segment = line.segments[corner]
    old, new = walk.junctions.approaches[edge], walk.junctions.approaches[segment.edge]
    if segment.start == AT_NODE and 0 <= new.goes - old.first_arm < old.arms:
        _pass_junction(walk, corner, edge, segment.edge)
        if old.arms > 2 or walk.maneuvers[walk.count - 1].corner == corner:
            walk.crossings[walk.crossing_count] = old.first_turn + new.goes - old.first_arm
            walk.crossing_count += 1
    elif new.goes == old.came:
        here = _draft(walk, corner, CONTINUE, U_TURN, -1, segment.edge)
        here.before, here.after = _heading(line, corner, first, -1), _heading(line, corner, last, 1)
        walk.count += 1


@inline
def _pass_junction(walk: Walk, corner: int, edge: int, next_edge: int) -> None:
    junctions = walk.junctions
    kind, modifier = maneuver_at(junctions, edge, next_edge)
    old, new = road_of(junctions, edge), road_of(junctions, next_edge)
    if old.is_roundabout:
        walk.exits += passes_an_exit(junctions, edge)
    if kind == ONWARD and not new.is_roundabout and is_new_name(old, new) and _is_news(walk, next_edge):
        kind = NEW_NAME
    if kind != ONWARD and _ends_a_brief_name(walk, kind, next_edge):
        walk.count -= 1
        if kind == NEW_NAME and not _is_news(walk, next_edge):
            kind = ONWARD
    here = _draft(walk, corner, kind, modifier, edge, next_edge)
    if kind == ONWARD:
        if junctions.approaches[edge].arms > 2:
            walk.passed[0] = here
        return
    last = walk.maneuvers[walk.count - 1]
    here.after = _whole(heading_at_tail(junctions, next_edge))
    if _join(junctions, last, here):
        return
    if kind == EXIT_ROUNDABOUT:
        here.exit, walk.exits = walk.exits, 0
        if last.kind == ROUNDABOUT:  # The step round it is named after the road that leaves it.
            last.exit, last.edge = here.exit, next_edge
    elif walk.passed[0].corner > last.corner and _is_far_side(junctions, walk.passed[0], here):
        near = walk.passed[0]
        near.kind, near.modifier, near.edge, near.after = kind, modifier, next_edge, here.after
        walk.maneuvers[walk.count] = near
    here.before = _whole(heading_at_head(junctions, here.came_by))
    walk.count += 1


@inline
def _is_news(walk: Walk, edge: int) -> bool:
    """Whether an edge has another name than the step that is being driven."""
    return is_new_name(
        road_of(walk.junctions, walk.maneuvers[walk.count - 1].edge), road_of(walk.junctions, edge)
    )


@inline
def _ends_a_brief_name(walk: Walk, kind: int, edge: int) -> bool:
    """Whether the last maneuver only told of a name, which ends too soon with this one."""
    last = walk.maneuvers[walk.count - 1]
    if last.kind != NEW_NAME:
        return False
    before = road_of(walk.junctions, walk.maneuvers[walk.count - 2].edge)
    is_interlude = kind == NEW_NAME and not is_new_name(before, road_of(walk.junctions, edge))
    return bool(walk.metres - last.metres < (_LONGEST_INTERLUDE if is_interlude else _SHORTEST_NAME))


@inline
def _join(junctions: Junctions, last: Record, here: Record) -> bool:
    """Make the last maneuver lead on to this one's edge, if the two are one to a driver."""
    if last.came_by < 0:
        return False
    is_same = is_same_road(road_of(junctions, last.came_by), road_of(junctions, here.edge))
    turn = turn_between(last.before, here.after)
    is_one_curve = is_turn(last.kind) and (is_turn(here.kind) or here.kind == NEW_NAME)
    is_one_curve &= last.modifier * here.modifier >= 0 and abs(last.modifier) != U_TURN
    if is_one_curve and abs(turn) > REVERSING_DEGREES and _crosses_a_median(junctions, last, here):
        last.kind, last.modifier, last.after = CONTINUE, U_TURN, here.after
    elif is_one_curve and turn * last.modifier > 0 and _is_slip_road(junctions, last, here):
        last.kind, last.modifier, last.after = CONTINUE if is_same else TURN, modifier_of(turn), here.after
    elif not _names_the_last(junctions, last, here):
        return False
    elif last.kind == CONTINUE and not is_same:
        last.kind = TURN
    last.edge = here.edge
    return True


@inline
def _names_the_last(junctions: Junctions, last: Record, here: Record) -> bool:
    """Whether a new name comes so soon that it is the one which the last maneuver really leads to."""
    lane = road_of(junctions, last.edge)
    most = _LONGEST_SLIP_ROAD if lane.is_ramp or not is_named(lane) else _ONE_JUNCTION
    return bool(here.kind == NEW_NAME and here.metres - last.metres < most and not lane.is_ferry)


@inline
def _crosses_a_median(junctions: Junctions, last: Record, here: Record) -> bool:
    """Whether two turns lead from one carriageway of a road into the other."""
    old, new = road_of(junctions, last.came_by), road_of(junctions, here.edge)
    is_near = here.metres - last.metres < (_WIDEST_MEDIAN if is_named(old) else _ONE_JUNCTION)
    is_one_road = is_same_road(old, new) or not (is_named(old) or is_named(new))
    return (
        is_near and is_one_road and is_one_way(junctions, last.came_by) and is_one_way(junctions, here.edge)
    )


@inline
def _is_slip_road(junctions: Junctions, last: Record, here: Record) -> bool:
    """Whether the two maneuvers are the ends of a short lane that cuts a corner, and runs smoothly into a street."""
    lane, street = road_of(junctions, last.edge), road_of(junctions, here.edge)
    is_smooth = abs(here.modifier) <= SLIGHT and here.metres - last.metres < _LONGEST_SLIP_ROAD
    return bool(is_smooth and lane.is_ramp and not is_fast(lane) and not street.is_ramp)


@inline
def _is_far_side(junctions: Junctions, near: Record, here: Record) -> bool:
    """Whether a turn is into the far carriageway of a road whose other one was just crossed.

    A driver must hear of it before the first.
    """
    if not (
        is_turn(here.kind) and here.metres - near.metres < _ONE_JUNCTION and is_one_way(junctions, here.edge)
    ):
        return False
    approach, new = junctions.approaches[near.came_by], road_of(junctions, here.edge)
    for arm in range(approach.first_arm, approach.first_arm + approach.arms):
        is_beside = abs(turn_between(here.after, junctions.arms[arm].bearing)) < 45
        if is_beside and junctions.arms[arm].leaves < 0 and is_same_road(junctions.roads[arm], new):
            return arm != approach.came
    return False


@inline
def _draft(walk: Walk, corner: int, kind: int, modifier: int, came_by: int, edge: int) -> Record:
    """The maneuver after the last one, at the place that the walk has come to. It does not count yet."""
    here = walk.maneuvers[walk.count]
    here.kind, here.modifier, here.came_by, here.edge = kind, modifier, came_by, edge
    here.corner, here.crossing, here.metres, here.seconds = (
        corner,
        walk.crossing_count,
        walk.metres,
        walk.seconds,
    )
    here.exit = here.before = here.after = 0
    return here


@inline
def _finish(walk: Walk, corners: Array) -> None:
    """Each step ends where the next one starts."""
    for k in range(walk.count):
        step, following = walk.maneuvers[k], walk.maneuvers[min(k + 1, walk.count - 1)]
        step.lon, step.lat = _rounded(corners[step.corner, 0], 1e6), _rounded(corners[step.corner, 1], 1e6)
        step.metres = _rounded(following.metres - step.metres, 1e3)
        step.seconds = _rounded(following.seconds - step.seconds, 1e3)
        step.next_crossing = following.crossing
        walk.cuts[k], walk.cuts[k + 1] = step.corner, following.corner


@routine
def _heading(line: Buffers, corner: int, end: int, step: int) -> int:
    """Of the line at a corner, by the nearest other place on it toward an end."""
    for other in range(corner + step, end + step, step):
        east, north = offset_between(line.line.corners, corner, other)
        if DEGREE * math.hypot(east, north) > 0.01:
            return _whole(bearing_of(step * east, step * north))
    return 0


@inline
def _whole(bearing: float) -> int:
    return int(bearing + 0.5) % 360


@inline
def _rounded(number: float, scale: float) -> float:
    return float(np.rint(number * scale) / scale)
