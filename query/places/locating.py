"""Longitudes and latitudes in place of nodes: telling the two apart, and finding where a place lies."""

import re
from dataclasses import replace
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError, UnknownNodeError
from tdroute.ids import find_ids
from tdroute.query.engine import Engine
from tdroute.query.places.spots import End, as_spots, has_spots

if TYPE_CHECKING:
    from tdroute.query.places.finder import RoadFinder
    from tdroute.query.places.snapping import Snapper

FARTHEST = 1000.0
"""Metres from a road beyond which a place is refused, unless the user sets another limit."""

_NUMBER = r"\s*([-+]?\d+(?:\.\d*)?)\s*"
_PLACE = re.compile(rf"\(?{_NUMBER},{_NUMBER}\)?", re.ASCII)
_LON, _LAT = ("lon", "longitude", "lng", "long", "x"), ("lat", "latitude", "y")
_NODE = ("node", "nodeid", "osmnodeid")
_snappers: "WeakKeyDictionary[Engine, Snapper]" = WeakKeyDictionary()
_finders: "WeakKeyDictionary[Engine, RoadFinder]" = WeakKeyDictionary()


def locate(engine: Engine, nodes: Any) -> Array:
    """The positions of ids or, if places are among them, the spots of all, in the shape that they came in."""
    if type(nodes) is np.ndarray and nodes.dtype.kind == "i":
        return engine.positions(nodes)
    if is_place(engine, nodes):
        return np.asarray(_spot_at(engine, *nodes))
    if _is_label(engine, nodes):
        return _locate_items(engine, np.fromiter([nodes], object, 1)).reshape(())
    if (places := _named_places(nodes)) is not None:
        return find_spots(engine, *places)
    if names := _names_in(nodes):
        nodes = _ids_in(nodes, names)
    if isinstance(nodes, set | frozenset | dict) or hasattr(nodes, "__next__"):
        raise InputError(f"Give nodes as a list or an array, not a {type(nodes).__name__}.")
    if hasattr(nodes, "__array__"):
        nodes = np.asarray(nodes)
        if nodes.dtype.kind == "f" and nodes.shape[-1:] == (2,) and _has_fractions(nodes):
            return find_spots(engine, nodes[..., 0], nodes[..., 1])
        if nodes.dtype.kind not in "OU":
            return engine.positions(nodes)
        items, shape = nodes.ravel().tolist(), nodes.shape
    elif isinstance(nodes, list | tuple | range) and not _is_pair(nodes):
        kinds = set(map(type, nodes))
        if kinds == {int} and min(nodes) >= -(2**63) and max(nodes) < 2**63:
            return engine.positions(np.array(nodes, np.int64))
        if kinds in ({tuple}, {list}) and all(is_place(engine, each) for each in nodes):
            return find_spots(engine, *np.array(nodes).T)
        if kinds & {list, tuple, range, np.ndarray} and not any(
            _is_pair(each) or _is_label(engine, each) for each in nodes
        ):
            rows = [locate(engine, row) for row in nodes]
            if len({row.shape for row in rows}) > 1:
                raise InputError("The nodes do not form an array: its rows differ in length.")
            return np.array([as_spots(row) for row in rows] if has_spots(*rows) else rows)
        items, shape = list(nodes), (len(nodes),)
    else:
        items, shape = [nodes], ()
    return _locate_items(engine, np.fromiter(items, object, len(items))).reshape(shape)


def locate_one(engine: Engine, node: Any) -> End:
    if type(node) in (int, np.int64, np.int32):
        return engine.position(int(node))
    if type(node) is str and (found := engine.find_node(node)) >= 0:
        return found
    if is_place(engine, node):
        return _spot_at(engine, *node)
    position = locate(engine, node)
    if position.ndim:
        raise InputError("Give one node here, not several. A place is a tuple of two floats: (lon, lat).")
    return position[()] if has_spots(position) else int(position)


def place_in(item: Any) -> tuple[float, float] | None:
    """The longitude and latitude in a pair of floats, a Shapely point, or text such as `-73.98,40.75`."""
    if (named := _named_places(item)) is not None and np.ndim(named[0]) == 0:
        return float(named[0]), float(named[1])
    if getattr(item, "geom_type", None) == "Point" and not item.is_empty:
        return item.x, item.y
    if _is_pair(item):
        return float(item[0]), float(item[1])
    match = _PLACE.fullmatch(item) if isinstance(item, str) else None
    return (float(match[1]), float(match[2])) if match else None


def find_spots(engine: Engine, lon: Any, lat: Any, within: float = FARTHEST) -> Array:
    """Where each place lies on a road. Raises `UnknownNodeError` if one is too far from any."""
    (lon, lat), finder = _coordinates(lon, lat), finder_of(engine)
    finder.count_towards_squares(lon.size)
    spots = finder.nearest(lon.reshape(-1), lat.reshape(-1), within, engine.threads)
    if (is_far := spots["node"] < 0).any():
        raise UnknownNodeError(finder.refusal(lon.flat[is_far.argmax()], lat.flat[is_far.argmax()], within))
    return spots.reshape(lon.shape)


def finder_of(engine: Engine) -> "RoadFinder":
    if (finder := _finders.get(engine)) is None:
        from tdroute.query.places.finder import RoadFinder

        finder = _finders[engine] = RoadFinder(
            replace(engine.network, traffic=engine.open_roads), engine.roads
        )
    return finder


