"""Commands for people to paste, written so that sh, cmd.exe and PowerShell all read them alike."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Iterable
from pathlib import PurePath

_PLAIN = r"\w./:=+-"
_LIVE_IN_DOUBLE_QUOTES = re.compile(r'["`\u201c-\u201e\x00-\x1f]|[$%!](?! )|\\(?!\w)')
"""What one of the shells expands or takes as an escape there. PowerShell also ends a string at a curly quote."""
_STARTS_AN_EXPANSION = "$%!"


def _fits_double_quotes(text: str) -> bool:
    """Whether every shell takes it literally between double quotes."""
    return not _LIVE_IN_DOUBLE_QUOTES.search(text)


def argument(text: str) -> str:
    """One argument. Text that no spelling gets through all three shells is quoted for sh."""
    # PowerShell cuts a bare word that starts with a hyphen at its first dot.
    if re.fullmatch(f"[{_PLAIN}]+", text) and not text.startswith("-"):
        return text
    if _fits_double_quotes(text):
        return f'"{text}"'
    # In a"$"b, a quote follows the sign at once, so no shell finds a variable's name after it.
    # PowerShell joins such pieces only if the first is bare.
    odd_runs = re.findall(f"[^{_PLAIN}]+", text)
    signs_end_their_runs = all(_fits_double_quotes(re.sub(f"[{_STARTS_AN_EXPANSION}]\\Z", "", run)) for run in odd_runs)
    if signs_end_their_runs and re.match(r"[\w./]", text):
        return re.sub(f"[^{_PLAIN}]+", r'"\g<0>"', text)
    return shlex.quote(text)


def shown_path(path: PurePath) -> str:
    """As a command takes it: one that starts with a hyphen would be read as an option."""
    return f"./{path.as_posix()}" if str(path).startswith("-") else str(path)


def run_command(subject: str | PurePath, options: Iterable[tuple[str, object]] = ()) -> str:
    """`restorsim run` on a file or a folder. An option whose value is None is left out."""
    # Windows takes forward slashes too, and sh would take a backslash for an escape.
    path = str(subject).replace(os.sep, "/")
    # A first character such as - or ~ means something to the command or to a shell.
    words = ["restorsim", "run", argument(path if re.match(r"[\w./]", path) else f"./{path}")]
    words += [f"{name} {argument(str(value))}" for name, value in options if value is not None]
    return " ".join(words)
