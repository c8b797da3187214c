"""What the search proposes, what it learns from the twin, and when it need not look again. Flows are sums of kW."""

from dataclasses import replace
from unittest.mock import Mock, patch

import numpy as np
import pytest

from moments import (
    NEVER,
    Stub,
    ac_reading,
    aimed,
    at_step,
    briefed,
    commands,
    configuration,
    faulted,
    flags,
    in_words,
    lateral,
    limits_kw,
    lines,
    marked,
    monitor,
    new_search,
    observed,
    open_in,
    reading,
    ruled,
    screen_of,
    spare,
    switched,
    task_for,
    with_a_far_section,
    with_clocks,
    with_meters,
)
from restorsim.control.belief.changes import Change
from restorsim.control.flows.switches import Switches
from restorsim.control.interface import PlannedOutage, Refusal
from restorsim.control.loop.proposer import Objection, TwinState
from restorsim.control.loop.settle import Settled
from restorsim.control.search.anchor import Anchor
from restorsim.control.search.doubted import doubted_steps
from restorsim.control.search.end_states import End
from restorsim.control.search.ordering import Ordering
from restorsim.control.search.proposer import Proposal
from restorsim.control.state import State
from restorsim.control.task.task import Purpose


def limited(kw):
    """B carries 100 kW. The tie would add 100 kW for a3, and 100 kW for a2."""
    return observed(network=limits_kw(B=kw))


def with_a_store():
    return observed(network=limits_kw(B=150) | {"storage": [{"name": "s", "bus": "b1", "kw": 1, "capacity_kwh": 1}]})


def scaled(seen, factor):
    return replace(seen, load_kva=seen.load_kva * np.array([1, 1, 1, factor]))


def proposer_for(task, search=None, **settings):
    return (search or new_search(**settings)).proposer(task, np.ones_like(task.owed))


def course_of(proposer):
    plan = proposer.propose()
    return plan and [open_in(proposer.screen, one) for one in plan.course]


def plan_through(proposer, *opened):
    screen = proposer.screen
    course = tuple(configuration(screen, one) for one in opened)
    return Proposal(course, screen.switches.state(screen.seen, course[0]))


def objection_after(command=None, seen=None, kw=None):
    """To the solve after a command on the way or, if B's kW are given, to the end state."""
    if kw is None:
        return Objection("no", 1, TwinState(seen and reading(seen), 0, command and commands(command)[0]))
    state = TwinState(reading(seen, B=kw), 0, command and commands(command)[0])
    return Objection("no", 1, state, ((monitor(seen, "B"), kw, seen.briefing.allowed[-1]),))


def test_an_idle_search_rests_until_the_network_the_meters_the_aims_or_the_demand_change():
    search = new_search()
    seen = limited(150)
    assert not search.is_idle_for(task_for(seen))
    search.remember_outcome(task_for(seen), [])
    later = at_step(seen, 2)
    assert search.is_idle_for(task_for(later, Change.TAPS))
    assert search.is_idle_for(task_for(with_clocks(scaled(later, 1.002), 60, False)))
    for task in (
        task_for(later, Change.METERS),
        task_for(later, Change.SWITCHES),
        task_for(scaled(later, 1.003)),
        task_for(replace(later, load_forecast=np.array([1, 1, 0.5, 0.5]))),
        task_for(with_clocks(later, 60, marked(seen, "B"))),
        aimed(task_for(later), worth=np.array([100, 100, 100, 200])),
    ):
        assert not search.is_idle_for(task)
    assert search.is_idle_for(task_for(replace(later, load_forecast=np.array([1, 1, 1, 1, 0.5]))))
    search.remember_outcome(task_for(seen), commands("close Tie"))
    assert not search.is_idle_for(task_for(later))


def test_a_search_with_a_store_is_never_idle_and_may_gain_with_all_load_on():
    search = new_search()
    task = task_for(switched(with_a_store(), "A12"))
    search.remember_outcome(task, [])
    assert not search.is_idle_for(task)
    assert search.may_gain(task)


