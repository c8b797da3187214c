"""When looking ahead beats greedy dispatch on `storage-33-bus`: by the stores' size and the window."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml
from matplotlib.figure import Figure

import restorsim
from pages import Workshop, put_table
from restorsim.network.data.elements import MINUTES_PER_HOUR
from restorsim.network.data.profile import Profile
from restorsim.scenario.bundled import bundled
from storage import PAGE, restoration_times
from whole_day import least_lost_kwh, read_day

SCENARIO = "storage-33-bus"
GREEDY = 1
_ISLAND_STEPS = 24
"""Until the grid can reach every bus. After that a long window holds five topologies, and takes minutes to solve."""
_SCALED_KEYS = ("kw", "kvar", "capacity_kwh", "initial_kwh", "min_kwh")
_TIME_LIMIT_SECONDS = 3600
"""Out of reach. A solve that is stopped by the clock would give another plan on another machine."""

_LOST = "Not served, kWh"
_WEIGHTED = "Weighted by priority, kWh"
_LEAD = "Largest lead, % of all load, at minute"
_RELATIVE_LEAD = "Largest lead, % of what greedy serves, at minute"
_LAG = "Largest lag, % of all load, at minute"
_RESTORED = "All restored: first / for good, min"
_TROUBLE = "Steps with violations / with the solver cut short"

Runs = dict[int, dict[int, restorsim.Run]]
"""By size and window."""


@dataclass(frozen=True)
class Sweep:
    name: str
    """Of its table, and of the folder that keeps its runs."""
    overrides: dict[str, Any]
    windows_by_size: dict[int, tuple[int, ...]]
    """A size is a multiple of the scenario's stores. The paper's window is 5."""
    columns: tuple[str, ...]


ISLANDS = Sweep(
    "islands",
    {"steps": _ISLAND_STEPS},
    dict.fromkeys((1, 2, 4), (GREEDY, 5, 16)),
    (_LOST, _WEIGHTED, _LEAD, _RELATIVE_LEAD, _LAG, _TROUBLE),
)
EQUAL_PRIORITIES = Sweep(
    "equal-priorities",
    {"steps": _ISLAND_STEPS, "loads.priorities": {}},
    {1: (GREEDY, 5, 16)},
    (_LOST, _LEAD, _RELATIVE_LEAD, _LAG, _TROUBLE),
)
DAY = Sweep(
    "day",
    {},
    {1: (GREEDY, 5), 2: (GREEDY, 5), 4: (GREEDY, 5), 8: (GREEDY,)},
    (_LOST, _WEIGHTED, _LEAD, _LAG, _RESTORED, _TROUBLE),
)


def scaled_stores(size: int) -> dict[str, Any]:
    """The override that makes each store this many times as large, in power and in energy."""
    stores = yaml.safe_load(bundled("scenario")[SCENARIO].read_text(encoding="utf-8"))["network"]["storage"]
    return {"network.storage": [store | {key: size * store[key] for key in _SCALED_KEYS} for store in stores]}


def lost_kwh(run: restorsim.Run) -> pd.Series:
    """Each load's energy not served, under the load profile."""
    keys = run.scenario["loads"]["profile"]
    profile = Profile(tuple(keys["minutes"]), tuple(keys["values"]))
    outages = run.outages
    minutes = [profile.integral(*span) for span in zip(outages.from_minutes, outages.to_minutes, strict=True)]
    return (outages.kw * minutes / MINUTES_PER_HOUR).groupby(outages.load).sum()


def _stored_run(workshop: Workshop, sweep: Sweep, size: int, window: int) -> restorsim.Run:
    folder = workshop.work / "storage-sweep" / f"{sweep.name}-size-{size}-window-{window}"
    if not folder.exists():
        keys = {"controller.window": window, "controller.time_limit_seconds": _TIME_LIMIT_SECONDS}
        restorsim.run(SCENARIO, overrides=sweep.overrides | scaled_stores(size) | keys).save(folder)
    return restorsim.Run.load(folder)


def _served_pct(run: restorsim.Run) -> pd.Series:
    """The paper's load recovery rate, by minute."""
    steps = run.steps.set_index("minutes")
    return 100 * steps.served_kw / (steps.served_kw + steps.unserved_kw)


