"""Elements that pandapower itself solves as simpler ones, replaced by those in the network's tables."""

from __future__ import annotations

import cmath
import math
from typing import Any

from restorsim.errors import some_of
from restorsim.importing.columns import COLUMNS, THREE_WINDINGS
from restorsim.importing.tables import add_row, in_service, labels, leakage_pct, option

_KELVIN_COEFFICIENT = 0.004
"""pandapower's rise in resistance for each kelvin, where a network gives none."""


def replace_by_equivalents(net: Any) -> list[str]:
    """Afterwards no motor, ward or three-winding transformer is in service. Returns the notes."""
    notes = []
    if names := labels("trafo3w", in_service(net.trafo3w)):
        notes.append(
            "As in pandapower, a three-winding transformer is three transformers around a star point, "
            "whose names end in _hv, _mv and _lv. A failure rate for Transformer.* counts it three times, "
            f"so give its rate to the _hv alone: {some_of(names)}."
        )
    if names := labels("ward", in_service(net.ward)) + labels("xward", in_service(net.xward)):
        notes.append(f"The constant power of a ward counts as load: {some_of(names)}.")
    _apply_options(net)
    for kind, replace in (("motor", _motor), ("ward", _ward), ("xward", _extended_ward), ("trafo3w", _three_windings)):
        for row in in_service(net[kind]).itertuples():
            replace(net, row, row.name or f"{kind}{row.Index}")
            net[kind] = net[kind].drop(row.Index)
    for row in in_service(net.impedance).itertuples():
        _shunts_of_impedance(net, row, row.name or f"impedance{row.Index}")
    net.impedance[["gf_pu", "bf_pu", "gt_pu", "bt_pu"]] = 0.0
    return notes


def _apply_options(net: Any) -> None:
    if option(net, "consider_line_temperature"):
        lines = net.line
        coefficients = lines["alpha"].fillna(_KELVIN_COEFFICIENT if lines["alpha"].isna().all() else 0)
        lines["r_ohm_per_km"] *= 1 + coefficients * (lines["temperature_degree_celsius"] - 20)
        lines["temperature_degree_celsius"] = 20.0
    if not option(net, "voltage_depend_loads", default=True):
        net.load[[column for column in COLUMNS["load"].defaults if column.startswith("const_")]] = 0.0


def _motor(net: Any, row: Any, name: str) -> None:
    mw = row.pn_mech_mw * row.loading_percent / row.efficiency_percent
    add_row(
        net, "load", name=name, bus=row.bus, p_mw=mw, q_mvar=mw * math.tan(math.acos(row.cos_phi)), scaling=row.scaling
    )


def _ward(net: Any, row: Any, name: str) -> None:
    add_row(net, "load", name=name, bus=row.bus, p_mw=row.ps_mw, q_mvar=row.qs_mvar)
    add_row(net, "shunt", name=name, bus=row.bus, p_mw=row.pz_mw, q_mvar=row.qz_mvar, is_switchable=False)


def _extended_ward(net: Any, row: Any, name: str) -> None:
    """A ward, and a generator of no active power that holds a voltage behind an impedance."""
    _ward(net, row, name)
    inner = _add_bus_beside(net, row.bus, f"{name}_inner")
    pu = complex(row.r_ohm, row.x_ohm) / net.bus.at[row.bus, "vn_kv"] ** 2
    impedance = {"sn_mva": 1.0, "rft_pu": pu.real, "xft_pu": pu.imag, "rtf_pu": pu.real, "xtf_pu": pu.imag}
    add_row(net, "impedance", name=f"{name}_impedance", from_bus=row.bus, to_bus=inner, **impedance)
    add_row(net, "gen", name=name, bus=inner, vm_pu=row.vm_pu)