def test_nothing_is_to_be_gained_once_all_load_is_on_in_full():
    all_on = switched(limited(310), "A12")
    assert not new_search().may_gain(task_for(all_on))
    assert new_search().may_gain(task_for(replace(all_on, part_shares={1: 0.5})))


def test_a_search_that_missed_is_made_again_once_demand_has_fallen_by_half_of_the_miss():
    """a3 is 50 kW too much for B."""
    search = new_search()
    task = task_for(limited(150))
    proposer = proposer_for(task, search)
    assert course_of(proposer) == ["Tie"]
    assert proposer.nearest_miss_kva == pytest.approx(50, abs=0.1)
    search.follow(proposer, None)
    search.remember_miss(task)
    later = at_step(task.seen, 2)
    assert not search.may_gain(task_for(scaled(later, 0.8), Change.METERS))
    assert search.may_gain(task_for(scaled(later, 0.7)))
    assert search.may_gain(task_for(later, Change.SWITCHES))
    assert search.may_gain(task_for(with_meters(later, "a2")))
    for forecast, gains in (([1, 1, 0.5, 0.5], True), ([1, 1, 1, 1, 0.5], False)):
        assert search.may_gain(task_for(replace(later, load_forecast=np.array(forecast)))) == gains


def under_way():
    """With one operation a step, A23 has been opened at step 1, and the tie is to be closed for a3 at step 2."""
    search = new_search()
    seen = briefed(limited(210), operations_per_step=1)
    proposer = proposer_for(task_for(seen), search)
    plan = proposer.propose()
    assert [open_in(proposer.screen, one) for one in plan.course] == ["A23 Tie", "A23"]
    search.follow(proposer, Settled(plan, proposer.first_step(plan)))
    return search, at_step(switched(seen, "A12 A23 Tie"), 2)


def test_the_rest_of_a_course_is_kept_for_the_next_step_and_a_search_with_one_is_not_idle():
    search, seen = under_way()
    first = task_for(at_step(seen, 1))
    assert search.has_steps_to_come(first.seen) and search.has_steps_to_come(seen, steps_ago=1)
    assert not search.has_steps_to_come(seen)
    search.remember_outcome(first, [])
    assert not search.is_idle_for(first)
    proposer = proposer_for(task_for(seen, Change.SWITCHES), search)
    assert search.has_steps_to_come(seen, steps_ago=1)
    plan = proposer.propose()
    assert in_words(proposer.first_step(plan)) == "close Tie"
    search.follow(proposer, Settled(plan, []))
    assert not search.has_steps_to_come(seen)


@pytest.mark.parametrize("why", ["event", "refusal", "late", "elsewhere", "nothing settled"])
def test_a_course_is_dropped_when_things_are_not_as_it_expects(why):
    search, seen = under_way()
    tasks = {
        "event": task_for(seen, Change.LOCKS),
        "refusal": task_for(replace(seen, refused=(Refusal(commands("open A")[0], "stuck"),))),
        "late": task_for(at_step(seen, 3)),
        "elsewhere": task_for(switched(seen, "A12 Tie")),
    }
    proposer = proposer_for(tasks.get(why, task_for(seen)), search)
    if why == "nothing settled":
        search.follow(proposer, None)
    assert not search.has_steps_to_come(at_step(seen, 1))


def test_a_course_is_followed_only_while_all_of_it_has_room_and_its_next_step_is_allowed():
    def next_course(*opened, limit_kw=310, per_step=2):
        proposer = proposer_for(task_for(briefed(limited(limit_kw), operations_per_step=per_step)))
        proposer._leads.course = plan_through(proposer, *opened).course
        return course_of(proposer)

    assert next_course("A23 Tie", "A23", "") == ["A23 Tie", "A23", ""]
    assert next_course("A23 Tie", "A23", "", limit_kw=210) == ["A23"]
    assert next_course("A23", "", per_step=1) == [""]


