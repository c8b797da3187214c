"""The settings with which an imported generator holds its voltage in OpenDSS.

At each iteration OpenDSS moves the kvar of a phase by 2 PVFactor |Y| V (V_target - V), where Y is the admittance at the
generator's bus. The default PVFactor swings between the limits on one feeder and barely moves on another, so it is
set from how the voltages answer to kvar in the healthy network.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from restorsim.errors import some_of
from restorsim.importing.held_voltage import HeldVoltage, HoldingUnit
from restorsim.network.data.elements import VA_PER_KVA, Floats
from restorsim.plant.opendss.engine import Engine, EngineError
from restorsim.plant.operating.solving import VOLTAGE_CONTROL

_GAIN = 0.3
"""The share of a voltage's error that one iteration removes. It stays stable on a supply six times as weak."""
_REACH_PU = 0.25
"""OpenDSS needs finite limits. They are no wider than the kvar that would move the voltage this far."""
_UNLIMITED_KVAR = 1e9
_MOST_STEPS = 20
_TOLERANCE_PU = 1e-7
_PROBE_OHMS = 1000.0
"""The kvar by which a slope is measured are those of this reactance."""
_PRECISE_SOLVES = ["Set MaxIterations=1000", "Set Tolerance=1e-9"]


class _UnsolvedError(Exception):
    pass


def holding_commands(engine: Engine, held: Sequence[HeldVoltage], notes: list[str]) -> list[str]:
    """`engine` holds the converted network, with these generators at constant power. It is left in any state."""
    engine.Text.Commands(_PRECISE_SOLVES)
    try:
        slopes = _slopes(engine, held, np.zeros(len(held)))
        is_free = not held[0].keeps_limits
        healthy_kvar = _kvar_that_holds(engine, held) if is_free else np.zeros(len(held))
    except (_UnsolvedError, EngineError, np.linalg.LinAlgError):
        engine.Text.Command("")
        names = some_of([unit.name for one in held for unit in one.units])
        notes.append(f"No kvar was found at which these generators hold their voltages, so they give none: {names}.")
        return []
    commands = []
    widened = []
    unlimited = []
    for one, kvar, own_slopes in zip(held, healthy_kvar.tolist(), slopes, strict=True):
        # Every generator moves at once, so each allows for what the others do to its voltage.
        pu_per_kvar = np.abs(own_slopes).sum()
        ohms = pu_per_kvar * VA_PER_KVA * one.base_ll_kv**2
        factor = _GAIN * one.lead_ohms / (2 * ohms * len(one.units))
        reach_kvar = _REACH_PU / pu_per_kvar
        for unit, share in zip(one.units, _shares(one.units, kvar), strict=True):
            start = share if is_free else min(max(0, unit.min_kvar), unit.max_kvar)
            least = max(min(unit.min_kvar, start), start - reach_kvar)
            most = min(max(unit.max_kvar, start), start + reach_kvar)
            if not unit.min_kvar <= start <= unit.max_kvar:
                widened.append(f"{unit.name} ({start:.6g} kvar)")
            if math.isinf(unit.max_kvar - unit.min_kvar):
                unlimited.append(unit.name)
            commands.append(
                f"Edit {unit.name} model={VOLTAGE_CONTROL} Vpu={one.voltage_pu:.12g} kvar={start:.8g} "
                f"minkvar={least:.8g} maxkvar={most:.8g} PVFactor={factor:.4g}"
            )
    if widened:
        notes.append(
            "The network's own power flow takes these generators past a limit of kvar, "
            f"so that limit is moved to what they give when healthy: {some_of(widened)}."
        )
    if unlimited:
        notes.append(
            f"Generators that lack a limit of kvar hold their voltage whatever it takes: {some_of(unlimited)}."
        )
    return commands


def _shares(units: Sequence[HoldingUnit], kvar: float) -> list[float]:
    """As in pandapower and MATPOWER, the units of one busbar stand equally far into their ranges."""
    least, most = np.clip([(unit.min_kvar, unit.max_kvar) for unit in units], -_UNLIMITED_KVAR, _UNLIMITED_KVAR).T
    weights = most - least if (most > least).any() else np.ones(len(units))
    return list(least + (kvar - least.sum()) * weights / weights.sum())


def _kvar_that_holds(engine: Engine, held: Sequence[HeldVoltage]) -> Floats:
    """By Newton's method, with no limits."""
    targets_pu = np.array([one.voltage_pu for one in held])
    kvar = np.zeros(len(held))
    for _ in range(_MOST_STEPS):
        errors_pu = targets_pu - _voltages_pu(engine, held, kvar)
        if np.abs(errors_pu).max() < _TOLERANCE_PU:
            return kvar
        kvar = kvar + np.linalg.solve(_slopes(engine, held, kvar), errors_pu)
    raise _UnsolvedError


def _slopes(engine: Engine, held: Sequence[HeldVoltage], kvar: Floats) -> Floats:
    """Entry (i, k) is the rise in pu at busbar i for each kvar at busbar k."""
    probes_kvar = np.array([VA_PER_KVA * one.base_ll_kv**2 / _PROBE_OHMS for one in held])
    before = _voltages_pu(engine, held, kvar)
    after = np.array([_voltages_pu(engine, held, kvar + probe) for probe in np.diag(probes_kvar)])
    return (after - before).T / probes_kvar


def _voltages_pu(engine: Engine, held: Sequence[HeldVoltage], kvar: Floats) -> Floats:
    """The mean of the three phases, which is what OpenDSS holds."""
    for one, total in zip(held, kvar.tolist(), strict=True):
        engine.Text.Command(f"Edit {one.units[0].name} kvar={total:.15g}")
    engine.Solution.SolveNoControl()
    found = []
    for one in held:
        engine.Circuit.SetActiveBus(one.bus)
        found.append(engine.Bus.VMagAngle()[::2].mean() * math.sqrt(3) / VA_PER_KVA / one.base_ll_kv)
    if not engine.Solution.Converged() or not np.isfinite(found).all():
        raise _UnsolvedError
    return np.array(found)
