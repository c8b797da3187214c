"""Models as other people write them, held to plain OpenDSS or to arithmetic."""

import math
from pathlib import Path

import numpy as np
import pytest

import plain_opendss
import restorsim
from exported_models import write_model
from feeders import SWITCH, Script, study, two_feeders
from restorsim.plant import model as model_module
from restorsim.plant.model import Model
from restorsim.plant.operating.solving import AcSolver
from restorsim.scenario.feeder_spec import load_feeder
from seeds import some_slow

LATERAL = "New Line.lat bus1=a2 bus2=x r1=0.1 x1=0.1 length=1\nNew Load.x bus1=x kV=12.47 kW=20 kvar=0\n"


def source_kw(master):
    return restorsim.inspect(master).summary["sources"][0]["kw"]


def rewritten(master, old, new):
    path = Path(master)
    path.write_text(path.read_text().replace(old, new, 1))
    return master


@pytest.mark.parametrize("seed", some_slow(range(80), 20))
def test_the_healthy_case_is_plain_opendss_on_the_unedited_script(seed):
    master, kv = write_model(seed)
    dss = plain_opendss.solved(master, "Set Tolerance=0.000001", "Solve")
    # PV that is joined to nothing makes OpenDSS itself diverge. A floating node makes it give NaN, but not every time.
    for _ in range(20):
        readings = [*dss.Circuit.AllBusVMag(), plain_opendss.drawn_kw(dss, dss.Vsources, dss.Loads)]
        if dss.Solution.Converged() and math.isfinite(sum(readings)):
            break
        dss = plain_opendss.solved(master, "Disable PVSystem.lost", "Init", "Set Tolerance=0.000001", "Solve")
    their_kw = -plain_opendss.drawn_kw(dss, dss.Vsources)
    their_load_kw = plain_opendss.drawn_kw(dss, dss.Loads)
    volts = dict(zip(dss.Circuit.AllNodeNames(), dss.Circuit.AllBusVMag(), strict=True))
    found = restorsim.inspect(master).summary
    assert found["sources"][0]["kw"] == pytest.approx(their_kw, rel=1e-3)
    assert found["load_kw"] == pytest.approx(their_load_kw, rel=0.03)
    assert "Line.tie" in [name.replace("TIE", "tie") for name in found["open_switches"]]
    assert 0.95 < found["min_voltage_pu"] < found["max_voltage_pu"] < 1.05
    voltages = restorsim.validate(master, loading=1).voltages
    trunk = voltages[voltages.node.str.match(r"n\d")]
    theirs = [volts[node] / (kv * 1000 / 3**0.5) for node in trunk.node]
    assert trunk.ac_pu.tolist() == pytest.approx(theirs, abs=2e-4)
    assert voltages.corrected_pu.tolist() == pytest.approx(voltages.ac_pu.tolist(), abs=1e-3)


@pytest.mark.parametrize("seed", range(0, 80, 8))
def test_every_solve_of_an_outage_on_such_a_model_is_sound(seed):
    scenario = {"feeder": write_model(seed)[0], "faults": [{"element": "n0_0", "repair_minutes": 5}], "steps": 3}
    run = restorsim.run(scenario | {"clpu": {"peak": 1}}, strategy=Script(step1=["close sw0_0", "close sw0_1"]))
    assert "no_solution" not in run.violations.kind.tolist()
    assert run.steps.unserved_kw[0] > 0 == run.steps.unserved_kw[3]


STRAY = "New Load.stray bus1=nowhere kV=12.47 kW=2\nEdit Line.B normamps=10"


def test_a_stray_load_hides_no_overload():
    run = restorsim.run(study(STRAY, steps=1), strategy=Script(step1=["close Tie"]))
    assert run.steps.max_loading_pct[1] == pytest.approx(100 * 300 / 12.47 / 3**0.5 / 10, rel=1e-3)
    assert run.violations.kind.tolist() == ["overload"]


