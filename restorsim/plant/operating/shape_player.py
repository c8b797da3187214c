"""Asking OpenDSS what its daily or yearly mode gives each load and DER at each time of a run."""

from __future__ import annotations

import weakref
from contextlib import AbstractContextManager, ExitStack

import numpy as np

from restorsim.network.data.elements import MINUTES_PER_HOUR, Complexes, Shunt
from restorsim.network.data.profile import AN_INSTANT_MINUTES
from restorsim.network.data.shapes import ShapedDers, ShapedPower, changing_rows
from restorsim.network.topology.network import Network
from restorsim.plant.opendss.engine import Engine
from restorsim.plant.opendss.queries import as_complex, property_of
from restorsim.plant.opendss.syntax import quoted
from restorsim.plant.operating.solving import VOLTAGE_CONTROL
from restorsim.plant.reading.shapes import change_minutes, daily_only, is_yearly, shape_spacings

_BENCH_KV = 1000
"""So high that no current moves the bench's voltage."""
_ON_BENCH = "phases=1 bus1=restorsim_bench.1.0"
_AT_RATED_VOLTAGE = f"conn=wye kV={_BENCH_KV} vminpu=0.9 vmaxpu=1.1"
_ZIP_MODEL = "8"
_BLAZING_SUN = 1e6
"""An irradiance at which any inverter cuts in."""
_DECIMALS = 8
"""A solve leaves noise past these, which would look like a change."""


