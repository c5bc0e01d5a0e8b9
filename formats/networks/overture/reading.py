"""The stages of reading a table of segments."""

import json
from collections.abc import Iterator

import numpy as np
import shapely

from tdroute import marks
from tdroute.arrays import Array, offsets
from tdroute.clock import DAY
from tdroute.errors import InputError
from tdroute.formats import extras, geo
from tdroute.formats.networks.dateline import pairs_across
from tdroute.formats.networks.overture.pieces import Piece, pieces_of
from tdroute.formats.networks.overture.scopes import Rule, Scopes
from tdroute.formats.networks.overture.transitions import Edge, transition_bans, transitions_of
from tdroute.formats.networks.roads import left_out, placed
from tdroute.formats.networks.rules.courses import COURSE
from tdroute.formats.networks.rules.enforcing import enforced
from tdroute.formats.networks.rules.timetables import Timetables
from tdroute.formats.networks.rules.turns import Roads, Turns
from tdroute.formats.networks.rules.vehicles import vehicle_of
from tdroute.formats.options import Options
from tdroute.formats.report import Report
from tdroute.formats.tables.audit import record
from tdroute.formats.tables.labels import pack_texts
from tdroute.formats.tables.shapes import shapes_in
from tdroute.formats.tables.table import Batch, Table
from tdroute.network import Network
from tdroute.traffic import constant_traffic

_NESTED = (
    *("connectors", "speed_limits", "access_restrictions", "prohibited_transitions"),
    *("subclass_rules", "road_flags", "road_surface", "sources", "names"),
)
_ROLES = {
    name: name.replace("_", "") for name in ("id", "geometry", "subtype", "class", "subclass", *_NESTED)
}


def read_overture(table: Table, options: Options, report: Report) -> Network:
    report.format = "overture"
    table.assign(_ROLES)
    if "connectors" not in table:
        raise InputError(
            f"{table.name} is from an Overture release before mid-2024, whose connectors have no places."
        )
    table.require("id", "class")
    scopes, timetables = Scopes(vehicle_of(options)), Timetables()
    pieces, transitions, shut = [], [], []
    for batch in table.batches():
        for line, segment in zip(batch.lines, _segments(batch), strict=True):
            try:
                found = list(pieces_of(segment, scopes, timetables))
                transitions += transitions_of(segment, scopes) if found else []
            except (KeyError, TypeError, ValueError, AttributeError) as error:
                raise InputError(
                    f"{table.where(line)}: this is not a sound Overture segment ({error})."
                ) from None
            pieces += found
            shut += [] if found else [str(segment["id"])]
    record(table, report)
    more = left_out(shut, len(pieces), table.name, report)
    pieces += _across_the_dateline(pieces)
    piece, side = np.nonzero([[course.speed for course in each.courses] for each in pieces])
    edges = [
        Edge(pieces[number], bool(back)) for number, back in zip(piece.tolist(), side.tolist(), strict=True)
    ]
    roads = _roads_of(edges, more)
    turns = Turns(roads.network, (2 * piece + side, 2 * piece + 1 - side))
    bans = transition_bans(edges, transitions, timetables, report)
    scopes.omissions.tell(report)
    return enforced(roads, turns, bans, timetables, options, report)


def _segments(batch: Batch) -> Iterator[Rule]:
    table = batch.table
    table.read |= dict.fromkeys(column.position for column in table.columns.values())
    columns = {role: batch.columns[table.position(role)].to_pylist() for role in table.columns}
    shapes, crs = shapes_in(batch)
    columns["geometry"] = shapely.transform(
        shapes, lambda xy: np.column_stack(geo.to_degrees(xy[:, 0], xy[:, 1], crs or 4326))
    )
    for role in set(_NESTED) & set(columns):
        try:  # GeoJSON and GeoPackage hold nested values as text.
            columns[role] = [
                json.loads(cell or "[]") if isinstance(cell, str) else cell for cell in columns[role]
            ]
        except ValueError:
            if role == "names":  # Only a nicety.
                del columns[role]
                continue
            raise InputError(f"In {table.name}, the column '{role}' holds neither lists nor JSON.") from None
    return (dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True))


def _across_the_dateline(pieces: list[Piece]) -> list[Piece]:
    """A segment that ends at -180° goes on, by a piece of no length, to the connector at 180° where another ends."""
    places = np.array([each.points[end] for each in pieces for end in (0, -1)])
    added = []
    for west, east in zip(*pairs_across(*places.T), strict=True):
        own, other, step = pieces[west // 2], pieces[east // 2], 1 if west % 2 else -1
        if (ends := (own.ends[west % 2], other.ends[east % 2]))[0] != ends[1]:
            added.append(own._replace(ends=ends[::step], points=places[[west, east]][::step], metres=0.0))
    return added


def _roads_of(edges: list[Edge], more: dict[str, Array]) -> Roads:
    places = {
        node: each.piece.points[end]
        for each in edges
        for node, end in zip(each.piece.ends, (0, -1), strict=True)
    }
    number = {node: position for position, node in enumerate(sorted(places))}
    lon, lat = np.array([places[node] for node in number]).T.copy()
    bends = [edge.piece.points[1:-1][:: -1 if edge.is_backward else 1] for edge in edges]
    courses = np.array([tuple(edge.piece.courses[edge.is_backward]) for edge in edges], COURSE)
    length, every = np.array([edge.piece.metres for edge in edges]), np.arange(len(edges))
    more = more | {
        **extras.road_classes([edge.piece.road_class for edge in edges]),
        **extras.ways([edge.piece.ways for edge in edges], every),
        **marks.packed_names([edge.piece.name for edge in edges], every),
        extras.TOLLS_UNKNOWN: np.ones(1, np.uint8),
        extras.BACKWARD: np.array([edge.is_backward for edge in edges]),
        marks.MARKS: np.array([edge.piece.marks for edge in edges], np.uint8),
    }
    network = Network(
        pack_texts(list(number)),
        np.array([number[edge.source] for edge in edges], np.int32),
        np.array([number[edge.target] for edge in edges], np.int32),
        constant_traffic(length / courses["speed"], DAY),
        pack_texts([edge.piece.segment for edge in edges]),
        length=length,
        extras=more,
        **placed(lon, lat, "EPSG:4326", offsets(np.array(list(map(len, bends)))), np.concatenate(bends)),
    )
    return Roads(network, courses["timetable"], courses["through"])
