"""The search's moves, its choice of end states and its order of switching, on feeders small enough to do by hand."""

from dataclasses import replace
from functools import cache
from unittest.mock import Mock

import numpy as np
import pytest
from pytest import approx

from feeders import SWITCH
from moments import (
    NEVER,
    REGULATED,
    Stub,
    aimed,
    briefed,
    configuration,
    faulted,
    flags,
    lateral,
    limits_kw,
    lines,
    observed,
    open_in,
    ruled,
    screen_of,
    spare,
    switched,
    task_for,
)
from restorsim.control.interface import Journal
from restorsim.control.loop.effort import Effort
from restorsim.control.search import moves
from restorsim.control.search.end_states import End, EndSearch, Scope, _Candidate, _Likeness, _Queue
from restorsim.control.search.moves import Moves
from restorsim.control.search.ordering import Ordering, _Extension
from restorsim.control.task.costs import Costs


def limited(kw):
    """B carries 100 kW. The tie would add 100 kW for a3, and 100 kW for a2."""
    return observed(network=limits_kw(B=kw))


def chained():
    """B feeds b1 and far, and is full. The dark 200 kW fit once far is passed on to a third source."""
    return observed(lateral("far", "b1", 200) + spare("Spare", "far"), network=limits_kw(B=310, Spare=210))


def view(seen, per_step=2, step_hours=1, operation_kwh=1, **aims):
    """Ten steps count."""
    screen = screen_of(aimed(task_for(briefed(seen, operations_per_step=per_step)), **aims))
    screen.costs = Costs(step_hours, 10, operation_kwh, blink_hours=0)
    return screen


def one_move_from(screen, start, sets_controls=True):
    """It is evaluated second in its batch, so that its places do not start at 0."""
    evaluation = screen.evaluate([screen.present, start], screen.loading_at(0, is_eased=False))
    return list(Moves(screen, evaluation, sets_controls).of(1, start))


def neighbours(screen, opened):
    return {open_in(screen, one) for one in one_move_from(screen, configuration(screen, opened))}


def test_a_state_within_its_limits_closes_onto_a_dark_area_whole_or_up_to_the_next_switches():
    assert neighbours(view(limited(310)), "Tie") == {"", "A23"}


def test_a_state_past_a_limit_cuts_off_what_may_go_and_picks_nothing_up():
    assert neighbours(view(limited(210)), "") == {"A23", "Tie"}
    assert neighbours(view(limited(150)), "A23") == {"Tie"}


def test_a_loop_is_opened_only_on_the_side_that_needs_relief_or_to_take_an_operation_back():
    screen = view(chained())
    assert neighbours(screen, "Spare Tie") == {"Spare", "A23 Spare"}
    assert neighbours(screen, "Spare") == {"far", "B", "A23 Spare", "Spare Tie"}
    assert neighbours(screen, "far") == {"Spare"}


def test_load_is_moved_off_a_section_that_is_to_be_worked_on_at_its_edge():
    extra = "".join(lateral(f"c{n}", f"c{n - 1}" if n else "a3", 10) for n in range(8)) + spare("Spare", "c7")
    seen = switched(faulted(observed(extra)), "Spare Tie")
    screen = view(seen)
    screen.is_to_be_worked_on = screen._sites_in({seen.network.blocks().of_load[flags(seen, "c1")][0]})
    found = neighbours(screen, "Spare Tie")
    assert {"Tie c1", "Tie c2"} <= found


def test_open_points_are_tried_close_together_near_the_tie_and_ever_further_apart_up_to_the_last():
    """The powers of 1.4, rounded, are 1, 1, 2, 3, 4, 5, 8, 11, 15 and 21."""
    assert [moves._spread(count) for count in (0, 1, 3)] == [[], [0], [0, 1, 2]]
    assert moves._spread(20) == [0, 1, 2, 3, 4, 7, 10, 14, 19]


def test_of_switches_that_move_the_same_load_only_the_nearest_to_the_tie_is_opened():
    extra = lateral("m", "b1") + lateral("far", "m", 200) + spare("Spare", "far")
    found = neighbours(view(observed(extra, network=limits_kw(B=310))), "Spare")
    assert "far" in found and "m" not in found


def with_laterals(limit_kw, *sizes_kw):
    """The tie puts 300 kW and these laterals, which hang on a3, on B."""
    extra = "".join(lateral(f"c{kw}", "a3", kw) for kw in sizes_kw)
    return view(observed(extra, network=limits_kw(B=limit_kw)))


def cuts_in_order(screen):
    return [open_in(screen, one) for one in one_move_from(screen, configuration(screen, ""))]


