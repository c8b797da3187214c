"""The imperfect field, the reliability indices, and other people's controllers."""

import re
from pathlib import Path

import numpy as np
import pytest

import restorsim
from feeders import Script, study

CONTROLLERS = Path(__file__).resolve().parents[1] / "docs" / "controllers.md"


def readings(field, steps=200, **script):
    watcher = Script(**script)
    run = restorsim.run(study(field=field, steps=steps), strategy=watcher)
    return np.array([seen.load_kva.real for seen in watcher.seen]), run


def test_noise_and_dropout_have_their_stated_size_and_leave_the_plant_alone():
    read, run = readings({"meter_noise_pct": 5, "meter_dropout_fraction": 0.25})
    live = read[:, [0, 3]]
    assert (np.isnan(live).mean(), np.nanmean(live), np.nanstd(live)) == pytest.approx((0.25, 100, 5), rel=0.2)
    assert run.steps.demand_kw.tolist() == pytest.approx([200] * 201, abs=0.01)


def test_delayed_readings_arrive_late():
    read, _ = readings({"meter_delay_steps": 2}, steps=5, step1=["close Tie"])
    assert np.isnan(read[:, 2]).tolist() == [True, True, True, False, False]
    assert np.isnan(read[:, 0]).tolist() == [True, True, False, False, False]


def test_true_demand_differs_from_the_nominal_load():
    read, run = readings({"demand_factor": 1.2}, steps=1)
    assert (read[0, 0], run.steps.demand_kw[0], run.steps.served_kw[0]) == pytest.approx((120, 240, 200), abs=0.01)


def test_a_stuck_switch_ends_the_step_and_is_not_tried_again():
    script = Script(step1=["open A23", "close Tie"], step2=["open A23"])
    run = restorsim.run(study(field={"stuck_switch_fraction": 1}, steps=2), strategy=script)
    own = run.actions.query("by == 'controller'")
    assert own.reason.tolist() == ["stuck", "follows a switch that stuck", "has failed"]
    assert (script.seen[0].stuck_switches, script.seen[1].stuck_switches) == (set(), {"Line.A23"})


@pytest.mark.parametrize("strategy", ["safeguarded", "farsighted", "clairvoyant"])
@pytest.mark.slow
def test_strategies_cope_with_everything_at_once(strategy):
    field = {"meter_noise_pct": 5, "meter_delay_steps": 1, "meter_dropout_fraction": 0.2, "stuck_switch_fraction": 0.15}
    overrides = {"field": field | {"demand_factor": {"uniform": [0.8, 1.2]}}, "steps": 8}
    runs = [
        restorsim.run("multi-tier-five-faults", strategy=strategy, seed=seed, overrides=overrides) for seed in (1, 2)
    ]
    assert all(run.summary["restored_kw"] > 0 for run in runs)
    assert all(run.actions.query("status == 'failed'").element.is_unique for run in runs)


def test_reliability_indices():
    # a3 (20 customers) is back after 5 minutes, which is momentary, a2 (10) after 15, and a1 (5) blinks twice.
    script = Script(step1=["open A23", "close Tie"], step3=["close A23"], step4=["open A", "close A"])
    loads = {"customers": {"a1": 5, "a2": 10, "a3": 20, "b1": 65}}
    summary = restorsim.run(study(loads=loads), strategy=script).summary
    names = ("customer_minutes_lost", "saidi_minutes", "saifi", "caidi_minutes", "momentary_interruptions")
    assert [summary[name] for name in names] == [150, 1.5, 0.1, 15, 30]


def test_the_manuals_controller_runs_from_a_scenario_and_in_a_campaign():
    Path("first_tie.py").write_text(re.findall(r"```python\n(.*?)```", CONTROLLERS.read_text(), re.S)[0])
    scenario = study(controller={"strategy": "first_tie.py:FirstTie", "options": {"least_kw": 50}})
    assert restorsim.run(scenario).summary["restored_kw"] == 200
    assert restorsim.run(scenario, overrides={"controller.options.least_kw": 201}).summary["restored_kw"] == 0
    assert restorsim.campaign({"scenario": scenario, "trials": 2}, workers=1).trials.restored_kw.tolist() == [200, 200]
    with pytest.raises(restorsim.InputError, match="Did you mean FirstTie"):
        restorsim.run(scenario, strategy="first_tie.py:FirstTye")


def test_the_environment_passes_gymnasiums_checker():
    checker = pytest.importorskip("gymnasium.utils.env_checker")
    from restorsim.gym import RestorationEnv

    checker.check_env(RestorationEnv("multi-tier-random-faults"), skip_render_check=True)


def test_the_environment_is_the_same_simulation():
    pytest.importorskip("gymnasium")
    from restorsim.gym import RestorationEnv

    run = restorsim.run("multi-tier-random-faults", trial=3, strategy="rolling")
    env = RestorationEnv("multi-tier-random-faults")
    _, info = env.reset(options={"trial": 3})
    rewards = 0
    for step in range(1, 21):
        actions = [
            env.switches.index(name) + 1 for name in run.actions.query(f"by == 'controller' and step == {step}").element
        ]
        for action in [*actions, 0][:2]:
            assert info["action_mask"][action]
            _, reward, ended, _, info = env.step(action)
            rewards += reward
    assert ended and info["summary"]["restored_kw"] == run.summary["restored_kw"] > 0
    assert rewards == pytest.approx(-run.summary["energy_not_served_kwh"])


def test_the_mask_is_the_interlock():
    pytest.importorskip("gymnasium")
    from restorsim.gym import RestorationEnv

    env = RestorationEnv(study(faults=["A12"]))
    mask = env.reset(seed=0)[1]["action_mask"]
    assert [name for name, allowed in zip(env.switches, mask[1:], strict=False) if allowed] == [
        "Line.A23",
        "Line.Tie",
        "Line.B",
    ]
