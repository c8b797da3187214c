"""Reading and solving OpenDSS models, with their traps."""

from pathlib import Path

import numpy as np
import pytest

import plain_opendss
import restorsim
from feeders import Script, study, two_feeders
from restorsim.plant.model import Model
from restorsim.plant.plant import operate
from restorsim.scenario.feeder_spec import load_feeder

CLOSE = "Close Line.Tie 1\n"


@pytest.mark.parametrize(
    "marking",
    [
        "Edit Line.Tie enabled=no",
        "Disable Line.Tie",
        "Open Line.Tie term=2",
        "Open Line.Tie",
        "Solve\nOpen Line.Tie",
        "Open Line.Tie term=1 cond=2",
        "New SwtControl.c SwitchedObj=Line.Tie state=open",
        "New SwtControl.c SwitchedObj=Line.Tie normal=open",
        "New SwtControl.c SwitchedObj=Line.Tie action=open",
        "New Recloser.c MonitoredObj=Line.Tie state=open",
        "New Relay.c MonitoredObj=Line.Tie state=open",
        "New Fuse.c MonitoredObj=Line.Tie state=[open open open]",
        "Edit Line.Tie bus2=B1_OPEN",
        "Line.Tie.enabled=false",
    ],
)
def test_a_normally_open_switch_in_any_form_is_a_tie_that_closes(marking):
    run = restorsim.run(study(CLOSE + marking, steps=2))
    assert run.steps.demand_kw.tolist() == pytest.approx([200, 400, 400], abs=0.01)
    assert run.actions.element.tolist()[-1] == "Line.Tie"


def test_protective_devices_do_not_trip_on_load():
    run = restorsim.run(study("New Fuse.f MonitoredObj=Line.B\nNew Recloser.r MonitoredObj=Line.A", steps=1))
    assert run.steps.demand_kw.tolist() == pytest.approx([200, 400], abs=0.01)


@pytest.mark.parametrize(
    "der", ["Generator.g kW=900 model=3", "Generator.g kW=900 model=7", "PVSystem.p kVA=2000 Pmpp=2000", "Storage.s"]
)
def test_der_in_a_dead_island_leaves_no_false_voltage(der):
    extra = f"New Line.long bus1=a3 bus2=g length=2\nNew {der} bus1=g kV=12.47"
    run = restorsim.run(study(extra, steps=3, limits={"max_voltage_pu": 1.1}), out="run")
    assert run.steps.demand_kw.tolist()[:2] == pytest.approx([200, 400], abs=0.01)
    assert run.summary["violations"] == 0
    first = next(plain_opendss.replay(Path("run")))
    assert plain_opendss.voltages(first)["g.1"] < 1e-6


def test_dead_regulators_hold_and_back_fed_ones_go_to_neutral():
    script = Script(step1=["open Sw4"], step2=["close Sw7"], step3=["close Sw4"])
    scenario = {"feeder": "ieee123", "faults": [{"element": "L116", "isolate": "element"}], "steps": 4}
    restorsim.run(scenario | {"clpu": {"peak": 1}}, strategy=script)
    healthy = plain_opendss.solved(load_feeder("ieee123").master)
    before = [healthy.RegControls.TapNumber() for _ in healthy.RegControls][4:]
    taps = [np.round((seen.taps[4:] - 1) / 0.00625).tolist() for seen in script.seen]
    assert min(before) > 0
    assert (taps[0], taps[1], taps[3]) == (before, before, [0, 0, 0])


def test_a_solve_that_fails_is_a_violation_and_the_next_one_recovers():
    extra = "Edit Line.Tie switch=no r1=200 x1=200 r0=200 x0=200 length=1\nOpen Line.Tie 1\n"
    extra += "BatchEdit Load..* vminpu=0 vlowpu=0"
    run = restorsim.run(
        study(extra, kw=(100, 900, 900, 100), steps=2), strategy=Script(step1=["close Tie"], step2=["open Tie"])
    )
    assert "no_solution" in run.violations[run.violations.step == 1].kind.tolist()
    assert np.isnan(run.steps.demand_kw[1])
    assert run.steps.demand_kw[2] == pytest.approx(200, abs=0.01)


