"""A finished campaign, and its files."""

from __future__ import annotations

import json
import sqlite3
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from restorsim.campaigns.ranking import rank, sweep_verdict
from restorsim.campaigns.replays import REPLAY_FOLDER
from restorsim.campaigns.run_notes import run_notes
from restorsim.campaigns.statistics import describe, paired_differences, restoration_curves
from restorsim.campaigns.store import STORE, JobStore, read_store
from restorsim.campaigns.sweep_pairs import sweep_pairs
from restorsim.records.campaign_wording import point_names
from restorsim.records.files import (
    REPORT,
    REPORTS,
    SUMMARY,
    check_free,
    read_csv,
    reading_results,
    to_csv,
    write_results,
)
from restorsim.records.metrics import ENERGY, FIGURES, TEXT_FIGURES, WEIGHTED_ENERGY
from restorsim.records.wording import (
    failure_caveat,
    is_ranked_by_priority,
    mean_with_margin,
    notebook_notes,
    notebook_tables,
)
from restorsim.scenario.campaign import CampaignFile
from restorsim.scenario.document import as_yaml

SUMMARY_FORMAT_VERSION = 1
_TABLES = ("trials", "statistics", "differences")
SWEEP_DIFFERENCES = "sweep_differences.csv"
"""Only a sweep with some pair of finished runs has this file, and none from an earlier release."""
TEXT_COLUMNS = ("strategy", "baseline", "figure", "status", "faults", "error", "element", *TEXT_FIGURES)


def check_campaign_folder(folder: Path) -> None:
    tables = (SWEEP_DIFFERENCES, *(f"{table}.csv" for table in _TABLES))
    check_free(folder, True, STORE, (SUMMARY, REPORT, REPLAY_FOLDER, *tables))


@dataclass(frozen=True, eq=False, repr=False)
class Campaign:
    """The summary and tables of a campaign, as described in docs/campaigns.md."""

    summary: dict[str, Any]
    trials: pd.DataFrame
    statistics: pd.DataFrame
    differences: pd.DataFrame
    curves: pd.DataFrame = field(default_factory=lambda: restoration_curves(()))
    sweep_differences: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __repr__(self) -> str:
        return f"Campaign({', '.join(f'{name}={self.summary[name]!r}' for name in ('campaign', 'trials', 'failed'))})"

    def _repr_html_(self) -> str:
        energies = (ENERGY, WEIGHTED_ENERGY) if is_ranked_by_priority(self.summary) else (ENERGY,)
        means = ("restored_kw", "picked_up_kw", *energies, "last_action_step")
        rows = [
            {
                "strategy": one["strategy"],
                **one["point"],
                **{name: mean_with_margin(one.get(name)) for name in means},
                "failed": one["failed"],
            }
            for one in self.summary["strategies"]
        ]
        title = f"{self.summary['campaign']}: means, with half their 95 % interval"
        ranking = dict.fromkeys([" ".join(headline(self)), *verdicts(self)])
        notes = [*ranking, failure_caveat(self.summary["strategies"]), *self.summary["warnings"]]
        return notebook_tables({title: pd.DataFrame(rows)}) + notebook_notes(notes)

    @property
    def variants(self) -> np.ndarray:
        """For each row of `trials`, its place in `summary["strategies"]`."""
        return self.trials.groupby("trial").cumcount().to_numpy()

    @classmethod
    def load(cls, folder: str | Path) -> Campaign:
        """Read a finished campaign's folder."""
        folder = Path(folder)
        fix = "Run the campaign's command again to finish it."
        with reading_results(folder, SUMMARY_FORMAT_VERSION, "a finished campaign", fix, sqlite3.Error) as summary:
            with read_store(folder) as store:
                curves = restoration_curves(store.curves(summary["trials"]))
            tables = (read_csv(folder / f"{table}.csv", TEXT_COLUMNS) for table in _TABLES)
            is_paired = bool(summary.get("sweep_differences"))
            pairs = read_csv(folder / SWEEP_DIFFERENCES, TEXT_COLUMNS) if is_paired else pd.DataFrame()
            return cls(summary, *tables, curves=curves, sweep_differences=pairs)  # type: ignore[misc]


def _rankings(campaign: Campaign) -> list[dict[str, Any]]:
    """The summary of a folder from release 0.1.0 has none."""
    summary = campaign.summary
    return summary.get("ranking") or rank(summary["strategies"], campaign.trials.assign(variant=campaign.variants))


