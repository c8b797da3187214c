"""How hot each substation transformer runs, and how much of its life that uses, by IEC 60076-7."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from restorsim.errors import some_of
from restorsim.network.data.elements import MINUTES_PER_HOUR, Branch, Flags, Floats
from restorsim.plant.plant import Plant
from restorsim.records.tables import Row

ASSUMED_LOSS_RATIO = 6.0
"""Load loss over no-load loss, for a transformer whose model lacks either."""
LONG_EMERGENCY_HOT_SPOT_C = 140
_ZERO_C_KELVIN = 273
_NORMAL_AGEING_KELVIN = 383
_AGEING_CONSTANT_KELVIN = 15_000
_SAMPLE_GROWTH = 0.02
"""The hot spot moves fastest just after a change of load, so its samples lie this share further apart each time."""


@dataclass(frozen=True)
class Cooling:
    """The standard's constants, under its own names where they have no other."""

    oil_exponent: float
    winding_exponent: float
    k11: float
    k21: float
    k22: float
    oil_minutes: float
    winding_minutes: float
    oil_rise_k: float
    """Of the top oil over the ambient, at rated current."""
    hot_spot_rise_k: float
    """Of the hot spot over the top oil, at rated current: H times g."""


POWER_ONAN = Cooling(
    oil_exponent=0.8,
    winding_exponent=1.3,
    k11=0.5,
    k21=2,
    k22=2,
    oil_minutes=210,
    winding_minutes=10,
    oil_rise_k=60,
    hot_spot_rise_k=1.3 * 17,
)
"""Assumed for every transformer, since a model does not say how one is cooled."""


def ageing_rate(hot_spot_c: Floats) -> Floats:
    """Hours of life used in an hour, for thermally upgraded paper. It is 1 at 110 °C."""
    return np.exp(_AGEING_CONSTANT_KELVIN * (1 / _NORMAL_AGEING_KELVIN - 1 / (hot_spot_c + _ZERO_C_KELVIN)))


def heat_notes(heat: list[Row]) -> list[str]:
    """From the rows of heat.csv."""
    hot = [row["element"] for row in heat if row["peak_hot_spot_c"] > LONG_EMERGENCY_HOT_SPOT_C]
    note = f"The hot spot passed the {LONG_EMERGENCY_HOT_SPOT_C} C that IEC 60076-7 allows in a long emergency"
    return [f"{note}: {some_of(hot)}."] if hot else []


class Temperatures:
    """The thermal state of some transformers, which arrays follow along their last axis.

    The hot spot is the sum of three parts: the top oil, the winding's rise over it (h1), and less the cooling that
    the oil's flow adds as it gathers speed (h2). Under a steady load each nears its target exponentially.
    """

    def __init__(self, cooling: Cooling, loss_ratios: Floats, ambient_c: float) -> None:
        self._cooling = cooling
        self._loss_ratios = loss_ratios
        self._ambient_c = ambient_c
        oil_minutes = cooling.k11 * cooling.oil_minutes
        winding_minutes = cooling.k22 * cooling.winding_minutes
        flow_minutes = cooling.oil_minutes / cooling.k22
        self._time_constants_minutes = np.array([oil_minutes, winding_minutes, flow_minutes])[:, None]
        self.parts: Floats = np.zeros((3, len(loss_ratios)))
        self.peak_hot_spot_c: Floats = np.full(len(loss_ratios), -np.inf)
        self.life_lost_hours: Floats = np.zeros(len(loss_ratios))

    @property
    def hot_spot_c(self) -> Floats:
        return np.asarray(self.parts.sum(axis=0))

    def steady_parts(self, load_factors: Floats, is_energised: Flags) -> Floats:
        """A load factor is current over rated current. A dead transformer has no loss in its core either."""
        cooling = self._cooling
        loss_shares = is_energised * (1 + self._loss_ratios * load_factors**2) / (1 + self._loss_ratios)
        top_oil_c = self._ambient_c + cooling.oil_rise_k * loss_shares**cooling.oil_exponent
        rise_k = is_energised * cooling.hot_spot_rise_k * load_factors**cooling.winding_exponent
        return np.array([top_oil_c, cooling.k21 * rise_k, -(cooling.k21 - 1) * rise_k])

    def approach(self, targets: Floats, minutes: float) -> None:
        """Let this time pass under a steady load. The hot spot can overshoot, so it is followed all the way."""
        span = math.log1p(minutes)
        sample_minutes = np.expm1(np.linspace(0, span, math.ceil(span / _SAMPLE_GROWTH) + 1))
        shares_left = np.exp(-sample_minutes[:, None, None] / self._time_constants_minutes)
        parts = targets + (self.parts - targets) * shares_left
        hot_spots_c = parts.sum(axis=1)
        rates = ageing_rate(hot_spots_c)
        self.life_lost_hours += np.diff(sample_minutes) @ (rates[:-1] + rates[1:]) / 2 / MINUTES_PER_HOUR
        self.peak_hot_spot_c = np.maximum(self.peak_hot_spot_c, hot_spots_c.max(axis=0))
        self.parts = parts[-1]


