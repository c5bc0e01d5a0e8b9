"""A table of roads, with a road on each row (wide) or a point in time on each row (long), and perhaps lines."""

import unicodedata
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tdroute.arrays import Array
from tdroute.curves import Curves
from tdroute.errors import InputError
from tdroute.formats import extras, units
from tdroute.formats.networks import access, directions, edge_costs, roads
from tdroute.formats.networks.edge_costs import drop_vague_travel_time as drop_vague_travel_time
from tdroute.formats.networks.edge_rows import Edges, RowReader
from tdroute.formats.options import Options
from tdroute.formats.report import Report
from tdroute.formats.tables.audit import Audit
from tdroute.formats.tables.columns import EDGE, ENDS, ROAD_CLASS, WAY, WHEN, plain
from tdroute.formats.tables.labels import distinct, find_texts, pack_texts, without_fraction
from tdroute.formats.tables.table import Batch, Table
from tdroute.network import Network
from tdroute.traffic import Traffic

if TYPE_CHECKING:
    from tdroute.formats.networks.lines import Lines

ROLES = {
    "source": ENDS["source"] + " start fnode initnode fromnodeno refinid",
    "target": ENDS["target"] + " end tnode termnode tonodeno nrefinid",
    **EDGE,
    **WHEN,
    **edge_costs.ROLES,
    **ROAD_CLASS,
    **WAY,
    **directions.ROLES,
    **access.ROLES,
    "geometry": "geometry geom thegeom wkt wkbgeometry geomway shape",
}


class Functions(NamedTuple):
    """The edges that a table lists."""

    traffic: Curves
    cells: dict[str, pa.Array]
    """For each edge, the texts that name and describe it, by role."""
    length: Array | None
    lines: Array
    rows: Array
    """How many rows each edge has."""


def read_edge_table(source: Any, options: Options, report: Report) -> Network:
    table = Table(source, ROLES, options.columns)
    if {"connectors", "connector_ids"} & set(table.names) and "geometry" in table and "source" not in table:
        from tdroute.formats.networks.overture import read_overture

        return read_overture(table, options, report)
    if "geometry" not in table:
        _require_ends(table)
        return _network_of(RowReader(table, options, report).read(table.batches()), table, report)
    if not ("source" in table and "target" in table):
        for role in ("source", "target"):
            if role in table.named:
                table.require("source", "target")
            table.columns.pop(role, None)
    if len(rows := table.whole()) == 0:
        raise InputError(f"{table.name} has no rows.")
    lines = _lines_in(rows, options, report)
    reader = RowReader(table, options, report, lines)
    edges = reader.read([lines.batch if lines else rows])
    network = _network_of(edges, table, report)
    if lines is None:
        return network
    try:
        if reader.contradicted:
            raise InputError("Read as degrees, they contradict the lengths. Pass --crs or --length-unit.")
        return lines.place(network, edges.first_row[edges.road], edges.is_reverse)
    except InputError as error:
        if lines.is_sure:
            raise
        report.notes.append(f"The lines do not place the nodes. {error}")
        return network


def _require_ends(table: Table) -> None:
    """Say what a table without them is, if its columns tell."""
    names = set(map(plain, table.names if table.has_header else next(iter(table.sample), [])))
    if "source" not in table and "target" not in table and "source" not in table.named:
        if names & {"lon", "lng", "longitude", "xcoord"} and not names & {"length", "traveltime"}:
            raise InputError(
                f"{table.name} lists places, not roads. Give it as --nodes, with a table of edges."
            )
        kinds = {*table.columns, *Audit(table).kinds().values()}
        has_no_ends = len(table.spare()) < 2 or len(table.names) < 4
        if has_no_ends and kinds & {"time", "hour"} and kinds & {"speed", "travel_time"}:
            raise InputError(
                f"{table.name} holds traffic, not a network. Give it as --speeds, with its network."
            )
    table.require("source", "target")


def _lines_in(rows: Batch, options: Options, report: Report) -> "Lines | None":
    from tdroute.formats.networks.lines import Lines

    table = rows.table
    try:
        lines = Lines(rows, options.crs, report)
    except InputError as error:
        if "source" not in table:
            raise
        if "--crs" in str(error):
            report.notes.append(f"The lines are not used. {error}")
        return None
    table.read[table.position("geometry")] = None
    return lines


