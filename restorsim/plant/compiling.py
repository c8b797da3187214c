"""Running a cleaned script in the engine, with its own solves, and pointing errors back to the user's files."""

from __future__ import annotations

import math
import re
from collections import Counter
from pathlib import Path

from restorsim.errors import InputError, InputProblem
from restorsim.plant.cleaning import SOLVE, CleanModel
from restorsim.plant.engine import Engine, EngineError
from restorsim.plant.engine_queries import enabled_of, property_of
from restorsim.plant.switches import PROTECTIVE_KINDS
from restorsim.plant.syntax import quoted

ITERATION_LIMITS = ["Set MaxIterations=100", "Set MaxControlIter=100"]
_PREAMBLE = ["Clear", "Set DefaultBaseFrequency=60"]
_PART = "part.dss"


def compile_model(engine: Engine, clean: CleanModel, master: Path, folder: Path) -> list[str]:
    """Build the circuit, and return the script that did. `folder` holds the script's data files.

    A script's own solves are made, since later commands may depend on them: on the taps that they leave, on the
    switches that their controls operate, or on the list of buses. One that fails is passed over.
    """
    failed_solves: set[int] = set()
    while True:
        script = _run(engine, clean, master, folder, failed_solves)
        if script is not None:
            return script


def _run(engine: Engine, clean: CleanModel, master: Path, folder: Path, failed_solves: set[int]) -> list[str] | None:
    """None if another solve has failed, which may leave the circuit in any state."""
    script, start = list(_PREAMBLE), 0
    engine.Text.Commands(_PREAMBLE)
    for end in [*(index for index, line in enumerate(clean.lines) if line == SOLVE), len(clean.lines)]:
        script += clean.lines[start:end]
        (folder / _PART).write_bytes("".join(f"{line}\n" for line in clean.lines[start:end]).encode())
        try:
            engine.Text.Command(f"Redirect {quoted(str(folder / _PART))}")
        except EngineError as error:
            raise InputError(engine_problem(error, master, clean.origins[start:end])) from None
        start = end + 1
        # A switch control acts only in a solve, so the state of its line is not known before one.
        if engine.Basic.NumCircuits() and (end < len(clean.lines) or any(enabled_of(engine, "SwtControl"))):
            commands = ["MakeBusList"] if end in failed_solves else _solve_without_trips(engine)
            try:
                engine.Text.Commands(commands)
            except EngineError:
                engine.Text.Command("")
                if end in failed_solves:
                    raise
                failed_solves.add(end)
                return None
            script += commands
    return script


def _solve_without_trips(engine: Engine) -> list[str]:
    """Protective devices whose settings were left out would trip on load.

    They are named by wildcard, since editing one by name makes it put its line back in the state that it remembers.
    """
    before, after = [], []
    for kind in PROTECTIVE_KINDS:
        if enabled := set(enabled_of(engine, kind)):
            disabled = sorted({f"{kind}.{name}" for name in engine.ActiveClass.AllNames()} - enabled)
            before.append(f"Disable {kind}.*")
            after += [f"Enable {kind}.*", *(f"Disable {quoted(name)}" for name in disabled)]
    return [*ITERATION_LIMITS, *before, SOLVE, *after]


def frequency_commands(engine: Engine, notes: list[str]) -> list[str]:
    """A source gives no voltage at any frequency but its own. Solve where the impedances hold as they were written."""

    def hertz(kind: str, key: str) -> list[float]:
        return [float(property_of(engine, key)) for _ in enabled_of(engine, kind)]

    solved_at, sources = engine.Solution.Frequency(), hertz("Vsource", "Frequency")
    if not sources or math.isclose(sources[0], solved_at):
        return []
    written_at = Counter(hertz("Line", "BaseFreq") or sources).most_common(1)[0][0]
    notes.append(
        f"The source is at {sources[0]:g} Hz and the circuit at {solved_at:g} Hz. Both are taken at {written_at:g} Hz, "
        "as the lines are; set DefaultBaseFrequency before `New Circuit`."
    )
    edits = [
        f"Edit {quoted(name)} basefreq={written_at:g} frequency={written_at:g}"
        for name in enabled_of(engine, "Vsource")
    ]
    return [f"Set BaseFrequency={written_at:g}", *edits]


def engine_problem(error: Exception, master: Path, origins: list[tuple[Path, int]]) -> InputProblem:
    """`origins` gives the user's file and line for each line of the script that failed."""
    message = str(error.args[-1])
    place = re.search(r'\[file: "[^\n]*", line: (\d+)\]', message)
    index = int(place[1]) - 1 if place else -1
    file, line = origins[index] if 0 <= index < len(origins) else (master, None)
    text = " ".join(re.sub(r'\[file: "[^\n]*", line: \d+\]', "", message).split()).rstrip(".")
    return InputProblem(file=str(file), line=line, reason=f"OpenDSS says: {text}", fix="Correct the model there.")