def test_cuts_come_nearest_to_the_shortfall_first_then_the_least_that_is_enough_then_several_together():
    """B is 55 kW over. What a cut leaves unrelieved counts twice: 40 + 30, 74, 30 + 50, 12 + 86, and 100."""
    found = cuts_in_order(with_laterals(401, 12, 30, 40, 74))
    assert found == ["c40", "c74", "c30", "c12", "A23", "Tie", "c74", "c12 c40"]


def test_at_most_ten_cuts_are_tried_singly_and_ten_together():
    """B is 95 kW over, and the twelve laterals have 78 kW."""
    found = cuts_in_order(with_laterals(283, *range(1, 13)))
    assert len(found) == 10 + 1 + 1
    assert set(found[-1].split()) == {f"c{kw}" for kw in range(3, 13)}


def test_areas_that_are_cut_together_do_not_hold_one_another():
    """B is 80 kW over. The 30 kW of outer include the 20 of inner."""
    extra = lateral("outer", "a3", 10) + lateral("inner", "outer", 20) + lateral("other", "a3", 25)
    assert cuts_in_order(view(observed(extra, network=limits_kw(B=275))))[-1] == "other outer"


def test_load_on_another_feeder_is_not_cut_for_an_overload():
    screen = view(limited(210), stays_on=np.zeros(4, dtype=bool))
    assert neighbours(screen, "") == {"A23", "Tie", "B Tie"}


WEAK_TIE = "Edit Line.Tie switch=no r1=55 r0=55 x1=0 x0=0 length=1\n"
"""With 200 kW the voltage falls by about 200 * 55 / 12.47**2 / 1000 = 0.07 pu, and with 100 kW by half of that."""


def weak(extra=REGULATED, **fields):
    return view(replace(observed(WEAK_TIE + extra, network={"ties": "Tie"}), **fields))


def settings_from(screen, start):
    return [(one.taps, one.capacitors) for one in one_move_from(screen, start) if one.closed == start.closed]


def test_a_low_voltage_raises_the_tap_that_feeds_it_or_switches_a_capacitor_on():
    """0.95 pu at the far end takes 0.95 + 0.0707 / 0.95 = 1.0245 pu at the head: four taps of 0.00625."""
    screen = weak()
    start = configuration(screen, "")
    assert settings_from(screen, start) == [(((0, 1.025),), ()), ((), ((0, 1.0),))]
    assert all(one.closed != start.closed for one in one_move_from(screen, start, sets_controls=False))
    assert not settings_from(screen, configuration(screen, "A23"))
    assert {"A23", "Tie"} <= neighbours(screen, "")


def test_a_high_voltage_lowers_the_tap_or_switches_a_capacitor_off():
    screen = weak(capacitor_fractions=np.ones(1))
    start = configuration(screen, "A23")._replace(taps=((0, 1.06875 + 0.002),))
    (taps, _), (_, capacitors) = settings_from(screen, start)
    assert taps[0][1] <= 1.05 and capacitors == ((0, 0.0),)


def test_a_capacitor_is_switched_only_if_it_has_supply_and_is_not_so_already():
    screen = weak()
    high = configuration(screen, "A23")._replace(taps=((0, 1.07),))
    assert not any(capacitors for _, capacitors in settings_from(screen, high))
    screen = weak(capacitor_fractions=np.ones(1))
    dark = configuration(screen, "Tie")._replace(taps=((0, 1.07),))
    assert [capacitors for _, capacitors in settings_from(screen, dark)] == [()]


@pytest.mark.parametrize(("limit", "expected"), [({"kvar": 100}, [((), ((0, 1.0),))]), ({"kw": 250}, [])])
def test_a_capacitor_is_tried_for_too_many_kvar_but_not_for_too_many_kw(limit, expected):
    network = {"limits": [{"element": "Line.B", **limit}]}
    screen = view(observed(REGULATED + "Edit Load.a3 kvar=300", network=network))
    assert settings_from(screen, configuration(screen, "")) == expected


@pytest.mark.parametrize(
    ("too_low", "too_high", "steps"),
    [(2.3, -9, 3), (2.3, -1.5, 1), (-9, 2.3, -3), (-1.5, 2.3, -1), (2, 1, 0), (1, 2, 0), (-2, -3, 0), (-3, -2, 0)],
)
def test_a_tap_mends_the_worse_end_of_the_band_as_far_as_the_other_has_room(too_low, too_high, steps):
    assert moves._steps_to_raise(too_low, too_high) == steps


