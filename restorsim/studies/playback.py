"""What a report needs of a finished run beyond its tables, from what it noted or else by playing it again."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from restorsim.network.flows.linear import LinearFlow
from restorsim.network.limits.monitors import Monitors
from restorsim.network.topology.network import Network
from restorsim.plant.model import Model
from restorsim.plant.plant import OperatingPoint, operate
from restorsim.plant.replay import Replay
from restorsim.records.run import FEEDER, LINEAR, MODEL_FOLDER, PICKUP_AMPS, REPLAY, Run, as_noted_file
from restorsim.scenario.feeder_spec import FeederSpec, load_saved_feeder
from restorsim.scenario.keys.schema import Limits
from restorsim.sim.study import monitors_for
from restorsim.studies.pickup_loading import pickup_loading
from restorsim.studies.validation import MODELS


@dataclass(frozen=True, eq=False)
class Playback:
    network: Network
    linear: pd.DataFrame
    """By step, the lowest and highest judged voltage of each linear model."""
    pickup_amps: pd.DataFrame
    """As `pickup_loading` gives it. It has no column if the run had no pickup."""


def play_back(run: Run, model: Model | None = None) -> Playback:
    """`model` is the run's own, if it is still at hand."""
    if model and (noted := _as_noted(run, model.network)):
        return noted
    if LINEAR in run._files:
        with _written(run) as (_, feeder):
            if noted := _as_noted(run, Model(feeder).network):
                return noted
    replay = replay_of(run, model)
    network = replay.model.network
    monitors = monitors_for(network, Limits.model_validate(run.scenario["limits"]))
    states = list(_played(replay))
    pickup_amps = pickup_loading(monitors, states, run.violations) if _had_pickups(run, network) else pd.DataFrame()
    return Playback(network, linear_voltages(monitors, states), pickup_amps)


def replay_of(run: Run, model: Model | None = None) -> Replay:
    with _written(run) as (replay_file, feeder):
        return Replay(replay_file, feeder, model)


@contextmanager
def _written(run: Run) -> Iterator[tuple[Path, FeederSpec]]:
    """The run's replay and its own copy of the feeder, in a scratch folder."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = run.write_model(scratch)
        yield folder / REPLAY, load_saved_feeder(folder / MODEL_FOLDER / FEEDER)


def _had_pickups(run: Run, network: Network) -> bool:
    """A release that read no settings wrote no such key, and its run was not held to them."""
    return bool(network.pickups) and "max_pickup_pct" in run.scenario["limits"]


def _as_noted(run: Run, network: Network) -> Playback | None:
    linear = run._noted(LINEAR)
    pickup_amps = run._noted(PICKUP_AMPS) if _had_pickups(run, network) else pd.DataFrame()
    return None if linear is None or pickup_amps is None else Playback(network, linear, pickup_amps)


def with_pickups_noted(run: Run, monitors: Monitors, states: Sequence[OperatingPoint]) -> Run:
    """So that its report need not play it again."""
    table = pickup_loading(monitors, states, run.violations)
    return replace(run, _files={**run._files, PICKUP_AMPS: as_noted_file(table)})


def _played(replay: Replay) -> Iterator[OperatingPoint]:
    state = None
    with operate(replay.model, ()) as plant:
        for _ in replay.steps(plant):
            if state is None or plant.console.commands:
                plant.solve()
                state = plant.operating_point(loads_were_edited=True)
                plant.console.commands.clear()
            yield state


def linear_voltages(monitors: Monitors, states: Iterable[OperatingPoint]) -> pd.DataFrame:
    """For each state, the lowest and highest judged voltage of each linear model."""
    network = monitors.network
    rows = list[dict[str, float]]()
    flows = dict[str, LinearFlow]()
    last = None
    for state in states:
        key = state.open_elements, state.demand_kva.tobytes(), state.taps.tobytes()
        if key != last:
            last = key
            supply = network.supply(state.open_elements)
            row = dict[str, float]()
            for name in MODELS:
                flow = LinearFlow(network, supply, state.demand_kva, state.taps, name == "corrected", flows.get(name))
                flows[name] = flow
                voltages = flow.readings.voltage_pu[monitors.points]
                row[f"{name}_min_pu"] = float(np.fmin.reduce(voltages, initial=np.nan))
                row[f"{name}_max_pu"] = float(np.fmax.reduce(voltages, initial=np.nan))
        rows.append(row)
    return pd.DataFrame(rows)
