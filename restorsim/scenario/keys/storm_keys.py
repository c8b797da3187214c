"""The keys of a storm, and of the crews that repair its damage."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from restorsim.scenario.checking import Name, Names, Section
from restorsim.scenario.document import typed
from restorsim.scenario.keys.fragility import MOST_WIND_M_S, QUANTA, Fragility
from restorsim.scenario.keys.quantities import MAX_MINUTES, Number, Positive, Uncertain
from restorsim.scenario.keys.supplied import ASSIGN, name_or_class

DISPATCH_RULES = ("least-energy", "nearest", "most-load", "rho")
_RULE_CHECK, _RULE_FORMS = name_or_class(DISPATCH_RULES, "dispatch rule", ASSIGN)


class Storm(Section):
    """Overhead lines fail by their length and the wind."""

    wind_m_s: Annotated[Uncertain, Number(high=MOST_WIND_M_S, uncertain=True)]
    """The peak wind, the same over the whole feeder."""
    fragility: Fragility = QUANTA
    """A span's chance of failing: a name, `{lognormal: [median, sigma]}` or `{table: [[wind, chance], ...]}`."""
    span_m: Positive = 91.0
    """The distance between poles."""
    underground: Names = ()
    """Lines that cannot fail, besides those that the model marks as cables."""
    at_minutes: Annotated[float, Number(high=MAX_MINUTES)] = 0.0
    """When it begins."""
    duration_minutes: Annotated[float, Number(high=MAX_MINUTES)] = 0.0
    """Its faults are spread evenly over this time."""
    repair_minutes: Annotated[Uncertain, Number(high=MAX_MINUTES, endless=True, uncertain=True)] = 240.0
    """Time from each fault to its repair or, with `crews`, the work on site."""
    isolate: Literal["block", "element"] = "block"
    """As for `faults`."""


class Crews(Section):
    """With crews, a fault is repaired only by one of them, and its `repair_minutes` is the work on site."""

    count: Annotated[int, Number(low=1, high=1000, whole=True)] = 1
    """How many."""
    depot: Name | None = None
    """The bus that they start from. Default: the source's."""
    speed_km_h: Annotated[float, Number(low=0.1, endless=True)] = 40.0
    """`.inf` means no travel."""
    dispatch: Annotated[str, _RULE_CHECK, _RULE_FORMS] = DISPATCH_RULES[0]
    """`least-energy`, `nearest`, `most-load`, `rho`, or your own class, named as a controller is."""
    options: Annotated[dict[str, Any], BeforeValidator(typed)] = Field(default_factory=dict)
    """Keyword arguments for your own class."""
    wait_for_storm: bool = False
    """Whether they stay at the depot until the storm has ended."""
