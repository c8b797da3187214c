"""The linear models against arithmetic and AC, and the validate, inspect and init commands."""

import json
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import yaml

import restorsim
from brute_force import graph_of, lin_dist_flow
from bundled_runs import bundled_run, sharing_runs
from feeders import STIFF, SWITCH, random_system, study, two_feeders
from restorsim.scenario.bundled import SCENARIO_SCHEMA, bundled

ODDITIES = f"""Clear
Set DefaultBaseFrequency=50
New Circuit.odd bus1=hv1 basekV=66 pu=1.02 frequency=50
New Vsource.second bus1=hv3 basekV=66 pu=1.02 frequency=50
New WireData.w Rac=0.3 Runits=km GMRac=0.6 GMRunits=cm radius=0.8 radunits=cm normamps=300
New LineGeometry.g nconds=4 nphases=3 units=m cond=1 wire=w x=-1 h=9 cond=2 wire=w x=0 h=9
~ cond=3 wire=w x=1 h=9 cond=4 wire=w x=0 h=7 reduce=yes
New Line.ring1 bus1=hv1 bus2=r1 geometry=g length=9 units=km
New Line.ring2 bus1=r2 bus2=hv3 geometry=g length=7 units=km
New Line.ring3 bus1=hv1 bus2=hv3 geometry=g length=12 units=km
New Line.in1 bus1=r1 bus2=hv2 {SWITCH}
New Line.in2 bus1=r2 bus2=hv2 {SWITCH}
New Transformer.sub buses=[hv2 mv] conns=[delta wye] kVs=[66 11] kVAs=[5000 5000] XHL=8
New Reactor.series bus1=mv bus2=bar X=0.4
New Reactor.shunt bus1=bar kV=11 kvar=100
New Reactor.delta bus1=bar kV=11 kvar=50 conn=delta
New Line.SW_north bus1=bar bus2=n1 r1=0.001 x1=0 r0=0.001 x0=0 length=0.001
New Line.north bus1=n1 bus2=n2 geometry=g length=3 units=km
New Line.section bus1=n2 bus2=Größe length=0.01
New SwtControl.section SwitchedObj=Line.section
New Line.south bus1=bar bus2=s1 geometry=g length=4 units=km
New Line.link bus1=s1 bus2=Größe {SWITCH} enabled=no
New Transformer.pole phases=1 windings=3 buses=[Größe.2 x.1.0 x.0.2] kVs=[6.35 0.12 0.12]
~ kVAs=[50 50 50] XHL=2 XHT=2 XLT=1.4
New Load.house bus1=x.1.2 phases=1 conn=delta kV=0.24 kVA=30 pf=0.9
New Load.allocated bus1=Größe kV=11 pf=0.9 xfkVA=400 allocationfactor=0.5 model=4 cvrwatts=0.8 cvrvars=3
New Load.zip bus1=n2 kV=11 kW=300 kvar=90 model=8 zipv=[0.3 0.3 0.4 0.5 0.2 0.3 0.5] conn=delta
New Load.billed bus1=s1.1 phases=1 kV=6.35 kWh=36000 pf=0.95 model=5
New Transformer.dd buses=[s1 plant] conns=[delta delta] kVs=[11 0.4] kVAs=[500 500] XHL=4
New Load.motor bus1=plant kV=0.4 kW=200 pf=0.85 conn=delta model=3
New Capacitor.bank bus1=s1 bus2=s1.4.4.4 kV=11 kvar=150
New Storage.store bus1=s1 kV=11 kWrated=100 kWhrated=400 state=discharging %discharge=50
New Monitor.m element=Line.north
Set LoadMult=1.1
Solve
Show Voltages
Plot Circuit
Export Currents out.csv
"""


@pytest.mark.parametrize("seed", range(5))
def test_the_plain_model_is_three_phase_lindistflow(seed):
    system = random_system(seed, buses=5)
    keys = system.scenario()["network"]
    Path("feeder.yaml").write_text(json.dumps({"master": "random.dss", **keys}))
    found = restorsim.validate("feeder.yaml", loading=1)
    squared, flows = lin_dist_flow(system, graph_of(system, system.ties), system.kva)
    expected = {f"{bus}.{phase + 1}": values[phase] ** 0.5 for bus, values in squared.items() for phase in range(3)}
    assert found.voltages.set_index("node").plain_pu.to_dict() == pytest.approx(expected, abs=1e-8)
    expected_kw = {(name, phase + 1): kva[phase].real for name, kva in flows.items() for phase in range(3)}
    assert found.flows.set_index(["element", "phase"]).plain_kw.to_dict() == pytest.approx(expected_kw, abs=1e-3)


