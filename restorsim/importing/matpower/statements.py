"""Splitting the text of a MATLAB or Octave file into statements."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from restorsim.errors import InputError, InputProblem

_CLOSING = {"[": "]", "{": "}", "(": ")"}
_PIECE = re.compile(
    r"""
      (?P<string> "(?:[^"\n]|"")*" | '(?:[^'\n]|'')*' )
    | (?P<comment> [%\#].* )
    | (?P<continuation> \.\.\..*\n )
    | (?P<opening> [\[{(] )
    | (?P<closing> [\]})]'* )
    | (?P<separator> [;,\n] )
    | (?P<comparison> [=~!<>]= )
    | (?P<assignment> = )
    | (?P<stray_quote> ['"] )
    | (?P<other> (?: \w'* | \.(?!\.\.)'* | [^\w.'"%\#\[\]{}();,\n=~!<>] )+ | . )
    """,
    re.VERBOSE,
)
"""A quote straight after a name, a number or a closing bracket is a transpose, and starts no string."""


class Statement(NamedTuple):
    line: int
    """Where it starts."""
    text: str
    """Without comments. Inside brackets, the end of a line has become a semicolon."""


class _Bracket(NamedTuple):
    sign: str
    line: int


def statements(text: str, path: Path) -> Iterator[Statement]:
    """In order. Text past the last one that is asked for is not judged."""
    brackets: list[_Bracket] = []
    pieces: list[str] = []
    line = 1
    first_line = 1

    def problem(at_line: int, reason: str) -> InputError:
        return InputError(InputProblem(file=str(path), line=at_line, reason=reason))

    def never_closed() -> InputError:
        return problem(brackets[-1].line, f"has a {brackets[-1].sign} that is never closed")

    for match in _PIECE.finditer(_without_block_comments(text, path) + "\n\n"):
        piece = match[0]
        ends_statement = match.lastgroup == "separator" and not brackets
        match match.lastgroup:
            case "comment":
                continue
            case "stray_quote":
                raise problem(line, f"has a {piece} that is never closed")
            case "opening":
                brackets.append(_Bracket(piece, line))
            case "closing":
                if not brackets:
                    raise problem(line, f"has a {piece[0]} that closes nothing")
                if piece[0] != _CLOSING[brackets[-1].sign]:
                    raise never_closed()
                brackets.pop()
            case "assignment" if brackets and brackets[-1].sign != "(":
                raise never_closed()

        if ends_statement:
            if statement := "".join(pieces).strip():
                yield Statement(first_line, statement)
            pieces = []
        else:
            pieces.append(" " if match.lastgroup == "continuation" else piece.replace("\n", ";"))
        line += piece.count("\n")
        if ends_statement:
            first_line = line
    if brackets:
        raise never_closed()


def _without_block_comments(text: str, path: Path) -> str:
    """Their lines are left empty, so that the others keep their numbers. Such comments can be nested."""
    kept = []
    opened_at: list[int] = []
    for number, line in enumerate(re.split(r"\r\n?|\n", text), start=1):
        if line.strip() in ("%{", "#{"):
            opened_at.append(number)
        kept.append("" if opened_at else line)
        if opened_at and line.strip() in ("%}", "#}"):
            opened_at.pop()
    if opened_at:
        raise InputError(
            InputProblem(file=str(path), line=opened_at[-1], reason="has a block comment that is never closed")
        )
    return "\n".join(kept)
