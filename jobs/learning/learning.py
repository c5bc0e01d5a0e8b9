"""Learning a week of speeds for a network from a table of pings or of trips."""

import os
from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.clock import WEEK
from tdroute.errors import InputError
from tdroute.formats.opening.files import encoded_as
from tdroute.formats.options import ColumnNames, named_columns
from tdroute.formats.output.drafts import kind_of
from tdroute.formats.output.results import TABLE_KINDS
from tdroute.formats.pings.reading import read_pings
from tdroute.formats.report import counted
from tdroute.formats.tables.table import Table
from tdroute.jobs.learning.errors import error_figures, figures_in_words
from tdroute.jobs.learning.evidence import ON_THE_MAIN_PIECE, Evidence, matched_drives
from tdroute.jobs.learning.ground import Ground
from tdroute.jobs.learning.routing import TripRouter
from tdroute.jobs.learning.speed_table import write_speeds
from tdroute.jobs.learning.trips import TripReader, are_pings, open_traces, own_crs
from tdroute.jobs.running.memory import give_back
from tdroute.jobs.running.progress import Logged, Progress
from tdroute.jobs.running.workers import Workers
from tdroute.network import Network
from tdroute.query.engine import Engine
from tdroute.query.matching import matcher_of
from tdroute.storage.reader import open_store
from tdroute.times.durations import parse_duration, parse_period
from tdroute.times.zones import required_zone
from tdroute.traces.learning.learner import Learner
from tdroute.traces.learning.legs import HELD_OUT, HOURS, TRAINING, VALIDATION, LegStore
from tdroute.traces.learning.likeness import road_likeness
from tdroute.traces.learning.week import starting_week, traffic_of
from tdroute.traffic import Traffic

_FEWEST_HELD_OUT = 20
"""Fewer trips would give a figure that says nothing, so they are learnt from."""
_NOTABLE_DRIFT = 0.02


class Traces(NamedTuple):
    """A table from `open_traces`, and how to read it."""

    table: Table
    crs: str | None
    stop_after: float | None


class Learnt(NamedTuple):
    traffic: Traffic
    """For each original edge, without closures and rules."""
    passes: Array
    hours_seen: Array
    report: dict[str, Any]


def learn(
    index: str | os.PathLike[str],
    traces: Any,
    output: str | os.PathLike[str],
    *,
    stop_after: float | str | None = None,
    jobs: int | None = None,
    columns: ColumnNames = None,
    crs: str | None = None,
    encoding: str | None = None,
) -> dict[str, Any]:
    """Write a week of speeds for an index's roads as a table that `speeds` reads, and return the report.

    `traces` is a file or a frame of pings, or of trips with their two ends and times. The index's own traffic is
    the starting point. Standing for `stop_after`, by default 150 s, is a stop and no traffic.
    """
    with Workers(jobs) as workers:
        return run_learn(index, traces, output, workers, Logged(), stop_after, columns, crs, encoding)


def run_learn(
    index: str | os.PathLike[str],
    traces: Any,
    output: str | os.PathLike[str],
    workers: Workers,
    progress: Progress,
    stop_after: float | str | None,
    columns: ColumnNames,
    crs: str | None,
    encoding: str | None,
) -> dict[str, Any]:
    kind_of(output, TABLE_KINDS)
    with encoded_as(encoding):
        engine, table = Engine(open_store(index)), open_traces(traces, named := named_columns(columns))
    named.refuse_unused()
    ground = Ground(engine.network, engine.calendar.timezone, workers)
    learnt = learn_from(ground, Traces(table, crs, _seconds_of(stop_after)), progress)
    with progress.stage("Writing"):
        write_speeds(output, ground, learnt.traffic, learnt.passes, learnt.hours_seen)
    return learnt.report


def open_for_build(source: Any, stop_after: float | str | None, reading: dict[str, Any]) -> Traces:
    """Before the network is read, so that a bad table stops the build at once. `reading` learns of its columns."""
    if reading.get("period") is not None and parse_period(reading["period"]) != WEEK:
        raise InputError("Traces teach a week of speeds. Leave --period out, or make it week.")
    reading["columns"] = named_columns(reading.get("columns"))
    with encoded_as(reading.get("encoding")):
        table = open_traces(source, reading["columns"])
    return Traces(table, own_crs(table, reading.get("crs")), _seconds_of(stop_after))


