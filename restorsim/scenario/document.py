"""A YAML file as plain data that remembers its line numbers.

Scalars stay text until the schema says what they are, so `013`, `1_4`, `1e3` and `no` remain bus names.
"""

from __future__ import annotations

import contextlib
import copy
import json
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import yaml

from restorsim.errors import InputError, InputProblem
from restorsim.importing.reading import is_net, net_as_file
from restorsim.scenario.decimal_commas import doubtful_items, rejoined_pairs
from restorsim.scenario.sheet_reader.sheets import Frame, is_frame
from restorsim.text import read_text

MAX_FILE_MB = 1
MAX_VALUES = 100_000
SAVED_MARK = "# Saved by RestorSim.\n"
_SAVED_ALLOWANCE = 20
"""A file that starts with the mark may be so many times larger, since it spells out every cell of the tables."""
MAX_DEPTH = 30
OVERRIDE = "--set"

Key = tuple[str | int, ...]


class Unquoted(str):
    """A scalar written without quotes: a name, a number or a truth value, depending on its key."""


class SplitNumber(Unquoted):
    """Digits beside a comma that may be a decimal mark, as in `[0,6, 0,8]`. They can be a name, but no number."""

    written: str
    """The digits on both sides, with the comma."""

    @classmethod
    def of(cls, text: str, written: str) -> SplitNumber:
        number = cls(text)
        number.written = written
        return number


