"""A campaign's progress on standard error: a bar on a terminal, and a line now and then in a log."""

from __future__ import annotations

import datetime
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

_LOG_EVERY_SECONDS = 30


@contextmanager
def progress_shown() -> Iterator[Callable[[int, int, int], None]]:
    console = Console(stderr=True)
    bar = Progress(BarColumn(), TextColumn("{task.description}"), console=console, disable=not console.is_terminal)
    task = bar.add_task("reading the feeder", total=None)
    start: tuple[float, int] | None = None
    logged = -float("inf")

    def show(done: int, total: int, failed: int) -> None:
        nonlocal start, logged
        now = time.monotonic()
        start = start if start and done > start[1] and total == bar.tasks[0].total else (now, done)
        text = f"{done}/{total} runs" + f", {failed} failed" * bool(failed)
        if start[1] < done < total:
            text += f", {datetime.timedelta(seconds=round((now - start[0]) / (done - start[1]) * (total - done)))} left"
        bar.update(task, completed=done, total=total, description=text)
        if bar.disable and (now - logged > _LOG_EVERY_SECONDS or done == total):
            console.print(text, highlight=False)
            logged = now

    with bar if console.is_terminal else nullcontext():
        yield show
