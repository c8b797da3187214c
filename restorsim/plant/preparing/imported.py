"""A pandapower or MATPOWER file as a cleaned script, with the check of its conversion."""

from __future__ import annotations

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from restorsim.importing.checking import Phasors
from restorsim.importing.reading import Converted, write_script
from restorsim.network.data.elements import VA_PER_KVA
from restorsim.plant.opendss.engine import EngineError, borrow_engine
from restorsim.plant.opendss.queries import as_complex
from restorsim.plant.opendss.syntax import quoted
from restorsim.plant.preparing.voltage_holding import holding_commands
from restorsim.plant.reading.cleaning import CleanModel, clean_model
from restorsim.plant.reading.dropped_shifts import as_comments


def import_model(path: Path, solver_settings: list[str]) -> CleanModel:
    """Its notes begin with what the check has found, which is nothing if the two power flows agree.

    The check solves the network as it was converted, since a scenario's keys may add to it or switch it.
    """
    with tempfile.TemporaryDirectory(prefix="restorsim-") as scratch:
        converted = write_script(path, Path(scratch))
        if converted.held_voltages:
            _hold_voltages(converted)
        clean = clean_model(converted.master)
        findings = converted.findings(_healthy_voltages(converted.master, solver_settings))
    lines = [*clean.lines, *as_comments(converted.dropped_shifts_deg)]
    return replace(clean, lines=lines, notes=[*findings, *converted.notes, *clean.notes], origins=[])


def _hold_voltages(converted: Converted) -> None:
    with borrow_engine() as engine:
        try:
            engine.Text.Command(f"Redirect {quoted(str(converted.master))}")
        except EngineError:
            return  # Compiling the model reports it.
        commands = holding_commands(engine, converted.held_voltages, converted.notes)
    with converted.master.open("a", encoding="utf-8") as master:
        master.writelines(f"{command}\n" for command in commands)


def _healthy_voltages(master: Path, solver_settings: list[str]) -> dict[str, Phasors] | None:
    with borrow_engine() as engine:
        try:
            engine.Text.Commands([f"Redirect {quoted(str(master))}", *solver_settings])
            # A breaker has no settings, and would trip on load.
            engine.Solution.SolveNoControl()
        except EngineError:
            return None
        if not engine.Solution.Converged():
            return None
        voltages = {}
        for index in range(engine.Circuit.NumBuses()):
            engine.Circuit.SetActiveBusi(index)
            in_phase_order = as_complex(engine.Bus.Voltages())
            if base_volts := engine.Bus.kVBase() * VA_PER_KVA:
                a, b, c = (in_phase_order[:3] / base_volts).tolist()
                voltages[engine.Bus.Name().lower()] = (a, b, c)
        return voltages if np.isfinite(list(voltages.values())).all() else None
