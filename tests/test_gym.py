"""The environment keeps Gymnasium's conventions."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pytest
import yaml

from feeders import study

gymnasium = pytest.importorskip("gymnasium")

from gymnasium.envs.registration import EnvSpec  # noqa: E402
from gymnasium.utils.env_checker import check_env  # noqa: E402

from restorsim.gym import RestorationEnv  # noqa: E402

# Left alone, the fault keeps 200 kW off for three steps of five minutes.
IDLE_REWARD = -200 * 15 / 60


def spec():
    return EnvSpec("Restoration-v0", "restorsim.gym:RestorationEnv", kwargs={"scenario": study(steps=3)})


def idle_reward(env):
    env.reset(seed=0)
    return sum(env.step(0)[1] for _ in range(3))


def test_it_needs_a_reset_at_first_and_after_closing():
    env = RestorationEnv(study(), {"steps": 3}, render_mode=None)
    for _ in range(2):
        for call in (env.action_masks, lambda: env.step(0)):
            with pytest.raises(gymnasium.error.ResetNeeded):
                call()
        assert idle_reward(env) == pytest.approx(IDLE_REWARD)
        env.close()
        env.close()
    with pytest.raises(ValueError, match="draws nothing"):
        RestorationEnv(study(), render_mode="human")


def test_a_copy_is_a_new_environment_wherever_it_is_unpickled(monkeypatch):
    Path("s.yaml").write_text(yaml.safe_dump(study()))
    overrides = {"steps": 3}
    env = RestorationEnv("s.yaml", overrides)
    env.reset(seed=0)
    overrides["steps"] = 1
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    for twin in (pickle.loads(pickle.dumps(env)), copy.deepcopy(env)):
        with pytest.raises(gymnasium.error.ResetNeeded):
            twin.step(0)
        assert idle_reward(twin) == pytest.approx(IDLE_REWARD)


def test_it_passes_the_checker_and_runs_under_the_wrappers_of_make():
    env = gymnasium.make(spec(), render_mode=None)
    check_env(env.unwrapped)
    assert idle_reward(pickle.loads(pickle.dumps(env))) == pytest.approx(IDLE_REWARD)
    assert env.unwrapped.render() is None


@pytest.mark.parametrize(("mode", "options"), [("sync", {}), ("async", {"context": "spawn"})])
@pytest.mark.slow
def test_vector_environments_run_on_into_the_next_episode(mode, options):
    envs = gymnasium.make_vec(spec(), num_envs=2, vectorization_mode=mode, vector_kwargs=options)
    try:
        envs.reset(seed=0)
        # The fourth step only resets.
        steps = [envs.step(np.zeros(2, dtype=int)) for _ in range(7)]
        assert np.shape(envs.call("action_masks")) == (2, 5 + 2)
    finally:
        envs.close()
    assert sum(step[1] for step in steps) == pytest.approx([2 * IDLE_REWARD] * 2)
    assert steps[-1][4]["summary"]["energy_not_served_kwh"] == pytest.approx([-IDLE_REWARD] * 2)


def test_it_tells_the_distributions():
    env = RestorationEnv(study(clpu={"peak": {"uniform": [1.5, 2.5]}}, field={"meter_noise_pct": 5}))
    peak = env.distributions.peak
    assert (peak.mean, peak.quantile(0.9), env.distributions.meter_noise_pct) == pytest.approx((2, 2.4, 5))
