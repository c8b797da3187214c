"""Each of the operator's rules alone: the task that it sets, and what the record and the emergencies tell it."""

from dataclasses import replace

import numpy as np
import pytest

from moments import (
    NEVER,
    REGULATED,
    Stub,
    ac_reading,
    aimed,
    at_step,
    briefed,
    commands,
    faulted,
    flags,
    in_words,
    lines,
    marked,
    named,
    observed,
    rated,
    reading,
    repaired,
    ruled,
    switched,
    task_for,
    with_clocks,
    with_meters,
    with_peak,
)
from restorsim.control import rules
from restorsim.control.belief.changes import Change
from restorsim.control.belief.outage_record import OutageRecord
from restorsim.control.emergencies import Emergencies, blocks_for, releases_for
from restorsim.control.interface import PlannedOutage
from restorsim.control.loop.proposer import Objection, TwinState
from restorsim.control.loop.settle import Settled
from restorsim.control.task.task import Purpose, Verdict
from restorsim.control.way_back.normal_state import NormalState

ALL = "a1 a2 a3 b1"


def record_of(seen, **loads):
    record = OutageRecord(seen)
    for field, names in loads.items():
        setattr(record, field, flags(seen, names))
    return record


def tell(record, seen, tripped=""):
    record.take_event(seen, NormalState(seen).supply.load_live, flags(seen, tripped))
    record.follow(seen)
    return record


def after_the_fault():
    return tell(OutageRecord(rated()), rated())


def with_priorities(seen, *priorities):
    return briefed(seen, priorities=np.array(priorities, dtype=float))


def test_load_is_owed_from_the_step_before_its_repair_is_seen_and_waits_three_hours():
    record = after_the_fault()
    assert (named(rated(), record.was_off), record.owed.any(), record.has_had_a_repair) == ("a2 a3", False, False)
    assert record.steps_to_wait(rated()) == 35
    seen = at_step(repaired(rated()), 5)
    tell(record, seen)
    assert (named(seen, record.owed), record.has_had_a_repair) == ("a2 a3", True)
    assert [record.steps_to_wait(at_step(seen, step)) for step in (5, 40, 41)] == [35, 0, -1]


def test_a_later_repair_does_not_lengthen_the_wait_of_load_that_is_owed():
    both = switched(faulted(rated(), A12=20, A23=50), "A12 A23 Tie")
    record = tell(tell(OutageRecord(both), both), at_step(faulted(both, A23=50), 5))
    assert named(both, record.owed) == "a2"
    last = at_step(faulted(both), 11)
    assert tell(record, last).steps_to_wait(last) == (20 + 180 - 55) / 5
    record.follow(switched(last, "Tie"))
    assert record.steps_to_wait(last) == 35
    assert named(both, record.was_off) == "a2 a3"


def test_a_second_fault_is_no_repair():
    record = tell(after_the_fault(), at_step(switched(faulted(rated(), A12=NEVER, B=NEVER), "A12 B Tie"), 5), "b1")
    assert (record.has_had_a_repair, record.last_repair_minutes, record.owed.any()) == (False, 0, False)


def test_a_fault_that_came_and_went_between_two_steps_counts_as_a_repair():
    seen = at_step(switched(rated(), "A12 B Tie"), 5)
    record = tell(after_the_fault(), seen, tripped="b1")
    assert (record.has_had_a_repair, record.last_repair_minutes, named(seen, record.owed)) == (True, 20, "b1")


def test_load_whose_route_never_failed_is_owed_only_once_no_fault_stands():
    seen = switched(rated(), "A12 Tie", shed="b1")
    assert not tell(OutageRecord(seen), seen).owed.any()
    record = tell(OutageRecord(seen), at_step(repaired(seen, "Tie", shed="b1"), 5))
    assert (named(seen, record.owed), record.last_repair_minutes, record.has_had_a_repair) == ("b1", 20, False)


def test_load_that_is_served_in_part_has_been_off_and_load_in_a_transfer_has_not():
    record = OutageRecord(rated())
    record.follow(replace(rated(), part_shares={0: 0.5}, in_transfer=flags(rated(), "a3")))
    assert named(rated(), record.was_off) == "a1 a2"


