"""Protection, time, cold load, DER and the interlock, against arithmetic on a lossless feeder."""

import math

import numpy as np
import pytest

import restorsim
from feeders import SWITCH, Script, study

FOREVER = float("inf")
LINE = "New Line.Lateral bus1=a3 bus2=a4 length=0.001\nNew Load.a4 bus1=a4 kV=12.47 kW=10 kvar=0"


def log(run, by):
    return [f"{row.minutes:g} {row.action} {row.element}" for row in run.actions.itertuples() if row.by == by]


def test_a_fault_between_steps_counts_from_its_own_time():
    run = restorsim.run(study(faults=[{"element": "A12", "isolate": "element", "at_minutes": 6.5}], steps=4))
    assert run.steps.unserved_kw.tolist() == [0] * 5
    assert run.summary["energy_not_served_kwh"] == pytest.approx(200 * 3.5 / 60)
    assert (run.summary["interrupted_kw"], run.actions.step[0]) == (200, 2)


def test_a_faulted_switch_takes_out_both_its_blocks():
    run = restorsim.run(study(faults=["Line.A12"]))
    assert log(run, "protection") == ["0 open Line.A", "0 open Line.A23"]
    assert (run.summary["interrupted_kw"], run.summary["restored_kw"]) == (300, 100)


def test_a_faulted_tie_trips_both_sides():
    run = restorsim.run(study(faults=["Line.Tie"]))
    assert sorted(log(run, "protection")) == ["0 open Line.A23", "0 open Line.B"]


def test_a_recloser_trips_then_recloses_after_isolation():
    extra = f"{LINE}\nNew Recloser.r MonitoredObj=Line.A"
    der = {"buses": ["a1"], "offset_fraction": 0.5, "delay_minutes": 4}
    run = restorsim.run(
        study(extra, faults=["Line.Lateral"], isolation_minutes=7, btm_der=der, steps=3), strategy="none"
    )
    assert log(run, "protection") == ["0 open Line.A", "7 open Line.A23", "7 close Line.A"]
    assert run.summary["interrupted_kw"] == 110
    assert run.summary["energy_not_served_kwh"] == pytest.approx((200 * 7 + 110 * 15) / 60)
    assert run.steps.demand_kw.tolist() == pytest.approx([100, 100, 300, 250], abs=0.01)


def test_a_momentary_trip_is_enough_to_drop_der():
    extra = f"{LINE}\nNew Recloser.r MonitoredObj=Line.A\nNew PVSystem.pv bus1=a1 kV=12.47 kVA=40 Pmpp=40"
    run = restorsim.run(study(extra, faults=[{"element": "Lateral", "at_minutes": 2}], steps=2), strategy="none")
    assert run.steps.der_kw.tolist() == pytest.approx([40, 0, 40], abs=0.01)
    assert run.events[run.events.event == "der_return"].minutes.tolist() == [7]


def test_der_stays_off_while_voltage_is_outside_the_enter_service_range():
    der = {"buses": ["a3"], "offset_fraction": 0.5, "delay_minutes": 5}
    run = restorsim.run(study("Edit Vsource.other pu=1.06", btm_der=der, limits={"max_voltage_pu": 1.1}))
    assert run.summary["restored_kw"] == 200
    assert "der_return" not in set(run.events.event)


def test_an_element_fault_takes_out_only_what_lies_beyond_and_is_re_energised_after_repair():
    run = restorsim.run(study(LINE, faults=[{"element": "Lateral", "isolate": "element", "repair_minutes": 12}]))
    assert log(run, "protection") == ["0 open Line.A23", "0 open Line.Lateral", "0 close Line.A23"]
    assert log(run, "controller") == ["15 close Line.Lateral"]
    assert run.summary["energy_not_served_kwh"] == pytest.approx(10 * 15 / 60)


def test_a_lost_source_is_closed_again_after_repair():
    run = restorsim.run(
        study(
            faults=[{"element": "Vsource.other", "repair_minutes": 10}],
            network={"limits": [{"element": "A", "kw": 310}]},
        )
    )
    assert log(run, "protection") == ["0 open Vsource.other", "0 open Line.B"]
    assert log(run, "controller") == ["10 close Line.B", "10 close Vsource.other"]


