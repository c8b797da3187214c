"""Setting what the model's own DERs produce, and with them what else follows the time of day."""

from __future__ import annotations

from restorsim.network.elements import Complexes, Shape
from restorsim.network.model import Network
from restorsim.network.profile import Profile
from restorsim.network.shapes import ShapedPower, played
from restorsim.plant.batteries import Batteries
from restorsim.plant.console import Console
from restorsim.plant.engine_queries import property_of
from restorsim.plant.shapes import ShapeLibrary
from restorsim.plant.syntax import quoted
from restorsim.plant.timers import CapacitorTimers


class DerSettings:
    def __init__(self, network: Network, console: Console) -> None:
        self._network, self._console, self._engine = network, console, console.engine
        self._written: dict[int, complex] = {}
        """The irradiance, the amps, or the kW + j kvar, that the script gives each DER with a shape."""
        self._temperatures: dict[int, Shape] = {}
        self._played_temperatures: dict[int, Profile] = {}
        self._sent: dict[int, str] = {}
        self.batteries, self.timers = Batteries(network, console), CapacitorTimers(console)
        for index, der in enumerate(network.ders):
            self._engine.Circuit.SetActiveElement(der.name)
            if der.name.startswith("PVSystem."):
                self._read_pv(index)
            elif der.shape and der.name.startswith("Isource."):
                self._written[index] = self._number("Amps")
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

    def play(self, shapes: ShapedPower, minutes: float) -> bool:
        """Bring the DERs that have shapes, and the timed capacitors, up to this time, and say whether any changed."""
        if shapes.start_hour is None:
            return False
        kw_factors, kvar_factors = shapes.factors(minutes), shapes.kva(minutes).imag
        has_changed = self.timers.play(shapes.start_hour, minutes)
        for index, written in self._written.items():
            name = self._network.ders[index].name
            keys = f"kW={written.real * kw_factors[index]:.12g} kvar={written.imag * kvar_factors[index]:.12g}"
            if name.startswith("PVSystem."):
                keys = f"irradiance={written.real * kw_factors[index]:.12g}"
            elif name.startswith("Isource."):
                keys = f"amps={written.real * kw_factors[index]:.12g}"
            if shape := self._temperatures.get(index):
                if index not in self._played_temperatures:
                    self._played_temperatures[index] = played(shape, shape.kw, shapes.start_hour, shapes.end_minutes)
                keys += f" temperature={self._played_temperatures[index].at(minutes):.12g}"
            if keys != self._sent.get(index):
                self._sent[index], has_changed = keys, True
                self._console.send(f"Edit {quoted(name)} {keys}")
        return has_changed

    def follow_readings(self, der_kva: Complexes) -> None:
        """For a twin: bring the DERs to the state that their meters show."""
        self.batteries.follow_readings(der_kva)
