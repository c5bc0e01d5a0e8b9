"""Routes and isochrones as GeoJSON."""

import json
from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.formats.output.drafts import PathLike, kind_of, new_file

GEOJSON_KINDS = (".geojson", ".json")

_DECIMALS = 10


def line_geometry(places: Array) -> dict[str, Any]:
    """A line, or several where it crosses 180° (RFC 7946, 3.1.9)."""
    degrees = abs(places)
    if degrees.item(degrees.argmax()) <= 180:  # On a short line `max` takes several times as long.
        return {"type": "LineString", "coordinates": places.tolist()}
    west, east = np.sort([places[:-1, 0], places[1:, 0]], axis=0)
    meridians = 360 * np.floor((east + 180) / 360) - 180
    cut = np.flatnonzero((west < meridians) & (meridians < east))
    start, step = places[cut], places[cut + 1] - places[cut]
    latitudes = start[:, 1] + step[:, 1] * (meridians[cut] - start[:, 0]) / step[:, 0]
    places = np.insert(places, cut + 1, np.column_stack([meridians[cut], latitudes]), axis=0)
    laps = np.floor(((places[:-1, 0] + places[1:, 0]) / 2 + 180) / 360)
    firsts = np.flatnonzero(np.diff(laps, prepend=np.nan))
    lines = [
        (places[first : last + 1] - [360 * laps[first], 0]).round(_DECIMALS).tolist()
        for first, last in zip(firsts, [*firsts[1:], len(laps)], strict=True)
    ]
    if len(lines) == 1:
        return {"type": "LineString", "coordinates": lines[0]}
    return {"type": "MultiLineString", "coordinates": lines}


def area_geometry(area: Any) -> dict[str, Any]:
    """A multipolygon whose longitudes may run on past 180°, cut there."""
    import shapely

    if not area.is_empty and not shapely.box(-180, -90, 180, 90).covers(area):
        moved = [
            shapely.transform(area, lambda places, by=by: np.add(places, [by, 0])) for by in (-360, 0, 360)
        ]
        pieces = shapely.intersection(moved, shapely.box(-180, -90, 180, 90), grid_size=1e-6)
        polygons = [part for part in shapely.get_parts(pieces) if part.area > 0]
        area = shapely.orient_polygons(shapely.MultiPolygon(polygons))
    geometry: dict[str, Any] = json.loads(shapely.to_geojson(area))
    return geometry


def feature_collection(features: list[tuple[dict[str, Any], dict[str, Any]]]) -> dict[str, Any]:
    """From pairs of a geometry and its properties."""
    listed = [{"type": "Feature", "geometry": shape, "properties": facts} for shape, facts in features]
    return {"type": "FeatureCollection", "features": listed}


def write_geojson(path: PathLike, collection: dict[str, Any]) -> None:
    kind_of(path, GEOJSON_KINDS)
    with new_file(path) as file:
        file.write(json.dumps(collection, separators=(",", ":"), allow_nan=False).encode() + b"\n")
