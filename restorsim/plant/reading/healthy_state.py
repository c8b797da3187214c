"""What the healthy state shows of a network: which loads have supply, and which end of a breaker faces its source."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from restorsim.errors import some_of
from restorsim.network.data.elements import Branch, Shunt
from restorsim.network.topology.network import Network


@dataclass(frozen=True)
class Supplied:
    network: Network
    """With only the loads that have supply."""
    cut_off: list[Shunt]
    """Loads on buses that are joined to no source."""
    on_missing_phases: list[Shunt]
    notes: list[str]


def keep_supplied(network: Network) -> Supplied:
    """Load that has no supply when all is healthy is no part of an outage."""
    supply = network.normal_supply
    loads = [_on_live_phases(network, load) for load in network.loads]
    dead = [load for load, kept in zip(network.loads, loads, strict=True) if kept is None]
    in_part = [kept.name for load, kept in zip(network.loads, loads, strict=True) if kept and kept is not load]
    is_joined = np.isin(np.arange(len(network.buses)), supply.bus_order)
    notes = []
    if dead:
        names = some_of([load.name for load in dead])
        total_kw = sum(load.kw for load in dead)
        notes.append(f"{total_kw:.6g} kW has no supply in the healthy model and is left out: {names}.")
    if in_part:
        notes.append(f"Loads that lack a phase in the healthy model count for the others only: {some_of(in_part)}.")
    kept = replace(
        network,
        branches=tuple(_facing_source(network, branch) for branch in network.branches),
        loads=tuple(filter(None, loads)),
        ders=tuple(_on_live_phases(network, der) or der for der in network.ders),
        capacitors=tuple(_on_live_phases(network, capacitor) or capacitor for capacitor in network.capacitors),
    )
    cut_off, on_missing_phases = ([load for load in dead if is_joined[load.bus] == one] for one in (False, True))
    return Supplied(kept, cut_off, on_missing_phases, notes)


def _on_live_phases(network: Network, shunt: Shunt) -> Shunt | None:
    """The part of a shunt whose legs have supply, or None."""
    is_phase = network.wiring.is_phase
    live = network.normal_supply.node_live
    legs = tuple(
        (one, other)
        for one, other in shunt.legs
        if one != other and (live[one] or live[other]) and live[one] == is_phase[one] and live[other] == is_phase[other]
    )
    if len(legs) in (0, len(shunt.legs)):
        return shunt if legs else None
    share = len(legs) / len(shunt.legs)
    return replace(
        shunt,
        legs=legs,
        kw=shunt.kw * share,
        kvar=shunt.kvar * share,
        multipliers=(shunt.multipliers[0] * share, shunt.multipliers[1] * share),
    )


def _facing_source(network: Network, branch: Branch) -> Branch:
    """A breaker that the feeder's keys name sits at the end that is fed. A switch in a neutral switches no supply."""
    if branch.is_switch and not network.wiring.is_phase[list(branch.terminals[0])].any():
        return replace(branch, is_switch=False, device=None, device_terminals=frozenset(), normally_open=False)
    if branch.device and not branch.device_terminals:
        return replace(branch, device_terminals=frozenset({network.normal_supply.fed_from(branch.name) or 0}))
    return branch
