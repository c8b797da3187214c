"""How often each element fails and how long its repair takes: from the model, or from `network.reliability`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from restorsim.errors import InputProblem, some_of
from restorsim.network.elements import MINUTES_PER_HOUR, Branch
from restorsim.plant.engine import Engine
from restorsim.plant.model import Model
from restorsim.scenario.checking import raise_if_any
from restorsim.scenario.loading import Written
from restorsim.scenario.names import NameIndex

DEFAULT_RATE = "only OpenDSS's default failure rate"


@dataclass(frozen=True)
class FailureRate:
    per_year: float = 0.0
    """Of permanent failures."""
    temporary_per_year: float = 0.0
    repair_minutes: float = 0.0
    has_default_rate: bool = False
    has_default_repair: bool = False


def failure_rates(model: Model) -> dict[str, FailureRate]:
    """For each line, transformer and source that has supply in the healthy model. Ties do not fail."""
    network = model.network
    branches = [one for one in network.branches if one.kind in ("line", "transformer", "source")]
    with model.compiled() as engine:
        rates = {branch.name: _in_model(engine, model, branch) for branch in branches}
    problems: list[InputProblem] = []
    names = NameIndex(rates, "line, transformer or source", problems)
    for entry in model.feeder.entries("reliability"):
        matches = [network.branch[name] for name in names.matching(entry.at("elements").items())]
        if entry.value.failures_per_km_year and (others := [one.name for one in matches if one.kind != "line"]):
            fix = "Give them failures_per_year in an entry of their own, or write Line.* for all lines."
            problems.append(entry.at("elements").problem(f"includes what has no length: {some_of(others)}", fix))
        rates |= {branch.name: _as_stated(rates[branch.name], entry, branch) for branch in matches}
    rates = {name: rate for name, rate in rates.items() if network.normal_supply.fed_from(name) is not None}
    if unrepaired := [name for name, rate in rates.items() if rate.per_year and rate.repair_minutes <= 0]:
        reason = f"has elements that fail, but have no repair time: {some_of(unrepaired)}"
        fix = "Give them repair_minutes under network.reliability, or `repair` in hours in the model."
        problems.append(InputProblem(file=str(model.feeder.master), reason=reason, fix=fix))
    raise_if_any(problems)
    return rates


def _in_model(engine: Engine, model: Model, branch: Branch) -> FailureRate:
    """As OpenDSS's RelCalc reads it: a line's rate is for each unit of its own length, whatever that unit is."""
    if branch.kind == "source":
        return FailureRate()
    length = 1.0
    if branch.kind == "line":
        engine.Lines.Name(branch.name.partition(".")[2])
        length = engine.Lines.Length()
    element, given = engine.PDElements, model.given.get(branch.name.lower(), {})
    engine.Circuit.SetActiveElement(branch.name)  # PDElements.Name would search through them all.
    faults, permanent_share = max(element.FaultRate() * length, 0), min(max(element.PctPermanent() / 100, 0), 1)
    return FailureRate(
        faults * permanent_share,
        faults * (1 - permanent_share),
        element.RepairTime() * MINUTES_PER_HOUR,
        # BatchEdit leaves no trace on each element, so a value that is not the default counts as given too.
        has_default_rate="faultrate" not in given and element.FaultRate() in (0.1, 0.007),
        has_default_repair="repair" not in given and element.RepairTime() == 3,
    )


def _as_stated(rate: FailureRate, entry: Written, branch: Branch) -> FailureRate:
    stated = entry.value
    per_km = stated.failures_per_km_year
    if (per_year := stated.failures_per_year if per_km is None else per_km * branch.length_km) is not None:
        rate = replace(rate, per_year=per_year, temporary_per_year=0.0, has_default_rate=False)
    if stated.temporary_per_failure is not None:
        rate = replace(rate, temporary_per_year=rate.per_year * stated.temporary_per_failure)
    if stated.repair_minutes is not None:
        rate = replace(rate, repair_minutes=stated.repair_minutes, has_default_repair=False)
    return rate


def rate_notes(model: Model, rates: dict[str, FailureRate]) -> Iterator[str]:
    """What a reader must know before quoting figures that rest on these rates."""
    branch = model.network.branch
    defaults = [branch[name] for name, rate in rates.items() if rate.has_default_rate]
    # A bare switch is a line of a thousandth of a unit, and its default rate is too small to matter.
    if lines := [one for one in defaults if one.kind == "line" and (not one.is_switch or one.length_km > 1e-3)]:
        per_year, km = sum(rates[one.name].per_year for one in lines), sum(one.length_km for one in lines)
        yield (
            f"{len(lines)} lines have {DEFAULT_RATE}, which is for each unit of their length and "
            f"here comes to {per_year / max(km, 1e-9):.3g} a km and year. The annual figures are not this feeder's own "
            "until you give rates under network.reliability."
        )
        if any("faultrate" in given for name, given in model.given.items() if name.startswith("linecode.")):
            yield "The model gives failure rates on line codes, which OpenDSS does not pass on to their lines."
    if count := sum(one.kind == "transformer" and not rates[one.name].per_year for one in defaults):
        yield f"For {count} of the transformers there are only OpenDSS's defaults: 0.007 faults a year, none permanent."
    if count := sum(
        rate.has_default_repair and rate.per_year > 0 and not branch[name].is_switch for name, rate in rates.items()
    ):
        yield f"{count} elements have only OpenDSS's default repair time of 3 hours."
