"""The lines in a table of roads: their lengths, and the nodes at their ends."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import shapely

from tdroute.arrays import Array, offsets
from tdroute.errors import InputError
from tdroute.formats import geo
from tdroute.formats.networks import roads
from tdroute.formats.report import counted, quoted
from tdroute.formats.tables.shapes import shapes_in
from tdroute.formats.tables.table import Batch, Table
from tdroute.network import Network

_STEPS_IN_A_DEGREE = 1e7
"""Ends meet if they agree to about a centimetre."""
_FARTHEST_END = 100.0
"""Metres from a line's end to its node."""


def _refuse_other_shapes(shapes: Array, table: Table) -> None:
    kinds = shapely.get_type_id(shapes)
    if np.isin(kinds, (0, 4)).any():
        raise InputError(f"{table.name} holds points, not roads. A layer of junctions goes to --nodes.")
    if np.isin(kinds, (3, 6)).any():
        raise InputError(f"{table.name} holds polygons, not roads.")
    raise InputError(f"{table.name} has no source and target columns, and no lines as WKB or WKT.")


class Lines:
    """One line in degrees for each row of `batch`. A row without node ids is repeated for each of its parts."""

    def __init__(self, batch: Batch, crs: Any, notes: list[str]) -> None:
        table, self._notes = batch.table, notes
        shapes, named = shapes_in(batch)
        self.is_sure = bool(crs or named) or "source" not in table
        """Whether a contradiction is a fault. Else the geometry may be in some unknown system, and is left out."""
        is_line = np.isin(shapely.get_type_id(shapes), (1, 5)) & ~shapely.is_empty(shapes)
        if not is_line.any():
            _refuse_other_shapes(shapes, table)
        shapes[~is_line] = None
        several = shapely.get_num_geometries(shapes) > 1
        shapes[several] = shapely.line_merge(shapes[several], directed=True)
        row = np.arange(len(batch))
        if "source" not in table:
            shapes, row = shapely.get_parts(shapes, return_index=True)
            shapes, row = shapes[~shapely.is_empty(shapes)], row[~shapely.is_empty(shapes)]
            batch = Batch(table, [column.take(row) for column in batch.columns], batch.lines[row])
            if not is_line.all():
                notes.append(f"Left out {counted(np.count_nonzero(~is_line), 'row')} without a line.")
        points, line = shapely.get_coordinates(shapes, return_index=True)
        if not np.isfinite(points).all():
            raise InputError(
                f"{table.where(batch.lines[line[np.argmin(np.isfinite(points).all(1))]])}: a coordinate is no number."
            )
        if not (crs or named or geo.are_degrees(*points.T)):
            raise InputError(f"The lines of {table.name} are not in degrees, and name no system. Pass --crs.")
        self.batch, self.points = (
            batch,
            np.column_stack(geo.to_degrees(points[:, 0], points[:, 1], crs or named or "EPSG:4326")),
        )
        self.counts = np.bincount(line, minlength=len(batch))
        steps = geo.great_circle(*self.points[:-1].T, *self.points[1:].T) * (np.diff(line) == 0)
        self.metres = np.where(self.counts > 0, np.bincount(line[1:], steps, len(batch)), np.nan)
        whole = np.bincount(row, np.nan_to_num(self.metres))[row]
        self.share = np.divide(self.metres, whole, out=np.ones(len(row)), where=whole > 0)
        """How much of its row's road each line is."""
        first = offsets(self.counts)
        self._ends = np.minimum(np.column_stack([first[:-1], first[1:] - 1]), len(points) - 1)
        steps = np.round(self.points * _STEPS_IN_A_DEGREE).astype(np.int64)
        self._spots = steps[:, 0] * 2**31 + steps[:, 1]

    def numbered_ends(self) -> tuple[pa.Array, pa.Array]:
        """Node ids from 1, in the order in which the ends appear."""
        spots = self._spots[self._ends.ravel()]
        numbers = pa.array(spots).dictionary_encode().indices.to_numpy() + 1
        self._notes.append(
            "The lines have no node ids, so they meet at their ends, which are numbered from 1."
        )
        if missed := len(
            np.setdiff1d(
                np.intersect1d(spots, np.delete(self._spots, self._ends.ravel())), self._repeated_ends()
            )
        ):
            self._notes.append(
                f"At {counted(missed, 'place')}, a line ends on the middle of another, and does not join it. "
                "If those are junctions, split the lines there."
            )
        return pa.array(numbers[0::2]).cast(pa.string()), pa.array(numbers[1::2]).cast(pa.string())

    def _repeated_ends(self) -> Array:
        """Ends that their own line lists twice in a row."""
        ends, inner = self._spots[self._ends], self._spots[self._ends + np.array([1, -1])]
        return ends[ends == inner]

    def place(self, network: Network, line: Array, is_reverse: Array) -> Network:
        """The network with its coordinates. Each edge runs along a line, which may be drawn either way."""
        has = np.flatnonzero(self.counts[line] > 0)
        nodes = np.column_stack([network.tail, network.head])[has]
        ends = np.where(is_reverse[has, None], self._ends[line[has], ::-1], self._ends[line[has]])
        # A node lies where most of its lines have an end. The busier node of a line shows how it was drawn.
        voted = self._most_shared(nodes, ends, len(network.nodes))
        busier = np.bincount(nodes.ravel())[nodes].argmax(axis=1)
        rows = np.arange(len(has))
        near, far = (
            np.hypot(*(self.points[ends[rows, side]] - voted[nodes[rows, busier]]).T)
            for side in (busier, 1 - busier)
        )
        ends[far < near] = ends[far < near, ::-1]
        places = np.full((len(network.nodes), 2), np.nan)
        places[nodes.ravel()] = self.points[ends.ravel()]
        gaps = geo.great_circle(*places[nodes.ravel()].T, *self.points[ends.ravel()].T)
        if np.mean(gaps > _FARTHEST_END) > 0.1:
            table = self.batch.table
            source, target = table.name_of("source"), table.name_of("target")
            raise InputError(
                f"In {table.name}, lines that share a {quoted(source)} or a {quoted(target)} do not meet. If "
                f"those are no node ids, pass --column ignore={source} --column ignore={target}."
            )
        first_bend, bends = roads.inner_points(
            self.counts, self.points, line, places[network.tail], places[network.head]
        )
        lon, lat = places.T.copy()
        return replace(network, **roads.placed(lon, lat, "EPSG:4326", first_bend, bends))

    def _most_shared(self, nodes: Array, ends: Array, count: int) -> Array:
        node, point = np.tile(nodes.ravel(), 2), np.concatenate([ends.ravel(), ends[:, ::-1].ravel()])
        spot = np.unique(self._spots[point], return_inverse=True)[1]
        _, first, which = np.unique(
            node.astype(np.int64) * len(point) + spot, return_index=True, return_inverse=True
        )
        order = first[np.argsort(np.bincount(which, np.repeat([1.0, 0.9], nodes.size)))]
        places = np.full((count, 2), np.nan)
        places[node[order]] = self.points[point[order]]
        return places
