"""The random trials of Shi, Zheng and Wang: Table I and Fig. 8, and where the gain over one-shot comes from."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

import restorsim
from pages import Workshop, by_strategy, difference, interval, percent, put_table
from restorsim.campaigns.statistics import mean_with_interval
from restorsim.plant.model import Model
from restorsim.scenario.feeder_spec import load_feeder

PAGE = "multi-tier.md"
PICTURE = "multi-tier-gap.png"
FEEDER = "ieee123-eight-feeder"
CAMPAIGNS = {"estimates": "Faults anywhere", "congested": "Congested"}
TRIALS = {"estimates": 500, "congested": 500}
VARIED_TRIALS = {"estimates": 100, "congested": 60}
"""A variation runs only this many of a campaign's first trials."""
LIFTED_TRIALS = 10
PLAIN_TRIALS = 200

TRUE_DEMAND = {"field.demand_factor": 1}
TRUE_SURGE = {"clpu.peak": 2}
NO_DER = {"btm_der.block_fraction": 0}
VARIATIONS: dict[str, dict[str, Any]] = {
    "nothing": TRUE_DEMAND | TRUE_SURGE | NO_DER,
    "demand": TRUE_SURGE | NO_DER,
    "surge": TRUE_DEMAND | NO_DER,
    "der": TRUE_DEMAND | TRUE_SURGE,
    "half": {"field.demand_factor": {"uniform": [0.75, 1]}, "clpu.peak": {"uniform": [1.5, 2]}},
}
"""Each is named after what one-shot does not know. The campaign itself is `all`."""
SOURCES = {"nothing": "Nothing", "demand": "Demand", "surge": "Surge", "der": "DER", "all": "All three"}
GAPS_PCT = {"der": 0, "half": 25, "all": 50}
"""The most by which demand, and the surge factor, each fall short of their estimates."""

PAIRS = [
    ("safeguarded", "one-shot"),
    ("safeguarded", "rolling-literal"),
    ("safeguarded", "rolling"),
    ("safeguarded-early", "rolling"),
    ("rolling", "one-shot"),
]
Cell = Callable[[dict[str, Any]], object]


def _spread(found: dict[str, float]) -> str:
    return f"{found['mean']:.1f} ± {found['deviation']:.1f}"


