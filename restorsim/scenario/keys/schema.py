"""The keys of a scenario file."""

from __future__ import annotations

import math
from pathlib import PurePath
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, WithJsonSchema, model_validator

from restorsim.scenario.checking import Name, Names, OneOrMore, Section
from restorsim.scenario.keys.controller_keys import MAX_STEPS, Controller
from restorsim.scenario.keys.cost_keys import Calibrate, Costs
from restorsim.scenario.keys.feeder_keys import FORMAT_VERSION, BusPair, FormatVersion, NetworkKeys
from restorsim.scenario.keys.investment_keys import Investment
from restorsim.scenario.keys.practice import Practice, in_practice
from restorsim.scenario.keys.profile_keys import ProfileKey
from restorsim.scenario.keys.quantities import MAX_MINUTES, Distribution, Number, Positive, Uncertain, expected
from restorsim.scenario.keys.storm_keys import Crews, Storm
from restorsim.scenario.sheet_reader.sheets import Frame

MAX_AUTO_STEPS = 100_000
MAX_TRIALS = 1_000_000
IEEE_1547_DELAY_MINUTES = 5.0
CURVE_KEYS = ("peak", "hold_minutes", "decay_minutes", "build_up_minutes")

Minutes = Annotated[Uncertain, Number(high=MAX_MINUTES, uncertain=True)]
EndlessMinutes = Annotated[Uncertain, Number(high=MAX_MINUTES, endless=True, uncertain=True)]
Share = Annotated[Uncertain, Number(high=1, uncertain=True)]


def _steps_or_auto(written: Any) -> int | str:
    if str(written).strip().lower() == "auto":
        return "auto"
    try:
        return Number(low=1, high=MAX_STEPS, whole=True).parse(written)
    except ValueError as error:
        raise ValueError(f"{error} Or write auto.") from None


_STEPS_FORMS = {"anyOf": [{"type": "integer", "minimum": 1, "maximum": MAX_STEPS}, {"const": "auto"}]}
StepsOrAuto = Annotated[Any, PlainValidator(_steps_or_auto), WithJsonSchema(_STEPS_FORMS)]
Seed = Annotated[int, Number(high=2**53 - 1, whole=True)]
Isolate = Literal["block", "element"]


class Outage(Section):
    """What every kind of fault has."""

    at_minutes: Minutes = 0.0
    """When the fault strikes."""
    repair_minutes: EndlessMinutes = math.inf
    """Time from the fault to its repair or, with `crews`, the work on site."""
    isolate: Isolate = "block"
    """`block` takes out the faulted block, or both blocks at a faulted switch; `element` that element alone."""


class Fault(Outage):
    """A fault at a given place."""

    element: Name | None = None
    """The faulted line, transformer or source, such as `Line.L55`."""
    between: BusPair | None = None
    """The buses at its ends, instead of its name."""

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if (self.element is None) == (self.between is None):
            raise ValueError("needs exactly one of element and between. Write, for example, {element: Line.L55}.")
        return self


class PlannedOutage(Section):
    """A section that is taken out for work. The control room knows of it from minute 0."""

    element: Name
    """The line, transformer or source to be worked on."""
    at_minutes: Annotated[float, Number(high=MAX_MINUTES)]
    """When its section is isolated."""
    minutes: Annotated[float, Number(high=MAX_MINUTES, above_low=True)]
    """How long the work takes."""


class RandomFaults(Outage):
    """Faults at places drawn without replacement."""

    count: Annotated[Uncertain, Number(high=10_000, whole=True, uncertain=True)] = Distribution(
        "integer", (1, 5), (0, 10_000)
    )
    """How many."""
    weight: Literal["uniform", "length"] = "uniform"
    """Whether every place is as likely, or likelier in proportion to its length."""
    among: Names = ("lines",)
    """`lines` (closed primary lines), `switches` (closed primary switches), or names with `*` wildcards."""
    exclude: Names = ()
    """Names to leave out, with `*` wildcards."""


class SecondStrike(Outage):
    """One moment at which each line fails with its chance in `network.failure_probabilities`."""


class LoadCurve(Section):
    """A cold-load curve for some loads. What it leaves out stays as it was."""

    loads: Names
    """Their names, with `*` wildcards."""
    peak: Annotated[Uncertain | None, Number(low=1, high=100, uncertain=True)] = None
    """As `clpu.peak`."""
    hold_minutes: Annotated[Uncertain | None, Number(high=MAX_MINUTES, endless=True, uncertain=True)] = None
    """As `clpu.hold_minutes`."""
    decay_minutes: Annotated[Uncertain | None, Number(high=MAX_MINUTES, endless=True, uncertain=True)] = None
    """As `clpu.decay_minutes`."""
    build_up_minutes: Annotated[Uncertain | None, Number(high=MAX_MINUTES, uncertain=True)] = None
    """As `clpu.build_up_minutes`."""

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if not self.loads or all(getattr(self, key) is None for key in CURVE_KEYS):
            raise ValueError("needs loads and a part of their curve. Write, for example, {loads: 'ind*', peak: 1.2}.")
        return self


