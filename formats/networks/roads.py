"""Steps that several readers of networks share: ends, shapes and turns."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from tdroute.arrays import Array, offsets, spans
from tdroute.clock import DAY
from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.formats import extras, geo, limits
from tdroute.formats.report import Report, counted
from tdroute.formats.tables.labels import find_texts, join, pack_texts
from tdroute.network import TURN, Network
from tdroute.traffic import constant_traffic


def find_ends(nodes: pa.Array, ends: pa.Array, place: Callable[[int], str]) -> Array:
    """The position of each end among the nodes. `place` says where the input names an end."""
    found = find_texts(nodes, ends)
    if (found < 0).any():
        row = int(np.argmax(found < 0))
        raise InputError(f"{place(row)}: the node {quoted(ends[row].as_py())} is not among the nodes.")
    return found.astype(np.int32)


def refuse_repeats(ids: pa.Array, place: Callable[[int], str]) -> None:
    again = find_texts(ids, ids) != np.arange(len(ids))
    if again.any():
        row = int(np.argmax(again))
        raise InputError(f"{place(row)}: the id {quoted(ids[row].as_py())} is used again.")


def free_flow_times(length: Array, speed: Array) -> Array:
    """Seconds, and infinite where the speed is 0."""
    with np.errstate(over="ignore"):
        seconds = np.divide(length, speed, out=np.full(len(length), np.inf), where=speed > 0)
    return np.where(seconds > limits.MAX_SECONDS, np.inf, seconds)


def network_of_links(node_ids: pa.Array, links: Sequence[Any], source: Any, period: float | None) -> Network:
    """Of a simulator's links: named tuples that start with an id and two ends, with `length`, `speed` and `line`."""
    ids, *ends = (pa.array([link[field] for link in links]) for field in range(3))

    def place(row: int) -> str:
        return f"{source}, line {links[row].line:,}"

    refuse_repeats(ids, place)
    tail, head = (find_ends(node_ids, each, place) for each in ends)
    length, speed = np.array([link.length for link in links]), np.array([link.speed for link in links])
    traffic = constant_traffic(free_flow_times(length, speed), DAY if period is None else period)
    return Network(pack_texts(node_ids), tail, head, traffic, edge_ids=pack_texts(ids), length=length)


def left_out(ids: Sequence[str] | pa.Array, kept: int, source: Any, report: Report) -> dict[str, Array]:
    """Report the edges that are not for cars, and give the extras that remember them."""
    if kept == 0:
        raise InputError(f"{source} has no roads for cars.")
    report.counts["edges_not_for_cars"] = len(ids)
    if len(ids) == 0:
        return {}
    report.notes.append(f"Left out {counted(len(ids), 'edge')} that cars may not use.")
    return {extras.NOT_FOR_CARS: pack_texts(ids)}


def shapes_of(geometries: Sequence[Any]) -> tuple[Array, Array]:
    """How many points each line has, and all of them. Lines are WKT or Shapely's; others have no points."""
    import shapely

    lines = np.array([line if isinstance(line, shapely.Geometry) else None for line in geometries], object)
    # Only plain lines are parsed, because collections may nest without limit.
    texts = [
        text
        if isinstance(text, str) and text.lstrip()[:15].upper().startswith(("LINESTRING", "MULTILINESTRING"))
        else None
        for text in geometries
    ]
    with np.errstate(all="ignore"):
        parsed = shapely.from_wkt(np.array(texts, object), on_invalid="ignore")
    points, line = shapely.get_coordinates(
        np.where(shapely.is_missing(lines), parsed, lines), return_index=True
    )
    usable = np.bincount(line, ~np.isfinite(points).all(axis=1), len(lines))[line] == 0
    return np.bincount(line[usable], minlength=len(lines)), points[usable]


def inner_points(counts: Array, points: Array, line: Array, start: Array, end: Array) -> tuple[Array, Array]:
    """The bends of edges that run along `line[edge]` from `start` to `end`, whichever way it was drawn."""
    first, counts = offsets(counts)[line], counts[line]
    inner = np.maximum(counts - 2, 0)
    rows = spans(first + 1, inner)
    if len(rows):
        drawn_from = points[np.minimum(first, len(points) - 1)]
        backwards = np.hypot(*(drawn_from - end).T) < np.hypot(*(drawn_from - start).T)
        rows = np.where(np.repeat(backwards, inner), np.repeat(2 * first + counts - 1, inner) - rows, rows)
    return offsets(inner), points[rows]


def placed(
    x: Array, y: Array, crs: Any, first_bend: Array | None = None, bends: Array | None = None
) -> dict[str, Any]:
    """A network's fields for coordinates in a coordinate system."""
    lon, lat = geo.to_degrees(x, y, crs)
    if bends is None or not len(bends):
        return {"lon": lon, "lat": lat}
    degrees = np.column_stack(geo.to_degrees(bends[:, 0], bends[:, 1], crs))
    return {"lon": lon, "lat": lat, "first_bend": first_bend, "bends": degrees}


def drawn_lengths(places: Mapping[str, Any], tail: Array, head: Array) -> Array:
    """Metres from each edge's tail over its bends to its head, by the fields from `placed`; NaN without those."""
    if not places:
        return np.full(len(tail), np.nan)
    nodes, first = np.column_stack([places["lon"], places["lat"]]), places.get("first_bend")
    if first is None:
        return geo.great_circle(*nodes[tail].T, *nodes[head].T)
    starts = np.insert(places["bends"], first[:-1], nodes[tail], axis=0)
    ends = np.insert(places["bends"], first[1:], nodes[head], axis=0)
    return np.add.reduceat(geo.great_circle(*starts.T, *ends.T), first[:-1] + np.arange(len(tail)))


def turns_of(seconds: Mapping[tuple[int, int], float]) -> Array:
    """Turns by their two edges, without the free ones."""
    return np.array([(*edges, cost) for edges, cost in sorted(seconds.items()) if cost > 0], TURN)


def only_these_turns(
    allowed: Mapping[tuple[int, int], float], arriving: Array, tail: Array, head: Array
) -> Array:
    """From the `arriving` edges, the allowed turns with their seconds, and a ban on each other turn."""
    pairs = int(np.bincount(tail, minlength=head.max() + 1)[head[arriving]].sum())
    if pairs > limits.MAX_TURNS_PER_EDGE * len(tail):
        raise InputError(
            f"The junctions have more than the limit of {limits.MAX_TURNS_PER_EDGE} turns for each edge."
        )
    row, leaving = join(head[arriving], tail)
    turns = zip(arriving[row].tolist(), leaving.tolist(), strict=True)
    return turns_of({turn: allowed.get(turn, np.inf) for turn in turns})
