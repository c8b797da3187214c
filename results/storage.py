"""The day of repairs of Xin, Chen, Ma and Si, under three strategies and three levels of forecast error."""

from __future__ import annotations

import numpy as np

import restorsim
from pages import Workshop, put_table

PAGE = "storage.md"
WEIGHTED = ("Load.B8", "Load.B14", "Load.B24", "Load.B32")
STRATEGIES = {
    "multi-period": ("multi-period", {}),
    "greedy": ("multi-period", {"controller.window": 1}),  # The paper's baseline.
    "farsighted": ("farsighted", {}),
}


def restoration_times(run: restorsim.Run) -> str:
    """The minute at which all load is first served, and that from which it stays so."""
    is_whole = (run.steps.unserved_kw < 1e-6).to_numpy()
    for_good = np.logical_and.accumulate(is_whole[::-1])[::-1]
    times = (f"{run.steps.minutes[flags.argmax()]:.0f}" if flags.any() else "never" for flags in (is_whole, for_good))
    return " / ".join(times)


def remake(workshop: Workshop) -> None:
    rows = []
    for error_pct in (0, 10, 25):
        for label, (strategy, own_keys) in STRATEGIES.items():
            folder = workshop.work / f"storage-{label}-{error_pct}"
            keys = {"field.forecast_error_pct": error_pct} | own_keys
            run = restorsim.run("storage-33-bus", strategy=strategy, overrides=keys, out=folder, overwrite=True)
            weighted = run.outages[run.outages.load.isin(WEIGHTED)]
            weighted_kwh = (weighted.kw * (weighted.to_minutes - weighted.from_minutes)).sum() / 60
            stored = run.units.query("kind == 'storage'").groupby("minutes")[["stored_kwh", "capacity_kwh"]].sum()
            charge = " / ".join(
                f"{100 * stored.stored_kwh[minutes] / stored.capacity_kwh[minutes]:.0f}"
                for minutes in (120, 240, 480, 720)
            )
            models = restorsim.validate(folder).summary["models"]
            mad = " / ".join(f"{models[name]['mad_pct']:.4f}" for name in ("plain", "corrected"))
            trouble = (run.events.event == "depleted").sum(), run.violations.step.nunique()
            rows.append(
                [
                    f"{error_pct} %",
                    label,
                    f"{run.summary['energy_not_served_kwh']:.0f}",
                    f"{weighted_kwh:.0f}",
                    restoration_times(run),
                    charge,
                    *trouble,
                    mad,
                ]
            )
    header = [
        "Forecast error",
        "Strategy",
        "Not served, kWh",
        "Of the four weighted loads, nominal kWh",
        "All restored: first / for good, min",
        "Charge at 2 / 4 / 8 / 12 h, %",
        "Islands run empty",
        "Steps with violations",
        "Worst MAD, plain / corrected, %",
    ]
    put_table(PAGE, "comparison", header, rows)
