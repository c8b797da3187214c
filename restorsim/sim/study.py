"""Everything about a scenario that does not depend on the trial: its model, its places and its base case."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from restorsim.control.interface import Briefing, PlannedOutage
from restorsim.control.interface.switching_rules import SwitchingRules
from restorsim.dispatch.registry import DispatcherFactory, dispatcher_factory
from restorsim.errors import InputError, InputProblem, counted, some_of
from restorsim.network.data.elements import Complexes, Flags, Floats, read_only
from restorsim.network.data.shapes import ShapedDers, ShapedPower
from restorsim.network.limits.angles import sources_at_one_angle, ties_with_reversed_phases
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
from restorsim.scenario.trial import Places, Trial, find_places
from restorsim.sim.base_case import BaseCase

_MOST_MISFIT = 1.5
"""A load whose kV is wrong by the root of three draws under half its power, or over twice as much."""
_LIKE_A_FRACTION_PCT = 2
"""No one means a limit of so few percent."""
NO_SWITCHES_FIX = (
    "List the lines to operate under `switches`, and any ties to add under `add_ties`: "
    "in a feeder.yaml that names this file as `master`, or under `network` in a scenario."
)


def monitors_for(network: Network, limits: Limits, hour: float = 0.0) -> Monitors:
    not_watched = {"operations_per_step", "emergency_minutes", "max_tie_angle_deg", "max_operations"}
    return Monitors(network, hour=hour, **limits.model_dump(exclude=not_watched))


def limit_notes(monitors: Monitors) -> Iterator[str]:
    """What is not judged, or not as asked."""
    network = monitors.network
    if lines := monitors.unrated_lines:
        subject = counted(len(lines), "line has", "lines have")
        yield f"{subject} no rating and so no limit ({some_of(lines)}); set limits.unrated_amps."
    if names := monitors.without_emergency_rating:
        subject = counted(len(names), "element was", "elements were")
        yield f"{subject} given no emergency rating, so the normal one holds ({some_of(names)})."
    if len(monitors.points) < len(network.wiring.points.names):
        shared = ", other than those that share a secondary," if network.network_transformers else ""
        yield (
            f"Buses at or below 1 kV ({int((~network.bus_is_primary).sum())}), their lines and their transformers"
            f"{shared} are solved but not judged; see limits.judge_secondaries."
        )


def misfit_notes(network: Network, drawn_kva: Complexes) -> Iterator[str]:
    drawn = np.abs(drawn_kva)
    nominal = np.abs(network.shunts.planning_kva[: len(drawn_kva)])
    if len(misfits := np.flatnonzero(np.maximum(drawn, nominal) > _MOST_MISFIT * np.minimum(drawn, nominal))):
        names = some_of([network.loads[load].name for load in misfits])
        yield f"Loads draw far from their nominal power when healthy, so check their kV and connection: {names}."


def one_angle_note(sources: list[str]) -> str:
    return (
        f"Closed transitions are allowed, and all sources have the same angle ({some_of(sources)}). Models of separate "
        "substations often give each source the angle 0, which hides the current that a parallel between them carries."
    )


def remedy_note(remedy: str) -> str:
    return f"A remedy for the base case: {remedy}."


def out_of_limits_note(elements: list[str]) -> str:
    return f"Out of limits when healthy, so judged only on getting worse: {some_of(elements)}."


def left_out_note(devices: list[str]) -> str:
    return f"Pickups that the healthy case would trip are taken as bad data, and left out: {some_of(devices)}."


def left_out_pickups(monitors: Monitors, is_left_out: Flags) -> list[str]:
    """Each device by name, with the kind of pickup if it keeps another."""
    flagged = list(zip(monitors.network.pickups, is_left_out[monitors.pickups].tolist(), strict=True))
    keeps_one = {pickup.device for pickup, is_out in flagged if not is_out}
    names = [
        pickup.device + f" (only its {pickup.sensor.kind} pickup)" * (pickup.device in keeps_one)
        for pickup, is_out in flagged
        if is_out
    ]
    return list(dict.fromkeys(names))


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


def healthy_case_notes(monitors: Monitors, allowed: Floats, noted: set[str]) -> list[str]:
    """Name each place that is allowed past its limit, since no violation will. Each joins `noted`, to be named once."""
    is_left_out = np.isinf(allowed) & np.isfinite(monitors.pickup_amps)
    left_out = left_out_pickups(monitors, is_left_out)
    past = [one.element for one in monitors.judge(np.where(is_left_out, np.nan, allowed), monitors.limits)]
    notes = []
    for note, names in ((left_out_note, left_out), (out_of_limits_note, past)):
        if new_names := [name for name in dict.fromkeys(names) if name not in noted]:
            notes.append(note(new_names))
    noted.update(left_out, past)
    return notes


def _scenario_notes(scenario: Scenario, model: Model) -> Iterator[str]:
    network = model.network
    for key in ("max_loading_pct", "max_pickup_pct"):
        if (pct := getattr(scenario.limits, key)) <= _LIKE_A_FRACTION_PCT:
            yield f"limits.{key} is a percentage, so {pct:g} means {pct:g} %. For {100 * pct:g} %, write {100 * pct:g}."
    by_length = (
        scenario.storm or scenario.crews or (scenario.random_faults and scenario.random_faults.weight == "length")
    )
    if by_length and not model.usual_length_unit:
        yield "No line's length has a unit, so all are taken in km."
    if scenario.crews and scenario.crews.speed_km_h < math.inf and not Distances(network).by_coordinates:
        yield "The model has too few coordinates, so crews travel along its lines."
    if scenario.crews and any(expected(one.repair_minutes) == math.inf for one in scenario.outages):
        yield "No crew is sent to a fault that has no repair_minutes."
    if by_length and model.lines_without_unit:
        names = some_of(model.lines_without_unit)
        yield f"Lengths with no unit are taken in {model.usual_length_unit}, as most others are: {names}."
    if scenario.start_hour is None and network.season_signal:
        yield "Without start_hour, the seasonal ratings of hour 0 hold throughout."
    if scenario.start_hour is not None:
        flat = [load.name for load in network.loads if not load.has_shape]
        if len(flat) == len(network.loads):
            yield "No load follows a daily or yearly shape, so start_hour leaves demand as it is."
        elif flat:
            subject = counted(len(flat), "load follows no shape, and keeps", "loads follow no shape, and keep")
            yield f"{subject} one power throughout: {some_of(flat)}."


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
    if not base_case or (base_case.model, base_case.metered) != (model, tuple(monitors.metered)):
        base_case = BaseCase(model, monitors.metered)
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
    warnings += _scenario_notes(scenario, model)
    if ties := ties_with_reversed_phases(network, base.volts):
        warnings.append(
            f"These ties join the phases in reversed order, so motors fed through them would run backwards: "
            f"{some_of(ties)}. That is not judged. Mend the model, or list them under network.locked."
        )
    if places.parallel_ties and (sources := sources_at_one_angle(network)):
        warnings.append(one_angle_note(sources))
    warnings += [remedy_note(remedy) for remedy in remedies.notes]
    # With a start hour, the nominal case is never played. Each run then names its own.
    noted = set[str]()
    if scenario.start_hour is None:
        refuse_tripped_replacements(file, monitors, values)
        warnings += healthy_case_notes(monitors, briefing.allowed, noted)
    return Study(
        file, model, places, briefing, tuple(warnings), tuple(noted), base_case, remedies, make_dispatcher, shape_player
    )
