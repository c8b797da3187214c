"""Tables as the sheets of one Excel workbook, in which text stays text."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

_MOST_ROWS = 1_048_575
"""What a sheet holds under its header."""
_LONGEST_CELL = 32_767
_LONGEST_SHEET_NAME = 31
_WIDEST_COLUMN = 60
_ROWS_MEASURED = 200
_CUT_MARK = " [cut]"
_NOT_IN_XML = r"\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff"
_NEEDS_ESCAPE = re.compile(rf"[{_NOT_IN_XML}]|_(?=x[0-9A-Fa-f]{{4}}[_{_NOT_IN_XML}])")
"""The format spells a character as _xHHHH_, so an underscore that would start such a code is spelt that way too."""
_NOT_IN_SHEET_NAME = re.compile(rf"[\\/*?:\[\]\t\n{_NOT_IN_XML}]|^'|'$")


def to_workbook(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    """The content of an .xlsx file. A table too long for one sheet goes on in the next. Indexes are left out."""
    # Imported here, since most commands write no workbook and should not wait for the library.
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    for name, table in sheets.items():
        for start in range(0, max(len(table), 1), _MOST_ROWS):
            sheet = book.create_sheet(_sheet_name(name, book.sheetnames))
            _fill(sheet, table.iloc[start : start + _MOST_ROWS])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _sheet_name(wanted: str, taken: Collection[str]) -> str:
    """The nearest name that Excel allows. It ignores letter case, and keeps "History" for itself."""
    refused = {"history", *(name.lower() for name in taken)}
    name = _NOT_IN_SHEET_NAME.sub("_", wanted[:_LONGEST_SHEET_NAME]) or "sheet"
    stem = name
    number = 1
    while name.lower() in refused:
        number += 1
        ending = f" {number}"
        name = stem[: _LONGEST_SHEET_NAME - len(ending)] + ending
    return name


def _fill(sheet: Any, table: pd.DataFrame) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def text_cell(text: str) -> Any:
        cell = WriteOnlyCell(sheet, _escaped(text))
        # Left alone, =1+1 would be stored as a formula and #N/A as an error.
        cell.data_type = "s"
        # The format Text keeps 007 as it is when someone edits the cell.
        cell.number_format = "@"
        return cell

    for number, (name, column) in enumerate(table.head(_ROWS_MEASURED).items(), start=1):
        longest = max(len(text) for text in (str(name), *column) if isinstance(text, str))
        sheet.column_dimensions[get_column_letter(number)].width = min(max(longest, 10) + 2, _WIDEST_COLUMN)
    sheet.freeze_panes = "A2"
    header = [text_cell(str(name)) for name in table.columns]
    for cell in header:
        cell.font = Font(bold=True)
    sheet.append(header)
    for row in table.itertuples(index=False, name=None):
        sheet.append([text_cell(value) if isinstance(value, str) else value for value in map(_cell_value, row)])


def _cell_value(value: Any) -> str | bool | float | None:
    """A workbook has no number for infinity, so that is written as text."""
    if isinstance(value, str):
        return value or None
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if pd.isna(value) is True:
        return None
    return float(value) if isinstance(value, Real) and math.isfinite(value) else str(value)


def _escaped(text: str) -> str:
    escaped = _NEEDS_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", text)
    return escaped if len(escaped) <= _LONGEST_CELL else escaped[: _LONGEST_CELL - len(_CUT_MARK)] + _CUT_MARK
