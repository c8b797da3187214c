"""Which failures are run, and whom temporary faults interrupt."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from restorsim.network.elements import Floats
from restorsim.network.model import Network
from restorsim.plant.failure_rates import FailureRate


@dataclass(frozen=True)
class Contingency:
    """Elements whose failure takes out the same blocks for the same time. The first is the one that is run."""

    elements: tuple[str, ...]
    blocks: frozenset[int]
    """As `protection_blocks` numbers them."""
    failures_per_year: float
    repair_minutes: float


def contingencies_of(network: Network, rates: Mapping[str, FailureRate]) -> list[Contingency]:
    blocks, groups = network.protection_blocks, dict[tuple[frozenset[int], float, str], list[str]]()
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


def temporary_interruptions(network: Network, rates: Mapping[str, FailureRate], customers: Floats) -> float:
    """A year's customer interruptions by temporary faults, each cleared by the nearest recloser or relay upstream."""
    supply, links = network.normal_supply, network.wiring.links
    reclosing = [one for one in network.branches if one.device in ("recloser", "relay") and not one.normally_open]
    device_between = {
        frozenset(ends): network.branches[index].name
        for *ends, index in links[np.isin(links[:, 2], [network.branch_index[one.name] for one in reclosing])].tolist()
    }
    above: dict[int, str] = {}
    for bus, parent in zip(supply.bus_order.tolist(), supply.parents[supply.bus_order].tolist(), strict=True):
        above[bus] = device_between.get(frozenset((bus, parent))) or above.get(parent, "")
    per_year: dict[str, float] = {}
    for name, rate in rates.items():
        branch, inlet = network.branch[name], supply.fed_from(name) or 0
        has_own = branch in reclosing and inlet in (branch.device_terminals or {inlet})
        if device := name if has_own else above.get(branch.buses[inlet]):
            per_year[device] = per_year.get(device, 0) + rate.temporary_per_year
    return sum(
        faults * float(customers @ ~network.supply(network.normally_open | {device}).load_live)
        for device, faults in per_year.items()
        if faults
    )
