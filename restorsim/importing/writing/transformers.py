"""Two-winding transformers. In a balanced network every winding is an earthed wye, and no phase is shifted."""

from __future__ import annotations

import cmath
import math
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from restorsim.importing.tables import leakage_pct
from restorsim.importing.writing.circuit import LEAST_OHMS, Circuit, reactor_keys
from restorsim.importing.zero_sequence import transformer_zero_sequence

_DELTA_WIRINGS = {
    30: ("", "lag"),
    90: (".2.3.1", "lead"),
    150: (".2.3.1", "lag"),
    210: (".3.1.2", "lead"),
    270: (".3.1.2", "lag"),
    330: ("", "lead"),
}
"""By the degrees of lag on the low side: the order of the delta's phases, and OpenDSS's `LeadLag`."""
_FIRST_NEUTRAL_NODE = 4
_OPEN_CIRCUIT_RATIO = 1e7


class _Taps(NamedTuple):
    high: float
    low: float
    lag_deg: float


class _Wiring(NamedTuple):
    high_nodes: str
    """What follows the name of the bus on the high side."""
    keys: str
    lag_deg: float
    """The phase shift that these windings make in OpenDSS."""


def transformers(circuit: Circuit) -> Iterator[str]:
    neutrals = Counter[str]()
    """How many neutral nodes each bus has."""
    for row in circuit.rows("trafo"):
        buses = (row.hv_bus, row.lv_bus)
        high, low = circuit.write_branch_switches("t", row.Index, buses)
        name = circuit.names.take("Transformer", row.name, row.Index)
        taps = _taps(circuit, row)
        wiring = _wiring(circuit, row)
        dropped_deg = row.shift_degree + taps.lag_deg - wiring.lag_deg
        circuit.dropped_shifts_deg[f"Transformer.{name}"] = dropped_deg
        circuit.join(*buses, not circuit.has_open_switch("t", row.Index, buses), dropped_deg)

        low_nodes = ""
        earthing: list[str] = []
        if circuit.is_asymmetric:
            earthing += _zero_sequence_shunts(circuit, row, name, taps, (high, low))
            if ohms := _neutral_ohms(row, taps):
                node = _FIRST_NEUTRAL_NODE + neutrals[low]
                neutrals[low] += 1
                reactor = circuit.names.take("Reactor", f"{name}_neutral", row.Index)
                earthing.append(f"New Reactor.{reactor} phases=1 bus1={low}.{node} {reactor_keys(ohms)}")
                low_nodes = f".1.2.3.{node}"
        keys = f"{_winding_keys(row, taps)} {wiring.keys} ppm_antifloat=0 {_rating_keys(row, taps)}"
        yield f"New Transformer.{name} buses=[{high}{wiring.high_nodes} {low}{low_nodes}] {keys}"
        yield from earthing


def _wiring(circuit: Circuit, row: Any) -> _Wiring:
    """A delta is wired for the shift that comes nearest to the transformer's own."""
    if not circuit.is_asymmetric or row.vector_group == "YNyn":
        return _Wiring("", "conns=[wye wye]", 0)
    nearest_deg = min(_DELTA_WIRINGS, key=lambda degrees: abs(math.remainder(degrees - row.shift_degree, 360)))
    nodes, lead_or_lag = _DELTA_WIRINGS[nearest_deg]
    return _Wiring(nodes, f"conns=[delta wye] LeadLag={lead_or_lag}", nearest_deg)


def _taps(circuit: Circuit, row: Any) -> _Taps:
    ratios = {"hv": complex(1), "lv": complex(1)}
    for changer in ("tap", "tap2"):
        side, kind, position, neutral, percent, degrees = (
            getattr(row, f"{changer}_{key}")
            for key in ("side", "changer_type", "pos", "neutral", "step_percent", "step_degree")
        )
        steps = position - neutral
        if not abs(steps) > 0 or not (percent or degrees):
            continue
        if side in ratios and kind in ("Ratio", "Symmetrical"):
            ratio = 1 + cmath.rect(steps * percent / 100, math.radians(degrees))
            if ratio.real <= 0:
                circuit.refuse(f"has a tap that leaves trafo {row.Index} no turns", f"Correct its {changer}_pos.")
            ratios[side] *= ratio
        elif side in ratios and kind == "Ideal":
            chord = max(-2, min(steps * percent / 100, 2))
            ratios[side] *= cmath.rect(1, math.radians(steps * degrees) or 2 * math.asin(chord / 2))
        else:
            note = "As in pandapower, a tap with no tap_changer_type or no tap_side has no effect"
            circuit.note(note, f"trafo {row.Index}")
    return _Taps(abs(ratios["hv"]), abs(ratios["lv"]), math.degrees(cmath.phase(ratios["hv"] / ratios["lv"])))


