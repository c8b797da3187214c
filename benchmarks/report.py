"""What a report adds to a run, in time and in size."""

import argparse
import json
import statistics
import tempfile
from pathlib import Path

from large_feeder import FAULTS, scenario
from measure import RESTORSIM, measure, show, show_machine


def added(name: str, settings: list[str], repeats: int, most_seconds: float, most_mb: float) -> None:
    with tempfile.TemporaryDirectory() as folder:
        command = [*RESTORSIM, "run", "multi-tier-single-fault", *settings, "--out", folder, "--overwrite"]
        without, whole = (
            statistics.median(measure(*command, flag).seconds for _ in range(repeats))
            for flag in ("--no-report", "--report")
        )
        show(f"{name}: time added", whole - without, "s", at_most=most_seconds)
        show("  size", (Path(folder) / "report.html").stat().st_size / 1e6, "MB", at_most=most_mb)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--public", type=Path, help="the folder that holds 9500/; see docs/feeders.md")
    options = parser.parse_args()
    show_machine()
    added("IEEE 123", ["--set", "feeder=ieee123", "--set", "faults=L116", "--set", "clpu.hold_minutes=30"], 5, 2, 2)
    if options.public:
        keys = scenario(
            str(options.public.resolve() / "9500" / "Master-unbal-initial-config.dss"), FAULTS[0], "rolling", 2
        )
        added(
            "9500 nodes",
            [part for key, value in keys.items() for part in ("--set", f"{key}={json.dumps(value)}")],
            1,
            10,
            10,
        )
