"""The networks that benchmarks run on, by name: CAL_3, Manhattan, or a road graph with traffic, like NY-c3."""

import os
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import weeks
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

import tdroute
from tdroute.clock import DAY
from tdroute.formats import extras
from tdroute.formats.copied_edges import without_copies
from tdroute.formats.read import read_network
from tdroute.formats.synth import synthesize
from tdroute.network import Network
from tdroute.shapes import edge_shapes
from tdroute.traffic import constant_traffic

DATA = Path(os.environ.get("TDROUTE_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
MADE = Path(os.environ.get("TDROUTE_INSTANCES", Path(tempfile.gettempdir()) / "tdroute-instances"))
"""Where the files of -day, -week and -week-own are kept once they are written."""

FILES = {
    "CAL_3": ("california/CAL_3.txt", {"format": "tpgr", "period": "none"}),
    "Manhattan": ("manhattan/weekday.csv", {}),
    "Baltimore": ("osm/baltimore.osm.pbf", {}),
    "Rhine": ("osm/rhine-neckar.osm.pbf", {}),
    "NY": ("dimacs/USA-road-d.NY.gr.gz", {"length_unit": "0.1m"}),
    "BAY": ("dimacs/USA-road-d.BAY.gr.gz", {"length_unit": "0.1m"}),
    "COL": ("dimacs/COL-greatcircle.gr.gz", {"length_unit": "0.1m"}),
    "FLA": ("dimacs/FLA-topology.gr.xz", {}),
}
PAPERS_BUDGETS = {"CAL": "10M", "BAY": "20M", "COL": "50M", "FLA": "100M", "FLAx6": "200M"}

_METRES_PER_SECOND = 50 / 3.6
_METRES_PER_DEGREE = 111_000
_BRIDGES = 20


def files_of(name: str) -> tuple[str, dict[str, Any]]:
    """The source and the reading options of one of `FILES`, alone or with -day, -week or -week-own.

    Baltimore gets a wide table of speeds, and the others get patterns, unless no two of their rows are equal.
    """
    roads, _, kind = name.partition("-")
    if roads not in FILES or kind not in ("", *weeks.KINDS):
        raise ValueError(f"{name} is not read from files.")
    source, options = str(DATA / FILES[roads][0]), dict(FILES[roads][1])
    if not kind:
        return source, options
    is_map, noisy = source.endswith(".pbf"), kind == "week-own"
    files = {"speeds": MADE / f"{name}.{'parquet' if noisy and not is_map else 'csv'}"}
    if not (roads == "Baltimore" or noisy):
        files["patterns"] = MADE / f"{name}-patterns.csv"
    if not all(file.exists() for file in files.values()):
        MADE.mkdir(parents=True, exist_ok=True)
        network = read_network(source, **options)[0]
        shares = weeks.detector_shares(DATA / "sensors/los_speed.csv.gz", kind)
        if "patterns" in files:
            weeks.write_patterns(network, shares, **files)
        else:
            weeks.write_speeds(network, shares, noisy, **files)
    return source, options | {option: str(file) for option, file in files.items()}


def load(name: str) -> Network:
    roads, _, traffic = name.partition("-")
    if traffic in weeks.KINDS:
        source, options = files_of(name)
        return read_network(source, **options)[0]
    if roads == "CAL":
        network = _california()
    else:
        file, options = FILES[roads.removesuffix("x6")]
        network = read_network(DATA / file, **options)[0]
    if roads.endswith("x6"):
        network = _joined(network, 6)
    if not traffic:
        return network
    network = synthesize(network, traffic).with_fifo()[0]
    return largest_piece(network) if roads == "Baltimore" else network  # Peers know no turn rules.


def default_index(name: str, folder: Path) -> Path:
    """Of an instance that `files_of` knows. It is built unless it is in the folder."""
    if not (path := folder / f"{name}.zarr").exists():
        folder.mkdir(parents=True, exist_ok=True)
        source, reading = files_of(name)
        tdroute.build(source, path, **reading)
    return path


def addresses() -> np.ndarray:
    """Some in Baltimore, as rows of longitude and latitude."""
    file = DATA.parent / "cases" / "baltimore-osrm.csv"
    table = np.genfromtxt(file, delimiter=",", names=True, dtype=None, encoding="utf-8")
    return np.array(table[table["kind"] == "random"][["source_lon", "source_lat"]].tolist())


def residential_places(network: Network) -> np.ndarray:
    """The middle of the first segment of each residential street of a map, as rows of longitude and latitude."""
    classes = network.extras[extras.CLASS_NAMES][network.extras[extras.ROAD_CLASS]]
    edges = np.flatnonzero(classes == b"residential")
    edges = edges[np.unique(network.edge_ids[edges], return_index=True)[1]]
    corners, owner = edge_shapes(network, edges)
    firsts = np.flatnonzero(np.diff(owner, prepend=-1))
    return (corners[firsts] + corners[firsts + 1]) / 2


def largest_piece(network: Network) -> Network:
    """The most nodes that all reach each other, and their open roads, without turn rules."""
    network = without_copies(network)
    count, edges = len(network.nodes), np.flatnonzero(network.traffic.is_open())
    roads = coo_array((np.ones(len(edges)), (network.tail[edges], network.head[edges])), (count, count))
    piece = connected_components(roads, connection="strong")[1]
    inside = piece == np.bincount(piece).argmax()
    edges, number = edges[inside[network.tail[edges]] & inside[network.head[edges]]], np.cumsum(inside) - 1
    tail, head = (number[ends[edges]].astype(np.int32) for ends in (network.tail, network.head))
    return Network(network.nodes[inside], tail, head, network.traffic.of_edges(edges))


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
    own = {
        name: array[edges] if len(array) == len(network.tail) else array
        for name, array in network.extras.items()
    }
    traffic = network.traffic.of_edges(edges)
    return replace(network, nodes=np.arange(copies * size), tail=tail, head=head, traffic=traffic, extras=own)
