"""Whole contingency studies on two workers, with their reports."""

from __future__ import annotations

import argparse
import json
from pathlib import Path

from measure import RESTORSIM, measure, show, show_machine

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--public", type=Path, help="the folder that holds 9500/; see docs/feeders.md")
    parser.add_argument("--out", type=Path, help="a new folder in which to keep the 9500-node study")
    options = parser.parse_args()
    show_machine()
    studies = {"RBTS Bus 4": (["rbts-bus4"], 30)}
    if options.public:
        master = str(options.public.resolve() / "9500" / "Master-unbal-initial-config.dss")
        limits = ["--set", "limits.min_voltage_pu=0.9", "--set", "limits.max_voltage_pu=1.1"]
        studies["9500 nodes"] = ([master, *limits, *([f"--out={options.out.resolve()}"] if options.out else [])], 600)
    for name, (arguments, most_seconds) in studies.items():
        whole = measure(*RESTORSIM, "contingencies", *arguments, "--workers=2", "--json")
        summary = json.loads(whole.output)
        show(f"{name}: {summary['runs']} runs, {summary['failed']} failed", whole.seconds, "s", at_most=most_seconds)
        show("  largest process", whole.peak_mb, "MB")
