"""What passes between the simulation and a dispatcher. Nothing here reaches the drawn work."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from restorsim.network.data.elements import Flags, Floats
from restorsim.network.topology.network import Network


class CrewStatus(NamedTuple):
    free_at_minutes: float
    """When it is expected to be free; now, if it is."""
    place: str
    """Where it will be then: the element of its last job, or the depot's bus."""


@dataclass(frozen=True, eq=False)
class Damage:
    """The faults that stand at one moment, and the loads that have supply."""

    isolation: Mapping[str, str]
    """`block` or `element`, by faulted element."""
    served: Flags


@dataclass(frozen=True, eq=False)
class Board:
    """What the dispatcher knows. Arrays follow `network.loads`."""

    minutes: float
    jobs: Mapping[str, float]
    """The expected minutes of work on each faulted element that no crew has set out for."""
    under_way: Mapping[str, float]
    """When each of the other repairs is expected to be done."""
    crews: Sequence[CrewStatus]
    travel_minutes: Callable[[str, str], float]
    """From one place to another."""
    network: Network
    priorities: Floats
    now: Damage
    settled: Damage | None
    """At the last step in which the controller had nothing to do, which shows what its switching can achieve."""

    @property
    def served(self) -> Flags:
        return self.now.served

    def done_minutes(self, lists: Sequence[Sequence[str]]) -> dict[str, float]:
        """When each repair is expected to be done, if the crews work down these lists."""
        done = dict(self.under_way)
        for (minutes, place), jobs in zip(self.crews, lists, strict=False):
            for job in jobs:
                minutes = minutes + self.travel_minutes(place, job) + self.jobs[job]
                place = job
                done[job] = minutes
        return done

    def deal(self, choose: Callable[[str, list[str]], str]) -> list[list[str]]:
        """Lists by which each crew, as it becomes free, takes `choose(its place, the jobs left)`."""
        crews = list(self.crews)
        left = list(self.jobs)
        lists = [list[str]() for _ in self.crews]
        while left:
            crew = min(range(len(crews)), key=lambda one: crews[one].free_at_minutes)
            minutes, place = crews[crew]
            job = choose(crews[crew].place, left)
            crews[crew] = CrewStatus(minutes + self.travel_minutes(place, job) + self.jobs[job], job)
            lists[crew].append(job)
            left.remove(job)
        return lists


class Dispatcher(Protocol):
    def assign(self, board: Board) -> Sequence[Sequence[str]]:
        """For each crew, the names from `board.jobs` that it is to do next, in order."""
        ...
