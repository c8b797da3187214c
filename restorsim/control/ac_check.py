"""Trying a step on the controller's own AC twin before it is sent."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from restorsim.control.interface import Command, Observation
from restorsim.control.planning.demand import Demand, Forecast, Readings
from restorsim.network.elements import Floats


@dataclass(frozen=True)
class TwinState:
    """One AC solve on the twin."""

    values: Floats | None
    """What each gauge reads; None if the solve failed."""
    half_live_loads: int


class Twin(Protocol):
    def play(self, seen: Observation, forecast: Forecast, commands: Sequence[Command]) -> list[TwinState]:
        """The state now, after each switch operation, and at the end, given only these three."""
        ...


@dataclass(frozen=True)
class Objection:
    """Why a step is rejected."""

    text: str
    excesses: tuple[tuple[int, float, float], ...] = ()
    """Each gauge that the step's end state breaks, with its value and its bound."""


class AcCheck:
    """A step is rejected if it breaks a limit, or worsens a broken one, by more than half the plant's tolerance."""

    def __init__(self, twin: Twin) -> None:
        self._twin = twin
        self._readings = Readings()
        self._demand: tuple[int, Demand] | None = None
        self._passed: tuple[int, tuple[Command, ...]] | None = None

    def watch(self, seen: Observation) -> None:
        """Take in this step's readings. Cold load counts at its planning value."""
        self._demand = seen.step, self._readings.demand_with_der(seen, 1)

    def objection(
        self, seen: Observation, commands: Sequence[Command], demand: Demand | None = None
    ) -> Objection | None:
        if not commands or self._passed == (seen.step, tuple(commands)):
            return None
        assert self._demand and self._demand[0] == seen.step
        before, *after = self._twin.play(seen, Forecast.from_planning(seen, demand or self._demand[1], 1), commands)
        gauges, allowed = seen.briefing.gauges, seen.briefing.allowed
        bounds = (allowed if before.values is None else np.fmax(allowed, before.values)) + gauges.tolerances / 2
        for state in reversed(after):
            if state.values is None:
                if before.values is not None:
                    return Objection("the AC power flow would have no solution")
            elif state.half_live_loads > before.half_live_loads:
                return Objection("a load would be left without one of its phases")
            elif len(past := np.flatnonzero(state.values > bounds)):
                past = past[np.argsort(((bounds - state.values) / gauges.tolerances)[past].round(6), kind="stable")]
                worst = gauges.violation(past[0], state.values[past[0]], allowed[past[0]])
                text = f"{worst.element} would reach {worst.value:.5g} {worst.unit} (limit {worst.limit:.5g})"
                excesses = [(gauge, state.values[gauge], bounds[gauge]) for gauge in past.tolist()]
                return Objection(text, tuple(excesses) if state is after[-1] else ())
        self._passed = seen.step, tuple(commands)
        return None
