"""The table of how bad the runs of a campaign or a study were."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from restorsim.cli.layout import table
from restorsim.records.severity_table import severity_columns


def severity_table(title: str, named_figures: Sequence[tuple[str, Mapping[str, Any]]]) -> list[str]:
    """After an empty line."""
    columns = severity_columns([figures for _, figures in named_figures])
    if not columns:
        return []
    rows = [[title, *(column.short_label for column in columns)]]
    rows += [[label, *(column.cell(figures) for column in columns)] for label, figures in named_figures]
    return ["", *table(rows)]
