"""Solving with the units that follow in place. The plant and the controller's twin share this."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping

from restorsim.network.data.elements import Resource
from restorsim.plant.operating.solving import Solution
from restorsim.plant.plant import Plant

ROUNDING_KW = 1e-3
_MOST_CURTAILMENTS = 6


def solve_with_curtailment(
    plant: Plant, wanted: Mapping[Resource, complex], cannot_store: Collection[Resource]
) -> Solution:
    """An island's followers turn down until its source takes no power that it cannot store.

    Generators also turn down so that they charge a store which holds the voltage no faster than its rating allows.
    """
    outputs = dict(wanted)
    supply = plant.supply
    for _ in range(_MOST_CURTAILMENTS):
        for unit, kva in outputs.items():
            assert unit.der is not None
            plant.set_der(unit.der, bool(supply.shunt_live[plant.network.shunt_of(unit)]))
            plant.set_output(unit.der, kva)
        solution = plant.solve()
        lowered = dict[Resource, complex]()
        for holder, followers in supply.islands.items() if solution.converged else ():
            taken_kva = plant.console.power_kva(str(holder.source))
            surplus_kw = taken_kva.real
            if holder not in cannot_store:
                surplus_kw -= _most_charging_kw(holder, taken_kva.imag)
                followers = [unit for unit in followers if unit.kind == "generator"]
            if surplus_kw > ROUNDING_KW:
                giving = {unit: kva for unit, kva in outputs.items() if unit in followers and kva.real > 0}
                kept = max(1 - surplus_kw / (sum(giving.values()).real or 1), 0)
                lowered |= {unit: complex(kva.real * kept, kva.imag) for unit, kva in giving.items()}
        if not lowered:
            break
        outputs |= lowered
    return solution


def _most_charging_kw(store: Resource, kvar: float) -> float:
    return min(store.kw, math.sqrt(max((store.kva or math.inf) ** 2 - kvar**2, 0)))
