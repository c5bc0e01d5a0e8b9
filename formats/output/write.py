"""Writing a network as our long table, or as .tpgr."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tdroute.arrays import Array, offsets
from tdroute.clock import DAY
from tdroute.curves import Curves, curves_of
from tdroute.errors import InputError
from tdroute.formats import extras
from tdroute.formats.copied_edges import without_copies
from tdroute.formats.functions import costs_at, edge_of_points, without_collinear_points
from tdroute.formats.networks.tpgr import KATCH_PERIODS
from tdroute.formats.output.drafts import PACKERS, new_file
from tdroute.formats.output.results import id_column, table_writer
from tdroute.formats.tables.labels import id_texts, ranks_among_equals
from tdroute.network import Network
from tdroute.precision import SAME_MOMENT
from tdroute.traffic import Traffic

_BLOCK_POINTS = 1 << 20
_TABLE_KINDS = (".csv", *(f".csv{ending}" for ending in PACKERS), ".parquet")


def write_network(network: Network, path: str | os.PathLike[str], *, katch: bool = False) -> list[str]:
    """Write edges and traffic to a .csv, .parquet or .tpgr file. Returns notes on what the file cannot hold.

    A .tpgr file numbers the nodes from 0 in the network's order. With `katch`, it follows KaTCH: tenths
    of a second, no loops, and the lower envelope in place of parallel edges.
    """
    path = Path(path)
    kind = Path(path.stem if path.suffix.lower() in PACKERS else path.name).suffix.lower()
    if kind not in (".csv", ".parquet", ".tpgr") or (katch and kind != ".tpgr"):
        raise InputError(f"The name '{path}' must end in {'.tpgr' if katch else '.csv, .parquet or .tpgr'}.")
    period, notes = network.traffic.period, []
    if katch and period * 10 not in KATCH_PERIODS:
        raise InputError("A file for KaTCH needs traffic that repeats each day or each week.")
    if len(network.turns):
        notes.append(f"The file leaves out {len(network.turns):,} banned or timed turns.")
    network = without_copies(network)
    if (period != DAY and kind != ".tpgr") or (period in KATCH_PERIODS):
        notes.append(
            f"Read the file with --period {period:.15g}." if period else "Read it with --period none."
        )
    if kind == ".tpgr" and not np.array_equal(network.nodes, np.arange(len(network.nodes))):
        notes.append("The file numbers the nodes from 0.")
    if kind == ".tpgr":
        with new_file(path) as file:
            _write_tpgr(network, file, katch)
    else:
        _write_batches(_long_rows(network), path)
    return notes


def _write_batches(batches: Iterator[pa.RecordBatch], path: str | os.PathLike[str]) -> None:
    first = next(batches)
    with table_writer(path, first.schema.names, _TABLE_KINDS) as write:
        write(first.columns)
        for batch in batches:
            write(batch.columns)


def _edge_blocks(traffic: Traffic) -> list[Array]:
    before = offsets(traffic.value_counts() + 1)[:-1]
    return np.split(np.arange(len(before)), np.flatnonzero(np.diff(before // _BLOCK_POINTS)) + 1)


def _long_rows(network: Network) -> Iterator[pa.RecordBatch]:
    nodes = id_column(network.nodes)
    of_edges = {"edge": _distinct_ids(network)}
    of_edges |= {"source": nodes.take(network.tail), "target": nodes.take(network.head)}
    more = {} if network.length is None else {"length_m": pa.array(network.length, from_pandas=True)}
    if extras.ROAD_CLASS in network.extras:
        more["class"] = id_column(network.extras[extras.CLASS_NAMES]).take(network.extras[extras.ROAD_CLASS])
    for edges in _edge_blocks(network.traffic):
        traffic = network.traffic.curves(edges)
        # A closed edge gets one row, with an infinite time.
        counts = np.diff(traffic.first)
        closed = traffic.first[:-1][counts == 0]
        edge = np.repeat(edges, np.maximum(counts, 1))
        yield pa.record_batch(
            {name: column.take(edge) for name, column in of_edges.items()}
            | {"time": np.insert(traffic.points["time"], closed, 0)}
            | {"travel_time": np.insert(traffic.points["cost"], closed, np.inf)}
            | {name: column.take(edge) for name, column in more.items()}
        )


def _distinct_ids(network: Network) -> pa.Array:
    """Edge ids that tell parallel edges apart: the user's own, with `#2` and so on only where they do not."""
    if network.edge_ids is None:
        return pa.array(np.arange(len(network.tail)))
    label = np.unique(network.edge_ids, return_inverse=True)[1]
    rank = ranks_among_equals(label, network.tail, network.head)
    if not rank.any():
        return id_column(network.edge_ids)
    texts = id_texts(network.edge_ids)
    return pc.if_else(rank > 0, pc.binary_join_element_wise(texts, id_texts(rank + 1), "#"), texts)


