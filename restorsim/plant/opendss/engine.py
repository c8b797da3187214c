"""A pool of OpenDSS engines that cannot change directory, start programs or open windows."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import opendssdirect

Engine = Any
EngineError: type[Exception] = opendssdirect.DSSException

# A context is never freed, so each is kept and used again.
_idle: list[Engine] = []


@contextmanager
def borrow_engine() -> Iterator[Engine]:
    """An empty engine whose getters return arrays, and whose reports, if any, go to a scratch folder."""
    for forbid in ("AllowChangeDir", "AllowEditor", "AllowDOScmd", "AllowForms"):
        getattr(opendssdirect.Basic, forbid)(False)
    engine = _idle.pop() if _idle else type(opendssdirect.dss)(opendssdirect.NewContext()._api_util, prefer_lists=False)
    try:
        # Clearing a large circuit takes a while, and the last one of a process need never be cleared.
        engine.Basic.ClearAll()
        with tempfile.TemporaryDirectory(prefix="restorsim-") as scratch:
            engine.Basic.DataPath(scratch)
            yield engine
    finally:
        engine.Text.Command("")
        if engine.Basic.NumCircuits():  # These outlive `Clear`, but can be set only while there is a circuit.
            engine.Text.Command("Set SeasonRating=no SeasonSignal=none")
        _idle.append(engine)


def engine_version() -> str:
    return str(opendssdirect.Basic.Version()).split(" revision")[0]
