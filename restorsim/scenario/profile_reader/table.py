"""Finding the table in a profile's file: its separator, header and rows, among titles and footers."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from restorsim.errors import suggest
from restorsim.notes import element_note, merged_notes
from restorsim.scenario.profile_reader.cells import is_data, is_gap, is_number, moment_in
from restorsim.scenario.profile_reader.columns import Column, refusal
from restorsim.scenario.sheet_reader.sheets import SEPARATORS, SheetRow, plain_text, split_rows
from restorsim.scenario.sheet_reader.workbooks import MAX_FILE_MB, is_workbook, read_workbook
from restorsim.text import read_text

_SAMPLE_LINES = 200
_UNIT = re.compile(
    r"[\[(]?(-?|%|pct|per ?cent|p\.?u\.?|per.unit|factor|fraction|[kmg]?(w|wh|va|var)|k?[av]"
    r"|m?s|secs?|seconds?|mins?|minutes?|h|hrs?|hours?|days?|utc|local"
    r"|[ymdhs]{1,4}([-./: ][ymdhs]{1,4})+|.?[cf]|m/s|w/m2)[\])]?",
    re.I,
)
_TOTAL = re.compile(r"(grand |sub-?)?(totals?|sum|summe|gesamt|average|avg|mean|mittelwert|moyenne|promedio)\b", re.I)
_STATISTIC = re.compile(r"(max(imum)?|min(imum)?|median|peak|std|stdev|count|rows|records)\b", re.I)


@dataclass(frozen=True)
class Table:
    columns: tuple[Column, ...]
    empty_lines: tuple[int, ...]
    """Those among the rows that could stand for a missing value."""
    notes: tuple[str, ...]


@dataclass(frozen=True)
class _Row(SheetRow):
    @property
    def has_data(self) -> bool:
        return any(map(is_data, self.cells))

    @property
    def starts_with_data(self) -> bool:
        """A gap or a mistyped number counts, so that it is refused and not taken for a header or a footer."""
        first = self.filled[0]
        if is_gap(first):
            return all(is_gap(cell) or is_data(cell) for cell in self.filled)
        return is_data(first) or bool(re.match(r"[-+~<>=']?[.,]?\d", first) and not re.search(r"[^\W\d]{3}", first))


def read_table(path: Path, sheet: str | None = None) -> Table:
    lines = _lines_of_sheet(path, sheet) if is_workbook(path) else _lines(path)
    separator = "\t" if is_workbook(path) else _separator(lines)
    split = [_Row(number, _cells(line, separator)) for number, line in enumerate(lines, start=1)]
    rows = [row for row in split if row.cells and not _is_comment(row)]
    first = _first_data_row(rows)
    if first is None:
        raise refusal(path, None, None, "has no row of numbers", "Write one value a row, under a header.")
    names, units = _header(rows[:first] or _commented_header(split, rows[0]))
    body, notes = _without_summaries(path, rows[first:], names)
    if not body:
        raise refusal(path, None, None, "has no row of numbers", "Write one value a row, under a header.")
    if len(names) == 1 and separator == ",":
        body = _with_decimal_commas_joined(path, body, lines)
    names = _checked_names(path, names, body)
    numbers = tuple(row.line for row in body)
    captions = _captions(split, body, names, units)
    columns = [
        Column(
            path, separator, name, _at(units, index), numbers, tuple(_at(row.cells, index) for row in body), captions
        )
        for index, name in enumerate(names)
    ]
    columns = [column for column in columns if column.name or any(column.cells)]
    start = rows[first - 1].line if first else body[0].line
    empty = [row.line for row in split[start : body[-1].line] if not row.cells]
    if len(columns) > 1:
        empty = [line for line in empty if separator in lines[line - 1]]
    elif len(empty) > 1 and empty == list(range(start + 1, body[-1].line, 2)):
        empty = []  # The whole file is double spaced.
    return Table(tuple(columns), tuple(empty), tuple(notes))


def _captions(split: list[_Row], body: list[_Row], names: list[str], units: list[str]) -> tuple[str, ...]:
    """The text that is neither header nor data, and that of any column which is the same in every row."""
    in_body = {row.line for row in body}
    others = [row for row in split if row.cells and row.line not in in_body]
    texts = [
        " ".join(row.filled) for row in others if [row.cells[0].lstrip("# "), *row.cells[1:]] not in (names, units)
    ]
    repeated = (cell for index, cell in enumerate(body[0].cells) if all(_at(row.cells, index) == cell for row in body))
    return (*texts, *(cell for cell in repeated if not re.search(r"\d", cell)))


def _at(cells: list[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def _lines_of_sheet(path: Path, wanted: str | None) -> list[str]:
    """As the lines of the CSV file that a spreadsheet would save it as."""
    sheets = read_workbook(path)
    if wanted:
        chosen = [one for one in sheets if one.name.lower() == wanted.lower()]
        if not chosen:
            raise refusal(path, None, None, f"has no sheet {wanted}", suggest(wanted, [one.name for one in sheets]))
    else:
        shown = (one for one in sheets if not one.is_hidden)
        chosen = [one for one in shown if any(is_number(cell) for row in one.rows for cell in row.cells)]
    if len(chosen) > 1:
        fix = f"Name one of {', '.join(one.name for one in chosen)} as `sheet`."
        raise refusal(path, None, None, "has several sheets with numbers", fix)
    rows = chosen[0].rows if chosen else []
    return ["\t".join('"' + cell.replace('"', '""') + '"' for cell in row.cells) or "\t" for row in rows]


def _lines(path: Path) -> list[str]:
    """With a header cell that wraps put on one line."""
    lines = plain_text(read_text(path, MAX_FILE_MB)).split("\n")
    for index in range(min(len(lines) - 1, _SAMPLE_LINES)):
        opens_quote = lines[index].count('"') % 2 and not re.match(r'#|[\s"]*\d', lines[index])
        if opens_quote and re.match(r'[^"\d,;\t][^",;\t]*"', lines[index + 1]):
            lines[index : index + 2] = "", f"{lines[index]} {lines[index + 1]}"
    return lines


def _separator(lines: list[str]) -> str:
    """The one that yields most numbers and times. The comma loses a tie, since it may be a decimal mark."""
    sample = [line for line in lines if re.search(r"\d", line) and not line.startswith("#")][:_SAMPLE_LINES]

    def data_cells(separator: str) -> int:
        return sum(is_data(cell) for line in sample for cell in _cells(line, separator))

    present = [mark for mark in SEPARATORS if any(mark in line for line in lines)]
    best = max(present or ",", key=data_cells)
    is_spaced = not data_cells(best) and any(re.match(r"\s*\d[\d.:/-]* +[\d.]+(\s|$)", line) for line in sample)
    return " " if is_spaced else best


def _cells(line: str, separator: str) -> list[str]:
    line = line.strip() if separator == " " else line
    return next(split_rows([line], separator)).cells


def _is_comment(row: _Row) -> bool:
    return row.cells[0].startswith(("#", "sep=")) and not is_gap(row.cells[0])


def _commented_header(split: list[_Row], first: _Row) -> list[_Row]:
    """NumPy writes its header as a comment, and a column of row numbers may be headed #."""
    for row in reversed(split[: first.line - 1]):
        if len(row.cells) == len(first.cells) > 1 and not row.has_data:
            return [_Row(row.line, [row.cells[0].lstrip("# "), *row.cells[1:]])]
    return []


