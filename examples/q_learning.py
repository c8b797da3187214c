"""Tabular Q-learning in Gymnasium's usual loop: `python examples/q_learning.py`. It needs the `gym` extra."""

from collections import defaultdict

import gymnasium
import numpy as np

EPISODES, LEARNING_RATE = 60, 0.5
VIOLATION_KWH = 50
"""The environment's reward is energy alone, so a price on broken limits is the agent's own choice."""

gymnasium.register("Restoration-v0", entry_point="restorsim.gym:RestorationEnv")
scenario = {"feeder": "rbts-bus2", "faults": ["Main4"], "network": {"switches": "Dis*", "remote": "all"}, "steps": 3}
env = gymnasium.wrappers.RecordEpisodeStatistics(gymnasium.make("Restoration-v0", scenario=scenario))
values = defaultdict(lambda: np.zeros(env.action_space.n))


def allowed_values(observation: dict, info: dict) -> tuple[np.ndarray, np.ndarray]:
    """This state's row of the table, and the same with the actions that the interlock would refuse ruled out."""
    row = values[observation["closed"].tobytes(), observation["progress"].tobytes()]
    return row, np.where(info["action_mask"], row, -np.inf)


for episode in range(EPISODES):
    observation, info = env.reset(seed=episode)
    ended = False
    while not ended:
        # Every reward is negative, so an action that has not been tried looks best, and that explores.
        row, allowed = allowed_values(observation, info)
        action = int(allowed.argmax())
        observation, reward, ended, _, info = env.step(action)
        target = reward - VIOLATION_KWH * info.get("violations", 0)
        target += 0 if ended else allowed_values(observation, info)[1].max()
        row[action] += LEARNING_RATE * (target - row[action])
env.close()
print(f"Not served: {-env.return_queue[0]:.0f} kWh at first, {-max(env.return_queue):.0f} kWh at best")
