"""A finished investment study, and its files."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from restorsim.campaigns.store import STORE
from restorsim.errors import InputError, InputProblem, counted
from restorsim.investing.choosing import Choice
from restorsim.investing.confirming import NOTHING_BUILT, ClosedLoop
from restorsim.investing.goals import FIGURE_OF_GOAL
from restorsim.investing.projects import CHANGE, TRIPPING_KINDS, Plan, Project, built, cost_of, passed_over
from restorsim.plant.model import Model
from restorsim.plant.preparing.devices import device_name
from restorsim.records.files import (
    REPORT,
    REPORTS,
    SUMMARY,
    check_free,
    finite,
    read_csv,
    reading_results,
    to_csv,
    write_results,
)
from restorsim.records.run import MODEL_FOLDER, SCENARIO
from restorsim.records.wording import notebook_notes, notebook_tables
from restorsim.reliability.results import CONTINGENCIES, model_in, read_model_files
from restorsim.reliability.running import Studied
from restorsim.scenario.campaign import CampaignFile
from restorsim.sim.packing import scenario_files

FORMAT_VERSION = 1
FRONTIER = "frontier.csv"
PLANS_FOLDER = "plans"
_YEAR_COLUMNS = ("saifi", "saidi_minutes", "maifi", "energy_not_served_kwh", "interruption_cost")


def check_investment_folder(folder: Path) -> None:
    check_free(folder, True, STORE, (SUMMARY, REPORT, SCENARIO, MODEL_FOLDER, PLANS_FOLDER, FRONTIER))
    if (folder / CONTINGENCIES).exists():
        reason = "holds a contingency study, which these results would replace"
        raise InputError(InputProblem(key="--out", value=folder, reason=reason, fix="Choose another folder."))


@dataclass(frozen=True, eq=False, repr=False)
class InvestmentStudy:
    """The summary and frontier of an investment study, as described in docs/investing.md."""

    summary: dict[str, Any]
    frontier: pd.DataFrame
    _files: Mapping[str, bytes] = field(default_factory=dict)
    """The chosen scenario and its model, by their paths in the study's folder."""

    @property
    def chosen(self) -> pd.DataFrame:
        """What to build: the `kind`, `element` and `cost` of each."""
        return pd.DataFrame(self.summary["chosen"], columns=["kind", "element", "cost"])

    def __repr__(self) -> str:
        return f"InvestmentStudy(study={self.summary['study']!r}, chosen={len(self.chosen)})"

    def _repr_html_(self) -> str:
        tables = {"What to build": self.chosen, "The best plan at each cost": self.frontier}
        return notebook_tables(tables) + notebook_notes(self.summary["warnings"])

    def _model(self) -> Model:
        """That of the chosen network."""
        return model_in(self._files)

    @classmethod
    def load(cls, folder: str | Path) -> InvestmentStudy:
        """Read a finished study's folder."""
        folder = Path(folder)
        fix = "Run its command again to finish it."
        with reading_results(folder, FORMAT_VERSION, "a finished investment study", fix) as summary:
            frontier = read_csv(folder / FRONTIER, ["plan"])
            files = read_model_files(folder)
        return cls(summary, frontier, files)


