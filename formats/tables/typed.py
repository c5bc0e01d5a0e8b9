"""Tables whose columns have types: Parquet and Feather files, DataFrames and Arrow tables."""

import itertools
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.formats import limits

_BATCH_CELLS = 2_000_000
_ARROW_ERRORS = (pa.ArrowException, OSError, UnicodeError, OverflowError)


class TypedTable:
    has_header = True

    def __init__(self, source: Any, name: str) -> None:
        self._name = name
        try:
            names, batches = _open(source)
            first = list(itertools.islice(batches, 1))
            for batch in first:
                batch.validate(full=True)
            texts = [as_text(column[:200]).to_pylist() for batch in first for column in batch.columns]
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
                yield batch.columns, done + 1 + np.arange(len(batch))
                done += len(batch)
        except _ARROW_ERRORS as error:
            raise self._unreadable(error) from None

    def _unreadable(self, error: Exception) -> InputError:
        return InputError(f"Cannot read {self._name}: {' '.join(str(error).split()).rstrip('.')}.")


def _open(source: Any) -> tuple[list[str], Iterator[pa.RecordBatch]]:
    if isinstance(source, Path):
        with open(source, "rb") as file:
            is_parquet = file.read(4) == b"PAR1"
        if is_parquet:
            import pyarrow.parquet as pq

            parquet = pq.ParquetFile(source, pre_buffer=False)
            names = parquet.schema_arrow.names
            return names, parquet.iter_batches(_batch_rows(names), use_threads=False)
        table = pa.ipc.open_file(pa.memory_map(str(source))).read_all()
    elif type(source).__module__.partition(".")[0] in ("pandas", "geopandas") and hasattr(source, "columns"):
        if any(name is not None and name not in source.columns for name in source.index.names):
            source = source.reset_index(allow_duplicates=True)
        table = pa.table([_column(cells) for _, cells in source.items()], [str(n) for n in source.columns])
    elif isinstance(source, Mapping):
        table = pa.table([_column(cells) for cells in source.values()], [str(name) for name in source])
    elif hasattr(source, "__arrow_c_stream__") or hasattr(source, "__arrow_c_array__"):
        table = pa.table(source)
    else:
        raise InputError(f"A table is a path, a DataFrame or an Arrow table, not a {type(source).__name__}.")
    return table.column_names, iter(table.to_batches(_batch_rows(table.column_names)))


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


def as_text(column: pa.Array) -> pa.Array:
    """Any column as text, empty where a value is missing. Durations become seconds."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_duration(column.type):
        ticks = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}[column.type.unit]
        column = pc.divide(column.cast(pa.int64()).cast(pa.float64(), safe=False), ticks)
    if pa.types.is_floating(column.type):
        # A DataFrame turns integer ids into floats when one is missing. They must print as they did.
        exact_below = 2.0 ** (np.finfo(column.type.to_pandas_dtype()).nmant + 1)
        values = column.to_numpy(zero_copy_only=False).astype(np.float64)
        whole = (np.abs(values) < exact_below) & (values == np.floor(values))
        integers = pa.array(np.where(whole, values, 0).astype(np.int64)).cast(pa.string())
        column = pc.if_else(np.isnan(values), "", pc.if_else(whole, integers, column.cast(pa.string())))
    try:
        return column.cast(pa.string()).fill_null("")
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
        return pa.array(["" if cell is None else str(cell) for cell in column.to_pylist()], pa.string())
