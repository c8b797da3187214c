"""Remake the tables and the picture in this folder: `python results/remake.py [STUDY ...]`.

Campaigns are stored under --work and resume from there. The text round the tables is written by hand.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import benchmark
import critical_load
import farsighted
import linear_power_flow
import multi_tier
import multi_tier_cases
import picture
import reliability
import risk
import static_verdict
import storage
import storage_sweep
import storms
import two_stage
from pages import Workshop

STUDIES = {
    "multi-tier": multi_tier.remake,
    "multi-tier-cases": multi_tier_cases.remake_cases,
    "multi-tier-search": multi_tier_cases.remake_search,
    "linear-power-flow": linear_power_flow.remake,
    "farsighted-trials": farsighted.remake_trials,
    "farsighted-cases": farsighted.remake_cases,
    "two-stage": two_stage.remake,
    "critical-load": critical_load.remake,
    "storage": storage.remake,
    "storage-sweep": storage_sweep.remake,
    "risk-default": risk.remake_default,
    "risk-trade": risk.remake_trade,
    "risk-cases": risk.remake_cases,
    "risk-islands": risk.remake_islands,
    "reliability": reliability.remake,
    "static-verdict": static_verdict.remake,
    "storms-rules": storms.remake_rules,
    "storms-crews": storms.remake_crews,
    "storms-switching": storms.remake_switching,
    "benchmark": benchmark.remake,
    "picture": picture.remake,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=f"any of {', '.join(STUDIES)}; default: all")
    parser.add_argument("--work", type=Path, default=Path("runs/results"))
    parser.add_argument("--public", type=Path, help="the folder of public OpenDSS models; see docs/feeders.md")
    options = parser.parse_args()
    if unknown := set(options.studies) - set(STUDIES):
        parser.error(f"no such study: {', '.join(unknown)}")
    for name in options.studies or STUDIES:
        print(name, flush=True)
        STUDIES[name](Workshop(options.work, options.public))
