"""Routes and isochrones as GeoJSON."""

import json
from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.formats.output.drafts import PathLike, draft_of, kind_of
from tdroute.network import Network
from tdroute.shapes import edge_shapes, node_places

GEOJSON_KINDS = (".geojson", ".json")


def route_line(network: Network, source: int, edges: Array) -> Array:
    """The places that a route passes, at least two. Nodes without coordinates are left out."""
    places = np.concatenate([node_places(network, np.array([source])), edge_shapes(network, edges)[0]])
    places = places[~np.isnan(places).any(axis=1)]
    if len(places) == 0:
        raise InputError("None of the route's nodes has coordinates, so there is nothing to draw.")
    places = places[np.append(True, np.diff(places, axis=0).any(axis=1))]
    return places if len(places) > 1 else places[[0, 0]]


def feature_collection(features: list[tuple[dict[str, Any], dict[str, Any]]]) -> dict[str, Any]:
    """From pairs of a geometry and its properties."""
    listed = [{"type": "Feature", "geometry": shape, "properties": facts} for shape, facts in features]
    return {"type": "FeatureCollection", "features": listed}


def write_geojson(path: PathLike, collection: dict[str, Any]) -> None:
    kind_of(path, GEOJSON_KINDS)
    with draft_of(path) as draft:
        draft.write_text(json.dumps(collection, separators=(",", ":"), allow_nan=False) + "\n")