def verdicts(campaign: Campaign) -> list[str]:
    """For each sweep point, which strategy did best, in words."""
    return [
        f"At {point}: {ranking['verdict']}" if point else ranking["verdict"]
        for point, ranking in zip(point_names(campaign.summary), _rankings(campaign), strict=True)
    ]


def headline(campaign: Campaign) -> list[str]:
    """The verdict on the whole campaign, over every point of its sweep, and then what qualifies it."""
    rankings = _rankings(campaign)
    if len(rankings) == 1:
        return verdicts(campaign)
    summary = campaign.summary
    trials = campaign.trials.assign(variant=campaign.variants)
    return sweep_verdict(rankings, summary["strategies"], trials, point_names(summary))


def gather(file: CampaignFile, store: JobStore, about: dict[str, Any]) -> Campaign:
    """`about` goes into the summary, and the notes of the runs are added to its `warnings`."""
    swept = list(file.variants[0].point)
    cells = [{key: _cell(value) for key, value in variant.point.items()} for variant in file.variants]
    names = ["trial", "strategy", *swept, "status", *FIGURES, "faults", "error", "_variant"]
    columns: dict[str, list[Any]] = {name: [] for name in names}
    warnings_by_run = []
    faults_by_run = []  # In the table, a swept key named `faults` takes the place of these.
    for result in store.results(file.campaign.trials):
        warnings_by_run.append(result.warnings)
        faults_by_run.append(result.figures.get("faults") or "")
        trial, variant = result.job
        row = {"trial": trial, "strategy": file.variants[variant].label, "status": result.status, "error": result.error}
        row |= result.figures | cells[variant] | {"_variant": variant}
        for name, column in columns.items():
            column.append(_cell(row.get(name)))
    trials = pd.DataFrame(columns)
    numbers = [name for name in FIGURES if name not in TEXT_FIGURES]
    trials[numbers] = trials[numbers].apply(pd.to_numeric)
    variant_of = trials.pop("_variant")

    strategies = []
    statistics = []
    differences = []
    per_point = len({variant.label for variant in file.variants})
    for first in range(0, len(file.variants), per_point):
        rows = {file.variants[index].label: trials[variant_of == index] for index in range(first, first + per_point)}
        for label, own in rows.items():
            scenario = file.variants[first].file.scenario
            found = describe(own, scenario.most_steps)
            found["has_priorities"] = any(priority != 1 for priority in scenario.loads.priorities.values())
            point = file.variants[first].point
            as_set = {key: as_yaml(value) for key, value in point.items()}
            strategies.append({"strategy": label, "point": point, "point_as_set": as_set, **found})
            shared = {"strategy": label, **cells[first], "trials": found["trials"], "failed": found["failed"]}
            statistics += [shared | {"figure": name} | part for name, part in found.items() if isinstance(part, dict)]
        differences += [cells[first] | row for row in paired_differences(rows)]
    pairs = sweep_pairs(file.variants, trials.assign(variant=variant_of, faults=faults_by_run))
    sweep_differences = [cells[variant] | row for variant, row in pairs]
    summary = {
        "format_version": SUMMARY_FORMAT_VERSION,
        "campaign": file.name,
        "description": file.campaign.description,
        "fragility": storm.fragility if (storm := file.variants[0].file.scenario.storm) else None,
        "trials": file.campaign.trials,
        "seed": file.variants[0].file.scenario.seed,
        "failed": int((trials["status"] != "ok").sum()),
        "strategies": strategies,
        "differences": differences,
        "sweep_differences": sweep_differences,
        "ranking": rank(strategies, trials.assign(variant=variant_of)),
        **about,
        "warnings": [*about["warnings"], *run_notes(warnings_by_run)],
    }
    paired = [*swept, "strategy", "baseline", "figure", "trials", "mean", "deviation", "ci95_low", "ci95_high"]
    return Campaign(
        summary,
        trials,
        pd.DataFrame(statistics),
        pd.DataFrame(differences, columns=paired),
        restoration_curves(store.curves(file.campaign.trials)),
        pd.DataFrame(sweep_differences),
    )


def write_campaign(campaign: Campaign, folder: Path, replay_files: dict[str, bytes]) -> None:
    tables = {f"{table}.csv": to_csv(getattr(campaign, table)) for table in _TABLES}
    if len(campaign.sweep_differences):
        tables[SWEEP_DIFFERENCES] = to_csv(campaign.sweep_differences)
    write_results(folder, {**replay_files, **tables}, campaign.summary, outdated=[*REPORTS])


def _cell(value: Any) -> Any:
    return json.dumps(value, sort_keys=True) if isinstance(value, dict | list) else value
