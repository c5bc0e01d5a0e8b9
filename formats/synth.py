"""Made-up traffic for any network, and a made-up city, for benchmarks and demonstrations."""

import re
from dataclasses import replace

import numpy as np

from tdroute import marks
from tdroute.arrays import Array, offsets
from tdroute.clock import DAY
from tdroute.curves import POINT, Curves
from tdroute.errors import InputError
from tdroute.formats import extras, timed_rules
from tdroute.formats.geo import great_circle
from tdroute.formats.units import KPH
from tdroute.network import Network
from tdroute.traffic import Traffic, traffic_of

TRAFFIC_KINDS = ("c2", "c3", "c4", "c5", "c6", "rush")

_SIDE = 19
DEMO_SOURCE = _SIDE * (_SIDE // 2) + 1
"""A node on the demo city's western edge. The way east is the avenue at night, the ring road at 08:00."""
DEMO_TARGET = DEMO_SOURCE + _SIDE - 1

_HOUR = 3600.0
_BLOCK_EDGES = 1 << 15


def synthesize(network: Network, traffic: str, seed: int = 0) -> Network:
    """The network with seeded daily traffic on its free-flow times. Closed edges stay closed.

    `c2` to `c6` give each edge that many points, each 1 to 2 times free flow. `rush` gives it 96,
    with a morning and an evening peak.
    """
    kind = re.sub("^-", "", traffic.strip().lower())
    if kind not in TRAFFIC_KINDS:
        raise InputError(f"'{traffic}' is not a kind of traffic. Choose from {', '.join(TRAFFIC_KINDS)}.")
    random, whole, network = _generator(seed), network, timed_rules.bare(network)
    free = (
        _drawn_times(network, random) if extras.TOPOLOGY_ONLY in network.extras else extras.free_flow(network)
    )
    is_open = np.isfinite(free) & network.traffic.is_open()
    base = free[is_open]
    count = 96 if kind == "rush" else int(kind[1])
    points = np.empty((len(base), count), POINT)
    for start in range(0, len(base), _BLOCK_EDGES):
        block = points[start : start + _BLOCK_EDGES]
        block["time"], factors = (_rush if kind == "rush" else _scattered)(random, len(block), count)
        block["cost"] = factors * base[start : start + _BLOCK_EDGES, None]
    kept = {
        name: array
        for name, array in whole.extras.items()
        if not name.startswith((extras.TOPOLOGY_ONLY, extras.UNCLOSED))
    }
    functions = Traffic.packed(Curves(offsets(is_open * count), points.ravel(), DAY))
    whole = replace(whole, extras=kept | {extras.FREE_FLOW: free[marks.originals(whole)]})
    return timed_rules.with_rules(whole, replace(network, traffic=functions).with_fifo()[0].traffic)


def _generator(seed: int) -> np.random.Generator:
    if seed < 0:
        raise InputError(f"The seed {seed} is negative.")
    return np.random.default_rng(seed)


def _drawn_times(network: Network, random: np.random.Generator) -> Array:
    """Free-flow seconds for a bare topology, whose second half of edges mirrors the first."""
    return np.tile(np.clip(random.lognormal(2.3, 0.8, len(network.tail) // 2), 1, 300), 2)


def _scattered(random: np.random.Generator, edges: int, count: int) -> tuple[Array, Array]:
    slots = np.arange(count) + random.uniform(-0.4, 0.4, (edges, count))
    slots[:, 0] = 0
    return slots * (DAY / count), random.uniform(1, 2, (edges, count))


def _rush(random: np.random.Generator, edges: int, count: int) -> tuple[Array, Array]:
    times = np.arange(count) * (DAY / count)
    factors = np.tile(1 + 0.15 * _bell(times, 13.0, 3.0), (edges, 1))
    for hour, width in ((8.0, 1.2), (17.5, 1.5)):
        peak = hour + random.uniform(-0.5, 0.5, (edges, 1))
        factors += random.uniform(0, 1, (edges, 1)) * _bell(times, peak, width)
    return times, factors * random.uniform(0.98, 1.02, (edges, count))


def _bell(times: Array, hour: float | Array, width: float) -> Array:
    return np.exp(-0.5 * ((times / _HOUR - hour) / width) ** 2)


def demo_city(seed: int = 0) -> Network:
    """A grid of streets, two avenues through a centre that jams, and a ring road that hardly does."""
    random = _generator(seed)
    row, column = np.divmod(np.arange(_SIDE**2), _SIDE)
    middle = _SIDE // 2
    lon = 10 + 0.0045 * (column - middle + random.uniform(-0.2, 0.2, len(row)))
    lat = 50 + 0.0029 * (row - middle + random.uniform(-0.2, 0.2, len(row)))
    west, south = np.flatnonzero(column < _SIDE - 1), np.flatnonzero(row < _SIDE - 1)
    tail, head = np.concatenate([west, south]), np.concatenate([west + 1, south + _SIDE])
    line = np.concatenate([row[west], column[south]])
    road_class = np.select([line == middle, line % (_SIDE - 1) == 0], [1, 2], 0)
    names = [f"{number} {kind}" for kind in ("Street", "Lane") for number in _ordinals(_SIDE)]
    names[middle::_SIDE] = "Market Avenue", "Station Avenue"
    names[::_SIDE] = names[_SIDE - 1 :: _SIDE] = "Ring Road", "Ring Road"
    street = np.tile(np.concatenate([row[west], _SIDE + column[south]]), 2)
    tail, head, road_class = (
        np.concatenate([tail, head]),
        np.concatenate([head, tail]),
        np.tile(road_class, 2),
    )

    length = great_circle(lon[tail], lat[tail], lon[head], lat[head])
    free = length / (np.array([30, 50, 70]) * KPH)[road_class]
    central = np.exp(-((np.hypot(row - middle, column - middle)[tail] / 8) ** 2))
    jam = np.where(road_class == 2, 0.15, 3 * central) * random.uniform(0.8, 1.2, len(tail))
    times = np.array([5, 6, 7, 8, 9, 10, 11, 14.5, 15.5, 16.5, 17.5, 18.5, 19.5, 22]) * _HOUR
    load = np.array([0, 0.15, 0.7, 1, 0.7, 0.25, 0.1, 0.1, 0.3, 0.7, 0.9, 0.7, 0.25, 0])
    costs = free[:, None] * (1 + jam[:, None] * load)
    first = np.arange(len(tail) + 1) * len(times)
    return Network(
        np.arange(1, _SIDE**2 + 1, dtype=np.int64),
        tail.astype(np.int32),
        head.astype(np.int32),
        traffic_of(first, np.tile(times, len(tail)), costs.ravel(), DAY),
        lon=lon,
        lat=lat,
        length=length,
        extras={
            extras.FREE_FLOW: free,
            **extras.road_classes(["residential", "primary", "trunk"], road_class),
            **marks.packed_names(names, street),
        },
    )


def _ordinals(count: int) -> list[str]:
    """From 0th, and right up to the 20th."""
    return [f"{number}{ {1: 'st', 2: 'nd', 3: 'rd'}.get(number, 'th') }" for number in range(count)]
