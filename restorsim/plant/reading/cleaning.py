"""A private, cleaned copy of a user's model: one UTF-8 script that builds the circuit and does nothing else.

Only commands that define or edit the circuit are kept, so a model cannot report, plot, save or run a program.
"""

from __future__ import annotations

import hashlib
import itertools
import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from restorsim.errors import InputError, InputProblem, suggest
from restorsim.notes import element_note
from restorsim.plant.opendss.engine import EngineError, borrow_engine
from restorsim.plant.opendss.syntax import Parameter, Vocabulary, parameters, quoted, statements, with_variables
from restorsim.plant.reading.dropped_shifts import SHIFT_COMMENT
from restorsim.plant.reading.option_lists import PLAYED_OPTIONS
from restorsim.text import BYTES_PER_MB, locate, read_bytes, read_text

MAX_MODEL_MB = 200
MAX_REDIRECT_DEPTH = 20
MAX_FILES = 20_000

_KEPT = {
    *("select", "enable", "disable", "open", "close", "setkvbase"),
    *("makebuslist", "makeposseq", "reconductor", "setloadandgenkv", "setbusxy", "interpolate", "remove"),
}
SOLVE = "Solve"
SOLVE_DIRECT = "_SolveDirect"
"""It gives a solve its starting voltages. The compiler adds it wherever it is needed, so a script's own is not kept."""
CALC_VOLTAGE_BASES = "CalcVoltageBases"
ALLOCATE_LOADS = "AllocateLoads"
_SPELT_OUT = {command.lower(): command for command in (CALC_VOLTAGE_BASES, ALLOCATE_LOADS)}
"""These solve the circuit too, so the compiler must be able to find them."""
_NO_RATINGS = "normamps=0 emergamps=0"
"""Each line code starts so. OpenDSS would hand its lines 400 A and 600 A, as if someone had stated them."""
_FORGOTTEN_PROPERTIES = {"linecode", "linetype", "units"}
"""The only ones that are read from the text. The engine loses them on `like`, or when impedances or a code follow."""
_MOST_FUSE_PHASES = 6
_FILE_PROPERTIES = {"csvfile", "sngfile", "dblfile", "pqcsvfile"}
_PROGRAM_PROPERTIES = {"usermodel", "shaftmodel", "dynadll"}
_CHECKED_PROPERTIES = {
    *(*_FILE_PROPERTIES, *_PROGRAM_PROPERTIES),
    *("action", "debugtrace", "memorymapping"),
}
"""All those that `_Cleaner._checked` looks for by name."""
_WRITING_CLASSES = {"loadshape", "tshape", "priceshape", "monitor", "energymeter"}
_FILE_IN_ARRAY = re.compile(r"""^(\s*(?:file|sng\w*|dbl\w*)\s*=\s*)("[^"]*"|'[^']*'|\([^)]*\)|[^\s,]+)""", re.I)


@dataclass
class CleanModel:
    """The script line by line with where each came from, and the data files it reads."""

    lines: list[str] = field(default_factory=list)
    origins: list[tuple[Path, int]] = field(default_factory=list)
    data_files: dict[str, bytes] = field(default_factory=dict)
    coordinates: list[str] = field(default_factory=list)
    spellings: dict[str, str] = field(default_factory=dict)
    """The name of each element as first written, by its lower-case full name."""
    forgotten: dict[str, dict[str, str]] = field(default_factory=dict)
    """What the script wrote for the `_FORGOTTEN_PROPERTIES` of each object, by its lower-case full name."""
    digests: dict[str, str] = field(default_factory=dict)
    """A hash of each file that was read, by its path from the master file's folder."""
    dropped: Counter[str] = field(default_factory=Counter)
    lists_voltage_bases: bool = False
    sets_bus_bases: bool = False
    notes: list[str] = field(default_factory=list)

    @property
    def has_circuit(self) -> bool:
        return any(name.startswith("circuit.") for name in self.spellings)


@cache
def _language() -> tuple[Vocabulary, Vocabulary]:
    with borrow_engine() as engine:
        executive = engine.Executive
        commands = [executive.Command(index + 1) for index in range(executive.NumCommands())]
        return Vocabulary(commands), Vocabulary(executive.Option(index + 1) for index in range(executive.NumOptions()))


@cache
def _properties(kind: str) -> Vocabulary:
    """The properties of a class, in the order that values without a name fill them."""
    with borrow_engine() as engine:
        if kind not in map(str.lower, engine.Basic.Classes()):
            return Vocabulary([])
        engine.Text.Command("New Circuit.probe")
        try:
            engine.Text.Command(f"New {kind}.probe")
        except EngineError:  # A control that lacks its element is refused, but still lists its properties.
            engine.Text.Command("")
        return Vocabulary(engine.Element.AllPropertyNames())


