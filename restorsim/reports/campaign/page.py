"""The page of a campaign."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from restorsim.network.data.elements import MINUTES_PER_HOUR
from restorsim.records.campaign_wording import (
    in_time_unit,
    pairing_notes,
    point_names,
    sweep_pairs_of,
    time_back,
    violation_shares,
)
from restorsim.records.metrics import ENERGY, WEIGHTED_ENERGY
from restorsim.records.wording import failure_caveat, is_ranked_by_priority, mean_with_margin, point_of
from restorsim.reports.campaign.results import CampaignResults
from restorsim.reports.charts import Chart
from restorsim.reports.html_page import render_page
from restorsim.scenario.campaign import CASE
from restorsim.scenario.document import as_override
from restorsim.shell import run_command

_WORST_TRIALS = 10
_BACK = {"minutes_to_90_pct": "90 % back", "minutes_to_100_pct": "All back"}
_ENERGIES = {ENERGY: "Not served (kWh)", WEIGHTED_ENERGY: "Weighted by priority (kWh)"}


def campaign_page(
    campaign: CampaignResults, charts: Sequence[Chart], headline: Sequence[str], verdicts: Sequence[str]
) -> str:
    """`verdicts` says for each sweep point which strategy did best."""
    return render_page("campaign.html", charts, headline=headline, verdicts=verdicts, **_values(campaign))


def _values(campaign: CampaignResults) -> dict[str, Any]:
    """The values that campaign.html fills in."""
    summary = campaign.summary
    trials = campaign.trials
    entries = summary["strategies"]
    ranked_by = WEIGHTED_ENERGY if is_ranked_by_priority(summary) else ENERGY
    done = trials[trials["status"] == "ok"].sort_values(ranked_by, ascending=False, kind="stable")
    energies = {figure: _ENERGIES[figure] for figure in (ENERGY, ranked_by)}
    is_long = any(entry[figure]["mean"] >= 2 * MINUTES_PER_HOUR for entry in entries for figure in _BACK.keys() & entry)
    time_unit = "h" if is_long else "min"
    pairs = sweep_pairs_of(summary)
    paired_times = [figure for figure in _BACK if any(figure in pair.figures for pair in pairs)]

    def with_commands(rows: pd.DataFrame) -> list[tuple[Any, str]]:
        return [(row, _replay_command(summary, row)) for row in rows.head(_WORST_TRIALS).itertuples()]

    def compared(entry: Mapping[str, Any], runs: pd.DataFrame) -> dict[str, str]:
        by_faults, by_controller = violation_shares(runs)
        return {
            **_means(entry, energies),
            "Worst 5 % (kWh)": mean_with_margin({"mean": entry.get(ranked_by, {}).get("worst_5pct_mean")}),
            **{f"{label} ({time_unit})": time_back(entry, runs, figure, time_unit) for figure, label in _BACK.items()},
            **_means(entry, {"restored_kw": "Restored (kW)", "picked_up_kw": "With surge (kW)"}),
            **_means(entry, {"last_action_step": "Steps", "switch_operations": "Operations"}),
            "Violations by faults or load": by_faults,
            "Violations by the controller": by_controller,
            "Failed": str(entry["failed"]),
        }

    def paired(figures: Mapping[str, Any]) -> dict[str, str]:
        times = {figure: in_time_unit(figures.get(figure), time_unit) for figure in paired_times}
        return {
            **_means(figures, energies, "+"),
            **_means(times, {figure: f"{_BACK[figure]} ({time_unit})" for figure in times}, "+"),
            **_means(figures, {"restored_kw": "Restored (kW)", "switch_operations": "Operations"}, "+"),
        }

    return {
        "summary": summary,
        "points": point_names(summary),
        "may_sweep_fragility": any(
            key in (CASE, "storm") or key.startswith("storm.fragility") for key in entries[0]["point"]
        ),
        "compares_strategies": any(row["trials"] for row in summary["differences"]),
        "ranked_by": ranked_by,
        "ranked_label": _ENERGIES[ranked_by],
        "is_weighted": ranked_by == WEIGHTED_ENERGY,
        "comparison": [(entry, compared(entry, campaign.runs_of(variant))) for variant, entry in enumerate(entries)],
        "sweep_pairs": [
            (pair.entry, paired(pair.figures) | {"Pairs": f"{pair.pairing['trials']:,}", "Paired by": pair.paired_by})
            for pair in pairs
        ],
        "pairing_notes": pairing_notes(pairs),
        "caveat": failure_caveat(entries),
        "worst": with_commands(done.drop_duplicates("trial")),
        "failed": with_commands(trials[trials["status"] != "ok"]),
    }


def _means(figures: Mapping[str, Any], labels: Mapping[str, str], sign: str = "") -> dict[str, str]:
    return {label: mean_with_margin(figures.get(figure), sign) for figure, label in labels.items()}


def _replay_command(summary: Any, row: Any) -> str:
    variants = summary["strategies"]
    options = [("--trial", row.trial), ("--strategy", row.strategy)]
    if folder := summary.get("replay_from"):
        point = row.variant // len({one["strategy"] for one in variants}) + 1
        return run_command(folder, [*options, ("--point", point if variants[0]["point"] else None)])
    # A folder from an earlier release keeps no scenarios, so its trials are played from the campaign's file.
    given = summary.get("overrides", {}) | point_of(variants[row.variant])
    options += [("--set", as_override(key, value)) for key, value in given.items()]
    return run_command(summary.get("source") or summary["campaign"], options)
