"""The papers' MILP with one constraint of your own, beside two built-ins: `python examples/own_milp.py`."""

from pyomo.environ import Constraint, SolverFactory

import restorsim


class SpareSw4:
    """Restore what can be restored without closing the tie Sw4."""

    def decide(self, seen: restorsim.Observation) -> list[restorsim.Command]:
        model = restorsim.modelling.build(seen, steps=1)
        model.never = Constraint(expr=model.switch_closed["Line.Sw4", 0] == 0)
        SolverFactory("appsi_highs").solve(model)
        return restorsim.modelling.commands(model)


campaign = restorsim.campaign(
    {
        "scenario": "multi-tier-random-faults",
        "set": {"steps": 4},
        "trials": 3,
        "strategies": [SpareSw4, "greedy", "farsighted"],
    }
)
print(campaign.trials.groupby("strategy")[["restored_kw", "energy_not_served_kwh", "controller_violations"]].mean())
