"""The strategies that form islands: the time spent deciding in each bundled scenario."""

import argparse
import json
from pathlib import Path

from measure import RESTORSIM, measure, show, show_machine


def run(scenario: str, *more: str) -> tuple[float, float]:
    whole = measure(*RESTORSIM, "run", scenario, "--json", *more)
    return json.loads(whole.output)["controller_seconds"], whole.seconds


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--public", type=Path, help="the folder that holds LVTestCase/; see docs/feeders.md")
    options = parser.parse_args()
    show_machine()
    for name in (f"two-stage-{number}{suffix}" for suffix in ("", "-dg") for number in (1, 2, 3)):
        show(f"{name}, both stages over all steps", run(name)[0], "s", at_most=15)
    for case in ("1", "2", "3", "major"):
        show(f"critical-load-{case}, all decisions", run(f"critical-load-{case}")[0], "s", at_most=1)
    if options.public:
        feeder = f"feeder={options.public.resolve() / 'LVTestCase' / 'Master.dss'}"
        show("critical-load-906, all decisions", run("critical-load-906", "--set", feeder)[0], "s", at_most=3)
    show("storage-33-bus, whole process", run("storage-33-bus")[1], "s", at_most=60)
