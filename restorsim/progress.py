"""Saying which stage a long job is in. The command line listens; nothing is printed here."""

from __future__ import annotations

import logging

STAGES = logging.getLogger("restorsim.progress")


def stage(name: str, detail: str = "") -> None:
    """The job is now in the stage `name`. `detail` says how far it has got there."""
    STAGES.debug("%s %s", name, detail)
