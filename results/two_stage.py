"""Tables I to IV of Poudel and Dubey, and the same cases under other rules."""

from __future__ import annotations

import restorsim
from pages import Workshop, put_table

PAGE = "two-stage.md"
PAPER = {  # Restored kW, operations, and the seconds of both stages.
    "1": (2973.5, 7, 10.83 + 320.45),
    "2": (3985.2, 11, 35.25 + 240.56),
    "3": (4855.9, 4, 24.31 + 43.45),
    "1-dg": (3627.56, 11, 37.25 + 410.23),
    "2-dg": (4366.95, 9, 38.73 + 365.56),
    "3-dg": (6089.04, 6, 9.70 + 261.41),
}
PAPER_ERRORS = {"loading 0.75": (3.24, 0.001), "loading 1": (2.84, 0.002)}
VARIANTS = {
    "No healthy load cut off": {"controller.interrupt_for_swaps": False},
    "Cable ratings enforced": {"limits.max_loading_pct": 100, "limits.judge_secondaries": False},
    "`farsighted`": {"controller": {"strategy": "farsighted"}},
    "Cold load ignored": {"clpu.planning_peak": 1},
}


def _cell(run: restorsim.Run) -> str:
    broken = f", **{run.violations.step.nunique()} steps with violations**" * (not run.violations.empty)
    return f"{run.summary['restored_kw']:.1f} kW, {run.summary['energy_not_served_kwh']:.0f} kWh{broken}"


def remake(workshop: Workshop) -> None:
    runs = {case: restorsim.run(f"two-stage-{case}") for case in PAPER}
    plans, orders = [], []
    for case, run in runs.items():
        found, (paper_kw, paper_operations, paper_seconds) = run.summary, PAPER[case]
        ours = found["strategy_metrics"]["stage_1_restored_kw"], found["restored_kw"]
        counts = paper_operations, found["switch_operations"], f"{paper_seconds:.0f}", found["violations"]
        plans.append([case, paper_kw, *(f"{kw:.2f}" for kw in ours), *counts])
        done = run.actions.query("by == 'controller' and action in ('open', 'close')")
        steps = (
            f"{row.action} {row.element.partition('.')[2]} ({run.steps.min_voltage_pu[row.step]:.4f})"
            for row in done.itertuples()
        )
        orders.append([case, ", ".join(steps), f"{run.steps.min_voltage_pu.min():.4f}"])
    header = [
        "Scenario",
        "Paper, kW",
        "Our stage 1, kW",
        "Restored in AC, kW",
        "Paper's operations",
        "Ours",
        "Paper's seconds",
        "Violations",
    ]
    put_table(PAGE, "plans", header, plans)
    put_table(
        PAGE,
        "orders",
        ["Scenario", "Operations in order, each with the lowest voltage after it in pu", "Lowest at any step"],
        orders,
    )

    errors = restorsim.validate("four-feeder").errors.set_index(["case", "model"])
    rows = [
        [
            case.capitalize(),
            f"{flow} %, {voltage} pu",
            *(
                f"{errors.max_flow_error_pct[case, model]:.2f} %, {errors.max_voltage_error_pu[case, model]:.4f} pu"
                for model in ("plain", "corrected")
            ),
        ]
        for case, (flow, voltage) in PAPER_ERRORS.items()
    ]
    put_table(PAGE, "errors", ["", "Paper", "Plain LinDistFlow", "Corrected"], rows)

    rows = [
        [
            case,
            _cell(run),
            *(
                _cell(restorsim.run(f"two-stage-{case}", overrides=keys))
                if case == "1" or "healthy" not in name
                else "the same"
                for name, keys in VARIANTS.items()
            ),
        ]
        for case, run in runs.items()
    ]
    put_table(PAGE, "variants", ["Scenario", "As bundled", *VARIANTS], rows)
