"""Timing a command as a whole process, and showing figures beside their targets."""

from __future__ import annotations

import os
import platform
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass

RESTORSIM = [sys.executable, "-m", "restorsim"]


@dataclass(frozen=True)
class Measured:
    seconds: float
    peak_mb: float
    """Of the largest single process, the command's own or one of its workers."""
    output: str


def measure(*command: str) -> Measured:
    """Run in a scratch folder. Needs Linux or macOS."""
    with tempfile.TemporaryDirectory() as scratch:
        start = time.perf_counter()
        process = subprocess.Popen(command, cwd=scratch, stdout=subprocess.PIPE, text=True)
        output = process.stdout.read() if process.stdout else ""
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
    if status:
        raise SystemExit(f"{' '.join(command)} failed")
    return Measured(seconds, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3), output)


def show_machine() -> None:
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")


def show(name: str, value: float, unit: str, at_most: float | None = None, at_least: float | None = None) -> None:
    verdict = ""
    if at_most is not None:
        verdict = f"at most {at_most:g}: {'met' if value <= at_most else 'MISSED'}"
    if at_least is not None:
        verdict = f"at least {at_least:g}: {'met' if value >= at_least else 'MISSED'}"
    print(f"{name:<58}{value:>10.4g} {unit:<4}{verdict}", flush=True)
