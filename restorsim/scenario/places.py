"""Tying a scenario's names to the elements of a network."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from restorsim.errors import InputProblem, counted, some_of, suggest
from restorsim.network.data.elements import Flags, Floats, read_only
from restorsim.network.topology.network import Network
from restorsim.scenario.checking import raise_if_any
from restorsim.scenario.document import Written
from restorsim.scenario.keys.cost_keys import DEFAULT_SECTOR, sector_key
from restorsim.scenario.keys.quantities import Distribution
from restorsim.scenario.load_curves import CurveEntries, curve_entries
from restorsim.scenario.loading import ScenarioFile
from restorsim.scenario.names import NameIndex, line_names

_CLOSED_TRANSITION = "network.closed_transition"


@dataclass(frozen=True)
class Places:
    """The elements that a scenario's names stand for. Arrays follow `network.loads`."""

    faults: tuple[str, ...]
    random_faults: tuple[str, ...]
    der_blocks: tuple[int, ...]
    sheddable: Flags
    priorities: Floats
    customers: Floats
    cold_load_entries: CurveEntries
    overhead_lines: tuple[str, ...] = ()
    """Those that a storm can break."""
    depot: str = ""
    planned_outages: tuple[str, ...] = ()
    parallel_ties: frozenset[str] = frozenset()
    """Those across which the two sides may be paralleled."""
    sectors: tuple[str, ...] = ()
    """As the table of costs spells them. A load that was given none has an empty one."""


def find_places(file: ScenarioFile, network: Network) -> Places:
    """Resolve every name in the scenario, raising all that the network lacks at once."""
    problems: list[InputProblem] = []
    branches = NameIndex(network.branch, "line, transformer or source", problems)
    buses = NameIndex((bus.name for bus in network.buses), "bus", problems)
    loads = NameIndex(network.load_index, "load", problems)
    faults = [
        branches.one(fault.at("element")) if fault.value.element else _between(fault, network, buses, problems)
        for fault in file.at("faults").items()
    ]
    planned = [branches.one(outage.at("element")) for outage in file.at("planned_outages").items()]
    parallel_ties = _parallel_ties(file, network, problems)
    candidates = _candidates(file.at("random_faults"), network, branches, problems)
    der_buses = buses.matching(file.at("btm_der").at("buses").items()) if file.scenario.btm_der else []

    sheddable = np.zeros(len(network.loads), dtype=bool)
    written = file.at("loads").at("sheddable")
    words = [name.lower() for name in written.value]
    if words in (["all"], ["none"]):
        sheddable[:] = words == ["all"]
    else:
        sheddable[[network.load_index[name] for name in loads.matching(written.items())]] = True

    def by_load(key: str, defaults: list[float]) -> Floats:
        values = np.array(defaults, dtype=float)
        for _, value, matches in _entries_by_load(file, key, network, loads):
            values[matches] = value
        return read_only(values)

    if file.scenario.second_strike and not network.failure_probabilities:
        fix = "Add network.failure_probabilities."
        problems.append(file.document.problem(("second_strike",), None, "has no line that could fail", fix))
    priorities = by_load("priorities", [1.0] * len(network.loads))
    customers = by_load("customers", [load.customers for load in network.loads])
    sectors = _sectors(file, network, loads, problems)
    with_own_curve = [loads.matching(entry.at("loads").items()) for entry in file.at("clpu").at("by_load").items()]
    overhead = _overhead_lines(file.at("storm"), network, problems)
    depot = _depot(file.at("crews"), network, buses, problems)
    raise_if_any(problems)
    der_blocks = sorted({int(network.blocks().of_bus[network.bus_index[name]]) for name in der_buses})
    return Places(
        tuple(filter(None, faults)),
        candidates,
        tuple(der_blocks),
        read_only(sheddable),
        priorities,
        customers,
        curve_entries(file.scenario.clpu, with_own_curve, network),
        overhead,
        depot,
        tuple(filter(None, planned)),
        parallel_ties,
        sectors,
    )


def _overhead_lines(storm: Written, network: Network, problems: list[InputProblem]) -> tuple[str, ...]:
    if storm.value is None:
        return ()
    cables = set(line_names(network, problems).matching(storm.at("underground").items()))
    lines = (one for one in network.branches if one.kind == "line" and network.is_primary(one))
    return tuple(line.name for line in lines if not (line.is_cable or line.name in cables))


