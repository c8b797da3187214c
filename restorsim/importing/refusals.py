"""What a pandapower network may hold that is bad data, or that the OpenDSS script would not carry."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from restorsim.errors import InputError, InputProblem, some_of
from restorsim.importing.columns import COLUMNS, REFUSED_TABLES, THREE_WINDINGS
from restorsim.importing.tables import fill_in_defaults, in_service, is_given, labels, numbers_in, rows_that_set

_POSITIVE = {
    "bus": "vn_kv",
    "ext_grid": "vm_pu",
    "line": "parallel df",
    "trafo": "sn_mva vn_hv_kv vn_lv_kv parallel df",
    "trafo3w": "sn_hv_mva sn_mv_mva sn_lv_mva vn_hv_kv vn_mv_kv vn_lv_kv",
    "impedance": "sn_mva",
    "motor": "cos_phi efficiency_percent",
    "gen": "vm_pu",
    "xward": "vm_pu",
}
_MAY_BE_INFINITE = ("max_i_ka", "in_ka", "min_q_mvar", "max_q_mvar", "max_e_mwh", "s_sc_max_mva")
SWITCHED_TABLES = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}
"""By a switch's `et`."""


class _Refusal(NamedTuple):
    kind: str
    rows: pd.DataFrame
    """Nothing is refused if there are none."""
    reason: str
    fix: str = ""


def accept(net: Any, path: Path) -> None:
    """Make the network's tables regular, or raise with every element that is wrong."""
    if problems := [InputProblem(file=str(path), reason=reason) for reason in _flaws_of_the_whole(net)]:
        raise InputError(*problems)
    _raise_if_any(_unreadable(net), path)
    fill_in_defaults(net)
    _raise_if_any([*_not_carried(net), *_bad_numbers(net), *_bad_connections(net)], path)


def _raise_if_any(refusals: Iterable[_Refusal], path: Path) -> None:
    problems = [
        InputProblem(file=str(path), value=some_of(labels(kind, rows)), reason=reason, fix=fix)
        for kind, rows, reason, fix in refusals
        if len(rows)
    ]
    if problems:
        raise InputError(*problems)


def _flaws_of_the_whole(net: Any) -> Iterator[str]:
    hertz = net.get("f_hz")
    if not isinstance(hertz, int | float | np.number) or not 0 < hertz < math.inf:
        yield f"has f_hz = {hertz!r}, which is no frequency"
    for kind in COLUMNS:
        table = net.get(kind)
        if not isinstance(table, pd.DataFrame):
            yield f"has something other than a table as its {kind}"
        elif len(table) and not (table.index.is_unique and pd.api.types.is_integer_dtype(table.index)):
            yield f"has a {kind} table whose index is not a different whole number for each row"


def _unreadable(net: Any) -> Iterator[_Refusal]:
    for kind, columns in COLUMNS.items():
        table = net[kind]
        untyped = {name for name, dtype in table.dtypes.items() if not pd.api.types.is_numeric_dtype(dtype)}
        for column in (name for name in (*columns.numbers, *columns.flags) if name in untyped):
            rows = table[is_given(table, column) & numbers_in(table, column).isna()]
            if len(rows):
                wanted = "true or false" if column in columns.flags else "a number"
                yield _Refusal(kind, rows, f"has {column} = {rows[column].iloc[0]!r}, which is not {wanted}")


def _in_use(net: Any, kind: str) -> pd.DataFrame:
    """A line that is out of service becomes a tie, so its data count too."""
    return net.line if kind == "line" else in_service(net[kind])


