"""One AC solve: trying remedies until it gives an answer that can be believed, and reading that."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from restorsim.network.elements import Complexes, Indices
from restorsim.network.limits import Readings
from restorsim.network.model import Network
from restorsim.network.supply import Supply
from restorsim.plant.console import Console
from restorsim.plant.engine import EngineError
from restorsim.plant.reading import as_complex, enabled_of, property_of
from restorsim.plant.syntax import quoted

_CONTROLS_DID_NOT_SETTLE = 485
_HIGHEST_BELIEVABLE_PU = 3.0
_GROUNDING_OHMS = 1e7
_MOST_GROUNDINGS = 1000


@dataclass(frozen=True)
class Solution:
    """One AC solve. When it failed, every value is NaN."""

    converged: bool
    readings: Readings
    volts: Complexes
    remedies: tuple[str, ...] = ()
    """What had to be changed to get an answer."""


class AcSolver:
    def __init__(self, network: Network, console: Console, metered: Sequence[str]) -> None:
        self._network, self._console, self._engine = network, console, console.engine
        self._metered = [(name, network.branch_index[name]) for name in metered]
        self._node_names = [f"{bus.name}.{number}" for bus in network.buses for number in bus.numbers]
        self._node_order: Indices = np.zeros(0, dtype=np.intp)
        self._grounded: set[int] = set()
        self._needs_init = False
        self.is_hunting = False
        """Whether the last solve had to hold its controls still."""
        self._order_branches()

    def solve(self, supply: Supply) -> Solution:
        remedies: list[str] = []
        attempts = self._remedies(supply)
        while (solution := self._attempt(supply, remedies)) is None:
            remedy = next(attempts, None)
            if remedy is None:
                self._needs_init = True
                return self._failure()
            remedies += [remedy] * bool(remedy)
            self._needs_init = True
        return solution

    def _remedies(self, supply: Supply) -> Iterator[str]:
        """Each next() prepares another attempt. A change that helps stays for the rest of the run."""
        if self._ground_floating_nodes(supply):
            yield ""
        # Large models often cannot reach the tight tolerance that every run starts with; this is OpenDSS's own.
        self._console.send("Set Tolerance=0.0001")
        yield ""
        if int(self._engine.Solution.Algorithm()) == 0:
            self._console.send("Set Algorithm=newton")
            yield "solved by Newton's method from here on"
            self._console.send("Set Algorithm=normal")
        models = {name: property_of(self._engine, "Model") for name in enabled_of(self._engine, "Generator")}
        if changed := {name: model for name, model in models.items() if model != "1"}:
            for name in changed:
                self._console.send(f"Edit {quoted(name)} model=1")
            yield f"held at constant power from here on: {', '.join(changed)}"
            for name, model in changed.items():
                self._console.send(f"Edit {quoted(name)} model={model}")

    def _ground_floating_nodes(self, supply: Supply) -> bool:
        """A dead section with no load and no capacitance has no path to ground, which makes the matrix singular."""
        wiring = self._network.wiring
        is_floating = ~np.isfinite(self._node_volts()[:-1]) & ~supply.node_live[:-1] & wiring.is_phase[:-1]
        nodes = np.flatnonzero(is_floating)
        one_a_strand = nodes[np.unique(wiring.strands(supply.closed)[nodes], return_index=True)[1]]
        fresh = set(one_a_strand.tolist()) - self._grounded
        if len(fresh) > _MOST_GROUNDINGS:
            return False
        for node in sorted(fresh):
            wiring_keys = f"phases=1 bus1={quoted(self._node_names[node])}"
            self._console.send(f"New Reactor.restorsim_ground_{node} {wiring_keys} R={_GROUNDING_OHMS:g} X=0")
        if fresh:
            self._grounded |= fresh
            self._order_branches()
        return bool(fresh)

    def _order_branches(self) -> None:
        positions = {name.lower(): index for index, name in enumerate(self._engine.PDElements.AllNames())}
        self._branch_order = np.array([positions.get(branch.name.lower(), -1) for branch in self._network.branches])

    def _attempt(self, supply: Supply, remedies: list[str]) -> Solution | None:
        engine, notes = self._engine, remedies[-1:]
        if self._needs_init:
            self._console.send("Init")
            self._needs_init = False
        self.is_hunting = False
        try:
            try:
                engine.Solution.Solve()
            except EngineError as error:
                if error.args[0] != _CONTROLS_DID_NOT_SETTLE:
                    raise
                notes.append("regulators or capacitors kept hunting, and were held where they stood")
                self._solve_without_controls()
        except EngineError:
            engine.Text.Command("")
            return None
        volts = self._node_volts()
        readings = self._read(supply, volts)
        believable = np.isfinite(volts).all() and not (readings.voltage_pu > _HIGHEST_BELIEVABLE_PU).any()
        return Solution(True, readings, volts, tuple(notes)) if engine.Solution.Converged() and believable else None

    def _solve_without_controls(self) -> None:
        self._engine.Text.Command("")
        self._engine.CtrlQueue.ClearQueue()
        self._engine.Solution.SolveNoControl()
        self.is_hunting = True

    def _failure(self) -> Solution:
        network = self._network
        points, branches = len(network.wiring.points.names), len(network.branches)
        readings = Readings(
            np.full(points, np.nan), np.full(branches, np.nan), np.full(branches, np.nan, dtype=complex)
        )
        return Solution(False, readings, np.full(len(self._node_names) + 1, np.nan, dtype=complex))

    def _node_volts(self) -> Complexes:
        if self._console.has_new_nodes:
            self._console.has_new_nodes = False
            positions = {name: index for index, name in enumerate(self._engine.Circuit.AllNodeNames())}
            self._node_order = np.array([*(positions.get(name, -1) for name in self._node_names), -1])
        return np.append(as_complex(self._engine.Circuit.AllBusVolts()), 0)[self._node_order]

    def _read(self, supply: Supply, volts: Complexes) -> Readings:
        points = self._network.wiring.points
        voltage_pu = np.abs(volts[points.nodes[:, 0]] - volts[points.nodes[:, 1]]) / points.base_volts
        amps = np.append(self._engine.PDElements.AllMaxCurrents(), 0)[self._branch_order]
        power_kva = np.full(len(amps), np.nan, dtype=complex)
        for name, index in self._metered:
            power_kva[index] = self._console.power_kva(name)
        return Readings(np.where(supply.point_live, voltage_pu, np.nan), amps, power_kva)
