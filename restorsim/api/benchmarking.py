"""`restorsim.benchmark`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from restorsim.api.campaigning import campaign
from restorsim.benchmarking.results import Benchmark, check_benchmark_folder, gather, write_benchmark
from restorsim.benchmarking.scoring import with_anchors
from restorsim.benchmarking.suite import ANCHORS_FILE, TRACKS, check_frozen, stored
from restorsim.control.interface import Controller
from restorsim.errors import InputError, InputProblem, counted
from restorsim.scenario.document import OVERRIDE, as_yaml
from restorsim.scenario.keys.strategies import STRATEGIES
from restorsim.scenario.keys.supplied import Supplied
from restorsim.sim.packing import versions


def benchmark(
    strategy: str | type | Controller,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    retry_failed: bool = False,
    progress: Callable[[int, int, int], None] | None = None,
) -> Benchmark:
    """Score a controller on the benchmark's three tracks, from `none` at 0 to `farsighted` at 100.

    `strategy` is a built-in name, `file.py:Class`, `package.module:Class`, a class, or an object with `decide`.
    `overrides` may change only keys under `controller`. The other arguments are as for `campaign`.
    To train, use the bundled scenarios `benchmark-v1-transfers`, `benchmark-v1-uncertainty` and
    `benchmark-v1-islands`, whose seeds are never scored. Raises `InputError` on bad input.
    """
    overrides = dict(overrides or {})
    _check_overrides(overrides)
    if out is not None:
        check_benchmark_folder(Path(out))
    anchors = stored(ANCHORS_FILE)["tracks"]
    feeder_notes = set()
    for track in TRACKS:
        makeup = track.makeup()
        check_frozen(track, makeup, anchors[track.name])
        feeder_notes.update(makeup.notes)
    label = label_of(strategy)
    tally = _Tally(progress)
    tables = []
    warnings = []
    for track in TRACKS:
        played = campaign(
            track.campaign(label, strategy),
            workers=workers,
            scheduler=scheduler,
            overrides=overrides,
            out=None if out is None else Path(out) / track.name,
            retry_failed=retry_failed,
            progress=tally.for_the_next_track(),
            report=False,
        )
        played.trials.insert(0, "track", track.name)
        tables.append(with_anchors(played.trials, anchors[track.name]["trials"]))
        notes = (note for note in played.summary["warnings"] if note not in feeder_notes)
        warnings += [f"({track.name}) {note}" for note in notes]
    if tally.resumed and label not in STRATEGIES:
        warnings.append(
            f"{counted(tally.resumed, 'run was', 'runs were')} in the folder already. A change to the controller's "
            "own code is noticed, but not one to its weights or to files that it reads: then choose another --out."
        )
    about = {
        "overrides": {key: as_yaml(value) for key, value in overrides.items()},
        "versions": versions(),
        "warnings": warnings,
    }
    result = gather(label, pd.concat(tables, ignore_index=True), about)
    if out is not None:
        write_benchmark(result, Path(out))
    return result


def label_of(strategy: str | type | Controller) -> str:
    """A built-in's name, or that of the user's class."""
    name = strategy.strip() if isinstance(strategy, str) else Supplied.of(strategy)
    return name.rpartition(":")[2] if ":" in name else name.lower()


def _check_overrides(overrides: Mapping[str, Any]) -> None:
    for key in overrides:
        section, _, inner = key.strip().partition(".")
        if section != "controller" or inner in ("", "strategy"):
            fix = "Set only the controller's options, such as controller.window, or run a campaign of your own."
            raise InputError(InputProblem(file=OVERRIDE, key=key, reason="is fixed by the benchmark", fix=fix))


class _Tally:
    """Tells the progress of the tracks' campaigns as one."""

    def __init__(self, progress: Callable[[int, int, int], None] | None) -> None:
        self._progress = progress
        self._done: list[int] = []
        self._failed: list[int] = []
        self.resumed = 0
        """The runs that were stored before this call."""

    def for_the_next_track(self) -> Callable[[int, int, int], None]:
        track = len(self._done)

        def tell(done: int, _total: int, failed: int) -> None:
            if len(self._done) == track:
                self.resumed += done
            self._done[track:] = [done]
            self._failed[track:] = [failed]
            if self._progress:
                self._progress(sum(self._done), sum(one.trials for one in TRACKS), sum(self._failed))

        return tell
