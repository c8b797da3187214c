"""The keys under `controller`."""

from __future__ import annotations

import os
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, WithJsonSchema, model_validator

from restorsim.scenario.checking import Name, Section
from restorsim.scenario.document import typed
from restorsim.scenario.keys.quantities import MAX_MINUTES, Number, Positive
from restorsim.scenario.keys.strategies import OWN_CLASS_KEYS, OWN_CLASS_KEYS_WITH_RULES, STRATEGIES
from restorsim.scenario.keys.supplied import DECIDE, name_or_class

DEFAULT_SOLVER = "highs"
MAX_STEPS = 10_000
Steps = Annotated[int, Number(low=1, high=MAX_STEPS, whole=True)]

_STRATEGY_CHECK, _STRATEGY_FORMS = name_or_class(STRATEGIES, "strategy", DECIDE)
Strategy = Annotated[str, _STRATEGY_CHECK, _STRATEGY_FORMS]


def _tolerance(written: Any) -> float | str:
    try:
        return "smallest" if str(written).strip().lower() == "smallest" else Number(high=1e6).parse(written)
    except ValueError:
        raise ValueError("is not a tolerance. Write hours, 0 or more, or smallest.") from None


_TOLERANCE_FORMS = {"anyOf": [{"type": "number", "minimum": 0}, {"const": "smallest"}]}
Tolerance = Annotated[Any, PlainValidator(_tolerance), WithJsonSchema(_TOLERANCE_FORMS)]


def _epsilon(written: Any) -> float | str:
    if str(written).strip().lower() == "theorem":
        return "theorem"
    try:
        return Number(high=1).parse(written)
    except ValueError as error:
        raise ValueError(f"{error} Or write theorem.") from None


_EPSILON_FORMS = {"anyOf": [{"type": "number", "minimum": 0, "maximum": 1}, {"const": "theorem"}]}
Epsilon = Annotated[Any, PlainValidator(_epsilon), WithJsonSchema(_EPSILON_FORMS)]


def _folder(written: Any) -> str:
    """Someone who writes `true` does not want a folder of that name."""
    text = os.fspath(written).strip() if isinstance(written, str | os.PathLike) else ""
    if text.lower() in ("", "true", "false", "yes", "no") or not text.isprintable():
        raise ValueError("is not a folder. Write one such as models, or leave the key out.")
    return str(text)


class Controller(Section):
    """The restoration strategy and its options. One that the strategy does not honour gets a warning."""

    strategy: Strategy = "farsighted"
    """A name from `restorsim list`, or your own class as `package.module:Class` or `file.py:Class`."""
    verify_ac: bool = False
    """Try each step on the controller's own OpenDSS twin first. `farsighted` and `clairvoyant` always do."""
    after_repair: Literal["restore", "keep_limits"] = "restore"
    """Whether load that does not fit once its normal route is repaired is picked up anyway, or left off."""
    risk: Annotated[float, Number(high=0.5)] | None = None
    """Accepted chance that a decision breaks a limit. Default: 0.01 for `farsighted`, else 0.5: plan on the means."""
    window: Steps = 3
    """Steps of look-ahead. Default for `multi-period`: 5."""
    prefer_early: bool | None = None
    """Among equally good orders, pick load up earliest. Default: false for `safeguarded`, else true."""
    switching_cost_kw: Annotated[float, Number(high=1e6)] = 1.0
    """What one switch operation costs, as so much load for one step. If not given, `utility` practice has its own."""
    operation_cost_kwh: Annotated[float, Number(high=1e6)] | None = None
    """The same in kWh, which wins. Default: from `switching_cost_kw`, or 20 in `utility` practice."""
    blink_minutes: Annotated[float, Number(high=MAX_MINUTES)] | None = None
    """A blink of a live load costs as much as so long without supply. Default: 0, or 15 in `utility` practice."""
    switch_fuses: bool | None = None
    """Whether the controller may pull a fuse. Default: true, or false in `utility` practice."""
    epsilon: Epsilon = 0.05
    """Share of a segment's best reward that `safeguarded` may give up, or `theorem` for its paper's own bound."""
    max_tier: Annotated[int, Number(low=1, high=1000, whole=True)] | None = None
    """Longest chain of transfers; 1 moves no live load. Default: no limit."""
    power_flow: Literal["corrected", "plain"] = "corrected"
    """The linear model that plans must satisfy: ours, or the papers' lossless LinDistFlow."""
    voltage_controls: bool = True
    """Set regulator taps and capacitors where that serves load which a limit would keep off."""
    substeps: Annotated[int, Number(low=1, high=60, whole=True)] = 5
    """The moments in each step at which load may be picked up at its meter."""
    interrupt_for_swaps: bool = False
    """Cut healthy load off for some steps, where no other order reaches as good an end state."""
    supply_time_tolerance_hours: Tolerance | None = None
    """For `critical-load`: how far an island's supply time may be from the common one, or `smallest`. Default: any."""
    use_failure_probabilities: bool = True
    """Whether `critical-load` weighs each line by its own chance of failing, or counts all alike as its paper does."""
    keep_restored: bool = False
    """Whether `multi-period` must not plan to shed load that it has restored."""
    time_limit_seconds: Positive = 60.0
    """A backstop on the time for one step. Past it, the best plan found is used and the fact recorded."""
    solver: Annotated[Name, AfterValidator(str.lower)] = DEFAULT_SOLVER
    """For the built-in MILPs: `scip`, `cbc`, `glpk`, `gurobi`, `cplex`, or any other name that Pyomo knows."""
    write_models: Annotated[str, BeforeValidator(_folder)] | None = None
    """A folder that gets each of those MILPs as an `.lp` file."""
    operator_rules: bool | None = None
    """Whether your own class is given the operator's rules. Default: false."""
    options: Annotated[dict[str, Any], BeforeValidator(typed)] = Field(default_factory=dict)
    """Keyword arguments for your own class."""

    @model_validator(mode="before")
    @classmethod
    def _own_defaults(cls, data: Any) -> Any:
        built_in = isinstance(data, dict) and STRATEGIES.get(str(data.get("strategy")).strip().lower())
        return data | {key: one for key, one in built_in.defaults.items() if not data.get(key)} if built_in else data

    @property
    def unused_keys(self) -> list[str]:
        """Those that are set to other than their default, and that the strategy does not honour."""
        built_in = STRATEGIES.get(self.strategy)
        own_class_keys = OWN_CLASS_KEYS_WITH_RULES if self.operator_rules else OWN_CLASS_KEYS
        honoured = ("strategy", "operator_rules", *(built_in.keys if built_in else own_class_keys))
        fields = type(self).model_fields.items()
        is_set = (
            key
            for key, one in fields
            if getattr(self, key) != one.get_default(call_default_factory=True, validated_data={})
        )
        return [key for key in is_set if key not in honoured]

    @property
    def notes(self) -> list[str]:
        """Of each key that is set in vain."""
        notes = []
        if unused := self.unused_keys:
            notes.append(f"{self.strategy} does not use {', '.join(f'controller.{key}' for key in unused)}.")
        built_in = STRATEGIES.get(self.strategy)
        if built_in and self.operator_rules not in (None, built_in.follows_the_rules):
            when = "always" if built_in.follows_the_rules else "never"
            notes.append(f"{self.strategy} {when} follows the rules: controller.operator_rules is for your own class.")
        return notes

    @property
    def gives_switching_cost_kw(self) -> bool:
        return "switching_cost_kw" in self.model_fields_set

    @property
    def picks_up_early(self) -> bool:
        return self.strategy != "safeguarded" if self.prefer_early is None else self.prefer_early