def end_search(screen, most_operations=16, seeds=(), effort=None, **scope):
    effort = effort or Effort(Journal(), NEVER)
    seeds = [configuration(screen, opened) for opened in seeds]
    return EndSearch(screen, screen.loading_at(0), Scope(most_operations, True, **scope), effort, seeds)


def ends_of(screen, patience=14, **keys):
    return [open_in(screen, end.configuration) for end in end_search(screen, **keys).go_on(patience)]


def test_an_ends_score_is_its_worth_for_the_counted_time_less_its_operations():
    ends = end_search(view(limited(210))).go_on(3)
    assert [(end.operations, end.worth) for end in ends] == [(0, 200), (2, 300)]
    assert [end.score for end in ends] == approx([2000, 3000 - 2], abs=0.01)
    screen = view(limited(210), operation_kwh=3, counts_the_way_back=True)
    assert end_search(screen).go_on(3)[-1].score == approx(3000 - 3 * (2 + 2 * 0.9), abs=0.01)


@pytest.mark.parametrize(("most_operations", "best"), [(3, "far"), (2, "Spare Tie")])
def test_a_chain_is_found_through_states_that_break_limits_if_the_scope_has_the_operations(most_operations, best):
    assert ends_of(view(chained()), most_operations=most_operations)[-1] == best


def test_a_search_stops_when_its_patience_is_over_and_starts_from_its_seeds():
    assert ends_of(view(chained()), patience=1)[-1] == "Spare Tie"
    assert ends_of(view(chained()), patience=2)[-1] == "far"
    assert ends_of(view(chained()), patience=0, seeds=["far"])[-1] == "far"


def test_each_better_end_renews_the_patience():
    """Three dark laterals have a tie each, and a round closes one."""
    extra = "".join(lateral(f"c{n}", "a3", 10 + n) + spare(f"T{n}", f"c{n}") for n in range(3))
    seen = switched(faulted(observed(extra), A12=NEVER, c0=NEVER, c1=NEVER, c2=NEVER), "A12 Tie c0 c1 c2 T0 T1 T2")
    assert ends_of(view(seen), patience=1)[-1] == ""


def test_an_end_that_is_not_allowed_or_drops_load_that_must_stay_is_not_returned():
    screen = view(limited(310))
    assert ends_of(screen, is_allowed=lambda one: open_in(screen, one) != "")[-1] == "A23"
    screen = view(limited(210), stays_on=np.ones(4, dtype=bool))
    assert ends_of(screen, seeds=["A23"]) == []


def test_a_search_spends_its_first_round_in_any_case_and_then_keeps_a_third_of_the_effort():
    screen = view(chained())
    first_round = 2 * screen.sites / 2
    effort = Effort(Journal(), NEVER)
    effort.work_left = first_round * 1.5 + 1
    assert ends_of(screen, effort=effort) == ["Spare Tie"]
    assert effort.work_left == approx(first_round / 2 + 1)
    effort.work_left = 1
    assert ends_of(view(limited(310)), effort=effort) == ["Tie", ""]
    assert effort.work_left < 0


def test_the_nearest_miss_is_the_least_shortfall_of_what_would_be_clearly_better():
    search = end_search(view(limited(150)))
    search.go_on(3)
    assert [search.nearest_miss_kva(score) for score in (2000, 2997.4, 2997.6, 4000)] == approx(
        [50, 50, 150, NEVER], abs=0.1
    )


def end(name, operations, worth):
    return End(name, operations, worth, 0, worth - operations)


def test_the_ends_worth_ordering_are_the_best_of_each_size_and_four_that_serve_as_much_as_the_best():
    def kept(*ends):
        return [one.configuration for one in end_search(view(limited(150)))._worth_ordering(ends)]

    ends = (end("best", 4, 100), end("worse", 4, 90), end("short", 2, 80), end("between", 3, 70), end("none", 0, 10))
    assert kept(*ends) == ["none", "short", "best"]
    assert kept(*(end(operations, operations, 100) for operations in range(1, 9))) == [5, 4, 3, 2, 1]
    assert kept(end("long", 3, 102), end("short", 1, 100))[-1] == "short"


@pytest.mark.parametrize(("weight", "order"), [(1, ["over", "fits", "later"]), (2, ["fits", "later", "over"])])
def test_a_queue_ranks_by_score_less_weighted_shortfall_and_then_by_arrival(weight, order):
    queue = _Queue(weight, counted_hours=10)
    for name, score, shortfall in (("fits", 100, 0), ("over", 250, 10), ("later", 100, 0)):
        queue.push(_Candidate(end(name, 0, score), shortfall, None))
    assert [candidate.end.configuration for candidate in queue.take()] == order


