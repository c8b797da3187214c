"""What a limit allows a plan, what its clock lets it count on, and what a plan costs. All by arithmetic."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from moments import (
    NEVER,
    REGULATED,
    Stub,
    ac_reading,
    briefed,
    faulted,
    marked,
    monitor,
    observed,
    rated,
    reading,
    repaired,
    ruled,
    screen_of,
    task_for,
    with_clocks,
)
from restorsim.control.interface import PlannedOutage
from restorsim.control.search.after_repair import steps_after_repair
from restorsim.control.task import bounds as limits
from restorsim.control.task.bounds import Bounds, SurgeRoom
from restorsim.control.task.clock import TimeInHand
from restorsim.control.task.costs import Costs, operation_cost_kw, operation_cost_kwh
from restorsim.network.flows.site_limits import ARC_POWERS
from restorsim.scenario.keys.controller_keys import Controller


def at_b(values):
    return values[monitor(rated(), "B")]


def amps(value):
    return reading(rated(), B=value)


def bounds_of_b(standing=None, healthy=100):
    """B's limit is 100 A, or its healthy current where that is more. Its tolerance is 0.5 A."""
    allowed = np.where(marked(rated(), "B"), healthy, rated().briefing.allowed)
    return Bounds(rated().briefing.monitors, allowed, None if standing is None else amps(standing))


@pytest.mark.parametrize(("allowed", "expected"), [(180, 180), (200, 199), (NEVER, NEVER)])
def test_no_plan_comes_within_a_tolerance_of_a_trip_unless_the_pickup_is_left_out(allowed, expected):
    seen = briefed(rated(), allowed=np.where(marked(rated(), "A"), allowed, rated().briefing.allowed))
    assert Bounds.of(seen).allowed[monitor(seen, "A")] == approx(expected)


def test_a_device_that_does_not_trip_on_load_may_be_planned_up_to_its_limit():
    seen = observed("New Recloser.A MonitoredObj=Line.A PhaseTrip=200", network={"trip_on_load": False})
    seen = briefed(seen, allowed=np.where(marked(seen, "A"), 200, seen.briefing.allowed))
    assert Bounds.of(seen).allowed[monitor(seen, "A")] == 200


def test_the_emergency_limit_is_the_limit_if_the_repair_comes_in_time_and_else_room_for_a_surge():
    in_time = Bounds.of(with_clocks(faulted(rated(), A12=30), 60, False))
    assert at_b(in_time.allowed) == 130 and in_time.surge_room is None
    too_late = Bounds.of(with_clocks(faulted(rated(), A12=300), 60, False))
    assert (at_b(too_late.allowed), at_b(too_late.surge_room.room), too_late.surge_room.steps) == (100, 30, 12)
    assert at_b(too_late.for_a_moment().allowed) == 130 and too_late.for_a_moment().surge_room is None
    assert len({bounds.in_force() for bounds in (in_time, too_late, Bounds.of(rated()))}) == 3


def test_a_monitor_whose_time_is_used_up_has_no_room_for_a_surge():
    bounds = Bounds.of(with_clocks(rated(), np.where(marked(rated(), "B"), 0, 60), False))
    assert at_b(bounds.surge_room.room) == 0
    assert bounds.surge_room.room[monitor(rated(), "A23")] == 20


def test_a_limit_that_is_eased_past_the_emergency_limit_is_not_lowered_to_it():
    seen = briefed(rated(), allowed=bounds_of_b(healthy=140).allowed)
    assert at_b(Bounds.of(with_clocks(faulted(seen, A12=30), 60, False)).allowed) == 140


@pytest.mark.parametrize(("later", "counted"), [(None, 90), (80, 90), (105, 105), (125, 120)])
def test_a_surge_counts_by_what_is_left_of_it_but_only_within_its_room(later, counted):
    assert SurgeRoom(30, 1).counted(120, later) == counted


@pytest.mark.parametrize(
    ("standing", "value", "counted"),
    [(None, 90, 90), (None, 130, 100), (None, 131, 131), (90, 120, 100), (110, 120, 120)],
)
def test_a_parallel_may_use_the_emergency_limit_of_a_line_that_was_within_its_bound(standing, value, counted):
    assert at_b(bounds_of_b(standing).counted_in_a_parallel(amps(value))) == counted