class ColdLoad(Section):
    """Cold-load pickup. A distribution is drawn once for each block, and controllers are told the distribution."""

    peak: Annotated[Uncertain, Number(low=1, high=100, uncertain=True)] = 2.0
    """Demand at pickup after a long outage, over normal demand; 1 means no surge."""
    hold_minutes: EndlessMinutes = 30.0
    """How long the peak lasts; `.inf` never decays."""
    decay_minutes: EndlessMinutes = 20.0
    """Time constant of the decay that follows."""
    min_outage_minutes: Annotated[float, Number(endless=True)] | None = None
    """A load dead at least this long returns cold. Default: one step, or 0 for a load whose surge builds up."""
    planning_peak: Annotated[float, Number(low=1, high=100)] | None = None
    """The peak that controllers take as certain for every load; 1 makes them ignore cold load. Default: as `peak`."""
    correlation: Annotated[float, Number(high=1)] = 0.0
    """How far the blocks' peaks go together, as in one day's weather; 1 gives them all the same."""
    build_up_minutes: Annotated[Uncertain | None, Number(high=MAX_MINUTES, uncertain=True)] = None
    """Time constant with which the surge grows while a load is off. Default: 0, or 60 in `utility` practice."""
    by_load: Annotated[tuple[LoadCurve, ...], OneOrMore] = ()
    """Curves for classes of load, such as `[{loads: 'ind*', peak: 1.2}]`. A later entry wins."""


class BtmDer(Section):
    """Behind-the-meter DER added to the model. A distribution is drawn once for each block."""

    block_fraction: Share = 0.2
    """Share of the blocks with load that get DER."""
    buses: Names = ()
    """Put DER in the blocks of these buses instead."""
    offset_fraction: Share = Distribution("uniform", (0, 0.5), (0, 1))
    """Output as a share of each load's nominal kW."""
    delay_minutes: EndlessMinutes = Distribution("uniform", (30, 60), (0, MAX_MINUTES))
    """How long voltage must stay in range before it returns."""
    model_delay_minutes: EndlessMinutes = IEEE_1547_DELAY_MINUTES
    """The same for the model's own PV, storage and generators. Default: `delay_minutes` if given, else 5."""

    @model_validator(mode="before")
    @classmethod
    def _share_delay(cls, data: Any) -> Any:
        if isinstance(data, dict) and data.get("delay_minutes") is not None:
            return {"model_delay_minutes": data["delay_minutes"]} | data
        return data


class Loads(Section):
    """What the utility knows and may do about its loads. Names take `*` wildcards."""

    sheddable: Names = ("none",)
    """Loads with a smart meter that may be switched off: `none`, `all`, or names."""
    priorities: dict[str, Annotated[float, Number(high=1e6)]] = Field(default_factory=dict)
    """Weight of a load's kW in the objective, by name; others have 1."""
    customers: dict[str, Annotated[float, Number(high=1e9)]] = Field(default_factory=dict)
    """Customers on each load, by name, for the reliability indices. Default: the model's `NumCust`."""
    sectors: dict[str, Name] = Field(default_factory=dict)
    """Each load's sector in `costs.interruptions`, by name. Default: `residential`."""
    profile: ProfileKey | None = None
    """Demand over nominal demand through the run, for all loads. Default: 1."""


class FieldErrors(Section):
    """How the field differs from what the control room believes. By default it does not."""

    meter_noise_pct: Annotated[float, Number(high=100)] = 0.0
    """Standard deviation of each reading of kW, at a load, a DER or a feeder head. It is drawn anew at each step."""
    meter_kvar_noise_pct: Annotated[float, Number(high=100)] | None = None
    """The same for kvar, drawn apart from that of kW. Default: `meter_noise_pct`."""
    meter_voltage_noise_pct: Annotated[float, Number(high=100)] | None = None
    """The same for voltage. Default: a tenth of `meter_noise_pct`."""
    meter_delay_steps: Annotated[int, Number(high=MAX_STEPS, whole=True)] = 0
    """Age of the readings when they arrive."""
    meter_dropout_fraction: Annotated[float, Number(high=1)] = 0.0
    """Chance that a reading is lost."""
    demand_factor: Annotated[Uncertain, Number(high=100, uncertain=True)] = 1.0
    """True demand over the planning load, drawn once for each block."""
    power_factor_spread: Annotated[float, Number(high=0.5)] = 0.0
    """Each load's true power factor is its planning one plus or minus up to this much, and at most 1."""
    stuck_switch_fraction: Annotated[float, Number(high=1)] = 0.0
    """Chance that a switch will not obey the controller, drawn once for each switch."""
    forecast_error_pct: Annotated[float, Number(high=100)] = 0.0
    """Standard deviation of the forecast of each profile for each step, drawn anew at every step."""
    manual_minutes: Minutes = 60.0
    """Time from a fault until the switches of `network.manual` can be operated."""
    ambient_c: Annotated[float, Number(low=-60, high=60)] = 30.0
    """The air round the substation transformers, in °C. It bears only on their reported [heat](heat.md)."""

    @property
    def kvar_noise_pct(self) -> float:
        return self.meter_noise_pct if self.meter_kvar_noise_pct is None else self.meter_kvar_noise_pct

    @property
    def voltage_noise_pct(self) -> float:
        return self.meter_noise_pct / 10 if self.meter_voltage_noise_pct is None else self.meter_voltage_noise_pct


