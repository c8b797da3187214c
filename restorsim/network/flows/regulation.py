"""What voltage regulators do when the network is switched, and where their taps will settle."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace
from typing import Literal

import numpy as np

from restorsim.network.data.elements import GROUND, Complexes, Floats, Indices, Regulator
from restorsim.network.flows.linear import LinearFlow
from restorsim.network.topology.network import Network
from restorsim.network.topology.supply import Supply

Mode = Literal["forward", "reverse", "held", "neutral"]
NEUTRAL_TAP = 1.0
"""The ratio at which a regulator neither raises nor lowers the voltage."""
SAME_TAP = 1e-9
"""Two ratios this close are one tap position. It allows for rounding, and is far under any tap step."""
_MOST_ROUNDS = 8
"""Each round costs a linear solve, so regulators that hunt are stopped after this many."""
_SHARE_OF_CHANGE = 0.7
"""OpenDSS makes this share of the tap change that it needs at a time, so a tap stops near the edge of its band."""


def regulator_mode(network: Network, supply: Supply, regulator: Regulator) -> Mode:
    """A regulator that senses no voltage holds its tap. A back-fed one goes to neutral, unless it is set up for that.

    One in cogen mode takes reverse flow for generation, and goes on facing forward.
    """
    fed_winding = supply.fed_from(regulator.transformer)
    own_leg = network.branch[regulator.transformer].windings[regulator.winding][regulator.pt_phase]
    sensed_nodes = (*own_leg, *(regulator.remote_leg or ()))
    if fed_winding is None or not all(supply.node_live[node] for node in sensed_nodes if network.wiring.is_phase[node]):
        return "held"
    is_back_fed = fed_winding == regulator.winding
    if not is_back_fed or regulator.cogen:
        return "forward"
    if regulator.reverse:
        return "reverse"
    is_fed_as_normal = fed_winding == network.normal_supply.fed_from(regulator.transformer)
    return "forward" if is_fed_as_normal else "neutral"


def regulator_modes(network: Network, supply: Supply, manual: Collection[int]) -> list[Mode]:
    """A regulator whose tap has been set by hand holds it."""
    return [
        "held" if index in manual else regulator_mode(network, supply, one)
        for index, one in enumerate(network.regulators)
    ]


def regulated_flow(
    network: Network, supply: Supply, demand_kva: Complexes, taps: Floats, corrected: bool, manual: Collection[int] = ()
) -> LinearFlow:
    """Solve the linear model with the regulators acting on its own voltages, starting from the given taps."""
    modes = regulator_modes(network, supply, manual)
    taps = np.where([mode == "neutral" for mode in modes], NEUTRAL_TAP, taps)
    flow = LinearFlow(network, supply, demand_kva, taps, corrected)
    for _ in range(_MOST_ROUNDS):
        wanted = np.array([_next_tap(flow, index, mode) for index, mode in enumerate(modes)])
        moving = np.flatnonzero(np.abs(wanted - flow.taps) > SAME_TAP).tolist()
        if not moving:
            break
        # A regulator waits while one upstream on its phase moves, as their time delays are set to make it.
        first = [index for index in moving if not any(_is_upstream(flow, other, index) for other in moving)]
        taps = flow.taps.copy()
        taps[first] = wanted[first]
        flow = LinearFlow(network, supply, demand_kva, taps, corrected)
    return flow


def _is_upstream(flow: LinearFlow, one: int, other: int) -> bool:
    """Whether one regulator feeds the other, on a phase that they share."""
    network = flow.network
    upper = network.branch[network.regulators[one].transformer]
    lower = network.branch[network.regulators[other].transformer]
    node_phase = network.wiring.node_phase
    upper_phases = set(node_phase[list(upper.terminals[0])])
    lower_phases = set(node_phase[list(lower.terminals[0])])
    shared_phases = (upper_phases & lower_phases) - {node_phase[GROUND]}
    are_one_bank = set(upper.buses) == set(lower.buses)
    if not shared_phases or are_one_bank:
        return False
    return set(upper.buses) <= set(flow.supply.path_to_source(lower.buses[0]))


def _next_tap(flow: LinearFlow, index: int, mode: Mode) -> float:
    regulator = flow.network.regulators[index]
    tap = float(flow.taps[index])
    if mode in ("held", "neutral") or regulator.max_tap_change == 0:
        return tap
    if (control := _control_in_force(flow, regulator, mode, tap)) is None:
        return NEUTRAL_TAP
    steps = _steps_up(flow, control)
    faces_its_supply = flow.supply.fed_from(regulator.transformer) == control.winding
    if faces_its_supply and math.isfinite(regulator.reverse_threshold_kw):
        steps *= len(regulator.positions)  # No tap moves the voltage of the supply, so it runs to its end.
    higher_tap_raises = control.winding == control.tap_winding
    change = steps * regulator.tap_step * (1 if higher_tap_raises else -1)
    return float(min(max(tap + change, regulator.min_tap), regulator.max_tap))


def _control_in_force(flow: LinearFlow, regulator: Regulator, mode: Mode, tap: float) -> Regulator | None:
    """The one-way control that a regulator acts as; None if it goes to neutral. DER can reverse its flow too."""
    reverse_kw = flow.conductor_kva[_conductors_at(flow, regulator, _legs(flow, regulator))].real.sum()
    if mode == "forward" and reverse_kw <= regulator.reverse_threshold_kw:
        return regulator
    if regulator.cogen:
        return replace(regulator, forward=regulator.cogen)
    return regulator.turned_round(tap) if regulator.reverse else None


def _steps_up(flow: LinearFlow, control: Regulator) -> int:
    """How many steps a control would next raise the voltage that it senses."""
    setting = control.forward
    relay_volts, winding_volts = _sensed_volts(flow, control)
    if winding_volts > control.limit_volts:
        return -round((winding_volts / control.limit_volts - 1) / control.tap_step)
    error_volts = setting.target_volts - relay_volts
    volts_per_step = setting.target_volts * control.tap_step
    steps_to_band = math.ceil((abs(error_volts) - setting.band_volts / 2) / volts_per_step)
    if steps_to_band <= 0:
        return 0
    steps_to_target = round(abs(error_volts) / volts_per_step)
    steps = max(1, int(_SHARE_OF_CHANGE * steps_to_target))
    # A control moves at most `max_tap_change` steps at a time, and stops after the move that reaches its band.
    moves_to_band = math.ceil(steps_to_band / control.max_tap_change)
    steps = min(steps, control.max_tap_change * moves_to_band)
    if error_volts < 0:
        return -steps
    steps_to_limit = (control.limit_volts / winding_volts - 1) / control.tap_step
    return round(min(steps, steps_to_limit))


def _legs(flow: LinearFlow, control: Regulator) -> Indices:
    return np.array(flow.network.branch[control.transformer].windings[control.winding])


def _conductors_at(flow: LinearFlow, control: Regulator, nodes: Indices) -> Indices:
    """Those of its transformer that end on these nodes. An autotransformer has two on each node of its low side."""
    admittance = flow.admittance
    index = flow.network.branch_index[control.transformer]
    own = np.arange(admittance.first_conductor[index], admittance.first_conductor[index + 1])
    return own[np.isin(admittance.nodes[own], nodes)]


def _sensed_volts(flow: LinearFlow, control: Regulator) -> tuple[float, float]:
    """What the relay reads after compensation, and the voltage across the control's own winding."""
    legs = _legs(flow, control)
    across = flow.volts[legs[:, 0]] - flow.volts[legs[:, 1]]
    extremes = {"max": np.abs(across).argmax(), "min": np.abs(across).argmin()}
    phase = extremes.get(control.pt_extreme, control.pt_phase)
    winding_volts = abs(across[phase])
    if control.remote_leg:
        one, other = control.remote_leg
        remote_volts = abs(flow.volts[one] - flow.volts[other])
        return remote_volts / control.pt_ratio, winding_volts
    amps_in = flow.conductor_amps[_conductors_at(flow, control, legs[phase, :1])].sum()
    loading = amps_in / control.ct_amps
    compensated_volts = abs(across[phase] / control.pt_ratio + control.forward.compensation_volts * loading)
    relay_volts = compensated_volts - control.forward.drop_volts * abs(loading)
    return relay_volts, winding_volts
