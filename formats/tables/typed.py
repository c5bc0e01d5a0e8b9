"""Tables whose columns have types: Parquet files and folders, Feather, DataFrames and Arrow tables."""

import itertools
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.formats import limits
from tdroute.formats.opening.files import UserFile, listing

_BATCH_CELLS = 2_000_000
_ARROW_ERRORS = (pa.ArrowException, OSError, UnicodeError, OverflowError)


class TypedTable:
    has_header = True

    def __init__(self, source: Any, name: str) -> None:
        self._name = name
        try:
            schema, batches = _open(source)
            names, self.metadata = schema.names, schema.metadata or {}
            first = list(itertools.islice(batches, 1))
            for batch in first:
                batch.validate(full=True)
            texts = [
                as_text(_usable(column[:200])).to_pylist() for batch in first for column in batch.columns
            ]
        except _ARROW_ERRORS as error:
            raise self._unreadable(error) from None
        if len(names) > limits.MAX_COLUMNS:
            raise InputError(f"{name} has more than the limit of {limits.MAX_COLUMNS:,} columns.")
        self.names = [name.strip() for name in names]
        self.sample = [[cell.strip() for cell in row] for row in zip(*texts, strict=True)]
        self._batches = itertools.chain(first, batches)

    def blocks(self) -> Iterator[tuple[list[pa.Array], Array]]:
        """Columns, and the number of each row."""
        done = 0
        try:
            for batch in self._batches:
                batch.validate(full=True)
                yield [_usable(column) for column in batch.columns], done + 1 + np.arange(len(batch))
                done += len(batch)
        except _ARROW_ERRORS as error:
            raise self._unreadable(error) from None

    def _unreadable(self, error: Exception) -> InputError:
        return InputError(f"Cannot read {self._name}: {' '.join(str(error).split()).rstrip('.')}.")


def _open(source: Any) -> tuple[pa.Schema, Iterator[pa.RecordBatch]]:
    if isinstance(source, UserFile):
        if source.container == "folder":
            return _open_folder(source.path)
        if source.container == "parquet":
            import pyarrow.parquet as pq

            parquet = pq.ParquetFile(source.path, pre_buffer=False)
            schema = parquet.schema_arrow
            return schema, parquet.iter_batches(_batch_rows(schema.names), use_threads=False)
        table = pa.ipc.open_file(pa.memory_map(str(source.path))).read_all()
    elif type(source).__module__.partition(".")[0] in ("pandas", "geopandas") and hasattr(source, "columns"):
        table = _from_frame(source)
    elif isinstance(source, Mapping):
        table = pa.table([_column(cells) for cells in source.values()], [str(name) for name in source])
    elif hasattr(source, "__arrow_c_stream__") or hasattr(source, "__arrow_c_array__"):
        table = pa.table(source)
    else:
        raise InputError(f"A table is a path, a DataFrame or an Arrow table, not a {type(source).__name__}.")
    return table.schema, iter(table.to_batches(_batch_rows(table.column_names)))


