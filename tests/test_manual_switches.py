"""Manual switches and `steps: auto`, on sa -A- a1 -A12- a2 -A23- a3 -Tie- b1 -B- sb. Times are by hand."""

import pandas as pd
import pytest

import restorsim
from feeders import Script, study

SPUR = "New Line.spur bus1=a2 bus2=x length=0.1\nNew Recloser.r monitoredobj=Line.A"
FUSED = f"{SPUR}\nNew Fuse.f monitoredobj=Line.spur\nNew Load.x bus1=x kV=12.47 kW=50"
REPLANNING = ["farsighted", "rolling", "safeguarded", "two-stage", "multi-period", "clairvoyant"]


def outage(extra=SPUR, repair=240, strategy="farsighted", **keys):
    fault = {"element": "Line.spur", "repair_minutes": repair}
    keys = {"faults": [fault], "steps": "auto", "limits": {"operations_per_step": float("inf")}} | keys
    return restorsim.run(study(extra, **keys), strategy=strategy)


def minutes_off(run):
    minutes = (run.outages.to_minutes - run.outages.from_minutes).groupby(run.outages.load).sum()
    return [minutes.get(f"Load.{bus}", 0) for bus in ("a1", "a2", "a3")]


@pytest.mark.parametrize(
    ("remote", "expected"),
    [
        ([], [60, 240, 60]),
        (["A"], [60, 240, 60]),
        (["A12"], [60, 240, 60]),
        (["A", "A12"], [0, 240, 60]),
        (["Tie"], [60, 240, 60]),
        (["A23", "Tie"], [60, 240, 5]),
        (["all"], [0, 240, 5]),
    ],
)
def test_remote_switches_restore_at_once_and_manual_ones_later(remote, expected):
    run = outage(network={"manual": "all", "remote": remote})
    assert minutes_off(run) == expected and run.summary["violations"] == 0
    assert run.steps.minutes.iloc[-1] == 240 and not run.summary["warnings"][1:]


@pytest.mark.parametrize("strategy", REPLANNING)
def test_every_strategy_waits_for_manual_switches_and_ends_as_before(strategy):
    run = outage(strategy=strategy, network={"manual": "all"}, field={"manual_minutes": 45})
    assert minutes_off(run) == [45, 240, 45] and set(run.actions.status) == {"done"}
    assert (run.actions.element.value_counts() % 2 == 0).all()


def test_one_shot_plans_again_for_manual_switches():
    assert minutes_off(outage(strategy="one-shot", network={"manual": "all"}))[2] == 60


def test_the_interlock_refuses_a_manual_switch_until_someone_is_there():
    script = Script(step11=["close Tie"], step12=["close Tie"])
    run = outage(strategy=script, network={"manual": "Tie"}, steps=13)
    own = run.actions.query("by == 'controller'")
    assert list(own.status) == ["refused", "done"] and "manual" in own.reason.iloc[0]
    assert [seen.waiting_switches for seen in script.seen[10:12]] == [{"Line.Tie"}, set()]


def test_controllers_are_told_the_mean_time_to_the_manual_switches():
    script = Script()
    outage(strategy=script, network={"manual": "all"}, field={"manual_minutes": {"uniform": [30, 50]}}, steps=1)
    assert script.seen[0].manual_at_minutes == 40


def test_a_manual_switch_never_trips():
    run = outage("New Line.spur bus1=a2 bus2=x length=0.1", network={"manual": "all"})
    assert run.actions.element[0] == "Vsource.source" and minutes_off(run) == [60, 240, 60]


def test_remote_switches_reclose_once_manual_ones_have_narrowed_the_outage():
    run = outage(
        network={"manual": "all", "remote": ["A", "A12"]}, faults=[{"element": "Line.A23", "repair_minutes": 90}]
    )
    assert minutes_off(run) == [0, 90, 90]
    spur_at_a3 = SPUR.replace("bus1=a2", "bus1=a3")
    run = outage(spur_at_a3, network={"manual": "A23"}, limits={"operations_per_step": 1})
    assert minutes_off(run) == [0, 60, 240]
    assert run.actions.query("minutes == 60")[["by", "action", "element"]].values.tolist() == [
        ["protection", "open", "Line.A23"],
        ["protection", "close", "Line.A12"],
    ]


@pytest.mark.parametrize("repair", [20, 100])
def test_a_blown_fuse_is_closed_once_its_fault_is_repaired(repair):
    run = outage(FUSED, repair, network={"manual": "fuses"})
    assert run.actions[["minutes", "by", "action"]].values.tolist() == [
        [0, "protection", "open"],
        [repair, "controller", "close"],
    ]