def _network_of(edges: Edges, table: Table, report: Report) -> Network:
    cells, road, kept = edges.cells, edges.road, edges.for_cars
    report.counts["rows"] = int(edges.rows.sum())
    ends = pa.concat_arrays([cells[role].filter(kept) for role in ("source", "target")]).dictionary_encode()
    nodes = pack_texts(ends.dictionary)
    if nodes.dtype.kind == "S":
        ends = _spelled_alike(ends.dictionary, report).take(ends.indices).dictionary_encode()
        nodes = pack_texts(ends.dictionary)
    # Sorted nodes make the network independent of the order of the rows.
    order = np.argsort(nodes)
    rank = np.empty(len(nodes), np.int32)
    rank[order] = np.arange(len(nodes))
    both = rank[ends.indices.to_numpy()].reshape(2, -1)[:, (np.cumsum(kept) - 1)[road]]
    tail, head = np.ascontiguousarray(np.where(edges.is_reverse, both[::-1], both))
    more = extras.road_classes(*distinct(cells["class"].take(road))) if "class" in table else {}
    if "way" in table:
        more |= extras.ways(*distinct(_as_integers(cells["way"]).take(road)))
    if edges.is_reverse.any():
        more[extras.BACKWARD] = edges.is_reverse
    if "length" in table and (unit := table.unit("length")):
        more[extras.LENGTH_UNIT] = np.array([unit])
    if "speed" in table and (unit := table.read.get(table.position("speed"))) and units.is_imperial(unit):
        more[extras.SPEED_UNIT] = np.array([unit])
    if not kept.all():
        shut = roads.left_out(cells.get("edge", cells["source"]).filter(~kept), len(road), table.name, report)
        more |= shut if "edge" in table else {}
    network = Network(nodes[order], tail, head, Traffic.packed(edges.traffic), extras=more)
    edge_ids = pack_texts(_as_integers(cells["edge"]).take(road)) if "edge" in table else None
    return replace(
        network, edge_ids=edge_ids, length=None if np.isnan(edges.length).all() else edges.length[road]
    )


def _spelled_alike(ids: pa.Array, report: Report) -> pa.Array:
    """Ids stay as typed, unless they are whole numbers, or one is written with two forms of an accent."""
    if not (whole := _as_integers(ids)).equals(ids):
        report.notes.append("Ids such as '7.0' are read as whole numbers.")
        return whole
    if not pc.all(pc.string_is_ascii(ids)).as_py():
        composed = pa.array([unicodedata.normalize("NFC", text) for text in ids.to_pylist()], ids.type)
        if twins := _twins(ids, composed):
            report.notes.append(f"Ids such as {twins} are read as one node.")
            return composed
    if twins := _twins(ids, pc.utf8_lower(without_fraction(ids))):
        report.notes.append(f"The ids {twins} look alike, but are different nodes.")
    return ids


def _as_integers(ids: pa.Array) -> pa.Array:
    """A DataFrame with a gap in a column saves 7 as 7.0. Among other texts, that may be a name."""
    is_float = pc.any(pc.match_substring_regex(ids, "[.,]")).as_py()
    are_whole = is_float and pc.all(pc.match_substring_regex(ids, r"^(-?\d+([.,]00?)?)?$")).as_py()
    return without_fraction(ids) if are_whole else ids


def _twins(ids: pa.Array, folded: pa.Array) -> str | None:
    """Two ids that are equal once folded, for a message."""
    first = find_texts(folded, folded)
    later = np.flatnonzero(first != np.arange(len(ids)))
    return (
        " and ".join(ascii(ids[row].as_py()) for row in (first[later[0]], later[0])) if len(later) else None
    )


def read_functions(table: Table, options: Options, notes: list[str]) -> Functions:
    """The function of each edge that a table names, for an index that has those edges."""
    report = Report()
    edges = RowReader(table, options, report).read(table.batches())
    notes += [*map(str, report.tables), *report.notes]
    cells = {role: texts.take(edges.road) for role, texts in edges.cells.items()}
    if edges.is_reverse.any():
        source, target = cells["source"], cells["target"]
        cells["source"] = pc.if_else(edges.is_reverse, target, source)
        cells["target"] = pc.if_else(edges.is_reverse, source, target)
    length = None if np.isnan(edges.length).all() else edges.length[edges.road]
    return Functions(edges.traffic, cells, length, edges.lines[edges.road], edges.rows[edges.road])
