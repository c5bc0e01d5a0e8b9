"""The layers of GIS files, as tables whose geometry is WKB."""

import re
import warnings
from typing import Any

import pyarrow as pa

from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.formats.opening.files import BLOCK_BYTES, UserFile
from tdroute.formats.tables.typed import with_geometry

_LINKED_SYSTEM = re.compile(rb'"crs"\s*:\s*\{[^}]*"(href|url)"\s*:', re.IGNORECASE)


def read_layer(file: UserFile, shape: str) -> pa.Table:
    """The file's only layer, or its only one of a shape: "Line" or "Point"."""
    try:
        import pyogrio
        from pyogrio.errors import DataLayerError, DataSourceError
    except ImportError:
        raise InputError(f"{file} is a GIS file. To read those, pip install 'tdroute[gis]'.") from None
    # GDAL would take a relative name such as 'PG:roads' for a database.
    source: Any = str(file.path.absolute())
    encoding = None if file.is_geojson else file.encoding
    if file.is_geojson:
        source = b"".join(file.blocks(BLOCK_BYTES))
        if _LINKED_SYSTEM.search(source):
            raise InputError(
                f"{file} names its system by a link, which is not followed. Delete its crs, and pass --crs."
            )
    try:
        with warnings.catch_warnings(action="ignore"):
            layers = pyogrio.list_layers(source).tolist()
            layer = None if len(layers) == 1 else _choose_layer(layers, shape, file)
            meta, table = pyogrio.read_arrow(source, layer=layer, encoding=encoding)
    # pyogrio trips over its own variable when a .prj file is not UTF-8.
    except (
        DataSourceError,
        DataLayerError,
        UnicodeError,
        UnboundLocalError,
        pa.ArrowException,
        OSError,
    ) as error:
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
