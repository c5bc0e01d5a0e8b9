"""From what users give to ends: telling ids from places, and finding each."""

import re
import struct
from collections.abc import Iterable
from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError, UnknownNodeError
from tdroute.ids import find_ids, locate_nodes
from tdroute.query.ends.aims import Aims, Place, aims_of, turn_to_kerbs
from tdroute.query.ends.nearest import ASIDE, NO_ROAD, ON_MAIN, OWN, hold_place, move_held
from tdroute.query.ends.positions import put_ids
from tdroute.query.ends.records import END, End, Ends, at_nodes, edges_held
from tdroute.query.engine import Engine
from tdroute.query.routing.batch import IDS, POSITIONS, Batch
from tdroute.query.routing.trips import held_duration, own_place

FARTHEST = 1000.0
"""Metres from a road beyond which a place is refused, unless the user sets another limit."""

_NUMBER = r"\s*([-+]?\d+(?:\.\d*)?)\s*"
_AIM = r",\s*(heading|bearing|spread|kerb|curb)(?:=([\w.+-]*))?\s*"
_PLACE = re.compile(rf"\(?{_NUMBER},{_NUMBER}((?:{_AIM})*)\)?", re.ASCII)
_AIMS = {"heading": "heading", "bearing": "heading", "spread": "spread", "kerb": "kerb", "curb": "kerb"}
_LON, _LAT = ("lon", "longitude", "lng", "long", "x"), ("lat", "latitude", "y")
_NODE = ("node", "nodeid", "osmnodeid")
VEHICLE_NAMES = (
    "vehicle",
    "vehicleid",
    "vehicleno",
    "van",
    "vanid",
    "truck",
    "truckid",
    "driver",
    "driverid",
)
_INTEGERS = frozenset((int, np.int64, np.int32))
_IDS = _INTEGERS | {str, np.str_}


def locate(engine: Engine, nodes: Any) -> Ends:
    """The ends of ids and places, in the shape that they came in."""
    if type(nodes) is np.ndarray and nodes.dtype.kind == "i":
        return at_ids(engine, nodes)
    if is_place(engine, nodes):
        return at_places(engine, *nodes)
    if _is_label(engine, nodes):
        return _locate_items(engine, np.fromiter([nodes], object, 1)).reshape(())
    if (places := _named_places(nodes)) is not None:
        return at_place(engine, places)
    if names := _names_in(nodes):
        nodes = _ids_in(nodes, names)
    if isinstance(nodes, set | frozenset | dict) or hasattr(nodes, "__next__"):
        raise InputError(f"Give nodes as a list or an array, not a {type(nodes).__name__}.")
    if hasattr(nodes, "__array__"):
        nodes = np.asarray(nodes)
        if nodes.dtype.kind == "f" and nodes.shape[-1:] == (2,) and (nodes.ndim > 1 or _has_fractions(nodes)):
            return at_places(engine, nodes[..., 0], nodes[..., 1])
        if nodes.dtype.kind not in "OU":
            return at_ids(engine, nodes)
        items, shape = nodes.ravel().tolist(), nodes.shape
    elif isinstance(nodes, list | tuple | range) and not (_is_pair(nodes) and not _are_labels(engine, nodes)):
        kinds = set(map(type, nodes))
        if kinds == {int} and min(nodes) >= -(2**63) and max(nodes) < 2**63:
            return at_ids(engine, np.array(nodes, np.int64))
        if kinds in ({tuple}, {list}) and all(is_place(engine, each) for each in nodes):
            return at_places(engine, *np.array(nodes).T)
        if kinds & {list, tuple, range, np.ndarray} and not any(
            _is_pair(each) or _is_label(engine, each) for each in nodes
        ):
            rows = [locate(engine, row) for row in nodes]
            if len({row.shape for row in rows}) > 1:
                raise InputError("The nodes do not form an array: its rows differ in length.")
            return np.array(rows)
        items, shape = list(nodes), (len(nodes),)
    else:
        items, shape = [nodes], ()
    return _locate_items(engine, np.fromiter(items, object, len(items))).reshape(shape)


def locate_one(engine: Engine, node: Any) -> End:
    ends = locate(engine, node)
    if ends.ndim:
        raise InputError("Give one node here, not several. A place is a tuple of two floats: (lon, lat).")
    return ends[()]


