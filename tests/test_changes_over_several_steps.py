"""A topology that takes more operations than a step has, and islands whose load only switches can ration."""

from pathlib import Path

import pytest

import restorsim
from feeders import STIFF, SWITCH
from test_shared_islands import WIRE, assert_within_ratings, chain, generator, random_scenario

POLES = {f"Line.P{phase}" for phase in (1, 2, 3)}
OTHERS = ("greedy", "rolling", "safeguarded", "two-stage", "critical-load", "farsighted")


def with_single_poles(operations):
    """s -Head- a -Cable(faulted)- b -P1,P2,P3- c -Tie- s. The tie carries 400 kW, so c's surge is held at its meter."""
    lines = [f"New Circuit.poles bus1=s {STIFF}", f"New Line.Head bus1=s bus2=a {SWITCH}"]
    lines.append(f"New Line.Cable bus1=a bus2=b {WIRE}")
    lines += [f"New Line.P{phase} phases=1 bus1=b.{phase} bus2=c.{phase} {SWITCH}" for phase in (1, 2, 3)]
    lines += [f"New Line.Weak bus1=s bus2=t {WIRE} normamps=18.5", f"New Line.Tie bus1=t bus2=c {SWITCH}"]
    lines += [f"New Load.{bus} bus1={bus} kV=12.47 kW={kw} kvar=0" for bus, kw in (("b", 200), ("c", 390))]
    lines += ["Open Line.Tie 1", "Set VoltageBases=[12.47]", "CalcVoltageBases"]
    Path("poles.dss").write_text("\n".join(lines))
    return {
        "feeder": "poles.dss",
        "faults": [{"element": "Line.Cable", "repair_minutes": 45}],
        "steps": 12,
        "step_minutes": 15,
        "clpu": {"peak": 1.5},
        "limits": {"operations_per_step": operations},
        "loads": {"sheddable": ["c"]},
    }


@pytest.mark.parametrize(
    ("strategy", "operations"), [*(("multi-period", count) for count in (1, 2, 3, 4)), *((one, 2) for one in OTHERS)]
)
def test_poles_go_together_and_everyone_comes_back(strategy, operations):
    run = restorsim.run(with_single_poles(operations), strategy=strategy)
    of_poles = run.actions[run.actions.element.isin(POLES)]
    assert all(set(moment.element) == POLES for _, moment in of_poles.groupby(["minutes", "action"]))
    assert run.summary["unserved_kw"] == 0
    assert run.violations.empty


def test_a_first_step_brings_load_back_before_it_closes_dead_switches():
    """The repair leaves Head, S1 and S2 to close. Two operations reach b1, whose load need not wait for b2's."""
    others = [{"element": f"Line.S{bus}", "isolate": "element", "repair_minutes": 10} for bus in (1, 2)]
    scenario = chain({"b1": 300, "b2": 100}, [], repair_minutes=10, limits={"operations_per_step": 2})
    run = restorsim.run(scenario | {"faults": [*scenario["faults"], *others]}, strategy="multi-period")
    assert run.summary["energy_not_served_kwh"] == pytest.approx((300 * 10 + 100 * 15) / 60)


def test_a_surge_that_decays_is_not_taken_to_empty_a_reserve():
    """G1 gives what G2 lacks: 300 kW in the 5 minutes of surge, and then under 20 kW. So 34 of its 45 kWh do."""
    units = [generator("G1", "b2", 350, energy_kwh=45), generator("G2", "b2", 300)]
    scenario = chain({"b2": 300}, units, steps=7, clpu={"peak": 2, "hold_minutes": 4, "decay_minutes": 0.1})
    run = restorsim.run(scenario, strategy="multi-period")
    assert run.summary["energy_not_served_kwh"] == pytest.approx(300 * 5 / 60, abs=0.01)
    assert_within_ratings(run, scenario)


@pytest.mark.parametrize("operations", [2, 4])
def test_a_unit_with_no_limit_to_its_energy_keeps_its_own_load_when_the_others_run_out(operations):
    """Once it is cold, b3 would draw 300 kW, which is too much for G2. So it has to be handed over while it is on."""
    units = [generator("G1", "b1", 400, energy_kwh=120), generator("G2", "b3", 250)]
    clpu = {"peak": 1.5, "hold_minutes": 5, "decay_minutes": 5}
    scenario = chain({"b1": 200, "b3": 200}, units, steps=14, clpu=clpu, limits={"operations_per_step": operations})
    run = restorsim.run(scenario, strategy="multi-period")
    assert run.steps.served_kw.max() == 400
    assert run.steps.served_kw[1:].min() == run.steps.served_kw.iloc[-1] == 200
    assert_within_ratings(run, scenario)


@pytest.mark.slow
def test_an_island_is_not_put_out_on_the_way_to_a_larger_one():
    """Once b4's 160 kW have lost their surge, b3's 350 kW fit too. With both cold, they never would."""
    scenario = random_scenario(43) | {"limits": {"operations_per_step": 2}}
    run = restorsim.run(scenario, strategy="multi-period")
    assert run.steps.served_kw[1:].min() == 160
    assert run.steps.served_kw.iloc[-1] >= 160 + 350
    assert_within_ratings(run, scenario)


def test_a_lone_unit_runs_until_it_is_empty():
    """Its 60 kWh last three steps and a half."""
    scenario = chain({"b2": 200}, [generator("G1", "b2", 300, energy_kwh=60)], steps=8)
    run = restorsim.run(scenario, strategy="multi-period")
    assert run.summary["energy_not_served_kwh"] == pytest.approx(200 * 40 / 60 - 60, abs=0.1)


@pytest.mark.parametrize(("peak", "kw_at_the_end"), [(1.2, 200), (1.5, 0)])
def test_two_stage_lets_another_unit_take_over_if_it_can_carry_the_surge(peak, kw_at_the_end):
    """G2 has 250 kW for the 200 kW at its own bus, which return at 240 kW or at 300 kW."""
    units = [generator("G1", "b1", 400, energy_kwh=100), generator("G2", "b3", 250)]
    scenario = chain({"b1": 200, "b3": 200}, units, steps=14, clpu={"peak": peak})
    run = restorsim.run(scenario, strategy="two-stage")
    assert run.steps.served_kw.max() == 400
    assert run.steps.served_kw.iloc[-1] == kw_at_the_end
    assert run.violations.empty
