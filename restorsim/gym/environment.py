"""`restorsim/Restoration-v1`: switches, meters and units, with a reward that is weighted by priority."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from restorsim.control.interface import Command, Observation
from restorsim.control.operator.own_controller import UnderTheRules
from restorsim.gym.actions import LEVELS, SEND, Menu, checked_levels
from restorsim.gym.draft import Draft
from restorsim.gym.episodes import Arrays, Episodes, Info
from restorsim.gym.expert import Expert
from restorsim.gym.observations import Observer
from restorsim.records.tables import Row
from restorsim.scenario.keys.schema import MAX_TRIALS
from restorsim.scenario.opening import Source
from restorsim.sim.hosting.controller_host import host
from restorsim.sim.runner import play_step, result_of


class _Relay:
    """Stands in for the agent as a run's controller, so that its steps are treated as any controller's are."""

    order: Sequence[Command] = ()

    def decide(self, seen: Observation) -> Sequence[Command]:
        return self.order


class RestorationV1(Episodes):
    """Make it with `gymnasium.make("restorsim/Restoration-v1", scenario=...)`. See docs/learning.md."""

    def __init__(
        self,
        scenario: Source,
        overrides: Mapping[str, Any] | None = None,
        render_mode: str | None = None,
        *,
        trials: Sequence[int] = range(MAX_TRIALS),
        levels: int = LEVELS,
    ) -> None:
        self._trials = _checked_trials(trials)
        levels = checked_levels(levels)
        super().__init__(scenario, overrides, render_mode, trials=self._trials, levels=levels)
        briefing = self._study.briefing
        self._menu = Menu(briefing, levels)
        self._observer = Observer(briefing)
        self.actions = self._menu.actions
        """What each action does: its `kind`, `element` and `level`."""
        self.blocks = briefing.network.blocks().names
        self.switches = tuple(self._menu.poles)
        self.heads = briefing.network.heads
        self.units = tuple(unit.name for unit in briefing.network.resources)
        self.action_space = spaces.Discrete(len(self.actions))  # type: ignore[assignment]
        self.observation_space = self._observer.space()  # type: ignore[assignment]

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Arrays, Info]:
        """`options={"trial": n}` plays that trial of the scenario's seed; otherwise one of `trials` is drawn."""
        super().reset(seed=seed)
        if options and "trial" in options:
            _checked_trials([options["trial"]])
        trial = self._begin(options, self._trials)
        world = self._simulation.world
        self._relay = _Relay()
        settings = self._study.file.scenario.controller
        controller = UnderTheRules(settings, self._relay) if settings.operator_rules else self._relay
        self._host = self._open.enter_context(
            host(controller, self._study, world.trial, lambda: world.customers.surges)
        )
        self._expert = Expert(self._study, world)
        self._open.callback(self._expert.close)
        self._violations_counted = 0
        self._draft = self._start = Draft(self._menu, self._seen)
        return self._observer.arrays(self._draft), {"action_mask": self.action_masks(), "cost": 0.0, "trial": trial}

    def step(self, action: int) -> tuple[Arrays, float, bool, bool, Info]:
        number = self._checked(action)
        self._draft = self._draft.then(number)
        reward = 0.0
        info: Info = {"cost": 0.0}
        if self._draft.is_due:
            info["cost"] = self._send()
            reward = self._move_on(self._simulation.world.priority_by_load)
            self._draft = self._start = Draft(self._menu, self._seen)
        if self._has_ended:
            info["summary"] = result_of(self._simulation, 0.0, {}).figures
        info["action_mask"] = self.action_masks()
        return self._observer.arrays(self._draft), reward, self._has_ended, False, info

    def action_masks(self) -> np.ndarray:
        """1 for each action after which the interlock would pass the step."""
        self._require_reset()
        return self._draft.mask.copy()

    def expert_action(self) -> int:
        """What the scenario's strategy would do next. It is never masked, and asking changes nothing."""
        self._require_reset()
        # A vector asks all its environments at once, even one that has ended and will ignore its action.
        return SEND if self._has_ended else self._expert.action(self._start, self._draft)

    def _send(self) -> float:
        """Returns the cost of the breaches since the step before."""
        self._expert.take_sent(self._draft)
        self._relay.order = self._draft.order
        play_step(self._simulation, self._host, self._seen)
        rows = self._simulation.world.log.rows["violations"][self._violations_counted :]
        self._violations_counted += len(rows)
        return _size_of(rows)


def _size_of(violations: Iterable[Row]) -> float:
    """How far each is past its limit, as a share of that limit, for each step. One that has no measure counts 1."""
    total = 0.0
    for row in violations:
        has_measure = math.isfinite(row["value"]) and row["limit"] > 0
        share = abs(row["value"] / row["limit"] - 1) if has_measure else 1
        total += share * (row["last_step"] - row["step"] + 1)
    return total


def _checked_trials(trials: Any) -> Sequence[int]:
    listed = trials if isinstance(trials, range) else tuple(trials) if isinstance(trials, Iterable) else ()
    to_check = (*listed[:1], *listed[-1:]) if isinstance(listed, range) else listed
    if not to_check or not all(isinstance(one, int | np.integer) and 0 <= one <= MAX_TRIALS for one in to_check):
        raise ValueError(f"{trials!r} are no trials. Give whole numbers from 0 to {MAX_TRIALS}, such as range(100).")
    return listed if isinstance(listed, range) else tuple(map(int, listed))
