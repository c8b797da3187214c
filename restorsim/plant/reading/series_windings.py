"""Autotransformers that are built from a plain Transformer, as OpenDSS's manual builds a step regulator.

One winding lies across the supply, and the other in series with the line, from one node of a bus to another:

    far node o--(series winding)--o common node --(shunt winding)--o return

Supply, blocks and regulators are all traced from bus to bus. So the far node is given a bus of its own, and the unit
is read as the two-winding transformer that it acts as. The circuit in OpenDSS stays as it is.
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from restorsim.network.data.elements import Branch, Bus, Leg, Regulator, Shunt, read_only
from restorsim.network.topology.network import Network
from restorsim.plant.opendss.engine import Engine
from restorsim.plant.opendss.queries import number_of, tap_of
from restorsim.plant.opendss.syntax import quoted

_REGULATION_RANGE = 0.1
"""The 10 % by which a standard step regulator raises or lowers its voltage."""


@dataclass(frozen=True)
class _Connection:
    series_winding: int
    far: int
    common: int
    """The series winding's other node."""
    excited: int
    """The shunt winding's node that is the common node, or is wired to it."""
    back: int
    """The shunt winding's other node: ground, a neutral or another phase."""
    ratio_per_tap: float
    """The far node has 1 + this x the series winding's tap, times the voltage of the common node."""


def with_series_windings(engine: Engine, network: Network) -> Network:
    units = [one for one in network.branches if one.name.startswith("Transformer.") and len(one.windings) == 2]
    units = [one for one in units if one.phases == 1 and any(_joins_phases(network, legs[0]) for legs in one.windings)]
    wired = _wired_pairs(network) if units else set()
    connections = {one.name: found for one in units if (found := _connection(engine, network, one, wired))}
    if not connections:
        return network
    buses = _with_far_buses(_on_own_phases(network, list(connections.values())), list(connections.values()))
    bus_of_node = {node: index for index, bus in enumerate(buses) for node in bus.nodes}

    def moved_branch(branch: Branch) -> Branch:
        if branch.name in connections:
            branch = _as_two_windings(engine, branch, connections[branch.name])
        ends = zip(branch.buses, branch.terminals, strict=False)
        return replace(branch, buses=tuple(bus_of_node.get(nodes[0], bus) for bus, nodes in ends))

    def moved_shunts(shunts: Sequence[Shunt]) -> tuple[Shunt, ...]:
        return tuple(replace(one, bus=bus_of_node.get(one.legs[0][0], one.bus)) for one in shunts)

    return replace(
        network,
        buses=buses,
        branches=tuple(map(moved_branch, network.branches)),
        loads=moved_shunts(network.loads),
        ders=moved_shunts(network.ders),
        capacitors=moved_shunts(network.capacitors),
        regulators=tuple(_in_ratios(one, connections) for one in network.regulators),
    )


def _joins_phases(network: Network, leg: Leg) -> bool:
    return bool(network.wiring.is_phase[list(leg)].all())


def _wired_pairs(network: Network) -> set[Leg]:
    """The nodes at the two ends of each conductor that is normally closed, both ways round."""
    conductors = network.wiring.conductors
    ends = conductors[network.closed(network.normally_open)[conductors[:, 2]], :2].tolist()
    return {pair for one, other in ends for pair in ((one, other), (other, one))}


def _connection(engine: Engine, network: Network, unit: Branch, wired: set[Leg]) -> _Connection | None:
    """None for an ordinary transformer."""
    legs = [legs[0] for legs in unit.windings]
    series = min((0, 1), key=lambda winding: (not _joins_phases(network, legs[winding]), unit.leg_kv[winding]))
    shunt = 1 - series
    for series_end, shunt_end in itertools.product((0, 1), repeat=2):
        common = legs[series][series_end]
        far = legs[series][1 - series_end]
        excited = legs[shunt][shunt_end]
        back = legs[shunt][1 - shunt_end]
        if far == back or (far, back) in wired or not (common == excited or (common, excited) in wired):
            continue
        polarity = -1 if series_end == shunt_end else 1
        share = polarity * unit.leg_kv[series] / unit.leg_kv[shunt]
        # The two windings of an open-delta regulator also share a phase, but its output is then nearer to `back`.
        if network.wiring.is_phase[back] and abs(1 + share) < abs(share):
            return None
        return _Connection(series, far, common, excited, back, share / tap_of(engine, unit.name, shunt))
    return None


def _on_own_phases(network: Network, connections: Sequence[_Connection]) -> list[Bus]:
    """The numbers of a series winding's nodes are only labels. Both are on the phase of the line that runs through."""
    wiring = network.wiring
    strands = wiring.strands(network.closed(network.normally_open))[:-1]
    is_outside = ~np.isin(np.arange(len(strands)), [node for one in connections for node in (one.far, one.common)])
    node_phase = wiring.node_phase.copy()
    for one in connections:
        along = wiring.node_phase[:-1][np.isin(strands, strands[[one.far, one.common]]) & is_outside]
        node_phase[[one.far, one.common]] = Counter([*along.tolist(), node_phase[one.common]]).most_common(1)[0][0]
    return [replace(bus, phases=tuple(node_phase[list(bus.nodes)].tolist())) for bus in network.buses]


