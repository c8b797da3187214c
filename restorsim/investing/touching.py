"""Which of a plan's projects can bear on the run of a failure."""

from __future__ import annotations

import numpy as np

from restorsim.investing.projects import TRIPPING_KINDS, Plan
from restorsim.investing.tree import ROOT, Tree
from restorsim.plant.preparing.devices import BY_HAND
from restorsim.reliability.annual import Year


class Touching:
    def __init__(self, year: Year, projects: Plan, step_minutes: float) -> None:
        """`year` is that without these projects, which are new devices and remote control."""
        self._projects = projects
        self._step_minutes = step_minutes
        self._runs = {
            (name, failure.is_temporary): (failure, result)
            for failure, result in zip(year.contingencies, year.results, strict=True)
            for name in failure.elements
        }
        self._tree = tree = Tree(year.network, [project.element for project in projects if project.is_device])
        is_switch = tree.is_switch.copy()
        is_remote = tree.gear.is_remote.copy()
        is_protective = tree.gear.is_protective.copy()
        breaks_load = tree.gear.breaks_load.copy()
        self._nodes = {}
        for project in projects:
            nodes = tree.node_for_device if project.is_device else tree.node_fed_by
            if node := nodes.get(project.element, ROOT):
                self._nodes[project] = node
                is_switch[node] = True
                is_remote[node] = project.kind not in BY_HAND
                is_protective[node] |= project.kind in TRIPPING_KINDS
                breaks_load[node] |= project.is_device
        nearest = tree.forest.nearest_above
        protective = nearest(is_protective)
        self._tripped = np.where(protective == ROOT, nearest(is_remote & breaks_load), protective)
        self._isolating = nearest(is_remote), nearest(is_switch)

    def projects(self, element: str, is_temporary: bool) -> Plan:
        """The devices that trip for it or isolate it, unless the controller has a use for others."""
        tree = self._tree
        failure, result = self._runs.get((element, is_temporary), (None, None))
        if failure is None or result is None or result.status != "ok":
            return self._projects
        figures = result.figures
        longest_minutes = max((minutes for _, minutes in figures["loads"].values()), default=0)
        came_back_late = longest_minutes > failure.repair_minutes + self._step_minutes
        made_room = figures["tier"] > 1
        is_strained = came_back_late or made_room or figures["limited_kw"] > 0 or figures["violations"] > 0
        if not is_strained and figures.get("interruptions") == []:
            return frozenset()
        node = tree.nodes_of_fault(element)[0]
        area = self._tripped[node]
        has_tie = any(tree.holds(area, end) for tie in tree.ties for end in tie.ends)
        if has_tie and is_strained:
            return self._projects
        in_area = {project for project, own in self._nodes.items() if tree.holds(area, own)}
        if has_tie:
            return frozenset(in_area | self._projects.difference(self._nodes))
        acting = {area, *(nearest[node] for nearest in self._isolating)}
        return frozenset(project for project in in_area if is_strained or self._nodes[project] in acting)
