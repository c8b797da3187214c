"""The families that say what has supply. Equation numbers are those of Shi, Zheng and Wang."""

from __future__ import annotations

import numpy as np
import pyomo.environ as pyo

from restorsim.control.milp.kit.algebra import Model, Rows, Terms, add_family, times
from restorsim.control.milp.kit.switchgear import Edge, Switchgear


def add_supply_variables(model: Model, gear: Switchgear) -> None:
    seen = gear.seen
    model.blocks = pyo.Set(initialize=gear.blocks.names)
    model.loads = pyo.Set(initialize=list(seen.network.load_index))
    model.block_energised = pyo.Var(model.blocks, model.steps, domain=pyo.Binary)
    model.load_served = pyo.Var(model.loads, model.steps, domain=pyo.Binary)
    for load in seen.part_shares:
        for step in model.steps:
            model.load_served[seen.network.loads[load].name, step].domain = pyo.UnitInterval


def add_connectivity(model: Model, gear: Switchgear) -> None:
    """|energised[a, t] - energised[b, t]| <= 1 - closed[s, t], for a switch between two blocks. Eqs. (13)-(14).

    A closed source energises its block. Eq. (12) is left out, since it would close a tie between two live blocks.
    """
    rows = Rows(add_family(model, "connectivity"), "across")
    names = gear.blocks.names
    for step in model.steps:
        for link in gear.blocks.links:
            closed = (1, model.switch_closed[link.name, step])
            one, other = link.blocks
            if one == gear.blocks.grid:
                rows.at_most(
                    (link.name, names[other], step), [closed, (-1, model.block_energised[names[other], step])], 0
                )
                continue
            for near, far in ((one, other), (other, one)) if one != other else ():
                ends = [(1, model.block_energised[names[near], step]), (-1, model.block_energised[names[far], step])]
                rows.at_most((link.name, names[near], names[far], step), [closed, *ends], 1)


def add_fault_isolation(model: Model, gear: Switchgear) -> None:
    """energised[b, t] = 0 for each block with a fault. Eq. (15)."""
    rows = Rows(add_family(model, "fault_isolation"), "dead")
    for block in sorted(gear.faulted):
        name = gear.blocks.names[block]
        for step in model.steps:
            rows.equal((name, step), [(1, model.block_energised[name, step])], 0)


def add_radiality(model: Model, gear: Switchgear) -> None:
    """The closed switches are a forest, by a single commodity. Eqs. (16)-(20), with dark blocks as further roots.

    A closed switch makes one of its n blocks the parent of the other: feeds[s, a, t] + feeds[s, b, t] = closed[s, t].
    A block has one parent or is a root, and only a dark one may be: root[b, t] <= 1 - energised[b, t].
    Each block takes one unit, 1 - n * root[b, t] <= inflow - outflow <= 1, and commodity[s, b, t] <= n * feeds[s, b, t].
    """
    family = add_family(model, "radiality")
    blocks = gear.blocks
    ways = [(edge.name, blocks.names[end]) for edge in gear.tree_edges for end in edge.ends if end != blocks.grid]
    ways = list(dict.fromkeys(ways))
    family.feeds = pyo.Var(ways, model.steps, domain=pyo.UnitInterval)
    family.commodity = pyo.Var(ways, model.steps, domain=pyo.NonNegativeReals)
    family.root = pyo.Var(model.blocks, model.steps, domain=pyo.UnitInterval)
    direction = Rows(family, "direction")
    capacity = Rows(family, "capacity")
    parent = Rows(family, "parent")
    dark_root = Rows(family, "dark_root")
    conservation = Rows(family, "conservation")
    for step in model.steps:
        parents: dict[str, Terms] = {block: [] for block in blocks.names}
        inflow: dict[str, Terms] = {block: [] for block in blocks.names}
        for number, edge in enumerate(gear.tree_edges):
            ends = [blocks.names[end] for end in edge.ends if end != blocks.grid]
            either_way = [(1.0, family.feeds[edge.name, block, step]) for block in ends]
            _join_if_any_pole_is_closed(model, direction, (edge.name, number, step), edge, either_way)
            for block in ends:
                way = (edge.name, block, step)
                parents[block].append((1, family.feeds[way]))
                capacity.at_most(way, [(1, family.commodity[way]), (-blocks.count, family.feeds[way])], 0)
                for end in ends:
                    inflow[end].append((1 if end == block else -1, family.commodity[way]))
        for block in blocks.names:
            root = family.root[block, step]
            parent.equal((block, step), [*parents[block], (1, root)], 1)
            dark_root.at_most((block, step), [(1, root), (1, model.block_energised[block, step])], 1)
            conservation.at_least((block, step), [*inflow[block], (blocks.count, root)], 1)