def _shunts_of_impedance(net: Any, row: Any, name: str) -> None:
    for bus, pu in ((row.from_bus, complex(row.gf_pu, row.bf_pu)), (row.to_bus, complex(row.gt_pu, row.bt_pu))):
        if mva := pu.conjugate() * row.sn_mva:
            add_row(net, "shunt", name=f"{name}_at_{bus}", bus=bus, p_mw=mva.real, q_mvar=mva.imag, is_switchable=False)


def _add_bus_beside(net: Any, bus: int, name: str, is_in_service: bool | None = None) -> int:
    kv, geo, is_on = net.bus.loc[bus, ["vn_kv", "geo", "in_service"]]
    return add_row(
        net, "bus", name=name, vn_kv=kv, geo=geo, in_service=is_on if is_in_service is None else is_in_service
    )


def _three_windings(net: Any, row: Any, name: str) -> None:
    """OpenDSS has such a transformer, but rates only its first winding."""
    given = row._asdict()
    star = _add_bus_beside(net, row.hv_bus, f"{name}_star", is_in_service=True)
    for side, percent in _star_percent(given).items():
        bus = given[f"{side}_bus"]
        has_iron = side == (row.loss_side if row.loss_side in THREE_WINDINGS else "hv")
        index = add_row(
            net,
            "trafo",
            name=f"{name}_{side}",
            hv_bus=bus if side == "hv" else star,
            lv_bus=star if side == "hv" else bus,
            sn_mva=given[f"sn_{side}_mva"],
            vn_hv_kv=row.vn_hv_kv,
            vn_lv_kv=given[f"vn_{side}_kv"],
            vk_percent=math.copysign(abs(percent), percent.imag),
            vkr_percent=percent.real,
            pfe_kw=row.pfe_kw * has_iron,
            i0_percent=row.i0_percent * has_iron,
            shift_degree=given.get(f"shift_{side}_degree", 0.0),
            **(_tap_of_winding(row) if side == row.tap_side else {}),
        )
        switches = net.switch
        is_its = (switches["et"] == "t3") & (switches["element"] == row.Index) & (switches["bus"] == bus)
        switches.loc[is_its, ["et", "element"]] = ["t", index]


def _star_percent(given: dict[str, Any]) -> dict[str, complex]:
    """The impedance of each winding, on its own rating.

    pandapower names each pair of windings after its first: hv to mv, mv to lv, and lv to hv. It gives the pair's
    impedance on the smaller of the two ratings.
    """
    mva = {side: given[f"sn_{side}_mva"] for side in THREE_WINDINGS}
    next_side = dict(zip(THREE_WINDINGS, (*THREE_WINDINGS[1:], THREE_WINDINGS[0]), strict=True))
    pairs = {}
    for side, other in next_side.items():
        pair_pct = leakage_pct(abs(given[f"vk_{side}_percent"]), given[f"vkr_{side}_percent"])
        pairs[side] = pair_pct / min(mva[side], mva[other])
    return {side: (sum(pairs.values()) / 2 - pairs[next_side[side]]) * mva[side] for side in THREE_WINDINGS}


def _tap_of_winding(row: Any) -> dict[str, Any]:
    """A tap at the star point has the inverse ratio, at the inner end of its winding."""
    step = cmath.rect(row.tap_step_percent, math.radians(row.tap_step_degree))
    is_on_high_side = row.tap_side == "hv"
    if row.tap_at_star_point and math.isfinite(steps := row.tap_pos - row.tap_neutral):
        step = -step / (1 + step * steps / 100)
        is_on_high_side = not is_on_high_side
    return {
        "tap_side": "hv" if is_on_high_side else "lv",
        "tap_changer_type": row.tap_changer_type,
        "tap_pos": row.tap_pos,
        "tap_neutral": row.tap_neutral,
        "tap_step_percent": abs(step) if row.tap_at_star_point else row.tap_step_percent,
        "tap_step_degree": math.degrees(cmath.phase(step)) if row.tap_at_star_point else row.tap_step_degree,
    }
