"""A switch whose SwtControl has Lock=yes stays as it is."""

import pytest

import restorsim
from feeders import Script, study


def lock(line, state):
    return f"New SwtControl.lock SwitchedObj=Line.{line} SwitchedTerm=1 Normal={state} State={state} Lock=yes"


@pytest.mark.parametrize("strategy", ["farsighted", "rolling", "one-shot", "two-stage", "greedy"])
def test_a_locked_tie_stays_open_and_the_run_says_why(strategy):
    run = restorsim.run(study(lock("Tie", "open"), controller={"strategy": strategy}, steps=3))
    assert "Line.Tie" not in set(run.actions.element)
    assert run.summary["unserved_kw"] == 200
    assert run.unserved.detail.str.contains("locked switch: Line.Tie").all()
    assert any("Lock=yes" in note and "Line.Tie" in note for note in run.summary["warnings"])


def test_listing_a_locked_tie_as_a_switch_unlocks_it():
    run = restorsim.run(study(lock("Tie", "open"), network={"switches": ["Tie"]}, steps=3))
    assert run.summary["unserved_kw"] == 0


@pytest.mark.parametrize(("line", "state", "command"), [("Tie", "open", "close Tie"), ("A23", "closed", "open A23")])
def test_a_command_to_move_a_locked_switch_is_refused(line, state, command):
    run = restorsim.run(study(lock(line, state), steps=3), strategy=Script(step1=[command]))
    assert run.actions.query("by == 'controller'").reason.tolist() == ["is locked"]


def test_a_fault_beside_a_switch_that_is_locked_closed_is_isolated_further_out():
    extra = "New Line.spur bus1=a1 bus2=end length=1 units=km"
    keys = {"faults": ["Line.spur"], "steps": 3, "network": {"manual": ["A12"]}, "field": {"manual_minutes": 0}}
    assert restorsim.run(study(extra, **keys)).summary["unserved_kw"] == 100
    locked = restorsim.run(study(f"{extra}\n{lock('A12', 'closed')}", **keys))
    assert locked.summary["unserved_kw"] == 200
    assert "Line.A12" not in set(locked.actions.element)
