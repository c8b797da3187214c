"""What it costs in energy to keep the limits when surge, demand, DER and forecasts are not known."""

from __future__ import annotations

import pandas as pd

import restorsim
from pages import Workshop, interval, put_table
from restorsim.campaigns.statistics import mean_with_interval, share_with_interval

PAGE = "risk.md"
DEFAULT_TRIALS, PAPER_TRIALS, STORAGE_SEEDS = 500, 200, range(1000, 1030)
CASES = {
    "Eight feeders": {},
    "Eight feeders, power factor ± 0.05": {"field.power_factor_spread": 0.05},
    "33 buses": {
        "feeder": "baran-wu-33",
        "random_faults": {"count": 1, "isolate": "element"},
        "limits.min_voltage_pu": 0.9,
    },
}
CASE_TRIALS = dict(zip(CASES, (200, 200, 100), strict=True))
STUDY = next(iter(CASES))
COLUMNS = ["Risk", "Trials", "With a violation", "Their share, %", "Not served, kWh"]
COST = "More than at 0.5, %"


def _trials(workshop: Workshop, case: str, strategy: str, risk: float, count: int) -> pd.DataFrame:
    """Each has a store of its own, so that it can have its own number of trials."""
    keys = CASES[case] | {"strategies": [strategy], "controller.risk": risk}
    folder = f"risk-{list(CASES).index(case)}-{strategy}-{risk}"
    trials = workshop.campaign(folder, "risk", overrides=keys, trials=count, report=False).trials
    if (trials.status != "ok").any():
        raise SystemExit(f"Some runs failed; see {workshop.work / folder}.")
    return trials


def _cells(risk: float, trials: pd.DataFrame) -> list[object]:
    violated = (trials.controller_violations > 0).to_numpy()
    share_pct = {name: 100 * value for name, value in share_with_interval(violated).items()}
    return [risk, len(trials), violated.sum(), interval(share_pct), f"{trials.energy_not_served_kwh.mean():.0f}"]


def _trade(workshop: Workshop, strategy: str, risks: tuple[float, ...], count: int) -> list[list[object]]:
    """A row for each risk and for 0.5. The extra energy is paired by trial."""
    on_means = _trials(workshop, STUDY, strategy, 0.5, count)
    base_kwh, rows = on_means.energy_not_served_kwh.to_numpy(), []
    for risk in risks:
        trials = _trials(workshop, STUDY, strategy, risk, count)
        more_pct = 100 * (trials.energy_not_served_kwh.to_numpy() - base_kwh) / base_kwh.mean()
        rows.append([strategy, *_cells(risk, trials), interval(mean_with_interval(more_pct), 2, "+")])
    return [*rows, [strategy, *_cells(0.5, on_means), ""]]


def remake_default(workshop: Workshop) -> None:
    put_table(PAGE, "default", ["Strategy", *COLUMNS, COST], _trade(workshop, "farsighted", (0.01,), DEFAULT_TRIALS))


def remake_trade(workshop: Workshop) -> None:
    rows = _trade(workshop, "farsighted", (0.01, 0.05, 0.2), PAPER_TRIALS)
    for strategy in ("one-shot", "rolling", "safeguarded"):
        rows += _trade(workshop, strategy, (0.01,), PAPER_TRIALS)
    put_table(PAGE, "trade", ["Strategy", *COLUMNS, COST], rows)


def remake_cases(workshop: Workshop) -> None:
    rows = [
        [case, *_cells(risk, _trials(workshop, case, "farsighted", risk, CASE_TRIALS[case]))]
        for case in CASES
        for risk in (0.01, 0.05, 0.2)
    ]
    put_table(PAGE, "cases", ["System", *COLUMNS], rows)


def remake_islands(workshop: Workshop) -> None:
    rows = []
    for error_pct in (10, 25):
        for strategy in ("multi-period", "farsighted"):
            keys = {"field.forecast_error_pct": error_pct}
            runs = [
                restorsim.run("storage-33-bus", strategy=strategy, seed=seed, overrides=keys) for seed in STORAGE_SEEDS
            ]
            steps = sum(len(_steps_with_an_island_in_trouble(run)) for run in runs)
            kwh = sum(run.summary["energy_not_served_kwh"] for run in runs) / len(runs)
            rows.append([f"{error_pct} %", strategy, len(runs), steps, f"{kwh:.0f}"])
    header = ["Forecast error", "Strategy", "Seeds", "Steps with an island overloaded or emptied", "Not served, kWh"]
    put_table(PAGE, "islands", header, rows)


def _steps_with_an_island_in_trouble(run: restorsim.Run) -> set[int]:
    overloaded = {row.step for row in run.violations.itertuples() if row.element.startswith("Vsource")}
    return overloaded | set(run.events.query("event == 'depleted'").step)