def test_the_patience_of_a_search_is_the_less_the_less_has_changed():
    search = new_search()

    def patience(step, *just_now, **fields):
        return proposer_for(task_for(at_step(limited(150), step), *just_now, **fields), search)._patience

    assert [patience(1), patience(2), patience(3, Change.SWITCHES), patience(3, Change.SWITCHES)] == [14, 3, 6, 3]
    assert [patience(4, Change.FAULTS, purpose=Purpose.RELIEVE), patience(5, Change.SWITCHES), patience(6)] == [
        14,
        14,
        3,
    ]
    clearing = replace(task_for(limited(150)).aims, outages_to_clear=(PlannedOutage("Line.A23", 50, 45),))
    assert patience(6, aims=clearing) == 14
    search.expect_other_ends()
    assert patience(6) == 6
    proposer = proposer_for(task_for(limited(150)))
    halved = [proposer.propose() and proposer._patience for _ in range(3)]
    assert halved == [7, 3, 3]


@pytest.mark.parametrize(
    ("per_step", "steps", "left", "purpose", "most"),
    [(2, 48, NEVER, "RESTORE", 16), (10, 48, NEVER, "RESTORE", 30), (2, 3, NEVER, "RESTORE", 6),
     (2, 48, 5, "RESTORE", 5), (4, 48, NEVER, "RELIEVE", 4), (4, 48, 3, "RELIEVE", 3)],
)  # fmt: skip
def test_an_end_state_has_sixteen_operations_or_a_windows_and_a_relief_one_steps(per_step, steps, left, purpose, most):
    seen = replace(briefed(limited(150), operations_per_step=per_step, steps=steps), operations_left=left)
    assert proposer_for(task_for(seen, purpose=Purpose[purpose]))._scope.most_operations == most


def test_the_switches_and_the_ends_found_are_kept_for_as_long_as_the_same_switches_can_be_used():
    search = new_search()
    first = proposer_for(task_for(limited(210)), search)
    first.propose()
    again = proposer_for(task_for(at_step(limited(210), 2)), search)
    assert again.screen.switches is first.screen.switches
    assert open_in(again.screen, again._leads.ends[-1]) == "A23"
    stuck = proposer_for(task_for(replace(at_step(limited(210), 3), stuck_switches=lines("A23"))), search)
    assert not stuck._leads.ends
    assert course_of(stuck) == ["Tie"]


def test_a_plan_counts_through_the_planned_outage_or_until_the_repair_and_the_surge_after_it():
    outages = (PlannedOutage("Line.A23", 20, 45),)
    assert screen_of(aimed(task_for(limited(150)), outages_to_clear=outages)).costs.counted_steps == 12
    seen = observed(network=limits_kw(A=450), clpu={"peak": 2, "min_outage_minutes": 0})
    seen = briefed(faulted(seen, A12=65), planning_hold_minutes=20, planning_decay_minutes=15)
    assert screen_of(task_for(seen)).costs.counted_steps == 12 + (20 + 2 * 15) / 5


@pytest.mark.parametrize(("limit_kw", "later", "gains"), [(150, 0.7, True), (150, 0.8, False), (310, 0.5, False)])
def test_lighter_demand_is_a_gain_only_if_more_load_then_fits(limit_kw, later, gains):
    task = task_for(replace(limited(limit_kw), load_forecast=np.array([1, 1, later, later])))
    assert new_search().gains_later(task, ~task.seen.served, [2]) == gains


class CountingTwin:
    """It reads B's kW as given, and counts how often it is asked."""

    def __init__(self, kw=100):
        self.kw = kw
        self.solves = 0

    def task(self, seen, *just_now):
        def read():
            self.solves += 1
            return ac_reading(seen, B=self.kw)

        return task_for(seen, *just_now, read_present=read)


def solves_again(vary, *just_now, step=2, kw=100, seen=None):
    search = new_search()
    twin = CountingTwin(kw)
    seen = seen or limited(150)
    everyone = np.ones_like(seen.served)
    assert search.anchor(twin.task(seen), everyone).read.max() == kw
    search.anchor(twin.task(at_step(vary(seen), step), *just_now), everyone)
    return twin.solves == 2


