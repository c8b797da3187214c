"""From the run of each failure to a year's figures, as IEEE 1366 defines them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from restorsim.campaigns.jobs import Result
from restorsim.errors import counted, some_of
from restorsim.network.data.elements import MINUTES_PER_HOUR, Flags, Floats, Indices
from restorsim.network.topology.network import Network
from restorsim.plant.failure_rates import FailureRate
from restorsim.records.metrics import FIGURES, NESTED_FIGURES, is_sustained
from restorsim.records.recovery import CREW_FIGURES
from restorsim.records.severity import EXTREMES_BY_TOTAL, known_totals
from restorsim.records.wording import duration
from restorsim.reliability.calibration import Calibration
from restorsim.reliability.failures import Contingency
from restorsim.reliability.interruption_costs import InterruptionCosts
from restorsim.sim.single_failure import WAITING_FIGURES

MINUTES_PER_YEAR = 8760 * MINUTES_PER_HOUR
_FIGURES = [name for name in (*WAITING_FIGURES, *FIGURES) if name not in ("wind_m_s", *CREW_FIGURES, *NESTED_FIGURES)]


@dataclass(frozen=True, eq=False)
class Year:
    """One study's runs, in the order of its contingencies."""

    network: Network
    customers: Floats
    contingencies: Sequence[Contingency]
    results: Sequence[Result]
    temporary_events: Floats
    """For each load, its momentary events by the temporary faults that reclosing clears."""
    costs: InterruptionCosts | None = None
    """None if the scenario prices nothing."""
    rates: Mapping[str, FailureRate] = field(default_factory=dict)
    """Each element's rates and repair time, as calibrated."""
    calibration: Calibration | None = None
    unasked_per_year: float = 0.0
    """The rate of the failures that were left out, because only some were asked for."""

    @property
    def finished(self) -> Iterator[tuple[Contingency, dict[str, Any]]]:
        pairs = zip(self.contingencies, self.results, strict=True)
        return ((one, result.figures) for one, result in pairs if result.status == "ok")

    def sustained(self, figures: dict[str, Any]) -> Floats:
        """One run's interruptions (row 0) and minutes (row 1) for a customer of each load."""
        found = np.zeros((len(self.customers), 2))
        for load, pair in figures["loads"].items():
            found[self.network.load_index[load]] = pair
        return found.T

    def waits_for_repair(self, failure: Contingency, figures: dict[str, Any]) -> Flags:
        """For each load, whether one run left it off for as long as the repair took."""
        return np.asarray(self.sustained(figures)[1] >= failure.repair_minutes - 1e-6)

    @cached_property
    def by_load(self) -> Floats:
        """As `sustained`, for the year."""
        runs = (one.failures_per_year * self.sustained(figures) for one, figures in self.finished)
        return sum(runs, np.zeros((2, len(self.customers))))

    def interruptions(self, figures: dict[str, Any]) -> Iterator[tuple[float, float, Indices]]:
        """One run's, as `each_interruption` has them. A load can be there twice."""
        for share, minutes, loads in figures["interruptions"]:
            yield share, minutes, np.array([self.network.load_index[load] for load in loads])

    def cost_of(self, figures: dict[str, Any]) -> Floats:
        """What one run costs each load. NaN if nothing is priced, or if an earlier release stored only its totals."""
        if self.costs is None or "interruptions" not in figures:
            return np.full(len(self.customers), np.nan)
        found = np.zeros(len(self.customers))
        for share, minutes, loads in self.interruptions(figures):
            np.add.at(found, loads, share * self.costs.of(minutes, loads))
        return found

    @cached_property
    def cost_by_load(self) -> Floats:
        of_reclosing = self.temporary_events * (self.costs.of(0.0) if self.costs else np.nan)
        return sum((one.failures_per_year * self.cost_of(figures) for one, figures in self.finished), of_reclosing)

    @cached_property
    def momentary_by_load(self) -> Floats:
        """NaN if an earlier release stored only the totals of some run."""
        found = self.temporary_events.copy()
        for one, figures in self.finished:
            if "interruptions" not in figures:
                return found * np.nan
            for share, minutes, loads in self.interruptions(figures):
                if not is_sustained(minutes):
                    np.add.at(found, loads, one.failures_per_year * share)
        return found

    @cached_property
    def _block_kw(self) -> Floats:
        blocks = self.network.protection_blocks
        return np.bincount(blocks.of_load, self.network.load_kw, blocks.count).astype(float)

    def not_picked_up_kw(self, failure: Contingency, figures: dict[str, Any]) -> float:
        """The load outside a failure's own section that waits for the repair.

        `faulted_kw` can be more than that section's, if the repair comes before manual switches have narrowed it.
        """
        own_kw = min(figures["faulted_kw"], self._block_kw[list(failure.blocks)].sum())
        return round(float(figures["waiting_kw"] - own_kw), 6) + 0

    def passes(self, failure: Contingency, figures: dict[str, Any]) -> bool:
        return self.not_picked_up_kw(failure, figures) <= 0 and not figures["violations"]

    def _total(self, figure: str) -> float:
        return float(sum(one.failures_per_year * figures[figure] for one, figures in self.finished))

    def annual(self) -> dict[str, Any]:
        """An index for each customer has no value where there are none."""
        interruptions, minutes = (self.by_load @ self.customers).tolist()
        customers = float(self.customers.sum()) or np.nan
        failures_per_year = sum(one.failures_per_year for one in self.contingencies) + self.unasked_per_year
        momentary = float(self.temporary_events @ self.customers) + self._total("momentary_interruptions")
        return {
            "saifi": interruptions / customers,
            "saidi_minutes": minutes / customers,
            "caidi_minutes": minutes / interruptions if interruptions else np.nan,
            "maifi": momentary / customers,
            "asai": 1 - minutes / customers / MINUTES_PER_YEAR,
            "energy_not_served_kwh": self._total("energy_not_served_kwh"),
            "customer_minutes_lost": minutes,
            "interruption_cost": float(self.cost_by_load.sum()) if self.costs else np.nan,
            "failures_per_year": failures_per_year,
            "failures_per_year_left_out": failures_per_year - sum(one.failures_per_year for one, _ in self.finished),
            **self._severity(),
        }

    def _severity(self) -> dict[str, Any]:
        """Time and life add up by each failure's rate. An extreme is that of the worst failure, however rare."""
        runs = pd.DataFrame([figures for _, figures in self.finished])
        known = set(known_totals(runs))
        found: dict[str, Any] = {}
        for total, extremes in EXTREMES_BY_TOTAL.items():
            found[total] = self._total(total) if total in known else np.nan
            for extreme in extremes:
                worst = extreme.worst_run(runs) if total in known else None
                found[extreme.figure] = np.nan if worst is None else float(worst[extreme.figure])
                if extreme.place:
                    found[extreme.place] = "" if worst is None else worst[extreme.place]
        return found

    def rows(self) -> Iterator[dict[str, Any]]:
        for one, result in zip(self.contingencies, self.results, strict=True):
            figures = {name: result.figures.get(name, np.nan) for name in _FIGURES}
            is_finished = result.status == "ok"
            cost = float(self.cost_of(result.figures).sum())
            yield {
                "element": one.elements[0],
                "status": result.status,
                "failures_per_year": one.failures_per_year,
                "repair_minutes": one.repair_minutes,
                "temporary": one.is_temporary,
                "customer_minutes_per_year": one.failures_per_year * figures["customer_minutes_lost"],
                "energy_kwh_per_year": one.failures_per_year * figures["energy_not_served_kwh"],
                "interruption_cost": cost,
                "interruption_cost_per_year": one.failures_per_year * cost,
                "passes": self.passes(one, figures) if is_finished else np.nan,
                "not_picked_up_kw": self.not_picked_up_kw(one, figures),
                **figures,
                "binding_limit": result.figures.get("binding_limit", ""),
                "element_count": len(one.elements),
                "elements": " ".join(f'"{name}"' if " " in name else name for name in one.elements),
                "error": result.error,
            }

    def caveats(self) -> Iterator[str]:
        """What the annual figures lack."""
        failed = [one for one, result in zip(self.contingencies, self.results, strict=True) if result.status != "ok"]
        if failed:
            rate, whole = (sum(one.failures_per_year for one in group) for group in (failed, self.contingencies))
            yield (
                f"{counted(len(failed), 'run')} failed, so the annual figures are too good: they lack {rate:.3g} of "
                f"{whole:.3g} failures a year ({some_of([one.elements[0] for one in failed])})."
            )
        if left_off := [one.elements[0] for one, figures in self.finished if figures["unserved_kw"] > 1e-6]:
            yield (
                f"{counted(len(left_off), 'run')} ended with load still off, which counts only until that end, so the "
                f"annual figures are too good: {some_of(left_off)}."
            )
        if broken := [one.elements[0] for one, figures in self.finished if figures["violations"]]:
            # A run that release 0.2 stored has no such figure.
            minutes = max(figures.get("minutes_in_violation", 0) for _, figures in self.finished)
            longest = f", for up to {duration(minutes)}" if minutes else ""
            yield f"Limits were broken in AC in {counted(len(broken), 'run')}{longest}: {some_of(broken)}."
        if old := sum("interruptions" not in figures for _, figures in self.finished):
            yield (
                f"An earlier release stored {counted(old, 'run')} without the length of each interruption, so there is "
                "no interruption cost, and no MAIFI_E by feeder. For those, choose another --out."
            )
        if not self.customers.any():
            yield "No load has customers, so there are no indices. Give NumCust in the model, or loads.customers."
