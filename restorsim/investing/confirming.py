"""Plans in the closed loop. Only the failures that a plan can touch are run again."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from restorsim.campaigns.jobs import Result
from restorsim.campaigns.resuming import Execution
from restorsim.investing.projects import CHANGE, Plan, built
from restorsim.investing.slight_failures import slight_failures
from restorsim.investing.touching import Touching
from restorsim.plant.model import Model
from restorsim.reliability.annual import Year
from restorsim.reliability.failures import Contingency
from restorsim.reliability.running import Studied, run_study
from restorsim.reliability.stored_runs import digest
from restorsim.reliability.temporary_faults import TemporaryFaults
from restorsim.scenario.campaign import CampaignFile
from restorsim.scenario.keys.quantities import expected

NOTHING_BUILT: Plan = frozenset()
_Fault = tuple[str, bool]
"""An element, and whether its fault is temporary."""
_RunKey = tuple[Plan, frozenset[str], float, bool]
"""A failure, and the projects that bear on it. Plans share the runs whose keys are the same."""


def changes_in(plan: Plan) -> Plan:
    return frozenset(project for project in plan if project.kind == CHANGE)


class ClosedLoop:
    """The years of the plans that have been confirmed so far."""

    def __init__(self, file: CampaignFile, base: Studied, folder: Path, execution: Execution) -> None:
        """`base` is the study of `file`, whose first variant is what the plans are built on."""
        self._file = file
        self.calibration = base.years[0].calibration
        """Found with nothing built, and held for every plan."""
        self._folder = folder
        self._execution = execution
        self.scenario = file.variants[0].file
        self.years: dict[Plan, Year] = {NOTHING_BUILT: base.years[0]}
        self.models: dict[Plan, Model] = {NOTHING_BUILT: base.models[0]}
        self._carried_over: dict[Plan, set[Contingency]] = {}
        """For each plan that is only sketched, the failures that still have their runs with no new device."""
        runs = zip(base.years[0].contingencies, base.years[0].results, strict=True)
        self._results: dict[_RunKey, Result] = {_run_key(NOTHING_BUILT, one): result for one, result in runs}

    def confirm(self, plans: Sequence[Plan]) -> None:
        """Give each plan its whole year."""
        self._run([plan for plan in dict.fromkeys(plans) if not self.is_whole(plan)], spares_slight=False)

    def sketch(self, plans: Sequence[Plan]) -> None:
        """Give each plan a year in which the slight failures go as they do with no new device."""
        self._run([plan for plan in dict.fromkeys(plans) if plan not in self.years], spares_slight=True)

    def is_whole(self, plan: Plan) -> bool:
        return plan in self.years and not self._carried_over.get(plan)

    def played(self, plan: Plan) -> Year:
        """A plan's year without the failures that were carried over."""
        year = self.years[plan]
        kept = [index for index, one in enumerate(year.contingencies) if one not in self._carried_over.get(plan, ())]
        contingencies = [year.contingencies[index] for index in kept]
        return replace(year, contingencies=contingencies, results=[year.results[index] for index in kept])

    def _run(self, plans: Sequence[Plan], spares_slight: bool) -> None:
        if not plans:
            return
        variants = tuple(
            replace(self._file.variants[0], point={"plan": number}, file=built(self.scenario, plan))
            for number, plan in enumerate(plans, start=1)
        )
        keys = [self._run_keys(plan) for plan in plans]
        stand_ins = [self._stand_ins(plan) if spares_slight else {} for plan in plans]
        whole_years: dict[int, list[Contingency]] = {}
        claimed = set(self._results)

        def not_yet_run(variant: int, failures: list[Contingency]) -> list[Contingency]:
            whole_years[variant] = failures
            weighty = [one for one in failures if _first_fault(one) not in stand_ins[variant]]
            wanted = [one for one in weighty if keys[variant](one) not in claimed]
            claimed.update(map(keys[variant], wanted))
            return wanted

        content = [[(one.kind, one.element, one.keys) for one in sorted(plan)] for plan in plans]
        folder = self._folder / digest(content)[:12]
        file = replace(self._file, variants=variants)
        studied = run_study(file, folder, self._execution, not_yet_run, self.calibration)
        for index, (plan, part) in enumerate(zip(plans, studied.years, strict=True)):
            self._results |= zip(map(keys[index], part.contingencies), part.results, strict=True)
            patrol_minutes = expected(variants[index].file.scenario.field.manual_minutes)
            own_runs = {one: self._results.get(keys[index](one)) for one in whole_years[index]}
            self._carried_over[plan] = {one for one, result in own_runs.items() if result is None}
            self.years[plan] = replace(
                part,
                contingencies=whole_years[index],
                results=[result or stand_ins[index][_first_fault(one)] for one, result in own_runs.items()],
                temporary_events=TemporaryFaults(part.network, part.rates, patrol_minutes).momentary_events(),
                unasked_per_year=0.0,
            )
            self.models[plan] = studied.models[index]

    @property
    def runs(self) -> int:
        """How many failures have been played, in this call or an earlier one."""
        return len(self._results)

    def _stand_ins(self, plan: Plan) -> dict[_Fault, Result]:
        """The run of each slight failure on the same network with no new device, if that has been studied."""
        year = self.years.get(changes_in(plan))
        if year is None:
            return {}
        result_of = dict(zip(year.contingencies, year.results, strict=True))
        return {(name, one.is_temporary): result_of[one] for one in slight_failures(year) for name in one.elements}

    def _run_keys(self, plan: Plan) -> Callable[[Contingency], _RunKey]:
        """A change of keys can touch any failure."""
        changes = changes_in(plan)
        if plan == changes or changes not in self.years:
            return partial(_run_key, plan)
        touching = Touching(self.years[changes], plan - changes, self.scenario.scenario.step_minutes)
        return lambda one: _run_key(changes | touching.projects(*_first_fault(one)), one)


def _first_fault(failure: Contingency) -> _Fault:
    return failure.elements[0], failure.is_temporary


def _run_key(touching: Plan, failure: Contingency) -> _RunKey:
    return touching, frozenset(failure.elements), failure.repair_minutes, failure.is_temporary