def test_the_plant_refuses_a_healthy_case_that_opendss_calls_converged_on_a_singular_matrix(monkeypatch):
    apply = Model._apply

    def zero_instead_of_disabling(model, engine, commands):
        apply(model, engine, [command.replace("stray enabled=no", "stray kW=0 kvar=0") for command in commands])

    monkeypatch.setattr(model_module.Model, "_apply", zero_instead_of_disabling)
    monkeypatch.setattr(AcSolver, "_ground_floating_nodes", lambda *arguments, **keys: False)
    with pytest.raises(restorsim.InputError, match=r"no sound solution: .*(out of balance|has no voltage)"):
        restorsim.inspect(two_feeders(STRAY))


def test_the_plant_refuses_a_source_at_zero_volts():
    with pytest.raises(restorsim.InputError, match=r"Load\.b1 is joined to a source but has no voltage"):
        restorsim.inspect(two_feeders("Edit Vsource.other frequency=180"))


def test_the_plant_refuses_a_load_that_draws_power_where_no_supply_was_traced():
    extra = """New Capacitor.coupling phases=1 bus1=b1.1 bus2=b1.7 cuf=9000
    New Load.third phases=1 bus1=b1.7 kV=7.2 kW=10 kvar=0"""
    with pytest.raises(restorsim.InputError, match=r"Load\.third draws 10 kW, though no source"):
        restorsim.inspect(two_feeders(extra))


def test_a_section_left_floating_by_a_switch_does_not_freeze_later_solves():
    extra = f"New Line.S bus1=b1 bus2=stub {SWITCH}\nNew Line.wire bus1=stub bus2=end r1=1 x1=0 r0=1 x0=0 c1=0 c0=0"
    run = restorsim.run(study(extra, steps=2), strategy=Script(step1=["open S"], step2=["close Tie"]))
    assert run.loadings[run.loadings.element == "Vsource.other"].kw.tolist() == pytest.approx([100, 100, 300], abs=0.01)
    assert run.violations.empty


@pytest.mark.parametrize("option", ["DefaultBaseFrequency", "BaseFrequency", "Frequency"])
@pytest.mark.parametrize("before", ["New Line.A ", "Set VoltageBases"])
def test_a_frequency_set_after_the_source_leaves_the_impedances_as_written(option, before):
    master = two_feeders("New Line.long bus1=b1 bus2=far r1=1 x1=5\nNew Load.far bus1=far kV=12.47 kW=900 pf=0.8")
    lowest = min(plain_opendss.voltages(plain_opendss.solved(master)).values())
    found = restorsim.inspect(rewritten(master, before, f"Set {option}=50\n{before}")).summary
    assert found["min_voltage_pu"] == pytest.approx(lowest, abs=1e-4)


@pytest.mark.parametrize("isolate", ["block", "element"])
@pytest.mark.parametrize("device", ["Fuse", "Recloser", "Relay", "protection"])
def test_a_fault_on_a_protected_line_is_behind_its_device(device, isolate):
    extra = LATERAL + ("" if device == "protection" else f"New {device}.d MonitoredObj=Line.lat")
    network = {"protection": ["lat"] if device == "protection" else []}
    fault = {"element": "lat", "isolate": isolate, "repair_minutes": 8}
    run = restorsim.run(study(extra, faults=[fault], network=network, steps=2))
    assert run.steps.unserved_kw.tolist() == [20, 20, 0]
    assert run.outages.load.tolist() == ["Load.x"]


def test_a_device_at_the_far_end_of_a_faulted_line_does_not_clear_it():
    run = restorsim.run(study(LATERAL + "New Relay.d Line.lat 2", faults=["lat"], steps=1), strategy="none")
    assert set(run.outages.load) == {"Load.a2", "Load.a3", "Load.x"}
    assert run.unserved.set_index("block").cause.to_dict()["x"] != "fault"


def test_a_named_breaker_trips_in_place_of_the_nearest_switch():
    scenario = study(faults=[{"element": "A23", "isolate": "element"}], isolation_minutes=2, steps=1)
    run = restorsim.run(scenario | {"network": {"protection": ["A"]}}, strategy="none")
    assert run.actions.reason.tolist() == ["trip", "isolate", "reclose"]
    assert run.outages.set_index("load").to_minutes.to_dict() == {"Load.a1": 2, "Load.a2": 2, "Load.a3": 5}


