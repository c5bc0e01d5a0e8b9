"""The layers of GIS files, as tables whose geometry is WKB."""

import warnings
from typing import Any

import pyarrow as pa

from tdroute.errors import InputError
from tdroute.formats.opening.files import UserFile
from tdroute.formats.report import quoted
from tdroute.formats.tables.typed import with_geometry


def read_layer(file: UserFile, shape: str) -> pa.Table:
    """The file's only layer, or its only one of a shape: "Line" or "Point"."""
    try:
        import pyogrio
        from pyogrio.errors import DataLayerError, DataSourceError
    except ImportError:
        raise InputError(f"{file} is a GIS file. To read those, pip install 'tdroute[gis]'.") from None
    # GDAL cannot look into gzip by itself, and would take a relative name such as 'PG:roads' for a database.
    path = str(file.path.absolute())
    source: Any = b"".join(file.blocks(1 << 24)) if file.packed else path
    try:
        with warnings.catch_warnings(action="ignore"):
            layers = pyogrio.list_layers(source).tolist()
            layer = None if len(layers) == 1 else _choose_layer(layers, shape, file)
            meta, table = pyogrio.read_arrow(source, layer=layer)
    except (DataSourceError, DataLayerError, UnicodeError, pa.ArrowException, OSError) as error:
        reason = str(error).partition("; It might help")[0].rstrip(".")
        raise InputError(f"Cannot read {file} as a GIS file: {reason}.") from None
    name = meta["geometry_name"] or "wkb_geometry"
    if name not in table.column_names:
        return table
    if "geometry" not in table.column_names:
        table, name = (
            table.rename_columns(["geometry" if n == name else n for n in table.column_names]),
            "geometry",
        )
    return with_geometry(table, name, meta["crs"])


def _choose_layer(layers: list[list[Any]], shape: str, file: UserFile) -> str:
    fitting = [name for name, kind in layers if shape in (kind or "")] or [name for name, _ in layers]
    if len(fitting) != 1:
        listed = ", ".join(map(quoted, fitting))
        raise InputError(
            f"{file} has several layers that could be meant: {listed}. Export the right one as a file of its own."
            if fitting
            else f"{file} has no layers."
        )
    return str(fitting[0])
