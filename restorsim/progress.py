"""Saying how far a long job has got. The command line listens; nothing is printed here."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass
class Progress:
    stage: str
    detail: str = ""
    """How far the job has got in that stage."""


_watched: ContextVar[Progress | None] = ContextVar("watched", default=None)


@contextmanager
def watching(first_stage: str) -> Iterator[Progress]:
    """What it gives is kept up to date by the work done inside."""
    progress = Progress(first_stage)
    token = _watched.set(progress)
    try:
        yield progress
    finally:
        _watched.reset(token)


def start_stage(stage: str) -> None:
    if progress := _watched.get():
        progress.detail = ""
        progress.stage = stage


def reach(detail: str) -> None:
    if progress := _watched.get():
        progress.detail = detail
