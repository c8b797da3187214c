"""The controller's own copy of the model. It is told only what the controller knows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import zip_longest

import numpy as np

from restorsim.control.belief.horizon import Horizon
from restorsim.control.interface import METERING, Command, Observation
from restorsim.control.interface.interlock import needs_solve
from restorsim.control.loop.proposer import TwinState
from restorsim.network.limits.monitors import LOADING_TOLERANCE_FRACTION
from restorsim.plant.plant import Plant
from restorsim.sim.curtailment import solve_with_curtailment


class OpenDssTwin:
    def __init__(self, plant: Callable[[], Plant]) -> None:
        """`plant` compiles it when it is first asked for."""
        self._plant = plant

    def play(self, horizon: Horizon, commands: Sequence[Command], only_the_end: bool = False) -> list[TwinState]:
        seen = horizon.seen
        plant = self._plant()
        network = seen.network
        monitors = seen.briefing.monitors
        self._take_state(seen)
        demand = horizon.demand
        loads = len(network.loads)
        shares = seen.shares
        gross = demand.moved or demand
        der_kw = (gross.kva - demand.kva)[:loads].real.round(3)
        # Rounding in the readings looks like a trace of DER at most meters. That is taken off the load itself,
        # since an element of its own for each would slow every solve.
        is_slight = np.abs(der_kw) < np.abs(gross.rated_kva[:loads]) * LOADING_TOLERANCE_FRACTION
        orders = {name: seen.units[unit.name].order for name, unit in network.dispatchable.items()}
        picked_up_step = np.zeros(len(demand.kva))

        def solve(step: float, after: Command | None = None) -> TwinState:
            kva = gross.rated_kva[:loads] * (horizon.decayed(step, picked_up_step) if step else 1)
            plant.set_loads((kva - der_kw * is_slight).round(3) * shares, where=plant.supply.load_live)
            plant.set_rooftops(der_kw * ~is_slight * shares)
            outputs = {
                unit: unit.output_kva(orders[name], seen.units[unit.name].available_kw())
                if not unit.source or unit.source in plant.open_elements
                else 0
                for name, unit in network.dispatchable.items()
            }
            solution = solve_with_curtailment(plant, outputs, seen.cannot_store)
            half_live = int(np.count_nonzero(plant.supply.load_half_live & (shares > 0)))
            return TwinState(monitors.read(solution.readings) if solution.converged else None, half_live, after)

        def trip_rooftops() -> None:
            der_kw[(shares == 0) | ~plant.supply.load_live] = 0

        if not commands:
            trip_rooftops()
        states = [] if commands else [solve(0)]
        for command, following in zip_longest(commands, commands[1:]):
            step = command.after_minutes / seen.briefing.step_minutes
            if command.action in METERING:
                load = network.load_index[command.element]
                shares[load] = command.share
                picked_up_step[load] = step
            elif command.action == "dispatch":
                orders[command.element] = command.value
            else:
                plant.obey(command.action, command.element, command.value)
            if needs_solve(network, command, following):
                trip_rooftops()
                if following is None or not only_the_end:
                    states.append(solve(step, command))
        plant.console.commands.clear()
        return states

    def _take_state(self, seen: Observation) -> None:
        plant = self._plant()
        for name in sorted(plant.open_elements ^ seen.open_elements):
            plant.switch(name, closed=name not in seen.open_elements)
        for index, kva in enumerate(seen.der_kva):
            plant.set_der(index, bool(kva != 0))
        plant.der_settings.play(seen.briefing.der_shapes, seen.minutes)
        plant.der_settings.follow_readings(seen.der_kva)
        plant.controls.manual_taps = seen.manual_taps
        plant.controls.manual_capacitors = seen.manual_capacitors
        plant.controls.tend(plant.supply)
        plant.controls.set_all(seen.taps, seen.capacitor_fractions)
