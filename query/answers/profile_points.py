"""The departures and travel times of a profile's points, from whichever search suits the index."""

import math
from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.query.engine import Engine

Window = tuple[float, float]
Points = tuple[Array, Array]

_WINDOWS_UP_TO_SHARE = 0.5
"""A full index copies the points within a window. For a longer one, the whole profile is as quick."""
_SHORTEST_HALVED = 1800.0


def profile_points(engine: Engine, source: int, target: int, window: Window | None) -> Points:
    """They cover the window, or else the whole span."""
    timeline = engine.hierarchy.timeline
    whole = (0.0, timeline.span * timeline.tick)
    if source == target:
        return np.array(window or whole), np.zeros(2)
    if window is None or window[1] - window[0] >= whole[1]:
        return _of_lean(engine, source, target, None) if engine.lean else _of_full(engine, source, target)
    # A search needs some departures to go through, and starts within the period.
    shift = window[0] // engine.period * engine.period if engine.period else 0.0
    first, last = window[0] - shift, max(window[1], window[0] + 1) - shift
    if first < 0:
        times, costs = _by_dijkstra(engine, source, target, (first, last))
    elif engine.lean:
        times, costs = _of_lean(engine, source, target, (first, last))
    else:
        begins = math.floor(first / timeline.tick) * timeline.tick
        ends = _arrival(engine, source, target, last) + timeline.tick
        if engine.tolerance or not ends - begins <= _WINDOWS_UP_TO_SHARE * whole[1]:
            return _of_full(engine, source, target)
        times, costs = _scaled(engine, source, target, 1.0, (begins, ends))
    return times + shift, costs


def _of_lean(engine: Engine, source: int, target: int, window: Window | None) -> Points:
    from tdroute.query.lean.profiles import LeanProfileSearch

    timeline, search = engine.hierarchy.timeline, _own(engine, LeanProfileSearch, engine.lean)
    first, last = window or (0.0, timeline.span * timeline.tick)
    if (points := search.run(*_ends(engine, source, target), first, last)) is not None:
        return points["time"].copy(), points["cost"].copy()
    # A doubt concerns a few departures, and Dijkstra's work grows faster than its window.
    if last - first <= max(_SHORTEST_HALVED, 2 * (_arrival(engine, source, target, last) - last)):
        times, costs = _by_dijkstra(engine, source, target, (first, last))
        ends, inside = np.interp([first, last], times, costs), (first < times) & (times < last)
        return np.r_[first, times[inside], last], np.r_[ends[0], costs[inside], ends[1]]
    middle = (first + last) / 2
    early, late = (_of_lean(engine, source, target, half) for half in ((first, middle), (middle, last)))
    return np.append(early[0], late[0][1:]), np.append(early[1], late[1][1:])


def _of_full(engine: Engine, source: int, target: int) -> Points:
    times, costs = _scaled(engine, source, target, 1.0)
    if engine.tolerance and len(times) and not _is_proven(engine, source, target, times, costs):
        return _by_dijkstra(engine, source, target, None)
    return times, costs


def _by_dijkstra(engine: Engine, source: int, target: int, window: Window | None) -> Points:
    if window is None:
        return engine.dijkstra.profile_points(source, target)
    if (arrival := _arrival(engine, source, target, window[1])) == np.inf:
        return np.empty(0), np.empty(0)
    return engine.dijkstra.profile_points(source, target, (window[0], arrival + 1))


def _scaled(engine: Engine, source: int, target: int, factor: float, window: Window | None = None) -> Points:
    """With all costs times `factor`. A window must hold the trips whole."""
    from tdroute.query.search.profiles import ProfileSearch

    search = (
        ProfileSearch(engine.hierarchy, window) if window else _own(engine, ProfileSearch, engine.hierarchy)
    )
    points, tick = search.run(*_ends(engine, source, target), factor), engine.hierarchy.timeline.tick
    return points["time"] * tick + (window[0] if window else 0.0), points["cost"] * tick


def _is_proven(engine: Engine, source: int, target: int, times: Array, costs: Array) -> bool:
    """The truth lies between the profiles with every cost at its lowest and at its highest."""
    hierarchy, tolerance = engine.hierarchy, engine.tolerance
    lower, upper = (_scaled(engine, source, target, 1 / (1 + each * hierarchy.leeway)) for each in (1, -1))
    corners = np.concatenate([times, lower[0], upper[0]])
    low, likely, high = (np.interp(corners, *profile) for profile in (lower, (times, costs), upper))
    slack = hierarchy.timeline.noise * hierarchy.timeline.tick
    return bool(
        ((high * (1 - tolerance) - slack <= likely) & (likely <= low * (1 + tolerance) + slack)).all()
    )


def _arrival(engine: Engine, source: int, target: int, depart: float) -> float:
    return depart + engine.durations(np.array([source]), np.array([target]), np.array([depart]), False).item()


def _ends(engine: Engine, source: int, target: int) -> tuple[int, int]:
    return engine.graph.leave.item(source), engine.graph.arrive.item(target)


def _own(engine: Engine, kind: Any, argument: Any) -> Any:
    """This thread's search."""
    if (search := getattr(engine.local, "profile_search", None)) is None:
        search = engine.local.profile_search = kind(argument)
    return search