def test_an_emergency_begins_a_tolerance_past_the_rating_and_past_the_healthy_current():
    assert [at_b(bounds_of_b().is_emergency(amps(value))) for value in (130.5, 130.6)] == [False, True]
    assert [at_b(bounds_of_b().is_emergency(amps(value), amps(150))) for value in (150, 151)] == [False, True]
    assert at_b(bounds_of_b(healthy=140).emergencies()) == 140


@pytest.mark.parametrize(("now", "may_stay"), [(170, 150), (150, 130), (140, 130)])
def test_no_load_is_cut_off_for_the_part_of_an_emergency_that_is_a_surge(now, may_stay):
    emergency = bounds_of_b().emergency(amps(now), amps(150), None)
    assert (emergency.monitors == marked(rated(), "B")).all()
    assert at_b(emergency.bounds.starting_from(amps(now)).in_the_sweep()) == approx(may_stay)
    assert emergency.bounds.allowed[monitor(rated(), "A23")] == 40


def test_a_surge_alone_is_no_emergency():
    assert bounds_of_b().emergency(amps(170), amps(120), None) is None


def test_a_device_is_at_its_pickup_from_that_very_current_unless_it_is_left_out():
    seen = rated()
    bounds = Bounds.of(seen)
    assert [bounds.is_at_pickup(reading(seen, A=value)).any() for value in (199, 200)] == [False, True]
    left_out = replace(bounds, allowed=np.where(marked(seen, "A"), NEVER, bounds.allowed))
    assert not left_out.is_at_pickup(reading(seen, A=300)).any()


@pytest.mark.parametrize(
    ("standing", "most"),
    [(None, 100.25), (90, 100.25), (100.1, 100.35), (100.4, 100.495), (100.5, 100.5), (110, 110.25)],
)
def test_a_step_has_half_a_tolerance_of_slack_that_never_makes_a_violation(standing, most):
    assert at_b(bounds_of_b(standing).in_ac()) == approx(most)


def test_bounds_are_kept_by_a_solution_that_passes_none():
    solves = (ac_reading(rated(), B=100.25), ac_reading(rated(), B=100.3), None)
    assert [bounds_of_b().are_kept_by(solve) for solve in solves] == [True, False, False]


@pytest.mark.parametrize(("standing", "value", "then"), [(110, 90, 100), (110, 105, 110), (100.4, 90, 100.4)])
def test_a_violation_that_one_operation_ends_may_not_be_brought_back_by_the_next(standing, value, then):
    assert at_b(bounds_of_b(standing).after_reading(amps(value)).standing) == then
    assert bounds_of_b().after_reading(amps(value)).standing is None


@pytest.mark.parametrize(
    ("standing", "healthy", "aim"), [(None, 100, 100.01), (100, 100, 100.01), (90, 105, 105.25), (110, 100, 110.25)]
)
def test_the_sweep_aims_at_the_limit_itself_unless_that_is_passed_already(standing, healthy, aim):
    assert at_b(bounds_of_b(standing, healthy).in_the_sweep()) == approx(aim)


def test_only_the_limits_that_are_to_be_mended_lose_their_easing():
    bounds = Bounds.of(rated()).starting_from(reading(rated(), B=110, A23=50)).mending(marked(rated(), "B"))
    assert bounds.in_the_sweep()[marked(rated(), "A23 B")] == approx([50.1, 100.01])


@pytest.mark.parametrize(
    ("now", "healthy", "bound"),
    [(90, 100, 100), (100, 100, 100), (90, 105, 105.25), (100.1, 100, 100.35), (100.4, 100, 100.5), (110, 100, 100)],
)
def test_the_linear_flow_is_eased_only_within_the_tolerance(now, healthy, bound):
    assert at_b(bounds_of_b(healthy=healthy).in_the_linear_flow(amps(now))) == approx(bound + 0.0005, abs=1e-6)


def test_a_breach_is_measured_in_tolerances_unless_it_is_excused():
    assert at_b(bounds_of_b(110).breaches()) == approx(20)
    assert at_b(bounds_of_b(110).excusing(marked(rated(), "B")).breaches()) == 0
    assert not bounds_of_b().breaches().any()


@pytest.mark.parametrize(("held", "tolerance_pu"), [((), 0.00625), ((0,), 0.001)])
def test_a_voltage_within_a_tap_of_its_limit_is_left_to_a_regulator_that_is_free(held, tolerance_pu):
    seen = replace(observed(REGULATED), manual_taps=frozenset(held))
    values = reading(seen)
    values[0] = -0.945
    assert Bounds.of(seen).starting_from(values).breaches()[0] == approx(0.005 / tolerance_pu)