def test_an_accepted_limit_outlasts_a_repair_but_not_a_new_fault_and_an_emergency_outlasts_neither():
    record = after_the_fault()
    record.accepted_limits = marked(rated(), "B")
    record.take_emergency(marked(rated(), "B"), flags(rated(), "b1"))
    record.take_emergency(marked(rated(), "A"), flags(rated(), "a1"))
    tell(record, rated())
    assert (record.limits_in_emergency.sum(), record.accepted_limits.sum()) == (2, 1)
    assert named(rated(), record.cut_off_in_emergency) == "a1 b1"
    tell(record, repaired(rated()))
    assert (record.limits_in_emergency.sum(), record.cut_off_in_emergency.sum(), record.accepted_limits.sum()) == (
        0,
        0,
        1,
    )
    assert not tell(record, rated()).accepted_limits.any()


def test_forced_load_must_stay_on_until_its_route_fails_again():
    record = after_the_fault()
    record.keep_on()
    assert not record.must_stay.any()
    tell(record, repaired(rated())).keep_on()
    assert named(rated(), record.must_stay) == "a2 a3"
    assert named(rated(), tell(record, switched(faulted(rated(), A23=NEVER), "A23 Tie")).must_stay) == "a2"


def test_an_accepted_limit_is_not_excused_while_load_that_waits_for_its_repair_is_on_by_another_route():
    record = after_the_fault()
    record.accepted_limits = marked(rated(), "B")
    assert record.excused_limits(rated()).sum() == 1
    assert not record.excused_limits(switched(rated(), "A12")).any()
    assert tell(record, repaired(rated(), "A12")).excused_limits(repaired(rated(), "A12")).sum() == 1


def test_owed_load_always_counts_and_comes_first_in_its_last_three_steps_while_a_fault_stands():
    seen = with_priorities(switched(faulted(rated(), A12=20, A23=NEVER), "A12 A23 Tie"), 0.5, 0, 0, 4)
    record = tell(OutageRecord(seen), seen)
    seen = faulted(seen, A23=NEVER)
    tell(record, at_step(seen, 5))
    assert record.weights(at_step(seen, 36)).tolist() == [0.5, 0.5, 0, 4]
    assert record.weights(at_step(seen, 37)).tolist() == [0.5, 500, 0, 4]
    assert tell(record, at_step(faulted(seen), 6)).weights(at_step(faulted(seen), 45)).tolist() == [0.5, 0.5, 0.5, 4]


def shape_of(task):
    """Its purpose, whether it accepts a breach, and whether it may block a device for that."""
    assert task.is_cautious and not task.tells_rejections
    return task.purpose.name, bool(task.breach_reason), task.may_block


def test_each_task_of_the_way_back_accepts_a_breach_only_where_its_rule_says_so():
    task = task_for(observed())
    assert shape_of(rules.leave_no_phase_dead(task)) == ("NORMALISE", True, False)
    assert shape_of(rules.finish_the_transfer(task)) == ("MOVE_BACK", True, True)
    assert shape_of(rules.make_room(task)) == ("MOVE_BACK", False, False)
    assert shape_of(rules.end_as_before(task)) == ("NORMALISE", False, False)
    assert shape_of(rules.end_as_before_whatever_it_breaks(task)) == ("NORMALISE", True, False)
    assert shape_of(rules.doubt_the_planning_flow(task)) == ("RESTORE", False, False)
    assert rules.end_as_before(task).verdict is Verdict.LASTING_STEP


@pytest.mark.parametrize(
    ("is_due", "stages", "why"),
    [(True, ["PICK_UP_NOW"], "wait after the repair is over"), (False, ["PICK_UP", "ENERGISE"], "no longer help")],
)
def test_load_that_is_due_has_no_time_for_steps_that_pick_nothing_up(is_due, stages, why):
    task = task_for(observed())
    assert [shape_of(one) for one in rules.back_in_stages(task, is_due)] == [(one, False, False) for one in stages]
    forced = list(rules.back_whatever_it_breaks(task, is_due))
    assert [shape_of(one) for one in forced] == [(stages[0], True, True), ("MOVE_BACK", True, True)]
    assert why in forced[0].breach_reason


@pytest.mark.parametrize("blink_minutes", [0, 0.5])
def test_the_way_back_avoids_a_blink_only_if_that_costs_something(blink_minutes):
    task = task_for(ruled(observed(), blink_minutes=blink_minutes))
    assert rules.make_room(task).prefers_no_blink == bool(blink_minutes)


