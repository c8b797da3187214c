"""What becomes of faults that are gone once the line has been dead."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container, Iterator, Mapping
from dataclasses import replace

import numpy as np

from restorsim.errors import some_of
from restorsim.network.data.elements import Floats
from restorsim.network.topology.network import Network
from restorsim.plant.failure_rates import RATE, FailureRate
from restorsim.records.wording import duration, significant
from restorsim.reliability.failures import Contingency, contingencies_of

_BREAKERS = ("recloser", "relay")


class TemporaryFaults:
    """The nearest recloser or relay upstream decides what each one costs.

    If it recloses, everyone behind it has one momentary event, and no fuse blows.
    If it cannot, nothing tells the fault from a permanent one until someone has been there.
    """

    def __init__(self, network: Network, rates: Mapping[str, FailureRate], patrol_minutes: float) -> None:
        self._network = network
        self._patrol_minutes = patrol_minutes
        self._rates = {name: rate for name, rate in rates.items() if rate.temporary_per_year}
        self._faults_behind: dict[str, list[str]] = defaultdict(list)
        """The elements whose temporary faults each device sees. Those that none sees are under an empty name."""
        device_above = _device_above_each_bus(network)
        for name in self._rates:
            branch = network.branch[name]
            inlet = network.normal_supply.fed_from(name) or 0
            has_own = branch.device in _BREAKERS and inlet in (branch.device_terminals or {inlet})
            self._faults_behind[name if has_own else device_above[branch.buses[inlet]]].append(name)
        self._unseen = self._faults_behind.pop("", [])
        self._reclosing = [name for name in self._faults_behind if network.branch[name].recloses]
        self._locking_out = [name for name in self._faults_behind if not network.branch[name].recloses]

    def _per_year(self, elements: list[str]) -> float:
        return sum(self._rates[name].temporary_per_year for name in elements)

    def momentary_events(self, among: Container[str] | None = None) -> Floats:
        """For each load, in a year, from the faults of all elements or only of those `among`."""
        network = self._network
        events = np.zeros(len(network.loads))
        for device in self._reclosing:
            is_behind = ~network.supply(network.normally_open | {device}).load_live
            faults = [name for name in self._faults_behind[device] if among is None or name in among]
            events += self._per_year(faults) * is_behind
        return events

    def contingencies(self) -> list[Contingency]:
        """Those that no reclosing clears, each to be run as a failure that ends with the patrol."""
        lasting = {
            name: FailureRate(per_year=self._rates[name].temporary_per_year, repair_minutes=self._patrol_minutes)
            for device in self._locking_out
            for name in self._faults_behind[device]
        }
        return [replace(one, is_temporary=True) for one in contingencies_of(self._network, lasting)]

    def caveats(self) -> Iterator[str]:
        if self._locking_out:
            per_year = sum(self._per_year(self._faults_behind[device]) for device in self._locking_out)
            yield (
                f"{significant(per_year)} temporary faults a year are sustained, since the device above them does not "
                f"reclose within five minutes: {some_of(self._locking_out)}. Each lasts until someone has been there, "
                f"{duration(self._patrol_minutes)} by field.manual_minutes. OpenDSS's RelCalc leaves them out."
            )
        if unseen := [name for name in self._unseen if self._is_modelled(name)]:
            yield (
                f"{significant(self._per_year(unseen))} temporary faults a year have no recloser or relay above them, "
                f"and count in no index: {some_of(unseen)}."
            )
        if not any(map(self._is_modelled, self._rates)):
            defaults = " beyond OpenDSS's small defaults for switches and transformers" if self._rates else ""
            yield (
                f"No temporary faults are modelled{defaults}, so MAIFI_E counts only the reclosing and switching after "
                "permanent failures. Give temporary_per_failure under network.reliability."
            )

    def _is_modelled(self, name: str) -> bool:
        """False for the traces that OpenDSS's defaults give every switch and transformer."""
        rate = self._rates[name]
        is_line = self._network.branch[name].kind == "line" and not rate.is_bare_switch
        return is_line or RATE not in rate.defaults


def _device_above_each_bus(network: Network) -> dict[int, str]:
    """The nearest recloser or relay toward the normal source, or an empty name."""
    supply = network.normal_supply
    links = network.wiring.links
    devices = [index for index, one in enumerate(network.branches) if one.device in _BREAKERS and not one.normally_open]
    device_between = {
        frozenset(ends): network.branches[index].name for *ends, index in links[np.isin(links[:, 2], devices)].tolist()
    }
    above: dict[int, str] = {}
    for bus, parent in zip(supply.bus_order.tolist(), supply.parents[supply.bus_order].tolist(), strict=True):
        above[bus] = device_between.get(frozenset((bus, parent))) or above.get(parent, "")
    return above
