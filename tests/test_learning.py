"""`restorsim/Restoration-v1`, its expert and its adapter; and both environments' masks against the interlock."""

import pickle
import random
import runpy
from pathlib import Path

import numpy as np
import pytest

import restorsim
from feeders import SWITCH, random_system, study
from restorsim import Command
from restorsim.control.interface.interlock import live_faults, refuse_closing

gymnasium = pytest.importorskip("gymnasium")

from gymnasium.utils.env_checker import check_env  # noqa: E402

from restorsim.gym import PolicyController, RestorationEnv  # noqa: E402

NAME = "restorsim/Restoration-v1"
WEIGHTED = "weighted_energy_not_served_kwh"
STORE = {"name": "ESS", "bus": "a3", "kw": 200, "kvar": 100, "capacity_kwh": 100, "initial_kwh": 60}
# A second tie, of three single-phase poles.
POLES = "\n".join(f"New Line.P{n} phases=1 bus1=a2.{n} bus2=b1.{n} {SWITCH}\nOpen Line.P{n} 1" for n in (1, 2, 3))
REPAIRED = [{"element": "Line.A12", "isolate": "element", "repair_minutes": 12}]
# A plain line, so that its fault splits a block.
PLAIN = {"extra": "Edit Line.A12 switch=no", "faults": REPAIRED}
CASES = {
    "plain": {},
    "poles": {"extra": POLES, "network": {"locked": ["Tie"]}},
    "split block": PLAIN,
    "parallels": {"faults": REPAIRED, "network": {"closed_transition": "all"}, "limits": {"operations_per_step": 1}},
    "parallel at a repaired line": PLAIN | {"network": {"closed_transition": "all"}},
    "disconnects": {"network": {"disconnects": ["Tie"]}, "steps": 12},
    "capped": {"limits": {"max_operations": 3}},
    "open ended": {"faults": [REPAIRED[0] | {"repair_minutes": 100}], "steps": "auto", "step_minutes": 30},
    "meters": {
        "limit_kw": 200.5,
        "loads": {"sheddable": "all", "priorities": {"a2": 4}},
        "controller": {"strategy": "two-stage"},
    },
    "store": {"network": {"storage": [STORE], "locked": ["Tie"]}},
    "pickups": {
        "network": {"protection": ["A"], "locked": ["Tie"], "pickups": [{"element": "A", "amps": 16}]},
        "faults": REPAIRED,
        "clpu": {"peak": 3, "hold_minutes": np.inf},
        "step_minutes": 60,
    },
    "ruled": {"faults": REPAIRED, "controller": {"operator_rules": True}},
    "checked": {"limit_kw": 250, "controller": {"verify_ac": True}},
}


def case(name):
    return study(**{"steps": 6, "controller": {"strategy": "farsighted"}} | CASES[name])


def make(scenario, **keys):
    return gymnasium.make(NAME, scenario=scenario, **keys).unwrapped


def number(env, *action):
    return env.actions.index((*action, 0)[:3])


def play(env, policy, trial=0):
    """The sums of the rewards and of the costs, and the run's figures."""
    observation, info = env.reset(options={"trial": trial})
    rewards = costs = 0
    while "summary" not in info:
        observation, reward, _, _, info = env.step(policy(observation, info["action_mask"]))
        assert observation in env.observation_space
        rewards += reward
        costs += info["cost"]
    return rewards, costs, info["summary"]


def without_times(summary, keys):
    return {key: summary[key] for key in keys if not key.endswith("seconds") and key != "strategy_metrics"}


def erratic(observation, mask):
    """Any change in what it is shown changes what it does."""
    chance = random.Random(b"".join(observation[key].tobytes() for key in sorted(observation)) + mask.tobytes())
    return 0 if chance.random() < 0.3 else chance.choice(np.flatnonzero(mask))


def test_the_reward_is_weighted_and_the_cost_is_the_share_past_the_limit():
    env = make(study(steps=3, limit_kw=250, loads={"priorities": {"a3": 4}}))
    assert play(env, lambda *_: 0)[:2] == pytest.approx((-(100 + 4 * 100) * 15 / 60, 0))
    # The tie closes at minute 5, and then 300 kW pass a limit of 250 in each of three steps.
    tie = number(env, "close", "Line.Tie")
    rewards, costs, summary = play(env, lambda _, mask: tie * mask[tie])
    assert (rewards, costs) == pytest.approx((-500 * 5 / 60, 3 * 0.2), rel=1e-4)
    assert summary[WEIGHTED] == pytest.approx(-rewards)