def clean_model(master: Path, repeats: Mapping[str, Sequence[str]] | None = None) -> CleanModel:
    """`repeats` is the `copies` key of a feeder.yaml."""
    cleaner = _Cleaner(master.parent, {locate(file, master.parent): names for file, names in (repeats or {}).items()})
    cleaner.include(master, ())
    if cleaner.problems:
        raise InputError(*cleaner.problems)
    model = cleaner.model if cleaner.model.has_circuit else cleaner.last_cleared
    if model is None:
        fix = "Name the master file: the one with `New Circuit`."
        raise InputError(InputProblem(file=str(master), reason="defines no circuit", fix=fix))
    while model.lines[-1] == SOLVE:  # The base case takes its place.
        del model.lines[-1], model.origins[-1]
    return model


class _Cleaner:
    def __init__(self, folder: Path, repeats: Mapping[Path | None, Sequence[str]]) -> None:
        self.model = CleanModel()
        self.last_cleared: CleanModel | None = None
        """The circuit before the last `Clear`, which is the one meant if a script ends by tidying up."""
        self._repeats = repeats
        self.problems: list[InputProblem] = []
        self._folder = self._top = folder
        self._origin = (folder, 0)
        self._variables: dict[str, str] = {}
        self._copies: dict[Path, str] = {}
        self._active = ""
        self._allows_duplicates = False
        self._bytes = self._files = 0

    def include(self, path: Path, parents: tuple[Path, ...]) -> None:
        if path in parents:
            raise InputError(self._problem(path.name, "redirects to itself", "Remove the circle of redirects."))
        if len(parents) > MAX_REDIRECT_DEPTH:
            raise InputError(self._problem(path.name, f"is past the limit of {MAX_REDIRECT_DEPTH} nested redirects"))
        self._folder = path.parent
        for name in self._repeats.get(path, ["{copy}"]):
            for number, line in statements(self._read(path).decode().replace("{copy}", name)):
                self._origin = (path, number)
                self._statement(self._substitute(line) if "@" in line else line, (*parents, path))

    def _read(self, path: Path, binary: bool = False) -> bytes:
        """A file's content, as UTF-8 unless it is binary."""
        self._files += 1
        self._bytes += path.stat().st_size
        if self._bytes > MAX_MODEL_MB * BYTES_PER_MB or self._files > MAX_FILES:
            reason = f"takes the model past the limit of {MAX_MODEL_MB} MB or {MAX_FILES} files"
            raise InputError(InputProblem(file=str(path), reason=reason))
        content = read_bytes(path, MAX_MODEL_MB) if binary else read_text(path, MAX_MODEL_MB).encode()
        name = Path(os.path.relpath(path, self._top)).as_posix() if path.drive == self._top.drive else path.name
        self.model.digests[name] = hashlib.sha256(content).hexdigest()
        return content

    def _problem(self, value: str, reason: str, fix: str = "") -> InputProblem:
        return InputProblem(file=str(self._origin[0]), line=self._origin[1], value=value, reason=reason, fix=fix)

    def _substitute(self, line: str) -> str:
        line = with_variables(line, self._variables)
        if len(line) > BYTES_PER_MB:
            raise InputError(self._problem("", "grows past the limit of 1 MB for a line with variables"))
        return line

    def _keep(self, line: str) -> None:
        self.model.lines.append(line)
        self.model.origins.append(self._origin)

    def _statement(self, line: str, parents: tuple[Path, ...]) -> None:
        found = parameters(line)
        if not found:
            if SHIFT_COMMENT.fullmatch(line):
                self._keep(line)
            return
        line = line[: found[-1].end]
        head = found[0]
        rest = found[1:]
        if head.name:  # Class.name.property=value
            target, _, name = head.name.rpartition(".")
            start = f"Edit {quoted(self._qualified(target))}" if target else "~"
            self._statement(f"{start} {quoted(name)}={line[head.end - len(head.written) :]}", parents)
            return
        command = _language()[0][head.value]
        if command in ("redirect", "compile") and rest:
            self._redirect(line, rest, parents, stay=command == "compile")
        elif command in ("new", "edit", "batchedit") and rest:
            self._element(command, line, rest, parents)
        elif command in ("more", "m", "~"):
            self._define(line, rest)
        elif command in ("set", "solve"):
            self._options(rest)
            if command == "solve" and self.model.lines[-1:] != [SOLVE]:
                self._keep(SOLVE)
        elif command in ("buscoords", "latlongcoords") and rest:
            self._coordinates(command, line, rest)
        elif command in ("clear", "clearall"):
            frequency = [kept for kept in self.model.lines if kept.startswith("Set defaultbasefrequency")]
            self.last_cleared = self.model if self.model.has_circuit else self.last_cleared
            self.model = CleanModel(dropped=self.model.dropped, digests=self.model.digests)
            self._copies = {}
            self._allows_duplicates = False
            for kept in frequency[-1:]:
                self._keep(kept)
        elif command == "var":
            self._variables |= {parameter.name.lower(): parameter.value for parameter in rest}
        elif command == "cd" and rest:
            self._change_folder(rest[0].value)
        elif command in _SPELT_OUT:
            self._keep(_SPELT_OUT[command])
        elif command in _KEPT:
            self._active = self._qualified(rest[0].value) if rest and "." in rest[0].value else self._active
            self.model.sets_bus_bases |= command == "setkvbase"
            self._keep(line)
        elif command == SOLVE_DIRECT.lower():
            return
        elif command:
            self.model.dropped[command] += 1
        else:
            fix = suggest(head.value, _language()[0].words, "Start a comment with !.")
            self.problems.append(self._problem(head.value, "is not an OpenDSS command", fix))

    def _element(self, command: str, line: str, rest: list[Parameter], parents: tuple[Path, ...]) -> None:
        name = self._active = self._qualified(rest[0].value)
        if re.search(r"\.\.[\\/]", name):  # OpenDSS names its output files after elements.
            self.problems.append(self._problem(name, "is a path, not a name", "Rename it."))
        if command != "new":
            self._define(line, rest[1:], is_batch=command == "batchedit")
        elif name.lower() not in self.model.spellings:
            self.model.spellings[name.lower()] = name.partition(".")[2]
            if name.lower().startswith("linecode."):
                self._keep(f"{line[: rest[0].end]} {_NO_RATINGS}")
                self._statement(f"~ {line[rest[0].end :]}", parents)
            else:
                self._define(line, rest[1:])
        elif self._allows_duplicates and "enabled" in _properties(name.partition(".")[0].lower()).words:
            others = (f"{name}_{number}" for number in itertools.count(2))
            other = next(one for one in others if one.lower() not in self.model.spellings)
            text = f"{name} is defined again under AllowDuplicates; that one is called {other}."
            of_many = "elements repeat a name under AllowDuplicates, and are given these"
            self.model.notes.append(element_note(text, other, of_many))
            self._statement(f"New {quoted(other)} {line[rest[0].end :]}", parents)
        else:
            text = f"{name} is defined twice; as in OpenDSS, the second edits the first."
            of_many = "elements are defined twice, and as in OpenDSS the second edits the first"
            self.model.notes.append(element_note(text, name, of_many))
            self._statement(f"Edit {line[rest[0].start :]}", parents)

    def _qualified(self, name: str) -> str:
        return name if "." in name else f"{self._active.partition('.')[0]}.{name}"

    def _change_folder(self, written: str) -> None:
        # Old models often change to a folder on their author's machine; their files are beside them now.
        folder = locate(written, self._folder)
        self._folder = folder if folder and folder.is_dir() else self._folder

    def _find(self, written: str, suffixes: tuple[str, ...] = ("",)) -> Path | None:
        places = [written + suffix for suffix in suffixes]
        if re.match(r"[A-Za-z]:[\\/]|\\\\", written):
            parts = re.split(r"[\\/]+", written)
            places += ["/".join(parts[start:]) for start in range(1, len(parts))]
        for place in places:
            if (path := locate(place, self._folder)) and path.is_file():
                if not place.startswith(written):
                    text = f"{written} does not exist, so {place} beside the model was read."
                    of_many = "files are not where the model says, so those beside it were read"
                    self.model.notes.append(element_note(text, place, of_many))
                return path
        return None

    def _find_named(self, line: str, rest: list[Parameter], suffixes: tuple[str, ...]) -> Path | None:
        unquoted_with_spaces = line[rest[0].start :]
        return self._find(rest[0].value, suffixes) or self._find(unquoted_with_spaces, suffixes)

    def _missing(self, written: str) -> None:
        near = [path.name for path in self._folder.iterdir()]
        self.problems.append(self._problem(written, "does not exist", suggest(written, near, "Check the path.")))

    def _redirect(self, line: str, rest: list[Parameter], parents: tuple[Path, ...], stay: bool) -> None:
        path = self._find_named(line, rest, ("", ".dss"))
        folder = self._folder
        if path is None:
            self._missing(rest[0].value)
            return
        self.include(path, parents)
        self._folder = self._folder if stay else folder

    def _coordinates(self, command: str, line: str, rest: list[Parameter]) -> None:
        path = self._find_named(line, rest, ("",))
        if path is None:
            text = f"The bus coordinates in {rest[0].value} were not found and are left out."
            of_many = "files of bus coordinates were not found, and are left out"
            self.model.notes.append(element_note(text, rest[0].value, of_many))
            return
        for _, row in statements(self._read(path).decode()):
            cells = [cell.value for cell in parameters(row.replace(";", " "))]
            if len(cells) >= 3 and all(re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", cell, re.I) for cell in cells[1:3]):
                x, y = (cells[2], cells[1]) if command == "latlongcoords" else (cells[1], cells[2])
                self.model.coordinates.append(f"{quoted(cells[0])},{x},{y}")

    def _options(self, options: list[Parameter]) -> None:
        for parameter in options:
            option = _language()[1][parameter.name]
            if option in PLAYED_OPTIONS:
                self.model.lists_voltage_bases |= option == "voltagebases"
                self._active = self._qualified(parameter.value) if option in ("element", "object") else self._active
                self._active = f"{parameter.value}." if option in ("type", "class") else self._active
                self._keep(f"Set {option}={parameter.written}")
            elif option == "allowduplicates":
                self._allows_duplicates = parameter.value.lower().startswith(("y", "t"))
            elif option == "datapath":
                self._change_folder(parameter.value)
            elif parameter.name:
                self.model.dropped[f"set {option or parameter.name}"] += 1

    def _define(self, line: str, given: list[Parameter], is_batch: bool = False) -> None:
        """Keep a definition, with its data files copied and its file-writing properties turned off."""
        kind = self._active.partition(".")[0].lower()
        properties = _properties("vsource" if kind == "circuit" else kind)
        name: str | None = None
        edits = []
        for parameter in given:
            if parameter.name:
                name = properties[parameter.name]
            else:
                position = properties.words.index(name) + 1 if name else 0
                name = properties.words[position] if position < len(properties.words) else None
            if name in _FORGOTTEN_PROPERTIES or name == "like":
                for element in self._matching() if is_batch else [self._active.lower()]:
                    self._remember(element, name, parameter.value)
            may_change = name in _CHECKED_PROPERTIES or "=" in parameter.written
            if may_change and (replacement := self._checked(kind, name, parameter)) is not None:
                edits.append((parameter, replacement))
        for parameter, replacement in reversed(edits):
            line = line[: parameter.start] + replacement + line[parameter.end :]
        self._keep(line)

    def _matching(self) -> list[str]:
        """The elements that the present `BatchEdit` names. Its pattern may match anywhere in a name."""
        kind, _, pattern = self._active.partition(".")
        try:
            matches = re.compile(pattern, re.I).search
        except re.error:
            return []
        of_kind = (name for name in self.model.spellings if name.startswith(f"{kind.lower()}."))
        return [name for name in of_kind if matches(name.partition(".")[2])]

    def _remember(self, element: str, name: str, value: str) -> None:
        if name == "like":
            original = f"{element.partition('.')[0]}.{value.lower()}"
            self.model.forgotten[element] = dict(self.model.forgotten.get(original, {}))
        else:
            self.model.forgotten.setdefault(element, {})[name] = value

    def _checked(self, kind: str, name: str | None, parameter: Parameter) -> str | None:
        """What to write instead of this parameter; None to leave it."""
        value = parameter.value
        if name == "action" and kind == "fuse":  # The engine corrupts its memory on this older form of State.
            return f"state=[{' '.join(['open' if value.lower().startswith('o') else 'closed'] * _MOST_FUSE_PHASES)}]"
        if name in _PROGRAM_PROPERTIES and value.strip().lower() not in ("", "none"):
            fix = "Use one of OpenDSS's own models for this element."
            self.problems.append(self._problem(f"{name}={value}", "would load a program, which is not allowed", fix))
        elif name == "debugtrace" or name == "memorymapping":
            return f"{name}=no"
        elif name == "action" and kind in _WRITING_CLASSES and not value.lower().startswith("n"):
            self.model.dropped[f"{kind} action"] += 1
            return ""
        elif name in _FILE_PROPERTIES:
            return f"{name}={self._copy(value, binary=name[:3] in ('sng', 'dbl'))}"
        elif "=" in value and (match := _FILE_IN_ARRAY.match(value)):
            copy = self._copy(parameters(match[2])[0].value, binary=not match[1].strip().lower().startswith("file"))
            return f"{parameter.name or name}=({match[1]}{copy}{value[match.end() :]})"
        return None

    def _copy(self, written: str, binary: bool) -> str:
        path = self._find(written)
        if path is None:
            self._missing(written)
            return ""
        if path not in self._copies:
            name = self._copies[path] = f"data{len(self._copies) + 1}.{'bin' if binary else 'csv'}"
            self.model.data_files[name] = self._read(path, binary)
        return self._copies[path]
