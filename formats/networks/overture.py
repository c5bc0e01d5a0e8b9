"""Overture's transportation segments: lines that are cut at their connectors."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import shapely

from tdroute.arrays import Array, offsets
from tdroute.clock import DAY
from tdroute.errors import InputError
from tdroute.formats import extras, geo, units
from tdroute.formats.networks import roads
from tdroute.formats.networks.osm import speeds as osm_speeds
from tdroute.formats.options import Options
from tdroute.formats.report import Report, counted
from tdroute.formats.tables.audit import record
from tdroute.formats.tables.labels import pack_texts
from tdroute.formats.tables.shapes import shapes_in
from tdroute.formats.tables.table import Batch, Table
from tdroute.network import Network
from tdroute.traffic import constant_traffic

Rule = dict[str, Any]

_LISTS = (
    "connectors",
    "speed_limits",
    "access_restrictions",
    "prohibited_transitions",
    "subclass_rules",
    "road_flags",
    "sources",
)
_ROLES = {name: name.replace("_", "") for name in ("id", "geometry", "subtype", "class", "subclass", *_LISTS)}
_CAR_MODES = {"vehicle", "motor_vehicle", "car"}
_CLASSES = {
    "motorway",
    "trunk",
    "primary",
    "secondary",
    "tertiary",
    "residential",
    "living_street",
    "unclassified",
    "service",
    "unknown",
}


class _Edge(NamedTuple):
    segment: str
    heading: str
    source: str
    target: str
    road_class: str
    ways: str
    metres: float
    seconds: float
    points: Array


def read_overture(table: Table, options: Options, report: Report) -> Network:
    report.format = "overture"
    table.assign(_ROLES)
    if "connectors" not in table:
        raise InputError(
            f"{table.name} is from an Overture release before mid-2024, whose connectors have no places."
        )
    table.require("id", "class")
    edges, bans, shut, passed_over = [], [], [], Counter[str]()
    for batch in table.batches():
        for line, segment in zip(batch.lines, _segments(batch), strict=True):
            try:
                found = list(_edges_of(segment, passed_over))
            except (KeyError, TypeError, ValueError, AttributeError) as error:
                raise InputError(
                    f"{table.where(line)}: this is not a sound Overture segment ({error})."
                ) from None
            edges += found
            bans += [(segment["id"], rule) for rule in segment.get("prohibited_transitions") or ()]
            shut += [] if found else [segment["id"]]
    record(table, report)
    more = roads.left_out(shut, len(edges), table.name, report)
    turns = roads.turns_of(dict.fromkeys(_banned_turns(edges, bans, passed_over), np.inf))
    report.notes += [f"Passed over {counted(count, what)}." for what, count in passed_over.items()]
    places = {edge.source: edge.points[0] for edge in edges} | {
        edge.target: edge.points[-1] for edge in edges
    }
    number = {node: position for position, node in enumerate(sorted(places))}
    lon, lat = np.array([places[node] for node in number]).T.copy()
    bends = [edge.points[1:-1] for edge in edges]
    more |= extras.road_classes([edge.road_class for edge in edges])
    more |= extras.ways([edge.ways for edge in edges], np.arange(len(edges)))
    return Network(
        pack_texts(list(number)),
        np.array([number[edge.source] for edge in edges], np.int32),
        np.array([number[edge.target] for edge in edges], np.int32),
        constant_traffic(
            np.array([e.seconds for e in edges]), DAY if options.period is None else options.period
        ),
        pack_texts([edge.segment for edge in edges]),
        length=np.array([edge.metres for edge in edges]),
        turns=turns,
        extras=more,
        **roads.placed(
            lon, lat, "EPSG:4326", offsets(np.array(list(map(len, bends)))), np.concatenate(bends)
        ),
    )


def _segments(batch: Batch) -> Iterator[Rule]:
    table = batch.table
    table.read |= dict.fromkeys(column.position for column in table.columns.values())
    columns = {role: batch.columns[table.position(role)].to_pylist() for role in table.columns}
    shapes, crs = shapes_in(batch)
    columns["geometry"] = shapely.transform(
        shapes, lambda xy: np.column_stack(geo.to_degrees(xy[:, 0], xy[:, 1], crs or 4326))
    )
    for role in set(_LISTS) & set(columns):
        try:  # GeoJSON and GeoPackage hold nested values as text.
            columns[role] = [
                json.loads(cell or "[]") if isinstance(cell, str) else cell for cell in columns[role]
            ]
        except ValueError:
            raise InputError(f"In {table.name}, the column '{role}' holds neither lists nor JSON.") from None
    return (dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True))


def _edges_of(segment: Rule, passed_over: Counter[str]) -> Iterator[_Edge]:
    if segment.get("subtype", "road") != "road":
        return
    points = shapely.get_coordinates(segment["geometry"])
    along = np.append(0, np.cumsum(geo.great_circle(*points[:-1].T, *points[1:].T)))
    connectors = sorted((float(each["at"]), str(each["connector_id"])) for each in segment["connectors"])
    limits = [rule for rule in segment.get("speed_limits") or () if rule.get("max_speed")]
    access = segment.get("access_restrictions") or ()
    timed = sum(bool((rule.get("when") or {}).get("during")) for rule in (*limits, *access))
    passed_over.update(["timed rule"] * timed)
    ways = " ".join(
        record[1:].partition("@")[0]
        for each in segment.get("sources") or ()
        if (record := each.get("record_id") or "").startswith("w")
    )
    cuts = {float(at) for rule in (*limits, *access) for at in rule.get("between") or ()}
    for (start, source), (end, target) in pairwise(connectors):
        inner = points[(along > start * along[-1] + 0.01) & (along < end * along[-1] - 0.01)]
        first, last = ([np.interp(at * along[-1], along, axis) for axis in points.T] for at in (start, end))
        shape = np.vstack([first, inner, last])
        parts = [
            ((a + b) / 2, (b - a) * along[-1])
            for a, b in pairwise([start, *sorted(c for c in cuts if start + 1e-6 < c < end - 1e-6), end])
        ]
        road_class = _class_at(segment, (start + end) / 2)
        for heading, ends, step in (("forward", (source, target), 1), ("backward", (target, source), -1)):
            if all(_is_open(segment, heading, at) for at, _ in parts):
                seconds = sum(metres / _speed(limits, road_class, heading, at) for at, metres in parts)
                metres = (end - start) * along[-1]
                yield _Edge(
                    str(segment["id"]), heading, *ends, road_class, ways, metres, seconds, shape[::step]
                )


def _applies(rule: Rule, heading: str, at: float | None) -> bool:
    """Whether a rule holds at all hours for any car at this share of the segment."""
    when, (start, end) = rule.get("when") or {}, rule.get("between") or (0, 1)
    if any(when.get(scope) for scope in ("during", "using", "recognized", "vehicle")):
        return False
    is_for_cars = not when.get("mode") or bool(_CAR_MODES & set(when["mode"]))
    return is_for_cars and when.get("heading") in (None, heading) and (at is None or start <= at <= end)


def _is_open(segment: Rule, heading: str, at: float) -> bool:
    """The last rule that applies decides."""
    flags = [
        f for rule in segment.get("road_flags") or () if _applies(rule, heading, at) for f in rule["values"]
    ]
    is_open = is_road = segment["class"] in _CLASSES
    for rule in segment.get("access_restrictions") or ():
        when = rule.get("when") or {}
        if rule["access_type"] != "denied" and not (is_road or when.get("mode")):
            continue
        if _applies(rule, heading, at):
            is_open = rule["access_type"] != "denied"
        elif rule["access_type"] != "denied" and when.get("recognized") == ["as_private"]:
            is_open &= not _applies(rule | {"when": when | {"recognized": None}}, heading, at)
    return is_open and not {"is_under_construction", "is_abandoned"} & set(flags)


def _class_at(segment: Rule, at: float) -> str:
    kinds = [rule["value"] for rule in segment.get("subclass_rules") or () if _applies(rule, "", at)]
    name = str(segment["class"])
    return f"{name}_link" if "link" in (segment.get("subclass"), *kinds) else name


def _speed(limits: list[Rule], road_class: str, heading: str, at: float) -> float:
    for rule in reversed(limits):
        if _applies(rule, heading, at) and rule["max_speed"]["value"] > 0:
            return float(rule["max_speed"]["value"] * units.speed_of(rule["max_speed"]["unit"]))
    return osm_speeds.DEFAULT_KPH.get(road_class, osm_speeds.DEFAULT_KPH["unclassified"]) * units.KPH


def _banned_turns(
    edges: list[_Edge], bans: list[tuple[str, Rule]], passed_over: Counter[str]
) -> Iterator[tuple[int, int]]:
    arriving, leaving = defaultdict(list), defaultdict(list)
    for number, edge in enumerate(edges if bans else ()):
        arriving[edge.segment, edge.target].append(number)
        leaving[edge.segment, edge.source].append(number)
    for segment, rule in bans:
        steps = rule.get("sequence") or []
        if len(steps) != 1 or (rule.get("when") or {}).get("during"):
            passed_over["timed or chained turn ban"] += 1
            continue
        node = steps[0].get("connector_id")
        for before in arriving[segment, node]:
            for after in leaving[steps[0].get("segment_id"), node]:
                if _applies(rule, edges[before].heading, None) and rule.get("final_heading") in (
                    None,
                    edges[after].heading,
                ):
                    yield before, after