def test_cold_load_holds_then_decays():
    run = restorsim.run(study(clpu={"peak": 3, "hold_minutes": 10, "decay_minutes": 20}, steps=6))
    factors = [1 + 2 * math.exp(-max(minutes - 15, 0) / 20) for minutes in range(5, 35, 5)]
    assert run.steps.demand_kw.tolist() == pytest.approx([200] + [200 + 200 * factor for factor in factors], rel=1e-5)
    assert (run.summary["restored_kw"], run.summary["picked_up_kw"]) == (200, 600)


def test_a_short_outage_returns_warm():
    run = restorsim.run(study(clpu={"peak": 3, "min_outage_minutes": 6}, steps=1))
    assert run.summary["picked_up_kw"] == 200


@pytest.mark.parametrize(
    ("per_step", "script", "demand_kw", "moved_kw"),
    [
        (2, {"step1": ["open A23", "close Tie"]}, 400, 100),
        (1, {"step1": ["open A23"], "step2": ["close Tie"]}, 400, 100),
        (2, {"step1": ["open A23"], "step2": ["close Tie"]}, 500, 0),
        (1, {"step1": ["open A23"], "step3": ["close Tie"]}, 500, 0),
    ],
)
def test_a_transfer_stays_warm_and_a_longer_gap_does_not(per_step, script, demand_kw, moved_kw):
    keys = {"faults": [{"element": "A", "at_minutes": 999}], "clpu": {"peak": 2}, "steps": 3}
    run = restorsim.run(study(limits={"operations_per_step": per_step}, **keys), strategy=Script(**script))
    assert run.steps.demand_kw[3] == pytest.approx(demand_kw, abs=0.01)
    assert (run.summary["transferred_kw"], run.summary["interrupted_kw"]) == (moved_kw, 0)


@pytest.mark.parametrize(
    ("commands", "reason"),
    [
        (["close Line.A"], "would energise a fault"),
        (["open Line.A12"], "has failed"),
        (["close tie", "close Line.Second"], "would close a loop or join two sources"),
        (["close Tie", "open Tie", "close Tie"], "exceeds operations_per_step"),
        (["open Line.Lateral"], "is not a switch"),
        (["open Vsource.other"], "is not a switch"),
        (["close nothing"], "is not a switch"),
        (["close B"], "is already in that state"),
        (["shed b1"], "is not a sheddable load"),
        (["toggle B"], "is not an action"),
    ],
)
def test_the_interlock_refuses_logs_and_tells_the_controller(commands, reason):
    script = Script(step1=commands)
    second = f"New Line.Second bus1=a4 bus2=sa {SWITCH}\nOpen Line.Second 1"
    run = restorsim.run(study(f"{LINE}\n{second}", faults=["Line.A12"], steps=2), strategy=script)
    assert (run.actions.status.iloc[-1], run.actions.reason.iloc[-1]) == ("refused", reason)
    assert [refusal.reason for refusal in script.seen[1].refused] == [reason]


def test_a_plan_that_breaks_a_limit_is_recorded_and_not_repaired():
    run = restorsim.run(study(limit_kw=250, steps=2), strategy=Script(step1=["close Tie"]))
    assert run.violations[["step", "kind", "element", "limit", "unit"]].values.tolist() == [
        [step, "overload", "Line.B", 250, "kW"] for step in (1, 2)
    ]
    assert run.violations.value.tolist() == pytest.approx([300, 300], abs=0.01)
    assert (run.steps.violations.tolist(), run.summary["violations"]) == ([0, 1, 1], 2)


def test_a_violation_between_two_operations_of_a_step_is_recorded():
    run = restorsim.run(study(limit_kw=250, steps=1), strategy=Script(step1=["close Tie", "open A23"]))
    assert (run.violations.after.tolist(), round(run.steps.max_loading_pct[1])) == (["close Line.Tie"], 80)


@pytest.mark.parametrize(("limit_kw", "count"), [(298.6, 0), (298.4, 1)])
def test_the_tolerance_is_half_a_percent(limit_kw, count):
    assert (
        restorsim.run(study(limit_kw=limit_kw, steps=1), strategy=Script(step1=["close Tie"])).summary["violations"]
        == count
    )


