"""GMNS: a folder with node.csv and link.csv, and perhaps config, geometry, movement and use tables."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from tdroute.arrays import Array
from tdroute.clock import DAY
from tdroute.errors import InputError
from tdroute.formats import extras, geo, units
from tdroute.formats.networks import roads
from tdroute.formats.opening.files import UserFile
from tdroute.formats.options import Options
from tdroute.formats.report import Report, counted
from tdroute.formats.tables.labels import distinct, find_texts, join, pack_texts
from tdroute.formats.tables.table import Batch, Table
from tdroute.network import Network
from tdroute.traffic import constant_traffic

_NODE = {"id": "nodeid id", "x": "xcoord x", "y": "ycoord y"}
_LINK = {
    "edge": "linkid id",
    "source": "fromnodeid",
    "target": "tonodeid",
    "directed": "directed",
    "length": "length",
    "speed": "freespeed",
    "class": "facilitytype linktypename linktype",
    "uses": "alloweduses",
    "geometry": "geometry",
    "geometry_id": "geometryid",
}
_CONFIG = {"length": "longlength", "speed": "speed", "crs": "crs", "name": "datasetname"}
_MOVEMENT = {
    "node": "nodeid",
    "from": "iblinkid",
    "to": "oblinkid",
    "penalty": "penalty",
    "uses": "alloweduses",
}
_CARS = {"", "nan", "all", "auto", "autos", "car", "cars", "sov", "drive", "vehicle", "motor_vehicle", "c"}


def folder_of(path: Path) -> Path:
    return path if path.is_dir() else path.parent


def find_table(folder: Path, name: str) -> Path | None:
    pattern = re.compile(rf"{name}s?\.(csv|tsv|txt|parquet)(\.\w+)?", re.IGNORECASE)
    try:
        return next((path for path in sorted(folder.iterdir()) if pattern.fullmatch(path.name)), None)
    except OSError as error:
        raise InputError(f"Cannot read {folder}: {error.strerror}.") from None


def read_rows(folder: Path, name: str, roles: dict[str, str], *required: str) -> Batch | None:
    """A table that the folder need not have."""
    if (path := find_table(folder, name)) is None:
        return None
    table = Table(path, roles)
    table.require(*required)
    return table.whole()


def config_of(folder: Path) -> dict[str, str]:
    rows = read_rows(folder, "config", _CONFIG)
    texts = {role: rows.text(role)[0].as_py() for role in rows.table.columns} if rows else {}
    return {role: text for role, text in texts.items() if text.lower() not in ("", "nan")}


def for_cars(uses: pa.Array, folder: Path | None) -> Array:
    """Which lists of allowed uses include cars, directly or through the folder's groups."""

    def names(text: str) -> set[str]:
        return {extras.class_name(name) for name in re.split(r"[,;|]", text.strip(",; "))}

    cars = set(_CARS)
    if groups := folder and read_rows(
        folder, "use_group", {"group": "usegroup", "uses": "uses"}, "group", "uses"
    ):
        members = list(
            zip(groups.text("group").to_pylist(), map(names, groups.text("uses").to_pylist()), strict=True)
        )
        for _ in range(8):  # Groups may hold groups.
            cars |= {extras.class_name(group) for group, held in members if held - {""} & cars}
    texts, which = distinct(uses)
    return np.array([bool(names(text) & cars) for text in texts], np.bool_)[which]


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
    length = _lengths(links, ends, places, options, config, report)
    speed_unit, speed = _speeds(links, options, config, report)
    more[extras.SPEED_UNIT] = np.array([speed_unit])
    if "class" in table:
        names, which = distinct(links.text("class"))
        more |= extras.road_classes(names, which[row])
    seconds = roads.free_flow_times(length, speed)
    more[extras.FREE_FLOW] = seconds[row]
    traffic = constant_traffic(
        np.where(is_open, seconds, np.inf)[row], DAY if options.period is None else options.period
    )
    edge_ids = pack_texts(links.ids("edge"))[row]
    network = Network(
        pack_texts(nodes.ids("id")), tail, head, traffic, edge_ids, length=length[row], extras=more, **places
    )
    return _with_movements(network, nodes.ids("id"), links.ids("edge"), row, folder, report)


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
    ends: list[Array],
    places: dict[str, Any],
    options: Options,
    config: dict[str, str],
    report: Report,
) -> Array:
    straight = np.full(len(links), np.nan)
    if places:
        straight = geo.great_circle(*(places[axis][end] for end in ends for axis in ("lon", "lat")))
    length = np.full(len(links), np.nan)
    if "length" in links.table:
        unit = units.metres_in(options.length_unit or config.get("length", "m"))
        length = links.amounts("length", unit)
        links.refuse(np.isinf(length), "length", "is not a length")
        if options.length_unit is None:
            geo.check_lengths(length, straight, unit, links.table.name)
            if "length" not in config:
                report.notes.append("Lengths are read as metres. For another unit, pass --length-unit.")
    if missing := np.count_nonzero(np.isnan(length)):
        report.notes.append(f"{counted(missing, 'link')} had no length, and got that of a straight line.")
        length = np.where(np.isnan(length), straight, length)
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
    if name is None:
        report.notes.append("Speeds are read as km/h. For another unit, pass --speed-unit.")
    unit = units.speed_of(name or "kph")
    speed = links.amounts("speed", unit) if "speed" in links.table else np.full(len(links), np.nan)
    if missing := np.count_nonzero(np.isnan(speed)):
        report.notes.append(f"{counted(missing, 'link')} had no free_speed, and got 50 km/h.")
    return unit, np.where(np.isnan(speed), units.DEFAULT_SPEED, speed)


def _with_movements(
    network: Network, node_ids: pa.Array, link_ids: pa.Array, row: Array, folder: Path, report: Report
) -> Network:
    """A link that has movements may be left by those alone."""
    moves = read_rows(folder, "movement", _MOVEMENT, "node", "from", "to")
    if not moves:
        return network
    node, size = find_texts(node_ids, moves.ids("node")), len(node_ids)

    def edges(role: str, ends: Array) -> Array:
        link, found = find_texts(link_ids, moves.ids(role)), np.full(len(node), -1)
        move, edge = join(np.where((link < 0) | (node < 0), -1, link * size + node), row * size + ends)
        found[move] = edge
        return found

    arriving, leaving = edges("from", network.head), edges("to", network.tail)
    seconds = (
        np.nan_to_num(moves.amounts("penalty"), posinf=np.inf)
        if "penalty" in moves.table
        else np.zeros(len(node))
    )
    if "uses" in moves.table:
        seconds[~for_cars(moves.text("uses"), folder)] = np.inf
    usable = (arriving >= 0) & (leaving >= 0)
    allowed: dict[tuple[int, int], float] = {}
    for a, b, cost in zip(
        arriving[usable].tolist(), leaving[usable].tolist(), seconds[usable].tolist(), strict=True
    ):
        allowed[a, b] = min(cost, allowed.get((a, b), np.inf))
    report.counts |= {"movements": len(node), "movements_unmatched": int(np.count_nonzero(~usable))}
    if not usable.all():
        report.notes.append(
            f"Of {counted(len(node), 'movement')}, {np.count_nonzero(~usable):,} join no links for cars at "
            f"their node, such as {moves.table.where(moves.lines[np.argmin(usable)])}."
        )
    restricted = np.unique(arriving[usable])
    return replace(network, turns=roads.only_these_turns(allowed, restricted, network.tail, network.head))