def gather(
    file: CampaignFile, base: Studied, loop: ClosedLoop, choice: Choice, minimise: str, budget: float
) -> InvestmentStudy:
    scenario = loop.scenario.scenario
    figure = FIGURE_OF_GOAL[minimise]
    yearly_fraction = scenario.costs.yearly_fraction if scenario.costs else np.nan
    before = loop.years[NOTHING_BUILT].annual()
    rows = []
    for plan in choice.frontier:
        annual = loop.years[plan].annual()
        rows.append(
            {
                "cost": cost_of(plan),
                "yearly_cost": yearly_fraction * cost_of(plan),
                "saving": before[figure] - annual[figure],
                "estimated_saving": before[figure] - choice.estimated.get(plan, np.nan) if plan else 0.0,
                "net_saving": before["interruption_cost"]
                - annual["interruption_cost"]
                - yearly_fraction * cost_of(plan),
                **{name: annual[name] for name in _YEAR_COLUMNS},
                "plan": _plan_name(plan),
            }
        )
    chosen = choice.frontier[-1]
    factors = finite(asdict(loop.calibration)) if loop.calibration else None
    caveats = [*base.caveats, *_caveats(loop, choice)]
    summary = {
        "format_version": FORMAT_VERSION,
        "study": file.name,
        "description": file.campaign.description or scenario.description,
        "feeder": loop.scenario.feeder.name,
        "strategy": file.variants[0].label,
        "seed": scenario.seed,
        "minimise": minimise,
        "budget": budget,
        "chosen": [_entry(project, loop) for project in sorted(chosen)],
        **{name: rows[-1][name] for name in ("cost", "yearly_cost", "saving", "estimated_saving", "net_saving")},
        "before": before,
        "after": loop.years[chosen].annual(),
        "calibration": factors,
        "candidates": len(choice.candidates),
        "plans_confirmed": len(loop.years) - 1,
        "runs": loop.runs,
        "caveats": caveats,
        **base.versions,
        "warnings": list(dict.fromkeys([*caveats, *base.warnings])),
    }
    # To meet the recorded indices again would undo what the plan saves, so the chosen scenario holds the factors.
    files = scenario_files(built(loop.scenario, chosen), loop.models[chosen], random_faults=None, calibrate=factors)
    return InvestmentStudy(finite(summary), pd.DataFrame(rows), files)


def _plan_name(plan: Plan) -> str:
    return "; ".join(one.element if one.kind == CHANGE else f"{one.kind} {one.element}" for one in sorted(plan))


def _entry(project: Project, loop: ClosedLoop) -> dict[str, Any]:
    """`in_model` names what the project is in the chosen network, so that a map can show it."""
    in_model = [device_name(project.kind, project.element) if project.is_device else project.element]
    if project.kind == CHANGE:
        before = loop.years[NOTHING_BUILT].network
        after = loop.years[frozenset({project})].network
        in_model = [name for name in after.branch if name not in before.branch and name not in after.formers]
        old_units = {unit.name for unit in before.resources}
        in_model += [after.buses[unit.bus].name for unit in after.resources if unit.name not in old_units]
    return {"kind": project.kind, "element": project.element, "cost": project.cost, "in_model": in_model}


def _caveats(loop: ClosedLoop, choice: Choice) -> list[str]:
    known = set(loop.years[NOTHING_BUILT].caveats())
    notes = [f"With the plan built: {note}" for note in loop.years[choice.frontier[-1]].caveats() if note not in known]
    notes += passed_over(loop.scenario, loop.years[NOTHING_BUILT].network, choice.candidates)
    if costs := loop.scenario.scenario.costs:
        notes += [
            f"costs.{key} is in per cent, so {pct:g} is taken as {pct:g} %. For {100 * pct:g} %, write {100 * pct:g}."
            for key, pct in (("discount_pct", costs.discount_pct), ("upkeep_pct", costs.upkeep_pct))
            if 0 < pct < 1
        ]
    if choice.unfinished:
        first = choice.unfinished[0]
        error = next(result.error for result in loop.years[first].results if result.status != "ok")
        notes.append(
            f"{counted(len(choice.unfinished), 'plan')} could not be judged, since runs failed, as with "
            f"{_plan_name(first)}: {error}. Add --retry-failed to run them again."
        )
    if any(project.kind in TRIPPING_KINDS for project in choice.frontier[-1]):
        notes.append("A new fuse or recloser is taken to carry its load, and to trip before the devices above it.")
    return notes


def write_study(study: InvestmentStudy, folder: Path) -> None:
    write_results(folder, {**study._files, FRONTIER: to_csv(study.frontier)}, study.summary, outdated=[*REPORTS])
