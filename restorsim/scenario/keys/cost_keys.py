"""The keys that price interruptions and investments, and that match a study to the recorded indices."""

from __future__ import annotations

import itertools
from typing import Annotated, Any, Literal, Self, TypedDict

from pydantic import PlainValidator, WithJsonSchema, model_validator

from restorsim.errors import suggest
from restorsim.network.data.elements import MOMENTARY_MINUTES
from restorsim.scenario.checking import Section
from restorsim.scenario.keys.quantities import MAX_MINUTES, Number

DEFAULT_SECTOR = "residential"


class CostTable(TypedDict):
    """What one interruption costs, by sector, at each of some lengths."""

    per: Literal["customer", "kw"]
    minutes: list[float]
    sectors: dict[str, list[float]]


COST_TABLES: dict[str, CostTable] = {
    # Sullivan, Schellenberg and Blundell (2015), LBNL-6941E, Table ES-1, in US$ of 2013. Momentary is put at 0.
    "ice-2015": {
        "per": "customer",
        "minutes": [0, 30, 60, 240, 480, 960],
        "sectors": {
            "residential": [3.9, 4.5, 5.1, 9.5, 17.2, 32.4],
            "small-commercial": [412, 520, 647, 1880, 4690, 9055],
            "large-commercial": [12952, 15241, 17804, 39458, 84083, 165482],
        },
    },
    # Billinton and others (1989), Table XV, in Canadian $ of 1987.
    "rbts": {
        "per": "kw",
        "minutes": [1, 20, 60, 240, 480],
        "sectors": {
            "residential": [0.001, 0.093, 0.482, 4.914, 15.690],
            "commercial": [0.381, 2.969, 8.552, 31.317, 83.008],
            "industrial": [1.625, 3.868, 9.085, 25.163, 55.808],
            "government": [0.044, 0.369, 1.492, 6.558, 26.040],
        },
    },
}
_EXAMPLE = "{per: customer, minutes: [0, 60], sectors: {residential: [4, 5]}}"


def sector_key(written: str) -> str:
    """The same for `Small commercial`, `small_commercial` and `small-commercial`."""
    return "-".join(written.lower().replace("_", " ").replace("-", " ").split())


def _name_or_table(written: Any) -> str | CostTable:
    if isinstance(written, dict):
        return _own_table(written)
    if (name := str(written).strip().lower()) not in COST_TABLES:
        raise ValueError(f"is not a table of costs. {suggest(name, list(COST_TABLES))} Or write {_EXAMPLE}.")
    return name


def _own_table(written: dict[str, Any]) -> CostTable:
    sectors = written.get("sectors")
    if set(written) != set(CostTable.__annotations__) or not isinstance(sectors, dict) or not sectors:
        raise ValueError(f"needs per, minutes and sectors, and no other key. Write, for example, {_EXAMPLE}.")
    per = str(written["per"]).strip().lower()
    if per not in ("customer", "kw"):
        raise ValueError(f"has costs per {per}. Write per: customer, or per: kw.")
    minutes = _numbers(written["minutes"], "minutes", MAX_MINUTES)
    if len(minutes) < 2 or any(later <= earlier for earlier, later in itertools.pairwise(minutes)):
        raise ValueError("needs two or more minutes, each above the one before. Write, for example, [0, 60, 240].")
    costs = {sector_key(str(name)): _numbers(values, str(name), 1e12) for name, values in sectors.items()}
    if len(costs) < len(sectors):
        raise ValueError("names a sector twice. Keep one.")
    for name, values in costs.items():
        if len(values) != len(minutes):
            raise ValueError(f"has {len(values)} costs for {name}, but {len(minutes)} minutes. Give one for each.")
        if values != sorted(values):
            raise ValueError(f"has a cost for {name} that falls with time. Give the cost of the whole interruption.")
    return {"per": "kw" if per == "kw" else "customer", "minutes": minutes, "sectors": costs}


def _numbers(written: Any, name: str, high: float) -> list[float]:
    if not isinstance(written, list | tuple):
        raise ValueError(f"has no list for {name}. Write, for example, {_EXAMPLE}.")
    try:
        return [float(Number(high=high).parse(value)) for value in written]
    except ValueError as error:
        raise ValueError(f"has a value for {name} that {error}") from None


_NUMBERS = {"type": "array", "items": {"type": "number", "minimum": 0}, "minItems": 2}
_OWN_TABLE = {
    "type": "object",
    "properties": {
        "per": {"enum": ["customer", "kw"]},
        "minutes": _NUMBERS,
        "sectors": {"type": "object", "additionalProperties": _NUMBERS},
    },
    "required": ["per", "minutes", "sectors"],
    "additionalProperties": False,
}
_FORMS = {"anyOf": [{"enum": list(COST_TABLES)}, _OWN_TABLE]}


class Costs(Section):
    """What interruptions and capital cost. All money is in the currency of the table of interruptions."""

    interruptions: Annotated[Any, PlainValidator(_name_or_table), WithJsonSchema(_FORMS)] = "ice-2015"
    """`ice-2015`, `rbts`, or [your own table](contingencies.md#what-interruptions-cost)."""
    discount_pct: Annotated[float, Number(high=100)] = 8.0
    """The yearly discount rate."""
    years: Annotated[float, Number(low=1, high=200)] = 15.0
    """The life of an investment."""
    upkeep_pct: Annotated[float, Number(high=100)] = 4.6
    """Yearly upkeep, as a share of an investment's cost."""

    @property
    def table(self) -> CostTable:
        return COST_TABLES[self.interruptions] if isinstance(self.interruptions, str) else self.interruptions

    @property
    def yearly_fraction(self) -> float:
        """What a capital cost of 1 costs each year: its annuity and its upkeep."""
        rate = self.discount_pct / 100
        annuity = rate / (1 - (1 + rate) ** -self.years) if 1 + rate > 1 else 1 / self.years
        return float(annuity + self.upkeep_pct / 100)


class Calibrate(Section):
    """The recorded indices that a contingency study is to meet."""

    saifi: Annotated[float | None, Number(above_low=True, high=1000)] = None
    """All failure rates are scaled by one factor to meet it. Default: they stay."""
    saidi_minutes: Annotated[float | None, Number(above_low=True, high=MAX_MINUTES)] = None
    """All repair times are scaled by one factor to meet it. Default: they stay."""
    rate_factor: Annotated[float | None, Number(above_low=True, high=1e12)] = None
    """In place of the two above: the factor of the rates, as an earlier study found it. Default: 1."""
    repair_factor: Annotated[float | None, Number(above_low=True, high=1e12)] = None
    """Likewise, that of the repair times. Default: 1."""

    @property
    def gives_factors(self) -> bool:
        return bool(self.rate_factor or self.repair_factor)

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        has_target = bool(self.saifi or self.saidi_minutes)
        if has_target and self.gives_factors:
            raise ValueError("has both indices to meet and factors. Keep the indices, or the factors.")
        if not (has_target or self.gives_factors):
            raise ValueError("has nothing to meet. Write, for example, {saifi: 1.3, saidi_minutes: 140}.")
        if self.saifi and self.saidi_minutes and self.saidi_minutes <= MOMENTARY_MINUTES * self.saifi:
            raise ValueError(
                "has interruptions of five minutes or less on average, which no repair time reaches, since they would "
                "not be sustained. Give saidi_minutes in minutes, not hours."
            )
        return self
