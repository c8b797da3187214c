"""What the diagram marks besides faults and violations: tripped and blocked devices, regulators at neutral, clocks."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from restorsim.network.topology.network import Network
from restorsim.records.breaches import is_trip_on_load
from restorsim.records.emergency_time import stretches
from restorsim.records.run import Run

CAUTION_LABELS = {
    "tripped": "Tripped on load",
    "blocked": "Trip on load blocked",
    "clock": "Past its normal limit",
    "neutral": "Regulator held at neutral",
}


class Caution(NamedTuple):
    kind: str
    element: str

    @property
    def text(self) -> str:
        return f"{self.element}\n{CAUTION_LABELS[self.kind]}"


class _Change(NamedTuple):
    step: int
    caution: Caution
    stands: bool


def cautions_by_step(run: Run, network: Network) -> dict[int, list[Caution]]:
    """Those that stand at the end of step 0, and of each later step that changes them."""
    standing = set[Caution]()
    found: dict[int, list[Caution]] = {0: []}
    for change in sorted(_changes(run, network), key=lambda change: change.step):
        if change.stands != (change.caution in standing):
            standing ^= {change.caution}
            found[change.step] = sorted(standing)
    return found


def _changes(run: Run, network: Network) -> Iterator[_Change]:
    for row in run.actions[run.actions["status"] == "done"].itertuples():
        if is_trip_on_load(row) or row.action == "close":
            yield _Change(row.step, Caution("tripped", row.element), row.action == "open")
        elif row.action in ("block", "release") and row.element in network.branch:
            yield _Change(row.step, Caution("blocked", row.element), row.action == "block")
        elif row.element in network.regulator_index:
            transformer = network.regulators[network.regulator_index[row.element]].transformer
            yield _Change(row.step, Caution("neutral", transformer), row.action == "set_tap" and row.by == "field")
    for stretch in stretches(run):
        clock = Caution("clock", stretch.element)
        yield _Change(stretch.from_step, clock, True)
        if stretch.to_step < math.inf:
            yield _Change(int(stretch.to_step), clock, False)
