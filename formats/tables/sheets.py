"""Spreadsheets, each sheet as the CSV text that the spreadsheet should have saved."""

import csv
import datetime
import io
from typing import Any

from tdroute.errors import InputError
from tdroute.formats.opening.files import UserFile


def sheet_texts(file: UserFile) -> dict[str, bytes]:
    """The visible sheets that hold anything, by name. Each row is one line."""
    import python_calamine as calamine

    texts = {}
    try:
        with open(file, "rb") as stream:
            book = calamine.CalamineWorkbook.from_filelike(stream)
        for sheet in book.sheets_metadata:
            if sheet.visible == calamine.SheetVisibleEnum.Visible:
                rows = book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
                text = io.StringIO()
                csv.writer(text, lineterminator="\n").writerows(map(_cell_text, row) for row in rows)
                texts[sheet.name] = text.getvalue().encode()
    except calamine.CalamineError as error:
        raise InputError(f"{file} is an office document, but no readable spreadsheet: {error}.") from None
    return {name: text for name, text in texts.items() if text.strip(b'\n,"')} or {"": b""}


def _cell_text(cell: Any) -> str:
    # A spreadsheet keeps 15 digits, so a longer whole number must show as rounded.
    if isinstance(cell, float | int) and not isinstance(cell, bool):
        return str(int(cell)) if abs(cell) < 1e15 and cell == int(cell) else f"{cell:.15g}"
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(cell).replace("\r", " ").replace("\n", " ").replace("\0", "")
