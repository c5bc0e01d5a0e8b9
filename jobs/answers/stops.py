"""A list of stops, typed on the command line or read from a table."""

import os
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.formats.options import ColumnNames
from tdroute.formats.report import counted, quoted
from tdroute.formats.tables.columns import Column, Roles, plain
from tdroute.formats.tables.labels import id_texts, pack_texts
from tdroute.formats.tables.table import Batch, Table
from tdroute.formats.tables.unread import refuse_unread
from tdroute.ids import find_ids
from tdroute.jobs.answers.cells import AIMS, DAYS, Cells, TimeColumn, require_nodes
from tdroute.query.calendar import warn
from tdroute.query.ends.records import Ends
from tdroute.query.engine import Engine
from tdroute.query.locating import at_ids, at_place, place_in

NODE_NAMES = "node nodeid osmnodeid"
_ROLES = {
    "node": NODE_NAMES,
    "lon": "lon longitude lng long x",
    "lat": "lat latitude y",
    "geometry": "geometry geom wkt",
    "name": "name label id stop stopid stopname zone zoneid customer",
    **AIMS,
}
_MAY_BE_A_NODE = ("id", "stop", "stopid")
_FILE_NAME = re.compile(r".*(/|\.(csv|tsv|txt|parquet|gz|xlsx|geojson|gpkg|shp|zip))", re.IGNORECASE)


class Stops(NamedTuple):
    ends: Ends
    labels: Array
    """Each stop's name in the table, or else its node's id. Packed."""
    rows: Batch | None = None
    cells: Cells | None = None

    def has(self, role: str) -> bool:
        return self.rows is not None and role in self.rows.table

    def column(self, role: str, read: Callable[[Cells, str, TimeColumn], Any], zone: str | None) -> Any:
        """A column of times, by one of the methods of `Cells`."""
        assert self.cells is not None
        values = read(self.cells, role, TimeColumn(zone))
        self.cells.refuse_problems()
        return values

    def unread_columns(self) -> str | None:
        """Names those that are not read, since a misspelt optional one would otherwise go unnoticed.

        Times of day among them may be opening hours, and stop the read.
        """
        if self.rows is None:
            return None
        table = self.rows.table
        if not all(role in table for role in ("opens", "closes")):
            refuse_unread(table, ["clocks"], "closes" if "opens" in table else "opens")
        names = [quoted(name) for position in table.spare() if (name := table.names[position])]
        return f"Columns of {table.name} that play no part: {', '.join(names)}." if names else None

    def note(self) -> str | None:
        """How far the places are from their roads."""
        metres = self.ends["distance"]
        if (count := np.count_nonzero(~np.isnan(metres))) == 0:
            return None
        worst = int(np.nanargmax(metres))
        if count == 1:
            return f"The place is {metres[worst]:,.0f} m from its road."
        return (
            f"Snapped {count:,} of {len(self.ends):,} stops to roads: by {np.nanmedian(metres):,.0f} m "
            f"in the median, and at most {metres[worst]:,.0f} m (stop {worst + 1:,})."
        )


def read_stops(
    engine: Engine,
    given: str,
    snap_within: float,
    columns: ColumnNames,
    more_roles: Roles,
    kerb: bool = False,
) -> Stops:
    """`given` is a table's path, `-` for standard input, or ids and places such as `4,17` or `4;-73.9,40.7`."""
    given = given.strip()
    is_id = find_ids(engine.network.nodes, given, engine.id_order) >= 0
    if is_id or not (given == "-" or os.path.exists(given) or _FILE_NAME.match(given)):
        return _typed_stops(engine, [given] if is_id else given.split(";"), snap_within, kerb)
    table = Table("/dev/stdin" if given == "-" else given, {**_ROLES, **more_roles, **DAYS}, columns)
    _settle_columns(table)
    rows = table.whole()
    for note in table.notes(if_guessed=True):
        warn(note)
    if len(rows) == 0:
        raise InputError(f"{table.name} lists no stops.")
    cells = Cells(engine, rows, snap_within)
    ends = cells.nodes("node", "lon", "lat", kerb)
    cells.refuse_problems()
    labels = engine.network.nodes[ends["node"]]
    if "name" in table:
        labels = pack_texts(pc.if_else(rows.blank("name"), id_texts(labels), rows.ids("name", optional=True)))
    return Stops(ends, labels, rows, cells)


def _settle_columns(table: Table) -> None:
    """Beside coordinates, `id` is the user's own name for a stop, however much it looks like a node."""
    if "geometry" in table and (
        table.metadata.get(b"geo") and "lon" in table and plain(table.name_of("lon")) == "x"
    ):
        del table.columns["lon"]  # A layer's own x may be in any system, and its points name theirs.
    if not table.has_header and len(table.names) == 1:
        table.columns = {"node": Column(0)}
    elif "node" not in table and not ("lon" in table or "lat" in table or "geometry" in table):
        for position, name in enumerate(table.names):
            if plain(name) in _MAY_BE_A_NODE and "node" not in table.named:
                table.columns = {
                    role: each for role, each in table.columns.items() if each.position != position
                }
                table.columns["node"] = Column(position)
                break
    require_nodes(table, "node", "lon", "lat")


def _typed_stops(engine: Engine, parts: list[str], snap_within: float, kerb: bool) -> Stops:
    found = []
    for part in filter(None, map(str.strip, parts)):
        is_id = find_ids(engine.network.nodes, part, engine.id_order) >= 0
        if not is_id and "." in part and (place := place_in(part)):
            found.append(at_place(engine, place._replace(kerb=place.kerb or kerb), snap_within).reshape(1))
        else:
            found.append(at_ids(engine, [part] if is_id else re.split(r"[,\s]+", part)))
    if not found:
        raise InputError("Give at least one stop.")
    ends = np.concatenate(found)
    return Stops(ends, engine.network.nodes[ends["node"]])


def moved_note(own: Ends, used: Ends, noun: str) -> str | None:
    """How many places had to leave their roads."""
    if len(moved := np.flatnonzero(own["edge"] != used["edge"])) == 0:
        return None
    worst = moved[used["distance"][moved].argmax()]
    return (
        f"Moved {counted(len(moved), noun)} off a road that is closed or cut off, to at most "
        f"{used['distance'][worst]:,.0f} m from the place ({noun} {worst + 1:,})."
    )
