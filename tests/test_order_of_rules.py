"""Which rule the operator turns to, and when. The loop and the search only give the answers that they are told to."""

from dataclasses import replace

import numpy as np
import pytest

from feeders import SWITCH
from moments import (
    NEVER,
    Stub,
    ac_reading,
    at_step,
    briefed,
    changes,
    commands,
    faulted,
    flags,
    in_words,
    lateral,
    lines,
    marked,
    observed,
    rated,
    reading,
    repaired,
    switched,
    task_for,
    with_clocks,
    with_meters,
    with_peak,
)
from restorsim.control.belief.changes import Change
from restorsim.control.interface import PlannedOutage
from restorsim.control.loop.proposer import Candidates, Objection, TwinState
from restorsim.control.loop.settle import Settled
from restorsim.control.operator import Operator
from restorsim.control.task.task import Verdict
from restorsim.control.way_back.normal_state import NormalState
from restorsim.scenario.keys.controller_keys import Controller


def question_in(task):
    """Its purpose, with ! if it accepts a breach, and ? if it only asks what would fit."""
    if task.aims.outages_to_clear:
        return "clear"
    if task.purpose.name == "RESTORE" and task.is_cautious:
        return "doubt"
    if task.purpose.name == "RESTORE" and (task.aims.is_flexible & task.aims.may_give_way).any():
        return "shed"
    return task.purpose.name.lower() + "!" * bool(task.breach_reason) + "?" * (task.verdict is Verdict.END_STATE)


class ToldLoop:
    """`answers` are by question: a step, or a list of those to give in turn. One that is forced reads `amps`."""

    def __init__(self):
        self.answers = {}
        self.amps = {"B": 110}
        self.tasks = []
        self.let_through_steps = []
        self.failed = frozenset()
        self.supposed_amps = {}

    def settle(self, task, proposer):
        self.tasks.append(task)
        answer = self.answers.get(question_in(task))
        if isinstance(answer, list):
            answer = answer.pop(0) if answer else None
        if answer is None:
            return None
        step = proposer.propose() if isinstance(proposer, Candidates) and task.breach_reason else commands(answer)
        if not task.breach_reason or not self.amps:
            return Settled(None, step)
        values = reading(task.seen, **self.amps)
        return Settled(None, step, breach=Objection("too much", 1, TwinState(values, 0), highest=values))

    def failed_parallels(self, seen):
        return self.failed

    def let_through(self, seen, step):
        self.let_through_steps.append(in_words(step))

    def read(self, seen, step, demand):
        return reading(seen, **({} if seen.open_elements == lines("Tie") else self.supposed_amps))


class ToldSearch:
    def __init__(self):
        self.planned_step = None
        self.is_idle = False
        self.could_gain = True
        self.would_gain_later = False
        self.present = None
        self.told = []

    def has_steps_to_come(self, seen, steps_ago=0):
        return self.planned_step == seen.step - steps_ago

    def is_idle_for(self, task):
        return self.is_idle

    def may_gain(self, task):
        return self.could_gain

    def gains_later(self, task, was_off, steps):
        return self.would_gain_later

    def anchor(self, task, was_off):
        return self.present

    def proposer(self, task, was_off):
        self.may_be_off = was_off

    def doubted(self, task):
        return None

    def follow(self, proposer, settled):
        self.told.append("follow" if settled else "drop")

    def remember_outcome(self, task, step):
        self.told.append("outcome")

    def remember_miss(self, task):
        self.told.append("miss")

    def expect_other_ends(self):
        self.told.append("other ends")


class Desk(Operator):
    """An operator that has seen the fault at step 1, and whose own plan is `own`."""

    searches_itself = False

    def __init__(self, seen=None, searches=False, **settings):
        super().__init__(Controller(**settings))
        self.loop = ToldLoop()
        self._search = self.search = ToldSearch()
        self.own = ""
        self.searches_itself = searches
        seen = seen or rated()
        self.begin(seen)
        self.turn(seen, 1, Change.FAULTS)

    def plan_step(self, task):
        return self.searched_step(task) if self.own is None else commands(self.own)

    def turn(self, seen, step, *just_now, answers=None, tripped=""):
        """The step that is sent. The questions that led to it are then in `asked`."""
        seen = at_step(seen, step)
        self.loop.answers = answers or {}
        self.loop.tasks = []
        self.search.told = []
        sent = self.take_step(
            task_for(seen, present=self.search.present, changes=changes(seen, *just_now, tripped=tripped))
        )
        self.asked = " ".join(map(question_in, self.loop.tasks))
        return in_words(sent)

    def notes(self, kind):
        return [text for noted, text in self.journal.notes if noted == kind]