def test_a_planning_flows_broken_limits_only_may_not_get_worse():
    monitors = Stub(tolerances=np.full(4, 2.0))
    found = limits.no_worse_than(np.full(4, 100), np.array([90, 100, 110, 110]), monitors, np.array([1, 1, 1, 0]) > 0)
    assert found.tolist() == [100, 100, 111, 100]


def test_margins_never_put_the_present_state_past_a_bound():
    assert limits.less_margins(np.full(3, 100), 10, np.array([50, 95, 120])).tolist() == [90, 95, 100]


def test_set_points_aim_a_fifth_of_a_tolerance_inside_and_further_after_an_objection():
    monitors = Stub(tolerances=np.full(2, 5.0))
    bounds = np.full(2, 100.0)
    assert limits.for_set_points(bounds, 3, monitors).tolist() == [96, 96]
    assert limits.after_an_objection(bounds, [(1, 108, 102)], monitors).tolist() == [100, 93]
    assert limits.for_a_plan_under_way(bounds, monitors).tolist() == [102.5, 102.5]


@pytest.mark.parametrize(
    ("repairs", "is_in_time"),
    [({"A12": 60}, True), ({"A12": 61}, False), ({"A12": 5}, False), ({"A12": 6}, True), ({"A12": NEVER}, False),
     ({"A12": 30, "A23": 90}, False), ({"A12": 30, "A23": 0}, False), ({"A12": 30, "A23": NEVER}, False)],
)  # fmt: skip
def test_a_clock_must_outlast_the_last_repair_by_a_step_and_none_may_be_overdue(repairs, is_in_time):
    """It is minute 5, and the clock has twelve whole steps."""
    time = TimeInHand.of(with_clocks(faulted(rated(), **repairs), 64, False))
    assert (at_b(time.until_repair), at_b(time.until_demand_falls)) == (is_in_time, not is_in_time)


@pytest.mark.parametrize(("minutes", "is_in_time"), [(30, True), (60, False)])
def test_a_planned_outage_that_is_near_counts_as_a_fault_for_the_clock(minutes, is_in_time):
    seen = briefed(repaired(rated(), "Tie"), planned_outages=(PlannedOutage("Line.A12", 20, minutes),))
    assert at_b(TimeInHand.of(with_clocks(seen, 60, False)).until_repair) == is_in_time


@pytest.mark.parametrize(
    ("opened", "minutes_left", "is_running", "may_go_on"),
    [("A12", 5, True, True), ("Tie", 5, True, False), ("A12", 4, True, False), ("A12", 5, False, False)],
)
def test_after_the_last_repair_only_a_running_clock_may_go_on_until_the_return(
    opened, minutes_left, is_running, may_go_on
):
    seen = with_clocks(repaired(rated(), opened), minutes_left, is_running)
    assert at_b(TimeInHand.of(seen).until_repair) == may_go_on


def test_a_surge_must_be_over_when_the_first_running_clock_ends():
    seen = rated()
    minutes_left = 120 - 90 * marked(seen, "B") - 100 * marked(seen, "A23") - 60 * marked(seen, "A")
    time = TimeInHand.of(with_clocks(seen, minutes_left, marked(seen, "A B")))
    assert time.steps == 6
    assert (time.until_demand_falls == ~marked(seen, "A23")).all()
    assert TimeInHand.of(with_clocks(seen, minutes_left, False)).steps == 24


@pytest.mark.parametrize(("cost_kw", "stated_kwh", "kwh"), [(120, None, 10), (120, 7, 7), (0, None, 0.02 / 12)])
def test_an_operation_costs_its_kw_for_a_step_unless_stated_and_is_never_free(cost_kw, stated_kwh, kwh):
    briefing = ruled(observed(), operation_cost_kwh=stated_kwh).briefing
    assert operation_cost_kwh(Controller(switching_cost_kw=cost_kw), briefing) == approx(kwh)


