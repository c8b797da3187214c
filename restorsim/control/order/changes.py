"""A change of state as a planned step: each switch and setting that changes, with the opens first."""

from __future__ import annotations

from dataclasses import replace
from itertools import chain, pairwise

import numpy as np

from restorsim.control.interface import Command, Observation
from restorsim.control.interface.interlock import fit_in_a_step
from restorsim.control.interface.sequences import by_switch
from restorsim.control.order.writing import fits
from restorsim.control.state import State, meter_settings, open_after
from restorsim.network.data.elements import Flags, Floats
from restorsim.network.topology.network import Network


def commands_between(seen: Observation, before: State, after: State) -> list[Command]:
    """Shed, dispatch, open, set taps and capacitors, close from the far end inward, then pick up.

    In that order no state on the way carries more load than the last. An island with followers must stay in balance
    too, since its source takes up any difference. So a follower is turned down only with the last opening, is reached
    before any other load, and meters there are set with the last switch operation.
    """
    network = seen.network
    supply = network.supply(after.open_elements)
    old = before.meter_shares(len(network.loads))
    new = after.meter_shares(len(network.loads))
    opening = sorted(after.open_elements - before.open_elements, key=network.poles_together)
    closing = before.open_elements - after.open_elements
    shared = supply.shared_islands
    on_the_way_to_followers = {
        bus
        for holder, followers in shared.items()
        if holder.source not in before.open_elements
        for unit in followers
        for bus in supply.path_to_source(unit.bus)
    }
    is_in_a_shared_island = np.zeros(len(new), dtype=bool)
    for holder in shared if opening or closing else ():
        is_in_a_shared_island |= supply.island_of(str(holder.source))[network.shunts.bus[: len(new)]]

    def meters(is_set: Flags) -> list[Command]:
        return [meter(load) for load in np.flatnonzero(is_set).tolist()]

    def meter(load: int) -> Command:
        share = float(new[load])
        return Command("pick_up" if share else "shed", network.loads[load].name, share if 0 < share < 1 else None)

    def closing_turn(name: str) -> tuple[bool, int, list[int], str]:
        """The poles of one switch stay together."""
        poles = [name, *(other for other in closing if network.are_poles(name, other))]
        buses = [bus for pole in poles for bus in network.branch[pole].buses]
        leads_to_a_follower = on_the_way_to_followers.issuperset(buses)
        depth = max(len(supply.path_to_source(bus)) for bus in buses)
        return not leads_to_a_follower, -depth, *network.poles_together(name)

    orders = [Command("dispatch", name, kva) for name, kva in after.orders if (name, kva) not in before.orders]
    opens = [Command("open", name) for name in opening]
    closes = [Command("close", name) for name in sorted(closing, key=closing_turn)]
    turned_down = [order for order in orders if opens and _turns_a_follower_down(seen, order)]
    picked_up_early = meters((new > old) & is_in_a_shared_island)
    return [
        *meters(new < old),
        *(order for order in orders if order not in turned_down),
        *_with_the_last(network, opens, [*turned_down, *([] if closes else picked_up_early)]),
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
        *_with_the_last(network, closes, picked_up_early),
        *meters((new > old) & ~is_in_a_shared_island),
    ]


def _turns_a_follower_down(seen: Observation, order: Command) -> bool:
    unit = seen.network.dispatchable[order.element]
    is_sharing = unit in seen.supply.sharing_followers
    return is_sharing and seen.output_kva(unit, order.value).real < seen.units[unit.name].kva.real


def _with_the_last(network: Network, switching: list[Command], settings: list[Command]) -> list[Command]:
    """The switching, with these settings just before its last operation, so that no solve comes between them."""
    if not (switching and settings):
        return switching
    *earlier, last = by_switch(network, switching)
    return [*chain(*earlier), *settings, *last]


def later_pickups(seen: Observation, times: Floats) -> list[Command]:
    """In order of time. `times` gives by load the part of this step after which it is picked up, or NaN."""
    minutes = (times * seen.briefing.step_minutes).tolist()
    later = sorted(np.flatnonzero(times > 0).tolist(), key=minutes.__getitem__)
    return [Command("pick_up", seen.network.loads[load].name, after_minutes=minutes[load]) for load in later]


def is_one_step_away(seen: Observation, planned: State) -> bool:
    """Whether one step has the operations to put the switches as planned."""
    switching = commands_between(seen, State(seen.open_elements), State(planned.open_elements))
    return fit_in_a_step(seen.briefing, switching) == len(switching)


def commands_with_islands(seen: Observation, planned: State) -> list[Command]:
    """Open, set meters and units, then close. An island that changes is dead meanwhile, so no half-made one runs."""
    open_now = seen.open_elements
    switching = commands_between(seen, State(open_now), State(planned.open_elements))
    if not is_one_step_away(seen, planned):
        first = _first_operations(seen, switching)
        reached = seen.network.supply(open_after(seen, first))
        brings_load_back = (reached.load_live & ~seen.supply.load_live).any()
        if not (brings_load_back and reached.shared_islands):
            return first
        # Load cannot come onto an island that has followers without their orders.
        planned = replace(planned, open_elements=reached.open_elements)
        switching = first
    standing_orders = tuple((name, seen.units[unit.name].order) for name, unit in seen.network.dispatchable.items())
    before = replace(State.of(seen), orders=standing_orders)
    after = _as_sent(seen, planned)
    with_islands_dead = open_now | _sources_to_stop(seen, planned, len(switching))
    all_opened = with_islands_dead | planned.open_elements
    running_on = [str(one.source) for one in seen.network.supply(with_islands_dead).shared_islands]
    once_opened = seen.network.supply(all_opened)
    cuts_a_shared_island = any((seen.supply.island_of(one) != once_opened.island_of(one)).any() for one in running_on)
    way = [
        before,
        replace(before, open_elements=with_islands_dead),
        # A shared island that runs on gets its new orders as it is cut, and not afterwards.
        *([] if cuts_a_shared_island else [replace(before, open_elements=all_opened)]),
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
            is_islanded = unit in supply.island_followers
            orders.append((name, unit.order_for(kva, seen.units[unit.name].available_kw(), is_islanded)))
    shares = np.where(supply.load_live, planned.meter_shares(len(seen.served)), seen.shares)
    return State(planned.open_elements, *meter_settings(shares), orders=tuple(orders))


def _first_operations(seen: Observation, switching: list[Command]) -> list[Command]:
    """Of more than one step allows: those that change no load's supply, or else the first, which are openings.

    The poles of a switch go together: each but the last would seem to change nothing for a three-phase load.
    """
    quiet: list[Command] = []
    open_elements = seen.open_elements
    for poles in by_switch(seen.network, switching):
        opened = open_elements ^ {command.element for command in poles}
        is_quiet = (seen.network.supply(opened).load_live == seen.supply.load_live).all()
        if is_quiet and fits(seen, [*quiet, *poles]):
            quiet += poles
            open_elements = opened
    return quiet or switching[: fit_in_a_step(seen.briefing, switching)]