def typed(value: Any) -> Any:
    """Read unquoted scalars as numbers and truth values, for keys that have no schema."""
    if isinstance(value, Mapping):
        return {str(key): typed(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [typed(item) for item in value]
    if not isinstance(value, Unquoted):
        return value
    if value.lower() in ("true", "false"):
        return value.lower() == "true"
    if re.fullmatch(r"[-+]?(0|[1-9]\d*)", value):
        return int(value)
    if re.fullmatch(r"[-+]?((\d+\.\d*|\.\d+)(e[-+]?\d+)?|\d+e[-+]?\d+|\.inf)", value.lower()):
        return float(value.lower().replace(".inf", "inf"))
    return str(value)


def as_yaml(value: Any) -> str:
    """On one line, as `--set` reads it."""
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{json.dumps(str(key))}: {as_yaml(item)}' for key, item in value.items())}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_yaml, value))}]"
    if isinstance(value, Unquoted):
        return str(value) if re.fullmatch(r"[\w.+-]+", value) else json.dumps(value)
    return (
        json.dumps(value, default=str).replace("Infinity", ".inf") if not isinstance(value, str) else json.dumps(value)
    )


def as_override(key: str, written: str) -> str:
    """KEY=VALUE for a value from `as_yaml`. Its strings get single quotes: no double quote gets through every shell."""

    def single_quoted(string: re.Match[str]) -> str:
        text: str = json.loads(string[0])
        return "'" + text.replace("'", "''") + "'" if text.isprintable() else string[0]

    return key + "=" + re.sub(r'"(\\.|[^"\\])*"', single_quoted, written)


def key_text(key: Key) -> str:
    """('faults', 0, 'element') as faults[0].element."""
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key).lstrip(".")


@dataclass(frozen=True)
class Document:
    """Parsed YAML, the folder its paths are relative to, and the file and line of each key."""

    data: dict[str, Any]
    file: str
    folder: Path
    places: Mapping[Key, tuple[str, int | None]] = field(default_factory=dict)
    problems: tuple[InputProblem, ...] = ()
    resolve_tables: Callable[[Any], Any] | None = None
    """From a loaded scenario to one whose tables have become keys. That takes its model, so `sim` supplies it."""

    def place(self, key: Key) -> tuple[str, int | None]:
        """Where a key was written or, if it was not, its nearest parent."""
        while key and key not in self.places:
            key = key[:-1]
        return self.places.get(key, (self.file, None))

    def problem(self, key: Key, value: object, reason: str, fix: str = "") -> InputProblem:
        file, line = self.place(key)
        return InputProblem(file=file, line=line, key=key_text(key), value=value, reason=reason, fix=fix)

    def folder_of(self, key: Key) -> Path:
        """The folder that the path under this key starts from: an override's is the working directory."""
        file = self.place(key)[0]
        return Path.cwd() if file.startswith("--") else self.folder if file == self.file else Path(file).parent

    def with_values(self, values: Mapping[str, Any], place: tuple[str, int | None] = (OVERRIDE, None)) -> Document:
        """A copy with dotted keys such as clpu.peak or faults[0].element set."""
        data = copy.deepcopy(self.data)
        places = dict(self.places)
        for dotted, value in values.items():
            key = tuple(int(part) if part.isdecimal() else part for part in re.findall(r"[^.\[\]]+", dotted.strip()))
            try:
                _assign(data, key, copy.deepcopy(with_nets_as_files(value)))
            except (IndexError, TypeError, AttributeError):
                reason = "does not lead to a value"
                fix = "Write keys like clpu.peak or faults[0].element."
                raise InputError(
                    InputProblem(file=place[0], line=place[1], key=dotted, reason=reason, fix=fix)
                ) from None
            places = {known: at for known, at in places.items() if known[: len(key)] != key} | {key: place}
            for length in range(1, len(key)):
                places.setdefault(key[:length], place)
        return replace(self, data=data, places=places)


@dataclass(frozen=True)
class Written:
    """A value with the place it was written, so that a mistake found later can point there."""

    value: Any
    document: Document
    key: Key

    def problem(self, reason: str, fix: str = "") -> InputProblem:
        value = list(self.value) if isinstance(self.value, tuple) else self.value
        return self.document.problem(self.key, str(value), reason, fix)

    def at(self, part: str | int) -> Written:
        value = self.value[part] if isinstance(part, int) else getattr(self.value, part)
        return Written(value, self.document, (*self.key, part))

    def items(self) -> Iterator[Written]:
        return map(self.at, range(len(self.value)))


def with_nets_as_files(value: Any) -> Any:
    """A document holds plain data, so each pandapower network in it is put in a file, and each DataFrame named."""
    if is_frame(value):
        return Frame.of(value)
    if type(value) is tuple:
        return tuple(map(with_nets_as_files, value))
    if is_net(value):
        return str(net_as_file(value))
    if type(value) is dict:
        return {key: with_nets_as_files(item) for key, item in value.items()}
    return list(map(with_nets_as_files, value)) if type(value) is list else value


def _assign(data: Any, key: Key, value: Any) -> None:
    for part in key[:-1]:
        if isinstance(part, str) and data.get(part) is None:
            data[part] = {}
        elif isinstance(part, int) and not isinstance(data, list):
            raise IndexError(part)
        data = data[part]
    data[key[-1]] = value


def read_document(path: Path) -> Document:
    """Parse a file whose top level is a mapping."""
    allowance = _SAVED_ALLOWANCE if _is_saved(path) else 1
    reader = _Reader(str(path), allowance * MAX_VALUES)
    data = reader.parse(read_text(path, allowance * MAX_FILE_MB))
    if not isinstance(data, dict):
        reason = "is empty" if data is None else "does not hold keys and values"
        raise InputError(InputProblem(file=str(path), reason=reason, fix="Write one `key: value` on each line."))
    return Document(data, str(path), path.parent, reader.places, tuple(reader.problems))


def _is_saved(path: Path) -> bool:
    mark = SAVED_MARK.strip().encode()
    with contextlib.suppress(OSError):  # Reading the file says what is wrong with it.
        if path.is_file():
            with path.open("rb") as file:
                return file.read(len(mark)) == mark
    return False


def parse_overrides(assignments: list[str]) -> dict[str, Any]:
    """Turn KEY=VALUE arguments into dotted keys and YAML values."""
    values = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            fix = "For example: --set clpu.peak=1.5"
            raise InputError(InputProblem(file=OVERRIDE, value=assignment, reason="is not KEY=VALUE", fix=fix))
        reader = _Reader(f"{OVERRIDE} {key}")
        values[key.strip()] = reader.parse(text)
        if reader.problems:
            raise InputError(*reader.problems)
    return values


class _Reader:
    def __init__(self, file: str, max_values: int = MAX_VALUES) -> None:
        self.file = file
        self._max_values = max_values
        self.places: dict[Key, tuple[str, int | None]] = {}
        self.problems: list[InputProblem] = []
        self._values = 0

    def parse(self, text: str) -> Any:
        text = "\n".join(map(_without_harmless_tabs, text.split("\n")))
        try:
            self._check_depth(text)
            root = yaml.compose(text, Loader=yaml.SafeLoader)
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line + 1 if error.problem_mark else None
            if "nesting depth" in str(error.problem):
                raise self._too_deep(line) from None
            raise self._refusal(*_syntax_problem(error, line, text.split("\n"))) from None
        except yaml.YAMLError as error:
            raise self._refusal(None, f"is not valid YAML: {str(error).splitlines()[0]}") from None
        return None if root is None else self._convert(root, (), 0)

    def _check_depth(self, text: str) -> None:
        depth = 0
        for event in yaml.parse(text, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader)):
            if isinstance(event, yaml.AliasEvent):  # Aliases could make a short file take long to refuse.
                self._max_values = MAX_VALUES
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_DEPTH:
                raise self._too_deep(event.start_mark.line + 1 if event.start_mark else None)

    def _refusal(self, line: int | None, reason: str, fix: str = "") -> InputError:
        return InputError(InputProblem(file=self.file, line=line, reason=reason, fix=fix))

    def _too_deep(self, line: int | None) -> InputError:
        return self._refusal(line, f"nests past the limit of {MAX_DEPTH} levels", "Does an alias contain itself?")

    def _convert(self, node: yaml.Node, key: Key, depth: int) -> Any:
        line = node.start_mark.line + 1
        self._values += 1
        if self._values > self._max_values:
            raise self._refusal(line, f"expands past the limit of {self._max_values} values", "Use fewer aliases.")
        if depth > MAX_DEPTH:
            raise self._too_deep(line)
        if not node.tag.startswith("tag:yaml.org,2002:") or "python" in node.tag:
            raise self._refusal(line, f"uses the tag {node.tag}", "Remove the tag, or put the text in quotes.")
        if key:
            self.places.setdefault(key, (self.file, line))
        if isinstance(node, yaml.SequenceNode):
            items = [self._convert(item, (*key, index), depth + 1) for index, item in enumerate(node.value)]
            for index, written in doubtful_items(node).items():
                items[index] = SplitNumber.of(items[index], written)
            return items
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, key, depth)
        assert isinstance(node, yaml.ScalarNode)
        if node.style:
            return node.value
        return None if node.tag.endswith(":null") else Unquoted(node.value)

    def _mapping(self, node: yaml.MappingNode, key: Key, depth: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for name_node, value_node in rejoined_pairs(node):
            line = name_node.start_mark.line + 1
            name = name_node.value
            if not isinstance(name, str):
                raise self._refusal(line, "has a list or mapping where a key should be")
            if name_node.tag.endswith(":merge"):
                for part in value_node.value if isinstance(value_node, yaml.SequenceNode) else [value_node]:
                    if not isinstance(part, yaml.MappingNode):
                        raise self._refusal(line, "merges something that is not a mapping")
                    merged = self._convert(part, key, depth + 1) | merged
            elif name in own:
                reason = f"is given twice, first on line {self.places[*key, name][1]}"
                self.problems.append(
                    InputProblem(file=self.file, line=line, key=key_text((*key, name)), reason=reason, fix="Keep one.")
                )
            else:
                self.places[*key, name] = (self.file, line)
                own[name] = self._convert(value_node, (*key, name), depth + 1)
        return merged | own


def _without_harmless_tabs(line: str) -> str:
    """The parser takes no tab between tokens, though only one in the indentation leaves the meaning in doubt."""
    content = line.lstrip(" \t")
    indentation = line[: len(line) - len(content)]
    if not content or content.startswith("#"):
        indentation = indentation.replace("\t", " ")
    return indentation + content.replace("\t", " ")


def _syntax_problem(error: yaml.MarkedYAMLError, line: int | None, lines: list[str]) -> tuple[int | None, str, str]:
    """The line, reason and fix. The parser often stops a line after the slip, and names only its effect."""
    if "another document" in str(error.problem):
        return line, "starts a second YAML document", "Remove the --- line, or keep one document in each file."
    written = "".join(lines[line - 1 : line]) if line else ""
    if written.startswith("```"):
        return line, "is a Markdown fence, not YAML", "Remove the lines that start with ```."
    if "\t" in written:
        return line, "is indented with a tab", "Indent with spaces."
    if "flow" not in (error.context or "") and "quoted" not in (error.context or ""):
        begun = error.context_mark.line + 1 if error.context_mark else None
        for number in filter(None, (line, begun, line and line - 1)):
            if slip := re.match(r"[ -]*([a-z_][\w.]+)(:(?=\S)| *=)", "".join(lines[number - 1 : number]), re.I):
                reason = "has no space after its colon" if slip[2] == ":" else "has = in place of a colon"
                return number, reason, f"Write `{slip[1]}: value`."
    return line, f"is not valid YAML: {error.problem}", _syntax_fix(error)


def _syntax_fix(error: yaml.MarkedYAMLError) -> str:
    if "quoted scalar" in (error.context or "") and "end of stream" not in str(error.problem):
        return "A backslash inside double quotes is an escape: use single quotes or none."
    if "alias" in f"{error.context} {error.problem}":
        return "Put a name that starts with * in quotes."
    return "Check the brackets and colons, and indent with spaces, not tabs."
