"""Loads, DERs and capacitors as arrays of legs, and how their power follows voltage."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from restorsim.network.data.elements import (
    GROUND,
    PHASES,
    PHASORS,
    Branch,
    Bus,
    Complexes,
    Flags,
    Floats,
    Indices,
    Leg,
    Shunt,
    VoltageResponse,
)
from restorsim.network.data.graphs import edge_array
from restorsim.network.data.wiring import Wiring

_MOST_TERMS = 3
"""A ZIP load has three powers of voltage, and no model in OpenDSS has more."""
_PHASOR_OF_PHASE = dict(zip(PHASES, PHASORS, strict=True))


class ShuntTable:
    """One row for each shunt, and one for each of their legs."""

    def __init__(
        self,
        shunts: Sequence[Shunt],
        buses: Sequence[Bus],
        branches: Sequence[Branch],
        wiring: Wiring,
        power_scale: int,
    ) -> None:
        self.count = len(shunts)
        self._power_scale = power_scale
        self.bus: Indices = np.array([shunt.bus for shunt in shunts], dtype=np.intp)
        self.planning_kva: Complexes = np.array([complex(shunt.kw, shunt.kvar) for shunt in shunts], dtype=complex)
        wired = {node for branch in branches for terminal in branch.terminals for node in terminal}
        connections = [_connection(shunt, wiring, wired) for shunt in shunts]
        self.leg_count: Indices = np.array([len(legs) for legs, _ in connections], dtype=np.intp)
        self.owner: Indices = np.repeat(np.arange(self.count), self.leg_count)
        """The shunt of each leg."""
        self.legs = edge_array([leg for legs, _ in connections for leg in legs])
        self.leg_volts: Floats = np.array([volts for _, volts in connections], dtype=float)[self.owner]
        """The rated voltage over each leg."""
        self._is_phase = wiring.is_phase[self.legs]
        self._models = _LoadModels([shunts[index].response for index in self.owner.tolist()])
        self._responses: dict[tuple[float, ...], Floats] = {}

        self.single_phase_feeds = _single_phase_feeds(buses, branches, wiring)
        self.phase_shares: Complexes = np.array(
            [
                _phase_shares(self.single_phase_feeds.get(wiring.region[shunt.bus], legs), wiring)
                for shunt, (legs, _) in zip(shunts, connections, strict=True)
            ],
            dtype=complex,
        ).reshape(-1, len(PHASES))
        """The part of each shunt's power that the primary network carries on each phase, at balanced voltages."""

    def supplied(self, node_live: Flags) -> tuple[Flags, Flags]:
        """Which shunts have supply on all of their phases, and which on any."""
        live = node_live[self.legs] & self._is_phase
        missing = np.bincount(self.owner, (self._is_phase & ~live).any(axis=1), self.count)
        some = np.bincount(self.owner, live.any(axis=1), self.count) > 0
        return some & (missing == 0), some

    def across(self, volts: Complexes) -> Complexes:
        """The voltage over each leg."""
        return volts[self.legs[:, 0]] - volts[self.legs[:, 1]]

    def per_leg(self, kva: Complexes) -> Complexes:
        return (kva / np.maximum(self.leg_count, 1) / self._power_scale)[self.owner]

    def total(self, by_leg: Floats | Flags) -> Floats:
        return np.bincount(self.owner, by_leg, self.count).astype(float)

    def at_voltage(self, leg_kva: Complexes, across: Complexes | Floats) -> Complexes:
        """What legs of this nominal power draw at these voltages, by OpenDSS's load models."""
        factors = self._models.factors((np.abs(across) / self.leg_volts)[:, None])
        return np.asarray(leg_kva.real * factors[:, 0] + 1j * leg_kva.imag * factors[:, 1], dtype=complex)

    def at_rated_voltage(self, kva: Complexes, leg_volts: Floats) -> Complexes:
        """The power at rated voltage of shunts that draw `kva` with these voltages over their legs."""
        drawn = self.at_voltage(self.per_leg(np.full(self.count, 1 + 1j)), leg_volts) * self._power_scale
        kw_factor, kvar_factor = (np.maximum(self.total(part), 1e-3) for part in (drawn.real, drawn.imag))
        return kva.real / kw_factor + 1j * kva.imag / kvar_factor

    def response(self, voltages_pu: tuple[float, ...]) -> Floats:
        """By shunt, the kW that it draws at each of these voltages over its kW at rated voltage."""
        if voltages_pu not in self._responses:
            by_leg = [self._models.factors(np.full((len(self.owner), 1), pu))[:, 0] for pu in voltages_pu]
            by_shunt = [self.total(factors) / np.maximum(self.leg_count, 1) for factors in by_leg]
            self._responses[voltages_pu] = np.array(by_shunt).T
        return self._responses[voltages_pu]


