"""Time and memory of a 20-step run on generated systems of 50, 500 and 5000 blocks, each with three faults."""

from __future__ import annotations

import argparse
import json
import random
import tempfile
from pathlib import Path

from measure import RESTORSIM, measure, show_machine

BLOCKS_PER_FEEDER = 10


def write_system(folder: Path, blocks: int, strategy: str) -> Path:
    """A ring of feeders. Each has its own transformer at 75 % of its limit, and two ties to the next feeder."""
    chance, feeders = random.Random(1), blocks // BLOCKS_PER_FEEDER
    model = ["New Circuit.ring bus1=hv basekV=69 pu=1.03 MVAsc3=1e6 MVAsc1=1e6"]
    model.append("New LineCode.wire r1=0.2 x1=0.4 r0=0.6 x0=1.2 units=km normamps=400")
    limits = []
    for feeder in range(feeders):
        model.append(
            f"New Transformer.t{feeder} buses=[hv f{feeder}b0] conns=[delta wye] kVs=[69 12.47] kVAs=[5000 5000]"
        )
        loads = [chance.randrange(100, 300, 10) for _ in range(BLOCKS_PER_FEEDER)]
        for block, kw in enumerate(loads, start=1):
            ends = f"bus1=f{feeder}b{block - 1} bus2=f{feeder}b{block}"
            model.append(f"New Line.s{feeder}_{block} {ends} linecode=wire length=0.4 units=km")
            model.append(f"New Load.f{feeder}b{block} bus1=f{feeder}b{block} kV=12.47 kW={kw} pf=0.95")
        for own, theirs in ((BLOCKS_PER_FEEDER, 6), (7, BLOCKS_PER_FEEDER)):
            ends = f"bus1=f{feeder}b{own} bus2=f{(feeder + 1) % feeders}b{theirs}"
            model.append(f"New Line.tie{feeder}_{own} {ends} linecode=wire length=0.4 units=km")
        limits.append({"element": f"Transformer.t{feeder}", "kw": round(sum(loads) / 0.75)})
    (folder / "ring.dss").write_text("\n".join([*model, "Set VoltageBases=[69 12.47]", "CalcVoltageBases"]))
    scenario = {
        "feeder": "ring.dss",
        "network": {"switches": ["s*"], "ties": ["tie*"], "limits": limits},
        "faults": [f"Line.s{feeder * feeders // 3}_4" for feeder in range(3)],
        "controller": {"strategy": strategy},
    }
    (folder / "ring.yaml").write_text(json.dumps(scenario))
    return folder / "ring.yaml"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--strategy", default="rolling")
    parser.add_argument("--blocks", type=int, nargs="+", default=[50, 500, 5000])
    options = parser.parse_args()
    show_machine()
    print("blocks  whole run, s  controller, s  plant, s  peak MB  restored kW")
    for blocks in options.blocks:
        with tempfile.TemporaryDirectory() as scratch:
            scenario = write_system(Path(scratch), blocks, options.strategy)
            run = measure(*RESTORSIM, "run", str(scenario), "--json", "--no-report")
        found = json.loads(run.output)
        times = f"{run.seconds:12.1f}  {found['controller_seconds']:13.1f}  {found['plant_seconds']:8.1f}"
        print(f"{blocks:6}  {times}  {run.peak_mb:7.0f}  {found['restored_kw']:11.0f}", flush=True)
