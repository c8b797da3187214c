"""The model in operation: switch it, set its loads, solve it and read it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from restorsim.network.data.elements import Complexes, Flags, Floats
from restorsim.network.limits.monitors import Readings
from restorsim.network.topology.supply import Supply
from restorsim.plant.model import Model
from restorsim.plant.opendss.console import Console
from restorsim.plant.opendss.engine import Engine
from restorsim.plant.opendss.queries import fixed_load_scale, number_of, property_of
from restorsim.plant.opendss.syntax import quoted
from restorsim.plant.operating.controls import Controls
from restorsim.plant.operating.der_settings import DerSettings
from restorsim.plant.operating.der_switches import DerSwitches
from restorsim.plant.operating.load_setter import LoadSetter
from restorsim.plant.operating.solving import VOLTAGE_CONTROL, AcSolver, Remedies, Solution, voltage_controlling

_MOST_RETUNINGS = 3
"""Each leaves a small part of the error before it."""


@contextmanager
def operate(
    model: Model, metered: Sequence[str], remedies: Remedies | None = None, keeps_commands: bool = True
) -> Iterator[Plant]:
    """A freshly compiled plant, so that no run depends on the one before. It reads power at `metered`."""
    with model.compiled() as engine:
        plant = Plant(model, engine, metered, keeps_commands)
        plant.solver.adopt(remedies or Remedies())
        yield plant


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """One state: all that a linear model is given of it, and what AC made of it."""

    open_elements: frozenset[str]
    demand_kva: Complexes
    taps: Floats
    readings: Readings


class Plant:
    def __init__(self, model: Model, engine: Engine, metered: Sequence[str], keeps_commands: bool) -> None:
        network = self.network = model.network
        self._engine = engine
        self.console = Console(engine, keeps_commands)
        self.controls = Controls(network, self.console)
        self.solver = AcSolver(network, self.console, metered)
        self.open_elements = network.normally_open
        self.paralleled: tuple[str, ...] = ()
        """The switches that are closed in parallel, or are about to be. That is too brief for any control to act."""
        self._set_kva: Complexes = np.array([complex(load.kw, load.kvar) for load in network.loads], dtype=complex)
        self._multipliers = np.array([load.multipliers for load in network.loads], dtype=float).reshape(-1, 2)
        self._load_setter = LoadSetter([load.name for load in network.loads], self.console)
        self._rooftop_scale = fixed_load_scale(engine)
        self.der_settings = DerSettings(network, self.console)
        self._der_switches = DerSwitches(network, self.console)
        self.takes_dead_der_off = True
        self._der_on: Flags = np.ones(len(network.ders), dtype=bool)
        self._output_kva: dict[int, complex] = {}
        self._rooftop_kw: dict[int, float] = {}
        self._rooftop_names: dict[int, str] = {}
        self._logged_states: dict[str, str] = {}
        self._latest: Solution | None = None
        self._voltage_controlling = list(voltage_controlling(engine))

    @property
    def supply(self) -> Supply:
        return self.network.supply(self.open_elements)

    def switch(self, element: str, closed: bool) -> None:
        """A switch parts at its first terminal; any other element is taken off at all of them."""
        branch = self.network.branch[element]
        for terminal in range(1 if branch.is_switch else len(branch.buses)):
            self.console.send(f"{'Close' if closed else 'Open'} {quoted(element)} {terminal + 1}")
        self.open_elements = self.open_elements - {element} if closed else self.open_elements | {element}
        if self.paralleled and not closed:
            self.paralleled = self.network.still_parallel(self.open_elements, self.paralleled)

    def get_ready_to_parallel(self, element: str, open_afterwards: frozenset[str]) -> bool:
        """Put the regulators that the transfer will back-feed to neutral, and say whether any tap has moved."""
        taps = self.controls.taps()
        self.controls.tend(self.network.supply(open_afterwards))
        self.paralleled += (element,)
        return bool((self.controls.taps() != taps).any())

    def set_loads(self, kva: Complexes, where: Flags | bool = True) -> bool:
        """Set what loads draw at rated voltage, and say whether anything changed."""
        wanted = np.where(where, kva, self._set_kva)
        changed = np.flatnonzero(wanted != self._set_kva)
        if len(changed):
            multipliers = self._multipliers[changed]
            kw_multiplier, kvar_multiplier = np.where(multipliers, multipliers, 1).T
            self._load_setter.set(changed, wanted[changed].real / kw_multiplier, wanted[changed].imag / kvar_multiplier)
        self._set_kva = wanted
        return bool(len(changed))

    def set_der(self, index: int, on: bool) -> None:
        """Connect or disconnect one of the model's own DERs."""
        if on == self._der_on[index]:
            return
        self._der_on[index] = on
        if on:
            self._der_switches.put_back(self.network.ders[index])
        else:
            self._der_switches.take_off(self.network.ders[index])

    def set_output(self, index: int, kva: complex) -> None:
        """Set what a unit delivers while it follows."""
        if kva != self._output_kva.get(index, 0):
            self._output_kva[index] = kva
            kva /= self.network.power_scale
            self.console.send(f"Edit {quoted(self.network.ders[index].name)} kW={kva.real:.12g} kvar={kva.imag:.12g}")

    def obey(self, action: str, element: str, value: complex | None) -> None:
        """Carry out an order to a switch, a tap or a capacitor."""
        if action == "set_tap":
            self.controls.set_tap(self.network.regulator_index[element], complex(value or 0).real)
        elif action == "set_capacitor":
            self.controls.set_capacitor(self.network.capacitor_index[element], complex(value or 0).real)
        elif action == "release":
            self.controls.release(element)
        else:
            self.switch(element, closed=action == "close")

    def set_rooftop(self, load: int, kw: float) -> None:
        """Set the output of DER behind one load's meter. It is a negative load, which stays quiet when dead."""
        if kw == self._rooftop_kw.get(load, 0.0):
            return
        if load not in self._rooftop_names:
            self._add_rooftop(load)
        self.console.send(f"Edit {quoted(self._rooftop_names[load])} kW={-kw / self._rooftop_scale:.12g} kvar=0")
        self._rooftop_kw[load] = kw

    def set_rooftops(self, kw: Floats) -> None:
        """The same for every load."""
        for load in sorted({*self._rooftop_kw, *np.flatnonzero(kw).tolist()}):
            self.set_rooftop(load, float(kw[load]))

    def _add_rooftop(self, load: int) -> None:
        host = self.network.loads[load].name
        name = self.console.unused_name(f"{host}_der")
        self._engine.Circuit.SetActiveElement(host)
        wiring = " ".join(f"{key}={quoted(property_of(self._engine, key))}" for key in ("phases", "bus1", "conn", "kV"))
        self.console.send(f"New {quoted(name)} {wiring} model=1 status=fixed vminpu=0.8 vmaxpu=1.2 numcust=0")
        self._rooftop_names[load] = name

    def solve(self, holds_controls: bool = False) -> Solution:
        """Solve the present state. DER without supply must be off by now: it leaves false voltages in an island."""
        supply = self.supply
        is_dead = ~supply.shunt_live[len(self.network.loads) :][: len(self._der_on)]
        for index in np.flatnonzero(is_dead & self.takes_dead_der_off).tolist():
            self.set_der(index, False)
        if holds_controls or self.paralleled:
            return self.solver.solve(supply, holds_controls=True)
        self.controls.tend(supply)
        solution = self.solver.solve(supply)
        for _ in range(_MOST_RETUNINGS):
            if not (solution.converged and self.controls.retune()):
                break
            earlier = solution.remedies
            solution = self.solver.solve(supply)
            solution = replace(solution, remedies=tuple(dict.fromkeys(earlier + solution.remedies)))
        self._latest = solution
        return solution

    def conductor_kva(self) -> Complexes:
        """The power into each conductor of each terminal of each branch."""
        return np.concatenate([self.console.conductor_kva(branch) for branch in self.network.branches])

    @property
    def has_rooftops(self) -> bool:
        return bool(self._rooftop_names)

    def operating_point(self, loads_were_edited: bool) -> OperatingPoint:
        """Of the state that was solved last."""
        assert self._latest
        demand_kva = self.set_points_kva(loads_were_edited)
        return OperatingPoint(self.open_elements, demand_kva, self.controls.taps(), self._latest.readings)

    def set_points_kva(self, loads_were_edited: bool = True) -> Complexes:
        """What each of `network.shunts` is set to draw at rated voltage, as opposed to what it draws in AC.

        The engine is asked for each load only if they may have been edited other than by `set_loads`.
        """
        engine = self._engine
        network = self.network
        in_effect = self._multipliers != 0
        found = (self._set_kva.real * in_effect[:, 0] + 1j * self._set_kva.imag * in_effect[:, 1]).tolist()
        for index, load in enumerate(network.loads if loads_were_edited else ()):
            engine.Loads.Name(load.name.partition(".")[2])
            found[index] = complex(engine.Loads.kW() * load.multipliers[0], engine.Loads.kvar() * load.multipliers[1])
        for der in network.ders:
            kind, _, name = der.name.partition(".")
            engine.Circuit.SetActiveElement(der.name)
            if kind == "Isource":
                output = -self.console.power_kva(der.name) / network.power_scale if engine.CktElement.Enabled() else 0
            elif kind == "Storage":
                output = complex(*(number_of(engine, key) for key in ("kW", "kvar")))
            else:
                units = engine.Generators if kind == "Generator" else engine.PVsystems
                units.Name(name)
                output = complex(units.kW(), units.kvar())
            found.append(-output * network.power_scale * engine.CktElement.Enabled())
        capacitor_kva = network.shunts.planning_kva[len(found) :] * self.controls.capacitor_fractions()
        return np.r_[found, capacitor_kva].astype(complex)

    def drawn_kva(self) -> tuple[Complexes, Complexes, Complexes]:
        """What each load, the DER behind each load's meter, and each of the model's DERs draws in AC."""
        solver = self.solver
        live = self.supply.load_live
        rooftops = np.zeros(len(live), dtype=complex)
        rooftops[list(self._rooftop_names)] = solver.drawn_kva(list(self._rooftop_names.values()))
        ders = solver.drawn_kva([der.name for der in self.network.ders])
        return np.where(live, solver.load_kva, 0), np.where(live, rooftops, 0), np.where(self._der_on, ders, 0)

    def take_commands(self) -> list[str]:
        """The commands since the last call, then the taps and capacitor states that the solves between led to.

        One solve after them gives the present state.
        """
        states = self.controls.as_commands()
        if self.solver.is_hunting or "controls" in self._logged_states:
            states["controls"] = f"Set ControlMode={'off' if self.solver.is_hunting else 'static'}"
        changed = [state for name, state in states.items() if self._logged_states.get(name) != state]
        changed += [*self._solved_kvar_commands(), *self.der_settings.batteries.as_commands()]
        commands = [*self.console.commands, *"\n".join(changed).splitlines()]
        self.console.commands = []
        self._logged_states = states
        return commands

    def _solved_kvar_commands(self) -> Iterator[str]:
        """A generator that controls its voltage ends on a kvar that depends on the solves before, so that is fixed."""
        generators = self._engine.Generators
        for name in self._voltage_controlling:
            generators.Name(name.partition(".")[2])
            if self._engine.CktElement.Enabled():
                is_holding = generators.Model() == VOLTAGE_CONTROL
                kvar = -self.console.power_kva(name).imag if is_holding else generators.kvar()
                if np.isfinite(kvar):
                    yield f"Edit {quoted(name)} model=1 kvar={kvar:.12g}"