def _not_carried(net: Any) -> Iterator[_Refusal]:
    for kind, table in net.items():
        # A later pandapower may have kinds of element that this one lacks.
        is_element = isinstance(table, pd.DataFrame) and "in_service" in table and {"bus", "from_bus"} & set(table)
        if kind not in COLUMNS and (is_element or kind in REFUSED_TABLES):
            reason = "cannot be carried over, as no element of that kind can"
            yield _Refusal(kind, in_service(table), reason, "Take it out of service.")
    for kind, columns in COLUMNS.items():
        for unplayed in columns.refused:
            yield _Refusal(kind, rows_that_set(_in_use(net, kind), unplayed), unplayed.message)
    impedances = in_service(net.impedance)
    resistance_gap_pu = (impedances["rft_pu"] - impedances["rtf_pu"]).abs()
    reactance_gap_pu = (impedances["xft_pu"] - impedances["xtf_pu"]).abs()
    differs_by_direction = resistance_gap_pu + reactance_gap_pu > 0
    yield _Refusal("impedance", impedances[differs_by_direction], "differs by direction, which is not carried over")


def _bad_numbers(net: Any) -> Iterator[_Refusal]:
    for kind, columns in COLUMNS.items():
        table = _in_use(net, kind)
        if table.empty:
            continue
        is_missing = table[columns.needed.split()].isna()
        for column in is_missing.columns[is_missing.any()]:
            yield _Refusal(kind, table[is_missing[column]], f"has no {column}", "Give it one.")
        is_infinite = np.isinf(table[[name for name in columns.numbers if name not in _MAY_BE_INFINITE]].astype(float))
        for column in is_infinite.columns[is_infinite.any()]:
            yield _Refusal(kind, table[is_infinite[column]], f"has an infinite {column}")
        for column in _POSITIVE.get(kind, "").split():
            yield _Refusal(kind, table[table[column] <= 0], f"has a {column} of 0 or less", "Give it a positive one.")
    yield _Refusal("line", net.line[net.line["length_km"] < 0], "has a negative length_km")
    for kind, smaller, larger in (
        ("trafo", "vkr_percent", "vk_percent"),
        ("trafo", "vkr0_percent", "vk0_percent"),
        *(("trafo3w", f"vkr_{side}_percent", f"vk_{side}_percent") for side in THREE_WINDINGS),
    ):
        table = in_service(net[kind])
        # pandapower takes a vk0_percent of 0 as not given. Rounding may leave a pure resistance just over.
        is_over = (table[smaller].abs() > table[larger].abs() * (1 + 1e-9)) & (table[larger] != 0)
        yield _Refusal(kind, table[is_over], f"has a {smaller} above its {larger}")
    motors = in_service(net.motor)
    gens = in_service(net.gen)
    yield _Refusal("motor", motors[motors["cos_phi"] > 1], "has a cos_phi above 1")
    yield _Refusal("gen", gens[gens["min_q_mvar"] > gens["max_q_mvar"]], "has a min_q_mvar above its max_q_mvar")


def _bad_connections(net: Any) -> Iterator[_Refusal]:
    for kind, columns in COLUMNS.items():
        table = _in_use(net, kind)
        for column in columns.buses.split() if len(table) else ():
            yield _Refusal(kind, table[~table[column].isin(net.bus.index)], f"has a {column} that does not exist")
    between_buses = net.switch[net.switch["et"] == "b"]
    for kind, table, ends in (
        ("line", net.line, ("from_bus", "to_bus")),
        ("impedance", in_service(net.impedance), ("from_bus", "to_bus")),
        ("switch", between_buses, ("bus", "element")),
    ):
        one_kv, other_kv = (table[end].map(net.bus["vn_kv"]) for end in ends)
        rows = table[(one_kv - other_kv).abs() > 1e-9]
        yield _Refusal(kind, rows, "joins buses of different vn_kv", "Give both the same.")
    is_adrift = [not _is_on_its_element(net, switch) for switch in net.switch.itertuples()]
    reason = "names an element that does not exist, or that does not end at its bus"
    yield _Refusal("switch", net.switch.loc[is_adrift], reason, "Correct its et, element or bus.")


def _is_on_its_element(net: Any, switch: Any) -> bool:
    kind = SWITCHED_TABLES.get(switch.et)
    if kind is None or switch.element not in net[kind].index:
        return False
    return kind == "bus" or any(net[kind].at[switch.element, end] == switch.bus for end in COLUMNS[kind].buses.split())
