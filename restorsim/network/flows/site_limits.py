"""A study's limits laid on a reduced network, so that a sweep can be judged.

Each monitor stands as a limit on one reading of a site or an arc, shifted by what the reduction leaves out: the drop
along a lateral, or the load between the ends of an edge. Those shifts are taken from AC solves. Where none is known
yet the limit errs toward passing, since a state that passes wrongly is caught in AC, and one that fails is never tried.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from restorsim.network.data.elements import Flags, Floats, Indices
from restorsim.network.flows.reduced import ReducedNetwork
from restorsim.network.flows.sweep import Flows, Sweep, Trees
from restorsim.network.limits.monitors import CURRENTS, Monitors
from restorsim.network.topology.zones import NO_EDGE

# The readings of a place, as columns. Those before `_SITE_READINGS` are its site's, and the rest are its arc's.
LOW = slice(0, 3)
"""Its voltages, negated so that every limit is a ceiling."""
HIGH = slice(3, 6)
"""Its voltages."""
FLOWS = slice(6, None)
"""All its currents and powers. A current is that of the worst phase, in kVA at 1 pu."""
_OWN_AMPS = 6
"""The current that the site itself draws, by which a lateral is judged."""
THROUGH_AMPS = 7
"""The current that reaches the site, by which a branch in a mesh is judged."""
ARC_AMPS = 8
"""The same current, by which the branches of the arc are judged."""
PHASE_CURRENTS = slice(_OWN_AMPS, ARC_AMPS + 1)
ARC_POWERS = slice(9, 12)
"""The kW, kvar and kVA through the arc."""
ARC_GROUND = 12
"""The sum of the phases' currents through the arc."""
READING_COUNT = ARC_GROUND + 1
"""How many readings a place has."""
_SITE_READINGS = ARC_AMPS
"""How many of them are its site's."""
_ARC_READINGS = READING_COUNT - _SITE_READINGS
"""How many of them are its arc's."""
_ARC_COLUMN = {"amps": 0, "kw": 1, "kvar": 2, "kva": 3, "ground_amps": 4}
"""Where each kind of monitor is among an arc's own readings."""
SWEEP_ERROR = np.r_[[2e-5] * 6, [2e-4] * 7]
"""As a share of each voltage, then of each flow: how much it can depend on the states that are solved beside it."""
_PHASE_TURNS = np.exp(2j * np.pi / 3 * np.arange(3))
"""The sweep turns each phase to lie along the first. This turns the conjugates of their currents back."""


def readings_of(flows: Flows) -> Floats:
    """By place, with the columns above."""
    voltage_pu = np.abs(flows.volts)
    amps = largest(np.abs(flows.kva) / voltage_pu)
    total_kva = flows.kva[:, 0] + flows.kva[:, 1] + flows.kva[:, 2]
    readings = np.empty((len(flows.kva), READING_COUNT))
    readings[:, LOW] = -voltage_pu
    readings[:, HIGH] = voltage_pu
    readings[:, _OWN_AMPS] = largest(np.abs(flows.own_kva) / voltage_pu)
    readings[:, THROUGH_AMPS] = amps
    readings[:, ARC_AMPS] = amps
    of_arc = readings[:, _SITE_READINGS:]
    of_arc[:, _ARC_COLUMN["kw"]] = np.abs(total_kva.real)
    of_arc[:, _ARC_COLUMN["kvar"]] = np.abs(total_kva.imag)
    of_arc[:, _ARC_COLUMN["kva"]] = np.abs(total_kva)
    watches_ground = flows.trees.watches_ground
    readings[:, ARC_GROUND] = np.abs((flows.kva / flows.volts) @ _PHASE_TURNS) if watches_ground else 0
    return readings


def largest(by_phase: Floats) -> Floats:
    """The largest of three phases. This is several times quicker than `max` along so short an axis."""
    return np.maximum(np.maximum(by_phase[:, 0], by_phase[:, 1]), by_phase[:, 2])


