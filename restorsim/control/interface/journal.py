"""Where a controller notes what it did, and why."""

from __future__ import annotations

from typing import Any


class Journal:
    """A controller that has one as `journal` gets its notes into events.csv and its figures into the summary."""

    def __init__(self) -> None:
        self.notes: list[tuple[str, str]] = []
        self.metrics: dict[str, Any] = {}

    def note(self, kind: str, text: str) -> None:
        if (kind, text) not in self.notes:
            self.notes.append((kind, text))
            self.count(kind)

    def count(self, name: str) -> None:
        self.metrics[name] = self.metrics.get(name, 0) + 1
