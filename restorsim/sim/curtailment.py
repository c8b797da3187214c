"""Solving with the units that follow in place. The plant and the controller's twin share this."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from restorsim.network.data.elements import Resource
from restorsim.plant.operating.solving import Solution
from restorsim.plant.plant import Plant

ROUNDING_KW = 1e-3
_MOST_CURTAILMENTS = 6


def solve_with_curtailment(
    plant: Plant, wanted: Mapping[Resource, complex], cannot_store: Collection[Resource]
) -> Solution:
    """An island's followers turn down until its source takes no power that it cannot store."""
    outputs = dict(wanted)
    supply = plant.supply
    sources = [unit.source for unit in cannot_store if unit.source and unit.source not in plant.open_elements]
    for _ in range(_MOST_CURTAILMENTS):
        for unit, kva in outputs.items():
            assert unit.der is not None
            plant.set_der(unit.der, bool(supply.shunt_live[plant.network.shunt_of(unit)]))
            plant.set_output(unit.der, kva)
        solution = plant.solve()
        lowered = dict[Resource, complex]()
        for source in sources if solution.converged else ():
            if (surplus_kw := plant.console.power_kva(source).real) > ROUNDING_KW:
                island = supply.island_of(source)
                giving = {unit: kva for unit, kva in outputs.items() if island[unit.bus] and kva.real > 0}
                kept = max(1 - surplus_kw / (sum(giving.values()).real or 1), 0)
                lowered |= {unit: complex(kva.real * kept, kva.imag) for unit, kva in giving.items()}
        if not lowered:
            break
        outputs |= lowered
    return solution
