"""The networks that benchmarks run on, by name: CAL_3, Manhattan, or a road graph with traffic, like NY-c3."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from tdroute.clock import DAY
from tdroute.formats.read import read_network
from tdroute.formats.synth import synthesize
from tdroute.network import Network
from tdroute.traffic import constant_traffic

DATA = Path(os.environ.get("TDROUTE_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))

FILES = {
    "CAL_3": ("california/CAL_3.txt", {"format": "tpgr", "period": "none"}),
    "Manhattan": ("manhattan/weekday.csv", {}),
    "NY": ("dimacs/USA-road-d.NY.gr.gz", {"length_unit": "0.1m"}),
    "BAY": ("dimacs/USA-road-d.BAY.gr.gz", {"length_unit": "0.1m"}),
    "COL": ("dimacs/COL-greatcircle.gr.gz", {"length_unit": "0.1m"}),
    "FLA": ("dimacs/FLA-topology.gr.xz", {}),
}
PAPERS_BUDGETS = {"CAL": "10M", "BAY": "20M", "COL": "50M", "FLA": "100M", "FLAx6": "200M"}

_METRES_PER_SECOND = 50 / 3.6
_METRES_PER_DEGREE = 111_000
_BRIDGES = 20


def load(name: str) -> Network:
    roads, _, traffic = name.partition("-")
    if roads == "CAL":
        network = _california()
    else:
        file, options = FILES[roads.removesuffix("x6")]
        network = read_network(DATA / file, **options)[0]
    if roads.endswith("x6"):
        network = _joined(network, 6)
    return synthesize(network, traffic).with_fifo()[0] if traffic else network


def trips(network: Network, count: int, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sources, targets and departures, all uniform and in no order."""
    random = np.random.default_rng(seed)
    sources, targets = random.choice(network.nodes, (2, count))
    return sources, targets, random.uniform(0, network.traffic.period or DAY, count).round(1)


def _california() -> Network:
    _, one, other, degrees = np.loadtxt(DATA / "california/cal.cedge", unpack=True)
    tail, head = np.concatenate([one, other]).astype(np.int32), np.concatenate([other, one]).astype(np.int32)
    metres = np.tile(degrees, 2) * _METRES_PER_DEGREE
    traffic = constant_traffic(metres / _METRES_PER_SECOND, DAY)
    return Network(np.arange(tail.max() + 1), tail, head, traffic, length=metres)


def _joined(network: Network, copies: int) -> Network:
    """A ring of copies. Each is tied to the next by two-way roads between the twins of some random nodes."""
    size, shifts = len(network.nodes), len(network.nodes) * np.arange(copies)[:, None]
    here = np.random.default_rng(0).integers(0, size, (copies, _BRIDGES)) + shifts
    there = (here + size) % (copies * size)
    tail = np.concatenate([network.tail + shifts, here, there], axis=None).astype(np.int32)
    head = np.concatenate([network.head + shifts, there, here], axis=None).astype(np.int32)
    edges = np.concatenate([np.tile(np.arange(len(network.tail)), copies), np.zeros(2 * here.size, np.int64)])
    extras = {
        name: array[edges] if len(array) == len(network.tail) else array
        for name, array in network.extras.items()
    }
    traffic = network.traffic.of_edges(edges)
    return replace(
        network, nodes=np.arange(copies * size), tail=tail, head=head, traffic=traffic, extras=extras
    )
