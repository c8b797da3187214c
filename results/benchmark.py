"""The benchmark's stored figures and its page.

`python results/remake.py benchmark` scores every built-in against the stored anchors.
`python results/benchmark.py --new-anchors` makes the anchors first. Never do that for a released version.
"""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

import restorsim
from pages import Workshop, put_table
from restorsim.benchmarking.results import HEADINGS, cells
from restorsim.benchmarking.scoring import OVERALL, scores_by_track
from restorsim.benchmarking.suite import ANCHORS_FILE, BUILT_INS_FILE, TRACKS, VERSION, Track
from restorsim.cli.progress import progress_shown
from restorsim.records.metrics import WEIGHTED_ENERGY
from restorsim.records.wording import first_upper
from restorsim.scenario.keys.strategies import STRATEGIES
from restorsim.sim.packing import versions

PAGE = "benchmark.md"


def _folder(strategy: str) -> str:
    return f"benchmark-v{VERSION}-{strategy}"


def _store(file: Path, data: dict[str, Any]) -> None:
    text = yaml.safe_dump({"made_by": versions(), **data}, sort_keys=False, default_flow_style=None, width=200)
    file.write_text(f"# Written by results/benchmark.py.\n{text}", encoding="utf-8", newline="\n")


def _anchors_of(workshop: Workshop, track: Track) -> dict[str, Any]:
    none, farsighted = (
        workshop.campaign(f"{_folder(name)}/{track.name}", track.campaign(name, name), report=False).trials
        for name in ("none", "farsighted")
    )
    if (none.status != "ok").any() or (farsighted.status != "ok").any():
        raise SystemExit(f"An anchor's run failed in the {track.name} track.")
    makeup = track.makeup()
    del makeup.inputs["scenario_as_written"]
    trials = {
        "none_kwh": none[WEIGHTED_ENERGY],
        "farsighted_kwh": farsighted[WEIGHTED_ENERGY],
        "none_violations": none.violations,
        "faults": none.faults,
    }
    return {"inputs": makeup.inputs, "trials": pd.DataFrame(trials).to_dict("records")}


def make_anchors(workshop: Workshop) -> None:
    _store(ANCHORS_FILE, {"tracks": {track.name: _anchors_of(workshop, track) for track in TRACKS}})


def _best_of(trials: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """The scores of taking, in each trial, the best run that broke no limit and was told no drawn value."""
    clean = trials[(trials.status == "ok") & ~trials.broke_a_limit & (trials.strategy != "clairvoyant")]
    return scores_by_track(clean.loc[clean.groupby(["track", "trial"]).saved_kwh.idxmax()])


def remake(workshop: Workshop) -> None:
    results = []
    for strategy in STRATEGIES:
        print(strategy, flush=True)
        with progress_shown() as progress:
            results.append(restorsim.benchmark(strategy, out=workshop.work / _folder(strategy), progress=progress))
    scores = pd.concat(result.scores.query("not stored") for result in results).drop(columns="stored").round(6)
    _store(BUILT_INS_FILE, {"scores": scores.to_dict("records")})
    for track, own in scores.groupby("track"):
        ranked = own.sort_values("clean_score", ascending=False, kind="stable").to_dict("records")
        rows = [[f"`{row['strategy']}`", *cells(row)] for row in ranked]
        put_table(PAGE, str(track), ["Strategy", *map(first_upper, HEADINGS)], rows)

    trials = pd.concat([result.trials for result in results], ignore_index=True)
    best = _best_of(trials)
    rows = [
        [track, f"{own.none_kwh.mean():,.0f}", f"{own.farsighted_kwh.mean():,.0f}", f"{best[track]['score']:.1f}"]
        for track, own in trials.groupby("track", sort=False)
    ]
    rows.append([OVERALL, "", "", f"{best[OVERALL]['score']:.1f}"])
    put_table(PAGE, "anchors", ["Track", "`none`, kWh", "`farsighted`, kWh", "Best of the built-ins"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--new-anchors", action="store_true", required=True)
    parser.add_argument("--work", type=Path, help="a folder to resume from; default: everything is run afresh")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as fresh:
        workshop = Workshop(options.work or Path(fresh), None)
        make_anchors(workshop)
        remake(workshop)
