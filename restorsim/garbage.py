"""Keeping Python's collector of cycles out of the way. It would keep walking all the objects of a large model."""

from __future__ import annotations

import gc
import time
from collections.abc import Iterator
from contextlib import contextmanager

OBJECTS_BETWEEN_COLLECTIONS = 100_000


class TimedCollector:
    """The collector counts objects. Plans leave few of them in cycles, but those hold large arrays."""

    def __init__(self, seconds_between: float) -> None:
        self._seconds_between = seconds_between
        self._collected_at = time.monotonic()

    def collect_if_due(self) -> None:
        if time.monotonic() - self._collected_at > self._seconds_between:
            gc.collect()
            self._collected_at = time.monotonic()


@contextmanager
def collecting_rarely() -> Iterator[None]:
    first, *others = gc.get_threshold()
    gc.set_threshold(first and max(first, OBJECTS_BETWEEN_COLLECTIONS), *others)
    try:
        yield
    finally:
        gc.set_threshold(first, *others)
