"""Each `controller` key changes what a strategy does, wherever the manual's table says that it is honoured.

Each key has a case, named after it: a tiny system, and two values of which the second must raise some figure.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import pytest

import restorsim
from feeders import STIFF, SWITCH, study
from restorsim.scenario.keys.strategies import OWN_CLASS_KEYS, STRATEGIES
from test_farsighted import chain, done
from test_islands import GANGED, WEAK
from test_planner_mechanisms import DRIFTING_REGULATOR, FOREVER, fault, lateral, minutes_of
from test_storage import island

SEARCHES = ("farsighted", "clairvoyant")


def unserved_over_all_steps(run):
    """Unlike energy not served, this counts what the last step picks up."""
    return run.steps.unserved_kw.sum()


def rejected_plans(run):
    return len(minutes_of(run, "rejected"))


@dataclass
class Case:
    scenario: dict
    values: tuple
    figure: Callable = unserved_over_all_steps
    other_keys: dict = field(default_factory=dict)


def tie(name, one_bus, other_bus):
    return f"New Line.{name} bus1={one_bus} bus2={other_bus} {SWITCH}\nOpen Line.{name} 1\n"


def third_feeder():
    return f"New Vsource.third bus1=sc {STIFF}\nNew Line.C bus1=sc bus2=c1 {SWITCH}\n"


def lossy_tie():
    """B's 2150 kW would hold its own 100 and the dark 2000, but for about 110 kW of losses on the way."""
    losses = "Edit Line.Tie bus2=far\nNew Line.lossy bus1=b1 bus2=far r1=4 r0=4 x1=0 x0=0 c1=0 c0=0"
    return study(losses, kw=(100, 1000, 1000, 100), limit_kw=2150, limits={"min_voltage_pu": 0.9}, steps=1)


def dark_laterals(laterals_kw, **keys):
    """a2 and a3 are out, and so are laterals with ties of their own to B. Each of 3 steps has one operation."""
    extra = "".join(lateral(name, "a1", kw) + tie(f"{name}_tie", name, "b1") for name, kw in laterals_kw.items())
    faults = [fault(f"Line.{name}", FOREVER) for name in ("A12", *laterals_kw)]
    return study(extra, faults=faults, limits={"operations_per_step": 1}, steps=3, **keys)


def two_units(**network):
    """The grid is lost to a row of four loads of 100 kW. The west unit is the more reliable, and has less energy."""
    units = [
        {"name": "West", "bus": "a1", "kw": 350, "energy_kwh": 100, "availability": 0.99},
        {"name": "East", "bus": "b1", "kw": 350, "energy_kwh": 300, "availability": 0.9},
    ]
    faults = [fault("A", FOREVER), fault("B", FOREVER)]
    limits = {"operations_per_step": FOREVER}
    return study(faults=faults, network={"grid_forming": units} | network, limits=limits, steps=1)


def islands(run):
    return run.summary["strategy_metrics"]["islands"]


def verify_ac(strategy):
    """The lossless model passes the whole pickup, and the twin does not."""
    return Case(lossy_tie(), (False, True), other_keys={"power_flow": "plain"})


def power_flow(strategy):
    """A search always asks the twin, so with the lossless model it only needs a second try."""
    if strategy in SEARCHES:
        return Case(lossy_tie(), ("corrected", "plain"), rejected_plans)
    return Case(lossy_tie(), ("plain", "corrected"))


def after_repair(strategy):
    """The repaired load returns at 400 kW, which A's 310 kW never hold."""
    network = {"leave_out": "Tie", "limits": [{"element": "Line.A", "kw": 310}]}
    surge = {"peak": 2, "hold_minutes": FOREVER}
    scenario = study(kw=(100, 200, 0, 100), faults=[fault("A12", 5)], network=network, clpu=surge, steps=2)
    return Case(scenario, ("restore", "keep_limits"))


def risk(strategy):
    """B has room for a surge of 2.2 times the dark load: above the mean of 2, and well below the most, 3."""
    return Case(study(limit_kw=100 + 2.2 * 200, clpu={"peak": {"uniform": [1, 3]}}, steps=1), (0.5, 0.01))


