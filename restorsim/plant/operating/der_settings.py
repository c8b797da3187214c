"""Setting what the model's own DERs produce, and with them what else follows the time of day."""

from __future__ import annotations

from restorsim.network.data.elements import Complexes
from restorsim.network.data.shapes import ShapedDers
from restorsim.network.topology.network import Network
from restorsim.plant.opendss.console import Console
from restorsim.plant.opendss.queries import property_of
from restorsim.plant.opendss.syntax import quoted
from restorsim.plant.operating.batteries import Batteries
from restorsim.plant.operating.solving import voltage_controlling
from restorsim.plant.operating.timers import CapacitorTimers


class DerSettings:
    def __init__(self, network: Network, console: Console) -> None:
        self._network = network
        self._console = console
        self._engine = console.engine
        self._sent: dict[str, complex] = {}
        self.batteries = Batteries(network, console)
        self.timers = CapacitorTimers(console)
        self._kvar_limits = {
            name.lower(): " ".join(f"{key}={property_of(self._engine, key)}" for key in ("maxkvar", "minkvar"))
            for name in voltage_controlling(self._engine)
        }
        """Of each generator that holds its voltage. OpenDSS resets them whenever its kW or kvar is set."""

    def play(self, shapes: ShapedDers, minutes: float) -> bool:
        """Bring the DERs that have shapes, and the timed capacitors, up to this time, and say whether any changed."""
        if shapes.start_hour is None:
            return False
        has_changed = self.timers.play(shapes.start_hour, minutes)
        settings = shapes.settings[shapes.row_at(minutes)]
        for index, setting in zip(shapes.shaped.tolist(), settings.tolist(), strict=True):
            name = self._network.ders[index].name
            if setting != self._sent.get(name):
                self._sent[name] = setting
                self._console.send(f"Edit {quoted(name)} {self._keys(name, setting)}")
                has_changed = True
        return has_changed

    def _keys(self, name: str, setting: complex) -> str:
        if name.startswith("PVSystem."):
            return f"irradiance={setting.real:.12g}"
        if name.startswith("Isource."):
            return f"amps={setting.real:.12g}"
        kvar = f"kvar={setting.imag:.12g}"
        if limits := self._kvar_limits.get(name.lower()):
            self._engine.Circuit.SetActiveElement(name)
            kvar = f"kvar={property_of(self._engine, 'kvar')} {limits}"
        # GenMult and the dispatch mode are in the setting already.
        return f"status=fixed forceon=yes kW={setting.real:.12g} {kvar}"

    def follow_readings(self, der_kva: Complexes) -> None:
        """For a twin: bring the DERs to the state that their meters show."""
        self.batteries.follow_readings(der_kva)
