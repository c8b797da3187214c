"""The bound on restored load, which no run without a violation may beat, and what HiGHS is given and reports."""

import random
import re
import subprocess
import sys
from pathlib import Path

import pytest

import restorsim
from feeders import SWITCH, Script, random_system, study
from restorsim import Command
from restorsim.control.interface import Journal
from restorsim.control.loop.effort import Effort
from restorsim.control.milp.builder import Model, dot
from test_islands import Orders

FOREVER = float("inf")
LOAD_MODELS = (
    "model=1",
    "model=1 vminpu=0.99",
    "model=2",
    "model=3",
    "model=4 CVRwatts=2.5",
    "model=5",
    "model=6",
    "model=7",
    "model=8 ZIPV=[1.5 -0.8 0.3 1 0 0 0]",
)


def bound_kw(scenario, **keys):
    return restorsim.run(scenario, strategy="clairvoyant", **keys).summary["strategy_metrics"].get("bound_restored_kw")


def clean_kw(run):
    """What a run restored; 0 if it broke a limit or left healthy load off."""
    is_healthy_on = set(run.outages.query("not restored").load) <= set(run.outages.query("cause == 'fault'").load)
    return run.summary["restored_kw"] if run.violations.empty and is_healthy_on else 0


def varied(seed):
    """A random system at a low source voltage, with mixed load models and any of the equipment that moves demand."""
    chance, system = random.Random(seed), random_system(seed)
    system.min_voltage_pu, system.limit_kvar = chance.choice([0.88, 0.9]), dict.fromkeys(system.limit_kvar, 1e5)
    clpu = {"peak": chance.choice([1.5, 2.5]), "hold_minutes": chance.choice([0, FOREVER]), "decay_minutes": 5}
    keys = {"clpu": clpu, "steps": 4, "loads": {"sheddable": chance.choice(["all", "none"])}}
    if chance.random() < 0.4:
        keys["btm_der"] = {"block_fraction": 0.5, "offset_fraction": 0.4, "delay_minutes": 4}
    scenario, models = system.scenario(**keys), chance.sample(LOAD_MODELS, 2)
    text = Path("random.dss").read_text().replace("pu=1 ", f"pu={chance.choice([0.93, 0.96])} ")
    text = re.sub("vminpu=0.7", lambda found: f"{found[0]} {chance.choice(models)}", text)
    extra = [f"New Capacitor.c bus1={chance.choice(sorted(system.kva))} kV=12.47 kvar=300"]
    if chance.random() < 0.5:
        text = text.replace("bus1=s1 bus2=", "bus1=s1r bus2=")
        extra += ["New Transformer.reg buses=[s1 s1r] kVs=[12.47 12.47] kVAs=[9000 9000] XHL=0.001 %loadloss=0.0001"]
        extra += ["New RegControl.reg transformer=reg winding=2 ptratio=60 vreg=113 band=2"]
    if chance.random() < 0.3:
        extra += [f"New Generator.g bus1={chance.choice(sorted(system.kva))} kV=12.47 kW=120 pf=1"]
    Path("random.dss").write_text(text.replace("Set VoltageBases", "\n".join([*extra, "Set VoltageBases"])))
    return scenario


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.slow
def test_no_run_without_a_violation_beats_it(seed):
    scenario = varied(seed)
    told = restorsim.run(scenario, strategy="clairvoyant")
    runs = [told, *(restorsim.run(scenario, strategy=name) for name in ("rolling", "two-stage", "multi-period"))]
    bound = told.summary["strategy_metrics"]["bound_restored_kw"]
    assert max(map(clean_kw, runs)) <= bound + 1e-3 <= told.summary["interrupted_kw"] + 2e-3


@pytest.mark.slow
def test_it_is_often_under_the_load_that_was_cut_off():
    summaries = [restorsim.run(varied(seed), strategy="clairvoyant").summary for seed in range(10)]
    assert sum(one["strategy_metrics"]["bound_restored_kw"] < one["interrupted_kw"] - 1 for one in summaries) >= 3


def test_constant_impedance_at_a_low_voltage_lets_more_load_fit():
    """At 0.96 pu, 300 kW of impedance draws 276.5 kW."""
    extra = "Edit Vsource.source pu=0.96\nEdit Vsource.other pu=0.96\nBatchEdit Load..* model=2"
    scenario = study(extra, limit_kw=280, steps=2)
    assert clean_kw(restorsim.run(scenario, strategy=Script(step1=["close Tie"]))) == 200 == bound_kw(scenario)
    assert bound_kw(study(extra, limit_kw=265, steps=2)) == 100