def snap(engine: Engine, lon: Any, lat: Any, within: float = FARTHEST) -> tuple[Array, Array]:
    """The position of each place's node, and the metres to it. Raises `UnknownNodeError` if one has none."""
    lon, lat = _coordinates(lon, lat)
    snapper = snapper_of(engine)
    positions, metres = snapper.nearest(lon.reshape(-1), lat.reshape(-1), within)
    if (positions < 0).any():
        first = int(np.argmax(positions < 0))
        raise UnknownNodeError(snapper.refusal(lon.flat[first], lat.flat[first], within))
    return positions.reshape(lon.shape), metres.reshape(lon.shape)


def snapper_of(engine: Engine) -> "Snapper":
    """The look-up of nodes, made on first use."""
    engine = engine.live.typical if engine.live else engine
    if engine not in _snappers:
        from tdroute.query.places.snapping import Snapper

        _snappers[engine] = Snapper(engine.network)
    return _snappers[engine]


def _spot_at(engine: Engine, lon: float, lat: float) -> End:
    """`find_spots` for one place, at a fraction of its cost."""
    spot = finder_of(engine).nearest_one(lon, lat, FARTHEST)
    return spot if spot["node"] >= 0 else find_spots(engine, lon, lat)


def _locate_items(engine: Engine, items: Array) -> Array:
    positions = find_ids(engine.network.nodes, items, engine.id_order)
    places = {i: place for i in np.flatnonzero(positions < 0).tolist() if (place := place_in(items[i]))}
    unknown = positions < 0
    unknown[list(places)] = False
    if unknown.any():
        positions[unknown] = engine.positions(items[unknown])
    if places:
        positions = as_spots(positions)
        positions[list(places)] = find_spots(engine, *np.array(list(places.values())).T)
    return positions


def _coordinates(lon: Any, lat: Any) -> tuple[Array, ...]:
    try:
        both = np.asarray(lon, np.float64), np.asarray(lat, np.float64)
        return both if both[0].shape == both[1].shape else np.broadcast_arrays(*both)
    except (TypeError, ValueError):
        raise InputError("Longitudes and latitudes must be numbers, and as many of each.") from None


def is_place(engine: Engine, item: Any) -> bool:
    """The usual spellings, which need no closer look."""
    if not (type(item) in (tuple, list) and len(item) == 2):
        return False
    if not (isinstance(item[0], float) and isinstance(item[1], float)):
        return False
    return not engine.has_tuple_ids if type(item) is tuple else item[0] % 1 > 0 or item[1] % 1 > 0


def _names_in(given: Any) -> dict[str, Any]:
    """The labels of a frame's columns, or of a record's fields, by their plain spelling."""
    if isinstance(given, int | str | list) or type(given) is tuple:
        return {}
    if type(given) is np.ndarray and given.dtype.names is None:
        return {}
    labels = getattr(given, "column_names", None) or getattr(given, "_fields", None)
    if isinstance(given, np.ndarray | np.void):
        labels = given.dtype.names
    elif hasattr(given, "columns") and labels is None:
        labels = given.columns
    elif hasattr(given, "keys") and len(given) < 100:  # A dictionary, or one row of a frame.
        keys = list(given.keys())
        labels = keys if {"lat", "latitude"} & {str(key).lower() for key in keys} else None
    names = () if labels is None else labels
    return {re.sub(r"[\W_]", "", name).lower(): name for name in names if isinstance(name, str)}


def _named_places(given: Any) -> tuple[Any, Any] | None:
    """The longitudes and latitudes of a GeoSeries, or of a frame or record that has no column of nodes."""
    names = _names_in(given)
    if any(name in names for name in _NODE):
        return None
    lon, lat = (next((names[name] for name in axis if name in names), None) for axis in (_LON, _LAT))
    is_geo = hasattr(type(given), "to_crs") and (not names or getattr(given, "active_geometry_name", True))
    if is_geo and (str(lon).lower() in ("none", "x") or lat is None):
        points = getattr(given, "geometry", given)
        if not np.all(points.geom_type == "Point"):
            raise InputError("Places must be points. For other shapes, pass their centroids.")
        points = points.to_crs(4326) if points.crs else points
        return np.asarray(points.x), np.asarray(points.y)
    if lon is None or lat is None:
        return None
    return (
        (getattr(given, lon), getattr(given, lat)) if isinstance(given, tuple) else (given[lon], given[lat])
    )


def _ids_in(frame: Any, names: dict[str, Any]) -> Any:
    """A frame's column of nodes. Without one, it is an array of ids, as its names give no order for places."""
    for name in _NODE:
        if name in names:
            return getattr(frame, names[name]) if isinstance(frame, tuple) else frame[names[name]]
    values = np.asarray(frame) if hasattr(frame, "__array__") else None
    if values is not None and values.dtype.kind == "f" and _has_fractions(values):
        listed = ", ".join(map(repr, list(names.values())[:8]))
        raise InputError(f"A frame of places needs the columns lon and lat, and this one has {listed}.")
    return frame


def _has_fractions(numbers: Array) -> bool:
    return bool((numbers > np.floor(numbers)).any())


def _is_label(engine: Engine, item: Any) -> bool:
    """Whether a tuple or a frozen set is one node's label, as in NetworkX's grids."""
    if not (isinstance(item, frozenset) or (isinstance(item, tuple) and engine.has_tuple_ids)):
        return False
    return bool(find_ids(engine.network.nodes, np.fromiter([item], object, 1), engine.id_order)[0] >= 0)


def _is_pair(item: Any) -> bool:
    """Floats make a tuple a place. In a list, which may also hold ids, one must have a fraction."""
    if not (isinstance(item, tuple | list) and len(item) == 2):
        return False
    floats = [each for each in item if isinstance(each, float | np.floating)]
    if not floats or not all(isinstance(each, int | float | np.number) for each in item):
        return False
    return isinstance(item, tuple) or any(each % 1 > 0 for each in floats)
