"""Our own strategy against the paper's, the clairvoyant bound and brute force."""

from __future__ import annotations

import contextlib
import math
import sys
from collections import Counter
from pathlib import Path

import restorsim
from pages import Workshop, by_strategy, difference, put_table
from restorsim.network.limits.monitors import LOADING_TOLERANCE_FRACTION

PAGE = "farsighted.md"
SURGES = {"Holds": {}, "Decays": {"clpu.hold_minutes": 30}}
PAPER = ("one-shot", "rolling-literal", "rolling", "safeguarded")
TRIALS = 250
SYSTEMS = 60
PUBLIC = {
    "123Bus/IEEE123Switches.dss": ({}, {"L35": 2735, "L116": 1835, "L67": 2385}),
    "9500/Master-unbal-initial-config.dss": (
        {"min_voltage_pu": 0.9, "max_voltage_pu": 1.1},
        {"LN5535139-1": 12006, "LN5746548-1": 11849, "LN5926308-3": 11653},
    ),
}


def remake_trials(workshop: Workshop) -> None:
    rows, bound_rows = [], []
    for surge, overrides in SURGES.items():
        campaign = workshop.campaign(f"farsighted-{surge}", "farsighted-500", overrides=overrides, trials=TRIALS)
        violated = campaign.trials.pivot(index="trial", columns="strategy", values="violations") > 0
        for label, found in by_strategy(campaign).items():
            gain = difference(campaign, "farsighted", label, "energy_not_served_kwh") if label in PAPER else ""
            means = (
                f"{found[name]['mean']:.1f}" for name in ("restored_kw", "energy_not_served_kwh", "switch_operations")
            )
            caused = round(found["with_controller_violations"]["mean"] * found["trials"])
            beyond = int((violated[label] & ~violated["none"]).sum())
            rows.append([surge, label, *means, gain, caused, beyond, found["failed"]])
        only = overrides | {"strategies": ["clairvoyant"]}
        told = workshop.campaign(f"clairvoyant-{surge}", "farsighted-500", overrides=only, trials=100).trials
        ours_kw = campaign.trials.query("strategy == 'farsighted' and trial < 100")["restored_kw"].mean()
        bound_kw = (
            told["strategy_metrics"].str.extract(r'"bound_restored_kw": ([-\d.e]+)')[0].astype(float).mean(skipna=False)
        )
        others = told["restored_kw"].mean(), bound_kw
        bound_rows.append(
            [surge, *(f"{kw:.1f}" for kw in (ours_kw, *others)), *(f"{100 * ours_kw / kw:.1f} %" for kw in others)]
        )
    header = [
        "Surge",
        "Strategy",
        "Restored kW",
        "Not served, kWh",
        "Operations",
        "farsighted less this, kWh (95 % interval)",
    ]
    put_table(
        PAGE, "trials", [*header, "Trials with a violation it caused", "With one that `none` lacks", "Failed"], rows
    )
    header = ["Surge", "farsighted, kW", "clairvoyant, kW", "Proven bound, kW", "Of clairvoyant", "Of the bound"]
    put_table(PAGE, "bound", header, bound_rows)


def remake_cases(workshop: Workshop) -> None:
    rows = []
    for master, (limits, targets) in PUBLIC.items():
        for line, target_kw in targets.items():
            keys = {"feeder": workshop.public_model(master), "faults": [line], "limits": limits, "clpu": {"peak": 1}}
            found = restorsim.run(keys, strategy="farsighted").summary
            rows.append(
                [
                    master.split("/")[0],
                    line,
                    target_kw,
                    f"{found['served_kw']:.1f}",
                    found["switch_operations"],
                    found["violations"],
                ]
            )
    put_table(
        PAGE, "cases", ["Feeder", "Fault", "Known clean plan, kW", "Served, kW", "Operations", "Violations"], rows
    )

    sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
    from brute_force import best_in_ac
    from feeders import congested_system

    (workshop.work / "congested").mkdir(parents=True, exist_ok=True)
    rules = [*((name, 2) for name in ("greedy", "rolling", "safeguarded", "farsighted")), ("farsighted", math.inf)]
    totals: dict[tuple[str, float], Counter[str]] = {rule: Counter() for rule in rules}
    ties: Counter[int] = Counter()
    with contextlib.chdir(workshop.work / "congested"):
        for system in map(congested_system, range(1000, 1000 + SYSTEMS)):
            best_kw, closed = best_in_ac(system, tolerance=LOADING_TOLERANCE_FRACTION)
            ties[closed] += 1
            for (name, per_step), total in totals.items():
                found = restorsim.run(system.scenario(limits={"operations_per_step": per_step}), strategy=name).summary
                is_best, broke = found["restored_kw"] >= best_kw - 1e-6, found["violations"] > 0
                total.update(kw=found["restored_kw"], best=best_kw, matched=int(is_best), violated=int(broke))
    rows = [
        [
            name,
            per_step if per_step < math.inf else "any",
            f"{100 * total['kw'] / total['best']:.1f} %",
            int(total["matched"]),
            int(total["violated"]),
        ]
        for (name, per_step), total in totals.items()
    ]
    put_table(
        PAGE,
        "brute",
        ["Strategy", "Operations a step", "Share of the optimum's kW", "Systems at the optimum", "With a violation"],
        rows,
    )
    put_table(
        PAGE,
        "ties",
        ["Ties that the optimum closes", *map(str, sorted(ties))],
        [["Systems", *(ties[count] for count in sorted(ties))]],
    )
