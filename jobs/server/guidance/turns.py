"""What to tell a driver at one junction, as OSRM's type and modifier of a maneuver.

A driver who is told nothing follows the *obvious* arm: the one that fits the road that they are on clearly better
than any other, by its direction, its size and its name.
"""

from tdroute.arrays import Record
from tdroute.compiled.jit import inline, routine
from tdroute.jobs.server.guidance.junctions import (
    Junctions,
    heading_at_head,
    is_one_way,
    may_take,
    turn_between,
)
from tdroute.jobs.server.guidance.roads import DRIVEWAY, is_fast, is_named, is_same_road

KINDS = (
    *("depart", "arrive", "new name", "turn", "continue", "end of road", "fork", "on ramp", "off ramp"),
    *("merge", "notification", "roundabout", "exit roundabout"),
)
DEPART, ARRIVE, NEW_NAME, TURN, CONTINUE, END_OF_ROAD, FORK, ON_RAMP, OFF_RAMP = range(9)
MERGE, NOTIFICATION, ROUNDABOUT, EXIT_ROUNDABOUT, ONWARD = range(9, 14)
"""`ONWARD` is no maneuver, unless the name changes."""

MODIFIERS = ("straight", "slight right", "right", "sharp right", "uturn", "sharp left", "left", "slight left")
STRAIGHT, SLIGHT, PLAIN, SHARP, U_TURN = range(5)
"""Positions in `MODIFIERS`, which are negative for the left."""
_LEAST_DEGREES = (20, 55, 135, 170)
"""Of a slight turn, a plain one, a sharp one and a U-turn."""
REVERSING_DEGREES = 145
"""From here on, a turn into the other carriageway of a road is a U-turn."""

_CLEARLY = 30.0
"""By how many degrees of misfit an obvious arm beats all others."""
_OTHER_NAME, _PER_RANK, _RAMP, _DRIVEWAY = 30.0, 12.0, 30.0, 70.0
"""Degrees of misfit."""
_FORK_DEGREES = 50.0
"""Both branches of a fork lie within so many of straight ahead."""
_ALIKE_DEGREES = 18.0
"""Branches look alike unless one is so much straighter."""
_BEND_DEGREES = 40.0
"""Where the obvious arm turns by more at a junction of streets, that is still worth a word."""


@routine
def maneuver_at(junctions: Junctions, edge: int, next_edge: int) -> tuple[int, int]:
    approach, goes = junctions.approaches[edge], junctions.approaches[next_edge].goes
    old, new = junctions.roads[approach.came], junctions.roads[goes]
    turn = _turn_into(junctions, edge, goes)
    if old.is_roundabout or new.is_roundabout:
        kind = ROUNDABOUT if not old.is_roundabout else ONWARD if new.is_roundabout else EXIT_ROUNDABOUT
        return kind, modifier_of(turn)
    if goes == approach.came:
        return CONTINUE, U_TURN
    if old.is_ferry != new.is_ferry:
        return NOTIFICATION, modifier_of(turn)
    if approach.arms == 2:
        return ONWARD, modifier_of(turn)

    rival, lead = _best_rival(junctions, edge, goes)
    is_free = rival < 0 or junctions.roads[rival].rank == DRIVEWAY > new.rank
    if is_free and old.is_ramp and is_fast(new) and not new.is_ramp:
        return MERGE, _side_to_merge(junctions, edge, goes)
    if is_free and is_same_road(old, new) and _is_only_a_bend(junctions, edge, turn):
        return ONWARD, modifier_of(turn)
    other = junctions.roads[max(rival, 0)]
    other_turn = _turn_into(junctions, edge, rival) if rival >= 0 else 180.0
    is_split = max(abs(turn), abs(other_turn)) < _FORK_DEGREES
    branch = _branch_taken(junctions, edge, turn, other_turn) if is_split else STRAIGHT
    if rival >= 0 and new.is_ramp and is_fast(new) and not old.is_ramp:
        if is_split and other.is_ramp and is_fast(other):
            return FORK, branch
        return OFF_RAMP if is_fast(old) else ON_RAMP, branch if is_split else modifier_of(turn)
    if is_split and (abs(lead) < _CLEARLY or _look_alike(new, other, turn, other_turn)):
        return FORK, branch
    if lead >= _CLEARLY and abs(turn) < _BEND_DEGREES:
        return ONWARD, modifier_of(turn)

    modifier = branch if branch and modifier_of(turn) * branch <= 0 else modifier_of(turn)
    is_same = is_same_road(old, new)
    if is_same and abs(turn) > REVERSING_DEGREES and is_one_way(junctions, edge):
        return CONTINUE, U_TURN
    modifier = min(max(modifier, -SHARP), SHARP)
    return CONTINUE if is_same else END_OF_ROAD if _is_tee(junctions, edge) else TURN, modifier


