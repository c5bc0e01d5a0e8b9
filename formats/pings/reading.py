"""A table of pings, read once and then given out in chunks of whole traces."""

from collections.abc import Callable, Iterator
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tdroute.arrays import Array, raw
from tdroute.errors import InputError
from tdroute.formats import geo
from tdroute.formats.opening.files import encoded_as
from tdroute.formats.options import ColumnNames
from tdroute.formats.pings.sorting import SortedRecords
from tdroute.formats.pings.times import Instants
from tdroute.formats.tables.labels import pack_texts
from tdroute.formats.tables.numbering import Numbering
from tdroute.formats.tables.shapes import points_in
from tdroute.formats.tables.table import Batch, Table, mask
from tdroute.formats.tables.unread import refuse_unread
from tdroute.traces.pings import PING

ROLES = {
    "lon": "lon longitude lng long gpslon gpslongitude positionlongitude londeg x easting",
    "lat": "lat latitude gpslat gpslatitude positionlatitude latdeg y northing",
    "time": "timestamp datetime gpstime gpstimestamp fixtime devicetime recordedat eventtime timestamputc utctimestamp "
    "datetimeutc timeutc utc unixtime epoch time ts t seconds",
    "date": "date",
    "vehicle": "vehicle vehicleid vehid veh car carid taxi taxiid cab cabid truck truckid van vanid bus busid device "
    "deviceid unit unitid asset assetid imei vin plate driver driverid user userid uid | id",
    "trip": "trip tripid trace traceid track trackid trajectory trajectoryid trajid journey journeyid ride rideid "
    "order orderid session sessionid",
    "accuracy": "accuracy accuracym horizontalaccuracy haccuracy hacc gpsaccuracy",
    "geometry": "geometry geom wkt",
}
CHUNK = 100_000
_LONGEST = 4
"""A trace of more chunks than this is cut at its longest silence."""
_SAMPLE = 4000


class PingTable:
    """Leaving its `with` block frees what it keeps on disk."""

    def __init__(self, table: Table, timezone: str | None, crs: str | None) -> None:
        self.table, self.name = table, table.name
        self.id_roles = [role for role in ("vehicle", "trip") if role in table]
        self.instants, self._crs = Instants(table, timezone), crs
        self._traces, self._sorted = Numbering(max(len(self.id_roles), 1)), SortedRecords(_order_of)
        self.sample = np.empty(0, PING)
        """Pings that have places, evenly from the whole table."""
        self._stride, self._lacks_zone = 1, False

    def __len__(self) -> int:
        return len(self._sorted)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._sorted.close()

    def add(self, batch: Batch) -> None:
        pings = np.empty(len(batch), PING)
        pings["row"], pings["trace"] = len(self) + np.arange(len(batch)), self._traces_in(batch)
        pings["lon"], pings["lat"] = self._places_in(batch)
        pings["time"] = pings["ahead"] = pings["accuracy"] = pings["heading"] = np.nan
        if "time" in self.table:
            pings["time"], pings["ahead"] = self.instants.of(batch, "time", "date")
            self._lacks_zone |= bool((np.isnan(pings["ahead"]) & ~np.isnan(pings["time"])).any())
        if "accuracy" in self.table:
            pings["accuracy"] = batch.measures("accuracy", role="length")
        self._sorted.add(pings)
        self.sample = np.concatenate(
            [self.sample, pings[~np.isnan(pings["lon"]) & (pings["row"] % self._stride == 0)]]
        )
        while len(self.sample) > _SAMPLE:
            self._stride *= 2
            self.sample = self.sample[self.sample["row"] % self._stride == 0]

    def _traces_in(self, batch: Batch) -> Array:
        # Between its trips, a vehicle has none.
        ids = [batch.ids(role, optional=role != self.id_roles[0]) for role in self.id_roles]
        ids = [pc.replace_substring(texts, "\xa0", " ") for texts in ids]
        return self._traces.add(ids or [pa.repeat("", len(batch))])[0]

    def _places_in(self, batch: Batch) -> tuple[Array, Array]:
        """NaN for a blank, and for the 0, 0 that a receiver gives before it has a fix."""
        lon, lat = np.full((2, len(batch)), np.nan)
        if "lon" in self.table:
            x, y = batch.numbers("lon"), batch.numbers("lat")
            known = np.isfinite(x + y) & ((x != 0) | (y != 0))
            lon[known], lat[known] = (
                geo.to_degrees(x[known], y[known], self._crs) if self._crs else (x[known], y[known])
            )
        else:
            cells = batch.columns[self.table.position("geometry")]
            known = mask(pc.greater(pc.binary_length(cells), 0).fill_null(False))
            lon[known], lat[known] = points_in(batch.filter(known), self._crs)
        return lon, lat

    def ids(self) -> dict[str, Array]:
        """Each trace's vehicle and trip as packed ids, as far as the table has them."""
        return dict(zip(self.id_roles, map(pack_texts, self._traces.columns()), strict=False))

    def require_local_clock(self) -> None:
        self.table.require("time")
        if self._lacks_zone:
            raise InputError(
                f"The times in {self.name} are in UTC, and traffic goes by the local clock. Pass --timezone."
            )

    def chunks(self) -> Iterator[Array]:
        held = np.empty(0, PING)
        for block in self._sorted.blocks():
            held = np.concatenate([raw(held), raw(block)]).view(PING)
            while len(held) > CHUNK and (end := _end_of_chunk(held)):
                yield held[:end].copy()
                held = held[end:]
        if len(held):
            yield held


