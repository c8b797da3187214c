"""The 9500-node model: loading it, the first decision, and a whole run, for three faults taken one at a time."""

from __future__ import annotations

import argparse
import json
import sys
import time
from pathlib import Path

from measure import RESTORSIM, measure, show, show_machine

FAULTS = ("LN5535139-1", "LN5746548-1", "LN5926308-3")


def scenario(master: str, fault: str, strategy: str, peak: float) -> dict:
    limits = {"min_voltage_pu": 0.9, "max_voltage_pu": 1.1}
    controller = {"strategy": strategy}
    return {"feeder": master, "faults": [fault], "limits": limits, "controller": controller, "clpu": {"peak": peak}}


def time_the_start(keys: dict) -> dict[str, float]:
    """In a process of its own, so that nothing is cached."""
    from restorsim.control.registry import controller_factory
    from restorsim.scenario.loading import load_scenario, open_document
    from restorsim.scenario.trial import draw_trial
    from restorsim.sim.controller_host import host
    from restorsim.sim.loop import simulate
    from restorsim.sim.study import prepare

    start = time.perf_counter()
    file = load_scenario(open_document(keys, "scenario"))
    study = prepare(file)
    loading, controller = time.perf_counter() - start, controller_factory(file.at("controller"))()
    trial = draw_trial(file.scenario, study.places, study.model.network)
    with simulate(study, trial) as simulation, host(controller, study, trial) as hosted:
        seen, start = simulation.observe(), time.perf_counter()
        hosted.decide(seen)
        return {"loading": loading, "decision": time.perf_counter() - start}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("public", type=Path, help="the folder that holds 9500/; see docs/methods.md")
    parser.add_argument("--strategy", default="farsighted")
    parser.add_argument("--peak", type=float, default=2, help="the cold-load surge")
    parser.add_argument("--start-of", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.start_of:
        sys.exit(print(json.dumps(time_the_start(json.loads(options.start_of)))))
    show_machine()
    master = options.public.resolve() / "9500" / "Master-unbal-initial-config.dss"
    for fault in FAULTS:
        keys = scenario(str(master), fault, options.strategy, options.peak)
        start = json.loads(
            measure(sys.executable, str(Path(__file__).resolve()), ".", "--start-of", json.dumps(keys)).output
        )
        settings = [part for key, value in keys.items() for part in ("--set", f"{key}={json.dumps(value)}")]
        whole = measure(*RESTORSIM, "run", "multi-tier-single-fault", *settings, "--json")
        summary = json.loads(whole.output)
        print(f"{fault}: {summary['served_kw']:.0f} kW served, {summary['violations']} violations")
        show("  loading, with the base case", start["loading"], "s", at_most=5)
        show("  first decision, with its model-building", start["decision"], "s", at_most=1.5)
        show("  all decisions", summary["controller_seconds"], "s", at_most=15)
        show("  20-step run, whole process", whole.seconds, "s", at_most=30)
        show("  its peak memory", whole.peak_mb, "MB", at_most=600)