def switching_cost_kw(strategy):
    """One closing brings 200 kW back."""
    return Case(study(steps=1), (1, 1e5))


def operation_cost_kwh(strategy):
    return Case(study(steps=1), (1, 1e5))


def blink_minutes(strategy):
    """The dark load fits only if live load is moved first, and it blinks on its way."""
    return Case(chain(1) | {"steps": 2, "limits": {"operations_per_step": 3}}, (0, 600))


def switch_fuses(strategy):
    """B has room for a3 alone, and a fuse lies between that and a2."""
    network = {"fuses": "A23", "limits": [{"element": "Line.B", "kw": 250}]}
    if strategy == "critical-load":
        network = {"fuses": "A23", "leave_out": "Tie", "grid_forming": [{"name": "unit", "bus": "a3", "kw": 150}]}
    return Case(study(network=network, steps=2), (True, False))


def max_tier(strategy):
    """The dark load fits only if live load is moved first."""
    return Case(chain(1) | {"steps": 1, "limits": {"operations_per_step": 3}}, (None, 1))


def voltage_controls(strategy):
    """The last of the dark load is within its voltage limit only if a tap is raised by hand."""
    if strategy in ("critical-load", "multi-period"):
        # Their own methods set no tap. The rules do, here to bring a repaired line's load back within the limits.
        scenario = study(
            DRIFTING_REGULATOR, kw=(10, 10, 1900, 100), faults=[fault("Line.A23", 20)], network={"leave_out": "Tie"}
        )
        return Case(scenario | {"steps": 6}, (True, False), other_keys={"after_repair": "keep_limits"})
    scenario = study(WEAK + GANGED, kw=(100, 150, 150, 100), network={"ties": "Tie"}, steps=2)
    return Case(scenario, (True, False), other_keys={"prefer_early": True} if strategy == "safeguarded" else {})


def time_limit_seconds(strategy):
    """No machine plans in a nanosecond."""
    return Case(study(steps=1), (60, 1e-9))


def window(strategy):
    if strategy == "multi-period":
        # The store lasts a3 for under half an hour. A short view spends some of it on a2, which counts for less.
        loads = {"sheddable": "all", "priorities": {"a3": 10}}
        return Case(island({"capacity_kwh": 50}, steps=2, loads=loads), (2, 1), lambda run: run.steps.served_kw[1])
    if strategy in SEARCHES:
        # The dark 400 kW fit once demand has halved, in step 3, and only after a transfer that can be made before.
        extra = third_feeder() + lateral("side", "b1", kw=200) + tie("SideTie", "side", "c1")
        network = {"limits": [{"element": "Line.B", "kw": 310}, {"element": "Line.C", "kw": 210}]}
        loads = {"profile": [1, 1, 1, 0.5]}
        return Case(study(extra, kw=(100, 0, 400, 100), network=network, loads=loads, steps=5), (3, 1))
    # The first step only makes room, and the second picks load up.
    return Case(chain(1) | {"steps": 2}, (2, 1))


def prefer_early(strategy):
    """Every order of the two closings ends alike."""
    return Case(dark_laterals({"side": 300}), (True, False))


def epsilon(strategy):
    """B has room for 210 kW. The best single step takes 150 kW, and the best two take 100 kW each."""
    scenario = dark_laterals({"large": 150, "small": 100}, kw=(100, 0, 100, 100), limit_kw=310)
    return Case(scenario, (1, 0), lambda run: run.summary["unserved_kw"], {"window": 2, "prefer_early": True})


def substeps(strategy):
    """B has room for one load's surge, and for the second's once the first has decayed, two minutes later."""
    surge = {"peak": 2, "hold_minutes": 1, "decay_minutes": 0.5}
    scenario = study(limit_kw=420, loads={"sheddable": "all"}, clpu=surge, steps=2)
    return Case(scenario, (5, 1), lambda run: run.summary["energy_not_served_kwh"])


