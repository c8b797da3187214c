"""Reading the regulator controls of the circuit held by an engine."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

from restorsim.network.data.elements import GROUND, Branch, Leg, Regulator, RegulatorSetting
from restorsim.plant.opendss.engine import Engine
from restorsim.plant.opendss.queries import Speller, each, number_of, property_of
from restorsim.plant.opendss.syntax import quoted
from restorsim.plant.reading.shunt_reader import Terminals
from restorsim.plant.reading.switches import TRANSFORMER_KINDS


class RegulatorReader:
    def __init__(self, engine: Engine, spell: Speller, terminals: Callable[[], Terminals]) -> None:
        """`terminals` reads the active element."""
        self._engine = engine
        self._control = engine.RegControls
        self._spell = spell
        self._terminals = terminals

    def regulators(self, transformers: list[Branch]) -> tuple[Regulator, ...]:
        """Those whose transformers are among these."""
        in_service = {branch.name.lower(): branch for branch in transformers}
        names = [name for name in each(self._control) if self._engine.CktElement.Enabled()]
        return tuple(filter(None, (self._regulator(name, in_service) for name in names)))

    def _regulator(self, name: str, transformers: Mapping[str, Branch]) -> Regulator | None:
        control = self._control
        control.Name(name)
        named = (transformers.get(f"{kind}.{control.Transformer()}".lower()) for kind in TRANSFORMER_KINDS)
        if (transformer := next(filter(None, named), None)) is None:
            return None
        winding = control.Winding() - 1
        tap, min_tap, max_tap, count, is_delta = self._tap_changer(transformer)
        control.Name(name)
        remote_leg = self._remote_leg(is_delta)
        pt_phase = property_of(self._engine, "PTPhase").lower()
        forward, reverse = self._settings()
        is_cogen = self._says_yes("Cogen")
        keeps_regulating = not self._says_yes("RevNeutral")
        heeds_reverse_power = (is_cogen or control.IsReversible()) and not remote_leg
        return Regulator(
            name=self._spell(f"RegControl.{name}"),
            transformer=transformer.name,
            winding=winding,
            tap_winding=control.TapWinding() - 1,
            tap=tap,
            min_tap=min_tap,
            max_tap=max_tap,
            tap_step=(max_tap - min_tap) / max(count, 1),
            max_tap_change=control.MaxTapChange() if int(self._engine.Solution.ControlMode()) >= 0 else 0,
            pt_ratio=self._number("RemotePTRatio") if remote_leg else control.PTRatio(),
            pt_phase=int(pt_phase) - 1 if pt_phase.isdigit() else 0,
            ct_amps=control.CTPrimary(),
            forward=forward,
            reverse=reverse if control.IsReversible() and keeps_regulating and not is_cogen else None,
            cogen=reverse if is_cogen and keeps_regulating else None,
            reverse_threshold_kw=self._number("RevThreshold") if heeds_reverse_power else math.inf,
            remote_leg=remote_leg,
            pt_extreme="" if pt_phase.isdigit() else pt_phase,
            limit_volts=control.VoltageLimit() * control.PTRatio() or math.inf,
            turns=transformer.leg_kv[int(winding == 0)] / transformer.leg_kv[winding],
        )

    def _tap_changer(self, transformer: Branch) -> tuple[float, float, float, float, bool]:
        """The tap, its range and its number of steps; and whether the winding that is sensed is a delta."""
        edit = f"Edit {quoted(transformer.name)} wdg="
        sensed = self._control.Winding()
        tapped = self._control.TapWinding()
        self._engine.Text.Command(f"{edit}{sensed}")
        is_delta = property_of(self._engine, "Conn").lower() == "delta"
        self._engine.Text.Command(f"{edit}{tapped}")
        return self._number("Tap"), self._number("MinTap"), self._number("MaxTap"), self._number("NumTaps"), is_delta

    def _remote_leg(self, is_delta: bool) -> Leg | None:
        """OpenDSS reads the first node that `bus` names, whichever phase the regulator is on."""
        if not self._control.MonitoredBus():
            return None
        nodes = self._terminals()[1][0]
        return nodes[0], nodes[1] if is_delta else GROUND

    def _settings(self) -> tuple[RegulatorSetting, RegulatorSetting]:
        """Forward, and for reverse power. OpenDSS goes by the forward keys to choose how both are compensated."""
        control = self._control
        forward_rx = complex(control.ForwardR(), control.ForwardX())
        reverse_rx = complex(control.ReverseR(), control.ReverseX())
        forward_z = self._number("LDC_Z")
        is_compensated = bool(forward_rx or forward_z > 0) and not control.MonitoredBus()
        by_rx = is_compensated and not forward_z
        by_z = is_compensated and bool(forward_z)
        forward = RegulatorSetting(control.ForwardVreg(), control.ForwardBand(), forward_rx * by_rx, forward_z * by_z)
        reverse_z = self._number("Rev_Z")
        reverse = RegulatorSetting(control.ReverseVreg(), control.ReverseBand(), reverse_rx * by_rx, reverse_z * by_z)
        return forward, reverse

    def _number(self, key: str) -> float:
        return number_of(self._engine, key)

    def _says_yes(self, key: str) -> bool:
        return property_of(self._engine, key).lower().startswith("y")
