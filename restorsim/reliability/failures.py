"""Which failures are run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from restorsim.network.topology.network import Network
from restorsim.plant.failure_rates import FailureRate


@dataclass(frozen=True)
class Contingency:
    """Elements whose failure takes out the same blocks for the same time. The first is the one that is run."""

    elements: tuple[str, ...]
    blocks: frozenset[int]
    """As `protection_blocks` numbers them."""
    failures_per_year: float
    repair_minutes: float
    is_temporary: bool = False
    """Whether these are temporary faults that no reclosing clears. Their repair is the patrol that finds nothing."""


def contingencies_of(network: Network, rates: Mapping[str, FailureRate]) -> list[Contingency]:
    blocks = network.protection_blocks
    groups = dict[tuple[frozenset[int], float, str], list[str]]()
    for name, rate in rates.items():
        if rate.per_year > 0:
            out = frozenset(blocks.behind_devices(name))
            # A source, or a line with a device at each end, cuts off more or less than the blocks that it takes out.
            own = name * (not out or network.branch[name].kind == "source")
            groups.setdefault((out, rate.repair_minutes, own), []).append(name)
    return [
        Contingency(
            tuple(sorted(names, key=lambda name: (network.branch[name].is_protective, -rates[name].per_year))),
            out,
            sum(rates[name].per_year for name in names),
            repair_minutes,
        )
        for (out, repair_minutes, _), names in groups.items()
    ]
