"""The hour of a run: the shapes that it plays, its season's ratings, and what the healthy case is allowed at them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

from restorsim.errors import some_of
from restorsim.network.data.elements import MINUTES_PER_HOUR, Floats, read_only
from restorsim.network.data.profile import Profile
from restorsim.network.data.shapes import ShapedDers, ShapedPower
from restorsim.network.limits.easing import eased, eased_to_healthy
from restorsim.sim.base_case import solve_base_case
from restorsim.sim.clock import Process
from restorsim.sim.study import Study, monitors_for, refuse_tripped_replacements
from restorsim.sim.study_notes import healthy_case_notes

if TYPE_CHECKING:
    from restorsim.sim.world import World

_Change = tuple[float, bool]
"""A minute, and whether the change comes just after it, as in `ShapedPower.changes`."""


class TimeOfDay:
    """It alone replaces the world's `briefing`, `monitors` and `allowed`."""

    def __init__(self, world: World, study: Study) -> None:
        self._world = world
        self._study = study
        self._network = world.network
        self._healthy_values: list[Floats] = []
        """What the monitors read before any fault: on the values that the control room knows, then on the true ones."""
        self._noted_past_limits = set(study.noted_past_limits)

    def begin(self, end_minutes: float) -> None:
        """Bring the plant to the trial's start hour, if it has one."""
        world = self._world
        if world.trial.start_hour is not None:
            self._start_at(world.trial.start_hour, end_minutes)
        elif shaped := [one.name for one in (*self._network.loads, *self._network.ders) if one.has_shape]:
            world.warnings.append(f"Without start_hour, the shapes of these are not played: {some_of(shaped)}.")

    def allow_the_healthy_case(self) -> None:
        """After the first solve on the true demand. What is past a limit there counts only if it gets worse."""
        world = self._world
        true_values = world.monitors.read(world.solution.readings)
        self._healthy_values.append(true_values)
        world.allowed = eased(eased_to_healthy(world.monitors, true_values), world.briefing.allowed)
        self._note_what_is_tolerated()

    def solve_at_each_change(self, profiles: Iterable[Profile]) -> None:
        """Of these profiles, and of the shapes for as long as they are played."""
        changes = {(minutes, False) for profile in profiles for minutes in profile.minutes[1:]}
        self._world.clock.start(self._solve_at(changes | self._shape_changes()))

    def play_until(self, end_minutes: float) -> None:
        """If the shapes would end before then, play them for twice as long."""
        world = self._world
        old = world.briefing.load_shapes
        if old.start_hour is not None and end_minutes > old.end_minutes:
            loads, ders = self._shapes(old.start_hour, 2 * end_minutes)
            ders = ders.starting_from(world.briefing.planning_der_kva)
            world.briefing = replace(world.briefing, load_shapes=loads, der_shapes=ders)
            world.clock.start(self._solve_at({one for one in self._shape_changes() if one > (old.end_minutes, False)}))

    def follow_season(self) -> bool:
        """Whether another season has begun."""
        world = self._world
        if world.trial.start_hour is None:
            return False
        hour = world.trial.start_hour + world.clock.minutes / MINUTES_PER_HOUR
        has_changed = self._network.season_at(hour) != world.monitors.season
        if has_changed:
            self._take_ratings_of(hour)
            self._note_what_is_tolerated()
        return has_changed

    def _shapes(self, hour: float, end_minutes: float) -> tuple[ShapedPower, ShapedDers]:
        usual = self._study.briefing
        if player := self._study.shape_player:
            return player.play(hour, end_minutes, usual.planning_der_kva)
        loads = ShapedPower(usual.load_shapes.usual_kva, hour, end_minutes)
        return loads, ShapedDers(usual.planning_der_kva, hour, end_minutes)

    def _start_at(self, hour: float, end_minutes: float) -> None:
        """What is out of limits when healthy is judged at this hour, on the values that the control room knows."""
        world = self._world
        plant = world.plant
        loads, ders = self._shapes(hour, end_minutes)
        plant.set_loads(loads.kva(0))
        plant.der_settings.play(ders, 0)
        values = world.monitors.read(solve_base_case(self._study.model, plant).readings)
        refuse_tripped_replacements(self._study.file, world.monitors, values)
        der_kva = read_only(plant.drawn_kva()[2])
        self._healthy_values.append(values)
        self._take_ratings_of(hour)
        world.briefing = replace(
            world.briefing,
            load_shapes=loads,
            planning_der_kva=der_kva,
            der_shapes=ders.starting_from(der_kva),
            healthy_taps=read_only(plant.controls.taps()),
            healthy_capacitor_fractions=read_only(plant.controls.capacitor_fractions()),
        )
        drawing = loads.shaped[(loads.shaped_kva.real > 0).any(axis=0)]
        if unseen := [self._network.loads[load].name for load in drawing if not self._network.load_kw[load]]:
            world.warnings.append(
                f"These count as no load, since their nominal kW is 0, whatever their shapes give: {some_of(unseen)}."
            )

    def _take_ratings_of(self, hour: float) -> None:
        """Judge by the season's ratings from now on. What the healthy case carried is still allowed."""
        world = self._world
        if self._network.season_at(hour) != world.monitors.season:
            world.monitors = monitors_for(self._network, self._study.file.scenario.limits, hour)
        allowed = read_only(eased_to_healthy(world.monitors, self._healthy_values[0]))
        world.briefing = replace(world.briefing, monitors=world.monitors, allowed=allowed)
        world.allowed = eased_to_healthy(world.monitors, *self._healthy_values)

    def _note_what_is_tolerated(self) -> None:
        world = self._world
        world.warnings += healthy_case_notes(world.monitors, world.allowed, self._noted_past_limits)

    def _shape_changes(self) -> set[_Change]:
        world = self._world
        loads = world.briefing.load_shapes
        ders = world.briefing.der_shapes
        if loads.start_hour is None:
            return set()
        timers = world.plant.der_settings.timers.change_minutes(loads.start_hour, ders.end_minutes)
        signal = self._network.season_signal
        seasons = signal.change_minutes(loads.start_hour, loads.end_minutes) if signal else set()
        return {(minutes, False) for minutes in timers | seasons} | loads.changes | ders.changes

    def _solve_at(self, changes: set[_Change]) -> Process:
        clock = self._world.clock
        for minutes, is_just_after in sorted(changes):
            yield clock.just_after(minutes) if is_just_after else clock.at(minutes)
            self._world.solve_soon("a profile changed", "load")