def test_all_is_brought_back_at_once_only_if_all_the_dark_load_is_owed():
    assert rules.all_back_at_once(task_for(observed(), owed="a2 a3")).purpose is Purpose.ALL_BACK
    assert rules.all_back_at_once(task_for(observed(), owed="a2")) is None
    assert rules.all_back_at_once(task_for(repaired(observed(), "Tie"))) is None


@pytest.mark.parametrize(
    ("opened", "owed", "steps", "helps"),
    [("A12", "b1", 6, True), ("A12", "b1", 5, False), ("A12 Tie", "b1", 6, False), ("A12", "a1", 6, False)],
)
def test_a_repair_makes_room_if_it_comes_in_time_and_others_load_is_on_the_same_substation(opened, owed, steps, helps):
    seen = switched(faulted(observed(), A12=35, A23=NEVER), opened, shed=owed)
    normal = Stub(supply=seen.network.supply(lines("A12 Tie")))
    assert rules.repair_would_make_room(task_for(seen, owed=owed), normal, steps) == helps


@pytest.mark.parametrize(
    ("owed", "peak", "part_shares", "follows"),
    [("b1", 1, {}, True), ("a2", 1, {}, False), ("b1", 2, {}, False), ("b1", 2, {3: 0.5}, True)],
)
def test_a_meter_follows_any_room_if_it_has_supply_and_its_load_may_come_in_part(owed, peak, part_shares, follows):
    seen = replace(with_peak(observed(), peak), part_shares=part_shares)
    assert rules.meters_follow_any_room(task_for(seen, owed=owed)) == follows


def test_the_question_of_lighter_demand_is_about_the_end_state_under_that_demand():
    seen = replace(observed(), load_forecast=np.array([1, 1, 0.5, 0.5]))
    asked = rules.one_load_at_lighter_demand(task_for(seen), [2])
    assert (asked.purpose, asked.verdict) == (Purpose.PICK_UP_ONE, Verdict.END_STATE)
    assert asked.twin_demand.kva.real == pytest.approx([50] * 4, abs=0.1)
    assert asked.twin_demand.moved.kva.real == pytest.approx([50] * 4, abs=0.1)


def test_load_is_worth_its_weighted_kw_if_it_is_on_or_counted():
    seen = with_priorities(observed(), 1, 2, 3, 4)
    task = task_for(seen, owed="a2")
    record = OutageRecord(seen)
    assert rules.lose_the_least(task, record).aims.worth.tolist() == [100, 200, 300, 400]
    assert rules.lose_the_least(task, record, flags(seen, "a3")).aims.worth.tolist() == [100, 0, 300, 400]
    assert rules.owed_load_alone(task, record).aims.worth.tolist() == [100, 100, 0, 100]


def reliefs(record=None, **amps):
    seen = switched(rated(), "A12")
    task = aimed(task_for(seen), is_flexible=flags(seen, "a1"), may_curtail=flags(seen, "a2"))
    present = ac_reading(seen, **amps)
    present.counted[0] = -0.948 if len(amps) > 1 else -1
    return list(rules.keep_the_limits(task, record or OutageRecord(seen), present))


def test_relief_is_sought_for_all_violations_then_for_the_worst_ones_kind_then_for_the_worst():
    everything, currents, worst = (task.bounds.to_mend for task in reliefs(B=110, A23=41))
    assert everything.sum() == 3 and everything[0]
    assert (currents == marked(rated(), "B A23")).all()
    assert (worst == marked(rated(), "B")).all()
    assert [len(reliefs(B=amps)) for amps in (100.5, 100.6)] == [0, 1]
    assert not list(rules.keep_the_limits(task_for(rated()), OutageRecord(rated()), None))


def test_relief_may_drop_only_load_that_has_been_off_and_was_neither_forced_on_nor_cut_for_an_emergency():
    (task,) = reliefs(record_of(rated(), was_off="a2 a3 b1", must_stay="a3", cut_off_in_emergency="b1"), B=110)
    assert task.purpose is Purpose.RELIEVE
    assert (named(rated(), task.aims.stays_on), named(rated(), task.aims.is_flexible)) == ("a1 a3 b1", "a1 a2")


