"""The equipment of a network, and the tables that follow from it whatever is switched."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from types import MappingProxyType

import numpy as np

from restorsim.network.data.elements import (
    PRIMARY_LL_KV,
    Branch,
    Bus,
    Flags,
    Floats,
    Indices,
    PowerLimit,
    Regulator,
    Resource,
    Shunt,
    read_only,
)
from restorsim.network.data.graphs import components
from restorsim.network.data.protection import Pickup, Sensor
from restorsim.network.data.seasons import SeasonSignal
from restorsim.network.data.shunts import ShuntTable
from restorsim.network.data.wiring import Wiring


@dataclass(frozen=True, eq=False)
class Equipment:
    """A feeder as built. Which switches are open is always passed in, never stored here."""

    name: str
    buses: tuple[Bus, ...]
    branches: tuple[Branch, ...]
    loads: tuple[Shunt, ...]
    ders: tuple[Shunt, ...] = ()
    capacitors: tuple[Shunt, ...] = ()
    regulators: tuple[Regulator, ...] = ()
    power_limits: tuple[PowerLimit, ...] = ()
    pickups: tuple[Pickup, ...] = ()
    trips_on_load: bool = True
    resources: tuple[Resource, ...] = ()
    failure_probabilities: Mapping[str, float] = field(default_factory=dict)
    manual: frozenset[str] = frozenset()
    """The switches and fuses that someone must drive to."""
    locked: frozenset[str] = frozenset()
    """The lines whose switch may not be moved from its normal state. One that is closed is read as a plain line."""
    disconnects: frozenset[str] = frozenset()
    """The switches that can neither break nor make load."""
    dropped_shifts_deg: Mapping[str, float] = field(default_factory=dict)
    """By transformer: how far its second bus lags its first in the field, over what the model has.

    For a source, it is how far its bus lags the angle that the model gives it.
    """
    season_signal: SeasonSignal | None = None
    power_scale: int = 1
    """3 in a positive-sequence model, whose one phase stands for three. Powers are always totals."""

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r}, {len(self.buses)} buses, {len(self.switches)} switches)"

    @cached_property
    def branch(self) -> Mapping[str, Branch]:
        return MappingProxyType({branch.name: branch for branch in self.branches})

    @cached_property
    def branch_index(self) -> Mapping[str, int]:
        return _positions(self.branch)

    @cached_property
    def bus_index(self) -> Mapping[str, int]:
        return _positions(bus.name for bus in self.buses)

    @cached_property
    def load_index(self) -> Mapping[str, int]:
        return _positions(load.name for load in self.loads)

    @cached_property
    def by_lower_name(self) -> Mapping[str, str]:
        """The full name of each element."""
        others = (one.name for group in (self.ders, self.capacitors, self.regulators) for one in group)
        return MappingProxyType({name.lower(): name for name in (*self.load_index, *self.branch, *others)})

    @cached_property
    def own_sensors(self) -> tuple[Sensor, ...]:
        """Those that do not read what every branch is read for, which is the largest phase at its first terminal."""
        sensors = dict.fromkeys(pickup.sensor for pickup in self.pickups)
        return tuple(sensor for sensor in sensors if sensor.is_ground or sensor.terminal)

    @cached_property
    def regulator_index(self) -> Mapping[str, int]:
        return _positions(regulator.name for regulator in self.regulators)

    @cached_property
    def capacitor_index(self) -> Mapping[str, int]:
        return _positions(capacitor.name for capacitor in self.capacitors)

    @cached_property
    def dispatchable(self) -> Mapping[str, Resource]:
        """The declared generators, stores and renewables, by the name of their DER."""
        return {self.ders[one.der].name: one for one in self.resources if one.der is not None}

    @cached_property
    def standby_generators(self) -> Mapping[str, Resource]:
        """Those of `dispatchable` that run only in an island: the grid-forming generators."""
        return {name: unit for name, unit in self.dispatchable.items() if unit.kind == "generator"}

    @cached_property
    def formers(self) -> Mapping[str, Resource]:
        """The units that can energise an island, by the name of their source."""
        return {one.source: one for one in self.resources if one.source}

    @cached_property
    def load_kw(self) -> Floats:
        """Nominal kW of each load. A negative load is generation, and counts as none."""
        return read_only(np.array([max(load.kw, 0) for load in self.loads], dtype=float))

    @cached_property
    def switches(self) -> tuple[str, ...]:
        return tuple(branch.name for branch in self.branches if branch.is_switch)

    @cached_property
    def boundaries(self) -> frozenset[str]:
        """The elements at which blocks always end: switches and sources."""
        return frozenset(branch.name for branch in self.branches if branch.is_switch or branch.kind == "source")

    @cached_property
    def protected_in_blocks(self) -> frozenset[str]:
        """Transformers and the like with a protective device. Being no switches, they end a block only once open."""
        return frozenset(branch.name for branch in self.branches if branch.is_protective) - self.boundaries

    @cached_property
    def normally_open(self) -> frozenset[str]:
        return frozenset(branch.name for branch in self.branches if branch.normally_open)

    @cached_property
    def locked_open(self) -> frozenset[str]:
        return self.locked & self.normally_open

    @cached_property
    def fuses(self) -> frozenset[str]:
        """The elements that a fuse opens, and that are normally closed."""
        return frozenset(branch.name for branch in self.branches if branch.device == "fuse") - self.normally_open

    @cached_property
    def wiring(self) -> Wiring:
        return Wiring(self.buses, self.branches)

    @cached_property
    def shunts(self) -> ShuntTable:
        """Loads, then DERs, then capacitors."""
        return ShuntTable(
            (*self.loads, *self.ders, *self.capacitors), self.buses, self.branches, self.wiring, self.power_scale
        )

    @cached_property
    def base_ll_kv(self) -> Floats:
        return read_only(np.array([bus.base_ll_kv for bus in self.buses]))

    @cached_property
    def bus_is_primary(self) -> Flags:
        """The buses of the distribution network, as against those of the services that hang on it.

        Those are the buses above 1 kV, and each low-voltage network that a tie can rearrange.
        A model whose lines are all at low voltage is a study of low voltage, and all its buses count.
        Switches and jumpers are its lines only if it has no others.
        """
        is_high = self.base_ll_kv > PRIMARY_LL_KV
        lines = [branch for branch in self.branches if branch.kind == "line"]
        lines = [line for line in lines if line.has_length] or lines
        if not any(is_high[line.buses[0]] for line in lines):
            return read_only(np.ones(len(self.buses), dtype=bool))
        return read_only(is_high | self._with_low_voltage_tie(is_high))

    def _with_low_voltage_tie(self, is_high: Flags) -> Flags:
        """The buses of each low-voltage network that has an open switch between two buses with supply."""
        links = self.wiring.links
        grid = self.wiring.grid_bus
        is_closed = self.closed(self.normally_open)[links[:, 2]]
        island = components(grid + 1, links[is_closed, :2])
        has_supply = island == island[grid]
        is_low = np.r_[~is_high, False][links[:, :2]].all(axis=1)
        ties = links[is_low & ~is_closed & has_supply[links[:, :2]].all(axis=1)]
        area = components(grid + 1, links[is_low, :2])
        return np.isin(area[:grid], area[ties[:, 0]])

    def is_primary(self, branch: Branch) -> bool:
        return all(self.bus_is_primary[bus] for bus in branch.buses)

    @cached_property
    def substation_transformers(self) -> tuple[str, ...]:
        """Transformers that change voltage within the primary network, and any with a stated limit."""
        limited = {limit.element for limit in self.power_limits}

        def changes_primary_voltage(branch: Branch) -> bool:
            return self.is_primary(branch) and len({round(self.buses[bus].base_ll_kv, 3) for bus in branch.buses}) > 1

        transformers = (branch for branch in self.branches if branch.kind == "transformer")
        return tuple(
            branch.name for branch in transformers if branch.name in limited or changes_primary_voltage(branch)
        )

    @cached_property
    def network_transformers(self) -> frozenset[str]:
        """Transformers that feed the same secondary conductors as another, and so take its load when it is lost."""
        strands = self.wiring.strands(self.closed(()))
        is_phase = self.wiring.is_phase
        feeding: dict[frozenset[int], set[str]] = {}
        for branch in self.branches:
            for bus, legs in zip(branch.buses, branch.windings, strict=False):
                if not self.bus_is_primary[bus] and self.bus_is_primary[list(branch.buses)].any():
                    for leg in legs:
                        conductors = frozenset(int(strands[node]) for node in leg if is_phase[node])
                        feeding.setdefault(conductors, set()).add(branch.name)
        return frozenset(name for names in feeding.values() if len(names) > 1 for name in names)

    @cached_property
    def bank_links(self) -> Indices:
        """The rows of `wiring.links` that are sources or substation transformers."""
        names = [branch.name for branch in self.branches if branch.kind == "source"] + [*self.substation_transformers]
        return self.wiring.links[np.isin(self.wiring.links[:, 2], [self.branch_index[name] for name in names])]

    def season_at(self, hour: float) -> int:
        return self.season_signal.season_at(hour) if self.season_signal else 0

    def shunt_of(self, unit: Resource) -> int:
        """The place in `shunts` of a unit that can follow."""
        assert unit.der is not None
        return len(self.loads) + unit.der

    def closed(self, open_elements: Iterable[str]) -> Flags:
        closed = np.ones(len(self.branches), dtype=bool)
        closed[[self.branch_index[name] for name in open_elements]] = False
        return closed


def _positions(names: Iterable[str]) -> Mapping[str, int]:
    return MappingProxyType({name: index for index, name in enumerate(names)})
