"""Rows of text cells, from a CSV file's text or from the typed values of a workbook or a DataFrame."""

from __future__ import annotations

import csv
import datetime
import hashlib
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

SEPARATORS = "\t;|,"
_HALF_A_SECOND = datetime.timedelta(seconds=0.5)


@dataclass(frozen=True)
class SheetRow:
    line: int
    cells: list[str]
    """Up to the last that is filled."""

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    def at(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    file: str
    rows: list[SheetRow]
    name: str = ""
    """Only a workbook's sheets have one."""
    separator: str = "\t"
    is_hidden: bool = False

    @property
    def place(self) -> str:
        return f"{self.file}, sheet {self.name}" if self.name else self.file


class Frame(str):
    """The name of a DataFrame that was handed over in Python. It carries the cells along, and changes with them."""

    rows: list[SheetRow]

    @classmethod
    def of(cls, table: Any) -> Frame:
        has_named_index = any(name is not None and name not in table.columns for name in table.index.names)
        table = table.reset_index() if has_named_index else table
        values = table.astype(object).where(table.notna(), None).itertuples(index=False, name=None)
        rows = [SheetRow(line, tidy(map(as_text, row))) for line, row in enumerate([table.columns, *values], start=1)]
        name = cls(f"DataFrame {hashlib.sha256(repr(rows).encode()).hexdigest()[:8]}")
        name.rows = rows
        return name

    def __deepcopy__(self, memo: Any) -> Frame:
        return self


def is_frame(value: object) -> bool:
    """Whether it is a DataFrame, found without importing pandas."""
    return any(kind.__name__ == "DataFrame" for kind in type(value).__mro__)


def plain_text(text: str) -> str:
    """With typographic spaces, dashes and digits made plain."""
    text = unicodedata.normalize("NFKC", text)
    return re.sub("[\u2010-\u2015\u2212]", "-", re.sub("[\u200b-\u200f\u2060]", "", text))


def tidy(cells: Iterable[str]) -> list[str]:
    """Each on one line with single spaces, up to the last that is filled."""
    tidied = [" ".join(cell.split()) for cell in cells]
    while tidied and not tidied[-1]:
        tidied.pop()
    return tidied


def split_rows(lines: Iterable[str], separator: str) -> Iterator[SheetRow]:
    """A quoted cell may run over several lines. Its row then has the number of the first."""
    longest = csv.field_size_limit()
    reader = csv.reader((line[: longest - 1] + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    first_line = 1
    for cells in reader:
        yield SheetRow(first_line, tidy(cells))
        first_line = reader.line_num + 1


def as_text(value: Any) -> str:
    """A typed value, written so that it can be read in only one way."""
    if value is None:
        return ""
    if isinstance(value, bool | np.bool_):
        return str(bool(value)).lower()
    if isinstance(value, Real):
        text = f"{float(value):.15g}"
        # 1.234 could have a thousands separator, and 1.2340 cannot.
        return text + "0" * bool(re.fullmatch(r"-?\d+\.\d{3}", text))
    # A workbook holds times as fractions of a day, which fall just short of whole seconds.
    if isinstance(value, datetime.datetime):
        return (value + _HALF_A_SECOND).isoformat(" ", "seconds")
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return plain_text(str(value))