class ShapePlayer:
    """Holds a copy of the model in which only loads and DERs are left, all on one bus at their rated voltage.

    What each draws on that bench is its nominal power at that time, by all of OpenDSS's rules: multipliers, growth,
    `UseActual`, dispatch, and an inverter's rating, efficiency and cut-in.
    """

    def __init__(self, network: Network, compiled: AbstractContextManager[Engine]) -> None:
        self._network = network
        self._shaped = np.flatnonzero([der.has_shape for der in network.ders])
        self._ders = [network.ders[index].name for index in self._shaped]
        with ExitStack() as stack:
            self._engine = engine = stack.enter_context(compiled)
            shunts = [*network.loads, *(network.ders[index] for index in self._shaped)]
            names = [shunt.name for shunt in shunts]
            self._live_shares = np.array([self._live_share(shunt) for shunt in shunts])
            self._mode = "yearly" if is_yearly(engine) else "daily"
            self._spacings = shape_spacings(engine, names, self._mode)
            self._move_to_bench(names)
            weakref.finalize(self, stack.pop_all().close)
        places = {name.lower(): place for place, name in enumerate(engine.Circuit.AllElementNames())}
        self._places = [places[name.lower()] for name in names]

    def _live_share(self, shunt: Shunt) -> float:
        """One that lacks a phase in the healthy model counts for the others only."""
        self._engine.Circuit.SetActiveElement(shunt.name)
        return len(shunt.legs) / int(self._engine.CktElement.NumPhases())

    def _move_to_bench(self, names: list[str]) -> None:
        engine = self._engine
        for name, key, shape in list(daily_only(engine)) if self._mode == "yearly" else ():
            self._play_daily_as_yearly(name, key, shape)
        kept = {name.lower() for name in names}
        for name in engine.Circuit.AllElementNames():
            engine.Circuit.SetActiveElement(name)
            if name.lower() in kept:
                engine.Text.Command(f"Edit {quoted(name)} {_ON_BENCH} {self._bench_keys(name)}")
            else:
                engine.CktElement.Enabled(False)
        source = f"basekV={_BENCH_KV} frequency={engine.Solution.Frequency()} R1=0 X1=1e-12 R0=0 X0=1e-12"
        engine.Text.Command(f"New Vsource.restorsim_bench phases=1 bus1=restorsim_bench.1 {source}")
        engine.Text.Command("Set Algorithm=normal")

    def _play_daily_as_yearly(self, name: str, key: str, shape: str) -> None:
        engine = self._engine
        own = ""
        engine.Circuit.SetActiveElement(name)
        if name.startswith("Generator."):  # Naming a shape in kW overwrites these, and some models keep to that kvar.
            own = f"kW={property_of(engine, 'kW')} kvar={property_of(engine, 'kvar')}"
        engine.Text.Command(f"Edit {quoted(name)} {key}={quoted(shape)} {own}")

    def _bench_keys(self, name: str) -> str:
        """What makes the active element draw just its nominal power."""
        if name.startswith("Isource."):
            return "bus2=restorsim_bench.0 angle=0"
        model = property_of(self._engine, "Model")
        if name.startswith("Load.") and model == _ZIP_MODEL:  # Its shares need not add up to 1.
            return f"{_AT_RATED_VOLTAGE} model=1"
        if name.startswith("Generator.") and model == str(VOLTAGE_CONTROL):  # The network decides its kvar.
            return f"{_AT_RATED_VOLTAGE} model=1 kvar=0"
        return _AT_RATED_VOLTAGE

    def play(self, start_hour: float, end_minutes: float, healthy_der_kva: Complexes) -> tuple[ShapedPower, ShapedDers]:
        """The loads and the DERs through a run. `healthy_der_kva` is what the DERs draw when no shape is played."""
        engine = self._engine
        loads = len(self._network.loads)
        engine.Text.Command("Set Mode=snapshot")
        kw_per_sun = {name: self._cut_in(name) for name in self._ders if name.startswith("PVSystem.")}
        engine.Text.Command("Init")
        snapshot_kva = self._solved_kva()
        engine.Text.Command(f"Set Mode={self._mode} Number=1 StepSize=0")
        minutes, is_just_after = change_minutes(self._spacings, start_hour, end_minutes)
        read_at_minutes = (minutes + AN_INSTANT_MINUTES * is_just_after).round(8)
        kva = np.zeros((len(minutes), len(self._places)), dtype=complex)
        settings = np.zeros((len(minutes), len(self._ders)), dtype=complex)
        for row, hour in enumerate((start_hour + read_at_minutes / MINUTES_PER_HOUR).tolist()):
            engine.Solution.DblHour(hour)
            kva[row] = self._solved_kva()
            settings[row] = [
                self._panel_kw(name) / kw_per_sun[name] if kw_per_sun.get(name) else self._setting(name, drawn)
                for name, drawn in zip(self._ders, kva[row, loads:].tolist(), strict=True)
            ]
        kva *= self._live_shares
        snapshot_kva *= self._live_shares
        for column, name in enumerate(self._ders, start=loads):
            if name.startswith("Isource.") and snapshot_kva[column]:  # Its power depends on the voltage at its own bus.
                kva[:, column] *= healthy_der_kva[self._shaped[column - loads]] / snapshot_kva[column]
        rows = changing_rows(np.c_[kva[:, loads:], settings])
        ders = ShapedDers(
            healthy_der_kva,
            start_hour,
            end_minutes,
            self._shaped,
            minutes[rows],
            kva[rows, loads:],
            is_just_after[rows],
            settings[rows],
        )
        shaped = np.flatnonzero((kva != snapshot_kva)[:, :loads].any(axis=0))
        rows = changing_rows(kva[:, :loads])
        nominal_kva = self._network.shunts.planning_kva[:loads]
        shaped_kva = kva[np.ix_(rows, shaped)]
        load_shapes = ShapedPower(
            nominal_kva, start_hour, end_minutes, shaped, minutes[rows], shaped_kva, is_just_after[rows]
        )
        return load_shapes, ders

    def _cut_in(self, name: str) -> float:
        """Switch an inverter on, so that no run depends on the last. Returns its panels' kW at an irradiance of 1."""
        engine = self._engine
        engine.Circuit.SetActiveElement(name)
        irradiance = property_of(engine, "Irradiance")
        engine.Text.Command(f"Edit {quoted(name)} irradiance={_BLAZING_SUN}")
        kw_per_sun = self._panel_kw(name) / _BLAZING_SUN
        engine.Text.Command(f"Edit {quoted(name)} irradiance={irradiance}")
        return kw_per_sun

    def _solved_kva(self) -> Complexes:
        self._engine.Solution.Solve()
        return as_complex(self._engine.Circuit.AllElementLosses())[self._places].round(_DECIMALS)

    def _panel_kw(self, name: str) -> float:
        self._engine.Circuit.SetActiveElement(name)
        return float(self._engine.CktElement.Variable("PanelkW"))

    def _setting(self, name: str, drawn_kva: complex) -> complex:
        """The kW and kvar of a generator, or the amps of a current source, that draws this on the bench."""
        given_kva = -drawn_kva / self._network.power_scale
        return given_kva.real / _BENCH_KV if name.startswith("Isource.") else given_kva
