"""Coordinates for a network's nodes, from a table or a DIMACS .co file."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.formats import geo
from tdroute.formats.networks.dimacs import read_coordinates
from tdroute.formats.opening import files
from tdroute.formats.opening.recognise import recognise
from tdroute.formats.options import Options
from tdroute.formats.report import Report, counted
from tdroute.formats.tables.audit import record
from tdroute.formats.tables.columns import Column
from tdroute.formats.tables.labels import find_texts, id_texts, without_fraction
from tdroute.formats.tables.shapes import points_in
from tdroute.formats.tables.table import Batch, Table
from tdroute.network import Network

ROLES = {
    "id": "nodeid node id osmid vertex name",
    "lon": "lon longitude lng long x xcoord easting",
    "lat": "lat latitude y ycoord northing",
}
_MEASURED = "lengths_from_coordinates"


@dataclass(frozen=True)
class Places:
    name: str
    ids: pa.Array
    lon: Array
    lat: Array
    """Both are NaN where either is unknown."""

    def on(self, network: Network, report: Report) -> Network:
        """The network with its nodes placed. Listed nodes that no edge touches are left out."""
        rows = find_texts(
            self._whole_ids if network.nodes.dtype.kind == "i" else self.ids,
            id_texts(network.nodes),
        )
        if np.all(rows < 0):
            raise InputError(
                f"None of the {len(self.ids):,} ids in {self.name} is a node of the network, whose ids look like "
                f"{quoted(id_texts(network.nodes[:1])[0].as_py())}."
            )
        lon, lat = self._at(rows)
        if unplaced := np.count_nonzero(np.isnan(lon)):
            example = quoted(id_texts(network.nodes[np.isnan(lon)][:1])[0].as_py())
            report.notes.append(
                f"{self.name} has no coordinates for {counted(unplaced, 'node')}, such as {example}."
            )
        if missing := report.counts.get(_MEASURED):
            report.notes.append(f"{counted(missing, 'row')} had no length, and got that of a straight line.")
        return replace(network, lon=lon, lat=lat)

    def with_straight_lines(self, length: Array, rows: Batch, are_needed: bool, report: Report) -> Array:
        """The lengths of some rows of edges, with the distance between its ends for each that has none."""
        if not (is_missing := np.isnan(length)).any():
            return length
        ends = pa.concat_arrays([rows.ids(role) for role in ("source", "target")])
        lon, lat = self._at(find_texts(self._whole_ids, without_fraction(ends)).reshape(2, -1))
        length = np.where(is_missing, geo.great_circle(lon[0], lat[0], lon[1], lat[1]), length)
        if (are_needed & np.isnan(length)).any():
            where = rows.table.where(rows.lines[np.argmax(np.isnan(length))])
            raise InputError(
                f"{where}: the road has no length, and {self.name} does not place both its ends."
            )
        measured = np.count_nonzero(is_missing & ~np.isnan(length))
        report.counts[_MEASURED] = report.counts.get(_MEASURED, 0) + int(measured)
        return length

    @cached_property
    def _whole_ids(self) -> pa.Array:
        return without_fraction(self.ids)

    def _at(self, rows: Array) -> tuple[Array, Array]:
        return np.append(self.lon, np.nan)[rows], np.append(self.lat, np.nan)[rows]


def read_places(source: Any, options: Options, report: Report) -> Places:
    source = files.opened(source) if files.is_path(source) else source
    name, crs = str(source) if files.is_path(source) else "the table of nodes", options.crs
    if files.is_path(source) and recognise(source) == "dimacs":
        numbers, x, y = read_coordinates(source)
        ids = id_texts(numbers)
        if options.crs is None:
            x, y = x / 1e6, y / 1e6
    else:
        table = Table(source, ROLES | {"geometry": "geometry geom wkt"}, options.columns, name)
        ids, x, y = _read_table(table, options)
        crs = crs if "lon" in table else None
        record(table, report)
    if crs:
        x, y = geo.to_degrees(x, y, crs)
    elif not geo.are_degrees(x, y):
        row = int(np.argmax((np.abs(x) > 180) | (np.abs(y) > 90)))
        raise InputError(
            f"{name}: node {quoted(ids[row].as_py())} is at {x[row]:.10g}, {y[row]:.10g}, which is no "
            "longitude and latitude. For projected coordinates, pass --crs."
        )
    return Places(name, ids, *(np.where(np.isnan(x + y), np.nan, axis) for axis in (x, y)))


def _read_table(table: Table, options: Options) -> tuple[pa.Array, Array, Array]:
    if not table.has_header and len(table.names) == 3:
        table.columns = {role: Column(position) for position, role in enumerate(ROLES)}
    # A layer's own x and y may be in any system, and its points name theirs.
    if "geometry" in table and not table.is_named("lon") and (b"geo" in table.metadata or "lon" not in table):
        table.columns.pop("lon", None)
        table.require("id")
        rows = table.whole()
        return rows.ids("id"), *points_in(rows, options.crs)
    table.require(*ROLES)
    rows = table.whole()
    ids, x, y = rows.ids("id"), rows.numbers("lon"), rows.numbers("lat")
    rows.refuse(np.isinf(x), "lon", "is not a coordinate")
    rows.refuse(np.isinf(y), "lat", "is not a coordinate")
    first = find_texts(ids, ids)
    moved = (np.abs(x - x[first]) > 0) | (np.abs(y - y[first]) > 0)
    rows.refuse(moved, "id", "has other coordinates on an earlier row")
    return ids, x, y
