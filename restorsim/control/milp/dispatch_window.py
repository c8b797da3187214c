"""A window of periods as the dispatch model sees it: forecasts, repairs, and what each store may still do."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from restorsim.control.interface import Observation
from restorsim.network.elements import MINUTES_PER_HOUR, Complexes, Floats


@dataclass(frozen=True)
class Wear:
    """What a store has been through in this run."""

    throughput_kwh: float = 0.0
    reversals: int = 0
    is_discharging: bool | None = None

    def after(self, delivered_kwh: float) -> Wear:
        if abs(delivered_kwh) < 1e-3:
            return self
        is_reversal = self.is_discharging is (delivered_kwh < 0)
        return Wear(self.throughput_kwh + abs(delivered_kwh), self.reversals + is_reversal, delivered_kwh > 0)


@dataclass(frozen=True, eq=False)
class DispatchWindow:
    step_hours: float
    steps: tuple[int, ...]
    """The length of each period."""
    load_factors: Floats
    """Demand over that of the first period: for each period, and for the one after the last."""
    available_kw: Mapping[str, Floats]
    """The same for each renewable's power."""
    failed: tuple[frozenset[str], ...]
    """For each stage between repairs, the elements that are still faulted. The topology holds through a stage."""
    stage_of: tuple[int, ...]
    """For each period."""
    wear: Mapping[str, Wear]
    is_coarse: bool = False

    @classmethod
    def of(cls, seen: Observation, periods: int, factor_now: float, wear: Mapping[str, Wear]) -> DispatchWindow:
        minutes = seen.briefing.step_minutes
        factors = np.array([1, *(seen.load_factor(ahead) / factor_now for ahead in range(1, periods + 1))])
        renewables = (unit.name for unit in seen.network.resources if unit.kind == "renewable")
        available = {
            name: np.array([seen.units[name].available_kw(ahead) for ahead in range(periods + 1)])
            for name in renewables
        }
        # A repair that is overdue is not counted on.
        failed = [
            frozenset(
                one.element
                for one in seen.faults
                if not seen.minutes < one.expected_repair_at_minutes <= seen.minutes + ahead * minutes
            )
            for ahead in range(periods)
        ]
        stages = tuple(dict.fromkeys(failed))
        return cls(
            minutes / MINUTES_PER_HOUR,
            (1,) * periods,
            factors,
            available,
            stages,
            tuple(map(stages.index, failed)),
            wear,
        )

    def by_stage(self) -> DispatchWindow:
        """One period for each stage, with its mean forecasts."""
        steps = np.bincount(self.stage_of)

        def means(values: Floats) -> Floats:
            found = np.bincount(self.stage_of, values[:-1]) / steps
            return np.append(found, found[-1])

        available = {name: means(kw) for name, kw in self.available_kw.items()}
        return replace(
            self,
            steps=tuple(steps.tolist()),
            load_factors=means(self.load_factors),
            available_kw=available,
            stage_of=tuple(range(len(steps))),
            is_coarse=True,
        )

    def moments(self) -> list[tuple[int, float, dict[str, float]]]:
        """Each period with its demand factor, and the first again as it ends, with the kW left to each renewable."""
        factors, found = self.load_factors.tolist(), {name: float(kw[1]) for name, kw in self.available_kw.items()}
        periods: list[tuple[int, float, dict[str, float]]] = [
            (period, factors[period], {}) for period in range(len(self.steps))
        ]
        return periods if self.is_coarse else [*periods, (0, factors[1], found)]


@dataclass(frozen=True, eq=False)
class Setting:
    """What a plan does in one period."""

    open_elements: frozenset[str]
    shares: Floats
    """Of each load, if its zone has supply."""
    outputs: Complexes
    """What each of `network.dispatchable` delivers while it follows."""
