"""The five cases of Poudel and Dubey on critical loads, on the true phases too, and a campaign of second strikes."""

from __future__ import annotations

import json
import math

import pandas as pd

import restorsim
from pages import Workshop, put_table

PAGE = "critical-load.md"
PRINTED = {
    "1": (2.2, "none", 2.09),
    "2": (2.74, "none", 7.714),
    "3": (3.58, "none", 0.168),
    "major": (2.44, "27, 101", ""),
    "906": (11.5, "860", ""),
}


def _unserved(run: restorsim.Run) -> str:
    return (
        ", ".join(name.removeprefix("Load.CL") for name in run.summary["strategy_metrics"]["unserved_loads"]) or "none"
    )


def _outcome(run: restorsim.Run) -> str:
    return f"{run.summary['strategy_metrics']['unavailability']:g}; unserved: {_unserved(run)}" + "; **violations**" * (
        not run.violations.empty
    )


def remake(workshop: Workshop) -> None:
    cases, islands, variants = [], [], []
    for case, (unavailability, unserved, bias) in PRINTED.items():
        is_large = case == "906"
        keys = {"feeder": str(workshop.public_model("LVTestCase/Master.dss"))} if is_large else {}
        run = restorsim.run(f"critical-load-{case}", overrides=keys)
        found = run.summary["strategy_metrics"]
        ours_bias = f"{found['average_bias_hours']:.3f}" if bias else ""
        cases.append(
            [
                case,
                unavailability,
                f"{found['unavailability']:g}",
                unserved,
                _unserved(run),
                bias,
                ours_bias,
                f"{run.steps.min_voltage_pu.min():.3f}",
                len(run.violations),
            ]
        )
        for one in found["islands"]:
            loads = ", ".join(name.removeprefix("Load.CL") for name in one["paths"])
            hours = f"{one['supply_hours']:.2f}" if one["supply_hours"] else ""
            islands.append([case, one["unit"], loads, hours, f"{one['unavailability']:g}", f"{one['losses_pct']:.2f}"])
        no_tie = restorsim.run(
            f"critical-load-{case}", overrides=keys | {"network.leave_out": "tie" if is_large else "Sw8"}
        )
        true = (
            "" if is_large else _outcome(restorsim.run(f"critical-load-{case}", overrides={"network.balanced": False}))
        )
        variants.append([case, _outcome(run), _outcome(no_tie), true])
    header = [
        "Case",
        "Printed unavailability",
        "Ours",
        "Printed unserved",
        "Ours",
        "Printed bias, h",
        "Ours",
        "Lowest voltage, pu",
        "Violations",
    ]
    put_table(PAGE, "cases", header, cases)
    put_table(PAGE, "islands", ["Case", "Unit", "Loads", "Supply hours", "Unavailability", "AC losses, %"], islands)
    put_table(PAGE, "variants", ["Case", "As bundled", "Without the tie", "On the true phases"], variants)

    trials, rows = workshop.campaign("second-strike", "critical-load-second-strike").trials, []
    for label, own in trials.groupby("strategy", sort=False):
        plans = [json.loads(text)["islands"] for text in own.strategy_metrics]
        seen = pd.DataFrame(island for plan in plans for island in plan).groupby("unit", sort=False)
        cells = [f"{100 * one.survival_probability.mean():.0f} / {100 * one.survived.mean():.0f}" for _, one in seen]
        whole = sum(all(island["survived"] for island in plan) for plan in plans) / len(plans)
        expected = math.prod(island["survival_probability"] for island in plans[0])
        rows.append(
            [
                label,
                *cells,
                f"{100 * expected:.1f} / {100 * whole:.1f} ± {196 * math.sqrt(whole * (1 - whole) / len(plans)):.1f}",
            ]
        )
    put_table(PAGE, "strikes", ["Expected / seen survival, %", *seen.groups, "All five"], rows)
