"""Geometries in the cells of a table."""

import json
import re
from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.formats import geo
from tdroute.formats.tables.table import Batch, Table

_WKT = re.compile(r"(?:SRID=(\d+);)?\s*((?:MULTI)?(?:LINESTRING|POINT|POLYGON).*)", re.IGNORECASE | re.DOTALL)
_HEX = re.compile(r"0[01][0-9A-Fa-f]{16,}")


def shapes_in(batch: Batch) -> tuple[Array, Any]:
    """Shapely's geometries, from WKB or WKT, with None for anything else; and the CRS that the table names."""
    import shapely

    table = batch.table
    cells = batch.columns[table.position("geometry")].to_pylist()
    binary, texts, crs = np.full(len(cells), None), np.full(len(cells), None), None
    for row, cell in enumerate(cells):
        if isinstance(cell, str) and (match := _WKT.fullmatch(cell.strip())):
            texts[row], crs = match[2], match[1] or crs
            continue
        if isinstance(cell, str) and len(cell) % 2 == 0 and _HEX.fullmatch(cell):
            cell = bytes.fromhex(cell)
        # Collections may nest without limit, so only simple types are parsed.
        if (
            isinstance(cell, bytes)
            and int.from_bytes(cell[1:3] if cell[:1] == b"\1" else cell[4:2:-1], "little") % 1000 < 7
        ):
            binary[row] = cell
    with np.errstate(all="ignore"):
        shapes = shapely.from_wkb(binary, on_invalid="ignore")
        shapes = np.where(shapely.is_missing(shapes), shapely.from_wkt(texts, on_invalid="ignore"), shapes)
    srid = int(shapely.get_srid(shapes).max(initial=0))
    return shapes, _described(table).get("crs", "EPSG:4326") if _described(table) else crs or srid or None


def _described(table: Table) -> dict[str, Any]:
    """What GeoParquet's metadata say of the geometry."""
    try:
        column = dict(json.loads(table.metadata[b"geo"])["columns"][table.name_of("geometry")])
    except (KeyError, ValueError, TypeError):
        return {}
    return {"crs": json.dumps(crs) if isinstance(crs := column.get("crs", "EPSG:4326"), dict) else crs}


def points_in(batch: Batch, crs: Any) -> tuple[Array, Array]:
    """The longitude and latitude of each row's point. `crs` overrides the table's own."""
    import shapely

    shapes, named = shapes_in(batch)
    is_point = np.isin(shapely.get_type_id(shapes), (0, 4)) & (shapely.get_num_coordinates(shapes) == 1)
    if not is_point.all():
        raise InputError(
            f"{batch.table.where(batch.lines[np.argmin(is_point)])}: the geometry is not one point."
        )
    batch.table.read[batch.table.position("geometry")] = None
    x, y = shapely.get_coordinates(shapes).T.copy()
    return geo.to_degrees(x, y, crs or named or "EPSG:4326")