@pytest.mark.parametrize(
    ("extra", "factor"), [("Set LoadMult=0.5", 0.5), ("Set %growth=10 Year=3", 1.21), ("Solve\nMakePosSeq", 1)]
)
def test_what_scales_the_loads_in_ac_scales_their_kw_and_kwh(extra, factor):
    added = {"add_loads": [{"name": "new", "bus": "b1", "kw": 50}]}
    der = {"buses": ["b1"], "offset_fraction": 0.1}
    scenario = study(
        extra + "\nOpen Line.Tie 1", steps=2, step_minutes=30, clpu={"peak": 2}, network=added, btm_der=der
    )
    run = restorsim.run(scenario)
    assert run.summary["energy_not_served_kwh"] == pytest.approx(100 * factor)
    at_b1 = 0.9 * (100 * factor + 50)
    assert run.steps.demand_kw[:2].tolist() == pytest.approx([100 * factor + at_b1, 500 * factor + at_b1], abs=0.01)


@pytest.mark.parametrize("form", ["Action=open", "act=o", "Action=close\nOpen Line.Tie 1"])
def test_the_action_of_a_fuse_sets_its_state(form):
    master = two_feeders(f"Close Line.Tie 1\nNew Fuse.f MonitoredObj=Line.Tie {form}")
    assert restorsim.inspect(master).summary["open_switches"] == ["Line.Tie"]


@pytest.mark.parametrize("ending", ["Clear", "Solve\nClearAll", "Clear\nSet DefaultBaseFrequency=50"])
def test_a_script_that_ends_by_clearing_means_the_circuit_before(ending):
    assert source_kw(rewritten(two_feeders(), "CalcVoltageBases", f"CalcVoltageBases\n{ending}")) == pytest.approx(300)


def test_a_solve_of_the_scripts_own_that_fails_is_passed_over():
    hunting = """New Transformer.reg buses=[b1 reg] kVs=[12.47 12.47] XHL=0.1
    New RegControl.reg transformer=reg winding=2 vreg=122.6 ptratio=60 band=0.01
    Solve
    Edit RegControl.reg band=2"""
    assert source_kw(two_feeders(hunting)) == pytest.approx(300, abs=0.1)


@pytest.mark.parametrize("bases", ["12.47 .24", "12.47", "12.47 .12"])
def test_a_240_volt_pv_returns_whatever_base_the_model_gives_it(bases):
    extra = """New Transformer.t phases=1 windings=3 buses=[a3.1.0 s.1.0 s.0.2] kvs=[7.2 .12 .12] kvas=[50 50 50]
    New PVSystem.pv bus1=s.1.2 phases=1 kv=.24 kva=15 pmpp=15"""
    scenario = study(extra, steps=3)
    rewritten(scenario["feeder"], "12.47 0.48", bases)
    events = restorsim.run(scenario).events
    assert events.minutes[events.event == "der_return"].tolist() == [10]


def test_a_four_wire_delta_is_read_phase_to_phase():
    extra = """New Transformer.light phases=1 windings=3 buses=[b1.1.0 s.1.0 s.0.2] kvs=[7.2 .12 .12] kvas=[50 50 50]
    New Transformer.power phases=1 buses=[b1.2.0 s.2.3] kvs=[7.2 .24] kvas=[25 25]"""
    voltages = restorsim.validate(two_feeders(extra), loading=1).voltages.set_index("node").ac_pu
    assert voltages[["s.1.2", "s.2.3", "s.3.1"]].tolist() == pytest.approx([1, 1, 1], abs=0.001)


def test_an_inverter_that_feeds_an_island_of_the_model_is_its_source_until_it_is_empty():
    extra = """New Load.far bus1=far kV=12.47 kW=60 kvar=0
    New Storage.st bus1=far kV=12.47 kVA=100 kWrated=100 kWhrated=10 %reserve=20 %effdischarge=100
    ~ state=discharging controlmode=GFM"""
    events = restorsim.run(study(extra, steps=3), strategy="none").events
    assert events.minutes[events.event == "depleted"].tolist() == pytest.approx([8], abs=0.01)


def test_a_jumper_beside_regulators_does_not_keep_their_block_dark():
    extra = f"""New Transformer.r phases=1 buses=[a3.1 e.1] kvs=[7.2 7.2] kvas=[2000 2000] xhl=.1
    New Line.jumper phases=2 bus1=a3.2.3 bus2=e.2.3 {SWITCH}
    New Load.e bus1=e kV=12.47 kW=300"""
    assert restorsim.run(study(extra, steps=1)).summary["restored_kw"] == 500


