"""What the loop asks of the twin for each kind of task, and in which order it sends a transfer."""

from dataclasses import replace

import numpy as np
import pytest

from moments import (
    Stub,
    at_step,
    briefed,
    commands,
    in_words,
    limits_kw,
    lines,
    observed,
    rated,
    reading,
    repaired,
    ruled,
    task_for,
    with_meters,
)
from restorsim import Command
from restorsim.control.interface import Estimates, Journal
from restorsim.control.interface.observation import Exposure
from restorsim.control.loop.proposer import Candidates, TwinState
from restorsim.control.loop.settle import MOST_ROUNDS, Loop, best_in_planning_flow
from restorsim.control.task.task import Verdict

RETURN = "open Tie, close A12"


class ToldTwin:
    """B, whose limit is 100 A, carries `amps` after these commands. A parallel through A12 is `angle_deg` apart."""

    def __init__(self, amps=None, angle_deg=0):
        self.amps = amps or {}
        self.angle_deg = angle_deg
        self.demands_kw = []

    def play(self, horizon, step, only_the_end=False):
        seen = horizon.seen
        self.demands_kw.append(horizon.demand.kva.real[0])
        states = [TwinState(reading(seen, B=self.amps.get(in_words([one]), 0)), 0, one) for one in step]
        if in_words(step).startswith("close A12, open Tie"):
            states[0] = replace(states[0], paralleled="Line.A12", angle_deg=self.angle_deg)
        states = states or [TwinState(reading(seen), 0)]
        return states[-1:] if only_the_end else states


class Learner(Candidates):
    def __init__(self, *steps):
        super().__init__(map(commands, steps))
        self.rejected = []

    def rules_out(self, plan):
        return in_words(plan) == "open B"

    def learn(self, plan, objection):
        self.rejected.append(in_words(plan))


def settle(loop, *steps, seen=None, **fields):
    settled = loop.settle(task_for(seen or rated(), **fields), Learner(*steps))
    return settled and in_words(settled.commands)


@pytest.mark.parametrize("tells", [True, False])
def test_a_proposer_learns_of_each_rejection_and_the_journal_only_if_the_task_tells(tells):
    journal = Journal()
    proposer = Learner("open B", "close Tie", "open A23")
    settled = Loop(ToldTwin({"close Tie": 110}), journal).settle(task_for(rated(), tells_rejections=tells), proposer)
    assert (in_words(settled.commands), proposer.rejected) == ("open A23", ["close Tie"])
    assert settled.end_state.after == settled.commands[0]
    assert [kind for kind, _ in journal.notes] == ["rejected"] * tells


def test_the_journal_tells_when_the_rounds_run_out_but_not_when_the_plans_do():
    for count, notes in ((MOST_ROUNDS - 1, []), (MOST_ROUNDS, ["round_limit"])):
        journal = Journal()
        assert best_in_planning_flow(Learner(*["open B"] * count), journal) is None
        assert [kind for kind, _ in journal.notes] == notes


def test_of_breaches_within_a_tenth_of_a_tolerance_the_first_is_taken():
    twin = ToldTwin({"close Tie": 110.26, "open A23": 110.25, "open A": 110.15})
    assert settle(Loop(twin, Journal()), "close Tie", "open A23", breach_reason="due") == "close Tie"
    assert settle(Loop(twin, Journal()), "close Tie", "open A", breach_reason="due") == "open A"


@pytest.mark.parametrize(
    ("verdict", "too_much_after", "passes"),
    [
        (Verdict.NOTHING, "close Tie", True),
        (Verdict.END_STATE, "close Tie", False),
        (Verdict.END_STATE, "open A23", True),
        (Verdict.STEP, "open A23", False),
        (Verdict.LASTING_STEP, "open A23", False),
    ],
)
def test_the_twin_judges_what_the_task_asks_it_to(verdict, too_much_after, passes):
    loop = Loop(ToldTwin({too_much_after: 110}), Journal())
    assert bool(settle(loop, "open A23, close Tie", verdict=verdict)) == passes


@pytest.mark.parametrize(("verdict", "passes"), [(Verdict.STEP, True), (Verdict.LASTING_STEP, False)])
def test_a_lasting_step_must_also_hold_under_the_next_steps_demand(verdict, passes):
    """B carries 0.9 A for each kW of a1, which is about to rise from 100 to 120 kW."""

    def play(horizon, step, only_the_end=False):
        return [TwinState(reading(horizon.seen, B=0.9 * horizon.demand.kva.real[0] * len(step)), 0)]

    seen = replace(rated(), load_forecast=np.array([1, 1.2]))
    assert bool(settle(Loop(Stub(play=play), Journal()), "close Tie", seen=seen, verdict=verdict)) == passes


