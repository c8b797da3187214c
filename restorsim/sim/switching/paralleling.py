"""The start of a closed transition, which is the same in the plant and on the twin."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from restorsim.control.interface import Briefing, Command
from restorsim.control.interface.sequences import after, bound_sequence, by_switch, switching_in
from restorsim.network.data.elements import Complexes
from restorsim.network.limits.angles import angle_across_deg
from restorsim.plant.plant import Plant


def begins_a_parallel(briefing: Briefing, plant: Plant, command: Command) -> bool:
    """Of a switch with several poles, the first does."""
    if command.action != "close" or not briefing.switching_rules.parallel_ties:
        return False
    is_next_pole = bool(plant.paralleled) and plant.network.are_poles(plant.paralleled[-1], command.element)
    return not is_next_pole and plant.network.would_parallel(plant.open_elements, command.element)


def angle_at_the_close(plant: Plant, volts: Complexes, commands: Sequence[Command]) -> float:
    """Across the switch that these commands close first, on its worst pole."""
    poles = by_switch(plant.network, commands)[0]
    return float(np.max([angle_across_deg(plant.network, plant.supply, volts, pole.element) for pole in poles]))


def open_once_it_is_over(plant: Plant, commands: Sequence[Command]) -> frozenset[str]:
    """The open elements after the closed transition that these commands begin with."""
    sequence = bound_sequence(plant.network, plant.open_elements, switching_in(plant.network, commands))
    return after(plant.open_elements, sequence)