def _depot(crews: Written, network: Network, buses: NameIndex, problems: list[InputProblem]) -> str:
    """By default, the bus of the first source."""
    depot = buses.one(crews.at("depot")) if crews.value and crews.value.depot else None
    if depot and not network.supply(frozenset()).bus_live[network.bus_index[depot]]:
        problems.append(crews.at("depot").problem("is not joined to the feeder", "Choose another bus."))
    return depot or network.buses[network.branches[0].buses[0]].name


def _entries_by_load(
    file: ScenarioFile, key: str, network: Network, loads: NameIndex
) -> Iterator[tuple[str, Any, list[int]]]:
    """Each name and value of a mapping under `loads`, and the loads that it matches."""
    # Patterns go first, so that a load's own entry wins whatever the order of the mapping.
    for name, value in sorted(getattr(file.scenario.loads, key).items(), key=lambda entry: "*" not in entry[0]):
        matches = loads.matching([Written(name, file.document, ("loads", key, name))])
        yield name, value, [network.load_index[match] for match in matches]


def _sectors(file: ScenarioFile, network: Network, loads: NameIndex, problems: list[InputProblem]) -> tuple[str, ...]:
    known = list(file.scenario.costs_or_default.table["sectors"])
    sectors = np.full(len(network.loads), "", dtype=object)
    for name, sector, matches in _entries_by_load(file, "sectors", network, loads):
        sectors[matches] = sector_key(sector)
        if sector_key(sector) not in known:
            reason = "is not a sector of costs.interruptions"
            problems.append(file.document.problem(("loads", "sectors", name), sector, reason, suggest(sector, known)))
    without = [name for name, sector in zip(network.load_index, sectors, strict=True) if not sector]
    if without and DEFAULT_SECTOR not in known:
        reason = f"has no {DEFAULT_SECTOR} sector for {counted(len(without), 'load')} with none: {some_of(without)}"
        fix = "Add that sector, or give each load one under loads.sectors."
        problems.append(file.document.problem(("costs", "interruptions"), None, reason, fix))
    return tuple(sectors)


def _parallel_ties(file: ScenarioFile, network: Network, problems: list[InputProblem]) -> frozenset[str]:
    ties = network.normally_open.difference(network.formers)
    written = file.feeder.last_given("closed_transition")
    words = [name.lower() for name in written.value] if written else [*file.scenario.in_practice(_CLOSED_TRANSITION)]
    if written is None or words in (["all"], ["none"]):
        return ties if words == ["all"] else frozenset()
    return network.with_all_poles(NameIndex(sorted(ties), "tie", problems).matching(written.items()))


def _between(fault: Written, network: Network, buses: NameIndex, problems: list[InputProblem]) -> str | None:
    written = fault.at("between")
    names = [buses.one(end) for end in written.items()]
    if None in names:
        return None
    ends = {network.bus_index[name] for name in names if name}
    found = [branch.name for branch in network.branches if len(ends) == 2 and set(branch.buses) == ends]
    if len(found) == 1:
        return found[0]
    if found:
        problems.append(written.problem("is joined by several elements", f"Name one as element: {', '.join(found)}."))
    else:
        start = network.bus_index[str(names[0])]
        near = {network.buses[bus].name for branch in network.branches if start in branch.buses for bus in branch.buses}
        fix = f"Bus {names[0]} is joined to: {', '.join(sorted(near - {str(names[0])}))}."
        problems.append(written.problem("is not joined by any line", fix))
    return None


def _candidates(written: Written, network: Network, names: NameIndex, problems: list[InputProblem]) -> tuple[str, ...]:
    if written.value is None:
        return ()
    words = [name.lower() for name in written.value.among]
    if words in (["lines"], ["switches"]):
        found = [
            branch.name
            for branch in network.branches
            if branch.kind == "line" and not branch.normally_open and network.is_primary(branch)
            if branch.is_switch or words == ["lines"]
        ]
    else:
        found = names.matching(written.at("among").items())
    excluded = set(names.matching(written.at("exclude").items()))
    found = [name for name in found if name not in excluded]
    if written.value.weight == "length":
        found = [name for name in found if network.branch[name].length_km > 0]
    count = written.value.count
    most = max(count.parameters) if isinstance(count, Distribution) else count
    if most > len(found):
        reason = f"asks for up to {most:g} faults among {len(found)} places"
        problems.append(written.document.problem((*written.key, "count"), None, reason, "Lower it, or widen among."))
    return tuple(found)
