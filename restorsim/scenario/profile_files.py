"""Reading a profile from a CSV file as a spreadsheet saves it."""

from __future__ import annotations

import csv
import math
import re
from itertools import pairwise
from pathlib import Path

from restorsim.errors import InputError, InputProblem, suggest
from restorsim.scenario.profiles import MAX_PROFILE_VALUE
from restorsim.text import read_text

MAX_PROFILE_MB = 5
_MINUTES_PER_DAY = 1440
_TIME_HEADER = re.compile(r"(time|clock|date|t\b)|(min(ute)?s?|h(ou)?rs?|h|sec(ond)?s?)\b", re.I)
_MINUTES_PER_UNIT = {"h|h(ou)?rs?": 60, "s|sec(ond)?s?": 1 / 60, "d|days?": _MINUTES_PER_DAY}
# A date before a clock time is passed over, so the order of its day and month does not matter.
_CLOCK = re.compile(r"(?:\d{1,4}[-./]\d{1,2}[-./]\d{1,4}[ T]+)?(\d{1,2}):(\d\d)(?::(\d\d))?\s*([ap]m)?", re.I)

_Row = tuple[int, list[str]]


def read_profile(path: Path, column: str | None) -> tuple[list[float], list[float]]:
    """The minutes, if the file has a time column, and the values."""
    header, rows = _table(path)
    width = max(len(cells) for _, cells in rows)
    if header and width > len(header):
        line = next(number for number, cells in rows if len(cells) == width)
        raise _refusal(
            path, line, None, "has more cells than the header", "With decimal commas, separate by semicolons."
        )
    if not header and width > 1 and not _CLOCK.fullmatch(rows[0][1][0]):
        raise _refusal(path, rows[0][0], None, "has no header", "Add one, such as minutes,value.")
    names = header or ["time", *map(str, range(1, width))][width == 1 :] or ["value"]
    timed = [index for index, name in enumerate(names) if _TIME_HEADER.match(name) and len(names) > 1]
    timed = timed or [0] * bool(_CLOCK.fullmatch(rows[0][1][0]))
    others = [name for index, name in enumerate(names) if index not in timed and name]
    chosen = [name for name in others if column is None or name.lower() == column.lower()]
    if len(chosen) != 1:
        reason = f"has no single column {column}" if column else "has no single column of values"
        fix = f"Name one of {', '.join(others)} as `column`."
        raise _refusal(path, None, None, reason, suggest(column, others, fix) if column else fix)
    values = [_value(path, row, names.index(chosen[0]), "%" in chosen[0]) for row in rows]
    return (_minutes(path, rows, timed[0], names[timed[0]]) if timed else []), values


def _refusal(path: Path, line: int | None, value: str | None, reason: str, fix: str) -> InputError:
    return InputError(InputProblem(file=str(path), line=line, value=value, reason=reason, fix=fix))


def _table(path: Path) -> tuple[list[str], list[_Row]]:
    """The header, if any, and the rows under it. Titles, comments and empty rows are passed over."""
    lines = read_text(path, MAX_PROFILE_MB).split("\n")
    last = next((line for line in reversed(lines) if re.search(r"\d", line) and not line.startswith("#")), "")
    rows = _split(lines, next((mark for mark in "\t;" if mark in last), ","))
    first = next((index for index, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if first is None:
        raise _refusal(path, None, None, "has no row of numbers", "Write one value a row, under a header.")
    header = rows[first - 1][1] if first else []
    # One column with decimal commas is saved with no separator at all.
    if len(header) == 1 and all(
        re.fullmatch(r"\s*\d+(,\d+)?\s*%?\s*", lines[number - 1]) for number, _ in rows[first:]
    ):
        wholes = [_number(cells[0]) for _, cells in rows[first:]]
        if (
            len(wholes) > 2
            and not wholes[0]
            and all(one < other for one, other in pairwise(wholes))
            and len(rows[first][1]) > 1
        ):
            raise _refusal(
                path,
                rows[first][0],
                None,
                "could be times with values, or decimal commas",
                "Add a header such as minutes,value, or use decimal points.",
            )
        return header, [(number, [lines[number - 1].strip()]) for number, _ in rows[first:]]
    return header, rows[first:]


def _split(lines: list[str], separator: str) -> list[_Row]:
    rows = []
    for number, line in enumerate(lines, start=1):
        cells = [
            cell.strip()
            for cell in next(
                csv.reader([line[: csv.field_size_limit()]], delimiter=separator, skipinitialspace=True), []
            )
        ]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not cells[0].startswith(("#", "sep=")):
            rows.append((number, cells))
    return rows


def _number(cell: str) -> float:
    is_number = re.fullmatch(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", cell, re.I)
    return float(cell.replace(",", ".")) if is_number else math.nan


def _is_data(cells: list[str]) -> bool:
    first = next(filter(None, cells))
    return bool(_CLOCK.fullmatch(first)) or not math.isnan(_number(first.removesuffix("%").strip()))


def _value(path: Path, row: _Row, index: int, is_percent: bool) -> float:
    cell = "".join(row[1][index : index + 1])
    value = _number(cell.removesuffix("%").strip()) / (100 if is_percent or cell.endswith("%") else 1)
    if not 0 <= value <= MAX_PROFILE_VALUE:
        raise _refusal(
            path, row[0], cell, f"is not a factor from 0 to {MAX_PROFILE_VALUE}", "Write 1 for nominal power."
        )
    return value


def _minutes(path: Path, rows: list[_Row], index: int, name: str) -> list[float]:
    """Clock times count from the first row, and may pass midnight. Numbers are minutes, or in the header's unit."""
    found: list[float] = []
    start = None
    for number, cells in rows:
        cell = "".join(cells[index : index + 1])
        if clock := _CLOCK.fullmatch(cell):
            hour = int(clock[1]) % 12 + 12 * (clock[4].lower() == "pm") if clock[4] else int(clock[1])
            minutes = hour * 60 + int(clock[2]) + int(clock[3] or 0) / 60
            start = minutes if start is None else start
            minutes -= start
            while found and minutes < found[-1] - _MINUTES_PER_DAY / 2:
                minutes += _MINUTES_PER_DAY
        else:
            minutes = _number(cell) * next(
                (
                    size
                    for unit, size in _MINUTES_PER_UNIT.items()
                    if re.search(rf"(?<![a-z])({unit})(?![a-z])", name, re.I)
                ),
                1,
            )
        if math.isnan(minutes) or (not found and minutes):
            raise _refusal(path, number, cell, "is not a time", "Write minutes from 0, or clock times such as 06:15.")
        found.append(minutes)
    for (one, other), (number, cells) in zip(pairwise(found), rows[1:], strict=True):
        if other <= one:
            raise _refusal(path, number, cells[index], "is no later than the row before", "Sort the rows by time.")
    return found
