"""A table's geometry, as one line in degrees for each edge."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import shapely

from tdroute.arrays import Array, offsets
from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.formats import geo
from tdroute.formats.networks import roads
from tdroute.formats.networks.lines.drawing import Drawing, spots_of
from tdroute.formats.networks.lines.joining import joined
from tdroute.formats.networks.lines.levels import Levels, levels_of
from tdroute.formats.report import Report, counted
from tdroute.formats.tables.shapes import shapes_in
from tdroute.formats.tables.table import Batch, Table
from tdroute.network import Network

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
    """One line in degrees for each row of `batch`. A row without node ids is repeated for each of its pieces."""

    def __init__(self, batch: Batch, crs: Any, report: Report) -> None:
        table = batch.table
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
            if not is_line.all():
                report.notes.append(f"Left out {counted(np.count_nonzero(~is_line), 'row')} without a line.")
        points, line = shapely.get_coordinates(shapes, include_z=True, return_index=True)
        plane, heights = points[:, :2], points[:, 2]
        if not (is_finite := np.isfinite(plane).all(axis=1)).all():
            where = table.where(batch.lines[row[line[np.argmin(is_finite)]]])
            raise InputError(f"{where}: a coordinate is no number.")
        if not (crs or named or geo.are_degrees(*plane.T)):
            raise InputError(f"The lines of {table.name} are not in degrees, and name no system. Pass --crs.")

        def in_degrees(plane: Array) -> Array:
            return np.column_stack(geo.to_degrees(plane[:, 0], plane[:, 1], crs or named or "EPSG:4326"))

        self.batch, self.points = batch, in_degrees(plane)
        if "source" not in table:
            drawing, levels = Drawing(plane, self.points, heights, line), levels_of(batch)
            pieces = joined(drawing, Levels(*(each[row] for each in levels)), "way" in table, report)
            self._nodes, row = pieces.nodes + 1, row[pieces.line]
            self.batch = Batch(table, [column.take(row) for column in batch.columns], batch.lines[row])
            if len(row) > len(shapes):
                plane, line = drawing.cut(*pieces.positions.T)
                self.points = in_degrees(plane)
        self.counts = np.bincount(line, minlength=len(row))
        steps = geo.great_circle(*self.points[:-1].T, *self.points[1:].T) * (np.diff(line) == 0)
        self.metres = np.where(self.counts > 0, np.bincount(line[1:], steps, len(row)), np.nan)
        whole = np.bincount(row, np.nan_to_num(self.metres))[row]
        self.share = np.divide(self.metres, whole, out=np.ones(len(row)), where=whole > 0)
        """How much of its row's road each line is."""
        first = offsets(self.counts)
        self._ends = np.minimum(np.column_stack([first[:-1], first[1:] - 1]), len(self.points) - 1)

    def numbered_ends(self) -> tuple[pa.Array, pa.Array]:
        """Node ids from 1, for a table that has none."""
        return pa.array(self._nodes[:, 0]).cast(pa.string()), pa.array(self._nodes[:, 1]).cast(pa.string())

    def place(self, network: Network, line: Array, is_reverse: Array) -> Network:
        """The network with its coordinates. Each edge runs along a line, or against it."""
        has = np.flatnonzero(self.counts[line] > 0)
        nodes = np.column_stack([network.tail, network.head])[has]
        ends = np.where(is_reverse[has, None], self._ends[line[has], ::-1], self._ends[line[has]])
        if "source" in self.batch.table:
            ends = self._as_driven(nodes, ends, len(network.nodes))
        places, tips = np.full((len(network.nodes), 2), np.nan), np.full((len(line), 2, 2), np.nan)
        places[nodes.ravel()], tips[has] = self.points[ends.ravel()], self.points[ends]
        gaps = geo.great_circle(*places[nodes.ravel()].T, *self.points[ends.ravel()].T)
        if np.mean(gaps > _FARTHEST_END) > 0.1:
            table = self.batch.table
            source, target = table.name_of("source"), table.name_of("target")
            raise InputError(
                f"In {table.name}, lines that share a {quoted(source)} or a {quoted(target)} do not meet. If "
                f"those are no node ids, pass --column ignore={source} --column ignore={target}."
            )
        first_bend, bends = roads.inner_points(self.counts, self.points, line, tips[:, 0], tips[:, 1])
        lon, lat = places.T.copy()
        return replace(network, **roads.placed(lon, lat, "EPSG:4326", first_bend, bends))

    def _as_driven(self, nodes: Array, ends: Array, count: int) -> Array:
        """A line with node ids may be drawn either way.

        A node lies where most of its lines have an end, and the busier node of a line shows how it was drawn.
        """
        voted, rows = self._most_shared(nodes, ends, count), np.arange(len(nodes))
        busier = np.bincount(nodes.ravel())[nodes].argmax(axis=1)
        near, far = (
            geo.great_circle(*self.points[ends[rows, side]].T, *voted[nodes[rows, busier]].T)
            for side in (busier, 1 - busier)
        )
        return np.where((far < near)[:, None], ends[:, ::-1], ends)

    def _most_shared(self, nodes: Array, ends: Array, count: int) -> Array:
        node, point = np.tile(nodes.ravel(), 2), np.concatenate([ends.ravel(), ends[:, ::-1].ravel()])
        spot = np.unique(spots_of(self.points[point]), return_inverse=True)[1]
        _, first, which = np.unique(
            node.astype(np.int64) * len(point) + spot, return_index=True, return_inverse=True
        )
        order = first[np.argsort(np.bincount(which, np.repeat([1.0, 0.9], nodes.size)))]
        places = np.full((count, 2), np.nan)
        places[node[order]] = self.points[point[order]]
        return places
