"""The voltage base of each bus: the model's own, where that agrees with the windings that feed the bus."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from restorsim.network.data.elements import Branch, Floats
from restorsim.network.data.graphs import components
from restorsim.network.topology.network import Network

_MOST_MISMATCH = 1.1
"""A winding may be rated some way off its system, as 433 V on 400 V, but 240 V is no base for 208 V."""


def voltage_bases(
    network: Network, stated_kv: Floats, listed_kv: Sequence[float], guessed_kv: Mapping[str, float]
) -> tuple[Floats, list[int]]:
    """Line-to-line kV by bus, and the live buses whose stated base was missing or wrong.

    `stated_kv` is what the model gave each bus, or 0, and `listed_kv` its list of bases.
    `guessed_kv` is what OpenDSS gave the buses that were dead when it worked the bases out.
    """
    fed_kv = _winding_kv(network, listed_kv)
    live = network.normal_supply.bus_live
    is_guess = np.isclose(stated_kv, [guessed_kv.get(bus.name, np.nan) for bus in network.buses])
    is_near = np.maximum(stated_kv, fed_kv) <= _MOST_MISMATCH * np.minimum(stated_kv, fed_kv)
    is_kept = live & np.where(is_guess, np.isclose(stated_kv, fed_kv), is_near)
    bases = np.where(is_kept, stated_kv, np.where(fed_kv > 0, fed_kv, np.maximum(stated_kv, 1e-6)))
    return bases, np.flatnonzero(live & ~is_kept).tolist()


def with_bases(network: Network, bases_kv: Mapping[str, float]) -> Network:
    """`bases_kv` is by bus name. A bus that it lacks keeps its own."""
    if all(bases_kv.get(bus.name, bus.base_ll_kv) == bus.base_ll_kv for bus in network.buses):
        return network
    buses = (replace(bus, base_ll_kv=bases_kv.get(bus.name, bus.base_ll_kv)) for bus in network.buses)
    return replace(network, buses=tuple(buses))


def _winding_kv(network: Network, listed_kv: Sequence[float]) -> Floats:
    """Walk out from the sources, one voltage level at a time. A bus that nothing could feed gets 0."""
    wiring = network.wiring
    is_conductor = np.array([branch.kind not in ("transformer", "source") for branch in network.branches])
    links = wiring.links[is_conductor[wiring.links[:, 2]]]
    is_closed = network.closed(network.normally_open)[links[:, 2]]
    level = components(wiring.grid_bus, links[is_closed, :2])
    transformers: dict[int, list[Branch]] = {}
    for branch in network.branches:
        for own in set(level[list(branch.buses)].tolist()) if branch.windings else ():
            transformers.setdefault(own, []).append(branch)

    level_kv: dict[int, float] = {}
    waiting: deque[int] = deque()

    def reach(new: int, kv: float) -> None:
        if new not in level_kv:
            nearest = min(listed_kv, key=lambda listed: abs(math.log(listed / kv)), default=kv)
            level_kv[new] = nearest if max(nearest, kv) <= _MOST_MISMATCH * min(nearest, kv) else kv
            waiting.append(new)

    for branch in network.branches:
        if branch.kind == "source" and not branch.forms_island:
            reach(int(level[branch.buses[0]]), branch.leg_kv[0] * math.sqrt(3))
    while waiting:
        own = waiting.popleft()
        fed = dict[int, list[tuple[bool, float]]]()
        for branch in transformers.get(own, ()):
            levels = level[list(branch.buses)].tolist()
            ratings = _ratings(network, branch)
            own_kv = ratings[levels.index(own)][1]
            for other, (is_across_phases, kv) in zip(levels, ratings, strict=True):
                # A regulator passes the level on, whatever it is rated for.
                kv = level_kv[own] if math.isclose(kv, own_kv, rel_tol=0.01) else kv
                fed.setdefault(other, []).append((is_across_phases, kv))
        for other, windings in fed.items():
            reach(other, max(windings)[1])  # On a four-wire delta, the winding across two phases gives the level.
        for one, other in level[links[~is_closed, :2]].tolist() if not waiting else ():
            if (one in level_kv) != (other in level_kv):
                reach(other if one in level_kv else one, level_kv.get(one) or level_kv[other])
    return np.array([level_kv.get(own, 0.0) for own in level.tolist()])


def _ratings(network: Network, transformer: Branch) -> list[tuple[bool, float]]:
    """For each winding, whether it lies across two phases, and the line-to-line kV that it is made for."""
    is_phase = network.wiring.is_phase
    found = []
    for ((one, other), *_), leg_kv in zip(transformer.windings, transformer.leg_kv, strict=True):
        is_across_phases = bool(is_phase[one] and is_phase[other])
        found.append((is_across_phases, leg_kv if is_across_phases else leg_kv * math.sqrt(3)))
    return found