def _from_frame(frame: Any) -> pa.Table:
    """A GeoDataFrame's geometry becomes WKB, described as GeoParquet does."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    shapes = {name: cells for name, cells in frame.items() if cells.dtype.name == "geometry"}
    columns = [_column(cells.to_wkb() if name in shapes else cells) for name, cells in frame.items()]
    table = pa.table(columns, [str(name) for name in frame.columns])
    if not shapes:
        return table
    name = getattr(frame, "active_geometry_name", None) or next(iter(shapes))
    return with_geometry(table, str(name), shapes[name].crs and shapes[name].crs.to_wkt())


def with_geometry(table: pa.Table, name: str, crs: str | None) -> pa.Table:
    described = {"primary_column": name, "columns": {name: {"crs": crs}}}
    return table.replace_schema_metadata({"geo": json.dumps(described)})


def parquet_parts(folder: Path) -> list[Path]:
    """The files of a Parquet data set, as Spark, Dask and DuckDB write one."""
    parts = []
    for path in listing(folder):
        if path.is_dir() and "=" in path.name:
            parts += parquet_parts(path)
        elif path.name[0] not in "._" and path.suffix.lower() in (".parquet", ".parq", ".pq"):
            parts.append(path)
    return parts


def _open_folder(folder: Path) -> tuple[pa.Schema, Iterator[pa.RecordBatch]]:
    import pyarrow.dataset as ds

    if not (parts := parquet_parts(folder)):
        raise InputError(f"{folder} is a folder with no Parquet files, shapefile or GMNS tables.")
    layout = {"format": "parquet", "partitioning": "hive", "partition_base_dir": str(folder)}
    dataset = ds.dataset(list(map(str, parts)), **layout)
    schemas = [part.physical_schema for part in dataset.get_fragments()]
    for path, schema in zip(parts, schemas, strict=True):
        if set(schema.names) != set(schemas[0].names):
            raise InputError(f"{parts[0]} and {path} have different columns, so they are not one table.")
    schema = pa.unify_schemas([dataset.schema, *schemas], promote_options="permissive")
    dataset = ds.dataset(list(map(str, parts)), schema, **layout)
    batches = dataset.to_batches(batch_size=_batch_rows(schema.names), use_threads=False)
    return schema, (batch for batch in batches if len(batch))


def _usable(column: pa.Array) -> pa.Array:
    """Arrow can neither filter nor take the string views that polars hands over, or extension types."""
    if isinstance(column, pa.ExtensionArray):
        return _usable(column.storage)
    if pa.types.is_dictionary(column.type) and pa.types.is_string_view(column.type.value_type):
        return _usable(column.dictionary).take(column.indices)
    if not (pa.types.is_string_view(column.type) or pa.types.is_binary_view(column.type)):
        return column
    plain = pa.large_string() if pa.types.is_string_view(column.type) else pa.large_binary()
    try:
        return column.cast(plain)
    except pa.ArrowNotImplementedError:
        return pa.array(column.to_pylist(), plain)


def _batch_rows(names: list[str]) -> int:
    return max(_BATCH_CELLS // max(len(names), 1), 1024)


def _column(cells: Any) -> pa.Array:
    if isinstance(cells, str) or not hasattr(cells, "__len__"):
        raise InputError(f"A table's column is a sequence, not a {type(cells).__name__}.")
    try:
        return pa.array(cells, from_pandas=True)
    except (*_ARROW_ERRORS, TypeError):  # Mixed types, or objects such as geometries.
        return pa.array([None if cell is None or cell != cell else str(cell) for cell in cells], pa.string())


def is_text(column: pa.Array) -> bool:
    return bool(pa.types.is_string(column.type) or pa.types.is_large_string(column.type))


def is_flat(column: pa.Array) -> bool:
    """Whether a column holds neither nested values nor bytes."""
    kind = column.type
    return not (pa.types.is_nested(kind) or pa.types.is_binary(kind) or pa.types.is_large_binary(kind))


def as_text(column: pa.Array) -> pa.Array:
    """Any column as text, empty where a value is missing. Durations become seconds."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_duration(column.type):
        ticks = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}[column.type.unit]
        column = pc.divide(column.cast(pa.int64()).cast(pa.float64(), safe=False), ticks)
    if pa.types.is_floating(column.type):
        # A DataFrame turns integer ids into floats when one is missing. They must print as they did.
        exact_below = 2.0 ** (np.finfo(f"f{column.type.bit_width // 8}").nmant + 1)
        values = column.to_numpy(zero_copy_only=False).astype(np.float64)
        whole = (np.abs(values) < exact_below) & (values == np.floor(values))
        integers = pa.array(np.where(whole, values, 0).astype(np.int64)).cast(pa.string())
        column = pc.if_else(np.isnan(values), "", pc.if_else(whole, integers, column.cast(pa.string())))
    try:
        return column.cast(pa.string()).fill_null("")
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
        return pa.array(["" if cell is None else str(cell) for cell in column.to_pylist()], pa.string())
