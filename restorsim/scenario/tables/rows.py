"""Finding a table's header among titles and empty rows, and checking the rows under it."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from restorsim.errors import InputError, InputProblem, suggest
from restorsim.scenario.document import Written
from restorsim.scenario.profile_reader.cells import is_gap, is_number
from restorsim.scenario.profile_reader.columns import Column
from restorsim.scenario.sheet_reader.sheets import SEPARATORS, Frame, Sheet, SheetRow, plain_text, split_rows
from restorsim.scenario.sheet_reader.workbooks import MAX_FILE_MB, is_workbook, read_workbook
from restorsim.scenario.tables.columns import COLUMNS, NAMING, NUMBERS, column_named, is_for_remarks, word_in
from restorsim.text import locate, read_text

MAX_ROWS = 100_000
_SAMPLE_LINES = 200
_END = "end of the file"
_HEADER_FIX = "Head the column of names element or linecode."
_NO_VALUE = re.compile(r"-+|<?null>?|<?n/?a>?|nan", re.I)
"""What a GIS, a database or a person writes in a cell that is empty."""


@dataclass(frozen=True, eq=False)
class TableRow:
    file: str
    """With its sheet, if it is a workbook."""
    line: int
    element: str
    linecode: str
    values: dict[str, Any] = field(default_factory=dict)
    """Of the other cells that are filled, by column."""
    is_above_header: bool = False

    def problem(self, column: str, value: object, reason: str, fix: str = "") -> InputProblem:
        return InputProblem(file=self.file, line=self.line, key=column, value=value, reason=reason, fix=fix)


def read_rows(table: Written, problems: list[InputProblem], notes: list[str]) -> list[TableRow]:
    """The rows of one entry of `tables`, sheet after sheet."""
    sheets = _sheets(table)
    if sum(bool(row.cells) for sheet in sheets for row in sheet.rows) > MAX_ROWS:
        reason = f"is over the size limit of {MAX_ROWS:,} rows"
        raise InputError(InputProblem(file=sheets[0].file, reason=reason, fix="Keep only this feeder's rows."))
    rows = []
    has_table = False
    for sheet in sheets:
        header = max(sheet.rows, key=_header_score, default=None)
        if header and _header_score(header) and not sheet.is_hidden:
            has_table = True
            rows += _rows_of(sheet, problems)
        elif sheet.name and any(row.cells for row in sheet.rows):
            cause = "is hidden" if sheet.is_hidden else "has no column of a table"
            notes.append(f"{Path(sheet.file).name}: sheet {sheet.name} {cause}, and was skipped.")
    if not has_table:
        file = sheets[0].file if sheets else table.value
        problems.append(InputProblem(file=file, reason="has no header that names a column of a table", fix=_HEADER_FIX))
    elif not rows:
        notes.append(f"{Path(sheets[0].file).name} has no rows under its header.")
    return rows


def _sheets(table: Written) -> list[Sheet]:
    if isinstance(table.value, Frame):
        return [Sheet(str(table.value), table.value.rows)]
    folder = table.document.folder_of(table.key)
    if (path := locate(table.value, folder)) is None:
        raise InputError(table.problem("does not exist", f"Give its path from {folder}."))
    return read_workbook(path) if is_workbook(path) else [_csv_sheet(path)]


def _csv_sheet(path: Path) -> Sheet:
    """Its separator is the one that gives the best header."""
    lines = plain_text(read_text(path, MAX_FILE_MB)).split("\n")

    def best_header(separator: str) -> int:
        sample = islice(filter(None, lines), _SAMPLE_LINES)
        return max((_header_score(row) for line in sample for row in split_rows([line], separator)), default=0)

    def commonest(separator: str) -> int:
        return sum(separator in line for line in lines[:_SAMPLE_LINES])

    separator = max(SEPARATORS, key=lambda mark: (best_header(mark), commonest(mark)))
    rows: list[SheetRow] = []
    try:
        rows.extend(split_rows([*lines, _END], separator))
    except csv.Error:
        rows.append(SheetRow(rows[-1].line + 1 if rows else 1, []))
    last = rows.pop()
    if last.cells != [_END]:
        reason = "has a quote that is never closed"
        raise InputError(InputProblem(file=str(path), line=last.line, reason=reason, fix="Close it, or remove it."))
    return Sheet(str(path), rows, separator=separator)


def _is_comment(row: SheetRow, header: SheetRow) -> bool:
    """Outside the column of names, # may start a remark on the row. A spreadsheet's errors start with it too."""
    is_marked = row.at(0).startswith("#") and not is_gap(row.at(0))
    return is_marked and (len(row.filled) == 1 or column_named(header.at(0)) in NAMING)


def _header_score(row: SheetRow) -> int:
    """How many of our columns it names."""
    return len({column_named(cell) for cell in row.cells if cell[:1].isalpha() or "customers" in cell.lower()} - {""})