@pytest.mark.parametrize(("is_cautious", "factor", "kw"), [(False, None, 100), (True, None, 110), (True, 2, 200)])
def test_a_cautious_task_adds_a_margin_to_the_readings_unless_it_brings_its_own_demand(is_cautious, factor, kw):
    exposure = Exposure(np.array([10.0, 0, 0, 0]), *np.zeros((3, 4)))
    seen = replace(rated(), estimates=Estimates(np.zeros(4), np.ones(4), exposure, exposure, 1))
    demand = factor and task_for(seen).horizon.now.times(np.full(4, factor))
    twin = ToldTwin()
    settle(Loop(twin, Journal()), "close Tie", seen=seen, is_cautious=is_cautious, twin_demand=demand)
    assert twin.demands_kw == pytest.approx([kw], abs=0.1)


def with_a_parallel_tie():
    return ruled(repaired(rated(), "A12"), parallel_ties=lines("Tie"))


@pytest.mark.parametrize(("angle_deg", "order", "failed"), [(5, "close A12, open Tie", ""), (30, RETURN, "A12")])
def test_a_transfer_closes_first_unless_its_parallel_fails_which_holds_for_that_step_only(angle_deg, order, failed):
    journal = Journal()
    twin = ToldTwin(angle_deg=angle_deg)
    loop = Loop(twin, journal)
    seen = with_a_parallel_tie()
    assert in_words(loop.order_for(seen, commands(RETURN))) == order
    assert loop.failed_parallels(seen) == lines(failed)
    assert [kind for kind, _ in journal.notes] == ["opened_first"] * bool(failed)
    assert not loop.failed_parallels(at_step(seen, 2))
    twin.angle_deg = 30
    assert in_words(loop.order_for(at_step(seen, 2), commands(RETURN))) == RETURN
    twin.angle_deg = 0
    assert in_words(loop.order_for(at_step(seen, 3), commands(RETURN))) == "close A12, open Tie"


def test_a_step_with_no_parallel_is_ordered_without_the_twin_and_blocks_a_device_first():
    step = [*commands("close Tie"), Command("block", "Line.A")]
    assert in_words(Loop(None, Journal()).order_for(rated(), step)) == "block A, close Tie"


@pytest.mark.parametrize(
    ("prefers", "steps", "settled"),
    [
        (False, [RETURN, "open A23"], RETURN),
        (True, [RETURN, "open A23"], "open A23"),
        (True, [RETURN, "open A"], RETURN),
    ],
)
def test_a_plan_that_blinks_is_the_last_choice_where_that_costs_but_comes_before_any_breach(prefers, steps, settled):
    loop = Loop(ToldTwin({"open A": 110}, angle_deg=30), Journal())
    assert settle(loop, *steps, seen=with_a_parallel_tie(), prefers_no_blink=prefers, breach_reason="due") == settled


def test_the_last_check_holds_a_breach_back_until_it_is_let_through():
    loop = Loop(ToldTwin({"close Tie": 110}), Journal())
    assert loop.last_check(rated(), commands("close Tie")).breach == pytest.approx((110 - 100.25) / 0.5)
    loop.let_through(rated(), commands("close Tie"))
    assert loop.last_check(rated(), commands("close Tie")) is None


@pytest.mark.parametrize(("left", "per_step", "passes"), [(2, 2, True), (1, 2, False), (5, 1, True)])
def test_a_step_past_the_cap_on_operations_is_rejected_but_not_one_that_can_be_sent_in_parts(left, per_step, passes):
    seen = replace(briefed(ruled(rated(), max_operations=5), operations_per_step=per_step), operations_left=left)
    assert bool(settle(Loop(ToldTwin(), Journal()), "open A23, close Tie", seen=seen)) == passes


def test_a_parallel_is_not_blamed_for_an_end_state_that_fails():
    loop = Loop(ToldTwin({"open Tie": 140}), Journal())
    assert settle(loop, RETURN, seen=with_a_parallel_tie()) is None
    assert not loop.failed_parallels(with_a_parallel_tie())


def test_of_plans_that_blink_the_first_that_keeps_the_limits_is_taken():
    steps = [f"{RETURN}, shed a1", f"{RETURN}, shed a2", f"{RETURN}, shed a3"]
    loop = Loop(ToldTwin({"shed a1": 110}, angle_deg=30), Journal())
    seen = with_meters(with_a_parallel_tie(), "a1 a2 a3")
    assert settle(loop, *steps, seen=seen, prefers_no_blink=True) == steps[1]


def test_a_disconnect_that_nothing_can_relieve_is_not_operated():
    seen = observed(network=limits_kw(B=500) | {"disconnects": ["Tie"]})
    assert settle(Loop(ToldTwin(), Journal()), "close Tie", seen=seen)
    assert not settle(Loop(ToldTwin(), Journal()), "close Tie", seen=replace(seen, stuck_switches=lines("B")))


def test_a_meter_that_drops_out_is_taken_at_its_last_reading():
    twin = ToldTwin()
    loop = Loop(twin, Journal())
    loop.take_readings(replace(rated(), load_kva=rated().load_kva * 1.5))
    loop.read_present(replace(at_step(rated(), 2), load_kva=rated().load_kva * [np.nan, 1, 1, 1]), None)
    assert twin.demands_kw == pytest.approx([150], abs=0.1)
