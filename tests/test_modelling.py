"""The modelling kit against the routes, brute force and plain OpenDSS, and its commands against the interlock."""

import random
import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest

import plain_opendss
import restorsim
from brute_force import graph_of, lin_dist_flow
from bus_level import bus_level_model
from decisions import window_of
from feeders import STIFF, SWITCH, Script, random_system, study, two_feeders
from moments import REGULATED, faulted, in_words, observed, switched
from restorsim.modelling import build, commands
from seeds import some_slow
from test_optimum import healthy_system

WIRE = "r1=0.4 x1=0.6 r0=0.9 x0=1.6 c1=0 c0=0 length=1"
LATE_FAULT = [{"element": "Line.A12", "at_minutes": 60}]


def first_seen(scenario):
    watcher = Script()
    restorsim.run(scenario | {"steps": 1}, strategy=watcher)
    return watcher.seen[0]


def solved(model, solver="highs"):
    """HiGHS keeps the number of threads of its first solve, and the built-ins use one."""
    if solver == "highs":
        pyo.SolverFactory("appsi_highs").solve(model, options={"threads": 1, "mip_rel_gap": 0})
    else:
        pytest.importorskip("pyscipopt")
        pyo.SolverFactory("scip_direct").solve(model)
    return model


def first_step(seen, **options):
    return in_words(commands(solved(build(seen, **options))))


class Kit:
    def __init__(self, **options):
        self.options = options

    def decide(self, seen):
        return commands(solved(build(seen, **self.options)))


def kit_run(scenario, run_steps=3, **options):
    run = restorsim.run(scenario | {"steps": run_steps, "controller": {}}, strategy=Kit(**options))
    own = run.actions.query("by == 'controller'")
    assert set(own.status) <= {"done"}
    return run, [f"{row.action} {row.element.partition('.')[2]}" for row in own.itertuples()]


@pytest.mark.parametrize("solver", ["highs", "scip"])
@pytest.mark.parametrize("number", some_slow(range(16), quick=4))
def test_the_kit_and_the_routes_reach_the_same_optimum(number, solver):
    steps, per_step = [(3, 2), (1, 2), (3, 1), (2, 3)][number % 4]
    system = healthy_system(number, ties=3 + number % 2)
    buses = sorted(system.kva)
    loads = {"priorities": {f"{buses[number % 9]}_*": 5}, "sheddable": [f"{bus}_1" for bus in buses[::3]]}
    seen = first_seen(system.scenario(limits={"operations_per_step": per_step}, loads=loads if number % 3 else {}))
    routes = window_of(seen, steps, power_flow="plain").best(steps, True).reward
    assert pyo.value(solved(bus_level_model(seen, steps), solver).objective) == pytest.approx(routes, abs=1e-3)


def test_flows_and_voltages_are_those_of_lindistflow():
    system = healthy_system(2)
    model = solved(build(first_seen(system.scenario(clpu={"peak": 1})), steps=1))
    opened = [name for name in system.lines if model.switch_closed[name, 0].value < 0.5]
    squared, flows = lin_dist_flow(system, graph_of(system, opened), system.kva)
    assert min(map(min, squared.values())) < 0.99
    for bus, values in squared.items():
        assert [model.squared_voltage_pu[bus, phase, 0].value for phase in (1, 2, 3)] == pytest.approx(values, abs=1e-5)
    for name, kva in flows.items():
        assert [abs(model.flow_kvar[name, phase, 0].value) for phase in (1, 2, 3)] == pytest.approx(kva.imag, abs=0.01)


def transformer(conns, load, phases=3, buses="far low", kvs="12.47 0.48"):
    windings = f"windings={len(kvs.split())} buses=[{buses}] conns=[{conns}] kVs=[{kvs}]"
    ratings = f"kVAs=[{'500 ' * len(kvs.split())}] XHL=4 XHT=4 XLT=3"
    return f"New Transformer.t phases={phases} {windings} {ratings}\nNew Load.low {load} kW=60 kvar=30 vminpu=0.5\n"