def owed():
    """A12 is repaired and still open."""
    return repaired(rated())


def on_the_tie():
    return repaired(rated(), "A12")


def after_repair(seen=None, **keys):
    """The repair was seen at step 2, and nothing has fitted. The wait ends at step 37."""
    desk = Desk(**{"searches": True} | keys)
    desk.turn(seen or owed(), 2, Change.FAULTS)
    return desk


def falling(seen):
    return replace(seen, load_forecast=np.array([1, 1, 0.5]))


def searching(seen=None):
    desk = Desk(seen, searches=True)
    desk.own = None
    return desk


FORCED = "pick_up energise move_back pick_up! move_back!"


def test_before_the_first_repair_the_strategy_is_left_alone():
    desk = Desk()
    assert (desk.turn(rated(), 2), desk.asked) == ("", "")
    desk.own = "close Tie"
    assert desk.turn(rated(), 3) == "close Tie"


@pytest.mark.parametrize(("waits", "asked"), [(False, FORCED), (True, "")])
def test_the_rules_act_from_the_first_repair_unless_the_method_waits_for_the_last(waits, asked):
    both = switched(faulted(rated(), A12=10, A23=NEVER), "A12 A23 Tie")
    desk = Desk(both, searches=True)
    desk.waits_for_all_repairs = waits
    desk.turn(faulted(both, A23=NEVER), 2, Change.FAULTS)
    assert desk.asked == asked
    assert desk.turn(faulted(both), 3, Change.FAULTS, answers={"all_back": "close A12"}) == "close A12"


def test_all_is_tried_at_once_only_in_the_step_of_an_event():
    desk = after_repair()
    assert desk.asked == f"all_back {FORCED}"
    desk.turn(owed(), 3)
    assert desk.asked == FORCED
    assert desk.turn(owed(), 4, tripped="a2", answers={"all_back": "close A12"}) == "close A12"
    assert desk.asked == "all_back"


def test_an_event_is_taken_in_only_once():
    desk = after_repair()
    seen = at_step(owed(), 3)
    desk.loop.tasks = []
    desk.take_step(task_for(seen, changes=changes(at_step(seen, 2), Change.FAULTS)))
    assert question_in(desk.loop.tasks[0]) == "pick_up"


@pytest.mark.parametrize("question", FORCED.split())
def test_owed_load_takes_the_first_way_back_that_has_an_answer(question):
    desk = after_repair()
    assert desk.turn(owed(), 3, answers={question: "close A12"}) == "close A12"
    assert desk.asked.split() == FORCED.split()[: FORCED.split().index(question) + 1]
    assert desk._record.must_stay.any() == question.endswith("!")


@pytest.mark.parametrize("step", [3, 40])
def test_with_keep_limits_no_load_is_forced_on(step):
    desk = after_repair(after_repair="keep_limits")
    desk.turn(owed(), step)
    assert desk.asked == "pick_up energise"


@pytest.mark.parametrize(("own", "asked"), [("close Tie", ""), ("pick_up a1", ""), ("shed a1", FORCED)])
def test_the_rules_leave_a_step_to_a_strategy_that_switches_or_picks_up(own, asked):
    desk = after_repair()
    desk.own = own
    assert (desk.turn(owed(), 3), desk.asked) == (own, asked)


def test_the_rules_leave_a_step_to_a_course_that_is_under_way():
    desk = after_repair()
    desk.search.planned_step = 3
    assert (desk.turn(owed(), 3), desk.asked) == ("", "")


def test_load_that_is_due_takes_the_step_from_the_strategy_and_waits_for_nothing():
    desk = after_repair()
    desk.own = "close Tie"
    assert (desk.turn(falling(owed()), 36), desk.asked) == ("close Tie", "")
    assert desk.turn(falling(owed()), 37) == "close Tie"
    assert desk.asked == "pick_up_now move_back pick_up_now! move_back!"
    assert desk.turn(owed(), 37, answers={"pick_up_now": "close A12"}) == "close A12"


