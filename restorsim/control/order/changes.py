"""A change of state as a planned step: each switch and setting that changes, with the opens first."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np

from restorsim.control.interface import Command, Observation
from restorsim.control.interface.interlock import fit_in_a_step
from restorsim.control.order.writing import fits
from restorsim.control.state import State, meter_settings
from restorsim.network.data.elements import Floats


def commands_between(seen: Observation, before: State, after: State) -> list[Command]:
    """Shed, dispatch, open, set taps and capacitors, close from the far end inward, then pick up.

    In that order no state on the way carries more load than the last.
    """
    network = seen.network
    supply = network.supply(after.open_elements)
    old = before.meter_shares(len(network.loads))
    new = after.meter_shares(len(network.loads))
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


def later_pickups(seen: Observation, times: Floats) -> list[Command]:
    """In order of time. `times` gives by load the part of this step after which it is picked up, or NaN."""
    minutes = (times * seen.briefing.step_minutes).tolist()
    later = sorted(np.flatnonzero(times > 0).tolist(), key=minutes.__getitem__)
    return [Command("pick_up", seen.network.loads[load].name, after_minutes=minutes[load]) for load in later]


def commands_with_islands(seen: Observation, planned: State) -> list[Command]:
    """Open, set meters and units, then close. An island that changes is dead meanwhile, so no half-made one runs."""
    open_now = seen.open_elements
    switching = commands_between(seen, State(open_now), State(planned.open_elements))
    if fit_in_a_step(seen.briefing, switching) < len(switching):
        return _first_operations(seen, switching)
    standing_orders = tuple((name, seen.units[unit.name].order) for name, unit in seen.network.dispatchable.items())
    before = replace(State.of(seen), orders=standing_orders)
    after = _as_sent(seen, planned)
    with_islands_dead = open_now | _sources_to_stop(seen, planned, len(switching))
    all_opened = with_islands_dead | planned.open_elements
    way = [
        before,
        replace(before, open_elements=with_islands_dead),
        replace(before, open_elements=all_opened),
        replace(after, open_elements=all_opened),
        after,
    ]
    return [command for pair in pairwise(way) for command in commands_between(seen, *pair)]


def _sources_to_stop(seen: Observation, planned: State, operations: int) -> set[str]:
    """The running formers whose islands change, if the step has the operations to stop and start them."""
    supply = seen.network.supply(planned.open_elements)
    running = seen.network.formers.keys() - seen.open_elements
    changing = {name for name in running if (seen.supply.island_of(name) != supply.island_of(name)).any()}
    restarted = changing - planned.open_elements
    return changing if operations + 2 * len(restarted) <= seen.briefing.operations_per_step else set()


def _as_sent(seen: Observation, planned: State) -> State:
    """Meters and units with no supply are left alone, and each output is to the nearest watt and var."""
    network = seen.network
    supply = network.supply(planned.open_elements)
    orders = []
    for name, output_kva in planned.orders:
        unit = network.dispatchable[name]
        if supply.bus_live[unit.bus]:
            kva = complex(np.round(output_kva or 0j, 3))
            is_islanded = any(supply.island_of(source)[unit.bus] for source in network.formers)
            orders.append((name, unit.order_for(kva, seen.units[unit.name].available_kw(), is_islanded)))
    shares = np.where(supply.load_live, planned.meter_shares(len(seen.served)), seen.shares)
    return State(planned.open_elements, *meter_settings(shares), orders=tuple(orders))


def _first_operations(seen: Observation, switching: list[Command]) -> list[Command]:
    """Of more than one step allows: those that change no load's supply, or else the first, which are openings."""
    quiet: list[Command] = []
    open_elements = seen.open_elements
    for command in switching:
        open_after = open_elements ^ {command.element}
        is_quiet = (seen.network.supply(open_after).load_live == seen.supply.load_live).all()
        if is_quiet and fits(seen, [*quiet, command]):
            quiet.append(command)
            open_elements = open_after
    return quiet or switching[: fit_in_a_step(seen.briefing, switching)]
