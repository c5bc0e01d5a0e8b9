"""GMNS: a folder with node.csv and link.csv, and perhaps config, geometry, segment, movement and use tables."""

from pathlib import Path
from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.clock import DAY
from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.formats import extras, geo, timed_rules, units
from tdroute.formats.networks import roads
from tdroute.formats.networks.gmns_movements import with_movements
from tdroute.formats.networks.gmns_segments import link_times
from tdroute.formats.networks.gmns_tables import (
    config_of,
    find_table,
    folder_of,
    for_cars,
    read_rows,
    tables_in,
)
from tdroute.formats.networks.osm.speeds import usual_speed
from tdroute.formats.opening.files import UserFile
from tdroute.formats.options import Options
from tdroute.formats.report import Report, counted
from tdroute.formats.tables.audit import Audit, record
from tdroute.formats.tables.columns import name_set
from tdroute.formats.tables.labels import distinct, find_texts, pack_texts
from tdroute.formats.tables.table import Batch, Table
from tdroute.network import Network
from tdroute.traffic import constant_traffic

_NODE = {"id": "nodeid id", "x": "xcoord x", "y": "ycoord y"}
_LINK = {
    "edge": "linkid id",
    "source": "fromnodeid",
    "target": "tonodeid",
    "directed": "directed isdirected",
    "length": "length",
    "speed": "freespeed",
    "class": "facilitytype linktypename linktype",
    "uses": "alloweduses",
    "geometry": "geometry",
    "geometry_id": "geometryid",
}
_READ = name_set("node link config geometry use_group link_tod time_set_definition movement segment")


def read_gmns(file: UserFile, options: Options, report: Report) -> Network:
    path = file.path
    folder = folder_of(path)
    link_path = find_table(folder, "link") if path.is_dir() else file
    nodes = read_rows(folder, "node", _NODE, *_NODE)
    if link_path is None or nodes is None:
        raise InputError(f"{folder} is not a GMNS network: it lacks {'node' if link_path else 'link'}.csv.")
    table = Table(link_path, _LINK, options.columns)
    table.require("edge", "source", "target")
    links, config = table.whole(), config_of(folder)
    report.counts["rows"] = len(links)
    roads.refuse_repeats(nodes.ids("id"), lambda row: nodes.table.where(nodes.lines[row]))
    roads.refuse_repeats(links.ids("edge"), lambda row: table.where(links.lines[row]))
    links, is_open, more = _links_for_cars(links, folder, report)

    ends = [
        roads.find_ends(nodes.ids("id"), links.ids(end), lambda row: table.where(links.lines[row]))
        for end in ("source", "target")
    ]
    directed = links.flags("directed", blank=True) if "directed" in table else np.ones(len(links), np.bool_)
    row = np.concatenate([np.arange(len(links)), np.flatnonzero(~directed)])
    tail, head = np.concatenate([ends[0], ends[1][~directed]]), np.concatenate([ends[1], ends[0][~directed]])
    places = _places(nodes, links, row, tail, head, folder, options.crs or config.get("crs"), report)
    length = _lengths(links, (tail, head), places, options, config, report)
    speed_unit, speed = _speeds(links, options, config, report)
    more[extras.SPEED_UNIT] = np.array([speed_unit])
    if "class" in table:
        names, which = distinct(links.text("class"))
        more |= extras.road_classes(names, which[row])
    audit = Audit(table, harmless=("time", "day", "compass"))
    audit.watch(links)
    audit.close(report)
    record(nodes.table, report)
    short = (
        units.metres_in(config.get("short") or options.length_unit or config.get("length", "m"))
        if find_table(folder, "segment")
        else 1.0
    )
    seconds, timetable, windows = link_times(links, length, speed, (short, speed_unit), folder, report)
    more[extras.FREE_FLOW] = seconds[row]
    traffic = constant_traffic(
        np.where(is_open, seconds, np.inf)[row], DAY if options.period is None else options.period
    )
    edge_ids = pack_texts(links.ids("edge"))[row]
    network = Network(
        pack_texts(nodes.ids("id")), tail, head, traffic, edge_ids, length=length[row], extras=more, **places
    )
    timed = {f"{name}_tod" for name in ("movement", "segment") if find_table(folder, name)}
    _report_unread(folder, _READ | timed, report)
    if timetable.any():
        network = timed_rules.with_timetables(network, timetable[row], windows)
    network = with_movements(network, nodes.ids("id"), links.ids("edge"), row, folder, report)
    if timed_rules.TIMETABLE not in network.extras:
        return network
    period = timed_rules.period_for(network, options.period, report)
    return timed_rules.with_rules(network, constant_traffic(network.traffic.lows(), period))


