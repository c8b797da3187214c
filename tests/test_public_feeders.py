"""Every public master file, unedited."""

import json
import shutil
from pathlib import Path

import pytest

import plain_opendss
import restorsim
from restorsim.plant.model import Model
from restorsim.plant.plant import operate
from restorsim.scenario.feeder_spec import load_feeder
from seeds import exhaustive

# The lines to name as switches in each model that has none.
MASTERS = {
    "13Bus/IEEE13Nodeckt.dss": None,
    "34Bus/ieee34Mod1.dss": "L1*",
    "37Bus/ieee37.dss": "L2*",
    "123Bus/IEEE123Switches.dss": None,
    "123Bus/IEEE123Master.dss": None,
    "123Bus/Run_IEEE123Bus.DSS": None,
    "LVTestCase/Master.dss": "LINE*00",
    "9500/Master-unbal-initial-config.dss": None,
    "8500/Master.dss": None,
    "8500/Master-unbal.dss": None,
    "ckt5/Master_ckt5.dss": None,
    "ckt7/Master_ckt7.dss": None,
    "J1/Master_withPV.dss": None,
    "NEV/NEVMASTER.DSS": "ckt*-10",
    "342/Master.dss": None,
    "iowa240/network.iowa240.dss": None,
}
ONE_TAP = 0.00625


def listing(folder):
    return {path: path.stat().st_mtime_ns for path in Path(folder).rglob("*")}


@pytest.fixture(scope="module")
def copied(public, tmp_path_factory):
    """A writable copy of the models, and what it held before any was read."""
    folder = shutil.copytree(public, tmp_path_factory.mktemp("copy") / "Modèles publics")
    return folder, listing(folder)


@pytest.fixture(scope="module", autouse=True)
def each_model_read_once():
    """Reading a large model takes seconds, and gives the same for the same master file and keys."""
    read, models = Model.__init__, {}

    def read_once(model, feeder):
        key = feeder.master, feeder.merged().model_dump_json()
        if key not in models:
            read(model, feeder)
            models[key] = model
        vars(model).update(vars(models[key]), feeder=feeder)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Model, "__init__", read_once)
        yield


@pytest.mark.parametrize("name", [exhaustive(name) if name.startswith(("J1", "ckt7")) else name for name in MASTERS])
@pytest.mark.slow
def test_inspect_validate_init_and_run_with_nothing_written_beside_the_model(copied, name):
    folder, before = copied
    master = folder / name
    validation = restorsim.validate(master, loading=1)
    assert validation.summary["max_voltage_error_pu"] < 2e-4 < validation.errors.max_voltage_error_pu[0]
    if MASTERS[name]:
        with pytest.raises(restorsim.InputError, match=r"has no switches.*under `switches`"):
            restorsim.init(master)
    Path("feeder.yaml").write_text(f"master: {master}\nswitches: {MASTERS[name] or []}\n", encoding="utf-8")
    # The repair comes after an hour, so there is one step before it and there are two from then on.
    run = restorsim.run(restorsim.init("feeder.yaml"), overrides={"steps": 3, "step_minutes": 30})
    assert 0 < run.summary["restored_kw"] <= run.summary["interrupted_kw"]
    assert "no_solution" not in run.violations.kind.tolist()
    assert listing(folder) == before


@pytest.mark.parametrize("name", [name for name in MASTERS if "Run_" not in name])
@pytest.mark.slow
def test_the_healthy_case_is_plain_opendss(public, copied, name):
    model = Model(load_feeder(copied[0] / name))
    network, dss = model.network, plain_opendss.solved(public / name)
    with operate(model, ["Vsource.source"]) as plant:
        solution = plant.solve()
    assert solution.readings.power_kva[0].real == pytest.approx(dss.Circuit.TotalPower()[0], rel=0.005)
    theirs = dict(zip(dss.Circuit.AllNodeNames(), dss.Circuit.AllBusVMag(), strict=True))
    for bus, is_judged in zip(network.buses, network.bus_is_primary & network.wiring.grounded, strict=True):
        for number, node in bus.phase_nodes.items() if is_judged else ():
            error_volts = abs(solution.volts[node]) - theirs.get(f"{bus.name}.{number}", 0)
            assert abs(error_volts) < ONE_TAP * bus.base_ll_kv * 1000 / 3**0.5


def test_validations_ac_side_is_plain_opendss(public):
    master = public / "13Bus" / "IEEE13Nodeckt.dss"
    ours = restorsim.validate(master, loading=1).voltages.set_index("node").ac_pu.to_dict()
    assert ours == pytest.approx(plain_opendss.voltages(plain_opendss.solved(master)), abs=1e-4)


def test_a_delta_system_is_read_phase_to_phase_and_runs_once_given_switches(public, cli):
    master = public / "37Bus" / "ieee37.dss"
    found = json.loads(cli("inspect", master, "--json").stdout)
    assert (round(found["min_voltage_pu"], 3), found["load_kw"], found["switches"]) == (0.923, 2457, [])
    network = {"switches": ["L*"], "add_ties": [{"name": "T", "between": [741, 718]}]}
    faults = [{"between": [738, 711], "isolate": "element"}]
    run = restorsim.run(
        {"feeder": master, "network": network, "faults": faults, "clpu": {"peak": 1}, "limits": {"min_voltage_pu": 0.9}}
    )
    assert (run.summary["restored_kw"], run.summary["violations"]) == (85 + 42, 0)


@pytest.mark.slow
def test_the_replay_of_a_model_with_voltage_controlling_generators_gives_every_row(copied):
    limits = {"min_voltage_pu": 0.9, "max_voltage_pu": 1.1}
    scenario = {
        "feeder": copied[0] / "9500/Master-unbal-initial-config.dss",
        "faults": ["LN5535139-1"],
        "limits": limits,
        "steps": 3,
    }
    run = restorsim.run(scenario, strategy="rolling")
    assert any("connected in delta" in warning for warning in run.summary["warnings"])
    lowest = [plain_opendss.primary_voltages(dss).min() for dss in plain_opendss.replay(run.save("out"))]
    assert lowest == pytest.approx(run.steps.min_voltage_pu.tolist(), abs=5e-4)
