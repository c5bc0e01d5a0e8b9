"""Pictures of the roads, as a map's tiles. Drawn here, a tile costs the browser the same on any network."""

import math
import struct
import zlib
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.corners import Shapes, corner, step_count, wrapped
from tdroute.formats.extras import ROAD_CLASS
from tdroute.jobs.server.data.road_map import RoadMap
from tdroute.shapes import EARTH_RADIUS

DEEPEST_ZOOM = 20

_SIDE = 512
"""Pixels: twice the side at which a tile is shown."""
_SHADES = 64
_RANKS = {"motorway": 2, "trunk": 2, "primary": 1, "secondary": 1}
_COLOURS = ((166, 175, 190), (124, 136, 156), (222, 168, 92))
_WIDTHS = (1.0, 1.7, 2.2)
_STREET_METRES = 12.0
_THINNEST, _THICKEST = (0.75, 1.3, 1.9), 9.0


class _Canvas(NamedTuple):
    shapes: Shapes
    pixels: Array
    """Each is its road's rank times `_SHADES`, plus how much of it the road covers."""
    widths: Array
    west: float
    top: float
    """In pixels from the equator."""
    world: float
    """Pixels around the equator."""


def road_tile(roads: RoadMap, zoom: int, x: int, y: int) -> bytes:
    """A PNG in the web's Mercator projection."""
    tiles, margin = 2**zoom, _THICKEST * max(_WIDTHS) / _SIDE
    west, east = (360 * (x + side) / tiles - 180 for side in (-margin, 1 + margin))
    south, north = (
        math.degrees(math.atan(math.sinh(math.pi * (1 - 2 * (y + side) / tiles))))
        for side in (1 + margin, -margin)
    )
    edges = roads.near((west, south, east, north))
    ranks = np.zeros(len(edges), np.int64)
    if roads.classes:
        of_class = np.array([_RANKS.get(name.removesuffix("_link"), 0) for name in roads.classes])
        ranks = of_class[roads.network.extras[ROAD_CLASS][edges]]
    # Neighbouring tiles must agree on the widths, so the latitude is the network's.
    equator = 2 * math.pi * EARTH_RADIUS * math.cos(math.radians(roads.bounds[1] + roads.bounds[3]) / 2)
    street = min(_STREET_METRES * _SIDE * tiles / equator, _THICKEST)
    rows = np.zeros((_SIDE, _SIDE + 1), np.uint8)
    widths = np.maximum(street * np.array(_WIDTHS), _THINNEST)
    frame = 360 * x / tiles - 180, _SIDE * (tiles / 2 - y), float(_SIDE * tiles)
    _draw(share(_Canvas(roads.shapes, rows, widths, *frame)), edges, ranks)
    return _png(rows)


def _png(rows: Array) -> bytes:
    """Each row starts with a 0, which tells PNG that it is not filtered."""
    parts = {
        b"IHDR": struct.pack(">IIBBBBB", _SIDE, _SIDE, 8, 3, 0, 0, 0),
        b"PLTE": b"".join(bytes(colour) * _SHADES for colour in _COLOURS),
        b"tRNS": bytes(255 * shade // (_SHADES - 1) for shade in range(_SHADES)) * len(_COLOURS),
        b"IDAT": zlib.compress(rows.data, 1),
        b"IEND": b"",
    }
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))
        for kind, body in parts.items()
    )


@kernel
def _draw(canvas: _Canvas, edges: Array, ranks: Array) -> None:
    for i in range(len(edges)):
        x, y = _pixel(canvas, edges[i], 0)
        for step in range(step_count(canvas.shapes, edges[i])):
            next_x, next_y = _pixel(canvas, edges[i], step + 1)
            if abs(next_x - x) < canvas.world / 2:
                _stroke(canvas, x, y, next_x - x, next_y - y, ranks[i])
            x, y = next_x, next_y


@inline
def _pixel(canvas: _Canvas, edge: int, i: int) -> tuple[float, float]:
    lon, lat = corner(canvas.shapes, edge, i)
    half_tile = 180 * _SIDE / canvas.world
    sine = math.sin(math.radians(min(max(lat, -89.0), 89.0)))
    north = math.log((1 + sine) / (1 - sine)) / (4 * math.pi)
    return (
        wrapped(lon - canvas.west - half_tile) + half_tile
    ) / 360 * canvas.world, canvas.top - north * canvas.world


@routine
def _stroke(canvas: _Canvas, x: float, y: float, right: float, down: float, rank: int) -> None:
    width = canvas.widths[rank]
    reach, inverse = width / 2 + 0.5, 1 / max(right * right + down * down, 1e-12)
    first, last = _covered(min(y, y + down), max(y, y + down), reach)
    for row in range(first, last):
        # The part of the segment that is within reach of this row.
        low, high = 0.0, 1.0
        if abs(down) > 1:
            low = min(max((row + 0.5 - reach - y) / down, 0.0), 1.0)
            high = min(max((row + 0.5 + reach - y) / down, 0.0), 1.0)
        left, end = _covered(x + min(low * right, high * right), x + max(low * right, high * right), reach)
        for column in range(left, end):
            across, below = column + 0.5 - x, row + 0.5 - y
            along = min(max((across * right + below * down) * inverse, 0.0), 1.0)
            cover = reach - math.sqrt((across - along * right) ** 2 + (below - along * down) ** 2)
            shade, old = int(min(cover, width, 1.0) * (_SHADES - 1)), canvas.pixels[row, column + 1]
            if shade > 0:
                is_on_top = shade + (rank - old // _SHADES) * _SHADES // 2 > old % _SHADES or old == 0
                own = rank if is_on_top else old // _SHADES
                canvas.pixels[row, column + 1] = own * _SHADES + max(shade, old % _SHADES)


@inline
def _covered(low: float, high: float, reach: float) -> tuple[int, int]:
    """The range of the tile's pixels whose middles are within reach of an interval."""
    return int(min(max(low - reach + 0.5, 0.0), _SIDE)), int(min(max(high + reach + 0.5, 0.0), _SIDE))