def _first_data_row(rows: list[_Row]) -> int | None:
    first = next((index for index, row in enumerate(rows) if _opens_data(rows, index)), None)
    if first is None:
        # Each row may start with a label, such as a feeder's name.
        first = next((index for index in reversed(range(len(rows))) if rows[index].has_data), None)
    if first is None:
        return None
    # Rows of the table's width that start with text belong to it if a header stands above them.
    width = len(rows[first].cells)
    if width == 1 and first > 1 and re.fullmatch(r"[a-z.]+ \d*[.,]\d+", rows[first - 1].cells[0], re.I):
        return first - 1  # A value with a remark, such as "about 0.6".
    for index in reversed(range(first)):
        if not rows[index].has_data:
            return index + 1 if len(rows[index].cells) >= max(width, 2) else first
        if len(rows[index].cells) < width and rows[first].starts_with_data:
            break
    return first


def _opens_data(rows: list[_Row], index: int) -> bool:
    row = rows[index]
    following = rows[index + 1 : index + 6]
    if not row.starts_with_data or (not index and re.fullmatch("#+|-{3,}", row.cells[0]) and following):
        return False
    # pandas heads columns that have no names with their numbers.
    if not index and row.cells == ["", *map(str, range(len(row.cells) - 1))] and following and following[0].cells[0]:
        return False
    # A year or a date that stands alone above a wider header is a title.
    for later in following if len(row.filled) == 1 else []:
        if later.starts_with_data:
            break
        if len(later.filled) > 1 and not later.has_data and later is not rows[-1]:
            return False
    return True


