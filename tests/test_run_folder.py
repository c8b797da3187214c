"""A run's folder: its replay, its scenario, and reading it back."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import plain_opendss
import restorsim
from feeders import SWITCH, Script, study
from restorsim.plant.model import Model
from restorsim.scenario.feeder_spec import load_feeder

CASES = {
    "paper": {"feeder": "ieee123-eight-feeder", "faults": [{"between": [54, 57]}]},
    "storm": {
        "feeder": "ieee123-eight-feeder",
        "random_faults": {"count": 4, "at_minutes": {"uniform": [0, 30]}, "repair_minutes": {"uniform": [20, 60]}},
        "btm_der": {"block_fraction": 0.6, "delay_minutes": {"uniform": [3, 20]}},
        "loads": {"sheddable": "S7*"},
        "isolation_minutes": 2,
        "controller": {"strategy": "rolling"},
    },
    "regulators": {"feeder": "ieee123", "faults": [{"element": "L116", "repair_minutes": 42}], "btm_der": {}},
}


def assert_replay_gives_every_row(folder):
    steps = pd.read_csv(folder / "steps.csv")
    network = Model(load_feeder(folder / "model" / "master.dss")).network
    for row, dss in zip(steps.itertuples(), plain_opendss.replay(folder), strict=True):
        served_kw = 0
        for load in network.loads:
            dss.Loads.Name(load.name.partition(".")[2])
            served_kw += load.kw * (dss.CktElement.TotalPowers()[0] > 0.3 * load.kw)
        assert (served_kw, network.load_kw.sum() - served_kw) == pytest.approx(
            (row.served_kw, row.unserved_kw), abs=1e-5
        )
        drawn_kw = plain_opendss.drawn_kw(dss, dss.Loads, dss.PVsystems, dss.Generators, dss.Storages)
        assert drawn_kw == pytest.approx(row.demand_kw, rel=1e-4)
        voltages = plain_opendss.primary_voltages(dss)
        assert (voltages.min(), voltages.max()) == pytest.approx((row.min_voltage_pu, row.max_voltage_pu), abs=2e-4)
        yield row, dss


@pytest.mark.parametrize("case", CASES)
def test_replay_in_plain_opendss_gives_every_row(case):
    run = restorsim.run(CASES[case], out="first")
    shutil.move("first", "moved folder")
    stated_kw = {limit.element: limit.limit for limit in Model(load_feeder(CASES[case]["feeder"])).network.power_limits}
    for row, dss in assert_replay_gives_every_row(Path("moved folder")):
        ratings = dict(zip(map(str.lower, dss.PDElements.AllNames()), dss.PDElements.AllPctNorm(), strict=True))
        loading = [pct for name, pct in ratings.items() if name.startswith("transformer.reg")]
        for name, kw in stated_kw.items():
            dss.Circuit.SetActiveElement(name)
            loading.append(100 * abs(dss.CktElement.TotalPowers()[0]) / kw)
        assert max(loading) == pytest.approx(row.max_loading_pct, abs=0.01)
    assert run.summary["switch_operations"] > 0


def test_replay_follows_the_models_own_der_and_capacitor_controls():
    extra = """New Generator.g bus1=a3 kV=12.47 kW=80
    New PVSystem.pv bus1=a2 kV=12.47 kVA=50 Pmpp=50
    New Capacitor.c bus1=b1 kV=12.47 kvar=50 states=[0]
    New CapControl.c capacitor=c element=Line.B type=current ctratio=1 onsetting=9 offsetting=2"""
    restorsim.run(study(extra, steps=4), out="run")
    states = [
        dss.Capacitors.States()[0] for _, dss in assert_replay_gives_every_row(Path("run")) if dss.Capacitors.First()
    ]
    assert states[:2] == [0, 1]


def test_the_saved_scenario_gives_the_same_result_without_the_original_model():
    keys = {"btm_der": {"block_fraction": 1}, "clpu": {"peak": {"uniform": [1, 2]}}, "limit_kw": 350}
    scenario = study(f"New Line.plain bus1=a3 bus2=a4 {SWITCH}", **keys)
    scenario["network"]["add_ties"] = [{"name": "New", "between": ["a2", "a1"]}]
    first = restorsim.run(scenario, trial=3, seed=9, out="first")
    Path(scenario["feeder"]).unlink()
    again = restorsim.run("first/scenario.yaml")
    pd.testing.assert_frame_equal(first.steps, again.steps)
    pd.testing.assert_frame_equal(first.actions, again.actions)


def test_a_folder_reads_back_with_names_still_text():
    extra = f'New "Line.=1+1" bus1=a3 bus2=013 {SWITCH}\nNew Load.x bus1=013 kV=12.47 kW=5'
    run = restorsim.run(study(extra, steps=1), strategy=Script(step1=["open =cmd"]), out="run")
    assert ",'=cmd," in Path("run/actions.csv").read_text()
    loaded = restorsim.Run.load("run")
    assert (loaded.summary, loaded.actions.element.tolist()) == (run.summary, run.actions.element.tolist())
    assert "013" in loaded.unserved.block.tolist()


def test_results_are_replaced_only_when_asked_and_other_files_never():
    restorsim.run(study(steps=1), out="run")
    with pytest.raises(restorsim.InputError, match="already holds results"):
        restorsim.run(study(steps=2), out="run")
    assert len(restorsim.run(study(steps=2), out="run", overwrite=True).steps) == len(pd.read_csv("run/steps.csv")) == 3
    Path("mine/model").mkdir(parents=True)
    with pytest.raises(restorsim.InputError, match="already holds model"):
        restorsim.run(study(steps=1), out="mine", overwrite=True)
