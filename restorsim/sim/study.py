"""Everything about a scenario that does not depend on the trial: its model, its places and its base case."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from restorsim.control.interface import Briefing, PlannedOutage
from restorsim.control.interface.switching_rules import SwitchingRules
from restorsim.dispatch.registry import DispatcherFactory, dispatcher_factory
from restorsim.errors import InputError, InputProblem
from restorsim.network.data.elements import Floats, read_only
from restorsim.network.data.shapes import ShapedDers, ShapedPower
from restorsim.network.limits.easing import eased_to_healthy
from restorsim.network.limits.monitors import Monitors
from restorsim.network.topology.network import Network
from restorsim.network.topology.travel import Distances
from restorsim.plant.model import Model
from restorsim.plant.operating.shape_player import ShapePlayer
from restorsim.plant.operating.solving import Remedies
from restorsim.scenario.distributions import Distributions, planning_curves
from restorsim.scenario.keys.profile_keys import profile_of
from restorsim.scenario.keys.quantities import expected
from restorsim.scenario.keys.schema import Limits, Scenario
from restorsim.scenario.loading import ScenarioFile
from restorsim.scenario.places import Places, find_places
from restorsim.scenario.trial import Trial
from restorsim.sim.base_case import BaseCase
from restorsim.sim.study_notes import (
    healthy_case_notes,
    limit_notes,
    misfit_notes,
    remedy_note,
    scenario_notes,
    tie_notes,
)

NO_SWITCHES_FIX = (
    "List the lines to operate under `switches`, and any ties to add under `add_ties`: "
    "in a feeder.yaml that names this file as `master`, or under `network` in a scenario."
)


def monitors_for(network: Network, limits: Limits, hour: float = 0.0) -> Monitors:
    not_watched = {"operations_per_step", "emergency_minutes", "max_tie_angle_deg", "max_operations"}
    return Monitors(network, hour=hour, **limits.model_dump(exclude=not_watched))


def refuse_tripped_replacements(file: ScenarioFile, monitors: Monitors, healthy_values: Floats) -> None:
    """To leave out a stated pickup would rob its device of the model's own, which is sound."""
    problems = [
        InputProblem(
            file=file.document.file,
            key="network.pickups",
            reason=f"gives {pickup.opens} a {pickup.sensor.kind} pickup of {pickup.amps:.4g} A, "
            f"which its healthy {amps:.4g} A would trip",
            fix=f"Raise it, or remove it to keep the model's {pickup.replaced_amps:.4g} A.",
        )
        for pickup, amps in zip(monitors.network.pickups, healthy_values[monitors.pickups].tolist(), strict=True)
        if pickup.amps <= amps < pickup.replaced_amps
    ]
    if problems:
        raise InputError(*problems)


@dataclass(frozen=True, eq=False)
class Study:
    file: ScenarioFile
    model: Model
    places: Places
    briefing: Briefing
    warnings: tuple[str, ...]
    noted_past_limits: tuple[str, ...]
    """The places that the warnings name as out of limits when healthy."""
    base_case: BaseCase
    remedies: Remedies
    """Those that the base case needed. Every plant starts with them."""
    make_dispatcher: DispatcherFactory | None = None
    shape_player: ShapePlayer | None = None
    """None without a start hour, or if the model has no shapes."""

    @cached_property
    def distances(self) -> Distances:
        return Distances(self.model.network)

    def start_of(self, trial: Trial) -> BaseCase | None:
        """The solved plant that a trial starts with. None if it draws or plays another demand than the model's."""
        is_nominal = (
            trial.start_hour is None
            and not trial.added_ders
            and (trial.demand_factor == 1).all()
            and not trial.kvar_shift.any()
            and profile_of(self.file.scenario.loads.profile).at(0) == 1
        )
        return self.base_case.for_runs(self.remedies) if is_nominal else None