@pytest.mark.parametrize(
    ("line", "km"),
    [
        ("length=500 units=ft\n~ r1=0.0001 x1=0.0002", 0.1524),
        ("linecode=per_foot length=500", 0.1524),
        ("linecode=per_foot length=2 units=mi", 3.218688),
        ("r1=0.1 length=300 units=m\nNew Line.other like=spur bus1=b1 bus2=other", 0.3),
        ("r1=0.1 length=700\nNew Line.known bus1=b1 bus2=known length=1 units=m", 0.7),
        ("switch=yes length=1", 0.001),
    ],
)
def test_a_length_is_in_the_unit_that_was_meant(line, km):
    master = two_feeders(f"New LineCode.per_foot r1=0.0001 x1=0.0002 units=ft\nNew Line.spur bus1=b1 bus2=g {line}")
    assert Model(load_feeder(master)).network.branch["Line.spur"].length_km == pytest.approx(km)


@pytest.mark.parametrize(("state", "minutes", "kw"), [("discharging", 5.4, 300), ("charging", 100 / 9, -300)])
def test_the_models_own_store_stops_at_its_reserve_or_when_full(state, minutes, kw):
    extra = f"New Storage.s bus1=b1 kV=12.47 kWrated=300 kVA=300 kWhrated=100 %stored=50 %idlingkW=0 state={state}"
    run = restorsim.run(study(extra, step_minutes=minutes - 0.01, steps=2), strategy="none", out="run")
    later = restorsim.run(study(extra, step_minutes=minutes + 0.01, steps=1), strategy="none")
    assert [*run.steps.der_kw, later.steps.der_kw[1]] == pytest.approx([kw, kw, 0, 0], abs=0.01)
    played = [plain_opendss.drawn_kw(dss, dss.Storages) for dss in plain_opendss.replay(Path("run"))]
    assert played == pytest.approx([-kw, -kw, 0], abs=0.01)


@pytest.mark.parametrize(("state", "control"), [(0, "voltage ptratio=60 on=116 off=126"), (1, "current on=9 off=1")])
def test_a_dead_capacitor_holds_its_state(state, control):
    extra = f"""New Capacitor.c bus1=a3 kV=12.47 kvar=300 states=[{state}]
    New CapControl.c capacitor=c element=Line.A23 terminal=2 ctratio=1 type={control}"""
    script = Script(step2=["close Tie"])
    restorsim.run(study(extra, steps=3), strategy=script)
    assert [seen.capacitor_fractions[0] for seen in script.seen[:2]] == [state, state]


def test_transformers_that_share_a_secondary_are_judged_and_the_rest_is_said_not_to_be():
    extra = "\n".join(
        f"New Transformer.{bus} buses=[{bus} x{bus}] conns=[delta wye] kVs=[12.47 .48] kVAs=[1000 1000] xhl=5\n"
        f"New Line.np{bus} bus1=x{bus} bus2=lv {SWITCH}"
        for bus in ("a2", "b1")
    )
    extra += "\nNew Load.lv bus1=lv kV=.48 kW=1700 pf=1 vminpu=0.8"
    run = restorsim.run(study(extra, faults=["A12"], steps=1), strategy="none")
    assert set(run.violations.element) == {"Transformer.b1"}
    assert run.violations.value.max() / run.violations.limit.max() == pytest.approx(1700 / 1100, rel=0.02)
    assert any("not judged" in warning for warning in run.summary["warnings"])


@pytest.mark.parametrize(
    ("rating", "limits", "restored_kw"),
    [
        ("normamps=10 emergamps=15", {}, 0),
        ("normamps=10 emergamps=15", {"ratings": "emergency"}, 200),
        ("normamps=10 emergamps=12", {"ratings": "emergency"}, 100),
        ("normamps=8", {"ratings": "emergency"}, 0),
    ],
)
def test_emergency_ratings_hold_where_they_were_given(rating, limits, restored_kw):
    """100 kW is 4.63 A."""
    summary = restorsim.run(study(f"Edit Line.B {rating}", kw=(100, 100, 100, 120), limits=limits, steps=2)).summary
    assert (summary["restored_kw"], summary["violations"]) == (restored_kw, 0)