def test_the_twin_solves_the_present_state_again_only_if_it_may_now_break_a_limit():
    assert not solves_again(lambda seen: seen)
    assert not solves_again(lambda seen: scaled(seen, 0.5))
    assert not solves_again(lambda seen: with_clocks(scaled(seen, 1.002), 60, False))
    assert not solves_again(lambda seen: scaled(seen, 1.1), step=1)
    assert not solves_again(lambda seen: seen, kw=150.75)
    assert solves_again(lambda seen: scaled(seen, 1.003))
    assert solves_again(lambda seen: seen, kw=151)
    assert solves_again(lambda seen: seen, Change.RATINGS)
    assert solves_again(lambda seen: seen, seen=with_a_store())
    assert solves_again(lambda seen: with_clocks(seen, 60, marked(seen, "B")))
    assert solves_again(lambda seen: switched(seen, "A12 A23 Tie"), step=1)
    assert solves_again(lambda seen: replace(seen, stuck_switches=lines("A23")), step=1)


def test_the_growing_surge_of_a_load_that_is_still_dark_needs_no_new_solve():
    seen = observed(network=limits_kw(B=150), clpu={"peak": 2, "build_up_minutes": 60, "min_outage_minutes": 0})
    assert not solves_again(lambda seen: replace(seen, outage_minutes=seen.outage_minutes * 2), seen=seen)


@pytest.mark.parametrize(("ac_kw", "course"), [(100, [""]), (120, ["A23"])])
def test_the_sweep_is_shifted_to_what_the_twin_reads(ac_kw, course):
    assert course_of(proposer_for(CountingTwin(ac_kw).task(limited(310)))) == course


def test_the_sweeps_bounds_are_eased_to_the_solve_except_for_a_limit_that_is_to_be_mended():
    task = CountingTwin(300).task(switched(limited(210), "A12"))
    search = new_search()
    for _ in range(2):
        assert proposer_for(task, search).screen.bounds[-1] == pytest.approx(300 + 1.05 / 2)
    mending = replace(task, bounds=task.bounds.mending(marked(task.seen, "B")))
    assert proposer_for(mending, search).screen.bounds[-1] == pytest.approx(210, abs=0.05)


@pytest.mark.parametrize(("was_solved", "meters", "solves"), [(True, "", 1), (False, "", 2), (True, "a2", 2)])
def test_the_twins_solve_of_a_settled_step_anchors_the_next_unless_meters_were_set(was_solved, meters, solves):
    search = new_search()
    twin = CountingTwin()
    seen = with_meters(limited(310), meters)
    proposer = proposer_for(aimed(twin.task(seen), is_flexible=flags(seen, meters)), search)
    plan = proposer.propose()
    before = twin.solves
    search.follow(proposer, Settled(plan, [], TwinState(reading(seen, B=300), 0) if was_solved else None))
    closed = replace(switched(seen, "A12"), load_kva=np.full(4, 100 + 0j), leg_volts=np.full(12, 12470 / 3**0.5))
    search.anchor(twin.task(at_step(closed, 2), Change.SWITCHES), np.ones(4, dtype=bool))
    assert 1 + twin.solves - before == solves


def doubted(seen, **aims):
    return [in_words(step) for step in doubted_steps(screen_of(aimed(task_for(seen), **aims)))]


@pytest.mark.parametrize(("limit_kw", "expected"), [(310, []), (290, ["close Tie"]), (245, ["close Tie"]), (235, [])])
def test_the_twin_is_asked_about_a_closing_that_the_sweep_fails_by_at_most_30_percent_of_its_load(limit_kw, expected):
    assert doubted(limited(limit_kw)) == expected


def test_of_two_near_misses_the_nearer_is_doubted():
    for kw, tie in ((195, "Spare"), (185, "Tie")):
        assert doubted(observed(spare("Spare", "a2"), network=limits_kw(B=290, Spare=kw))) == [f"close {tie}"]


def test_no_closing_is_doubted_that_does_not_pay_or_whose_load_meters_or_a_profile_would_change():
    """200 kW for 52 steps are 867 kWh. The last five pay for no operation, which leaves 783 kWh."""
    seen = limited(290)
    assert doubted(seen, operation_kwh=770)
    assert not doubted(seen, operation_kwh=790)
    assert not doubted(seen, is_flexible=flags(seen, "a1"))
    assert not doubted(replace(seen, load_forecast=np.ones(3)))


