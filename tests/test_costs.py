"""One cost for a plan's end state and its order: energy not served, plus its operations."""

import random

import pytest

import restorsim
from feeders import SWITCH, random_system, study, two_feeders
from seeds import exhaustive, some_slow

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


@pytest.mark.parametrize("seed", [*some_slow(range(10), quick=2), *map(exhaustive, range(10, 20))])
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


def fault(element, repair_minutes):
    return {"element": element, "isolate": "element", "repair_minutes": repair_minutes}


@pytest.mark.parametrize(("switching_cost_kw", "is_closed"), [(1000, True), (1200, False)])
def test_a_tie_is_closed_if_it_saves_more_than_closing_and_opening_it_cost(switching_cost_kw, is_closed):
    """200 kW for the 55 minutes from step 1 to the repair is 183 kWh. Two operations cost that at 1100 kW each."""
    controller = FARSIGHTED | {"switching_cost_kw": switching_cost_kw}
    run = restorsim.run(study(faults=[fault("Line.A12", 60)], steps="auto", controller=controller))
    assert operated(run, before_minutes=60) == ["close Line.Tie"] * is_closed


SECOND_TIE = f"""New Line.B2 bus1=b1 bus2=b2 {SWITCH}
New Load.b2 bus1=b2 kV=12.47 kW=200 kvar=0
New Line.Tie2 bus1=a1 bus2=b2 {SWITCH}
Open Line.Tie2 1"""


def test_load_that_is_soon_back_by_its_own_route_is_not_worth_an_operation():
    """Each area has 200 kW. At 50 kWh an operation, eight hours pay for a tie and a quarter of an hour does not."""
    faults = [fault("Line.A12", 480), fault("Line.B2", 15)]
    controller = FARSIGHTED | {"switching_cost_kw": 600}
    run = restorsim.run(study(SECOND_TIE, faults=faults, steps="auto", controller=controller))
    assert operated(run, before_minutes=15) == ["close Line.Tie"]


def store_on_a3(kw, capacity_kwh):
    return {"leave_out": ["Tie"], "storage": [{"name": "store", "bus": "a3", "kw": kw, "capacity_kwh": capacity_kwh}]}


def test_a_store_is_not_counted_both_as_an_islands_source_and_as_a_unit_in_it():
    """The smallest island has 100 kW, and the store 80. So there is none to try, and nothing to open for one."""
    scenario = study(faults=[fault("Line.A12", 60)], network=store_on_a3(80, 1000), controller=FARSIGHTED)
    run = restorsim.run(scenario)
    assert not operated(run, before_minutes=60) and "rejected" not in run.summary["strategy_metrics"]


@pytest.mark.parametrize(("capacity_kwh", "is_started"), [(20, False), (2000, True)])
def test_an_island_is_worth_only_the_energy_that_its_unit_has(capacity_kwh, is_started):
    controller = FARSIGHTED | {"switching_cost_kw": 240}
    network = store_on_a3(300, capacity_kwh)
    run = restorsim.run(study(faults=[fault("Line.A12", 480)], steps="auto", network=network, controller=controller))
    assert operated(run, before_minutes=480) == ["close Vsource.store"] * is_started


def test_an_island_whose_unit_holds_the_lowest_allowed_voltage_is_started_once_and_serves_load():
    """The fault strikes after the first step, which must not count as a repair."""
    network = {"leave_out": ["Tie"], "grid_forming": [{"name": "unit", "bus": "a2", "kw": 150}]}
    scenario = {
        "feeder": two_feeders("Edit Line.A23 switch=no r1=3 r0=3 length=1", source="basekV=12.47 pu=1.03 MVAsc3=1e6"),
        "faults": [fault("Line.A12", 60) | {"at_minutes": 10}],
        "network": network,
        "loads": {"sheddable": "all"},
        "limits": {"min_voltage_pu": 1},
    }
    run = restorsim.run(scenario)
    assert operated(run, before_minutes=70) == ["close Vsource.unit"]
    assert run.steps.query("10 <= minutes < 70").served_kw.min() >= 300


def test_the_wait_for_room_after_a_repair_counts_too():
    """Their own feeder cannot take both loads cold, so they would be off for 70 more minutes: 417 kWh in all."""
    network = {"limits": [{"element": "Line.A", "kw": 350}]}
    controller = FARSIGHTED | {"switching_cost_kw": 2000}
    scenario = study(faults=[fault("Line.A12", 60)], steps="auto", clpu={"peak": 2}, controller=controller)
    assert operated(restorsim.run(scenario | {"network": network}), before_minutes=60) == ["close Line.Tie"]
    assert not operated(restorsim.run(scenario), before_minutes=60)
