"""Coordinates for a network's nodes, from a table or a DIMACS .co file."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.formats import geo
from tdroute.formats.networks.dimacs import read_coordinates
from tdroute.formats.opening import files
from tdroute.formats.opening.recognise import recognise
from tdroute.formats.options import Options
from tdroute.formats.report import Report, counted, quoted
from tdroute.formats.tables.audit import record
from tdroute.formats.tables.columns import Column
from tdroute.formats.tables.labels import find_texts, id_texts, without_fraction
from tdroute.formats.tables.shapes import points_in
from tdroute.formats.tables.table import Table
from tdroute.network import Network

ROLES = {
    "id": "nodeid node id osmid vertex name",
    "lon": "lon longitude lng long x xcoord easting",
    "lat": "lat latitude y ycoord northing",
}


def with_coordinates(network: Network, source: Any, options: Options, report: Report) -> Network:
    """The network with its nodes placed. Listed nodes that no edge touches are left out."""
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
    rows = find_texts(
        without_fraction(ids) if network.nodes.dtype.kind == "i" else ids, id_texts(network.nodes)
    )
    if np.all(rows < 0):
        raise InputError(
            f"None of the {len(ids):,} ids in {name} is a node of the network, whose ids look like "
            f"{quoted(id_texts(network.nodes[:1])[0].as_py())}."
        )
    lon, lat = (np.where((rows < 0) | np.isnan(x + y)[rows], np.nan, axis[rows]) for axis in (x, y))
    if unplaced := np.count_nonzero(np.isnan(lon)):
        example = quoted(id_texts(network.nodes[np.isnan(lon)][:1])[0].as_py())
        report.notes.append(f"{name} has no coordinates for {counted(unplaced, 'node')}, such as {example}.")
    return replace(network, lon=lon, lat=lat)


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
