"""Whole runs on generated models of 2,000 and 20,000 buses, and how their time and memory grow."""

from __future__ import annotations

import argparse
import json
import random
import tempfile
from pathlib import Path

from measure import RESTORSIM, measure, show, show_machine

BUSES_PER_FEEDER, SECTIONS = 1000, 25
"""Each section of a trunk starts with a switch, and has one single-phase lateral for each of its other buses."""
TRUNK_LINES, LATERAL_LINES = 3, 12


def feeder_lines(feeder: int, chance: random.Random) -> list[str]:
    """About 4 MW behind its own transformer, along 10 km of trunk."""
    last = f"f{feeder}"
    lines = [f"New Transformer.t{feeder} buses=[hv {last}] conns=[delta wye] kVs=[69 12.47] kVAs=[1e4 1e4] xhl=6"]
    for section in range(SECTIONS):
        name = f"{feeder}_{section}"
        lines.append(f"New Line.sw{name} bus1={last} bus2=b{name} switch=yes r1=1e-4 x1=0 r0=1e-4 x0=0")
        last = f"b{name}"
        for phase in range(1, TRUNK_LINES + 1):
            bus = f"b{name}_{phase}"
            lines.append(f"New Line.trunk{name}_{phase} bus1={last} bus2={bus} linecode=trunk length=0.13 units=km")
            last = upper = bus
            for span in range(LATERAL_LINES):
                lower = f"{bus}_{span}"
                ends = f"bus1={upper}.{phase} bus2={lower}.{phase}"
                lines.append(f"New Line.{lower} phases=1 {ends} linecode=lateral length=0.05 units=km")
                if span % 2:
                    kw = chance.uniform(4, 14)
                    lines.append(f"New Load.{lower} phases=1 bus1={lower}.{phase} kV=7.2 kW={kw:.2f} pf=0.95")
                upper = lower
    return lines


def write_model(folder: Path, buses: int, strategy: str) -> Path:
    """A ring of feeders, each tied from its end to the middle of the next. The first is faulted near its head."""
    chance, feeders = random.Random(1), buses // BUSES_PER_FEEDER
    model = [
        "New Circuit.generated bus1=hv basekV=69 pu=1.04 MVAsc3=1e5 MVAsc1=1e5",
        "New LineCode.trunk r1=0.12 x1=0.35 r0=0.35 x0=1.1 units=km normamps=500",
        "New LineCode.lateral nphases=1 r1=0.8 x1=0.5 r0=0.8 x0=0.5 units=km normamps=100",
    ]
    for feeder in range(feeders):
        model += feeder_lines(feeder, chance)
        ends = f"bus1=b{feeder}_{SECTIONS - 1}_{TRUNK_LINES} bus2=b{(feeder + 1) % feeders}_{SECTIONS // 2}_1"
        model += [f"New Line.tie{feeder} {ends} switch=yes r1=1e-4 x1=0 r0=1e-4 x0=0", f"Open Line.tie{feeder} 1"]
    (folder / "generated.dss").write_text("\n".join([*model, "Set VoltageBases=[69 12.47]", "CalcVoltageBases"]))
    scenario = {"feeder": "generated.dss", "faults": ["trunk0_2_2"], "controller": {"strategy": strategy}}
    (folder / "generated.yaml").write_text(json.dumps(scenario))
    return folder / "generated.yaml"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--strategy", default="farsighted")
    options = parser.parse_args()
    show_machine()
    runs = []
    for buses in (2000, 20_000):
        with tempfile.TemporaryDirectory() as scratch:
            runs.append(measure(*RESTORSIM, "run", str(write_model(Path(scratch), buses, options.strategy)), "--json"))
        found = json.loads(runs[-1].output)
        restored = f"{found['restored_kw']:.0f} of {found['interrupted_kw']:.0f} kW restored"
        print(
            f"{buses} buses, {buses // 40} switches, {buses // 1000} ties: {restored}, {found['violations']} violations"
        )
        show("  whole run with its report", runs[-1].seconds, "s", at_most=30)
        show("  its decisions", found["controller_seconds"], "s")
        show("  its peak memory", runs[-1].peak_mb, "MB", at_most=1000)
    show("Ten times the model: time", runs[1].seconds / runs[0].seconds, "x", at_most=10)
    show("Ten times the model: memory", runs[1].peak_mb / runs[0].peak_mb, "x", at_most=10)
