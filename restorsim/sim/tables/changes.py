"""Matching a table's rows to a feeder's elements, and keeping the cells that differ from what was read."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from restorsim.errors import InputProblem, some_of, suggest
from restorsim.notes import element_note
from restorsim.plant.assets import Asset
from restorsim.scenario.names import NameIndex
from restorsim.scenario.sheet_reader.sheets import plain_text
from restorsim.scenario.tables.columns import OF_LOADS, RATES
from restorsim.scenario.tables.rows import TableRow

MOST_PROBLEMS = 20
"""The nearest name takes long to find, and the table of another feeder would ask for thousands."""
WRITTEN_DIGITS = 6
_SAME_WITHIN = 10 ** (1 - WRITTEN_DIGITS)
_TOTAL = re.compile(r"(grand |sub-?)?(totals?|sum|summe|gesamt):?", re.I)
_DEVICES = ("breaker", "recloser", "fuse")
_TAKERS = {
    **dict.fromkeys(OF_LOADS, "loads"),
    "kind": "lines, and for transformers if it is breaker, recloser or fuse",
    "control": "switches and protective devices, and only a line can be locked",
    "underground": "lines",
    "rating_amps": "lines, transformers and series devices",
    "pickup_amps": "breakers, reclosers and fuses",
    "failures_per_km_year": "lines",
    "failures_per_year": "lines, transformers, sources and series devices",
    "repair_minutes": "lines, transformers, sources and series devices",
}


@dataclass(frozen=True)
class Cell:
    """One cell of a table, for one of the elements that its row names."""

    row: TableRow
    element: str
    column: str

    @property
    def value(self) -> Any:
        return self.row.values[self.column]

    @property
    def is_by_name(self) -> bool:
        return bool(self.row.element) and "*" not in self.row.element


class Matcher:
    def __init__(self, assets: Mapping[str, Asset], problems: list[InputProblem], notes: list[str]) -> None:
        self._assets = assets
        self._problems = problems
        self._notes = notes
        self._by_plain_name = {plain_text(name): name for name in assets}
        self._names = NameIndex(self._by_plain_name, "element", problems)
        self._lines_of: dict[str, list[str]] = {}
        for name, asset in assets.items():
            if asset.get("linecode"):
                self._lines_of.setdefault(plain_text(asset["linecode"]).lower(), []).append(name)
        self._line_codes = NameIndex(self._lines_of, "line code", problems)
        self._chosen: dict[tuple[str, str], Cell] = {}

    def changes(self, rows: Sequence[TableRow]) -> list[Cell]:
        """For each element and column, the cell that holds, if it differs from what was read."""
        named = [(row, self._elements(row)) for row in rows if len(self._problems) <= MOST_PROBLEMS]
        # An element's kind decides whether it can have a control or a pickup, and any row may give it.
        for is_kind in (True, False):
            for row, elements in named:
                for column in (column for column in row.values if (column == "kind") == is_kind):
                    for cell in self._cells(row, column, elements):
                        self._choose(cell)
        return [cell for cell in self._chosen.values() if not self._is_as_read(cell)]

    def _elements(self, row: TableRow) -> list[str]:
        if row.is_above_header:
            if self._names.like(row.element):
                fix = "Move it under the header. If it has a header of its own, check that one's spelling."
                self._problems.append(row.problem("element", row.element, "stands above the header", fix))
            return []
        with_code = [line for code in self._line_codes.like(row.linecode) for line in self._lines_of[code]]
        if not row.element:
            return with_code or self._missing(row, "linecode", row.linecode)
        found = [self._by_plain_name[name] for name in dict.fromkeys(self._names.like(row.element))]
        if not found:
            return self._missing(row, "element", row.element)
        if "*" not in row.element:
            return self._only_one(row, found)
        if row.linecode:
            return sorted(set(found).intersection(with_code)) or self._missing(row, "linecode", row.linecode)
        return found

    def _only_one(self, row: TableRow, found: list[str]) -> list[str]:
        """A load and a line may share a short name, and the row's columns then tell which is meant."""
        fitting = [name for name in found if set(row.values) <= set(self._assets[name])] or found
        if len(fitting) > 1 and row.values:
            self._problems.append(row.problem("element", row.element, "is ambiguous", f"Write {' or '.join(fitting)}."))
            return []
        own_code = plain_text(self._assets[fitting[0]].get("linecode") or "")
        if row.linecode and row.linecode.lower() != own_code.lower():
            text = f"{_place(row)} gives {fitting[0]} another line code than the model's, which stays."
            of_many = "rows of a table give an element another line code than the model's, which stays"
            self._notes.append(element_note(text, _place(row), of_many))
        return fitting

    def _missing(self, row: TableRow, column: str, name: str) -> list[str]:
        """A row that states nothing may be a heading or a footer, so it is only noted."""
        if not row.values or _TOTAL.fullmatch(name):
            place = f'{_place(row)} ("{name[:40]}")'
            text = f"{place} names nothing in this feeder, and was skipped."
            self._notes.append(
                element_note(text, place, "rows of a table name nothing in this feeder, and were skipped")
            )
            return []
        known = list(self._lines_of)
        reason = "is the line code of none of those elements" if row.element else "is not a line code of this feeder"
        if column == "element":
            fitting = [one for one, asset in self._assets.items() if set(row.values) <= set(asset)] or self._assets
            known = [one if "." in name else one.partition(".")[2] for one in fitting]
            reason = "is not a load, line, transformer or source of this feeder"
        # A spreadsheet makes 7 of 007.
        padded = [one for one in known if one.lstrip("0") == name]
        fix = suggest(padded[0] if padded else name, known, "`restorsim inspect FEEDER --table FILE` lists them.")
        self._problems.append(row.problem(column, name, reason, fix))
        return []

    def _cells(self, row: TableRow, column: str, elements: list[str]) -> Iterator[Cell]:
        """A pattern's cell is for those of its elements that can have it."""
        cells = [Cell(row, element, column) for element in elements]
        taken = [cell for cell in cells if self._fits(cell)]
        # Exports fill a column that does not apply with 0 or no.
        if cells and not taken and row.values[column]:
            other_way = ", or give a kind" if column in ("control", "pickup_amps") else ""
            fix = f"It is for {_TAKERS[column]}. Empty the cell{other_way}."
            self._problems.append(row.problem(column, None, f"does not apply to {some_of(elements)}", fix))
        for cell in taken:
            if not self._changes_the_other_rate(cell):
                yield cell
            elif not self._is_as_read(cell):
                self._problems.append(row.problem("", None, "has two rates", f"Keep {' or '.join(RATES)}."))

    def _changes_the_other_rate(self, cell: Cell) -> bool:
        """Whether this cell is a rate by year or by km, and its row changes the rate of the other kind."""
        if cell.column not in RATES:
            return False
        (other_column,) = set(RATES) - {cell.column}
        other = Cell(cell.row, cell.element, other_column)
        return other_column in cell.row.values and self._fits(other) and not self._is_as_read(other)

    def _fits(self, cell: Cell) -> bool:
        asset = self._assets[cell.element]
        if cell.column not in asset:
            return False
        is_line = cell.element.startswith("Line.")
        stated = self._chosen.get((cell.element, "kind"))
        kind = stated.value if stated else asset.get("kind")
        if not cell.is_by_name and _lifts_a_safeguard(cell, asset):
            return False
        if cell.column == "kind":
            return is_line or cell.value in _DEVICES
        if cell.column == "control":
            return bool(kind) and (is_line or cell.value != "locked")
        if cell.column == "pickup_amps":
            return kind in _DEVICES or self._is_as_read(cell) or (kind == "tie" and asset["pickup_amps"] is not None)
        return True

    def _choose(self, cell: Cell) -> None:
        """A later row wins, except that no pattern undoes a change that was made by name."""
        key = cell.element, "rate" if cell.column in RATES else cell.column
        earlier = self._chosen.get(key)
        if earlier and not self._is_as_read(earlier):
            if earlier.is_by_name and (not cell.is_by_name or self._is_as_read(cell)):
                return
            if earlier.is_by_name and (earlier.column, earlier.value) != (cell.column, cell.value):
                what = f"{cell.column} of {cell.element}"
                text = f"{_place(cell.row)} gives the {what} again, and replaces {_place(earlier.row)}."
                self._notes.append(element_note(text, what, "values are given twice in tables, and the later holds"))
            elif self._is_as_read(cell):
                why = f"a later row gives it and so overrides {_place(earlier.row)}"
                undone = f"the model's own {earlier.column}, since {why}"
                text = f"{cell.element} keeps {undone}. Empty that later cell if the earlier row should hold."
                self._notes.append(element_note(text, cell.element, f"elements keep {undone}"))
        self._chosen[key] = cell

    def _is_as_read(self, cell: Cell) -> bool:
        read = self._assets[cell.element].get(cell.column)
        if isinstance(cell.value, float) and read is not None and cell.column not in OF_LOADS:
            return math.isclose(cell.value, read, rel_tol=_SAME_WITHIN)
        return bool(cell.value == read)


def _lifts_a_safeguard(cell: Cell, asset: Asset) -> bool:
    """To close a tie or to undo a lock takes a row that names it, since a pattern would do so unawares."""
    unlocks = cell.column == "control" and asset["control"] == "locked" and cell.value != "locked"
    return unlocks or closes_a_tie(cell, asset)


def closes_a_tie(cell: Cell, asset: Asset) -> bool:
    return cell.column == "kind" and cell.value == "switch" and asset["kind"] == "tie"


def _place(row: TableRow) -> str:
    """With no folder, since a run's warnings are passed on to others."""
    file, mark, sheet = row.file.partition(", sheet ")
    return f"{Path(file).name}{mark}{sheet}, row {row.line}"
