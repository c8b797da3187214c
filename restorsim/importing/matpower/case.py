"""The tables of a MATPOWER case, and the meaning that MATPOWER's power flow gives them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from restorsim.errors import InputError, InputProblem, some_of
from restorsim.importing.matpower.arithmetic import Matrix

PQ = 1
PV = 2
REFERENCE = 3
ISOLATED = 4

COLUMNS = {
    "bus": [
        *("BUS_I", "BUS_TYPE", "PD", "QD", "GS", "BS", "BUS_AREA"),
        *("VM", "VA", "BASE_KV", "ZONE", "VMAX", "VMIN"),
    ],
    "gen": ["GEN_BUS", "PG", "QG", "QMAX", "QMIN", "VG", "MBASE", "GEN_STATUS", "PMAX", "PMIN"],
    "branch": ["F_BUS", "T_BUS", "BR_R", "BR_X", "BR_B", "RATE_A", "RATE_B", "RATE_C", "TAP", "SHIFT", "BR_STATUS"],
}
"""MATPOWER's names for the columns that every case has. Those after them serve its optimal power flow."""
_FINITE = {
    "bus": ["BUS_I", "PD", "QD", "GS", "BS", "VA", "BASE_KV"],
    "gen": ["PG", "QG", "VG", "GEN_STATUS"],
    "branch": ["BR_R", "BR_X", "BR_B", "TAP", "SHIFT", "BR_STATUS"],
}
_BUS_COLUMNS = {"bus": ["BUS_I"], "gen": ["GEN_BUS"], "branch": ["F_BUS", "T_BUS"]}
_LARGEST_BUS_NUMBER = 2**31 - 1


@dataclass(frozen=True)
class Case:
    """In MATPOWER's units: MW, Mvar, degrees, and pu on `base_mva`."""

    base_mva: float
    buses: pd.DataFrame
    """Indexed by bus number."""
    generators: pd.DataFrame
    branches: pd.DataFrame

    def running_generators(self) -> pd.DataFrame:
        is_connected = self.generators["GEN_BUS"].map(self.buses["BUS_TYPE"]) != ISOLATED
        return self.generators[is_connected & (self.generators["GEN_STATUS"] > 0)]

    def touches_isolated_bus(self) -> pd.Series:
        """For each branch. MATPOWER leaves such a branch out, whatever its status."""
        isolated = self.buses.index[self.buses["BUS_TYPE"] == ISOLATED]
        return self.branches["F_BUS"].isin(isolated) | self.branches["T_BUS"].isin(isolated)

    def bus_types(self) -> pd.Series:
        """As solved: a bus with no running generator is PQ, and the first PV bus stands in for a missing reference."""
        types = self.buses["BUS_TYPE"].copy()
        has_generator = types.index.isin(self.running_generators()["GEN_BUS"])
        types[~has_generator & (types != ISOLATED)] = PQ
        if not (types == REFERENCE).any():
            types.loc[types.index[types == PV][:1]] = REFERENCE
        return types

    def set_points_pu(self) -> pd.Series:
        """By bus. Where the running generators of a bus disagree, MATPOWER takes the last."""
        return self.running_generators().groupby("GEN_BUS")["VG"].last()


def case_of(fields: Mapping[str, Matrix], path: Path) -> Case:
    """Refuses tables that MATPOWER could not solve, or whose voltages are not given."""
    _raise_any(_shape_problems(fields), path)
    tables = {
        name: pd.DataFrame(fields[name][:, : len(columns)].reshape(-1, len(columns)), columns=columns)
        for name, columns in COLUMNS.items()
    }
    _raise_any(_value_problems(tables), path)
    for name, columns in _BUS_COLUMNS.items():
        tables[name] = tables[name].astype(dict.fromkeys(columns, int))
    case = Case(fields["baseMVA"].item(), tables["bus"].set_index("BUS_I"), tables["gen"], tables["branch"])
    if not (case.bus_types() == REFERENCE).any():
        reason = "has no generator in service at a reference bus"
        fix = "Give the substation's bus type 3, and a generator with status 1."
        raise InputError(InputProblem(file=str(path), reason=reason, fix=fix))
    return case


def _raise_any(reasons: Iterator[str], path: Path) -> None:
    if problems := [InputProblem(file=str(path), reason=reason) for reason in reasons]:
        raise InputError(*problems)


def _shape_problems(fields: Mapping[str, Matrix]) -> Iterator[str]:
    base_mva = fields["baseMVA"]
    if base_mva.size != 1 or not 0 < base_mva.item() < math.inf:
        yield "needs one number above 0 as its baseMVA"
    for name, columns in COLUMNS.items():
        if fields[name].size and fields[name].shape[1] < len(columns):
            yield f"needs at least {len(columns)} numbers in each row of mpc.{name}, and has {fields[name].shape[1]}"


def _value_problems(tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    buses = tables["bus"]
    generators = tables["gen"]
    branches = tables["branch"]
    numbers = buses["BUS_I"]
    holds_voltage = generators["GEN_BUS"].isin(numbers[buses["BUS_TYPE"].isin([PV, REFERENCE])])
    faults = [
        ("bus", (numbers % 1 != 0) | ~numbers.between(0, _LARGEST_BUS_NUMBER), "a BUS_I that is no bus number"),
        ("bus", numbers.duplicated(), "the number of an earlier bus"),
        ("bus", ~buses["BUS_TYPE"].isin([PQ, PV, REFERENCE, ISOLATED]), "a bus type other than 1 to 4"),
        ("bus", (buses["BASE_KV"] <= 0) & (buses["BUS_TYPE"] != ISOLATED), "buses with no baseKV"),
        ("gen", holds_voltage & (generators["GEN_STATUS"] > 0) & (generators["VG"] <= 0), "a VG of 0 or less"),
        ("branch", branches["F_BUS"] == branches["T_BUS"], "a branch from a bus to itself"),
        ("branch", branches["TAP"] < 0, "a negative TAP"),
        ("branch", ~branches["BR_STATUS"].isin([0, 1]), "a BR_STATUS other than 0 or 1"),
    ]
    for name, table in tables.items():
        faults += [(name, ~np.isfinite(table[column]), f"no finite {column}") for column in _FINITE[name]]
        if name != "bus":
            faults += [(name, ~table[end].isin(numbers), f"an unknown bus as {end}") for end in _BUS_COLUMNS[name]]
    for name, is_faulty, fault in faults:
        if rows := [f"row {row + 1}" for row in np.flatnonzero(is_faulty)]:
            yield f"has {fault}, in mpc.{name}: {some_of(rows)}"
