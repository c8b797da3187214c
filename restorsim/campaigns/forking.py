"""Doing a piece of work in a copy of this process, which leaves the process itself as it was."""

from __future__ import annotations

import os
import pickle
import sys
from collections.abc import Callable
from typing import TypeVar

ResultT = TypeVar("ResultT")


def can_fork(own_threads: int) -> bool:
    """A copy has only the thread that made it. A library with threads of its own would wait for them for ever."""
    return (
        sys.platform == "linux" and os.path.isdir(tasks := "/proc/self/task") and len(os.listdir(tasks)) <= own_threads
    )


def in_a_fork(work: Callable[[], ResultT]) -> ResultT:
    """The work's result, or its error raised here. If the copy crashes, this process ends in the same way."""
    read_end, write_end = os.pipe()
    if not (copy := os.fork()):
        try:
            os.close(read_end)
            with open(write_end, "wb") as pipe:
                try:
                    pickle.dump((work(), None), pipe)
                except Exception as error:
                    pickle.dump((None, error), pipe)
            sys.stdout.flush()
        finally:
            os._exit(0)
    os.close(write_end)
    with open(read_end, "rb") as pipe:
        try:
            reply: tuple[ResultT, Exception | None] | None = pickle.load(pipe)
        except (EOFError, pickle.UnpicklingError):
            reply = None
    code = os.waitstatus_to_exitcode(os.waitpid(copy, 0)[1])
    if reply is None:
        if code < 0:
            os.kill(os.getpid(), -code)
        os._exit(code)
    result, failure = reply
    if failure:
        raise failure
    return result
