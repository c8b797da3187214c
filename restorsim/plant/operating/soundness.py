"""Whether a solve can be believed. OpenDSS reports convergence on a singular matrix, and at zero volts."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from restorsim.network.data.elements import VA_PER_KVA, Complexes, Floats
from restorsim.network.topology.network import Network
from restorsim.network.topology.supply import Supply

_HIGHEST_PU = 3.0
_LOWEST_PU = 0.05
_MOST_IMBALANCE = 0.002
"""Of the power that flows. A solve at OpenDSS's own tolerance balances about ten times better."""
_ROUNDING_KVA = 0.05
_DEAD_SHARE = 0.01
BACK_FED_SHARE = 0.5
"""A dead phase beside live ones is fed back through delta loads at up to half voltage, so its load draws a little."""


def flaw_in(
    network: Network,
    supply: Supply,
    volts: Complexes,
    voltage_pu: Floats,
    element_kva: Complexes,
    load_kva: Complexes,
    is_set_to_draw: Callable[[int], bool],
) -> str:
    """What is physically wrong with a solve, or nothing.

    `element_kva` is what every element of the circuit takes in, with losses, and `load_kva` that of `network.loads`.
    """
    if not (np.isfinite(volts).all() and np.isfinite(element_kva).all()):
        return "some voltages are not numbers"
    if (voltage_pu > _HIGHEST_PU).any():
        point = int(np.nanargmax(voltage_pu))
        return f"{network.wiring.points.names[point]} is at {voltage_pu[point]:.3g} pu"
    imbalance_kva = abs(element_kva.sum())
    flowing_kva = np.abs(element_kva).sum() / 2
    if imbalance_kva > _MOST_IMBALANCE * flowing_kva + _ROUNDING_KVA:
        return f"sources, DER, loads and losses are {imbalance_kva:.5g} kVA out of balance"
    return _supplied_load_flaw(network, supply, volts, load_kva, is_set_to_draw) or _dead_load_flaw(
        network, supply, load_kva
    )


def _supplied_load_flaw(
    network: Network, supply: Supply, volts: Complexes, load_kva: Complexes, is_set_to_draw: Callable[[int], bool]
) -> str:
    shunts = network.shunts
    base_volts = network.base_ll_kv[shunts.bus[shunts.owner]] * VA_PER_KVA / 3**0.5
    has_voltage = shunts.total(np.abs(shunts.across(volts)) / base_volts > _LOWEST_PU)[: len(load_kva)] > 0
    for load in np.flatnonzero(supply.load_live & (~has_voltage | (load_kva == 0))).tolist():
        if is_set_to_draw(load):
            lack = "draws no power" if has_voltage[load] else "has no voltage"
            return f"{network.loads[load].name} is joined to a source but {lack}"
    return ""


def _dead_load_flaw(network: Network, supply: Supply, load_kva: Complexes) -> str:
    nominal_kva = np.abs(network.shunts.planning_kva[: len(load_kva)])
    is_dead = ~supply.load_live & ~supply.load_half_live
    for load in np.flatnonzero(is_dead & (np.abs(load_kva) > _DEAD_SHARE * nominal_kva + _ROUNDING_KVA)).tolist():
        is_beside_live_phases = len(supply.path_to_source(network.loads[load].bus)) > 1
        if not is_beside_live_phases or abs(load_kva[load]) > BACK_FED_SHARE * nominal_kva[load]:
            return draws_without_supply(network.loads[load].name, load_kva[load])
    return ""


def draws_without_supply(load: str, kva: complex) -> str:
    return f"{load} draws {kva.real:.5g} kW, though no source is wired to its phases"
