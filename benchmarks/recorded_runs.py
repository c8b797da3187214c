"""Record what the bundled scenarios and the repaired faults do, or compare two records: has a change made any worse?

A record is a folder with each run's actions and figures. Runs that it holds already are not played again.
"""

from __future__ import annotations

import argparse
import json
from collections.abc import Iterator
from fnmatch import fnmatch
from functools import cache
from pathlib import Path
from typing import Any

import restorsim
from measure import show
from operator_checks import shortcomings
from repaired_faults import MASTERS, scenario

SCENARIOS = Path(__file__).resolve().parents[1] / "scenarios"
FAULTS_PER_FEEDER = 20
NO_TIME_LIMIT = {"controller.time_limit_seconds": 1e6}
"""So that a busy machine gives the same record."""


def runs(public: Path | None) -> Iterator[tuple[str, str, str | None, int | None]]:
    """The name, the scenario or the public model, the strategy and the trial of each."""
    for path in sorted(SCENARIOS.glob("*.yaml")):
        if public or path.stem != "critical-load-906":
            yield f"{path.stem}.own", path.stem, None, None
            yield f"{path.stem}.farsighted", path.stem, "farsighted", None
    for master in MASTERS if public else ():
        for trial in range(FAULTS_PER_FEEDER):
            yield f"repaired-{master.partition('/')[0]}.{trial:02}", master, "farsighted", trial


def record(folder: Path, public: Path | None, patterns: list[str]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    with_switches = cache(scenario)
    for name, source, strategy, trial in runs(public):
        if (folder / f"{name}.json").exists() or not any(fnmatch(name, pattern) for pattern in patterns):
            continue
        is_repaired_fault = source in MASTERS
        overrides: dict[str, Any] = dict(NO_TIME_LIMIT)
        if source == "critical-load-906":
            overrides["feeder"] = str(public / "LVTestCase/Master.dss")
        keys = with_switches(public / source) if is_repaired_fault else source
        run = restorsim.run(keys, strategy=strategy, trial=trial, overrides=overrides)
        figures = {key: run.summary[key] for key in ("energy_not_served_kwh", "switch_operations", "violations")}
        figures["shortcomings"] = shortcomings(run) if is_repaired_fault else []
        run.actions.to_csv(folder / f"{name}.csv", index=False, float_format="%.4f")
        (folder / f"{name}.json").write_text(json.dumps(figures), encoding="utf-8")


def compare(before: Path, after: Path) -> None:
    names = sorted(path.stem for path in after.glob("*.json") if (before / path.name).exists())
    if not names:
        raise SystemExit("The two records have no run in common.")
    old, new = (
        {name: json.loads((folder / f"{name}.json").read_text(encoding="utf-8")) for name in names}
        for folder in (before, after)
    )
    changed = [name for name in names if (before / f"{name}.csv").read_bytes() != (after / f"{name}.csv").read_bytes()]
    for name in changed:
        print(f"  {name}: {old[name]} became {new[name]}")
    print(f"{len(changed)} of {len(names)} runs have other actions")
    lost_kwh = [(old[name]["energy_not_served_kwh"], new[name]["energy_not_served_kwh"]) for name in names]
    old_kwh, new_kwh = map(sum, zip(*lost_kwh, strict=True))
    show("more energy lost in sum", rise_pct(old_kwh, new_kwh), "%", at_most=0.5)
    show("more energy lost in the worst run", max(rise_pct(*pair) for pair in lost_kwh), "%", at_most=3)
    show(
        "runs that an operator would not accept", sum(bool(one["shortcomings"]) for one in new.values()), "", at_most=0
    )


def rise_pct(old_kwh: float, new_kwh: float) -> float:
    return 100 * (new_kwh - old_kwh) / max(old_kwh, 1e-6)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where to record")
    parser.add_argument("--public", type=Path, help="the folder of public models; see docs/feeders.md")
    parser.add_argument("--only", nargs="*", default=["*"], help="names of runs, with wildcards: 'repaired-13Bus.*'")
    parser.add_argument("--against", type=Path, help="an earlier record to compare with")
    options = parser.parse_args()
    record(options.folder, options.public and options.public.resolve(), options.only)
    if options.against:
        compare(options.against, options.folder)
