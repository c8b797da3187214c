"""Table I of Shi, Zheng and Wang, repeated."""

from __future__ import annotations

from pages import Workshop, by_strategy, difference, interval, percent, put_table

PAGE = "multi-tier.md"
PLAIN_TRIALS = 200
PAIRS = [
    ("safeguarded", "one-shot"),
    ("safeguarded", "rolling-literal"),
    ("safeguarded", "rolling"),
    ("safeguarded-early", "rolling"),
    ("rolling", "one-shot"),
]


def _spread(found: dict[str, float]) -> str:
    return f"{found['mean']:.1f} ± {found['deviation']:.1f}"


ROWS = {
    "Picked up, kW with surge (mean ± deviation)": lambda found: _spread(found["picked_up_kw"]),
    "Steps (mean ± deviation)": lambda found: _spread(found["last_action_step"]),
    "Still acting at step 20": lambda found: percent(found["acting_at_last_step"]),
    "Restored, nominal kW (95 % interval)": lambda found: interval(found["restored_kw"]),
    "Energy not served, kWh (95 % interval)": lambda found: interval(found["energy_not_served_kwh"], 0),
    "The same in the worst 5 % of trials": lambda found: f"{found['energy_not_served_kwh']['worst_5pct_mean']:.0f}",
    "Peak transformer loading, % (mean ± deviation)": lambda found: _spread(found["peak_transformer_loading_pct"]),
    "Peak feeder loading, % (mean ± deviation)": lambda found: _spread(found["peak_feeder_loading_pct"]),
    "Failed trials": lambda found: found["failed"],
}


def remake(workshop: Workshop) -> None:
    held = workshop.campaign("multi-tier-500", "multi-tier-500")
    plain = workshop.campaign(
        "multi-tier-500-plain", "multi-tier-500", overrides={"controller.power_flow": "plain"}, trials=PLAIN_TRIALS
    )
    ours = by_strategy(held)
    put_table(PAGE, "ours", ["", *ours], ([name, *map(cell, ours.values())] for name, cell in ROWS.items()))
    figures = {"picked_up_kw": "Picked up, kW", "energy_not_served_kwh": "Not served, kWh", "last_action_step": "Steps"}
    rows = ([" less ".join(pair), *(difference(held, *pair, figure) for figure in figures)] for pair in PAIRS)
    put_table(PAGE, "paired", ["", *figures.values()], rows)
    broken = [
        [name, *(percent(found[share]) for found in by_strategy(campaign).values())]
        for name, campaign, share in (
            (
                f"Plain LinDistFlow, as in the paper, in the first {PLAIN_TRIALS}: caused by the plan",
                plain,
                "with_controller_violations",
            ),
            ("Corrected model (the default): caused by the plan", held, "with_controller_violations"),
            ("Corrected model: any, the faults' own included", held, "with_violations"),
        )
    ]
    put_table(PAGE, "violations", ["Trials with an AC violation", *ours], broken)
