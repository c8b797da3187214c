"""The keys of a feeder.yaml, which a scenario may carry under `network`."""

from __future__ import annotations

import math
import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from restorsim.scenario.checking import Name, Names, OneOrMore, Section
from restorsim.scenario.keys.profile_keys import ProfileKey
from restorsim.scenario.keys.quantities import MAX_MINUTES, Number, Positive

FORMAT_VERSION = 1
_LONGEST_TIE_KM = 1000


def _readable_version(version: int) -> int:
    if version > FORMAT_VERSION:
        raise ValueError(f"is newer than this release reads ({FORMAT_VERSION}). Upgrade RestorSim.")
    return version


def _two_buses(buses: tuple[str, ...]) -> tuple[str, ...]:
    if len(buses) != 2:
        raise ValueError("is not two buses. Write, for example, [54, 57].")
    return buses


FormatVersion = Annotated[int, Number(low=1, whole=True), AfterValidator(_readable_version)]
BusPair = Annotated[Names, AfterValidator(_two_buses)]


class StatedLimit(Section):
    """A three-phase total, in either direction, that replaces an element's rating."""

    element: Name
    """A transformer, or the line at the head of a feeder."""
    kw: Positive | None = None
    """Active power."""
    kvar: Positive | None = None
    """Reactive power."""
    kva: Positive | None = None
    """Apparent power."""

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if not (self.kw or self.kvar or self.kva):
            raise ValueError("states no limit. Add kw, kvar or kva.")
        return self


class StatedPickup(Section):
    """The least currents at which a protective device trips."""

    element: Name
    """A line or a transformer with a fuse, recloser or relay, or one that is listed under `protection` or `fuses`."""
    amps: Positive | None = None
    """In any one phase."""
    ground_amps: Positive | None = None
    """In the sum of the phases."""

    @model_validator(mode="after")
    def _has_a_pickup(self) -> Self:
        if not (self.amps or self.ground_amps):
            raise ValueError("states no pickup. Add amps or ground_amps.")
        return self


def _plain_name(name: str) -> str:
    if not re.fullmatch(r"[\w-]+", name):
        raise ValueError("cannot be an OpenDSS name. Use letters, digits, _ and - only.")
    return name


def crs_code(written: str) -> str:
    """As AUTHORITY:NUMBER. A number alone is EPSG's."""
    found = re.fullmatch(r"(?:(EPSG|ESRI)[: ]+)?([0-9]+)", written.strip().upper())
    if not found:
        raise ValueError("is not the code of a coordinate system. Write, for example, EPSG:2263 or ESRI:102718.")
    return f"{found[1] or 'EPSG'}:{found[2]}"


PlainName = Annotated[Name, AfterValidator(_plain_name)]
Amount = Annotated[float, Number(high=1e9)]
Size = Annotated[float, Number(high=1e9, above_low=True)]
Efficiency = Annotated[float, Number(high=1, above_low=True)]
Chance = Annotated[float, Number(high=1)]


class NewTie(Section):
    """A normally open switch added to the model, on the phases its two buses share."""

    name: PlainName
    """It becomes `Line.<name>`."""
    between: BusPair
    """Its two buses."""
    km: Annotated[float, Number(high=_LONGEST_TIE_KM)] | None = None
    """Its length; 0 for a bare switch. Default: [the straight line](feeders.md#new-ties) between its buses."""
    linecode: Name | None = None
    """The model's line code that gives its impedance and rating. Default: those of the line at its first bus."""


DeviceKind = Literal["remote_switch", "manual_switch", "recloser", "fuse"]


class NewDevice(Section):
    """A device at the source end of a line, as the short line `Line.<kind>_<line>`, which never fails."""

    kind: DeviceKind
    """A recloser has remote control, and a fuse is replaced by hand."""
    line: Name
    """The line. A fault on it is behind the device."""


class AtBus(Section):
    """What everything added at a bus has."""

    name: PlainName
    """Its name."""
    bus: Name
    """Its bus."""
    phases: Annotated[tuple[Annotated[int, Number(low=1, high=3, whole=True)], ...], OneOrMore] = ()
    """Its phases, from 1 to 3. Default: all that the bus has."""