def test_an_autotransformer_regulates_is_metered_and_trips_a_current_source_behind_it():
    extra = """New AutoTrans.t phases=3 windings=2 buses=[a3 x] conns=[s w] kVs=[12.47 7.2] kVAs=[1000 1000] xhx=3
    New RegControl.r transformer=t winding=2 vreg=123 band=1 ptratio=34.64
    New Load.x bus1=x kV=7.2 kW=500
    New Isource.i bus1=x amps=5"""
    run = restorsim.run(study(extra, steps=2), out="run")
    through = run.loadings[run.loadings.element == "AutoTrans.t"].kw
    injected_kw = 3**0.5 * 7.2 * 1.025 * 5
    assert through.tolist() == pytest.approx([0, 500, 500 - injected_kw], abs=2)
    assert restorsim.validate("run").summary["max_voltage_error_pu"] < 5e-4
    assert np.isclose(run.steps.max_voltage_pu[2], 1.025, atol=0.005)


def loading_kw(run, source="Vsource.other"):
    return run.loadings[run.loadings.element == source].kw.tolist()


def replayed_kw(folder, source="Vsource.other"):
    found = []
    for dss in plain_opendss.replay(Path(folder)):
        dss.Circuit.SetActiveElement(source)
        found.append(-dss.CktElement.TotalPowers()[0])
    return found


CONTROLLED_STORE = """New Storage.s bus1=b1 kV=12.47 kWrated=300 kVA=300 kWhrated=100 %stored=60 %idlingkW=0
New StorageController.c element=Line.B monphase=avg kWtarget=200 %kWband=0.01 %kWbandLow=0.01 modedischarge=peakshave"""


@pytest.mark.parametrize("keys", ["", "%reserve=40", "%reserve=40\nEdit Storage.s kVA=310"])
def test_a_store_under_a_controller_empties_when_it_does_in_opendss(keys):
    scenario = study(f"{CONTROLLED_STORE} {keys}", kw=(100, 100, 100, 900), steps=2)
    events = restorsim.run(scenario, strategy="none").events
    dss = plain_opendss.solved(scenario["feeder"], "Set mode=daily number=1 stepsize=1s")
    while plain_opendss.drawn_kw(dss, dss.Storages) < -1:
        dss.Solution.Solve()
    assert events.minutes[events.event == "depleted"].tolist() == pytest.approx([dss.Solution.DblHour() * 60], abs=0.05)


def test_a_store_that_its_controller_has_charged_gives_that_energy_back():
    """Empty at first, it takes 100 kW for 30 minutes and keeps 45 kWh, which give 300 kW for 8.1 minutes."""
    extra = f"{CONTROLLED_STORE} %reserve=20 modecharge=peakshavelow kWtargetLow=150\nEdit Storage.s %stored=20"
    profile = {"minutes": [0, 30], "values": [0.1, 1]}
    scenario = study(extra, kw=(100, 100, 100, 500), steps=8, loads={"profile": profile})
    run = restorsim.run(scenario, strategy="none", out="run")
    assert run.events.minutes[run.events.event == "depleted"].tolist() == pytest.approx([38.1], abs=0.01)
    assert loading_kw(run) == pytest.approx([150] * 6 + [200, 200, 500], abs=0.1)
    assert replayed_kw("run") == pytest.approx(loading_kw(run), abs=0.1)


AT_B1 = {
    "Load": "kV=12.47 kW=40",
    "PVSystem": "kV=12.47 Pmpp=40 kVA=40",
    "Storage": "kV=12.47 kWrated=40 kVA=40 state=discharging",
    "Capacitor": "kV=12.47 kvar=40",
    "Generator": "kV=12.47 kW=40",
    "Isource": "amps=2",
}


@pytest.mark.parametrize("kind", ["Load", "PVSystem", "Storage", "Capacitor"])
def test_an_opened_load_or_inverter_is_out_of_service(kind):
    scenario = study(f"New {kind}.x bus1=b1 {AT_B1[kind]}\nOpen {kind}.x 1", steps=1)
    run = restorsim.run(scenario, strategy=Script(step1=["close Tie"]), out="run")
    assert [*loading_kw(run), *replayed_kw("run")] == pytest.approx([100, 300] * 2, abs=0.01)