def test_a_queue_gives_two_parents_a_round_that_are_new_unlike_all_before_and_could_win():
    """With everyone served, a state would score 4,000 kWh less its operations."""
    screen = view(limited(150))

    def parents(search, *candidates, score_to_beat=0):
        queue = _Queue(1, 10)
        for opened, likeness in candidates:
            queue.push(_Candidate(end(configuration(screen, opened), 0, 0), 0, _Likeness(likeness, 0, 0, 0)))
        return [open_in(screen, one) for one in search._take_parents(queue, score_to_beat)]

    search = end_search(screen)
    assert parents(search, ("Tie", 0), ("", 1), ("A23", 1), ("", 2), ("A23 Tie", 3), ("B", 4)) == ["", "A23 Tie"]
    assert parents(end_search(screen), ("A23", 1), ("", 2), score_to_beat=3998.5) == [""]


def ordering(screen, most_steps=48, is_allowed=lambda _: True, **keys):
    return Ordering(screen, cache(screen.loading_at), is_allowed, most_steps, **keys)


def ends_at(screen, *opened):
    ends = [configuration(screen, one) for one in opened]
    found = screen.evaluate(ends, screen.loading_at(0))
    operations = [screen.switches.operations(one.closed ^ screen.present.closed) for one in ends]
    return [End(*parts, 0) for parts in zip(ends, operations, found.worth, found.cost_kwh, strict=True)]


def order_toward(screen, *opened, waiting_steps=0, interrupts=False, **keys):
    search = ordering(screen, **keys)
    search.look_toward(ends_at(screen, *opened), waiting_steps, interrupts)
    return [open_in(screen, one) for one in search.best]


@pytest.mark.parametrize(
    ("per_step", "expected"), [(3, ["far"]), (2, ["Tie far", "far"]), (1, ["Spare Tie far", "Tie far", "far"])]
)
def test_room_is_made_before_it_is_used_in_as_few_steps_as_the_operations_allow(per_step, expected):
    assert order_toward(view(chained(), per_step), "far") == expected


def test_no_transfer_is_begun_that_the_steps_left_cannot_finish_or_make_pay():
    assert order_toward(view(chained(), 1), "far", most_steps=2) == ["Spare Tie"]


def three_ties():
    """Dark laterals of 10, 30 and 20 kW have a tie each."""
    extra = "".join(lateral(f"c{kw}", "a1", kw) + spare(f"T{kw}", f"c{kw}") for kw in (10, 30, 20))
    return switched(faulted(observed(extra), c10=NEVER, c20=NEVER, c30=NEVER), "Tie c10 c20 c30 T10 T20 T30")


def test_the_largest_load_comes_first():
    assert order_toward(view(three_ties(), 1), "Tie") == ["T10 T20 Tie", "T10 Tie", "Tie"]
    assert order_toward(view(three_ties(), 2), "Tie") == ["T10 Tie", "Tie"]


def test_a_step_that_is_not_allowed_or_does_not_fit_now_or_may_not_be_first_is_not_taken():
    screen = view(three_ties(), 1)
    largest = configuration(screen, "T10 T20 Tie")
    expected = ["T10 T30 Tie", "T10 Tie", "Tie"]
    assert order_toward(screen, "Tie", is_allowed=lambda one: one != largest) == expected
    assert order_toward(screen, "Tie", not_first=largest.closed ^ screen.present.closed) == expected
    fitting = (screen.present, configuration(screen, expected[0]))
    assert order_toward(screen, "Tie", fits_now=lambda one: one in fitting) == expected


def test_an_order_waits_for_demand_to_fall_only_as_long_as_it_may_and_opens_without_delay():
    screen = view(replace(limited(150), load_forecast=np.array([1, 1, 1, 0.7, 0.7])))
    assert order_toward(screen, "A23", waiting_steps=1) == ["Tie"]
    assert order_toward(screen, "A23", waiting_steps=2) == ["A23 Tie", "A23 Tie", "A23 Tie", "A23"]


def test_live_load_stays_off_for_more_than_a_transfer_only_if_it_may_be_interrupted():
    """Only the states of this order are allowed. In it, far is off for two steps."""
    order = ["Spare Tie far", "Spare far", "far"]
    for per_step in (1, 2):
        screen = view(chained(), per_step)

        def found(interrupts, screen=screen):
            is_allowed = lambda one: open_in(screen, one) in ("Spare Tie", *order)  # noqa: E731
            return order_toward(screen, "far", interrupts=interrupts, is_allowed=is_allowed)

        assert found(interrupts=False) == ["Spare Tie"]
        assert found(interrupts=True) == order[per_step - 1 :]


