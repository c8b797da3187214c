"""A campaign's comparison as plain text."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from restorsim.campaigns.results import Campaign, verdicts
from restorsim.cli.layout import capped, table
from restorsim.cli.severity import severity_table
from restorsim.errors import counted
from restorsim.records.metrics import ENERGY, WEIGHTED_ENERGY
from restorsim.records.recovery import BACK_FIGURES
from restorsim.records.wording import failure_caveat, is_ranked_by_priority, mean_with_margin, percent
from restorsim.shell import shown_path

_MEANS = {
    "restored_kw": "restored kW",
    "picked_up_kw": "picked up kW",
    ENERGY: "not served kWh",
    WEIGHTED_ENERGY: "weighted kWh",
    "last_action_step": "steps",
}


def describe_campaign(campaign: Campaign, folder: Path) -> str:
    summary = campaign.summary
    lines = [
        f"{summary['campaign']}: {counted(summary['trials'], 'trial')}, seed {summary['seed']}; "
        "means with 95 % intervals",
        "",
    ]
    means = dict(_MEANS)
    if not is_ranked_by_priority(summary):
        del means[WEIGHTED_ENERGY]
    rows = [["", *means.values(), "still acting", "violations", "failed"]]
    for entry in summary["strategies"]:
        shares = [percent(entry[name]["mean"]) for name in ("acting_at_last_step", "with_violations")]
        name = _named(entry["strategy"], entry["point"])
        rows.append([name, *(mean_with_margin(entry.get(figure)) for figure in means), *shares, str(entry["failed"])])
    lines += table(rows)
    if caveat := failure_caveat(summary["strategies"]):
        lines.append(caveat)
    named = [(_named(entry["strategy"], entry["point"]), entry) for entry in summary["strategies"]]
    lines += severity_table("Mean times, worst extremes", named)
    if any("crew_work_minutes" in entry for entry in summary["strategies"]) or summary.get("fragility"):
        rows = [["Customers back, minutes", *(f"{pct} %" for pct in BACK_FIGURES.values())]]
        for entry in summary["strategies"]:
            times = (mean_with_margin(entry.get(figure)) for figure in BACK_FIGURES)
            rows.append([_named(entry["strategy"], entry["point"]), *times])
        lines += ["", *table(rows)]
    swept = list(summary["strategies"][0]["point"])
    pairs: dict[str, dict[str, str]] = {}
    for row in summary["differences"]:
        name = _named(f"{row['strategy']} - {row['baseline']}", {key: row[key] for key in swept})
        pairs.setdefault(name, {})[row["figure"]] = mean_with_margin(row, sign="+")
    if pairs:
        header, *body = table(
            [
                ["Paired differences", *means.values()],
                *([name, *(row.get(figure, "-") for figure in means)] for name, row in pairs.items()),
            ]
        )
        lines += ["", header, *capped(body, "differences.csv")]
    lines += ["", *capped(verdicts(campaign), "summary.json")]
    failed = campaign.trials[campaign.trials["status"] != "ok"]
    if len(failed):
        failures = [f"  trial {row.trial}, {row.strategy}: {row.error}" for row in failed.itertuples()]
        lines += ["", f"{counted(len(failed), 'run')} failed, with no figures:", *capped(failures, "trials.csv")]
    lines += ["", *(f"Note: {warning}" for warning in summary["warnings"]), f"Results are in {shown_path(folder)}"]
    return "\n".join(lines) + "\n"


def _named(name: str, point: dict[str, Any]) -> str:
    return " ".join([name, *(f"{key}={value}" for key, value in point.items())])