def test_an_emergency_may_cut_off_any_load_that_was_not_forced_on_and_load_of_no_priority_first():
    seen = with_meters(with_priorities(switched(rated(), "A12 A23 Tie"), 0, 0, 0.4, 2), "a1 a2 b1")
    task = task_for(seen)
    emergency = task.bounds.emergency(reading(seen, B=150), reading(seen, B=150), None)
    asked = rules.end_the_emergency(task, record_of(seen, must_stay="a3 b1"), emergency)
    assert asked.purpose is Purpose.RELIEVE and asked.bounds is emergency.bounds
    assert asked.aims.worth.tolist() == [20, 0, 40, 200]
    aims = asked.aims
    assert [named(seen, one) for one in (aims.stays_on, aims.is_flexible, aims.may_curtail)] == ["b1", "a1", "a1"]


@pytest.mark.parametrize(
    ("state", "history", "expected"),
    [
        ("dark", {}, "is_flexible"),
        ("in transfer", {}, ""),
        ("no meter", {"was_off": "a2"}, ""),
        ("on", {}, "may_give_way"),
        ("on", {"was_off": "a2"}, "is_flexible may_curtail"),
        ("with a surge", {"was_off": "a2"}, "may_curtail"),
        ("in part, with a surge", {"was_off": "a2"}, "is_flexible may_curtail"),
        ("on", {"was_off": "a2", "must_stay": "a2"}, ""),
        ("dark", {"cut_off_in_emergency": "a2"}, ""),
    ],
)
def test_what_a_meter_may_do_follows_from_its_loads_past(state, history, expected):
    dark = with_meters(observed(), "a2")
    on = switched(dark, "A12")
    seen = {
        "dark": dark,
        "in transfer": replace(dark, in_transfer=flags(dark, "a2")),
        "no meter": with_meters(on, ""),
        "on": on,
        "with a surge": with_peak(on, 2),
        "in part, with a surge": replace(with_peak(on, 2), part_shares={1: 0.5}),
    }[state]
    aims = rules.lose_the_least(task_for(seen), record_of(seen, **history)).aims
    assert [one for one in ("is_flexible", "may_curtail", "may_give_way") if getattr(aims, one)[1]] == expected.split()


@pytest.mark.parametrize(("repair_minutes", "owed", "counts"), [(240, "", True), (241, "", False), (241, "a2", True)])
def test_the_way_back_counts_if_load_is_owed_or_a_repair_is_expected_within_the_run(repair_minutes, owed, counts):
    seen = faulted(observed(), A12=repair_minutes, A23=NEVER)
    assert rules.lose_the_least(task_for(seen, owed=owed), OutageRecord(seen)).aims.counts_the_way_back == counts


def test_before_planned_work_all_live_load_is_worth_moving_at_the_least_cost_of_switching():
    outage = PlannedOutage("Line.A", 20, 60)
    seen = briefed(with_priorities(observed(), 0, 1, 1, 2), planned_outages=(outage,))
    aims = rules.clear_for_work(task_for(seen)).aims
    assert (aims.worth.tolist(), aims.outages_to_clear) == ([1, 0, 0, 200], (outage,))
    assert aims.operation_kwh == pytest.approx(0.02 / 12)


def test_healthy_load_gives_way_only_to_dark_load_of_a_higher_priority():
    def shedding(*priorities, may_give_way="a1 b1"):
        seen = with_priorities(observed(), *priorities)
        task = aimed(task_for(seen), may_give_way=flags(seen, may_give_way), is_flexible=flags(seen, "a2"))
        return rules.shed_for_a_higher_priority(task)

    aims = shedding(1, 3, 2, 3).aims
    assert (named(observed(), aims.is_flexible), aims.worth.tolist()) == ("a1 a2", [100, 300, 0, 300])
    assert shedding(1, 1, 1, 5) is None
    assert shedding(1, 3, 2, 3, may_give_way="b1") is None


def test_the_normal_state_is_judged_against_what_the_present_one_breaks():
    seen = repaired(rated(), "A12")
    asked = rules.normal_state_is_no_worse(task_for(seen, present=ac_reading(seen, B=110)), NormalState(seen))
    assert (asked.seen.open_elements, asked.verdict) == (lines("Tie"), Verdict.END_STATE)
    assert asked.bounds.standing.max() == 110


def emergencies(supposed=None, healthy=0):
    """The twin reads `healthy` amps on B in the normal state, and `supposed` in any other, or has no solution."""

    def read(seen, step, demand):
        amps = healthy if seen.open_elements == lines("Tie") else supposed
        return None if amps is None else reading(seen, B=amps)

    return Emergencies(Stub(read=read))


