"""The families that say what has supply. Equation numbers are those of Shi, Zheng and Wang."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
import pyomo.environ as pyo

from restorsim.control.milp.kit.algebra import Model, Rows, Terms, add_family
from restorsim.control.milp.kit.switchgear import Switchgear


def add_supply_variables(model: Model, gear: Switchgear) -> None:
    seen = gear.seen
    model.blocks = pyo.Set(initialize=gear.blocks.names)
    model.loads = pyo.Set(initialize=list(seen.network.load_index))
    model.block_energised = pyo.Var(model.blocks, model.steps, domain=pyo.Binary)
    model.load_served = pyo.Var(model.loads, model.steps, domain=pyo.Binary)
    ways = [way for edge in gear.tree_edges for way in gear.ways(edge)]
    model.switch_feeds = pyo.Var(ways, model.steps, domain=pyo.UnitInterval)
    # A meter lets any share through. As binaries, a few dozen of them are a knapsack that solvers take minutes over.
    for load in np.flatnonzero(seen.briefing.sheddable).tolist():
        for step in model.steps:
            model.load_served[seen.network.loads[load].name, step].domain = pyo.UnitInterval


def add_connectivity(model: Model, gear: Switchgear) -> None:
    """|energised[a, t] - energised[b, t]| <= 1 - closed[s, t], for a switch between two blocks. Eqs. (13)-(14).

    A closed source energises its block. Eq. (12) is left out, since it would close a tie between two live blocks.
    No block is newly fed through a switch that lacks some of its phases: feeds[s, a, b, t] = 0.
    """
    family = add_family(model, "connectivity")
    rows = Rows(family, "across")
    whole_phases = Rows(family, "whole_phases")
    names = gear.blocks.names
    for step in model.steps:
        for way in gear.partial_ways:
            whole_phases.equal((*way, step), [(1, model.switch_feeds[*way, step])], 0)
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
    """The closed switches are a forest, by a single commodity. Eqs. (16)-(20), with a root in each dark area too.

    Of n blocks, the sum of closed[s, t] = n - the sum of root[b, t], and root[b, t] <= 1 - energised[b, t].
    Each block takes a unit: inflow - outflow >= 1 - n * root[b, t], and |commodity[s, t]| <= n * closed[s, t].
    """
    family = add_family(model, "radiality")
    blocks = gear.blocks
    edges = [gear.key(edge) for edge in gear.tree_edges]
    family.joined = pyo.Var(edges, model.steps, domain=pyo.UnitInterval)
    family.commodity = pyo.Var(edges, model.steps)
    family.root = pyo.Var(model.blocks, model.steps, domain=pyo.Binary)
    count = Rows(family, "count")
    capacity = Rows(family, "capacity")
    conservation = Rows(family, "conservation")
    dark_root = Rows(family, "dark_root")
    for step in model.steps:
        inflow: dict[int, Terms] = defaultdict(list)
        for edge, key in zip(gear.tree_edges, edges, strict=True):
            commodity = family.commodity[*key, step]
            for sign, block in zip((-1, 1), edge.ends, strict=True):
                inflow[block].append((sign, commodity))
                capacity.at_most((*key, sign, step), [(sign, commodity), (-blocks.count, family.joined[*key, step])], 0)
        roots = [family.root[name, step] for name in blocks.names]
        count.equal(step, [(1, one) for one in (*roots, *(family.joined[*key, step] for key in edges))], blocks.count)
        for block, name in enumerate(blocks.names):
            conservation.at_least((name, step), [*inflow[block], (blocks.count, roots[block])], 1)
            dark_root.at_most((name, step), [(1, roots[block]), (1, model.block_energised[name, step])], 1)
    _add_joining(model, gear, family)
    _add_one_parent(model, gear, family)


def _add_joining(model: Model, gear: Switchgear, family: pyo.Block) -> None:
    """A switch joins its blocks if any of its poles is closed."""
    by_some_pole = Rows(family, "by_some_pole")
    by_each_pole = Rows(family, "by_each_pole")
    for step in model.steps:
        for edge in gear.tree_edges:
            index = (*gear.key(edge), step)
            joined = (1.0, family.joined[index])
            closed = {name: (-1.0, model.switch_closed[name, step]) for name in edge.poles}
            if len(closed) == 1:
                by_some_pole.equal(index, [joined, *closed.values()], 0)
                continue
            by_some_pole.at_most(index, [joined, *closed.values()], 0)
            for name, pole in closed.items():
                by_each_pole.at_least((name, *index), [joined, pole], 0)


def _add_one_parent(model: Model, gear: Switchgear, family: pyo.Block) -> None:
    """Each live block is fed through one switch. That follows from the commodity, but makes the relaxation tighter.

    The sum of feeds[s, a, b, t] over s and a = energised[b, t], and the two ways of s add up to closed * energised.
    """
    one_parent = Rows(family, "one_parent")
    if_closed = Rows(family, "if_closed")
    if_live = Rows(family, "if_live")
    if_both = Rows(family, "if_both")
    for step in model.steps:
        parents: dict[str, Terms] = defaultdict(list)
        for edge in gear.tree_edges:
            key = gear.key(edge)
            is_joined = (-1.0, family.joined[*key, step])
            used = [(1.0, model.switch_feeds[*way, step]) for way in gear.ways(edge)]
            if_closed.at_most((*key, step), [*used, is_joined], 0)
            for (*_, block), feeds in zip(gear.ways(edge), used, strict=True):
                is_live = (-1.0, model.block_energised[block, step])
                parents[block].append(feeds)
                if_live.at_most((*key, block, step), [*used, is_live], 0)
                if_both.at_least((*key, block, step), [*used, is_joined, is_live], -1)
        for name in model.blocks:
            one_parent.equal((name, step), [*parents[name], (-1, model.block_energised[name, step])], 0)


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
    on_dead_phase = can_be_fed & gear.on_dead_phase[: len(can_be_fed)]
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
    """energised[b, t - 1] <= energised[b, t], and the same for served[l, t]. Poudel and Dubey, eq. (17a).

    It replaces eqs. (5)-(6) and (40)-(44), so that no reward is earned twice. A load that is on now may still be shed
    for one that ranks higher. Without the rows `blocks`, a block may be dark for one step, as a transfer needs at one
    operation a step: `for_two_steps` has energised[b, t + 1] added on the right.
    """
    family = add_family(model, "no_dropping")
    at_once = Rows(family, "blocks")
    for_two_steps = Rows(family, "for_two_steps")
    for block, name in enumerate(gear.blocks.names):
        for step in model.steps:
            energised = model.block_energised
            gain: Terms = [(1, energised[name, step]), *([(-1, energised[name, step - 1])] if step else [])]
            least = int(step == 0 and gear.is_live[block] and block not in gear.faulted)
            at_once.at_least((name, step), gain, least)
            comes_back: Terms = [(1, energised[name, step + 1])] if step + 1 in model.steps else []
            for_two_steps.at_least((name, step), gain + comes_back, least)
    _add_no_shedding(model, gear, Rows(family, "loads"))


def _add_no_shedding(model: Model, gear: Switchgear, rows: Rows) -> None:
    """Loads rank by priority. Of equal ones, that which is not sheddable ranks higher."""
    seen = gear.seen
    ranks = list(zip(seen.briefing.priorities.tolist(), (~seen.briefing.sheddable).tolist(), strict=True))
    served_now = seen.served * seen.shares
    is_waiting = (served_now < 1) & (seen.network.load_kw > 0) & ~np.isin(gear.blocks.of_load, list(gear.faulted))
    highest_waiting = max((ranks[load] for load in np.flatnonzero(is_waiting)), default=None)
    for load in np.flatnonzero(seen.briefing.sheddable).tolist():
        if served_now[load] and highest_waiting and ranks[load] < highest_waiting:
            continue
        name = seen.network.loads[load].name
        for step in model.steps:
            served = (1.0, model.load_served[name, step])
            energised = model.block_energised[gear.blocks.names[gear.blocks.of_load[load]], step]
            if served_now[load]:
                rows.at_least((name, step), [served, (-float(served_now[load]), energised)], 0)
            elif step:
                rows.at_least((name, step), [served, (-1, model.load_served[name, step - 1]), (-1, energised)], -1)
