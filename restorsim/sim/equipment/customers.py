"""Who has supply, since when, and how cold they come back."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from restorsim.network.data.cold_load import ColdLoadCurves, Surges
from restorsim.network.data.elements import Flags, Floats
from restorsim.network.topology.network import Network
from restorsim.network.topology.supply import Supply
from restorsim.network.topology.tiers import Transfer
from restorsim.records.tables import Log, Row
from restorsim.scenario.trial import Trial


class Customers:
    """Keeps a row of the outages table for each time a load loses supply.

    Its cause starts as `protection`, `field` or `controller`. It becomes `fault` or `planned` if the load is still out
    once the section is isolated, and `transfer` if the controller only moved it. The part of a supplied load that its
    meter holds back has rows of its own, as `curtailed`.
    """

    def __init__(
        self, network: Network, counts: Floats, trial: Trial, planning_curves: ColdLoadCurves, log: Log
    ) -> None:
        self._network = network
        self._log = log
        self.counts = counts
        count = len(network.loads)
        self.served: Flags = np.ones(count, dtype=bool)
        self.shares: Floats = np.ones(count)
        """What each meter lets through."""
        self._parts: dict[int, tuple[float, Row]] = {}
        self.in_transfer: Flags = np.zeros(count, dtype=bool)
        """Cut off by a switch of the controller's, and still in time to count as moved."""
        true_curves = replace(
            planning_curves,
            peak=trial.peak,
            hold_minutes=trial.hold_minutes,
            decay_minutes=trial.decay_minutes,
            build_up_minutes=trial.build_up_minutes,
        )
        self.surges = Surges.before_any(true_curves)
        self.planning_surges = Surges.before_any(planning_curves)
        """The same pickups as the control room works them out, which knows their times but no drawn value."""
        self.transfers: set[Transfer] = set()
        """Those that count toward the tier, which a move back to a load's normal route does not."""
        self._dark_since: Floats = np.zeros(count)
        self._cut_by_protection: Flags = np.zeros(count, dtype=bool)
        self._outage: dict[int, Row] = {}
        self._bank_before: dict[int, int] = {}
        self._supply = network.normal_supply
        self._served_kw = float(network.load_kw @ self.served_shares)

    @property
    def shed(self) -> Flags:
        return self.shares == 0

    @property
    def served_shares(self) -> Floats:
        return self.served * self.shares

    def follow(self, supply: Supply, minutes: float, by: str) -> float:
        """Take in a change of switches or meters, and return the change in nominal kW served."""
        network = self._network
        served = supply.load_live & ~self.shed
        for load in np.flatnonzero(self.served & ~served).tolist():
            self._dark_since[load] = minutes
            self._outage[load] = self._log.add(
                "outages",
                load=network.loads[load].name,
                kw=float(network.load_kw[load]),
                from_minutes=minutes,
                cause=by,
            )
            self._outage[load] |= {"customers": float(self.counts[load]), "share": 1.0}
            if by == "controller" and not self.shed[load]:
                self.in_transfer[load] = True
                self._bank_before[load] = int(self._supply.bank[network.loads[load].bus])
        returning = served & ~self.served
        if (moved := returning & self.in_transfer).any():
            self._count_transfers(moved, supply)
        if returning.any():
            self._restore(returning, minutes)
        self._cut_by_protection &= ~supply.load_live
        if by == "protection":
            self._cut_by_protection |= self._supply.load_live & ~supply.load_live
        self.served = served
        self._supply = supply
        self._follow_parts(minutes)
        before_kw = self._served_kw
        self._served_kw = float(network.load_kw @ self.served_shares)
        return self._served_kw - before_kw

    def _follow_parts(self, minutes: float) -> None:
        withheld = self.served * (1 - self.shares)
        for load in [load for load, (share, _) in self._parts.items() if share != withheld[load]]:
            self._parts.pop(load)[1].update(to_minutes=minutes, restored=True)
        for load in (load for load in np.flatnonzero(withheld).tolist() if load not in self._parts):
            share = float(withheld[load])
            name = self._network.loads[load].name
            size = {"kw": share * float(self._network.load_kw[load]), "customers": share * float(self.counts[load])}
            self._parts[load] = (
                share,
                self._log.add("outages", load=name, from_minutes=minutes, cause="curtailed", share=share, **size),
            )

    def follow_a_closed_transition(self, before: Supply) -> float:
        """Count the load that has changed its route since, and return its nominal kW."""
        network = self._network
        keeps_its_route = network.supply(before.open_elements | self._supply.open_elements).load_live
        moved = self.served & before.load_live & ~keeps_its_route
        for load in np.flatnonzero(moved).tolist():
            self._bank_before[load] = int(before.bank[network.loads[load].bus])
        self._count_transfers(moved, self._supply)
        return float(network.load_kw @ (self.served_shares * moved))

    def _count_transfers(self, moved: Flags, supply: Supply) -> None:
        network = self._network
        on_normal_route = network.supply(supply.open_elements | network.normally_open).load_live
        for load in np.flatnonzero(moved & ~on_normal_route).tolist():
            self.transfers.add((self._bank_before[load], int(supply.bank[network.loads[load].bus])))

    def _restore(self, returning: Flags, minutes: float) -> None:
        dark_minutes = minutes - self._dark_since
        is_long_enough = (dark_minutes > 0) & (dark_minutes >= self.surges.curves.min_outage_minutes - 1e-6)
        is_generation = self._network.shunts.planning_kva[: len(returning)].real < 0
        is_cold = returning & is_long_enough & ~self.in_transfer & ~is_generation
        self.surges = self.surges.after_pickup(is_cold, self._dark_since, minutes)
        self.planning_surges = self.planning_surges.after_pickup(is_cold, self._dark_since, minutes)
        pickup_factors = np.where(is_cold, self.surges.peaks, 1)
        for load in np.flatnonzero(returning).tolist():
            outage = self._outage.pop(load)
            if self.in_transfer[load]:
                outage["cause"] = "transfer"
            outage.update(to_minutes=minutes, restored=True, pickup_factor=float(pickup_factors[load]))
        self.in_transfer &= ~returning

    def end_transfers(self, begun_before_minutes: float) -> None:
        """Loads cut off before this time and still dark were dropped, not moved."""
        self.in_transfer &= self._dark_since >= begun_before_minutes

    def blame_faults(self, faulted: Flags | bool, undecided: Flags | bool) -> None:
        """Whoever protection cut off and is still out, even if shed before, and any dark load in a faulted block."""
        is_blamed = (self._cut_by_protection | faulted) & ~(self.served | undecided)
        is_blamed[[load for load, outage in self._outage.items() if outage["cause"] == "planned"]] = False
        self.blame(is_blamed, "fault")

    def blame_a_trip(self, cut_off: Flags) -> None:
        """A trip on load is an outage like a fault's."""
        self.blame(cut_off, "fault")
        for load in np.flatnonzero(cut_off & ~self.served).tolist():
            self._outage[load]["tripped_on_load"] = True

    def blame(self, cut_off: Flags, cause: str) -> None:
        for load in np.flatnonzero(cut_off & ~self.served).tolist():
            self._outage[load]["cause"] = cause
            self.in_transfer[load] = False

    def close_books(self, minutes: float) -> None:
        self.blame_faults(faulted=False, undecided=False)
        for outage in (*self._outage.values(), *(row for _, row in self._parts.values())):
            outage.update(to_minutes=minutes, restored=False, pickup_factor=np.nan)

    def outage_minutes(self, minutes: float) -> Floats:
        return np.where(self.served, 0, minutes - self._dark_since)

    def surge_factors(self, minutes: float) -> Floats:
        return self.surges.factors(minutes)
