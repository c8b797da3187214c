"""A pandapower network's tables: making them regular, reading and adding rows, and naming rows in a message."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from restorsim.errors import some_of
from restorsim.importing.columns import COLUMNS, NOTED_OPTIONS, Unplayed


def fill_in_defaults(net: Any) -> None:
    """Afterwards every column that is played is there, with no gaps in a flag, a text or a number that has a default.

    Expects the cells to be of the right kinds, which `refusals` checks first.
    """
    for kind, columns in COLUMNS.items():
        table = net[kind]
        filled = {name: _numbers_or(table, name, default) for name, default in columns.numbers.items()}
        for name, default in columns.flags.items():
            filled[name] = _numbers_or(table, name, default).astype(bool)
        for name in columns.texts.split():
            filled[name] = np.array([_text(cell) for cell in _cells(table, name)], dtype=object)
        # An index that is no whole number stays as it is, to be refused by name.
        for name in columns.indices:
            filled[name] = np.array([int(one) if one.is_integer() else one for one in filled[name]], dtype=object)
        others = table.drop(columns=list(filled), errors="ignore")
        net[kind] = pd.concat([pd.DataFrame(filled, table.index), others], axis=1)


def _numbers_or(table: pd.DataFrame, column: str, default: float) -> np.ndarray:
    if column not in table or table.empty:
        return np.full(len(table), float(default))
    numbers = numbers_in(table, column).to_numpy()
    return np.where(np.isnan(numbers), default, numbers)


def _cells(table: pd.DataFrame, column: str) -> pd.Series:
    return table[column] if column in table else pd.Series(None, table.index, dtype=object)


def numbers_in(table: pd.DataFrame, column: str) -> pd.Series:
    """NaN for a cell that holds no number, and for every cell of a column that the table lacks."""
    return pd.to_numeric(_cells(table, column), errors="coerce").astype(float)


def is_given(table: pd.DataFrame, column: str) -> pd.Series:
    cells = _cells(table, column).astype(object)
    return cells.notna() & (cells.where(cells.notna(), "") != "")


def _text(cell: object) -> str:
    if isinstance(cell, dict | list):
        return json.dumps(cell, default=str)
    return "" if pd.isna(cell) is True else str(cell)


def in_service(table: pd.DataFrame) -> pd.DataFrame:
    return table[_numbers_or(table, "in_service", True) != 0] if len(table) else table


def add_row(net: Any, kind: str, **given: Any) -> int:
    """With the defaults for what is not given. Returns its index."""
    columns = COLUMNS[kind]
    table = net[kind]
    index = max(table.index, default=-1) + 1
    cells = columns.numbers | dict(columns.flags) | dict.fromkeys(columns.texts.split(), "") | given
    row = pd.DataFrame([cells], index=[index])
    net[kind] = pd.concat([table, row]) if len(table) else row.reindex(columns=table.columns)
    return index


def leakage_pct(vk_percent: float, vkr_percent: float) -> complex:
    """A transformer's impedance from its size and its resistance. pandapower gives the size the reactance's sign."""
    return complex(vkr_percent, math.copysign(math.sqrt(max(vk_percent**2 - vkr_percent**2, 0)), vk_percent))


def option(net: Any, name: str, default: bool = False) -> bool:
    """One of the options for its power flow that a network was saved with."""
    options = net.get("user_pf_options")
    return bool(options.get(name, default)) if isinstance(options, dict) else default


def labels(kind: str, rows: pd.DataFrame) -> list[str]:
    """Such as `line 4 (Main Street)`."""
    names = _cells(rows, "name").map(_text)
    return [f"{kind} {index} ({name})" if name else f"{kind} {index}" for index, name in names.items()]


def rows_that_set(table: pd.DataFrame, unplayed: Unplayed) -> pd.DataFrame:
    """The rows that give one of these columns a value which asks for something."""
    is_set = np.zeros(len(table), dtype=bool)
    for name in (name for name in unplayed.names.split() if name in table and len(table)):
        is_set |= (is_given(table, name) & ~numbers_in(table, name).isin(unplayed.unless)).to_numpy()
    return table[is_set]


def unplayed_notes(net: Any) -> Iterator[str]:
    """One note for each thing that is not played, with the elements that ask for it."""
    asking: dict[str, list[str]] = {}
    for kind, columns in COLUMNS.items():
        for unplayed in columns.noted:
            asking.setdefault(unplayed.message, []).extend(labels(kind, rows_that_set(in_service(net[kind]), unplayed)))
    yield from (f"{message}: {some_of(elements)}." for message, elements in asking.items() if elements)
    if options := [name for name in NOTED_OPTIONS if option(net, name)]:
        yield f"These options of the network's power flow are not played: {some_of(options)}."