BETWEEN_PHASES = "bus1=low.1.2 phases=1 kV=0.48"
UNUSUAL = {
    "delta load": "New Load.delta bus1=far.2.3 phases=1 kV=12.47 kW=300 kvar=100",
    "delta-wye": transformer("delta wye", "bus1=low.1 phases=1 kV=0.277"),
    "leading": transformer("delta wye", "bus1=low.1 phases=1 kV=0.277") + "Edit Transformer.t LeadLag=lead",
    "delta-delta": transformer("delta delta", BETWEEN_PHASES),
    "wye-delta": transformer("wye delta", BETWEEN_PHASES),
    "centre tap": transformer(
        "wye wye wye", "bus1=low.2 phases=1 kV=0.277", 1, "far.2 low.1.0 low.0.2", "7.2 0.277 0.277"
    ),
    "three windings": transformer("wye wye delta", "bus1=low.1 phases=1 kV=0.277", 3, "far low t", "12.47 0.48 0.48"),
    "mesh": f"New Line.round bus1=far bus2=a1 {SWITCH} r1=3 r0=5",
    "tap": "New Transformer.r phases=1 buses=[far.1 up.1] kVs=[7.2 7.2] kVAs=[900 900] XHL=0.1\n"
    "New RegControl.r transformer=r winding=2 ptratio=60 vreg=124",
    "reactor": "New Reactor.shunt bus1=far kV=12.47 kvar=300\nNew Capacitor.one bus1=far.1 phases=1 kV=7.2 kvar=200",
}


@pytest.mark.parametrize("case", UNUSUAL)
def test_voltages_and_source_powers_are_near_those_of_opendss(case):
    """What is left is the losses, which are of the second order."""
    far = f"New Line.far bus1=a3 bus2=far {WIRE}\nNew Load.far bus1=far.1 phases=1 kV=7.2 kW=300 kvar=150\n"
    master = two_feeders(far + UNUSUAL[case], source="basekV=12.47 pu=1.02 R1=0.3 X1=1 R0=0.5 X0=2")
    seen = first_seen({"feeder": master, "faults": LATE_FAULT, "limits": {"judge_secondaries": True}})
    model = solved(build(seen, steps=1))
    dss = plain_opendss.solved(master)
    grounded = {bus.name for bus, flag in zip(seen.network.buses, seen.network.wiring.grounded, strict=True) if flag}
    for name, pu in plain_opendss.voltages(dss).items():
        bus, phase = name.split(".")
        if bus in grounded:
            assert model.squared_voltage_pu[bus, int(phase), 0].value ** 0.5 == pytest.approx(pu, abs=8e-4), name
    dss.Circuit.SetActiveElement("Line.A")
    kw, kvar = np.reshape(dss.CktElement.Powers()[:6], (3, 2)).T
    assert [model.flow_kw["Line.A", phase, 0].value for phase in (1, 2, 3)] == pytest.approx(kw, abs=5)
    assert [model.flow_kvar["Line.A", phase, 0].value for phase in (1, 2, 3)] == pytest.approx(kvar, abs=8)
    if "low" not in grounded and "low" in seen.network.bus_index:
        dss.Circuit.SetActiveBus("low")
        ac_pu = np.hypot(*np.reshape(dss.Bus.puVLL(), (3, 2)).T)
        for point, pu in zip(("low.1.2", "low.2.3", "low.3.1"), ac_pu, strict=True):
            squared = pyo.value(model.voltage_limits.lowest[point, 0].body) + 0.95**2
            assert squared**0.5 == pytest.approx(pu, abs=8e-4)


def test_load_to_ground_on_a_delta_is_refused_by_name():
    """In AC its current returns through the cable's capacitance, which LinDistFlow lacks."""
    extra = "New Transformer.t buses=[b1 low] conns=[delta delta] kVs=[12.47 12.47] kVAs=[5000 5000]\n"
    extra += "New Line.cable bus1=low bus2=end c1=5000 c0=5000\nNew Load.end bus1=end.1 phases=1 kV=7.2 kW=2"
    with pytest.raises(ValueError, match="cannot represent load to ground on the ungrounded buses low"):
        build(observed(extra))


@pytest.mark.slow
def test_it_needs_only_the_package_to_be_imported():
    code = "import sys, restorsim; assert 'pyomo' not in sys.modules; print(restorsim.modelling.__all__)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "['build', 'commands']"


def test_a_constraint_of_ones_own_holds_in_step_0_and_in_a_clone():
    model = build(observed(), steps=2)
    other = model.clone()
    other.never = pyo.Constraint(expr=other.switch_closed["Line.Tie", 0] == 0)
    assert in_words(commands(solved(model))) == "close Tie"
    assert commands(solved(other)) == [] and pyo.value(other.reward[1]) == pytest.approx(199)


