"""The controller's own copy of the model. It is told only what the controller knows."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from restorsim.control.ac_check import TwinState
from restorsim.control.interface import Command, Observation
from restorsim.control.interlock import SWITCHING, needs_solve
from restorsim.control.planning.demand import Demand
from restorsim.plant.plant import Plant


class OpenDssTwin:
    def __init__(self, plant: Plant) -> None:
        self._plant = plant

    def play(self, seen: Observation, demand: Demand, commands: Sequence[Command]) -> list[TwinState]:
        plant, network, gauges = self._plant, seen.network, seen.briefing.gauges
        for name in sorted(plant.open_elements ^ seen.open_elements):
            plant.switch(name, closed=name not in seen.open_elements)
        for index, kva in enumerate(seen.der_kva):
            plant.set_der(index, bool(kva != 0))
        plant.set_controls(seen.taps, seen.capacitor_fractions)
        gross, loads = demand.moved or demand, len(network.loads)
        der_kw, shed = (gross.kva - demand.kva)[:loads].real.round(3), seen.shed.copy()

        def solve() -> TwinState:
            der_kw[shed | ~plant.supply.load_live] = 0
            plant.set_loads(gross.rated_kva[:loads].round(3) * ~shed, where=plant.supply.load_live)
            for load, kw in enumerate(der_kw.tolist()):
                plant.set_rooftop(load, kw)
            solution = plant.solve()
            half_live = int(np.count_nonzero(plant.supply.load_half_live & ~shed))
            return TwinState(gauges.read(solution.readings) if solution.converged else None, half_live)

        states = [solve()]
        for command, following in zip_longest(commands, commands[1:]):
            if command.action in SWITCHING:
                plant.switch(command.element, closed=command.action == "close")
            else:
                shed[network.load_index[command.element]] = command.action == "shed"
            if needs_solve(network, command, following):
                states.append(solve())
        plant.take_commands()
        return states