def test_a_transfer_that_has_paused_is_finished_at_once():
    paused = replace(switched(chained(), "A12 Spare Tie far"), in_transfer=flags(chained(), "far"))
    screen = view(paused, 1, worth=np.array([100, 900, 900, 100, 1.0]))
    assert order_toward(screen, "far") == ["Tie far", "far"]


def test_a_closed_transition_is_one_operation():
    seen = ruled(chained(), parallel_ties=lines("Spare"))
    assert order_toward(view(seen, 1), "far") == ["Tie far", "far"]


def test_no_switch_is_closed_in_the_dark_and_no_loop_is_closed():
    screen = view(switched(chained(), "A12 A23 Spare Tie"))
    search = ordering(screen)
    steps = ["Spare Tie", "A23 Tie", "A23 Spare"]
    extensions = [_Extension(search._empty_draft(), configuration(screen, opened)) for opened in steps]
    assert [open_in(screen, draft.last) for draft in search._extended(0, extensions, False)] == ["A23 Spare"]


def test_an_orders_total_is_the_energy_of_each_step_less_operations_that_cost_more_the_later_they_are():
    """400 kW are on. The laterals add 30 kW for ten steps, 20 kW for nine and 10 kW for eight."""
    screen = view(three_ties(), 1, step_hours=2, operation_kwh=2)
    search = ordering(screen)
    (best,) = ends_at(screen, "Tie")
    assert not search.has_reached(best) and not search.best
    search.look_toward([best], 0, False)
    assert search._best_total() == approx(2 * (4000 + 300 + 180 + 80) - 2 * (1 + 1.01 + 1.02), abs=0.002)
    assert [search.has_reached(replace(best, worth=460 + more)) for more in (0.09, 0.11)] == [True, False]


@pytest.mark.parametrize(("per_step", "used", "hours"), [(3, 0, 10), (4, 2, 9), (2, 0, 8), (1, 0, 7)])
def test_a_drafts_promise_is_the_best_ends_gain_from_the_step_that_could_reach_it(per_step, used, hours):
    screen = view(three_ties(), per_step, operation_kwh=2)
    search = ordering(screen, most_steps=0)
    search.look_toward([replace(one, cost_kwh=7) for one in ends_at(screen, "T10 T20 Tie", "Tie")], 0, False)
    draft = replace(search._empty_draft(), worth=400, cost_kwh=2, operations=used)
    assert search._promise(draft) == approx(4000 + 60 * hours - 3 * 2 - 7)


def test_a_tie_that_the_search_has_not_operated_is_closed_onto_live_load_only_for_relief():
    screen = view(observed(spare("Spare", "a2")))
    assert not neighbours(screen, "Spare") and not neighbours(screen, "Tie")
    assert "A23" in neighbours(weak(spare("Spare", "a2")), "Spare")


def test_a_cut_takes_back_only_the_operations_that_it_leaves_between_dark_sites():
    screen = view(observed(spare("Spare", "a2"), network=limits_kw(B=150)))
    assert "A23 Tie" in neighbours(screen, "A23")


def test_an_area_with_no_load_is_not_cut_and_one_cut_is_not_tried_again_as_several():
    seen = observed(lateral("stub", "a3") + lateral("end", "stub") + lateral("c", "a3", 20), network=limits_kw(B=290))
    screen = view(switched(seen, "A12 Tie end"))
    found = [open_in(screen, one) for one in one_move_from(screen, configuration(screen, "end"))]
    assert found == ["c end", "A23 end", "Tie end", "A23 end"]


def test_a_load_bears_on_a_bad_voltage_by_the_impedance_that_their_paths_share():
    """The low voltage is behind B's 10 ohms and the tie's 40, and calls for about 100 kW to go there."""
    extra = (
        "Edit Line.B switch=no r1=10 r0=10 x1=0 x0=0 length=1\nEdit Line.Tie switch=no r1=40 r0=40 x1=0 x0=0 length=1\n"
    )
    extra += lateral("side", "b1", 100) + "BatchEdit Load..* vminpu=0.7"
    seen = observed(extra, network={"ties": "Tie"})
    screen = view(seen, stays_on=flags(seen, "b1"))
    evaluation = screen.evaluate([configuration(screen, "")], screen.loading_at(0, is_eased=False))
    places = evaluation.flows.trees.place_of[0, screen.switches.reduced.site_of_shunt[:5]]
    assert Moves(screen, evaluation, False)._bearing[places] == approx([0, 1, 1, 1, 0.2], abs=0.001)
    assert cuts_in_order(screen)[:3] == ["A23", "Tie", "side"]


