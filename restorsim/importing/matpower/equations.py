"""MATPOWER's own power-flow equations, built from the case's tables alone, as a check of the conversion."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import block_array, coo_array, csr_array, diags_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from restorsim.importing.checking import CannotCheckError, Phasors
from restorsim.importing.matpower.case import PQ, REFERENCE, Case

_Complexes = NDArray[np.complex128]
_MOST_ITERATIONS = 20
_TOLERANCE_PU = 1e-6
_JUMPER_PU = 1e-8j
"""MATPOWER cannot solve a branch with no impedance at all. Its own cases give such a branch about this much."""


def differences_pu(case: Case, solved: Mapping[int, Phasors]) -> dict[int, float]:
    """At each bus, how far our voltage has to move for MATPOWER's equations to have no mismatch left.

    A bus that has supply in only one of the two differs by its whole voltage.
    """
    numbers = case.buses.index
    types = case.bus_types().to_numpy()
    admittances = _bus_admittances(case)
    _, island = connected_components(abs(admittances), directed=False)
    live = np.flatnonzero(np.isin(island, island[types == REFERENCE]))

    ours = np.array([solved[bus][0] if bus in solved else 0 for bus in numbers], dtype=complex)
    set_points = case.set_points_pu().reindex(numbers).to_numpy()
    magnitudes = np.where(types == PQ, np.where(ours == 0, 1, abs(ours)), set_points)
    angles = np.where(types == REFERENCE, np.radians(case.buses["VA"]), np.angle(ours))
    start = magnitudes * np.exp(1j * angles)

    theirs = np.zeros_like(ours)
    theirs[live] = _without_mismatch(admittances[live][:, live], _injections(case)[live], types[live], start[live])
    return dict(zip(numbers.tolist(), abs(theirs - ours).tolist(), strict=True))


def _bus_admittances(case: Case) -> csr_array:
    """Ybus. A branch is a pi section behind an ideal transformer at its from bus, as in MATPOWER's makeYbus."""
    branches = case.branches[(case.branches["BR_STATUS"] > 0) & ~case.touches_isolated_bus()]
    start = case.buses.index.get_indexer(branches["F_BUS"])
    end = case.buses.index.get_indexer(branches["T_BUS"])
    impedance = _complex(branches["BR_R"], branches["BR_X"])
    series = 1 / np.where(impedance == 0, _JUMPER_PU, impedance)
    own = series + 0.5j * branches["BR_B"].to_numpy()
    ratio = branches["TAP"].replace(0, 1).to_numpy() * np.exp(1j * np.radians(branches["SHIFT"].to_numpy()))
    shunts = _complex(case.buses["GS"], case.buses["BS"]) / case.base_mva
    every = np.arange(len(shunts))

    rows = np.concatenate([start, start, end, end, every])
    columns = np.concatenate([start, end, start, end, every])
    values = np.concatenate([own / abs(ratio) ** 2, -series / ratio.conj(), -series / ratio, own, shunts])
    return coo_array((values, (rows, columns)), shape=(len(every), len(every))).tocsr()


def _injections(case: Case) -> _Complexes:
    """Generation less load at each bus, in pu."""
    generated = case.running_generators().groupby("GEN_BUS").sum().reindex(case.buses.index, fill_value=0)
    return _complex(generated["PG"] - case.buses["PD"], generated["QG"] - case.buses["QD"]) / case.base_mva


def _complex(real: pd.Series, imaginary: pd.Series) -> _Complexes:
    return real.to_numpy() + 1j * imaginary.to_numpy()


def _without_mismatch(admittances: csr_array, injections: _Complexes, types: NDArray, start: _Complexes) -> _Complexes:
    """Newton's method in polar form. The Jacobian turns each mismatch of power into a correction of voltage."""
    free_angles = np.flatnonzero(types != REFERENCE)
    free_magnitudes = np.flatnonzero(types == PQ)
    if not free_angles.size:
        return start
    free = np.concatenate([free_angles, len(types) + free_magnitudes])
    state = np.concatenate([np.angle(start), abs(start)])
    angles, magnitudes = np.split(state, 2)  # Views, which follow `state`.

    for _ in range(_MOST_ITERATIONS):
        voltages = magnitudes * np.exp(1j * angles)
        powers = voltages * (admittances @ voltages).conj()
        mismatch = powers - injections
        # Entry (i, k) is the part of the power at bus i that is due to the voltage of bus k.
        parts = diags_array(voltages) @ (admittances @ diags_array(voltages)).conj()
        by_angle = 1j * (diags_array(powers) - parts)
        by_magnitude = (diags_array(powers) + parts) @ diags_array(1 / magnitudes)
        jacobian = block_array([[by_angle.real, by_magnitude.real], [by_angle.imag, by_magnitude.imag]], format="csr")
        try:
            factors = splu(jacobian[free][:, free].tocsc())
        except RuntimeError:
            break
        correction = factors.solve(np.concatenate([mismatch.real, mismatch.imag])[free])
        state[free] -= correction
        if abs(correction).max() < _TOLERANCE_PU:
            return magnitudes * np.exp(1j * angles)
    raise CannotCheckError("they have no solution near ours")
