"""A campaign's comparison as plain text."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from restorsim.campaigns.results import SWEEP_DIFFERENCES, Campaign, headline, verdicts
from restorsim.cli.layout import capped, table
from restorsim.cli.severity import severity_table
from restorsim.errors import counted
from restorsim.records.campaign_wording import pairing_notes, point_names, sweep_pairs_of, time_back, violation_shares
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
    variants = campaign.variants
    with_runs = [(entry, campaign.trials[variants == at]) for at, entry in enumerate(summary["strategies"])]
    rows = [["", *means.values(), "still acting", "violations: by faults or load", "by controller", "failed"]]
    for entry, runs in with_runs:
        shares = [percent(entry["acting_at_last_step"]["mean"]), *violation_shares(runs)]
        name = _named(entry["strategy"], entry["point"])
        rows.append([name, *(mean_with_margin(entry.get(figure)) for figure in means), *shares, str(entry["failed"])])
    lines += table(rows)
    if caveat := failure_caveat(summary["strategies"]):
        lines.append(caveat)
    named = [(_named(entry["strategy"], entry["point"]), entry) for entry in summary["strategies"]]
    lines += severity_table("Mean times, worst extremes", named)
    has_storm = any("crew_work_minutes" in entry for entry in summary["strategies"]) or summary.get("fragility")
    if has_storm or any(figure in entry for entry in summary["strategies"] for figure in BACK_FIGURES):
        rows = [["Customers back, minutes", *(f"{pct} %" for pct in BACK_FIGURES.values())]]
        for entry, runs in with_runs:
            times = (time_back(entry, runs, figure) for figure in BACK_FIGURES)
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
    lines += _sweep_pairs(summary, means)
    is_sweep = len(point_names(summary)) > 1
    if is_sweep:
        lines += ["", *capped(verdicts(campaign), "summary.json")]
    lines += ["", *headline(campaign)]
    failed = campaign.trials.assign(variant=variants)[campaign.trials["status"] != "ok"]
    if len(failed):
        names = [name for name, _ in named]
        failures = [f"  trial {row.trial}, {names[row.variant]}: {row.error}" for row in failed.itertuples()]
        lines += ["", f"{counted(len(failed), 'run')} failed, with no figures:", *capped(failures, "trials.csv")]
    lines += ["", *(f"Note: {warning}" for warning in summary["warnings"]), f"Results are in {shown_path(folder)}"]
    return "\n".join(lines) + "\n"


def _sweep_pairs(summary: dict[str, Any], means: dict[str, str]) -> list[str]:
    pairs = sweep_pairs_of(summary)
    if not pairs:
        return []
    columns = means | {"minutes_to_100_pct": "all back min"}
    rows = [["", *columns.values(), "paired by"]]
    for pair in pairs:
        differences = (mean_with_margin(pair.figures.get(figure), sign="+") for figure in columns)
        rows.append([_named(pair.entry["strategy"], pair.entry["point"]), *differences, pair.paired_by])
    header, *body = table(rows)
    title = f"Paired differences from {point_names(summary)[0]}"
    return ["", title, header, *capped(body, SWEEP_DIFFERENCES), *pairing_notes(pairs)]


def _named(name: str, point: dict[str, Any]) -> str:
    return " ".join([name, *(f"{key}={value}" for key, value in point.items())])