def test_it_allows_for_the_plants_tolerance_and_for_partial_pickup():
    """A 250 kW limit is judged at 251.25 kW, which leaves 151.25 kW beside the healthy load."""
    scenario = study(limit_kw=250, loads={"sheddable": "all"}, steps=2)
    run = restorsim.run(scenario, strategy=Orders([Command("pick_up", "a2", 0.512), Command("close", "Tie")]))
    assert clean_kw(run) == pytest.approx(151.2) and 151.25 <= bound_kw(scenario) < 153.5


def test_it_allows_for_a_limit_that_the_true_demand_passes_when_healthy():
    """The plant then judges by the healthy value, which has room for a3 once b2 has moved to the other source."""
    extra = f"New Line.own bus1=b1 bus2=b2 {SWITCH}\nNew Line.pass bus1=b2 bus2=a1 {SWITCH}\nOpen Line.pass 1\n"
    scenario = study(extra + "New Load.b2 bus1=b2 kV=12.47 kW=100 kvar=0", limit_kw=205, steps=3)
    scenario["field"] = {"demand_factor": 1.5}
    scenario["network"]["limits"].append({"element": "Line.A", "kw": 310})
    script = Script(step1=["open own", "close pass"], step2=["open A23", "close Tie"])
    assert clean_kw(restorsim.run(scenario, strategy=script)) == 100 == bound_kw(scenario)


def test_a_tie_on_one_phase_restores_that_phase():
    extra = "Edit Line.Tie phases=1 bus1=a3.1 bus2=b1.1\nDisable Load.a2\nDisable Load.a3\n"
    extra += "".join(f"New Load.p{phase} bus1=a3.{phase} phases=1 kV=7.2 kW=60 kvar=0\n" for phase in (1, 2, 3))
    scenario = study(extra, limit_kw=170, steps=2, network={"ties": "Tie", "limits": [{"element": "B", "kw": 170}]})
    assert clean_kw(restorsim.run(scenario, strategy=Script(step1=["close Tie"]))) == 60 <= bound_kw(scenario)


@pytest.mark.parametrize(
    "keys", [{"loads": {"profile": [1, 0.5]}}, {"faults": [{"element": "A12", "repair_minutes": 12}]}]
)
def test_none_is_given_with_a_profile_or_a_repair_to_come(keys):
    assert bound_kw(study(steps=4, **keys)) is None


def knapsack(constant, weight_scale=1.0):
    chance = random.Random(0)
    weights = [[chance.randint(20, 99) for _ in range(30)] for _ in range(4)]

    def taken(model):
        return [model.binary("taken", item) for item in range(30)]

    def add_capacities(model):
        for row in weights:
            model.between(None, dot([weight * weight_scale for weight in row], taken(model)), 800.5 * weight_scale)

    values = [sum(column) + chance.randint(0, 40) for column in zip(*weights, strict=True)]
    return Model().build([add_capacities], lambda model: dot([constant, *values], [1, *taken(model)]))


def test_a_relative_gap_is_one_of_the_whole_objective():
    """The items are worth a little over 3400, so the constant leaves little, of which 5 % is less still."""
    model, effort = knapsack(-3300), Effort(Journal(), 60)
    effort.work_left *= 100
    result = model.solve(effort, gap_fraction=0.05)
    assert result.status == "optimal" and 0 < model.pyomo.objective() <= result.bound <= 1.05 * model.pyomo.objective()


def test_a_model_that_highs_rejects_has_its_own_status_and_event():
    journal = Journal()
    result = knapsack(0, weight_scale=1e16).solve(Effort(journal, 60))
    assert (result.status, result.has_solution) == ("solver_error", False)
    assert [kind for kind, _ in journal.notes] == ["solver_error"]


@pytest.mark.slow
def test_pyomo_is_imported_only_for_a_milp_strategy():
    code = "import sys, restorsim\nfor name in ('none', 'farsighted', 'greedy'):\n"
    code += "    restorsim.run('multi-tier-single-fault', strategy=name, overrides={'steps': 1})\n"
    code += "    print('pyomo' in sys.modules)"
    output = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert output.split() == ["False", "False", "True"]
