"""Tables of real trips: two ends, a departure, and an arrival or a duration. Pings may stand in for them."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.clock import DAY
from tdroute.errors import InputError
from tdroute.formats.geo import great_circle, to_degrees
from tdroute.formats.options import ColumnNames, NamedColumns, named_columns
from tdroute.formats.pings import reading
from tdroute.formats.pings.fit import check_places
from tdroute.formats.pings.times import TO_MONDAY, Instants
from tdroute.formats.report import counted
from tdroute.formats.tables.columns import ENDS, same_name
from tdroute.formats.tables.table import Batch, Table
from tdroute.jobs.answers import batch
from tdroute.jobs.answers.cells import DAYS, Cells, require_nodes
from tdroute.query.calendar import look_like_serial_dates
from tdroute.query.dates import splitting
from tdroute.query.ends.nearest import OWN
from tdroute.query.ends.records import Ends, at_nodes, coordinates_of
from tdroute.query.engine import Engine
from tdroute.query.locating import FARTHEST
from tdroute.query.routing.trips import Trips
from tdroute.times.offsets import A_MONDAY
from tdroute.traces.matcher import TraceMatcher


def _stamps(words: str) -> str:
    endings = ("", "time", "datetime", "timestamp", "at")
    return " ".join(word + ending for word in words.split() for ending in endings)


_ROLES = {role: names for role, names in batch.ROLES.items() if role != "day"} | {
    "depart": _stamps("depart departure pickup tpeppickup lpeppickup start started tripstart begin")
    + f" {batch.ROLES['depart']}",
    "arrive": _stamps("arrive arrival dropoff tpepdropoff lpepdropoff end ended tripend finish stop"),
    "date": " | ".join(DAYS.values()),
    "travel_time": "duration tripduration traveltime triptime drivetime elapsed elapsedtime",
    "count": "trips count ntrips tripcount volume flow demand vehicles",
}
_TELLING = {role: names for role, names in _ROLES.items() if role.startswith(tuple(ENDS))} | {
    role: reading.ROLES[role] for role in ("lon", "lat")
}
"""The columns by which trips are told from pings."""
_SAMPLE = 4000


class RealTrips(NamedTuple):
    sources: Ends
    targets: Ends
    departs: Array
    """Seconds on the local clock since `A_MONDAY`, which is also where times without a date lie."""
    seconds: Array
    counts: Array
    """How many trips each row stands for."""

    def take(self, rows: Array) -> "RealTrips":
        return RealTrips._make(column[rows] for column in self)

    def have_ends(self) -> Array:
        return np.asarray((self.sources["node"] >= 0) & (self.targets["node"] >= 0))

    def local_departures(self, are_dated: bool) -> Array:
        """As questions take them."""
        return np.datetime64(A_MONDAY) + (self.departs * 1e3).astype("m8[ms]") if are_dated else self.departs

    def by_date(self, engine: Engine, departures: Any) -> Iterator[tuple[Engine, Trips, Array | slice]]:
        """Each engine that answers on some of their dates, with its trips and their rows."""
        times, frames = engine.calendar.read(departures)
        times = np.full(len(self.departs), times)
        for own, some in splitting.by_date(engine, frames):
            rows = slice(None) if some is None else some
            yield own, Trips(self.sources[rows], self.targets[rows], times[rows]), rows

    def apart(self, engine: Engine) -> Array:
        """Metres between the two ends, as the crow flies."""
        places = (coordinates_of(engine.network, ends).T for ends in (self.sources, self.targets))
        return great_circle(*(axis for place in places for axis in place))


class Snapping(NamedTuple):
    """How places become ends. By default, as in any question."""

    within: float = FARTHEST
    wanted: int = OWN

    def ends(self, engine: Engine, lon: Array, lat: Array) -> Ends:
        return engine.finder.nearest(lon, lat, self.within, engine.threads, self.wanted)


class Skipped(Counter[str]):
    """How many rows were of no use, by reason."""

    example = ""

    def unless(self, is_good: Array, reason: str, trips: RealTrips) -> RealTrips:
        self.update({reason: int(np.count_nonzero(~is_good))})
        return trips.take(is_good)

    def __str__(self) -> str:
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in (+self).most_common())
        return f"Skipped {counted(self.total(), 'trip')}: {reasons}. {self.example}".strip()


def open_traces(source: Any, columns: ColumnNames) -> Table:
    """A table of trips, or else one of pings. Names in `columns` that it lacks may be meant for another table."""
    named = named_columns(columns)
    own = NamedColumns()
    own.ignored, own.found = named.ignored, named.found
    table = Table(source, _TELLING, own, "the table of traces")
    own.update(
        {role: name for role, name in named.items() if any(same_name(name, each) for each in table.names)}
    )
    table.assign(_TELLING)
    has_ends = all(end in table or f"{end}_lon" in table for end in ENDS)
    has_ends |= "source_lon" in table or "target_lon" in table
    table.assign(_ROLES if has_ends and "lon" not in table else reading.ROLES)
    if are_pings(table) and not ("lon" in table or "geometry" in table):
        wanted = "columns lon and lat, as pings have, nor source_lon to target_lat, as trips have"
        raise table.lacks("lon", wanted)
    return table


def are_pings(table: Table) -> bool:
    return table.roles is reading.ROLES


class TripReader:
    """Reads a table of trips once. Rows that lack an end or a time are counted in `skipped`."""

    def __init__(
        self,
        engine: Engine,
        table: Table,
        snapping: Snapping,
        skipped: Skipped,
        crs: str | None,
        matcher: TraceMatcher | None = None,
    ) -> None:
        """With a `matcher`, places that do not fit the map are refused."""
        for end in ENDS:
            if f"{end}_lon" in table and not table.is_named(end):
                table.columns.pop(end, None)  # Beside coordinates, 'from' and 'to' are likely addresses.
            require_nodes(table, end, f"{end}_lon", f"{end}_lat")
        self._engine, self._table, self._snapping = engine, table, snapping
        self._crs, self._matcher, self._skipped = crs, matcher, skipped
        self.instants = Instants(table, engine.calendar.timezone)

    def driven(self) -> Iterator[RealTrips]:
        """The trips that have a duration."""
        self._table.require("depart")
        if "arrive" not in self._table and "travel_time" not in self._table:
            raise self._table.lacks("arrive", "column for the arrival, nor one for the duration")
        for trips in self._read(with_durations=True):
            yield self._skipped.unless(trips.seconds > 0, "without a duration over 0", trips)

    def asked(self) -> Iterator[RealTrips]:
        """The trips with their counts. Departures are NaN if the table has no column for them."""
        return self._read(with_durations=False)

    def _read(self, with_durations: bool) -> Iterator[RealTrips]:
        table = self._table
        for rows in table.batches():
            sources, targets = (self._ends(rows, end) for end in ENDS)
            time, ahead = self._departures(rows)
            seconds = self._durations(rows, time) if with_durations else np.full(len(rows), np.nan)
            is_counted = "count" in table and not with_durations
            counts = rows.amounts("count", optional=False) if is_counted else np.ones(len(rows))
            trips = RealTrips(sources, targets, time + ahead - TO_MONDAY, seconds, counts)
            trips = self._skipped.unless(trips.have_ends(), "with an end that is not on the map", trips)
            is_timed = ~np.isnan(trips.departs) | ("depart" not in table)
            yield self._skipped.unless(is_timed, "without a clear departure", trips)

    def _ends(self, rows: Batch, end: str) -> Ends:
        if end in self._table:
            cells = Cells(self._engine, rows, self._snapping.within)
            ends = cells.nodes(end, f"{end}_lon", f"{end}_lat")
            if cells.problems:
                self._note(rows, min(cells.problems), cells.problems[min(cells.problems)])
            return ends
        lon, lat = rows.numbers(f"{end}_lon").copy(), rows.numbers(f"{end}_lat").copy()
        known = np.flatnonzero(
            np.isfinite(lon + lat) & ((lon != 0) | (lat != 0))
        )  # 0, 0 is a receiver's blank.
        if self._crs:
            lon[known], lat[known] = to_degrees(lon[known], lat[known], self._crs)
        if self._matcher and len(sample := known[:: len(known) // _SAMPLE + 1]):
            check_places(lon[sample], lat[sample], self._matcher, f"The trips in {self._table.name}")
            self._matcher = None
        ends = at_nodes(np.full(len(rows), -1))
        ends[known] = self._snapping.ends(self._engine, lon[known], lat[known])
        for row in known[ends["node"][known] < 0][:1]:
            self._note(rows, row, self._engine.finder.refusal(lon[row], lat[row], self._snapping.within))
        return ends

    def _note(self, rows: Batch, row: int, problem: str) -> None:
        self._skipped.example = self._skipped.example or f"{self._table.where(rows.lines[row])}: {problem}"

    def _departures(self, rows: Batch) -> tuple[Array, Array]:
        if "depart" not in self._table:
            return np.full(len(rows), np.nan), np.zeros(len(rows))
        time, ahead = self.instants.of(rows, "depart", "date")
        if (np.isnan(ahead) & ~np.isnan(time)).any():
            raise InputError(
                f"The times in {self._table.name} are in UTC, and traffic goes by the local clock. "
                "Build the index with --timezone."
            )
        if not self._table.unit("depart") and look_like_serial_dates(time[~np.isnan(time)], is_column=True):
            remedy = "Write it like 2024-03-05 08:30:00 or, if it is seconds, head the column depart_s"
            raise rows.fault(0, "depart", f"may be a spreadsheet's serial date. {remedy}")
        return time, ahead

    def _durations(self, rows: Batch, departures: Array) -> Array:
        """An arrival is trusted before a duration, whose unit may go unsaid."""
        table = self._table
        if "arrive" not in table or table.is_named("travel_time"):
            return rows.durations("travel_time", table.unit("travel_time") or 1.0)
        seconds = self.instants.of(rows, "arrive", "date")[0] - departures
        may_pass_midnight = "date" in table or not self.instants.has_dates
        return np.where(may_pass_midnight & (seconds < -DAY / 2), seconds % DAY, seconds)


def trips_between(engine: Engine, first: Array, last: Array, snapping: Snapping) -> RealTrips:
    """The trips from some pings to others."""
    sources, targets = (snapping.ends(engine, pings["lon"], pings["lat"]) for pings in (first, last))
    return RealTrips(sources, targets, local_times(first), last["time"] - first["time"], np.ones(len(first)))


def local_times(pings: Array) -> Array:
    return np.asarray(pings["time"] + pings["ahead"] - TO_MONDAY)


def own_crs(table: Table, crs: str | None) -> str | None:
    """A build's `crs` is its map's. It is not that of traces that name their own, or are in degrees while it is not."""
    role = "lon" if "lon" in table else "source_lon"
    if crs is None or role not in table or b"geo" in table.metadata:
        return None
    import pyproj

    are_small = all(re.fullmatch(r"[-+]?\d{0,3}([.,]\d*)?", text) for text in table.examples(role))
    return (
        None if are_small and pyproj.CRS(f"EPSG:{crs}" if str(crs).isdecimal() else crs).is_projected else crs
    )