def test_a_doubted_closing_is_offered_once_until_the_network_changes():
    search = new_search()
    task = task_for(limited(290))
    assert search.doubted(task).propose() is None
    proposer_for(task, search)
    assert [bool(search.doubted(task).propose()) for _ in range(2)] == [True, False]
    assert search.doubted(task_for(at_step(task.seen, 2), Change.SWITCHES)).propose()


def relief_task(seen, stays_on="a1 b1", kw=300):
    task = aimed(CountingTwin(kw).task(seen), stays_on=flags(seen, stays_on))
    return replace(task, purpose=Purpose.RELIEVE, bounds=task.bounds.mending(marked(seen, "B")))


def test_a_relief_drops_the_least_load_that_may_go_and_then_the_next_least():
    proposer = proposer_for(relief_task(switched(limited(210), "A12")))
    assert course_of(proposer) == ["A23"]
    proposer.learn(plan_through(proposer, "A12 A23"), objection_after("open A23"))
    assert course_of(proposer) == ["Tie"]
    assert course_of(proposer_for(relief_task(switched(limited(210), "A12"), "a1 a2 a3 b1"))) is None


def test_a_relief_that_changes_no_switch_is_not_offered_again_once_rejected():
    proposer = proposer_for(relief_task(switched(limited(310), "A12"), "a1 a2 a3 b1"))
    assert course_of(proposer) == [""]
    proposer.learn(plan_through(proposer, "A12"), objection_after())
    assert course_of(proposer) is None


def test_a_rejected_step_is_not_proposed_again_but_doing_nothing_always_may_be():
    proposer = proposer_for(task_for(briefed(limited(310), steps=1)))
    for opened in ("", "A23", "Tie", "Tie"):
        proposer._leads.course = plan_through(proposer, opened).course
        assert course_of(proposer) == [opened]
        assert not proposer._set_points.is_given_up or opened == "Tie"
        proposer.learn(plan_through(proposer, opened), objection_after("close Tie"))
        assert not proposer._leads.course
        assert opened == "Tie" or course_of(proposer) != [opened]
    assert proposer._set_points.is_given_up


def test_the_sweep_learns_from_an_end_state_that_the_twin_reads_higher():
    """The twin reads 420 kW for the sweep's 300, so a3 alone would be 320 kW."""
    seen = limited(310)
    proposer = proposer_for(task_for(seen))
    proposer.learn(proposer.propose(), objection_after("close Tie", seen, kw=420))
    assert course_of(proposer) == ["Tie"]


def test_meters_make_room_before_the_switching_is_blamed():
    seen = with_meters(limited(250), "a2 a3")
    proposer = proposer_for(aimed(task_for(seen), is_flexible=flags(seen, "a2 a3")))
    plan = proposer.propose()
    proposer.learn(plan, objection_after("close Tie", seen, kw=260))
    again = proposer.propose()
    assert again.course == plan.course
    assert again.state.meter_shares(4)[1:3].sum() == pytest.approx(1.4, abs=0.01)


def test_an_opening_that_fails_on_the_way_is_put_later_and_only_a_second_failure_blames_the_step():
    seen = limited(210)
    proposer = proposer_for(task_for(seen))
    plan = proposer.propose()
    proposer.learn(plan, objection_after("open A23", seen))
    assert proposer._is_allowed(plan.course[0])
    assert course_of(proposer) == ["Tie"]
    proposer.learn(plan, objection_after("open A23", seen))
    assert not proposer._is_allowed(plan.course[0])
    for objection in (objection_after("close Tie", seen), objection_after("open A23", seen, kw=211)):
        proposer = proposer_for(task_for(seen))
        proposer.learn(plan, objection)
        assert not proposer._is_allowed(plan.course[0]) and not proposer._not_first


def test_the_first_plan_is_tried_whatever_its_search_has_cost_and_no_other_is():
    proposer = proposer_for(task_for(limited(310)))
    proposer._leads.course = plan_through(proposer, "").course
    proposer._effort.work_left = 0
    assert [course_of(proposer), course_of(proposer)] == [[""], None]


