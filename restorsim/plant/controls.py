"""The plant's regulators and capacitors."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from restorsim.network.elements import Floats
from restorsim.network.model import Network
from restorsim.network.regulation import NEUTRAL_TAP, Mode, regulator_modes
from restorsim.network.supply import Supply
from restorsim.plant.console import Console
from restorsim.plant.engine_queries import each, step_microfarads, tap_of
from restorsim.plant.syntax import quoted


class Controls:
    def __init__(self, network: Network, console: Console) -> None:
        self._network, self._console, self._engine = network, console, console.engine
        modes = regulator_modes(network, network.normal_supply, ())
        self._modes: list[Mode] = ["forward" if mode == "held" else mode for mode in modes]
        self._normal_modes, self._turned_controls = tuple(self._modes), dict[int, str]()
        self.manual_taps: frozenset[int] = frozenset()
        """The regulators whose tap has been set by hand."""
        self._is_frozen = False
        self.manual_capacitors: frozenset[int] = frozenset()
        self._capacitor_controls = list(self._find_capacitor_controls())
        self._resting_controls: set[str] = set()
        self._step_microfarads = [step_microfarads(self._engine) for _ in self._capacitor_states()]

    def _find_capacitor_controls(self) -> Iterator[tuple[str, int, list[int]]]:
        """Each control, its capacitor, and the buses that must be live for it to act: that one's and its sensor's."""
        network, controls = self._network, self._engine.CapControls
        for name in each(controls):
            capacitor = network.by_lower_name.get(f"capacitor.{controls.Capacitor().lower()}", "")
            if self._engine.CktElement.Enabled() and capacitor in network.capacitor_index:
                index = network.capacitor_index[capacitor]
                buses = [network.capacitors[index].bus]
                if sensed := network.branch.get(network.by_lower_name.get(controls.MonitoredObj().lower(), "")):
                    buses.append(sensed.buses[min(controls.MonitoredTerm(), len(sensed.buses)) - 1])
                yield f"CapControl.{name}", index, buses

    def freeze(self) -> None:
        """From here on, taps and capacitors move only by command."""
        self._is_frozen = True
        for kind in ("RegControl", "CapControl"):
            self._engine.Text.Command(f"BatchEdit {kind}..* enabled=no")

    def set_tap(self, index: int, position: float) -> None:
        """Take a regulator off its own control."""
        regulator = self._network.regulators[index]
        self.manual_taps |= {index}
        self._console.send(_tap_command(regulator.transformer, regulator.tap_winding, regulator.ratio(position)))

    def set_capacitor(self, index: int, fraction: float) -> None:
        """Switch in this share of a capacitor's steps, and take it off its own control."""
        name = self._network.capacitors[index].name
        self.manual_capacitors |= {index}
        count = len(list(self._capacitor_states())[index])
        for command in _capacitor_commands(name, _steps_in(count, fraction)):
            self._console.send(command)

    def release(self, element: str) -> None:
        """Give a regulator or a capacitor back to its own control."""
        self.manual_taps -= {self._network.regulator_index.get(element)}
        self.manual_capacitors -= {self._network.capacitor_index.get(element)}

    def tend(self, supply: Supply) -> None:
        """Make the controls ready for a solve. OpenDSS would let them act at zero volts."""
        if not self._is_frozen:
            self._tend_regulators(supply)
            self._tend_capacitors(supply)

    def _tend_capacitors(self, supply: Supply) -> None:
        first = self._network.shunts.count - len(self._network.capacitors)
        for name, index, buses in self._capacitor_controls:
            is_live = supply.shunt_live[first + index] and supply.bus_live[buses].all()
            rests = index in self.manual_capacitors or not is_live
            if rests != (name in self._resting_controls):
                self._resting_controls ^= {name}
                self._console.send(f"Edit {quoted(name)} enabled={'no' if rests else 'yes'}")

    def _tend_regulators(self, supply: Supply) -> None:
        """Left alone, a dead or back-fed regulator runs to the end of its range."""
        modes = regulator_modes(self._network, supply, self.manual_taps)
        for index, (regulator, mode) in enumerate(zip(self._network.regulators, modes, strict=True)):
            if mode == self._modes[index]:
                continue
            for own_mode, change in ((self._modes[index], 0), (mode, regulator.max_tap_change)):
                if own_mode in ("forward", "reverse"):
                    self._console.send(f"Edit {quoted(self._control_for(index, own_mode))} maxtapchange={change}")
            self._modes[index] = mode
            if mode == "neutral" and regulator.max_tap_change:
                self._engine.Text.Command(_tap_command(regulator.transformer, regulator.tap_winding, NEUTRAL_TAP))

    def _control_for(self, index: int, mode: Mode) -> str:
        """The model's own control, or a one-way copy of it for when the regulator is fed from its other side.

        A reversible control turns round only on a flow past its threshold. Under a light load it would go on
        regulating what has become its source side, and run to the end of its range.
        """
        regulator = self._network.regulators[index]
        if mode == self._normal_modes[index]:
            return regulator.name
        if index not in self._turned_controls:
            name = self._turned_controls[index] = self._console.unused_name(f"{regulator.name}_{mode}")
            setting = regulator.reverse if mode == "reverse" and regulator.reverse else regulator.forward
            winding = regulator.winding if mode == "forward" else int(regulator.winding == 0)
            self._console.send(
                f"New {quoted(name)} transformer={quoted(regulator.transformer.partition('.')[2])} "
                f"winding={winding + 1} tapwinding={regulator.tap_winding + 1} ptphase={regulator.pt_phase + 1} "
                f"ptratio={regulator.pt_ratio:.10g} ctprim={regulator.ct_amps:.10g} "
                f"vreg={setting.target_volts:.10g} band={setting.band_volts:.10g} "
                f"R={setting.compensation_volts.real:.10g} X={setting.compensation_volts.imag:.10g}"
            )
        return self._turned_controls[index]

    def taps(self) -> Floats:
        regulators = self._network.regulators
        return np.array([tap_of(self._engine, one.transformer, one.tap_winding) for one in regulators], dtype=float)

    def _capacitor_states(self) -> Iterator[list[int]]:
        for capacitor in self._network.capacitors:
            self._engine.Capacitors.Name(capacitor.name.partition(".")[2])
            is_open = self._engine.CktElement.IsOpen(1, 0)
            yield [0 if is_open else state for state in self._engine.Capacitors.States().tolist()]

    def capacitor_fractions(self) -> Floats:
        """The share of each capacitor's kvar that is switched in."""
        fractions = []
        for states, steps in zip(self._capacitor_states(), self._step_microfarads, strict=True):
            switched_in = sum(state * step for state, step in zip(states, steps, strict=True))
            fractions.append(switched_in / sum(steps) if any(steps) else 0.0)
        return np.array(fractions, dtype=float)

    def set_all(self, taps: Floats, capacitor_fractions: Floats) -> None:
        for regulator, tap, now in zip(self._network.regulators, taps, self.taps(), strict=True):
            if tap != now:  # Editing a transformer makes OpenDSS build its matrix again.
                self._console.send(_tap_command(regulator.transformer, regulator.tap_winding, tap))
        present = list(self._capacitor_states())
        for capacitor, steps, fraction in zip(self._network.capacitors, present, capacitor_fractions, strict=True):
            if (wanted := _steps_in(len(steps), fraction)) != steps:
                for command in _capacitor_commands(capacitor.name, wanted):
                    self._console.send(command)

    def as_commands(self) -> dict[str, str]:
        """For each device, the commands that put it where it is now."""
        states = {
            regulator.name: _tap_command(regulator.transformer, regulator.tap_winding, tap)
            for regulator, tap in zip(self._network.regulators, self.taps(), strict=True)
        }
        for capacitor, steps in zip(self._network.capacitors, self._capacitor_states(), strict=True):
            states[capacitor.name] = "\n".join(_capacitor_commands(capacitor.name, steps))
        return states


def _tap_command(transformer: str, winding: int, tap: float) -> str:
    return f"Edit {quoted(transformer)} wdg={winding + 1} tap={tap:.10g}"


def _steps_in(count: int, fraction: float) -> list[int]:
    return [int(step < round(fraction * count)) for step in range(count)]


def _capacitor_commands(capacitor: str, steps: list[int]) -> list[str]:
    name = quoted(capacitor)
    return [f"Edit {name} states=[{' '.join(map(str, steps))}]", f"{'Close' if any(steps) else 'Open'} {name} 1"]