def test_for_a_method_with_no_search_the_search_has_the_first_try_at_the_owed_load():
    desk = after_repair(searches=False)
    assert desk.asked == f"all_back restore doubt {FORCED}"
    assert (desk.turn(owed(), 3, answers={"restore": "close Tie"}), desk.asked) == ("close Tie", "restore")


def test_a_course_that_the_rules_have_begun_goes_before_the_methods_own_step():
    for searches, sent in ((False, "close Tie"), (True, "open A23")):
        desk = after_repair(searches=searches)
        desk.own = "open A23"
        desk.search.planned_step = 2
        assert desk.turn(owed(), 3, answers={"restore": "close Tie"}) == sent


def test_a_course_whose_first_step_is_a_wait_is_not_overtaken_by_a_forced_pickup():
    desk = after_repair(searches=False)
    desk.search.follow = lambda *_: setattr(desk.search, "planned_step", 3)
    assert (desk.turn(owed(), 3, answers={"restore": ""}), desk.asked) == ("", "restore")


@pytest.mark.parametrize(
    ("answers", "gains_later", "waits"), [({}, False, False), ({"pick_up_one?": ""}, False, True), ({}, True, True)]
)
def test_owed_load_waits_for_lighter_demand_if_more_would_fit_then(answers, gains_later, waits):
    desk = after_repair()
    desk.search.would_gain_later = gains_later
    desk.turn(falling(owed()), 3, answers=answers)
    assert ("pick_up!" not in desk.asked) == waits


def test_load_at_a_meter_waits_for_any_fall_in_demand_but_not_under_steady_demand():
    seen = repaired(rated(), "Tie", shed="a2")
    desk = after_repair(seen)
    assert "pick_up!" in desk.asked
    desk.turn(falling(seen), 3)
    assert desk.asked == "pick_up energise"


def test_owed_load_waits_for_a_repair_that_takes_other_load_off_its_feeder():
    both = switched(faulted(rated(), A12=60, B=10), "A12 B Tie")
    desk = Desk(both, searches=True)
    desk.turn(with_peak(switched(faulted(both, A12=60), "A12", shed="b1"), 2), 2, Change.FAULTS)
    assert desk.asked == "all_back pick_up energise"


def test_a_forced_step_is_owned_up_to_and_its_limit_excused_from_then_on():
    desk = after_repair()
    desk.turn(owed(), 3, answers={"pick_up!": "shed a3, close A12"})
    (note,) = desk.notes("limit_accepted")
    assert note.startswith("close Line.A12: too much; load is picked up")
    assert desk.loop.let_through_steps == ["shed a3, close A12"]
    assert (desk.tolerated_limits == marked(rated(), "B")).all()
    desk.loop.amps = {"A23": 45, "B": 100.25}
    desk.turn(owed(), 4, answers={"pick_up!": "pick_up a3"})
    assert desk.notes("limit_accepted")[1].startswith("pick_up Load.a3:")
    assert (desk.loop.tasks[0].bounds.excused == marked(rated(), "B")).all()
    assert (desk.tolerated_limits == marked(rated(), "B A23")).all()


def test_a_forced_pickup_blocks_the_device_and_a_later_step_releases_it():
    desk = after_repair()
    desk.loop.amps = {"A": 190}
    assert desk.turn(owed(), 3, answers={"pick_up!": "close A12"}) == "block A, close A12"
    desk.search.present = ac_reading(rated())
    assert desk.turn(replace(repaired(rated(), "Tie"), blocked=lines("A")), 4) == "release A"


@pytest.mark.parametrize(("step", "later_amps", "sent"), [(3, 100, ""), (3, 200, "close A12"), (37, 100, "close A12")])
def test_a_grave_breach_is_put_off_for_lighter_demand_until_the_load_is_due(step, later_amps, sent):
    desk = after_repair()
    desk.loop.amps = {"B": 200}
    desk.loop.supposed_amps = {"B": later_amps}
    assert desk.turn(falling(owed()), step, answers={"pick_up!": "close A12", "pick_up_now!": "close A12"}) == sent
    assert desk._record.must_stay.any() == bool(sent)


