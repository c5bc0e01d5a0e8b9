"""Matching pings to the roads of an open index, and the answer in the user's own ids."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from tdroute.arrays import Array, offsets, raw
from tdroute.directed_ids import directed_ids
from tdroute.errors import InputError
from tdroute.ids import unpack_ids
from tdroute.lines import part_shapes
from tdroute.network import Network
from tdroute.query.engine import Engine
from tdroute.traces.matched import REASONS, Legs, Matched
from tdroute.traces.matcher import TraceMatcher
from tdroute.traces.model import GAP, STOP_AFTER
from tdroute.traces.placing import SPOT

if TYPE_CHECKING:
    import pyarrow as pa

    from tdroute.formats.pings.reading import PingTable


def matcher_of(engine: Engine) -> TraceMatcher:
    """A layer plays no part: the pings show where vehicles did drive."""
    return engine.shared("matcher", lambda: TraceMatcher(engine.network, engine.graph, engine.roads))


@dataclass(frozen=True, eq=False)
class MatchedTrip:
    """One unbroken drive, from a stop or the start of a trace to the next stop or its end."""

    ids: dict[str, Any]
    """The `vehicle` and the `trip` of its pings, as far as the table has them."""
    length: float
    """Metres."""
    confidence: float
    """From 0 to 1: the share of its pings that are matched, times how directly the route joins them."""
    nodes: list[Any] = field(repr=False)
    """The ends of its edges. So the first lies behind the first ping, and the last beyond the last."""
    times: Array = field(repr=False)
    """The departure, and then the time at which it leaves each edge. They are Unix times if the pings have dates."""
    edges: list[Any] = field(repr=False)
    """As in `Route.edges`."""
    directed_edges: list[str] = field(repr=False)
    line: Array = field(repr=False)
    """Rows of longitude and latitude."""


class TripRoutes:
    """The trips of one chunk, in flat arrays. Trip `i` has the edges of leg `i`, and a node and a time more."""

    def __init__(self, network: Network, matched: Matched) -> None:
        self.legs = legs = matched.trip_legs()
        self.first_node = legs.first + np.arange(len(legs.first))
        self.nodes = np.insert(
            network.head[legs.edges], legs.first[:-1], network.tail[legs.edges[legs.first[:-1]]]
        )
        self.times = np.insert(matched.exit_times(legs), legs.first[:-1], matched.pings["time"][legs.start])
        self.traces, self.confidence = matched.pings["trace"][legs.start], matched.confidence
        self.lengths = matched.metres(legs)
        self.corners, self.first_corner = _lines_of(network, legs)


def _lines_of(network: Network, legs: Legs) -> tuple[Array, Array]:
    """The corners of each leg, whose longitudes run on past 180°, and where each leg's start."""
    corners, owner = part_shapes(network, legs.edges, legs.stretches)
    is_first = np.zeros(len(legs.edges), np.bool_)
    is_first[legs.first[:-1]] = True
    is_kept = is_first[owner] | (np.diff(owner, prepend=-1) == 0)
    corners, first = corners[is_kept], np.searchsorted(owner[is_kept], legs.first)
    laps = offsets(np.rint(np.diff(corners[:, 0]) / 360))[: len(corners)]
    corners[:, 0] -= 360 * (laps - np.repeat(laps[first[:-1]], np.diff(first)))
    return corners, first


