"""From the run of each failure to a year's figures, as IEEE 1366 defines them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from restorsim.campaigns.jobs import Result
from restorsim.errors import counted, some_of
from restorsim.network.data.elements import MINUTES_PER_HOUR, Floats
from restorsim.network.topology.network import Network
from restorsim.records.metrics import FIGURES, NESTED_FIGURES
from restorsim.records.recovery import CREW_FIGURES
from restorsim.records.severity import EXTREMES_BY_TOTAL, known_totals
from restorsim.records.wording import duration
from restorsim.reliability.failures import Contingency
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
    temporary_interruptions: float
    """Customers times momentary events, by the temporary faults that reclosing clears."""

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

    @cached_property
    def _by_load(self) -> Floats:
        runs = (one.failures_per_year * self.sustained(figures) for one, figures in self.finished)
        return sum(runs, np.zeros((2, len(self.customers))))

    def _total(self, figure: str) -> float:
        return float(sum(one.failures_per_year * figures[figure] for one, figures in self.finished))

    def annual(self) -> dict[str, Any]:
        """An index for each customer has no value where there are none."""
        interruptions, minutes = (self._by_load @ self.customers).tolist()
        customers = float(self.customers.sum()) or np.nan
        failures_per_year = sum(one.failures_per_year for one in self.contingencies)
        return {
            "saifi": interruptions / customers,
            "saidi_minutes": minutes / customers,
            "caidi_minutes": minutes / interruptions if interruptions else np.nan,
            "maifi": (self.temporary_interruptions + self._total("momentary_interruptions")) / customers,
            "asai": 1 - minutes / customers / MINUTES_PER_YEAR,
            "energy_not_served_kwh": self._total("energy_not_served_kwh"),
            "customer_minutes_lost": minutes,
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

    def load_points(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "load": list(self.network.load_index),
                "kw": self.network.load_kw,
                "customers": self.customers,
                "failures_per_year": self._by_load[0],
                "outage_minutes_per_year": self._by_load[1],
            }
        )

    def rows(self) -> Iterator[dict[str, Any]]:
        for one, result in zip(self.contingencies, self.results, strict=True):
            figures = {name: result.figures.get(name, np.nan) for name in _FIGURES}
            yield {
                "element": one.elements[0],
                "status": result.status,
                "failures_per_year": one.failures_per_year,
                "repair_minutes": one.repair_minutes,
                "temporary": one.is_temporary,
                "customer_minutes_per_year": one.failures_per_year * figures["customer_minutes_lost"],
                "energy_kwh_per_year": one.failures_per_year * figures["energy_not_served_kwh"],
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
        if not self.customers.any():
            yield "No load has customers, so there are no indices. Give NumCust in the model, or loads.customers."
