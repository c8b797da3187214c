"""A finished run's network and the linear models' voltages, from what it noted or else by playing it again."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from restorsim.network.flows.linear import LinearFlow
from restorsim.network.limits.monitors import Monitors
from restorsim.network.topology.network import Network
from restorsim.plant.model import Model
from restorsim.plant.plant import OperatingPoint, operate
from restorsim.plant.replay import Replay
from restorsim.records.run import FEEDER, MODEL_FOLDER, REPLAY, Run
from restorsim.scenario.keys.schema import Limits
from restorsim.scenario.loading import load_feeder
from restorsim.sim.study import monitors_for
from restorsim.studies.validation import MODELS


@dataclass(frozen=True, eq=False)
class Playback:
    network: Network
    linear: pd.DataFrame
    """By step, the lowest and highest judged voltage of each linear model."""


def play_back(run: Run, model: Model | None = None) -> Playback:
    """`model` is the run's own, if it is still at hand."""
    noted = run._linear_voltages()
    if noted is not None and model:
        return Playback(model.network, noted)
    with tempfile.TemporaryDirectory() as scratch:
        folder = run.write_model(scratch)
        feeder = load_feeder(folder / MODEL_FOLDER / FEEDER)
        if noted is not None:
            return Playback(Model(feeder).network, noted)
        replay = Replay(folder / REPLAY, feeder, model)
    monitors = monitors_for(replay.model.network, Limits.model_validate(run.scenario["limits"]))
    return Playback(replay.model.network, linear_voltages(monitors, list(_played(replay))))


def _played(replay: Replay) -> Iterator[OperatingPoint]:
    state = None
    with operate(replay.model, ()) as plant:
        for _ in replay.steps(plant):
            if state is None or plant.console.commands:
                plant.solve()
                state = plant.set_points(loads_were_edited=True)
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
