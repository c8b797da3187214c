"""Telling which sections were fed by another route without their protection's reach being judged."""

from __future__ import annotations

from collections.abc import Iterator

from restorsim.errors import some_of
from restorsim.network.flows.reach import Findings, Unjudged


class ReachNotes:
    """Each section is named once for each reason."""

    def __init__(self) -> None:
        self._told: set[tuple[Unjudged, str]] = set()

    def new_in(self, findings: Findings) -> Iterator[str]:
        untold = [one for one in findings.unjudged if one not in self._told]
        self._told.update(untold)
        for reason in Unjudged:
            if sections := [section for why, section in untold if why is reason]:
                yield f"Protection's reach is not judged in these sections, since {reason.value}: {some_of(sections)}."
