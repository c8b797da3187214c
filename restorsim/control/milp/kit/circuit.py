"""The numbers of one model's power flow: demand by step, the flows if nothing is done, and bounds on any flow."""

from __future__ import annotations

from functools import cached_property, lru_cache
from typing import NamedTuple

import networkx as nx
import numpy as np

from restorsim.control.belief.demand import MeterHistory, profile_factors
from restorsim.control.milp.kit.switchgear import Switchgear
from restorsim.network.data.elements import Complexes, Flags, Floats
from restorsim.network.flows.conductors import conductors_of
from restorsim.network.topology.network import Network


class Idle(NamedTuple):
    """The power flow of one step if nothing is operated."""

    kva: Complexes
    """By conductor."""
    voltages: Complexes
    """By node."""


class BlockRange(NamedTuple):
    """kW by block, over all steps."""

    drawn: Floats
    """The most."""
    delivered: Floats
    """The most."""
    firm: Floats
    """The least that its loads draw while it has supply."""


class Circuit:
    def __init__(self, gear: Switchgear, steps: int) -> None:
        self.gear = gear
        self.seen = gear.seen
        self.network = gear.seen.network
        self.conductors = conductors_of(self.network)
        now_kva = MeterHistory().demand(self.seen, steps, pickup_step=steps - 1).kva
        self.demand_kva = [now_kva * profile_factors(self.seen, (step, step + 1)) for step in range(steps)]
        """By step and shunt. A step's state lasts until the next one's readings, so it has the worse of the two."""

    @cached_property
    def idle(self) -> list[Idle]:
        """By step."""
        seen = self.seen
        shares = np.ones(self.network.shunts.count)
        shares[: len(seen.served)] = seen.shares
        distinct = {kva.tobytes(): kva * shares for kva in self.demand_kva}
        flows = {
            key: Idle(*self.conductors.solved(seen.open_elements, seen.taps, kva)) for key, kva in distinct.items()
        }
        return [flows[kva.tobytes()] for kva in self.demand_kva]

    @cached_property
    def most_kva(self) -> dict[str, float]:
        """By branch, the most that it can carry: all that is drawn or delivered wherever it could feed."""
        network = self.network
        shunt_kva = np.abs(self.demand_kva).max(axis=0)
        capacitors = slice(network.shunts.count - len(network.capacitors), None)
        shunt_kva[capacitors] = np.abs(network.shunts.planning_kva[capacitors])
        node_kva = abs(self.conductors.by_node(self.conductors.shunt_shares)).T @ shunt_kva
        bus_kva = np.bincount(network.wiring.node_bus, node_kva + np.abs(self.conductors.reactor_kva))
        most_kva = _layout(network).beyond(bus_kva)
        # In a mesh, power also circulates.
        idle_kva = np.abs([idle.kva for idle in self.idle]).max(axis=0)
        circulating_kva = float(idle_kva.max()) if self._meshed_buses else 0.0
        return {name: kva + circulating_kva for name, kva in most_kva.items()}

    @cached_property
    def block_kw(self) -> BlockRange:
        network = self.network
        blocks = self.gear.blocks
        kw = np.real(self.demand_kva)
        is_firm = np.zeros(network.shunts.count, dtype=bool)
        is_firm[: len(network.loads)] = ~self.seen.briefing.sheddable
        is_firm &= ~self.gear.on_dead_phase
        capacitors = slice(network.shunts.count - len(network.capacitors), None)
        most_kw = np.maximum(kw.max(axis=0), 0)
        most_kw[capacitors] = np.abs(network.shunts.planning_kva[capacitors].real)
        reactor_kva = np.abs(self.conductors.reactor_kva)
        reactor_kw = np.bincount(blocks.of_bus[network.wiring.node_bus], reactor_kva, blocks.count)

        def by_block(shunt_kw: Floats) -> Floats:
            return np.bincount(blocks.of_shunt, shunt_kw, blocks.count).astype(float)

        return BlockRange(
            drawn=by_block(most_kw) + reactor_kw,
            delivered=by_block(np.maximum(-kw.min(axis=0), 0)) + reactor_kw,
            firm=by_block(np.maximum(kw.min(axis=0), 0) * is_firm),
        )

    @cached_property
    def highest_squared_pu(self) -> Floats:
        """By node: the highest source, limit or present voltage, raised by the whole range of a regulator."""
        network = self.network
        wiring = network.wiring
        conductors = self.conductors
        monitors = self.seen.briefing.monitors
        limits_pu = np.r_[monitors.emergency_limits, self.seen.briefing.allowed][
            np.tile(monitors.kinds == "overvoltage", 2)
        ]
        nominal_squared_pu = np.abs(conductors.nominal_volts[:-1] / conductors.base_volts) ** 2
        is_live = self.gear.is_live[self.gear.blocks.of_bus[wiring.node_bus]] & wiring.is_phase[:-1]
        highest = max(
            *(one.source_squared_pu for one in conductors.all),
            limits_pu[np.isfinite(limits_pu)].max(initial=1) ** 2,
            *((idle.voltages.real[is_live] / nominal_squared_pu[is_live]).max(initial=1) for idle in self.idle),
        )
        tap_range = max((one.max_tap / one.min_tap for one in network.regulators), default=1)
        return np.where(wiring.is_phase[:-1], highest * tap_range**2 * np.maximum(nominal_squared_pu, 1), 0)

    @cached_property
    def _meshed_buses(self) -> set[int]:
        """Those on a loop of conductors, now or in the healthy model."""
        network = self.network
        return _buses_on_loops(network, self.seen.open_elements) | _buses_on_loops(network, network.normally_open)

    @cached_property
    def with_angles(self) -> set[str]:
        """The branches that lead to a mesh or to a voltage between two phases. No other angle bears on a limit."""
        network = self.network
        monitors = self.seen.briefing.monitors
        layout = _layout(network)
        is_judged = np.isin(np.arange(len(network.buses)), monitors.buses[: monitors.flows.start])
        needs_angle: Flags = is_judged & ~network.wiring.grounded
        needs_angle[list(self._meshed_buses)] = True
        for branch in network.branches:
            is_delta = [bool(network.wiring.is_phase[list(legs[0])].all()) for legs in branch.windings]
            if any(is_delta):
                is_idle = is_delta[0] and not (self.most_kva[branch.name] or is_judged[list(branch.buses)].all())
                needs_angle[list(branch.buses)] |= np.array(is_delta) & (not is_idle)
        leading_there = {name for name, count in layout.beyond(needs_angle * 1.0).items() if count}

        # A block with a source of its own is never fed through another.
        is_in_a_station = np.isin(self.gear.blocks.of_bus[:-1], list(self.gear.stations))
        if self.gear.meshed or not is_in_a_station[needs_angle].all():
            return leading_there
        return {name for name in leading_there if is_in_a_station[list(network.branch[name].buses)].all()}


