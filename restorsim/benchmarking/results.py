"""A finished benchmark, and its files."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from restorsim.benchmarking.scoring import OVERALL, scores_by_track
from restorsim.benchmarking.suite import BUILT_INS_FILE, TRACKS, VERSION, stored
from restorsim.campaigns.results import TEXT_COLUMNS
from restorsim.campaigns.store import STORE
from restorsim.errors import counted
from restorsim.records.files import SUMMARY, check_free, read_csv, reading_results, to_csv, write_results
from restorsim.records.wording import notebook_notes, notebook_tables, number

FORMAT_VERSION = 1
_TABLES = ("scores", "trials")
HEADINGS = ("score", "clean score", "with violations", "min in violation", "failed", "operations", "seconds")


@dataclass(frozen=True, eq=False, repr=False)
class Benchmark:
    """The summary and tables of one controller's benchmark, as described in docs/benchmark.md."""

    summary: dict[str, Any]
    scores: pd.DataFrame
    trials: pd.DataFrame

    def __repr__(self) -> str:
        shown = ("strategy", "score", "clean_score", "trials_with_violations", "failed")
        return f"Benchmark({', '.join(f'{name}={self.summary[name]!r}' for name in shown)})"

    def _repr_html_(self) -> str:
        return notebook_notes([headline(self.summary), *self.summary["warnings"]]) + notebook_tables(
            {"scores": self.scores.round(2)}
        )

    @classmethod
    def load(cls, folder: str | Path) -> Benchmark:
        """Read a finished benchmark's folder."""
        folder = Path(folder)
        fix = "Run the benchmark's command again to finish it."
        with reading_results(folder, FORMAT_VERSION, "a finished benchmark", fix) as summary:
            return cls(summary, *(read_csv(folder / f"{table}.csv", (*TEXT_COLUMNS, "track")) for table in _TABLES))


def check_benchmark_folder(folder: Path) -> None:
    check_free(folder, True, f"{TRACKS[0].name}/{STORE}", (SUMMARY, *(f"{table}.csv" for table in _TABLES)))


def gather(label: str, trials: pd.DataFrame, about: Mapping[str, Any]) -> Benchmark:
    """`trials` holds those of all tracks. `about` goes into the summary, its `warnings` after those on the score."""
    tracks = scores_by_track(trials)
    own = [{"strategy": label, "track": track, "stored": False, **row} for track, row in tracks.items()]
    built_ins = stored(BUILT_INS_FILE)
    scores = pd.DataFrame([*own, *(row | {"stored": True} for row in built_ins["scores"])])
    overall = tracks.pop(OVERALL)
    summary = {
        "format_version": FORMAT_VERSION,
        "benchmark_version": VERSION,
        "strategy": label,
        **overall,
        "tracks": tracks,
        "built_ins": built_ins,
        **about,
        "warnings": [*_cautions(trials, overall), *about["warnings"]],
    }
    return Benchmark(summary, scores, trials)


def _cautions(trials: pd.DataFrame, overall: Mapping[str, Any]) -> Iterator[str]:
    of_all = f"of {overall['trials']} trials"
    if overall["failed"]:
        yield f"It failed in {overall['failed']} {of_all}. Each of those is scored as if it had done nothing."
    if overall["trials_with_violations"]:
        yield (
            f"It broke a limit in {overall['trials_with_violations']} {of_all}. "
            "The score counts the energy that it saved in those, and the clean score does not."
        )
    metrics = map(json.loads, trials["strategy_metrics"][trials["status"] == "ok"])
    if hurried := sum(bool(one.get("time_limit")) for one in metrics):
        yield f"It reached controller.time_limit_seconds in {counted(hurried, 'trial')}, so its score may not repeat."


def headline(summary: Mapping[str, Any]) -> str:
    return (
        f"{summary['strategy']} scores {summary['score']:.1f} on benchmark version {summary['benchmark_version']}, "
        f"with a clean score of {summary['clean_score']:.1f}. It broke a limit in {summary['trials_with_violations']} "
        f"of {summary['trials']} trials, and failed in {summary['failed']}."
    )


def cells(row: Mapping[str, Any]) -> list[str]:
    """A row of scores, as it is shown under `HEADINGS`."""
    return [
        f"{row['score']:.1f} ± {abs(row['ci95_high'] - row['score']):.1f}",
        f"{row['clean_score']:.1f}",
        f"{row['trials_with_violations']} of {row['trials']}",
        number(row["minutes_in_violation"], ".1f"),
        str(row["failed"]),
        number(row["switch_operations"], ".1f"),
        number(row["controller_seconds"], ".2f"),
    ]


def write_benchmark(benchmark: Benchmark, folder: Path) -> None:
    write_results(folder, {f"{table}.csv": to_csv(getattr(benchmark, table)) for table in _TABLES}, benchmark.summary)
