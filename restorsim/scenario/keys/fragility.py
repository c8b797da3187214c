"""Fragility curves: the chance that one span of overhead line fails in a given wind."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import pairwise
from statistics import NormalDist
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, WithJsonSchema

from restorsim.errors import suggest
from restorsim.scenario.keys.quantities import Number

MOST_WIND_M_S = 150
QUANTA = "quanta-2009"
_AGED_POLES = {"poles-20-years": (65.2, 0.113), "poles-40-years": (63.0, 0.140), "poles-60-years": (57.2, 0.196)}
"""Median in m/s, and sigma: lognormal fits to the points that temoatools gives for Salman, Li and Stewart (2015)."""
_NAMES = (QUANTA, *_AGED_POLES)
_M_S_PER_MPH = 0.44704
_FORMS = "Write a curve's name, {lognormal: [median, sigma]} or {table: [[wind, chance], ...]}."


def span_chance(curve: Any, wind_m_s: float) -> float:
    """`curve` is a checked `Fragility`."""
    if curve == QUANTA:
        # Quanta (2009), as coopercenter/temoatools gives it. That the conductor's chance is for one span is assumed.
        mph = wind_m_s / _M_S_PER_MPH
        pole = min(1e-4 * math.exp(0.0421 * mph), 1)
        conductor = min(8e-12 * mph**5.1731, 1)
        return 1 - (1 - pole) * (1 - conductor)
    if isinstance(curve, str) or "lognormal" in curve:
        median, sigma = _AGED_POLES[curve] if isinstance(curve, str) else curve["lognormal"]
        return NormalDist().cdf(math.log(wind_m_s / median) / sigma) if wind_m_s > 0 else 0.0
    from_calm = [[0, 0]] * (curve["table"][0][0] > 0)
    return float(np.interp(wind_m_s, *np.transpose([*from_calm, *curve["table"]])))


def _checked(written: Any) -> Any:
    if isinstance(written, str):
        if (name := written.strip().lower()) not in _NAMES:
            raise ValueError(f"is not a known curve. {suggest(name, _NAMES)}")
        return name
    if isinstance(written, Mapping) and set(written) == {"lognormal"}:
        ranges = Number(high=10 * MOST_WIND_M_S, above_low=True), Number(high=10, above_low=True)
        return {"lognormal": _pair(written["lognormal"], *ranges)}
    rows = written["table"] if isinstance(written, Mapping) and set(written) == {"table"} else written
    rows = list(rows.items()) if isinstance(rows, Mapping) and all(str(key)[:1].isdigit() for key in rows) else rows
    if not isinstance(rows, list | tuple) or not rows:
        raise ValueError(f"is not a curve. {_FORMS}")
    table = sorted(_pair(row, Number(high=MOST_WIND_M_S), Number(high=1)) for row in rows)
    for (wind, chance), (next_wind, next_chance) in pairwise(table):
        if wind == next_wind:
            raise ValueError(f"has two chances at {wind:g} m/s. Keep one.")
        if next_chance < chance:
            raise ValueError(f"falls as the wind rises from {wind:g} to {next_wind:g} m/s. Give the chance of failing.")
    return {"table": table}


def _pair(written: Any, first: Number, second: Number) -> list[float]:
    if not isinstance(written, list | tuple) or len(written) != 2:
        raise ValueError(f"has other than two numbers where a pair belongs. {_FORMS}")
    return [first.parse(str(written[0])), second.parse(str(written[1]))]


Fragility = Annotated[
    Any, PlainValidator(_checked), WithJsonSchema({"anyOf": [{"enum": list(_NAMES)}, {"type": ["object", "array"]}]})
]
