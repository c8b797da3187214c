"""Input mistakes as data, collected and raised together."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

_LONGEST_VALUE = 80
_NAMES_SHOWN = 5
_LEADING_ZEROS = re.compile(r"(?<!\d)0+(?=\d)")


@dataclass(frozen=True, kw_only=True)
class InputProblem:
    """One mistake: where it is, what is wrong, and what to do about it."""

    reason: str
    fix: str = ""
    file: str = ""
    line: int | None = None
    key: str = ""
    value: object = None

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}" if self.file and self.line else self.file
        value = "" if self.value is None else str(self.value)
        if len(value) > _LONGEST_VALUE:
            value = value[:_LONGEST_VALUE] + "..."
        subject = " = ".join(part for part in (self.key, value) if part)
        sentence = f"{subject} {self.reason}. {self.fix}".strip()
        return f"{place}: {sentence}" if place else sentence


class InputError(ValueError):
    """The input cannot be used; `problems` lists every mistake found."""

    def __init__(self, *problems: InputProblem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


def suggest(typed: str, known: Iterable[str], otherwise: str = "") -> str:
    """Offer the known name nearest to a misspelt one or, when none is near, `otherwise` or the choices."""
    by_lower = {name.lower(): name for name in known}
    # A spreadsheet drops leading zeros, so 07 is nearer to 007 than to 107.
    unpadded = _LEADING_ZEROS.sub("", typed.lower())
    but_for_zeros = [name for name in by_lower if _LEADING_ZEROS.sub("", name) == unpadded]
    nearest = difflib.get_close_matches(typed.lower(), but_for_zeros or by_lower, n=1) or but_for_zeros
    if nearest:
        return f"Did you mean {by_lower[nearest[0]]}?"
    return otherwise or f"Use one of: {', '.join(by_lower.values())}."


def some_of(names: Sequence[str]) -> str:
    """The first few names of a list, for a message."""
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(names[:_NAMES_SHOWN]) + more


def counted(count: int, one: str, many: str = "") -> str:
    """As in "1 line has" and "2 lines have". Without `many`, the plural adds an s."""
    return f"1 {one}" if count == 1 else f"{count:,} {many or one + 's'}"
