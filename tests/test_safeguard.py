"""The safeguard of Shi, Zheng and Wang: the epsilon of its Theorem 1, and the cases in which it matters."""

import runpy
from pathlib import Path

import pytest

import restorsim
from feeders import study

THEOREM = {"strategy": "safeguarded", "epsilon": "theorem"}


def epsilons(run):
    details = run.events[run.events.event == "safeguard_epsilon"].detail
    return [float(detail.split()[-1]) for detail in details]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, 1 * 2 * 3 / 40),
        ({"steps": 5}, 1 * 2 * 2 / 40),
        ({"controller.window": 6}, 1 * 2 * 6 / 40),
        ({"controller.switching_cost_kw": 2.5}, 2.5 * 2 * 3 / 40),
        ({"limits.operations_per_step": 1}, 1 * 1 * 3 / 40),
        ({"limits.operations_per_step": float("inf")}, 1),
        ({"loads.priorities": {"a2": 5}}, 1 * 2 * 3 / 100),
        ({"loads.sheddable": ["small"]}, 1 * 2 * 3 / 25),
        ({"controller.switching_cost_kw": 10}, 1),
    ],
)
def test_theorem_1_is_the_segments_switching_cost_over_the_smallest_pickup(keys, expected):
    # Dark are a2 with 40 kW and a3 with 75 + 25 kW. The smaller blocks do not count: a1 is faulted, and b1 is live.
    scenario = study("New Load.small bus1=a3 kV=12.47 kW=25 kvar=0", kw=(10, 40, 75, 5), steps=6, controller=THEOREM)
    scenario["faults"] = [{"element": "Line.A"}]
    assert epsilons(restorsim.run(scenario, overrides=keys))[0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("cost_kw", "floor_kw"), [(1, (1 - 6 / 100) * 199), (10, (1 - 60 / 100) * 190)])
def test_theorem_1_sets_the_floor(cost_kw, floor_kw):
    # One close is worth 200 kW less its cost. It is put off, a new fault takes it away, and the note tells the floor.
    faults = [{"element": "Line.A12", "isolate": "element"}, {"element": "Line.B", "at_minutes": 7}]
    events = restorsim.run(study(steps=3, faults=faults, controller=THEOREM | {"switching_cost_kw": cost_kw})).events
    assert f"needed {floor_kw:.1f} kW" in events[events.event == "safeguard_relaxed"].detail.item()


def test_a_saved_run_keeps_the_word_theorem():
    run = restorsim.run(study(steps=3, controller=THEOREM), out="saved")
    assert epsilons(restorsim.run("saved/scenario.yaml")) == epsilons(run) == [0.06]


@pytest.mark.parametrize("written", ["theory", 1.5, -0.1])
def test_a_wrong_epsilon_is_told_both_forms(written):
    with pytest.raises(restorsim.InputError, match=r"controller\.epsilon.*number.*Or write theorem"):
        restorsim.run(study(controller=THEOREM | {"epsilon": written}))


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["rolling", "safeguarded"])
def test_the_five_faults_end_at_the_papers_total(strategy):
    run = restorsim.run("multi-tier-lock-in", strategy=strategy)
    assert (run.summary["picked_up_kw"], run.summary["violations"]) == (2370, 0)
    assert set(run.unserved.cause) == {"fault"}


@pytest.mark.parametrize(
    ("controller", "blocks_left_dark"),
    [
        ({"strategy": "rolling", "window": 2}, {"b2": 160}),
        ({"strategy": "safeguarded", "window": 2}, {"c3": 100}),
        ({"strategy": "safeguarded", "window": 2, "prefer_early": True}, {"c3": 100}),
        ({"strategy": "safeguarded", "window": 2, "prefer_early": True, "epsilon": 1}, {"b2": 160}),
        ({"strategy": "rolling", "window": 3}, {"c3": 100}),
    ],
)
def test_the_floor_keeps_a_short_window_from_locking_itself_in(controller, blocks_left_dark):
    # The example of results/multi-tier.md. Feeder d has room for 325 kW of cold load, and feeder a for 155 kW.
    # The best two steps fill d with c1, c2, c3 and b1 (320 kW), and b2 then fits nowhere.
    # The floor of the one-step first segment asks for the best single step, which is b1, b2 and b3 (280 kW).
    draw = runpy.run_path(str(Path(__file__).parents[1] / "results" / "small_systems.py"))["draw"]
    run = restorsim.run(draw(25).scenario(Path("small")) | {"controller": controller})
    assert dict(zip(run.unserved.block, run.unserved.unserved_kw, strict=True)) == blocks_left_dark
    assert run.summary["violations"] == 0
