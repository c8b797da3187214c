"""The numbered actions of `Restoration-v1`. They follow from the network and the rules, never from the faults."""

from __future__ import annotations

from collections.abc import Iterator
from numbers import Integral
from typing import NamedTuple

from restorsim.control.interface import Briefing
from restorsim.network.topology.blocks import Link
from restorsim.network.topology.network import Network

SEND = 0
LEVELS = 10
"""Into how many parts a meter's or a unit's range is cut, unless the user says otherwise."""


class Action(NamedTuple):
    """One row of the table in docs/learning.md."""

    kind: str
    element: str = ""
    level: float = 0.0
    """A share of a load, or of a unit's rating."""


def switches_of(network: Network) -> dict[str, tuple[Link, ...]]:
    """The edges between blocks: each switch with all its poles, and each source. A switch has its first pole's name."""
    switches = (
        sorted(poles, key=lambda pole: pole.name) for poles in network.blocks().side_by_side(network.normally_open)
    )
    return {poles[0].name: tuple(poles) for poles in switches}


def devices_of(network: Network) -> tuple[str, ...]:
    """The elements that can trip on load."""
    return tuple(dict.fromkeys(pickup.opens for pickup in network.pickups))


def checked_levels(levels: int) -> int:
    if isinstance(levels, bool) or not isinstance(levels, Integral) or levels < 1:
        raise ValueError(f"levels is {levels!r}. Give a whole number of 1 or more.")
    return int(levels)


class Menu:
    def __init__(self, briefing: Briefing, levels: int) -> None:
        network = briefing.network
        self.levels = levels
        self.poles = {name: tuple(pole.name for pole in poles) for name, poles in switches_of(network).items()}
        self.switch_of = {pole: name for name, poles in self.poles.items() for pole in poles}
        switching = list(self._switching(briefing))
        self.actions = (Action("send"), *switching, *self._settings(briefing))
        self.switching = range(1, 1 + len(switching))
        self.settings_of: dict[str, list[int]] = {}
        """The numbers of the other actions, by element."""
        for number in range(self.switching.stop, len(self.actions)):
            self.settings_of.setdefault(self.actions[number].element, []).append(number)
        self.number = {action: number for number, action in enumerate(self.actions)}
        self.most_in_a_step = 2 * len({action.element for action in self.actions})
        """Enough to set everything twice. It ends a step in which a policy would go round in circles."""

    def _switching(self, briefing: Briefing) -> Iterator[Action]:
        blocks = briefing.network.blocks().names
        may_parallel = bool(briefing.switching_rules.parallel_ties)
        for kind in ("open", "close", "parallel") if may_parallel else ("open", "close"):
            yield from (Action(kind, switch) for switch in self.poles)
        for kind in ("reconnect", "reconnect_parallel") if may_parallel else ("reconnect",):
            yield from (Action(kind, block) for block in blocks)

    def _settings(self, briefing: Briefing) -> Iterator[Action]:
        network = briefing.network
        shares = [level / self.levels for level in range(self.levels + 1)]
        both_ways = [level / self.levels for level in range(-self.levels, self.levels + 1)]
        for load, is_sheddable in zip(network.load_index, briefing.sheddable.tolist(), strict=True):
            if is_sheddable:
                yield from (Action("meter", load, share) for share in shares)
        for name, unit in network.dispatchable.items():
            yield from (Action("kw", name, share) for share in (both_ways if unit.kind == "storage" else shares))
            if unit.kvar:
                yield from (Action("kvar", name, share) for share in both_ways)
            yield Action("cancel", name)
        for kind in ("block", "release"):
            yield from (Action(kind, device) for device in devices_of(network))
