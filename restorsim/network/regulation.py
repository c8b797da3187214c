"""What voltage regulators do when the network is switched, and where their taps will settle."""

from __future__ import annotations

from collections.abc import Collection
from typing import Literal

import numpy as np

from restorsim.network.elements import GROUND, Complexes, Floats, Regulator
from restorsim.network.linear import LinearFlow
from restorsim.network.model import Network
from restorsim.network.supply import Supply

Mode = Literal["forward", "reverse", "held", "neutral"]
NEUTRAL_TAP = 1.0
_MOST_ROUNDS = 8


def regulator_mode(network: Network, supply: Supply, regulator: Regulator) -> Mode:
    """A dead regulator holds its tap. A back-fed one goes to neutral unless it is set up to regulate in reverse."""
    side = supply.fed_from(regulator.transformer)
    sensed = network.branch[regulator.transformer].windings[regulator.winding][regulator.pt_phase]
    if side is None or not all(supply.node_live[node] for node in sensed if network.wiring.is_phase[node]):
        return "held"
    if side != regulator.winding:
        return "forward"
    if regulator.reverse:
        return "reverse"
    return "forward" if side == network.normal_supply.fed_from(regulator.transformer) else "neutral"


def regulator_modes(network: Network, supply: Supply, manual: Collection[int]) -> list[Mode]:
    """A regulator whose tap has been set by hand holds it."""
    return [
        "held" if index in manual else regulator_mode(network, supply, one)
        for index, one in enumerate(network.regulators)
    ]


def settle(
    network: Network, supply: Supply, demand_kva: Complexes, taps: Floats, corrected: bool, manual: Collection[int] = ()
) -> LinearFlow:
    """Solve the linear model with the regulators acting on its own voltages, starting from the given taps."""
    modes = regulator_modes(network, supply, manual)
    taps = np.where([mode == "neutral" for mode in modes], NEUTRAL_TAP, taps)
    flow = LinearFlow(network, supply, demand_kva, taps, corrected)
    for _ in range(_MOST_ROUNDS):
        wanted = np.array([_next_tap(flow, index, mode) for index, mode in enumerate(modes)])
        moving = np.flatnonzero(np.abs(wanted - flow.taps) > 1e-9).tolist()
        if not moving:
            break
        # A regulator waits while one upstream on its phase moves, as their time delays are set to make it.
        first = [index for index in moving if not any(_is_upstream(flow, other, index) for other in moving)]
        taps = flow.taps.copy()
        taps[first] = wanted[first]
        flow = LinearFlow(network, supply, demand_kva, taps, corrected)
    return flow


def _is_upstream(flow: LinearFlow, one: int, other: int) -> bool:
    upper, lower = (flow.network.branch[flow.network.regulators[index].transformer] for index in (one, other))
    numbers = flow.network.wiring.node_phase
    shared = (set(numbers[list(upper.terminals[0])]) & set(numbers[list(lower.terminals[0])])) - {numbers[GROUND]}
    if not shared or set(upper.buses) == set(lower.buses):
        return False
    return set(upper.buses) <= set(flow.supply.path_to_source(lower.buses[0]))


def _next_tap(flow: LinearFlow, index: int, mode: Mode) -> float:
    network, tap = flow.network, float(flow.taps[index])
    regulator = network.regulators[index]
    setting = {"forward": regulator.forward, "reverse": regulator.reverse}.get(mode)
    if setting is None or regulator.max_tap_change == 0:
        return tap
    winding = regulator.winding if mode == "forward" else int(regulator.winding == 0)
    leg = network.branch[regulator.transformer].windings[winding][regulator.pt_phase]
    if regulator.remote_bus is not None and mode == "forward":
        phases = network.wiring.node_phase
        remote = {phases[node]: node for node in network.buses[regulator.remote_bus].phase_nodes.values()}
        one, other = (remote.get(phases[node], GROUND) for node in leg)
        relay_volts = (flow.volts[one] - flow.volts[other]) / regulator.pt_ratio
    else:
        amps = flow.conductor_amps[flow.admittance.conductors(regulator.transformer, winding)][regulator.pt_phase]
        relay_volts = (flow.volts[leg[0]] - flow.volts[leg[1]]) / regulator.pt_ratio
        relay_volts += setting.compensation_volts * amps / regulator.ct_amps
    error = setting.target_volts - abs(relay_volts)
    if abs(error) <= setting.band_volts / 2:
        return tap
    # OpenDSS makes 70 % of the change it needs at a time, so a tap stops near the edge of its band.
    needed = round(abs(error) / setting.target_volts / regulator.tap_step)
    steps = max(1, int(0.7 * needed)) * np.sign(error) * (1 if winding == regulator.tap_winding else -1)
    return float(min(max(tap + steps * regulator.tap_step, regulator.min_tap), regulator.max_tap))
