"""Polygons, and the edges that run through them."""

import json
import re
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from tdroute.arrays import Array, offsets
from tdroute.errors import InputError
from tdroute.formats import geo
from tdroute.formats.opening import files
from tdroute.formats.tables.shapes import shapes_in
from tdroute.formats.tables.table import Batch, Table
from tdroute.formats.tables.typed import with_geometry
from tdroute.marks import original_count
from tdroute.network import Network
from tdroute.shapes import edge_shapes

GEOMETRY = {"geometry": "geometry geom wkt thegeom polygon"}
NO_ROAD = "no road runs through the area"

_POLYGONS = (3, 6)
_GEOJSON_START = re.compile(r'\s*\{.*?"type"\s*:\s*"(Feature|(Multi)?Polygon)', re.DOTALL)


def as_table(source: Any) -> Any:
    """GeoJSON or a Shapely shape as a table of its features. Any other source stays as it is.

    GDAL is not asked, since it is optional, and rewrites the times among the properties.
    """
    name = str(source) if files.is_path(source) else "The area"
    if files.is_path(source):
        source = files.opened(source)
        if not (source.is_geojson or (source.container is None and _GEOJSON_START.match(source.head_text))):
            return source
        try:
            source = json.loads(b"".join(source.blocks(files.BLOCK_BYTES)))
        except (ValueError, RecursionError) as error:
            raise InputError(f"Cannot read {name} as GeoJSON: {error}.") from None
    elif hasattr(source, "__geo_interface__") and not hasattr(source, "columns"):
        source = (source.to_crs(4326) if getattr(source, "crs", None) else source).__geo_interface__
    if not (isinstance(source, Mapping) and isinstance(source.get("type"), str)):
        return source
    try:
        return _features_of(source)
    except Exception as error:  # Shapely meets a malformed geometry with whichever error comes first.
        raise InputError(f"{name} is not valid GeoJSON: {str(error).rstrip('.')}.") from None


def _features_of(document: Mapping[str, Any]) -> pa.Table:
    from shapely.geometry import shape

    features = document["features"] if document["type"] == "FeatureCollection" else [document]
    features = [each if each["type"] == "Feature" else {"geometry": each} for each in features]
    rows = [each.get("properties") or {} for each in features]
    columns = {
        name: pa.array([None if row.get(name) is None else str(row[name]) for row in rows], pa.string())
        for name in dict.fromkeys(name for row in rows for name in row if name != "geometry")
    }
    shapes = pa.array([each["geometry"] and shape(each["geometry"]).wkb for each in features], pa.binary())
    crs = document["crs"]["properties"]["name"] if document.get("crs") else "EPSG:4326"
    return with_geometry(pa.table({"geometry": shapes} | columns), "geometry", crs)


def polygons_in(batch: Batch) -> Array:
    """Each row's polygon in degrees, or None if it has another shape."""
    import shapely

    shapes, crs = shapes_in(batch)
    batch.table.read[batch.table.position("geometry")] = None
    shapes[~np.isin(shapely.get_type_id(shapes), _POLYGONS) | shapely.is_empty(shapes)] = None
    if not np.isfinite(corners := shapely.get_coordinates(shapes)).all():
        raise InputError(f"{batch.table.name} has a coordinate that is not a number.")
    if len(corners) == 0:
        return shapes
    degrees = np.column_stack(geo.to_degrees(corners[:, 0], corners[:, 1], crs or "EPSG:4326"))
    return shapely.make_valid(shapely.set_coordinates(shapes, degrees))


def read_polygons(source: Any) -> list[Any]:
    """All shapes of a source, which must be polygons."""
    table = Table(as_table(source), GEOMETRY, name=str(source) if files.is_path(source) else "The area")
    table.require("geometry")
    polygons = [polygon for batch in table.batches() for polygon in polygons_in(batch)]
    if any(polygon is None for polygon in polygons):
        raise InputError(f"{table.name} has a shape that is not a polygon. Give lines and points a buffer.")
    return polygons


class Areas:
    """Finds one network's edges in polygons, without their copies."""

    def __init__(self, network: Network) -> None:
        self._network = network

    @cached_property
    def _boxes(self) -> Array:
        """West, south, east and north, each for all edges."""
        if self._network.lon is None:
            raise InputError(
                "The index has no coordinates, so it cannot find an area. Build it with a table of nodes."
            )
        corners, owner = edge_shapes(self._network, np.arange(original_count(self._network)))
        first = offsets(np.bincount(owner))[:-1]
        return np.vstack([extreme.reduceat(corners, first).T for extreme in (np.minimum, np.maximum)])

    def edges_in(self, polygon: Any) -> Array:
        """Those that lie in it, or only touch or cross it."""
        import shapely

        west, south, east, north = self._boxes
        box = polygon.bounds
        near = np.flatnonzero((west <= box[2]) & (east >= box[0]))
        near = near[(south[near] <= box[3]) & (north[near] >= box[1])]
        if len(near) == 0:
            return near
        corners, owner = edge_shapes(self._network, near)
        shapely.prepare(polygon)
        return near[shapely.intersects(polygon, shapely.linestrings(corners, indices=owner))]

    def why_empty(self, polygon: Any) -> str:
        import shapely

        is_swapped = len(self.edges_in(shapely.transform(polygon, lambda corners: corners[:, ::-1]))) > 0
        return NO_ROAD + "; its longitudes and latitudes look swapped" * is_swapped
