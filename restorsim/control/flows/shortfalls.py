"""From how far a configuration is past its limits to how much load would have to go. These are estimates."""

from __future__ import annotations

import numpy as np

from restorsim.control.belief.demand import Demand
from restorsim.control.belief.horizon import Horizon
from restorsim.control.flows.switches import Switches
from restorsim.control.task.task import Aims
from restorsim.network.data.elements import Flags, Floats, Indices
from restorsim.network.flows.site_limits import (
    ARC_GROUND,
    ARC_POWERS,
    FLOWS,
    HIGH,
    LOW,
    PHASE_CURRENTS,
    largest,
)
from restorsim.network.flows.sweep import Trees

_WITHOUT_LOSSES = 0.9
"""Count 90 % of a voltage's excess as due to load that meters must shed. The rest is losses, which fall with it."""
_ESTIMATE_ERROR = 0.02
"""Of the estimate of how much flexible load has room. Nothing is operated, and no load moved, for a smaller gain."""


class Shortfalls:
    """For one step. Wherever a method takes an excess, that is by place and reading, as `Ceilings.excess` gives it."""

    def __init__(self, switches: Switches, horizon: Horizon, aims: Aims) -> None:
        network = horizon.seen.network
        sweep = switches.sweep
        by_site = switches.reduced.by_site
        self._load_kw = network.load_kw
        self._worth = aims.worth
        self.worth_per_firm_kva = self._least_worth_per_kva(~aims.stays_on & ~aims.is_flexible, horizon.demand)
        self._worth_per_flexible_kva = self._least_worth_per_kva(aims.is_flexible, horizon.at_rest)
        self._worth_to_shed = by_site(network.load_kw * aims.is_flexible) * self._least_weight(aims.is_flexible)
        """By site, of all its flexible load, taken to be of the least priority, since that is shed first."""

        self._phase_count = np.maximum(sweep.phases.sum(axis=1), 1)
        load_angle = np.exp(-1j * np.angle(network.shunts.planning_kva[: len(network.loads)].sum()))
        drop_pu = (sweep.impedance.sum(axis=(1, 2)) * load_angle).real / self._phase_count**2
        self.drop_per_kva: Floats = np.abs(drop_pu)
        """By arc: the voltage lost to one kVA of typical load, spread over its phases."""

    def _least_weight(self, loads: Flags) -> float:
        """The worth of a kW of the least important of these loads that has any."""
        counts = loads & (self._worth > 0)
        return float((self._worth[counts] / self._load_kw[counts]).min()) if counts.any() else 1.0

    def _least_worth_per_kva(self, loads: Flags, demand: Demand) -> float:
        """Of the least important of these loads, at the mean kW for each kVA that they draw."""
        kva = np.abs(demand.kva[: len(loads)])
        loads = loads & (self._worth > 0) & (kva > 0)
        if not loads.any():
            return 1.0
        return float(self._least_weight(loads) * self._load_kw[loads].sum() / kva[loads].sum())

    def of_firm_load(self, trees: Trees, excess: Floats) -> Floats:
        """By state, the least worth that switches would have to cut off for the limits to hold."""
        excess_kva = np.maximum(self._overload_kva(trees, excess), self._off_voltage_kva(trees, excess))
        return _worst_of_each_area(trees, excess_kva) * self.worth_per_firm_kva

    def _overload_kva(self, trees: Trees, excess: Floats) -> Floats:
        """By place, the load that would have to go for its currents and powers."""
        currents_kva = largest(excess[:, PHASE_CURRENTS]) * self._phase_count[trees.arc]
        return np.maximum(np.maximum(currents_kva, largest(excess[:, ARC_POWERS])), excess[:, ARC_GROUND])

    def _off_voltage_kva(self, trees: Trees, excess: Floats) -> Floats:
        """By place, the load that would have to go there for its voltages."""
        voltage_pu = np.maximum(largest(excess[:, LOW]), largest(excess[:, HIGH]))
        return voltage_pu / np.maximum(trees.above(self.drop_per_kva[trees.arc]), 1e-9)

    def flexible_served(
        self,
        trees: Trees,
        flexible_worth: Floats,
        firm_excess: Floats,
        filled_excess: Floats,
        operations: Indices,
        moves_load: Flags,
    ) -> Floats:
        """By state, the flexible worth that has room, less what is in doubt where a change rests on that estimate.

        `flexible_worth` is all that has supply. It, `operations` and `moves_load` are by state.
        """
        by_place = self._without_room(trees, firm_excess, filled_excess)
        no_room = np.minimum(_worst_of_each_area(trees, by_place), flexible_worth)
        in_full_areas = _worst_of_each_area(trees, trees.below(self._worth_to_shed[trees.site]) * (by_place > 0))
        served = flexible_worth - no_room
        in_doubt_by_operation = np.maximum(in_full_areas - no_room, np.minimum(no_room, served))
        return served - (in_doubt_by_operation * operations + no_room * moves_load) * _ESTIMATE_ERROR

    def _without_room(self, trees: Trees, firm_excess: Floats, filled_excess: Floats) -> Floats:
        """By place, the worth that meters must shed for its limits, from its readings without that load and with it."""
        past = np.maximum(filled_excess[:, FLOWS], 0)
        # A flow that is a third of the way past its limit, from where it is without them, costs a third of them.
        room = np.clip(-firm_excess[:, FLOWS], 1e-9, 1e12)
        shares = past / (past + room)
        to_shed = self._worth_to_shed[trees.site]
        # The first of the flows is the site's own current, and the others are of all that it feeds.
        for_flows = np.maximum(shares[:, 0] * to_shed, shares[:, 1:].max(axis=1) * trees.below(to_shed))
        firm_kva = np.maximum(self._off_voltage_kva(trees, firm_excess), 0)
        flexible_kva = self._off_voltage_kva(trees, filled_excess) - firm_kva
        for_voltages = flexible_kva * self._worth_per_flexible_kva * _WITHOUT_LOSSES
        return np.maximum(for_flows, for_voltages)


def _worst_of_each_area(trees: Trees, by_place: Floats) -> Floats:
    """Summed by state. Limits broken one below another can be mended by the same load, so the worst of them counts."""
    is_past = by_place > 0
    past = np.flatnonzero(is_past)
    tops = np.flatnonzero(trees.above(is_past.astype(np.intp))[past] == 1)
    return np.bincount(trees.state[past[tops]], np.maximum.reduceat(by_place[past], tops), trees.count).astype(float)
