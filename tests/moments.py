"""One moment of a run on `two_feeders`, caught once and then varied, for tests that ask one part one question.

The loads are a1, a2, a3 and b1, in that order, and then any others. A step is 5 minutes.
"""

import contextlib
import math
import tempfile
from dataclasses import replace

import numpy as np

import restorsim
from feeders import STIFF, SWITCH, Script, study
from restorsim import Command
from restorsim.control.belief.changes import Change, Changes
from restorsim.control.interface import Clocks, Journal, KnownFault
from restorsim.control.loop.effort import Effort
from restorsim.control.planner import Planner
from restorsim.control.search.search import Search
from restorsim.control.task.bounds import AcValues
from restorsim.scenario.keys.controller_keys import Controller

NEVER = math.inf
REGULATED = """Edit Line.B bus1=sbr
New Transformer.reg phases=3 buses=[sb sbr] kVs=[12.47 12.47] kVAs=[9000 9000] XHL=0.001 %loadloss=0.0001
New RegControl.reg transformer=reg winding=2 ptratio=60 vreg=120 band=2
New Capacitor.bank bus1=a3 kV=12.47 kvar=400 states=[0]
"""
_CAUGHT = {}


def observed(extra="", **keys):
    """The first observation of `study`, in which A12 is faulted and a2 and a3 are dark. There are 48 steps left."""
    question = repr((extra, keys))
    if question not in _CAUGHT:
        script = Script()
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            restorsim.run(study(extra, steps=1, **keys), strategy=script)
        _CAUGHT[question] = briefed(script.seen[0], steps=48)
    return _CAUGHT[question]


def rated():
    """B is rated 100 A, and 130 A in an emergency, with a tolerance of 0.5 A. A23 is rated 40 A, and 60 A.

    A's device picks up at 200 A, which makes its limit 180 A and its tolerance 1 A.
    """
    ratings = "Edit Line.B normamps=100 emergamps=130\nEdit Line.A23 normamps=40 emergamps=60\n"
    return observed(ratings + "New Recloser.A MonitoredObj=Line.A PhaseTrip=200 GroundTrip=100")


def with_a_far_section():
    """Behind a3 and 20 ohms, a fault draws 360 A. A picks up at 200 A, and B at 600 A. a1 also feeds e."""
    far = "New Line.Far bus1=a3 bus2=far r1=20 r0=20 x1=0 x0=0 c1=0 c0=0 length=1\n"
    relays = "New Relay.A MonitoredObj=Line.A PhaseTrip=200\nNew Relay.B MonitoredObj=Line.B PhaseTrip=600"
    return observed(lateral("e", "a1") + far + relays)


def lateral(name, from_bus, kw=None):
    """A switch, and behind it a bus of the same name, with a load if that has a size."""
    load = f"New Load.{name} bus1={name} kV=12.47 kW={kw} kvar=0\n" if kw else ""
    return f"New Line.{name} bus1={from_bus} bus2={name} {SWITCH}\n{load}"


def spare(name, to_bus):
    """A further source, with an open tie to this bus."""
    source = f"New Vsource.{name} bus1=s{name} {STIFF}\n"
    return f"{source}New Line.{name} bus1=s{name} bus2={to_bus} {SWITCH}\nOpen Line.{name} 1\n"


def limits_kw(**by_line):
    return {"limits": [{"element": f"Line.{name}", "kw": kw} for name, kw in by_line.items()]}


def briefed(seen, **fields):
    return replace(seen, briefing=replace(seen.briefing, **fields))


def ruled(seen, **switching_rules):
    return briefed(seen, switching_rules=replace(seen.briefing.switching_rules, **switching_rules))


def with_peak(seen, peak):
    return briefed(seen, cold_load=replace(seen.briefing.cold_load, peak=np.full(len(seen.served), peak)))


def with_meters(seen, loads):
    return briefed(seen, sheddable=flags(seen, loads))


