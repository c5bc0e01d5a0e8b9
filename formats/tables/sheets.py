"""Spreadsheets, each sheet as the CSV text that the spreadsheet should have saved."""

import csv
import datetime
import io
from collections.abc import Callable
from typing import Any

from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.formats.opening.files import UserFile
from tdroute.formats.tables.delimited import DelimitedFile


def best_sheet(file: UserFile, score: Callable[[list[str]], int]) -> DelimitedFile:
    """The sheet whose header scores highest."""
    texts = _sheet_texts(file)
    sheets = {
        name: DelimitedFile(
            f"{file} (sheet {quoted(name)})" if len(texts) > 1 else str(file), iter([(1, text)]), score
        )
        for name, text in texts.items()
    }
    scores = {name: score(sheet.names) for name, sheet in sheets.items()}
    best = [name for name in sheets if scores[name] == max(scores.values())]
    if len(best) > 1:
        raise InputError(
            f"{file} has several sheets that could be meant: {', '.join(map(quoted, best))}. Save the right one "
            "as a file of its own."
        )
    return sheets[best[0]]


def _sheet_texts(file: UserFile) -> dict[str, bytes]:
    """The visible sheets that hold anything, by name. Each row is one line."""
    import python_calamine as calamine

    texts = {}
    try:
        with open(file, "rb") as stream:
            book = calamine.CalamineWorkbook.from_filelike(stream)
        for sheet in book.sheets_metadata:
            if sheet.visible == calamine.SheetVisibleEnum.Visible:
                rows = _open_sheet(book, sheet.name).to_python(skip_empty_area=False)
                rows = list(zip(*map(_with_midnights, zip(*rows, strict=True)), strict=True))
                text = io.StringIO()
                csv.writer(text, lineterminator="\n").writerows(map(_cell_text, row) for row in rows)
                texts[sheet.name] = text.getvalue().encode()
    except calamine.CalamineError as error:
        raise InputError(f"{file} is an office document, but no readable spreadsheet: {error}.") from None
    return {name: text for name, text in texts.items() if text.strip(b'\n,"')} or {"": b""}


def _with_midnights(column: tuple[Any, ...]) -> tuple[Any, ...]:
    """A time at midnight comes as a bare date, which as an end would include that day."""
    if not any(isinstance(cell, datetime.datetime) for cell in column):
        return column
    return tuple(f"{cell} 00:00:00" if type(cell) is datetime.date else cell for cell in column)


def _open_sheet(book: Any, name: str) -> Any:
    """A merged cell's value is in its first cell, so the ranges are not needed."""
    try:
        return book.get_sheet_by_name(name, load_merged_cells=False)
    except TypeError:  # Older releases of calamine lack the option. Newer ones warn unless it is given.
        return book.get_sheet_by_name(name)


def _cell_text(cell: Any) -> str:
    # A spreadsheet keeps 15 digits, so a longer whole number must show as rounded.
    if isinstance(cell, float | int) and not isinstance(cell, bool):
        return str(int(cell)) if abs(cell) < 1e15 and cell == int(cell) else f"{cell:.15g}"
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(cell).replace("\r", " ").replace("\n", " ").replace("\0", "")
