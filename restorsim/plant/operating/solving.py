"""One AC solve: trying remedies until it gives an answer that can be believed, and reading that."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from restorsim.errors import some_of
from restorsim.network.data.elements import GROUND, Complexes, Indices
from restorsim.network.data.graphs import components, edge_array
from restorsim.network.limits.monitors import Readings
from restorsim.network.topology.network import Network
from restorsim.network.topology.supply import Supply
from restorsim.plant.opendss.console import Console
from restorsim.plant.opendss.engine import Engine, EngineError
from restorsim.plant.opendss.queries import as_complex, enabled_of, property_of
from restorsim.plant.opendss.syntax import quoted
from restorsim.plant.operating.soundness import flaw_in
from restorsim.plant.operating.stalling import CONTROLS_DID_NOT_SETTLE, solve_unless_stalled
from restorsim.plant.reading.compiling import ITERATION_LIMITS

VOLTAGE_CONTROL = 3
"""The model of a generator that holds its voltage."""
_GROUNDING_OHMS = 1e7
_NEWTON = "the circuit is solved by Newton's method from here on"
_CONSTANT_POWER = "these generators are held at constant power from here on"
_UNDONE_IF_NO_HELP = (_NEWTON, _CONSTANT_POWER)
_WIDENING_PU = 0.02
_MOST_WIDENINGS = 3
_ITERATIONS_TO_SHARE_KVAR = 3000
"""Generators that hold voltages near each other work against one another, so their kvar settle slowly."""
_MANY_NODES = 1000
"""With fewer, a solve that runs out of iterations costs too little to be worth cutting short."""


@dataclass(frozen=True)
class Solution:
    """One AC solve. When it failed, every value is NaN."""

    converged: bool
    readings: Readings
    volts: Complexes
    remedies: tuple[str, ...] = ()
    """What had to be changed to get an answer."""
    flaw: str = ""
    """Why it failed."""


@dataclass(frozen=True)
class Remedies:
    """What one plant had to change to be solved, for another plant of the same model to start with."""

    commands: tuple[str, ...] = ()
    grounded_nodes: frozenset[int] = frozenset()
    notes: tuple[str, ...] = ()


def voltage_controlling(engine: Engine) -> Iterator[str]:
    """Make each generator that holds its voltage active in turn, and yield its full name."""
    for name in enabled_of(engine, "Generator"):
        if property_of(engine, "Model") == str(VOLTAGE_CONTROL):
            yield name


class AcSolver:
    def __init__(self, network: Network, console: Console, metered: Sequence[str]) -> None:
        self._network = network
        self._console = console
        self._engine = console.engine
        self._metered = [(network.branch[name], network.branch_index[name]) for name in metered]
        # A stated limit takes the place of an element's rating.
        stated = {limit.element for limit in network.power_limits}
        self._with_unlike_windings = [
            (branch, index, branch.phase_weights(branch.rated_terminals))
            for branch, index in self._metered
            if branch.has_unlike_windings and branch.name not in stated
        ]
        names = {
            node: bus.node_name(one) for bus in network.buses for node, one in zip(bus.nodes, bus.numbers, strict=True)
        }
        self._node_names = [names[node] for node in range(len(names))]
        self._gathering = [(one, index) for index, one in enumerate(network.branches) if one.engine_conductors]
        self._sources = [(one, index) for index, one in enumerate(network.branches) if one.kind == "source"]
        self._node_order: Indices = np.zeros(0, dtype=np.intp)
        self._engine_nodes: list[str] = []
        self._remedy_commands: list[str] = []
        self._remedy_notes: list[str] = []
        self._grounded: set[int] = set()
        self._needs_init = False
        self.is_hunting = False
        """Whether the last solve had to hold its controls still."""
        self._element_kva: Complexes = np.zeros(0, dtype=complex)
        self._element_places: dict[str, int] = {}
        self._healthy_kva: dict[str, complex] = {}
        """What each DER drew in the first solve."""

    @property
    def remedies(self) -> Remedies:
        return Remedies(tuple(self._remedy_commands), frozenset(self._grounded), tuple(self._remedy_notes))

    def adopt(self, remedies: Remedies) -> None:
        for command in remedies.commands:
            self._change(command)
        self._grounded |= remedies.grounded_nodes
        self._needs_init |= bool(remedies.commands)

    def _change(self, command: str) -> None:
        self._console.send(command)
        self._remedy_commands.append(command)

    def drawn_kva(self, names: Sequence[str]) -> Complexes:
        """What these loads or DERs drew in the last solve."""
        return self._element_kva[[self._element_places[name.lower()] for name in names]]

    @property
    def load_kva(self) -> Complexes:
        return self._element_kva[self._load_order]

    def solve(self, supply: Supply, holds_controls: bool = False) -> Solution:
        remedies: list[str] = []
        attempts = self._remedies(supply)
        first_flaw = ""
        while isinstance(solution := self._attempt(supply, remedies, holds_controls), str):
            self._needs_init = True
            first_flaw = first_flaw or solution
            if (remedy := next(attempts, None)) is None:
                return self.failure(first_flaw)
            if remedy:
                remedies.append(remedy)
        self._remedy_notes += [one for one in remedies if not one.startswith(_UNDONE_IF_NO_HELP) or one == remedies[-1]]
        if not self._healthy_kva:
            ders = [der.name.lower() for der in self._network.ders]
            self._healthy_kva = dict(zip(ders, self.drawn_kva(ders).tolist(), strict=True))
        return solution

    def _remedies(self, supply: Supply) -> Iterator[str]:
        """Each next() prepares another attempt. A change that helps stays for the rest of the run."""
        if not self._engine.Solution.Converged() and list(voltage_controlling(self._engine)):
            self._change(f"Set MaxIterations={_ITERATIONS_TO_SHARE_KVAR}")
            # After a fresh start, the kvar that OpenDSS reports for these generators are not those that flow.
            self._needs_init = False
            yield ""
            for command in ITERATION_LIMITS:
                self._change(command)
        if self._ground_floating_nodes(supply, behind_windings=False):
            yield ""
        if names := self._wye_without_ground():
            for name in names:
                self._change(f"Edit {quoted(name)} conn=delta")
            yield f"these wye loads or DER have no ground, and are connected in delta from here on: {some_of(names)}"
        # Large models often cannot reach the tight tolerance that every run starts with; this is OpenDSS's own.
        self._change("Set Tolerance=0.0001")
        yield ""
        for _ in range(_MOST_WIDENINGS):
            if names := self._widen_jumping_loads():
                yield f"these loads keep their voltage model a little past its jump from here on: {some_of(names)}"
        if int(self._engine.Solution.Algorithm()) == 0:
            self._change("Set Algorithm=newton")
            yield _NEWTON
            self._change("Set Algorithm=normal")
        if edits := self._generators_at_constant_power():
            for name, (held, _) in edits.items():
                self._change(f"Edit {quoted(name)} {held}")
            yield f"{_CONSTANT_POWER}: {', '.join(edits)}"
            for name, (_, own) in edits.items():
                self._change(f"Edit {quoted(name)} {own}")
        if self._ground_floating_nodes(supply, behind_windings=True):
            yield ""

    def _generators_at_constant_power(self) -> dict[str, tuple[str, str]]:
        """For each generator on another model: the keys that hold it, and those that undo that.

        One that controls its voltage keeps the kvar of the healthy case or, if that is what fails, the least that its
        limits allow. Its nominal kvar may have the other sign, or be past those limits.
        """
        edits = {}
        for name in enabled_of(self._engine, "Generator"):
            own = {key: property_of(self._engine, key) for key in ("Model", "kvar", "maxkvar", "minkvar")}
            if own["Model"] == str(VOLTAGE_CONTROL):
                least_kvar = min(max(0, float(own["minkvar"])), float(own["maxkvar"]))
                kvar = -kva.imag if (kva := self._healthy_kva.get(name.lower())) else least_kvar
                edits[name] = f"model=1 kvar={kvar:.10g}", " ".join(f"{key}={value}" for key, value in own.items())
            elif own["Model"] != "1":
                edits[name] = "model=1", f"model={own['Model']}"
        return edits

    def _widen_jumping_loads(self) -> list[str]:
        """Some load models jump at `vminpu` and `vmaxpu`. A load that sits there flips at every iteration."""
        solution = self._engine.Solution
        shunts = self._network.shunts
        loads = self._network.loads
        most_iterations = solution.MaxIterations()
        voltages_pu = []
        try:
            for iterations in (3, 3, 4):
                solution.MaxIterations(iterations)
                solution.SolveNoControl()
                voltages_pu.append(np.abs(shunts.across(self._node_volts())) / shunts.leg_volts)
        except EngineError:
            self._engine.Text.Command("")
            return []
        finally:
            solution.MaxIterations(most_iterations)
        lowest = np.min(voltages_pu, axis=0)
        highest = np.max(voltages_pu, axis=0)
        found = dict[str, None]()
        for leg in np.flatnonzero((highest - lowest < _WIDENING_PU) & (shunts.owner < len(loads))).tolist():
            load = loads[shunts.owner[leg]]
            for key, edge_pu, sign in (("vminpu", load.response.min_pu, -1), ("vmaxpu", load.response.max_pu, 1)):
                if load.response.nominal_at_edges and lowest[leg] < edge_pu < highest[leg]:
                    self._change(f"Edit {quoted(load.name)} {key}={edge_pu + sign * _WIDENING_PU:.10g}")
                    found[load.name] = None
        return list(found)

    def _wye_without_ground(self) -> list[str]:
        """Three-phase wye loads and DERs on a delta system. Its voltage to ground then wanders and never converges."""
        network = self._network
        found = []
        for shunt in (*network.loads, *network.ders):
            if len(shunt.legs) == 3 and not network.wiring.grounded[shunt.bus] and "Isource." not in shunt.name:
                self._engine.Circuit.SetActiveElement(shunt.name)
                if property_of(self._engine, "Conn").lower() == "wye":
                    found.append(shunt.name)
        return found

    def _ground_floating_nodes(self, supply: Supply, behind_windings: bool) -> bool:
        """A dead conductor with no path to ground makes the matrix singular.

        OpenDSS gives each winding a leak of its own unless told not to, so conductors on windings come last.
        """
        network = self._network
        volts = self._node_volts()
        joined = list[tuple[int, int]]()
        on_windings = list[int]()
        for branch, is_closed in zip(network.branches, supply.closed.tolist(), strict=True):
            if is_closed and branch.kind in ("transformer", "source"):
                on_windings += [node for terminal in branch.terminals for node in terminal]
            elif is_closed and len(branch.terminals) == 2:
                joined += zip(*branch.terminals, strict=True)
        strands = components(len(volts), edge_array(joined) % len(volts))
        held = [GROUND, *self._grounded, *np.flatnonzero(supply.node_live | (self._node_order < 0))]
        if not behind_windings:
            held += [node for node in on_windings if np.isfinite(volts[node])]
        is_dead = network.wiring.is_phase[:-1] | ~supply.bus_live[network.wiring.node_bus]
        nodes = np.flatnonzero(is_dead & ~np.isin(strands[:-1], strands[held]))
        floating = nodes[np.unique(strands[nodes], return_index=True)[1]].tolist()
        for node in floating:
            wiring_keys = f"phases=1 bus1={quoted(self._node_names[node])}"
            name = self._console.unused_name(f"Reactor.restorsim_ground_{node}")
            self._change(f"New {name} {wiring_keys} R={_GROUNDING_OHMS:g} X=0")
        self._grounded.update(floating)
        return bool(floating)

    def _find_places(self) -> None:
        """Where our nodes, branches and loads are in the engine's arrays."""
        circuit = self._engine.Circuit
        network = self._network
        if (names := circuit.AllNodeNames()) != self._engine_nodes:
            self._engine_nodes = names
            nodes = _places(names)
            self._node_order = np.array([*(nodes.get(name.lower(), -1) for name in self._node_names), -1])
        if not self._console.has_new_elements:  # Disabled elements keep their places.
            return
        self._console.has_new_elements = False
        branches = _places(self._engine.PDElements.AllNames())
        self._element_places = _places(circuit.AllElementNames())
        self._branch_order = np.array([branches.get(branch.name.lower(), -1) for branch in network.branches])
        self._load_order = np.array([self._element_places[load.name.lower()] for load in network.loads], dtype=np.intp)

    def _attempt(self, supply: Supply, remedies: list[str], holds_controls: bool) -> Solution | str:
        """The solution, or why there is none."""
        engine = self._engine
        notes = remedies[-1:]
        if self._needs_init:
            self._console.send("Init")
            self._needs_init = False
        has_hunted = self.is_hunting
        self.is_hunting = False
        try:
            try:
                if holds_controls:
                    engine.Solution.SolveNoControl()
                elif len(self._node_names) < _MANY_NODES:
                    engine.Solution.Solve()
                else:
                    solve_unless_stalled(engine, has_hunted)
            except EngineError as error:
                if error.args[0] != CONTROLS_DID_NOT_SETTLE:
                    raise
                notes.append("regulators or capacitors kept hunting, and were held where they stood")
                self._solve_without_controls()
        except EngineError as error:
            engine.Text.Command("")
            return f"OpenDSS says: {' '.join(str(error.args[-1]).split())}"
        volts = self._node_volts()
        self._element_kva = as_complex(engine.Circuit.AllElementLosses())
        if not engine.Solution.Converged():
            return "it does not converge"
        readings = self._read(supply, volts)
        powers = self._element_kva, self.load_kva, self._is_set_to_draw
        flaw = flaw_in(self._network, supply, volts, readings.voltage_pu, *powers)
        return flaw or Solution(True, readings, volts, tuple(notes))

    def _is_set_to_draw(self, load: int) -> bool:
        loads = self._engine.Loads
        shunt = self._network.loads[load]
        loads.Name(shunt.name.partition(".")[2])
        return bool(loads.kW() * shunt.multipliers[0] or loads.kvar() * shunt.multipliers[1])

    def _solve_without_controls(self) -> None:
        self._engine.Text.Command("")
        self._engine.CtrlQueue.ClearQueue()
        self._engine.Solution.SolveNoControl()
        self.is_hunting = True

    def failure(self, flaw: str) -> Solution:
        network = self._network
        points = len(network.wiring.points.names)
        branches = len(network.branches)
        readings = Readings(
            voltage_pu=np.full(points, np.nan),
            amps=np.full(branches, np.nan),
            power_kva=np.full(branches, np.nan, dtype=complex),
            rated_amps=np.full(branches, np.nan),
            sensor_amps=np.full(len(network.own_sensors), np.nan),
        )
        return Solution(False, readings, np.full(len(self._node_names) + 1, np.nan, dtype=complex), flaw=flaw)

    def _node_volts(self) -> Complexes:
        if self._console.has_new_nodes:
            self._console.has_new_nodes = False
            self._find_places()
        return np.append(as_complex(self._engine.Circuit.AllBusVolts()), 0)[self._node_order]

    def _read(self, supply: Supply, volts: Complexes) -> Readings:
        points = self._network.wiring.points
        voltage_pu = np.abs(volts[points.nodes[:, 0]] - volts[points.nodes[:, 1]]) / points.base_volts
        amps = np.append(self._engine.PDElements.AllMaxCurrents(), 0)[self._branch_order]
        for branch, index in self._gathering:
            amps[index] = abs(self._console.conductor_amps(branch)[0])
        for branch, index in self._sources:
            amps[index] = np.abs(self._console.conductor_amps(branch)[: branch.phases]).max()
        rated_amps = amps.copy()
        for branch, index, weights in self._with_unlike_windings:
            rated_amps[index] = (np.abs(self._console.conductor_amps(branch)) * weights).max()
        power_kva = np.full(len(amps), np.nan, dtype=complex)
        for branch, index in self._metered:
            power_kva[index] = self._console.inlet_kva(branch)
        network = self._network
        sensor_amps = [
            sensor.reading(network.branch[sensor.element], self._console.conductor_amps(network.branch[sensor.element]))
            for sensor in network.own_sensors
        ]
        live_voltage_pu = np.where(supply.point_live, voltage_pu, np.nan)
        return Readings(live_voltage_pu, amps, power_kva, rated_amps, np.array(sensor_amps))


def _places(names: Sequence[str]) -> dict[str, int]:
    return {name.lower(): index for index, name in enumerate(names)}