def with_clocks(seen, minutes_left, is_running):
    """Each is one value for all monitors, or one for each."""
    count = len(seen.briefing.allowed)
    return replace(seen, clocks=Clocks(np.full(count, minutes_left, dtype=float), np.full(count, is_running)))


def at_step(seen, step):
    return replace(seen, step=step, minutes=5.0 * step)


def lines(names):
    return frozenset(f"Line.{name}" for name in names.split())


def switched(seen, opened, shed=""):
    """With just these lines open, and these loads off at their meters."""
    open_elements = lines(opened) | (seen.open_elements & seen.network.formers.keys())
    is_shed = flags(seen, shed)
    served = seen.network.supply(open_elements).load_live & ~is_shed
    return replace(seen, open_elements=open_elements, served=served, shed=is_shed)


def faulted(seen, **repair_at_minutes):
    """With faults on just these lines, and so with none if none is named."""
    faults = (KnownFault(f"Line.{name}", "element", 0, minutes) for name, minutes in repair_at_minutes.items())
    return replace(seen, faults=tuple(faults))


def repaired(seen, opened="A12 Tie", shed=""):
    return switched(faulted(seen), opened, shed)


def flags(seen, loads):
    return np.array([load.name.removeprefix("Load.") in loads.split() for load in seen.network.loads])


def named(seen, is_marked):
    """The reverse of `flags`."""
    return " ".join(seen.network.loads[load].name.removeprefix("Load.") for load in np.flatnonzero(is_marked))


def commands(text):
    """Such as "open Tie, close A12, pick_up a2"."""
    pairs = (one.split() for one in text.split(",") if one)
    return [Command(action, f"{'Load' if action in ('shed', 'pick_up') else 'Line'}.{name}") for action, name in pairs]


def in_words(step):
    """The reverse of `commands`."""
    return ", ".join(f"{command.action} {command.element.partition('.')[2]}" for command in step)


def monitor(seen, line):
    return seen.briefing.monitors.names.index(f"Line.{line}")


def marked(seen, names):
    """By monitor, those of these lines."""
    return np.isin(np.arange(len(seen.briefing.allowed)), [monitor(seen, line) for line in names.split()])


def reading(seen, **by_line):
    """By monitor: 1 pu everywhere, and no flow but on these lines."""
    kinds = seen.briefing.monitors.kinds
    values = (kinds == "overvoltage") * 1.0 - (kinds == "undervoltage")
    for line, value in by_line.items():
        values[monitor(seen, line)] = value
    return values


def ac_reading(seen, **by_line):
    return AcValues(reading(seen, **by_line), reading(seen, **by_line))


def changes(seen, *just_now, tripped=""):
    """Every other kind was last seen at step 1."""
    last_steps = {kind: seen.step if kind in just_now else 1 for kind in Change}
    return Changes(seen.step, last_steps, flags(seen, tripped), {})


def task_for(seen, *just_now, present=None, owed="", **fields):
    """The task that a step starts from. The twin would read `present`."""
    planner = Planner(Controller())
    planner.loop = Stub(read_present=lambda *_: present)
    task = planner._first_task(seen)
    return replace(task, **{"changes": changes(seen, *just_now), "owed": flags(seen, owed)} | fields)


def aimed(task, **aims):
    return replace(task, aims=replace(task.aims, **aims))


def new_search(**settings):
    return Search(Controller(**settings), Effort(Journal(), NEVER))


def screen_of(task):
    """The search's view of a task, in which every switch may be operated."""
    return new_search().proposer(task, np.ones_like(task.owed)).screen


def configuration(screen, opened):
    return screen.switches.configuration(lines(opened))


def open_in(screen, configuration):
    """The reverse of `configuration`, in alphabetical order and without the faulted lines."""
    opened = screen.switches.state(screen.seen, configuration).open_elements
    opened -= {fault.element for fault in screen.seen.faults}
    return " ".join(sorted(name.partition(".")[2] for name in opened))


class Stub:
    """An object with just these attributes."""

    def __init__(self, **attributes):
        self.__dict__.update(attributes)