@pytest.mark.parametrize(("window", "steps", "opened"), [(3, 48, "A23"), (2, 48, "Tie"), (3, 2, "Tie")])
def test_load_that_fits_only_later_counts_if_that_is_within_the_window_and_the_run(window, steps, opened):
    seen = replace(briefed(limited(150), steps=steps), load_forecast=np.array([1, 1, 0.7, 0.7]))
    course = course_of(proposer_for(task_for(seen), window=window))
    assert (course[-1], len(course)) == (opened, 3 if opened == "A23" else 1)


def test_openings_alone_are_no_end_of_a_restoration():
    proposer = proposer_for(task_for(limited(310)))
    ends = {opened: configuration(proposer.screen, opened) for opened in ("Tie", "A23 Tie", "A23")}
    assert [opened for opened, end in ends.items() if proposer._may_be_an_end(end)] == ["Tie", "A23"]


def chained():
    """B feeds b1 and far, and is full. The dark 200 kW fit once far is passed on to a third source."""
    return observed(lateral("far", "b1", 200) + spare("Spare", "far"), network=limits_kw(B=310, Spare=210))


@pytest.mark.parametrize(("max_tier", "end"), [(None, "far"), (2, "far"), (1, "Spare Tie")])
def test_live_load_is_moved_only_within_the_tier_that_is_allowed(max_tier, end):
    assert course_of(proposer_for(task_for(chained()), max_tier=max_tier))[-1] == end


def test_dark_load_is_picked_up_at_any_tier():
    assert course_of(proposer_for(task_for(limited(310)), max_tier=1)) == [""]


def test_a_step_fits_if_it_has_the_operations_or_is_one_switch_or_a_closed_transition():
    def fits(seen, opened):
        proposer = proposer_for(task_for(briefed(seen, operations_per_step=1)))
        return proposer._fits_now(configuration(proposer.screen, opened))

    assert fits(limited(310), "")
    assert not fits(limited(310), "A23")
    on_the_tie = switched(faulted(limited(310)), "A12")
    assert not fits(on_the_tie, "Tie")
    assert fits(ruled(on_the_tie, parallel_ties=lines("Tie")), "Tie")
    assert not fits(replace(observed(network={"disconnects": ["Tie"]}), operations_left=2), "")


def test_an_end_whose_meters_would_let_no_more_through_is_given_up():
    """The sweep has the meters fill B's 50 kW of room, but each load returns whole, at 200 kW."""
    seen = observed(
        network=limits_kw(B=150),
        loads={"sheddable": "all"},
        clpu={"peak": 2, "hold_minutes": NEVER, "min_outage_minutes": 0},
    )
    assert course_of(proposer_for(aimed(task_for(seen), is_flexible=~seen.served))) == ["Tie"]
    warm = with_meters(limited(150), "a2 a3")
    assert course_of(proposer_for(aimed(task_for(warm), is_flexible=~seen.served))) == [""]


def test_a_route_that_protection_does_not_reach_is_ruled_out_and_not_proposed_again():
    proposer = proposer_for(task_for(with_a_far_section()))
    plan = proposer.propose()
    proposer._leads.course = plan.course
    assert open_in(proposer.screen, plan.course[-1]) == "" and proposer.rules_out(plan)
    assert not proposer._leads.course and not proposer._is_allowed(plan.course[-1])
    proposer._effort.work_left = 0
    plan = proposer.propose()
    assert open_in(proposer.screen, plan.course[-1]) == "Tie" and not proposer.rules_out(plan)


def test_a_plan_that_leaves_a_load_without_its_phases_is_ruled_out_with_the_tie_that_does_so():
    proposer = proposer_for(task_for(limited(310)))
    plan = proposer.propose()
    proposer._leads.course = plan.course
    proposer.screen.feeds_wrong_phases = lambda one: one == plan.course[0]
    assert proposer.rules_out(plan)
    assert not proposer._leads.course
    assert course_of(proposer)[0] == "A23"


def test_a_tie_that_would_carry_nothing_in_such_a_plan_is_not_operated_again_but_the_others_are():
    proposer = proposer_for(task_for(switched(limited(310), "A12 A23 Tie")))
    proposer.screen.feeds_wrong_phases = lambda _: True
    assert proposer.rules_out(plan_through(proposer, "Tie"))
    assert [proposer._is_allowed(configuration(proposer.screen, opened)) for opened in ("", "A23")] == [False, True]


