"""Running a cleaned script in the engine, with its own solves, and pointing errors back to the user's files."""

from __future__ import annotations

import math
import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from restorsim.errors import InputError, InputProblem
from restorsim.plant.opendss.engine import Engine, EngineError
from restorsim.plant.opendss.queries import base_ll_kv, bus_of, enabled_of, number_of
from restorsim.plant.opendss.syntax import quoted
from restorsim.plant.reading.cleaning import ALLOCATE_LOADS, CALC_VOLTAGE_BASES, SOLVE, SOLVE_DIRECT, CleanModel
from restorsim.plant.reading.switches import PROTECTIVE_KINDS

ITERATION_LIMITS = ["Set MaxIterations=100", "Set MaxControlIter=100"]
_PREAMBLE = ["Clear", "Set DefaultBaseFrequency=60"]
_PART = "part.dss"
_SOLVING_COMMANDS = (SOLVE, CALC_VOLTAGE_BASES, ALLOCATE_LOADS)
_DEAD_PU = 0.5


@dataclass
class Compiled:
    script: list[str] = field(default_factory=list)
    """The commands that built the circuit."""
    guessed_bases_kv: dict[str, float] = field(default_factory=dict)
    """What `CalcVoltageBases` gave each bus that was dead at the time, which is any one of the listed bases."""
    notes: list[str] = field(default_factory=list)
    solved_nodes: list[str] = field(default_factory=list)
    """The circuit's nodes at the script's last solve, if it has one."""


def compile_model(engine: Engine, clean: CleanModel, master: Path, folder: Path) -> Compiled:
    """Build the circuit. `folder` holds the script's data files.

    A script's own solves are made, since later commands may depend on them: on the taps that they leave, on the
    switches that their controls operate, or on the list of buses. One that fails is passed over.
    """
    compiled = _Compiler(engine, clean, master, folder, hertz=None).compile()
    if not _is_off_frequency(engine):
        return compiled
    # Each solve was at zero volts, which spoils voltage bases, taps and allocated loads. So all is done again.
    solved_at = engine.Solution.Frequency()
    source_hertz = _hertz_of(engine, "Vsource", "Frequency")
    hertz = Counter(_hertz_of(engine, "Line", "BaseFreq") or source_hertz).most_common(1)[0][0]
    note = (
        f"The source is at {source_hertz[0]:g} Hz and the circuit at {solved_at:g} Hz. "
        f"Both are taken at {hertz:g} Hz, as the lines are; set DefaultBaseFrequency before `New Circuit`."
    )
    compiled = _Compiler(engine, clean, master, folder, hertz).compile()
    compiled.notes.append(note)
    return compiled


def renew_voltages(engine: Engine, solved_nodes: list[str]) -> list[str]:
    """Give the next solve its starting voltages, if the nodes have changed since the last. Returns what was sent.

    OpenDSS starts from the voltages of its last solve. A node that was added since starts from whatever lay in memory,
    which may be NaN. `Init` would cure that too, but it upsets generators that hold their voltage.
    """
    if not solved_nodes:
        return []
    engine.Text.Command("MakeBusList")
    if engine.Circuit.AllNodeNames() == solved_nodes:
        return []
    try:
        engine.Text.Command(SOLVE_DIRECT)
    except EngineError:  # The next solve meets the same trouble, and has its remedies.
        engine.Text.Command("")
        return []
    return [SOLVE_DIRECT]


