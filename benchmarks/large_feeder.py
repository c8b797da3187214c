"""The 9500-node model: whole runs against their plain replays, the time of decisions, and a campaign."""

from __future__ import annotations

import argparse
import json
import random
import sys
import tempfile
from pathlib import Path
from typing import Any

from measure import RESTORSIM, Measured, measure, show, show_machine

FAULTS = ("LN5535139-1", "LN5746548-1", "LN5926308-3")
PARTS = ("replay", "decisions", "campaign")
PLAIN_OPENDSS = "import sys, opendssdirect as dss; dss.Text.Command(f'Redirect \"{sys.argv[1]}\"')"
TRUNK_FAULTS, TRIALS, WORKERS = 10, 40, 2


def scenario(master: str, fault: str, strategy: str, peak: float | None = None) -> dict[str, Any]:
    """With no `peak`, the surge is the default one."""
    limits = {"min_voltage_pu": 0.9, "max_voltage_pu": 1.1}
    keys = {"feeder": master, "faults": [fault], "limits": limits, "controller": {"strategy": strategy}}
    return keys | ({} if peak is None else {"clpu": {"peak": peak}})


def trunk_lines(master: str) -> list[str]:
    """The three-phase lines of the feeders, other than switches. Found in a process that is not measured."""
    return json.loads(measure(sys.executable, str(Path(__file__).resolve()), master, "--trunk-lines").output)


def _read_trunk_lines(master: Path) -> list[str]:
    from restorsim.plant.model import Model
    from restorsim.scenario.loading import load_scenario
    from restorsim.scenario.opening import open_document

    keys = scenario(str(master), FAULTS[0], "farsighted")
    network = Model(load_scenario(open_document(keys, "scenario")).feeder).network
    lines = [one for one in network.branches if one.kind == "line" and one.phases == 3 and not one.is_switch]
    return [line.name for line in lines if 1 < network.base_ll_kv[line.buses[0]] < 35]


def run(keys: dict[str, Any], folder: Path, *flags: str) -> tuple[Measured, dict[str, Any]]:
    (folder / "given.yaml").write_text(json.dumps(keys))
    out = ["--out", str(folder / "run"), "--overwrite"]
    whole = measure(*RESTORSIM, "run", str(folder / "given.yaml"), *out, "--json", *flags)
    return whole, json.loads(whole.output)


def against_replay(master: str, strategy: str, folder: Path) -> None:
    print("Whole run with its report, over plain OpenDSS playing its replay")
    for fault in random.Random(1).sample(trunk_lines(master), TRUNK_FAULTS):
        whole, summary = run(scenario(master, fault, strategy), folder)
        plain = measure(sys.executable, "-c", PLAIN_OPENDSS, str(folder / "run" / "replay.dss"))
        times = f"{whole.seconds:.1f} s ({summary['controller_seconds']:.1f} deciding), {plain.seconds:.2f} s"
        show(f"  {fault}: {times}", whole.seconds / plain.seconds, "x", at_most=5)


def decisions(master: str, strategy: str, folder: Path) -> None:
    for peak, most_seconds in ((1, 0.8), (2, 3)):
        print(f"All decisions of a run with their AC checks, surge of {peak}")
        for fault in FAULTS:
            _, summary = run(scenario(master, fault, strategy, peak), folder, "--no-report")
            outcome = f"{summary['served_kw']:.0f} kW served, {summary['violations']} violations"
            show(f"  {fault}: {outcome}", summary["controller_seconds"], "s", at_most=most_seconds)


def campaign(master: str, strategy: str, folder: Path) -> None:
    keys = scenario(master, "", strategy) | {"faults": [], "random_faults": {"count": 1, "among": trunk_lines(master)}}
    (folder / "trial.yaml").write_text(json.dumps(keys))
    (folder / "study.yaml").write_text(json.dumps({"scenario": "trial.yaml", "strategies": [strategy]}))
    whole = measure(*RESTORSIM, "campaign", str(folder / "study.yaml"), f"--trials={TRIALS}", f"--workers={WORKERS}")
    print(f"A campaign of {TRIALS} random trunk faults on {WORKERS} workers, start-up included")
    show("  a trial, for each core", whole.seconds * WORKERS / TRIALS, "s", at_most=4)
    show("  largest process", whole.peak_mb, "MB", at_most=500)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("public", type=Path, help="the folder that holds 9500/; see docs/feeders.md")
    parser.add_argument("--strategy", default="farsighted")
    parser.add_argument("--only", choices=PARTS, nargs="+", default=PARTS)
    parser.add_argument("--trunk-lines", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.trunk_lines:
        sys.exit(print(json.dumps(_read_trunk_lines(options.public))))
    show_machine()
    master_file = str(options.public.resolve() / "9500" / "Master-unbal-initial-config.dss")
    for part, benchmark in zip(PARTS, (against_replay, decisions, campaign), strict=True):
        if part in options.only:
            with tempfile.TemporaryDirectory() as scratch:
                benchmark(master_file, options.strategy, Path(scratch))
