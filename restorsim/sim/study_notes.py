"""What a user is told of a feeder and a scenario before any fault: what is not judged, and what looks wrong."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from restorsim.errors import counted, some_of
from restorsim.network.data.elements import Complexes, Flags, Floats
from restorsim.network.limits.angles import sources_at_one_angle, ties_with_reversed_phases
from restorsim.network.limits.monitors import Monitors
from restorsim.network.topology.network import Network
from restorsim.network.topology.travel import Distances
from restorsim.plant.model import Model
from restorsim.scenario.keys.quantities import expected
from restorsim.scenario.keys.schema import Scenario

_MOST_MISFIT = 1.5
"""A load whose kV is wrong by the root of three draws under half its power, or over twice as much."""
_LIKE_A_FRACTION_PCT = 2
"""No one means a limit of so few percent."""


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


def tie_notes(network: Network, healthy_volts: Complexes, allows_parallels: bool) -> Iterator[str]:
    if ties := ties_with_reversed_phases(network, healthy_volts):
        yield (
            f"These ties join the phases in reversed order, so motors fed through them would run backwards: "
            f"{some_of(ties)}. That is not judged. Mend the model, or list them under network.locked."
        )
    if allows_parallels and (sources := sources_at_one_angle(network)):
        yield (
            f"Closed transitions are allowed, and all sources have the same angle ({some_of(sources)}). Models of "
            "separate substations often give each source the angle 0, which hides the current that a parallel between "
            "them carries."
        )


def remedy_note(remedy: str) -> str:
    return f"A remedy for the base case: {remedy}."


def _out_of_limits_note(elements: list[str]) -> str:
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


def healthy_case_notes(monitors: Monitors, allowed: Floats, noted: set[str]) -> list[str]:
    """Name each place that is allowed past its limit, since no violation will. Each joins `noted`, to be named once."""
    is_left_out = np.isinf(allowed) & np.isfinite(monitors.pickup_amps)
    left_out = left_out_pickups(monitors, is_left_out)
    past = [one.element for one in monitors.judge(np.where(is_left_out, np.nan, allowed), monitors.limits)]
    notes = []
    for note, names in ((left_out_note, left_out), (_out_of_limits_note, past)):
        if new_names := [name for name in dict.fromkeys(names) if name not in noted]:
            notes.append(note(new_names))
    noted.update(left_out, past)
    return notes


def scenario_notes(scenario: Scenario, model: Model) -> Iterator[str]:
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
