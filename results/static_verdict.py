"""The repaired faults of benchmarks/ under each practice: what a count of violations does not tell."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from pages import Workshop, put_table
from restorsim.records.wording import number
from restorsim.scenario.keys.practice import PRACTICES

sys.path.append(str(Path(__file__).resolve().parents[1] / "benchmarks"))
from recorded_runs import FAULTS_PER_FEEDER, NO_TIME_LIMIT
from repaired_faults import MASTERS, scenario

PAGE = "static-verdict.md"
COLUMNS = [
    "Runs",
    "With a violation",
    "Rows of violations",
    "Not served, MWh",
    "Minutes in violation",
    "Worst loading, %",
    "Lowest voltage, pu",
    "Hottest spot, °C",
    "Life lost, h",
]
_TRIAL_LIMIT_SECONDS = 3600


def _trials(workshop: Workshop, master: str) -> pd.DataFrame:
    feeder = master.partition("/")[0]
    folder = f"static-verdict-{feeder}"
    campaign = {
        "scenario": scenario(workshop.public_model(master).resolve()),
        "set": NO_TIME_LIMIT,
        "strategies": ["farsighted"],
        "trials": FAULTS_PER_FEEDER,
        "sweep": {"practice": list(PRACTICES)},
        "trial_limit_seconds": _TRIAL_LIMIT_SECONDS,
    }
    trials = workshop.campaign(folder, campaign, report=False, retry_failed=True).trials
    if (trials.status != "ok").any():
        raise SystemExit(f"Some runs failed; see {workshop.work / folder}.")
    return trials.assign(feeder=feeder)


def _cells(trials: pd.DataFrame) -> list[str]:
    """Sums of what adds up, and the worst of the rest. A feeder with no substation transformer has no heat."""
    return [
        f"{len(trials)}",
        f"{(trials.violations > 0).sum()}",
        f"{trials.violations.sum():,}",
        f"{trials.energy_not_served_kwh.sum() / 1000:,.2f}",
        f"{trials.minutes_in_violation.sum():,.0f}",
        number(trials.worst_loading_pct.max(), ",.0f"),
        number(trials.lowest_voltage_pu.min(), ".3f"),
        number(trials.peak_hot_spot_c.max(), ",.0f"),
        number(trials.life_lost_hours.sum(min_count=1), ",.1f"),
    ]


def remake(workshop: Workshop, masters: Sequence[str] = MASTERS) -> None:
    trials = pd.concat([_trials(workshop, master) for master in masters], ignore_index=True)
    rows = [[f"`{practice}`", *_cells(own)] for practice, own in trials.groupby("practice")]
    put_table(PAGE, "practices", ["Practice", *COLUMNS], rows)
    by_feeder = trials.groupby(["feeder", "practice"], sort=False)
    rows = [[feeder, f"`{practice}`", *_cells(own)] for (feeder, practice), own in by_feeder]
    put_table(PAGE, "feeders", ["Feeder", "Practice", *COLUMNS], rows)
