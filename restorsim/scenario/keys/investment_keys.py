"""The keys that say what could be built."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from restorsim.scenario.checking import Name, Names, Section
from restorsim.scenario.keys.feeder_keys import DeviceKind
from restorsim.scenario.keys.quantities import Number

MAX_MONEY = 1e15
_FORMS = "Write {kind, lines, cost} for devices, or {name, cost, set} for any other change."


class Investment(Section):
    """Something that `restorsim invest` may choose: a kind of device on any of some lines, or one change of keys."""

    kind: Literal[DeviceKind, "automate"] | None = None
    """A new device, or `automate` for the remote control of a manual switch."""
    lines: Names = ()
    """Where it may go. Default: any primary line or, for `automate`, any manual switch."""
    cost: Annotated[float, Number(high=MAX_MONEY)]
    """The capital cost of each."""
    name: Name | None = None
    """What a change of keys is called."""
    set: dict[str, Any] = Field(default_factory=dict)
    """That change, as dotted keys with their values."""

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if self.kind and (self.set or self.name):
            raise ValueError(f"has a kind, and also a name or a set. {_FORMS}")
        if not self.kind and (self.lines or not (self.name and self.set)):
            raise ValueError(f"is neither a device nor a named change. {_FORMS}")
        return self
