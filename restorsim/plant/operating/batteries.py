"""The model's own stores. Their power is what the script, or a control of the model's, makes it."""

from __future__ import annotations

from dataclasses import dataclass

from restorsim.network.data.elements import Complexes
from restorsim.network.topology.network import Network
from restorsim.notes import element_note
from restorsim.plant.opendss.console import Console
from restorsim.plant.opendss.engine import Engine
from restorsim.plant.opendss.queries import Speller, enabled_of, number_of, property_of
from restorsim.plant.opendss.syntax import quoted

CHARGING = 1
IDLING = 0
DISCHARGING = -1
_STATES = {"c": CHARGING, "i": IDLING, "d": DISCHARGING}
_PAST_THE_END = 1e-10
"""A share of the energy. A store that rounding left short of its reserve or its capacity would be started again."""
_IDLING_SPREAD = 0.25
"""How far a store's idling losses can move with its voltage."""
_ROUNDING_KW = 0.01
_ENGINE_DISCHARGING = 1
_HALVINGS = 40


@dataclass(frozen=True)
class Battery:
    """One store, as the script leaves it."""

    name: str
    der: int
    stored_kwh: float
    reserve_kwh: float
    capacity_kwh: float
    idling_kw: float
    """What it draws while it idles."""

    def end_kwh(self, state: int) -> float:
        return self.capacity_kwh if state == CHARGING else self.reserve_kwh


class Batteries:
    def __init__(self, network: Network, console: Console) -> None:
        self._console = console
        self._engine = console.engine
        self._scale = network.power_scale
        names = [der.name for der in network.ders]
        self.all = [self._read(name, der) for der, name in enumerate(names) if name.startswith("Storage.")]
        self._has_controller = bool(list(enabled_of(self._engine, "StorageController")))
        self._last_seen_working = {battery.der: self.state(battery) for battery in self.all}

    def _read(self, name: str, der: int) -> Battery:
        def number(key: str) -> float:
            return number_of(self._engine, key)

        self._engine.Circuit.SetActiveElement(name)
        capacity_kwh = number("kWhRated") * self._scale
        idling_kw = number("kWRated") * number("%IdlingkW") / 100
        return Battery(
            name=name,
            der=der,
            stored_kwh=number("kWhStored") * self._scale,
            reserve_kwh=capacity_kwh * number("%Reserve") / 100,
            capacity_kwh=capacity_kwh,
            idling_kw=idling_kw * self._scale / self._inverter_efficiency(idling_kw / number("kVA")),
        )

    def _inverter_efficiency(self, loading_fraction: float) -> float:
        """Of the active store."""
        if not (curve := property_of(self._engine, "EffCurve")):
            return 1.0
        self._engine.XYCurves.Name(curve)
        self._engine.XYCurves.X(loading_fraction)
        return float(self._engine.XYCurves.Y()) or 1.0

    def losses_kw(self, battery: Battery) -> float:
        """In the last solve: those of its inverter, of idling, and of charging or discharging."""
        self._engine.Circuit.SetActiveElement(battery.name)
        return float(self._engine.CktElement.Variable("kWTotalLosses")) * self._scale

    def state(self, battery: Battery) -> int:
        self._engine.Circuit.SetActiveElement(battery.name)
        return _STATES[property_of(self._engine, "State")[0].lower()]

    def set_energy(self, battery: Battery, kwh: float) -> None:
        self._console.send(f"Edit {quoted(battery.name)} kWhStored={kwh / self._scale:.12g}")

    def stop(self, battery: Battery, state: int) -> None:
        """Let it idle at the end that this state leads to, so that a control can start it only the other way."""
        kwh = battery.end_kwh(state) * (1 + state * _PAST_THE_END) / self._scale
        self._console.send(f"Edit {quoted(battery.name)} kWhStored={kwh:.12g} state=idling")

    def follow_readings(self, der_kva: Complexes) -> None:
        """For a twin, which is not told the energy: a store that has stopped is taken to have reached its end."""
        for battery in (one for one in self.all if der_kva[one.der]):
            beyond_idling_kw = der_kva[battery.der].real - battery.idling_kw
            if abs(beyond_idling_kw) > _IDLING_SPREAD * battery.idling_kw + _ROUNDING_KW:
                self._last_seen_working[battery.der] = CHARGING if beyond_idling_kw > 0 else DISCHARGING
                self.set_energy(battery, (battery.reserve_kwh + battery.capacity_kwh) / 2)
            elif state := self._last_seen_working[battery.der]:
                self.stop(battery, state)

    def as_commands(self) -> list[str]:
        """What puts each store where it is now. Within its band, a controller ends where earlier solves left it."""
        commands = []
        for battery in self.all if self._has_controller else ():
            power = "state=idling" if self.state(battery) == IDLING else f"kW={property_of(self._engine, 'kW')}"
            commands.append(f"Edit {quoted(battery.name)} {power}")
        return commands


def reserve_commands(engine: Engine, spell: Speller, notes: list[str]) -> list[str]:
    """Keep each store to the reserve at which OpenDSS stops it.

    A StorageController writes its own %Reserve into its stores, but that takes effect only when a store is next edited,
    and a run edits them.
    """
    commands = []
    for name in list(enabled_of(engine, "Storage")) if list(enabled_of(engine, "StorageController")) else ():
        pct = _effective_reserve_pct(engine, name)
        if abs(pct - (shown := number_of(engine, "%Reserve"))) > 1e-6:
            commands.append(f"Edit {quoted(name)} %reserve={pct:.12g}")
            text = f"As in OpenDSS, {spell(name)} keeps its reserve of {pct:g} %, not its controller's {shown:g} %."
            of_many = "stores keep their own reserve, as in OpenDSS, and not their controller's"
            notes.append(element_note(text, f"{spell(name)} ({pct:g} %)", of_many))
    return commands


def _effective_reserve_pct(engine: Engine, name: str) -> float:
    """It has no getter, but a store at or below it will not start to discharge."""
    stores = engine.Storages
    stores.Name(name.partition(".")[2])
    charge = stores.puSOC()
    state = stores.State()
    low = 0.0
    high = 1.0
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        stores.puSOC(middle)
        stores.State(_ENGINE_DISCHARGING)
        low, high = (low, middle) if stores.State() == _ENGINE_DISCHARGING else (middle, high)
    stores.puSOC(charge)
    stores.State(state)
    return round(100 * high, 8)
