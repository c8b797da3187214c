"""Plans in the closed loop. Only the failures that a plan can touch are run again."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from restorsim.campaigns.jobs import Result
from restorsim.campaigns.resuming import Execution
from restorsim.investing.projects import CHANGE, Plan, built
from restorsim.investing.tree import Tree
from restorsim.plant.model import Model
from restorsim.reliability.annual import Year
from restorsim.reliability.failures import Contingency
from restorsim.reliability.running import Studied, run_study
from restorsim.reliability.stored_runs import digest
from restorsim.reliability.temporary_faults import TemporaryFaults
from restorsim.scenario.campaign import CampaignFile
from restorsim.scenario.keys.quantities import expected

NOTHING_BUILT: Plan = frozenset()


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
        self.runs = len(base.years[0].results)
        """How many failures have been played, in this call or an earlier one."""

    def confirm(self, plans: Sequence[Plan]) -> None:
        plans = [plan for plan in dict.fromkeys(plans) if plan not in self.years]
        if not plans:
            return
        variants = tuple(
            replace(self._file.variants[0], point={"plan": number}, file=built(self.scenario, plan))
            for number, plan in enumerate(plans, start=1)
        )
        untouched = [self._untouched(plan) for plan in plans]
        content = [[(one.kind, one.element, one.keys) for one in sorted(plan)] for plan in plans]
        whole_years: dict[int, list[Contingency]] = {}

        def touched(variant: int, failures: list[Contingency]) -> list[Contingency]:
            whole_years[variant] = failures
            return [one for one in failures if _identity(one) not in untouched[variant]]

        folder = self._folder / digest(content)[:12]
        studied = run_study(replace(self._file, variants=variants), folder, self._execution, touched, self.calibration)
        for index, (plan, part) in enumerate(zip(plans, studied.years, strict=True)):
            results = untouched[index] | dict(zip(map(_identity, part.contingencies), part.results, strict=True))
            patrol_minutes = expected(variants[index].file.scenario.field.manual_minutes)
            self.years[plan] = replace(
                part,
                contingencies=whole_years[index],
                results=[results[_identity(one)] for one in whole_years[index]],
                temporary_events=TemporaryFaults(part.network, part.rates, patrol_minutes).momentary_events(),
                unasked_per_year=0.0,
            )
            self.models[plan] = studied.models[index]
            self.runs += len(part.results)

    def _untouched(self, plan: Plan) -> dict[tuple[Any, ...], Result]:
        """The runs without this plan's devices that stand with them too. A change of keys can touch any."""
        year = self.years.get(changes_in(plan))
        if year is None:
            return {}
        network = year.network
        tree = Tree(network, [project.element for project in plan if project.is_device])
        buses = [bus for project in plan - changes_in(plan) for bus in _buses(tree, project.element, project.is_device)]
        has_project = _any_below(tree, tree.node_of_bus[buses])
        has_tie = _any_below(tree, np.array([end for tie in tree.ties for end in tie.ends], dtype=np.intp))
        protective = tree.forest.nearest_above(tree.gear.is_protective)
        found = {}
        for failure, result in zip(year.contingencies, year.results, strict=True):
            # With no protective device above it, a fault is taken to reach the whole network.
            area = protective[tree.nodes_of_fault(failure.elements[0])[0]]
            if result.status == "ok" and not has_project[area] and not (has_tie[area] and _spreads(result.figures)):
                found[_identity(failure)] = result
        return found


def _buses(tree: Tree, element: str, is_new_device: bool) -> Sequence[int]:
    """Where a project acts: a new device at the source end of its line, and remote control at both ends of a switch."""
    buses = tree.network.branch[element].buses
    return [buses[tree.network.normal_supply.fed_from(element) or 0]] if is_new_device else buses


def _any_below(tree: Tree, nodes: np.ndarray) -> np.ndarray:
    return tree.forest.below(np.bincount(nodes[nodes >= 0], minlength=tree.size)) > 0


def _spreads(figures: Mapping[str, Any]) -> bool:
    """Whether a run met a limit or moved healthy load, so that a switch outside its own area could matter."""
    return any(figures[name] > 0 for name in ("limited_kw", "transferred_kw", "violations"))


def _identity(failure: Contingency) -> tuple[Any, ...]:
    return frozenset(failure.elements), failure.repair_minutes, failure.is_temporary
