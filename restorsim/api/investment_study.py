"""`restorsim.invest`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

from restorsim.api.reporting import write_report
from restorsim.campaigns.resuming import Execution
from restorsim.errors import InputError, InputProblem
from restorsim.investing.choosing import Chooser
from restorsim.investing.confirming import ClosedLoop
from restorsim.investing.goals import FIGURE_OF_GOAL, Goal
from restorsim.investing.projects import changes_of, devices_of
from restorsim.investing.results import PLANS_FOLDER, InvestmentStudy, check_investment_folder, gather, write_study
from restorsim.plant.model import Model
from restorsim.records.files import folder_or_scratch
from restorsim.reliability.running import run_study
from restorsim.reliability.study_file import load_study
from restorsim.scenario.campaign import CampaignFile
from restorsim.scenario.checking import raise_if_any
from restorsim.scenario.keys.investment_keys import MAX_MONEY
from restorsim.scenario.loading import ScenarioFile
from restorsim.scenario.opening import Source
from restorsim.scenario.places import find_places


def invest(
    scenario: Source,
    *,
    budget: float,
    minimise: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    retry_failed: bool = False,
    progress: Callable[[int, int, int], None] | None = None,
    report: bool = True,
) -> InvestmentStudy:
    """Choose among a scenario's `investments` for at most `budget`, and confirm the choice in the closed loop.

    `minimise` is `cost`, `saidi` or `energy`. By default it is `cost` if the scenario has `costs`, else `saidi`.
    The other arguments are those of `contingencies`.
    Raises `InputError` on bad input.
    """
    execution = Execution(workers, scheduler, retry_failed, progress)
    if isinstance(budget, bool) or not isinstance(budget, Real) or not 0 <= float(budget) <= MAX_MONEY:
        fix = "Give a sum of money, such as 250000."
        raise InputError(InputProblem(key="--budget", value=budget, reason="is out of range", fix=fix))
    file = _one_scenario(load_study(scenario, overrides or {}))
    first = file.variants[0].file
    minimise = _goal_name(minimise, first)
    changes = changes_of(first)
    _check_against_model(first, minimise)
    costs = first.scenario.costs
    goal = Goal(FIGURE_OF_GOAL[minimise], costs.yearly_fraction if costs and minimise == "cost" else 0.0)
    with folder_or_scratch(out) as folder:
        check_investment_folder(folder)
        base = run_study(file, folder, execution)
        if not any(base.years[0].finished):
            reason = f"has no failure whose run finished: {base.years[0].results[0].error}"
            raise InputError(
                InputProblem(file=first.document.file, reason=reason, fix="Mend that, and add --retry-failed.")
            )
        loop = ClosedLoop(file, base, folder / PLANS_FOLDER, execution)
        choice = Chooser(loop, goal, changes, float(budget)).choose()
        study = gather(file, base, loop, choice, minimise, float(budget))
        if out is not None:
            write_study(study, folder)
            if report:
                write_report(study, folder, loop.models[choice.frontier[-1]])
    return study


def _one_scenario(file: CampaignFile) -> CampaignFile:
    first = file.variants[0]
    document = first.file.document
    if len(file.variants) > 1:
        fix = f"Choose one with --set {next(iter(first.point))}=VALUE, or offer each as {{name, cost, set}}."
        raise InputError(InputProblem(file=document.file, key="sweep", reason="has several points", fix=fix))
    if not first.file.scenario.investments:
        fix = "Add, for example, investments: [{kind: remote_switch, lines: 'Line.*', cost: 61000}]."
        raise InputError(InputProblem(file=document.file, reason="has no investments to choose from", fix=fix))
    return replace(file, variants=(replace(first, point={}),))


def _goal_name(minimise: str | None, file: ScenarioFile) -> str:
    name = str(minimise or ("cost" if file.scenario.costs else "saidi")).lower()
    if name not in FIGURE_OF_GOAL:
        raise InputError(
            InputProblem(key="--minimise", value=minimise, reason="is not a goal", fix="Use cost, saidi or energy.")
        )
    if name == "cost" and not file.scenario.costs:
        fix = "Add costs: {interruptions: ice-2015} to the scenario."
        raise InputError(InputProblem(key="--minimise", value=name, reason="needs the cost of interruptions", fix=fix))
    return name


def _check_against_model(file: ScenarioFile, minimise: str) -> None:
    """So that no mistake in a name waits for the runs."""
    network = Model(file.feeder).network
    problems: list[InputProblem] = []
    devices_of(file, network, problems)
    if minimise == "saidi" and not find_places(file, network).customers.any():
        fix = "Give loads.customers, or use --minimise energy."
        problems.append(InputProblem(file=file.document.file, reason="has no customers, and so no SAIDI", fix=fix))
    raise_if_any(problems)
