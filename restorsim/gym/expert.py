"""Asking the scenario's strategy what it would do, and saying that in the agent's actions."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace

from restorsim.control.interface import METERING, SWITCHING, Command, Observation
from restorsim.control.interface.sequences import by_switch
from restorsim.control.order.parallels import parallels_in
from restorsim.control.registry import controller_factory
from restorsim.gym.actions import SEND, Action
from restorsim.gym.draft import Draft
from restorsim.sim.hosting.controller_host import ControllerHost, host
from restorsim.sim.study import Study
from restorsim.sim.world import World

_AS_THE_AGENT_CAN = {"voltage_controls": False, "substeps": 1}
"""No action sets a tap or a capacitor, or waits within a step, so the strategy must not count on that."""
_ROUNDING = 1e-6


class Expert:
    """One episode's. A strategy remembers its plans and counts on them, so it starts afresh once they are left."""

    def __init__(self, study: Study, world: World) -> None:
        self._study = study
        self._world = world
        self._hosting = ExitStack()
        self._host: ControllerHost | None = None
        self._planned: Draft | None = None
        """All of this step as the strategy would have it, once it has been asked."""

    def action(self, start: Draft, draft: Draft) -> int:
        """`start` is the step with nothing chosen, and `draft` as the agent has it now."""
        if self._planned is None:
            self._planned = in_actions(start, self._decide(start.seen))
        planned = self._planned.taken
        if planned[: len(draft.taken)] == draft.taken:
            return (*planned, SEND)[len(draft.taken)]
        # The agent has done something else. Half a plan may do harm, so the rest is advised only if all of it passes.
        done = Counter(draft.taken)
        rest = []
        for number in planned:
            done[number] -= 1
            if done[number] < 0:
                rest.append(number)
                draft = draft.then(number)
        return rest[0] if rest and not draft.is_ready else SEND

    def take_sent(self, draft: Draft) -> None:
        if self._planned is None or set(self._planned.order) != set(draft.order):
            self.close()
        self._planned = None

    def close(self) -> None:
        self._host = None
        self._hosting.close()

    def _decide(self, seen: Observation) -> list[Command]:
        if self._host is None:
            written = self._study.file.at("controller")
            controller = controller_factory(
                replace(written, value=written.value.model_copy(update=_AS_THE_AGENT_CAN))
            )()
            world = self._world
            hosting = host(controller, self._study, world.trial, lambda: world.customers.surges)
            self._host = self._hosting.enter_context(hosting)
        commands, _ = self._host.decide(seen)
        self._host.journal.notes.clear()
        return [command for command, reason in seen.screened(commands) if not reason]


def in_actions(draft: Draft, order: list[Command]) -> Draft:
    """The draft that comes nearest to this order. What no action says, or the mask forbids, is left out."""
    seen = draft.seen
    parallels = parallels_in(seen, order)
    waiting: Command | None = None
    for command, *_ in by_switch(seen.network, _without_dead_switching(seen, order)):
        if command.action == "close" and command.element in parallels:
            waiting = command
            continue
        actions = list(_actions_for(draft, command, in_parallel=False))
        if waiting and command.action == "open":
            actions += _actions_for(draft, waiting, in_parallel=True)
            waiting = None
        for action in actions:
            number = draft.menu.number.get(action)
            if number is not None and draft.allows(number):
                draft = draft.then(number)
    return draft


def _without_dead_switching(seen: Observation, order: list[Command]) -> list[Command]:
    """A draft itself writes the open and the close that go round a disconnect."""
    network = seen.network
    dropped = set[int]()
    for start, command in enumerate(order):
        reclosing = Command("close", command.element)
        if command.action == "open" and command.element not in network.formers and reclosing in order[start:]:
            end = order.index(reclosing, start)
            if any(one.element in network.disconnects for one in order[start + 1 : end]):
                dropped |= {start, end}
    return [command for place, command in enumerate(order) if place not in dropped]


def _actions_for(draft: Draft, command: Command, in_parallel: bool) -> Iterator[Action]:
    menu = draft.menu
    if command.action in SWITCHING and command.element in menu.switch_of:
        yield Action("parallel" if in_parallel else command.action, menu.switch_of[command.element])
    elif command.action == "close":
        yield Action("reconnect_parallel" if in_parallel else "reconnect", draft.block_of(command.element))
    elif command.action in METERING:
        # Rounded down, since more load could break a limit.
        yield Action("meter", command.element, math.floor(command.share * menu.levels + _ROUNDING) / menu.levels)
    elif command.action == "dispatch":
        yield from _dispatching(draft, command)
    else:
        yield Action(command.action, command.element)


def _dispatching(draft: Draft, command: Command) -> Iterator[Action]:
    name = command.element
    standing = draft.unit_orders[name]
    if command.value is None:
        yield from [Action("cancel", name)] * (standing is not None)
        return
    levels = draft.menu.levels
    unit = draft.seen.network.dispatchable[name]
    ratings = {"kw": unit.kw, "kvar": unit.kvar or 0}
    now_kva = complex(unit.output_kva(standing, unit.kw))
    now = {"kw": now_kva.real, "kvar": now_kva.imag}
    wanted = {"kw": command.value.real, "kvar": command.value.imag}
    for rounded in (round, math.trunc):
        shares = {kind: rounded(wanted[kind] / rating * levels) / levels for kind, rating in ratings.items() if rating}
        if math.hypot(*(share * ratings[kind] for kind, share in shares.items())) <= (unit.kva or math.inf) + _ROUNDING:
            break
    # What falls goes first, so that the unit's kVA is not passed on the way.
    for kind in sorted(shares, key=lambda kind: abs(shares[kind] * ratings[kind]) - abs(now[kind])):
        if shares[kind] * ratings[kind] != now[kind]:
            yield Action(kind, name, shares[kind])
