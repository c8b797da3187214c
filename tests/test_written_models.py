"""`controller.write_models`."""

import locale
import re
from pathlib import Path

import highspy
import pyscipopt
import pytest
import yaml

import restorsim
from feeders import study
from test_farsighted import done
from test_solvers import WITH_MILPS, small_case
from test_storage import island


@pytest.fixture(autouse=True)
def plain_numbers():
    """SCIP's reader sets the locale back by a name that a machine may lack."""
    before = locale.setlocale(locale.LC_NUMERIC)
    locale.setlocale(locale.LC_NUMERIC, "C")
    yield
    locale.setlocale(locale.LC_NUMERIC, before)


def models_in(folder):
    return sorted(path.relative_to(folder).as_posix() for path in Path(folder).rglob("*.lp"))


def check_optima(folder):
    """Two readers, of which neither is given the model by Pyomo, find the optimum that each file states."""
    optima = []
    for path in sorted(Path(folder).glob("*.lp")):
        status, objective = re.match(r"\\\* \w+: (\w+)(?:, objective (\S+))?", path.read_text()).groups()
        scip = pyscipopt.Model()
        scip.hideOutput()
        scip.readProblem(str(path))
        scip.optimize()
        assert scip.getStatus() == status
        if objective:
            highs = highspy.Highs()
            highs.silent()
            highs.setOptionValue("threads", 1)
            highs.readModel(str(path))
            highs.run()
            assert [scip.getObjVal(), highs.getObjectiveValue()] == pytest.approx([float(objective)] * 2, rel=1e-4)
            optima.append(float(objective))
    return optima


@pytest.mark.parametrize("strategy", WITH_MILPS)
def test_each_solved_model_is_written_and_reads_back_to_its_optimum(strategy):
    run = restorsim.run(small_case(strategy, write_models=Path("models")))
    assert len(models_in("models")) == run.summary["strategy_metrics"]["solves"]
    assert check_optima("models")


def test_names_are_readable_and_the_optimum_is_the_reward():
    run = restorsim.run(small_case("greedy", write_models="models", switching_cost_kw=3))
    assert done(run) == done(restorsim.run(small_case("greedy", switching_cost_kw=3)))
    assert max(check_optima("models")) == pytest.approx(100 - 2 * 3, abs=0.1)
    text = Path("models/step-001-model-001.lp").read_text()
    assert re.search(r"switch_closed\(0_\d+_Line_A23\)", text) and re.search(r"route_used\(0_\d+_Line_Tie\)", text)
    assert "switching(1)" in text


def test_names_that_differ_only_in_what_the_format_forbids_stay_apart():
    winds = [{"name": name, "bus": "a2", "kw": kw} for name, kw in (("Süd-1", 20), ("Süd_1", 50))]
    restorsim.run(island({"kw": 50}, winds, steps=1), overrides={"controller.write_models": "models"})
    assert check_optima("models")
    text = "".join(path.read_text() for path in Path("models").iterdir())
    assert len(set(re.findall(r"output_kw\(\w*?S_d_1_(\w+)\)", text))) > 1 and text.isascii()


def test_a_path_starts_from_its_file_and_nothing_is_replaced_or_written_by_a_replay():
    Path("case").mkdir()
    Path("case/one.yaml").write_text(yaml.safe_dump(small_case("greedy", write_models="models")))
    restorsim.run("case/one.yaml", out="out", report=False)
    first = models_in("case/models")
    Path("case/models", first[0]).write_text("mine")
    restorsim.run("case/one.yaml")
    restorsim.run("out/scenario.yaml")
    restorsim.run("case/one.yaml", overrides={"controller.write_models": "here"})
    assert Path("case/models", first[0]).read_text() == "mine"
    assert models_in(".") == sorted(
        f"{folder}/{name}" for folder in ("case/models", "case/models/run-2", "here") for name in first
    )


@pytest.mark.parametrize("folder", [True, "true", "model.dss", "model.dss/models", ["a"]])
def test_what_is_no_folder_is_refused(folder):
    with pytest.raises(restorsim.InputError, match=r"controller.write_models.* is not a folder"):
        restorsim.run(small_case("greedy", write_models=folder))


@pytest.mark.slow
def test_each_run_of_a_campaign_has_its_own_folder_and_the_key_bars_no_resuming():
    strategies = ["greedy", {"label": "by/scip", "strategy": "greedy", "solver": "scip"}]
    campaign = {"scenario": study(limit_kw=250, steps=1), "strategies": strategies}
    restorsim.campaign(campaign, trials=1, out="out", workers=1, report=False)
    asked = {"controller.write_models": "models"}
    found = restorsim.campaign(campaign, trials=3, out="out", workers=2, report=False, overrides=asked)
    assert found.trials.restored_kw.tolist() == [100] * 6
    restorsim.run("out", trial=2, strategy="greedy")
    folders = {name.rpartition("/")[0] for name in models_in(".")}
    assert folders == {f"models/{label}/trial-{trial}" for label in ("1-greedy", "2-by-scip") for trial in (1, 2)}
    with pytest.raises(restorsim.InputError, match=r"controller\.solver was highs and is now scip"):
        restorsim.campaign(campaign, trials=3, out="out", overrides={"controller.solver": "scip"})


@pytest.mark.slow
def test_each_failure_of_a_study_has_its_own_folder():
    network = {"reliability": [{"elements": ["Line.A12"], "failures_per_year": 1, "repair_minutes": 20}]}
    scenario = small_case("greedy", write_models="models") | {"network": network}
    restorsim.contingencies(scenario, workers=1, only=["Line.A12"])
    assert re.fullmatch(r"1-greedy/failure-\d+-Line.A12/step-\d+-model-001.lp", models_in("models")[0])
