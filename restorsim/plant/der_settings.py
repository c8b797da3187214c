"""Setting what the model's own PV, generators and storage produce."""

from __future__ import annotations

from dataclasses import dataclass

from restorsim.network.elements import Complexes, Shape
from restorsim.network.model import Network
from restorsim.network.profile import Profile
from restorsim.network.shapes import ShapedPower, played
from restorsim.plant.console import Console
from restorsim.plant.engine_queries import property_of
from restorsim.plant.shapes import ShapeLibrary
from restorsim.plant.syntax import quoted


@dataclass(frozen=True)
class Battery:
    """One of the model's own stores, as the script leaves it."""

    der: int
    stored_kwh: float
    reserve_kwh: float
    capacity_kwh: float
    charge_efficiency: float
    discharge_efficiency: float
    idling_kw: float
    set_kw: float
    """Positive while it discharges, and 0 while it idles."""


class DerSettings:
    def __init__(self, network: Network, console: Console) -> None:
        self._network, self._console, self._engine = network, console, console.engine
        self._written: dict[int, complex] = {}
        """The irradiance, or the kW + j kvar, that the script gives each DER with a shape."""
        self._temperatures: dict[int, Shape] = {}
        self._played_temperatures: dict[int, Profile] = {}
        self._sent: dict[int, str] = {}
        self.working_batteries: dict[int, Battery] = {}
        """The model's stores that are charging or discharging."""
        for index, der in enumerate(network.ders):
            self._engine.Circuit.SetActiveElement(der.name)
            if der.name.startswith("PVSystem."):
                self._read_pv(index)
            elif der.name.startswith("Storage."):
                self._read_battery(index)
            elif der.shape:
                self._written[index] = complex(self._number("kW"), self._number("kvar"))

    def _number(self, key: str) -> float:
        return float(property_of(self._engine, key))

    def _read_pv(self, index: int) -> None:
        library, irradiance = ShapeLibrary(self._engine), self._number("Irradiance")
        if temperature := library.temperature_shape(library.name_for_active("T")):
            self._temperatures[index] = temperature
        if temperature or self._network.ders[index].shape:
            self._written[index] = irradiance

    def _read_battery(self, index: int) -> None:
        if property_of(self._engine, "State").lower().startswith("idl"):
            return
        scale = self._network.power_scale
        capacity_kwh = self._number("kWhRated") * scale
        self.working_batteries[index] = Battery(
            der=index,
            stored_kwh=self._number("kWhStored") * scale,
            reserve_kwh=capacity_kwh * self._number("%Reserve") / 100,
            capacity_kwh=capacity_kwh,
            charge_efficiency=self._number("%EffCharge") / 100,
            discharge_efficiency=self._number("%EffDischarge") / 100,
            idling_kw=self._number("kWRated") * scale * self._number("%IdlingkW") / 100,
            set_kw=self._number("kW") * scale,
        )

    def play(self, shapes: ShapedPower, minutes: float) -> bool:
        """Bring the DERs that have shapes up to this time, and say whether any changed."""
        if shapes.start_hour is None:
            return False
        kw_factors, kvar_factors, has_changed = shapes.factors(minutes), shapes.kva(minutes).imag, False
        for index, written in self._written.items():
            name = self._network.ders[index].name
            keys = f"kW={written.real * kw_factors[index]:.12g} kvar={written.imag * kvar_factors[index]:.12g}"
            if name.startswith("PVSystem."):
                keys = f"irradiance={written.real * kw_factors[index]:.12g}"
            if shape := self._temperatures.get(index):
                if index not in self._played_temperatures:
                    self._played_temperatures[index] = played(shape, shape.kw, shapes.start_hour, shapes.end_minutes)
                keys += f" temperature={self._played_temperatures[index].at(minutes):.12g}"
            if keys != self._sent.get(index):
                self._sent[index], has_changed = keys, True
                self._console.send(f"Edit {quoted(name)} {keys}")
        return has_changed

    def stop_battery(self, index: int) -> None:
        """Let it idle, at its reserve or full, so that no control of the model's starts it again."""
        battery = self.working_batteries.pop(index)
        kwh = (battery.reserve_kwh if battery.set_kw > 0 else battery.capacity_kwh) / self._network.power_scale
        self._console.send(f"Edit {quoted(self._network.ders[index].name)} kWhStored={kwh:.12g} state=idling")

    def follow_readings(self, der_kva: Complexes) -> None:
        """For a twin: stop the stores that are seen to be connected, but nearer to idling than to their set power."""
        for index, battery in list(self.working_batteries.items()):
            drawn_kw = der_kva[index].real
            if der_kva[index] and abs(drawn_kw - battery.idling_kw) < abs(drawn_kw + battery.set_kw):
                self.stop_battery(index)
