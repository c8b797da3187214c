"""Writing a change of state as commands. Every strategy's switching order comes from here."""

from __future__ import annotations

import numpy as np

from restorsim.control.interface import Command, Observation
from restorsim.control.state import State


def commands_between(seen: Observation, before: State, after: State) -> list[Command]:
    """Shed, dispatch, open, set taps and capacitors, close from the far end inward, then pick up.

    In that order no state on the way carries more load than the last.
    """
    network = seen.network
    supply = network.supply(after.open_elements)
    old, new = (state.meter_shares(len(network.loads)) for state in (before, after))
    closing = before.open_elements - after.open_elements

    def meter(load: int) -> Command:
        share = float(new[load])
        return Command("pick_up" if share else "shed", network.loads[load].name, share if 0 < share < 1 else None)

    def far_end_first(name: str) -> tuple[int, list[int], str]:
        """The poles of one switch stay together."""
        poles = [name, *(other for other in closing if network.are_poles(name, other))]
        depth = max(len(supply.path_to_source(bus)) for pole in poles for bus in network.branch[pole].buses)
        return -depth, *network.poles_together(name)

    return [
        *map(meter, np.flatnonzero(new < old).tolist()),
        *(Command("dispatch", name, kva) for name, kva in after.orders if (name, kva) not in before.orders),
        *(
            Command("open", name)
            for name in sorted(after.open_elements - before.open_elements, key=network.poles_together)
        ),
        *(
            Command("set_tap", network.regulators[index].name, network.regulators[index].position(ratio))
            for index, ratio in after.taps
            if (index, ratio) not in before.taps
        ),
        *(
            Command("set_capacitor", network.capacitors[index].name, share)
            for index, share in after.capacitors
            if (index, share) not in before.capacitors
        ),
        *(Command("close", name) for name in sorted(closing, key=far_end_first)),
        *map(meter, np.flatnonzero(new > old).tolist()),
    ]


def in_two_halves(seen: Observation, commands: list[Command]) -> tuple[list[Command], list[Command]]:
    """For this step and the next. A transfer that does not fit in one step opens now, and closes then."""
    opens = [command for command in commands if command.action == "open"]
    if not opens or seen.allows(*commands):
        return commands, []
    return opens, [command for command in commands if command.action != "open"]