def hold_trip(engine: Engine, source: Any, target: Any, time: float) -> bool:
    """Make this the thread's held trip, without the arrays that `locate` makes.

    False unless both ends are ids or places in their usual spellings, and no layer may have closed a place's road.
    With an unknown id, its answer may also be NaN. If it has no route, a place may yet have to move.
    """
    place = own_place(engine.router)
    if type(source) in _INTEGERS and type(target) in _INTEGERS and engine.has_integer_ids:
        try:
            place.hold(IDS, source, target, time)
        except struct.error:
            return False
        return True
    start = engine.find_node(source) if type(source) in _IDS else -1
    goal = engine.find_node(target) if type(target) in _IDS else -1
    place.hold(POSITIONS, start, goal, time)
    first = start >= 0 or _hold_place(engine, place.batch, False, source)
    last = first and (goal >= 0 or _hold_place(engine, place.batch, True, target))
    if first == last == ON_MAIN:
        return True
    return bool(last) and engine.layer is None and _move_held(engine, source, first == ASIDE, last == ASIDE)


def _hold_place(engine: Engine, batch: Batch, is_target: bool, end: Any) -> int:
    if not is_place(engine, end):
        return NO_ROAD
    found = hold_place(engine.finder.search, batch, is_target, end[0], end[1], FARTHEST)
    if found and engine.closures is not None and engine.closures.item(edges_held(batch)[is_target]):
        return NO_ROAD
    return found


def _move_held(engine: Engine, source: Any, start_may_move: bool, goal_may_move: bool) -> bool:
    """Move the fewest places that give the held trip a route, which are those that `usable_trips` moves."""
    router, search = engine.router, engine.finder.search
    if held_duration(router, False) < np.inf:
        return True
    if start_may_move:
        move_held(search, router.local.batch, False)
        if not goal_may_move or held_duration(router, False) < np.inf:
            return True
        _hold_place(engine, router.local.batch, False, source)
    move_held(search, router.local.batch, True)
    if start_may_move and held_duration(router, False) == np.inf:
        move_held(search, router.local.batch, False)
    return True


def at_ids(engine: Engine, ids: Any) -> Ends:
    """Raises `UnknownNodeError`."""
    if engine.has_integer_ids and isinstance(ids, np.ndarray) and ids.dtype.kind == "i":
        ends = np.empty(ids.shape, END)
        if put_ids(engine.router.roads.ids, np.array(ids, np.int64).reshape(-1), ends.reshape(-1)):
            return ends
    return at_nodes(locate_nodes(engine.network.nodes, ids, engine.id_order))


def place_in(item: Any) -> Place | None:
    """The one in a pair of floats, a record, a Shapely point, or text such as `-73.98,40.75,heading=90,kerb`."""
    if (named := _named_places(item)) is not None and np.ndim(named.lon) == 0:
        return named._replace(lon=float(named.lon), lat=float(named.lat))
    if getattr(item, "geom_type", None) == "Point" and not item.is_empty:
        return Place(item.x, item.y)
    if _is_pair(item):
        return Place(float(item[0]), float(item[1]))
    if not (isinstance(item, str) and (match := _PLACE.fullmatch(item))):
        return None
    aims = {_AIMS[name]: value or "yes" for name, value in re.findall(_AIM, match[3])}
    return Place(float(match[1]), float(match[2]), **aims)


def gathered(places: Iterable[Place]) -> Place:
    """Single places as one of arrays."""
    return Place._make(np.array(field, object) for field in zip(*places, strict=True))


def at_place(engine: Engine, place: Place, within: float = FARTHEST) -> Ends:
    """`at_places` for one place, or one of arrays, with its heading and its kerb."""
    return at_places(engine, place.lon, place.lat, within, aims_of(place))


def at_places(engine: Engine, lon: Any, lat: Any, within: float = FARTHEST, aims: Aims | None = None) -> Ends:
    """Where each place lies on a road. Raises `UnknownNodeError` if one is too far from any."""
    lon, lat, *aimed = in_one_shape(lon, lat, *(aims or ()))
    aims = Aims._make(each.reshape(-1) for each in aimed) if aims else None
    ends = find_places(engine, lon.reshape(-1), lat.reshape(-1), within, aims)
    if (is_far := ends["node"] < 0).any():
        raise UnknownNodeError(
            engine.finder.refusal(lon.flat[is_far.argmax()], lat.flat[is_far.argmax()], within)
        )
    return ends.reshape(lon.shape)