def forced(**amps):
    breach = Objection("too much", 1, TwinState(None, 0), highest=reading(rated(), **amps)) if amps else None
    return Settled(None, commands("close Tie"), breach=breach)


def carrying(amps, step=2):
    """B carries only b1, at this current."""
    return replace(at_step(rated(), step), load_kva=np.array([100, np.nan, np.nan, amps * 12.47 * 3**0.5]) + 0j)


def test_the_twin_is_asked_about_an_emergency_only_near_one_and_under_a_fault_or_while_a_clock_runs():
    assert emergencies().may_need_relief(task_for(carrying(120)))
    assert not emergencies().may_need_relief(task_for(carrying(115)))
    assert not emergencies().may_need_relief(task_for(faulted(carrying(120))))
    assert emergencies().may_need_relief(task_for(with_clocks(carrying(10), 60, marked(rated(), "B"))))
    assert not emergencies().may_need_relief(task_for(with_clocks(carrying(10), 60, False)))


def test_under_steady_demand_a_state_that_was_clear_is_not_looked_at_again_until_it_changes():
    watch = emergencies()
    assert not watch.may_need_relief(task_for(carrying(10)))
    later = carrying(120, step=3)
    assert not watch.may_need_relief(task_for(later))
    assert watch.may_need_relief(task_for(later, Change.METERS))
    assert watch.may_need_relief(task_for(later, Change.SWITCHES))
    assert watch.may_need_relief(task_for(replace(later, load_forecast=np.ones(3))))


@pytest.mark.parametrize(
    ("now", "at_rest", "healthy", "stands"),
    [(150, 150, 0, True), (150, 120, 0, False), (150, 150, 150, False), (120, 150, 0, False), (150, None, 0, False)],
)
def test_an_emergency_stands_if_it_is_neither_a_surge_nor_there_with_no_fault(now, at_rest, healthy, stands):
    present = ac_reading(rated(), B=now)
    watch = emergencies(at_rest, healthy)
    assert bool(watch.standing(task_for(rated()), present)) == stands
    assert watch.standing(task_for(faulted(rated())), present) is None
    assert watch.standing(task_for(rated()), None) is None


def test_the_healthy_case_has_every_meter_tap_and_capacitor_as_normal():
    by_hand = frozenset({0})
    seen = switched(observed(REGULATED + "Edit Line.B normamps=100"), "A12 Tie", shed="a1")
    seen = replace(seen, part_shares={3: 0.5}, taps=np.array([1.05]), capacitor_fractions=np.ones(1))
    seen = replace(seen, manual_taps=by_hand, manual_capacitors=by_hand)
    asked = []
    watch = Emergencies(Stub(read=lambda state, *_: asked.append(state) or reading(seen, B=500)))
    watch.standing(task_for(seen), ac_reading(seen, B=500))
    healthy = asked[-1]
    assert (healthy.shares.min(), healthy.taps[0], healthy.capacitor_fractions[0]) == (1, 1, 0)
    assert not (healthy.manual_taps or healthy.manual_capacitors)


@pytest.mark.parametrize(
    ("now", "after", "healthy", "is_caused"),
    [(50, 150, 0, True), (50, 120, 0, False), (50, 150, 150, False), (150, 150.25, 0, False)],
)
def test_a_fault_is_to_blame_for_a_forced_step_that_makes_an_emergency_or_a_worse_one(now, after, healthy, is_caused):
    present = ac_reading(rated(), B=now)
    watch = emergencies(healthy=healthy)
    assert watch.is_caused_by_a_fault(task_for(rated(), present=present), forced(B=after)) == is_caused
    assert not watch.is_caused_by_a_fault(task_for(faulted(rated()), present=present), forced(B=after))
    assert not watch.is_caused_by_a_fault(task_for(rated(), present=present), forced())


@pytest.mark.parametrize(
    ("now", "later", "waits"),
    [({"B": 200}, 189, True), ({"B": 200}, 190, False), ({"B": 125}, 50, False), ({"A": 200}, 0, True),
     ({"A": 195}, 0, False), ({"B": 200}, None, False), ({}, 0, False), ({"B": 200, "A": 200}, 189, True),
     ({"B": 200, "A": 200}, 195, False)],
)  # fmt: skip
def test_only_a_grave_breach_waits_and_only_to_be_five_percent_smaller(now, later, waits):
    task = task_for(rated())
    assert emergencies(later).would_be_smaller(task, forced(**now), [3]) == waits
    assert not emergencies(later).would_be_smaller(task, forced(**now), [])


