"""The environment that only operates switches, and counts all loads alike."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from restorsim.control.interface import Command
from restorsim.gym.begun_order import BegunOrder
from restorsim.gym.episodes import Arrays, Episodes, Info
from restorsim.scenario.opening import Source
from restorsim.sim.runner import result_of

_MOST_DEMAND = 100.0


class RestorationEnv(Episodes):
    """One episode is one trial. See docs/learning.md.

    Action 0 sends the operations chosen so far and moves on a step; action i operates `switches[i - 1]`; the last
    action closes a repaired line or source, or else starts an island.
    A step is also sent when it holds `operations_per_step` operations.

    A pickle or a copy holds the arguments, not the episode: it is a new environment that waits for `reset`.
    """

    __module__ = "restorsim.gym"  # Pickles name it by its public home.

    def __init__(
        self, scenario: Source, overrides: Mapping[str, Any] | None = None, render_mode: str | None = None
    ) -> None:
        super().__init__(scenario, overrides, render_mode)
        self.switches = self._study.model.network.switches
        self.action_space = spaces.Discrete(len(self.switches) + 2)  # type: ignore[assignment]
        self.observation_space = spaces.Dict(  # type: ignore[assignment]
            closed=spaces.MultiBinary(len(self.switches)),
            served=spaces.MultiBinary(len(self.loads)),
            demand=spaces.Box(-_MOST_DEMAND, _MOST_DEMAND, (len(self.loads),)),
            progress=spaces.Box(0, 1, (2,)),
        )
        self._opens = [Command("open", name) for name in self.switches]
        self._closes = [Command("close", name) for name in self.switches]

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Arrays, Info]:
        """`options={"trial": n}` plays that trial of the scenario's seed; otherwise one is chosen at random."""
        super().reset(seed=seed)
        trial = self._begin(options)
        self._take_stock([])
        return self._observation(), {"action_mask": self.action_masks(), "trial": trial}

    def step(self, action: int) -> tuple[Arrays, float, bool, bool, Info]:
        action = self._checked(action)
        command = self._commands[action]
        chosen = [*self._chosen, command] if command else self._chosen
        reward = 0.0
        info: Info = {}
        is_allowed = command is not None and self._mask[action]
        if not is_allowed or len(chosen) >= self._seen.briefing.operations_per_step:
            self._simulation.act(chosen)
            chosen = []
            info["violations"] = self._simulation.world.log.rows["steps"][-1]["violations"]
            reward = self._move_on()
        if self._has_ended:
            info["summary"] = result_of(self._simulation, 0.0, {}).figures
        self._take_stock(chosen)
        return self._observation(), reward, self._has_ended, False, info | {"action_mask": self.action_masks()}

    def action_masks(self) -> np.ndarray:
        """1 for each action that the interlock would pass now."""
        self._require_reset()
        return self._mask.copy()

    def _take_stock(self, chosen: list[Command]) -> None:
        """Work out what each action would do after these commands, and whether it may."""
        seen = self._seen
        self._chosen = chosen
        opened = seen.open_elements
        for command in chosen:
            opened ^= {command.element}
        self._is_closed = [name not in opened for name in self.switches]
        toggles = [
            opening if is_closed else closing
            for opening, closing, is_closed in zip(self._opens, self._closes, self._is_closed, strict=True)
        ]
        passes = BegunOrder(seen.interlock).grown_to(chosen).may_become
        others = sorted(opened.difference(self.switches), key=lambda name: (name in seen.network.formers, name))
        closes = (Command("close", name) for name in others)
        repaired = next((command for command in closes if passes([*chosen, command])), None)
        self._commands: list[Command | None] = [None, *toggles, repaired]
        may_toggle = [passes([*chosen, command]) for command in toggles]
        self._mask = np.array([True, *may_toggle, repaired is not None], np.int8)

    def _observation(self) -> Arrays:
        seen = self._seen
        demand = np.nan_to_num(seen.load_kva.real) / np.maximum(seen.network.load_kw, 1e-3)
        last_step = seen.step + seen.steps_left - 1
        progress = seen.step / last_step, len(self._chosen) / seen.briefing.operations_per_step
        return {
            "closed": np.array(self._is_closed, dtype=np.int8),
            "served": seen.served.astype(np.int8),
            "demand": np.clip(demand, -_MOST_DEMAND, _MOST_DEMAND).astype(np.float32),
            "progress": np.array(progress, dtype=np.float32),
        }
