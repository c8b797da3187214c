"""The moves that lead back to the normal state, each worked out by hand from the feeder's diagram."""

from dataclasses import replace

import numpy as np
import pytest

from feeders import SWITCH
from moments import (
    NEVER,
    REGULATED,
    briefed,
    commands,
    faulted,
    flags,
    in_words,
    lateral,
    limits_kw,
    lines,
    named,
    observed,
    rated,
    repaired,
    spare,
    switched,
    task_for,
    with_a_far_section,
    with_clocks,
    with_meters,
)
from restorsim import Command
from restorsim.control.interface import KnownFault
from restorsim.control.task.task import Purpose
from restorsim.control.way_back.moves import Move
from restorsim.control.way_back.normal_state import NormalState
from restorsim.control.way_back.overloads import Overloads
from restorsim.control.way_back.proposer import MoveProposer, WayBack, with_one_more_move
from restorsim.control.way_back.stuck_poles import whole_phases

RETURN = "open Tie, close A12"
BY_HAND = frozenset({0})


def branched(opened, shed="", per_step=2):
    """a1 also feeds c, of 30 kW, and d, of 20 kW. a2 also feeds e, with no load. c has a tie from a third source."""
    extra = lateral("c", "a1", 30) + lateral("d", "a1", 20) + lateral("e", "a2") + spare("Spare", "c")
    return briefed(repaired(observed(extra), opened, shed), operations_per_step=per_step)


def with_poles(opened, per_step=3):
    """b1 also feeds a three-phase load c through P1, P2 and P3, and a1 another through Q1, Q2 and Q3."""
    extra = ""
    for switch, bus, load in (("Q", "a1", "d"), ("P", "b1", "c")):
        extra += "".join(f"New Line.{switch}{n} phases=1 bus1={bus}.{n} bus2={load}.{n} {SWITCH}\n" for n in (1, 2, 3))
        extra += f"New Load.{load} bus1={load} kV=12.47 kW=30 kvar=0\n"
    return briefed(repaired(observed(extra), opened), operations_per_step=per_step)


def meshed(opened):
    """A13 joins a1 to a3, which closes a ring."""
    return repaired(observed(f"New Line.A13 bus1=a1 bus2=a3 {SWITCH}"), opened)


def words(moves):
    return [in_words(move) for move in moves]


def all_of(proposer):
    return [proposer.first_step(move) for move in iter(proposer.propose, None)]


def test_the_normal_state_leaves_faults_their_switches_and_locked_switches_as_they_are():
    assert NormalState(switched(rated(), "A12")).open_elements == lines("A12 Tie")
    stuck = NormalState(replace(repaired(rated(), "A12"), stuck_switches=lines("Tie")))
    assert (stuck.open_elements, stuck.out_of_use) == (frozenset(), frozenset())
    seen = replace(switched(rated(), "A A12 A23 Tie"), faults=(KnownFault("Line.A12", "block", 0, NEVER),))
    assert NormalState(seen).out_of_use == lines("A A12 A23")
    assert named(seen, NormalState(seen).within_reach) == "a3 b1"


@pytest.mark.parametrize(
    ("opened", "expected"),
    [
        ("A12 Spare", [RETURN]),
        ("A23 Spare", ["open Tie, close A23"]),
        ("A12 Tie Spare", []),
        ("e Tie Spare", ["close e"]),
        ("A12 c", [RETURN, "open Spare, close c"]),
        ("A12 A23 Spare", []),
        ("Tie Spare", []),
    ],
)
def test_a_return_neither_cuts_off_load_nor_picks_any_up_nor_closes_a_loop(opened, expected):
    assert sorted(words(NormalState(branched(opened)).returns())) == sorted(expected)


def test_a_tie_that_feeds_nothing_is_opened_and_a_dark_area_stays_in_parts():
    assert words(NormalState(repaired(rated(), "A12 A23 B")).returns()) == ["open Tie"]
    assert not NormalState(branched("A12 e Tie Spare")).returns()


def test_a_switch_that_the_normal_state_leaves_dark_is_not_closed():
    assert not NormalState(faulted(branched("A12 e Spare"), A12=NEVER)).returns()


