"""Tables of results, written as CSV or Parquet a batch at a time."""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tdroute.arrays import Array
from tdroute.escapes import printable
from tdroute.formats.output.drafts import PathLike, kind_of, new_file
from tdroute.formats.tables.labels import id_texts
from tdroute.formats.tables.typed import as_text, is_text

TABLE_KINDS = (".csv", ".csv.gz", ".parquet")

_DECIMALS = 6
_FORMULA = r"^'*\s*[-=+@]"
"""The reader takes one apostrophe off such a cell, so text that starts with its own gets another."""
_NUMBER = r"[-+]?(\d[\d.,]*|\.\d+)([eE][-+]?\d+)?(,\s*-?[\d.]+)?"
_REVERSED_ID = r"-[\w.]*(#\d[\w.#-]*)?"
"""Such as SUMO's -12#0 and -E3. It holds no call, and no operator but after a `#` that ends any formula."""
_INERT = rf"^\s*({_NUMBER}|{_REVERSED_ID})\s*$"
_NEEDS_QUOTES = r'[",;\t\r\n]|^[\s#]|\s$'
"""Where the list separator is a semicolon or a tab, an unquoted one would start a new cell."""

Write = Callable[[Sequence[Any]], None]
"""Takes one column for each name."""


@contextmanager
def table_writer(
    path: PathLike | None,
    names: Sequence[str],
    kinds: Sequence[str] = TABLE_KINDS,
    metadata: Mapping[str, str] | None = None,
) -> Iterator[Write]:
    """Without a path, or with `-`, the table goes to standard output as CSV. Only Parquet keeps `metadata`."""
    with ExitStack() as stack:
        file: IO[bytes]
        if path is None or path == "-":
            file = sys.stdout.buffer
            stack.callback(file.flush)
        else:
            kind, file = kind_of(path, kinds), stack.enter_context(new_file(path))
            if kind == ".parquet":
                yield stack.enter_context(_parquet_writer(file, names, metadata))
                return
        shown = path in (None, "-") and sys.stdout.isatty()
        header = [",".join(_cells(pa.array(names, pa.string()), shown).to_pylist()).encode() + b"\n"]

        def write(columns: Sequence[Any]) -> None:
            # The header waits for the first rows, so that a run that fails at once prints nothing.
            file.write((header.pop() if header else b"") + _lines(columns, shown))

        yield write
        file.write(b"".join(header))


def write_table(path: PathLike | None, columns: Mapping[str, Any]) -> None:
    with table_writer(path, list(columns)) as write:
        write(list(columns.values()))


def id_column(ids: Array) -> pa.Array:
    return id_texts(ids) if ids.dtype.kind == "S" else pa.array(ids)


def _as_plain_text(texts: pa.Array) -> pa.Array:
    """An apostrophe before all that a spreadsheet would run as a formula."""
    risky = pc.match_substring_regex(texts, _FORMULA)
    if not pc.any(risky).as_py():
        return texts
    risky = pc.and_not(risky, pc.match_substring_regex(texts, _INERT))
    return pc.if_else(risky, pc.binary_join_element_wise("'", texts, ""), texts)


@contextmanager
def _parquet_writer(
    file: IO[bytes], names: Sequence[str], metadata: Mapping[str, str] | None
) -> Iterator[Write]:
    import pyarrow.parquet as pq

    writers: list[Any] = []

    def write(columns: Sequence[Any]) -> None:
        rows = pa.record_batch([_arrow(column) for column in columns], list(names), metadata=metadata)
        if not writers:
            writers.append(stack.enter_context(pq.ParquetWriter(file, rows.schema)))
        writers[0].write_batch(rows)

    with ExitStack() as stack:
        yield write
        if not writers:
            write(
                [
                    pa.array([], pa.binary() if metadata and name == "geometry" else pa.string())
                    for name in names
                ]
            )


def _arrow(column: Any) -> pa.Array:
    return column if isinstance(column, pa.Array) else pa.array(column, from_pandas=True)


def _lines(columns: Sequence[Any], shown: bool) -> bytes:
    if len(columns[0]) == 0:
        return b""
    rows = pc.binary_join_element_wise(*(_cells(column, shown) for column in columns), ",")
    whole = pa.LargeListArray.from_arrays([0, len(rows)], rows.cast(pa.large_binary()))
    return bytes(pc.binary_join(whole, pa.scalar(b"\n", pa.large_binary()))[0].as_py()) + b"\n"


def _cells(column: Any, shown: bool) -> pa.Array:
    """Our own numbers come as numpy arrays and are rounded. The user's come from Arrow and are not.

    Cells that are `shown` on a terminal have their control characters escaped.
    """
    if isinstance(column, np.ndarray) and column.dtype.kind == "f":
        return _arrow(column.round(_DECIMALS)).cast(pa.string()).fill_null("")
    column = _arrow(column)
    texts = as_text(column)
    if not is_text(column) and (pa.types.is_integer(column.type) or pa.types.is_floating(column.type)):
        return texts
    texts = _as_plain_text(texts)
    if shown:
        texts = pa.array(map(printable, texts.to_pylist()), pa.string())
    special = pc.match_substring_regex(texts, _NEEDS_QUOTES)
    if not pc.any(special).as_py():
        return texts
    return pc.if_else(
        special, pc.binary_join_element_wise('"', pc.replace_substring(texts, '"', '""'), '"', ""), texts
    )