def test_each_family_can_be_taken_out_alone():
    seen = observed(REGULATED, limit_kw=210)
    model = build(seen, steps=1, taps=True, capacitors=True)
    assert pyo.value(solved(model).reward[0]) == pytest.approx(98)
    rewards = {}
    for family in list(model.component_objects(pyo.Block, descend_into=False)):
        family.deactivate()
        rewards[family.name] = round(pyo.value(solved(model).reward[0]))
        family.activate()
    assert len(rewards) == 16 and min(rewards.values()) == 98
    assert rewards["flow_limits"] == rewards["power_balance"] == 199


def test_an_unsolved_or_infeasible_model_gives_no_commands():
    model = build(observed(), steps=1)
    with pytest.raises(ValueError, match="holds no solution"):
        commands(model)
    solved(model).impossible = pyo.Constraint(expr=model.switch_closed["Line.A12", 0] == 1)
    pyo.SolverFactory("appsi_highs").solve(model, load_solutions=False, options={"threads": 1})
    with pytest.raises(ValueError, match=r"do not satisfy impossible.*may be infeasible"):
        commands(model)
    with pytest.raises(TypeError, match="takes a model from"):
        commands(pyo.ConcreteModel())


def test_a_step_that_the_interlock_would_refuse_is_an_error():
    model = build(switched(faulted(observed()), "A A12 A23 Tie"), steps=1)
    model.operation_budget.deactivate()
    with pytest.raises(ValueError, match="exceeds operations_per_step"):
        commands(solved(model))


@pytest.mark.parametrize("wrong", [{"steps": 0}, {"steps": 1.5}, {"switching_cost_kw": -1}])
def test_a_wrong_argument_is_named(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        build(observed(), **wrong)


def test_priorities_surge_and_the_cost_of_switching_decide():
    assert first_step(observed(limit_kw=310)) == "close Tie"
    assert first_step(observed(limit_kw=310, clpu={"peak": 2, "min_outage_minutes": 0})) == "open A23, close Tie"
    assert first_step(observed(), switching_cost_kw=250) == ""
    loads = {"priorities": {"a2": 3}, "sheddable": "all"}
    order = commands(solved(build(observed(limit_kw=150, loads=loads))))
    assert {command.element: command.share for command in order[:-1]}.get("Load.a2", 1) == 1
    assert sum(command.share for command in order[:-1]) == pytest.approx(0.5, abs=0.01)


def test_a_served_load_is_not_shed_for_its_equal():
    order = commands(solved(build(observed(limit_kw=150, loads={"sheddable": "all"}))))
    assert "Load.b1" not in [command.element for command in order] and order[-1].element == "Line.Tie"


def test_a_limit_that_is_broken_already_only_may_not_get_worse():
    overloaded = switched(observed(limit_kw=150), "A12 A23")
    assert first_step(overloaded) == ""
    assert first_step(faulted(overloaded)) == "close A12"


def island(**unit):
    return {"network": {"leave_out": ["Tie"], "grid_forming": [{"name": "G", "bus": "a2", **unit}]}}


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"network": {"locked": ["Tie"]}}, []),
        ({"network": {"manual": ["Tie"]}}, []),
        ({"network": {"disconnects": "Tie"}}, ["open B", "close Tie", "close B"]),
        ({"network": {"disconnects": ["Tie", "B", "A23"]}}, []),
        ({"network": {"disconnects": "Tie"}, "limits": {"max_operations": 2}}, []),
        ({"faults": [{"element": "Line.A23", "isolate": "block"}]}, []),
        (island(kw=150), ["open A23", "close G"]),
        (island(kw=250, energy_kwh=5), []),
    ],
)
def test_it_keeps_to_what_the_equipment_allows(keys, expected):
    assert kit_run(study(**keys), run_steps=2)[1] == expected


def test_a_stuck_switch_is_not_tried_again_and_a_repaired_line_is_closed():
    faults = [{"element": "Line.A12", "isolate": "element", "repair_minutes": 12}]
    script = Script(step1=["close Tie"])
    restorsim.run(study(steps=2, controller={}, field={"stuck_switch_fraction": 1}), strategy=script)
    assert script.seen[1].stuck_switches == {"Line.Tie"} and first_step(script.seen[1]) == ""
    assert kit_run(study(limit_kw=110, faults=faults), run_steps=4)[1] == ["close A12"]