@pytest.mark.parametrize(("steps", "per_step", "expected"), [(2, 1, [RETURN]), (1, 1, []), (1, 2, [RETURN])])
def test_no_transfer_is_begun_that_the_run_has_no_step_to_finish(steps, per_step, expected):
    seen = briefed(repaired(rated(), "A12"), steps=steps, operations_per_step=per_step)
    assert words(NormalState(seen).returns()) == expected


def test_the_poles_of_a_switch_move_together():
    seen = with_poles("P1 P2 P3 Tie")
    assert words(NormalState(seen).pickups(flags(seen, "c"), False)) == ["close P1, close P2, close P3"]


def test_no_pole_is_closed_that_would_leave_a_load_on_some_of_its_phases():
    seen = replace(with_poles("P1 P2 P3 Tie"), stuck_switches=lines("P1"))
    assert not NormalState(seen).returns()


@pytest.mark.parametrize(
    ("opened", "loads", "is_urgent", "expected"),
    [
        ("A12 c d", "a2 a3 c d", False, ["close d", "close c", "close A12"]),
        ("A12 c d", "c", False, ["close c"]),
        ("A12 A23 e", "a3", False, ["close A12"]),
        ("A12 e A23", "a3", True, ["close A12, close A23"]),
        ("A12 e A23", "a2", True, ["close A12"]),
    ],
)
def test_a_pickup_closes_from_a_live_area_toward_the_load_least_first(opened, loads, is_urgent, expected):
    seen = branched(f"{opened} Tie Spare")
    assert words(NormalState(seen).pickups(flags(seen, loads), is_urgent)) == expected


def test_the_other_feed_of_a_mesh_closes_with_the_first():
    seen = meshed("A12 A13 Tie")
    found = words(NormalState(seen).pickups(flags(seen, "a2 a3"), False))
    assert sorted(found) == ["close A12, close A13", "close A13, close A12"]
    assert not NormalState(seen).energisings()


def test_a_switch_inside_a_dark_mesh_is_on_the_route():
    seen = briefed(meshed("A12 A13 A23 Tie"), operations_per_step=1)
    assert NormalState(seen).steps_to_bring_back(flags(seen, "a2 a3")) == 3


def test_a_source_that_is_open_is_closed_from_the_wider_grid():
    seen = repaired(rated(), "Tie")
    seen = replace(seen, open_elements=seen.open_elements | {"Vsource.other"}, served=flags(seen, "a1 a2 a3"))
    assert words(NormalState(seen).pickups(flags(seen, "b1"), False)) == ["close other"]


def test_a_closing_sheds_what_it_can_and_the_meters_come_back_afterwards_least_first():
    seen = with_meters(branched("A Tie Spare", shed="d"), "a2 d b1")
    assert words(NormalState(seen).pickups(flags(seen, "a2 d"), False)) == ["shed a2, close A"]
    seen = branched("Tie Spare", shed="a2 c d b1")
    assert words(NormalState(seen).pickups(flags(seen, "a2 c d"), False)) == ["pick_up d, pick_up c, pick_up a2"]
    assert not NormalState(rated()).pickups(flags(rated(), "a2"), False)


def test_no_pickup_is_offered_onto_an_area_that_may_hold_a_fault():
    suspects = frozenset(np.flatnonzero(~rated().supply.bus_live).tolist())
    seen = replace(rated(), faults=(KnownFault("Line.A23", "element", 0, NEVER, suspects),))
    assert not NormalState(seen).pickups(flags(seen, "a2"), False)


@pytest.mark.parametrize(
    ("opened", "per_step", "meters", "steps"),
    [("A12 A23 d Tie Spare", 2, "", 2), ("A12 A23 d Tie Spare", 1, "", 3), ("A12 A23 d Tie Spare", NEVER, "", 1),
     ("d Tie Spare", 2, "d", 2), ("d Tie Spare", 2, "b1", 1), ("d c Tie", 2, "", 2), ("d c Tie", 1, "", 3)],
)  # fmt: skip
def test_the_steps_to_bring_load_back_count_ties_closings_and_meters(opened, per_step, meters, steps):
    seen = with_meters(branched(opened, per_step=per_step), meters)
    assert NormalState(seen).steps_to_bring_back(~seen.served) == steps


