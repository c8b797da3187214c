"""The voltage of every node and the current of every branch, from playing a run's replay."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from restorsim.network.data.elements import (
    GROUND,
    MINUTES_PER_HOUR,
    PHASE_LETTERS,
    VA_PER_KVA,
    Complexes,
    Flags,
    Floats,
)
from restorsim.network.limits.monitors import Monitors
from restorsim.network.topology.feeding_paths import feeding_paths
from restorsim.network.topology.network import Network
from restorsim.network.topology.supply import Supply
from restorsim.plant.operating.solving import Solution
from restorsim.plant.plant import Plant, operate
from restorsim.plant.replay import Replay
from restorsim.records.run import Run
from restorsim.scenario.keys.schema import Limits
from restorsim.sim.study import monitors_for
from restorsim.studies.playback import replay_of

_Columns = dict[str, Any]


@dataclass(frozen=True, eq=False)
class SolvedStep:
    """`plant` is in this state only until the next step is taken."""

    step: int
    plant: Plant
    solution: Solution
    is_new: bool
    """False if nothing has changed since the step before."""


@contextmanager
def solved_steps(run: Run, step: int | None) -> Iterator[tuple[Monitors, Iterator[SolvedStep]]]:
    """What the run watched, and each of its steps or only this one."""
    wanted = range(len(run.steps)) if step is None else [run._checked_step(step)]
    replay = replay_of(run)
    network = replay.model.network
    limits = Limits.model_validate(run.scenario["limits"])
    monitors = monitors_for(network, limits)
    # A table also gives the loading of transformers that the run did not judge.
    with operate(replay.model, monitors_for(network, _with_secondaries(limits)).read_closely) as plant:
        yield monitors, _solved(run, replay, plant, wanted)


def _with_secondaries(limits: Limits) -> Limits:
    return limits.model_copy(update={"judge_secondaries": True})


def _solved(run: Run, replay: Replay, plant: Plant, wanted: Sequence[int]) -> Iterator[SolvedStep]:
    """Earlier steps are solved too, since each solve starts from the one before."""
    has_failed = run.steps["demand_kw"].isna().tolist()
    solution = None
    for step in replay.steps(plant):
        is_new = bool(plant.console.commands) or solution is None or not solution.converged
        if has_failed[step]:
            solution = plant.solver.failure("the run found no solution")
        elif is_new:
            solution = plant.solve()
            if not solution.converged and step in wanted:
                warnings.warn(f"Step {step} is left empty: when played again, {solution.flaw}.", stacklevel=2)
        assert solution
        plant.console.commands.clear()
        if step in wanted:
            yield SolvedStep(step, plant, solution, is_new or has_failed[step])
        if step == wanted[-1]:
            return


def voltage_table(run: Run, step: int | None) -> pd.DataFrame:
    with solved_steps(run, step) as (monitors, steps):
        network = monitors.network
        points = network.wiring.points
        nodes = points.nodes[:, 0]
        is_judged = np.isin(np.arange(len(nodes)), monitors.points)

        @cache
        def distance_km(open_elements: frozenset[str]) -> Floats:
            return feeding_paths(network, network.supply(open_elements)).distance_km[nodes].round(6)

        def read(solved: SolvedStep) -> _Columns:
            is_live = solved.plant.supply.point_live
            volts = solved.solution.volts[nodes] - solved.solution.volts[points.nodes[:, 1]]
            return {
                "voltage_pu": np.abs(volts) / points.base_volts,
                "angle_deg": np.where(is_live, np.angle(volts, deg=True), np.nan),
                "distance_km": np.where(is_live, distance_km(solved.plant.open_elements), np.nan),
                "energised": is_live,
                "judged": is_judged,
            }

        names = {
            "node": points.names,
            "bus": [network.buses[bus].node_name() for bus in points.bus],
            "phase": network.wiring.point_phases,
        }
        return _table(run, names, steps, read)


def current_table(run: Run, step: int | None) -> pd.DataFrame:
    with solved_steps(run, step) as (monitors, steps):
        inlets = _Inlets(monitors.network)
        ratings = _Ratings(run, monitors.network)

        def read(solved: SolvedStep) -> _Columns:
            supply = solved.plant.supply
            amps = inlets.amps(solved)
            kva = solved.solution.volts[inlets.nodes] * amps.conj() * monitors.network.power_scale / VA_PER_KVA
            is_live = inlets.energised(supply)
            loading_pct, is_judged = ratings.loading(solved, inlets, np.abs(amps))
            return {
                "amps": np.abs(amps),
                "angle_deg": np.where(is_live, np.angle(amps, deg=True), np.nan),
                "kw": kva.real,
                "kvar": kva.imag,
                "loading_pct": loading_pct,
                "energised": is_live,
                "judged": is_judged,
            }

        return _table(run, inlets.names(), steps, read, ratings.season_at)


class _Inlets:
    """The conductors of each branch's first terminal, which is where its rating holds. Grounded ones are left out."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._conductors = [
            [at for at in range(branch.inlet_conductors) if at < branch.phases or branch.terminals[0][at] != GROUND]
            for branch in network.branches
        ]
        rows = [(index, at) for index, own in enumerate(self._conductors) for at in own]
        branches = network.branches
        self.branches = np.array([index for index, _ in rows], dtype=np.intp)
        self.nodes = np.array([branches[index].terminals[0][at] for index, at in rows], dtype=np.intp)
        self.is_rated: Flags = np.array([at < branches[index].phases for index, at in rows])
        """A rating does not hold for the conductor by which the current of a winding returns."""
        self._signs = np.array([-1 if branches[index].kind == "source" else 1 for index, _ in rows])

    def names(self) -> dict[str, list[str]]:
        network = self._network
        branches = [network.branches[index] for index in self.branches]
        return {
            "element": [branch.name for branch in branches],
            "bus": [network.buses[branch.buses[0]].node_name() for branch in branches],
            "phase": [PHASE_LETTERS[phase] for phase in network.wiring.node_phase[self.nodes]],
        }

    def amps(self, solved: SolvedStep) -> Complexes:
        """Into the branch, or out of a source."""
        if not solved.solution.converged:
            return np.full(len(self.nodes), complex(math.nan, math.nan))
        console = solved.plant.console
        by_branch = zip(self._network.branches, self._conductors, strict=True)
        return self._signs * np.concatenate([console.conductor_amps(branch)[own] for branch, own in by_branch])

    def energised(self, supply: Supply) -> Flags:
        """The branch is closed, and the conductor has supply or, if it is a neutral, its bus has."""
        wiring = self._network.wiring
        buses = [self._network.branches[index].buses[0] for index in self.branches]
        has_supply = np.where(wiring.is_phase[self.nodes], supply.node_live[self.nodes], supply.bus_live[buses])
        return supply.closed[self.branches] & has_supply