def poles(name, one, other, state=""):
    return "".join(f"New Line.{name}{n} phases=1 bus1={one}.{n} bus2={other}.{n} {SWITCH} {state}\n" for n in (1, 2, 3))


def test_single_pole_switches_go_together_and_a_dead_phase_is_no_bar():
    by_phase = "".join(f"New Load.c{n} phases=1 bus1=c.{n} kV=7.2 kW=50 kvar=0\n" for n in (1, 2, 3))
    spur = f"New Line.spur phases=1 bus1=c.2 bus2=d.2 {SWITCH}\nNew Load.d phases=1 bus1=d.2 kV=7.2 kW=9\n"
    extra = poles("P", "a1", "c") + poles("T", "c", "b1", "enabled=no") + by_phase + spur
    behind_all = study(extra, faults=[{"element": "Line.A", "isolate": "element"}], network={"locked": ["Tie"]})
    assert kit_run(behind_all, run_steps=1)[1] == ["close T1", "close T2", "close T3"]

    one_pole = switched(faulted(observed(extra), P2=60), "P2 T1 T2 T3 Tie")
    assert first_step(one_pole, steps=1) == ""
    assert first_step(faulted(one_pole), steps=1) == "close P2"


def test_a_single_phase_tie_feeds_no_three_phase_block():
    extra = f"New Line.thin phases=1 bus1=b1.1 bus2=a3.1 {SWITCH} enabled=no\n"
    extra += "New Load.one phases=1 bus1=a3.1 kV=7.2 kW=50"
    assert first_step(observed(extra, network={"locked": ["Tie"]}, loads={"sheddable": "all"})) == ""


def test_a_mesh_of_the_healthy_model_stays_closed():
    mesh = f"New Vsource.third bus1=sc {STIFF}\nNew Line.C bus1=sc bus2=b1 {SWITCH}"
    assert kit_run(study(mesh), run_steps=1)[1] == ["close Tie"]


@pytest.mark.parametrize(("option", "action"), [("taps", "set_tap reg"), ("capacitors", "set_capacitor bank")])
def test_taps_and_capacitors_restore_load_that_voltage_would_keep_off(option, action):
    scenario = study(REGULATED + "Edit Line.Tie r1=42 x1=20 r0=42 x0=20 length=1", network={"locked": ["A23"]})
    assert kit_run(scenario, run_steps=1, steps=1)[1] == []
    run, done = kit_run(scenario, run_steps=1, steps=1, **{option: True})
    assert done == [action, "close Tie"] and run.summary["restored_kw"] == pytest.approx(200)


@pytest.mark.parametrize("seed", some_slow([*range(11), 54], quick=2))
def test_no_command_is_refused_on_random_systems(seed):
    chance = random.Random(seed)
    system = random_system(seed, ties=4)
    faults = [
        {"element": name, "repair_minutes": 12, "isolate": chance.choice(["block", "element"])}
        for name in system.faults
    ]
    limits = {"operations_per_step": chance.choice([1, 2, 4]), "max_operations": chance.choice([3, 99])}
    scenario = system.scenario(faults=faults, limits=limits, practice=chance.choice(["research", "utility"]))
    for key, count in (("disconnects", 4), ("manual", 1), ("locked", 1)):
        scenario["network"][key] = chance.sample(sorted(set(system.lines) - set(system.faults)), count)
    scenario["network"]["grid_forming"] = [{"name": "G", "bus": chance.choice(sorted(system.kva)), "kw": 400}]
    kit_run(scenario | {"loads": {"sheddable": ["f0b1_*", "f1b2_*"]}}, run_steps=5, steps=2)


@pytest.mark.parametrize("quantity", ["kw", "kva"])
def test_a_limit_that_one_step_fills_is_not_passed_by_the_next(quantity):
    limits = [{"element": "Line.B", quantity: 250}]
    scenario = study(network={"limits": limits}, loads={"sheddable": "all"}, clpu={"peak": 1})
    load_a1_kw = 100
    through_b_kw = kit_run(scenario, run_steps=6)[0].steps.served_kw.to_numpy()[1:] - load_a1_kw
    assert 248 < through_b_kw[0] <= 250.01
    assert through_b_kw[-1] == pytest.approx(through_b_kw[0], abs=0.02)
