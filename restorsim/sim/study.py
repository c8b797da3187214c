"""Everything about a scenario that does not depend on the trial: its model, its places and its base case."""

from __future__ import annotations

from dataclasses import dataclass

from restorsim.control.interface import Briefing
from restorsim.errors import InputError, InputProblem
from restorsim.network.elements import read_only
from restorsim.network.limits import Gauges
from restorsim.network.model import Network
from restorsim.plant.model import Model, some_of
from restorsim.plant.plant import Plant, operate
from restorsim.plant.solving import Solution
from restorsim.scenario.loading import ScenarioFile
from restorsim.scenario.quantities import expected
from restorsim.scenario.schema import Limits
from restorsim.scenario.trial import Places, find_places

NO_SWITCHES_FIX = (
    "List the lines to operate under `switches`, and any ties to add under `add_ties`: "
    "in a feeder.yaml that names this file as `master`, or under `network` in a scenario."
)


def gauges_for(network: Network, limits: Limits) -> Gauges:
    return Gauges(network, **limits.model_dump(exclude={"operations_per_step"}))


def solve_base_case(model: Model, plant: Plant) -> Solution:
    solution = plant.solve()
    if not solution.converged:
        reason = "has a base case that does not converge, even by Newton's method"
        fix = "Solve it in OpenDSS first: look for loads far beyond what the lines carry, and for wrong kV ratings."
        raise InputError(InputProblem(file=str(model.feeder.master), reason=reason, fix=fix))
    return solution


def unrated_warning(gauges: Gauges) -> list[str]:
    lines = gauges.unrated_lines
    return [f"{len(lines)} lines have no rating and so no limit ({some_of(lines)}); set limits.unrated_amps."] * bool(
        lines
    )


@dataclass(frozen=True, eq=False)
class Study:
    file: ScenarioFile
    model: Model
    places: Places
    briefing: Briefing
    warnings: tuple[str, ...]


def require_switches(model: Model) -> None:
    if not model.network.switches:
        reason = "has no switches, so nothing can be isolated or restored"
        raise InputError(InputProblem(file=str(model.feeder.master), reason=reason, fix=NO_SWITCHES_FIX))


def prepare(file: ScenarioFile, model: Model | None = None) -> Study:
    model = model or Model(file.feeder)
    scenario, network = file.scenario, model.network
    require_switches(model)
    places = find_places(file, network)
    gauges = gauges_for(network, scenario.limits)
    with operate(model, gauges.metered) as plant:
        base = solve_base_case(model, plant)
        der_kva = plant.drawn_kva()[2]
    values = gauges.read(base.readings)
    briefing = Briefing(
        network=network,
        steps=scenario.steps,
        step_minutes=scenario.step_minutes,
        operations_per_step=scenario.limits.operations_per_step,
        priorities=places.priorities,
        sheddable=places.sheddable,
        planning_peak=scenario.clpu.planning_peak or expected(scenario.clpu.peak),
        planning_hold_minutes=expected(scenario.clpu.hold_minutes),
        planning_decay_minutes=expected(scenario.clpu.decay_minutes),
        min_outage_minutes=scenario.min_outage_minutes,
        planning_der_kva=read_only(der_kva),
        gauges=gauges,
        allowed=read_only(gauges.allowed(values)),
    )
    warnings = [*model.notes, *unrated_warning(gauges)]
    if past := [violation.element for violation in gauges.judge(values, gauges.limits)]:
        warnings.append(f"Out of limits when healthy, so judged only on getting worse: {some_of(past)}.")
    return Study(file, model, places, briefing, tuple(warnings))