ROWS: dict[str, Cell] = {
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
GAP_ROWS: dict[str, Cell] = {name: cell for name, cell in ROWS.items() if "loading" not in name} | {
    "Trials with an AC violation caused by the plan": lambda found: percent(found["with_controller_violations"]),
    "Trials": lambda found: found["trials"],
}


def _put_strategies(table: str, campaign: restorsim.Campaign, rows: dict[str, Cell]) -> None:
    found = by_strategy(campaign)
    put_table(PAGE, table, ["", *found], ([name, *map(cell, found.values())] for name, cell in rows.items()))


def _by_trial(campaign: restorsim.Campaign, figure: str = "restored_kw") -> pd.DataFrame:
    """A row for each trial and a column for each strategy."""
    if (campaign.trials.status != "ok").any():
        raise SystemExit("Some runs failed, so the trials cannot be paired; see the campaign's trials.csv.")
    return campaign.trials.pivot(index="trial", columns="strategy", values=figure)[list(by_strategy(campaign))]


def _gain_pct(restored_kw: pd.DataFrame, strategy: str, baseline: str = "one-shot") -> dict[str, float]:
    """How far one mean is above another. The interval is the delta method's for a ratio, paired by trial."""
    ours, theirs = restored_kw[strategy].to_numpy(), restored_kw[baseline].to_numpy()
    ratio = ours.mean() / theirs.mean()
    return mean_with_interval(100 * (ratio - 1 + (ours - ratio * theirs) / theirs.mean()))


def _gain(restored_kw: pd.DataFrame, strategy: str, baseline: str = "one-shot") -> str:
    return interval(_gain_pct(restored_kw, strategy, baseline), sign="+")


def _ceiling_kw(campaign: restorsim.Campaign) -> pd.Series:
    """For each trial, the interrupted load that still has some path to a source round the faulted blocks."""
    network = Model(load_feeder(FEEDER)).network
    links = network.blocks().links

    def reachable_kw(faults: str) -> float:
        faulted_blocks = {block for link in links if link.name in faults.split() for block in link.blocks}
        isolating = frozenset(link.name for link in links if faulted_blocks.intersection(link.blocks))
        is_dark = ~network.supply(isolating | network.normally_open).load_live
        return float(network.load_kw[is_dark & network.supply(isolating).load_live].sum())

    return campaign.trials.groupby("trial").faults.first().map(reachable_kw)


def _check_ceiling(workshop: Workshop, name: str, ceiling_kw: pd.Series) -> None:
    """The ceiling is traced on the graph, which is quick. Runs with every limit lifted must agree with it."""
    stated = load_feeder(FEEDER).merged().limits
    lifted = {
        "network.limits": [{"element": limit.element, "kw": 1e6} for limit in stated],
        "limits": {"min_voltage_pu": 0, "max_voltage_pu": math.inf, "max_loading_pct": math.inf},
        "strategies": ["one-shot"],
    }
    runs = _first_trials(workshop, name, "lifted", lifted, LIFTED_TRIALS)
    if (runs["one-shot"] - ceiling_kw).abs().max() > 1e-3:
        raise SystemExit(f"With its limits lifted, multi-tier-{name} does not restore its ceiling.")


def _first_trials(workshop: Workshop, name: str, variation: str, keys: dict[str, Any], count: int) -> pd.DataFrame:
    folder = f"multi-tier-{name}-{variation}"
    return _by_trial(workshop.campaign(folder, f"multi-tier-{name}", overrides=keys, trials=count, report=False))


def varied(workshop: Workshop, name: str) -> dict[str, pd.DataFrame]:
    """Restored kW under each variation of a campaign. All have the same faults."""
    strategies = {"strategies": ["one-shot", "rolling"]}
    return {
        variation: _first_trials(workshop, name, variation, keys | strategies, VARIED_TRIALS[name])
        for variation, keys in VARIATIONS.items()
    }


def _put_gains(restored_kw: dict[str, pd.DataFrame]) -> None:
    strategies = [strategy for strategy in restored_kw["estimates"] if strategy != "one-shot"]
    rows = [["Trials", *map(len, restored_kw.values())]]
    rows += [["one-shot restores, kW", *(f"{kw['one-shot'].mean():.0f}" for kw in restored_kw.values())]]
    rows += [[f"{one}, % more", *(_gain(kw, one) for kw in restored_kw.values())] for one in strategies]
    put_table(PAGE, "gains", ["", *CAMPAIGNS.values()], rows)


def _put_safeguard(campaigns: dict[str, restorsim.Campaign]) -> None:
    rows = []
    for name, campaign in campaigns.items():
        restored_kw = _by_trial(campaign)
        for baseline in ("rolling-literal", "rolling"):
            more_kw = (restored_kw["safeguarded"] - restored_kw[baseline]).round(3)
            counts = f"{(more_kw > 0).sum()} / {(more_kw == 0).sum()} / {(more_kw < 0).sum()}"
            figures = ("energy_not_served_kwh", "last_action_step")
            others = [difference(campaign, "safeguarded", baseline, figure) for figure in figures]
            rows.append([CAMPAIGNS[name], baseline, _gain(restored_kw, "safeguarded", baseline), counts, *others])
    header = ["", "Against", "Restored, % more", "Trials with more / as much / less", "Not served, kWh", "Steps"]
    put_table(PAGE, "safeguard", header, rows)


def _put_loadings(campaigns: dict[str, restorsim.Campaign]) -> None:
    rows = []
    for name, campaign in campaigns.items():
        for strategy, found in by_strategy(campaign).items():
            cells = [CAMPAIGNS[name], strategy]
            for peak in (found["peak_transformer_loading_pct"], found["peak_feeder_loading_pct"]):
                cells += [_spread(peak), f"{peak['p95']:.1f}", f"{peak['max']:.1f}"]
            rows.append(cells)
    tail = ["95th percentile", "Highest"]
    put_table(PAGE, "loadings", ["", "Strategy", "Transformer, %", *tail, "Feeder, %", *tail], rows)


def _put_variations(cases: dict[str, dict[str, pd.DataFrame]]) -> None:
    titles = [f"{title}, {VARIED_TRIALS[name]} trials" for name, title in CAMPAIGNS.items()]
    rows = [
        [f"Up to {gap_pct} %" if gap_pct else "None"]
        + [_gain(case[variation], strategy) for case in cases.values() for strategy in ("rolling", "ceiling")]
        for variation, gap_pct in GAPS_PCT.items()
    ]
    put_table(PAGE, "gap", ["Gap", *(cell for title in titles for cell in (title, "Its ceiling"))], rows)
    rows = [[source, *(_gain(case[one], "rolling") for case in cases.values())] for one, source in SOURCES.items()]
    put_table(PAGE, "sources", ["What one-shot does not know", *titles], rows)


def _draw_gap(cases: dict[str, dict[str, pd.DataFrame]]) -> None:
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    axes = figure.subplots(1, len(cases), sharey=True)
    gaps_pct = list(GAPS_PCT.values())
    for axis, (name, case) in zip(axes, cases.items(), strict=True):
        for strategy, style in (("ceiling", "--"), ("rolling", "o-")):
            gains = pd.DataFrame([_gain_pct(case[variation], strategy) for variation in GAPS_PCT])
            axis.plot(gaps_pct, gains["mean"], style, label=strategy)
            axis.fill_between(gaps_pct, gains.ci95_low, gains.ci95_high, alpha=0.15)
        axis.set(title=f"{CAMPAIGNS[name]}, {VARIED_TRIALS[name]} trials", xticks=gaps_pct)
        axis.set_xlabel("Demand and surge under their estimates by up to, %")
        axis.grid(alpha=0.3)
    axes[0].set_ylabel("Restored kW over one-shot, %")
    axes[0].legend(title="With 95 % intervals")
    figure.savefig(Path(__file__).with_name(PICTURE), dpi=110)


def remake_with_gap(workshop: Workshop) -> None:
    campaigns, restored_kw, cases = {}, {}, {}
    for name in CAMPAIGNS:
        campaigns[name] = workshop.campaign(f"multi-tier-{name}", f"multi-tier-{name}", trials=TRIALS[name])
        ceiling_kw = _ceiling_kw(campaigns[name])
        _check_ceiling(workshop, name, ceiling_kw)
        restored_kw[name] = _by_trial(campaigns[name]).assign(ceiling=ceiling_kw)
        cases[name] = {variation: kw.assign(ceiling=ceiling_kw) for variation, kw in varied(workshop, name).items()}
        cases[name]["all"] = restored_kw[name].head(VARIED_TRIALS[name])
        _put_strategies(name, campaigns[name], GAP_ROWS)
    _put_gains(restored_kw)
    _put_safeguard(campaigns)
    _put_loadings(campaigns)
    _put_variations(cases)
    _draw_gap(cases)


def remake_with_perfect_estimates(workshop: Workshop) -> None:
    held = workshop.campaign("multi-tier-500", "multi-tier-500")
    plain = workshop.campaign(
        "multi-tier-500-plain", "multi-tier-500", overrides={"controller.power_flow": "plain"}, trials=PLAIN_TRIALS
    )
    _put_strategies("ours", held, ROWS)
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
    put_table(PAGE, "violations", ["Trials with an AC violation", *by_strategy(held)], broken)


def remake(workshop: Workshop) -> None:
    remake_with_gap(workshop)
    remake_with_perfect_estimates(workshop)