def test_the_figures_on_one_resistive_line():
    # 1000 kW through 5 ohms at 12.47 kV: v(1 - v) = RP/V^2 exactly, and v^2 = 1 - 2RP/V^2 in LinDistFlow.
    line = "New Line.r bus1=sa bus2=far r1=5 r0=5 x1=0 x0=0 c1=0 c0=0\nNew Load.far bus1=far kV=12.47 kW=1000 kvar=0"
    found = restorsim.validate(two_feeders(line, kw=(0, 0, 0, 0)), loading=1, out="v")
    drop = 5 * 1e6 / 12470**2
    exact, linear = (1 + (1 - 4 * drop) ** 0.5) / 2, (1 - 2 * drop) ** 0.5
    plain = found.summary["models"]["plain"]
    assert plain["max_voltage_error_pu"] == pytest.approx(linear - exact, rel=1e-2)
    assert plain["mad_pct"] == pytest.approx(100 * (linear - exact) / exact, rel=1e-2)
    assert plain["max_flow_error_pct"] == pytest.approx(100 * (1 - exact), rel=1e-2)
    assert (plain["worst_node"][:4], plain["worst_flow"][:6]) == ("far.", "Line.r")
    assert Path("v/validation.png").read_bytes().startswith(b"\x89PNG")


def test_a_model_with_every_oddity_is_read_validated_and_restored():
    Path("odd.dss").write_text(ODDITIES, encoding="cp1252")
    found = restorsim.inspect("odd.dss").summary
    assert set(found["switches"]) == {f"Line.{name}" for name in ("in1", "in2", "SW_north", "section", "link")}
    assert found["load_kw"] == pytest.approx((27 + 180 + 300 + 200 + 200) * 1.1)
    assert restorsim.validate("odd.dss", loading=[0.5, 1, 3]).summary["max_voltage_error_pu"] < 2e-4
    restored = restorsim.run({"feeder": "odd.dss", "faults": ["north"]}, out="run").summary
    assert (restored["restored_kw"], restored["violations"]) == (pytest.approx((27 + 180) * 1.1), 0)
    assert restorsim.validate("run").summary["max_voltage_error_pu"] < 2e-4
    assert {path.name for path in Path().iterdir()} == {"odd.dss", "run"}


@pytest.mark.parametrize(("isolate", "operations"), [("element", 1), ("block", 3)])
def test_a_fault_in_meshed_sub_transmission(isolate, operations):
    Path("odd.dss").write_text(ODDITIES, encoding="utf-8")
    run = restorsim.run({"feeder": "odd.dss", "faults": [{"element": "in1", "isolate": isolate}]}, strategy="none")
    assert (run.summary["interrupted_kw"] == 0) == (isolate == "element")
    net = run.actions.action.map({"open": 1, "close": -1}).sum()
    assert net == operations


@pytest.mark.parametrize("name", sharing_runs(name for name in bundled("scenario") if "906" not in name))
@pytest.mark.slow
def test_the_corrected_model_holds_over_every_step_of_the_bundled_runs(name):
    run = bundled_run(name)
    found = restorsim.validate(run.save("run"))
    assert found.summary["max_voltage_error_pu"] < 1e-4
    is_secondary = found.voltages.node.str.contains(r"^610\.|_lv\.")
    lowest = found.voltages[~is_secondary].groupby("case", sort=False).ac_pu.min()
    assert np.allclose(lowest, run.steps.min_voltage_pu.dropna(), atol=1e-5)


def test_validate_runs_nothing_foreign_from_a_replay():
    restorsim.run(study(steps=1), out="run")
    Path("run/replay.dss").write_text(Path("run/replay.dss").read_text() + "Export Voltages leak.csv\n")
    with pytest.raises(restorsim.InputError, match="is not a command that a run writes"):
        restorsim.validate("run")