def test_no_load_is_forced_past_an_emergency_rating_while_the_fault_that_causes_it_stands():
    both = switched(faulted(rated(), A12=10, A23=NEVER), "A12 A23 Tie")
    desk = Desk(both, searches=True)
    desk.loop.amps = {"B": 200}
    assert desk.turn(faulted(both, A23=NEVER), 2, Change.FAULTS, answers={"pick_up!": "close A12"}) == ""


RETURN = "open Tie, close A12"


def test_the_return_to_normal_takes_further_moves_while_they_fit():
    desk = after_repair(on_the_tie())
    assert desk.turn(on_the_tie(), 3, answers={"normalise": ["open Tie", RETURN]}) == RETURN
    assert desk.asked == "normalise normalise normalise"


def test_nothing_is_asked_in_the_normal_state_or_while_the_strategy_switches():
    desk = after_repair(on_the_tie())
    desk.own = "open A23"
    assert (desk.turn(on_the_tie(), 3), desk.asked) == ("open A23", "")
    desk.own = "pick_up a1"
    assert (desk.turn(repaired(rated(), "Tie"), 4, Change.SWITCHES), desk.asked) == ("pick_up a1", "")


def test_a_switch_that_has_been_put_back_twice_is_left_alone_until_the_next_event():
    desk = after_repair(on_the_tie())
    sent = [desk.turn(on_the_tie(), step, answers={"normalise": [RETURN]}) for step in (3, 4, 5)]
    assert sent == [RETURN, RETURN, ""]
    assert desk.turn(on_the_tie(), 6, Change.LOCKS, answers={"normalise": [RETURN]}) == RETURN


def steps_with_a_try(seen, last_step, switched_at=None):
    desk = after_repair(seen)
    tried = [2]
    for step in range(3, last_step + 1):
        desk.turn(seen, step, *[Change.SWITCHES] * (step == switched_at))
        tried += [step] * bool(desk.asked)
    return tried


def test_the_pauses_between_tries_of_a_return_double_up_to_four_steps_and_start_anew_after_switching():
    assert steps_with_a_try(on_the_tie(), 18) == [2, 3, 4, 6, 10, 14, 18]
    assert steps_with_a_try(on_the_tie(), 11, switched_at=7) == [2, 3, 4, 6, 7, 8, 9, 11]


def test_no_pause_runs_past_the_end_of_the_run_or_of_the_wait():
    assert steps_with_a_try(briefed(on_the_tie(), steps=13), 13)[-3:] == [10, 12, 13]
    assert steps_with_a_try(on_the_tie(), 38)[-4:] == [34, 36, 37, 38]


def test_a_return_that_breaks_a_limit_on_its_way_is_made_only_if_the_normal_state_is_no_worse():
    answers = {"normalise!": RETURN, "normalise?": ""}
    assert after_repair(on_the_tie()).turn(on_the_tie(), 3, answers=answers) == RETURN
    assert not after_repair(on_the_tie()).turn(on_the_tie(), 3, answers={"normalise!": RETURN})
    assert not after_repair(on_the_tie()).turn(falling(on_the_tie()), 3, answers=answers)
    assert not after_repair(on_the_tie(), after_repair="keep_limits").turn(on_the_tie(), 3, answers=answers)


@pytest.mark.parametrize(("accepted", "step", "sent"), [("B", 38, RETURN), ("B", 37, ""), ("", 38, "")])
def test_after_a_forced_pickup_the_return_waits_no_longer_than_the_three_hours(accepted, step, sent):
    desk = after_repair(on_the_tie())
    desk._record.accepted_limits = marked(rated(), accepted)
    assert desk.turn(on_the_tie(), step, answers={"normalise!": RETURN}) == sent


@pytest.mark.parametrize(("amps", "sent"), [(190, RETURN), (200, "")])
def test_a_return_blocks_no_device_and_so_is_not_made_if_one_would_trip(amps, sent):
    desk = after_repair(on_the_tie())
    desk.loop.amps = {"A": amps}
    assert desk.turn(on_the_tie(), 3, answers={"normalise!": RETURN, "normalise?": ""}) == sent


