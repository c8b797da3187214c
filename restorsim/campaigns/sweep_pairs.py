"""Each point of a sweep set against its first, trial by trial."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from restorsim.campaigns.statistics import finished_by_both, paired_figures
from restorsim.records.recovery import BACK_FIGURES
from restorsim.scenario.campaign import Variant
from restorsim.scenario.keys.schema import Scenario


def sweep_pairs(variants: Sequence[Variant], trials: pd.DataFrame) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each variant less its strategy at the first point: the variant's position, and the row of one figure.

    The column `variant` of `trials` is a position in `variants`.
    """
    per_point = len({variant.label for variant in variants})
    for index in range(per_point, len(variants)):
        first = index % per_point
        ours, theirs = finished_by_both(trials[trials["variant"] == index], trials[trials["variant"] == first])
        if ours.empty:
            continue
        has_same_faults = ours["faults"].map(_elements) == theirs["faults"].map(_elements)
        pair = {"point": index // per_point + 1, "strategy": variants[index].label}
        pairing = {
            "paired_by": _paired_by(variants[index].file.scenario, variants[first].file.scenario, has_same_faults),
            "trials_with_same_faults": int(has_same_faults.sum()),
        }
        for row in paired_figures(ours, theirs, tuple(BACK_FIGURES)):
            yield index, pair | row | pairing


def _elements(faults: str) -> str:
    return " ".join(sorted(faults.split()))


def _paired_by(ours: Scenario, theirs: Scenario, has_same_faults: pd.Series) -> str:
    """The most that the two runs of a pair are known to share."""
    if ours.seed != theirs.seed:
        return "trial"
    # The same elements may fail at other times, and other keys, such as the feeder, may change which ones fail.
    are_drawn_alike = ours.outages == theirs.outages
    return "faults" if are_drawn_alike and has_same_faults.all() else "seed"
