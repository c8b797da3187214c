"""The healthy case of a model, which a study is prepared from and every twin starts from."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

from restorsim.errors import InputError, InputProblem
from restorsim.plant.model import Model
from restorsim.plant.operating.solving import Remedies, Solution
from restorsim.plant.operating.soundness import BACK_FED_SHARE, draws_without_supply
from restorsim.plant.plant import Plant, operate


def solve_base_case(model: Model, plant: Plant) -> Solution:
    solution = plant.solve()
    flaw = solution.flaw
    for load in model.loads_on_missing_phases if solution.converged else ():
        if abs(kva := plant.console.power_kva(load.name)) > BACK_FED_SHARE * abs(complex(load.kw, load.kvar)) > 0:
            flaw = draws_without_supply(load.name, kva)
    if flaw:
        fix = "Solve it in OpenDSS first: look for loads far beyond what the lines carry, wrong phases and wrong kV."
        reason = f"has a base case with no sound solution: {flaw}"
        raise InputError(InputProblem(file=str(model.feeder.master), reason=reason, fix=fix))
    return solution


class _Ready(NamedTuple):
    plant: Plant
    solution: Solution
    give_back: Callable[[], object]
    """Returns its engine to the pool."""


class BaseCase:
    """Plants that are compiled and solved once, all in the same way. One can be made before it is needed."""

    def __init__(self, model: Model, metered: Sequence[str], remedies: Remedies | None = None) -> None:
        """With `remedies`, its plants are for runs: they start with those, and keep their commands for the replay."""
        self.model = model
        self.metered = tuple(metered)
        self._remedies = remedies
        self._for_runs: BaseCase | None = None
        self._ready: _Ready | None = None

    def for_runs(self, remedies: Remedies) -> BaseCase:
        """The same case as a run's own plant starts from it, given the remedies that this one needed."""
        if self._for_runs is None:
            self._for_runs = BaseCase(self.model, self.metered, remedies)
        return self._for_runs

    def ready(self) -> tuple[Plant, Solution]:
        """The plant that `taken` will give next, and its solution. It may be read, but not changed."""
        if self._ready is None:
            with ExitStack() as stack:
                is_for_a_run = self._remedies is not None
                plant = stack.enter_context(operate(self.model, self.metered, self._remedies, is_for_a_run))
                solution = solve_base_case(self.model, plant)
                self._ready = _Ready(plant, solution, weakref.finalize(self, stack.pop_all().close))
        return self._ready.plant, self._ready.solution

    @contextmanager
    def taken(self) -> Iterator[Plant]:
        self.ready()
        assert self._ready
        plant, _, give_back = self._ready
        self._ready = None
        try:
            yield plant
        finally:
            give_back()

    def discard(self) -> None:
        """Give back the engines that are ready: this one's, that for runs, and the model's."""
        if self._for_runs:
            self._for_runs.discard()
        if self._ready:
            self._ready.give_back()
        self._ready = None
        self.model.discard_compiled()
