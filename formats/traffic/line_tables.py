"""Traffic whose roads are named by their lines, as drawn on another map."""

from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa
import xxhash

from tdroute.arrays import Array
from tdroute.formats import geo
from tdroute.formats.options import Options
from tdroute.formats.tables.columns import Roles
from tdroute.formats.tables.shapes import shapes_in
from tdroute.formats.tables.table import Batch, Table

GEOMETRY = {"geometry": "geometry geom wkt thegeom"}

_LINES, _POLYGONS = (1, 5), (3, 6)
_SAMPLE = 500


class TrafficTable(Table):
    """Once it goes by lines, its batches have a short text for each geometry, which serves as the id of a road."""

    def __init__(self, source: Any, roles: Roles, options: Options) -> None:
        super().__init__(source, roles, options.columns)
        self._crs, self._batches = options.crs, super().batches()
        self._cells: dict[str, Any] | None = None

    def go_by_lines(self) -> None:
        self._cells = {"": None}

    def batches(self) -> Iterator[Batch]:
        for batch in self._batches:
            if self._cells is not None:
                batch = Batch(self, list(batch.columns), batch.lines)
                position = self.position("geometry")
                batch.columns[position] = self._names_for(batch.columns[position], self._cells)
            yield batch

    @staticmethod
    def _names_for(column: pa.Array, known: dict[str, Any]) -> pa.Array:
        encoded = column.dictionary_encode()
        cells = encoded.dictionary.to_pylist()
        names = [
            xxhash.xxh3_128_hexdigest(cell if isinstance(cell, bytes) else str(cell).encode())
            for cell in cells
        ]
        known.update(zip(names, cells, strict=True))
        return pa.array(names, pa.string()).take(encoded.indices).fill_null("")

    def first_rows(self) -> Batch:
        """Some of them, without using them up."""
        if self.separator:
            rows = [row for row in self.sample if len(row) == len(self.names)]
            columns = [pa.array([row[i] for row in rows], pa.string()) for i in range(len(self.names))]
            return Batch(self, columns, np.arange(len(rows)))
        first = list(islice(self._batches, 1))
        self._batches = chain(first, self._batches)
        if not first:
            return Batch(self, [pa.array([], pa.string())] * len(self.names), np.empty(0, np.int64))
        return first[0].filter(np.arange(len(first[0])) % (len(first[0]) // _SAMPLE + 1) == 0)

    def has_lines(self) -> bool:
        """Whether its first rows have lines, and no areas."""
        if "geometry" not in self:
            return False
        import shapely

        kinds = shapely.get_type_id(shapes_in(self.first_rows())[0])
        return bool(np.isin(kinds, _LINES).any() and not np.isin(kinds, _POLYGONS).any())

    def lines_in(self, rows: Batch) -> Array:
        """Each row's Shapely line in degrees, or None if it has none."""
        import shapely

        shapes, crs = shapes_in(rows)
        corners, owner = shapely.get_coordinates(shapes, return_index=True)
        is_broken = np.bincount(owner, ~np.isfinite(corners).all(axis=1), len(shapes)) > 0
        shapes[is_broken | ~np.isin(shapely.get_type_id(shapes), _LINES) | shapely.is_empty(shapes)] = None
        x, y = shapely.get_coordinates(shapes).T
        degrees = np.column_stack(geo.to_degrees(x, y, crs or self._crs or "EPSG:4326"))
        return shapely.set_coordinates(shapes, degrees) if len(x) else shapes

    def lines_named(self, names: pa.Array) -> Array:
        """The lines for some of the texts that its batches had."""
        cells = pa.array([(self._cells or {})[name] for name in names.to_pylist()])
        return self.lines_in(Batch(self, [cells] * len(self.names), np.arange(len(cells))))
