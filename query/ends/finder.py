"""Finding the ends of places by the spatial index, and saying why a place has none."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from tdroute.arrays import Array, raw
from tdroute.compiled.bundle import share
from tdroute.corners import shapes_of
from tdroute.errors import InputError
from tdroute.network import Network
from tdroute.query.ends.nearest import (
    MAIN_NODE,
    MAIN_ROAD,
    OWN,
    Search,
    find_ends,
    list_nearest,
    list_preferred,
    move_held,
)
from tdroute.query.ends.records import END, Ends, at_nodes
from tdroute.query.threads import in_parts, run_parts, task_size
from tdroute.query.workplace import new_workplace
from tdroute.road_index import FAN, RoadIndex, box_levels
from tdroute.road_search import WAITING, Area
from tdroute.traffic import Traffic

Degrees = Array | Sequence[float]

_MANY = 1024
"""So many places are worth sorting."""
_PLACES_PER_TASK = 4096, 65536


class RoadFinder:
    def __init__(self, network: Network, roads: RoadIndex, traffic: Traffic) -> None:
        """No place lies on an edge that is closed in `traffic`."""
        self._area = share(Area(roads, box_levels(len(roads.road_edges)), shapes_of(network), traffic))
        self._local = new_workplace()

    @property
    def search(self) -> Search:
        """This thread's."""
        try:
            search: Search = self._local.search
        except AttributeError:
            search = self._local.search = share(
                Search(self._area, np.empty(FAN * len(self._area.levels), WAITING))
            )
        return search

    def nearest(
        self,
        lon: Degrees,
        lat: Degrees,
        within: float,
        threads: int | None = 1,
        wanted: int = OWN,
        headings: Sequence[Array] = (),
    ) -> Ends:
        """Each place's end, whose node is -1 if no open road is `within` so many metres.

        `headings` may hold a row of those, with NaN for none, and one of their spreads.
        """
        check_limit(within)
        places, ends = np.array([lon, lat, *headings], np.float64), np.empty(len(lon), END)
        if len(ends) <= _MANY:
            find_ends(self.search, wanted, places, float(within), ends)
            return ends

        def find(rows: Array) -> None:
            found = np.empty(len(rows), END)
            find_ends(self.search, wanted, places.take(rows, axis=1), float(within), found)
            raw(ends)[rows] = raw(found)

        size = task_size(len(ends), threads, _PLACES_PER_TASK)
        run_parts(find, in_parts(_neighbours_together(places[:2]), size), threads)
        return ends

    def preferred(self, ends: Ends) -> tuple[Array, Ends]:
        """Which places lie off the main piece and have a road of that near enough, and their ends on it."""
        rows, others = np.empty(len(ends), np.int64), np.empty(len(ends), END)
        count = list_preferred(self.search, np.require(ends, requirements=["C", "W"]), rows, others)
        return rows[:count], others[:count]

    def nearest_nodes(self, lon: Array, lat: Array, within: float, threads: int | None) -> Ends:
        """The nearest node of the main piece, or -1 if no road of that is `within` so many metres."""
        check_limit(within)
        ends = self.nearest(lon, lat, np.inf, threads, MAIN_NODE)
        far = np.flatnonzero(ends["distance"] > within)
        ends["node"][far[self.nearest(lon[far], lat[far], within, threads, MAIN_ROAD)["node"] < 0]] = -1
        return ends

    def several_nearest(
        self, lon: float, lat: float, within: float, count: int, heading: float = np.nan, spread: float = 0.0
    ) -> tuple[Ends, Array]:
        """A place's own end, then those on the nearest other roads; and which step of its edge each is on."""
        ends, steps = np.empty(count, END), np.empty(count, np.int64)
        count = list_nearest(
            self.search, np.array([lon, lat, heading, spread], np.float64), float(within), ends, steps
        )
        return ends[:count], steps[:count]

    def rehearse(self, batch: Any) -> None:
        """Load the kernels that only a place off the main piece needs. It spoils the batch's first trip."""
        batch.sources[:1] = nowhere = at_nodes([0])
        self.preferred(nowhere)
        move_held(self.search, batch, False)

    def refusal(self, lon: float, lat: float, within: float, wanted: int = OWN) -> str:
        """Why a place has no end."""
        place = f"The place {lon:.8g},{lat:.8g}"
        road = "road" if wanted == OWN else "road of the main piece"
        # A place's own road need not be the nearest.
        ends = (
            self.several_nearest(lon, lat, np.inf, 2)[0]
            if wanted == OWN
            else self.nearest([lon], [lat], np.inf, 1, wanted)
        )
        metres = ends["distance"][ends["node"] >= 0].min(initial=np.inf)
        if not (abs(lon) <= 180 and abs(lat) <= 90):
            reason = f"{place} is not a longitude and a latitude in degrees."
        elif metres == np.inf:
            reason = f"{place} has no road to go to: all are closed."
        elif metres <= within:
            return f"{place} has no road within {within:,.0f} m that can be driven with its heading."
        else:
            distance = f"{metres:,.0f} m" if metres < 10_000 else f"{metres / 1000:,.0f} km"
            reason = f"{place} is {distance} from the nearest {road}, and the limit is {within:,.0f} m."
        if self.nearest([lat], [lon], within)["node"].item() >= 0:
            reason += f" The two look swapped: longitude comes first, as in {lat:.8g},{lon:.8g}."
        return reason


def _neighbours_together(places: Array) -> Array:
    """An order in which each search takes mostly the turns of the one before: by strips, and along each."""
    lon, lat = np.nan_to_num(places).clip(-180, 180)
    strips = math.sqrt(len(lat)) / 2 / max(np.ptp(lat), 1e-9)
    return np.argsort(np.floor((lat - lat.min()) * strips) * 360 + lon)


def check_limit(within: float) -> None:
    if not within >= 0:
        raise InputError(f"The distance from a road must be at least 0 metres, not {within}.")