def taught(
    network: Network, traces: Traces, timezone: str | None, workers: Workers, progress: Progress
) -> Network:
    """The network with the speeds that the traces teach."""
    ground = Ground(network, timezone or required_zone(network.lon, network.lat), workers)
    return ground.with_speeds(learn_from(ground, traces, progress).traffic)


def learn_from(ground: Ground, traces: Traces, progress: Progress) -> Learnt:
    table = traces.table
    with LegStore(len(ground.metres)) as legs:
        evidence = _gather(Evidence(ground, legs), ground, traces, progress)
        trips, *ends = evidence.trips()
        if len(trips) == 0 and not legs.counts.any():
            why = (
                evidence.skipped
                if evidence.skipped.total()
                else "No vehicle in it drives along the map's roads."
            )
            raise InputError(f"{table.name} has nothing to learn from. {why}")
        give_back()
        held_out = np.flatnonzero(trips["part"] == HELD_OUT)
        parts = [TRAINING, VALIDATION] + [HELD_OUT] * (len(held_out) < _FEWEST_HELD_OUT)
        start = starting_week(ground.opened.traffic, ground.metres)
        with progress.stage("Learning", 1.0) as advance:
            likeness = road_likeness(ground.opened, ground.classes, ground.metres, np.exp(start.loads[:, 0]))
            learner = Learner(likeness, ground.metres, trips, TripRouter(ground, trips, *ends), parts)
            week, passes, hours_seen, settings = learner.learn(start, legs, advance)
            ratios = learner.answers(week, held_out) / trips["seconds"][held_out]
    if not passes.any():
        raise InputError(
            f"{table.name} has nothing to learn from: no road leads between the ends of any trip."
        )
    report = {
        "source": table.name,
        **evidence.counts,
        "skipped_trips": dict(+evidence.skipped),
        "coverage": float(ground.metres[passes > 0].sum() / (ground.metres.sum() or 1)),
        "hours": float(hours_seen[passes > 0].mean() / HOURS),
        "settings": settings,
        "held_out": None if HELD_OUT in parts else error_figures(ratios[np.isfinite(ratios)]),
    }
    for line in [*table.notes(if_guessed=True), *_lines(report, evidence)]:
        progress.say(line)
    progress.record("traces", report)
    return Learnt(traffic_of(week), passes, hours_seen, report)


def _seconds_of(duration: float | str | None) -> float | None:
    return parse_duration(duration) if isinstance(duration, str) else duration


def _gather(evidence: Evidence, ground: Ground, traces: Traces, progress: Progress) -> Evidence:
    table, crs, stop_after = traces
    if not are_pings(table):
        reader = TripReader(ground, table, ON_THE_MAIN_PIECE, evidence.skipped, crs, matcher_of(ground))
        with progress.stage("Reading trips"):
            for trips in reader.driven():
                evidence.add_trips(trips)
        return evidence
    with progress.stage("Reading pings"):
        pings = read_pings(table, timezone=ground.calendar.timezone, crs=crs)
    with pings, progress.stage("Matching", len(pings)) as advance:
        for matched in matched_drives(ground, pings, stop_after):
            evidence.add_pings(matched)
            advance(evidence.counts["pings"])
    return evidence


def _lines(report: dict[str, Any], evidence: Evidence) -> list[str]:
    read = counted(report["trips"], "trip")
    if "pings" in report:
        read = f"{counted(report['pings'], 'ping')}, of which {report['matched_pings']:,} matched, in {read}"
    lines = [
        f"Traces from {report['source']}: {read}; {report['coverage']:.1%} of the network's length, "
        f"for {report['hours']:.1%} of the hours. The rest borrows from like roads and hours."
    ]
    if evidence.skipped.total():
        lines.append(f"  {evidence.skipped}")
    if "freedom_for_trips" not in report["settings"]:
        lines.append(
            "  Too few trips go straight from one end to the other, so only the speeds between pings count."
        )
    if abs(drift := report["settings"].get("drift", 0)) >= _NOTABLE_DRIFT:
        lines.append(
            f"  The latest trips took {abs(drift):.0%} {'more' if drift > 0 else 'less'} time than those of all "
            "dates, and the week follows them. Its bias on held-out trips, which are of all dates, shows that."
        )
    if held_out := report["held_out"]:
        return [*lines, f"  Held out {counted(held_out['trips'], 'trip')}: {figures_in_words(held_out)}."]
    return [*lines, "  The trips are too few to hold any out."]
