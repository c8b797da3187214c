"""A surge that builds up while a load is off, and curves for classes of load. Expected values are by arithmetic."""

import math

import numpy as np
import pytest

import restorsim
from brute_force import best_in_ac, is_healthy
from feeders import SWITCH, Script, random_system, study
from restorsim.scenario.trial import draw_trial
from seeds import some_slow
from test_risk import prepared

CURVE = {"peak": 2, "hold_minutes": 30, "decay_minutes": 20, "build_up_minutes": 60}
PLANNERS = ["farsighted", "clairvoyant", "rolling", "greedy", "two-stage"]


def after(minutes, peak=2, build_up_minutes=60):
    return 1 + (peak - 1) * (1 - math.exp(-minutes / build_up_minutes))


def played(clpu, steps, keys=None, **commands):
    """a2 and a3, of 100 kW each, go dark at minute 0. Step n is at minute 5 n."""
    script = Script(**commands)
    run = restorsim.run(study(clpu=clpu, steps=steps, loads={"sheddable": "all"}, **keys or {}), strategy=script)
    return run, script.seen


def factors(run, load):
    return run.outages.query("load == @load").pickup_factor.tolist()


def test_a_load_returns_with_the_surge_that_has_built_up_and_then_follows_its_curve():
    run, seen = played(CURVE, 17, step6=["close Line.Tie"])
    assert factors(run, "Load.a2") == pytest.approx([after(30)])
    drawn_kw = {one.minutes: one.load_kva[1].real for one in seen}
    assert drawn_kw[60] == pytest.approx(100 * after(30), rel=1e-4)
    assert drawn_kw[80] == pytest.approx(100 + 100 * (after(30) - 1) / math.e, rel=1e-4)


@pytest.mark.parametrize(
    ("off_step", "on_step", "expected"),
    [(13, 14, after(60)), (22, 23, 1 + (after(60) - 1) / math.e), (13, 37, after(120))],
)
def test_a_load_that_goes_off_while_it_surges_keeps_the_larger(off_step, on_step, expected):
    commands = {f"step{off_step}": ["shed Load.a2"], f"step{on_step}": ["pick_up Load.a2"]}
    run, seen = played(CURVE, on_step + 1, step12=["close Line.Tie"], **commands)
    assert factors(run, "Load.a2") == pytest.approx([after(60), expected])
    assert seen[-1].load_kva[1].real == pytest.approx(100 * expected, rel=1e-4)
    assert [one.cold_load_peaks()[1] for one in seen[-2:]] == pytest.approx([expected] * 2)


@pytest.mark.parametrize(
    ("clpu", "expected"),
    [(CURVE, after(2)), (CURVE | {"min_outage_minutes": 5}, 1), (CURVE | {"build_up_minutes": 0}, 1)],
)
def test_a_short_outage_builds_a_surge_up_unless_a_least_outage_is_given(clpu, expected):
    fault = {"element": "Line.A12", "isolate": "element", "at_minutes": 3}
    run, _ = played(clpu, 1, {"faults": [fault]}, step1=["close Line.Tie"])
    assert factors(run, "Load.a2") == pytest.approx([expected])


def test_a_saved_scenario_follows_a_change_of_practice(tmp_path):
    fault = {"element": "Line.A12", "isolate": "element", "at_minutes": 3}
    restorsim.run(study(clpu={"peak": 2}, faults=[fault], steps=1)).save(tmp_path / "run")
    run = restorsim.run(tmp_path / "run" / "scenario.yaml", overrides={"practice": "utility"})
    assert factors(run, "Load.a2") == pytest.approx([after(2)])


def test_classes_have_their_own_curves_and_a_later_entry_wins_key_by_key():
    by_load = [
        {"loads": "a*", "peak": 3, "hold_minutes": 0, "decay_minutes": 5},
        {"loads": ["a3"], "peak": 1.2, "build_up_minutes": 0},
    ]
    run, seen = played(CURVE | {"by_load": by_load}, 7, step6=["close Line.Tie"])
    peaks = np.array([after(30, peak=3), 1.2])
    assert factors(run, "Load.a2") + factors(run, "Load.a3") == pytest.approx(peaks)
    assert seen[-1].load_kva[1:3].real == pytest.approx(100 + 100 * (peaks - 1) / math.e, rel=1e-4)
    briefing = seen[0].briefing
    assert briefing.cold_load.peak.tolist() == [3, 3, 1.2, 2]
    assert briefing.cold_load.hold_minutes.tolist() == [0, 0, 0, 30]
    assert briefing.cold_load.min_outage_minutes.tolist() == [0, 0, 5, 0]
    assert (briefing.planning_peak, briefing.planning_hold_minutes) == (2, 30)