@inline
def is_turn(kind: int) -> bool:
    return TURN <= kind <= ON_RAMP


@inline
def modifier_of(turn: float) -> int:
    size = 0
    for least in _LEAST_DEGREES:
        size += abs(turn) >= least
    return size if turn > 0 else -size


@inline
def passes_an_exit(junctions: Junctions, edge: int) -> bool:
    """Whether a roundabout can be left at the end of this edge."""
    approach = junctions.approaches[edge]
    for arm in range(approach.first_arm, approach.first_arm + approach.arms):
        if may_take(junctions, edge, arm) and not junctions.roads[arm].is_roundabout:
            return True
    return False


@inline
def _best_rival(junctions: Junctions, edge: int, goes: int) -> tuple[int, float]:
    """The open arm that fits best beside the one that is taken, or -1; and by how much that one fits better."""
    approach, rival, least = junctions.approaches[edge], -1, 1000.0
    for arm in range(approach.first_arm, approach.first_arm + approach.arms):
        if arm != goes and arm != approach.came and may_take(junctions, edge, arm):
            misfit = _misfit(junctions, edge, arm)
            if misfit < least:
                rival, least = arm, misfit
    return rival, least - _misfit(junctions, edge, goes)


@routine
def _misfit(junctions: Junctions, edge: int, arm: int) -> float:
    old, new = junctions.roads[junctions.approaches[edge].came], junctions.roads[arm]
    misfit = abs(_turn_into(junctions, edge, arm))
    misfit += _OTHER_NAME * (is_named(old) and not is_same_road(old, new))
    misfit += _RAMP * (new.is_ramp > old.is_ramp)
    if new.rank > old.rank:
        misfit += _DRIVEWAY if new.rank == DRIVEWAY else _PER_RANK * min(new.rank - old.rank, 3)
    return misfit


@inline
def _turn_into(junctions: Junctions, edge: int, arm: int) -> float:
    return turn_between(heading_at_head(junctions, edge), junctions.arms[arm].bearing)


@inline
def _branch_taken(junctions: Junctions, edge: int, turn: float, other_turn: float) -> int:
    """The side of its rival on which a branch lies, or straight if it is the middle one of three."""
    approach, side = junctions.approaches[edge], 1 if turn > other_turn else -1
    for arm in range(approach.first_arm, approach.first_arm + approach.arms):
        is_beyond = side * turn < side * _turn_into(junctions, edge, arm) < _FORK_DEGREES
        if is_beyond and junctions.roads[arm].rank < DRIVEWAY and may_take(junctions, edge, arm):
            return STRAIGHT
    return side * SLIGHT


@inline
def _side_to_merge(junctions: Junctions, edge: int, goes: int) -> int:
    """One moves toward the side that the other road comes from."""
    approach, turn = junctions.approaches[edge], _turn_into(junctions, edge, goes)
    for arm in range(approach.first_arm, approach.first_arm + approach.arms):
        if arm != goes and arm != approach.came:
            return SLIGHT if _turn_into(junctions, edge, arm) > turn else -SLIGHT
    return STRAIGHT


@inline
def _is_only_a_bend(junctions: Junctions, edge: int, turn: float) -> bool:
    """Whether no street tempts one to drive on where the road turns, not even one that may not be entered."""
    approach = junctions.approaches[edge]
    for arm in range(approach.first_arm, approach.first_arm + approach.arms):
        is_straighter = abs(_turn_into(junctions, edge, arm)) < abs(turn) + _CLEARLY
        if is_straighter and junctions.roads[arm].rank < DRIVEWAY and not may_take(junctions, edge, arm):
            return abs(turn) < _BEND_DEGREES
    return abs(modifier_of(turn)) < SHARP


@inline
def _is_tee(junctions: Junctions, edge: int) -> bool:
    approach, leftmost, rightmost = junctions.approaches[edge], STRAIGHT, STRAIGHT
    for arm in range(approach.first_arm, approach.first_arm + approach.arms):
        if arm != approach.came:
            modifier = modifier_of(_turn_into(junctions, edge, arm))
            leftmost, rightmost = min(leftmost, modifier), max(rightmost, modifier)
    return approach.arms == 3 and leftmost <= -PLAIN and rightmost >= PLAIN


@inline
def _look_alike(one: Record, other: Record, turn: float, other_turn: float) -> bool:
    """Whether the road alone does not tell which of two branches goes on, however they are named."""
    if one.is_ramp != other.is_ramp:
        return False
    if is_fast(one) and is_fast(other):  # At speed, a driver must know early.
        return True
    return bool(other.rank <= one.rank and abs(abs(turn) - abs(other_turn)) < _ALIKE_DEGREES)