def test_a_50_hz_model_does_not_leak_into_the_next():
    extra = "New Reactor.r bus1=a1 bus2=x lmH=100\nNew Load.x bus1=x kV=12.47 kW=100 kvar=100"
    before = restorsim.run(study(extra, steps=1)).steps.min_voltage_pu[0]
    Path("fifty.dss").write_text("Set DefaultBaseFrequency=50\n" + Path("model.dss").read_text())
    fifty = restorsim.run(study(extra, steps=1) | {"feeder": "fifty.dss"}).steps.min_voltage_pu[0]
    assert (1 - fifty) / (1 - before) == pytest.approx(50 / 60, rel=0.02)
    assert restorsim.run(study(extra, steps=1)).steps.min_voltage_pu[0] == before


def test_a_bus_behind_an_open_switch_gets_its_own_voltage_base():
    extra = "New Line.S bus1=b1 bus2=hv switch=yes\nOpen Line.S 1\nNew Transformer.t buses=[hv lv] kVs=[12.47 0.48]"
    network = Model(load_feeder(two_feeders(extra))).network
    assert network.buses[network.bus_index["lv"]].base_ll_kv == pytest.approx(0.48)


def test_bundled_ieee123_agrees_with_the_public_model(public):
    theirs = plain_opendss.voltages(plain_opendss.solved(public / "123Bus" / "IEEE123Switches.dss"))
    assert plain_opendss.voltages(plain_opendss.solved(load_feeder("ieee123").master)) == pytest.approx(
        theirs, abs=0.001
    )
    model = Model(load_feeder("ieee123"))
    with operate(model, ()) as plant:
        ours = dict(zip(model.network.wiring.points.names, plant.solve().readings.voltage_pu, strict=True))
    grounded = {node: pu for node, pu in theirs.items() if not node.startswith("610.")}
    assert {node: ours[node] for node in grounded} == pytest.approx(grounded, abs=0.001)


@pytest.mark.parametrize("master", ["IEEE123Switches.dss", "IEEE123Master.dss"])
@pytest.mark.parametrize(("line", "served_kw"), [("L35", 2735), ("L67", 2385)])
def test_three_lines_on_the_public_ieee123(public, master, line, served_kw):
    Path("s.yaml").write_text(
        f"feeder: {public}/123Bus/{master}\nfaults: [{{element: Line.{line}}}]\nclpu: {{peak: 1}}\n"
    )
    run = restorsim.run("s.yaml")
    assert (run.steps.served_kw.iloc[-1], run.summary["controller_violations"]) == (served_kw, 0)


@pytest.mark.parametrize(
    "extra",
    [
        "Edit Vsource.other angle=30\nNew Line.x bus1=a1 bus2=x",
        "Edit Vsource.other angle=150",
        "Edit Line.Tie bus2=b1.2.3.1\nOpen Line.Tie 1",
        "Set Year=5 %growth=10",
        "New Capacitor.c bus1=far kV=12.47 numsteps=2 kvar=[300 900] states=[1 0]",
        "New Capacitor.c bus1=far kV=12.47 cuf=20",
        "New Capacitor.c bus1=far kV=12.47 numsteps=3 kvar=1200",
        "Solve\nSet ControlMode=off",
        "Solve\nBatchEdit RegControl..* enabled=no",
        "Solve\nRegControl.reg.maxtapchange=0",
    ],
)
def test_both_ac_and_the_corrected_model_give_plain_opendss_voltages(extra):
    feeder = """New Transformer.reg buses=[a1 reg] kVs=[12.47 12.47] kVAs=[9000 9000] XHL=0.1
    New RegControl.reg transformer=reg winding=2 vreg=124 ptratio=60 band=1
    New Line.far bus1=reg bus2=far r1=2 x1=4
    New Load.far bus1=far kV=12.47 kW=1500 pf=0.9
    """
    master = Path(two_feeders(feeder + extra))
    master.write_text(master.read_text().replace("[12.47 0.48]", "[12.47 12 4.16]"))
    ours = restorsim.validate(master, loading=1).voltages.set_index("node")
    theirs = plain_opendss.voltages(plain_opendss.solved(master))
    assert ours.ac_pu.to_dict() == pytest.approx(theirs, abs=2e-4)
    assert ours.corrected_pu.to_dict() == pytest.approx(theirs, abs=2e-4)


