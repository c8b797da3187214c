"""Where a run's MILPs are written, for `controller.write_models`."""

from __future__ import annotations

import itertools
from contextlib import suppress
from pathlib import Path
from typing import TextIO


class ModelFiles:
    """Names each file by its step and its place in that step. It replaces no file, and mixes no two runs."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._run_folder: Path | None = None
        self._step = 0
        self._models_in_step = 0

    def begin_step(self, step: int) -> None:
        self._step = step
        self._models_in_step = 0

    def open_next(self) -> TextIO:
        self._run_folder = self._run_folder or _without_models(self.folder)
        self._models_in_step += 1
        name = f"step-{self._step:03}-model-{self._models_in_step:03}.lp"
        return (self._run_folder / name).open("x", encoding="utf-8", newline="\n")


def _without_models(folder: Path) -> Path:
    """The folder itself or, if an earlier run has written there, a new one in it: run-2, run-3 and so on."""
    folder.mkdir(parents=True, exist_ok=True)
    if not any(folder.glob("step-*.lp")):
        return folder
    for number in itertools.count(2):
        with suppress(FileExistsError):
            (folder / f"run-{number}").mkdir()
            break
    return folder / f"run-{number}"
