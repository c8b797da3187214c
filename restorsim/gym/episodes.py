"""What both environments share: one episode is one trial, and a copy holds only the arguments."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils import EzPickle

from restorsim.records.metrics import energy_lost_kwh
from restorsim.scenario.keys.schema import MAX_TRIALS
from restorsim.scenario.opening import Source, open_document
from restorsim.scenario.trial import draw_trial
from restorsim.sim.checking import check_scenario
from restorsim.sim.loop import simulate
from restorsim.sim.study import prepare

Arrays = dict[str, np.ndarray]
Info = dict[str, Any]


class Episodes(gymnasium.Env[Arrays, int], EzPickle):
    def __init__(
        self, scenario: Source, overrides: Mapping[str, Any] | None, render_mode: str | None, **own_arguments: Any
    ) -> None:
        if render_mode is not None:
            raise ValueError(f"render_mode is {render_mode!r}, but this environment draws nothing. Use None.")
        EzPickle.__init__(self, _lasting(scenario), copy.deepcopy(dict(overrides or {})), **own_arguments)
        self._study = prepare(*check_scenario(open_document(scenario, "scenario").with_values(overrides or {})))
        self.loads = tuple(self._study.model.network.load_index)
        self.distributions = self._study.briefing.distributions
        """What every controller is told about chance."""
        self._open = ExitStack()
        self._is_open = False

    def render(self) -> None:
        """Nothing, as Gymnasium asks of an environment whose `render_mode` is None."""

    def close(self) -> None:
        self._is_open = False
        self._open.close()

    def _begin(self, options: Mapping[str, Any] | None, trials: Sequence[int] = range(MAX_TRIALS)) -> int:
        """Play up to the first step of the trial that `options` names, or else of one of `trials`. Returns it."""
        self.close()
        study = self._study
        trial: int = (options or {}).get("trial", trials[int(self.np_random.integers(len(trials)))])
        drawn = draw_trial(study.file.scenario.model_copy(update={"trial": trial}), study.places, study.model.network)
        self._simulation = self._open.enter_context(simulate(study, drawn))
        self._seen = self._simulation.observe()
        self._lost_kwh = 0.0
        self._is_open = True
        self._has_ended = False
        return trial

    def _move_on(self, weights: Mapping[str, float] | None = None) -> float:
        """To the next step, once this one is on record. Returns minus the energy that has been lost meanwhile."""
        simulation = self._simulation
        world = simulation.world
        self._has_ended = simulation.is_over
        self._seen = simulation.look() if self._has_ended else simulation.observe()
        before_kwh = self._lost_kwh
        self._lost_kwh = energy_lost_kwh(world.log.rows["outages"], self._seen.minutes, world.nominal_minutes, weights)
        return before_kwh - self._lost_kwh

    def _require_reset(self) -> None:
        # After `close` the episode's engine may already be serving another simulation.
        if not self._is_open:
            raise gymnasium.error.ResetNeeded("No episode is under way; call reset().")

    def _checked(self, action: int) -> int:
        self._require_reset()
        if self._has_ended:
            raise gymnasium.error.ResetNeeded("The episode has ended; call reset().")
        if not self.action_space.contains(action):
            raise ValueError(f"{action!r} is not in {self.action_space}")
        return int(action)


def _lasting(scenario: Source) -> Source:
    """The scenario in a form that later edits of a mapping, or a later change of directory, do not alter."""
    if isinstance(scenario, Mapping):
        return copy.deepcopy(dict(scenario))
    return Path(scenario).absolute() if Path(scenario).is_file() else scenario
