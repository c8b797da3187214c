"""Profiles as they are written: a list, times with values, or a column of a CSV file."""

from __future__ import annotations

import re
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from restorsim.network.data.profile import FLAT, Profile
from restorsim.scenario.checking import Name, OneOrMore, Section
from restorsim.scenario.document import SplitNumber, Unquoted
from restorsim.scenario.keys.quantities import MAX_MINUTES, Number, Positive


class ProfileKeys(Section):
    """Each value holds until the next, and the last to the end. A list or number is `values`, and a name `file`."""

    values: Annotated[tuple[Annotated[float, Number()], ...], OneOrMore] = ()
    """The factors, from minute 0."""
    minutes: Annotated[tuple[Annotated[float, Number(high=MAX_MINUTES)], ...], OneOrMore] = ()
    """The time of each, starting at 0."""
    every_minutes: Annotated[float, Number(low=0.01, high=MAX_MINUTES)] | None = None
    """The time between values that have no times of their own. Default in a scenario: one step."""
    file: Name | None = None
    """A CSV file or an .xlsx workbook to read instead."""
    sheet: Annotated[Name | None, Field(exclude=True)] = None
    """The sheet of that workbook, if several hold numbers."""
    column: Name | None = None
    """The column of that file, if it has several besides the time."""
    # Loading divides the values, so a saved profile has no use for this key.
    divide_by: Annotated[Positive | None, Field(exclude=True)] = None
    """The value that stands for nominal power: 100 for percentages, the nominal kW for kW, 1 for large factors."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if bool(self.values) == bool(self.file) or ((self.column or self.sheet) and not self.file):
            raise ValueError("needs either values or a file. Write, for example, [1, 0.8] or {file: day.csv}.")
        if self.minutes and (len(self.minutes) != len(self.values) or self.every_minutes):
            raise ValueError("has minutes that do not fit. Give one for each of values, and no every_minutes.")
        if self.minutes and (self.minutes[0] or any(one >= other for one, other in pairwise(self.minutes))):
            raise ValueError("has minutes out of order. Start at 0, and let them rise.")
        return self


def _short_form(written: Any) -> Any:
    if isinstance(written, ProfileKeys):
        return written
    if isinstance(written, dict):
        return _with_commas_settled(written | {"divide_by": 1} if _is_saved(written) else written)
    if isinstance(written, Unquoted) and re.fullmatch(r"[\d.]+([,;]? +[\d.]+)+", written):
        raise ValueError("is a list with no brackets. Write, for example, [0.6, 0.8].")
    is_number = isinstance(written, str) and re.fullmatch(r"[-+]?[.,]?\d[\d.,]*(e[-+]?\d+)? ?%?", written, re.I)
    return {"values": written} if is_number or isinstance(written, list | tuple | int | float) else {"file": written}


def _is_saved(written: dict[str, Any]) -> bool:
    """Run folders and campaign stores list the unused keys as null. Their values are factors, however large."""
    has_null_keys = all(written.get(key, "absent") is None for key in ("every_minutes", "file", "column"))
    return has_null_keys and "divide_by" not in written


def _with_commas_settled(written: dict[str, Any]) -> dict[str, Any]:
    """Where there are as many times as values, a list that is clear shows that the other has no decimal commas."""
    lists = {key: written[key] for key in ("minutes", "values") if isinstance(written.get(key), list)}
    doubtful = [key for key, items in lists.items() if any(isinstance(item, SplitNumber) for item in items)]
    if len(lists) == 2 and len(doubtful) == 1 and len(lists["minutes"]) == len(lists["values"]):
        return written | {doubtful[0]: [str(item) for item in lists[doubtful[0]]]}
    return written


ProfileKey = Annotated[
    ProfileKeys, BeforeValidator(_short_form, json_schema_input_type=ProfileKeys | str | float | list[float])
]


def profile_of(keys: ProfileKeys | None) -> Profile:
    """Of keys that loading has turned into times and values."""
    return Profile(keys.minutes, keys.values) if keys else FLAT