@dataclass(frozen=True)
class Ceilings:
    """The most that each reading of each site and arc may be."""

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

    def at_least(self, trees: Trees, readings: Floats) -> Ceilings:
        """The higher of each ceiling and its reading, which is by place of one state."""
        by_site = self.by_site.copy()
        by_arc = self.by_arc.copy()
        by_site[trees.site] = np.maximum(by_site[trees.site], readings[:, :_SITE_READINGS])
        by_arc[trees.arc] = np.maximum(by_arc[trees.arc], readings[:, _SITE_READINGS:])
        return Ceilings(by_site, by_arc)

    def lower_of(self, other: Ceilings) -> Ceilings:
        return Ceilings(np.minimum(self.by_site, other.by_site), np.minimum(self.by_arc, other.by_arc))

    def with_kw(self, edge: int, kw: float) -> Ceilings:
        """The ceilings, with at most this many kW forward along an edge."""
        slot = (2 * edge, _ARC_COLUMN["kw"])
        by_arc = self.by_arc.copy()
        by_arc[slot] = min(by_arc[slot], kw)
        return Ceilings(self.by_site, by_arc)


class SiteLimits:
    """A slot is one reading of one site or arc. All the sites' slots are numbered first, and then the arcs'.

    Each monitor has two slots, of which a state uses one: the sites around a bus, or the two arcs of an edge.
    A shift is what the monitor reads in AC less what its slot reads in the sweep, and is NaN while it is not known.
    """

    def __init__(self, sweep: Sweep, monitors: Monitors, highest_demand_factor: float) -> None:
        reduced = sweep.reduced
        self._voltages = slice(monitors.flows.start)
        self._site_slot_count = reduced.site_count * _SITE_READINGS
        self._slot_count = self._site_slot_count + len(sweep.phases) * _ARC_READINGS
        self._slots: Indices = np.r_[_voltage_slots(reduced, monitors), _flow_slots(reduced, monitors)]
        """By monitor, its two slots."""
        is_current = np.isin(monitors.kinds, CURRENTS)
        self._scale: Floats = np.where(is_current, reduced.impedances.kva_per_amp[monitors.buses], 1)
        """From each monitor's unit to its slots'."""

        edges = reduced.edge_of_branch[monitors.branches]
        is_off_way = (edges == NO_EDGE) | reduced.is_in_mesh[monitors.branches]
        self._is_off_way: Flags = np.r_[np.zeros(monitors.flows.start, dtype=bool), is_off_way]
        """A lateral, or part of a mesh, whose flow is only known to be in proportion to its slot's."""

        is_at_site = np.isin(monitors.buses[self._voltages], reduced.site_bus)
        voltage_shifts = np.where(is_at_site, 0, np.nan)
        flow_shifts = np.where(is_off_way, np.nan, -_kva_along(reduced, edges) * highest_demand_factor)
        self._guessed: Floats = np.r_[voltage_shifts, flow_shifts][:, None]
        """The shifts that stand until AC gives better. They err toward passing."""
        self._anchored = np.full(self._slots.shape, np.nan)
        """The shifts from the AC solve of the present state."""
        self._learnt = np.full(self._slots.shape, np.nan)
        """The shifts from the AC solves of other states."""

    def anchor(self, flows: Flows, values: Floats, bounds: Floats) -> None:
        """Make the sweep of the present state read as its AC solve does."""
        self._anchored = self._shifts(flows, values, bounds)

    def learn(self, flows: Flows, values: Floats, bounds: Floats) -> None:
        """From the AC solve of another state: the limits that it breaks, and those that the present one cannot show."""
        shifts = self._shifts(flows, values, bounds)
        is_broken = values > bounds
        lacks_anchor = np.isnan(self._anchored)
        lacks_both_anchors = lacks_anchor.all(axis=1)
        has_only_a_guess = lacks_anchor & (self._guessed < 0)
        is_wanted = (is_broken | lacks_both_anchors)[:, None] | has_only_a_guess
        is_learnt = is_wanted & ~np.isnan(shifts)
        self._learnt[is_learnt] = shifts[is_learnt]

    def forget_where_anchored(self) -> None:
        """Drop what other states taught about each monitor that the present state shows."""
        self._learnt[~np.isnan(self._anchored).all(axis=1)] = np.nan

    def ceilings(self, bounds: Floats) -> Ceilings:
        """Each slot takes the tightest of its monitors' bounds, less their shifts."""
        shifts = np.fmax(self._anchored, self._learnt)
        shifts = np.where(np.isnan(shifts), self._guessed, shifts)
        shifted_bounds = (bounds * self._scale)[:, None] - shifts
        by_slot = np.full(self._slot_count, np.inf)
        np.fmin.at(by_slot, self._slots.ravel(), shifted_bounds.ravel())
        return Ceilings(*self._by_site_and_arc(by_slot))

    def _shifts(self, flows: Flows, values: Floats, bounds: Floats) -> Floats:
        """By monitor and slot, from the sweep and the AC `values` of one state."""
        by_slot = np.full(self._slot_count, np.nan)
        by_site, by_arc = self._by_site_and_arc(by_slot)
        by_place = readings_of(flows)
        by_site[flows.trees.site] = by_place[:, :_SITE_READINGS]
        by_arc[flows.trees.arc] = by_place[:, _SITE_READINGS:]
        readings = by_slot[self._slots]
        # A voltage is tied only to the worse of the two sites around its bus.
        voltages = readings[self._voltages]
        voltages[np.arange(len(voltages)), np.argmin(voltages, axis=1)] = np.nan
        shifts = (values * self._scale)[:, None] - readings

        # A branch off the way is limited only once it is overloaded. Its slot must then fall in the same proportion.
        shifts[self._is_off_way] = np.nan
        is_overloaded = self._is_off_way & (values > bounds)
        allowed_share = (bounds[is_overloaded] / values[is_overloaded])[:, None]
        shifts[is_overloaded] = (bounds * self._scale)[is_overloaded, None] - readings[is_overloaded] * allowed_share
        return shifts

    def _by_site_and_arc(self, by_slot: Floats) -> tuple[Floats, Floats]:
        """Two views, so what is written to them is written to `by_slot`."""
        by_site, by_arc = np.split(by_slot, [self._site_slot_count])
        return by_site.reshape(-1, _SITE_READINGS), by_arc.reshape(-1, _ARC_READINGS)