@pytest.mark.parametrize(
    ("kind", "where", "cause"),
    [
        *((kind, "1 2", "only some of its conductors") for kind in ("Load", "PVSystem", "Storage", "Capacitor")),
        ("Load", "1 4", "only some of its conductors"),
        *((kind, "1", "go on feeding.*Disable") for kind in ("Generator", "Isource")),
    ],
)
def test_an_opening_that_cannot_be_modelled_is_refused(kind, where, cause):
    with pytest.raises(restorsim.InputError, match=rf"{kind}\.x .*{cause}"):
        restorsim.inspect(two_feeders(f"New {kind}.x bus1=b1 {AT_B1[kind]}\nOpen {kind}.x {where}"))


def behind_transformer(device):
    return f"""New Transformer.t buses=[a2 low] kVs=[12.47 0.48] kVAs=[500 500]
    New Line.service bus1=low bus2=x r1=0.001 x1=0.001
    New Load.x bus1=x kV=0.48 kW=50
    New {device}.d Transformer.t 1
    New Relay.head Line.A 1"""


@pytest.mark.parametrize("faulted", ["Line.service", "Transformer.t"])
@pytest.mark.parametrize("device", ["Fuse", "Recloser", "Relay"])
def test_a_device_on_a_transformer_clears_a_fault_behind_it_and_is_closed_after_the_repair(device, faulted):
    fault = {"element": faulted, "repair_minutes": 8}
    scenario = study(behind_transformer(device), faults=[fault], isolation_minutes=3, steps=3)
    script = Script(step1=["close Transformer.t"], step2=["close Transformer.t"], step3=["open Transformer.t"])
    run = restorsim.run(scenario, strategy=script, out="run")
    assert run.actions.status.tolist() == ["done", "refused", "done", "refused"]
    assert run.summary["energy_not_served_kwh"] == pytest.approx(50 * 10 / 60)
    assert replayed_kw("run", "Vsource.source") == pytest.approx(loading_kw(run, "Vsource.source"), abs=0.01)


def test_a_fault_ahead_of_a_transformer_leaves_its_fuse_alone():
    scenario = study("New Line.lat bus1=a2 bus2=y\n" + behind_transformer("Fuse"), faults=["lat"])
    assert set(restorsim.run(scenario, strategy="none").actions.element) == {"Line.A", "Line.A12", "Line.A23"}


def test_a_dos_end_of_file_mark_is_passed_over():
    assert source_kw(two_feeders("\x1a")) == pytest.approx(300)


@pytest.mark.parametrize("lead_lag", ["lag", "lead"])
@pytest.mark.parametrize(
    "windings", ["buses=[h l] conns=[delta wye] kvs=[12.47 4.16]", "buses=[l h] conns=[wye delta] kvs=[4.16 12.47]"]
)
def test_with_one_pole_open_a_delta_wye_supplies_the_phase_that_keeps_its_voltage(windings, lead_lag):
    phases = (1, 2, 3)
    extra = [f"New Line.pole{phase} phases=1 bus1=b1.{phase} bus2=h.{phase} {SWITCH}" for phase in phases]
    extra += [f"New Transformer.T phases=3 {windings} kvas=[1000 1000] xhl=2 leadlag={lead_lag}"]
    extra += [f"New Load.l{phase} phases=1 bus1=l.{phase} kV=2.4 kW=50 model=2" for phase in phases]
    master = rewritten(two_feeders("\n".join(extra)), "0.48]", "4.16]")
    script = Script()
    restorsim.run({"feeder": master, "faults": [{"element": "Line.A12"}], "steps": 1}, strategy=script)
    network = script.seen[0].network
    for pole in phases:
        voltage_pu = plain_opendss.voltages(plain_opendss.solved(master, f"Open Line.pole{pole} 1"))
        is_live = network.supply(network.normally_open | {f"Line.pole{pole}"}).load_live
        traced = [is_live[network.load_index[f"Load.l{phase}"]] for phase in phases]
        assert traced == [voltage_pu[f"l.{phase}"] > 0.9 for phase in phases]
        assert sum(traced) == 1
