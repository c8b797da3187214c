"""Profiles as they are written: a list, times with values, or a column of a CSV file."""

from __future__ import annotations

from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from restorsim.network.profile import FLAT, Profile
from restorsim.scenario.checking import Name, OneOrMore, Section
from restorsim.scenario.quantities import MAX_MINUTES, Number

MAX_PROFILE_VALUE = 100


class ProfileKeys(Section):
    """Each value holds until the next, and the last to the end. A bare list is `values`, and a bare name `file`."""

    values: Annotated[tuple[Annotated[float, Number(high=MAX_PROFILE_VALUE)], ...], OneOrMore] = ()
    """The factors, from minute 0."""
    minutes: Annotated[tuple[Annotated[float, Number(high=MAX_MINUTES)], ...], OneOrMore] = ()
    """The time of each, starting at 0."""
    every_minutes: Annotated[float, Number(low=0.01, high=MAX_MINUTES)] | None = None
    """The time between values that have no times of their own. Default in a scenario: one step."""
    file: Name | None = None
    """A CSV file to read instead."""
    column: Name | None = None
    """The column of that file, if it has several besides the time."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if bool(self.values) == bool(self.file) or (self.column and not self.file):
            raise ValueError("needs either values or a file. Write, for example, [1, 0.8] or {file: day.csv}.")
        if self.minutes and (len(self.minutes) != len(self.values) or self.every_minutes):
            raise ValueError("has minutes that do not fit. Give one for each of values, and no every_minutes.")
        if self.minutes and (self.minutes[0] or any(one >= other for one, other in pairwise(self.minutes))):
            raise ValueError("has minutes out of order. Start at 0, and let them rise.")
        return self


def _short_form(written: Any) -> Any:
    if isinstance(written, dict | ProfileKeys):
        return written
    return {"file": written} if not isinstance(written, list | tuple) else {"values": written}


ProfileKey = Annotated[
    ProfileKeys, BeforeValidator(_short_form, json_schema_input_type=ProfileKeys | str | list[float])
]


def profile_of(keys: ProfileKeys | None) -> Profile:
    """Of keys that loading has turned into times and values."""
    return Profile(keys.minutes, keys.values) if keys else FLAT