def test_a_transfer_that_does_not_fit_in_a_step_closes_in_the_next_and_only_then():
    seen = briefed(on_the_tie(), operations_per_step=1)
    desk = after_repair(seen)
    assert (desk.turn(seen, 3, answers={"normalise": RETURN}), desk.asked) == ("open Tie", "normalise")
    paused = replace(switched(seen, "A12 Tie"), in_transfer=flags(seen, "a2 a3"))
    assert not desk.only_waits(faulted(seen, A=NEVER))
    assert (desk.turn(paused, 4, answers={"move_back!": ""}), desk.asked) == ("close A12", "move_back!")
    assert desk.turn(paused, 5, answers={"move_back!": ""}) == ""


def test_a_transfer_is_not_finished_onto_a_new_fault():
    seen = briefed(on_the_tie(), operations_per_step=1)
    desk = after_repair(seen)
    desk.turn(seen, 3, answers={"normalise": RETURN})
    assert desk.turn(briefed(rated(), operations_per_step=1), 4, Change.FAULTS, answers={"move_back!": ""}) == ""


def test_of_a_forced_transfer_in_two_steps_only_the_half_that_is_sent_is_let_through():
    seen = briefed(on_the_tie(), operations_per_step=1)
    desk = after_repair(seen)
    assert desk.turn(seen, 3, answers={"normalise!": RETURN, "normalise?": ""}) == "open Tie"
    assert desk.loop.let_through_steps == ["open Tie"]


def test_the_other_poles_follow_a_stuck_one_and_are_then_given_up():
    poles = "".join(f"New Line.P{one} phases=1 bus1=b1.{one} bus2=c.{one} {SWITCH}\n" for one in (1, 2, 3))
    whole = observed(poles + "New Load.c bus1=c kV=12.47 kW=30 kvar=0", limit_kw=500)
    desk = Desk(whole)
    seen = replace(switched(whole, "A12 Tie P1"), stuck_switches=lines("P1"))
    assert desk.turn(seen, 2, answers={"normalise!": ""}) == "open P2, open P3"
    desk.loop.read_present = lambda *_: None
    desk.loop.order_for = lambda seen, step: seen.stuck_switches
    desk._watch.take_commands = lambda *_: None
    assert desk.decide(replace(whole, stuck_switches=lines("B"))) == lines("B P1 P2 P3")


def test_the_search_relieves_before_it_restores_and_doubts_its_own_flow_last():
    desk = searching()
    desk.search.present = ac_reading(rated(), B=110)
    assert (desk.turn(rated(), 2), desk.asked) == ("", "relieve restore doubt")
    assert desk.search.told == ["drop", "drop", "miss", "outcome"]
    for question, asked in (("relieve", 1), ("restore", 2), ("doubt", 3)):
        assert desk.turn(rated(), 3, answers={question: "close Tie"}) == "close Tie"
        assert len(desk.asked.split()) == asked


def test_a_search_that_is_idle_or_cannot_gain_is_not_asked():
    desk = searching()
    desk.search.present = ac_reading(rated(), B=110)
    desk.search.could_gain = False
    assert (desk.turn(rated(), 2), desk.asked) == ("", "relieve")
    desk.search.is_idle = True
    assert (desk.turn(rated(), 3), desk.asked) == ("", "")


def test_healthy_load_is_shed_only_where_that_lets_a_switch_be_operated_and_the_journal_says_so():
    seen = briefed(with_meters(rated(), "a1 a3 b1"), priorities=np.array([1, 5, 1, 1]))
    desk = searching(seen)
    assert desk.turn(seen, 2, answers={"shed": "shed b1"}) == ""
    assert "other ends" in desk.search.told
    assert desk.turn(seen, 3, answers={"restore": "close Tie", "shed": "shed b1, close Tie"}) == "close Tie"
    assert not desk.notes("healthy_load_shed")
    assert desk.turn(seen, 4, answers={"shed": "shed a3, shed b1, close Tie"}) == "shed a3, shed b1, close Tie"
    assert [note.partition(":")[0] for note in desk.notes("healthy_load_shed")] == ["Load.b1"]


def test_to_shed_load_that_has_been_off_is_no_event():
    desk = Desk()
    desk.own = "shed a2, pick_up b1"
    desk.turn(switched(rated(), "A12"), 2)
    assert not desk.journal.notes