class Matches:
    """Where each ping lies, in the order of the table's rows, and the trips that they form.

    A ping that is not matched has a `reason`, None for its edge, and NaN for its numbers.
    """

    share: Array
    """How far along its edge, from 0 to 1."""
    distance: Array
    """Metres from the ping to that point."""
    lon: Array
    lat: Array
    trip: Array
    """Its position in `trips`, or -1."""
    stopped: Array
    """Whether the vehicle was at a stop."""

    def __init__(
        self, network: Network, spots: Array, routes: list[TripRoutes], ids: dict[str, Array]
    ) -> None:
        self._network, self._spots, self._routes, self._ids = network, spots, routes, ids
        for name in ("share", "distance", "lon", "lat", "trip", "stopped"):
            setattr(self, name, spots[name].copy())

    def __repr__(self) -> str:
        matched, trips = np.count_nonzero(self._spots["edge"] >= 0), self.trip.max() + 1
        return f"<Matches: {matched:,} of {len(self):,} pings, in {trips:,} trip{'s' * int(trips != 1)}>"

    def __len__(self) -> int:
        return len(self._spots)

    @cached_property
    def edge(self) -> list[Any]:
        """As in `Route.edges`."""
        return list(self.table["edge"].to_pylist())

    @cached_property
    def directed_edge(self) -> list[str | None]:
        return list(self.table["directed_edge"].to_pylist())

    @cached_property
    def reason(self) -> list[str | None]:
        return list(self.table["reason"].to_pylist())

    @cached_property
    def table(self) -> "pa.Table":
        """The columns that `tdroute match` adds."""
        import pyarrow as pa

        return pa.table(ping_columns(self._network, self._spots))

    @cached_property
    def trips(self) -> list[MatchedTrip]:
        return [trip for routes in self._routes for trip in self._trips_of(routes)]

    def _trips_of(self, routes: TripRoutes) -> Iterator[MatchedTrip]:
        network, legs = self._network, routes.legs
        nodes, directed = network.labels(routes.nodes), directed_ids(network, legs.edges).to_pylist()
        edges = unpack_ids(_edge_ids(network, legs.edges))
        ids = {role: unpack_ids(packed[routes.traces]) for role, packed in self._ids.items()}
        for i in range(len(legs.trip)):
            passed, driven, drawn = (
                slice(*first[i : i + 2]) for first in (routes.first_node, legs.first, routes.first_corner)
            )
            yield MatchedTrip(
                {role: own[i] for role, own in ids.items()},
                float(routes.lengths[i]),
                float(routes.confidence[i]),
                nodes[passed],
                routes.times[passed],
                edges[driven],
                directed[driven],
                routes.corners[drawn],
            )


def ping_columns(network: Network, spots: Array) -> dict[str, Any]:
    import pyarrow as pa

    from tdroute.formats.output.results import id_column

    used, which = np.unique(spots["edge"].clip(0), return_inverse=True)
    which = pa.array(which, mask=spots["edge"] < 0)
    reasons = pa.array([REASONS.get(status) for status in range(max(REASONS) + 1)])
    return {
        "edge": id_column(_edge_ids(network, used)).take(which),
        "directed_edge": directed_ids(network, used).take(which),
        "share": spots["share"].copy(),
        "distance": spots["distance"].astype(np.float64).round(2),
        "matched_lon": pa.array(spots["lon"].round(7), from_pandas=True),
        "matched_lat": pa.array(spots["lat"].round(7), from_pandas=True),
        "matched_trip": pa.array(spots["trip"].astype(np.int64), mask=spots["trip"] < 0),
        "stopped": pa.array(spots["stopped"].copy()),
        "reason": reasons.take(spots["status"].copy()),
    }


def _edge_ids(network: Network, edges: Array) -> Array:
    return edges.astype(np.int64) if network.edge_ids is None else network.edge_ids[edges]


def match_chunks(
    engine: Engine, pings: "PingTable", stop_after: float | None, jobs: int | None
) -> Iterator[tuple[Matched, Array]]:
    """Each chunk's matches, and its spots with their trips numbered through the whole table."""
    from tdroute.formats.pings.fit import check_fit

    if stop_after is not None and not stop_after > 0:
        raise InputError(f"A stop must last longer than 0 s, not {stop_after}.")
    check_fit(pings, matcher := matcher_of(engine))
    trips = 0
    for matched in matcher.match_all(pings.chunks(), jobs, stop_after or STOP_AFTER, GAP):
        spots = raw(matched.spots).copy().view(SPOT)
        spots["trip"] += trips * (spots["trip"] >= 0)
        trips += len(matched.trips)
        yield matched, spots


def match_pings(
    engine: Engine, source: Any, stop_after: Any, timezone: str | None, **reading: Any
) -> Matches:
    from tdroute.formats.pings.reading import read_pings
    from tdroute.times.durations import parse_duration

    seconds = parse_duration(stop_after) if isinstance(stop_after, str) else stop_after
    with read_pings(source, timezone=timezone or engine.calendar.timezone, **reading) as pings:
        spots, routes = np.empty(len(pings), SPOT), []
        for matched, own in match_chunks(engine, pings, seconds, engine.threads):
            raw(spots)[matched.pings["row"]] = raw(own)
            routes.append(TripRoutes(engine.network, matched))
        return Matches(engine.network, spots, routes, pings.ids())
