"""Coordinates: distances, projections, and the check of lengths against them."""

from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.formats.units import METRES
from tdroute.shapes import EARTH_RADIUS


def great_circle(lon: Array, lat: Array, other_lon: Array, other_lat: Array) -> Array:
    """Metres between points in degrees."""
    lat, other_lat, across = np.radians(lat), np.radians(other_lat), np.radians(other_lon - lon)
    half = np.sin((other_lat - lat) / 2) ** 2 + np.cos(lat) * np.cos(other_lat) * np.sin(across / 2) ** 2
    return 2 * EARTH_RADIUS * np.arcsin(np.sqrt(np.clip(half, 0, 1)))


def are_degrees(x: Array, y: Array) -> bool:
    return not (np.any(np.abs(x) > 180) or np.any(np.abs(y) > 90))


def to_degrees(x: Array, y: Array, crs: Any) -> tuple[Array, Array]:
    """WGS 84 longitudes and latitudes of points in a coordinate system, given as pyproj takes it."""
    name = str(crs).strip()
    if name.lower().replace(" ", "") in ("4326", "epsg:4326", "wgs84", "ogc:crs84"):
        lon, lat = x, y
    else:
        import pyproj

        try:
            system = pyproj.CRS(f"EPSG:{name}" if name.isdecimal() else name)
            transformer = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
            lon, lat = (np.asarray(axis, float) for axis in transformer.transform(x.tolist(), y.tolist()))
        except pyproj.exceptions.ProjError:
            raise InputError(
                f"'{name[:200]}' is not a coordinate system. Name one with --crs, such as EPSG:32632."
            ) from None
    if not are_degrees(lon, lat):
        raise InputError(
            f"The coordinates do not fit the coordinate system '{name[:200]}'. Name the right one with --crs."
        )
    return lon, lat


def check_lengths(length: Array, straight: Array, unit: float, where: str, least: int = 3) -> None:
    """Refuse lengths, read in `unit` metres, that the straight lines between their ends contradict."""
    usable = (straight > 1) & (length > 0) & np.isfinite(length)
    if np.count_nonzero(usable) < least:
        return
    ratios = length[usable] / straight[usable]
    # Roads wind, so the straighter ones tell the unit.
    ratio = float(np.quantile(ratios, 0.25))
    if np.median(ratios) > 0.7 and ratio < 2.8:
        return
    names = ("m", "km", "ft", "mi", "dm")
    likely = min(names, key=lambda name: abs(np.log(ratio * METRES[name] / unit)))
    declared = next((name for name in names if METRES[name] == unit), f"{unit:g}m")
    advice = (
        f"They fit {likely}: pass --length-unit {likely}, or --length-unit {declared} to insist."
        if 0.8 < ratio * METRES[likely] / unit < 1.6
        else f"Check the coordinates, or pass --length-unit {declared} to insist."
    )
    raise InputError(
        f"{where}: read in {declared}, the lengths are {ratio:,.4g} times the distance between the "
        f"coordinates of their ends. {advice}"
    )