def test_no_closing_is_doubted_that_leaves_a_load_without_its_phases_or_is_unsound():
    screen = screen_of(task_for(limited(290)))
    screen.feeds_wrong_phases = lambda _: True
    assert not doubted_steps(screen)
    screen = screen_of(task_for(limited(290)))
    evaluate = screen.evaluate
    screen.evaluate = lambda *given: replace(evaluate(*given), is_sound=np.array([True, False]))
    assert not doubted_steps(screen)


@pytest.mark.parametrize(("power_flow", "is_corrected"), [("corrected", True), ("plain", False)])
def test_the_sweep_is_corrected_as_the_settings_say(power_flow, is_corrected):
    with patch("restorsim.control.search.search.Switches", wraps=Switches) as made:
        proposer_for(task_for(limited(310)), power_flow=power_flow)
    assert made.call_args.args[-1] == is_corrected


def test_the_sweep_forgets_where_it_was_anchored_only_when_switches_have_moved():
    search = new_search()
    limits = proposer_for(task_for(limited(310)), search).screen.switches.limits
    limits.forget_where_anchored = Mock()
    for step, just_now in ((2, Change.METERS), (3, Change.SWITCHES)):
        proposer_for(task_for(at_step(limited(310), step), just_now), search)
        assert limits.forget_where_anchored.called == (just_now is Change.SWITCHES)


def test_the_sweep_is_anchored_again_to_the_tighter_bounds_of_a_relief():
    search = new_search()
    task = relief_task(switched(limited(210), "A12"))
    limits = proposer_for(task, search).screen.switches.limits
    limits.anchor = Mock()
    proposer_for(task, search)
    _, values, bounds = limits.anchor.call_args.args
    assert (values[-1], bounds[-1]) == pytest.approx((300, 210), abs=0.05)


def test_the_present_state_is_solved_again_if_the_sweep_shows_a_limit_broken():
    network = {"limits": [{"element": "Line.B", "kvar": 100}]}
    seen = observed("New Capacitor.bank bus1=b1 kV=12.47 kvar=400 states=[0]", network=network)
    assert solves_again(lambda seen: replace(seen, capacitor_fractions=np.ones(1)), seen=seen, kw=1)


def test_the_solve_of_a_coming_state_is_for_demand_without_its_der_and_holds_once_its_controls_are_set():
    twin = CountingTwin()
    task = twin.task(observed(network=limits_kw(B=310), btm_der={"buses": ["b1"], "offset_fraction": 0.5}))
    screen = screen_of(replace(task, read_present=lambda: None))
    anchor = Anchor()
    with_controls = replace(State.of(task.seen), taps=((0, 1.0),), capacitors=((0, 1.0),))
    for opened, b1_kw in (("Tie", 50), ("", 100)):
        anchor.hold(screen, configuration(screen, opened), with_controls, None)
        assert anchor._drawn_kw[3] == pytest.approx(b1_kw, abs=0.1)
    anchor.screen_for(task, screen.switches, screen.costs)
    assert twin.solves == 0


def test_where_load_that_must_stay_on_has_no_room_there_is_no_plan_and_no_later_gain():
    task = aimed(
        task_for(replace(limited(150), load_forecast=np.array([1, 1, 1, 1, 0.4]))), stays_on=np.ones(4, dtype=bool)
    )
    assert course_of(proposer_for(task)) is None
    assert not new_search().gains_later(task, ~task.seen.served, [4])


@pytest.mark.parametrize(
    ("interrupts", "rejected", "expected"),
    [(False, "Tie far", ["Spare Tie"]), (True, "Tie far", ["Spare Tie far", "Spare far", "far"]),
     (True, "Spare", ["Spare Tie far", "Tie far", "far"])],
)  # fmt: skip
def test_load_is_interrupted_for_a_swap_only_if_that_is_allowed_and_no_other_order_gets_there(
    interrupts, rejected, expected
):
    seen = replace(briefed(chained(), operations_per_step=1), stuck_switches=lines("A23"))
    proposer = proposer_for(task_for(seen), interrupt_for_swaps=interrupts)
    proposer.learn(plan_through(proposer, rejected), objection_after())
    assert course_of(proposer) == expected
    assert proposer._may_be_an_end(configuration(proposer.screen, "far")) == interrupts