def _weighted_kwh(run: restorsim.Run) -> float:
    priorities = {f"Load.{name}": weight for name, weight in run.scenario["loads"]["priorities"].items()}
    return sum(priorities.get(load, 1) * kwh for load, kwh in lost_kwh(run).items())


def _beside_greedy(kwh: float, greedy_kwh: float) -> str:
    # Adding zero turns the -0.0 of a rounding error into 0.0.
    return f"{kwh:.0f} ({round(100 * (kwh / greedy_kwh - 1), 1) + 0:+.1f} %)"


def _label(window: int) -> str:
    return "greedy" if window == GREEDY else f"window {window}"


def _largest(lead_pct: pd.Series) -> str:
    return f"{lead_pct.max():.1f} at {lead_pct.idxmax():.0f}" if round(lead_pct.max(), 1) else "none"


def _row(run: restorsim.Run, greedy: restorsim.Run) -> dict[str, object]:
    cut_short = run.events[run.events.event.isin(["effort_limit", "node_limit", "time_limit"])]
    row = {
        _LOST: f"{run.summary['energy_not_served_kwh']:.0f}",
        _WEIGHTED: f"{_weighted_kwh(run):.0f}",
        _RESTORED: restoration_times(run),
        _TROUBLE: f"{run.violations.step.nunique()} / {cut_short.step.nunique()}",
    }
    if run is greedy:
        return row
    lead_pct = _served_pct(run) - _served_pct(greedy)
    return row | {
        _LOST: _beside_greedy(run.summary["energy_not_served_kwh"], greedy.summary["energy_not_served_kwh"]),
        _WEIGHTED: _beside_greedy(_weighted_kwh(run), _weighted_kwh(greedy)),
        _LEAD: _largest(lead_pct),
        _RELATIVE_LEAD: _largest(100 * lead_pct / _served_pct(greedy)),
        _LAG: _largest(-lead_pct),
    }


def _optimum_row(sweep: Sweep, size: int, greedy: restorsim.Run) -> dict[str, object]:
    """Each of the two figures is the least of its own kind."""
    day = read_day(SCENARIO, sweep.overrides | scaled_stores(size))
    least_kwh = least_lost_kwh(day, np.ones_like(day.priorities))
    return {
        _LOST: _beside_greedy(least_kwh, greedy.summary["energy_not_served_kwh"]),
        _WEIGHTED: _beside_greedy(least_lost_kwh(day, day.priorities), _weighted_kwh(greedy)),
    }


def _tabulate(workshop: Workshop, sweep: Sweep) -> Runs:
    rows = []
    runs_by_size = {}
    for size, windows in sweep.windows_by_size.items():
        runs = {window: _stored_run(workshop, sweep, size, window) for window in windows}
        by_label = {_label(window): _row(run, runs[GREEDY]) for window, run in runs.items()}
        by_label["optimum"] = _optimum_row(sweep, size, runs[GREEDY])
        rows += [[size, label, *(row.get(column, "") for column in sweep.columns)] for label, row in by_label.items()]
        runs_by_size[size] = runs
    put_table(PAGE, sweep.name, ["Size", "Dispatch", *sweep.columns], rows)
    return runs_by_size


def _draw(runs_by_size: Runs) -> None:
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    axes = figure.subplots(1, len(runs_by_size), sharey=True)
    for axis, (size, runs) in zip(axes, runs_by_size.items(), strict=True):
        for (window, run), style in zip(runs.items(), ("-", "--", ":"), strict=True):
            axis.plot(_served_pct(run), style, drawstyle="steps-post", linewidth=2, label=_label(window))
        axis.set(title=f"Size {size}", xlabel="Minutes since the faults", xticks=range(0, 361, 60), ylim=(0, 104))
        axis.grid(alpha=0.3)
    axes[0].set_ylabel("Load served, %")
    axes[0].legend(loc="upper left")
    figure.savefig(Path(__file__).with_name("storage-sweep.png"), dpi=100)


def remake(workshop: Workshop) -> None:
    _draw(_tabulate(workshop, ISLANDS))
    _tabulate(workshop, EQUAL_PRIORITIES)
    _tabulate(workshop, DAY)
