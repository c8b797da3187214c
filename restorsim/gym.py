"""The simulation as a Gymnasium environment. It needs the `gym` extra."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.utils import EzPickle

from restorsim.control.interface import Command
from restorsim.records.metrics import energy_lost_kwh
from restorsim.scenario.keys.schema import MAX_TRIALS
from restorsim.scenario.loading import Source, open_document
from restorsim.scenario.trial import draw_trial
from restorsim.sim.checking import check_scenario
from restorsim.sim.loop import simulate
from restorsim.sim.runner import result_of
from restorsim.sim.study import prepare

__all__ = ["RestorationEnv"]

_MOST_DEMAND = 100.0
_Seen = dict[str, np.ndarray]


class RestorationEnv(gymnasium.Env[_Seen, int], EzPickle):
    """One episode is one trial. See docs/controllers.md.

    Action 0 sends the operations chosen so far and moves on a step; action i operates `switches[i - 1]`; the last
    action closes a repaired line or source, or else starts an island.
    A step is also sent when it holds `operations_per_step` operations.

    A pickle or a copy holds the arguments, not the episode: it is a new environment that waits for `reset`.
    """

    def __init__(
        self, scenario: Source, overrides: Mapping[str, Any] | None = None, render_mode: str | None = None
    ) -> None:
        if render_mode is not None:
            raise ValueError(f"render_mode is {render_mode!r}, but this environment draws nothing. Use None.")
        EzPickle.__init__(self, _lasting(scenario), copy.deepcopy(dict(overrides or {})))
        self._study = prepare(*check_scenario(open_document(scenario, "scenario").with_values(overrides or {})))
        network = self._study.model.network
        self.switches = network.switches
        self.loads = tuple(network.load_index)
        self.distributions = self._study.briefing.distributions
        """What every controller is told about chance."""
        self.action_space = spaces.Discrete(len(self.switches) + 2)  # type: ignore[assignment]
        self.observation_space = spaces.Dict(  # type: ignore[assignment]
            closed=spaces.MultiBinary(len(self.switches)),
            served=spaces.MultiBinary(len(self.loads)),
            demand=spaces.Box(-_MOST_DEMAND, _MOST_DEMAND, (len(self.loads),)),
            progress=spaces.Box(0, 1, (2,)),
        )
        self._open = ExitStack()
        self._is_open = False

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[_Seen, dict[str, Any]]:
        """`options={"trial": n}` plays that trial of the scenario's seed; otherwise one is chosen at random."""
        super().reset(seed=seed)
        self.close()
        study = self._study
        trial = (options or {}).get("trial", int(self.np_random.integers(MAX_TRIALS)))
        drawn = draw_trial(study.file.scenario.model_copy(update={"trial": trial}), study.places, study.model.network)
        self._simulation = self._open.enter_context(simulate(study, drawn))
        self._seen = self._simulation.observe()
        self._lost_kwh = 0.0
        self._chosen: list[Command] = []
        self._is_open = True
        self._has_ended = False
        return self._observation(), {"action_mask": self.action_masks(), "trial": trial}

    def step(self, action: int) -> tuple[_Seen, float, bool, bool, dict[str, Any]]:
        self._require_reset()
        if self._has_ended:
            raise gymnasium.error.ResetNeeded("The episode has ended; call reset().")
        if not self.action_space.contains(action):
            raise ValueError(f"{action!r} is not in {self.action_space}")
        simulation = self._simulation
        reward = 0.0
        info: dict[str, Any] = {}
        command = self._command(int(action))
        is_allowed = command is not None and self._is_allowed(command)
        self._chosen += [command] if command else []
        if not is_allowed or len(self._chosen) >= self._seen.briefing.operations_per_step:
            simulation.act(self._chosen)
            self._chosen = []
            self._has_ended = simulation.is_over
            info["violations"] = simulation.world.log.rows["steps"][-1]["violations"]
            self._seen = simulation.look() if self._has_ended else simulation.observe()
            lost_kwh = energy_lost_kwh(
                simulation.world.log.rows["outages"], self._seen.minutes, simulation.world.nominal_minutes
            )
            reward = self._lost_kwh - lost_kwh
            self._lost_kwh = lost_kwh
        if self._has_ended:
            info["summary"] = result_of(simulation, 0.0, {}).figures
        return self._observation(), reward, self._has_ended, False, info | {"action_mask": self.action_masks()}

    def action_masks(self) -> np.ndarray:
        """1 for each action that the interlock would pass now."""
        self._require_reset()
        commands = map(self._command, range(1, len(self.switches) + 2))
        return np.array([True, *(command is not None and self._is_allowed(command) for command in commands)], np.int8)

    def render(self) -> None:
        """Nothing, as Gymnasium asks of an environment whose `render_mode` is None."""

    def close(self) -> None:
        self._is_open = False
        self._open.close()

    def _require_reset(self) -> None:
        # After `close` the episode's engine may already be serving another simulation.
        if not self._is_open:
            raise gymnasium.error.ResetNeeded("No episode is under way; call reset().")

    def _open_elements(self) -> frozenset[str]:
        opened = self._seen.open_elements
        for command in self._chosen:
            opened ^= {command.element}
        return opened

    def _command(self, action: int) -> Command | None:
        opened = self._open_elements()
        if action > len(self.switches):
            repaired = (
                Command("close", name)
                for name in sorted(
                    opened - set(self.switches), key=lambda name: (name in self._seen.network.formers, name)
                )
            )
            return next(filter(self._is_allowed, repaired), None)
        name = self.switches[action - 1]
        return Command("close" if name in opened else "open", name) if action else None

    def _is_allowed(self, command: Command) -> bool:
        return self._seen.allows(*self._chosen, command)

    def _observation(self) -> _Seen:
        seen = self._seen
        opened = self._open_elements()
        demand = np.nan_to_num(seen.load_kva.real) / np.maximum(seen.network.load_kw, 1e-3)
        last_step = seen.step + seen.steps_left - 1
        progress = seen.step / last_step, len(self._chosen) / seen.briefing.operations_per_step
        return {
            "closed": np.array([name not in opened for name in self.switches], dtype=np.int8),
            "served": seen.served.astype(np.int8),
            "demand": np.clip(demand, -_MOST_DEMAND, _MOST_DEMAND).astype(np.float32),
            "progress": np.array(progress, dtype=np.float32),
        }


def _lasting(scenario: Source) -> Source:
    """The scenario in a form that later edits of a mapping, or a later change of directory, do not alter."""
    if isinstance(scenario, Mapping):
        return copy.deepcopy(dict(scenario))
    return Path(scenario).absolute() if Path(scenario).is_file() else scenario
