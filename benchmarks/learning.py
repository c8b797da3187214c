"""Masked random play in both environments, resets included: `python benchmarks/learning.py [--beside CHECKOUT]`.

CHECKOUT is another copy of the project, such as `git worktree add ../old 7dbdaf7`, whose `RestorationEnv` plays the
same episodes. Times are CPU time, and each is the least of three rounds.
"""

import argparse
import json
import os
import sys
import time
from pathlib import Path

from measure import measure, show, show_machine

ROOT = Path(__file__).resolve().parents[1]
ROUNDS = 3


def play(name: str, scenario: str, episodes: int) -> dict:
    import gymnasium
    import numpy as np

    import restorsim.gym

    is_plain = name == "RestorationEnv"
    env = restorsim.gym.RestorationEnv(scenario) if is_plain else gymnasium.make(name, scenario=scenario)
    chance = np.random.default_rng(0)
    actions = 0
    rewards = 0.0
    start = time.process_time()
    for trial in range(episodes):
        _, info = env.reset(options={"trial": trial})
        has_ended = False
        while not has_ended:
            _, reward, has_ended, _, info = env.step(int(chance.choice(np.flatnonzero(info["action_mask"]))))
            actions += 1
            rewards += reward
    return {"per_second": actions / (time.process_time() - start), "rewards": rewards, "home": restorsim.__file__}


def played_by(checkout: Path, name: str, scenario: str, episodes: int) -> dict:
    """In a process of its own, which imports the project from this checkout."""
    os.environ |= {"PYTHONPATH": str(checkout), "PYTHONDONTWRITEBYTECODE": "1", "OPENBLAS_NUM_THREADS": "1"}
    arguments = ["--play", name, "--scenario", scenario, "--episodes", str(episodes)]
    found = json.loads(measure(sys.executable, str(Path(__file__).resolve()), *arguments).output)
    if not Path(found["home"]).is_relative_to(checkout):
        raise SystemExit(f"{checkout} holds no restorsim package")
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beside", type=Path, help="another checkout to compare with")
    parser.add_argument("--scenario", default="multi-tier-random-faults", help="a bundled name, or a full path")
    parser.add_argument("--episodes", type=int, default=10)
    parser.add_argument("--play", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.play:
        print(json.dumps(play(options.play, options.scenario, options.episodes)))
        return
    show_machine()
    players = {name: (ROOT, name) for name in ("RestorationEnv", "restorsim/Restoration-v1")}
    if options.beside:
        players["the other checkout"] = options.beside.resolve(), "RestorationEnv"
    # The players take turns, so that a busy spell of the machine falls on all of them.
    rounds = [
        {label: played_by(*player, options.scenario, options.episodes) for label, player in players.items()}
        for _ in range(ROUNDS)
    ]
    speeds = {label: max(one[label]["per_second"] for one in rounds) for label in players}
    for label, speed in speeds.items():
        show(f"{label}: actions a second", speed, "")
    if other_speed := speeds.pop("the other checkout", None):
        for label, speed in speeds.items():
            show(f"{label}: times the other's speed", speed / other_speed, "", at_least=3)
        gap_kwh = rounds[0]["RestorationEnv"]["rewards"] - rounds[0]["the other checkout"]["rewards"]
        show("RestorationEnv: its rewards less the other's", gap_kwh, "kWh")


if __name__ == "__main__":
    main()