def _winding_keys(row: Any, taps: _Taps) -> str:
    kva = 1000 * row.sn_mva * row.parallel
    # OpenDSS replaces a reactance of 0 by its default.
    least_pct = 100 * LEAST_OHMS * row.sn_mva / row.vn_lv_kv**2
    reactance_pct = leakage_pct(row.vk_percent, row.vkr_percent).imag
    reactance_pct = math.copysign(max(abs(reactance_pct), least_pct), reactance_pct)
    iron_pct = row.pfe_kw / row.sn_mva / 10
    magnetising_pct = math.sqrt(max(row.i0_percent**2 - iron_pct**2, 0))
    return (
        f"kVs=[{row.vn_hv_kv:.12g} {row.vn_lv_kv:.12g}] kVAs=[{kva:.12g} {kva:.12g}] "
        f"taps=[{taps.high:.12g} {taps.low:.12g}] XHL={reactance_pct:.12g} %LoadLoss={row.vkr_percent:.12g} "
        f"%NoLoadLoss={iron_pct:.12g} %Imag={magnetising_pct:.12g}"
    )


def _rating_keys(row: Any, taps: _Taps) -> str:
    """pandapower rates the current on both sides, and OpenDSS on the first, where a tap can make it the lesser."""
    kva_per_mva = 1000 * min(1, taps.low / taps.high)
    keys = f"NormHkVA={row.sn_mva * row.parallel * row.df * kva_per_mva:.12g}"
    return keys if math.isnan(row.emergency_mva) else f"{keys} EmergHkVA={row.emergency_mva * kva_per_mva:.12g}"


def _ohms_per_pct(row: Any, kv: float) -> float:
    return kv**2 / (row.sn_mva * row.parallel) / 100


def _neutral_ohms(row: Any, taps: _Taps) -> complex:
    """OpenDSS has one leakage for all sequences. An impedance in the neutral adds thrice itself to the zero sequence.

    It is negative where the zero sequence has the smaller impedance.
    """
    extra_pct = transformer_zero_sequence(row).through - leakage_pct(row.vk_percent, row.vkr_percent)
    # pandapower puts the earthing impedance of a YNyn on its high side.
    turns = row.vn_lv_kv * taps.low / (row.vn_hv_kv * taps.high) if row.vector_group == "YNyn" else 1
    ohms = extra_pct * _ohms_per_pct(row, row.vn_lv_kv * taps.low) / 3 + complex(row.rn_ohm, row.xn_ohm) * turns**2
    return ohms if abs(ohms) > LEAST_OHMS / 10 else 0


def _zero_sequence_shunts(circuit: Circuit, row: Any, name: str, taps: _Taps, ends: tuple[str, str]) -> Iterator[str]:
    zero = transformer_zero_sequence(row)
    for side, bus, percent, kv in (
        ("hv", ends[0], zero.high_to_earth, row.vn_hv_kv * taps.high),
        ("lv", ends[1], zero.low_to_earth, row.vn_lv_kv * taps.low),
    ):
        if percent is not None:
            ohms = complex(percent * _ohms_per_pct(row, kv))
            reactor = circuit.names.take("Reactor", f"{name}_{side}_core", row.Index)
            yield f"New Reactor.{reactor} bus1={bus} {_zero_sequence_only(ohms)}"


def _zero_sequence_only(ohms: complex) -> str:
    """As matrices, since OpenDSS works those out from Z1 and Z0 with too few digits."""
    mutual = ohms * (1 - _OPEN_CIRCUIT_RATIO) / 3
    own = ohms - 2 * mutual
    triangle = "[{0!r} | {1!r} {0!r} | {1!r} {1!r} {0!r}]"
    return f"RMatrix={triangle.format(own.real, mutual.real)} XMatrix={triangle.format(own.imag, mutual.imag)}"
