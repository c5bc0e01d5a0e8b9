"""The spots of one trip's two ends, straight from what a user gave."""

from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array, Record
from tdroute.compiled.jit import inline, kernel
from tdroute.compiled.plain import value_of
from tdroute.query.places.nearest import Area, find_spot
from tdroute.query.places.square_search import Looking, look


class ByBoxes(NamedTuple):
    area: Area
    within: float
    waiting: Array
    spots: Array


class BySquares(NamedTuple):
    boxes: ByBoxes
    looking: Looking
    places: Array
    rest: Array


@kernel
def pair_by_boxes(boxes: ByBoxes, source: Any, target: Any) -> bool:
    """Each end is a place or the position of a node. False unless both get a spot."""
    return _settle(boxes, value_of(source), boxes.spots[0]) and _settle(
        boxes, value_of(target), boxes.spots[1]
    )


@kernel
def pair_by_squares(search: BySquares, source: Any, target: Any) -> bool:
    boxes, places, ends = search.boxes, search.places, (value_of(source), value_of(target))
    for i in range(2):
        _, places[0, i], places[1, i] = ends[i]
    for i in search.rest[: look(search.looking, places, boxes.within, boxes.spots, search.rest)]:
        if not _settle(boxes, ends[i], boxes.spots[i]):
            return False
    return True


@inline
def _settle(boxes: ByBoxes, end: tuple[int, float, float], spot: Record) -> bool:
    position, lon, lat = end
    find_spot(boxes.area, lon, lat, boxes.within, boxes.waiting, spot)
    if np.isnan(lon):
        spot.node = position
    return bool(spot.node >= 0)