class NewLoad(AtBus):
    """A constant-power load added to the model as `Load.<name>`."""

    kw: Amount
    """Nominal active power."""
    kvar: Annotated[float, Number(low=-1e9, high=1e9)] = 0.0
    """Nominal reactive power."""


class Rated(AtBus):
    """What every unit has."""

    kw: Size
    """Rated active power."""
    kvar: Amount | None = None
    """Rated reactive power, in either direction. Default: no limit for an island's source, else 0."""


class Former(Rated):
    """What every unit that can energise an island has."""

    kva: Size | None = None
    """Rated apparent power. Default: no limit."""
    voltage_pu: Annotated[float, Number(low=0.5, high=1.5)] = 1.0
    """The voltage that it holds in an island."""
    availability: Chance = 0.95
    """The chance that it works, for `critical-load`."""


class GridFormingUnit(Former):
    """A generator: the source of an island as `Vsource.<name>`, or dispatched in another's as `Generator.<name>`."""

    energy_kwh: Annotated[float, Number(above_low=True, endless=True)] = math.inf
    """Its reserve. When that is spent it stops, and an island whose voltage it holds goes dark."""


class Store(Former):
    """Storage: dispatched as `Generator.<name>`, or the source of an island as `Vsource.<name>`."""

    capacity_kwh: Size
    """What it holds when full."""
    initial_kwh: Amount | None = None
    """What it holds at minute 0. Default: full."""
    min_kwh: Amount = 0.0
    """What it is never run below."""
    charge_efficiency: Efficiency = 0.95
    """The share of the energy drawn that is stored."""
    discharge_efficiency: Efficiency = 0.95
    """The share of the energy taken out that is delivered."""
    grid_forming: bool = True
    """Whether it can energise an island."""
    max_throughput_kwh: Annotated[float, Number(endless=True)] = math.inf
    """The most that `multi-period` plans to charge and discharge in a run, added together."""
    max_reversals: Annotated[float, Number(whole=True, endless=True)] = math.inf
    """The most changes between charging and discharging that it plans in a run."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        initial_kwh = self.capacity_kwh if self.initial_kwh is None else self.initial_kwh
        if not self.min_kwh <= initial_kwh <= self.capacity_kwh:
            raise ValueError("is out of order. Keep min_kwh <= initial_kwh <= capacity_kwh.")
        return self


class Renewable(Rated):
    """Wind or solar, as `Generator.<name>`. It gives all that it can, unless dispatched lower, and forms no island."""

    profile: ProfileKey | None = None
    """Available power over `kw` through the run. Default: 1."""


class FailureProbability(Section):
    """The chance that each of some lines fails in a second strike."""

    lines: Names
    """Their names."""
    probability: Annotated[float, Number(high=0.999)]
    """The chance, for each."""


class Sparse(Section):
    """An entry that is saved without its empty keys, since a table may make thousands of them."""

    @model_serializer(mode="wrap")
    def _without_empty_keys(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: value for key, value in dump(self).items() if value is not None}


class FailureData(Sparse):
    """How often some elements fail, and for how long. What is left out stays as the model has it."""

    elements: Names
    """Lines, transformers, sources, or series reactors and capacitors."""
    failures_per_km_year: Amount | None = None
    """Permanent failures of a line."""
    failures_per_year: Amount | None = None
    """Permanent failures of each element, whatever its length."""
    temporary_per_failure: Amount | None = None
    """Temporary faults for each permanent one. Default: none where a rate is given here."""
    repair_minutes: Annotated[float, Number(high=MAX_MINUTES, above_low=True)] | None = None
    """Time from a permanent failure to its repair."""

    @model_validator(mode="after")
    def _one_rate(self) -> Self:
        if self.failures_per_km_year is not None and self.failures_per_year is not None:
            raise ValueError("has two rates. Keep failures_per_km_year or failures_per_year.")
        if len(self.model_dump(exclude_none=True)) == 1:
            raise ValueError("states nothing. Add failures_per_km_year, failures_per_year or repair_minutes.")
        return self


SwitchKind = Literal["switch", "tie", "breaker", "recloser", "fuse", "disconnect"]
Control = Literal["remote", "manual", "locked"]


class Equipment(Sparse):
    """What some elements are, as the [columns of a table](tables.md#columns) say it. What is left out stays."""

    elements: Names
    """Their names."""
    kind: SwitchKind | None = None
    """Their kind of switch or protective device."""
    control: Control | None = None
    """How they are operated."""
    underground: bool | None = None
    """Whether they are cables, which no storm breaks."""
    rating_amps: Positive | None = None
    """Their normal rating. Their other ratings keep their ratio to it."""

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if len(self.model_dump(exclude_none=True)) == 1:
            raise ValueError("states nothing. Add kind, control, underground or rating_amps.")
        return self


class NetworkKeys(Section):
    """What OpenDSS cannot say about a feeder. Names take `*` wildcards."""

    switches: Names = ()
    """Lines to operate as switches, besides those the model marks."""
    ties: Names = ()
    """Lines to operate as switches that are normally open."""
    protection: Names = ()
    """Lines that trip as breakers, besides those with a fuse, recloser or relay in the model."""
    fuses: Names = ()
    """Lines and transformers that have a fuse at their first terminal, besides those with one in the model."""
    pickups: Annotated[tuple[StatedPickup, ...], OneOrMore] = ()
    """Pickups of protective devices, in place of the model's. A later entry wins."""
    trip_on_load: bool | None = None
    """Whether a device trips when load reaches its pickup, or only a violation is recorded. Default: true."""
    manual: Names = ()
    """Switches that someone must drive to: `all`, `fuses`, or names. Default: none."""
    remote: Names = ()
    """Exceptions to `manual`."""
    locked: Names = ()
    """Switches that no one may operate, besides those with `Lock=yes` in the model."""
    disconnects: Names = ()
    """Switches that can neither break nor make load. Default: none."""
    equipment: Annotated[tuple[Equipment, ...], OneOrMore] = ()
    """Kinds, controls, cables and ratings, in place of the model's and of the lists above. A later entry wins."""
    closed_transition: Names | None = None
    """Ties across which the two sides may be paralleled: `none`, `all`, or names. Default: by `practice`."""
    reliability: Annotated[tuple[FailureData, ...], OneOrMore] = ()
    """For `contingencies`, in place of the model's `faultrate`, `pctperm` and `repair`. A later entry wins."""
    add_ties: Annotated[tuple[NewTie, ...], OneOrMore] = ()
    """Ties that the model lacks."""
    add_devices: Annotated[tuple[NewDevice, ...], OneOrMore] = ()
    """Switches, reclosers and fuses that the model lacks."""
    limits: Annotated[tuple[StatedLimit, ...], OneOrMore] = ()
    """Limits of transformers and feeders. A later entry for an element replaces an earlier one."""
    add_loads: Annotated[tuple[NewLoad, ...], OneOrMore] = ()
    """Loads that the model lacks."""
    grid_forming: Annotated[tuple[GridFormingUnit, ...], OneOrMore] = ()
    """Generators that can energise an island."""
    storage: Annotated[tuple[Store, ...], OneOrMore] = ()
    """Stores that a controller may dispatch."""
    renewables: Annotated[tuple[Renewable, ...], OneOrMore] = ()
    """Wind and solar that a controller may dispatch."""
    leave_out: Names = ()
    """Ties, and units of the three keys above, that this study does without."""
    failure_probabilities: Annotated[tuple[FailureProbability, ...], OneOrMore] = ()
    """Lines' own chances of failing. A later entry wins; a line with none never fails."""
    crs: Annotated[Name, AfterValidator(crs_code)] | None = None
    """The system of the model's coordinates, such as `EPSG:2263`, for [GeoJSON](reports.md#workbooks-and-geojson)."""
    balanced: bool = False
    """Study a balanced equivalent: every line, load and capacitor on three phases, and no regulators."""


class FeederFile(NetworkKeys):
    """A feeder.yaml."""

    format_version: FormatVersion = FORMAT_VERSION
    """Version of this file's format."""
    description: str = ""
    """One line about the feeder."""
    master: Name
    """The OpenDSS master file, or a pandapower or MATPOWER file."""
    copies: dict[str, Annotated[tuple[PlainName, ...], OneOrMore]] = Field(default_factory=dict)
    """Files that the master redirects to, each read once for each of these names, which replace `{copy}` in it."""