def test_a_capacitor_on_another_feeder_is_not_switched_and_a_tap_with_no_room_is_not_moved():
    screen = weak(REGULATED.replace("bank bus1=a3", "bank bus1=a1"))
    assert [capacitors for _, capacitors in settings_from(screen, configuration(screen, ""))] == [()]
    screen = view(observed(WEAK_TIE.replace("55", "90") + REGULATED, network={"ties": "Tie"}))
    at_the_top = configuration(screen, "")._replace(taps=((0, 1.05),))
    assert [capacitors for _, capacitors in settings_from(screen, at_the_top)] == [((0, 1.0),)]


def test_a_regulator_that_is_fed_backwards_lowers_its_ratio_to_raise_the_voltage():
    regulator = REGULATED.replace("Line.B bus1=sbr", "Line.A23 bus1=r").replace("[sb sbr]", "[a2 r]")
    screen = weak(regulator)
    (taps, _), *_ = settings_from(screen, configuration(screen, "")._replace(taps=((0, 1.0),)))
    assert taps[0][1] < 1


def test_a_setting_by_hand_keeps_the_others():
    assert moves._with(((0, 1.0), (2, 1.0)), {2: 0.0, 1: 0.5}) == ((0, 1.0), (1, 0.5), (2, 0.0))


def test_flexible_load_counts_toward_what_an_area_and_a_state_could_be_worth():
    screen = view(limited(250), is_flexible=flags(limited(250), "a2 a3"))
    assert end_search(screen)._most_worth == 400
    closed = configuration(screen, "")
    assert Moves(screen, screen.evaluate([closed], screen.loading_at(0)), False)._area_worth[0] == 400
    search = ordering(screen)
    (draft,) = search._extended(0, [_Extension(search._empty_draft(), closed)], False)
    (solved,) = search._solve(0, [replace(draft, cost_kwh=99)])
    assert (draft.worth, solved.worth, solved.cost_kwh) == approx((400, 350, 0), abs=4)
    assert solved.renewed.any() and not draft.renewed.any()


def test_no_state_can_be_worth_the_load_of_a_section_that_is_to_be_worked_on():
    screen = view(limited(310))
    screen.is_to_be_worked_on = np.arange(screen.sites) == screen.switches.reduced.site_of_shunt[1]
    assert end_search(screen)._most_worth == 300


def after_one_round(screen, **keys):
    search = end_search(screen, **keys)
    search._expand(search._solve_exactly())
    return search


def test_estimates_are_told_apart_by_their_worth_shortfall_broken_sites_and_live_sites():
    """A grain is 0.05 % of all 400 kW. The whole area is 90 kW too much for B, and a3 alone fits."""
    screen = view(limited(210))
    search = after_one_round(screen)
    whole, part = (candidate.likeness for candidate in search._estimated)
    assert whole[:2] == (400 / 0.2, 90 / 0.2) and part[:3] == (300 / 0.2, 0, 0)
    assert whole.sites_past_limits == screen.switches.reduced.site_of_shunt[3]
    assert whole.live_sites == 0 < part.live_sites
    assert [open_in(screen, one) for one in search._hopeful] == ["A23"]
    search._next_parents(0)
    assert not search._hopeful


@pytest.mark.parametrize(("per_step", "expected"), [(1, {"Spare", "A23 Spare"}), (3, {"Spare", "A23 Spare", "far"})])
def test_what_one_step_or_one_exchange_can_do_has_a_queue_of_its_own(per_step, expected):
    screen = view(chained(), per_step)
    search = end_search(screen)
    children = [configuration(screen, one) for one in ("Spare", "A23 Spare", "far", "A23 far")]
    search._enqueue(children, screen.evaluate(children, screen.loading_at(0)))
    assert {open_in(screen, one.end.configuration) for one in search._one_step_queue.take()} == expected


@pytest.mark.parametrize(("rounds", "count"), [(3, 2), (4, 0)])
def test_short_plans_are_expanded_in_the_first_rounds_even_if_they_cannot_win(rounds, count):
    search = after_one_round(view(limited(210)))
    search._rounds = rounds
    assert len(search._next_parents(best_score=5000)) == count


def test_an_estimate_is_an_end_only_once_it_is_confirmed_and_the_next_best_is_then_tried():
    screen = view(limited(210))
    search = end_search(screen)
    for opened, worth in (("", 400), ("A23", 300)):
        search._hopeful[configuration(screen, opened)] = end(configuration(screen, opened), 1, 10 * worth)
    assert [open_in(screen, one.configuration) for one in search.go_on(0)] == ["Tie", "A23"]


