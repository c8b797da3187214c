"""pandapower's own power flow, which an imported network is held to."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandapower
import pandas as pd

from restorsim.importing.checking import CannotCheckError, Original, Phasors
from restorsim.importing.columns import COLUMNS, WYE_OR_DELTA_TABLES
from restorsim.importing.equivalents import replace_by_equivalents
from restorsim.importing.refusals import SWITCHED_TABLES, accept
from restorsim.importing.tables import add_row, in_service
from restorsim.importing.zero_sequence import complete_zero_sequence, is_asymmetric

_MOST_ITERATIONS = 100


def checked_by_pandapower(net: Any, notes: list[str], path: Path) -> Original:
    return Original(net, partial(_differences_pu, copy.deepcopy(net), path), "pandapower's power flow", notes)


def _differences_pu(saved: Any, path: Path, ours: Mapping[int, Phasors]) -> dict[int, float]:
    """The largest among the phases. A bus that has supply in only one of the two differs by its whole voltage."""
    net = copy.deepcopy(saved)
    if is_asymmetric(net):
        _prepare_three_phases(net, path, ours)
        _solve(pandapower.runpp_3ph, net)
        theirs = net.res_bus_3ph[["vm_a_pu", "vm_b_pu", "vm_c_pu"]]
    else:
        _solve(pandapower.runpp, net)
        theirs = net.res_bus[["vm_pu"] * 3]
    if theirs.isna().all(axis=None):
        raise CannotCheckError("pandapower gives no bus a voltage")
    theirs = theirs.reindex(saved.bus.index).fillna(0)
    magnitudes = np.abs([ours.get(bus, (0, 0, 0)) for bus in theirs.index])
    return dict((theirs - magnitudes).abs().max(axis=1, skipna=False))


def _solve(power_flow: Callable[..., None], net: Any) -> None:
    try:
        power_flow(net, numba=False, max_iteration=_MOST_ITERATIONS)
    except Exception as error:
        raise CannotCheckError(f"pandapower cannot solve it ({error})") from None


def _prepare_three_phases(net: Any, path: Path, ours: Mapping[int, Phasors]) -> None:
    """`runpp_3ph` needs every zero-sequence figure, and passes over in silence much that `runpp` solves."""
    accept(net, path)
    replace_by_equivalents(net)
    for row in net.gen.query("slack and in_service").itertuples():
        add_row(net, "ext_grid", bus=row.bus, vm_pu=row.vm_pu)
        net.gen = net.gen.drop(row.Index)
    complete_zero_sequence(net)
    _leave_only_constant_power(net, ours)
    _complete_branches(net)
    _restore_column_types(net)
    # On any other base, it scales the grid's negative sequence and a zigzag's zero sequence by that base.
    net.sn_mva = 1.0
    if len(in_service(net.gen)):
        _freeze_generators(net)


def _leave_only_constant_power(net: Any, ours: Mapping[int, Phasors]) -> None:
    """`runpp_3ph` reads only loads and static generators, at constant power, and only if their type is wye or delta."""
    _hold_loads_at(net.load, ours)
    for row in in_service(net.storage).itertuples():
        add_row(net, "load", bus=row.bus, p_mw=row.p_mw, q_mvar=row.q_mvar, scaling=row.scaling)
    net.storage = net.storage.iloc[:0]
    for kind in WYE_OR_DELTA_TABLES:
        net[kind]["type"] = net[kind]["type"].where(net[kind]["type"] == "delta", "wye")


def _complete_branches(net: Any) -> None:
    """As the script has them: no three windings, and an impedance that is the same in every sequence."""
    net.trafo3w = net.trafo3w.iloc[:0]
    net.switch = net.switch[net.switch["et"].map(SWITCHED_TABLES) != "trafo3w"]
    for column in ("rft", "xft", "rtf", "xtf", "gf", "bf", "gt", "bt"):
        net.impedance[f"{column}0_pu"] = net.impedance[f"{column}_pu"]
    for column in ("leakage_resistance_ratio_hv", "leakage_reactance_ratio_hv"):
        if column in net.trafo:
            net.trafo[column] = net.trafo[column].fillna(0.5)


def _restore_column_types(net: Any) -> None:
    """pandapower needs whole numbers as indices, and no gap in a column that says whether a table is followed."""
    for kind, columns in COLUMNS.items():
        net[kind] = net[kind].dropna(subset=columns.indices).astype(dict.fromkeys(columns.indices, int))
        for unplayed in columns.refused:
            net[kind][unplayed.names.split()[0]] = False


def _freeze_generators(net: Any) -> None:
    """`runpp_3ph` cannot hold a voltage, so each generator gives the kvar that it does in the balanced power flow."""
    net.gen = net.gen.replace([-np.inf, np.inf], np.nan)  # pandapower takes only an empty cell as no limit.
    _solve(pandapower.runpp, net)
    for row in in_service(net.gen).join(net.res_gen, rsuffix="_solved").itertuples():
        add_row(net, "sgen", bus=row.bus, p_mw=row.p_mw_solved, q_mvar=row.q_mvar, type="wye")
    net.sgen["bus"] = net.sgen["bus"].astype(int)
    net.gen = net.gen.iloc[:0]


def _hold_loads_at(loads: pd.DataFrame, ours: Mapping[int, Phasors]) -> None:
    """Give each load the power that its shares of constant impedance and current draw at our voltages."""
    pu = loads["bus"].map(lambda bus: sum(map(abs, ours[bus])) / 3 if bus in ours else 1).astype(float)
    for part, column in (("p", "p_mw"), ("q", "q_mvar")):
        impedance, current = (loads[f"const_{kind}_{part}_percent"] / 100 for kind in "zi")
        loads[column] *= 1 + impedance * (pu**2 - 1) + current * (pu - 1)
        loads[[f"const_{kind}_{part}_percent" for kind in "zi"]] = 0.0