def test_a_device_is_blocked_once_for_a_breach_of_its_own_limit():
    task = task_for(rated())
    assert in_words(blocks_for(task, forced(A=185))) == "block A"
    assert not blocks_for(task, forced(A=175, B=200))
    assert not blocks_for(task, forced())
    assert not blocks_for(task_for(replace(rated(), blocked=lines("A"))), forced(A=185))


@pytest.mark.parametrize(
    ("amps", "step", "expected"),
    [(170, "open Tie", "release A"), (185, "", ""), (170, "open A12, close Tie", ""), (170, "pick_up a2", "")],
)
def test_a_device_is_released_once_it_is_under_its_limit_unless_the_step_adds_load(amps, step, expected):
    task = task_for(replace(rated(), blocked=lines("A")), present=ac_reading(rated(), A=amps))
    assert in_words(releases_for(task, commands(step))) == expected


def test_a_repair_makes_no_room_on_a_substation_that_carries_only_its_own_load_or_guests_that_are_shed():
    for fault, opened, shed, owed in (("A23", "A23 Tie", "a2", "a2"), ("A12", "A12", "a2 a3 b1", "b1")):
        seen = switched(faulted(observed(), **{fault: 35}), opened, shed)
        assert not rules.repair_would_make_room(task_for(seen, owed=owed), NormalState(seen), 6)


def test_where_a_voltage_is_the_worst_violation_the_currents_are_left_out_of_the_second_try():
    _, voltages = reliefs(B=100.6, A23=0)
    assert np.flatnonzero(voltages.bounds.to_mend).tolist() == [0]


def test_relief_need_not_bring_back_forced_load_that_is_off_and_an_emergency_sheds_only_at_meters():
    task = task_for(rated())
    record = record_of(rated(), was_off="a2 a3", must_stay="a2")
    (relief,) = rules.keep_the_limits(task, record, ac_reading(rated(), B=110))
    assert named(rated(), relief.aims.stays_on) == "a1 b1"
    assert not rules.end_the_emergency(task, record, Stub(bounds=None)).aims.may_curtail.any()


def test_only_load_that_has_been_off_becomes_due():
    seen = switched(faulted(rated(), A23=NEVER), "A23")
    record = tell(OutageRecord(rated()), switched(rated(), "A12"))
    assert tell(record, seen).weights(at_step(seen, 40)).tolist() == [1, 1, 1, 1]


def test_no_device_is_blocked_where_none_trips_on_load():
    seen = observed("New Recloser.A MonitoredObj=Line.A PhaseTrip=200", network={"trip_on_load": False})
    breach = Objection("too much", 1, TwinState(None, 0), highest=reading(seen, A=300))
    assert not blocks_for(task_for(seen), Settled(None, [], breach=breach))


def test_the_twin_is_not_asked_what_to_release_while_nothing_is_blocked():
    assert not releases_for(task_for(rated(), read_present=lambda: pytest.fail("it takes a solve")), [])


def with_der():
    """b1 draws 100 kW, of which its own DER gives half until a break in supply."""
    return observed("Edit Line.B normamps=100 emergamps=130", btm_der={"buses": ["b1"], "offset_fraction": 0.5})


def test_a_forced_step_is_supposed_later_without_the_der_that_it_trips():
    demands = []
    breach = Objection("too much", 1, TwinState(None, 0), highest=reading(with_der(), B=200))
    watch = Emergencies(Stub(read=lambda seen, step, demand: demands.append(demand)))
    watch.would_be_smaller(task_for(with_der()), Settled(None, [], breach=breach), [3])
    assert (demands[0].kva[3].real, demands[0].after_a_break.kva[3].real) == pytest.approx((50, 100), abs=0.1)


def test_with_a_generator_a_state_that_was_clear_is_looked_at_again_in_every_step():
    seen = observed("Edit Line.B normamps=100 emergamps=130\nNew Generator.g bus1=a1 kV=12.47 kW=10")
    watch = emergencies()
    assert not watch.may_need_relief(task_for(seen))
    assert watch.may_need_relief(task_for(replace(at_step(seen, 2), load_kva=seen.load_kva * 30)))
