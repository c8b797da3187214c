"""Running every failure of each variant, in a store that resumes."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from restorsim.campaigns.provenance import describe_versions, version_warnings
from restorsim.campaigns.resuming import Execution
from restorsim.campaigns.run_notes import run_notes
from restorsim.campaigns.store import open_store
from restorsim.campaigns.worker_payload import pack_campaign
from restorsim.errors import InputError, InputProblem, counted, some_of
from restorsim.network.data.elements import MOMENTARY_MINUTES
from restorsim.plant.failure_notes import failure_notes
from restorsim.plant.failure_rates import FailureRate, failure_rates
from restorsim.plant.model import Model
from restorsim.reliability.annual import Year
from restorsim.reliability.calibration import Calibration, calibrate
from restorsim.reliability.failures import Contingency, contingencies_of
from restorsim.reliability.heads import named_failures, only_those
from restorsim.reliability.interruption_costs import InterruptionCosts
from restorsim.reliability.stored_runs import StoredRuns
from restorsim.reliability.study_file import sweep_notes
from restorsim.reliability.temporary_faults import TemporaryFaults
from restorsim.scenario.campaign import CampaignFile, Variant
from restorsim.scenario.keys.quantities import expected
from restorsim.scenario.places import find_places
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


FailureFilter = Callable[[int, list[Contingency]], list[Contingency]]
"""From a variant's number and its failures of a whole year, those to run."""


class _Point:
    """One variant's failures, and what their runs count for."""

    def __init__(self, variant: Variant, model: Model, rates: Mapping[str, FailureRate]) -> None:
        self.scenario = variant.file.scenario
        self.network = model.network
        self.rates = rates
        self._places = find_places(variant.file, model.network)
        self._is_priced = self.scenario.costs is not None or any(self._places.sectors)

    def temporary_faults(self, rates: Mapping[str, FailureRate]) -> TemporaryFaults:
        return TemporaryFaults(self.network, rates, expected(self.scenario.field.manual_minutes))

    def unrun_year(self, calibration: Calibration | None = None) -> Year:
        """With all its failures, and no results yet."""
        rates = calibration.applied_to(self.rates) if calibration else self.rates
        temporary = self.temporary_faults(rates)
        failures = contingencies_of(self.network, rates) + temporary.contingencies()
        customers = self._places.customers
        table = self.scenario.costs_or_default.table
        costs = InterruptionCosts(table, self._places.sectors, customers, self.network.load_kw)
        events = temporary.momentary_events()
        return Year(
            self.network, customers, failures, [], events, costs if self._is_priced else None, rates, calibration
        )

    def part_of(self, year: Year, failures: list[Contingency]) -> Year:
        asked = set(failures)
        elements = {name for one in failures for name in one.elements}
        return replace(
            year,
            contingencies=failures,
            temporary_events=self.temporary_faults(year.rates).momentary_events(elements),
            unasked_per_year=sum(one.failures_per_year for one in year.contingencies if one not in asked),
        )

    def sector_notes(self) -> list[str]:
        without = [
            name for name, sector in zip(self.network.load_index, self._places.sectors, strict=True) if not sector
        ]
        if not (self._is_priced and without):
            return []
        subject = counted(len(without), "load has no sector, so it is", "loads have no sector, so they are")
        return [f"{subject} priced as residential: {some_of(without)}. Give sectors under loads.sectors."]