def test_what_is_defined_twice_opened_by_a_control_or_negative_counts_as_in_opendss():
    extra = """New Load.a1 kW=150
    New Load.export bus1=a3 kV=12.47 kW=-500 kvar=0
    New Transformer.t buses=[a3 lv] kVs=[12.47 0.48]
    New Load.dead bus1=lv kV=0.48 kW=77
    New SwtControl.t SwitchedObj=Transformer.t action=open"""
    run = restorsim.run(study(extra, clpu={"peak": 2}, steps=1))
    assert (run.summary["served_kw"], run.summary["restored_kw"]) == (450, 200)
    assert run.steps.demand_kw[1] == pytest.approx(250 + 400 - 500, abs=0.01)


def test_a_tie_of_three_single_phase_switches_is_closed_as_one():
    poles = [f"New Line.T{n} phases=1 bus1=a3.{n} bus2=b1.{n} switch=yes\nOpen Line.T{n} 1" for n in (1, 2, 3)]
    scenario = study("\n".join(["Edit Line.Tie bus1=b1 bus2=spare", *poles]), controller={}, steps=2)
    for strategy in ("farsighted", "rolling", "greedy", "two-stage"):
        summary = restorsim.run(scenario, strategy=strategy).summary
        assert (summary["restored_kw"], summary["violations"], summary["switch_operations"]) == (200, 0, 3), strategy


@pytest.mark.parametrize(("solves_when_healthy", "drawn_kvar"), [(True, 400), (False, 0)])
def test_a_generator_that_a_remedy_holds_is_not_left_at_its_nominal_kvar(monkeypatch, solves_when_healthy, drawn_kvar):
    far = "New Line.r bus1=a3 bus2=far r1=1 r0=1 x1=3 x0=3\n"
    unit = "New Generator.g bus1=far kV=12.47 kW=1000 pf=0.88 model=3 Vpu=0.95 minkvar=-400 maxkvar=400"
    with operate(Model(load_feeder(two_feeders(far + unit))), ()) as plant:
        if solves_when_healthy:
            plant.solve()
        attempt, engine = plant.solver._attempt, plant.console.engine

        def fails_unless_held(*arguments):
            engine.Generators.Name("g")
            return attempt(*arguments) if engine.Generators.Model() == 1 else "it does not converge"

        monkeypatch.setattr(plant.solver, "_attempt", fails_unless_held)
        assert "constant power" in plant.solve().remedies[0]
        assert plant.console.power_kva("Generator.g") == pytest.approx(complex(-1000, drawn_kvar), rel=1e-3)


@pytest.mark.parametrize(
    "setting",
    [
        "pf=0.9",
        "kvar=-40 %Pmpp=80",
        "conn=delta kvar=90 kvarMax=30",
        "limitcurrent=yes",
        "balanced=yes",
        "model=2",
        "vminpu=0",
        "pf=0.9 PFPriority=yes VarFollowInverter=yes",
        "kvar=50 WattPriority=yes %PminNoVars=10 %PminkvarMax=30",
    ],
)
def test_a_pv_system_that_is_off_gives_nothing_and_comes_back_as_it_was(setting):
    master = two_feeders(f"New PVSystem.pv bus1=a2 kV=12.47 Pmpp=200 kVA=250 {setting}")
    with operate(Model(load_feeder(master)), ["Line.A"]) as plant:
        plant.solve()
        before_kva = plant.console.power_kva("Line.A")
        assert before_kva.real < 150
        plant.set_der(0, False)
        plant.solve()
        assert plant.console.power_kva("Line.A") == pytest.approx(300, abs=0.01)
        plant.switch("Line.A12", closed=False)
        assert plant.solve().converged
        assert plant.solve().converged
        plant.switch("Line.A12", closed=True)
        plant.set_der(0, True)
        plant.solve()
        assert plant.console.power_kva("Line.A") == pytest.approx(before_kva, abs=0.01)