def test_the_cost_counts_the_steps_that_an_open_ended_run_passes_over():
    scenario = study(steps="auto", limit_kw=250, faults=[REPAIRED[0] | {"repair_minutes": 600}], step_minutes=30)
    env = make(scenario)
    tie = number(env, "close", "Line.Tie")
    _, costs, summary = play(env, lambda _, mask: tie * mask[tie])
    assert costs == pytest.approx(0.2 * (summary["minutes_in_violation"] / 30 + 1), rel=1e-4)


def test_the_observation_of_a_small_system():
    network = {"limits": [{"element": "Line.B", "kw": 400}], "storage": [STORE]}
    faults = [{"element": "Line.A12", "isolate": "element", "repair_minutes": 125}]
    rated = "Edit Line.Tie normamps=20\nEdit Vsource.other pu=1.02"
    env = make(
        study(rated, network=network, faults=faults, loads={"sheddable": ["a2"], "priorities": {"a3": 4}}), levels=4
    )
    before, _ = env.reset()
    block = {name: place for place, name in enumerate(env.blocks)}
    tie, faulted, head = map(env.switches.index, ("Line.Tie", "Line.A12", "Line.B"))
    assert set(before["edges"][:, tie]) == {block["a3"], block["b1"]}
    assert before["load_block"].tolist() == [block[name] for name in ("a1", "a2", "a3", "b1")]
    assert before["unit_block"].tolist() == [block["a3"]]
    assert np.flatnonzero(before["switch_faulted"]).tolist() == np.flatnonzero(before["switch_usable"] == 0).tolist()
    assert before["switch_faulted"][faulted] and not before["block_faulted"].any()
    assert before["block_repair_hours"][[block["a2"], block["a3"]]] == pytest.approx([2, 0])
    assert before["load_priority"] == pytest.approx([0.25, 0.25, 1, 0.25])
    assert before["load_outage_hours"] == pytest.approx([0, 5 / 60, 5 / 60, 0])
    assert before["unit_stored"] == pytest.approx([0.6])

    for action in (("meter", "Load.a2", 0.5), ("close", "Line.Tie"), ("kw", "Generator.ESS", 0.25)):
        drafted, *_ = env.step(number(env, *action))
    assert drafted["load_served"].tolist() == [1, 0.5, 1, 1] and drafted["unit_order_kw_pu"] == [0.25]
    assert drafted["switch_closed"][tie] and drafted["block_live"].all()
    assert drafted["load_kw_pu"] == pytest.approx([1, 0, 0, 1]), "nothing has been sent yet"

    after, *_ = env.step(0)
    assert after["load_kw_pu"] == pytest.approx([1, 0.5, 1, 1], abs=1e-3)
    assert after["unit_kw_pu"] == pytest.approx([0.25], abs=1e-3)
    assert after["unit_stored"] == pytest.approx([0.6 - 50 * 5 / 60 / 100], abs=5e-3)
    assert after["block_min_voltage_pu"][[block["a1"], block["a2"]]] == pytest.approx([1, 1.02], abs=1e-3)
    assert after["head_kw_pu"][env.heads.index("Line.B")] == pytest.approx(200 / 400, abs=1e-3)
    tie_amps = 100 / 3**0.5 / 12.47 / 1.02
    assert after["switch_loading"][[head, tie]] == pytest.approx([200 / 400, tie_amps / 20], abs=1e-3)


def test_faulted_blocks_split_blocks_and_planned_work_are_shown():
    env = make(study(faults=["Line.A12"], planned_outages=[{"element": "Line.B", "at_minutes": 65, "minutes": 30}]))
    observation, _ = env.reset()
    assert {env.blocks[one] for one in np.flatnonzero(observation["block_faulted"])} == {"a1", "a2"}
    assert observation["block_work_hours"][[env.blocks.index("b1"), env.blocks.index("a3")]].tolist() == [1, 168]
    env = make(case("split block"))
    observation, _ = env.reset()
    assert observation["block_live"][observation["block_split"] == 1].tolist() == [0.5]


def test_nothing_that_was_drawn_is_shown_before_it_is_met():
    faults = [REPAIRED[0] | {"repair_minutes": {"uniform": [60, 600]}}]
    env = make(study(faults=faults, clpu={"peak": {"uniform": [1.5, 3]}}, field={"stuck_switch_fraction": 0.3}))
    shown = set()
    for trial in range(4):
        env.reset(options={"trial": trial})
        shown.add(pickle.dumps(env.step(0)))
    assert len(shown) == 1


