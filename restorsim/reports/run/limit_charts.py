"""The charts of a run that set it against its limits: ratings, pickups and voltage."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from restorsim.errors import counted
from restorsim.network.data.elements import MINUTES_PER_HOUR
from restorsim.network.limits.monitors import UNITS
from restorsim.network.topology.network import Network
from restorsim.records.run import Run
from restorsim.records.wording import duration
from restorsim.reports.charts import Chart, Series, is_worth_drawing, numbers, over_time, style_of, voltage_marks
from restorsim.reports.run.between_steps import unit_kva
from restorsim.reports.style import ALARM, COLOURS, unit_colours
from restorsim.scenario.keys.practice import in_practice
from restorsim.scenario.keys.schema import Limits
from restorsim.sim.study import monitors_for

_MOST_ELEMENTS = 8
_THIN = 1.2


class LimitCharts:
    def __init__(self, run: Run, network: Network) -> None:
        self._run = run
        self._network = network
        self._minutes = numbers(run.steps["minutes"])
        self._limits = Limits.model_validate(run.scenario["limits"])
        practice = run.scenario.get("practice", "research")
        self._emergency_minutes = in_practice(practice, "limits.emergency_minutes", self._limits.emergency_minutes)
        self._emergency_pct_by_season: dict[int, dict[str, float]] = {}

    def loadings(self) -> Iterator[Chart]:
        run = self._run
        of_units = unit_colours(self._network)
        own_colours = {source: {"colour": of_units[unit.name]} for source, unit in self._network.formers.items()}
        rated = run.loadings[run.loadings["loading_pct"].notna()]
        for kind in ("transformer", "feeder", "source"):
            loading_pct = self._loading_pct(rated[rated["kind"] == kind])
            peaks = pd.Series({element: pct.max() for element, pct in loading_pct.items()}, dtype=float)
            peaks = peaks[peaks > 1e-3]
            shown = [one for one in peaks.index if one in peaks.nlargest(_MOST_ELEMENTS).index]
            lines = []
            for index, element in enumerate(shown):
                pct = loading_pct[element]
                look: dict[str, Any] = style_of(index) | own_colours.get(element, {})
                series = Series(element.partition(".")[2], numbers(pct.index), numbers(pct), shape="steps", **look)
                lines.append((series, [element] * len(self._minutes)))
            more = f" The {len(shown)} most loaded of {len(peaks)} are shown." * (len(peaks) > len(shown))
            if lines:
                yield self._loading(f"{kind}s", f"{kind.capitalize()} loading", lines, more)
        tightest = run.steps["max_loading_element"]
        if set(filter(None, tightest)) - set(rated["element"]):
            series = Series(
                "The most loaded element", self._minutes, numbers(run.steps["max_loading_pct"]), shape="steps"
            )
            more = f" These are the ends of steps. The peak is on {tightest[run.steps['max_loading_pct'].idxmax()]}."
            yield self._loading("highest", "Highest loading", [(series, list(tightest))], more)

    def _loading_pct(self, loadings: pd.DataFrame) -> dict[str, pd.Series]:
        """By element, over the minutes. A unit's is known between steps too, as when it runs out."""
        outputs = unit_kva(self._run)
        found = {}
        for element, rows in loadings.groupby("element", sort=False):
            pct = rows.set_index("minutes")["loading_pct"]
            unit = self._network.formers.get(str(element))
            if unit and unit.name in outputs:
                # The recorded loading is the higher where a limit was stated on the unit's source.
                pct = outputs[unit.name].map(unit.loading_pct).combine(pct, max, fill_value=0)
            found[str(element)] = pct
        return found

    def _loading(self, name: str, title: str, lines: Sequence[tuple[Series, Sequence[str]]], more: str) -> Chart:
        """Each line comes with the element that it is of at each step.

        A stated limit is at 100 % of itself, and a rating's at `max_loading_pct`.
        """
        stated = {limit.element for limit in self._network.power_limits}
        of_rating = self._limits.max_loading_pct
        elements = {element for _, by_step in lines for element in by_step if element}
        marks = sorted({100 if element in stated else of_rating for element in elements} - {math.inf})
        note = (
            "These ratings are not judged.",
            "The red line is the limit.",
            "Stated limits are at 100 %, and the other red line is for ratings.",
        )[len(marks)]
        series = [one for one, _ in lines]
        # With no clock, an emergency rating matters only once the normal one is passed: it says when load is cut off.
        is_overloaded = any(value > of_rating for one in series for value in one.y)
        emergency = self._emergency_ratings(lines) if self._emergency_minutes or is_overloaded else []
        if emergency and self._emergency_minutes:
            note += f" An emergency rating may be used for {duration(self._emergency_minutes)} at a stretch."
        elif emergency:
            note += " This run allows no time at an emergency rating."
        return over_time(name, title, "Loading (% of rating)", series + emergency, marks=marks, note=note + more)

    def _emergency_ratings(self, lines: Iterable[tuple[Series, Sequence[str]]]) -> list[Series]:
        """One red line if all share it, and else one for each line that has any, in its colour."""
        by_step = [self._emergency_pct_at(minutes) for minutes in self._minutes]
        levels = [
            (series, numbers(pct.get(element, math.nan) for pct, element in zip(by_step, elements, strict=True)))
            for series, elements in lines
        ]
        first = levels[0][1]
        if all(np.allclose(y, first, equal_nan=True) for _, y in levels):
            drawn = [("Emergency rating", first, ALARM)]
        else:
            drawn = [(f"{series.label}, emergency", y, series.colour) for series, y in levels]
        return [self._emergency_line(label, y, colour) for label, y, colour in drawn if not np.isnan(y).all()]

    def _emergency_pct_at(self, minutes: float) -> Mapping[str, float]:
        """Over its normal rating, for each element that may carry more in an emergency."""
        start_hour = self._run.summary.get("start_hour")
        hour = 0.0 if start_hour is None else start_hour + minutes / MINUTES_PER_HOUR
        season = self._network.season_at(hour)
        if season not in self._emergency_pct_by_season:
            monitors = monitors_for(self._network, self._limits, hour)
            flows = monitors.flows
            has_more = monitors.emergency_limits[flows] > monitors.limits[flows]
            found = zip(monitors.names[flows], monitors.loading_pct(monitors.emergency_limits), has_more, strict=True)
            self._emergency_pct_by_season[season] = {name: pct for name, pct, has in found if has}
        return self._emergency_pct_by_season[season]

    def _emergency_line(self, label: str, y: Sequence[float], colour: str = ALARM) -> Series:
        return Series(label, self._minutes, y, colour=colour, dash="dashed", shape="steps", width=_THIN)

    def pickups(self, amps: pd.DataFrame) -> Iterator[Chart]:
        """`amps` is by step, with a column for each pickup to draw, named by its place in `network.pickups`."""
        all_pickups = self._network.pickups
        broken = self._run.violations[self._run.violations["kind"] == "pickup"]
        lines = []
        dots = []
        for index, column in enumerate(amps):
            pickup = all_pickups[int(column)]
            is_ground = pickup.sensor.is_ground
            label = f"{pickup.device}{', ground' * is_ground} ({pickup.amps:.4g} A)"
            look = style_of(index)
            lines.append(Series(label, self._minutes, numbers(100 * amps[column] / pickup.amps), shape="steps", **look))
            unit = UNITS["ground_amps" if is_ground else "amps"]
            rows = broken[(broken["element"] == pickup.sensor.element) & (broken["unit"] == unit)]
            if len(rows):
                y = numbers(100 * rows["value"] / pickup.amps)
                dots.append(Series("", numbers(rows["minutes"]), y, shape="dots", **look))
        limit_pct = self._limits.max_pickup_pct
        note = f"At the end of each step. The pickup is at 100 %, and the limit at {limit_pct:g} %."
        if dots:
            note += " A dot is the most within a step that broke the limit, so it also shows the current of a trip."
        if len(all_pickups) > len(lines):
            note += f" Of {counted(len(all_pickups), 'pickup')}, those that came nearest are shown."
        if lines:
            marks = sorted({limit_pct, 100})
            yield over_time("pickups", "Protection", "Current (% of pickup)", lines + dots, marks=marks, note=note)

    def voltage(self, linear: pd.DataFrame) -> Chart:
        """`linear` has, by step, the lowest and highest voltage of each linear model."""
        limits = self._limits
        lowest_pu = numbers(self._run.steps["min_voltage_pu"])
        highest_pu = numbers(self._run.steps["max_voltage_pu"])
        series = [Series("AC, lowest to highest", self._minutes, (), lowest_pu, highest_pu, shape="steps")]
        for model, label, colour, dash in (
            ("plain", "Plain LinDistFlow", COLOURS[1], "dashed"),
            ("corrected", "Corrected linear", COLOURS[-1], "dotted"),
        ):
            for end in ("min", "max"):
                y = numbers(linear[f"{model}_{end}_pu"])
                series.append(Series(label * (end == "min"), self._minutes, y, colour=colour, dash=dash, shape="steps"))
        marks = voltage_marks(limits)
        note = "At the end of each step, over the energised nodes that are judged. The red lines are the limits."
        if self._emergency_minutes and (band := self._emergency_band()):
            for index, edge_pu in enumerate(band):
                series.append(self._emergency_line("" if index else "Emergency band", [edge_pu] * len(self._minutes)))
            note += f" The emergency band may be used for {duration(self._emergency_minutes)} at a stretch."
        return over_time("voltage", "Voltage", "Voltage (pu)", series, marks=marks, note=note)

    def _emergency_band(self) -> list[float]:
        """Its edges that lie outside the normal band."""
        limits = self._limits
        low = [limits.emergency_min_voltage_pu] * (limits.emergency_min_voltage_pu < limits.min_voltage_pu)
        high = [limits.emergency_max_voltage_pu] * (limits.emergency_max_voltage_pu > limits.max_voltage_pu)
        return list(filter(is_worth_drawing, low + high))