def interrupt_for_swaps(strategy):
    """B has room for the dark 200 kW if it swaps its 300 kW lateral for C's 100 kW. Neither can move first."""
    extra = third_feeder() + lateral("large", "b1", kw=300) + lateral("small", "c1", kw=100)
    extra += tie("LargeTie", "large", "c1") + tie("SmallTie", "small", "b1")
    limits = [{"element": "Line.B", "kw": 410}, {"element": "Line.C", "kw": 310}]
    return Case(study(extra, kw=(100, 0, 200, 100), network={"limits": limits}, steps=8), (True, False))


def supply_time_tolerance_hours(strategy):
    """The islands last equally long only if the west one has one load, and the east one three."""
    return Case(two_units(), (0.01, None), lambda run: max(one["supply_hours"] for one in islands(run)))


def use_failure_probabilities(strategy):
    """The west unit's way to a2 is over A12, which fails every other time. The east unit can serve a2 without it."""
    scenario = two_units(failure_probabilities=[{"lines": "A12", "probability": 0.5}])
    return Case(scenario, (False, True), lambda run: min(one["survival_probability"] for one in islands(run)))


def keep_restored(strategy):
    """The wind carries all the load at first, and then drops. Load that must stay on cannot use that first wind."""
    wind = {"name": "W", "bus": "a2", "kw": 400, "profile": [1, 1, 1, 0.25]}
    return Case(island({"kw": 50}, [wind], steps=3), (False, True))


CASES = {
    case.__name__: case
    for case in (
        verify_ac,
        power_flow,
        after_repair,
        risk,
        switching_cost_kw,
        operation_cost_kwh,
        blink_minutes,
        switch_fuses,
        max_tier,
        voltage_controls,
        time_limit_seconds,
        window,
        prefer_early,
        epsilon,
        substeps,
        interrupt_for_swaps,
        supply_time_tolerance_hours,
        use_failure_probabilities,
        keep_restored,
    )
}
ALWAYS_ON = [("verify_ac", strategy) for strategy in SEARCHES]
CHANGE_NO_PLAN = ("solver", "write_models")
"""They are in test_solvers.py and test_written_models.py."""
HONOURED = [
    (key, name)
    for name, one in STRATEGIES.items()
    for key in one.keys
    if (key, name) not in ALWAYS_ON and key not in CHANGE_NO_PLAN
]


@pytest.mark.parametrize(("key", "strategy"), HONOURED)
@pytest.mark.slow
def test_a_key_changes_what_the_strategy_does(key, strategy):
    case = CASES[key](strategy)
    controllers = [{"strategy": strategy, key: value} | case.other_keys for value in case.values]
    lower, higher = (case.figure(restorsim.run(case.scenario | {"controller": one})) for one in controllers)
    assert lower < higher - 1e-3


@pytest.mark.parametrize("strategy", SEARCHES)
def test_a_search_verifies_even_when_told_not_to(strategy):
    controller = {"strategy": strategy, "verify_ac": False, "power_flow": "plain"}
    run = restorsim.run(lossy_tie() | {"controller": controller})
    assert rejected_plans(run) and run.violations.empty


OWN_CLASS = """from restorsim import Command

class Closer:
    def __init__(self, switch="Tie"):
        self.switch = switch

    def decide(self, seen):
        return [Command("close", self.switch)]
"""


# `switch_fuses` is in test_switching_rules.py, and `operator_rules` in test_own_controller.py.
@pytest.mark.parametrize("key", [key for key in OWN_CLASS_KEYS if key not in ("switch_fuses", "operator_rules")])
def test_a_key_changes_what_your_own_class_does(key):
    """Left alone it closes the tie. The twin rejects that closing, and the interlock refuses the faulted line's."""
    Path("own.py").write_text(OWN_CLASS, encoding="utf-8")
    value = {"verify_ac": True, "options": {"switch": "A12"}}[key]
    controller = {"strategy": "own.py:Closer"}
    assert done(restorsim.run(lossy_tie() | {"controller": controller})) == ["1 close Tie"]
    assert done(restorsim.run(lossy_tie() | {"controller": controller | {key: value}})) == []