class Limits(Section):
    """What counts as a violation, and how fast switches may be operated."""

    min_voltage_pu: Annotated[float, Number(high=2)] = 0.95
    """Lowest allowed voltage."""
    max_voltage_pu: Annotated[float, Number(high=2, above_low=True, endless=True)] = 1.05
    """Highest allowed voltage."""
    max_loading_pct: Annotated[float, Number(above_low=True, endless=True)] = 100.0
    """Of each element's rating. `.inf` turns the ratings off. Stated limits always hold as stated."""
    ratings: Literal["normal", "emergency"] = "normal"
    """Which of OpenDSS's ratings hold. An element that was given no emergency rating keeps its normal one."""
    operations_per_step: Annotated[float, Number(low=1, whole=True, endless=True)] = 2
    """Switch operations the controller may make in one step."""
    judge_secondaries: bool = False
    """Also judge nodes and branches at 1 kV and below."""
    unrated_amps: Positive | None = None
    """Rating for lines that the model gives none. Default: no limit."""
    emergency_minutes: Annotated[float, Number(high=MAX_MINUTES)] | None = None
    """For how long at a stretch the emergency limits may be used. Default: 0, or 120 in `utility` practice."""
    emergency_min_voltage_pu: Annotated[float, Number(high=2)] = 0.917
    """Lowest voltage allowed for that long. At most `min_voltage_pu`, to which the default gives way."""
    emergency_max_voltage_pu: Annotated[float, Number(high=2, above_low=True, endless=True)] = 1.058
    """Highest voltage allowed for that long. At least `max_voltage_pu`, to which the default gives way."""
    max_pickup_pct: Annotated[float, Number(above_low=True, high=1000)] = 90.0
    """The most current through a protective device, as a share of its pickup."""
    min_fault_to_pickup: Annotated[float, Number(high=1e6)] = 1.0
    """The least fault current in a newly fed section, over the pickup that must clear it. 0 turns this off."""
    max_tie_angle_deg: Annotated[float, Number(high=180)] = 10.0
    """The most that the voltages across an open switch may be apart, for it to be closed in parallel."""
    max_operations: Annotated[float, Number(whole=True, endless=True)] = math.inf
    """Switch operations the controller may make until the first repair."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_voltage_pu >= self.max_voltage_pu:
            raise ValueError("has min_voltage_pu at or above max_voltage_pu. Lower the one or raise the other.")
        if self.emergency_min_voltage_pu >= self.emergency_max_voltage_pu:
            raise ValueError("has emergency_min_voltage_pu at or above emergency_max_voltage_pu. Swap or widen them.")
        return self


def _table(written: Any) -> str:
    if isinstance(written, Frame):
        return written
    if not isinstance(written, str | PurePath) or not str(written).strip():
        raise ValueError("is not a table. Name a .csv or .xlsx file or, in Python, give a DataFrame.")
    return str(written)


Table = Annotated[str, PlainValidator(_table), WithJsonSchema({"type": "string"})]


def _fault_by_name(value: Any) -> Any:
    return {"element": value} if isinstance(value, str) else value


class Scenario(Section):
    """One outage study."""

    format_version: FormatVersion = FORMAT_VERSION
    """Version of this file's format."""
    description: str = ""
    """One line about the scenario."""
    feeder: Name
    """A bundled name, a feeder.yaml, an OpenDSS master file, a pandapower network or a MATPOWER case."""
    practice: Practice = "research"
    """`utility` changes some defaults to what a control room would assume. A key that is given wins."""
    steps: StepsOrAuto = 20
    """Steps after step 0, or `auto`: until all is normal again. That is the default with a storm, crews or work."""
    step_minutes: Annotated[float, Number(low=0.01, high=MAX_MINUTES)] = 5.0
    """Length of a step."""
    start_hour: Annotated[Uncertain, Number(high=1e6, uncertain=True)] | None = None
    """Play the model's own yearly or daily shapes from this hour. Default: they are not played."""
    seed: Seed = 1
    """Seed of everything left to chance."""
    trial: Annotated[int, Number(high=MAX_TRIALS, whole=True)] = 0
    """Which draw of that seed, from 0."""
    faults: Annotated[
        tuple[Annotated[Fault, BeforeValidator(_fault_by_name, json_schema_input_type=Fault | str)], ...], OneOrMore
    ] = ()
    """Faults at given places."""
    random_faults: RandomFaults | None = None
    """Faults at random places. Default: none."""
    planned_outages: Annotated[tuple[PlannedOutage, ...], OneOrMore] = ()
    """Sections that are taken out for work."""
    second_strike: SecondStrike | None = None
    """Faults on lines by their own failure probabilities. Default: none."""
    storm: Storm | None = None
    """Faults on overhead lines by the wind. Default: none."""
    crews: Crews | None = None
    """Repair crews. Default: each repair happens at its own time."""
    isolation_minutes: Minutes = 0.0
    """Time from a trip until the switches round the fault open and the device recloses."""
    clpu: ColdLoad = Field(default_factory=ColdLoad)
    """Cold-load pickup."""
    btm_der: BtmDer | None = None
    """Behind-the-meter DER to add. Default: none."""
    loads: Loads = Field(default_factory=Loads)
    """Shedding and priorities."""
    field: FieldErrors = Field(default_factory=FieldErrors)
    """An imperfect field."""
    limits: Limits = Field(default_factory=Limits)
    """Operating limits."""
    controller: Controller = Field(default_factory=Controller)
    """The strategy."""
    network: NetworkKeys = Field(default_factory=NetworkKeys)
    """The keys of a feeder.yaml, added to those of the feeder."""
    # Loading turns them into other keys, so a saved scenario has no use for this one.
    tables: Annotated[tuple[Table, ...], OneOrMore] = Field(default=(), exclude=True)
    """CSV or Excel [tables](tables.md) of customers, switches, ratings and failure rates. The other keys win."""
    costs: Costs | None = None
    """What interruptions and capital cost, in a contingency study. Default: none, unless loads have sectors."""
    calibrate: Calibrate | None = None
    """The recorded indices that a year's study is to meet. Default: rates and repair times are taken as given."""
    investments: Annotated[tuple[Investment, ...], OneOrMore] = Field(default=(), exclude=True)
    """What `restorsim invest` may choose from. No other command builds any of it."""
    sweep: dict[str, Any] = Field(default_factory=dict, exclude=True)
    """Keys, each with a list of values, for `restorsim contingencies`. A run does not use it, and says so."""

    @model_validator(mode="before")
    @classmethod
    def _until_repaired(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        is_long = data.get("storm") is not None or data.get("crews") is not None or data.get("planned_outages")
        return data | {"steps": "auto"} if is_long and data.get("steps") is None else data

    @model_validator(mode="after")
    def _is_short_enough(self) -> Self:
        if self.steps != "auto" and self.start_hour is not None and self.steps * self.step_minutes > MAX_MINUTES:
            raise ValueError(f"plays shapes for over {MAX_MINUTES:,} minutes. Use fewer or shorter steps.")
        ends = [expected(one.at_minutes) + expected(one.repair_minutes) for one in self.outages]
        ends += [one.at_minutes + one.minutes for one in self.planned_outages]
        if self.steps == "auto" and any(self.most_steps * self.step_minutes < end < math.inf for end in ends):
            raise ValueError(f"needs over {self.most_steps:,} steps to reach its last repair. Raise step_minutes.")
        return self

    @property
    def outages(self) -> list[Outage | Storm]:
        """Each fault, and each other key that brings faults."""
        return [*self.faults, *(one for one in (self.random_faults, self.second_strike, self.storm) if one)]

    @property
    def costs_or_default(self) -> Costs:
        return self.costs or Costs()

    def in_practice(self, key: str) -> Any:
        """The value of a key whose default follows `practice`, such as `limits.emergency_minutes`."""
        section, name = key.split(".")
        return in_practice(self.practice, key, getattr(getattr(self, section), name))

    @property
    def operation_cost_kwh(self) -> float | None:
        """None if it follows from `switching_cost_kw`."""
        controller = self.controller
        if controller.gives_switching_cost_kw:
            return controller.operation_cost_kwh
        return self.in_practice("controller.operation_cost_kwh")

    @property
    def most_steps(self) -> int:
        return MAX_AUTO_STEPS if self.steps == "auto" else int(self.steps)

    def cold_load_values(self, key: str) -> list[Uncertain | None]:
        """One of `CURVE_KEYS`: as `clpu` has it, and then as each entry of `clpu.by_load` does."""
        common = self.in_practice(f"clpu.{key}")
        return [common, *(getattr(entry, key) for entry in self.clpu.by_load)]
