"""The angle across an open switch, which must be small for it to be closed in parallel."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from restorsim.network.data.elements import GROUND, PHASES, Branch, Complexes, Flags
from restorsim.network.topology.network import Network
from restorsim.network.topology.supply import Supply

_SAME_DEG = 1e-4


def angle_across_deg(network: Network, supply: Supply, volts: Complexes, element: str) -> float:
    """The largest on any phase that has supply on both sides. It is NaN if the voltages are unknown.

    It is infinite if the sides differ in the phase shifts that the model leaves out, since the model then has the wrong
    current for the loop, however small the angle.
    """
    branch = network.branch[element]
    far_lag = _dropped_lag_deg(network, supply, branch.buses[:2][-1])
    near_lag = 0.0 if branch.kind == "source" else _dropped_lag_deg(network, supply, branch.buses[0])
    near_lag += network.dropped_shifts_deg.get(element, 0.0)
    if not _are_alike([near_lag, far_lag]):
        return math.inf
    far_nodes = np.array(branch.terminals[0 if branch.kind == "source" else 1])
    near_volts, is_live = _brought_across(branch, supply, volts)
    is_live &= network.wiring.is_phase[far_nodes] & supply.node_live[far_nodes]
    sides = [near_volts[is_live], volts[far_nodes[is_live]]]
    if not network.wiring.grounded[list(branch.buses)].all() and is_live.sum() > 1:
        sides = [side - np.roll(side, 1) for side in sides]  # With no ground, only voltages between phases tell.
    return float(np.abs(np.angle(sides[0] * sides[1].conj(), deg=True)).max(initial=0))


def _are_alike(angles_deg: list[float]) -> bool:
    return all(abs(math.remainder(angle - angles_deg[0], 360)) < _SAME_DEG for angle in angles_deg)


def ties_with_reversed_phases(network: Network, volts: Complexes) -> list[str]:
    """The three-phase ties on whose two sides the phases follow each other in opposite orders, in the healthy model."""
    found = []
    for name in sorted(network.normally_open.difference(network.formers)):
        sides = [np.array(nodes)[network.wiring.is_phase[list(nodes)]] for nodes in network.branch[name].terminals]
        if all(len(nodes) == len(PHASES) and network.normal_supply.node_live[nodes].all() for nodes in sides):
            one, other = (_turns_forward(volts[nodes]) for nodes in sides)
            found += [name] * (one != other)
    return found


def _turns_forward(volts: Complexes) -> bool:
    between_phases = volts - np.roll(volts, -1)
    return bool(np.angle(between_phases[0] * between_phases[1].conjugate()) > 0)


def sources_at_one_angle(network: Network) -> list[str]:
    """The model's sources, if it has several and gives them all the same angle. Else nothing."""
    sources = [one for one in network.branches if one.kind == "source" and one.name not in network.formers]
    angles_deg = [
        float(np.angle(one.source_volts[0], deg=True)) - network.dropped_shifts_deg.get(one.name, 0) for one in sources
    ]
    return [one.name for one in sources] if len(sources) > 1 and _are_alike(angles_deg) else []


def _brought_across(branch: Branch, supply: Supply, volts: Complexes) -> tuple[Complexes, Flags]:
    """The voltages that it would put on the conductors of its far terminal with no load, and which of them are live."""
    if branch.kind == "source":
        return np.array(branch.source_volts), np.ones(branch.phases, dtype=bool)
    near = np.array(branch.terminals[0])
    if branch.kind != "transformer":
        return volts[near], supply.node_live[near]
    is_free = np.concatenate(branch.terminals) != GROUND
    is_free[: len(near)] = False
    driven = -branch.admittance[is_free, : len(near)] @ volts[near]
    open_circuit = np.zeros(len(is_free), dtype=complex)
    open_circuit[is_free] = np.linalg.pinv(branch.admittance[np.ix_(is_free, is_free)]) @ driven
    far = open_circuit[len(near) :][: len(branch.terminals[1])]
    return far, np.full(len(far), supply.node_live[near].any())


def _dropped_lag_deg(network: Network, supply: Supply, bus: int) -> float:
    """How far a bus lags in the field by the phase shifts that the model leaves out."""
    lags_deg: dict[tuple[int, int], float] = {}
    for name, shift_deg in network.dropped_shifts_deg.items():
        if name not in supply.open_elements:
            branch = network.branch[name]
            first, second = (network.wiring.grid_bus, *branch.buses) if branch.kind == "source" else branch.buses[:2]
            lags_deg |= {(second, first): shift_deg, (first, second): -shift_deg}
    return sum(lags_deg.get(lower_and_upper, 0.0) for lower_and_upper in pairwise(supply.path_to_source(bus)))


def out_of_step(angle_deg: float, limit_deg: float) -> str:
    """Why two sides may not be paralleled, or nothing."""
    if np.isnan(angle_deg):
        return "the angle across it is not known"
    if np.isinf(angle_deg):
        return "its two sides differ in the phase angle by which their transformers shift"
    return f"the angle across it is {angle_deg:.1f}° (limit {limit_deg:g}°)" if angle_deg > limit_deg else ""
