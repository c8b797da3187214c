"""Matching the names people write to the elements of a model."""

from __future__ import annotations

import re
from collections.abc import Iterable

from restorsim.errors import InputProblem, suggest
from restorsim.network.topology.network import Network
from restorsim.scenario.document import Written


class NameIndex:
    """Finds elements by full or short name, in any letter case, and notes each name that it cannot find."""

    def __init__(self, names: Iterable[str], noun: str, problems: list[InputProblem]) -> None:
        self._names = list(names)
        self._noun = noun
        self._problems = problems
        self._by_key: dict[str, list[str]] = {}
        for name in self._names:
            for key in {name.lower(), name.partition(".")[2].lower() or name.lower()}:
                self._by_key.setdefault(key, []).append(name)

    def one(self, written: Written) -> str | None:
        found = self._by_key.get(written.value.lower(), [])
        if len(found) > 1:
            self._problems.append(written.problem("is ambiguous", f"Write {' or '.join(found)}."))
        elif not found:
            self._note_missing(written)
        return found[0] if len(found) == 1 else None

    def matching(self, entries: Iterable[Written]) -> list[str]:
        """Every name that the entries match, where * stands for any text."""
        found: list[str | None] = []
        for written in entries:
            if "*" not in written.value:
                found.append(self.one(written))
                continue
            matches = self.like(written.value)
            if not matches:
                self._note_missing(written)
            found += matches
        return list(dict.fromkeys(filter(None, found)))

    def like(self, text: str) -> list[str]:
        """The names that a text matches, with no note if there is none."""
        if "*" not in text:
            return list(self._by_key.get(text.lower(), ()))
        pattern = re.compile(".*".join(map(re.escape, re.split(r"\*+", text.lower()))))
        return [name for key, names in self._by_key.items() if pattern.fullmatch(key) for name in names]

    def _note_missing(self, written: Written) -> None:
        typed = written.value
        if "." not in typed and self._names and "." in self._names[0]:
            kinds = [name.partition(".")[0] for name in self._names]
            typed = f"{max(sorted(set(kinds)), key=kinds.count)}.{typed}"
        fix = suggest(typed, self._names, "`restorsim inspect` shows what the feeder has.")
        self._problems.append(written.problem(f"is not a {self._noun} of this feeder", fix))


def line_names(network: Network, problems: list[InputProblem]) -> NameIndex:
    return NameIndex((branch.name for branch in network.branches if branch.kind == "line"), "line", problems)