class _Ratings:
    """What a run measured each branch against, in the season of each step."""

    def __init__(self, run: Run, network: Network) -> None:
        self._run = run
        self._network = network
        self._limits = Limits.model_validate(run.scenario["limits"])
        self._has_unlike_windings = np.array([branch.has_unlike_windings for branch in network.branches])
        self._by_season: dict[int, tuple[Monitors, Monitors]] = {}

    def season_at(self, step: int) -> int:
        return self._network.season_at(self._hour(step))

    def _hour(self, step: int) -> float:
        start_hour = self._run.summary.get("start_hour")
        return 0.0 if start_hour is None else start_hour + self._run.steps["minutes"].iloc[step] / MINUTES_PER_HOUR

    def _monitors(self, step: int) -> tuple[Monitors, Monitors]:
        """Those of the run, and those that it would have had with its secondaries."""
        season = self.season_at(step)
        if season not in self._by_season:
            self._by_season[season] = (
                monitors_for(self._network, self._limits, self._hour(step)),
                monitors_for(self._network, _with_secondaries(self._limits), self._hour(step)),
            )
        return self._by_season[season]

    def loading(self, solved: SolvedStep, inlets: _Inlets, amps: Floats) -> tuple[Floats, Flags]:
        """For each inlet, its loading in per cent, and whether the run held its branch to a limit."""
        judged, rated = self._monitors(solved.step)
        in_amps = rated.of_ratings

        rating_amps = np.full(len(self._network.branches), np.nan)
        rating_amps[rated.branches[in_amps]] = rated.ratings[in_amps]
        of_rating_pct = np.where(inlets.is_rated, 100 * amps / rating_amps[inlets.branches], np.nan)

        # A stated limit, and the most loaded side of a transformer, are of the whole element and stand in each row.
        is_of_whole = self._has_unlike_windings[rated.branches]
        is_of_whole[: len(self._network.power_limits)] = True
        of_whole_pct = np.full(len(self._network.branches), np.nan)
        loading_pct = rated.loading_pct(rated.read(solved.solution.readings))
        np.fmax.at(of_whole_pct, rated.branches[is_of_whole], loading_pct[is_of_whole])

        has_limit = np.isfinite(judged.limits[judged.flows.start : judged.pickups.start])
        is_judged = np.isin(inlets.branches, judged.branches[np.flatnonzero(has_limit)])
        return np.fmax(of_rating_pct, of_whole_pct[inlets.branches]), is_judged


def _table(
    run: Run,
    names: dict[str, Any],
    steps: Iterable[SolvedStep],
    read: Callable[[SolvedStep], _Columns],
    season_at: Callable[[int], int] = lambda step: 0,
) -> pd.DataFrame:
    """The same `names` at every step, as categories, beside what is read. A step is read only if it may differ."""
    numbers = list[int]()
    by_step = list[_Columns]()
    for solved in steps:
        is_alike = by_step and not solved.is_new and season_at(solved.step) == season_at(numbers[-1])
        by_step.append(by_step[-1] if is_alike else read(solved))
        numbers.append(solved.step)
    count = len(names["bus"])
    columns = {
        "step": np.repeat(numbers, count),
        "minutes": np.repeat(run.steps["minutes"].to_numpy(float)[numbers], count),
    }
    for column, values in names.items():
        one_step = pd.Categorical(values)
        columns[column] = pd.Categorical.from_codes(np.tile(one_step.codes, len(numbers)), dtype=one_step.dtype)
    for column in by_step[0]:
        columns[column] = np.concatenate([one[column] for one in by_step])
    return pd.DataFrame(columns, copy=False)
