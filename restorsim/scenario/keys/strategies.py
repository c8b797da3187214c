"""The built-in strategies, and the `controller` keys that each honours. The manual prints this table."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class BuiltIn:
    home: str
    """Its module in `control.strategies`, and its class."""
    description: str
    keys: tuple[str, ...] = ()
    defaults: Mapping[str, Any] = field(default_factory=dict)
    """Where they differ from those of the other strategies."""

    @property
    def follows_the_rules(self) -> bool:
        return "after_repair" in self.keys


OWN_CLASS_KEYS = ("verify_ac", "switch_fuses", "operator_rules", "options")
_PLANS = ("verify_ac", "switch_fuses", "power_flow", "time_limit_seconds", "risk")
_REPLANS = (*_PLANS, "after_repair", "voltage_controls")
"""The operator's rules use the last two, whatever the strategy's own method does."""
OWN_CLASS_KEYS_WITH_RULES = (*OWN_CLASS_KEYS, *_REPLANS)
_MILPS = ("solver", "write_models")
_COSTS = ("switching_cost_kw", "operation_cost_kwh")
_TRANSFERS = (*_COSTS, "max_tier")
_STAGES = ("substeps", "interrupt_for_swaps")

STRATEGIES = {
    "none": BuiltIn("", "Isolation only"),
    "greedy": BuiltIn("rolling:Greedy", "The best single step", (*_REPLANS, *_MILPS, *_TRANSFERS)),
    "one-shot": BuiltIn(
        "one_shot:OneShot",
        "One plan for the whole horizon from planning loads, carried out blind",
        (*_PLANS, *_MILPS, *_TRANSFERS, "voltage_controls", "prefer_early"),
    ),
    "rolling": BuiltIn(
        "rolling:Rolling",
        "Rolling horizon, early pickup preferred",
        (*_REPLANS, *_MILPS, *_TRANSFERS, "window", "prefer_early"),
    ),
    "safeguarded": BuiltIn(
        "safeguarded:Safeguarded",
        "Rolling horizon with a floor on each segment's reward",
        (*_REPLANS, *_MILPS, *_TRANSFERS, "window", "prefer_early", "epsilon"),
    ),
    "two-stage": BuiltIn(
        "two_stage:TwoStage",
        "The best final configuration, islands included, then its order with load picked up in stages",
        (*_REPLANS, *_MILPS, *_TRANSFERS, *_STAGES),
    ),
    "critical-load": BuiltIn(
        "critical_load:CriticalLoad",
        "One island for each grid-forming unit: the most critical loads, by the most reliable paths",
        (*_REPLANS, *_MILPS, "supply_time_tolerance_hours", "use_failure_probabilities"),
    ),
    "multi-period": BuiltIn(
        "multi_period:MultiPeriod",
        "Rolling dispatch of storage, wind and solar in islands that merge as lines are repaired",
        (*_REPLANS, *_MILPS, *_COSTS, "window", "keep_restored"),
        {"window": 5},
    ),
    "farsighted": BuiltIn(
        "farsighted:Farsighted",
        "The default: the best end state by the way that loses least energy, every step verified in AC",
        (*_REPLANS, *_TRANSFERS, *_STAGES, "window", "blink_minutes"),
    ),
    "clairvoyant": BuiltIn(
        "clairvoyant:Clairvoyant",
        "For comparison only: `farsighted`, told every drawn value",
        tuple(key for key in (*_REPLANS, *_MILPS, *_TRANSFERS, *_STAGES, "window", "blink_minutes") if key != "risk"),
    ),
}
