"""One step's commands while an agent chooses them, an action at a time."""

from __future__ import annotations

import copy
from functools import cached_property, lru_cache

import numpy as np

from restorsim.control.interface import METERING, Command, Observation
from restorsim.control.interface.sequences import after, by_switch
from restorsim.control.order.dead_switching import with_dead_disconnects
from restorsim.gym.actions import SEND, Action, Menu
from restorsim.gym.begun_order import BegunOrder

_command = lru_cache(maxsize=2**16)(Command)
"""A mask needs the same commands again and again, and they are slow to make."""


class Draft:
    """It never changes: `then` gives the next."""

    def __init__(self, menu: Menu, seen: Observation) -> None:
        self.menu = menu
        self.seen = seen
        self.out_of_use = seen.locked_switches | {fault.element for fault in seen.faults}
        self.taken: tuple[int, ...] = ()
        self.changes: list[Command] = []
        """What the agent has asked for."""
        self.order: list[Command] = []
        """The same as it is sent, with the switching that each disconnect needs."""
        self.is_ready = False
        """Whether its last action has sent it."""
        # These are as the changes would leave them.
        self.open_elements = seen.open_elements
        self.shares = seen.shares
        self.unit_orders = {name: seen.units[unit.name].order for name, unit in seen.network.dispatchable.items()}
        self._begun = BegunOrder(seen.interlock)
        self._mask_before: np.ndarray | None = None

    @cached_property
    def mask(self) -> np.ndarray:
        """Whether a setting may be made depends on no other element, so most verdicts of the mask before stand."""
        menu = self.menu
        if self._mask_before is None:
            return np.array([True, *map(self._allows, menu.actions[1:])], dtype=np.int8)
        mask = self._mask_before.copy()
        stale = list(menu.settings_of.get(menu.actions[self.taken[-1]].element, ()))
        if self._begun.is_full:
            mask[menu.switching.start : menu.switching.stop] = 0
        else:
            stale += menu.switching
        mask[stale] = [self._allows(menu.actions[number]) for number in stale]
        return mask

    @property
    def is_due(self) -> bool:
        """Whether to send it now: the agent has said so, or it can take nothing more."""
        return self.is_ready or len(self.taken) >= self.menu.most_in_a_step or not self.mask[1:].any()

    def allows(self, number: int) -> bool:
        return number == SEND or self._allows(self.menu.actions[number])

    def then(self, number: int) -> Draft:
        """An action that is masked is sent with the rest, for the interlock to refuse."""
        draft = copy.copy(self)
        # The copy has this draft's cached properties, which must be worked out anew.
        draft._mask_before = vars(draft).pop("mask", None)
        vars(draft).pop("_out_of_service", None)
        draft.taken += (number,)
        draft.changes = self.changes_with(self.menu.actions[number]) or self.changes
        draft.order = self._written(draft.changes)
        if number == SEND or not self.allows(number):
            draft.is_ready = True
            return draft
        draft._begun = self._begun.grown_to(draft.order)
        draft.open_elements = after(self.seen.open_elements, draft.changes)
        last = draft.changes[-1]
        if last.action in METERING:
            draft.shares = self.shares.copy()
            draft.shares[self.seen.network.load_index[last.element]] = last.share
        elif last.action == "dispatch":
            draft.unit_orders = self.unit_orders | {last.element: last.value}
        return draft

    def _allows(self, action: Action) -> bool:
        changes = self.changes_with(action)
        return changes is not None and self._passes(changes)

    def _passes(self, changes: list[Command]) -> bool:
        return self._begun.may_become(self._written(changes))

    def _written(self, changes: list[Command]) -> list[Command]:
        return with_dead_disconnects(self.seen, changes) if self.seen.network.disconnects else changes

    def changes_with(self, action: Action) -> list[Command] | None:
        """The changes once this action is among them. None if it has nothing to act on."""
        kind = action.kind
        if kind in ("open", "close", "parallel"):
            opens = kind == "open"
            commands = [
                _command("open" if opens else "close", pole)
                for pole in self.menu.poles[action.element]
                if (pole in self.open_elements) != opens and pole not in self.out_of_use
            ]
            return self._with(commands, kind == "parallel") if commands else None
        if kind in ("reconnect", "reconnect_parallel"):
            for element in self._out_of_service.get(action.element, ()):
                changes = self._with([_command("close", element)], kind == "reconnect_parallel")
                if changes and self._passes(changes):
                    return changes
            return None
        return None if kind == "send" else [*self.changes, self._setting(action)]

    def _with(self, operation: list[Command], in_parallel: bool) -> list[Command] | None:
        """A close in parallel goes before the open that was chosen last, which then breaks its loop."""
        if not in_parallel:
            return self.changes + operation
        if not self.changes or self.changes[-1].action != "open":
            return None
        network = self.seen.network
        opening = by_switch(network, self.changes)[-1]
        before = self.changes[: -len(opening)]
        opened = after(self.seen.open_elements, before)
        makes_a_loop = operation[0].element in opened and network.would_parallel(opened, operation[0].element)
        return [*before, *operation, *opening] if makes_a_loop else None

    @cached_property
    def _out_of_service(self) -> dict[str, list[str]]:
        """The open elements that are no switches, by the name of their block."""
        found: dict[str, list[str]] = {}
        for element in sorted(self.open_elements - self.menu.switch_of.keys()):
            found.setdefault(self.block_of(element), []).append(element)
        return found

    def block_of(self, element: str) -> str:
        blocks = self.seen.network.blocks()
        return blocks.names[min(blocks.touching(element))]

    def _setting(self, action: Action) -> Command:
        kind, element, level = action
        if kind == "meter":
            return _command("pick_up" if level else "shed", element, level if 0 < level < 1 else None)
        if kind in ("block", "release"):
            return _command(kind, element)
        if kind == "cancel":
            return _command("dispatch", element)
        unit = self.seen.network.dispatchable[element]
        standing = complex(unit.output_kva(self.unit_orders[element], unit.kw))
        kw = level * unit.kw if kind == "kw" else standing.real
        kvar = level * (unit.kvar or 0) if kind == "kvar" else standing.imag
        return Command("dispatch", element, complex(kw, kvar))
