"""Refusing pings that do not fit a map, with the likely cause."""

import numpy as np

from tdroute.arrays import Array
from tdroute.corners import DEGREE
from tdroute.errors import InputError
from tdroute.formats.geo import great_circle
from tdroute.formats.pings.reading import PingTable
from tdroute.traces.matcher import TraceMatcher

_ON_THE_MAP, _LEAST_SHARE = 200.0, 0.01
"""A fleet may range far beyond the map, but so many of its pings must be within so many metres of a road."""
_SCALES = (1e5, 1e6, 1e7, 3.6e6, 2**31 / 180)
"""The whole numbers that receivers and databases write for a degree."""
_APART, _FEWEST_PLACES = 50.0, 100
"""Only so many places, so many metres apart, can show that all of them are shifted."""
_WIDEST_SHIFT, _LEAST_SHIFT, _SHIFT_STEP, _NEAR = 1400.0, 25.0, 20.0, 40.0
_RING = 60 * np.column_stack([np.cos(np.arange(24) * np.pi / 12), np.sin(np.arange(24) * np.pi / 12)])
_TOO_FAST = 100.0


def check_fit(pings: PingTable, matcher: TraceMatcher) -> None:
    if len(pings.sample) == 0:
        raise InputError(f"No row of {pings.name} has a place.")
    check_places(pings.sample["lon"], pings.sample["lat"], matcher, f"The pings in {pings.name}")
    _check_speeds(pings)


def check_places(
    lon: Array, lat: Array, matcher: TraceMatcher, what: str, may_lie_elsewhere: bool = False
) -> None:
    """For a sample of a few thousand places that should lie on roads. `what` starts the message."""
    is_near = _is_near(matcher, lon, lat)
    if is_near.mean() < 0.5 and _is_near(matcher, lat, lon).mean() > max(3 * is_near.mean(), _LEAST_SHARE):
        raise InputError(
            f"{what} do not fit the map, but would with longitude and latitude swapped. Swap them back."
        )
    if is_near.mean() < _LEAST_SHARE and not may_lie_elsewhere:
        raise InputError(f"{what} do not fit the map. {_why_elsewhere(matcher, lon, lat)}")
    if (shift := _common_shift(matcher, lon[is_near], lat[is_near])) is not None:
        east, north = shift
        raise InputError(
            f"{what} lie {abs(east):,.0f} m {'west' if east > 0 else 'east'} and {abs(north):,.0f} m "
            f"{'south' if north > 0 else 'north'} of the map's roads, so they seem to be in another datum. "
            "Name it with --crs, such as EPSG:4267 for NAD27. China's GCJ-02 and BD-09 have no code: convert those "
            "to WGS 84 first."
        )


def _are_degrees(lon: Array, lat: Array) -> Array:
    return (np.abs(lon) <= 180) & (np.abs(lat) <= 90)


def _is_near(matcher: TraceMatcher, lon: Array, lat: Array) -> Array:
    is_near = _are_degrees(lon, lat)
    is_near[is_near] = matcher.distances(lon[is_near], lat[is_near], _ON_THE_MAP) < _ON_THE_MAP
    return is_near


def _why_elsewhere(matcher: TraceMatcher, lon: Array, lat: Array) -> str:
    for scale in _SCALES:
        if np.abs(lon).max() > 180 and _is_near(matcher, lon / scale, lat / scale).mean() > 0.5:
            return f"They would if they were divided by {scale:,.0f}, which gives degrees."
    if _is_near(matcher, np.degrees(lon), np.degrees(lat)).mean() > 0.5:
        return "They seem to be in radians. Give degrees."
    for axis, east, north in (("longitudes", -1, 1), ("latitudes", 1, -1)):
        if _is_near(matcher, east * lon, north * lat).mean() > 0.5:
            return f"They would if their {axis} had the other sign. West and south are negative."
    middle = np.argsort(lon)[[len(lon) // 2]]
    place = f"{lon[middle].item():.7g},{lat[middle].item():.7g}"
    if not _are_degrees(lon[middle], lat[middle]).item():
        return f"{place} is no longitude and latitude. For projected coordinates, pass --crs."
    kilometres = matcher.distances(lon[middle], lat[middle]).item() / 1000
    return (
        f"They lie round {place}, which is {kilometres:,.{int(kilometres < 10)}f} km from its nearest road, so they "
        "seem to be from another city."
    )


def _common_shift(matcher: TraceMatcher, lon: Array, lat: Array) -> Array | None:
    """The metres east and north that would bring the places far nearer to the roads, if there are such."""
    if len(lon) < _FEWEST_PLACES:
        return None
    random, narrowing = np.random.default_rng(0), np.cos(np.radians(lat))
    cells = np.round(lon * narrowing.mean() * DEGREE / _APART) + 1j * np.round(lat * DEGREE / _APART)
    places = random.permutation(np.unique(cells, return_index=True)[1])
    if len(places) < _FEWEST_PLACES:
        return None

    def misfit(shifts: Array, some: Array) -> Array:
        moved = lon[some] + shifts[:, :1] / DEGREE / narrowing[some], lat[some] + shifts[:, 1:] / DEGREE
        return (
            matcher.distances(moved[0].ravel(), moved[1].ravel(), _NEAR).reshape(len(shifts), -1).mean(axis=1)
        )

    # Most pings are plainly right: far nearer to roads than by chance, or worse off after a step in any direction.
    own, round_about = misfit(np.zeros((1, 2)), places[:500]).item(), misfit(_RING, places[:500])
    if own < 0.5 * np.median(round_about) or own < 0.96 * round_about.min():
        return None

    # The places that judge a shift are not those that chose it.
    choosing, judging = places[: len(places) // 2], places[len(places) // 2 :][:500]
    unshifted = misfit(np.zeros((1, 2)), judging).item()
    shifts = _grid(_WIDEST_SHIFT, _SHIFT_STEP)
    for count, kept in ((16, 1500), (64, 50), (400, 1)):
        shifts = shifts[np.argsort(misfit(shifts, choosing[:count]))[:kept]]
    shifts = shifts + _grid(_SHIFT_STEP, _SHIFT_STEP / 8)
    best = shifts[[np.argmin(misfit(shifts, choosing[:400]))]]
    is_clear = misfit(best, judging).item() < 0.7 * unshifted and np.hypot(*best[0]) > _LEAST_SHIFT
    return best[0] if is_clear else None


def _grid(widest: float, step: float) -> Array:
    """The least shifts first, so that one of those wins where a city's blocks repeat."""
    axis = np.arange(-widest, widest + step / 2, step)
    shifts = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    return shifts[np.argsort(np.hypot(*shifts.T), kind="stable")]


def _check_speeds(pings: PingTable) -> None:
    """Several vehicles under one id would each make the others' pings outliers."""
    chunk = next(pings.chunks())
    chunk = chunk[_are_degrees(chunk["lon"], chunk["lat"]) & ~np.isnan(chunk["time"])]
    metres = great_circle(chunk["lon"][:-1], chunk["lat"][:-1], chunk["lon"][1:], chunk["lat"][1:])
    is_move = np.diff(chunk["trace"]) == 0
    jumps = np.count_nonzero(is_move & (metres > _TOO_FAST * (np.diff(chunk["time"]) + 1)))
    if jumps > max(np.count_nonzero(is_move & (metres > _APART)) / 2, 10):
        raise InputError(
            f"Most pings in {pings.name} are farther from the one before than anyone drives in the time between them. "
            "If it holds several vehicles, name the column that tells them apart with --column vehicle=NAME. "
            "Otherwise its times are too coarse, or in another unit."
        )
