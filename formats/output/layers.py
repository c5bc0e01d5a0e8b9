"""Tables with a line for each row, as files that a GIS opens."""

from pathlib import Path
from tempfile import TemporaryDirectory

import pyarrow as pa
import pyarrow.parquet as pq
import shapely

from tdroute.errors import InputError
from tdroute.formats.output.drafts import PathLike, draft_of, kind_of, new_file
from tdroute.formats.output.results import TABLE_KINDS, write_table

LAYER_KINDS = (".gpkg", *TABLE_KINDS)


def write_layer(path: PathLike | None, table: pa.Table, name: str) -> None:
    """GeoParquet, GeoPackage, or CSV with well-known text. Without a path, CSV goes to standard output."""
    kind = ".csv" if path in (None, "-") else kind_of(str(path), LAYER_KINDS)
    if path and kind == ".parquet":
        with new_file(path) as file:
            pq.write_table(table, file)
    elif path and kind == ".gpkg":
        _write_geopackage(path, table, name)
    else:
        columns = {name: table[name].combine_chunks() for name in table.column_names}
        if "geometry" in columns:
            lines = shapely.from_wkb(columns["geometry"].to_numpy(zero_copy_only=False))
            columns["geometry"] = pa.array(shapely.to_wkt(lines, rounding_precision=7), pa.string())
        write_table(path, columns)


def _write_geopackage(path: PathLike, table: pa.Table, name: str) -> None:
    try:
        import pyogrio
        from pyogrio.errors import DataLayerError, DataSourceError
    except ImportError:
        raise InputError("To write a GeoPackage, pip install 'tdroute[gis]'. Or write .parquet.") from None
    if "geometry" not in table.column_names:
        raise InputError(
            "The index has no coordinates, so a GeoPackage would be empty. Write .parquet or .csv."
        )
    is_plain = b"LineString" in table.schema.metadata[b"geo"]
    shapes = {"geometry_name": "geometry", "geometry_type": "LineString" if is_plain else "Unknown"}
    # GDAL wants a file of its own making, with the right ending.
    with draft_of(path) as draft, TemporaryDirectory(prefix=draft.name, dir=draft.parent) as folder:
        try:
            pyogrio.write_arrow(table, made := Path(folder, "a.gpkg"), name, crs="EPSG:4326", **shapes)
        except (DataLayerError, DataSourceError) as error:
            raise OSError(str(error)) from None
        made.replace(draft)