class _LoadModels:
    """How the power of each leg follows its voltage. Voltages are one column, and factors two: for kW and for kvar."""

    def __init__(self, responses: Sequence[VoltageResponse]) -> None:
        padding = ((0.0, 0.0),) * _MOST_TERMS
        padded = [[(terms + padding)[:_MOST_TERMS] for terms in (one.kw_terms, one.kvar_terms)] for one in responses]
        terms = np.array(padded, dtype=float).reshape(-1, 2, _MOST_TERMS, 2)
        # Most networks have no ZIP load, and are quicker without the padding.
        term_count = _MOST_TERMS if terms[:, :, 1:, 0].any() else 1
        self._shares = terms[:, :, :term_count, 0]
        self._exponents = terms[:, :, :term_count, 1]
        self._low_pu = np.array([one.low_pu for one in responses], dtype=float)[:, None]
        self._min_pu = np.array([max(one.min_pu, 1e-3) for one in responses], dtype=float)[:, None]
        self._max_pu = np.array([one.max_pu for one in responses], dtype=float)[:, None]
        is_nominal_at_edges = np.array([one.nominal_at_edges for one in responses], dtype=bool)[:, None]
        self._at_min = np.where(is_nominal_at_edges, 1, self._within_range(self._min_pu))
        self._at_max = np.where(is_nominal_at_edges, 1, self._within_range(self._max_pu))

    def _within_range(self, voltage_pu: Floats) -> Floats:
        return (self._shares * np.maximum(voltage_pu, 1e-6)[:, :, None] ** self._exponents).sum(axis=2)

    def factors(self, voltage_pu: Floats) -> Floats:
        """What each leg draws over its nominal power."""
        factors = self._within_range(voltage_pu)
        is_high = voltage_pu > self._max_pu
        if is_high.any():
            # Above its range, a load is a constant impedance.
            factors = np.where(is_high, self._at_max * (voltage_pu / self._max_pu) ** 2, factors)
        is_low = voltage_pu < self._min_pu
        if is_low.any():
            # Below its range, the current falls in a straight line to that of its nominal impedance at `low_pu`.
            share_of_way = (voltage_pu - self._low_pu) / np.maximum(self._min_pu - self._low_pu, 1e-9)
            on_the_line = self._low_pu + share_of_way * (self._at_min / self._min_pu - self._low_pu)
            current_pu = np.where(share_of_way > 0, on_the_line, voltage_pu)
            factors = np.where(is_low, current_pu * voltage_pu, factors)
        return factors


def _connection(shunt: Shunt, wiring: Wiring, wired: set[int]) -> tuple[tuple[Leg, ...], float]:
    """A shunt's legs and their rated volts. A wye with no path for neutral current becomes its delta equivalent."""
    phases, neutrals = zip(*shunt.legs, strict=True)
    is_wye = not any(wiring.is_phase[node] for node in neutrals)
    floating = is_wye and neutrals[0] != GROUND and neutrals[0] not in wired
    if is_wye and len(phases) == 3 and (floating or not wiring.grounded[shunt.bus]):
        return tuple(zip(phases, (*phases[1:], phases[0]), strict=True)), shunt.leg_volts * 3**0.5
    return shunt.legs, shunt.leg_volts


def _single_phase_feeds(buses: Sequence[Bus], branches: Sequence[Branch], wiring: Wiring) -> dict[int, tuple[Leg, ...]]:
    """For each secondary fed by single-phase transformers from one pair of conductors, that pair."""
    feeds: dict[int, set[Leg]] = {}
    for branch in branches:
        if branch.windings:
            high = max(range(len(branch.buses)), key=lambda winding: buses[branch.buses[winding]].base_ll_kv)
            for bus in branch.buses:
                if buses[bus].base_ll_kv < buses[branch.buses[high]].base_ll_kv / 2:
                    feeds.setdefault(wiring.region[bus], set()).update(branch.windings[high])
    return {region: tuple(legs) for region, legs in feeds.items() if len(legs) == 1}


def _phase_shares(legs: Sequence[Leg], wiring: Wiring) -> list[complex]:
    """Each end of a leg carries its own voltage, over that across the leg, as its share of the leg's power."""
    shares = [0j] * len(PHASES)
    for leg in legs:
        one, other = (_PHASOR_OF_PHASE.get(wiring.node_phase[node], 0) for node in leg)
        for node, phasor, sign in ((leg[0], one, 1), (leg[1], other, -1)):
            if phasor and one != other:
                shares[wiring.node_phase[node] - 1] += sign * phasor / (one - other) / len(legs)
    return shares