def test_isolation_leaves_the_fuse_of_a_dead_end_lateral_alone():
    lateral = (
        "\nNew Line.lat bus1=a2 bus2=y length=0.1\nNew Load.y bus1=y kV=12.47 kW=5\nNew Fuse.y monitoredobj=Line.lat"
    )
    assert "Line.lat" not in set(outage(SPUR + lateral).actions.element)
    assert "Line.lat" in set(
        outage(SPUR + lateral, network={"add_ties": {"name": "back", "between": ["y", "b1"]}}).actions.element
    )


def test_naming_one_pole_names_them_all():
    poles = "".join(f"\nNew Line.p{at} phases=1 bus1=a3.{at} bus2=y.{at} switch=yes" for at in (1, 2, 3))
    script = Script()
    outage(SPUR + poles, strategy=script, network={"manual": "p2"}, steps=1)
    assert script.seen[0].waiting_switches == {"Line.p1", "Line.p2", "Line.p3"}


def test_a_mistyped_switch_is_named():
    with pytest.raises(restorsim.InputError, match=r"network.manual\[0\] = A13 is not a switch"):
        outage(network={"manual": ["A13"]})


SHAPED = "New Loadshape.day npts=4 interval=1 mult=[0.5 1 0.7 0.9]\nBatchEdit Load..* daily=day"


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"clpu": {"peak": 2}, "limit_kw": 250},
        {"extra": f"{SPUR}\n{SHAPED}", "start_hour": 1, "limit_kw": 170},
        {"btm_der": {"block_fraction": 1}, "network": {"manual": "all"}},
    ],
    ids=["plain", "surge", "shapes", "der"],
)
@pytest.mark.slow
def test_auto_gives_what_playing_every_step_gives(keys):
    auto = outage(repair=900, **keys)
    fixed = outage(repair=900, **keys | {"steps": len(auto.steps) - 1})
    pd.testing.assert_frame_equal(auto.actions, fixed.actions)
    assert auto.summary["energy_not_served_kwh"] == pytest.approx(fixed.summary["energy_not_served_kwh"])
    assert list(auto.steps.step) == list(fixed.steps.step) and auto.summary["unserved_kw"] == 0
    assert list(auto.steps.demand_kw) == pytest.approx(list(fixed.steps.demand_kw), rel=0.005)


def test_a_rise_that_was_foreseen_is_relieved_as_soon_as_it_comes():
    run = outage(f"{SPUR}\n{SHAPED}", start_hour=1, limit_kw=170, steps=20)
    # B carries 100 kW until minute 30, would then carry 200 kW, and 140 kW once the shape has fallen at minute 90.
    assert set(run.violations.step) <= {6}
    assert list(run.actions.query("element == 'Line.Tie'").minutes) == [5, 30, 95]


def test_a_long_repair_is_solved_no_more_often_than_a_short_one():
    short, long = (outage(repair=minutes) for minutes in (60, 12_000))
    assert len(long.steps) == 2401 and long.loadings.step.nunique() == short.loadings.step.nunique()
    assert long.summary["energy_not_served_kwh"] == pytest.approx(100 * 200 + 100 / 12)


def test_auto_ends_three_idle_hours_after_the_last_event_and_says_what_is_off():
    run = outage(repair=float("inf"))
    assert run.steps.minutes.iloc[-1] == 185 and "100 kW is still off" in run.summary["warnings"][-1]


def test_a_users_controller_is_asked_for_three_idle_hours_and_again_at_each_event():
    script = Script()
    outage(strategy=script, repair=1000)
    assert [seen.step for seen in script.seen] == [*range(1, 37), *range(200, 237)]


def test_auto_ends_a_controller_that_never_rests():
    class Restless:
        def decide(self, seen):
            return [restorsim.Command("close" if "Line.B" in seen.open_elements else "open", "B")]

    run = outage(strategy=Restless(), repair=60, step_minutes=60)
    assert run.steps.minutes.iloc[-1] == 25 * 60 and "still acting" in run.summary["warnings"][-1]


def test_a_repair_past_the_most_steps_is_refused():
    with pytest.raises(restorsim.InputError, match="Raise step_minutes"):
        outage(repair=900_000)


@pytest.mark.slow
def test_a_campaign_takes_trials_of_different_lengths():
    scenario = study(SPUR, faults=[{"element": "spur", "repair_minutes": {"choice": [20, 50]}}], steps="auto")
    campaign = restorsim.campaign({"scenario": scenario, "trials": 6}, workers=1, out="out")
    assert campaign.summary["failed"] == 0 and campaign.curves.mean_kw.iloc[-1] == 0
    assert 0 < campaign.curves.set_index("minutes").mean_kw[45] < 100
