"""A chart as data. The page's script and matplotlib each draw the same description."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from restorsim.network.data.elements import Indices
from restorsim.reports.style import COLOURS
from restorsim.scenario.keys.schema import Limits

_DIGITS = 6
_MOST_POINTS = 2000


def numbers(values: Iterable[float]) -> list[float]:
    return [float(f"{value:.{_DIGITS}g}") for value in values]


@dataclass(frozen=True)
class Series:
    """A line through `y`, a band from `low` to `high`, or both. A missing value is NaN."""

    label: str
    x: Sequence[float]
    y: Sequence[float] = ()
    low: Sequence[float] = ()
    high: Sequence[float] = ()
    colour: str = COLOURS[0]
    dash: str = "solid"
    shape: Literal["line", "steps", "points", "dots"] = "line"
    """`points` are joined by a line, and `dots` are not."""
    width: float = 2.0


@dataclass(frozen=True)
class Spread:
    """One row of a chart of intervals."""

    label: str
    low: float
    middle: float
    high: float
    colour: str = COLOURS[0]


@dataclass(frozen=True)
class Chart:
    """Either `series` over two axes, or `spreads` along one. `marks` are limits across the value's axis."""

    name: str
    title: str
    x_label: str
    y_label: str = ""
    series: Sequence[Series] = ()
    spreads: Sequence[Spread] = ()
    marks: Sequence[float] = ()
    x_names: Sequence[str] = ()
    """Labels for x = 0, 1 and so on, where x is no quantity."""
    note: str = ""
    follows_slider: bool = False
    y_names: Sequence[str] = ()
    points: Sequence[int] = ()
    """The points of a sweep that it speaks of, counted from 1, if that is not all of them."""

    def __post_init__(self) -> None:
        """A line that later ones would hide for most of its way is drawn wider, so that it shows beside them."""
        points = [set(zip(one.x, one.y, strict=False)) if one.label else set() for one in self.series]
        widened = []
        for index, (one, own) in enumerate(zip(self.series, points, strict=True)):
            later = zip(self.series[index + 1 :], points[index + 1 :], strict=True)
            covers = sum(
                other.dash == "solid" and other.shape == one.shape and 2 * len(own & theirs) > len(own)
                for other, theirs in later
            )
            widened.append(replace(one, width=one.width + 3 * min(covers, 3)))
        object.__setattr__(self, "series", widened)


def over_time(name: str, title: str, y_label: str, series: list[Series], **more: Any) -> Chart:
    """A chart of a run, whose cursor follows the player."""
    return Chart(name, title, "Time (min)", y_label, series, follows_slider=True, **more)


def style_of(index: int) -> dict[str, Any]:
    """Past the last colour, dashes tell series apart."""
    return {"colour": COLOURS[index % len(COLOURS)], "dash": ("solid", "dashed", "dotted")[index // len(COLOURS) % 3]}


def thinned(count: int) -> Indices:
    """Which of so many points to draw: all, or else evenly spaced ones from the first to the last."""
    return np.unique(np.linspace(0, count - 1, min(count, _MOST_POINTS)).astype(int))


def cumulative(label: str, values: Iterable[float], index: int) -> Series:
    """The share of values at or under each, in per cent."""
    ordered = np.sort(np.array(list(values), dtype=float))
    ordered = ordered[~np.isnan(ordered)]
    kept = thinned(len(ordered))
    x = [*ordered[:1], *ordered[kept]]
    y = [0.0] * bool(len(ordered)) + (100 * (kept + 1) / max(len(ordered), 1)).tolist()
    return Series(label, numbers(x), numbers(y), shape="steps", **style_of(index))


def voltage_marks(limits: Limits) -> list[float]:
    return list(filter(is_worth_drawing, (limits.min_voltage_pu, limits.max_voltage_pu)))


def is_worth_drawing(limit_pu: float) -> bool:
    """A limit that is as good as off would flatten the chart."""
    return 0.5 < limit_pu < math.inf
