"""The zero and negative sequences, which carry current only in a network with asymmetric loads or generators."""

from __future__ import annotations

import cmath
import math
from typing import Any, NamedTuple

import pandas as pd

from restorsim.errors import some_of
from restorsim.importing.columns import WYE_OR_DELTA_TABLES
from restorsim.importing.tables import in_service, labels, leakage_pct

_NO_MAGNETISING_PCT = 1e12
_STIFF_MVA = 1e9
_SHORT_CIRCUIT_VOLTAGE_PU = 1.1
"""pandapower's short-circuit power is at IEC 60909's highest voltage factor."""
_ZIGZAG_FACTOR = 2 / math.sqrt(3)


def is_asymmetric(net: Any) -> bool:
    return bool(len(in_service(net.asymmetric_load)) or len(in_service(net.asymmetric_sgen)))


def complete_zero_sequence(net: Any) -> list[str]:
    """Fill in what is not given, and make every vector group Dyn, Yzn or YNyn, the three that `runpp_3ph` solves."""
    lacking = [*_complete_lines(net.line), *_complete_transformers(net.trafo)]
    regrouped = _regroup(net.trafo)
    stiff = _complete_grids(net.ext_grid)
    passed_over = labels("storage", in_service(net.storage))
    for kind in WYE_OR_DELTA_TABLES:
        table = in_service(net[kind])
        passed_over += labels(kind, table[~table["type"].isin(["wye", "delta"])])
    notes = {
        "runpp_3ph passes over stores, and over elements whose type is not wye or delta. Here they count": passed_over,
        "With no zero-sequence impedance given, the positive-sequence one is taken": lacking,
        "With no vector group, or none with an earthed low side, these are Dyn or YNyn by their phase shift": regrouped,
        "With no s_sc_max_mva given, these are stiff in every sequence": stiff,
    }
    return [f"{note}: {some_of(names)}." for note, names in notes.items() if names]


def _complete_lines(lines: pd.DataFrame) -> list[str]:
    lacks = lines["r0_ohm_per_km"].fillna(0).eq(0) & lines["x0_ohm_per_km"].fillna(0).eq(0)
    lines["r0_ohm_per_km"] = lines["r0_ohm_per_km"].mask(lacks).fillna(lines["r_ohm_per_km"])
    lines["x0_ohm_per_km"] = lines["x0_ohm_per_km"].mask(lacks).fillna(lines["x_ohm_per_km"])
    lines["c0_nf_per_km"] = lines["c0_nf_per_km"].fillna(lines["c_nf_per_km"])
    return labels("line", lines[lacks])


def _complete_transformers(trafos: pd.DataFrame) -> list[str]:
    lacks = trafos["vk0_percent"].fillna(0) == 0
    trafos["vk0_percent"] = trafos["vk0_percent"].mask(lacks, trafos["vk_percent"])
    # As in pandapower, a 0 means that the positive sequence's figure holds.
    lacks_resistance = lacks | (trafos["vkr0_percent"].fillna(0) == 0)
    trafos["vkr0_percent"] = trafos["vkr0_percent"].mask(lacks_resistance, trafos["vkr_percent"])
    trafos["mag0_percent"] = trafos["mag0_percent"].where(trafos["mag0_percent"] > 0, _NO_MAGNETISING_PCT)
    return labels("trafo", in_service(trafos[lacks]))


def _regroup(trafos: pd.DataFrame) -> list[str]:
    """A low side with no earth feeds only what draws no zero-sequence current, so earthing it changes nothing."""
    groups = trafos["vector_group"].map(lambda group: group.lower().rstrip("0123456789 "))
    # With no delta to carry it, zero-sequence current meets the magnetising impedance as well.
    is_through_core = (groups == "yyn") & (trafos["mag0_percent"] < _NO_MAGNETISING_PCT)
    for row in trafos[is_through_core].itertuples():
        percent = _zero_leakage_pct(row) + _magnetising_pct(row)
        trafos.loc[row.Index, ["vk0_percent", "vkr0_percent"]] = [abs(percent), percent.real]
        trafos.loc[row.Index, "mag0_percent"] = _NO_MAGNETISING_PCT
    kept = groups.map({"dyn": "Dyn", "yyn": "Dyn", "yzn": "Yzn", "dzn": "Yzn", "ynyn": "YNyn"})
    # pandapower's zigzag rests on the magnetising impedance. Without that, its zero sequence is the leakage alone.
    kept = kept.mask((kept == "Yzn") & (trafos["mag0_percent"] >= _NO_MAGNETISING_PCT), "Dyn")
    is_odd_clock = (trafos["shift_degree"] / 30).round() % 2 == 1
    trafos["vector_group"] = kept.where(kept.notna(), is_odd_clock.map({True: "Dyn", False: "YNyn"}))
    return labels("trafo", in_service(trafos[kept.isna()]))


def _complete_grids(grids: pd.DataFrame) -> list[str]:
    lacks = ~(grids["s_sc_max_mva"] > 0)
    grids["s_sc_max_mva"] = grids["s_sc_max_mva"].mask(lacks, _STIFF_MVA).clip(upper=_STIFF_MVA)
    grids["rx_max"] = grids["rx_max"].fillna(0)
    grids["x0x_max"] = grids["x0x_max"].where(grids["x0x_max"] > 0, 1)
    grids["r0x0_max"] = grids["r0x0_max"].fillna(grids["rx_max"])
    return labels("ext_grid", in_service(grids[lacks]))


def grid_ohms(row: Any, kv: float) -> tuple[complex, complex]:
    """An external grid's impedance in the negative and the zero sequence. In the positive one it is stiff."""
    reactance = _SHORT_CIRCUIT_VOLTAGE_PU * kv**2 / row.s_sc_max_mva / math.hypot(row.rx_max, 1)
    return reactance * complex(row.rx_max, 1), reactance * row.x0x_max * complex(row.r0x0_max, 1)


class ZeroSequence(NamedTuple):
    """A transformer's impedances, in percent on its own rating."""

    through: complex
    """From the low side to the high side of a YNyn, and to earth in the other groups."""
    high_to_earth: complex | None = None
    low_to_earth: complex | None = None


def transformer_zero_sequence(row: Any) -> ZeroSequence:
    """pandapower's T of two leakages and the magnetising impedance, as a pi."""
    leakage = _zero_leakage_pct(row)
    if row.mag0_percent >= _NO_MAGNETISING_PCT:
        return ZeroSequence(leakage)
    high = leakage * row.si0_hv_partial
    low = leakage - high
    core = _magnetising_pct(row)
    products = high * low + low * core + core * high
    # Admittances, since either leakage may be 0.
    across = core / products
    at_high = low / products
    at_low = high / products
    if row.vector_group == "Dyn":
        return ZeroSequence(1 / (across + at_low))
    if row.vector_group == "Yzn":
        return ZeroSequence(1 / (_ZIGZAG_FACTOR * (across * at_high / (across + at_high) + at_low)))
    return ZeroSequence(1 / across, 1 / at_high if at_high else None, 1 / at_low if at_low else None)


def _zero_leakage_pct(row: Any) -> complex:
    return leakage_pct(row.vk0_percent, row.vkr0_percent)


def _magnetising_pct(row: Any) -> complex:
    return cmath.rect(row.vk0_percent * row.mag0_percent / 100, math.atan2(1, row.mag0_rx))
