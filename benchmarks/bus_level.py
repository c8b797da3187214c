"""The bus-level MILP of Shi, Zheng and Wang, from the modelling kit: the tests' oracle and the benchmark's baseline.

Every bus, phase and step has its flows and voltage, and the model is built anew for each decision. It shares no
constraint with the routes' model. Its objective is the paper's reward alone, with no preference for early pickup.
"""

from __future__ import annotations

import pyomo.environ as pyo
from pyomo.contrib.solver.solvers.highs import Highs

import restorsim


def bus_level_model(seen: restorsim.Observation, steps: int) -> pyo.ConcreteModel:
    """With the routes' own freedoms: any meter is on or off, and a transfer may take two steps where it must."""
    model = restorsim.modelling.build(seen, steps)
    model.objective.expr = model.reward[steps - 1]
    model.load_served.domain = pyo.Binary
    model.no_dropping.loads.deactivate()
    if seen.briefing.operations_per_step == 1:
        model.no_dropping.blocks.deactivate()
    return model


def best_reward(seen: restorsim.Observation, steps: int, time_limit_seconds: float) -> tuple[float | None, bool]:
    """The best reward found, and whether it is proven."""
    options = {"threads": 1, "rel_gap": 0, "time_limit": time_limit_seconds, "load_solutions": False}
    results = Highs().solve(bus_level_model(seen, steps), raise_exception_on_nonoptimal_result=False, **options)
    return results.incumbent_objective, results.termination_condition.name == "convergenceCriteriaSatisfied"