@pytest.mark.parametrize(("most_operations", "shortfalls"), [(3, [0]), (2, [1]), (1, [])])
def test_a_state_that_is_one_operation_too_long_is_no_end_but_is_kept_to_search_from(most_operations, shortfalls):
    screen = view(chained())
    batch = [configuration(screen, "far")]
    scored = end_search(screen, most_operations)._scored(batch, screen.evaluate(batch, screen.loading_at(0)))
    assert [one.shortfall for one in scored] == shortfalls


@pytest.mark.parametrize("patience", [1, 2])
def test_a_search_that_finds_nothing_better_has_as_many_rounds_as_its_patience(patience):
    search = end_search(with_laterals(101, 12, 30, 40, 74))
    search.go_on(patience)
    assert search._rounds == patience


def test_a_search_ends_as_soon_as_its_effort_does():
    effort = Stub(work_left=0, spend=Mock(side_effect=[True, False]))
    assert ends_of(with_laterals(101, 12, 30, 40, 74), effort=effort) == ["Tie"]
    assert effort.spend.call_count == 2


def test_the_nearest_miss_is_in_kva_whatever_the_priority():
    search = end_search(view(limited(150), worth=np.full(4, 500.0)))
    assert search.nearest_miss_kva(search.go_on(3)[-1].score) == approx(50, abs=0.1)


def aiming_at(screen, *ends, **keys):
    """An ordering that has these ends in view, and has not searched."""
    search = ordering(screen, **keys)
    search._fill_step = lambda *_: []
    search.look_toward(ends, 0, False)
    del search._fill_step
    return search


def test_an_order_may_stop_neither_in_a_transfer_nor_after_a_wait():
    screen = view(chained())
    search = ordering(screen)
    start = search._empty_draft()
    assert start.is_finished and not start.in_next_step(1).is_finished
    assert not replace(start, paused=np.arange(screen.sites) == 1).is_finished


def test_load_that_an_order_has_picked_up_stays_on_and_an_end_that_drops_it_promises_nothing():
    screen = view(limited(310))
    search = aiming_at(screen, *ends_at(screen, "A23"))
    (closed,) = search._extended(0, [_Extension(search._empty_draft(), configuration(screen, ""))], False)
    assert np.flatnonzero(closed.has_load_on).tolist() == sorted(screen.switches.reduced.site_of_shunt[:4])
    assert search._promise(closed) == -NEVER
    (part,) = search._extended(0, [_Extension(search._empty_draft(), configuration(screen, "A23"))], False)
    assert part.has_load_on.sum() == 3


@pytest.mark.parametrize(("per_step", "interrupts"), [(1, False), (2, True)])
def test_no_load_is_left_dark_in_the_last_step(per_step, interrupts):
    screen = view(chained(), per_step)
    search = ordering(screen, most_steps=3)
    opening = [_Extension(search._empty_draft(), configuration(screen, "Spare Tie far"))]
    assert [len(search._extended(step, opening, interrupts)) for step in (1, 2)] == [1, 0]


@pytest.mark.parametrize(
    ("per_step", "used", "sizes"), [(3, 0, [1, 2, 3]), (3, 1, [1, 2]), (3, 2, [1]), (3, 3, []), (0.5, 0, [1])]
)
def test_a_draft_goes_on_by_as_many_operations_as_its_step_has_left_and_by_one_switch_in_any_case(
    per_step, used, sizes
):
    screen = view(three_ties(), per_step)
    search = aiming_at(screen, *ends_at(screen, "Tie"))
    found = search._next(replace(search._empty_draft(), operations=used))
    assert sorted({(one.closed ^ screen.present.closed).bit_count() for one in found}) == sizes


def test_each_step_is_tried_with_the_ends_taps_and_without():
    screen = view(limited(310))
    with_a_tap = configuration(screen, "")._replace(taps=((0, 1.05),))
    search = aiming_at(screen, End(with_a_tap, 1, 400, 0, 0))
    found = {(open_in(screen, one), bool(one.taps)) for one in search._next(search._empty_draft())}
    assert found == {("Tie", True), ("", True), ("", False)}


def test_only_one_closing_with_one_opening_is_a_closed_transition():
    screen = view(ruled(chained(), parallel_ties=lines("Spare")))
    search = ordering(screen)
    operated = {
        one: configuration(screen, one).closed ^ screen.present.closed for one in ("Tie far", "", "A23 Tie far")
    }
    assert [one for one, mask in operated.items() if search._is_closed_transition(screen.present, mask)] == ["Tie far"]


