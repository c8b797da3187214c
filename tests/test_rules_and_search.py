"""Small cases, each of which turns on one condition in the rules or the search. Flows are sums of kW."""

from dataclasses import replace

import pytest

import restorsim
from feeders import STIFF, SWITCH, study
from restorsim.control.strategies.farsighted import Farsighted
from restorsim.scenario.keys.controller_keys import Controller
from test_farsighted import chain, done
from test_islands import GANGED, WEAK
from test_planner_mechanisms import FOREVER, fault, lateral, minutes_of


def farsighted(extra="", **keys):
    return restorsim.run(study(extra, **keys), strategy="farsighted")


def limits_kw(**by_line):
    return [{"element": f"Line.{name}", "kw": kw} for name, kw in by_line.items()]


def test_a_repair_that_leaves_other_load_dark_does_not_take_the_step_from_it():
    """The step has one operation. The repaired lateral has 10 kW, and the tie brings back 200 kW."""
    faults = [fault("Line.small", 20), fault("Line.A12", FOREVER) | {"at_minutes": 20}]
    run = farsighted(lateral("small", "b1", kw=10), faults=faults, limits={"operations_per_step": 1}, steps=7)
    assert done(run) == ["4 close Tie", "5 close small"]


def test_load_does_not_wait_for_a_repair_that_takes_nothing_off_its_feeder():
    """a2 returns at 400 kW, and A has room for 210. The repair at minute 60 is on feeder B."""
    run = farsighted(
        lateral("C", "b1", kw=50),
        kw=(100, 200, 0, 100),
        faults=[fault("Line.A12", 20), fault("Line.C", 60)],
        network={"leave_out": "Tie", "limits": limits_kw(A=310)},
        clpu={"peak": 2},
        steps=14,
    )
    assert minutes_of(run, "limit_accepted") == [20]


LATERAL_BEHIND_POLES = f"""New Line.P1 phases=1 bus1=a1.1 bus2=c.1 {SWITCH}
New Line.P2 phases=1 bus1=a1.2 bus2=c.2 {SWITCH}
New Line.P3 phases=1 bus1=a1.3 bus2=c.3 {SWITCH}
New Line.street bus1=c bus2=d length=0.01
New Load.three bus1=d kV=12.47 kW=30 kvar=0
New Load.one phases=1 bus1=d.1 kV=7.2 kW=10 kvar=0"""


def test_load_behind_a_stuck_poles_neighbour_does_not_hold_up_the_return_to_normal():
    """P1 alone could supply 10 kW of the lateral's 40, but must stay open with P2. So that load is not owed."""
    run = farsighted(
        WEAK + GANGED + LATERAL_BEHIND_POLES,
        kw=(100, 150, 150, 100),
        faults=[{"element": "Line.street", "repair_minutes": 10}, fault("Line.A12", 35)],
        network={"ties": "Tie"},
        field={"stuck_switch_fraction": 0.15},
        seed=8,
        steps=11,
    )
    assert run.actions.query("status == 'failed'").element.tolist() == ["Line.P2"]
    assert run.summary["unserved_kw"] == pytest.approx(30 + 10)
    assert done(run)[-3:] == ["7 open Tie", "7 close A12", "8 release reg"]


def test_a_load_that_is_served_in_part_is_owed_the_rest():
    """B's 550 kW hold its own 100, 200 over the tie, and only 250 of the repaired lateral's 400."""
    faults = [fault("Line.A12", FOREVER), fault("Line.C", 20)]
    run = farsighted(lateral("C", "b1", kw=400), limit_kw=550, faults=faults, loads={"sheddable": "C"}, steps=9)
    assert run.summary["unserved_kw"] == pytest.approx(200)
    assert run.outages.query("load == 'Load.C'").to_minutes.max() <= 30


def test_of_more_pickups_than_are_tried_the_least_breach_is_still_first():
    """A has 730 kW of room. Each of seven laterals returns at over 800 kW, so the smallest breaks it least."""
    sizes_kw = (104, 107, 103, 101, 106, 102, 105)
    run = farsighted(
        "".join(lateral(f"c{kw}", "a1", kw) for kw in sizes_kw),
        faults=[fault(f"Line.c{kw}", 20) for kw in sizes_kw],
        network={"leave_out": "Tie", "limits": limits_kw(A=1030)},
        clpu={"peak": 8, "hold_minutes": FOREVER},
        steps=6,
    )
    assert done(run)[0] == "4 close c101"