@pytest.mark.parametrize(
    ("opened", "shed", "per_step", "expected"),
    [
        ("A12 A23 Tie Spare", "", 2, ["close A23, close A12"]),
        ("A12 A23 Tie Spare", "", 1, []),
        ("d c Tie", "", 3, ["open Spare, close d, close c", "close d"]),
        ("d c Tie", "", 2, ["close d"]),
        ("d Tie Spare", "d a2", 2, ["close d, pick_up a2, pick_up d"]),
        ("Tie Spare", "", 2, []),
    ],
)
def test_all_comes_back_at_once_with_every_switch_or_else_by_its_route_alone(opened, shed, per_step, expected):
    seen = with_meters(branched(opened, shed, per_step), shed)
    assert words(NormalState(seen).all_back_at_once(~seen.served)) == expected


def test_all_does_not_come_back_at_once_if_some_has_no_route():
    seen = faulted(branched("A12 d Tie Spare"), A12=NEVER)
    assert not NormalState(seen).all_back_at_once(~seen.served)


def test_a_section_with_no_load_is_energised_only_if_that_makes_an_open_point():
    seen = repaired(observed(lateral("e", "a1") + "Edit Load.a2 enabled=no"), "A12 A23 e")
    assert sorted(words(NormalState(seen).energisings())) == ["close A12", "close A23"]


def by_hand(opened="Tie"):
    seen = repaired(observed(REGULATED), opened)
    return replace(seen, manual_taps=BY_HAND, manual_capacitors=BY_HAND, taps=np.array([1.05]))


def test_taps_and_capacitors_are_given_back_only_once_the_switches_are_normal():
    assert words([NormalState(by_hand()).releases()]) == ["set_capacitor bank, release bank, release reg"]
    assert not NormalState(by_hand("A12 Tie")).releases()
    assert not NormalState(by_hand("")).releases()


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({}, ""),
        ({"taps": np.array([0.95])}, "set_tap reg, release reg"),
        ({"manual_taps": BY_HAND}, "set_tap reg, release reg"),
        ({"capacitor_fractions": np.ones(1)}, "set_capacitor bank, release bank"),
        ({"manual_capacitors": BY_HAND}, "set_capacitor bank, release bank"),
    ],
)
def test_a_control_that_has_drifted_or_is_held_is_set_as_when_healthy_and_released(fields, expected):
    resets = NormalState(replace(observed(REGULATED), **fields)).healthy_controls()
    assert in_words(resets) == expected
    assert not any(command.value for command in resets)


def test_the_normal_state_is_seen_with_healthy_controls():
    seen = NormalState(replace(by_hand("A12"), capacitor_fractions=np.ones(1))).as_seen()
    assert (seen.open_elements, seen.taps[0], seen.capacitor_fractions[0]) == (lines("Tie"), 1, 0)
    assert not (seen.manual_taps or seen.manual_capacitors)


def test_a_move_releases_first_and_sets_each_control_once_before_its_first_closing():
    tap = Command("set_tap", "RegControl.reg", 0)
    release = Command("release", "RegControl.other")
    move = Move((tap, *commands("open Tie, close A12, close A23")), (tap,), (release,))
    assert in_words(move.commands) == "release other, open Tie, set_tap reg, close A12, close A23"
    assert in_words(Move(tuple(commands("pick_up a2")), (tap,)).commands) == "pick_up a2, set_tap reg"


def offers(seen, purpose, owed="", way_back=None, first=""):
    task = task_for(seen, purpose=purpose, owed=owed)
    return words(all_of((way_back or WayBack(True)).proposer(task, NormalState(seen), commands(first))))


def test_each_purpose_has_its_own_moves():
    seen = branched("A12 A23 c Tie")
    assert offers(seen, Purpose.PICK_UP, "a2 a3") == ["close A12"]
    assert offers(seen, Purpose.PICK_UP_NOW, "a2 a3") == ["close A12, close A23"]
    assert offers(seen, Purpose.ALL_BACK, "a2 a3") == ["close A23, close A12"]
    seen = branched("e c Tie")
    assert offers(seen, Purpose.MOVE_BACK) == ["open Spare, close c"]
    assert offers(seen, Purpose.NORMALISE, first="shed d") == ["shed d, close e", "shed d, open Spare, close c"]
    assert not offers(seen, Purpose.ENERGISE)


def test_one_load_is_tried_from_each_block_and_that_is_the_smallest():
    seen = observed("New Load.x bus1=b1 kV=12.47 kW=10 kvar=0\n" + REGULATED)
    seen = replace(switched(seen, "A12 Tie", shed="a1 b1 x"), manual_taps=BY_HAND)
    assert offers(seen, Purpose.PICK_UP_ONE, "a1 a2 b1 x") == ["pick_up x", "pick_up a1"]
    assert offers(seen, Purpose.PICK_UP_ONE, "b1") == ["pick_up b1"]