def test_the_search_is_asked_again_when_a_parallel_fails_and_follows_only_its_last_answer():
    desk = searching()
    desk.search.proposer = lambda *_: setattr(desk.loop, "failed", lines("Tie"))
    assert desk.turn(rated(), 2, answers={"restore": ["close Tie", "open A23"]}) == "open A23"
    assert [task.aims.failed_parallels for task in desk.loop.tasks] == [frozenset(), lines("Tie")]
    assert desk.search.told[:2] == ["drop", "follow"]


def in_an_emergency(desk, relief):
    desk.search.present = ac_reading(rated(), B=150)
    desk.loop.supposed_amps = {"B": 150}
    return desk.turn(rated(), 2, answers={"relieve": [None, relief]})


@pytest.mark.parametrize(
    ("relief", "cut_kw"), [("shed b1", 100), ("open A, open B", 200), ("open A, close Tie", 100), ("close Tie", 0)]
)
def test_the_load_that_an_emergency_cuts_off_is_noted(relief, cut_kw):
    desk = searching()
    assert in_an_emergency(desk, relief) == relief
    assert desk.search.may_be_off.all()
    expected = [f"{cut_kw}.0 kW is cut off to end the emergency at Line.B"] if cut_kw else []
    assert [text for _, text in desk.journal.notes] == expected


@pytest.mark.parametrize(("amps", "stays_off"), [(120, True), (100, False)])
def test_a_meter_that_was_set_for_an_emergency_stays_so_until_the_line_is_within_its_normal_limit(amps, stays_off):
    desk = searching()
    in_an_emergency(desk, "shed b1")
    desk.search.present = ac_reading(rated(), B=amps, A23=50)
    desk.turn(rated(), 3)
    assert desk._record.cut_off_in_emergency.tolist() == [False, False, False, stays_off]
    assert desk.search.may_be_off.tolist() == [False, True, True, False]


@pytest.mark.parametrize(
    ("amps", "is_running", "own", "searches", "asked"),
    [(110, True, "", False, "relieve"), (110, False, "", False, ""), (150, False, "", False, "relieve"),
     (110, True, "pick_up a1", False, ""), (110, True, "", True, "")],
)  # fmt: skip
def test_an_idle_method_that_cannot_drop_load_is_relieved_only_on_a_clock_or_in_an_emergency(
    amps, is_running, own, searches, asked
):
    desk = Desk(searches=searches)
    desk.own = own
    desk.search.present = ac_reading(rated(), B=amps)
    desk.loop.supposed_amps = {"B": amps}
    desk._emergencies.may_need_relief = lambda _: True
    desk.turn(with_clocks(rated(), 0, marked(rated(), "B") & is_running), 2)
    assert desk.asked == asked


def before_work(seen):
    return briefed(seen, planned_outages=(PlannedOutage("Line.A23", 50, 60), PlannedOutage("Line.A23", 200, 60)))


def test_before_planned_work_load_is_moved_and_nothing_goes_back_to_normal():
    desk = after_repair(on_the_tie())
    desk.own = "open A"
    seen = before_work(on_the_tie())
    assert (desk.turn(seen, 3, answers={"clear": "open A23"}), desk.asked) == ("open A23", "clear")
    assert desk.search.told[-1] == "outcome"
    desk.search.planned_step = 4
    assert (desk.turn(seen, 4), desk.asked) == ("", "")
    desk.search.is_idle = True
    assert (desk.turn(seen, 5), desk.asked) == ("", "")
    assert desk.turn(faulted(seen, A12=NEVER), 6) == "open A"


def test_before_planned_work_the_load_that_is_off_comes_first():
    desk = after_repair()
    seen = before_work(owed())
    assert (desk.turn(seen, 3, answers={"pick_up": "close A12"}), desk.asked) == ("close A12", "pick_up")
    for step, first in ((36, "pick_up"), (37, "pick_up_now")):
        desk.turn(seen, step)
        assert desk.asked.split()[0] == first
    desk.own = "close Tie"
    assert (desk.turn(seen, 38), desk.asked) == ("close Tie", "")


def test_an_operator_only_waits_under_a_fault_when_no_load_that_is_off_has_a_route():
    desk = Desk()
    all_on = switched(rated(), "A12")
    assert desk.only_waits(all_on)
    assert desk.only_waits(replace(rated(), stuck_switches=lines("Tie")))
    assert not desk.only_waits(rated())
    assert not desk.only_waits(faulted(all_on))
    assert not desk.only_waits(replace(all_on, part_shares={1: 0.5}))
    assert not desk.only_waits(replace(all_on, blocked=lines("A")))
    desk.search.planned_step = 1
    assert not desk.only_waits(all_on)


