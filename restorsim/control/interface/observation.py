"""What the control room reads at one step."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from restorsim.control.interface.briefing import Briefing, KnownFault, PlannedOutage
from restorsim.control.interface.commands import Command, Refusal
from restorsim.control.interface.interlock import Interlock, faulted_blocks
from restorsim.control.interface.limits import Clocks, Limit, limits_of
from restorsim.network.data.cold_load import Surges
from restorsim.network.data.elements import Complexes, Flags, Floats, Resource
from restorsim.network.flows.margins import bounded_margin
from restorsim.network.limits.monitors import Violation
from restorsim.network.topology.network import Network
from restorsim.network.topology.supply import Supply
from restorsim.network.topology.tiers import Transfer

# Columns of `Observation.load_swings`.
_FIRST = 0
_LOWEST = 1
_HIGHEST = 2


@dataclass(frozen=True, eq=False)
class UnitReading:
    """A declared generator or store."""

    kva: complex
    """What it delivers."""
    stored_kwh: float
    order: complex | None
    """Its standing dispatch, if any."""
    forecast_kw: Floats
    """What it can deliver in this step and each to come."""
    swings: Floats | None = None
    """As `Observation.load_swings`."""

    def available_kw(self, steps_ahead: int = 0) -> float:
        return _ahead(self.forecast_kw, steps_ahead)


def _ahead(forecast: Floats, steps: int) -> float:
    return float(np.take(forecast, steps, mode="clip"))


class Exposure(NamedTuple):
    """How far each load's kVA may be above its estimate. The first three are standard deviations."""

    own: Floats
    shared: Floats
    """With the other loads of its block."""
    common: Floats
    """With all other loads."""
    worst: Floats
    """The most that the last two can come to."""


@dataclass(frozen=True, eq=False)
class Estimates:
    """What an estimator adds to an observation. Arrays follow `network.loads`."""

    rooftop_kw: Floats
    dark_factors: Floats
    """What a load with no reading is expected to draw, over its planning value."""
    staying: Exposure
    renewed: Exposure
    """Of a load that gets a new supply."""
    sigmas: float
    """The margin to keep, in standard deviations."""

    def cautious_kva(self, renewed: bool) -> Floats:
        """A margin for each load that needs no knowledge of the limit. Only the meters' noise averages out in it."""
        own, shared, common, worst = self.renewed if renewed else self.staying
        noise = own / max(np.count_nonzero(own) ** 0.25, 1)
        return np.hypot(self.sigmas * noise, bounded_margin(shared**2 + common**2, worst, self.sigmas))


