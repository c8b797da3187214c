"""Voltage against the distance from the source."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from restorsim.network.data.elements import Floats, Indices
from restorsim.network.limits.monitors import Monitors
from restorsim.network.topology.feeding_paths import FeedingPaths, feeding_paths
from restorsim.network.topology.supply import Supply
from restorsim.reports.charts import Chart, Series, style_of, voltage_marks
from restorsim.reports.style import COLOURS
from restorsim.scenario.keys.schema import Limits

PROFILE = "profile"
_THIN = 1.4
_PHASE_COLOURS = {"A": COLOURS[0], "B": COLOURS[1], "C": COLOURS[2]}


@dataclass(frozen=True, eq=False)
class Profile:
    """One solved state."""

    monitors: Monitors
    limits: Limits
    supply: Supply
    voltage_pu: Floats
    """At each of `network.wiring.points`; NaN where there is no supply."""
    when: str

    @cached_property
    def _paths(self) -> FeedingPaths:
        return feeding_paths(self.monitors.network, self.supply)

    @cached_property
    def _points(self) -> Indices:
        """Those that are energised and judged."""
        judged = self.monitors.points
        return judged[np.isfinite(self.voltage_pu[judged])]

    def by_phase(self) -> Iterator[Series]:
        """An island's are dashed, since they start from another source than the grid."""
        network = self.monitors.network
        phases = np.array(network.wiring.point_phases)[self._points]
        sources = self._paths.source[network.wiring.points.nodes[self._points, 0]]
        is_islanded = np.array([network.branches[source].forms_island for source in sources], dtype=bool)
        for chosen, suffix, dash in ((~is_islanded, "", "solid"), (is_islanded, ", in an island", "dashed")):
            for phase in sorted(set(phases[chosen]), key=lambda phase: (len(phase), phase)):
                points = self._points[chosen & (phases == phase)]
                yield from self.traces(f"Phase {phase}{suffix}", _PHASE_COLOURS[phase[0]], dash, points)

    def traces(self, label: str, colour: str, dash: str, points: Indices | None = None) -> Iterator[Series]:
        """A line to each point from the one that feeds it, and a dot for any that no line reaches."""
        nodes = self.monitors.network.wiring.points.nodes[:, 0]
        point_at = dict(zip(nodes[self._points].tolist(), self._points.tolist(), strict=True))
        distance_km = self._paths.distance_km[nodes]
        own = (self._points if points is None else points).tolist()
        feeding = {point: point_at.get(int(self._paths.upstream[nodes[point]]), point) for point in own}
        route = list(_joined(sorted(own, key=lambda point: distance_km[point]), feeding))
        x = [math.nan if point is None else float(distance_km[point]) for point in route]
        y = [math.nan if point is None else float(self.voltage_pu[point]) for point in route]
        yield Series(label, x, y, colour=colour, dash=dash, width=_THIN)
        if heads := [point for point in own if feeding[point] == point]:
            yield Series("", distance_km[heads].tolist(), self.voltage_pu[heads].tolist(), colour=colour, shape="dots")


def _joined(outward: list[int], feeding: Mapping[int, int]) -> Iterator[int | None]:
    """Long strokes, each from a far end back to what is drawn already, with None between. Short ones show no dashes."""
    drawn = set[int]()
    for end in reversed(outward):
        if end in drawn:
            continue
        point = end
        while point in feeding and point not in drawn:
            yield point
            drawn.add(point)
            point = feeding[point]
        yield from (point, None)


def profile_chart(profile: Profile) -> Chart:
    return _chart(f"Voltage profile, {profile.when}", list(profile.by_phase()), [profile])


def profiles_chart(profiles: Mapping[str, Profile]) -> Chart:
    """All the phases of each in one colour."""
    times = {profile.when for profile in profiles.values()}
    series = list[Series]()
    for index, (label, profile) in enumerate(profiles.items()):
        series += profile.traces(label if len(times) == 1 else f"{label}, {profile.when}", **style_of(index))
    title = f"Voltage profile, {times.pop()}" if len(times) == 1 else "Voltage profile"
    return _chart(title, series, profiles.values())


def _chart(title: str, series: list[Series], profiles: Iterable[Profile]) -> Chart:
    marks = sorted({mark for profile in profiles for mark in voltage_marks(profile.limits)})
    return Chart(PROFILE, title, "Distance from the source (km)", "Voltage (pu)", series, marks=marks)
