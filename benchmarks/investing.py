"""Choosing five devices among all the primary lines of a public model, with the confirmation, on two workers."""

from __future__ import annotations

import argparse
import json
import tempfile
from pathlib import Path

from measure import RESTORSIM, measure, show, show_machine

MODELS = {"ckt5": ("ckt5/Master_ckt5.dss", 120), "9500": ("9500/Master-unbal-initial-config.dss", 900)}
"""The master file of each, and the most seconds that it should take."""
KEYS = {
    "limits": {"min_voltage_pu": 0.9, "max_voltage_pu": 1.1},
    "network": {"reliability": [{"elements": "Line.*", "failures_per_km_year": 0.065, "repair_minutes": 240}]},
    "investments": [{"kind": kind, "lines": "Line.*", "cost": 1} for kind in ("remote_switch", "recloser")],
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--public", type=Path, required=True, help="holds ckt5/ and 9500/; see docs/feeders.md")
    parser.add_argument("--only", choices=list(MODELS), help="one of the models")
    options = parser.parse_args()
    show_machine()
    for name in [options.only] if options.only else MODELS:
        master, most_seconds = MODELS[name]
        with tempfile.TemporaryDirectory() as scratch:
            scenario = Path(scratch) / "plan.yaml"
            scenario.write_text(json.dumps(KEYS | {"feeder": str(options.public.resolve() / master)}))
            arguments = "--budget=5", "--workers=2", "--json", f"--out={Path(scratch) / 'out'}"
            whole = measure(*RESTORSIM, "invest", str(scenario), *arguments)
        summary = json.loads(whole.output)
        show(
            f"{name}: {summary['candidates']} candidates, {summary['runs']} runs",
            whole.seconds,
            "s",
            at_most=most_seconds,
        )
        show("  SAIDI saved", summary["saving"], "min")
        show("  as estimated", summary["estimated_saving"], "min")
        show("  largest process", whole.peak_mb, "MB")
