"""The controller's own copy of the model. It is told only what the controller knows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from restorsim.control.belief.horizon import Horizon
from restorsim.control.interface import METERING, Command, Observation
from restorsim.control.interface.interlock import needs_solve
from restorsim.control.loop.proposer import TwinState
from restorsim.network.data.elements import Complexes
from restorsim.network.limits.monitors import LOADING_TOLERANCE_FRACTION
from restorsim.plant.plant import Plant
from restorsim.sim.equipment.curtailment import solve_with_curtailment
from restorsim.sim.switching.paralleling import angle_at_the_close, begins_a_parallel, open_once_it_is_over


class OpenDssTwin:
    def __init__(self, plant: Callable[[], Plant]) -> None:
        """`plant` compiles it when it is first asked for."""
        self._plant = plant

    def play(self, horizon: Horizon, commands: Sequence[Command], only_the_end: bool = False) -> list[TwinState]:
        self._take_state(horizon.seen)
        return _Rehearsal(self._plant(), horizon).play(list(commands), only_the_end)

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


class _Rehearsal:
    """One step on a plant that is in the observed state."""

    def __init__(self, plant: Plant, horizon: Horizon) -> None:
        self._plant = plant
        self._horizon = horizon
        self._seen = seen = horizon.seen
        self._network = network = seen.network
        demand = horizon.demand
        loads = len(network.loads)
        self._shares = seen.shares
        self._gross_kva = demand.after_a_break.rated_kva[:loads]
        self._der_kw = (demand.after_a_break.kva - demand.kva)[:loads].real.round(3)
        # Rounding in the readings looks like a trace of DER at most meters. That is taken off the load itself,
        # since an element of its own for each would slow every solve.
        self._is_slight = np.abs(self._der_kw) < np.abs(self._gross_kva) * LOADING_TOLERANCE_FRACTION
        self._orders = {name: seen.units[unit.name].order for name, unit in network.dispatchable.items()}
        self._picked_up_step = np.zeros(len(demand.kva))
        self._volts: Complexes | None = None
        """Of the last solve, if no command has followed it."""

    def play(self, commands: list[Command], only_the_end: bool) -> list[TwinState]:
        states = [] if commands else [self._solve(None)]
        angle_deg = 0.0
        for place, command in enumerate(commands):
            if not only_the_end and begins_a_parallel(self._seen.briefing, self._plant, command):
                angle_deg = self._angle_across(commands[place:])
                states += self._get_ready_to_parallel(commands[place:])
            self._obey(command)
            following = commands[place + 1] if place + 1 < len(commands) else None
            if not needs_solve(self._network, command, following):
                continue
            if following is None or not only_the_end:
                states.append(replace(self._solve(command), angle_deg=angle_deg))
                angle_deg = 0.0
            else:
                self._trip_rooftops()
        self._plant.console.commands.clear()
        return states

    def _angle_across(self, commands: list[Command]) -> float:
        if self._volts is None:
            self._solve(None)
        assert self._volts is not None
        return angle_at_the_close(self._plant, self._volts, commands)

    def _get_ready_to_parallel(self, commands: list[Command]) -> list[TwinState]:
        """The state just before the close, if a regulator has been put to neutral for it."""
        plant = self._plant
        has_moved = plant.get_ready_to_parallel(commands[0].element, open_once_it_is_over(plant, commands))
        return [self._solve(None)] if has_moved else []

    def _obey(self, command: Command) -> None:
        self._volts = None
        if command.action in METERING:
            load = self._network.load_index[command.element]
            self._shares[load] = command.share
            self._picked_up_step[load] = command.after_minutes / self._seen.briefing.step_minutes
        elif command.action == "dispatch":
            self._orders[command.element] = command.value
        else:
            self._plant.obey(command.action, command.element, command.value)

    def _trip_rooftops(self) -> None:
        self._der_kw[(self._shares == 0) | ~self._plant.supply.load_live] = 0

    def _solve(self, command: Command | None) -> TwinState:
        seen = self._seen
        plant = self._plant
        shares = self._shares
        self._trip_rooftops()
        step = command.after_minutes / seen.briefing.step_minutes if command else 0
        kva = self._gross_kva * (self._horizon.decayed(step, self._picked_up_step) if step else 1)
        plant.set_loads((kva - self._der_kw * self._is_slight).round(3) * shares, where=plant.supply.load_live)
        plant.set_rooftops(self._der_kw * ~self._is_slight * shares)
        outputs = {
            unit: seen.output_kva(unit, self._orders[name]) if unit in plant.supply.followers else 0
            for name, unit in self._network.dispatchable.items()
        }
        solution = solve_with_curtailment(plant, outputs, seen.cannot_store)
        self._volts = solution.volts
        values = seen.briefing.monitors.read(solution.readings) if solution.converged else None
        half_live = int(np.count_nonzero(plant.supply.load_half_live & (shares > 0)))
        return TwinState(values, half_live, command, paralleled=plant.paralleled[-1] if plant.paralleled else "")
