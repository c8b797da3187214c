"""What staff do at a regulator that is about to be fed from its other side. The plant takes it as done."""

from __future__ import annotations

from collections.abc import Collection

from restorsim.control.interface import Command
from restorsim.network.flows.regulation import NEUTRAL_TAP, regulator_modes
from restorsim.network.topology.network import Network

WHY_NEUTRAL = "it is fed from its other side, and would run to the end of its range"
WHY_RELEASED = "it is fed from its own side again"


class BackFedRegulators:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._at_neutral: set[int] = set()

    def to_neutral(self, open_elements: frozenset[str], set_by_hand: Collection[int]) -> list[Command]:
        """For those that this state feeds from behind. Each is named once."""
        network = self._network
        self._at_neutral.difference_update(set_by_hand)
        commands = []
        for index, mode in enumerate(regulator_modes(network, network.supply(open_elements), set_by_hand)):
            regulator = network.regulators[index]
            if mode == "neutral" and regulator.max_tap_change and index not in self._at_neutral:
                self._at_neutral.add(index)
                commands.append(Command("set_tap", regulator.name, regulator.position(NEUTRAL_TAP)))
        return commands

    def to_release(self, open_elements: frozenset[str], set_by_hand: Collection[int]) -> list[Command]:
        """For those at neutral that can regulate again in this state."""
        if not self._at_neutral:
            return []
        network = self._network
        modes = regulator_modes(network, network.supply(open_elements), set_by_hand)
        released = sorted(index for index in self._at_neutral if modes[index] in ("forward", "reverse"))
        self._at_neutral.difference_update(released)
        return [Command("release", network.regulators[index].name) for index in released]