def _write_tpgr(network: Network, file: IO[bytes], katch: bool) -> None:
    tail, head, traffic = network.tail, network.head, network.traffic
    if katch:
        tail, head, curves = _simple_graph(network)
        traffic = Traffic.of(curves)
    total = sum(len(traffic.curves(edges).points) for edges in _edge_blocks(traffic))
    ticks = 10 if katch else 1
    file.write(f"{len(network.nodes)} {len(tail)} {total} {traffic.period * ticks:.15g}\n".encode())
    for edges in _edge_blocks(traffic):
        block = traffic.curves(edges)
        heads = np.column_stack([tail[edges], head[edges], np.diff(block.first)]).ravel()
        numbers = np.insert(block.points.view(np.float64) * ticks, np.repeat(2 * block.first[:-1], 3), heads)
        words = pa.LargeListArray.from_arrays(
            offsets(3 + 2 * np.diff(block.first)), pa.array(numbers).cast(pa.string())
        )
        file.write("".join(f"{line}\n" for line in pc.binary_join(words, " ").to_pylist()).encode())


def _simple_graph(network: Network) -> tuple[Array, Array, Curves]:
    """The open edges without loops, and one for each set of parallel ones."""
    edges = np.flatnonzero((network.tail != network.head) & network.traffic.is_open())
    pairs = network.tail[edges].astype(np.int64) * len(network.nodes) + network.head[edges]
    _, first, group = np.unique(pairs, return_index=True, return_inverse=True)
    traffic, rank = network.traffic.curves(edges[first]), ranks_among_equals(pairs)
    for turn in range(1, int(rank.max(initial=0)) + 1):
        rows = np.flatnonzero(rank == turn)
        lower = _lower_envelope(traffic.of_edges(group[rows]), network.traffic.curves(edges[rows]))
        traffic = traffic.replacing(group[rows], lower)
    return network.tail[edges[first]], network.head[edges[first]], traffic


def _lower_envelope(one: Curves, other: Curves) -> Curves:
    """The faster of two periodic functions at each moment, edge by edge."""
    all_edges = np.arange(len(one.first) - 1)

    def in_order(edges: list[Array], times: list[Array]) -> tuple[Array, Array]:
        edge, time = np.concatenate(edges), np.concatenate(times)
        order = np.lexsort((time, edge))
        distinct = np.append(True, (np.diff(edge[order]) != 0) | (np.diff(time[order]) > SAME_MOMENT))
        return edge[order[distinct]], time[order[distinct]]

    edge, time = in_order(
        [all_edges, all_edges, edge_of_points(one), edge_of_points(other)],
        [all_edges * 0.0, np.full(len(all_edges), one.period), one.points["time"], other.points["time"]],
    )
    lead = costs_at(one, edge, time) - costs_at(other, edge, time)
    before = np.flatnonzero((lead[:-1] * lead[1:] < 0) & (np.diff(edge) == 0))
    crossings = time[before] + np.diff(time)[before] * lead[before] / -np.diff(lead)[before]
    edge, time = in_order([edge, edge[before]], [time, crossings])
    edge, time = edge[time < one.period], time[time < one.period]
    costs = np.minimum(costs_at(one, edge, time), costs_at(other, edge, time))
    return without_collinear_points(curves_of(offsets(np.bincount(edge)), time, costs, one.period))