def _voltage_slots(reduced: ReducedNetwork, monitors: Monitors) -> Indices:
    """For each voltage monitor, its phase at the two sites around its bus."""
    phases = _primary_phases(monitors)
    columns = np.r_[LOW.start + phases, HIGH.start + phases]
    sites = reduced.sites_around_bus[monitors.buses[: monitors.flows.start]]
    return sites * _SITE_READINGS + columns[:, None]


def _flow_slots(reduced: ReducedNetwork, monitors: Monitors) -> Indices:
    """For each flow monitor, the two arcs of its edge or, if it is on no edge, its nearest site twice."""
    edges = reduced.edge_of_branch[monitors.branches][:, None]
    arcs = 2 * edges + [0, 1]
    arc_columns = np.array([_ARC_COLUMN[kind] for kind in monitors.kinds[monitors.flows].tolist()], dtype=np.intp)
    arc_slots = reduced.site_count * _SITE_READINGS + arcs * _ARC_READINGS + arc_columns[:, None]
    sites = reduced.site_of_bus[monitors.buses[monitors.flows]]
    site_columns = np.where(reduced.is_in_mesh[monitors.branches], THROUGH_AMPS, _OWN_AMPS)
    site_slots = sites * _SITE_READINGS + site_columns
    return np.where(edges == NO_EDGE, site_slots[:, None], arc_slots)


def _kva_along(reduced: ReducedNetwork, edges: Indices) -> Floats:
    """The kVA of the shunts between the ends of each of these edges, each counted on its heaviest phase."""
    shunts = reduced.network.shunts
    phase_kva = np.abs(shunts.planning_kva) * np.abs(shunts.phase_shares).max(axis=1, initial=0)
    # Edges are counted from 1 here, since `NO_EDGE` is -1.
    return np.bincount(reduced.edge_of_shunt + 1, phase_kva, len(reduced.ends) + 1).astype(float)[edges + 1]


def _primary_phases(monitors: Monitors) -> Indices:
    """The phase, from 0, that feeds each judged point."""
    wiring = monitors.network.wiring
    feeds = monitors.network.shunts.single_phase_feeds
    nodes = wiring.points.nodes[monitors.points, 0]
    # A point on a single-phase secondary takes the phase of the primary node that feeds its transformer.
    primary_node_of_region = np.full(wiring.region.max() + 1, -1)
    primary_node_of_region[list(feeds)] = [legs[0][0] for legs in feeds.values()]
    primary_nodes = primary_node_of_region[wiring.region[wiring.node_bus[nodes]]]
    primary_nodes = np.where(primary_nodes < 0, nodes, primary_nodes)
    return np.maximum(wiring.node_phase[primary_nodes] - 1, 0)


def lacks_a_phase(sweep: Sweep, trees: Trees, needs: Flags) -> Flags:
    """By place: whether some phase that its site `needs` does not reach it."""
    missing = trees.above((~sweep.phases).astype(float).take(trees.arc, axis=0))
    return largest(missing * needs.take(trees.site, axis=0)) > 0
