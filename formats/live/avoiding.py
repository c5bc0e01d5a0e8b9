"""The roads that a user wants to avoid, by mark, by class or by area."""

import json
import os
import re
from collections.abc import Hashable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from tdroute import marks
from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.formats import extras
from tdroute.formats.live.areas import NO_ROAD, Areas, read_polygons
from tdroute.formats.tables.columns import name_set
from tdroute.ids import unpack_ids
from tdroute.network import Network

_MARKS = {name: marks.Mark[name.upper()] for name in ("toll", "motorway", "ferry", "tunnel", "bridge")}
_PLURALS = {f"{name}s": name for name in _MARKS} | {"ferries": "ferry"}
_MAP_CLASSES = name_set(
    "motorway trunk primary secondary tertiary unclassified residential living_street service track"
)
_FILE = re.compile(r".*\.((geo)?json|gpkg|shp|fgb|zip|(geo)?parquet|csv)(\.gz)?", re.IGNORECASE | re.DOTALL)
_BOX = re.compile(",".join([r"\s*([-+]?\d+(?:\.\d*)?)\s*"] * 4), re.ASCII)


def items_of(avoid: Any) -> list[Any]:
    """Names, boxes as tuples of four numbers, paths, and shapes."""
    if isinstance(avoid, _Path):
        return [avoid]
    if isinstance(avoid, str):
        if box := _BOX.fullmatch(avoid):
            return [tuple(map(float, box.groups()))]
        if "," in avoid and not os.path.isfile(avoid):
            return [item for part in avoid.split(",") for item in items_of(part)]
        if _FILE.fullmatch(text := avoid.strip()):
            return [_Path(text)]
        return [_PLURALS.get(name, name)] if (name := extras.class_name(text)) else []
    if isinstance(avoid, list | tuple | set | frozenset | np.ndarray):
        if len(avoid) == 4 and all(isinstance(each, Real) for each in avoid):
            return [tuple(map(float, avoid))]
        return [item for each in avoid for item in items_of(each)]
    if isinstance(avoid, os.PathLike):
        return [_Path(os.fspath(avoid))]
    if isinstance(avoid, Mapping) or hasattr(avoid, "__geo_interface__"):
        return [avoid]
    if avoid is None:
        return []
    raise InputError(
        f"Cannot avoid {quoted(avoid)}. Give names such as 'toll', polygons, or a box as (west, south, east, north)."
    )


class _Path(str):
    __slots__ = ()


def key_of(items: list[Any]) -> Hashable:
    """Equal only for items that mean the same roads."""
    return frozenset(map(_key, items))


def _key(item: Any) -> Hashable:
    if isinstance(item, _Path):
        facts = os.stat(item) if os.path.exists(item) else None
        return os.path.abspath(item), facts and (facts.st_mtime_ns, facts.st_size, facts.st_ino)
    if isinstance(item, str | tuple):
        return item
    if isinstance(wkb := getattr(item, "wkb", None), bytes):
        return wkb
    return json.dumps(getattr(item, "__geo_interface__", item), default=str), str(getattr(item, "crs", ""))


def avoided_edges(network: Network, areas: Areas, items: list[Any]) -> tuple[Array, list[str]]:
    """Whether each edge is avoided, and warnings about the items that name none."""
    avoided, warnings = np.zeros(len(network.tail), np.bool_), list[str]()
    for item in items:
        if type(item) is str:
            avoided |= _named(network, item, warnings)
            continue
        for polygon in [_box(*item)] if isinstance(item, tuple) else read_polygons(item):
            avoided[edges := areas.edges_in(polygon)] = True
            if len(edges) == 0 and (why := areas.why_empty(polygon)) != NO_ROAD:
                raise InputError(f"An area cannot be avoided: {why}.")
            if len(edges) == 0:
                warnings.append(f"An area to avoid changes nothing: {NO_ROAD}.")
    return avoided[marks.originals(network)], list(dict.fromkeys(warnings))


def _named(network: Network, name: str, warnings: list[str]) -> Array:
    """A slip road goes with its class."""
    classes = [
        str(each) for each in unpack_ids(network.extras.get(extras.CLASS_NAMES, np.empty(0, np.int64)))
    ]
    numbers = [number for number, each in enumerate(classes) if each in (name, f"{name}_link")]
    found = (
        np.isin(network.extras[extras.ROAD_CLASS], numbers) if numbers else np.zeros(len(network.tail), bool)
    )
    is_map = marks.MARKS in network.extras and not (name == "toll" and extras.TOLLS_UNKNOWN in network.extras)
    if name in _MARKS and is_map:
        return found | marks.marked(network, _MARKS[name])
    if numbers or (is_map and name.removesuffix("_link") in _MAP_CLASSES):
        return found
    known = ", ".join(sorted({*filter(None, classes), *(_MARKS if is_map else ())})[:30])
    if name in ("motorway", "ferry") and classes:
        warnings.append(f"No road has the class {name}, so none is avoided as that. There are: {known}.")
        return found
    if name in _MARKS:
        raise InputError(
            f"The index does not know which roads count as {name}. Build it from an OpenStreetMap file, or give "
            f"those roads the class {name}."
        )
    choices = f"Choose from {known}, or give" if known else "The network has no road classes. Give"
    raise InputError(f"Cannot avoid {quoted(name)}. {choices} an area as GeoJSON.")


def _box(west: float, south: float, east: float, north: float) -> Any:
    import shapely

    if not (-180 <= west < east <= 180 and -90 <= south < north <= 90):
        raise InputError(f"The box {west:g},{south:g},{east:g},{north:g} is not west, south, east and north.")
    return shapely.box(west, south, east, north)