def test_a_tap_that_was_set_by_hand_is_held_until_the_last_repair():
    run = farsighted(
        WEAK + GANGED + lateral("C", "a1", kw=10),
        kw=(100, 150, 150, 100),
        faults=[fault("Line.A12", 20), fault("Line.C", 50)],
        network={"ties": "Tie"},
        steps=14,
    )
    (released_minutes,) = run.actions.query("action == 'release'").minutes
    assert released_minutes >= 50


def test_no_load_is_moved_to_relieve_an_accepted_limit():
    """a2 returns at 400 kW, for which neither feeder has room. B's 320 kW of room would hold it from minute 61."""
    run = farsighted(
        kw=(100, 200, 0, 100),
        faults=[fault("Line.A12", 20)],
        network={"limits": limits_kw(A=310, B=420)},
        clpu={"peak": 2},
        steps=18,
    )
    assert minutes_of(run, "limit_accepted") == [20]
    assert done(run) == ["4 close A12"]


class ReadsItsAnchor(Farsighted):
    """It notes, for each step, the kW at the limited line in the AC solve that the sweep is held to."""

    def __init__(self):
        super().__init__(Controller())
        self.anchored_kw = {}

    def plan_step(self, task):
        values = self._search.anchor(task, ~task.seen.served)
        self.anchored_kw[task.seen.step] = values.read[task.bounds.monitors.kinds == "kw"].max()
        return []


def test_the_sweep_is_anchored_again_when_demand_rises():
    """B carries only b1, whose 100 kW follow the profile and stay far under the limit."""
    strategy = ReadsItsAnchor()
    restorsim.run(study(limit_kw=900, loads={"profile": [1, 1, 1, 2, 2, 2]}, steps=5), strategy=strategy)
    assert strategy.anchored_kw[1] == pytest.approx(100, abs=0.1)
    assert strategy.anchored_kw[4] == pytest.approx(200, abs=0.1)


def test_an_islands_meters_leave_two_percent_for_its_losses():
    """The unit has 153 kW, and the dark loads 200 kW."""
    network = {"leave_out": "Tie", "grid_forming": [{"name": "unit", "bus": "a3", "kw": 153}]}
    run = farsighted(network=network, loads={"sheddable": "all"}, steps=4)
    assert run.summary["restored_kw"] == pytest.approx(153 / 1.02, abs=0.1)


SPARE_AT_A2 = f"""New Vsource.third bus1=sc {STIFF}
New Line.Spare bus1=sc bus2=a2 {SWITCH}
Open Line.Spare 1"""


@pytest.mark.parametrize(("switching_cost_kw", "relief"), [(1, ["open A23", "close Spare"]), (1000, ["open A23"])])
def test_a_relief_saves_load_only_if_that_pays_for_the_further_operation(switching_cost_kw, relief):
    """Demand rises by half, which puts B 10 kW over. To keep a2 on saves at most 30 kW for ten steps."""
    run = farsighted(
        SPARE_AT_A2,
        kw=(100, 20, 180, 100),
        network={"limits": limits_kw(B=440, Spare=50)},
        loads={"profile": [1] * 6 + [1.5] * 5},
        controller={"switching_cost_kw": switching_cost_kw},
        steps=10,
    )
    assert [one.partition(" ")[2] for one in done(run)] == ["close Tie", *relief]


def test_a_transfer_may_take_two_steps_even_if_no_load_may_be_interrupted_for_a_swap():
    """B has 10 kW of room until it passes 200 kW on to the next feeder. The dark load is 200 kW."""
    controller = {"strategy": "farsighted", "interrupt_for_swaps": False}
    run = restorsim.run(chain(links=1) | {"controller": controller, "limits": {"operations_per_step": 1}, "steps": 30})
    assert run.summary["unserved_kw"] == 0
    assert run.violations.empty


class HasNoForecast(Farsighted):
    def decide(self, seen):
        return super().decide(replace(seen, load_forecast=None))


def test_a_course_for_which_the_readings_leave_no_room_is_given_up_before_the_twin_is_asked():
    """B's 210 kW hold b1 and a3, until b1 rises to 200 kW between the opening and the closing."""
    keys = {"loads": {"profile": [1, 1, 2, 2, 2, 2]}, "limits": {"operations_per_step": 1}}
    run = restorsim.run(study(limit_kw=210, steps=5, **keys), strategy=HasNoForecast(Controller()))
    assert done(run) == ["1 open A23"]
    assert not minutes_of(run, "rejected")


