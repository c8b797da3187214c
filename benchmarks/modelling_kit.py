"""What a decision takes with the modelling kit: building, solving with `appsi_highs` as it comes, and the commands."""

from __future__ import annotations

import argparse
import statistics
import time
from typing import NamedTuple

from pyomo.environ import SolverFactory

import restorsim
from measure import show, show_machine


class Taken(NamedTuple):
    seconds: float
    cpu_seconds: float
    building_seconds: float


class Timed:
    def __init__(self, steps: int, time_limit_seconds: float) -> None:
        self.steps = steps
        self.time_limit_seconds = time_limit_seconds
        self.taken: list[Taken] = []

    def decide(self, seen: restorsim.Observation) -> list[restorsim.Command]:
        start = time.perf_counter()
        cpu_start = time.process_time()
        model = restorsim.modelling.build(seen, self.steps)
        building_seconds = time.perf_counter() - start
        SolverFactory("appsi_highs").solve(model, timelimit=self.time_limit_seconds)
        commands = restorsim.modelling.commands(model)
        self.taken.append(Taken(time.perf_counter() - start, time.process_time() - cpu_start, building_seconds))
        return commands


def show_times(title: str, taken: list[Taken], target_seconds: float) -> None:
    print(f"{title}: {len(taken)} decisions")
    show("  mean", statistics.mean(one.seconds for one in taken), "s", at_most=target_seconds)
    show("  mean CPU time", statistics.mean(one.cpu_seconds for one in taken), "s")
    show("  mean building", statistics.mean(one.building_seconds for one in taken), "s")
    show("  longest", max(one.seconds for one in taken), "s", at_most=target_seconds)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, nargs="+", default=[1, 3], help="how many steps each model plans")
    parser.add_argument("--only", choices=["eight-feeder", "1069"])
    parser.add_argument("--trials", type=int, default=8)
    parser.add_argument("--time-limit-seconds", type=float, default=120)
    options = parser.parse_args()
    show_machine()
    for steps in options.steps:
        # There is most to decide in a run's first steps.
        if options.only != "1069":
            timed = Timed(steps, options.time_limit_seconds)
            for trial in range(options.trials):
                restorsim.run("multi-tier-random-faults", trial=trial, strategy=timed, overrides={"steps": 5})
            show_times(f"Eight feeders, steps={steps}", timed.taken, 2)
        if options.only != "eight-feeder":
            timed = Timed(steps, options.time_limit_seconds)
            for scenario in ("two-stage-1", "two-stage-2", "two-stage-3"):
                restorsim.run(scenario, strategy=timed, overrides={"steps": 1})
            show_times(f"1069 buses, steps={steps}", timed.taken, 30)
