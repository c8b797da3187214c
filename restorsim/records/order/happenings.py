"""The events that a switching order tells of between its instructions."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

from restorsim.records.emergency_time import stretches
from restorsim.records.order.entries import Entry
from restorsim.records.run import Run
from restorsim.records.wording import duration, kw_and_customers, listed

IN_THE_ORDER = (
    *("fault", "repair", "overload_trip", "planned_outage", "work_done", "closed_transition"),
    *("emergency_load_shed", "emergency_rating", "emergency_ended", "emergency_expired"),
)


@dataclass(frozen=True)
class Work:
    """A planned outage that has begun."""

    element: str
    step: int
    from_minutes: float
    to_minutes: float
    """Infinite if the run ended first."""
    points_of_isolation: tuple[str, ...]
    cut_off_kw: float

    @property
    def has_ended(self) -> bool:
        return self.to_minutes < math.inf

    @property
    def isolation(self) -> str:
        return f"isolated at {listed(self.points_of_isolation)}"


def planned_work(run: Run) -> list[Work]:
    ends = list(run.events[run.events["event"] == "work_done"].itertuples())
    found = []
    for start in run.events[run.events["event"] == "planned_outage"].itertuples():
        own_ends = (end.minutes for end in ends if end.element == start.element and end.Index > start.Index)
        points = tuple(start.detail.removeprefix("isolated at ").split(", "))
        found.append(Work(start.element, start.step, start.minutes, next(own_ends, math.inf), points, start.kw))
    return found


@dataclass(frozen=True)
class NotMoved:
    """The loads that one planned outage cut off for one reason."""

    element: str
    loads: list[str]
    kw: float
    customers: float
    why: str

    @property
    def size(self) -> str:
        return kw_and_customers(self.kw, self.customers)


def not_moved(run: Run) -> list[NotMoved]:
    return [
        NotMoved(element, list(rows["load"]), rows["kw"].sum(), rows["customers"].sum(), why)
        for (element, why), rows in run.not_moved.groupby(["element", "detail"], sort=False)
    ]


def causes(run: Run) -> Iterator[Entry]:
    """Each comes before the operations of its minute."""
    for row in run.events.itertuples():
        if row.event == "fault":
            yield Entry(row.step, row.minutes, f"Fault on {row.element}")
        elif row.event == "repair":
            yield Entry(row.step, row.minutes, f"Repair of {row.element}", "It can be used again")
        elif row.event == "work_done":
            yield Entry(row.step, row.minutes, f"Work ends on {row.element}", "Its section may be energised again")
        elif row.event == "emergency_load_shed":
            yield Entry(row.step, row.minutes, "Emergency load shedding", row.detail)


def clocks(run: Run) -> Iterator[Entry]:
    """Each comes after the operations of its minute."""
    for one in stretches(run):
        yield Entry(one.from_step, one.from_minutes, f"Emergency clock starts at {one.element}", one.detail)
        if one.to_minutes < math.inf:
            purpose = f"No longer past its normal limit, after {duration(one.to_minutes - one.from_minutes)}"
            yield Entry(int(one.to_step), one.to_minutes, f"Emergency clock stops at {one.element}", purpose)
    for row in run.events[run.events["event"] == "emergency_expired"].itertuples():
        yield Entry(row.step, row.minutes, f"Emergency clock runs out at {row.element}", row.detail)
