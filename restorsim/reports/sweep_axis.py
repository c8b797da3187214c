"""A swept key as the x axis of a chart, in a campaign or a contingency study."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from typing import Any

from restorsim.records.wording import (
    point_of,
    without_quotes,
)


def sweep_axis(entries: list[Any], key: str) -> tuple[list[int], list[float], list[str]]:
    """The entries' order along a swept key, their x values in that order, and their names if it is no quantity."""
    values = [entry["point"][key] for entry in entries]
    if all(isinstance(value, Real) and not isinstance(value, bool) and abs(float(value)) < 1e300 for value in values):
        return sorted(range(len(values)), key=values.__getitem__), sorted(map(float, values)), []
    places = range(len(values))
    return list(places), list(map(float, places)), [without_quotes(point_of(entry)[key]) for entry in entries]


def other_keys(entry: Mapping[str, Any], key: str) -> dict[str, str]:
    """The entry's point of the sweep, without this key."""
    return {name: value for name, value in point_of(entry).items() if name != key}
