"""Tying a scenario's names to a network, and drawing one concrete trial from it."""

from __future__ import annotations

import itertools
import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from restorsim.errors import InputProblem, counted, some_of, suggest
from restorsim.network.data.elements import Flags, Floats, read_only
from restorsim.network.topology.network import Network
from restorsim.scenario.checking import raise_if_any
from restorsim.scenario.keys.cost_keys import DEFAULT_SECTOR, sector_key
from restorsim.scenario.keys.fragility import span_chance
from restorsim.scenario.keys.quantities import Distribution, Uncertain, draw, expected
from restorsim.scenario.keys.schema import IEEE_1547_DELAY_MINUTES, Isolate, Outage, Scenario
from restorsim.scenario.load_curves import CurveEntries, curve_entries
from restorsim.scenario.loading import ScenarioFile, Written
from restorsim.scenario.names import NameIndex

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


@dataclass(frozen=True)
class DrawnFault:
    element: str
    isolate: Isolate
    at_minutes: float
    isolation_minutes: float
    repair_minutes: float
    expected_repair_minutes: float
    repair_distribution: Distribution | None = None


@dataclass(frozen=True)
class AddedDer:
    """The rooftop units of one block: they trip and return together."""

    block: int
    loads: tuple[int, ...]
    offset_fraction: float
    delay_minutes: float


@dataclass(frozen=True)
class Trial:
    """Everything left to chance, drawn. Cold-load arrays follow `network.loads`. No controller sees this."""

    faults: tuple[DrawnFault, ...]
    peak: Floats
    hold_minutes: Floats
    decay_minutes: Floats
    build_up_minutes: Floats
    added_ders: tuple[AddedDer, ...]
    model_der_delay_minutes: Floats
    demand_factor: Floats
    kvar_shift: Floats
    """Each load's true kvar less its planning kvar, for each kW."""
    stuck_switches: frozenset[str]
    meter_seed: int
    start_hour: float | None
    manual_minutes: float
    wind_m_s: float | None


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
    storm = file.scenario.storm
    crews = file.scenario.crews
    all_lines = NameIndex((one.name for one in network.branches if storm and one.kind == "line"), "line", problems)
    cables = set(all_lines.matching(file.at("storm").at("underground").items()) if storm else ())
    lines = (one for one in network.branches if storm and one.kind == "line" and network.is_primary(one))
    overhead = tuple(line.name for line in lines if not (line.is_cable or line.name in cables))
    depot = buses.one(file.at("crews").at("depot")) if crews and crews.depot else None
    if depot and not network.supply(frozenset()).bus_live[network.bus_index[depot]]:
        problems.append(file.at("crews").at("depot").problem("is not joined to the feeder", "Choose another bus."))
    depot = depot or network.buses[network.branches[0].buses[0]].name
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


def stream(scenario: Scenario, name: str) -> np.random.Generator:
    """The generator of one source of chance, independent of every other source and trial."""
    return np.random.default_rng([zlib.crc32(name.encode()), scenario.trial, scenario.seed])


def draw_trial(scenario: Scenario, places: Places, network: Network) -> Trial:
    blocks = network.blocks()

    def by_block(name: str, quantity: Uncertain) -> Floats:
        return _draw_many(scenario, name, quantity, blocks.count)

    def cold_load(key: str) -> Floats:
        return _draw_cold_load(scenario, key, blocks.count)[places.cold_load_entries[key], blocks.of_load]

    stuck_draws = stream(scenario, "field.stuck_switch_fraction").random(len(network.switches))
    model_delay = scenario.btm_der.model_delay_minutes if scenario.btm_der else IEEE_1547_DELAY_MINUTES
    wind_m_s = draw(scenario.storm.wind_m_s, stream(scenario, "storm.wind_m_s")) if scenario.storm else None
    return Trial(
        faults=_draw_faults(scenario, places, network, wind_m_s),
        wind_m_s=wind_m_s,
        peak=cold_load("peak"),
        hold_minutes=cold_load("hold_minutes"),
        decay_minutes=cold_load("decay_minutes"),
        build_up_minutes=cold_load("build_up_minutes"),
        demand_factor=by_block("field.demand_factor", scenario.field.demand_factor)[blocks.of_load],
        kvar_shift=_draw_kvar_shifts(scenario, network),
        stuck_switches=frozenset(
            itertools.compress(network.switches, stuck_draws < scenario.field.stuck_switch_fraction)
        ),
        meter_seed=int(stream(scenario, "field.meters").integers(2**62)),
        start_hour=None if scenario.start_hour is None else draw(scenario.start_hour, stream(scenario, "start_hour")),
        manual_minutes=draw(scenario.field.manual_minutes, stream(scenario, "field.manual_minutes")),
        added_ders=_draw_ders(scenario, places, network),
        model_der_delay_minutes=_draw_many(scenario, "btm_der.model_delay_minutes", model_delay, len(network.ders)),
    )


def _draw_many(scenario: Scenario, name: str, quantity: Uncertain, count: int) -> Floats:
    generator = stream(scenario, name)
    return np.array([draw(quantity, generator) for _ in range(count)], dtype=float)


def _draw_cold_load(scenario: Scenario, key: str, count: int) -> Floats:
    """By place in `Scenario.cold_load_values`, and then by block. Each entry has a source of chance of its own."""
    draw_each = _draw_peaks if key == "peak" else _draw_many
    values = scenario.cold_load_values(key)
    drawn = np.full((len(values), count), np.nan)
    for place, quantity in enumerate(values):
        name = f"clpu.by_load[{place - 1}].{key}" if place else f"clpu.{key}"
        if quantity is not None:
            drawn[place] = draw_each(scenario, name, quantity, count)
    return drawn