def test_init_writes_a_scenario_that_runs_and_keeps_an_existing_file(cli):
    two_feeders(name="my models/réseau #1.dss")
    assert 'restorsim run "a b/s.yaml"' in cli("init", "my models/réseau #1.dss", "--out", "a b/s.yaml").stdout
    assert restorsim.run("a b/s.yaml").summary["restored_kw"] > 0
    with pytest.raises(restorsim.InputError, match="already exists"):
        restorsim.init("ieee123", out="a b/s.yaml")


def test_init_picks_a_fault_whose_load_returns_before_the_repair():
    # Several faults of this feeder leave load that a tie reaches, but only by lowering a voltage that is too low.
    outages = restorsim.run(restorsim.init("baran-wu-33"), overrides={"steps": 4}).outages
    assert outages.query("cause == 'fault'").restored.any()


@pytest.mark.parametrize(("amps", "peak"), [(100, 2), (70, 1)])
def test_init_faults_a_line_with_load_and_drops_a_surge_that_it_cannot_carry(amps, peak):
    # 1000 kW at 12.47 kV is 46 A, and 93 A with a surge of 2.
    Path("radial.dss").write_text(
        f"New Circuit.radial bus1=s {STIFF}\nNew Line.head bus1=s bus2=a {SWITCH}\n"
        f"New Line.trunk bus1=a bus2=b length=1 units=km normamps={amps}\nNew Line.spare bus1=b bus2=c {SWITCH}\n"
        "New Line.idle bus1=c bus2=d length=1 units=km\n"
        "New Load.b bus1=b kV=12.47 kW=1000 kvar=0\nSet VoltageBases=[12.47]\nCalcVoltageBases\n"
    )
    text = restorsim.init("radial.dss").read_text()
    keys = yaml.safe_load(text)
    assert (keys["faults"][0]["element"], keys["clpu"]["peak"]) == ("Line.trunk", peak)
    assert "cuts off 1,000 kW, of which none is back before the repair" in text


def test_init_counts_on_a_tie_of_three_single_poles():
    poles = [f"New Line.pole{n} phases=1 bus1=a3.{n} bus2=b1.{n} {SWITCH}\nOpen Line.pole{n} 1" for n in (1, 2, 3)]
    extra = "\n".join([*poles, "Edit Line.Tie bus2=nowhere", "Open Line.Tie 1"])
    text = restorsim.init(two_feeders(extra, kw=(400, 400, 400, 400))).read_text()
    assert "of which 400 kW is back before the repair" in text


@pytest.mark.slow
def test_the_json_schema_accepts_the_bundled_scenarios_and_rejects_a_misspelt_key():
    validator = jsonschema.Draft202012Validator(json.loads(SCENARIO_SCHEMA.read_text()))
    for path in (*bundled("scenario").values(), restorsim.init("ieee123")):
        validator.validate(yaml.safe_load(path.read_text().replace(".inf", "'.inf'")))
    assert not validator.is_valid({"feeder": "x", "faults": ["L1"], "clpu": {"peek": 2}})
    assert validator.is_valid({"feeder": "x", "faults": {"between": [1, 2]}, "loads": {"sheddable": "all"}})


@pytest.mark.parametrize(
    ("faults", "causes", "restored_kw"),
    [
        (["Vsource.other"], {}, 100),
        (["Vsource.source", "Vsource.other"], {"no_source"}, 0),
        (["Line.A12", {"element": "Line.A23", "at_minutes": 1}], {"fault"}, 0),
        (["Line.A23", "Line.Tie"], {"fault"}, 0),
        (["Line.A", {"element": "Tie", "isolate": "element"}], {"fault", "no_route"}, 0),
    ],
)
def test_hopeless_outages_end_as_ordinary_runs_that_say_why(faults, causes, restored_kw):
    run = restorsim.run(study(faults=faults, steps=3), out="run")
    assert (set(run.unserved.cause), run.summary["restored_kw"]) == (set(causes), restored_kw)
    assert run.unserved.unserved_kw.sum() == run.summary["unserved_kw"]
    assert (run.summary["violations"], restorsim.validate("run").summary["unsolved_cases"]) == (0, [])
