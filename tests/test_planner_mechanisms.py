"""One small case for each mechanism of the rules and the search that ordinary runs do not need.

They use only `restorsim.run` and its tables, so they hold however the planner is built.
"""

import pytest

import plain_opendss
import restorsim
from feeders import STIFF, SWITCH, study
from test_farsighted import done

FOREVER = float("inf")
FARSIGHTED = {"strategy": "farsighted"}
NO_CHARGING = "c1=0 c0=0"


def lateral(name, from_bus, kw):
    """A switch, and behind it a bus and a load of the same name."""
    return (
        f"New Line.{name} bus1={from_bus} bus2={name} {SWITCH}\nNew Load.{name} bus1={name} kV=12.47 kW={kw} kvar=0\n"
    )


def fault(element, repair_minutes):
    return {"element": element, "isolate": "element", "repair_minutes": repair_minutes}


def minutes_of(run, event):
    return run.events[run.events.event == event].minutes.tolist()


@pytest.mark.parametrize("strategy", ["farsighted", "rolling"])
@pytest.mark.parametrize(
    ("limits_kw", "closings"),
    [
        ({"small": 190, "large": 310}, ["4 close small", "5 close large"]),
        ({"small": 110, "large": 390}, ["4 close large", "5 close small"]),
    ],
)
def test_of_two_pickups_that_break_a_limit_the_lesser_breach_comes_first(strategy, limits_kw, closings):
    """The laterals return at 200 and 400 kW, and stay there. One is 10 kW over its limit, and the other 90 kW."""
    scenario = study(
        lateral("small", "a1", kw=100) + lateral("large", "b1", kw=200),
        faults=[fault("Line.small", 20), fault("Line.large", 20)],
        network={"limits": [{"element": f"Line.{name}", "kw": kw} for name, kw in limits_kw.items()]},
        clpu={"peak": 2, "hold_minutes": FOREVER},
        steps=6,
    )
    run = restorsim.run(scenario, strategy=strategy)
    assert done(run) == closings
    assert minutes_of(run, "limit_accepted") == [20, 25]


@pytest.mark.parametrize("strategy", ["farsighted", "rolling"])
def test_load_waits_for_a_repair_that_takes_other_load_off_its_feeder(strategy):
    """B's limit is 550 kW. It carries its own 100 kW and, until minute 60, 200 kW of A's. Its lateral needs 400 kW."""
    faults = [fault("Line.A12", 60), fault("Line.C", 20)]
    run = restorsim.run(study(lateral("C", "b1", kw=400), limit_kw=550, faults=faults, steps=15), strategy=strategy)
    assert run.violations.empty and not minutes_of(run, "limit_accepted")
    # A's load goes home in the step of its repair, and the lateral follows in the next.
    assert run.outages.set_index("load").to_minutes["Load.C"] == 65


DRIFTING_REGULATOR = f"""Edit Line.A bus1=regulated
New Transformer.reg phases=3 buses=[sa regulated] kVs=[12.47 12.47] kVAs=[10000 10000] XHL=0.001 %loadloss=0.0001
New RegControl.reg transformer=reg winding=2 vreg=116 band=4 ptratio=60 ctprim=100 R=5
Edit Line.A23 bus2=near
New Line.long bus1=near bus2=a3 r1=3.5 r0=3.5 x1=0 x0=0 {NO_CHARGING}"""


@pytest.mark.parametrize("strategy", ["farsighted", "rolling"])
def test_a_closing_that_fails_from_drifted_taps_is_made_from_the_healthy_ones(strategy):
    """The regulator steps down while the far load is off, and on its own comes back only to the edge of its band."""
    scenario = study(
        DRIFTING_REGULATOR,
        kw=(10, 10, 1900, 100),
        faults=[fault("Line.A23", 20)],
        network={"leave_out": "Tie"},
        steps=8,
    )
    healthy_pu = plain_opendss.primary_voltages(plain_opendss.solved(scenario["feeder"])).min()
    drifted = plain_opendss.solved(scenario["feeder"], "Open Line.A23 1", "Solve", "Close Line.A23 1")
    assert plain_opendss.primary_voltages(drifted).min() < 0.95 < healthy_pu

    run = restorsim.run(scenario, strategy=strategy)
    assert run.violations.empty
    assert done(run) == ["4 set_tap reg", "4 release reg", "4 close A23"]
    assert run.steps.min_voltage_pu.iloc[-1] == pytest.approx(healthy_pu, abs=1e-4)


SWITCHED_CAPACITOR = f"""Edit Line.B bus2=head
New Line.long bus1=head bus2=b1 r1=1 r0=1 x1=10 x0=10 {NO_CHARGING}
Edit Load.a3 kvar=700
New Capacitor.bank bus1=b1 kV=12.47 kvar=600 states=[0]
New CapControl.bank capacitor=bank element=Line.long terminal=2 type=voltage ptratio=60 ON=116 OFF=126"""