def _join_if_any_pole_is_closed(
    model: Model, rows: Rows, index: tuple[str, int, int], edge: Edge, joined: Terms
) -> None:
    step = index[-1]
    closed = [(-1.0, model.switch_closed[name, step]) for name in edge.poles]
    if len(closed) == 1:
        rows.equal(index, joined + closed, 0)
        return
    rows.at_most(index, joined + closed, 0)
    for name, pole in zip(edge.poles, closed, strict=True):
        rows.at_least((name, *index), [*joined, pole], 0)


def add_load_pickup(model: Model, gear: Switchgear) -> None:
    """served[l, t] <= energised[its block, t] if it is sheddable, and else they are equal. Eq. (3).

    A load on a dead phase of a live block may stay off, until a switch is closed at any such block:
    served[l, t] >= closes[s, u] for u <= t.
    """
    family = add_family(model, "load_pickup")
    with_block = Rows(family, "with_block")
    with_phase = Rows(family, "with_phase")
    seen = gear.seen
    network = seen.network
    blocks = gear.blocks
    can_be_fed = network.supply(frozenset()).load_live
    on_dead_phase = can_be_fed & gear.is_live[blocks.of_load] & ~seen.supply.load_live
    could_end_it = _switches_at_dead_phases(gear) if on_dead_phase.any() else []
    for load, name in enumerate(model.loads):
        is_sheddable = seen.briefing.sheddable[load]
        for step in model.steps:
            served = [(1.0, model.load_served[name, step])]
            energised = (-int(can_be_fed[load]), model.block_energised[blocks.names[blocks.of_load[load]], step])
            least = None if is_sheddable or on_dead_phase[load] else 0
            with_block.between((name, step), least, [*served, energised], 0)
            for switch in could_end_it if on_dead_phase[load] and not is_sheddable else ():
                for earlier in range(step + 1):
                    closes = (-1, model.switch_closes[switch, earlier])
                    with_phase.at_least((name, switch, earlier, step), [*served, closes], 0)


def _switches_at_dead_phases(gear: Switchgear) -> list[str]:
    network = gear.seen.network
    wiring = network.wiring
    is_dead = (network.supply(frozenset()).node_live & ~gear.seen.supply.node_live)[:-1]
    blocks = np.unique(gear.blocks.of_bus[wiring.node_bus[is_dead]]).tolist()
    names = (link.name for block in blocks if gear.is_live[block] for link in gear.blocks.links_at[block])
    return list(dict.fromkeys(names))


def add_no_dropping(model: Model, gear: Switchgear) -> None:
    """energised[b, t - 1] <= energised[b, t], so that no reward is earned twice. Replaces eqs. (5)-(6), (40)-(44).

    Where a step is too short for a transfer, a block may be dark for one: energised[b, t + 1] is added on the right.
    """
    rows = Rows(add_family(model, "no_dropping"), "stays")
    may_pause = gear.seen.briefing.transfers_pause
    for block, name in enumerate(gear.blocks.names):
        for step in model.steps:
            now = [(1.0, model.block_energised[name, step])]
            if may_pause and step + 1 in model.steps:
                now.append((1, model.block_energised[name, step + 1]))
            if step:
                rows.at_least((name, step), [*now, *times(-1, [(1, model.block_energised[name, step - 1])])], 0)
            elif gear.is_live[block] and block not in gear.faulted:
                rows.at_least((name, step), now, 1)
