"""A MATPOWER case as a pandapower network with the same power flow.

Three columns of our own carry what pandapower has no place for:
`emergency_i_ka` of a line and `emergency_mva` of a transformer, with 0 for none, and `is_switchable` of a shunt.
"""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np
import pandapower
import pandas as pd

from restorsim.errors import some_of
from restorsim.importing.checking import Original
from restorsim.importing.matpower.case import ISOLATED, PQ, PV, REFERENCE, Case
from restorsim.importing.matpower.equations import differences_pu

_HERTZ = 60
"""A case states none. It only turns susceptance into capacitance and back."""
_UNLIMITED = 99999.0
"""pandapower's kA or MVA for a branch that has no rating."""


def convert(case: Case, notes: list[str]) -> Original:
    """`notes` are those from reading the file."""
    converter = _Converter(case)
    return Original(converter.net, partial(differences_pu, case), "MATPOWER's equations", [*notes, *converter.notes])


class _Converter:
    def __init__(self, case: Case) -> None:
        self._case = case
        self.net: Any = pandapower.create_empty_network(f_hz=_HERTZ, sn_mva=case.base_mva, add_stdtypes=False)
        self.notes = ["MATPOWER gives no lengths, so each line is taken as 1 km."]
        self._add_buses()
        self._add_generators()
        branches = self._usable_branches()
        is_line = (branches["from_kv"] == branches["to_kv"]) & (branches["ratio"] == 1) & (branches["SHIFT"] == 0)
        self._add_lines(branches[is_line])
        # Of two transformers side by side the first gets the plain name, which should not go to a spare.
        transformers = branches[~is_line].sort_values("BR_STATUS", ascending=False, kind="stable")
        self._add_transformers(transformers.reset_index(drop=True))

    def _add_buses(self) -> None:
        """With their loads and shunts. A negative load is a generator."""
        buses = self._case.buses
        pandapower.create_buses(
            self.net,
            len(buses),
            buses["BASE_KV"].to_numpy(),
            index=buses.index.to_numpy(),
            name=_names(buses.index),
            in_service=(buses["BUS_TYPE"] != ISOLATED).to_numpy(),
        )
        loads = buses[(buses["PD"] > 0) | ((buses["PD"] == 0) & (buses["QD"] != 0))]
        self._add_at_buses(pandapower.create_loads, loads.index, p_mw=loads["PD"], q_mvar=loads["QD"])
        exports = buses[buses["PD"] < 0]
        self._add_at_buses(pandapower.create_sgens, exports.index, p_mw=-exports["PD"], q_mvar=-exports["QD"])
        shunts = buses[(buses["GS"] != 0) | (buses["BS"] != 0)]
        self._add_at_buses(
            pandapower.create_shunts, shunts.index, p_mw=shunts["GS"], q_mvar=-shunts["BS"], is_switchable=True
        )

    def _add_at_buses(self, create: Any, buses: Any, **columns: Any) -> None:
        """Elements that are named after their buses, unless `columns` names them."""
        if len(buses):
            arrays = {key: np.broadcast_to(column, len(buses)) for key, column in columns.items()}
            create(self.net, np.asarray(buses), **({"name": _names(buses)} | arrays))

    def _add_generators(self) -> None:
        case = self._case
        types = case.bus_types()
        set_points = case.set_points_pu()
        running = case.running_generators()
        bus_type = running["GEN_BUS"].map(types)
        for bus in running["GEN_BUS"][bus_type == REFERENCE].unique():
            pandapower.create_ext_grid(self.net, bus, set_points[bus], case.buses["VA"][bus])
            if case.buses["BUS_TYPE"][bus] != REFERENCE:
                self.notes.append(
                    f"No reference bus has a generator in service, so PV bus {bus} is the source, as in MATPOWER."
                )

        fixed = running[bus_type == PQ]
        self._add_at_buses(pandapower.create_sgens, fixed["GEN_BUS"], p_mw=fixed["PG"], q_mvar=fixed["QG"])
        # The units of a PV bus hold one voltage together, so they become one generator.
        holding = running[bus_type == PV].groupby("GEN_BUS").sum()
        self._add_at_buses(
            pandapower.create_gens,
            holding.index,
            p_mw=holding["PG"],
            vm_pu=set_points[holding.index],
            min_q_mvar=holding["QMIN"],
            max_q_mvar=holding["QMAX"],
        )
        stopped = case.generators.drop(running.index)
        if places := [f"row {row + 1} at bus {bus}" for row, bus in stopped["GEN_BUS"].items()]:
            self.notes.append(f"Generators that are out of service are left out: {some_of(places)}.")

    def _usable_branches(self) -> pd.DataFrame:
        """Those between buses that are in service, with their voltages, ratio and ratings worked out."""
        case = self._case
        is_cut_off = case.touches_isolated_bus()
        if names := [f"{row.F_BUS}-{row.T_BUS}" for row in case.branches[is_cut_off].itertuples()]:
            self.notes.append(f"Branches to isolated buses (type 4) are left out, as in MATPOWER: {some_of(names)}.")
        branches = case.branches[~is_cut_off]
        stated = branches[["RATE_A", "RATE_B", "RATE_C"]]
        ratings = stated.where((stated > 0) & np.isfinite(stated))
        return branches.assign(
            from_kv=branches["F_BUS"].map(case.buses["BASE_KV"]),
            to_kv=branches["T_BUS"].map(case.buses["BASE_KV"]),
            ratio=branches["TAP"].replace(0, 1),
            normal_mva=ratings["RATE_A"],
            emergency_mva=ratings["RATE_C"].fillna(ratings["RATE_B"]).fillna(0),
        )

    def _add_lines(self, lines: pd.DataFrame) -> None:
        if lines.empty:
            return
        base_ohms = lines["from_kv"].to_numpy() ** 2 / self._case.base_mva
        mva_per_ka = math.sqrt(3) * lines["from_kv"]
        pandapower.create_lines_from_parameters(
            self.net,
            lines["F_BUS"].to_numpy(),
            lines["T_BUS"].to_numpy(),
            length_km=1.0,
            r_ohm_per_km=lines["BR_R"].to_numpy() * base_ohms,
            x_ohm_per_km=lines["BR_X"].to_numpy() * base_ohms,
            c_nf_per_km=lines["BR_B"].to_numpy() / base_ohms / (2 * math.pi * _HERTZ) * 1e9,
            max_i_ka=(lines["normal_mva"] / mva_per_ka).fillna(_UNLIMITED).to_numpy(),
            name=[f"L{row.F_BUS}-{row.T_BUS}" for row in lines.itertuples()],
            in_service=(lines["BR_STATUS"] > 0).to_numpy(),
        )
        self.net.line["emergency_i_ka"] = (lines["emergency_mva"] / mva_per_ka).to_numpy()

    def _add_transformers(self, branches: pd.DataFrame) -> None:
        if branches.empty:
            return
        from_is_high = (branches["from_kv"] >= branches["to_kv"]).to_numpy()
        high = np.where(from_is_high, branches["F_BUS"], branches["T_BUS"])
        low = np.where(from_is_high, branches["T_BUS"], branches["F_BUS"])
        names = np.array([f"T{one}-{other}" for one, other in zip(high, low, strict=True)], dtype=object)
        rated_mva = branches["normal_mva"].fillna(_UNLIMITED).to_numpy()
        percent_per_pu = 100 * rated_mva / self._case.base_mva
        resistance_pct = branches["BR_R"].to_numpy() * percent_per_pu
        reactance_pct = branches["BR_X"].to_numpy() * percent_per_pu
        pandapower.create_transformers_from_parameters(
            self.net,
            high,
            low,
            sn_mva=rated_mva,
            vn_hv_kv=np.maximum(branches["from_kv"], branches["to_kv"]).to_numpy(),
            vn_lv_kv=np.minimum(branches["from_kv"], branches["to_kv"]).to_numpy(),
            vkr_percent=resistance_pct,
            # pandapower keeps the sign of the reactance on vk_percent.
            vk_percent=np.copysign(np.hypot(resistance_pct, reactance_pct), reactance_pct),
            pfe_kw=0.0,
            i0_percent=0.0,
            # SHIFT is the lag of the to bus, and shift_degree that of the low side.
            shift_degree=np.where(from_is_high, branches["SHIFT"], -branches["SHIFT"]),
            name=names,
        )
        self.net.trafo = self.net.trafo.assign(
            tap_changer_type="Ratio",
            tap_side=_tap_sides(from_is_high),
            tap_neutral=0.0,
            tap_pos=np.sign(branches["ratio"] - 1),
            tap_step_percent=100 * abs(branches["ratio"] - 1),
            emergency_mva=branches["emergency_mva"],
        )

        is_spare = (branches["BR_STATUS"] == 0).to_numpy()
        for index in np.flatnonzero(is_spare):
            pandapower.create_switch(self.net, low[index], index, "t", closed=False, name=names[index])
        if ties := [f"Line.{name}" for name in names[is_spare]]:
            self.notes.append(
                f"Transformers out of service stand by behind a tie on their low side, with no BR_B: {some_of(ties)}."
            )
        self._add_charging(branches.assign(name=names)[~is_spare & (branches["BR_B"] != 0)])

    def _add_charging(self, transformers: pd.DataFrame) -> None:
        """A transformer has no place for a susceptance of either sign, so each half becomes a shunt at its bus.

        Unlike a capacitor bank, it is nothing that a controller could switch off.
        """
        half_mvar = transformers["BR_B"] / 2 * self._case.base_mva
        # The half at the from bus lies behind the tap.
        for end, mvar in (("F_BUS", half_mvar / transformers["ratio"] ** 2), ("T_BUS", half_mvar)):
            names = [f"{name}_at_{bus}" for name, bus in zip(transformers["name"], transformers[end], strict=True)]
            self._add_at_buses(
                pandapower.create_shunts, transformers[end], q_mvar=-mvar, name=names, is_switchable=False
            )
        if names := transformers["name"].tolist():
            self.notes.append(
                f"The BR_B of a transformer becomes a fixed shunt at each of its buses: {some_of(names)}."
            )


def _tap_sides(from_is_high: np.ndarray) -> np.ndarray:
    """MATPOWER's tap is at the from bus, whichever side that is."""
    return np.where(from_is_high, "hv", "lv")


def _names(buses: Any) -> list[str]:
    return [str(bus) for bus in buses]
