"""A finished campaign, and its files."""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from restorsim.campaigns.jobs import Result
from restorsim.campaigns.statistics import describe, paired_differences
from restorsim.campaigns.store import FORMAT_VERSION, STORE
from restorsim.records.files import check_free, to_json, write_csv, write_file
from restorsim.records.metrics import FIGURES
from restorsim.records.run import SUMMARY
from restorsim.scenario.campaign import CampaignFile

_TABLES = ("trials", "statistics", "differences")


def check_campaign_folder(folder: Path) -> None:
    check_free(folder, True, STORE, (SUMMARY, *(f"{table}.csv" for table in _TABLES)))


@dataclass(frozen=True, eq=False, repr=False)
class Campaign:
    """The summary and tables of a campaign, as described in docs/campaigns.md."""

    summary: dict[str, Any]
    trials: pd.DataFrame
    statistics: pd.DataFrame
    differences: pd.DataFrame

    def __repr__(self) -> str:
        return f"Campaign({', '.join(f'{name}={self.summary[name]!r}' for name in ('campaign', 'trials', 'failed'))})"


def gather(file: CampaignFile, results: Iterable[Result], about: dict[str, Any]) -> Campaign:
    swept = list(file.variants[0].point)
    cells = [{key: _cell(value) for key, value in variant.point.items()} for variant in file.variants]
    names = ["trial", "strategy", *swept, "status", *FIGURES, "faults", "error", "_variant"]
    columns: dict[str, list[Any]] = {name: [] for name in names}
    for result in results:
        trial, variant = result.job
        row = {"trial": trial, "strategy": file.variants[variant].label, "status": result.status, "error": result.error}
        row |= result.figures | cells[variant] | {"_variant": variant}
        for name, column in columns.items():
            column.append(_cell(row.get(name)))
    trials = pd.DataFrame(columns)
    numbers = [name for name in FIGURES if name != "strategy_metrics"]
    trials[numbers] = trials[numbers].apply(pd.to_numeric)
    variant_of = trials.pop("_variant")

    strategies, statistics, differences = [], [], []
    per_point = len({variant.label for variant in file.variants})
    for first in range(0, len(file.variants), per_point):
        rows = {file.variants[index].label: trials[variant_of == index] for index in range(first, first + per_point)}
        for label, own in rows.items():
            found = describe(own, file.variants[first].file.scenario.steps)
            strategies.append({"strategy": label, "point": file.variants[first].point, **found})
            shared = {"strategy": label, **cells[first], "trials": found["trials"], "failed": found["failed"]}
            statistics += [shared | {"figure": name} | part for name, part in found.items() if isinstance(part, dict)]
        differences += [cells[first] | row for row in paired_differences(rows)]
    summary = {
        "format_version": FORMAT_VERSION,
        "campaign": file.name,
        "trials": file.campaign.trials,
        "seed": file.variants[0].file.scenario.seed,
        "failed": int((trials["status"] != "ok").sum()),
        "strategies": strategies,
        "differences": differences,
        **about,
    }
    paired = [*swept, "strategy", "baseline", "figure", "trials", "mean", "deviation", "ci95_low", "ci95_high"]
    return Campaign(summary, trials, pd.DataFrame(statistics), pd.DataFrame(differences, columns=paired))


def write_campaign(campaign: Campaign, folder: Path) -> None:
    for table in _TABLES:
        write_csv(folder / f"{table}.csv", getattr(campaign, table))
    write_file(folder / SUMMARY, to_json(campaign.summary))


def _cell(value: Any) -> Any:
    return json.dumps(value, sort_keys=True) if isinstance(value, dict | list) else value