def _header(above: list[_Row]) -> tuple[list[str], list[str]]:
    """The names of the columns, and their units if a row of units stands under the names."""
    if len(above) > 1:
        names = above[-2].cells
        units = above[-1].cells
        if len(names) >= len(units) and all(map(_UNIT.fullmatch, units)):
            return names, units
    return (above[-1].cells if above else []), []


def _without_summaries(path: Path, rows: list[_Row], names: list[str]) -> tuple[list[_Row], list[str]]:
    """The rows without totals, repeated headers and footers, and a note on those."""
    is_labelled = not any(row.starts_with_data for row in rows)
    last = max(index for index, row in enumerate(rows) if (row.has_data if is_labelled else row.starts_with_data))
    kept = []
    notes = []
    for index, row in enumerate(rows):
        label = row.filled[0]
        has_number = any(map(is_number, row.cells))
        if is_labelled:
            is_summary = bool(_TOTAL.match(label)) and label != rows[0].filled[0]
        else:
            is_summary = bool(_TOTAL.match(label) or _STATISTIC.match(label)) and has_number
        is_footer = index > last and not (has_number and len(row.cells) == len(rows[last].cells))
        # Dashes under the headers are a rule, or say that there are no units. In one column they could be a gap.
        is_rule = not index and len(names) > 1 and all(re.fullmatch("-+", cell) for cell in row.filled)
        if is_summary or is_footer or is_rule or row.cells == names:
            line = f'line {row.line} ("{label[:40]}")'
            text = f"{path.name}: {line} is not part of the profile, and was skipped."
            notes.append(
                element_note(text, line, f"lines of {path.name} are not part of the profile, and were skipped")
            )
        else:
            kept.append(row)
    return kept, merged_notes(notes)


def _with_decimal_commas_joined(path: Path, rows: list[_Row], lines: list[str]) -> list[_Row]:
    """One column with decimal commas is saved with no separator at all, so its commas split nothing."""
    split = [row for row in rows if len(row.cells) > 1]
    if not split or not all(re.fullmatch(r"\s*-?\d+,\d+(e-?\d+)?\s*%?\s*", lines[row.line - 1], re.I) for row in split):
        return rows
    wholes = [int(row.cells[0]) for row in split]
    if len(split) == len(rows) > 2 and not wholes[0] and all(one < other for one, other in pairwise(wholes)):
        fix = "Add a header such as minutes,value, or use decimal points."
        raise refusal(path, rows[0].line, None, "could be times with values, or decimal commas", fix)
    return [_Row(row.line, [",".join(row.cells)]) for row in rows]


def _checked_names(path: Path, names: list[str], rows: list[_Row]) -> list[str]:
    """A name for each column. Only a single column, or one that follows clock times, can do without a header."""
    widest = max(rows, key=lambda row: len(row.cells))
    width = len(widest.cells)
    if names and width > len(names):
        fix = "Give each column a header. With decimal commas or thousands separators, separate by semicolons."
        raise refusal(path, widest.line, None, "has more cells than the header", fix)
    if names:
        return names
    if not any(any(row.cells[:-1]) or len(row.cells) < width for row in rows):
        return [*[""] * (width - 1), "value"]
    if not moment_in(rows[0].cells[0]):
        fix = "Add one, such as minutes,value. For one column with decimal commas, add the header value."
        raise refusal(path, rows[0].line, None, "has no header", fix)
    return ["time", *map(str, range(1, width))]
