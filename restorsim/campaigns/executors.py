"""Where jobs run: in local processes, or on a Dask cluster. Both yield each result as it finishes."""

from __future__ import annotations

import itertools
import math
import os
import queue
import threading
import time
from collections import Counter
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from typing import Any

from restorsim.campaigns.child import Child
from restorsim.campaigns.jobs import Job, Result
from restorsim.campaigns.worker_payload import WorkerPayload
from restorsim.errors import InputError, InputProblem

_CONNECT_SECONDS = 15
_JOBS_IN_HAND = 3
_IDLE_SECONDS = 60
_RECOUNT_SECONDS = 2
# By default Dask gives a task up at the fourth lost worker, so this allows for a hundred of them under one job.
_MOST_SENDS = 25


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_locally(payload: WorkerPayload, jobs: Iterator[Job], limit_seconds: float, workers: int) -> Generator[Result]:
    children = [Child(payload) for _ in range(workers)]
    idle: queue.Queue[Child] = queue.Queue()
    for child in children:
        idle.put(child)

    def run(job: Job) -> Result:
        child = idle.get()
        try:
            return child.run(job, limit_seconds)
        finally:
            idle.put(child)

    threads = ThreadPoolExecutor(workers)
    try:
        running = {threads.submit(run, job) for job in itertools.islice(jobs, workers * _JOBS_IN_HAND)}
        while running:
            # The timeout lets Ctrl-C through on Windows.
            finished, running = wait(running, timeout=0.5, return_when=FIRST_COMPLETED)
            running |= {threads.submit(run, job) for job in itertools.islice(jobs, len(finished))}
            for future in sorted(finished, key=lambda future: future.exception() is not None):
                yield future.result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        for child in children:
            child.close()


def run_on_dask(payload: WorkerPayload, jobs: Iterator[Job], limit_seconds: float, address: str) -> Generator[Result]:
    try:
        import distributed
    except ImportError:
        fix = "Install RestorSim with its `cluster` extra."
        raise InputError(InputProblem(key="--scheduler", value=address, reason="needs Dask", fix=fix)) from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        reason = f"cannot be reached ({error})"
        fix = "Start one with `dask scheduler`, and give its address."
        raise InputError(InputProblem(key="--scheduler", value=address, reason=reason, fix=fix)) from None
    with client:
        try:
            yield from _keep_cluster_busy(client, payload, jobs, limit_seconds)
        except distributed.CancelledError:
            raise OSError("the Dask scheduler was lost") from None


def _keep_cluster_busy(
    client: Any, payload: WorkerPayload, jobs: Iterator[Job], limit_seconds: float
) -> Iterator[Result]:
    import distributed

    # As a task rather than scattered data, the payload is made again if the worker that holds it is lost.
    shared = client.submit(_same, payload, pure=False)
    finishing = distributed.as_completed(loop=client.loop)
    job_of: dict[object, Job] = {}
    losses: Counter[Job] = Counter()

    def send(job: Job) -> None:
        future = client.submit(_run_on_worker, shared, *job, limit_seconds, pure=False)
        job_of[future] = job
        finishing.add(future)

    threads = 1
    counted_at = -math.inf
    while True:
        if time.monotonic() > counted_at + _RECOUNT_SECONDS:
            threads = max(sum(client.nthreads().values()), 1)
            counted_at = time.monotonic()
        for job in itertools.islice(jobs, max(_JOBS_IN_HAND * threads - len(job_of), 0)):
            send(job)
        if not job_of:
            break
        future = next(finishing)
        job = job_of.pop(future)
        try:
            yield future.result()
        except distributed.KilledWorker as blame:
            # Dask blames every task that was queued on a lost worker. A trial that really crashes takes only its child
            # process with it, so this says nothing about the trial. A blamed payload would fail every job after it.
            if blame.task == shared.key:
                shared = client.submit(_same, payload, pure=False)
            losses[job] += 1
            if losses[job] < _MOST_SENDS:
                send(job)
    if given_up := sorted({job.trial for job, count in losses.items() if count == _MOST_SENDS}):
        trials = ", ".join(map(str, given_up))
        advice = "The rest are kept; the same command resumes."
        raise OSError(f"Dask kept losing the workers that held these trials: {trials}. {advice}")


def _same(payload: WorkerPayload) -> WorkerPayload:
    return payload


_resting: list[tuple[Child, threading.Timer]] = []
_resting_lock = threading.Lock()


def _run_on_worker(payload: WorkerPayload, trial: int, variant: int, limit_seconds: float) -> Result:
    """Each thread of a Dask worker drives a child, which is kept for the next job and ended when left idle."""
    with _resting_lock:
        entry = next((entry for entry in _resting if entry[0].payload.key == payload.key), None)
        if entry:
            _resting.remove(entry)
            entry[1].cancel()
    child = entry[0] if entry else Child(payload)
    result = child.run(Job(trial, variant), limit_seconds)

    def retire() -> None:
        with _resting_lock:
            if (child, timer) in _resting:
                _resting.remove((child, timer))
                child.close()

    timer = threading.Timer(_IDLE_SECONDS, retire)
    timer.daemon = True
    with _resting_lock:
        _resting.append((child, timer))
    timer.start()
    return result