def _end_of_chunk(pings: Array) -> int:
    """0 if the trace that would end it may still go on."""
    trace = pings["trace"][: _LONGEST * CHUNK]
    if (end := int(np.searchsorted(trace, trace[CHUNK - 1], "right"))) < len(trace):
        return end
    if len(pings) <= _LONGEST * CHUNK:
        return 0
    return CHUNK + int(np.argmax(np.nan_to_num(np.diff(pings["time"][CHUNK - 1 : _LONGEST * CHUNK]))))


def _order_of(pings: Array) -> Array:
    """Complex numbers sort by their first part, and then by their second. Without times, the rows' order holds."""
    keys = pings["trace"].astype(np.complex128)
    keys.imag = np.where(np.isnan(pings["time"]), 2.0**44 + pings["row"], pings["time"])
    return keys


def read_pings(
    source: Any,
    columns: ColumnNames = None,
    timezone: str | None = None,
    crs: str | None = None,
    encoding: str | None = None,
    watch: Callable[[Batch], None] | None = None,
) -> PingTable:
    """From a file, a frame, or a `Table` with these `ROLES`. `watch` is shown each batch."""
    with encoded_as(encoding):
        table = source if isinstance(source, Table) else Table(source, ROLES, columns, "the table of pings")
    _settle_columns(table)
    pings = PingTable(table, timezone, crs)
    try:
        for batch in table.batches():
            pings.add(batch)
            if watch:
                watch(batch)
    except BaseException:
        pings.__exit__()
        raise
    if not len(pings):
        raise InputError(f"{table.name} has a header and no rows.")
    return pings


def _settle_columns(table: Table) -> None:
    # A layer's own x and y may be in any system, and its points name theirs.
    if "geometry" in table and not table.is_named("lon") and (b"geo" in table.metadata or "lon" not in table):
        table.columns.pop("lon", None)
    else:
        table.require("lon", "lat")
    if "vehicle" in table and table.name_of("vehicle").casefold() == "id" and not table.is_named("vehicle"):
        ids = table.examples("vehicle")
        if "trip" in table or len(set(ids)) == len(ids):  # It numbers the rows.
            del table.columns["vehicle"]
    if "time" not in table and "date" in table:
        table.columns["time"] = table.columns.pop("date")
    if "time" not in table:
        refuse_unread(table, ["clocks", "stamps"], "time")
