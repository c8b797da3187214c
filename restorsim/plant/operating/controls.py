"""The plant's regulators and capacitors."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from restorsim.network.data.elements import Floats, Regulator
from restorsim.network.flows.regulation import NEUTRAL_TAP, Mode, regulator_modes
from restorsim.network.topology.network import Network
from restorsim.network.topology.supply import Supply
from restorsim.plant.opendss.console import Console
from restorsim.plant.opendss.queries import each, property_of, step_siemens, tap_of
from restorsim.plant.opendss.syntax import quoted


class Controls:
    def __init__(self, network: Network, console: Console) -> None:
        self._network = network
        self._console = console
        self._engine = console.engine
        modes = regulator_modes(network, network.normal_supply, ())
        self._modes: list[Mode] = ["forward" if mode == "held" else mode for mode in modes]
        self._normal_modes = tuple(self._modes)
        self._turned_controls = dict[int, str]()
        self._turned_ct_amps: dict[int, float] = {}
        """What each copy for reverse flow is set to."""
        self.manual_taps: frozenset[int] = frozenset()
        """The regulators whose tap has been set by hand."""
        self._is_frozen = False
        self.manual_capacitors: frozenset[int] = frozenset()
        self._capacitor_controls = list(self._find_capacitor_controls())
        self._resting_controls: set[str] = set()
        self._step_siemens = [step_siemens(self._engine) for _ in self._capacitor_states()]

    def _find_capacitor_controls(self) -> Iterator[tuple[str, int, list[int]]]:
        """Each control, its capacitor, and the buses that must be live for it to act: that one's and its sensor's."""
        network = self._network
        controls = self._engine.CapControls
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
        self._console.send(_tap_command(regulator, regulator.ratio(position)))

    def set_capacitor(self, index: int, fraction: float) -> None:
        """Switch in the steps nearest to this share of a capacitor's kvar, and take it off its own control."""
        name = self._network.capacitors[index].name
        self.manual_capacitors |= {index}
        for command in _capacitor_commands(name, _steps_in(self._step_siemens[index], fraction)):
            self._console.send(command)

    def release(self, element: str) -> None:
        """Give a regulator or a capacitor back to its own control."""
        self.manual_taps -= {self._network.regulator_index.get(element)}
        self.manual_capacitors -= {self._network.capacitor_index.get(element)}

    def tend(self, supply: Supply) -> None:
        """Make the controls ready for a solve. OpenDSS would let them act at zero volts."""
        if not self._is_frozen:
            self._tend_regulators(supply)
            self.retune()
            self._tend_capacitors(supply)

    def _tend_capacitors(self, supply: Supply) -> None:
        first = self._network.shunts.count - len(self._network.capacitors)
        for name, index, buses in self._capacitor_controls:
            is_live = supply.shunt_live[first + index] and supply.bus_live[buses].all()
            rests = index in self.manual_capacitors or not is_live
            if rests != (name in self._resting_controls):
                self._resting_controls ^= {name}
                self._console.enable_control(name, not rests)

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
                self._engine.Text.Command(_tap_command(regulator, NEUTRAL_TAP))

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
            control = regulator.turned_round(NEUTRAL_TAP) if mode == "reverse" else regulator
            self._engine.Circuit.SetActiveElement(regulator.name)
            delay = property_of(self._engine, "Delay")
            self._console.send(f"New {quoted(name)} {_one_way_keys(control)} delay={delay}")
            if mode == "reverse" and (control.forward.compensation_volts or control.forward.drop_volts):
                self._turned_ct_amps[index] = control.ct_amps
        return self._turned_controls[index]

    def retune(self) -> bool:
        """Compensation in reverse depends on the tap. Bring each copy up to date, and say whether any has changed."""
        has_changed = False
        for index, set_amps in self._turned_ct_amps.items():
            regulator = self._network.regulators[index]
            ct_amps = regulator.turned_round(self._ratio(regulator)).ct_amps
            if self._modes[index] == "reverse" and not self._is_frozen and not math.isclose(ct_amps, set_amps):
                self._console.send(f"Edit {quoted(self._turned_controls[index])} ctprim={ct_amps:.10g}")
                self._turned_ct_amps[index] = ct_amps
                has_changed = True
        return has_changed

    def _ratio(self, regulator: Regulator) -> float:
        tap = tap_of(self._engine, regulator.transformer, regulator.tap_winding)
        return 1 + regulator.ratio_per_series_tap * tap if regulator.ratio_per_series_tap else tap

    def taps(self) -> Floats:
        return np.array([self._ratio(regulator) for regulator in self._network.regulators], dtype=float)

    def _capacitor_states(self) -> Iterator[list[int]]:
        for capacitor in self._network.capacitors:
            self._engine.Capacitors.Name(capacitor.name.partition(".")[2])
            is_open = self._engine.CktElement.IsOpen(1, 0)
            yield [0 if is_open else state for state in self._engine.Capacitors.States().tolist()]

    def capacitor_fractions(self) -> Floats:
        """The share of each capacitor's kvar that is switched in."""
        return np.array(list(map(_share_in, self._step_siemens, self._capacitor_states())), dtype=float)

    def set_all(self, taps: Floats, capacitor_fractions: Floats) -> None:
        for regulator, tap, now in zip(self._network.regulators, taps, self.taps(), strict=True):
            if tap != now:  # Editing a transformer makes OpenDSS build its matrix again.
                self._console.send(_tap_command(regulator, tap))
        for index in np.flatnonzero(~np.isclose(self.capacitor_fractions(), capacitor_fractions)).tolist():
            steps = _steps_in(self._step_siemens[index], capacitor_fractions[index])
            for command in _capacitor_commands(self._network.capacitors[index].name, steps):
                self._console.send(command)

    def as_commands(self) -> dict[str, str]:
        """For each device, the commands that put it where it is now."""
        states = {
            regulator.name: _tap_command(regulator, tap)
            for regulator, tap in zip(self._network.regulators, self.taps(), strict=True)
        }
        for capacitor, steps in zip(self._network.capacitors, self._capacitor_states(), strict=True):
            states[capacitor.name] = "\n".join(_capacitor_commands(capacitor.name, steps))
        return states


