"""Every public master file, unedited."""

import json
import shutil
from pathlib import Path

import pytest

import plain_opendss
import restorsim

# Source kW as plain OpenDSS gives it, and whether the model has switches.
MASTERS = {
    "13Bus/IEEE13Nodeckt.dss": (3567, True),
    "34Bus/ieee34Mod1.dss": (2047, False),
    "37Bus/ieee37.dss": (2588, False),
    "123Bus/IEEE123Switches.dss": (3615, True),
    "123Bus/IEEE123Master.dss": (3615, True),
    "123Bus/Run_IEEE123Bus.DSS": (3621.5, True),
    "LVTestCase/Master.dss": (59, False),
    "9500/Master-unbal-initial-config.dss": (9070, True),
}


def listing(folder):
    return {path: path.stat().st_mtime_ns for path in Path(folder).rglob("*")}


@pytest.mark.parametrize("name", MASTERS)
def test_inspect_validate_init_and_run_with_nothing_written_beside_the_model(public, name):
    shutil.copytree(public, "Modèles publics")
    before, master = listing("Modèles publics"), Path("Modèles publics") / name
    source_kw, has_switches = MASTERS[name]
    assert restorsim.inspect(master).summary["sources"][0]["kw"] == pytest.approx(source_kw, rel=5e-4)
    validation = restorsim.validate(master, loading="0.75,1").summary
    assert validation["max_voltage_error_pu"] < 1e-4 < validation["models"]["plain"]["max_voltage_error_pu"]
    assert validation["max_flow_error_pct"] < 0.5
    if has_switches:
        summary = restorsim.run(restorsim.init(master)).summary
        assert 0 < summary["restored_kw"] <= summary["interrupted_kw"]
    else:
        with pytest.raises(restorsim.InputError, match=r"has no switches.*under `switches`"):
            restorsim.init(master)
    assert listing("Modèles publics") == before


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


def test_the_replay_of_a_model_with_voltage_controlling_generators_gives_every_row(public):
    limits = {"min_voltage_pu": 0.9, "max_voltage_pu": 1.1}
    scenario = {
        "feeder": public / "9500/Master-unbal-initial-config.dss",
        "faults": ["LN5535139-1"],
        "limits": limits,
        "steps": 3,
    }
    run = restorsim.run(scenario, strategy="rolling")
    lowest = [plain_opendss.primary_voltages(dss).min() for dss in plain_opendss.replay(run.save("out"))]
    assert lowest == pytest.approx(run.steps.min_voltage_pu.tolist(), abs=5e-4)
