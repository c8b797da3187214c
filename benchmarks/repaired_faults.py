"""Random faults on each public feeder, repaired after an hour: is all as before, four hours later?

Each feeder is given eight more switches, on primary lines drawn at random.
"""

from __future__ import annotations

import argparse
import random
from pathlib import Path

import restorsim
from measure import show, show_machine
from operator_checks import shortcomings
from restorsim.plant.model import Model
from restorsim.scenario.feeder_spec import load_feeder

MASTERS = (
    "13Bus/IEEE13Nodeckt.dss",
    "34Bus/ieee34Mod1.dss",
    "37Bus/ieee37.dss",
    "123Bus/IEEE123Switches.dss",
    "LVTestCase/Master.dss",
    "iowa240/network.iowa240.dss",
    "342/Master.dss",
    "NEV/NEVMASTER.DSS",
    "ckt5/Master_ckt5.dss",
    "ckt7/Master_ckt7.dss",
    "J1/Master_withPV.dss",
    "8500/Master.dss",
    "9500/Master-unbal-initial-config.dss",
)


def scenario(master: Path) -> dict:
    network = Model(load_feeder(master)).network
    lines = [one for one in network.branches if one.kind == "line" and network.is_primary(one) and not one.is_switch]
    trunk = [line.name for line in lines if line.phases == 3 and not line.normally_open]
    return {
        "feeder": str(master),
        "network": {"switches": random.Random(0).sample(trunk, min(8, len(trunk)))},
        "random_faults": {"count": 1, "repair_minutes": 60},
        "steps": 20,
        "step_minutes": 15,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("public", type=Path, help="the folder of public models; see docs/feeders.md")
    parser.add_argument("--faults", type=int, default=20)
    parser.add_argument("--strategy", default="farsighted")
    parser.add_argument("--only", nargs="*", help="the folders of some of the feeders")
    options = parser.parse_args()
    show_machine()
    failed = 0
    for name in (name for name in MASTERS if not options.only or name.partition("/")[0] in options.only):
        keys, accepted, seconds = scenario(options.public.resolve() / name), 0, 0.0
        for trial in range(options.faults):
            run = restorsim.run(keys, trial=trial, strategy=options.strategy)
            accepted += "limit_accepted" in run.summary["strategy_metrics"]
            seconds = max(seconds, run.summary["controller_seconds"])
            if found := shortcomings(run):
                failed += 1
                print(f"  trial {trial}: {'; '.join(found[:3])}", flush=True)
        print(f"{name}: a limit was accepted in {accepted} runs; decisions took at most {seconds:.1f} s", flush=True)
    show("runs that an operator would not accept", failed, "", at_most=0)
