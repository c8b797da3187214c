"""Decisions against the plain bus-level model, on steps sampled from the trials of multi-tier-500.

Each is timed from a cold start, so skipping unchanged steps earns nothing here. The bus-level model is LinDistFlow,
so rewards are compared with `power_flow: plain`; the default, corrected, decision is timed as well.
"""

from __future__ import annotations

import argparse
import random
import time

import restorsim
from bus_level import best_reward
from measure import show, show_machine
from restorsim.control.flows.predicted_flow import PredictedFlow
from restorsim.control.milp.window import Window
from restorsim.control.planner import Planner
from restorsim.control.search.starting_plan import starting_plan
from restorsim.control.strategies.rolling import Rolling
from restorsim.scenario.keys.controller_keys import Controller

WINDOW = 3


def observations(trial: int) -> list[restorsim.Observation]:
    """What `rolling` sees at each step of a trial."""
    kept = []

    class Watched(Rolling):
        def decide(self, seen):
            kept.append(seen)
            return super().decide(seen)

    restorsim.run("multi-tier-random-faults", trial=trial, strategy=Watched(Controller(strategy="rolling")))
    return kept


def window_of(seen: restorsim.Observation, steps: int, search=starting_plan, **settings) -> Window:
    """A solver that has learnt nothing yet, with the whole effort of a step."""
    planner = Planner(Controller(**settings))
    corrected = planner.settings.power_flow == "corrected"
    return Window(
        planner.settings,
        planner.effort,
        PredictedFlow(seen, planner.meters.demand(seen, steps), corrected),
        search,
    )


def decide(seen: restorsim.Observation, power_flow: str):
    start = time.perf_counter()
    window = window_of(seen, WINDOW, power_flow=power_flow)
    return window, window.best(WINDOW, prefer_early=True).reward, time.perf_counter() - start


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=20)
    parser.add_argument("--baseline-limit-seconds", type=float, default=120)
    options = parser.parse_args()
    show_machine()
    chance, seconds, same, stopped = random.Random(0), {"plain": 0.0, "corrected": 0.0, "baseline": 0.0}, 0, 0
    for trial in range(options.samples):
        # Half are first steps, where there is most to decide.
        seen = observations(trial)[0 if trial % 2 else chance.randrange(18)]
        seconds["corrected"] += decide(seen, "corrected")[2]
        window, ours, taken = decide(seen, "plain")
        seconds["plain"] += taken
        start = time.perf_counter()
        theirs, is_proven = best_reward(seen, WINDOW, options.baseline_limit_seconds)
        seconds["baseline"] += (taken := time.perf_counter() - start)
        same, stopped = same + (theirs is not None and abs(ours - theirs) < 0.011), stopped + (not is_proven)
        print(f"trial {trial} step {seen.step}: reward {ours:.2f}, bus-level {theirs} in {taken:.1f} s", flush=True)
    for name, total in seconds.items():
        show(f"mean decision, {name}", total / options.samples, "s")
    show("same reward", same, "", at_least=options.samples)
    show("bus-level solves stopped at their limit", stopped, "")
    show("speed-up of the default decision", seconds["baseline"] / seconds["corrected"], "x", at_least=10)