def test_the_search_is_asked_for_other_ends_only_if_no_order_reaches_the_first():
    for limit_kw in (150, 310):
        proposer = proposer_for(task_for(limited(limit_kw)))
        proposer._ends = Mock(wraps=proposer._ends)
        proposer.propose()
        assert proposer._ends.call_count == 1


def test_a_course_whose_next_step_has_been_rejected_is_not_followed():
    proposer = proposer_for(task_for(limited(310)))
    plan = plan_through(proposer, "A23", "")
    proposer.learn(plan, objection_after())
    proposer._leads.course = plan.course
    assert course_of(proposer) == [""]


def test_a_relief_must_fit_in_this_step_and_a_restoration_need_not():
    seen = briefed(limited(310), operations_per_step=1)
    for task, may_end in ((task_for(seen), True), (relief_task(seen), False)):
        proposer = proposer_for(task)
        assert proposer._may_be_an_end(configuration(proposer.screen, "A23")) == may_end


@pytest.mark.parametrize(("earlier", "is_allowed"), [("into B", False), ("a longer chain elsewhere", True)])
def test_a_transfer_may_not_lengthen_the_chain_past_the_tier_but_may_leave_a_longer_one(earlier, is_allowed):
    seen = chained()
    bank_b = int(seen.supply.bank[seen.network.shunts.bus[3]])
    transfers = {(90, bank_b)} if earlier == "into B" else {(90, 91), (91, 92)}
    proposer = proposer_for(task_for(replace(seen, transfers=frozenset(transfers))), max_tier=2)
    assert proposer._is_allowed(configuration(proposer.screen, "far")) == is_allowed


def serves_no_more(seen, later=(), flexible="a2 a3", **meters):
    """If the tie alone fed a2 and a3, and the meters were set so."""
    proposer = proposer_for(aimed(task_for(seen), is_flexible=flags(seen, flexible)))
    opened = lines("A12").union(seen.network.formers)
    proposer._set_points = Stub(for_steps=lambda _: (State(opened, **meters), later))
    end = End(proposer.screen.switches.configuration(opened), 1, 0, 0, 0)
    is_dropped = not proposer._that_serve_more([end])
    assert proposer._may_be_an_end(end.configuration) != is_dropped
    return is_dropped


def test_an_end_that_lets_no_more_through_now_is_kept_for_a_later_pickup_a_transfer_or_to_stop_an_island():
    seen = limited(150)
    both = frozenset({1, 2})
    assert serves_no_more(seen, shed=both)
    assert not serves_no_more(seen, shed=both, later=commands("pick_up a2"))
    assert not serves_no_more(seen, shed=both, flexible="")
    assert not serves_no_more(replace(seen, in_transfer=flags(seen, "a2")), shed=both)
    assert not serves_no_more(replace(seen, part_shares={3: 0.5}), shed=both)
    with_a_unit = observed(network={"grid_forming": [{"name": "unit", "bus": "a3", "kw": 300}]})
    assert serves_no_more(with_a_unit, shed=both)
    assert not serves_no_more(replace(with_a_unit, open_elements=lines("A12 Tie")), shed=both)


def test_no_order_that_interrupts_load_is_sought_once_the_best_end_is_reached():
    with patch.object(Ordering, "look_toward", autospec=True, side_effect=Ordering.look_toward) as looked:
        assert course_of(proposer_for(task_for(limited(310)), interrupt_for_swaps=True)) == [""]
    assert looked.call_count == 1


def test_meters_are_not_asked_to_make_room_for_a_failure_on_the_way():
    seen = with_meters(limited(250), "a2 a3")
    proposer = proposer_for(aimed(task_for(seen), is_flexible=flags(seen, "a2 a3")))
    plan = proposer.propose()
    proposer.learn(plan, objection_after("close Tie", seen))
    assert not proposer._is_allowed(plan.course[0])