def test_the_voltages_and_loadings_come_through_the_meters():
    observation, _ = make(study(limit_kw=400, field={"meter_dropout_fraction": 1})).reset()
    assert not (observation["block_max_voltage_pu"].any() or observation["head_kw_pu"].any())
    assert observation["switch_loading"].max() == pytest.approx(100 / 400, abs=1e-3), "by the planning load"


@pytest.mark.parametrize("name", CASES)
def test_the_mask_is_what_the_interlock_passes(name):
    env = make(case(name))
    chance = random.Random(name)

    def checking(observation, mask):
        draft = env._draft
        for action in range(1, len(mask)):
            longer = draft.then(action)
            assert mask[action] == (longer.changes != draft.changes and draft.seen.allows(*longer.order))
        return 0 if chance.random() < 0.2 else chance.choice(np.flatnonzero(mask))

    play(env, checking)
    if name not in ("checked", "ruled"):
        assert {row["status"] for row in env._simulation.world.log.rows["actions"]} == {"done"}


@pytest.mark.parametrize("name", ["poles", "split block", "parallels", "disconnects", "capped", "store"])
def test_the_plain_environments_mask_is_what_the_interlock_passes(name):
    env = RestorationEnv(case(name), {"limits.operations_per_step": 4, "steps": 10})
    chance = random.Random(name)
    observation, info = env.reset(seed=0)
    while "summary" not in info:
        toggles = [
            Command("open" if on else "close", one) for one, on in zip(env.switches, observation["closed"], strict=True)
        ]
        assert info["action_mask"][1:-1].tolist() == [env._seen.allows(*env._chosen, one) for one in toggles]
        observation, *_, info = env.step(chance.choice(np.flatnonzero(info["action_mask"])))


def test_a_close_is_refused_just_where_a_whole_trace_finds_a_live_fault():
    env = RestorationEnv("multi-tier-five-faults")
    env.reset(seed=0)
    network = env._seen.network
    faults = env._seen.faults
    chance = random.Random(0)
    verdicts = []
    for _ in range(12):
        opened = env._seen.open_elements ^ frozenset(chance.sample(network.switches, 3))
        for element in sorted(opened):
            traced = network.supply(opened - {element})
            assert (network.supply(opened).bus_live_after_closing(element) == traced.bus_live).all()
            verdicts.append("fault" in refuse_closing(network, opened, faults, element))
            assert verdicts[-1] == bool(live_faults(network, opened - {element}, faults))
    assert 0 < sum(verdicts) < len(verdicts)


@pytest.mark.parametrize(
    ("name", "sent"),
    [
        ("poles", "close Line.P1, close Line.P2, close Line.P3"),
        ("split block", "close Line.A12"),
        ("parallels", "close Line.A12, open Line.Tie"),
        ("parallel at a repaired line", "close Line.A12, open Line.Tie"),
        ("disconnects", "open Line.B, close Line.Tie, close Line.B"),
        ("open ended", "close Line.Tie"),
        ("meters", "shed Load.a3"),
        ("store", "close Vsource.ESS"),
        ("pickups", "block Line.A"),
    ],
)
def test_following_the_expert_gives_its_own_run(name, sent):
    scenario = case(name)
    scenario["controller"] |= {"substeps": 1, "blink_minutes": 1}
    env = make(scenario)
    _, _, summary = play(env, lambda *_: env.expert_action())
    run = restorsim.run(scenario)
    assert without_times(summary, summary) == pytest.approx(without_times(run.summary, summary))
    own = run.actions.query("by == 'controller'")
    assert sent in ", ".join(own.action + " " + own.element)


def test_the_expert_rounds_a_share_down_to_a_level():
    scenario = study(steps=3, limit_kw=270, loads={"sheddable": "all"}, controller={"strategy": "multi-period"})
    # The two loads behind the limit share what it leaves, and the other two are whole.
    assert 0.8 < (restorsim.run(scenario).summary["served_kw"] - 200) / 200 < 0.85
    # Both are rounded down. With 20 levels, that leaves room for one of them to take a level more.
    for levels, served_kw in ((4, 200 + 75 + 75), (20, 200 + 80 + 85)):
        env = make(scenario, levels=levels)
        assert play(env, lambda *_, env=env: env.expert_action())[2]["served_kw"] == served_kw


@pytest.mark.parametrize("strategy", ["farsighted", "rolling", "two-stage"])
def test_the_expert_takes_over_wherever_the_agent_has_left_things(strategy):
    scenario = study(steps=8, controller={"strategy": strategy}, loads={"sheddable": ["a1"]})
    env = make(scenario)
    chance = random.Random(strategy)

    def astray_at_first(observation, mask):
        advice = env.expert_action()
        assert mask[advice]
        return advice if observation["progress"][0] > 0.4 else chance.choice(np.flatnonzero(mask))

    assert play(env, astray_at_first)[2]["served_kw"] == 400


