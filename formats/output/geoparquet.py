"""Lines as a column of GeoParquet 1.1: well-known binary, in longitude and latitude."""

import json
import struct

import numpy as np
import pyarrow as pa

from tdroute.arrays import Array
from tdroute.formats.output.geojson import line_geometry

_LITTLE_ENDIAN, _LINE, _SEVERAL_LINES = 1, 2, 5


def geo_metadata(column: str, lon: Array) -> dict[str, str]:
    """For a file of lines between nodes at these longitudes. One that crosses 180° is cut there."""
    is_narrow = not np.fmax.reduce(lon) - np.fmin.reduce(lon) > 180
    facts = {"encoding": "WKB", "geometry_types": ["LineString"] * is_narrow}
    return {"geo": json.dumps({"version": "1.1.0", "primary_column": column, "columns": {column: facts}})}


def line_column(places: Array, ends: Array) -> pa.Array:
    """From lines that lie end to end. An empty one is null."""
    encode = _line if (np.abs(places[:, 0]) <= 180).all() else _cut_line
    bounds = zip([0, *ends[:-1].tolist()], ends.tolist(), strict=False)
    return pa.array(
        [encode(places[first:end]) if end > first else None for first, end in bounds], pa.large_binary()
    )


def _line(places: Array) -> bytes:
    return struct.pack("<BII", _LITTLE_ENDIAN, _LINE, len(places)) + places.astype("<f8").tobytes()


def _cut_line(places: Array) -> bytes:
    geometry = line_geometry(places)
    if geometry["type"] == "LineString":
        return _line(np.array(geometry["coordinates"]))
    lines = [_line(np.array(line)) for line in geometry["coordinates"]]
    return struct.pack("<BII", _LITTLE_ENDIAN, _SEVERAL_LINES, len(lines)) + b"".join(lines)
