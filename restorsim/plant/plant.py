"""The model in operation: switch it, set its loads, solve it and read it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from restorsim.network.elements import Complexes, Flags, Floats, Indices
from restorsim.network.limits import Readings
from restorsim.network.regulation import NEUTRAL_TAP, Mode, regulator_modes
from restorsim.network.supply import Supply
from restorsim.plant.engine import Engine, EngineError, borrow_engine
from restorsim.plant.model import Model
from restorsim.plant.reading import as_complex, each, enabled_of, property_of, step_microfarads
from restorsim.plant.syntax import quoted

_CONTROLS_DID_NOT_SETTLE = 485
_HIGHEST_BELIEVABLE_PU = 3.0
_VOLTAGE_CONTROL = 3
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


@contextmanager
def operate(model: Model, metered: Sequence[str]) -> Iterator[Plant]:
    """A freshly compiled plant, so that no run depends on the one before. It reads power at `metered`."""
    with borrow_engine() as engine:
        model.load_into(engine)
        yield Plant(model, engine, metered)


class Plant:
    """Every change goes to OpenDSS as a text command and is kept for the replay."""

    def __init__(self, model: Model, engine: Engine, metered: Sequence[str]) -> None:
        network = self.network = model.network
        self._engine = engine
        self._metered = [(name, network.branch_index[name]) for name in metered]
        self.open_elements = network.normally_open
        self._commands: list[str] = []
        self._set_kva: Complexes = np.array([complex(load.kw, load.kvar) for load in network.loads], dtype=complex)
        self._nominal_kva = self._set_kva.copy()
        self._der_on: Flags = np.ones(len(network.ders), dtype=bool)
        self._rooftop_kw: dict[int, float] = {}
        self._rooftop_names: dict[int, str] = {}
        self._modes: list[Mode] = regulator_modes(network, self.supply, ())
        self._modes = ["forward" if mode == "held" else mode for mode in self._modes]
        self._logged_states: dict[str, str] = {}
        self._needs_init = False
        self._node_order: Indices | None = None
        self._voltage_controlling = [
            name for name in enabled_of(engine, "Generator") if property_of(engine, "Model") == str(_VOLTAGE_CONTROL)
        ]
        self._grounded: set[int] = set()
        self._order_branches()
        self._node_names = [f"{bus.name}.{number}" for bus in network.buses for number in bus.numbers]
        self._hunting = False
        self.manual_taps: frozenset[int] = frozenset()
        """The regulators whose tap has been set by hand."""
        self._output_kva: dict[int, complex] = {}

    @property
    def supply(self) -> Supply:
        return self.network.supply(self.open_elements)

    @property
    def has_changed(self) -> bool:
        """Since the commands were last taken."""
        return bool(self._commands)

    def send(self, command: str) -> None:
        if "enabled=" in command or command.startswith("New "):
            self._node_order = None  # OpenDSS lists its buses anew.
        self._engine.Text.Command(command)
        self._commands.append(command)

    def switch(self, element: str, closed: bool) -> None:
        """A switch parts at its first terminal; any other element is taken off at all of them."""
        branch = self.network.branch[element]
        for terminal in range(1 if branch.is_switch else len(branch.buses)):
            self.send(f"{'Close' if closed else 'Open'} {quoted(element)} {terminal + 1}")
        self.open_elements = self.open_elements - {element} if closed else self.open_elements | {element}

    def set_demand(self, factors: Floats, where: Flags | bool = True) -> bool:
        """Scale loads from their nominal power, and say whether anything changed."""
        return self._set_loads(np.where(where, self._nominal_kva * factors, self._set_kva))

    def set_loads(self, kva: Complexes, where: Flags) -> None:
        """Set what loads draw at rated voltage."""
        multipliers = np.array([load.multiplier or 1 for load in self.network.loads])
        self._set_loads(np.where(where, kva / multipliers, self._set_kva))

    def _set_loads(self, wanted: Complexes) -> bool:
        changed = np.flatnonzero(wanted != self._set_kva).tolist()
        for index in changed:
            power = f"kW={wanted[index].real:.12g} kvar={wanted[index].imag:.12g}"
            self.send(f"Edit {quoted(self.network.loads[index].name)} {power}")
        self._set_kva = wanted
        return bool(changed)

    def set_der(self, index: int, on: bool) -> None:
        """Connect or disconnect one of the model's own DERs."""
        if on != self._der_on[index]:
            self._der_on[index] = on
            self.send(f"Edit {quoted(self.network.ders[index].name)} enabled={'yes' if on else 'no'}")

    def set_output(self, index: int, kva: complex) -> None:
        """Set what a store or a renewable delivers."""
        if kva != self._output_kva.get(index, 0):
            self._output_kva[index] = kva
            self.send(f"Edit {quoted(self.network.ders[index].name)} kW={kva.real:.12g} kvar={kva.imag:.12g}")

    def obey(self, action: str, element: str, value: complex | None) -> None:
        """Carry out an order to a switch, a tap or a capacitor."""
        if action == "set_tap":
            self._set_tap(self.network.regulator_index[element], complex(value or 0).real)
        elif action == "set_capacitor":
            self._set_capacitor(self.network.capacitor_index[element], complex(value or 0).real)
        else:
            self.switch(element, closed=action == "close")

    def _set_tap(self, index: int, position: float) -> None:
        """Take a regulator off its own control for good."""
        regulator = self.network.regulators[index]
        self.manual_taps |= {index}
        self.send(_tap_command(regulator.transformer, regulator.tap_winding, regulator.ratio(position)))

    def _set_capacitor(self, index: int, fraction: float) -> None:
        """Switch in this share of a capacitor's steps, and take it off its own control for good."""
        name = self.network.capacitors[index].name
        controls = self._engine.CapControls
        for control in [one for one in each(controls) if f"capacitor.{controls.Capacitor()}".lower() == name.lower()]:
            self.send(f"Edit {quoted(f'CapControl.{control}')} enabled=no")
        count = len(list(self._capacitor_states())[index])
        for command in _capacitor_commands(name, _steps_in(count, fraction)):
            self.send(command)

    def set_rooftop(self, load: int, kw: float) -> None:
        """Set the output of DER behind one load's meter. It is a negative load, which stays quiet when dead."""
        if kw == self._rooftop_kw.get(load, 0.0):
            return
        if load not in self._rooftop_names:
            self._add_rooftop(load)
        self.send(f"Edit {quoted(self._rooftop_names[load])} kW={-kw:.12g} kvar=0")
        self._rooftop_kw[load] = kw

    def _add_rooftop(self, load: int) -> None:
        host = name = self.network.loads[load].name
        while self._engine.Circuit.SetActiveElement(name) >= 0:
            name += "_der"
        self._engine.Circuit.SetActiveElement(host)
        wiring = " ".join(f"{key}={quoted(property_of(self._engine, key))}" for key in ("phases", "bus1", "conn", "kV"))
        self.send(f"New {quoted(name)} {wiring} model=1 status=fixed vminpu=0.8 vmaxpu=1.2 numcust=0")
        self._rooftop_names[load] = name

    def solve(self) -> Solution:
        """Solve the present state. DER without supply must be off by now: it leaves false voltages in an island."""
        supply = self.supply
        for index in np.flatnonzero(~supply.shunt_live[len(self.network.loads) :][: len(self._der_on)]).tolist():
            self.set_der(index, False)
        self._tend_regulators(supply)
        remedies: list[str] = []
        attempts = self._remedies()
        while (solution := self._attempt(supply, remedies)) is None:
            remedy = next(attempts, None)
            if remedy is None:
                self._needs_init = True
                return self._failure()
            remedies += [remedy] * bool(remedy)
            self._needs_init = True
        return solution

    def _remedies(self) -> Iterator[str]:
        """Each next() prepares another attempt. A change that helps stays for the rest of the run."""
        if self._ground_floating_nodes():
            yield ""
        # Large models often cannot reach the tight tolerance that every run starts with; this is OpenDSS's own.
        self.send("Set Tolerance=0.0001")
        yield ""
        if int(self._engine.Solution.Algorithm()) == 0:
            self.send("Set Algorithm=newton")
            yield "solved by Newton's method from here on"
            self.send("Set Algorithm=normal")
        models = {name: property_of(self._engine, "Model") for name in enabled_of(self._engine, "Generator")}
        if changed := {name: model for name, model in models.items() if model != "1"}:
            for name in changed:
                self.send(f"Edit {quoted(name)} model=1")
            yield f"held at constant power from here on: {', '.join(changed)}"
            for name, model in changed.items():
                self.send(f"Edit {quoted(name)} model={model}")

    def _ground_floating_nodes(self) -> bool:
        """A dead section with no load and no capacitance has no path to ground, which makes the matrix singular."""
        supply, wiring = self.supply, self.network.wiring
        is_floating = ~np.isfinite(self._node_volts()[:-1]) & ~supply.node_live[:-1] & wiring.is_phase[:-1]
        nodes = np.flatnonzero(is_floating)
        fresh = (
            set(nodes[np.unique(wiring.strands(supply.closed)[nodes], return_index=True)[1]].tolist()) - self._grounded
        )
        if len(fresh) > _MOST_GROUNDINGS:
            return False
        for node in sorted(fresh):
            wiring_keys = f"phases=1 bus1={quoted(self._node_names[node])}"
            self.send(f"New Reactor.restorsim_ground_{node} {wiring_keys} R={_GROUNDING_OHMS:g} X=0")
        if fresh:
            self._grounded |= fresh
            self._order_branches()
        return bool(fresh)

    def _order_branches(self) -> None:
        positions = {name.lower(): index for index, name in enumerate(self._engine.PDElements.AllNames())}
        self._branch_order = np.array([positions.get(branch.name.lower(), -1) for branch in self.network.branches])

    def _attempt(self, supply: Supply, remedies: list[str]) -> Solution | None:
        engine, notes = self._engine, remedies[-1:]
        if self._needs_init:
            self.send("Init")
            self._needs_init = False
        self._hunting = False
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
        self._hunting = True

    def _failure(self) -> Solution:
        network = self.network
        points, branches = len(network.wiring.points.names), len(network.branches)
        readings = Readings(
            np.full(points, np.nan), np.full(branches, np.nan), np.full(branches, np.nan, dtype=complex)
        )
        return Solution(False, readings, np.full(len(self._node_names) + 1, np.nan, dtype=complex))

    def _tend_regulators(self, supply: Supply) -> None:
        """Left alone, a dead or back-fed regulator runs to the end of its range."""
        modes = regulator_modes(self.network, supply, self.manual_taps)
        for index, (regulator, mode) in enumerate(zip(self.network.regulators, modes, strict=True)):
            if mode != self._modes[index]:
                self._modes[index] = mode
                change = 0 if mode in ("held", "neutral") else regulator.max_tap_change
                # Below its threshold, a reversible control would go on regulating what is now its source side.
                threshold = " revthreshold=0.001" * bool(regulator.reverse and change)
                self.send(f"Edit {quoted(regulator.name)} maxtapchange={change}{threshold}")
                if mode == "neutral" and regulator.max_tap_change:
                    self._engine.Text.Command(_tap_command(regulator.transformer, regulator.tap_winding, NEUTRAL_TAP))

    def _node_volts(self) -> Complexes:
        if self._node_order is None:
            positions = {name: index for index, name in enumerate(self._engine.Circuit.AllNodeNames())}
            self._node_order = np.array([*(positions.get(name, -1) for name in self._node_names), -1])
        return np.append(as_complex(self._engine.Circuit.AllBusVolts()), 0)[self._node_order]

    def _read(self, supply: Supply, volts: Complexes) -> Readings:
        points = self.network.wiring.points
        voltage_pu = np.abs(volts[points.nodes[:, 0]] - volts[points.nodes[:, 1]]) / points.base_volts
        amps = np.append(self._engine.PDElements.AllMaxCurrents(), 0)[self._branch_order]
        power_kva = np.full(len(amps), np.nan, dtype=complex)
        for name, index in self._metered:
            power_kva[index] = self.power_kva(name)
        return Readings(np.where(supply.point_live, voltage_pu, np.nan), amps, power_kva)

    def power_kva(self, element: str) -> complex:
        """Into its first terminal."""
        self._engine.Circuit.SetActiveElement(element)
        kw, kvar = self._engine.CktElement.TotalPowers()[:2]
        return complex(kw, kvar)

    def conductor_kva(self) -> Complexes:
        """The power into each conductor of each terminal of each branch."""
        powers = []
        for branch in self.network.branches:
            self._engine.Circuit.SetActiveElement(branch.name)
            powers.append(as_complex(self._engine.CktElement.Powers()))
        return np.concatenate(powers)

    def set_points_kva(self) -> Complexes:
        """What each of `network.shunts` is set to draw at rated voltage, as opposed to what it draws in AC."""
        engine, network, found = self._engine, self.network, []
        for load in network.loads:
            engine.Loads.Name(load.name.partition(".")[2])
            found.append(complex(engine.Loads.kW(), engine.Loads.kvar()) * load.multiplier)
        for der in network.ders:
            kind, _, name = der.name.partition(".")
            engine.Circuit.SetActiveElement(der.name)
            if kind == "Storage":
                output = complex(*(float(property_of(engine, key)) for key in ("kW", "kvar")))
            else:
                units = engine.Generators if kind == "Generator" else engine.PVsystems
                units.Name(name)
                output = complex(units.kW(), units.kvar())
            found.append(-output * engine.CktElement.Enabled())
        return np.r_[found, network.shunts.planning_kva[len(found) :] * self.capacitor_fractions()].astype(complex)

    def drawn_kva(self) -> tuple[Complexes, Complexes, Complexes]:
        """What each load, the DER behind each load's meter, and each of the model's DERs draws in AC."""
        network, live = self.network, self.supply.load_live
        loads, rooftops = np.zeros((2, len(network.loads)), dtype=complex)
        for index in np.flatnonzero(live).tolist():
            loads[index] = self.power_kva(network.loads[index].name)
            if self._rooftop_kw.get(index):
                rooftops[index] = self.power_kva(self._rooftop_names[index])
        ders = [self.power_kva(der.name) if on else 0 for der, on in zip(network.ders, self._der_on, strict=True)]
        return loads, rooftops, np.array(ders, dtype=complex)

    def taps(self) -> Floats:
        transformers, taps = self._engine.Transformers, []
        for regulator in self.network.regulators:
            transformers.Name(regulator.transformer.partition(".")[2])
            transformers.Wdg(regulator.tap_winding + 1)
            taps.append(transformers.Tap())
        return np.array(taps, dtype=float)

    def _capacitor_states(self) -> Iterator[list[int]]:
        for capacitor in self.network.capacitors:
            self._engine.Capacitors.Name(capacitor.name.partition(".")[2])
            is_open = self._engine.CktElement.IsOpen(1, 0)
            yield [0 if is_open else state for state in self._engine.Capacitors.States().tolist()]

    def capacitor_fractions(self) -> Floats:
        """The share of each capacitor's kvar that is switched in."""
        fractions = []
        for states in self._capacitor_states():
            steps = step_microfarads(self._engine)
            fractions.append(np.average(states, weights=steps) if any(steps) else 0.0)
        return np.array(fractions, dtype=float)

    def set_controls(self, taps: Floats, capacitor_fractions: Floats) -> None:
        for regulator, tap in zip(self.network.regulators, taps, strict=True):
            self.send(_tap_command(regulator.transformer, regulator.tap_winding, tap))
        present = list(self._capacitor_states())
        for capacitor, steps, fraction in zip(self.network.capacitors, present, capacitor_fractions, strict=True):
            if (wanted := _steps_in(len(steps), fraction)) != steps:
                for command in _capacitor_commands(capacitor.name, wanted):
                    self.send(command)

    def take_commands(self) -> list[str]:
        """The commands since the last call, then the taps and capacitor states that the solves between led to.

        One solve after them gives the present state.
        """
        states = {
            regulator.name: _tap_command(regulator.transformer, regulator.tap_winding, tap)
            for regulator, tap in zip(self.network.regulators, self.taps(), strict=True)
        }
        for capacitor, steps in zip(self.network.capacitors, self._capacitor_states(), strict=True):
            states[capacitor.name] = "\n".join(_capacitor_commands(capacitor.name, steps))
        if self._hunting or "controls" in self._logged_states:
            states["controls"] = f"Set ControlMode={'off' if self._hunting else 'static'}"
        changed = [state for name, state in states.items() if self._logged_states.get(name) != state]
        changed += self._solved_kvar_commands()
        commands = [*self._commands, *"\n".join(changed).splitlines()]
        self._commands, self._logged_states = [], states
        return commands

    def _solved_kvar_commands(self) -> Iterator[str]:
        """A generator that controls its voltage ends on a kvar that depends on the solves before, so that is fixed."""
        generators = self._engine.Generators
        for name in self._voltage_controlling:
            generators.Name(name.partition(".")[2])
            if self._engine.CktElement.Enabled():
                kvar = -self.power_kva(name).imag if generators.Model() == _VOLTAGE_CONTROL else generators.kvar()
                yield from [f"Edit {quoted(name)} model=1 kvar={kvar:.12g}"] * bool(np.isfinite(kvar))


def _tap_command(transformer: str, winding: int, tap: float) -> str:
    return f"Edit {quoted(transformer)} wdg={winding + 1} tap={tap:.10g}"


def _steps_in(count: int, fraction: float) -> list[int]:
    return [int(step < round(fraction * count)) for step in range(count)]


def _capacitor_commands(capacitor: str, steps: list[int]) -> list[str]:
    name = quoted(capacitor)
    return [f"Edit {name} states=[{' '.join(map(str, steps))}]", f"{'Close' if any(steps) else 'Open'} {name} 1"]
