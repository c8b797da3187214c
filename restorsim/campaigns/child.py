"""Running jobs in a child process, so that one which hangs or crashes takes nothing else with it."""

from __future__ import annotations

import contextlib
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from dataclasses import replace
from typing import Any

from restorsim.campaigns.jobs import Job, Result
from restorsim.campaigns.worker_payload import WorkerPayload

_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_START_LIMIT_SECONDS = 1800


class WorkerError(OSError):
    """A worker cannot work at all, which is no fault of any trial."""


class _GoneError(Exception):
    """The child ended without an answer."""


def _kill(process: subprocess.Popen[bytes]) -> None:
    """With the fork that may be running its job."""
    if sys.platform == "linux" and process.returncode is None:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()


class Child:
    """One worker process, started on first use and again after it has been lost. For one thread at a time."""

    def __init__(self, payload: WorkerPayload) -> None:
        self.payload = payload
        self._process: subprocess.Popen[bytes] | None = None
        self._scratch = ""
        self._versions: dict[str, str] = {}
        self._timed_out = self._is_closed = False

    def run(self, job: Job, limit_seconds: float) -> Result:
        result = self._attempt(job, limit_seconds)
        return replace(result, versions=self._versions)

    def _attempt(self, job: Job, limit_seconds: float) -> Result:
        # A crash is tried once more, since the process may have been killed from outside.
        for _ in range(2):
            try:
                if self._process is None:
                    self._start()
                reply: Result = self._ask(job, limit_seconds)
            except _GoneError as gone:
                if self._timed_out:
                    return Result(job, "failed", f"timed out after {limit_seconds:g} s")
                failure = Result(job, "failed", f"crashed its worker ({gone})")
            else:
                return reply
        return failure

    def _start(self) -> None:
        if self._is_closed:
            raise WorkerError("the campaign has stopped")
        self._scratch = tempfile.mkdtemp(prefix="restorsim-")
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "restorsim.campaigns.worker", self._scratch],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            # Ctrl-C is for the parent alone, which then ends its children.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        try:
            self._versions = self._ask(self.payload, _START_LIMIT_SECONDS)
        except _GoneError as gone:
            raise WorkerError(f"a worker could not start ({gone})") from None

    def _ask(self, request: WorkerPayload | Job, limit_seconds: float) -> Any:
        process = self._process
        assert process and process.stdin and process.stdout

        def stop() -> None:
            self._timed_out = True
            _kill(process)

        self._timed_out = False
        timer = threading.Timer(min(limit_seconds, threading.TIMEOUT_MAX), stop)
        timer.daemon = True
        timer.start()
        try:
            pickle.dump(request, process.stdin)
            process.stdin.flush()
            reply = pickle.load(process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(1)
            self._discard()
            raise _GoneError(f"exit code {process.returncode}") from None
        finally:
            timer.cancel()
        if isinstance(reply, str):
            self._discard()
            raise WorkerError(f"a worker had to stop: {reply}")
        return reply

    def _discard(self) -> None:
        process = self._process
        self._process = None
        if process:
            _kill(process)
            process.wait()
            for pipe in filter(None, (process.stdin, process.stdout)):
                with contextlib.suppress(OSError):
                    pipe.close()
            shutil.rmtree(self._scratch, ignore_errors=True)

    def close(self) -> None:
        """End the process. Any thread may call this."""
        self._is_closed = True
        self._discard()