def test_an_element_already_overloaded_violates_only_by_getting_worse():
    assert restorsim.run(study(limit_kw=50)).summary["violations"] == 0
    run = restorsim.run(study(limit_kw=50, steps=1), strategy=Script(step1=["close Tie"]))
    assert run.violations.limit.tolist() == pytest.approx([100], abs=0.01)


def test_ratings_can_be_given_scaled_and_turned_off():
    def overloaded(extra, **limits):
        run = restorsim.run(study(extra, steps=1, limits=limits), strategy=Script(step1=["close Tie"]))
        return set(run.violations.element)

    # 300 kW at 12.47 kV is 13.9 A through B, and 9.3 A through the tie.
    assert overloaded("") == set()
    assert overloaded("Edit Line.B normamps=13") == {"Line.B"}
    assert overloaded("Edit Line.B normamps=13", max_loading_pct=110) == set()
    assert overloaded("Edit Line.B normamps=6", max_loading_pct=FOREVER) == set()
    assert overloaded("", unrated_amps=9) == {"Line.B", "Line.Tie"}


def test_a_single_phase_tie_serves_one_phase_and_strategies_leave_it_alone():
    extra = "Edit Line.Tie phases=1 bus1=a3.1 bus2=b1.1\nOpen Line.Tie 1\nNew Load.one bus1=a3.1 phases=1 kV=7.2 kW=7"
    forced = restorsim.run(study(extra, steps=1), strategy=Script(step1=["close Tie"]))
    assert forced.summary["restored_kw"] == 7
    assert set(forced.violations[forced.violations.kind == "dead_phase"].element) == {"Load.a2", "Load.a3"}
    assert restorsim.run(study(extra)).summary["switch_operations"] == 0


def test_the_controller_reads_nothing_from_dead_loads_or_faults_to_come():
    script = Script()
    restorsim.run(study(faults=["Line.A12", {"element": "B", "at_minutes": 50}], steps=1), strategy=script)
    seen = script.seen[0]
    assert np.isnan(seen.load_kva).tolist() == [True, True, True, False]
    assert [fault.element for fault in seen.faults] == ["Line.A12"]
    with pytest.raises(ValueError, match="read-only"):
        seen.served[0] = True


def test_each_source_of_chance_has_its_own_stream():
    scenario = {"feeder": "ieee123-eight-feeder", "random_faults": {"count": 3}, "steps": 1}

    def faults(trial, **keys):
        events = restorsim.run(scenario | keys, strategy="none", trial=trial).events
        return events[events.event == "fault"].element.tolist()

    assert faults(4) == faults(4, btm_der={}, clpu={"peak": {"uniform": [1, 3]}}) != faults(5)
    assert faults(4, random_faults={"count": 4})[:3] == faults(4)


@pytest.mark.parametrize("strategy", ["none", "greedy", "rolling"])
def test_nothing_is_restored_before_isolation_so_every_strategy_meets_the_same_interruption(strategy):
    extra = "New Line.Lateral bus1=a2 bus2=a4 length=0.001\nNew Recloser.r MonitoredObj=Line.A"
    run = restorsim.run(study(extra, faults=["Lateral"], isolation_minutes=12), strategy=strategy)
    assert run.summary["interrupted_kw"] == 200
    assert log(run, "controller") == ([] if strategy == "none" else ["15 close Line.Tie"])


def test_a_shed_load_that_a_fault_then_cuts_off_counts_as_interrupted():
    faults = [{"element": "A12", "isolate": "element", "at_minutes": 7}]
    run = restorsim.run(study(faults=faults, loads={"sheddable": "all"}, steps=2), strategy=Script(step1=["shed a3"]))
    assert (run.summary["interrupted_kw"], run.summary["restored_kw"]) == (200, 0)


@pytest.mark.parametrize("strategy", ["greedy", "rolling", "safeguarded"])
@pytest.mark.parametrize("keys", [{"faults[0].at_minutes": 5}, {"clpu.min_outage_minutes": 12}])
def test_load_that_fits_only_while_warm_is_picked_up_in_time(strategy, keys):
    run = restorsim.run(study(limit_kw=310, clpu={"peak": 3}), strategy=strategy, overrides=keys)
    assert (run.summary["restored_kw"], run.summary["picked_up_kw"], run.summary["violations"]) == (200, 200, 0)
