"""Drawing one trial of a scenario: everything that it leaves to chance."""

from __future__ import annotations

import itertools
import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from restorsim.network.data.elements import Floats
from restorsim.network.topology.network import Network
from restorsim.scenario.keys.fragility import span_chance
from restorsim.scenario.keys.quantities import Distribution, Uncertain, draw, expected
from restorsim.scenario.keys.schema import IEEE_1547_DELAY_MINUTES, Isolate, Outage, Scenario
from restorsim.scenario.places import Places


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