def five_ties(per_step):
    """Dark laterals of 1 to 5 kW have a tie each."""
    extra = "".join(lateral(f"c{kw}", "a1", kw) + spare(f"T{kw}", f"c{kw}") for kw in range(1, 6))
    seen = faulted(observed(extra), **{f"c{kw}": NEVER for kw in range(1, 6)})
    return view(switched(seen, "Tie c1 c2 c3 c4 c5 T1 T2 T3 T4 T5"), per_step, operation_kwh=0.1)


def test_a_step_is_filled_with_operations_over_several_rounds():
    assert order_toward(five_ties(4), "Tie") == ["T1 Tie", "Tie"]
    assert order_toward(five_ties(3), "Tie") == ["T1 T2 Tie", "Tie"]


def test_the_order_is_as_long_as_the_furthest_end_needs():
    assert order_toward(five_ties(1), "T1 T2 T3 T4 Tie", "Tie")[-1] == "Tie"


def test_the_beam_has_the_six_most_promising_drafts_that_could_beat_the_best_by_more_than_a_delay():
    search = ordering(view(limited(310), operation_kwh=100))
    search._promise = lambda draft: draft.earned_kwh

    def beam(*promises):
        drafts = [replace(search._empty_draft(), last=one, earned_kwh=one) for one in promises]
        return [draft.last for draft in search._most_promising(drafts)]

    assert beam(*range(9), 8) == [8, 7, 6, 5, 4, 3]
    search._best = replace(search._empty_draft(), earned_kwh=10)
    assert beam(10.5, 11, 11.5) == [11.5]


def batches_solved(screen, count, keeps_limits=lambda hope: True, best=None):
    """The drafts have hopes from `count` down to 1, and none is finished."""
    search = ordering(screen)
    start = search._empty_draft()
    search._best = best and replace(start, earned_kwh=best)
    search._solve = Mock(side_effect=lambda _, batch: [one for one in batch if keeps_limits(one.last)])
    drafts = [replace(start, last=hope, earned_kwh=hope, paused=np.ones(1, dtype=bool)) for hope in range(1, count + 1)]
    search._within_limits(0, drafts)
    assert search._best_total() == (best or -NEVER)
    return [len(call.args[1]) for call in search._solve.call_args_list]


def test_drafts_are_solved_in_batches_that_double_until_twelve_keep_the_limits_or_none_could_win():
    screen = view(limited(310))
    assert batches_solved(screen, 100, lambda hope: hope > 88) == [18]
    assert batches_solved(screen, 100, lambda hope: hope > 89) == [18, 36, 46]
    assert batches_solved(screen, 100, best=95) == [5]


def test_all_drafts_are_solved_where_only_a_solve_tells_their_worth():
    assert batches_solved(view(limited(310), is_flexible=flags(limited(310), "a2")), 30) == [18, 12]
    screen = view(limited(310))
    screen.is_to_be_worked_on = np.arange(screen.sites) == 1
    assert batches_solved(screen, 30) == [18, 12]


def test_no_order_passes_through_a_state_that_moves_live_load_where_none_may_be_moved():
    assert order_toward(view(chained(), moves_live_load=False), "far") == ["Spare Tie"]


def test_all_the_load_on_the_way_to_an_overload_bears_on_it():
    screen = view(observed(network=limits_kw(Tie=150)), stays_on=np.zeros(4, dtype=bool))
    assert neighbours(screen, "") == {"A23", "Tie", "B Tie"}


def test_a_tie_to_a_bus_on_its_own_path_has_only_one_side_to_open():
    extra = f"New Line.Back bus1=b1 bus2=a2 {SWITCH}\nOpen Line.Back 1"
    assert "A23" in neighbours(view(observed(extra, network=limits_kw(Tie=150))), "Back")


def test_an_operation_inside_one_of_several_areas_that_are_cut_together_is_taken_back():
    extra = lateral("outer", "a3", 10) + lateral("inner", "outer", 20) + lateral("other", "a3", 25)
    screen = view(switched(observed(extra, network=limits_kw(B=275)), "A12 Tie inner"))
    assert cuts_in_order(screen)[-1] == "inner other outer"


def test_the_last_two_operations_of_a_step_are_promised_only_for_the_next():
    screen = view(three_ties(), 2)
    search = aiming_at(screen, *ends_at(screen, "T10 Tie"))
    assert search._promise(replace(search._empty_draft(), worth=400)) == approx(4000 + 50 * 9 - 2, abs=0.01)