@dataclass(frozen=True, eq=False)
class Observation:
    """What the control room knows at one step. Arrays follow `network.loads` unless they say otherwise."""

    briefing: Briefing
    step: int
    minutes: float
    open_elements: frozenset[str]
    """Open switches, and any other element that protection took out."""
    faults: tuple[KnownFault, ...]
    refused: tuple[Refusal, ...]
    """The commands of the step before that were not carried out."""
    stuck_switches: frozenset[str]
    """Switches that have failed to operate."""
    served: Flags
    shed: Flags
    load_kva: Complexes
    """Metered kW + j kvar, net of DER behind the meter; NaN where there is no reading."""
    der_kva: Complexes
    """What each of `network.ders` draws, so negative while it produces."""
    leg_volts: Floats
    """The voltage each meter reads, for each of `network.shunts.legs`."""
    outage_minutes: Floats
    """How long each load has been without supply."""
    in_transfer: Flags
    """Loads that the step before cut off, where transfers pause. They stay warm if supplied again now."""
    surges: Surges
    """Each load's last cold pickup, on its planning curve."""
    transfers: frozenset[Transfer]
    taps: Floats
    """The ratio of each of `network.regulators`."""
    capacitor_fractions: Floats
    """The share of each of `network.capacitors` that is switched in."""
    manual_taps: frozenset[int] = frozenset()
    """The regulators whose tap has been set by hand."""
    part_shares: Mapping[int, float] = field(default_factory=dict)
    """The share of each load that is picked up in part."""
    units: Mapping[str, UnitReading] = field(default_factory=dict)
    """For each of `network.resources`, by name."""
    load_forecast: Floats | None = None
    """The load profile's mean over this step and each to come; None if demand is steady."""
    manual_capacitors: frozenset[int] = frozenset()
    """The capacitors that have been set by hand."""
    head_kva: Mapping[str, complex] = field(default_factory=dict)
    """What the meter at each source and feeder head reads, away from its supply."""
    load_swings: Floats | None = None
    """For this step and each to come: the load profile's first, lowest and highest value in it, over its mean."""
    estimates: Estimates | None = None
    forecast_margin: float = 0.0
    """The share by which the next step's forecasts are to be doubted. An estimator sets this and `estimates`."""
    waiting_switches: frozenset[str] = frozenset()
    """The manual switches that no one can be at yet."""
    manual_at_minutes: float = math.inf
    """When they are expected to be usable."""
    last_step: int | None = None
    """With `steps: auto`, the step at which the run is expected to end."""
    blocked: frozenset[str] = frozenset()
    """The elements whose protective devices do not trip on load."""
    blown_fuses: Mapping[str, float] = field(default_factory=dict)
    """The fuses and manual devices that have tripped on load, each with the minute at which staff are expected."""
    clocks: Clocks | None = None
    """None if the emergency limits may not be used."""
    operations_left: float = math.inf
    """Of `limits.max_operations`."""

    @property
    def planned_outages(self) -> tuple[PlannedOutage, ...]:
        """Those that have not begun. One that has is among `faults`."""
        return tuple(outage for outage in self.briefing.planned_outages if outage.at_minutes > self.minutes)

    @property
    def near_outages(self) -> tuple[PlannedOutage, ...]:
        """The planned outages for which it is time to move load."""
        return tuple(one for one in self.planned_outages if one.is_near(self.minutes, self.briefing.step_minutes))

    @property
    def faulted_buses(self) -> frozenset[str]:
        """The names of the buses that must stay dead."""
        of_bus = self.network.blocks(self.open_elements).of_bus.tolist()
        faulted = faulted_blocks(self.network, self.open_elements, self.faults)
        return frozenset(bus.name for bus, block in zip(self.network.buses, of_bus, strict=False) if block in faulted)

    def limits(self) -> list[Limit]:
        """Every limit, with its clock."""
        return limits_of(self.briefing, self.clocks)

    @property
    def locked_switches(self) -> frozenset[str]:
        """Those that cannot be operated now."""
        closed_fuses = self.briefing.switching_rules.fuses_to_leave(self.network) - self.open_elements
        return self.stuck_switches | self.waiting_switches | self.network.locked_open | closed_fuses

    @property
    def cold_pickup_minutes(self) -> Floats:
        """When each load last came back cold; NaN if never."""
        return self.surges.pickup_minutes

    def cold_load_peaks(self, steps_ahead: Floats | float = 0, surges: Surges | None = None) -> Floats:
        """By the planning curves, the peak that each load last came back at or, if dark, would come back cold at."""
        surges = surges or self.surges
        pickup_minutes = self.minutes + steps_ahead * self.briefing.step_minutes
        on_return = surges.peaks_on_return(self.minutes - self.outage_minutes, pickup_minutes)
        return np.where(self.served | self.in_transfer, surges.peaks, on_return)

    def output_kva(self, unit: Resource, order: complex | None) -> complex:
        """What a unit would deliver now under this order, if it followed."""
        reading = self.units[unit.name]
        return unit.within_energy(unit.output_kva(order, reading.available_kw()), reading.stored_kwh)

    def surest_kw(self, unit: str, steps_ahead: int) -> float:
        """The least that a renewable can be counted on for at any moment of a step."""
        reading = self.units[unit]
        if reading.swings is None:  # It follows no profile, so there is no forecast to doubt.
            return reading.available_kw(steps_ahead)
        dip = _ahead(reading.swings[:, _LOWEST], steps_ahead)
        return reading.available_kw(steps_ahead) * dip * max(1 - self.forecast_margin, 0)

    @property
    def shares(self) -> Floats:
        """What each meter is set to let through."""
        shares = (~self.shed).astype(float)
        shares[list(self.part_shares)] = list(self.part_shares.values())
        return shares

    @property
    def is_short(self) -> Flags:
        """The loads that are off, or on only in part."""
        return ~self.served | (self.shares < 1)

    def forecast_kva(self, steps_ahead: int = 0) -> Complexes:
        """Each load's mean demand over a step, by its shape and the load profile, with no surge."""
        return self.briefing.load_shapes.mean_kva(*self._minutes_of(steps_ahead)) * self._mean_factor(steps_ahead)

    def opening_kva(self, steps_ahead: int = 0) -> Complexes:
        """The same at the instant at which that step begins."""
        start_minutes, _ = self._minutes_of(steps_ahead)
        return self.briefing.load_shapes.kva(start_minutes) * self._profile_factor(steps_ahead, _FIRST)

    def highest_kva(self, steps_ahead: int = 0) -> Complexes:
        """The same at its highest within that step."""
        shaped_kva = self.briefing.load_shapes.highest_kva(*self._minutes_of(steps_ahead))
        return shaped_kva * self._profile_factor(steps_ahead, _HIGHEST)

    def _minutes_of(self, steps_ahead: int) -> tuple[float, float]:
        """When that step begins and ends."""
        step_minutes = self.briefing.step_minutes
        start_minutes = (self.step + min(steps_ahead, self.steps_left)) * step_minutes
        return start_minutes, start_minutes + step_minutes

    def _mean_factor(self, steps_ahead: int) -> float:
        return 1.0 if self.load_forecast is None else _ahead(self.load_forecast, steps_ahead)

    def _profile_factor(self, steps_ahead: int, swing: int) -> float:
        mean = self._mean_factor(steps_ahead)
        return mean if self.load_swings is None else mean * _ahead(self.load_swings[:, swing], steps_ahead)

    def load_factor(self, steps_ahead: int = 0) -> float:
        """The forecast of the whole demand over its nominal kW."""
        nominal_kw = self.network.load_kw
        if self.briefing.load_shapes.is_flat or not nominal_kw.any():
            return self._mean_factor(steps_ahead)
        return float(self.forecast_kva(steps_ahead).real[nominal_kw > 0].sum() / nominal_kw.sum())

    @property
    def spent_sources(self) -> frozenset[str]:
        """The grid-forming units that have no energy left."""
        formers = self.network.formers.items()
        return frozenset(name for name, one in formers if one.is_empty(self.units[one.name].stored_kwh))

    @property
    def cannot_store(self) -> list[Resource]:
        """The grid-forming units that can take no energy back."""
        return [one for one in self.network.formers.values() if one.is_full(self.units[one.name].stored_kwh)]

    @property
    def network(self) -> Network:
        return self.briefing.network

    @property
    def supply(self) -> Supply:
        return self.network.supply(self.open_elements)

    @property
    def steps_left(self) -> int:
        """This step and those to come."""
        return (self.last_step or self.briefing.steps) - self.step + 1

    @property
    def interlock(self) -> Interlock:
        return Interlock(
            self.briefing,
            self.open_elements,
            self.faults,
            self.shares,
            self.stuck_switches,
            self.waiting_switches,
            blocked=self.blocked,
            blown_fuses=self.blown_fuses,
            operations_left=self.operations_left,
        )

    def screened(self, commands: Iterable[Command]) -> list[tuple[Command, str]]:
        """Each command as the network spells it, with why the interlock would refuse it, or nothing."""
        return self.interlock.screen(commands)

    def allows(self, *commands: Command) -> bool:
        """Whether the interlock would pass these commands, in this order."""
        return not any(reason for _, reason in self.screened(commands))

    def unprotected(self, open_elements: Iterable[str]) -> list[Violation]:
        """With just these elements open, the least fault of each section that no device would clear."""
        opened = set()
        for name in open_elements:
            if (spelt := self.network.by_lower_name.get(name.lower())) not in self.network.branch:
                raise ValueError(f"{name!r} is no element that can be open. Give full names, such as Line.Sw1.")
            opened.add(str(spelt))
        return [section.violation for section in self.briefing.reach.findings(frozenset(opened)).unprotected]


class Controller(Protocol):
    def decide(self, seen: Observation) -> Sequence[Command]:
        """Return commands in execution order; an empty sequence means wait."""
        ...