def _with_far_buses(buses: Sequence[Bus], connections: Sequence[_Connection]) -> tuple[Bus, ...]:
    """The far nodes of a bus become a last bus, named as OpenDSS names those nodes: `can.2`."""
    far_nodes = {one.far for one in connections}

    def part(bus: Bus, is_far: bool) -> Bus:
        rows = zip(bus.nodes, bus.numbers, bus.phases, strict=True)
        nodes, numbers, phases = zip(*(row for row in rows if (row[0] in far_nodes) == is_far), strict=True)
        name = ".".join([bus.name, *map(str, numbers)]) if is_far else bus.name
        return replace(bus, name=name, nodes=nodes, numbers=numbers, phases=phases)

    split = {bus.name for bus in buses if 0 < len(far_nodes.intersection(bus.nodes)) < len(bus.nodes)}
    kept = [part(bus, is_far=False) if bus.name in split else bus for bus in buses]
    return (*kept, *(part(bus, is_far=True) for bus in buses if bus.name in split))


def _as_two_windings(engine: Engine, unit: Branch, connection: _Connection) -> Branch:
    """Each winding runs from one side to the return. The series winding's current is gathered at those nodes."""
    series = connection.series_winding
    legs = [(connection.excited, connection.back)] * 2
    legs[series] = (connection.far, connection.back)
    shunt_start = 2 * (1 - series)
    conductor_of = {connection.far: 2 * series, connection.back: shunt_start + 1}
    conductor_of |= dict.fromkeys((connection.common, connection.excited), shunt_start)
    gathered_at = [conductor_of[node] for terminal in unit.terminals for node in terminal]
    gathering = np.eye(4)[gathered_at]
    # The series current passes the return by, but is listed as leaving one winding there and entering the other.
    gathering[:, 2 * series + 1] = -gathering[:, 2 * series]
    gathering[:, shunt_start + 1] += gathering[:, 2 * series]
    leg_kv = [unit.leg_kv[1 - series]] * 2
    leg_kv[series] *= _level_ratio(engine, unit.name, connection)
    # The line's whole current passes through the series winding, whatever the tap, so that winding is the limit.
    rating_factor = unit.leg_kv[0] / unit.leg_kv[series] * leg_kv[series] / leg_kv[0]
    return replace(
        unit,
        rating_amps=unit.rating_amps and unit.rating_amps * rating_factor,
        emergency_amps=unit.emergency_amps and unit.emergency_amps * rating_factor,
        nameplate_amps=tuple(unit.nameplate_amps[series] * leg_kv[series] / kv for kv in leg_kv),
        engine_conductors=tuple(tuple(np.flatnonzero(np.equal(gathered_at, own)).tolist()) for own in range(4)),
        terminals=tuple(legs),
        windings=tuple((leg,) for leg in legs),
        leg_kv=tuple(leg_kv),
        admittance=read_only(gathering.T @ unit.admittance @ gathering),
    )


def _level_ratio(engine: Engine, transformer: str, connection: _Connection) -> float:
    """The far side's voltage level over the common side's.

    A regulator keeps the level, and so does a fixed booster: what they add or take must show in per unit.
    """
    engine.Text.Command(f"Edit {quoted(transformer)} wdg={connection.series_winding + 1}")
    change = connection.ratio_per_tap * number_of(engine, "Tap")
    is_regulator = number_of(engine, "MinTap") <= 0
    is_booster = round(abs(change), 2) <= _REGULATION_RANGE
    return 1.0 if is_regulator or is_booster else abs(1 + change)


def _in_ratios(regulator: Regulator, connections: Mapping[str, _Connection]) -> Regulator:
    """A regulator that taps a series winding, with its taps as the ratio between its two sides."""
    connection = connections.get(regulator.transformer)
    if connection is None or regulator.tap_winding != connection.series_winding:
        return regulator
    per_tap = connection.ratio_per_tap
    low, high = sorted((1 + per_tap * regulator.min_tap, 1 + per_tap * regulator.max_tap))
    # A control on the series winding raises the tap for a low voltage, so it regulates the side that this raises.
    raises_shunt_side = regulator.winding == connection.series_winding and per_tap < 0
    return replace(
        regulator,
        winding=1 - regulator.winding if raises_shunt_side else regulator.winding,
        tap=1 + per_tap * regulator.tap,
        min_tap=low,
        max_tap=high,
        tap_step=regulator.tap_step * abs(per_tap),
        ratio_per_series_tap=per_tap,
        reverse=None,
        turns=1.0,
    )
