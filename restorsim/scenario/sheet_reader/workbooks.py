"""The sheets of an Excel workbook, with a quick refusal of one that is too large."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from restorsim.errors import InputError, InputProblem
from restorsim.scenario.sheet_reader.sheets import Sheet, SheetRow, as_text, tidy
from restorsim.text import BYTES_PER_MB, read_bytes

MAX_FILE_MB = 5
MAX_UNPACKED_MB = 50
MAX_CELLS = 2_000_000
"""An empty cell to the left of a filled one counts, and so does an empty row."""
_SAVE_FIX = "Save it as .xlsx, with no password, or as .csv."
_MERGED_RANGE = re.compile(rb"<(?:\w+:)?mergeCell\s+ref=[\"']([A-Z]+\d+:[A-Z]+\d+)")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")


def is_workbook(path: Path) -> bool:
    """The older kinds count, so that they are refused as what they are."""
    return path.suffix.lower() in (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")


def read_workbook(path: Path) -> list[Sheet]:
    """A formula counts as the value that was saved with it."""
    content = read_bytes(path, MAX_FILE_MB)
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            # zipfile unpacks no more than the size that a part declares.
            if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_MB * BYTES_PER_MB:
                raise _too_large(path, f"unpacks to over the size limit of {MAX_UNPACKED_MB} MB")
            warnings.simplefilter("ignore")  # They are about styles and the like, which openpyxl would not save again.
            return list(_sheets(path, content, archive))
    except InputError:
        raise
    except Exception:  # openpyxl lets through whatever its parsers raise on a damaged file.
        reason = "is not an .xlsx workbook, or is damaged"
        raise InputError(InputProblem(file=str(path), reason=reason, fix=_SAVE_FIX)) from None


def _too_large(path: Path, reason: str) -> InputError:
    return InputError(InputProblem(file=str(path), reason=reason, fix="Keep only the sheets and cells that it needs."))


def _open(content: bytes, saved_values: bool) -> Any:
    from openpyxl import load_workbook  # Most commands read no workbook, and should not wait for the library.

    return closing(load_workbook(io.BytesIO(content), read_only=True, data_only=saved_values, keep_links=False))


def _cells_by_row(worksheet: Any) -> Iterator[tuple[int, Any]]:
    worksheet.reset_dimensions()  # Some programs state a size that leaves rows out.
    return enumerate(worksheet.iter_rows(), start=1)


def _sheets(path: Path, content: bytes, archive: zipfile.ZipFile) -> Iterator[Sheet]:
    cell_count = 0

    def count(cells: int) -> None:
        nonlocal cell_count
        cell_count += cells
        if cell_count > MAX_CELLS:
            raise _too_large(path, f"is over the size limit of {MAX_CELLS:,} cells")

    with _open(content, saved_values=True) as book:
        for worksheet in book.worksheets:
            sheet = Sheet(str(path), [], worksheet.title, is_hidden=worksheet.sheet_state != "visible")
            valueless = set()
            for line, cells in _cells_by_row(worksheet):
                count(max(len(cells), 1))
                sheet.rows.append(SheetRow(line, tidy(map(_shown, cells))))
                valueless |= {cell.coordinate for cell in cells if _has_no_value(cell)}
            # Read in this quick way, a sheet tells neither which cells are merged nor which hold formulas.
            source = archive.read(worksheet._worksheet_path)
            if valueless and _FORMULA.search(source):
                _refuse_unsaved_formulas(sheet, content, valueless)
            for merged in _MERGED_RANGE.findall(source):
                count(_fill_down(sheet, merged.decode()))
            yield sheet


def _shown(cell: Any) -> str:
    """Two formats change what a number says: a percentage, and leading zeros as in 007."""
    if type(cell.value) not in (int, float):
        return as_text(cell.value)
    if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
        return as_text(100 * cell.value) + "%"
    if re.fullmatch("0+", cell.number_format) and cell.value % 1 == 0:
        return as_text(cell.value).zfill(len(cell.number_format))
    return as_text(cell.value)


def _has_no_value(cell: Any) -> bool:
    """Whether it is in the file, with neither a value nor the empty text that a formula may give."""
    return cell.value is None and cell.data_type == "n" and hasattr(cell, "coordinate")


def _refuse_unsaved_formulas(sheet: Sheet, content: bytes, valueless: set[str]) -> None:
    with _open(content, saved_values=False) as book:
        for line, cells in _cells_by_row(book[sheet.name]):
            for cell in cells:
                if cell.data_type == "f" and cell.coordinate in valueless:
                    reason = f"has a formula in {cell.coordinate} that was saved without its value"
                    fix = "Open the workbook in a spreadsheet program, and save it again."
                    raise InputError(InputProblem(file=sheet.place, line=line, reason=reason, fix=fix))


def _fill_down(sheet: Sheet, merged: str) -> int:
    """A cell that is merged over several rows holds for each of them. Returns how many cells that may add."""
    from openpyxl.utils import range_boundaries

    column, top, _, bottom = range_boundaries(merged)
    rows = sheet.rows[top - 1 : bottom]
    if len(rows) * column <= MAX_CELLS and rows and (text := rows[0].at(column - 1)):
        for row in rows[1:]:
            if row.cells:
                row.cells.extend([""] * (column - len(row.cells)))
                row.cells[column - 1] = text
    return len(rows) * column