def test_a_move_is_tried_as_it_is_then_with_taps_released_then_from_healthy_controls():
    seen = replace(repaired(observed(REGULATED), "A12"), manual_taps=BY_HAND)
    reset = "open Tie, set_tap reg, release reg, close A12"
    assert offers(seen, Purpose.MOVE_BACK) == [RETURN, f"release reg, {RETURN}", reset]
    assert offers(seen, Purpose.MOVE_BACK, way_back=WayBack(False)) == [RETURN]
    at_a_meter = switched(seen, "Tie", shed="a2")
    assert offers(at_a_meter, Purpose.PICK_UP, "a2") == ["pick_up a2", "pick_up a2, set_tap reg, release reg"]


def test_controls_are_given_back_only_when_no_fault_stands():
    seen = replace(repaired(observed(REGULATED), "Tie"), manual_taps=BY_HAND)
    assert offers(seen, Purpose.NORMALISE, way_back=WayBack(False)) == ["release reg"]
    assert not offers(switched(faulted(seen, A12=NEVER), "A12 Tie"), Purpose.NORMALISE)
    assert not offers(repaired(rated(), "Tie"), Purpose.NORMALISE)


def test_a_move_is_left_alone_once_any_of_its_switches_has_been_put_back_twice():
    way_back = WayBack(True)
    for expected in ([RETURN], []):
        way_back.remember(commands("open Tie"))
        assert offers(repaired(rated(), "A12"), Purpose.NORMALISE, way_back=way_back) == expected


@pytest.mark.parametrize(
    ("step", "per_step", "expected"),
    [(RETURN, 4, [f"{RETURN}, close e", f"{RETURN}, open Spare, close c"]), (RETURN, 3, [f"{RETURN}, close e"]),
     (RETURN, 2, []), ("pick_up d", 4, []), (f"shed d, {RETURN}", 3, [f"shed d, {RETURN}, close e"])],
)  # fmt: skip
def test_a_step_toward_normal_takes_one_more_move_if_it_has_the_operations(step, per_step, expected):
    task = task_for(with_meters(branched("A12 c e", per_step=per_step), "d"))
    assert words(all_of(with_one_more_move(task, commands(step), frozenset()))) == expected


def test_a_move_that_leaves_a_section_beyond_protections_reach_comes_last_and_is_added_to_no_step():
    seen = repaired(with_a_far_section(), "A12 e Tie")
    moves = [Move(tuple(commands(step))) for step in ("close Tie", "close A12")]
    assert words(all_of(MoveProposer(task_for(seen), moves))) == ["close A12", "close Tie"]
    task = task_for(briefed(seen, operations_per_step=3))
    assert "close Tie, close e" not in words(all_of(with_one_more_move(task, commands("close Tie"), frozenset())))


def overload(step, limit_kw=200, opened="A12 Tie", shed=""):
    seen = switched(observed(network=limits_kw(B=limit_kw)), opened, shed)
    return Overloads(task_for(seen)).after(tuple(step))


def test_a_sure_overload_is_four_fifths_of_the_planned_flow_past_the_bound_in_tolerances():
    """With a2 and a3, B carries 300 kW. Its tolerance is 1 kW, of which a step may use half."""
    assert overload(commands("close Tie")) == pytest.approx(240 - 200.5, abs=0.01)
    assert overload(commands("pick_up a2, pick_up a3"), opened="A12", shed="a2 a3") == pytest.approx(39.5, abs=0.01)
    assert overload(commands("shed a2, close Tie")) == 0


def test_a_step_is_not_ruled_out_if_it_dispatches_a_unit_or_leaves_an_overload_no_worse():
    assert overload([*commands("close Tie"), Command("dispatch", "unit", 1)]) == 0
    assert overload(commands("pick_up a1"), opened="A12", shed="a1") == 0


def test_the_room_for_a_surge_counts_against_a_sure_overload():
    """3,240 kW are 150 A, of which 120 A are sure."""
    step = tuple(commands("close Tie"))
    seen = rated()
    demand = task_for(seen).horizon.now.times(np.array([1, 1, 30.4, 1]))
    assert Overloads(task_for(seen, twin_demand=demand)).after(step) == pytest.approx((120 - 100.25) / 0.5, abs=0.1)
    assert Overloads(task_for(with_clocks(seen, 60, False), twin_demand=demand)).after(step) == 0


