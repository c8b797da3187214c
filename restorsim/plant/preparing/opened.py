"""Elements other than lines that a model's script leaves open."""

from __future__ import annotations

from restorsim.errors import InputProblem
from restorsim.plant.opendss.engine import Engine
from restorsim.plant.opendss.queries import Speller, enabled_of, is_in_series
from restorsim.plant.reading.shunt_reader import DER_KINDS
from restorsim.plant.reading.switches import TRANSFORMER_KINDS
from restorsim.scenario.checking import raise_if_any

_KINDS = (*TRANSFORMER_KINDS, "Reactor", "Capacitor", "Vsource", "Load", *DER_KINDS, "Isource")
_NOT_STOPPED_BY_OPENING = ("Generator", "Isource")


def opened_elements(engine: Engine, spell: Speller, file: str) -> list[str]:
    """Those that carry no power, and so can be disabled. Any other that is open somewhere is refused.

    OpenDSS solves a circuit with an open load or inverter correctly, but reports a false power for that element.
    """
    names = []
    problems = []
    for kind in _KINDS:
        for name in enabled_of(engine, kind):
            terminals = range(1, engine.CktElement.NumTerminals() + 1)
            if not any(engine.CktElement.IsOpen(terminal, 0) for terminal in terminals):
                continue
            phases = range(1, engine.CktElement.NumPhases() + 1)
            is_open = [all(engine.CktElement.IsOpen(terminal, phase) for phase in phases) for terminal in terminals]
            if kind in _NOT_STOPPED_BY_OPENING:
                reason = "is opened, but OpenDSS lets it go on feeding the circuit"
                fix = f"Write `Disable {spell(name)}` to take it out, or remove the `Open`."
            elif kind == "Capacitor" and is_open[0] and not is_in_series(engine):
                continue  # It is switched out, and can be switched in again.
            elif is_open[0] or (any(is_open) and is_open.count(False) == 1):
                names.append(name)
                continue
            else:
                reason = "is open on only some of its conductors, which RestorSim can model only for a line"
                fix = "Define it with just the phases and windings that are in service, or open all its phases."
            problems.append(InputProblem(file=file, value=spell(name), reason=reason, fix=fix))
    raise_if_any(problems)
    return names
