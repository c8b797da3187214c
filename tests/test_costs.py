"""One cost for a plan's end state and its order: energy not served, plus its operations."""

import random
from pathlib import Path

import pytest
from feeders import SWITCH, random_system, study
from seeds import some_slow

import restorsim

STEP_MINUTES = 5
FARSIGHTED = {"strategy": "farsighted"}


def cost_kwh(run, switching_cost_kw):
    operation_kwh = switching_cost_kw * STEP_MINUTES / 60
    return run.summary["energy_not_served_kwh"] + operation_kwh * run.summary["switch_operations"]


def operated(run, before_minutes):
    done = run.actions.query("by == 'controller' and action in ('open', 'close') and minutes < @before_minutes")
    return [f"{row.action} {row.element}" for row in done.itertuples()]


def repaired_system(seed):
    """Its faults are repaired together, after one to eight hours."""
    chance = random.Random(seed)
    scenario = random_system(seed).scenario(steps="auto", step_minutes=STEP_MINUTES)
    repair_minutes = chance.choice([60, 120, 240, 480])
    scenario["faults"] = [fault | {"repair_minutes": repair_minutes} for fault in scenario["faults"]]
    scenario["clpu"] = {"peak": chance.choice([1, 1.3]), "hold_minutes": 10, "decay_minutes": 10}
    return scenario


@pytest.mark.parametrize("seed", some_slow(range(12), quick=2))
def test_a_plan_is_no_worse_by_its_own_cost_than_one_chosen_at_a_lower_cost(seed):
    costs_kw = [1, 100, 1000, 5000]
    scenario = repaired_system(seed)
    runs = [restorsim.run(scenario | {"controller": {"switching_cost_kw": cost_kw}}) for cost_kw in costs_kw]
    for place, cost_kw in enumerate(costs_kw):
        own, *at_lower_costs = (cost_kwh(run, cost_kw) for run in runs[place::-1])
        assert all(own <= 1.02 * other for other in at_lower_costs), (cost_kw, own, at_lower_costs)


@pytest.mark.parametrize("seed", some_slow(range(12), quick=2))
def test_a_store_or_a_generator_never_makes_a_run_worse(seed):
    chance = random.Random(seed)
    switching_cost_kw = chance.choice([1, 100])
    scenario = repaired_system(seed) | {"controller": {"switching_cost_kw": switching_cost_kw}}
    scenario["loads"] = {"sheddable": chance.choice([[], "all"])}
    without = restorsim.run(scenario)
    is_dark = without.outages.query("cause == 'fault'").load
    unit = {"name": "unit", "bus": chance.choice(sorted(is_dark))[5:-2], "kw": chance.choice([100, 300, 1000])}
    energy_kwh = chance.choice([30, 300, 3000])
    added = chance.choice(
        [{"storage": [unit | {"capacity_kwh": energy_kwh}]}, {"grid_forming": [unit | {"energy_kwh": energy_kwh}]}]
    )
    with_unit = restorsim.run(scenario | {"network": scenario["network"] | added})
    assert cost_kwh(with_unit, switching_cost_kw) <= 1.02 * cost_kwh(without, switching_cost_kw)