class Heat:
    """A plant's substation transformers through one run. What a solve finds holds until the next one that succeeds."""

    def __init__(self, plant: Plant, ambient_c: float) -> None:
        """The plant has just been solved in its healthy state, which is taken to have lasted."""
        self._plant = plant
        self._transformers = [plant.network.branch[name] for name in plant.network.substation_transformers]
        loss_ratios = np.array([one.loss_ratio or ASSUMED_LOSS_RATIO for one in self._transformers])
        self._temperatures = Temperatures(POWER_ONAN, loss_ratios, ambient_c)
        self._minutes = 0.0
        self._peak_load_factors = np.zeros(len(self._transformers))
        self._per_nameplate_amp = {
            one: one.phase_weights({terminal: 1 / amps for terminal, amps in enumerate(one.nameplate_amps)})
            for one in self._transformers
        }
        self._targets = self._read_targets()
        self._temperatures.parts = self._targets
        self._healthy_hot_spot_c = self._temperatures.hot_spot_c

    def follow_solve(self, minutes: float) -> None:
        if self._transformers:
            self._run_until(minutes)
            self._targets = self._read_targets()

    def rows_until(self, minutes: float) -> list[Row]:
        """Those of heat.csv."""
        self._run_until(minutes)
        temperatures = self._temperatures
        return [
            {
                "element": transformer.name,
                "peak_hot_spot_c": float(temperatures.peak_hot_spot_c[index]),
                "life_lost_hours": float(temperatures.life_lost_hours[index]),
                "healthy_hot_spot_c": float(self._healthy_hot_spot_c[index]),
                "peak_nameplate_pct": 100 * float(self._peak_load_factors[index]),
            }
            for index, transformer in enumerate(self._transformers)
        ]

    def _run_until(self, minutes: float) -> None:
        if minutes > self._minutes:
            self._temperatures.approach(self._targets, minutes - self._minutes)
            self._minutes = minutes

    def _read_targets(self) -> Floats:
        load_factors = np.array([self._load_factor(one) for one in self._transformers])
        is_energised = np.array([self._is_energised(one) for one in self._transformers], dtype=bool)
        self._peak_load_factors = np.maximum(self._peak_load_factors, load_factors * is_energised)
        return self._temperatures.steady_parts(load_factors, is_energised)

    def _load_factor(self, transformer: Branch) -> float:
        """Of its most loaded phase on any side. A delta spreads one phase's load over two lines, and so hides it."""
        amps = np.abs(self._plant.console.conductor_amps(transformer))
        return float((amps * self._per_nameplate_amp[transformer]).max())

    def _is_energised(self, transformer: Branch) -> bool:
        """By its own nodes, since one unit of a bank can be dead on a bus that has supply."""
        supply = self._plant.supply
        nodes = [node for terminal in transformer.terminals for node in terminal]
        has_supply = (supply.node_live[nodes] & self._plant.network.wiring.is_phase[nodes]).any()
        return bool(has_supply) and transformer.name not in supply.open_elements
