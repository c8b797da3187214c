"""A trained policy as a controller."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from gymnasium import spaces

from restorsim.control.interface import Command, Observation
from restorsim.gym.actions import LEVELS, Menu, checked_levels
from restorsim.gym.draft import Draft
from restorsim.gym.observations import Observer

Policy = Callable[[dict[str, np.ndarray], np.ndarray], int]


class PolicyController:
    """Lets `policy(observation, mask) -> action` play a run, just as it would play `restorsim/Restoration-v1`.

    `levels` must be that of the environment that it was trained in.
    """

    __module__ = "restorsim.gym"  # Runs and pickles name it by its public home.

    def __init__(self, policy: Policy, levels: int = LEVELS) -> None:
        if not callable(policy):
            raise TypeError(f"policy is {policy!r}. Give a function of an observation and a mask.")
        self.policy = policy
        self.levels = checked_levels(levels)

    def __str__(self) -> str:
        """Its label in a campaign. The default holds an address, under which no stored run would be found again."""
        return type(self).__name__

    def decide(self, seen: Observation) -> list[Command]:
        # Nothing is kept from step to step, so one object can serve any runs, and be sent to workers.
        observer = Observer(seen.briefing)
        draft = Draft(Menu(seen.briefing, self.levels), seen)
        space = spaces.Discrete(len(draft.menu.actions))
        while not (draft.taken and draft.is_due):
            action = self.policy(observer.arrays(draft), draft.mask.copy())
            if not space.contains(action):
                raise ValueError(f"The policy gave {action!r}, which is not in {space}.")
            draft = draft.then(int(action))
        return draft.order
