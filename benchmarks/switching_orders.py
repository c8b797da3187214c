"""Random faults on pandapower's `mv_oberrhein`, each repaired after four hours: operations, blinks and energy.

With `--practice none` it sets no such key, so it also runs on a release that lacks it.
"""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

import pandapower
import pandapower.networks

import restorsim
from measure import show, show_machine

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=20)
    parser.add_argument("--practice", default="utility")
    options = parser.parse_args()
    show_machine()
    totals = {"operations": 0.0, "blinks": 0.0, "kWh not served": 0.0, "violations": 0.0}
    with tempfile.TemporaryDirectory() as scratch:
        feeder = str(Path(scratch) / "mv_oberrhein.json")
        pandapower.to_json(pandapower.networks.mv_oberrhein(), feeder)
        faults = {"count": 1, "among": "Line.Line_*", "repair_minutes": 240}
        keys = {"feeder": feeder, "random_faults": faults, "steps": "auto"}
        keys |= {} if options.practice == "none" else {"practice": options.practice}
        for trial in range(options.faults):
            run = restorsim.run(keys, trial=trial)
            figures = (
                run.summary["switch_operations"],
                int((run.outages.cause == "transfer").sum()),
                round(run.summary["energy_not_served_kwh"]),
                run.summary["violations"],
            )
            print(f"  {run.events.element[0]}: {dict(zip(totals, figures, strict=True))}", flush=True)
            for name, figure in zip(totals, figures, strict=True):
                totals[name] += figure
    for name, total in totals.items():
        show(name, total, "")
