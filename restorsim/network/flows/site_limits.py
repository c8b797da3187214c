"""A study's limits laid on a reduced network, so that a sweep can be judged.

Each monitor stands as a limit on one reading of a site or an arc, shifted by what the reduction leaves out: the drop
along a lateral, or the load between the ends of an edge. Those shifts are taken from AC solves. Where none is known
yet the limit errs toward passing, since a state that passes wrongly is caught in AC, and one that fails is never tried.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from restorsim.network.data.elements import Flags, Floats, Indices
from restorsim.network.flows.reduced import NO_EDGE
from restorsim.network.flows.sweep import Flows, Sweep, Trees
from restorsim.network.limits.monitors import Monitors

LOW, HIGH, FLOWS = slice(0, 3), slice(3, 6), slice(6, None)
"""The readings of a place: its negated voltages, its voltages, and then currents and powers in kVA."""
_OWN, _THROUGH, _AMPS = 6, 7, 8
_OF_ARC = {"amps": 0, "kw": 1, "kvar": 2, "kva": 3}
_SITE_READINGS, _ARC_READINGS = 8, 4
_SWEEP_ERROR = np.r_[[2e-5] * 6, [2e-4] * 6]
"""As a share of each reading: how much it can depend on the states that are solved beside it."""


def readings_of(flows: Flows) -> Floats:
    """By place."""
    found, size = np.empty((len(flows.kva), _SITE_READINGS + _ARC_READINGS)), np.abs(flows.volts)
    found[:, LOW], found[:, HIGH], total = -size, size, flows.kva[:, 0] + flows.kva[:, 1] + flows.kva[:, 2]
    found[:, _OWN] = largest(np.abs(flows.own_kva) / size)
    found[:, _THROUGH] = found[:, _AMPS] = largest(np.abs(flows.kva) / size)
    found[:, _AMPS + 1], found[:, _AMPS + 2], found[:, _AMPS + 3] = (
        np.abs(total.real),
        np.abs(total.imag),
        np.abs(total),
    )
    return found


def largest(by_phase: Floats) -> Floats:
    """Several times quicker than a reduction along so short an axis."""
    return np.maximum(np.maximum(by_phase[:, 0], by_phase[:, 1]), by_phase[:, 2])


@dataclass(frozen=True)
class Ceilings:
    by_site: Floats
    by_arc: Floats

    def excess(self, flows: Flows, margins: Floats | float = 0) -> Floats:
        """By place, how far each reading is past its ceiling."""
        found = readings_of(flows)
        if np.any(margins):
            found += margins
        found[:, :_SITE_READINGS] -= self.by_site.take(flows.trees.site, axis=0)
        found[:, _SITE_READINGS:] -= self.by_arc.take(flows.trees.arc, axis=0)
        return found

    def eased_to(self, flows: Flows, margins: Floats | float = 0) -> Ceilings:
        """So that this one state keeps them."""
        trees, by_site, by_arc, readings = flows.trees, self.by_site.copy(), self.by_arc.copy(), readings_of(flows)
        readings += np.abs(readings) * _SWEEP_ERROR + margins
        by_site[trees.site] = np.maximum(by_site[trees.site], readings[:, :_SITE_READINGS])
        by_arc[trees.arc] = np.maximum(by_arc[trees.arc], readings[:, _SITE_READINGS:])
        return Ceilings(by_site, by_arc)

    def with_kw(self, edge: int, kw: float) -> Ceilings:
        by_arc = self.by_arc.copy()
        by_arc[2 * edge, _OF_ARC["kw"]] = min(by_arc[2 * edge, _OF_ARC["kw"]], kw)
        return Ceilings(self.by_site, by_arc)


class SiteLimits:
    """Each monitor has two slots, of which a state uses one: the sites around a bus, or the two arcs of an edge."""

    def __init__(self, sweep: Sweep, monitors: Monitors, highest_demand_factor: float) -> None:
        reduced, network, flows = sweep.reduced, monitors.network, monitors.flows
        self._voltages = slice(flows.start)
        self._site_slots, self._arc_slots = reduced.site_count * _SITE_READINGS, len(sweep.phases) * _ARC_READINGS
        buses, phases = monitors.buses[self._voltages], np.tile(_primary_phases(monitors), 2)
        readings = phases + np.repeat([LOW.start, HIGH.start], len(monitors.points))
        voltage_slots = reduced.sites_around_bus[buses] * _SITE_READINGS + readings[:, None]

        edges, kinds = reduced.edge_of_branch[monitors.branches], monitors.kinds[flows]
        of_arc = np.array([_OF_ARC[kind] for kind in kinds.tolist()], dtype=np.intp)
        arc_slots = self._site_slots + (2 * edges[:, None] + [0, 1]) * _ARC_READINGS + of_arc[:, None]
        is_in_mesh = reduced.is_in_mesh[monitors.branches]
        off_way = reduced.site_of_bus[monitors.buses[flows]] * _SITE_READINGS + np.where(is_in_mesh, _THROUGH, _OWN)
        is_off_way = (edges == NO_EDGE) | is_in_mesh
        self._slots: Indices = np.r_[voltage_slots, np.where(edges[:, None] == NO_EDGE, off_way[:, None], arc_slots)]
        self._is_off_way: Flags = np.r_[np.zeros(flows.start, dtype=bool), is_off_way]
        """A lateral, or part of a mesh, whose flow is only known to be in proportion to its slot's."""
        self._scale: Floats = np.where(monitors.kinds == "amps", reduced.impedances.kva_per_amp[monitors.buses], 1)

        shunts = network.shunts
        phase_kva = np.abs(shunts.planning_kva) * np.abs(shunts.phase_shares).max(axis=1, initial=0)
        inner_kva = np.bincount(reduced.edge_of_shunt + 1, phase_kva, len(reduced.ends) + 1)[edges + 1]
        self._guessed: Floats = np.r_[
            np.where(np.isin(buses, reduced.site_bus), 0, np.nan),
            np.where(is_off_way, np.nan, -inner_kva * highest_demand_factor),
        ][:, None]
        self._anchored, self._learnt = np.full((2, *self._slots.shape), np.nan)

    def _shifts(self, flows: Flows, values: Floats, bounds: Floats) -> Floats:
        """What each monitor reads in AC, less what its slot reads in the sweep of the same state."""
        slots = np.full(self._site_slots + self._arc_slots, np.nan)
        by_site, by_arc = self._tables(slots)
        by_site[flows.trees.site], by_arc[flows.trees.arc] = np.hsplit(readings_of(flows), [_SITE_READINGS])
        readings = slots[self._slots]
        voltages = readings[self._voltages]
        voltages[np.arange(len(voltages)), np.argmin(voltages, axis=1)] = np.nan
        shifts = (values * self._scale)[:, None] - readings
        shifts[self._is_off_way] = np.nan
        is_past = self._is_off_way & (values > bounds)
        share = (bounds[is_past] / values[is_past])[:, None]
        shifts[is_past] = (bounds * self._scale)[is_past, None] - readings[is_past] * share
        return shifts

    def _tables(self, slots: Floats) -> tuple[Floats, Floats]:
        by_site, by_arc = np.split(slots, [self._site_slots])
        return by_site.reshape(-1, _SITE_READINGS), by_arc.reshape(-1, _ARC_READINGS)

    def anchor(self, flows: Flows, values: Floats, bounds: Floats) -> None:
        """Make the sweep of the present state read as its AC solve does."""
        self._anchored = self._shifts(flows, values, bounds)

    def learn(self, flows: Flows, values: Floats, bounds: Floats) -> None:
        """From the AC solve of another state: the limits that it breaks, and those that the present one cannot show."""
        is_new = (values > bounds) | (np.isnan(self._anchored).all(axis=1))
        shifts = self._shifts(flows, values, bounds)
        is_new = (is_new[:, None] | np.isnan(self._anchored) & (self._guessed < 0)) & ~np.isnan(shifts)
        self._learnt[is_new] = shifts[is_new]

    def forget_where_anchored(self) -> None:
        self._learnt[~np.isnan(self._anchored).all(axis=1)] = np.nan

    def ceilings(self, bounds: Floats) -> Ceilings:
        shifts = np.fmax(self._anchored, self._learnt)
        shifts = np.where(np.isnan(shifts), self._guessed, shifts)
        slots = np.full(self._site_slots + self._arc_slots, np.inf)
        np.fmin.at(slots, self._slots.ravel(), ((bounds * self._scale)[:, None] - shifts).ravel())
        return Ceilings(*self._tables(slots))


def _primary_phases(monitors: Monitors) -> Indices:
    """The phase, from 0, that feeds each judged point."""
    network = monitors.network
    wiring, feeds = network.wiring, network.shunts.single_phase_feeds
    nodes = wiring.points.nodes[monitors.points, 0]
    feeding = np.full(wiring.region.max() + 1, -1)
    feeding[list(feeds)] = [legs[0][0] for legs in feeds.values()]
    feeding = feeding[wiring.region[wiring.node_bus[nodes]]]
    return np.maximum(wiring.node_phase[np.where(feeding < 0, nodes, feeding)] - 1, 0)


def lacks_a_phase(sweep: Sweep, trees: Trees, needs: Flags) -> Flags:
    """By place: whether some phase that its site `needs` does not reach it."""
    missing = trees.above((~sweep.phases).astype(float).take(trees.arc, axis=0))
    return largest(missing * needs.take(trees.site, axis=0)) > 0
