"""The OpenDSS command language: comments, tokens and abbreviations."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

_TOKEN = re.compile(
    r"""[\s,]*(?:(?P<comment>!|//)|(?P<equals>=)|"""
    r"""(?P<text>"[^"]*"?|'[^']*'?|\([^)]*\)?|\[[^\]]*\]?|\{[^}]*\}?|(?:[^\s,=!/]|/(?!/))+))"""
)
# Most lines are words and `name=value` pairs with spaces between, and need no more than one match for each.
_PLAIN_VALUE = r"""[\w.+%~-]+|"[^"]*"|\([^)]*\)|\[[^\]]*\]"""
_PLAIN_PARAMETER = re.compile(rf"(?:([\w.%]+)=)?({_PLAIN_VALUE})")
_PLAIN_LINE = re.compile(rf"(?:(?:[\w.%]+=)?(?:{_PLAIN_VALUE})(?:[\s,]+|$))*")
_VARIABLE = re.compile(r"""(?<![^\s,|=("'\[{])@[^\s,|.^)"'\]}]+""")
_DOS_END_OF_FILE = "\x1a"
_CLOSERS = {'"': '"', "'": "'", "(": ")", "[": "]", "{": "}"}


class Parameter(NamedTuple):
    """One `name=value` or bare value, as written, and where it lies in its line."""

    name: str
    written: str
    start: int
    end: int

    @property
    def value(self) -> str:
        closer = _CLOSERS.get(self.written[:1])
        return self.written[1:].removesuffix(closer) if closer else self.written


_parameter = Parameter._make


def statements(text: str) -> Iterator[tuple[int, str]]:
    """Each line outside block comments, with its number. OpenDSS knows a block comment only at a line's start."""
    in_comment = False
    for number, line in enumerate(text.replace(_DOS_END_OF_FILE, "").split("\n"), start=1):
        in_comment = in_comment or line.lstrip().startswith("/*")
        if in_comment:
            in_comment = "*/" not in line
        elif line := line.strip():
            yield number, re.sub(r"^~(?=\S)", "~ ", line) if line[0] == "~" else line


def parameters(line: str) -> list[Parameter]:
    """The parameters of a line, up to any comment. The first is the command."""
    if _PLAIN_LINE.fullmatch(line):
        return [_parameter((one[1] or "", one[2], *one.span())) for one in _PLAIN_PARAMETER.finditer(line)]
    found: list[Parameter] = []
    awaits_value = False
    for token in _TOKEN.finditer(line):
        if token.lastgroup == "comment":
            break
        if token.lastgroup == "equals":
            if found and not awaits_value:
                found[-1] = Parameter(found[-1].value, "", found[-1].start, token.end())
                awaits_value = True
        elif awaits_value:
            found[-1] = Parameter(found[-1].name, token["text"], found[-1].start, token.end())
            awaits_value = False
        else:
            found.append(Parameter("", token["text"], token.start("text"), token.end()))
    return found


def with_variables(line: str, variables: Mapping[str, str]) -> str:
    """As OpenDSS does, replace each `@name` that starts a value or an item of a list, and keep what follows a dot."""
    for parameter in reversed(parameters(line)):
        value = _VARIABLE.sub(lambda name: variables.get(name[0].lower(), name[0]), parameter.value)
        if value != parameter.value:
            line = line[: parameter.end - len(parameter.written)] + quoted(value) + line[parameter.end :]
    return line


class Vocabulary:
    """Words that may be abbreviated. As in OpenDSS, an exact match wins, then the first word with that start."""

    def __init__(self, words: Iterable[str]) -> None:
        self.words = [word.lower() for word in words]
        self._known: dict[str, str | None] = {word: word for word in self.words}

    def __getitem__(self, typed: str) -> str | None:
        typed = typed.lower()
        if typed not in self._known:
            self._known[typed] = next((word for word in self.words if typed and word.startswith(typed)), None)
        return self._known[typed]


def quoted(text: str) -> str:
    """Text as one OpenDSS token, whatever spaces or marks it holds."""
    if re.fullmatch(r"[\w.\-]+", text):
        return text
    for opener, closer in _CLOSERS.items():
        if closer not in text and "\n" not in text:
            return f"{opener}{text}{closer}"
    raise ValueError(f"{text!r} cannot be written in an OpenDSS command")