def _draw_peaks(scenario: Scenario, name: str, peak: Uncertain, count: int) -> Floats:
    """Correlated peaks keep their distribution: each is the quantile of a normal draw that has a common part."""
    related = scenario.clpu.correlation
    if not (related and isinstance(peak, Distribution)):
        return _draw_many(scenario, name, peak, count)
    # The first draw of `clpu.peak` is the common part for every class of load, since they have the same weather.
    common = stream(scenario, "clpu.peak").normal()
    own = stream(scenario, name).normal(size=count + 1)[1:].tolist()
    return np.array(
        [peak.quantile(NormalDist().cdf(related**0.5 * common + (1 - related) ** 0.5 * one)) for one in own]
    )


def _draw_kvar_shifts(scenario: Scenario, network: Network) -> Floats:
    kva = network.shunts.planning_kva[: len(network.loads)]
    spread = scenario.field.power_factor_spread
    is_drawn = (kva.real > 0) & bool(spread)
    kva = np.where(is_drawn, kva, 1)
    factors = kva.real / np.abs(kva) + stream(scenario, "field.power_factor_spread").uniform(-spread, spread, len(kva))
    tangents = np.tan(np.arccos(np.clip(factors, 0.1, 1))) * np.where(kva.imag < 0, -1, 1)
    return (tangents - kva.imag / kva.real) * is_drawn


def _storm_damage(
    scenario: Scenario, places: Places, network: Network, wind_m_s: float
) -> Iterator[tuple[str, Outage]]:
    """Each span fails by itself. The draws do not depend on the wind, so a stronger one only adds faults."""
    storm = scenario.storm
    assert storm
    stands = 1 - span_chance(storm.fragility, wind_m_s)
    draws = stream(scenario, "storm").random(len(network.branches))
    times = Distribution("uniform", (storm.at_minutes, storm.at_minutes + storm.duration_minutes), (0, math.inf))
    for line in map(network.branch.__getitem__, places.overhead_lines):
        if draws[network.branch_index[line.name]] < 1 - stands ** (line.length_km * 1000 / storm.span_m):
            # A broken tie cuts no one off. It only cannot be used.
            isolate = "element" if line.normally_open else storm.isolate
            yield (
                line.name,
                Outage.model_construct(at_minutes=times, repair_minutes=storm.repair_minutes, isolate=isolate),
            )


def _draw_faults(
    scenario: Scenario, places: Places, network: Network, wind_m_s: float | None
) -> tuple[DrawnFault, ...]:
    outages: list[tuple[str, str, Outage]] = [
        (f"faults[{index}]", element, fault)
        for index, (element, fault) in enumerate(zip(places.faults, scenario.faults, strict=True))
    ]
    if random := scenario.random_faults:
        count = int(draw(random.count, stream(scenario, "random_faults.count")))
        weights = [network.branch[name].length_km if random.weight == "length" else 1 for name in places.random_faults]
        # An exponential race is weighted sampling without replacement, and a larger count only adds faults.
        race = stream(scenario, "random_faults.places").exponential(size=len(weights)) / np.array(weights)
        for index, place in enumerate(np.argsort(race)[:count]):
            outages.append((f"random_faults[{index}]", places.random_faults[place], random))
    if strike := scenario.second_strike:
        draws = stream(scenario, "second_strike").random(len(network.branches))
        outages += [
            ("second_strike", branch.name, strike)
            for branch, drawn in zip(network.branches, draws, strict=True)
            if drawn < network.failure_probabilities.get(branch.name, 0)
            if all(branch.name != element for _, element, _ in outages)
        ]
    if wind_m_s is not None:
        taken = {element for _, element, _ in outages}
        damage = _storm_damage(scenario, places, network, wind_m_s)
        outages += [(f"storm[{element}]", element, outage) for element, outage in damage if element not in taken]
    return tuple(
        DrawnFault(
            element,
            outage.isolate,
            at_minutes=draw(outage.at_minutes, stream(scenario, f"{key}.at_minutes")),
            isolation_minutes=draw(scenario.isolation_minutes, stream(scenario, f"{key}.isolation_minutes")),
            repair_minutes=draw(outage.repair_minutes, stream(scenario, f"{key}.repair_minutes")),
            expected_repair_minutes=expected(outage.repair_minutes),
            repair_distribution=outage.repair_minutes if isinstance(outage.repair_minutes, Distribution) else None,
        )
        for key, element, outage in outages
    )


def _draw_ders(scenario: Scenario, places: Places, network: Network) -> tuple[AddedDer, ...]:
    if scenario.btm_der is None:
        return ()
    blocks = network.blocks()
    spec = scenario.btm_der
    loaded = np.unique(blocks.of_load[network.load_kw > 0])
    count = math.floor(draw(spec.block_fraction, stream(scenario, "btm_der.block_fraction")) * len(loaded) + 0.5)
    chosen = places.der_blocks or sorted(stream(scenario, "btm_der.blocks").permutation(loaded)[:count].tolist())
    offsets = _draw_many(scenario, "btm_der.offset_fraction", spec.offset_fraction, blocks.count)
    delays = _draw_many(scenario, "btm_der.delay_minutes", spec.delay_minutes, blocks.count)
    return tuple(
        AddedDer(block, loads, float(offsets[block]), float(delays[block]))
        for block in chosen
        if (loads := tuple(np.flatnonzero((blocks.of_load == block) & (network.load_kw > 0)).tolist()))
    )