def test_a_planning_peak_holds_for_every_class_and_still_builds_up():
    clpu = CURVE | {"planning_peak": 1.5, "by_load": [{"loads": "a3", "peak": 3}]}
    run, seen = played(clpu, 7, step6=["close Line.Tie"])
    assert factors(run, "Load.a3") == pytest.approx([after(30, peak=3)])
    assert seen[-1].cold_load_peaks()[1:3] == pytest.approx([after(30, peak=1.5)] * 2)


def test_a_class_is_drawn_apart_from_the_rest_and_no_controller_sees_the_draw():
    common = CURVE | {"peak": {"uniform": [1.5, 2.5]}}
    own = {"loads": "a3", "peak": {"uniform": [3, 4]}, "build_up_minutes": {"uniform": [10, 30]}}
    setups = [prepared(study(clpu=clpu)) for clpu in (common, common | {"by_load": [own]})]
    plain, classed = (draw_trial(one.file.scenario, one.places, one.briefing.network) for one in setups)
    assert classed.peak[[0, 1, 3]].tolist() == plain.peak[[0, 1, 3]].tolist()
    assert 3 < classed.peak[2] < 4
    assert 10 < classed.build_up_minutes[2] < 30
    run, seen = played(common | {"by_load": [own]}, 7, step6=["close Line.Tie"])
    assert factors(run, "Load.a3") == pytest.approx([after(30, classed.peak[2], classed.build_up_minutes[2])])
    assert seen[-1].cold_load_peaks()[2] == pytest.approx(after(30, 3.5, 20))


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"loads": "ind*", "peak": 1.2}, r"by_load\[0\].loads.*is not a load of this feeder"),
        ({"loads": "a2", "peak": 0.5}, r"by_load\[0\].peak.*out of range"),
        ({"loads": "a2"}, "needs loads and a part of their curve"),
    ],
)
def test_a_bad_class_is_refused(entry, words):
    with pytest.raises(restorsim.InputError, match=words):
        restorsim.run(study(clpu={"by_load": [entry]}))


def outcome(strategy, clpu=CURVE, steps=4, **keys):
    summary = restorsim.run(study(clpu=clpu, steps=steps, **keys), strategy=strategy).summary
    return summary["restored_kw"], summary["violations"]


@pytest.mark.parametrize("strategy", PLANNERS)
@pytest.mark.parametrize("sheddable", ["none", "all"])
def test_planners_use_the_surge_of_a_short_outage(strategy, sheddable):
    """The tie carries 100 + 200 x 1.080 = 316 kW at minute 5, and 331 kW at minute 10."""
    clpu = CURVE | {"hold_minutes": math.inf}
    assert outcome(strategy, clpu, 24, limit_kw=325, loads={"sheddable": sheddable}) == (200, 0)


@pytest.mark.parametrize("strategy", ["farsighted", "two-stage"])
def test_a_load_at_its_meter_is_picked_up_while_its_surge_still_fits(strategy):
    """At its full surge neither load would ever fit beside the other."""
    assert outcome(strategy, steps=48, limit_kw=320, loads={"sheddable": "all"}) == (200, 0)


@pytest.mark.parametrize("strategy", ["farsighted", "clairvoyant", "rolling", "two-stage", "one-shot"])
def test_planners_count_the_surge_that_builds_up_until_the_closing(strategy):
    """At one operation a step, a3 alone needs an opening first. It then draws 115.4 kW, where at once it was 108."""
    keys = {"limits": {"operations_per_step": 1}, "steps": 2}
    assert outcome(strategy, limit_kw=221, **keys) == (100, 0)
    run = restorsim.run(study(clpu=CURVE, limit_kw=214, **keys), strategy=strategy)
    assert run.actions.query("by == 'controller'").empty


