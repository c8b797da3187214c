"""What a pandapower network may hold that the OpenDSS script would not carry."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pandas as pd

from restorsim.errors import some_of

_CARRIED = ("bus", "line", "trafo", "load", "sgen", "shunt", "ext_grid")
_FIXES = {
    "gen": "Make it a static generator, or a PQ bus in MATPOWER, or take it out of service.",
    "storage": "Take it out of service, and declare it under network.storage.",
    "controller": "Take it out of service; taps stay where they are.",
}
_NEEDED = {
    "bus": ["vn_kv"],
    "line": ["length_km", "r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km"],
    "trafo": ["sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent"],
    "load": ["p_mw", "q_mvar"],
    "sgen": ["p_mw", "q_mvar"],
    "shunt": ["p_mw", "q_mvar"],
    "ext_grid": ["vm_pu"],
}


_DEFAULTS: dict[str, dict[str, Any]] = {
    "bus": {"name": None},
    "line": {"name": None, "type": None, "parallel": 1, "df": 1, "max_i_ka": 0},
    "trafo": {"name": None, "parallel": 1, "df": 1, "shift_degree": 0}
    | dict.fromkeys(("tap_side", "tap_pos", "tap_neutral", "tap_changer_type")),
    "switch": {"name": None, "type": None, "z_ohm": 0, "in_ka": 0},
    "load": {"name": None, "scaling": 1},
    "sgen": {"name": None, "scaling": 1},
    "shunt": {"name": None, "step": 1, "vn_kv": 0},
    "ext_grid": {"name": None, "va_degree": 0},
}


def fill_in_defaults(net: Any) -> None:
    """For the columns that a network may lack, or have gaps in."""
    for kind, defaults in _DEFAULTS.items():
        table = net[kind]
        for column, default in (defaults | ({} if kind == "switch" else {"in_service": True})).items():
            if column not in table:
                table[column] = default
            elif default is not None:
                table[column] = [default if pd.isna(value) else value for value in table[column]]
        for column in (column for column in _NEEDED.get(kind, ()) if column not in table):
            table[column] = float("nan")


def in_service(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["in_service"].astype(bool)]


def number_in(table: pd.DataFrame, column: str, default: float = 0.0) -> pd.Series:
    """A column that the table may lack, or have gaps in."""
    return pd.to_numeric(table.get(column, pd.Series(default, table.index)), errors="coerce").fillna(default)


def not_carried(net: Any) -> Iterator[tuple[str, str, str]]:
    """The elements, the reason and the fix."""
    found = [
        (
            kind,
            in_service(table),
            "cannot be carried over, as no element of that kind can",
            _FIXES.get(kind, "Take it out of service."),
        )
        for kind, table in net.items()
        if isinstance(table, pd.DataFrame) and "in_service" in table and kind not in _CARRIED
    ]
    trafos, shunts = in_service(net.trafo), in_service(net.shunt)
    is_off_neutral = number_in(trafos, "tap_pos") != number_in(trafos, "tap_neutral")
    turns = (number_in(trafos, "tap_step_degree") != 0) | (trafos["tap_changer_type"] == "Ideal")
    has_more = (number_in(trafos, "tap_dependency_table") != 0) | (
        number_in(trafos, "tap2_pos") != number_in(trafos, "tap2_neutral")
    )
    found += [
        ("trafo", trafos[is_off_neutral & turns], "shifts phase with its tap, which is not carried over", ""),
        ("trafo", trafos[has_more], "has a tap table or a second tap changer, which is not carried over", ""),
        (
            "shunt",
            shunts[number_in(shunts, "step_dependency_table") != 0],
            "has a step table, which is not carried over",
            "",
        ),
        (
            "line",
            net.line[number_in(net.line, "g_us_per_km") != 0],
            "has a conductance, which is not carried over",
            "Set it to 0.",
        ),
    ]
    from_kv, to_kv = (net.line[end].map(net.bus["vn_kv"]) for end in ("from_bus", "to_bus"))
    found.append(
        ("line", net.line[(from_kv - to_kv).abs() > 1e-9], "joins buses of different vn_kv", "Give both the same.")
    )
    for kind, columns in _NEEDED.items():
        table = net[kind] if kind == "line" else in_service(net[kind])
        found += [(kind, table[table[column].isna()], f"has no {column}", "Give it one.") for column in columns]
        for column in (column for column in table if column.endswith("bus")):
            found.append((kind, table[~table[column].isin(net.bus.index)], f"has a {column} that does not exist", ""))
    for kind, rows, reason, fix in (entry for entry in found if len(entry[1])):
        names = rows["name"] if "name" in rows else [None] * len(rows)
        labels = [
            f"{kind} {index}" + f" ({name})" * (not pd.isna(name))
            for index, name in zip(rows.index, names, strict=True)
        ]
        yield some_of(labels), reason, fix
