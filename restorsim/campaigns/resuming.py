"""Running the jobs that a store still lacks."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from restorsim.campaigns.executors import available_cores, run_locally, run_on_dask
from restorsim.campaigns.jobs import Job
from restorsim.campaigns.store import JobStore
from restorsim.campaigns.worker_payload import WorkerPayload
from restorsim.errors import InputError, InputProblem

MAX_WORKERS = 1024


@dataclass(frozen=True)
class Execution:
    """Where jobs run, and who is told."""

    workers: int | None
    scheduler: str | None
    retry_failed: bool
    progress: Callable[[int, int, int], None] | None

    def __post_init__(self) -> None:
        if self.workers is not None and (self.scheduler or not 1 <= self.workers <= MAX_WORKERS):
            reason = "has no effect on a cluster" if self.scheduler else "is out of range"
            fix = "Leave it out." if self.scheduler else f"Use 1 to {MAX_WORKERS}."
            raise InputError(InputProblem(key="--workers", value=self.workers, reason=reason, fix=fix))

    def complete(self, store: JobStore, payload: WorkerPayload, is_wanted: np.ndarray, limit_seconds: float) -> None:
        """`is_wanted` is by trial and variant."""
        trials, variants = is_wanted.shape
        missing = is_wanted & ~store.finished(trials, variants, count_failed=not self.retry_failed)
        total = int(is_wanted.sum())
        failed = int((is_wanted & ~missing & ~store.finished(trials, variants, count_failed=False)).sum())
        tell = self.progress or (lambda *counts: None)
        done = total - int(missing.sum())
        tell(done, total, failed)
        if done == total:
            return
        jobs = (Job(trial, int(variant)) for trial, row in enumerate(missing) for variant in row.nonzero()[0])
        if payload.failures:
            # A worker keeps the engines of one variant, and a study has no use for an even start on them all.
            jobs = (Job(int(trial), int(variant)) for variant, trial in np.argwhere(missing.T))
        if self.scheduler:
            results = run_on_dask(payload, jobs, limit_seconds, self.scheduler)
        else:
            results = run_locally(payload, jobs, limit_seconds, self.workers or available_cores())
        with closing(results):
            for result in results:
                store.add(result)
                done += 1
                failed += result.status != "ok"
                tell(done, total, failed)