@pytest.mark.parametrize(("breach_reason", "kept"), [("", [0]), ("due", [0, 2, 3, 4])])
def test_of_the_moves_that_overload_only_the_three_least_are_kept_and_only_for_a_breach(breach_reason, kept):
    extra = "".join(f"New Load.x{kw} bus1=a2 kV=12.47 kW={kw} kvar=0\n" for kw in (10, 20, 30))
    task = task_for(observed(extra, network=limits_kw(B=200)), breach_reason=breach_reason)
    steps = ["open A23", "close Tie", *(f"shed x{kw}, close Tie" for kw in (10, 20, 30))]
    moves = [Move(tuple(commands(step))) for step in steps]
    proposer = MoveProposer(task, moves)
    assert [place for place, move in enumerate(moves) if not proposer.rules_out(move)] == kept
    assert MoveProposer(task, moves[1:2]).rules_out(moves[1]) == (not breach_reason)


@pytest.mark.parametrize(
    ("opened", "stuck", "per_step", "expected"),
    [("P1", "P1", 3, "open P2, open P3"), ("P1", "P2", 3, "close P1"), ("P1", "", 3, ""), ("P1", "B", 3, ""),
     ("P1 P2 P3", "P1", 3, ""), ("P1 Q1 Q2 Q3", "P1 Q1", 3, "open P2, open P3"), ("P1 P2", "P1 P3", 3, "")],
)  # fmt: skip
def test_the_other_poles_go_where_a_stuck_one_is_if_load_is_left_on_some_phases(opened, stuck, per_step, expected):
    step, poles = whole_phases(replace(with_poles(f"{opened} Tie", per_step), stuck_switches=lines(stuck)))
    assert (in_words(step), poles) == (expected, lines("P1 P2 P3" if expected else ""))


def test_a_stuck_pole_is_left_if_the_load_behind_it_is_shed():
    seen = switched(with_poles("Tie"), "P1 Tie", shed="c")
    assert whole_phases(replace(seen, stuck_switches=lines("P1"))) == ([], frozenset())


def test_a_load_that_lacks_a_phase_already_holds_up_no_other_move():
    seen = replace(with_poles("A12 P1"), stuck_switches=lines("P1"))
    assert words(NormalState(seen).returns()) == [RETURN]


def test_only_the_loads_that_are_asked_for_are_led_to_and_picked_up():
    seen = with_meters(branched("A12 d Tie Spare", shed="b1"), "b1")
    assert words(NormalState(seen).all_back_at_once(flags(seen, "a1 d"))) == ["close A12, close d", "close d"]
    assert words(NormalState(seen).pickups(flags(seen, "a1 d"), False)) == ["close d"]


def test_a_step_that_adds_no_load_is_not_screened():
    task = task_for(switched(observed(network=limits_kw(B=200)), "A12"))
    task = replace(task, foresee=lambda: pytest.fail("it takes a power flow"))
    assert Overloads(task).after(tuple(commands("open A, shed a1"))) == 0


def test_a_ground_current_is_never_sure_since_reactive_currents_may_cancel_it():
    """720 kW on one phase are 100 A to ground, and B's device picks up at 20 A of that."""
    extra = "New Load.one phases=1 bus1=a3.1 kV=7.2 kW=720 kvar=0\n"
    seen = observed(extra + "New Recloser.B MonitoredObj=Line.B PhaseTrip=400 GroundTrip=20")
    assert Overloads(task_for(seen)).after(tuple(commands("close Tie"))) == 0


def test_a_further_move_may_be_one_that_only_the_first_makes_possible():
    task = task_for(
        briefed(repaired(observed(lateral("m", "a1") + lateral("e", "m")), "m e Tie"), operations_per_step=2)
    )
    assert words(all_of(with_one_more_move(task, commands("close m"), frozenset()))) == ["close m, close e"]


def test_a_tap_is_released_for_a_closing_that_sheds_load_too():
    seen = replace(with_meters(repaired(observed(REGULATED)), "a2"), manual_taps=BY_HAND)
    assert "release reg, shed a2, close A12" in offers(seen, Purpose.PICK_UP, "a2 a3")
