"""`controller.solver`: SCIP against HiGHS and brute force, and what is said of a solver that cannot be used."""

import math
from pathlib import Path

import numpy as np
import pytest
from pyomo import environ
from pyomo.opt import SolverFactory

import restorsim
from brute_force import best_reward
from feeders import study
from restorsim.control.interface import Journal
from restorsim.control.loop.effort import WORK_PER_STEP, Effort
from restorsim.control.milp import highs, other_solvers
from restorsim.control.milp.builder import Model, dot
from restorsim.control.solver_work import work_to_start
from restorsim.scenario.keys.strategies import STRATEGIES
from seeds import some_slow
from test_farsighted import done
from test_honoured_keys import two_units
from test_optimum import first_plan, healthy_system
from test_storage import island

WITH_MILPS = [name for name, one in STRATEGIES.items() if "solver" in one.keys]


def small_case(strategy, **keys):
    cases = {"critical-load": two_units, "multi-period": lambda: island({"capacity_kwh": 500}, steps=2)}
    scenario = cases.get(strategy, lambda: study(limit_kw=250, steps=2))()
    return scenario | {"controller": {"strategy": strategy, **keys}}


@pytest.fixture
def registered():
    """Gives Pyomo a solver of this name for one test."""
    yield SolverFactory.register("homemade", "For a test")
    SolverFactory.unregister("homemade")
    other_solvers.installed.cache_clear()


@pytest.mark.parametrize("number", some_slow(range(12), quick=4))
def test_scip_reaches_the_optimum_of_highs_and_of_brute_force(number):
    system = healthy_system(number, ties=3 + number % 2)
    rewards = [first_plan(system.scenario(), 2, solver=solver).reward for solver in ("scip", "highs")]
    assert rewards == pytest.approx([best_reward(system, 2, 2)] * 2, abs=1e-6)


@pytest.mark.parametrize("strategy", WITH_MILPS)
def test_every_milp_of_a_strategy_goes_to_the_named_solver(strategy, monkeypatch):
    by_highs = restorsim.run(small_case(strategy)).summary
    monkeypatch.delattr(highs, "solve")
    by_scip = restorsim.run(small_case(strategy, solver="SCIP")).summary
    assert by_scip["restored_kw"] == pytest.approx(by_highs["restored_kw"]) and by_scip["restored_kw"] > 0
    metrics = by_scip["strategy_metrics"]
    assert metrics["solver"].startswith("scip_direct ") and "solver" not in by_highs["strategy_metrics"]
    assert metrics.get("bound_restored_kw") == by_highs["strategy_metrics"].get("bound_restored_kw")


@pytest.mark.parametrize("name", ["scip_direct", "scip_persistent", "appsi_highs", "cbc", "glpk", "gurobi", "cplex"])
def test_other_names_work_where_they_are_installed(name):
    try:
        run = restorsim.run(small_case("greedy", solver=name))
    except restorsim.InputError as error:
        assert "is not installed" in str(error) and "_" not in name
        pytest.skip(f"{name} is not installed")
    assert done(run) == ["1 open A23", "1 close Tie"]


def knapsack(items, rooms):
    chance = np.random.default_rng(1)
    weights = chance.integers(1, 1000, (rooms, items)).astype(float)
    worth = weights.mean(axis=0) + 50 * chance.random(items)

    def taken(model):
        return [model.binary("taken", item) for item in range(items)]

    def add_room(model):
        for row in weights:
            model.at_most_constant(dot(row.tolist(), taken(model)), row.sum() / 2)

    return Model().build([add_room], lambda model: dot(worth.tolist(), taken(model)))


def test_a_solve_is_charged_by_its_size_and_by_its_nodes_if_it_uses_them_up():
    effort = Effort(Journal(), 600, "scip")
    assert knapsack(8, 2).solve(effort).status == "optimal"
    assert effort.work_left == WORK_PER_STEP - work_to_start(8 * 2)
    results = []
    for _ in range(2):
        effort.renew()
        results.append(knapsack(40, 5).solve(effort, is_knapsack=True))
        assert effort.work_left == pytest.approx(WORK_PER_STEP - work_to_start(200) - 100 * 50 * math.sqrt(201))
    assert results[0] == results[1] and results[0].has_solution
    assert results[0].status == "node_limit" and results[0].bound == math.inf


@pytest.mark.parametrize(
    ("name", "message"),
    [("scpi", "Did you mean scip"), ("python", "not a solver that Pyomo knows"), ("_mock_cbc", "not a solver that")],
)
def test_an_unknown_name_is_refused(name, message):
    with pytest.raises(restorsim.InputError, match=message):
        restorsim.run(small_case("farsighted", solver=name))


def test_a_missing_solver_stops_a_campaign_before_any_run(monkeypatch):
    monkeypatch.setattr(other_solvers, "_if_available", lambda _: None)
    other_solvers.installed.cache_clear()
    campaign = {"scenario": study(), "strategies": ["greedy", {"strategy": "rolling", "solver": "scip"}]}
    with pytest.raises(restorsim.InputError, match=r"controller.solver = scip is not installed.*pip install pyscipopt"):
        restorsim.campaign(campaign, out="out")
    assert not Path("out").exists()


def test_a_solver_that_relaxes_whole_numbers_is_refused(registered):
    @registered
    class Relaxing(type(SolverFactory("appsi_highs"))):
        def solve(self, model, **keys):
            environ.TransformationFactory("core.relax_integer_vars").apply_to(model)
            return super().solve(model, **keys)

    with pytest.raises(restorsim.InputError, match="homemade cannot be used"):
        restorsim.run(small_case("rolling", solver="homemade"))


@pytest.mark.parametrize("fault", ["raises", "breaks a constraint"])
def test_a_solver_that_fails_on_a_model_gives_no_plan_and_is_recorded(registered, fault):
    @registered
    class Failing(type(SolverFactory("appsi_highs"))):
        def solve(self, model, **keys):
            if model.nvariables() > 2:
                if fault == "raises":
                    raise RuntimeError("too large for this licence")
                model.room.deactivate()
            return super().solve(model, **keys)

    effort = Effort(Journal(), 60, "homemade")
    result = knapsack(8, 2).solve(effort)
    assert result.status == "solver_error" and not result.has_solution
    assert ("too large" if fault == "raises" else fault) in dict(effort.journal.notes)["solver_error"]


def test_farsighted_says_that_it_has_no_use_for_a_solver():
    warnings = restorsim.run(small_case("farsighted", solver="scip", write_models="models")).summary["warnings"]
    assert "farsighted does not use controller.solver, controller.write_models." in warnings
    assert not Path("models").exists()
