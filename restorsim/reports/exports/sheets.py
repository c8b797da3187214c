"""Any result as the sheets of a workbook: its summary, its notes, and each table that it has."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd


def tables_of(result: object) -> dict[str, pd.DataFrame]:
    """Every public attribute that is a table, so that a new one is exported without being listed."""
    return {
        name: table
        for name, table in vars(result).items()
        if isinstance(table, pd.DataFrame) and len(table.columns) and not name.startswith("_")
    }


def sheets_of(summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """A list of records in the summary gets a sheet of its own, after the tables."""
    records = {key: value for key, value in summary.items() if _is_records(value)}
    rest = {key: value for key, value in summary.items() if key not in records and key != "warnings"}
    sheets = {
        "summary": pd.DataFrame(list(_flattened(rest)), columns=["key", "value"], dtype=object),
        "notes": pd.DataFrame({"note": summary.get("warnings", [])}),
        **tables,
    }
    for key, rows in records.items():
        sheets[f"summary.{key}" if key in sheets else key] = pd.DataFrame([dict(_flattened(row)) for row in rows])
    return sheets


def _is_records(value: object) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, dict) for item in value)


def _flattened(data: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Nested keys are joined with dots, and a list stays in one cell."""
    for key, value in data.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", json.dumps(value, ensure_ascii=False) if isinstance(value, list) else value
