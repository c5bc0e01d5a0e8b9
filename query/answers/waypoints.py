"""A journey through several stops in their order. Tours and via points both come here."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from tdroute.arrays import Array, raw_copy
from tdroute.errors import NoRouteError
from tdroute.query.answers.cut_off import no_route
from tdroute.query.answers.stages import Drive, Freedom, Hours, best_drive
from tdroute.query.ends.records import Ends
from tdroute.query.engine import Engine
from tdroute.query.routing.paths import Path
from tdroute.query.routing.trips import Trips, departure_for, durations, find_path
from tdroute.query.stopping.moving import may_be_closed, may_meet_closures, off_closures, onto_main
from tdroute.query.stopping.ways import Ways, ways_of

T = TypeVar("T")


class Journey(NamedTuple):
    stops: Ends
    """As they were driven to: a place may have moved."""
    depart: float
    paths: list[Path]
    """The route from each stop to the next, which leaves when the one before ends."""


class NoStageError(NoRouteError):
    stage: int
    """The number of the first stop from which no road leads on."""


class _StuckError(Exception):
    """Its arguments are a stage's number, its two ends and its time. Why it has no route takes long to find out,
    and is seldom wanted, since moving a place mostly helps."""


def journey_through(
    engine: Engine, stops: Ends, time: float, backward: bool, straight: bool = True
) -> Journey:
    """It leaves at `time` or, if `backward`, arrives by it. Unless `straight`, it may turn round at a stop."""

    def drive(stops: Ends) -> Journey:
        depart = _latest_departure(engine, stops, time, straight) if backward else time
        return Journey(stops, depart, _paths(engine, stops, depart, straight))

    times = np.full(len(stops), time)
    if np.count_nonzero(may_be_closed(engine, stops)):
        stops = open_stops(engine, stops, times)
    return _moving_where_stuck(engine, stops, times, drive)


def drive_through(
    engine: Engine, stops: Ends, hours: Hours, depart: float, straight: bool
) -> tuple[Ends, Drive]:
    """The stops as they were driven to, and the drive. A place's road must be open when the tour would come to it."""

    def drive(engine: Engine, stops: Ends, times: Array) -> tuple[Ends, Drive]:
        return _moving_where_stuck(
            engine, stops, times, lambda stops: (stops, _drive(engine, stops, hours, depart, straight))
        )

    times = np.full(len(stops), depart)
    if may_meet_closures(engine, stops).any():
        for i, stage in enumerate(drive(engine.typical, stops, times)[1].stages):
            times[i + 1] = hours.visit(np.array(i), times[i])[1] + stage.seconds
        stops = open_stops(engine, stops, times := np.maximum(times, hours.opens))
    return drive(engine, stops, times)


def open_stops(engine: Engine, stops: Ends, times: Array) -> Ends:
    """With the places moved off the roads that are closed at their times."""
    stops = raw_copy(stops)
    stops[:-1] = off_closures(engine, stops[:-1], times[:-1], False)
    stops[1:] = off_closures(engine, stops[1:], times[1:], True)
    return stops


def _moving_where_stuck(engine: Engine, stops: Ends, times: Array, drive: Callable[[Ends], T]) -> T:
    while True:
        try:
            return drive(stops)
        except _StuckError as stuck:
            stage, source, target, moment = stuck.args
        moved = raw_copy(stops)
        for i, arriving in ((stage, False), (stage + 1, True)):
            moved[i] = onto_main(engine, stops[i : i + 1], times[i], arriving)[0]
        if all((moved[name] == stops[name]).all() for name in ("edge", "vertex")):
            error: NoStageError = no_route(engine, source, target, moment, NoStageError)
            error.stage = stage
            raise error
        stops = moved


def _ways(engine: Engine, stops: Ends, time: float, straight: bool) -> Ways:
    is_passed = np.ones(len(stops), np.bool_)
    is_passed[[0, -1]] = False
    return ways_of(engine, stops, is_passed, time, straight)


def _drive(engine: Engine, stops: Ends, hours: Hours, depart: float, straight: bool) -> Drive:
    ways = _ways(engine, stops, depart, straight)
    drive = best_drive(engine, ways, hours, np.arange(len(stops)), depart, Freedom())
    if (stage := len(drive.stages)) < len(stops) - 1:
        raise _StuckError(stage, stops[stage], stops[stage + 1], depart)
    return drive


def _paths(engine: Engine, stops: Ends, depart: float, straight: bool) -> list[Path]:
    stages = (
        _drive(engine, stops, Hours.none(len(stops)), depart, straight).stages
        if len(stops) > 2
        else [(stops[0], stops[1], 0.0)]
    )
    paths = list[Path]()
    for source, target, _ in stages:
        if (path := find_path(engine.router, source, target, depart)).seconds == np.inf:
            raise _StuckError(len(paths), source, target, depart)
        paths.append(path)
        depart += path.seconds
    return paths


def _latest_departure(engine: Engine, stops: Ends, deadline: float, straight: bool) -> float:
    """The last moment at which to leave the first stop, and come to the last by the deadline."""
    ways = _ways(engine, stops, deadline, straight)
    latest = np.full(len(ways.coming), deadline)
    last = np.flatnonzero(ways.free != ways.free[-1]).max(initial=-1) + 1
    first = np.flatnonzero(ways.free != ways.free[0]).min(initial=len(stops)) - 1
    for i in range(last - 1, first - 1, -1):
        if ways.free[i] == ways.free[i + 1]:
            continue
        here, there = (ways.coming_to(np.array([k]), k in (first, last))[1] for k in (i, i + 1))
        passes = ways.passes_after(here)[1]
        passes = passes[~passes["turns_round"]]
        passes, there = passes.repeat(len(there)), np.tile(there, len(passes))
        trips = Trips(ways.onward[passes["onward"]], ways.coming[there], latest[there], True)
        latest = np.full(len(ways.coming), -np.inf)
        np.maximum.at(latest, passes["coming"], departure_for(trips.times, durations(engine.router, trips)))
        if latest.max() == -np.inf:
            raise _StuckError(i, stops[i], stops[i + 1], deadline)
    return float(latest[ways.free[0]])
