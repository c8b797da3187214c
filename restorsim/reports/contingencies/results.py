"""What the page and the figures of a contingency study are made from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd


@dataclass(frozen=True, eq=False)
class StudyResults:
    """A study's summary, and its tables at the first point of its sweep."""

    summary: Mapping[str, Any]
    contingencies: pd.DataFrame
    load_points: pd.DataFrame
    worst: pd.DataFrame
    failed: pd.DataFrame
    """The runs that failed, at any point."""
