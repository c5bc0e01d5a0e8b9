"""Files of weekly speeds for a map, as a vendor would give them. The shapes are those of real detectors."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from tdroute.clock import WEEKDAYS
from tdroute.formats import extras
from tdroute.formats.traffic.segments import Segments
from tdroute.network import Network

KINDS = ("day", "week", "week-own")

_BINS_A_DAY = 96
_NOISE = 0.05
_BLOCK_ROWS = 16_384


def detector_shares(file: Path, kind: str) -> np.ndarray:
    """For each detector and quarter of an hour, its speed as a share of its own 95th percentile."""
    speeds = np.loadtxt(file, delimiter=",", skiprows=1).T
    speeds = speeds.reshape(len(speeds), -1, 3).mean(axis=2)
    shares = np.clip(speeds / np.percentile(speeds, 95, axis=1, keepdims=True), 0.1, 1).round(2)
    return shares[:, :_BINS_A_DAY] if kind == "day" else shares


def write_patterns(network: Network, shares: np.ndarray, speeds: Path, patterns: Path) -> None:
    """A table of the detectors' shares, and one that gives a detector to each way of a map, or else to each road."""
    if extras.INNER_NODES in network.extras:
        ways, edges = np.unique(network.edge_ids, return_index=True)
        roads = {"way": ways}
    else:
        sources, targets, edges = _roads(network)
        roads = {"source": sources, "target": targets}
    _write(iter([pa.table(roads | {"pattern": _drawn(network, shares)[edges]})]), speeds)
    columns = dict(zip(_headings(shares), shares.T, strict=True))
    _write(iter([pa.table({"pattern": np.arange(len(shares))} | columns)]), patterns)


def write_speeds(network: Network, shares: np.ndarray, noisy: bool, speeds: Path) -> None:
    """A wide table of km/h. With noise they are whole, and no two edges have the same."""
    sources, targets, edges = _roads(network)
    free = np.round(3.6 * network.length / np.fmax(extras.free_flow(network), 1e-9), 6)
    drawn = _drawn(network, shares)

    def blocks() -> Iterator[pa.Table]:
        for start in range(0, len(network.tail), _BLOCK_ROWS):
            block = slice(start, start + _BLOCK_ROWS)
            values = (free[block, None] * shares[drawn[block]]).round(4)
            if noisy:
                values *= np.random.default_rng(start).uniform(1 - _NOISE, 1 + _NOISE, values.shape)
                values = np.fmax(values.round(), 1).astype(np.uint8)
            rows = np.flatnonzero((edges >= block.start) & (edges < block.stop))
            columns = dict(zip(_headings(shares), values[edges[rows] - start].T, strict=True))
            yield pa.table({"source": sources[rows], "target": targets[rows]} | columns)

    _write(blocks(), speeds)


def _drawn(network: Network, shares: np.ndarray) -> np.ndarray:
    return np.random.default_rng(0).integers(0, len(shares), len(network.tail))


def _roads(network: Network) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The two nodes of each row, and the edge whose speeds it has. Parallel edges share a row.

    On OpenStreetMap, an edge that its ends alone do not name gets a row for each of its segments.
    """
    sources, targets = network.nodes[network.tail], network.nodes[network.head]
    edges = np.arange(len(sources))
    if extras.INNER_NODES in network.extras:
        segments = Segments(network)
        key, first, last = segments.between(edges, *np.searchsorted(segments.ids, [sources, targets]))
        own = (segments.edge[first] == key) & (segments.edge[last] == key)
        named = (np.bincount(key, minlength=len(edges)) == 1) & np.isin(edges, key[own])
        parts = ~named[segments.edge]
        sources = np.concatenate([sources[named], segments.ids[segments.tail[parts]]])
        targets = np.concatenate([targets[named], segments.ids[segments.head[parts]]])
        edges = np.concatenate([edges[named], segments.edge[parts]])
    rows = np.sort(np.unique(np.column_stack([sources, targets]), axis=0, return_index=True)[1])
    return sources[rows], targets[rows], edges[rows]


def _headings(shares: np.ndarray) -> list[str]:
    clock = [f"{quarter // 4:02}:{quarter % 4 * 15:02}" for quarter in range(_BINS_A_DAY)]
    if shares.shape[1] == _BINS_A_DAY:
        return clock
    return [f"{day[:3].title()} {time}" for day in WEEKDAYS for time in clock]


def _write(tables: Iterator[pa.Table], path: Path) -> None:
    """The file appears only once it is whole."""
    first, draft = next(tables), path.with_name(f"draft-{path.name}")
    writer = pyarrow.parquet.ParquetWriter if path.suffix == ".parquet" else pyarrow.csv.CSVWriter
    with writer(draft, first.schema) as file:
        file.write_table(first)
        for table in tables:
            file.write_table(table)
    draft.replace(path)