def _switching_rules(scenario: Scenario, places: Places) -> SwitchingRules:
    return SwitchingRules(
        parallel_ties=places.parallel_ties,
        max_tie_angle_deg=scenario.limits.max_tie_angle_deg,
        max_operations=scenario.limits.max_operations,
        switch_fuses=scenario.in_practice("controller.switch_fuses"),
        operation_cost_kwh=scenario.operation_cost_kwh,
        blink_minutes=scenario.in_practice("controller.blink_minutes"),
        looks_past_the_run=scenario.practice == "utility",
    )


def require_switches(model: Model) -> None:
    if not model.network.switches:
        reason = "has no switches, so nothing can be isolated or restored"
        raise InputError(InputProblem(file=str(model.feeder.master), reason=reason, fix=NO_SWITCHES_FIX))


def prepare(
    file: ScenarioFile,
    model: Model | None = None,
    make_dispatcher: DispatcherFactory | None = None,
    base_case: BaseCase | None = None,
) -> Study:
    """`base_case` is that of another study, and is shared if it fits this one."""
    make_dispatcher = make_dispatcher or dispatcher_factory(file.at("crews"))
    model = model or Model(file.feeder)
    scenario = file.scenario
    network = model.network
    require_switches(model)
    places = find_places(file, network)
    monitors = monitors_for(network, scenario.limits)
    shape_player = None if scenario.start_hour is None else model.shape_player
    if not base_case or (base_case.model, base_case.metered) != (model, tuple(monitors.read_closely)):
        base_case = BaseCase(model, monitors.read_closely)
    plant, base = base_case.ready()
    load_kva, _, der_kva = plant.drawn_kva()
    taps = plant.controls.taps()
    capacitor_fractions = plant.controls.capacitor_fractions()
    remedies = plant.solver.remedies
    values = monitors.read(base.readings)
    distributions = Distributions.of(scenario, places.cold_load_entries)
    briefing = Briefing(
        network=network,
        steps=scenario.most_steps,
        is_open_ended=scenario.steps == "auto",
        step_minutes=scenario.step_minutes,
        emergency_minutes=scenario.in_practice("limits.emergency_minutes"),
        operations_per_step=scenario.limits.operations_per_step,
        priorities=places.priorities,
        sheddable=places.sheddable,
        planning_peak=scenario.clpu.planning_peak or expected(scenario.clpu.peak),
        planning_hold_minutes=expected(scenario.clpu.hold_minutes),
        planning_decay_minutes=expected(scenario.clpu.decay_minutes),
        cold_load=planning_curves(scenario, distributions.cold_load),
        planning_der_kva=read_only(der_kva),
        monitors=monitors,
        allowed=read_only(eased_to_healthy(monitors, values)),
        load_shapes=ShapedPower(network.shunts.planning_kva[: len(network.loads)]),
        der_shapes=ShapedDers(der_kva),
        distributions=distributions,
        healthy_taps=read_only(taps),
        healthy_capacitor_fractions=read_only(capacitor_fractions),
        switching_rules=_switching_rules(scenario, places),
        planned_outages=tuple(
            PlannedOutage(element, outage.at_minutes, outage.minutes)
            for element, outage in zip(places.planned_outages, scenario.planned_outages, strict=True)
        ),
    )
    warnings = [*file.notes, *model.notes, *limit_notes(monitors), *misfit_notes(network, load_kva)]
    warnings += scenario_notes(scenario, model)
    warnings += tie_notes(network, base.volts, allows_parallels=bool(places.parallel_ties))
    warnings += [remedy_note(remedy) for remedy in remedies.notes]
    # With a start hour, the nominal case is never played. Each run then names its own.
    noted = set[str]()
    if scenario.start_hour is None:
        refuse_tripped_replacements(file, monitors, values)
        warnings += healthy_case_notes(monitors, briefing.allowed, noted)
    return Study(
        file, model, places, briefing, tuple(warnings), tuple(noted), base_case, remedies, make_dispatcher, shape_player
    )
