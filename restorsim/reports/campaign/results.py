"""What the page and the charts of a campaign are made from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from restorsim.records.metrics import ENERGY, WEIGHTED_ENERGY
from restorsim.records.wording import (
    is_ranked_by_priority,
)

_FIGURES = {
    WEIGHTED_ENERGY: ("weighted-energy", "Priority-weighted energy not served", "kWh"),
    ENERGY: ("energy", "Energy not served", "kWh"),
    "restored_kw": ("restored", "Restored load", "kW"),
}


@dataclass(frozen=True, eq=False)
class CampaignResults:
    """A campaign's summary and tables. Trials and curves are numbered by `variant`, as `summary["strategies"]` is."""

    summary: Mapping[str, Any]
    trials: pd.DataFrame
    curves: pd.DataFrame

    @property
    def figures(self) -> dict[str, tuple[str, str, str]]:
        """Those that get charts, each with the name of its files, its title and its unit."""
        is_weighted = is_ranked_by_priority(self.summary)
        return {figure: words for figure, words in _FIGURES.items() if is_weighted or figure != WEIGHTED_ENERGY}

    def runs_of(self, variant: int) -> pd.DataFrame:
        return self.trials[self.trials["variant"] == variant]