@pytest.mark.parametrize(
    ("repairs", "steps", "looks_past", "hours"),
    [({"A12": 35, "A23": 65}, 48, False, 1), ({"A12": 0}, 48, False, 1 / 12), ({"A12": 125}, 13, False, 1),
     ({"A12": 125}, 13, True, 2), ({"A12": NEVER}, 13, True, 3), ({}, 49, True, 4)],
)  # fmt: skip
def test_a_stated_cost_is_spread_over_the_time_in_which_it_can_pay(repairs, steps, looks_past, hours):
    seen = briefed(faulted(observed(), **repairs), steps=steps)
    assert operation_cost_kw(Controller(switching_cost_kw=9), seen) == 9
    seen = ruled(seen, operation_cost_kwh=6, looks_past_the_run=looks_past)
    assert operation_cost_kw(Controller(), seen) == approx(6 / hours)


def costs_until(seen, steps_to_own_route, steps_after_repair=0):
    horizon = Stub(seen=seen, steps_to_own_route=lambda: np.array(steps_to_own_route, dtype=float))
    return Costs.until_repaired(horizon, 2, steps_after_repair)


def test_a_plan_counts_until_the_last_load_that_is_off_is_expected_back():
    costs = costs_until(observed(), [30, 4, 10, 0], steps_after_repair=2)
    assert (costs.counted_hours, costs.operation_kwh) == approx((1, 2))
    assert costs.outage_shares.tolist() == [1, 0.5, 1, 1]
    assert [costs.hours_after(steps) for steps in (6, 20)] == approx([0.5, 1 / 12])


def test_a_load_that_is_served_in_part_is_off_for_the_costs():
    assert costs_until(replace(observed(), part_shares={0: 0.5}), [30, 4, 10, 0]).counted_steps == 30


@pytest.mark.parametrize(("steps", "paying"), [(11, 10), (1, 1)])
def test_load_that_waits_for_room_counts_five_steps_past_the_run_which_pay_for_no_operation(steps, paying):
    rules = replace(observed().briefing.switching_rules, blink_minutes=60)
    costs = costs_until(briefed(observed(), steps=steps, switching_rules=rules), [0, 0, 0, 0])
    assert costs.counted_steps == paying + 5
    assert (costs.blink_hours, costs.operation_kwh) == approx(((paying + 5) / paying, 2 * (paying + 5) / paying))


def test_planned_outages_count_from_now_until_the_last_ends():
    outages = [PlannedOutage("Line.A", 20, 105), PlannedOutage("Line.B", 30, 10)]
    assert Costs.through(outages, observed(), 1).counted_hours == approx(2)


def wait_after_repair(limit_kw=450, hold_minutes=20, vary=lambda seen: faulted(seen, A12=60), peak=2):
    """a2 and a3 return at 400 kW, which puts 500 kW on A."""
    seen = observed(
        network={"limits": [{"element": "Line.A", "kw": limit_kw}]}, clpu={"peak": 2, "min_outage_minutes": 0}
    )
    seen = briefed(seen, planning_peak=peak, planning_hold_minutes=hold_minutes, planning_decay_minutes=15)
    return steps_after_repair(task_for(vary(seen)))


def test_load_that_will_not_fit_after_its_repair_waits_the_hold_and_two_decays_up_to_three_hours():
    assert wait_after_repair() == (20 + 2 * 15) / 5
    assert wait_after_repair(hold_minutes=NEVER) == 180 / 5
    assert wait_after_repair(vary=lambda seen: faulted(seen, A12=60, A23=NEVER)) == 10


def test_no_wait_is_expected_if_all_fits_or_has_no_surge_or_no_repair():
    assert wait_after_repair(limit_kw=510) == 0
    assert wait_after_repair(peak=1) == 0
    assert wait_after_repair(vary=lambda seen: seen) == 0


def test_the_sweeps_ceilings_are_raised_to_a_states_own_readings_and_margins_and_its_error():
    screen = screen_of(task_for(observed(limit_kw=300)))
    flows = screen.flows_as_sent(screen.present, screen.seen.shares)
    raised = limits.kept_by(Stub(at_least=lambda trees, readings: readings), flows, 3)
    assert raised[1:, ARC_POWERS.start].max() == approx(3 + 100 * 1.0002, abs=0.005)


def test_with_no_load_off_a_plan_counts_to_the_end_of_the_run_and_five_steps_more():
    assert costs_until(repaired(observed(), "Tie"), [3, 3, 3, 3]).counted_steps == 47 + 5


def test_a_clock_that_has_run_out_does_not_take_the_others_room_for_a_surge():
    is_b = marked(rated(), "B")
    assert TimeInHand.of(with_clocks(rated(), 60 * ~is_b, is_b)).steps == 12
