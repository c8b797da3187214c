"""Which failures are run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from restorsim.network.topology.network import Network
from restorsim.plant.failure_rates import FailureRate


@dataclass(frozen=True)
class Contingency:
    """Elements whose failure takes out the same blocks for the same time. The first gives the run its name."""

    elements: tuple[str, ...]
    blocks: frozenset[int]
    """As `protection_blocks` numbers them."""
    failures_per_year: float
    repair_minutes: float
    is_temporary: bool = False
    """Whether these are temporary faults that no reclosing clears. Their repair is the patrol that finds nothing."""


class Effect(NamedTuple):
    """Failures with the same effect and repair time are the same run."""

    blocks: frozenset[int]
    own_element: str
    """A source, or a line with a device at each end, cuts off more or less than the blocks that it takes out."""


def effect_of(network: Network, element: str) -> Effect:
    out = frozenset(network.protection_blocks.behind_devices(element))
    return Effect(out, element if not out or network.branch[element].kind == "source" else "")


def contingencies_of(network: Network, rates: Mapping[str, FailureRate]) -> list[Contingency]:
    groups = dict[tuple[Effect, float], list[str]]()
    for name, rate in rates.items():
        if rate.per_year > 0:
            groups.setdefault((effect_of(network, name), rate.repair_minutes), []).append(name)
    return [
        Contingency(
            tuple(sorted(names, key=lambda name: (network.branch[name].is_protective, -rates[name].per_year))),
            effect.blocks,
            sum(rates[name].per_year for name in names),
            repair_minutes,
        )
        for (effect, repair_minutes), names in groups.items()
    ]