def _tap_command(regulator: Regulator, ratio: float) -> str:
    # OpenDSS can solve a series winding at a tap of exactly 0, but not at a rounding error from it.
    tap = round((ratio - 1) / regulator.ratio_per_series_tap, 10) + 0.0 if regulator.ratio_per_series_tap else ratio
    return f"Edit {quoted(regulator.transformer)} wdg={regulator.tap_winding + 1} tap={tap:.10g}"


def _one_way_keys(control: Regulator) -> str:
    """Those of a RegControl that regulates its sensed winding with the forward setting, whichever way power flows."""
    setting = control.forward
    limit_volts = control.limit_volts / control.pt_ratio if math.isfinite(control.limit_volts) else 0
    return (
        f"transformer={quoted(control.transformer.partition('.')[2])} winding={control.winding + 1} "
        f"tapwinding={control.tap_winding + 1} ptphase={control.pt_extreme or control.pt_phase + 1} "
        f"ptratio={control.pt_ratio:.10g} ctprim={control.ct_amps:.10g} vlimit={limit_volts:.10g} "
        f"vreg={setting.target_volts:.10g} band={setting.band_volts:.10g} LDC_Z={setting.drop_volts:.10g} "
        f"R={setting.compensation_volts.real:.10g} X={setting.compensation_volts.imag:.10g}"
    )


def _share_in(step_sizes: Floats, states: list[int]) -> float:
    return float(step_sizes @ states / step_sizes.sum()) if step_sizes.any() else 0.0


def _steps_in(step_sizes: Floats, fraction: float) -> list[int]:
    """Steps come in one after another, and need not be alike."""
    choices = [[int(step < count) for step in range(len(step_sizes))] for count in range(len(step_sizes) + 1)]
    return min(choices, key=lambda states: abs(_share_in(step_sizes, states) - fraction))


def _capacitor_commands(capacitor: str, steps: list[int]) -> list[str]:
    name = quoted(capacitor)
    return [f"Edit {name} states=[{' '.join(map(str, steps))}]", f"{'Close' if any(steps) else 'Open'} {name} 1"]
