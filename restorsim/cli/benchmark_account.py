"""A benchmark's scores as plain text."""

from __future__ import annotations

from pathlib import Path

from restorsim.benchmarking.results import HEADINGS, Benchmark, cells, headline
from restorsim.benchmarking.scoring import OVERALL
from restorsim.cli.layout import capped, table
from restorsim.shell import shown_path


def describe_benchmark(benchmark: Benchmark, folder: Path) -> str:
    summary = benchmark.summary
    own = [*summary["tracks"].items(), (OVERALL, summary)]
    lines = [
        f"{summary['strategy']}: priority-weighted energy saved, from none at 0 to farsighted at 100",
        "",
        *table([["", *HEADINGS], *([track, *cells(row)] for track, row in own)]),
        "Scores have 95 % intervals. Minutes, operations and seconds are means for a trial.",
        "",
        *_beside_the_built_ins(benchmark),
        "",
        headline(summary),
    ]
    failed = benchmark.trials[benchmark.trials["status"] != "ok"]
    lines += capped([f"  {row.track}, trial {row.trial}: {row.error}" for row in failed.itertuples()], "trials.csv")
    lines += ["", *(f"Note: {warning}" for warning in summary["warnings"]), f"Results are in {shown_path(folder)}"]
    return "\n".join(lines) + "\n"


def _beside_the_built_ins(benchmark: Benchmark) -> list[str]:
    tracks = [*benchmark.summary["tracks"], OVERALL]
    rows = []
    for (strategy, is_stored), own in benchmark.scores.groupby(["strategy", "stored"], sort=False):
        by_track = own.set_index("track").loc[tracks]
        name = strategy if is_stored else f"{strategy}, this run"
        shown = [f"{row.score:.1f} ({row.clean_score:.1f})" for row in by_track.itertuples()]
        rows.append((by_track.loc[OVERALL, "clean_score"], [name, *shown]))
    rows.sort(key=lambda row: -row[0])
    return [
        *table([["Score (clean score)", *tracks], *(shown for _, shown in rows)]),
        "The built-ins' scores are stored, at their default keys. clairvoyant is told hidden values.",
    ]