class _Compiler:
    def __init__(self, engine: Engine, clean: CleanModel, master: Path, folder: Path, hertz: float | None) -> None:
        """With `hertz`, the circuit and its sources are brought to that frequency whenever they differ."""
        self._engine = engine
        self._clean = clean
        self._master = master
        self._folder = folder
        self._hertz = hertz
        self._failed_solves: set[int] = set()
        self._compiled = Compiled()

    def compile(self) -> Compiled:
        while not self._run_all():
            pass
        return self._compiled

    def _run_all(self) -> bool:
        """False if another solve has failed, which may leave the circuit in any state."""
        engine = self._engine
        lines = self._clean.lines
        self._compiled = Compiled()
        self._send(_PREAMBLE)
        start = 0
        for stop in (index for index, line in enumerate(lines) if line in _SOLVING_COMMANDS):
            self._run_part(start, stop)
            start = stop + 1
            if lines[stop] != SOLVE:
                self._run_part(stop, start)
            elif engine.Basic.NumCircuits() and not self._solve(stop):
                return False
            if lines[stop] == CALC_VOLTAGE_BASES:
                self._compiled.guessed_bases_kv = _bases_of_dead_buses(engine)
        self._run_part(start, len(lines))
        # A switch control acts only in a solve, so the state of its line is not known before one.
        return not any(enabled_of(engine, "SwtControl")) or self._solve(len(lines))

    def _send(self, commands: list[str]) -> None:
        self._engine.Text.Commands(commands)
        self._compiled.script += commands

    def _run_part(self, start: int, end: int) -> None:
        """Run these lines of the script, and leave the circuit ready to be solved."""
        lines = self._clean.lines[start:end]
        self._compiled.script += lines
        (self._folder / _PART).write_bytes("".join(f"{line}\n" for line in lines).encode())
        try:
            self._engine.Text.Command(f"Redirect {quoted(str(self._folder / _PART))}")
        except EngineError as error:
            raise InputError(engine_problem(error, self._master, self._clean.origins[start:end])) from None
        if self._hertz and self._engine.Basic.NumCircuits() and _is_off_frequency(self._engine):
            self._send(_frequency_commands(self._engine, self._hertz))

    def _solve(self, line: int) -> bool:
        if line in self._failed_solves:
            self._send(["MakeBusList"])
            return True
        self._compiled.script += renew_voltages(self._engine, self._compiled.solved_nodes)
        try:
            self._send(_solve_without_trips(self._engine))
        except EngineError:
            self._engine.Text.Command("")
            self._failed_solves.add(line)
            return False
        self._compiled.solved_nodes = self._engine.Circuit.AllNodeNames()
        return True


def _bases_of_dead_buses(engine: Engine) -> dict[str, float]:
    """Ask straight after `CalcVoltageBases`, which goes by the first node of each bus."""
    first_node_pu: dict[str, float] = {}
    for node, pu in zip(engine.Circuit.AllNodeNames(), engine.Circuit.AllBusMagPu().tolist(), strict=True):
        first_node_pu.setdefault(bus_of(node), pu)
    return {bus: base_ll_kv(engine, bus) for bus, pu in first_node_pu.items() if not pu > _DEAD_PU}


def _solve_without_trips(engine: Engine) -> list[str]:
    """Protective devices whose settings were left out would trip on load.

    They are named by wildcard, since editing one by name makes it put its line back in the state that it remembers.
    """
    before = []
    after = []
    for kind in PROTECTIVE_KINDS:
        if enabled := set(enabled_of(engine, kind)):
            disabled = sorted({f"{kind}.{name}" for name in engine.ActiveClass.AllNames()} - enabled)
            before.append(f"Disable {kind}.*")
            after += [f"Enable {kind}.*", *(f"Disable {quoted(name)}" for name in disabled)]
    return [*ITERATION_LIMITS, *before, SOLVE, *after]


def _hertz_of(engine: Engine, kind: str, key: str) -> list[float]:
    return [number_of(engine, key) for _ in enabled_of(engine, kind)]


def _is_off_frequency(engine: Engine) -> bool:
    """Whether the circuit is at another frequency than its first source, which then gives no voltage."""
    sources = _hertz_of(engine, "Vsource", "Frequency")
    return bool(sources) and not math.isclose(sources[0], engine.Solution.Frequency())


def _frequency_commands(engine: Engine, hertz: float) -> list[str]:
    edits = [f"Edit {quoted(name)} basefreq={hertz:g} frequency={hertz:g}" for name in enabled_of(engine, "Vsource")]
    return [f"Set BaseFrequency={hertz:g}", *edits]


def engine_problem(error: Exception, master: Path, origins: list[tuple[Path, int]]) -> InputProblem:
    """`origins` gives the user's file and line for each line of the script that failed."""
    message = str(error.args[-1])
    place = re.search(r'\[file: "[^\n]*", line: (\d+)\]', message)
    index = int(place[1]) - 1 if place else -1
    file, line = origins[index] if 0 <= index < len(origins) else (master, None)
    text = " ".join(re.sub(r'\[file: "[^\n]*", line: \d+\]', "", message).split()).rstrip(".")
    return InputProblem(file=str(file), line=line, reason=f"OpenDSS says: {text}", fix="Correct the model there.")
