"""A finished run played again from its own files, for its network and the linear models' voltages."""

from __future__ import annotations

import tempfile
from dataclasses import dataclass

import numpy as np
import pandas as pd

from restorsim.network.linear import LinearFlow
from restorsim.network.model import Network
from restorsim.plant.model import Model
from restorsim.plant.plant import operate
from restorsim.plant.replay import Replay
from restorsim.records.run import FEEDER, MODEL_FOLDER, REPLAY, Run
from restorsim.scenario.loading import load_feeder
from restorsim.scenario.schema import Limits
from restorsim.sim.study import monitors_for
from restorsim.studies.validation import MODELS


@dataclass(frozen=True, eq=False)
class Playback:
    network: Network
    linear: pd.DataFrame
    """By step, the lowest and highest judged voltage of each linear model."""


def play_back(run: Run, model: Model | None = None) -> Playback:
    with tempfile.TemporaryDirectory() as scratch:
        folder = run.write_model(scratch)
        replay = Replay(folder / REPLAY, load_feeder(folder / MODEL_FOLDER / FEEDER), model)
    network, rows = replay.model.network, list[dict[str, float]]()
    points = monitors_for(network, Limits.model_validate(run.scenario["limits"])).points
    with operate(replay.model, ()) as plant:
        for _ in replay.steps(plant):
            if rows and not plant.console.commands:
                rows.append(rows[-1])
                continue
            plant.solve()
            demand_kva, taps, row = plant.set_points_kva(), plant.controls.taps(), dict[str, float]()
            for name in MODELS:
                voltages = LinearFlow(network, plant.supply, demand_kva, taps, name == "corrected").readings.voltage_pu[
                    points
                ]
                row |= {
                    f"{name}_{end}_pu": float(reduce(voltages, initial=np.nan))
                    for end, reduce in (("min", np.fmin.reduce), ("max", np.fmax.reduce))
                }
            rows.append(row)
            plant.console.commands.clear()
    return Playback(network, pd.DataFrame(rows))
