"""Running every failure of each variant, in a store that resumes."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from restorsim.campaigns.provenance import describe_versions, version_warnings
from restorsim.campaigns.resuming import Execution
from restorsim.campaigns.run_notes import run_notes
from restorsim.campaigns.store import open_store
from restorsim.campaigns.worker_payload import pack_campaign
from restorsim.errors import InputError, InputProblem, counted
from restorsim.network.data.elements import MOMENTARY_MINUTES
from restorsim.notes import element_note, merged_notes
from restorsim.plant.failure_notes import failure_notes
from restorsim.plant.failure_rates import FailureRate, failure_rates
from restorsim.plant.model import Model
from restorsim.reliability.annual import Year
from restorsim.reliability.automation import Poles, SavingEstimate, best_switches
from restorsim.reliability.failures import contingencies_of
from restorsim.reliability.study_file import sweep_notes
from restorsim.reliability.temporary_faults import TemporaryFaults
from restorsim.scenario.campaign import CampaignFile, Variant
from restorsim.scenario.keys.quantities import expected
from restorsim.scenario.loading import load_scenario
from restorsim.scenario.trial import find_places
from restorsim.sim.packing import versions

AUTOMATION_FOLDER = "automation"


@dataclass(frozen=True, eq=False)
class Studied:
    """Lists follow the variants."""

    years: list[Year]
    models: list[Model]
    warnings: list[str]
    caveats: list[str]
    """The warnings that bear on the annual figures themselves."""
    versions: dict[str, Any]


def run_study(file: CampaignFile, folder: Path, execution: Execution) -> Studied:
    packed = pack_campaign(file)
    rates = {model: failure_rates(model) for model in dict.fromkeys(packed.models)}
    temporary = [
        TemporaryFaults(model.network, rates[model].of_element, expected(variant.file.scenario.field.manual_minutes))
        for variant, model in zip(file.variants, packed.models, strict=True)
    ]
    listed = [
        contingencies_of(model.network, rates[model].of_element) + faults.contingencies()
        for model, faults in zip(packed.models, temporary, strict=True)
    ]
    if not any(listed):
        reason = "has nothing that can fail"
        fix = "Give some elements a rate above 0 under network.reliability."
        raise InputError(InputProblem(file=str(packed.models[0].feeder.master), reason=reason, fix=fix))
    failures = tuple(tuple((one.elements[0], one.repair_minutes) for one in own) for own in listed)
    for inputs, own in zip(packed.inputs, failures, strict=True):
        inputs["files"]["the list of failures"] = _digest(own)
    payload = replace(packed.payload, failures=failures, key=packed.payload.key + _digest(failures))
    counts = list(map(len, listed))
    with open_store(folder) as store:
        store.claim(packed.inputs)
        execution.complete(store, payload, counts, file.campaign.trial_limit_seconds)
        results = list(store.results(max(counts)))
        batches = store.batches(max(counts))
    years = []
    for index, (variant, model) in enumerate(zip(file.variants, packed.models, strict=True)):
        network = model.network
        own_results = [result for result in results if result.job.variant == index]
        customers = find_places(variant.file, network).customers
        momentary_events = temporary[index].momentary_events(customers)
        years.append(Year(network, customers, listed[index], own_results, momentary_events))
    caveats = [*version_warnings(batches, versions()), *(note for year in years for note in year.caveats())]
    caveats += [note for model, own in rates.items() for note in failure_notes(model.network, own)]
    caveats += [note for faults in temporary for note in faults.caveats()]
    caveats += filter(None, map(_slow_transfers, file.variants, packed.models))
    caveats = list(dict.fromkeys(caveats))
    caveats += sweep_notes(file)
    notes = [note for model, own in rates.items() for note in _layout_notes(model, own.of_element)]
    of_runs = run_notes([result.warnings for result in results])
    warnings = list(dict.fromkeys([*caveats, *notes, *packed.warnings, *of_runs]))
    return Studied(years, packed.models, warnings, caveats, describe_versions(batches, versions()))


def _digest(content: object) -> str:
    return hashlib.sha256(repr(content).encode()).hexdigest()


def _slow_transfers(variant: Variant, model: Model) -> str:
    scenario = variant.file.scenario
    needed = 2 * model.network.most_poles
    if scenario.limits.operations_per_step >= needed or scenario.step_minutes <= MOMENTARY_MINUTES:
        return ""
    return (
        f"A transfer takes up to {needed} operations, which is more than a step allows, so it counts as a sustained "
        "interruption of one step. Raise limits.operations_per_step if it would be quicker."
    )


def _layout_notes(model: Model, rates: Mapping[str, FailureRate]) -> list[str]:
    network = model.network
    notes = []
    if not network.normally_open:
        notes.append("There is no tie, so load beyond a fault waits for its repair. Try one with network.add_ties.")
    if not any(branch.is_protective for branch in network.branches):
        notes.append(
            "There is no fuse, recloser or relay, so the nearest remote switch or the source clears each fault, and "
            "temporary faults count for nothing. Name them under network.protection and network.fuses."
        )
    if not network.manual:
        notes.append("Every switch is taken as remote controlled. List those that are not under network.manual.")
    blocks = network.protection_blocks
    # A block with one load has only that to lose, whichever of its elements fails.
    is_shared = np.bincount(blocks.of_load, minlength=blocks.count) > 1
    shared = {block for block in blocks.of_bus[:-1][network.bus_is_primary].tolist() if is_shared[block]}
    services = (name for name, rate in rates.items() if rate.per_year and not network.is_primary(network.branch[name]))
    if count := sum(bool(blocks.behind_devices(name) & shared) for name in services):
        subject = counted(
            count,
            "secondary line or service transformer has no fuse of its own, so it",
            "secondary lines and service transformers have no fuse of their own, so each",
        )
        notes.append(
            f"{subject} takes out a primary block. Name the transformers under network.fuses, or give them no rate."
        )
    return notes


def automate(
    file: CampaignFile, base: Year, count: int, folder: Path, execution: Execution
) -> tuple[list[dict[str, Any]], list[str]]:
    """For the first variant: each switch with the closed loop's saving up to and with it, and any warnings."""
    variant = file.variants[0]
    chosen = best_switches(SavingEstimate(base, variant.file.scenario), count)
    warnings = []
    if len(chosen) < count:
        warnings.append(
            f"By the estimate, no {'other ' * bool(chosen)}manual switch saves any customer minutes by remote control."
        )
    if not chosen:
        return [], warnings
    remote = list(variant.file.scenario.network.remote)
    variants = []
    for poles, _ in chosen:
        remote += poles
        document = variant.file.document.with_values({"network.remote": list(remote)})
        variants.append(replace(variant, point={"remote": len(remote)}, file=load_scenario(document)))
    switches: list[Poles] = [poles for poles, _ in chosen]
    own_folder = folder / AUTOMATION_FOLDER / _digest(switches)[:12]
    studied = run_study(replace(file, variants=tuple(variants)), own_folder, execution)
    rows = []
    for (poles, estimated), year in zip(chosen, studied.years, strict=True):
        rows.append(
            {
                "switch": " ".join(poles),
                "saved_customer_minutes": _saving(base, year),
                "estimated_customer_minutes": estimated,
                "annual": year.annual(),
            }
        )
        for note in year.caveats():
            if note not in list(base.caveats()):
                of_many = f"of the studies with automation have this note. {note} The switch that each adds"
                warnings.append(element_note(f"With {poles[0]} automated: {note}", poles[0], of_many))
    return rows, merged_notes(warnings)


def _saving(base: Year, automated: Year) -> float:
    """Over the failures that finished in both, so that a run which failed is not taken for a saving."""
    before = {one: figures["customer_minutes_lost"] for one, figures in base.finished}
    pairs = ((one, figures["customer_minutes_lost"]) for one, figures in automated.finished if one in before)
    return float(sum(one.failures_per_year * (before[one] - minutes) for one, minutes in pairs))