class _Layout:
    """The buses with every switch closed, as a tree of the parts that are joined in more than one way."""

    def __init__(self, network: Network) -> None:
        self._network = network
        graph = nx.Graph(network.wiring.links[:, :2].tolist())
        graph.add_nodes_from(range(network.wiring.grid_bus + 1))
        bridges = list(nx.bridges(graph))
        graph.remove_edges_from(bridges)
        self._part = np.zeros(len(graph), dtype=np.intp)
        for part, buses in enumerate(nx.connected_components(graph)):
            self._part[list(buses)] = part
        tree = nx.Graph(self._part[np.array(bridges, dtype=np.intp).reshape(-1, 2)].tolist())
        root = int(self._part[network.wiring.grid_bus])
        tree.add_node(root)
        self._downward: list[tuple[int, int]] = list(nx.bfs_edges(tree, root))

    def beyond(self, by_bus: np.ndarray) -> dict[str, float]:
        """For each branch, the sum over the buses that it could feed."""
        totals = np.bincount(self._part[:-1], by_bus, self._part.max() + 1).tolist()
        for upper, lower in reversed(self._downward):
            totals[upper] += totals[lower]
        parts = self._part.tolist()
        found = {}
        for branch in self._network.branches:
            # Of the parts that a branch touches, the one that feeds it has the largest total.
            touched = sorted(totals[part] for part in {parts[bus] for bus in branch.buses})
            found[branch.name] = sum(touched[:-1]) if len(touched) > 1 else touched[0]
        return found


_layout = lru_cache(maxsize=4)(_Layout)


@lru_cache(maxsize=4)
def _buses_on_loops(network: Network, open_elements: frozenset[str]) -> set[int]:
    grid_node = network.wiring.node_count
    closed = [one for one in conductors_of(network).all if one.branch not in open_elements]
    graph = nx.MultiGraph([(next(iter(one.leaves), grid_node), next(iter(one.enters))) for one in closed])
    on_loops = nx.k_core(nx.Graph([ends for ends in graph.edges() if ends[0] != ends[1]]), 2).nodes - {grid_node}
    in_parallel = {node for one, other, key in graph.edges(keys=True) if key for node in (one, other)} - {grid_node}
    return set(network.wiring.node_bus[list(on_loops | in_parallel)].tolist())
