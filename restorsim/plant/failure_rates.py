"""How often each element fails and how long its repair takes: from the model, or from `network.reliability`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

from restorsim.errors import InputProblem, some_of
from restorsim.network.data.elements import MINUTES_PER_HOUR, Branch
from restorsim.plant.model import Model
from restorsim.plant.opendss.engine import Engine
from restorsim.plant.opendss.queries import stated_properties
from restorsim.scenario.checking import raise_if_any
from restorsim.scenario.document import Written
from restorsim.scenario.names import NameIndex

RATE = "faultrate"
PERMANENT_SHARE = "pctperm"
REPAIR = "repair"
_PROPERTIES = frozenset({RATE, PERMANENT_SHARE, REPAIR})
_SWITCH_KM = 1e-3
SERIES_DEVICES = ("reactor", "capacitor")


@dataclass(frozen=True)
class FailureRate:
    per_year: float = 0.0
    """Of permanent failures."""
    temporary_per_year: float = 0.0
    repair_minutes: float = 0.0
    defaults: frozenset[str] = frozenset()
    """The properties that neither the model nor `network.reliability` gives, so that OpenDSS's defaults hold."""
    is_bare_switch: bool = False
    """Whether it is a switch with no length and only the default rate, which is then too small to matter."""
    model_faults_per_year: float = 0.0
    """Permanent and temporary, by the model. 0 once `network.reliability` gives a rate instead."""
    is_clipped: bool = False
    """Whether the model's rate or permanent share was out of range."""


@dataclass(frozen=True)
class FailureRates:
    """The rates in force, and where the model states failure data that are not used."""

    of_element: Mapping[str, FailureRate]
    """For each series element and source that has supply in the healthy model. Ties do not fail."""
    on_line_codes: frozenset[str]
    """The properties that any line code states."""
    on_shunts: list[str]
    on_unsupplied: list[str]


def failure_rates(model: Model, refuse_unrepaired: bool = True) -> FailureRates:
    network = model.network
    shunts = {one.name for one in network.capacitors}
    shunts.update(one.name for one in network.branches if is_shunt_reactor(one))
    with model.compiled() as engine:
        rates = {one.name: _in_model(engine, one) for one in network.branches if one.name not in shunts}
        on_shunts = [name for name in sorted(shunts) if _stated(engine, name)]
        on_line_codes = _stated_on_line_codes(engine)
    problems: list[InputProblem] = []
    names = NameIndex(rates, "line, transformer, source, or series reactor or capacitor", problems)
    for entry in model.feeder.entries("reliability"):
        matches = [network.branch[name] for name in names.matching(entry.at("elements").items())]
        if entry.value.failures_per_km_year and (others := [one.name for one in matches if one.kind != "line"]):
            fix = "Give them failures_per_year in an entry of their own, or write Line.* for all lines."
            problems.append(entry.at("elements").problem(f"includes what has no length: {some_of(others)}", fix))
        rates |= {branch.name: _as_stated(rates[branch.name], entry, branch) for branch in matches}
    rates |= dict.fromkeys(model.devices.kinds, FailureRate())
    unsupplied = {name: rates.pop(name) for name in list(rates) if network.normal_supply.fed_from(name) is None}
    unrepaired = [name for name, rate in rates.items() if rate.per_year and rate.repair_minutes <= 0]
    if unrepaired and refuse_unrepaired:
        reason = f"has elements that fail, but have no repair time: {some_of(unrepaired)}"
        fix = "Give them repair_minutes under network.reliability, or `repair` in hours in the model."
        problems.append(InputProblem(file=str(model.feeder.master), reason=reason, fix=fix))
    raise_if_any(problems)
    on_unsupplied = [name for name, one in unsupplied.items() if one.model_faults_per_year and RATE not in one.defaults]
    return FailureRates(rates, on_line_codes, on_shunts, on_unsupplied)


def is_shunt_reactor(branch: Branch) -> bool:
    return branch.kind == "reactor" and len(set(branch.buses)) == 1


def _stated(engine: Engine, element: str) -> frozenset[str]:
    """The failure properties that an element was given. It is left active."""
    engine.Circuit.SetActiveElement(element)  # PDElements.Name would search through them all.
    return _PROPERTIES.intersection(stated_properties(engine))


def _stated_on_line_codes(engine: Engine) -> frozenset[str]:
    stated: set[str] = set()
    engine.Circuit.SetActiveClass("LineCode")
    for name in engine.ActiveClass.AllNames() if engine.ActiveClass.Count() else ():
        engine.ActiveClass.Name(name)
        stated.update(stated_properties(engine))
    return _PROPERTIES & stated


def _in_model(engine: Engine, branch: Branch) -> FailureRate:
    """As OpenDSS's RelCalc reads it: a line's rate is for each unit of its own length, whatever that unit is."""
    if branch.kind == "source":
        return FailureRate()
    length = 1.0
    if branch.kind == "line":
        engine.Lines.Name(branch.name.partition(".")[2])
        length = engine.Lines.Length()
    defaults = _PROPERTIES - _stated(engine, branch.name)
    element = engine.PDElements
    faults_per_year = max(element.FaultRate() * length, 0)
    if branch.kind in SERIES_DEVICES and defaults == _PROPERTIES:
        faults_per_year = 0.0  # Such a reactor often stands for the impedance of the wider grid, and is no equipment.
    permanent_share = min(max(element.PctPermanent() / 100, 0), 1)
    return FailureRate(
        per_year=faults_per_year * permanent_share,
        temporary_per_year=faults_per_year * (1 - permanent_share),
        repair_minutes=element.RepairTime() * MINUTES_PER_HOUR,
        defaults=defaults,
        is_bare_switch=RATE in defaults and branch.is_switch and branch.length_km <= _SWITCH_KM,
        model_faults_per_year=faults_per_year,
        is_clipped=element.FaultRate() < 0 or not 0 <= element.PctPermanent() <= 100,
    )


def _as_stated(rate: FailureRate, entry: Written, branch: Branch) -> FailureRate:
    stated = entry.value
    per_km = stated.failures_per_km_year
    if (per_year := stated.failures_per_year if per_km is None else per_km * branch.length_km) is not None:
        rate = FailureRate(per_year, repair_minutes=rate.repair_minutes, defaults=rate.defaults & {REPAIR})
    if stated.temporary_per_failure is not None:
        rate = replace(rate, temporary_per_year=rate.per_year * stated.temporary_per_failure)
    if stated.repair_minutes is not None:
        rate = replace(rate, repair_minutes=stated.repair_minutes, defaults=rate.defaults - {REPAIR})
    return rate
