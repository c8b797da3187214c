"""Train a masked agent by the cross-entropy method: `python examples/train_agent.py`. It needs the `gym` extra.

With `--benchmark`, the agent and random play are also scored on the benchmark's own trials.
"""

import sys
import zlib

import gymnasium
import numpy as np

import restorsim
from restorsim.gym import PolicyController

SCENARIO = "benchmark-v1-transfers"
TRAINING_TRIALS = range(1000)
HELD_OUT_TRIALS = range(1000, 1020)
COST_KWH = 300
"""The price of one step at 100 % past a limit. The reward is energy alone, so this is the agent's own choice."""
WEIGHTS_SHAPE = (2, 4)
"""For opening and for closing, a weight for each of a switch's features."""


def switch_features(observation):
    """For each switch: 1, whether it joins a dark area to a live one, the dark load there, and the worst loading."""
    edges = observation["edges"]
    grid = len(observation["block_live"]) - 1
    is_closed = (observation["switch_closed"] > 0) & (edges != grid).all(axis=0)
    one, other = np.c_[edges[:, is_closed], edges[::-1, is_closed]]
    area = np.arange(grid + 1)
    while (area[one] != area[other]).any():
        np.minimum.at(area, one, area[other])
    dark = observation["load_size"] * (1 - observation["load_served"])
    dark_load = np.bincount(area[observation["load_block"]], dark, grid + 1)
    loading = np.zeros(grid + 1)
    np.maximum.at(loading, area, observation["block_loading"])
    np.maximum.at(loading, area[edges[0]], observation["switch_loading"])
    live = observation["block_live"][edges]
    ends = area[edges]
    return np.array([np.ones(len(ends.T)), live[0] != live[1], dark_load[ends].sum(axis=0), loading[ends].max(axis=0)])


def linear_policy(weights):
    """All switches share the weights, so it plays on any feeder. Action 0 sends; the opens and the closes follow."""

    def policy(observation, mask):
        scores = np.r_[0, (weights @ switch_features(observation)).ravel()]
        return int(np.where(mask[: len(scores)], scores, -np.inf).argmax())

    return policy


def random_play(observation, mask):
    """Seeded by what it sees, so that a run repeats."""
    seed = zlib.crc32(b"".join(observation[key].tobytes() for key in sorted(observation)))
    return int(np.random.default_rng(seed).choice(np.flatnonzero(mask)))


def mean_loss(env, policy, trials):
    """The kWh not served and the price of the breaches, for each episode."""
    loss_kwh = 0
    for trial in trials:
        observation, info = env.reset(options={"trial": trial})
        has_ended = False
        while not has_ended:
            observation, reward, has_ended, _, info = env.step(policy(observation, info["action_mask"]))
            loss_kwh += COST_KWH * info["cost"] - reward
    return loss_kwh / len(trials)


def train(generations=6, candidates=16, trials_each=4):
    # Most switching is over within eight steps, and short episodes train faster.
    env = gymnasium.make("restorsim/Restoration-v1", scenario=SCENARIO, overrides={"steps": 8})
    chance = np.random.default_rng(0)
    mean = np.zeros(WEIGHTS_SHAPE)
    spread = np.ones(WEIGHTS_SHAPE)
    for _ in range(generations):
        drawn = chance.normal(mean, spread, (candidates, *WEIGHTS_SHAPE))
        trials = chance.choice(TRAINING_TRIALS, trials_each).tolist()
        losses = [mean_loss(env, linear_policy(weights), trials) for weights in drawn]
        best = drawn[np.argsort(losses, kind="stable")[: max(candidates // 4, 1)]]
        mean = best.mean(axis=0)
        spread = best.std(axis=0) + 0.3
    env.close()
    return linear_policy(mean)


if __name__ == "__main__":
    players = {"The agent": train(), "Random play": random_play}
    env = gymnasium.make("restorsim/Restoration-v1", scenario=SCENARIO)
    for name, policy in (players | {"Doing nothing": lambda observation, mask: 0}).items():
        print(f"{name} loses {mean_loss(env, policy, HELD_OUT_TRIALS):.0f} kWh in a held-out trial")
    env.close()
    if "--benchmark" in sys.argv:
        for name, policy in players.items():
            summary = restorsim.benchmark(PolicyController(policy)).summary
            print(f"{name} scores {summary['score']:.1f}, and {summary['clean_score']:.1f} clean")
