"""The 9500-node model with 100 faults and 10 crews, until everyone is back."""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

from large_feeder import run
from measure import show, show_machine

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("public", type=Path, help="the folder that holds 9500/; see docs/feeders.md")
    master = parser.parse_args().public.resolve() / "9500" / "Master-unbal-initial-config.dss"
    keys = {
        "feeder": str(master),
        "random_faults": {"count": 100, "weight": "length", "repair_minutes": {"lognormal": [180, 0.5]}},
        "crews": {"count": 10},
        "limits": {"min_voltage_pu": 0.9, "max_voltage_pu": 1.1},
    }
    show_machine()
    with tempfile.TemporaryDirectory() as scratch:
        whole, summary = run(keys, Path(scratch))
    print(
        f"{summary['unserved_kw']:g} kW off at step {summary['last_action_step']}, {summary['violations']} violations"
    )
    show(
        f"the whole run with its report, {summary['controller_seconds']:.0f} s deciding",
        whole.seconds,
        "s",
        at_most=180,
    )
    show("memory", whole.peak_mb, "MB", at_most=600)