@pytest.mark.parametrize("strategy", [*PLANNERS, "one-shot"])
def test_planners_know_each_class(strategy):
    """100 + 200 + 120 kW."""
    clpu = {"peak": 2, "hold_minutes": math.inf, "by_load": [{"loads": "a3", "peak": 1.2}]}
    assert outcome(strategy, clpu, limit_kw=430) == (200, 0)
    assert outcome(strategy, clpu, limit_kw=415) == (100, 0)


@pytest.mark.parametrize("strategy", ["farsighted", "clairvoyant", "rolling", "two-stage"])
def test_planners_know_what_surge_a_load_came_back_with(strategy):
    """a2 and a3 are back at minute 5 with 216 kW, not 400, and not yet read at minute 10, when c adds 105 kW."""
    extra = f"""New Line.C bus1=sa bus2=c {SWITCH}
        New Line.TieC bus1=c bus2=b1 {SWITCH}
        New Load.c bus1=c kV=12.47 kW=100 kvar=0
        Open Line.TieC 1"""
    faults = [
        {"element": "Line.A12", "isolate": "element"},
        {"element": "Line.C", "isolate": "element", "at_minutes": 7},
    ]
    keys = {"extra": extra, "faults": faults, "field": {"meter_delay_steps": 2}, "steps": 2}
    assert outcome(strategy, limit_kw=480, **keys) == (300, 0)


def test_the_bound_allows_for_the_shorter_surge():
    clpu = CURVE | {"hold_minutes": math.inf}
    runs = [restorsim.run(study(clpu=clpu, limit_kw=kw, steps=3), strategy="clairvoyant") for kw in (320, 310)]
    assert [run.summary["strategy_metrics"]["bound_restored_kw"] for run in runs] == [200, 100]


@pytest.mark.parametrize(("limit_kw", "restored_kw"), [(326, 200), (318, 100)])
def test_the_margin_for_a_drawn_peak_is_that_of_the_part_built_up(limit_kw, restored_kw):
    """The highest peak, 2.5, gives 100 + 200 x 1.12 = 324 kW at minute 5, and the mean 316 kW."""
    clpu = CURVE | {"peak": {"uniform": [1.5, 2.5]}}
    assert outcome("farsighted", clpu, 1, limit_kw=limit_kw, controller={"risk": 0.01}) == (restored_kw, 0)


@pytest.mark.parametrize("strategy", ["farsighted", "rolling", "two-stage"])
@pytest.mark.parametrize("seed", some_slow([seed for seed in range(16) if is_healthy(random_system(seed))], 2))
def test_planners_restore_what_the_shorter_surge_allows_by_brute_force(strategy, seed):
    system = random_system(seed)
    system.amps = {}  # The brute force judges only kW and voltage.
    system.limit_kvar = dict.fromkeys(system.limit_kw, 1e5)
    clpu = {"peak": 3, "hold_minutes": math.inf, "build_up_minutes": 60}
    kept_for_losses = 0.02 if strategy == "two-stage" else 0  # Its first stage keeps this of a limit, surge or none.
    best_kw, _ = best_in_ac(system, peak=after(5, peak=3), tolerance=-kept_for_losses)
    scenario = system.scenario(clpu=clpu, steps=6, limits={"operations_per_step": math.inf})
    summary = restorsim.run(scenario | {"controller": {"verify_ac": True}}, strategy=strategy).summary
    assert summary["restored_kw"] >= 0.98 * best_kw
    assert summary["violations"] == 0


@pytest.mark.parametrize(("limit_kw", "helps"), [(395, True), (380, False)])
def test_a_load_waits_after_a_repair_only_if_its_growing_surge_will_fit(limit_kw, helps):
    """Two of three loads are back at minute 60. With the third, x minutes later, they would draw in kW

    200 + 126 exp(-x / 20) + 100 (2 - exp(-1 - x / 60)). That is least at about x = 70, with 392, and 398 at x = 180.
    """
    scenario = study(
        clpu=CURVE | {"hold_minutes": 0},
        faults=[{"element": "Line.A", "isolate": "element", "repair_minutes": 60}],
        network={"limits": [{"element": "Line.A", "kw": limit_kw}, {"element": "Line.B", "kw": 101}]},
        loads={"sheddable": "all"},
        steps=52,
    )
    run = restorsim.run(scenario, strategy="farsighted")
    assert run.summary["unserved_kw"] == 0
    assert (run.summary["violations"] == 0) == helps
    assert (run.outages.to_minutes.max() > 90) == helps
