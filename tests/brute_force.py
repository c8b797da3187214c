"""The best switching sequence by trying them all. It shares no code with RestorSim."""

from functools import cache
from itertools import combinations
from pathlib import Path

import networkx as nx
import numpy as np

import plain_opendss
from feeders import OHMS_PER_KM

VOLTS = 12470 / 3**0.5
PHASORS = np.exp(-2j * np.pi * np.arange(3) / 3)


def graph_of(system, open_lines):
    graph = nx.MultiGraph([("grid", source) for source in system.sources])
    graph.add_nodes_from(system.kva)
    graph.add_edges_from((*ends, name) for name, ends in system.lines.items() if name not in open_lines)
    return graph


def lin_dist_flow(system, graph, kva):
    """Squared pu voltage by bus, and kVA by line, on each phase (Gan and Low, 2014)."""
    edges = [edge for edge in nx.bfs_edges(graph, "grid") if edge[0] != "grid"]
    below = {bus: kva.get(bus, np.zeros(3)).astype(complex) for bus in graph}
    for upper, lower in reversed(edges):
        below[upper] += below[lower]
    squared, flows = dict.fromkeys(system.sources, np.ones(3)), {}
    for upper, lower in edges:
        name = next(iter(graph[upper][lower]))
        flows[name] = below[lower]
        coupling = np.outer(PHASORS, PHASORS.conj()) * np.conj(OHMS_PER_KM * system.km[name])
        squared[lower] = squared[upper] - 2 * (coupling @ below[lower]).real * 1000 / VOLTS**2
    return squared, flows


def keeps_linear_limits(system, graph, kva):
    squared, flows = lin_dist_flow(system, graph, kva)
    return (
        min(map(min, squared.values())) >= system.min_voltage_pu**2
        and all(flows[name].sum().real <= kw for name, kw in system.limit_kw.items() if name in flows)
        and all(flows[name].sum().imag <= kvar for name, kvar in system.limit_kvar.items() if name in flows)
        and all(abs(flows[name]).max() * 1000 / VOLTS <= amps for name, amps in system.amps.items() if name in flows)
    )


def is_healthy(system):
    return keeps_linear_limits(system, graph_of(system, system.ties), system.kva)


def best_reward(system, steps, per_step, peak=1.5, weights=None, sheddable=(), keeps_limits=keeps_linear_limits):
    """Weighted kW gained less one for each operation. `sheddable` holds (bus, phase index) pairs."""
    start = frozenset([*system.ties, *system.faults])
    operable = sorted(set(system.lines) - set(system.faults))

    @cache
    def live(open_lines):
        graph = graph_of(system, open_lines)
        return frozenset(nx.node_connected_component(graph, "grid")) if nx.is_forest(graph) else None

    def worth(open_lines, shed):
        loads = [(bus, phase) for bus in live(open_lines) & set(system.kva) for phase in range(3)]
        return sum(system.kva[bus][phase].real * (weights or {}).get(bus, 1) for bus, phase in set(loads) - set(shed))

    @cache
    def best_worth(open_lines):
        """Over every choice of meters; None if the state breaks a limit whatever is shed."""
        found = []
        for shed in (shed for count in range(len(sheddable) + 1) for shed in combinations(sheddable, count)):
            kva = {bus: load * (1 if bus in live(start) else peak) for bus, load in system.kva.items()}
            for bus, phase in shed:
                kva[bus][phase] = 0
            if keeps_limits(system, graph_of(system, open_lines), kva):
                found.append(worth(open_lines, shed))
        return max(found, default=None)

    # A state is the open lines and the buses that are owed supply: at one operation a step, a transfer takes two.
    fewest = {(start, frozenset()): 0}
    for _ in range(steps):
        for (state, owed), made in list(fewest.items()):
            for moves in (moves for count in range(1, per_step + 1) for moves in combinations(operable, count)):
                after = state ^ frozenset(moves)
                if live(after) is None or not owed <= live(after):
                    continue
                dropped = live(state) - live(after)
                if (per_step == 1 or not dropped) and best_worth(after) is not None:
                    fewest[after, dropped] = min(fewest.get((after, dropped), 99), made + len(moves))
    return max(best_worth(state) - made for (state, owed), made in fewest.items() if not owed) - worth(start, ())


def best_in_ac(system, peak=1.5, tolerance=0.0):
    """The most kW restored by any radial end state that keeps the limits in plain OpenDSS, and the ties it closes.

    Healthy load keeps its supply. No order of operations is asked for, so no strategy can do better
    without passing a kW limit by more than the share `tolerance`.
    """
    limit_kw = {name: kw * (1 + tolerance) for name, kw in system.limit_kw.items()}
    start = graph_of(system, [*system.ties, *system.faults])
    healthy = nx.node_connected_component(start, "grid") & set(system.kva)
    kw = {bus: kva.sum().real * (1 if bus in healthy else peak) for bus, kva in system.kva.items()}
    onward = {bus: [] for bus in (*system.sources, *system.kva)}
    for name, ends in system.lines.items():
        for one, other in (ends, ends[::-1]) if name not in system.faults else ():
            onward[one].append((name, other))
    states = []

    def grow(frontier, fed, closed, room):
        """Each line on the frontier is either closed or left open for good."""
        if not frontier:
            if healthy <= fed:
                restored = sum(system.kva[bus].sum().real for bus in fed - healthy - set(system.sources))
                states.append((-restored, len(set(closed) & set(system.ties)), closed))
            return
        (name, bus, head), rest = frontier[0], frontier[1:]
        grow(rest, fed, closed, room)
        if bus not in fed and kw[bus] <= room[head]:
            beyond = [(line, other, head) for line, other in onward[bus] if other not in fed]
            grow(rest + beyond, fed | {bus}, (*closed, name), room | {head: room[head] - kw[bus]})

    grow(
        [(name, bus, name) for source in system.sources for name, bus in onward[source]],
        set(system.sources),
        (),
        limit_kw,
    )
    system.scenario()
    surge = [
        f"Edit Load.{bus}_{phase + 1} kW={kva.real * peak} kvar={kva.imag * peak}"
        for bus in set(system.kva) - healthy
        for phase, kva in enumerate(system.kva[bus])
    ]
    dss = plain_opendss.solved(Path("random.dss").resolve(), "Set Tolerance=0.000001", *surge)
    for lost, ties, closed in sorted(states):
        dss.Text.Commands([*(f"{'Close' if name in closed else 'Open'} {name} 1" for name in system.lines), "Solve"])
        drawn = {
            name: (dss.Circuit.SetActiveElement(name), dss.CktElement.TotalPowers()[0])[1] for name in system.limit_kw
        }
        lowest = min(pu for pu in dss.Circuit.AllBusMagPu() if pu > 0.3)
        if lowest >= system.min_voltage_pu and all(drawn[name] <= limit for name, limit in limit_kw.items()):
            return -lost, ties
    return None
