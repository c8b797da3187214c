"""The two cases of Shi, Zheng and Wang step by step, and a search for systems in which their safeguard pays."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

import restorsim
import small_systems
from pages import Workshop, put_table
from restorsim.plant.model import Model
from restorsim.scenario.feeder_spec import load_feeder

PAGE = "multi-tier.md"
SYSTEMS = 200
WINDOWS = (3, 2)
CONTROLLERS: dict[str, dict[str, Any]] = {
    "one-shot": {"strategy": "one-shot"},
    "rolling-literal": {"strategy": "rolling", "prefer_early": False},
    "rolling": {"strategy": "rolling"},
    "safeguarded": {"strategy": "safeguarded"},
    "safeguarded-early": {"strategy": "safeguarded", "prefer_early": True},
    "safeguarded-theorem": {"strategy": "safeguarded", "epsilon": "theorem"},
    "farsighted": {"strategy": "farsighted"},
}
SHOWN = ("rolling", "safeguarded")
SEARCHED = ("rolling", "safeguarded", "safeguarded-early")
TRANSFORMERS = {f"T{number}, %": f"Transformer.T{number}" for number in range(1, 5)}
ROUNDING = 0.01
"""Differences under this, in kW or kWh, count as none."""
DER_CASES: dict[str, dict[str, Any]] = {
    "DER in 11 blocks": {},
    "DER in block 18 alone": {"btm_der.buses": [18]},
}


def _run(scenario: Any, controller: str, overrides: Mapping[str, Any] | None = None) -> restorsim.Run:
    keys = {f"controller.{key}": value for key, value in CONTROLLERS[controller].items()}
    return restorsim.run(scenario, overrides={**keys, **(overrides or {})})


def _switch_names() -> dict[str, str]:
    """Each line of the eight-feeder system by the buses at its ends, as the paper names them."""
    network = Model(load_feeder("ieee123-eight-feeder")).network
    return {name: "-".join(network.buses[bus].name for bus in line.buses) for name, line in network.branch.items()}


def _steps(run: restorsim.Run, names: Mapping[str, str], loaded: Mapping[str, str]) -> Iterator[list[object]]:
    """For each step that switches: its operations, the nominal kW back by then, and the loading of these elements."""
    loading_pct = run.loadings.pivot(index="step", columns="element", values="loading_pct")
    unserved_kw = run.steps.set_index("step").unserved_kw
    # Where a feeder has no breaker, its source trips and recloses, which leaves nothing to show.
    is_shown = (run.actions.status == "done") & run.actions.element.str.startswith("Line.")
    for step, actions in run.actions[is_shown].groupby("step"):
        operations = ", ".join(
            f"{row.action} {names.get(row.element, row.element.removeprefix('Line.'))}" for row in actions.itertuples()
        )
        restored_kw = run.summary["interrupted_kw"] - unserved_kw[step]
        loadings = [f"{loading_pct.loc[step, element]:.1f}" for element in loaded.values()]
        yield [step, operations, f"{restored_kw:.0f}", *loadings]


def _put_steps(
    table: str, runs: Mapping[str, restorsim.Run], names: Mapping[str, str], loaded: Mapping[str, str]
) -> None:
    """Step 0 is the isolation, which is the same in every run, so it is given once."""
    rows: list[list[object]] = []
    for controller, run in runs.items():
        isolation, *steps = _steps(run, names, loaded)
        if not rows:
            rows.append(["Protection", *isolation])
        rows += [[f"`{controller}`", *step] for step in steps]
    put_table(PAGE, table, ["By", "Step", "Operations", "Restored, nominal kW", *loaded], rows)


def _draw(runs: Mapping[str, restorsim.Run]) -> None:
    """Figs. 5 to 7 of the paper: a column for each run."""
    charts = ("diagram", "load", "transformers", "feeders")
    figure = Figure(figsize=(12, 15), layout="constrained")
    columns = figure.subfigures(1, len(runs))
    for column, (controller, run) in zip(columns, runs.items(), strict=True):
        column.suptitle(controller, fontweight="bold")
        for axis, chart in zip(column.subplots(len(charts), height_ratios=[2, 1, 1, 1]), charts, strict=True):
            restorsim.plot(run, chart, ax=axis)
    figure.savefig(Path(__file__).with_name("multi-tier-five-faults.png"), dpi=80)


def remake_cases(workshop: Workshop) -> None:
    names = _switch_names()
    _put_steps("single-fault", {one: _run("multi-tier-single-fault", one) for one in SHOWN}, names, TRANSFORMERS)
    cases = {
        case: {controller: _run("multi-tier-lock-in", controller, keys) for controller in CONTROLLERS}
        for case, keys in DER_CASES.items()
    }
    as_bundled = {controller: cases["DER in 11 blocks"][controller] for controller in SHOWN}
    _put_steps("five-faults", as_bundled, names, TRANSFORMERS | {"F7, %": "Line.F7"})
    _draw(as_bundled)
    figures = {
        "picked up, kW with surge": "picked_up_kw",
        "not served, kWh": "energy_not_served_kwh",
        "AC violations": "violations",
    }
    rows = (
        [f"{case}: {title}", *(f"{run.summary[figure]:.0f}" for run in runs.values())]
        for case, runs in cases.items()
        for title, figure in figures.items()
    )
    put_table(PAGE, "five-fault-totals", ["", *CONTROLLERS], rows)


def _outcomes(seed: int, window: int, folder: Path) -> list[dict[str, Any]]:
    scenario = small_systems.draw(seed).scenario(folder)
    figures = ("restored_kw", "energy_not_served_kwh", "violations")
    summaries = {
        controller: _run(scenario, controller, {"controller.window": window}).summary for controller in SEARCHED
    }
    return [
        {"window": window, "seed": seed, "controller": controller} | {figure: summary[figure] for figure in figures}
        for controller, summary in summaries.items()
    ]


def _tally(gains: pd.Series) -> list[object]:
    better, worse = (gains > ROUNDING).sum(), (gains < -ROUNDING).sum()
    return [better, len(gains) - better - worse, worse, f"{gains.mean():+.1f}"]


def _put_example(window: int, seed: int, folder: Path) -> None:
    system = small_systems.draw(seed)
    rows = [
        [
            feeder,
            ", ".join(f"{block} {kw}" for block, kw in system.block_kw.items() if block[0] == feeder),
            "faulted" if feeder in system.faulted_feeders else limit_kw,
            ", ".join(f"{one}-{other}" for one, other in system.ties if feeder in (one[0], other[0])),
        ]
        for feeder, limit_kw in system.limit_kw.items()
    ]
    header = [f"Feeder (seed {seed}, window {window})", "Blocks from the source, kW", "Limit, kW", "Ties"]
    put_table(PAGE, "example-system", header, rows)
    runs = {one: _run(system.scenario(folder), one, {"controller.window": window}) for one in SHOWN}
    healthy = [feeder for feeder in system.limit_kw if feeder not in system.faulted_feeders]
    _put_steps("example-steps", runs, {}, {f"{feeder}, %": small_systems.head(feeder) for feeder in healthy})


def remake_search(workshop: Workshop) -> None:
    """Tally every system, and show the one in which the safeguard gains most load."""
    folder = workshop.work / "multi-tier-search"
    outcomes = pd.DataFrame(
        outcome for window in WINDOWS for seed in range(SYSTEMS) for outcome in _outcomes(seed, window, folder)
    )
    outcomes.to_csv(folder / "outcomes.csv", index=False)
    figures = outcomes.pivot(index=["window", "seed"], columns="controller")
    restored_kw = figures["restored_kw"]
    lost_kwh = figures["energy_not_served_kwh"]
    gain_kw = restored_kw.sub(restored_kw["rolling"], axis="index")
    saving_kwh = lost_kwh.rsub(lost_kwh["rolling"], axis="index")
    rows = [
        [window, f"`{controller}`", title, *_tally(gains.loc[window, controller])]
        for window in WINDOWS
        for controller in SEARCHED[1:]
        for title, gains in (("Load restored at the end, kW", gain_kw), ("Energy served, kWh", saving_kwh))
    ]
    header = ["Window", "Against `rolling`", "Figure", "More in", "The same in", "Less in", "Mean gain"]
    put_table(PAGE, "search", header, rows)
    window, seed = gain_kw["safeguarded"].idxmax()
    _put_example(int(window), int(seed), folder)