def test_while_a_fault_stands_a_return_waits_for_the_first_repair_and_is_never_forced():
    seen = observed(lateral("e", "a1"), limit_kw=100)
    one_left = switched(faulted(seen, e=NEVER), "A12 e")
    desk = Desk(one_left)
    assert (desk.turn(one_left, 2), desk.asked) == ("", "")
    desk = Desk(faulted(one_left, e=NEVER, A12=10))
    assert desk.turn(one_left, 2, Change.FAULTS, answers={"normalise!": RETURN, "normalise?": ""}) == ""
    assert desk.asked == "normalise"


def test_the_second_half_of_a_transfer_that_could_not_be_sent_is_forgotten():
    desk = Desk()
    desk._sender.closes_next = commands("close A12")
    desk.turn(rated(), 2)
    assert desk.turn(owed(), 3, Change.FAULTS, answers={"all_back": "open A23", "move_back!": ""}) == "open A23"


def test_load_that_needs_several_steps_is_due_so_many_steps_early_and_then_waits_for_no_lighter_demand():
    seen = briefed(repaired(rated(), "A A12 A23 Tie"), operations_per_step=1)
    desk = after_repair(seen)
    desk.search.would_gain_later = True
    desk.loop.amps = {"B": 200}
    assert desk.turn(falling(seen), 34, answers={"pick_up_now!": "close A"}) == ""
    assert desk.turn(falling(seen), 35, answers={"pick_up_now!": "close A"}) == "close A"


def test_a_forced_pickup_is_made_even_at_a_devices_pickup_since_that_is_blocked():
    desk = after_repair()
    desk.loop.amps = {"A": 250}
    assert desk.turn(owed(), 3, answers={"pick_up!": "close A12"}) == "block A, close A12"


def test_a_return_that_has_fitted_or_has_nothing_left_to_do_ends_the_pauses():
    for seen, answers in ((on_the_tie(), {"normalise": [RETURN]}), (repaired(rated(), "Tie"), {})):
        desk = after_repair(on_the_tie())
        desk.turn(on_the_tie(), 4)
        desk.turn(seen, 6, answers=answers)
        desk.turn(on_the_tie(), 7)
        desk.turn(on_the_tie(), 8)
        assert desk.asked


def test_relief_for_a_method_that_cannot_drop_load_picks_nothing_up_and_is_sought_only_near_an_emergency():
    desk = Desk()
    desk.search.present = ac_reading(rated(), B=150)
    desk.loop.supposed_amps = {"B": 150}
    assert (desk.turn(rated(), 2), desk.asked) == ("", "")
    desk._emergencies.may_need_relief = lambda _: True
    desk.turn(rated(), 3)
    assert desk.loop.tasks[0].aims.worth.tolist() == [100, 0, 0, 100]


def test_an_emergency_counts_only_the_part_of_a_load_that_was_on_and_lasts_while_any_of_its_lines_is_over():
    desk = searching()
    desk.search.present = ac_reading(rated(), B=150, A23=70)
    desk.loop.supposed_amps = {"B": 150, "A23": 70}
    desk.turn(replace(rated(), part_shares={3: 0.4}), 2, answers={"relieve": [None, None, "shed b1"]})
    assert desk.notes("emergency_load_shed")[0].startswith("40.0 kW")
    desk.search.present = ac_reading(rated(), B=90, A23=50)
    desk.turn(rated(), 3)
    assert desk._record.cut_off_in_emergency.any()


def test_an_operator_with_a_store_never_only_waits():
    seen = observed(network={"storage": [{"name": "s", "bus": "b1", "kw": 1, "capacity_kwh": 1}]})
    assert not Desk().only_waits(switched(seen, "A12"))


def test_owed_load_waits_if_it_would_fit_at_any_one_of_the_lighter_moments():
    desk = after_repair()
    horizon = Stub(lighter_steps=lambda _: [1, 2], taken_together=lambda steps: [[step] for step in steps])
    desk._returning._fits_later = lambda task, normal, steps: steps == [2]
    assert desk._returning._waiting_helps(task_for(owed(), owed="a2", foresee=lambda: horizon), NormalState(owed()))
