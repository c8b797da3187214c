"""The table that `restorsim inspect --table` writes: what was read, ready to be edited and read back."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import pandas as pd

from restorsim.errors import InputError, InputProblem
from restorsim.plant.assets import read_assets
from restorsim.plant.model import Model
from restorsim.records.files import to_csv, write_file
from restorsim.records.workbook import to_workbook
from restorsim.scenario.tables.columns import COLUMNS, NUMBERS
from restorsim.sim.tables.changes import WRITTEN_DIGITS


def asset_table(model: Model) -> pd.DataFrame:
    rows = []
    for name, asset in read_assets(model).items():
        row = {"element": name} | {column: _written(value) for column, value in asset.items()}
        if row.get("failures_per_km_year") is not None:
            del row["failures_per_year"]
        rows.append([row.get(column) for column in COLUMNS])
    return pd.DataFrame(rows, columns=list(COLUMNS), dtype=object).astype(dict.fromkeys(NUMBERS, float))


def _written(value: Any) -> Any:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return float(f"{value:.{WRITTEN_DIGITS}g}") if isinstance(value, float) else value


def check_table_path(path: Path, overwrite: bool) -> None:
    if path.suffix.lower() not in (".csv", ".xlsx") or path.is_dir():
        fix = "End it with .csv or .xlsx."
        raise InputError(InputProblem(key="--table", value=path, reason="is not a table's file", fix=fix))
    if path.exists() and not overwrite:
        fix = "Choose another name, or add --overwrite."
        raise InputError(InputProblem(key="--table", value=path, reason="already exists", fix=fix))


def write_table(table: pd.DataFrame, path: Path) -> None:
    if path.suffix.lower() == ".xlsx":
        write_file(path, to_workbook({"assets": table}))
        return
    text = to_csv(table)
    # Excel reads a CSV file as UTF-8 only if it has the mark.
    write_file(path, text.encode("utf-8" if text.isascii() else "utf-8-sig"))
