"""What a slow command is doing, on standard error: a line that is redrawn on a terminal, and repeated in a log."""

from __future__ import annotations

import math
import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from restorsim.progress import Progress, watching

QUIET_SECONDS = 3.0
_LOOK_EVERY_SECONDS = 0.5
_LOG_EVERY_SECONDS = 10


class StatusLine:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._drawn_width = 0
        self._logged_stage = ""
        self._logged_seconds = -math.inf

    def show(self, progress: Progress, seconds: float) -> None:
        """`seconds` is the time since the work began."""
        if seconds < QUIET_SECONDS:
            return
        text = f"{seconds:.0f} s: {', '.join(filter(None, (progress.stage, progress.detail)))}"
        if self._stream.isatty():
            # A carriage return goes back only to the start of the last row, so the line must not wrap.
            self._draw(text[: shutil.get_terminal_size().columns - 1])
        elif progress.stage != self._logged_stage or seconds - self._logged_seconds >= _LOG_EVERY_SECONDS:
            print(text, file=self._stream, flush=True)
            self._logged_stage = progress.stage
            self._logged_seconds = seconds

    def clear(self) -> None:
        if self._drawn_width:
            self._draw("")

    def _draw(self, text: str) -> None:
        print(f"\r{text:<{self._drawn_width}}\r", end="", file=self._stream, flush=True)
        self._drawn_width = len(text)


@contextmanager
def status_shown(first_stage: str) -> Iterator[None]:
    """A thread shows it, because one call into OpenDSS or a solver can take minutes."""
    line = StatusLine(sys.stderr)
    is_over = threading.Event()
    started = time.monotonic()

    def keep_showing(progress: Progress) -> None:
        while not is_over.wait(_LOOK_EVERY_SECONDS):
            line.show(progress, time.monotonic() - started)

    with watching(first_stage) as progress:
        thread = threading.Thread(target=keep_showing, args=[progress], daemon=True)
        thread.start()
        try:
            yield
        finally:
            is_over.set()
            thread.join()
            line.clear()
