"""Setting an index's answers against real trips."""

import os
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.clock import DAY, HOUR
from tdroute.errors import InputError
from tdroute.formats.opening.files import encoded_as
from tdroute.formats.options import ColumnNames, named_columns
from tdroute.formats.output.drafts import kind_of
from tdroute.formats.output.pictures import PICTURE_KINDS, error_picture, save_picture
from tdroute.formats.pings.fit import check_fit
from tdroute.formats.pings.reading import PingTable, read_pings
from tdroute.formats.tables.table import Table
from tdroute.jobs.learning.errors import error_figures
from tdroute.jobs.learning.evidence import drives_in, is_a_drive, is_judged, matched_drives
from tdroute.jobs.learning.trips import (
    RealTrips,
    Skipped,
    Snapping,
    TripReader,
    are_pings,
    open_traces,
    trips_between,
)
from tdroute.jobs.running.progress import Logged, Progress
from tdroute.query.calendar import warn
from tdroute.query.engine import Engine
from tdroute.query.index import Index
from tdroute.query.matching import matcher_of
from tdroute.query.stopping.moving import trip_seconds

_LENGTHS = (0, 1000, 2000, 5000, 10_000, 20_000, 50_000, None)
"""Metres between a trip's ends."""
_ANSWER = np.dtype([("truth", "<f8"), ("answer", "<f8"), ("apart", "<f4"), ("hour", "<i4")])
_OTHER_UNIT = 20


class Asking(NamedTuple):
    """How to read a table of trips."""

    columns: ColumnNames = None
    crs: str | None = None
    snapping: Snapping = Snapping()
    threads: int | None = None


def evaluate(
    index: Index | str | os.PathLike[str],
    trips: Any,
    *,
    plot: str | os.PathLike[str] | None = None,
    columns: ColumnNames = None,
    crs: str | None = None,
    encoding: str | None = None,
) -> dict[str, Any]:
    """Ask for real trips by their ends and departures alone, and return what `tdroute evaluate --json` prints.

    `trips` is a file or a frame of trips, or of pings. `plot` names a picture to draw.
    """
    engine = (index if isinstance(index, Index) else Index(index))._engine
    with encoded_as(encoding):
        return run_evaluate(engine, trips, Asking(columns, crs, threads=engine.threads), plot, Logged())


def run_evaluate(
    engine: Engine, source: Any, asking: Asking, plot: str | os.PathLike[str] | None, progress: Progress
) -> dict[str, Any]:
    if plot is not None:
        kind_of(plot, PICTURE_KINDS)
    table, skipped, parts = open_traces(source, named := named_columns(asking.columns)), Skipped(), []
    named.refuse_unused()
    with progress.stage("Trips"):
        for trips, are_dated in _trips_in(engine, table, asking, skipped):
            parts.append(part := np.empty(len(trips.seconds), _ANSWER))
            part["truth"], part["apart"], part["hour"] = (
                trips.seconds,
                trips.apart(engine),
                trips.departs % DAY // HOUR,
            )
            for own, asked, rows in trips.by_date(engine, trips.local_departures(are_dated)):
                part["answer"][rows] = trip_seconds(own, asked, asking.threads)
    answers = np.concatenate([np.empty(0, _ANSWER), *parts])
    skipped.update({"without a route": int(np.isinf(answers["answer"]).sum())})
    if len(answers := answers[np.isfinite(answers["answer"])]) == 0:
        why = f" {skipped}" if skipped.total() else ""
        raise InputError(f"{table.name} has no trip that the index can answer.{why}")
    if skipped.total():
        warn(str(skipped))
    figures: dict[str, Any] = _figures(answers) | {"skipped": dict(+skipped)}
    if figures["median_error"] > _OTHER_UNIT and "travel_time" in table:
        warn("The durations are read as seconds. If they are minutes, head their column duration_min.")
    if plot is not None:
        save_picture(error_picture(answers["truth"], answers["answer"], figures), plot)
    return figures


def _trips_in(
    engine: Engine, table: Table, asking: Asking, skipped: Skipped
) -> Iterator[tuple[RealTrips, bool]]:
    """Some trips at a time, and whether their times have dates."""
    if not are_pings(table):
        reader = TripReader(engine, table, asking.snapping, skipped, asking.crs)
        yield from ((trips, reader.instants.has_dates) for trips in reader.driven())
        return
    with read_pings(table, timezone=engine.calendar.timezone, crs=asking.crs) as pings:
        for trips in _trips_of_pings(engine, pings, asking.snapping):
            is_kept = is_a_drive(engine, trips) & is_judged(engine, trips)
            yield (
                skipped.unless(is_kept, "off the map, very short, or not one drive", trips),
                pings.instants.has_dates,
            )


def _trips_of_pings(engine: Engine, pings: PingTable, snapping: Snapping) -> Iterator[RealTrips]:
    """Trips that the table names go from their first ping to their last. Others are found by matching."""
    if "trip" not in pings.id_roles:
        yield from (drives_in(engine, matched)[1] for matched in matched_drives(engine, pings, None))
        return
    pings.require_local_clock()
    check_fit(pings, matcher_of(engine))
    is_named = pings.ids()["trip"] != b""
    for chunk in pings.chunks():
        chunk = chunk[~np.isnan(chunk["lon"] + chunk["time"]) & is_named[chunk["trace"]]]
        _, first, counts = np.unique(chunk["trace"], return_index=True, return_counts=True)
        yield trips_between(engine, chunk[first], chunk[first + counts - 1], snapping)


def _figures(answers: Array) -> dict[str, Any]:
    ratios, apart = answers["answer"] / answers["truth"], answers["apart"]
    by_hour = [{"hour": hour, **error_figures(ratios[answers["hour"] == hour])} for hour in range(24)]
    by_length = [
        {
            "from_m": least,
            "to_m": most,
            **error_figures(ratios[(apart >= least) & (apart < (most or np.inf))]),
        }
        for least, most in pairwise(_LENGTHS)
    ]
    groups = {"by_hour": by_hour, "by_length": by_length}
    return error_figures(ratios) | {
        name: [row for row in rows if row["trips"]] for name, rows in groups.items()
    }