@pytest.mark.parametrize(("repair_minutes", "is_returned"), [(FOREVER, False), (60, True)])
def test_a_return_to_normal_is_not_forced_while_a_fault_stands(repair_minutes, is_returned):
    """Demand has risen by a fifth, so A's 310 kW no longer hold its 360. C is forced on, at twice its 60 kW."""
    run = farsighted(
        lateral("C", "b1", kw=50) + lateral("D", "b1", kw=10),
        faults=[fault("Line.A12", 120), fault("Line.C", 60), fault("Line.D", repair_minutes)],
        network={"limits": limits_kw(A=310, C=70)},
        loads={"profile": [1] + [1.2] * 13},
        clpu={"peak": 2},
        step_minutes=30,
        steps=13,
    )
    assert minutes_of(run, "limit_accepted")
    assert ("Line.A12" in set(run.actions.query("action == 'close'").element)) == is_returned


def test_a_limit_is_accepted_only_until_the_next_fault():
    """At minute 70, a2 draws 200 (1 + exp(-1)) = 274 kW. A has room for 210, and B for 320."""
    run = farsighted(
        lateral("C", "a1", kw=1),
        kw=(100, 200, 0, 100),
        faults=[fault("Line.A12", 20), fault("Line.C", FOREVER) | {"at_minutes": 70}],
        network={"limits": limits_kw(A=310, B=420)},
        clpu={"peak": 2},
        steps=16,
    )
    assert done(run) == ["4 close A12", "14 open A12", "14 close Tie"]


def test_a_closing_that_the_sweep_fails_for_the_coming_demand_is_not_left_to_the_twin():
    """B's 320 kW hold the 300 of this step, which is all that the twin sees, but not the 330 of the next."""
    run = farsighted(kw=(100, 0, 200, 100), limit_kw=320, loads={"profile": [1, 1, 1.1, 1.1, 1.1]}, steps=4)
    assert not done(run)
    assert run.violations.empty


def test_an_islands_energy_is_not_kept_for_after_the_repair():
    """Both loads need 150 kWh until the repair. The store has 200, and a3 alone would need 400 to the run's end."""
    store = {"name": "store", "bus": "a3", "kw": 300, "capacity_kwh": 200}
    run = farsighted(
        faults=[fault("Line.A12", 60)],
        network={"leave_out": "Tie", "storage": [store]},
        loads={"sheddable": "all", "priorities": {"a3": 10}},
        step_minutes=15,
        steps=17,
    )
    assert run.steps.query("15 <= minutes < 60").served_kw.tolist() == pytest.approx([400] * 3)


FAR_LOAD_BEHIND_POLES = f"""New Line.P1 phases=1 bus1=b1.1 bus2=far.1 {SWITCH}
New Line.P2 phases=1 bus1=b1.2 bus2=far.2 {SWITCH}
New Line.P3 phases=1 bus1=b1.3 bus2=far.3 {SWITCH}
New Load.far bus1=far kV=12.47 kW=200 kvar=0
New Vsource.third bus1=sc {STIFF}
New Line.Spare bus1=sc bus2=far {SWITCH}
Open Line.Spare 1"""


def test_when_a_pole_sticks_closed_the_one_that_has_opened_closes_again():
    """B has no room for the dark 200 kW unless the far load is moved. Only those 200 kW stay off."""
    run = farsighted(FAR_LOAD_BEHIND_POLES, limit_kw=310, field={"stuck_switch_fraction": 0.15}, seed=8, steps=4)
    assert run.actions.query("status == 'failed'").element.tolist() == ["Line.B", "Line.P2"]
    assert done(run) == ["2 open P1", "3 close P1"]
    assert run.summary["unserved_kw"] == pytest.approx(200)


@pytest.mark.parametrize(("max_tier", "unserved_kw"), [(2, 200), (3, 0)])
def test_the_search_makes_a_chain_of_transfers_as_long_as_max_tier_and_no_longer(max_tier, unserved_kw):
    """The dark 200 kW need B and two more feeders."""
    run = restorsim.run(chain(links=2) | {"controller": {"strategy": "farsighted", "max_tier": max_tier}, "steps": 6})
    assert run.summary["unserved_kw"] == pytest.approx(unserved_kw)


def test_the_one_lateral_that_has_no_room_is_cut_off_from_an_area_of_many():
    """B's 510 kW hold b1, a2, a3 and twenty laterals of 10 kW, but not the lateral of 300 kW too."""
    laterals = "".join(lateral(f"c{number}", "a3", kw=10) for number in range(20)) + lateral("large", "a3", kw=300)
    run = farsighted(laterals, limit_kw=510, steps=2)
    assert done(run) == ["1 open large", "1 close Tie"]
    assert run.summary["unserved_kw"] == pytest.approx(300)