def find_places(engine: Engine, lon: Any, lat: Any, within: Any, aims: Aims | None = None) -> Ends:
    """The ends of flat lists of places. A node is -1 where no road is `within` the metres, for all or for each."""
    headings = [np.broadcast_to(each, len(lon)) for each in aims[:2]] if aims else []
    if isinstance(within, float | int) or np.ndim(within) == 0:
        ends = engine.finder.nearest(lon, lat, within, engine.threads, OWN, headings)
    else:
        ends, places = np.empty(len(lon), END), np.array([lon, lat, *headings])
        for limit in np.unique(within).tolist():
            some = places[:, rows := np.equal(within, limit)]
            ends[rows] = engine.finder.nearest(some[0], some[1], limit, engine.threads, OWN, list(some[2:]))
    if aims and np.any(aims.kerb):
        ends["kerb"] = aims.kerb
        turn_to_kerbs(engine.network, engine.router.roads, ends)
    return ends


def _locate_items(engine: Engine, items: Array) -> Ends:
    ends = at_nodes(find_ids(engine.network.nodes, items, engine.id_order))
    unknown = ends["node"] < 0
    places = {i: place for i in np.flatnonzero(unknown).tolist() if (place := place_in(items[i]))}
    unknown[list(places)] = False
    if unknown.any():
        ends[unknown] = at_ids(engine, items[unknown])
    if places:
        ends[list(places)] = at_place(engine, gathered(places.values()))
    return ends


def in_one_shape(*columns: Any) -> tuple[Array, ...]:
    """Longitudes, latitudes and what goes with them, in one shape."""
    try:
        arrays = tuple(np.asarray(column, np.float64) for column in columns)
        return arrays if len({each.shape for each in arrays}) == 1 else np.broadcast_arrays(*arrays)
    except (TypeError, ValueError):
        raise InputError("Longitudes and latitudes must be numbers, and as many of each.") from None


def is_place(engine: Engine, item: Any) -> bool:
    """The usual spellings, which need no closer look."""
    if not (type(item) in (tuple, list) and len(item) == 2):
        return False
    if not (isinstance(item[0], float) and isinstance(item[1], float)):
        return False
    if type(item) is tuple:
        return not engine.has_tuple_ids
    return (item[0] % 1 > 0 or item[1] % 1 > 0) and not _are_labels(engine, item)


def vehicles_in(stops: Any) -> Any:
    """A frame's column of vehicles, or None."""
    names = _names_in(stops)
    return next((np.asarray(stops[names[name]]) for name in VEHICLE_NAMES if name in names), None)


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


def _named_places(given: Any) -> Place | None:
    """Those of a GeoSeries, or of a frame or record that has no column of nodes."""
    if type(given) is Place:
        return given
    names = _names_in(given)
    if any(name in names for name in _NODE):
        return None
    lon, lat = (next((names[name] for name in axis if name in names), None) for axis in (_LON, _LAT))

    def column(label: Any) -> Any:
        return getattr(given, label) if isinstance(given, tuple) else given[label]

    aims = {_AIMS[name]: column(label) for name, label in names.items() if name in _AIMS}
    is_geo = hasattr(type(given), "to_crs") and (not names or getattr(given, "active_geometry_name", True))
    if is_geo and (str(lon).lower() in ("none", "x") or lat is None):
        points = getattr(given, "geometry", given)
        if not np.all(points.geom_type == "Point"):
            raise InputError("Places must be points. For other shapes, pass their centroids.")
        points = points.to_crs(4326) if points.crs else points
        return Place(np.asarray(points.x), np.asarray(points.y), **aims)
    return None if lon is None or lat is None else Place(column(lon), column(lat), **aims)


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


def _are_labels(engine: Engine, items: Any) -> bool:
    """Whether a list of floats names nodes of a graph that is labelled by such."""
    if isinstance(items, tuple) or engine.has_integer_ids:
        return False
    return bool((find_ids(engine.network.nodes, list(items), engine.id_order) >= 0).all())


def _is_pair(item: Any) -> bool:
    """Floats make a tuple a place. In a list, which may also hold ids, one must have a fraction."""
    if not (isinstance(item, tuple | list) and len(item) == 2):
        return False
    floats = [each for each in item if isinstance(each, float | np.floating)]
    if not floats or not all(isinstance(each, int | float | np.number) for each in item):
        return False
    return isinstance(item, tuple) or any(each % 1 > 0 for each in floats)