def test_a_closing_that_only_the_planning_flow_fails_is_still_made():
    """The closing is within limits only because a capacitor then switches itself on, which the sweep leaves out."""
    controller = FARSIGHTED | {"voltage_controls": False}
    scenario = study(SWITCHED_CAPACITOR, kw=(100, 100, 700, 100), faults=[fault("Line.A23", FOREVER)], steps=2)
    transfer = ("Open Line.A23 1", "Close Line.Tie 1")
    held = plain_opendss.solved(scenario["feeder"], "Set ControlMode=Off", "Edit Capacitor.bank states=[0]", *transfer)
    held_pu = plain_opendss.primary_voltages(held).min()
    switched_pu = plain_opendss.primary_voltages(plain_opendss.solved(scenario["feeder"], *transfer)).min()
    assert held_pu < 0.95 < switched_pu

    run = restorsim.run(scenario | {"controller": controller})
    assert done(run) == ["1 close Tie"] and run.violations.empty
    assert run.steps.min_voltage_pu.iloc[-1] == pytest.approx(switched_pu, abs=1e-4)


IDLE_TRANSFORMER = "New Transformer.idle buses=[b1 low] kVs=[12.47 0.48] kVAs=[5000 5000] %noloadloss=1"


def test_the_search_counts_what_only_the_ac_solve_of_the_present_state_shows():
    """The sweep leaves out 50 kW of no-load loss. With it, B's 320 kW hold 100 + 50 + a3's 100, and not a2's too."""
    run = restorsim.run(study(IDLE_TRANSFORMER, limit_kw=320, steps=2, controller=FARSIGHTED))
    assert done(run) == ["1 open A23", "1 close Tie"] and run.violations.empty
    assert not minutes_of(run, "rejected")


VOLTAGE_HELD_DOWN_BY_B2 = f"""Edit Line.B bus2=head
New Line.long bus1=head bus2=b1 r1=0.1 r0=0.1 x1=10 x0=10 {NO_CHARGING}
New Capacitor.fixed bus1=b1 kV=12.47 kvar=900
{lateral("b2", "b1", kw=200)}
Edit Load.b2 kvar=600
Edit Load.a3 kvar=600
New Vsource.third bus1=sc {STIFF}
New Line.Spare bus1=sc bus2=b2 {SWITCH}
Open Line.Spare 1"""


def test_a_step_whose_opening_fails_twice_gives_way_to_another():
    """B's 410 kW hold its own 300 and a3's 100. For a2's too, b2 would have to be moved to a third source.

    That opening leaves b1 too high, wherever it stands among the step's openings.
    """
    scenario = study(
        VOLTAGE_HELD_DOWN_BY_B2,
        network={"limits": [{"element": "Line.B", "kw": 410}, {"element": "Line.Spare", "kw": 250}]},
        limits={"operations_per_step": FOREVER},
        controller=FARSIGHTED | {"voltage_controls": False},
        steps=3,
    )
    assert plain_opendss.primary_voltages(plain_opendss.solved(scenario["feeder"], "Open Line.b2 1")).max() > 1.06

    run = restorsim.run(scenario)
    assert done(run)[:2] == ["1 open A23", "1 close Tie"] and run.violations.empty
    assert not minutes_of(run, "round_limit")


def test_a_run_goes_on_while_a_surge_keeps_a_limit_broken():
    """A carries 100 kW and a surge of 400 that holds for 30 minutes. It is under 350 kW 28 minutes after that."""
    network = {"leave_out": "Tie", "limits": [{"element": "Line.A", "kw": 350}]}
    scenario = study(kw=(100, 200, 0, 0), network=network, clpu={"peak": 2}, steps="auto", controller=FARSIGHTED)
    run = restorsim.run(scenario | {"faults": [fault("Line.A12", 20)]})
    assert run.summary["minutes_in_violation"] == 60 and run.steps.minutes.iloc[-1] == 80


TIE_BEHIND_A_REGULATOR = f"""Edit Line.B bus2=head
New Line.first bus1=head bus2=mid r1=2 r0=2 x1=0 x0=0 {NO_CHARGING}
New Transformer.reg buses=[mid b1] kVs=[12.47 12.47] kVAs=[20000 20000] XHL=0.01 %loadloss=0
New RegControl.reg transformer=reg winding=2 vreg=120 band=2 ptratio=60
Edit Line.Tie switch=no r1=6 r0=6 x1=0 x0=0 length=1 {NO_CHARGING}"""


def test_a_tap_that_was_set_for_a_tie_is_given_back_before_the_tie_is_opened():
    """2000 kW drop 0.08 pu along the tie, which needs b1 near 1.04 pu. Without that load, the same tap gives 1.07."""
    scenario = study(TIE_BEHIND_A_REGULATOR, kw=(0, 2000, 0, 10), steps="auto", controller=FARSIGHTED)
    run = restorsim.run(scenario | {"faults": [fault("Line.A12", 30)]})
    assert done(run)[-3:] == ["6 release reg", "6 open Tie", "6 close A12"] and run.violations.empty


def test_no_tie_is_closed_for_cold_load_that_does_not_fit_whole():
    faults = [fault("Line.A12", FOREVER)]
    keys = {"loads": {"sheddable": "all"}, "clpu": {"peak": 2}, "controller": FARSIGHTED}
    assert not done(restorsim.run(study(limit_kw=250, faults=faults, steps=3, **keys)))
