"""A job is one trial of one variant, and its result one row of the store."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple


class Job(NamedTuple):
    trial: int
    variant: int


@dataclass(frozen=True)
class Result:
    job: Job
    status: Literal["ok", "failed"]
    error: str = ""
    figures: dict[str, Any] = field(default_factory=dict)
    unserved_kw: list[float] = field(default_factory=list)
    """At each step."""
    versions: dict[str, str] = field(default_factory=dict)
    """Of RestorSim and its engines in the process that ran the job, which on a cluster may differ from ours."""

    @property
    def warnings(self) -> list[str]:
        return list(self.figures.get("warnings", ()))
