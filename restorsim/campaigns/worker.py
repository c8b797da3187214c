"""The child process that runs jobs: `python -m restorsim.campaigns.worker`. It talks in pickles over its pipes."""

from __future__ import annotations

import errno
import gc
import os
import pickle
import queue
import shutil
import signal
import sys
import tempfile
import threading
import traceback
from functools import lru_cache
from pathlib import Path
from typing import IO, Any

from restorsim.campaigns.forking import can_fork, in_a_fork
from restorsim.campaigns.jobs import Job, Result
from restorsim.campaigns.worker_payload import WorkerPayload
from restorsim.control.interface import Controller
from restorsim.control.registry import check_solver, write_models_below
from restorsim.garbage import OBJECTS_BETWEEN_COLLECTIONS, TimedCollector
from restorsim.plant.model import MASTER, Model
from restorsim.records.files import file_stem
from restorsim.scenario.keys.controller_keys import DEFAULT_SOLVER
from restorsim.scenario.loading import class_keys, load_scenario
from restorsim.scenario.opening import open_document
from restorsim.scenario.trial import draw_trial
from restorsim.sim.base_case import BaseCase
from restorsim.sim.packing import versions
from restorsim.sim.runner import run_trial
from restorsim.sim.single_failure import run_failure
from restorsim.sim.study import Study, prepare

_STUDIES_KEPT = 256
_SECONDS_BETWEEN_COLLECTIONS = 1
_BUSES_WORTH_A_FORK = 1000
"""A smaller model is compiled in less time than a process takes to be copied."""


class Bench:
    """An unpacked payload."""

    def __init__(self, payload: WorkerPayload) -> None:
        self._payload = payload
        self._folders = [Path(tempfile.mkdtemp()) for _ in payload.models]
        for folder, files in zip(self._folders, payload.models, strict=True):
            for name, content in files.items():
                (folder / name).write_bytes(content)
        self._models: dict[int, Model] = {}
        self._factories, self._dispatchers = zip(*map(pickle.loads, payload.controllers), strict=True)
        self._study = lru_cache(_STUDIES_KEPT)(self._prepare)
        self._base_case: BaseCase | None = None
        """The only one that may hold engines."""
        self._base_case = self._study(0).base_case
        self._has_run = False

    def _prepare(self, variant: int) -> Study:
        data = self._payload.scenarios[variant]
        position = data["feeder"]
        file = load_scenario(open_document(data | {"feeder": str(self._folders[position] / MASTER)}, "scenario"))
        check_solver(file.at("controller").at("solver"))  # A cluster's machines may lack what ours has.
        study = prepare(file, self._models.get(position), self._dispatchers[variant], self._base_case)
        self._models[position] = study.model
        return study

    def run(self, job: Job) -> Result:
        """A large model is compiled once, and each job is given a copy of the process with those untouched engines.

        The first job runs here, so that the copies inherit what it has imported and cached.
        """
        try:
            study = self._study(job.variant)
            if self._base_case and self._base_case is not study.base_case:
                self._base_case.discard()
            forks = self._suits_a_fork(study)
            self._base_case = study.base_case
            self._has_run = True
            if forks:
                _ready_the_engines(study)
        except (Exception, SystemExit) as error:
            return _failure(job, error, {})
        return in_a_fork(lambda: self._play(study, job)) if forks else self._play(study, job)

    def _suits_a_fork(self, study: Study) -> bool:
        """Not with a user's class. It may keep a random generator, whose numbers each copy would repeat.

        Nor with another solver, whose licence may belong to one process.
        """
        is_large = len(study.model.network.buses) >= _BUSES_WORTH_A_FORK
        is_ours = not any(":" in named.value for named in class_keys(study.file))
        has_our_solver = study.file.scenario.controller.solver == DEFAULT_SOLVER
        return self._has_run and is_large and is_ours and has_our_solver and can_fork(own_threads=2)

    def _controller(self, job: Job, run_name: str) -> Controller:
        controller: Controller = self._factories[job.variant]()
        write_models_below(controller, Path(self._payload.folder_names[job.variant], file_stem(run_name)))
        return controller

    def _play(self, study: Study, job: Job) -> Result:
        faults = {}
        try:
            if self._payload.failures:
                element, repair_minutes = self._payload.failures[job.variant][job.trial]
                controller = self._controller(job, f"failure-{job.trial}-{element}")
                return Result(job, "ok", "", run_failure(study, element, repair_minutes, controller))
            scenario = study.file.scenario.model_copy(update={"trial": job.trial})
            trial = draw_trial(scenario, study.places, study.model.network)
            faults = {"faults": " ".join(fault.element for fault in trial.faults)}
            outcome = run_trial(study, trial, self._controller(job, f"trial-{job.trial}"))
        except (Exception, SystemExit) as error:
            return _failure(job, error, faults)
        curve = [round(step["unserved_kw"], 3) for step in outcome.log.rows["steps"]]
        return Result(job, "ok", "", outcome.to_store | faults, curve)


def _ready_the_engines(study: Study) -> None:
    """The twin's and the plant's. The plant is solved too, if the study's trials start from the model's own demand."""
    study.base_case.ready()
    trial = draw_trial(study.file.scenario, study.places, study.model.network)
    if start := study.start_of(trial):
        start.ready()
    else:
        study.model.compile_ahead()


def _failure(job: Job, error: BaseException, faults: dict[str, str]) -> Result:
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        raise error  # The machine's trouble, not the trial's: stop, and run this job again on resuming.
    place = traceback.extract_tb(error.__traceback__)[-1]
    return Result(
        job, "failed", f"{type(error).__name__}: {error} ({Path(place.filename).name}:{place.lineno})", faults
    )


def _listen(requests: IO[bytes], inbox: queue.Queue[Any], scratch: str) -> None:
    """Leave as soon as the parent has gone, even in the middle of a job."""
    try:
        while True:
            inbox.put(pickle.load(requests))
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        if sys.platform == "linux" and os.getpgrp() == os.getpid():
            os.killpg(0, signal.SIGKILL)  # With the fork that runs the job.
        os._exit(0)


def main() -> None:
    # The pipes become private, so that a controller which prints or reads cannot disturb them.
    requests = os.fdopen(os.dup(0), "rb")
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    tempfile.tempdir = sys.argv[1]
    inbox: queue.Queue[Any] = queue.Queue()
    threading.Thread(target=_listen, args=(requests, inbox, sys.argv[1]), daemon=True).start()
    bench = None
    collector = TimedCollector(_SECONDS_BETWEEN_COLLECTIONS)
    while True:
        request = inbox.get()
        # The payload is answered with our versions, a job with its result, and trouble of our own with its text.
        reply: dict[str, str] | Result | str
        try:
            if bench is None:
                bench = Bench(request)
                reply = versions()
                # Building models makes many short-lived objects; a third of the time went to collecting them.
                gc.freeze()
                gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
            else:
                reply = bench.run(request)
                collector.collect_if_due()
        except Exception as error:
            reply = f"{type(error).__name__}: {error}"
        pickle.dump(reply, replies)
        replies.flush()


if __name__ == "__main__":
    main()
