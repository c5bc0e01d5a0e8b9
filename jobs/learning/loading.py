"""Counting the trips of a table on each edge."""

from typing import Any

import numpy as np

from tdroute import marks
from tdroute.arrays import Array
from tdroute.formats.options import named_columns
from tdroute.formats.pings.reading import read_pings
from tdroute.formats.tables.table import Table
from tdroute.jobs.learning.evaluating import Asking
from tdroute.jobs.learning.trips import Skipped, TripReader, are_pings, open_traces
from tdroute.query.answers.routes import find_routes
from tdroute.query.calendar import warn
from tdroute.query.edges import load_of
from tdroute.query.engine import Engine
from tdroute.query.matching import match_chunks


def load_from(engine: Engine, source: Any, at: Any, asking: Asking) -> Array:
    """Trips take their fastest routes, and leave `at` that time if they have none. Pings count where they drove."""
    table = open_traces(source, named := named_columns(asking.columns))
    named.refuse_unused()
    load = np.zeros(marks.original_count(engine.network))
    if are_pings(table):
        _add_pings(engine, table, asking, load)
    else:
        _add_trips(engine, table, at, asking, load)
    return load if (load % 1).any() else load.astype(np.int64)


def _add_trips(engine: Engine, table: Table, at: Any, asking: Asking, load: Array) -> None:
    if "depart" not in table and at is None:
        raise table.lacks("depart", "depart column, and --at is not given")
    reader = TripReader(engine, table, asking.snapping, skipped := Skipped(), asking.crs)
    for trips in reader.asked():
        departures = trips.local_departures(reader.instants.has_dates) if "depart" in table else at
        for own, asked, rows in trips.by_date(engine, departures):
            routes = find_routes(own, asked, asking.threads)
            skipped.update({"without a route": int(np.isinf(routes.travel_times).sum())})
            load += load_of(engine, routes, trips.counts[rows])
    if skipped.total():
        warn(str(skipped))


def _add_pings(engine: Engine, table: Table, asking: Asking, load: Array) -> None:
    with read_pings(table, timezone=engine.calendar.timezone, crs=asking.crs) as pings:
        for matched, _ in match_chunks(engine, pings, None, asking.threads):
            load += np.bincount(matched.trip_legs().edges, minlength=len(load))
