"""The loop, on a twin whose readings are given: what it settles on, and what a task lets it accept."""

from dataclasses import replace

import numpy as np
import pytest

import restorsim
from feeders import Script, study
from restorsim import Command
from restorsim.control.belief.change_watch import ChangeWatch
from restorsim.control.belief.changes import Change
from restorsim.control.interface import Journal
from restorsim.control.loop.proposer import Candidates, TwinState
from restorsim.control.loop.settle import Loop
from restorsim.control.planner import Planner
from restorsim.control.task.bounds import Bounds
from restorsim.scenario.keys.controller_keys import Controller


def observations(**commands):
    """Line.B may carry 300 kW, with a tolerance of 1.5 kW."""
    script = Script(**commands)
    restorsim.run(study(limit_kw=300, steps=3), strategy=script)
    return script.seen


def readings(seen, kw):
    monitors = seen.briefing.monitors
    return np.where(monitors.kinds == "kw", kw, np.nan)


class GivenTwin:
    """A step's one command says what Line.B will carry."""

    def __init__(self, now_kw):
        self.now_kw = now_kw

    def play(self, horizon, commands, only_the_end=False):
        return [TwinState(readings(horizon.seen, commands[0].value if commands else self.now_kw), 0)]


def settled_kw(offered, now_kw=100, breach_reason=""):
    seen = observations()[0]
    planner = Planner(Controller())
    planner.loop = Loop(GivenTwin(now_kw), Journal())
    task = replace(planner._first_task(seen), breach_reason=breach_reason)
    settled = planner.loop.settle(task, Candidates([Command("dispatch", "any", kw)] for kw in offered))
    return settled and (settled.commands[0].value, settled.breach is not None)


@pytest.mark.parametrize(
    ("offered", "keys", "expected"),
    [
        ([400, 290, 200], {}, (290, False)),
        ([400, 320, 350], {}, None),
        ([400, 320, 350], {"breach_reason": "it is due"}, (320, True)),
        ([320, 290], {"breach_reason": "it is due"}, (290, False)),
        ([400, 350, 320], {"now_kw": 350}, (350, False)),
    ],
    ids=["the first that fits", "none fits", "the least breach", "no breach if one fits", "no worse than now"],
)
def test_what_is_settled(offered, keys, expected):
    assert settled_kw(offered, **keys) == expected


def test_a_broken_limit_may_stand_unless_it_is_to_be_mended():
    seen = observations()[0]
    is_kw = seen.briefing.monitors.kinds == "kw"
    bounds = Bounds.of(seen).starting_from(readings(seen, 360))
    assert bounds.breaches()[is_kw] == pytest.approx(60 / 1.5)
    assert bounds.in_the_sweep()[is_kw] == pytest.approx(360.75)
    assert bounds.mending(is_kw).in_the_sweep()[is_kw] == pytest.approx(300, abs=0.05)


def test_a_change_is_dated_by_the_step_that_first_sees_it():
    watch = ChangeWatch()
    first, second, third = (watch.take(seen) for seen in observations(step1=["close Tie"]))
    assert first.just_now(Change.FAULTS) and not second.just_now(Change.FAULTS)
    assert second.just_now(Change.SWITCHES) and not third.just_now(Change.SWITCHES)
    assert third.since(1, Change.SWITCHES) and not third.since(1, Change.FAULTS, Change.METERS)


def test_the_watch_tells_which_switches_have_moved_and_that_a_transfer_has_begun():
    watcher = Script(step1=["close Tie"], step2=["open A23"])
    restorsim.run(study(steps=4, limits={"operations_per_step": 1}), strategy=watcher)
    watch = ChangeWatch()
    changes = [watch.take(seen) for seen in watcher.seen]
    assert changes[2].switched_since(1) == {"Line.Tie", "Line.A23"}
    assert changes[2].switched_since(2) == {"Line.A23"}
    assert not changes[1].just_now(Change.TRANSFERS) and changes[2].just_now(Change.TRANSFERS)