def _links_for_cars(links: Batch, folder: Path, report: Report) -> tuple[Batch, Array, dict[str, Array]]:
    """The links that cars may ever use, and which of them they may use outside link_tod's windows."""
    is_open = for_cars(links.text("uses"), folder) if "uses" in links.table else np.ones(len(links), np.bool_)
    kept = is_open.copy()
    timed = None if kept.all() else read_rows(folder, "link_tod", _LINK, "edge")
    if timed and "uses" in timed.table:
        opened = timed.text("edge").filter(for_cars(timed.text("uses"), folder) & ~timed.blank("uses"))
        kept |= find_texts(opened, links.text("edge")) >= 0
    more = roads.left_out(links.text("edge").filter(~kept), int(kept.sum()), links.table.name, report)
    return links.filter(kept), is_open[kept], more


def _places(
    nodes: Batch,
    links: Batch,
    row: Array,
    tail: Array,
    head: Array,
    folder: Path,
    crs: str | None,
    report: Report,
) -> dict[str, Any]:
    xy = np.column_stack([nodes.numbers("x"), nodes.numbers("y")])
    xy[~np.isfinite(xy).all(axis=1)] = np.nan
    if crs is None and not geo.are_degrees(*xy.T):
        report.notes.append(
            "config.csv names no crs, so the coordinates are not used. Pass --crs to place the nodes."
        )
        return {}
    texts = links.text("geometry").to_pylist() if "geometry" in links.table else [""] * len(links)
    if "geometry_id" in links.table and (
        shapes := read_rows(folder, "geometry", {"id": "geometryid", "line": "geometry"}, "id", "line")
    ):
        shared = [*shapes.text("line").to_pylist(), ""]
        found = find_texts(shapes.text("id"), links.text("geometry_id"))
        texts = [text or shared[position] for text, position in zip(texts, found, strict=True)]
    bends = roads.inner_points(*roads.shapes_of(texts), row, xy[tail], xy[head]) if any(texts) else ()
    return roads.placed(xy[:, 0], xy[:, 1], crs or "EPSG:4326", *bends)


def _lengths(
    links: Batch,
    ends: tuple[Array, Array],
    places: dict[str, Any],
    options: Options,
    config: dict[str, str],
    report: Report,
) -> Array:
    drawn = roads.drawn_lengths(places, *ends)[: len(links)]
    length = np.full(len(links), np.nan)
    if "length" in links.table:
        named = None if options.length_unit else links.table.unit("length")
        unit = named or units.metres_in(options.length_unit or config.get("length", "m"))
        length = links.amounts("length", unit)
        links.refuse(np.isinf(length), "length", "is not a length")
        if options.length_unit is None:
            geo.check_lengths(length, drawn, unit, links.table.name)
            if not (named or "length" in config):
                report.notes.append("Lengths are read as metres. For another unit, pass --length-unit.")
    if missing := np.count_nonzero(np.isnan(length)):
        report.notes.append(f"{counted(missing, 'link')} had no length, and were measured by coordinates.")
        length = np.where(np.isnan(length), drawn, length)
    if np.isnan(length).any():
        line = links.lines[np.argmax(np.isnan(length))]
        raise InputError(
            f"{links.table.where(line)}: the link has no length, and its nodes no known coordinates."
        )
    return length


def _speeds(links: Batch, options: Options, config: dict[str, str], report: Report) -> tuple[float, Array]:
    name = config.get("speed")
    if not (name and units.size_of(name, units.METRES_PER_SECOND)):
        name = options.speed_unit or name
    if name is None and "speed" in links.table and not links.table.unit("speed"):
        length_unit = options.length_unit or config.get("length", "m")
        if units.metres_in(length_unit) in (units.METRES["mi"], units.METRES["ft"]):
            raise InputError(
                f"{links.table.name} has lengths in {length_unit}, and nothing names the unit of its speeds. "
                "Pass --speed-unit mph or km/h."
            )
        report.notes.append("Speeds are read as km/h. For another unit, pass --speed-unit.")
    unit = units.speed_of(name or "kph")
    speed = (
        links.amounts("speed", links.table.unit("speed") or unit)
        if "speed" in links.table
        else np.full(len(links), np.nan)
    )
    if missing := np.count_nonzero(np.isnan(speed)):
        report.notes.append(
            f"{counted(missing, 'link')} had no free_speed, and got a usual one for their class."
        )
    usual = np.full(len(links), units.DEFAULT_SPEED)
    if "class" in links.table:
        names, which = distinct(links.text("class"))
        usual = np.array([usual_speed(name) for name in names])[which]
    return unit, np.where(np.isnan(speed), usual, speed)


def _report_unread(folder: Path, read: frozenset[str], report: Report) -> None:
    if unread := [path.name for path, name in tables_in(folder).items() if name not in read]:
        report.notes.append(f"Tables of {folder} that are not read: {', '.join(map(quoted, unread))}.")
