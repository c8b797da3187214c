"""The plain bus-level MILP of Shi, Zheng and Wang: the tests' oracle and the benchmark's baseline.

Every primary bus, phase and step has its flows and voltage, nothing is pruned, and the model is built anew for each
decision. It covers what the paper's system has: lines, substation transformers on stiff sources, and stated limits.
"""

from __future__ import annotations

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.solvers.highs import Highs

from restorsim.control.flows.predicted_flow import PredictedFlow
from restorsim.control.interface.interlock import faulted_blocks

PHASORS = np.exp(-2j * np.pi * np.arange(3) / 3)
BIG_KW, BIG_SQUARED_PU = 6000.0, 1.5


class BusLevel:
    def __init__(self, predicted: PredictedFlow, steps: int, switching_cost_kw: float = 1.0) -> None:
        self.predicted, self.seen, self.network = predicted, predicted.seen, predicted.network
        self.blocks = self.network.blocks(self.seen.open_elements)
        self.steps = range(steps)
        self.links = {link.name: link for link in self.blocks.links}
        self.model = pyo.ConcreteModel()
        self.model.rows = pyo.ConstraintList()
        self.add = self.model.rows.add
        self._add_switching()
        self._add_radiality()
        self._add_power_flow()
        worth = np.bincount(self.blocks.of_load, predicted.worth * ~self.seen.served, self.blocks.count)
        gained = sum(kw * self.model.live[block, steps - 1] for block, kw in enumerate(worth.tolist()))
        operations = sum(self.model.opened.values()) + sum(self.model.shut.values())
        self.model.reward = pyo.Objective(expr=gained - switching_cost_kw * operations, sense=pyo.maximize)

    def solve(self, time_limit_seconds: float) -> tuple[float | None, bool]:
        """The best reward found, and whether it is proven."""
        options = {"threads": 1, "rel_gap": 0, "time_limit": time_limit_seconds, "load_solutions": False}
        results = Highs().solve(self.model, raise_exception_on_nonoptimal_result=False, **options)
        return results.incumbent_objective, results.termination_condition.name == "convergenceCriteriaSatisfied"

    def _add_switching(self) -> None:
        model, seen, blocks = self.model, self.seen, self.blocks
        model.closed, model.opened, model.shut = (pyo.Var(self.links, self.steps, domain=pyo.Binary) for _ in range(3))
        model.live = pyo.Var(range(blocks.count + 1), self.steps, domain=pyo.Binary)
        live_now = np.bincount(blocks.of_bus[:-1], seen.supply.bus_live, blocks.count) > 0
        failed = {fault.element for fault in seen.faults}
        for step in self.steps:
            self.add(model.live[blocks.grid, step] == 1)
            for block in faulted_blocks(self.network, seen.open_elements, seen.faults):
                self.add(model.live[block, step] == 0)
            for block in range(blocks.count):
                self.add(model.live[block, step] >= (model.live[block, step - 1] if step else int(live_now[block])))
            for name, link in self.links.items():
                closed, opened, shut = model.closed[name, step], model.opened[name, step], model.shut[name, step]
                before = model.closed[name, step - 1] if step else int(name not in seen.open_elements)
                self.add(closed == before - opened + shut)
                self.add(opened + shut <= int(name not in failed and self.network.branch[name].is_switch))
                for one, other in (link.blocks, link.blocks[::-1]):
                    self.add(model.live[one, step] - model.live[other, step] <= 1 - closed)
            operations = sum(model.opened[name, step] + model.shut[name, step] for name in self.links)
            self.add(operations <= seen.briefing.operations_per_step)

    def _add_radiality(self) -> None:
        """A spanning tree by single-commodity flow holds every closed switch, and a second flow proves supply."""
        model, blocks = self.model, self.blocks
        model.in_tree = pyo.Var(self.links, self.steps, domain=pyo.Binary)
        model.token, model.supply = (pyo.Var(self.links, self.steps) for _ in range(2))
        for step in self.steps:
            self.add(sum(model.in_tree[name, step] for name in self.links) == blocks.count)
            for name in self.links:
                self.add(model.closed[name, step] <= model.in_tree[name, step])
                for sign in (1, -1):
                    self.add(sign * model.token[name, step] <= blocks.count * model.in_tree[name, step])
                    self.add(sign * model.supply[name, step] <= blocks.count * model.closed[name, step])
            for block in range(blocks.count):
                signs = {link.name: 1 if link.blocks[1] == block else -1 for link in blocks.links_at[block]}
                self.add(sum(sign * model.token[name, step] for name, sign in signs.items()) == 1)
                self.add(
                    sum(sign * model.supply[name, step] for name, sign in signs.items()) == model.live[block, step]
                )

    def _add_power_flow(self) -> None:
        model, network = self.model, self.network
        number = network.wiring.node_phase
        branches = [branch for branch in network.branches if network.is_primary(branch)]
        phases = {one.name: (number[list(one.terminals[0][: one.phases])] - 1).tolist() for one in branches}
        conductors = [(name, phase) for name, own in phases.items() for phase in own]
        nodes = sorted({(bus, phase) for one in branches for bus in one.buses for phase in phases[one.name]})
        model.kw, model.kvar = (pyo.Var(conductors, self.steps, bounds=(-BIG_KW, BIG_KW)) for _ in range(2))
        model.squared = pyo.Var(nodes, self.steps, bounds=(0, BIG_SQUARED_PU))
        demand = np.zeros((len(network.buses), 3), dtype=complex)
        np.add.at(demand, network.shunts.bus, network.shunts.phase_shares * self.predicted.demand.kva[:, None])
        inflows: dict[tuple[int, int], list[tuple[int, str]]] = {node: [] for node in nodes}
        for branch in branches:
            for phase in phases[branch.name]:
                for sign, bus in zip((1, -1), branch.buses[::-1], strict=False):
                    inflows[bus, phase].append((sign, branch.name))
        for step in self.steps:
            for branch in branches:
                self._add_branch(branch, phases[branch.name], step)
            for (bus, phase), signed in inflows.items():
                live = model.live[int(self.blocks.of_bus[bus]), step]
                for flow, drawn in ((model.kw, demand[bus, phase].real), (model.kvar, demand[bus, phase].imag)):
                    self.add(sum(sign * flow[name, phase, step] for sign, name in signed) == float(drawn) * live)
            self._add_limits(phases, step)

    def _add_branch(self, branch, phases: list[int], step: int) -> None:
        model, name = self.model, branch.name
        volts = self.network.buses[branch.buses[-1]].base_ll_kv * 1000 / 3**0.5
        if branch.kind == "source":
            for phase in phases:
                self.add(model.squared[branch.buses[0], phase, step] == abs(branch.source_volts[phase] / volts) ** 2)
            return
        width, count = len(branch.terminals[0]), len(phases)
        far = slice(width, width + count)
        ohms = np.linalg.inv(-branch.admittance[:count, far] if branch.kind == "line" else branch.admittance[far, far])
        coupling = 2000 / volts**2 * np.outer(PHASORS[phases], PHASORS[phases].conj()) * ohms.conj()
        for row, phase in zip(coupling.round(12).tolist(), phases, strict=True):
            drop = sum(
                z.real * model.kw[name, other, step] - z.imag * model.kvar[name, other, step]
                for z, other in zip(row, phases, strict=True)
                if abs(z) > 2e-9
            )
            gap = model.squared[branch.buses[0], phase, step] - model.squared[branch.buses[1], phase, step] - drop
            if name not in self.links:
                self.add(gap == 0)
                continue
            for sign in (1, -1):
                self.add(sign * gap <= BIG_SQUARED_PU * (1 - model.closed[name, step]))
                for flow in (model.kw, model.kvar):
                    self.add(sign * flow[name, phase, step] <= BIG_KW * model.closed[name, step])

    def _add_limits(self, phases: dict[str, list[int]], step: int) -> None:
        model, monitors = self.model, self.predicted.monitors
        for name, kind, bus, bound in zip(
            monitors.names, monitors.kinds, monitors.buses.tolist(), self.predicted.bounds.tolist(), strict=True
        ):
            if kind in ("kw", "kvar"):
                self.add((-bound, sum(getattr(model, kind)[name, phase, step] for phase in phases[name]), bound))
                continue
            if kind not in ("undervoltage", "overvoltage"):
                raise ValueError(f"the bus-level model has no {kind} limits")
            squared = model.squared[bus, int(name.rpartition(".")[2]) - 1, step]
            live = model.live[int(self.blocks.of_bus[bus]), step]
            self.add(squared <= bound**2 if kind == "overvoltage" else squared >= bound**2 * live)