def _rows_of(sheet: Sheet, problems: list[InputProblem]) -> list[TableRow]:
    """A sheet may hold several tables, one under another, or repeat its header on each page."""
    rows = [row for row in sheet.rows if row.cells]
    starts = [index for index, row in enumerate(rows) if _header_score(row) > 1]
    starts = starts or [max(range(len(rows)), key=lambda index: _header_score(rows[index]))]
    found = []
    first_header = rows[starts[0]]
    for row in rows[: starts[0]]:
        # Such a row is a title, unless it names an element. Then sorting has moved it, or its own header is misspelt.
        names = [row.at(index) for index, cell in enumerate(first_header.cells) if column_named(cell) == "element"]
        if len(row.filled) > 1 and names:
            found.append(TableRow(sheet.place, row.line, names[0], "", is_above_header=True))
    for start, end in zip(starts, [*starts[1:], len(rows)], strict=True):
        body = [row for row in rows[start + 1 : end] if not _is_comment(row, rows[start])]
        if header_problems := list(_header_problems(sheet, rows[start], body)):
            problems += header_problems
        else:
            found += _checked(sheet, rows[start], body, problems)
    return found


def _header_problems(sheet: Sheet, header: SheetRow, body: list[SheetRow]) -> Iterator[InputProblem]:
    def problem(row: SheetRow, value: str | None, reason: str, fix: str) -> InputProblem:
        return InputProblem(file=sheet.place, line=row.line, value=value, reason=reason, fix=fix)

    names = [column_named(cell) for cell in header.cells]
    if not set(names) & set(NAMING):
        yield problem(header, None, "has no column element or linecode", _HEADER_FIX)
    first_named = next(index for index, name in enumerate(names) if name)
    for index in range(max(len(row.cells) for row in (header, *body))):
        title = header.at(index)
        filled = [row for row in body if row.at(index)]
        if not title or title.startswith("Unnamed: "):
            # pandas saves its row numbers in a first column with no header.
            is_row_number = index < first_named and all(row.at(index).isdecimal() for row in filled)
            strays = [row for row in filled if not is_row_number and not (index == 0 and len(row.filled) == 1)]
            if strays:
                fix = "Give its column a header. With decimal commas, separate by semicolons."
                yield problem(strays[0], strays[0].at(index), "is in a column with no header", fix)
        elif names[index] and names[index] in names[:index]:
            yield problem(header, title, "heads two columns", "Keep one.")
        elif not names[index] and not is_for_remarks(title):
            fix = f"{suggest(title.replace(' ', '_'), COLUMNS)} To have a column passed over, start its header with #."
            yield problem(header, title, "is not a known column", fix)


def _checked(sheet: Sheet, header: SheetRow, body: list[SheetRow], problems: list[InputProblem]) -> list[TableRow]:
    columns = {index: name for index, cell in enumerate(header.cells) if (name := column_named(cell))}
    rows = []
    numeric: list[tuple[TableRow, str, str]] = []
    for row in body:
        texts = {name: _unquoted(row.at(index)) for index, name in columns.items()}
        names = [texts.pop(name, "") for name in NAMING]
        texts = {name: text for name, text in texts.items() if text and not _NO_VALUE.fullmatch(text)}
        element, linecode = ("" if _NO_VALUE.fullmatch(name) else name for name in names)
        checked = TableRow(sheet.place, row.line, element, linecode)
        if element or linecode:
            rows.append(checked)
        elif texts:
            problems.append(checked.problem("", None, "has values, but no element or linecode", "Name one."))
        for column, text in texts.items():
            if column not in NUMBERS:
                _enter(checked, column, text, problems)
            elif is_number(text) and not text.endswith("%"):
                numeric.append((checked, column, text))
            else:
                problems.append(checked.problem(column, text, "is not a number", "Write digits with no unit."))
    _enter_numbers(sheet, numeric, problems)
    return rows


def _unquoted(cell: str) -> str:
    """Programs write '007 or ="007" to keep a spreadsheet from making a number of it."""
    return re.sub(r'^="(.*)"$', r"\1", cell).removeprefix("'")


def _enter_numbers(sheet: Sheet, numeric: list[tuple[TableRow, str, str]], problems: list[InputProblem]) -> None:
    """They are read together, since any one of them may show the sheet's decimal mark."""
    lines = tuple(row.line for row, _, _ in numeric)
    texts = tuple(text for _, _, text in numeric)
    try:
        numbers = Column(Path(sheet.place), sheet.separator, "", "", lines, texts).numbers("is not a number", "")
    except InputError as error:
        problems += error.problems
        return
    for (row, column, text), number in zip(numeric, numbers, strict=True):
        if column == "customers" and number % 1 and re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", text):
            reason = "could have a decimal mark or a thousands separator"
            problems.append(row.problem(column, text, reason, "Write thousands with no separator."))
        else:
            _enter(row, column, number, problems)


def _enter(row: TableRow, column: str, value: Any, problems: list[InputProblem]) -> None:
    try:
        row.values[column] = NUMBERS[column].parse(value) if column in NUMBERS else word_in(column, value)
    except ValueError as error:
        reason, _, fix = str(error).partition(". ")
        problems.append(row.problem(column, f"{value:g}" if column in NUMBERS else value, reason, fix))