def test_asking_the_expert_changes_nothing():
    env = make(random_system(1).scenario(steps=4))

    def asking(observation, mask):
        assert mask[env.expert_action()]
        return erratic(observation, mask)

    rewards, costs, _ = play(env, erratic)
    assert play(env, asking)[:2] == (rewards, costs)


@pytest.mark.parametrize("name", ["parallels", "open ended", "store", "checked", "ruled"])
def test_a_policy_has_the_same_figures_as_a_controller(name):
    scenario = case(name) | {"field": {"meter_noise_pct": 5, "meter_dropout_fraction": 0.2}}
    rewards, _, summary = play(make(scenario, levels=2), erratic, trial=5)
    run = restorsim.run(scenario, trial=5, strategy=PolicyController(erratic, levels=2))
    assert without_times(summary, summary) == without_times(run.summary, summary)
    assert rewards == pytest.approx(-run.summary[WEIGHTED]) and len(run.actions.query("by == 'controller'"))


@pytest.mark.slow
def test_a_policy_travels_to_a_campaigns_workers():
    scenario = case("meters")
    first_close = lambda observation, mask: mask[1 + observation["edges"].shape[1] :].argmax() + 8  # noqa: E731
    policy = lambda observation, mask: first_close(observation, mask) * (observation["load_served"].min() == 0)  # noqa: E731
    rewards = play(make(scenario), policy)[0]
    strategies = ["none", PolicyController(policy)]
    trials = restorsim.campaign({"scenario": scenario, "trials": 1, "strategies": strategies}, workers=1).trials
    assert trials.strategy.tolist() == ["none", "PolicyController"]
    assert trials[WEIGHTED].tolist() == pytest.approx([500 * 30 / 60, -rewards]) and -rewards < 100


def test_a_masked_action_is_sent_and_refused_and_a_step_cannot_go_on_for_ever():
    env = make(study(faults=["Line.A12"], loads={"sheddable": "all"}, limits={"operations_per_step": np.inf}))
    env.reset()
    assert env.step(number(env, "close", "Line.A"))[1] < 0
    assert [refusal.reason for refusal in env._seen.refused] == ["would energise a fault"]
    circling = [number(env, "meter", "Load.b1", level) for level in (0, 1)] * len(env.actions)
    assert any(env.step(action)[1] for action in circling)


def test_trials_and_bad_arguments():
    env = make(study(), trials=range(7, 9), levels=2)
    twin = pickle.loads(pickle.dumps(env))
    assert {twin.reset(seed=seed)[1]["trial"] for seed in range(8)} == {7, 8}
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.expert_action()
    for keys in ({"trials": []}, {"trials": 5}, {"trials": [-1]}, {"levels": 0}, {"levels": 2.5}):
        with pytest.raises(ValueError, match="Give"):
            make(study(), **keys)
    with pytest.raises(Exception, match="The policy gave 99"):
        restorsim.run(study(), strategy=PolicyController(lambda *_: 99))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["plain", "store", "pickups"])
def test_it_passes_the_checker_with_no_warning(name):
    check_env(make(case(name)))


@pytest.mark.parametrize("mode", ["sync", pytest.param("async", marks=pytest.mark.slow)])
def test_a_vector_follows_its_experts_into_the_next_episode(mode):
    options = {"context": "spawn"} if mode == "async" else {}
    envs = gymnasium.make_vec(NAME, 2, mode, options, scenario=case("plain") | {"steps": 2})
    try:
        envs.reset(seed=0)
        # The tie, two steps, the reset, and all that again.
        steps = [envs.step(np.array(envs.call("expert_action"))) for _ in range(7)]
    finally:
        envs.close()
    assert sum(step[1] for step in steps) == pytest.approx([2 * -200 * 5 / 60] * 2)
    assert steps[-1][2].all() and steps[-1][4]["cost"].tolist() == [0, 0]


@pytest.mark.slow
def test_the_example_trains_an_agent_that_beats_random_play_on_other_trials():
    example = runpy.run_path(str(Path(restorsim.__file__).parents[1] / "examples" / "train_agent.py"))
    agent = example["train"](generations=3, candidates=10, trials_each=1)
    env = make(example["SCENARIO"])
    own, at_random = (example["mean_loss"](env, one, range(1000, 1003)) for one in (agent, example["random_play"]))
    assert own < at_random / 2
