"""Finding the spots of places, one or many, and saying why a place has none."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from tdroute.arrays import Array, raw
from tdroute.compiled.binding import bound
from tdroute.compiled.bundle import share
from tdroute.compiled.plain import PLAIN_END
from tdroute.corners import shapes_of
from tdroute.errors import InputError
from tdroute.network import Network
from tdroute.query.places.nearest import WAITING, Area, search_boxes
from tdroute.query.places.spots import SPOT, End
from tdroute.query.threads import run_parts, task_size
from tdroute.query.workplace import new_workplace
from tdroute.road_index import FAN, RoadIndex, box_levels

if TYPE_CHECKING:
    from tdroute.query.places.square_search import Looking
    from tdroute.query.places.squares import Squares

_MANY = 1024
"""So many places are worth sorting."""
_PLACES_PER_TASK = 4096, 65536


class RoadFinder:
    def __init__(self, network: Network, roads: RoadIndex) -> None:
        levels = box_levels(len(roads.road_edges))
        self._area = share(Area(roads, levels, shapes_of(network), network.traffic))
        self._find = bound(search_boxes, self._area, np.empty((2, 0)), 0.0, self._stack(), np.empty(0, SPOT))
        self._local = new_workplace()
        self._squares: Squares | None = None
        self._until_squares: float = len(roads.road_edges)
        """Laying them out takes about as long as finding so many places without them."""

    def nearest(
        self,
        lon: Array | Sequence[float],
        lat: Array | Sequence[float],
        within: float,
        threads: int | None = 1,
    ) -> Array:
        """Each place's spot, whose node is -1 if no open road is `within` so many metres."""
        check_limit(within)
        spots, within = np.empty(len(lon), SPOT), float(within)
        if len(spots) <= _PLACES_PER_TASK[0]:
            self._fill(np.array([lon, lat], np.float64), within, spots)
            return spots

        def find(rows: slice) -> int:
            self._fill(np.array([lon[rows], lat[rows]], np.float64), within, spots[rows])
            return 0

        size = task_size(len(spots), threads, _PLACES_PER_TASK)
        run_parts(find, [slice(start, start + size) for start in range(0, len(spots), size)], threads)
        return spots

    def count_towards_squares(self, places: int) -> bool:
        """Say whether they are laid out. A server never counts: each worker would stop to make its own table."""
        self._until_squares -= places
        if self._until_squares <= 0:
            from tdroute.query.places.squares import lay_squares

            self._until_squares = np.inf
            self._squares = lay_squares(self._area)
        return self._squares is not None

    def _fill(self, places: Array, within: float, spots: Array) -> None:
        if self._squares:
            from tdroute.query.places.square_search import search_squares

            rest = np.empty(len(spots), np.int64)
            rest = rest[: search_squares(self._looking(), places, within, spots, rest, _MANY)]
        elif len(spots) > _MANY:
            rest = np.arange(len(spots))
        else:
            self._find(places, within, self._stack(), spots)
            return
        if len(rest):
            rest = rest[_neighbours_together(places.take(rest, axis=1))]
            self._find(places.take(rest, axis=1), within, self._stack(), found := np.empty(len(rest), SPOT))
            raw(spots)[rest] = raw(found)

    def nearest_one(self, lon: float, lat: float, within: float) -> End:
        spots = np.empty(1, SPOT)
        self._find(np.array([[lon], [lat]], np.float64), float(within), self._stack(), spots)
        return spots[0]

    def pair_by_boxes(self, spots: Array, within: float) -> Callable[[Any, Any], bool]:
        """For one thread: `pair_search.pair_by_boxes`, which fills these two spots."""
        from tdroute.query.places.pair_search import ByBoxes, pair_by_boxes

        search = ByBoxes(self._area, float(within), self._stack(), spots)
        return bound(pair_by_boxes, share(search), PLAIN_END, PLAIN_END)

    def pair_by_squares(self, spots: Array, within: float) -> Callable[[Any, Any], bool]:
        """Likewise, once those are laid out."""
        from tdroute.query.places.pair_search import ByBoxes, BySquares, pair_by_squares

        boxes = ByBoxes(self._area, float(within), self._stack(), spots)
        search = BySquares(boxes, self._looking(), np.empty((2, 2)), np.empty(2, np.int64))
        return bound(pair_by_squares, share(search), PLAIN_END, PLAIN_END)

    def _looking(self) -> "Looking":
        if (looking := getattr(self._local, "looking", None)) is None:
            from tdroute.query.places.square_search import new_looking

            assert self._squares
            looking = self._local.looking = new_looking(self._area, self._stack(), self._squares)
        return looking

    def _stack(self) -> Array:
        return np.empty(FAN * len(self._area.levels), WAITING)

    def refusal(self, lon: float, lat: float, within: float) -> str:
        """Why a place has no spot."""
        spot, swapped = (
            self.nearest(np.array([x]), np.array([y]), limit)[0]
            for x, y, limit in ((lon, lat, np.inf), (lat, lon, within))
        )
        metres = spot["distance"] if spot["node"] >= 0 else np.inf
        # The road that is preferred need not be the nearest.
        while spot["node"] >= 0 and metres < 10_000 and spot["distance"] > 1:
            spot = self.nearest(np.array([lon]), np.array([lat]), metres * 0.999)[0]
            metres = min(metres, spot["distance"])
        return why_refused(lon, lat, within, metres, swapped["node"] >= 0)


def _neighbours_together(places: Array) -> Array:
    """An order in which each search takes mostly the turns of the one before: by strips, and along each."""
    lon, lat = np.nan_to_num(places).clip(-180, 180)
    strips = math.sqrt(len(lat)) / 2 / max(np.ptp(lat), 1e-9)
    return np.argsort(np.floor((lat - lat.min()) * strips) * 360 + lon)


def check_limit(within: float) -> None:
    if not within >= 0:
        raise InputError(f"The distance from a road must be at least 0 metres, not {within}.")


def why_refused(lon: float, lat: float, within: float, metres: float, fits_swapped: bool) -> str:
    place = f"The place {lon:.8g},{lat:.8g}"
    if not (abs(lon) <= 180 and abs(lat) <= 90):
        reason = f"{place} is not a longitude and a latitude in degrees."
    elif metres == np.inf:
        reason = f"{place} has no road to go to: all are closed."
    else:
        distance = f"{metres:,.0f} m" if metres < 10_000 else f"{metres / 1000:,.0f} km"
        reason = f"{place} is {distance} from the nearest road, and the limit is {within:,.0f} m."
    if fits_swapped:
        reason += f" The two look swapped: longitude comes first, as in {lat:.8g},{lon:.8g}."
    return reason
