"""Trying a step on the controller's own AC twin before it is sent."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from restorsim.control.belief.demand import Demand, MeterHistory, profile_factors
from restorsim.control.belief.horizon import Horizon
from restorsim.control.interface import Command, Observation
from restorsim.network.data.elements import Floats

_ROUNDING = 0.02
"""Of a tolerance, so that a load that just fits does fit."""
_PLANT_TOLERANCE_USED = 0.99
"""The twin's readings are rounded, so it stops a little short of what the plant would record as a violation."""


@dataclass(frozen=True)
class TwinState:
    """One AC solve on the twin."""

    values: Floats | None
    """What each monitor reads; None if the solve failed."""
    half_live_loads: int
    after: Command | None = None


class Twin(Protocol):
    def play(self, horizon: Horizon, commands: Sequence[Command]) -> list[TwinState]:
        """The state after each switch operation and at the end or, with no commands, the state now."""
        ...


@dataclass(frozen=True)
class Objection:
    """Why a step is rejected."""

    text: str
    breach: float
    """How far the worst limit is passed, in its tolerances."""
    state: TwinState
    """The solve that was objected to."""
    excesses: tuple[tuple[int, float, float], ...] = ()
    """Each monitor that the step's end state breaks, with its value and its bound."""


def ceilings(seen: Observation, standing: Floats | None) -> Floats:
    """How far a step may take each monitor from where it stands: half a tolerance past its limit, or past its value."""
    allowed, tolerances = seen.briefing.allowed, seen.briefing.monitors.tolerances
    values = allowed if standing is None else np.fmax(allowed, standing)
    is_violated = values > allowed + tolerances
    highest = np.where(is_violated, np.inf, np.maximum(allowed + tolerances * _PLANT_TOLERANCE_USED, values))
    return np.minimum(values + tolerances / 2, highest)


def planning_bounds(seen: Observation, standing: Floats | None) -> Floats:
    """A plan aims at the limits themselves. It uses some of the tolerance only where one is passed already."""
    allowed, monitors = seen.briefing.allowed, seen.briefing.monitors
    is_passed = (allowed > monitors.limits) | (allowed < (allowed if standing is None else standing))
    return np.where(is_passed, ceilings(seen, standing), allowed + monitors.tolerances * _ROUNDING)


class AcCheck:
    """A step is rejected if any of its solves breaks a limit, or worsens a broken one."""

    def __init__(self, twin: Twin) -> None:
        self._twin, self._meters = twin, MeterHistory()
        self._horizon: Horizon | None = None
        self._verdicts: dict[tuple[Command, ...], Objection | None] = {}
        self._now: TwinState | None = None
        self.last_played: tuple[tuple[Command, ...], TwinState] | None = None

    def horizon(self, seen: Observation) -> Horizon:
        """This step's readings, with cold load at its planning value."""
        if self._horizon is None or self._horizon.seen.step != seen.step:
            self._horizon = Horizon.of(seen, self._meters.demand_with_der(seen, 1), 1)
            self._verdicts, self._now = {}, None
        return self._horizon

    def play(self, seen: Observation, commands: Sequence[Command], demand: Demand | None = None) -> list[TwinState]:
        return self._twin.play(Horizon.of(seen, demand, 1) if demand else self.horizon(seen), commands)

    def values_now(self, seen: Observation, demand: Demand | None = None) -> Floats | None:
        """What each monitor reads with nothing changed."""
        self.horizon(seen)
        self._now = self._now or self.play(seen, [], demand)[0]
        return self._now.values

    def lasts(self, seen: Observation, commands: Sequence[Command]) -> bool:
        """Whether a step's end state still keeps the limits once the profiles have moved on a step."""
        if seen.load_forecast is None and not seen.network.dispatchable:
            return True
        units = {name: replace(one, forecast_kw=np.array([one.available_kw(1)])) for name, one in seen.units.items()}
        demand = self.horizon(seen).demand.times(profile_factors(seen, (1,)))
        values = self.play(replace(seen, units=units), commands, demand)[-1].values
        return values is not None and not (values > ceilings(seen, self.values_now(seen))).any()

    def accept(self, seen: Observation, commands: Sequence[Command]) -> None:
        """Let a step through whatever it breaks."""
        self.horizon(seen)
        self._verdicts[tuple(commands)] = None

    def objection(
        self, seen: Observation, commands: Sequence[Command], demand: Demand | None = None
    ) -> Objection | None:
        """To the last solve of the step that gives cause for one."""
        self.horizon(seen)
        if not commands or tuple(commands) in self._verdicts:
            return self._verdicts.get(tuple(commands))
        after, monitors, allowed = self.play(seen, commands, demand), seen.briefing.monitors, seen.briefing.allowed
        self.last_played, half_live = (
            (tuple(commands), after[-1]),
            np.count_nonzero(seen.supply.load_half_live & ~seen.shed),
        )
        # The present state needs a solve only to tell whether a limit that is broken was so before.
        is_within = all(one.values is not None and not (one.values > ceilings(seen, None)).any() for one in after)
        before = standing = allowed if is_within else self.values_now(seen, demand)
        found = None
        for state in after:
            bounds = ceilings(seen, standing)
            if state.values is None:
                if before is not None:
                    found = Objection("the AC power flow would have no solution", np.inf, state)
                continue
            if state.half_live_loads > half_live:
                found = Objection("a load would be left without one of its phases", np.inf, state)
            elif len(past := np.flatnonzero(state.values > bounds)):
                breaches = (state.values - bounds) / monitors.tolerances
                past = past[np.argsort(-breaches[past].round(6), kind="stable")]
                worst = monitors.violation(past[0], state.values[past[0]], allowed[past[0]])
                text = f"{worst.element} would reach {worst.value:.5g} {worst.unit} (limit {worst.limit:.5g})"
                excesses = tuple((monitor, state.values[monitor], bounds[monitor]) for monitor in past.tolist())
                found = Objection(text, float(breaches[past[0]]), state, excesses if state is after[-1] else ())
            if standing is not None:
                # A violation that one operation ends, and a later one brings back, counts as a new one.
                has_ended = (standing > allowed + monitors.tolerances) & ~(state.values > allowed + monitors.tolerances)
                standing = np.where(has_ended, allowed, standing)
        self._verdicts[tuple(commands)] = found
        return found
