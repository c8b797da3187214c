"""The simulation as Gymnasium environments: see docs/learning.md. They need the `gym` extra."""

import gymnasium

from restorsim.gym.policy import PolicyController
from restorsim.gym.switching import RestorationEnv

__all__ = ["PolicyController", "RestorationEnv"]

gymnasium.register("restorsim/Restoration-v1", entry_point="restorsim.gym.environment:RestorationV1")
