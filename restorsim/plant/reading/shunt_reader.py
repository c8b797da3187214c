"""Reading the loads, DERs and capacitors of the circuit held by an engine."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from restorsim.network.data.elements import VA_PER_KVA, Shunt, VoltageResponse
from restorsim.plant.opendss.engine import Engine
from restorsim.plant.opendss.queries import (
    Speller,
    as_complex,
    each,
    enabled_of,
    legs_of,
    number_of,
    power_scale_of,
    property_of,
    step_siemens,
)
from restorsim.plant.reading.shapes import follows_time

DER_KINDS = ("Generator", "PVSystem", "Storage")
Terminals = tuple[tuple[int, ...], tuple[tuple[int, ...], ...]]
"""An element's buses, and the nodes at each."""

_EXPONENTS = {1: (0, 0), 2: (2, 2), 3: (0, 2), 5: (1, 1), 6: (0, 0), 7: (0, 2)}
_ZIP_MODEL = 8
_FIXED_KVAR_MODELS = (6, 7)
_VARIABLE = 0
_IMPEDANCE = VoltageResponse(((1.0, 2.0),), ((1.0, 2.0),))


class ShuntReader:
    def __init__(self, engine: Engine, spell: Speller, terminals: Callable[[], Terminals]) -> None:
        """`terminals` reads the active element."""
        self._engine = engine
        self._element = engine.CktElement
        self._spell = spell
        self._terminals = terminals
        self._power_scale = power_scale_of(engine)

    def loads(self) -> tuple[Shunt, ...]:
        return tuple(self._load(name) for name in each(self._engine.Loads) if self._element.Enabled())

    def ders(self) -> tuple[Shunt, ...]:
        """Their output is left at 0, since only a solve shows it."""
        kinds = (*DER_KINDS, "Isource")
        return tuple(self._der(name) for kind in kinds for name in enabled_of(self._engine, kind))

    def capacitor(self, name: str) -> Shunt:
        """With all its steps in."""
        capacitor = self._engine.Capacitors
        capacitor.Name(name.partition(".")[2])
        shunt = self._shunt(name, capacitor.kV(), capacitor.IsDelta(), kw=0.0, kvar=0.0, response=_IMPEDANCE)
        siemens = float(step_siemens(self._engine).sum())
        return replace(shunt, kvar=-siemens * shunt.leg_volts**2 * len(shunt.legs) * self._power_scale / VA_PER_KVA)

    def _shunt(self, name: str, kv: float, is_delta: bool, **more: Any) -> Shunt:
        buses, terminals = self._terminals()
        phases = self._element.NumPhases()
        two_terminal_wye = len(terminals) == 2 and not is_delta
        legs = tuple(zip(*terminals, strict=True)) if two_terminal_wye else legs_of(terminals[0], phases, is_delta)
        leg_volts = kv * VA_PER_KVA / (1 if is_delta or phases == 1 else math.sqrt(3))
        return Shunt(self._spell(name), buses[0], legs, leg_volts, has_shape=follows_time(self._engine, name), **more)

    def _load(self, name: str) -> Shunt:
        load = self._engine.Loads
        model = int(load.Model())
        written_kva = complex(load.kW(), load.kvar())
        figures = {"kw": 0.0, "kvar": 0.0, "response": self._response(model), "customers": load.NumCust()}
        shunt = self._shunt(f"Load.{name}", load.kV(), load.IsDelta(), **figures)
        multiplier = self._multiplier(shunt, written_kva) * self._power_scale
        multipliers = multiplier, self._power_scale if model in _FIXED_KVAR_MODELS else multiplier
        kva = complex(written_kva.real * multipliers[0], written_kva.imag * multipliers[1])
        return replace(shunt, kw=kva.real, kvar=kva.imag, multipliers=multipliers)

    def _response(self, model: int) -> VoltageResponse:
        load = self._engine.Loads
        if model == _ZIP_MODEL:
            shares = load.ZipV().tolist()
            kw_terms, kvar_terms = (
                tuple(zip(part, (2.0, 1.0, 0.0), strict=True)) for part in (shares[:3], shares[3:6])
            )
        else:
            exponents = _EXPONENTS.get(model) or (load.CVRwatts(), load.CVRvars())
            kw_terms, kvar_terms = (((1.0, float(exponent)),) for exponent in exponents)
        low_pu = number_of(self._engine, "VLowpu")
        return VoltageResponse(kw_terms, kvar_terms, load.Vminpu(), load.Vmaxpu(), low_pu, model in (3, 4))

    def _multiplier(self, shunt: Shunt, written_kva: complex) -> float:
        """LoadMult and growth. Growth has no getter, but it shows in the active load's admittance."""
        load = self._engine.Loads
        solution = self._engine.Solution
        if not solution.Year() or not written_kva:
            return float(solution.LoadMult()) if int(load.Status()) == _VARIABLE else 1.0
        siemens = abs(as_complex(self._element.YPrim())[1 if load.IsDelta() else len(shunt.legs)])
        return round(float(siemens * shunt.leg_volts**2 * len(shunt.legs) / VA_PER_KVA / abs(written_kva)), 12)

    def _der(self, name: str) -> Shunt:
        engine = self._engine
        if name.startswith("Isource."):  # It has no rated voltage, so plans take the power that it gives as constant.
            return self._shunt(name, 1.0, False, kw=0.0, kvar=0.0, response=VoltageResponse(max_pu=math.inf))
        kv, min_pu, max_pu = (number_of(engine, key) for key in ("kV", "VMinpu", "VMaxpu"))
        is_delta = property_of(engine, "Conn").lower() == "delta"
        return self._shunt(name, kv, is_delta, kw=0.0, kvar=0.0, response=VoltageResponse(min_pu=min_pu, max_pu=max_pu))
