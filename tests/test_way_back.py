"""The way back's screen: which moves the twin is asked about. Loads are lossless, so each flow is a sum of kW."""

from dataclasses import replace

import pytest

import restorsim
from feeders import Script, study
from restorsim import Command
from restorsim.control.interface import Journal
from restorsim.control.loop.settle import Loop
from restorsim.control.planner import Planner
from restorsim.control.way_back.moves import Move
from restorsim.control.way_back.proposer import MoveProposer
from restorsim.scenario.keys.controller_keys import Controller

CLOSE_TIE = Command("close", "Line.Tie")


def offered(choices, limit_kw, extra="", breach_reason=""):
    """The choices that are not ruled out. Line.B carries 100 kW, and the tie would add 200 kW and `extra`."""
    script = Script()
    restorsim.run(study(extra, limit_kw=limit_kw, steps=1), strategy=script)
    planner = Planner(Controller())
    planner.loop = Loop(None, Journal())
    task = replace(planner._first_task(script.seen[0]), breach_reason=breach_reason)
    moves = [Move(operations) for operations in choices]
    proposer = MoveProposer(task, moves)
    return [move.operations for move in moves if not proposer.rules_out(move)]


@pytest.mark.parametrize(("limit_kw", "is_offered"), [(310, True), (280, True), (200, False)])
def test_only_a_move_that_is_far_past_a_limit_is_ruled_out(limit_kw, is_offered):
    assert bool(offered([(CLOSE_TIE,)], limit_kw)) == is_offered


def test_reactive_power_rules_no_move_out_since_a_capacitor_may_be_switched():
    extra = "New Capacitor.c bus1=a2 kV=12.47 kvar=2000\nEdit Line.B normamps=20"  # 430 kVA
    assert offered([(CLOSE_TIE,)], None, extra)
    assert not offered([(CLOSE_TIE,)], None, extra + "\nEdit Load.a2 kW=600 kvar=0")


def test_for_the_least_breach_only_the_three_least_overloads_are_offered():
    sizes_kw = (10, 50, 20, 40, 30)
    extra = "\n".join(f"New Load.x{kw} bus1=a2 kV=12.47 kW={kw} kvar=0" for kw in sizes_kw)
    choices = {kw: (Command("shed", f"Load.x{kw}"), CLOSE_TIE) for kw in sizes_kw}
    found = offered(choices.values(), 150, extra, breach_reason="it is due")
    assert found == [choices[50], choices[40], choices[30]]


def test_controls_are_set_between_the_opening_and_the_closing():
    opening = Command("open", "Line.A")
    tap = Command("set_tap", "RegControl.r", 2)
    assert Move((opening, CLOSE_TIE), (tap,)).commands == [opening, tap, CLOSE_TIE]
