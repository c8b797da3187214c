"""Behind-the-meter DER: it trips with its supply and returns once voltage has stayed in range for its delay."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from restorsim.network.data.elements import Flags, Floats, Indices
from restorsim.plant.plant import Plant
from restorsim.records.tables import Row
from restorsim.scenario.trial import Trial
from restorsim.sim.clock import Clock, Process

ENTER_SERVICE_PU = (0.917, 1.05)
"""IEEE 1547-2018's default range."""


@dataclass
class _Unit:
    name: str
    shunt: int
    points: Indices
    delay_minutes: float
    output_kw: float
    on: bool = True
    share: float = 1.0
    """Of its load that the meter lets through, and so of itself."""
    wait: object = None
    """The token of the wait under way, if any."""
    solved_kw: float | None = None
    """What one of the model's own units gave in the last solve. None if that failed, or the unit was off."""
    unsolved_return: Row | None = None
    """The event of its return, until a solve has shown what it gives."""


class Ders:
    """The model's own units, and one unit behind the meter of each load that the trial gives DER."""

    def __init__(
        self,
        plant: Plant,
        trial: Trial,
        model_kw: Callable[[int], float],
        clock: Clock,
        report: Callable[[str, str, float], Row],
    ) -> None:
        """`model_kw` gives what one of the model's own units is expected to produce now."""
        self._plant = plant
        self._model_kw = model_kw
        self._clock = clock
        self._report = report
        network = plant.network
        self._loads = len(network.loads)
        at_bus = network.wiring.points.bus

        def unit(name: str, shunt: int, delay_minutes: float, output_kw: float) -> _Unit:
            legs = network.shunts.legs[network.shunts.owner == shunt]
            points = np.flatnonzero(at_bus == network.shunts.bus[shunt])
            own = points[np.isin(network.wiring.points.nodes[points, 0], legs)]
            return _Unit(name, shunt, own if len(own) else points, delay_minutes, output_kw)

        self._units = [
            unit(der.name, self._loads + index, float(trial.model_der_delay_minutes[index]), 0.0)
            for index, der in enumerate(network.ders)
            if der.name not in network.dispatchable
        ]
        self._units += [
            unit(network.loads[load].name, load, added.delay_minutes, added.offset_fraction * network.loads[load].kw)
            for added in trial.added_ders
            for load in added.loads
            if added.offset_fraction
        ]
        for each in self._units:
            self._set(each, bool(plant.supply.shunt_live[each.shunt]))
        self.on_return: Callable[[], None] = lambda: None

    def _kw(self, unit: _Unit) -> float:
        if unit.shunt < self._loads:
            return unit.output_kw
        return self._model_kw(unit.shunt - self._loads) if unit.solved_kw is None else unit.solved_kw

    def _set(self, unit: _Unit, on: bool) -> None:
        unit.on = on
        unit.wait = None
        unit.solved_kw = None
        unit.unsolved_return = None
        if unit.shunt < self._loads:
            self._plant.set_rooftop(unit.shunt, unit.output_kw * unit.share * on)
        else:
            self._plant.set_der(unit.shunt - self._loads, on)

    def follow_supply(self, served_shares: Floats) -> None:
        """Trip what has lost supply, however briefly. A shed load's DER is off with it."""
        live = np.r_[served_shares > 0, self._plant.supply.shunt_live[self._loads :]]
        for unit in self._units:
            if not live[unit.shunt]:
                if unit.on:
                    self._report("der_trip", unit.name, self._kw(unit))
                self._set(unit, False)
            elif unit.shunt < self._loads and unit.share != served_shares[unit.shunt]:
                unit.share = float(served_shares[unit.shunt])
                self._plant.set_rooftop(unit.shunt, unit.output_kw * unit.share * unit.on)

    def follow_power(self, converged: bool) -> None:
        """Take in a new solve, so that events tell what a unit gave after its controls had acted."""
        running = [unit for unit in self._units if unit.on and unit.shunt >= self._loads]
        drawn_kva = self._plant.drawn_kva()[2] if running else np.zeros(0)
        for unit in running:
            unit.solved_kw = 0 - float(drawn_kva[unit.shunt - self._loads].real) if converged else None
            if unit.unsolved_return:
                unit.unsolved_return["kw"] = self._kw(unit)
                unit.unsolved_return = None

    def follow_voltage(self, served: Flags, voltage_pu: Floats) -> None:
        """Start the wait of each tripped unit whose voltage is in range, and end that of any other."""
        low, high = ENTER_SERVICE_PU
        for unit in (unit for unit in self._units if not unit.on):
            voltages = voltage_pu[unit.points]
            is_connected = unit.shunt >= self._loads or served[unit.shunt]
            is_in_range = ((low <= voltages) & (voltages <= high)).all()
            if not (is_connected and is_in_range):
                unit.wait = None
            elif unit.wait is None:
                unit.wait = object()
                self._clock.start(self._return(unit, unit.wait))

    def _return(self, unit: _Unit, wait: object) -> Process:
        yield self._clock.after(unit.delay_minutes)
        if unit.wait is wait:
            self._set(unit, True)
            unit.unsolved_return = self._report("der_return", unit.name, self._kw(unit))
            self.on_return()
