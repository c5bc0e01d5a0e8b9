"""Saying why a trip has no route."""

from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import NoRouteError
from tdroute.marks import original_count
from tdroute.query.ends.records import End, Ends, name_of, place_of
from tdroute.query.ends.room import room_of
from tdroute.query.engine import Engine

_MOST_EDGES = 5000
"""A piece with more is a network of its own, such as a large island's."""
_REASONS = {
    "start": " The start is cut off: no road leads from it to the rest of the network.",
    "goal": " The goal is cut off: no road leads to it from the rest of the network.",
    "both": " Both are cut off from the rest of the network.",
    None: "",
}


def are_cut_off(engine: Engine, ends: Ends, time: float, arriving: bool) -> Array:
    """Which starts lead to, or which goals are reached from, only a small part of the network."""
    most = min(_MOST_EDGES, (original_count(engine.network) + 2) // 3)
    return room_of(engine.router.roads, engine.router.timing, ends, time, arriving, most, np.inf) < most


def no_route(
    engine: Engine, source: End, target: End, time: float, kind: type[NoRouteError] = NoRouteError
) -> Any:
    start, goal = (
        "the place {},{}".format(*place)
        if (place := place_of(end))
        else f"node {name_of(engine.network, end)!r}"
        for end in (source, target)
    )
    is_start = are_cut_off(engine, np.array([source]), time, False).item()
    is_goal = are_cut_off(engine, np.array([target]), time, True).item()
    cut_off = ("both" if is_goal else "start") if is_start else "goal" if is_goal else None
    error = kind(f"No road leads from {start} to {goal}{engine.obstacles}.{_REASONS[cut_off]}")
    error.cut_off = cut_off
    return error