def run_study(
    file: CampaignFile,
    folder: Path,
    execution: Execution,
    only: Sequence[str] | FailureFilter | None = None,
    calibration: Calibration | None = None,
) -> Studied:
    """`only` is what `--only` takes, or a function that chooses the failures.

    A `calibration`, such as that of another study's year, holds for every variant in place of the key `calibrate`.
    """
    packed = pack_campaign(file)
    rates = {model: failure_rates(model) for model in dict.fromkeys(packed.models)}
    pairs = zip(file.variants, packed.models, strict=True)
    points = [_Point(variant, model, rates[model].of_element) for variant, model in pairs]
    years = [point.unrun_year() for point in points]
    if only is None and not any(year.contingencies for year in years):
        reason = "has nothing that can fail"
        fix = "Give some elements a rate above 0 under network.reliability."
        raise InputError(InputProblem(file=str(packed.models[0].feeder.master), reason=reason, fix=fix))
    choose = only if only is None or callable(only) else _filter_by_name(only, points)
    with open_store(folder) as store:
        whole_years = [year.contingencies for year in years]
        runs = StoredRuns(store, packed, whole_years, execution, file.campaign.trial_limit_seconds)
        calibrations = [calibration] * len(points) if calibration or choose else _calibrations(file, points, runs)
        years = [
            point.unrun_year(own) if own else year for point, own, year in zip(points, calibrations, years, strict=True)
        ]
        if choose:
            chosen = [choose(index, list(year.contingencies)) for index, year in enumerate(years)]
            years = list(map(_Point.part_of, points, years, chosen))
        results = runs.results([year.contingencies for year in years])
        batches = runs.batches()
    years = [replace(year, results=own) for year, own in zip(years, results, strict=True)]
    caveats = _partial_notes(points[0], years[0]) if choose else []
    caveats += [*version_warnings(batches, versions()), *(note for year in years for note in year.caveats())]
    caveats += [note for model, own in rates.items() for note in failure_notes(model.network, own)]
    for point, year in zip(points, years, strict=True):
        caveats += [*point.temporary_faults(year.rates).caveats(), *point.sector_notes(), *_quick_repairs(point, year)]
    caveats += filter(None, map(_slow_transfers, file.variants, packed.models))
    caveats = list(dict.fromkeys(caveats))
    caveats += sweep_notes(file)
    notes = [note for model, own in rates.items() for note in _layout_notes(model, own.of_element)]
    of_runs = run_notes([result.warnings for own in results for result in own])
    warnings = list(dict.fromkeys([*caveats, *notes, *packed.warnings, *of_runs]))
    return Studied(years, packed.models, warnings, caveats, describe_versions(batches, versions()))


def _filter_by_name(only: Sequence[str], points: Sequence[_Point]) -> FailureFilter:
    names = named_failures(only, [point.network for point in points])
    return lambda index, year: only_those(names[index], year, points[index].network, points[index].rates)


def _calibrations(file: CampaignFile, points: Sequence[_Point], runs: StoredRuns) -> list[Calibration | None]:
    """The first point with each target is calibrated, and the others take its factors, so their differences remain."""

    def year_with(index: int, calibration: Calibration) -> Year:
        year = points[index].unrun_year(calibration)
        wanted = [year.contingencies if other == index else [] for other in range(len(points))]
        return replace(year, results=runs.results(wanted)[index])

    found: dict[object, Calibration | None] = {None: None}
    for index, point in enumerate(points):
        if point.scenario.calibrate not in found:
            found[point.scenario.calibrate] = calibrate(file.variants[index].file, partial(year_with, index))
    return [found[point.scenario.calibrate] for point in points]


def _quick_repairs(point: _Point, year: Year) -> list[str]:
    manual_minutes = expected(point.scenario.field.manual_minutes)
    quick = [one for one in year.contingencies if not one.is_temporary and one.repair_minutes <= manual_minutes]
    if not (year.calibration and point.network.manual and quick):
        return []
    return [
        f"As calibrated, the repair in {counted(len(quick), 'run')} is over by field.manual_minutes, so no manual "
        "switch helps there. Check the recorded figures, and that time."
    ]


def _partial_notes(point: _Point, year: Year) -> list[str]:
    asked = sum(one.failures_per_year for one in year.contingencies)
    notes = [
        f"Only some failures were run, {asked:.3g} of {asked + year.unasked_per_year:.3g} a year, so these figures are "
        "their part of the year, and not the year's."
    ]
    if point.scenario.calibrate and not year.calibration:
        notes.append("Calibration needs the whole year, so the rates and repair times here are as given.")
    return notes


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
