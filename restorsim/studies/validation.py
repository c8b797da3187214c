"""The two linear power flows against AC, node by node and phase by phase."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from restorsim.network.flows.linear import LinearFlow
from restorsim.plant.model import Model
from restorsim.plant.plant import Plant, operate
from restorsim.plant.replay import Replay
from restorsim.records.run import FEEDER, MODEL_FOLDER, REPLAY
from restorsim.records.wording import notebook_tables
from restorsim.scenario.feeder_spec import load_saved_feeder
from restorsim.sim.base_case import solve_base_case

FORMAT_VERSION = 1
MODELS = ("plain", "corrected")
_SMALL_FLOW_SHARE = 0.01
"""Flows under this share of the largest have no relative error: it would say nothing about any limit."""


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """A summary and its tables, as described in docs/feeders.md."""

    summary: dict[str, Any]
    errors: pd.DataFrame
    voltages: pd.DataFrame
    flows: pd.DataFrame

    def __repr__(self) -> str:
        return f"Validation({self.summary['subject']!r}, max_voltage_error_pu={self.summary['max_voltage_error_pu']})"

    def _repr_html_(self) -> str:
        return notebook_tables({"errors": self.errors})


Compared = tuple[str, pd.DataFrame, pd.DataFrame] | tuple[str, None, None]


def at_loadings(model: Model, loadings: Sequence[float]) -> Iterator[Compared]:
    """Each from a fresh plant, so that none depends on the taps of the one before."""
    with operate(model, ()) as plant:
        solve_base_case(model, plant)
    for loading in loadings:
        with operate(model, ()) as plant:
            plant.set_loads(model.network.shunts.planning_kva[: len(model.network.loads)] * loading)
            yield _compare(plant, f"loading {loading:g}")


def over_run(folder: Path) -> Iterator[Compared]:
    replay = Replay(folder / REPLAY, load_saved_feeder(folder / MODEL_FOLDER / FEEDER))
    with operate(replay.model, ()) as plant:
        for step in replay.steps(plant):
            yield _compare(plant, f"step {step}")


def _compare(plant: Plant, case: str) -> Compared:
    solution = plant.solve()
    network = plant.network
    supply = plant.supply
    if not solution.converged:
        return case, None, None
    # All that the linear models are given: switch states, set points, taps and capacitor states.
    demand_kva = plant.set_points_kva()
    taps = plant.controls.taps()
    linear = {name: LinearFlow(network, supply, demand_kva, taps, name == "corrected") for name in MODELS}

    points = network.wiring.points
    live = supply.point_live
    is_load = (demand_kva.real > 0) & (np.arange(len(demand_kva)) < len(network.loads))
    loaded = np.isin(points.nodes[:, 0], network.shunts.legs[is_load[network.shunts.owner]])
    voltages = {"case": case, "node": np.array(points.names)[live], "has_load": loaded[live]}
    voltages["ac_pu"] = solution.readings.voltage_pu[live]
    voltages |= {f"{name}_pu": flow.readings.voltage_pu[live] for name, flow in linear.items()}

    conductors = linear["plain"].admittance
    is_series = np.array([branch.kind != "source" for branch in network.branches]) & supply.closed
    chosen = conductors.is_metered_phase & is_series[conductors.owner] & supply.node_live[conductors.nodes]
    flows: dict[str, Any] = {
        "case": case,
        "element": np.array(list(network.branch))[conductors.owner[chosen]],
        "phase": network.wiring.node_phase[conductors.nodes[chosen]],
    }
    for name, kva in {
        "ac": plant.conductor_kva(),
        **{name: flow.conductor_kva for name, flow in linear.items()},
    }.items():
        flows |= {f"{name}_kw": kva[chosen].real, f"{name}_kvar": kva[chosen].imag}
    return case, pd.DataFrame(voltages), pd.DataFrame(flows)


def _errors(voltages: pd.DataFrame, flows: pd.DataFrame, model: str) -> dict[str, Any]:
    voltage_error = (voltages[f"{model}_pu"] - voltages["ac_pu"]).abs()
    ac_kva = np.hypot(flows["ac_kw"], flows["ac_kvar"])
    flow_error_kva = np.hypot(flows[f"{model}_kw"] - flows["ac_kw"], flows[f"{model}_kvar"] - flows["ac_kvar"])
    flow_error_pct = (100 * flow_error_kva / ac_kva)[ac_kva > max(_SMALL_FLOW_SHARE * ac_kva.max(), 1e-3)]
    worst_flow = flows.loc[flow_error_pct.idxmax()] if len(flow_error_pct) else None
    return {
        "max_voltage_error_pu": voltage_error.max(),
        "mean_voltage_error_pu": voltage_error.mean(),
        "worst_node": voltages["node"][voltage_error.idxmax()] if len(voltages) else "",
        # Xin, Chen, Ma and Si, eq. (35): the mean relative error where load is served.
        "mad_pct": 100 * (voltage_error / voltages["ac_pu"])[voltages["has_load"]].mean(),
        "max_flow_error_pct": flow_error_pct.max(),
        "mean_flow_error_pct": flow_error_pct.mean(),
        "worst_flow": "" if worst_flow is None else f"{worst_flow['element']} phase {worst_flow['phase']}",
    }


def summarise(subject: str, compared: Sequence[Compared]) -> Validation:
    solved = [(case, voltages, flows) for case, voltages, flows in compared if voltages is not None]
    errors = pd.DataFrame(
        [
            {"case": case, "model": model} | _errors(voltages, flows, model)
            for case, voltages, flows in solved
            for model in MODELS
        ]
    )
    models = {model: _worst(errors[errors["model"] == model]) for model in MODELS}
    summary = {
        "format_version": FORMAT_VERSION,
        "subject": subject,
        **models["corrected"],
        "models": models,
        "cases": errors.to_dict("records"),
        "unsolved_cases": [case for case, voltages, _ in compared if voltages is None],
    }
    tables = (pd.concat([entry[index] for entry in solved], ignore_index=True) for index in (1, 2))
    return Validation(summary, errors, *tables)


def _worst(cases: pd.DataFrame) -> dict[str, Any]:
    """Each figure in the case where it is largest."""
    found = {name: float(cases[name].max()) for name in cases.columns if name.endswith(("_pu", "_pct"))}
    for figure, place in (("max_voltage_error_pu", "worst_node"), ("max_flow_error_pct", "worst_flow")):
        row = cases.loc[cases[figure].fillna(-1).idxmax()]
        found |= {place: row[place], f"{place}_case": row["case"]}
    return found
