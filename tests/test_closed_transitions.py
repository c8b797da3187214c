"""Closing before opening: the interlock, the plant's check of the angle, and the order that strategies write."""

import random
from pathlib import Path

import pytest

import plain_opendss
import restorsim
from feeders import SWITCH, Script, random_system, study
from seeds import some_slow

UTILITY = {"practice": "utility", "controller": {}}
SPARE = f"New Line.Spare bus1=b1 bus2=spare {SWITCH}"
"""A fault here cuts off no load, so a controller can do as it likes with the rest."""
MOVE = ["close Tie", "open A23"]


def scripted(commands, extra="", network=(), **keys):
    scenario = study(f"{SPARE}\n{extra}", faults=[{"element": "Line.Spare", "isolate": "element"}], steps=1)
    scenario |= {"network": {"closed_transition": "all", "protection": ["Spare"], **dict(network)}, "controller": {}}
    return restorsim.run(scenario | keys, strategy=Script(step1=commands))


def sent(run):
    return [
        (f"{row.action} {row.element[5:]}", row.status) for row in run.actions.query("by == 'controller'").itertuples()
    ]


def blinks(run):
    return list(run.outages.query("cause == 'transfer'").load)


def test_a_closed_transition_blinks_no_one_and_trips_no_der():
    run = scripted(MOVE, "New PVSystem.pv bus1=a3 kV=12.47 kVA=50 Pmpp=50")
    assert sent(run) == [("close Tie", "done"), ("open A23", "done")]
    assert run.outages.empty and "der_trip" not in set(run.events.event)
    assert (run.summary["transferred_kw"], run.summary["tier"]) == (100, 2)


@pytest.mark.parametrize(
    ("commands", "network", "reason"),
    [
        (["close Tie"], {}, "would close a loop that the step leaves"),
        (["close Tie", "open Other"], {}, "would close a loop that the step leaves"),
        (MOVE, {"locked": "A23"}, "would close a loop that the step leaves"),
        (MOVE, {"closed_transition": "none"}, "would close a loop or join two sources"),
        (MOVE, {"closed_transition": "Tie2"}, "would close a loop or join two sources"),
    ],
)
def test_the_interlock_refuses_a_loop_that_is_not_allowed_or_not_opened_again(commands, network, reason):
    extra = f"New Line.Other bus1=a1 bus2=x {SWITCH}\nNew Line.Tie2 bus1=a2 bus2=b1 {SWITCH}\nOpen Line.Tie2 1"
    refused = scripted(commands, extra, network).actions.query("element == 'Line.Tie'")
    assert list(zip(refused.status, refused.reason, strict=True)) == [("refused", reason)]


@pytest.mark.parametrize("keys", [{"limits": {"max_operations": 1}}, {"network": {"locked": "Tie"}}])
def test_an_open_is_refused_with_the_close_that_was_to_go_before_it(keys):
    run = scripted(MOVE, **keys)
    assert [status for _, status in sent(run)] == ["refused", "refused"] and run.outages.empty


@pytest.mark.parametrize(("phases", "is_noted"), [("1.3.2", True), ("2.3.1", False), ("1.2.3", False)])
def test_a_tie_that_reverses_the_order_of_the_phases_gets_a_note(phases, is_noted):
    warnings = scripted([], f"Edit Line.Tie bus2=b1.{phases}\nOpen Line.Tie 1").summary["warnings"]
    assert any("run backwards: Line.Tie" in note for note in warnings) == is_noted


def test_an_island_is_never_paralleled():
    unit = {"grid_forming": [{"name": "unit", "bus": "a3", "kw": 500}]}
    assert sent(scripted(["close Vsource.unit", "open A23"], network=unit))[0][1] == "refused"


def test_a_close_and_its_open_may_be_a_steps_only_operation():
    one = {"limits": {"operations_per_step": 1}}
    assert [status for _, status in sent(scripted([*MOVE, "open A12"], **one))] == ["done", "done", "refused"]
    run = scripted(["open A", "close A", *MOVE], limits={"operations_per_step": 3})
    assert sent(run)[2] == ("close Tie", "refused")


def two_sources(angle_deg=0, pu=1, rating=""):
    """The loop has 0.1 + j1 ohm in each source and 1.5 + j3 between them. Its load is a watt."""
    source = "basekV=12.47 r1=0.1 x1=1 r0=0.1 x0=1"
    text = f"""New Circuit.loop bus1=sa {source}
    New Vsource.other bus1=sb {source} angle={angle_deg} pu={pu}
    New Line.A23 bus1=sa bus2=a {SWITCH}
    New Line.far bus1=a bus2=a3 r1=1.5 x1=3 r0=1.5 x0=3 c1=0 c0=0 {rating}
    New Load.a3 bus1=a3 kV=12.47 kW=0.001 kvar=0
    New Line.Tie bus1=a3 bus2=sb {SWITCH}
    New Line.Spare bus1=sb bus2=spare {SWITCH}
    Open Line.Tie 1
    Set VoltageBases=[12.47]
    CalcVoltageBases"""
    Path("loop.dss").write_text(text)
    return str(Path("loop.dss").resolve())


@pytest.mark.parametrize(("angle_deg", "pu", "amps"), [(5, 1, 118.9), (0, 1.03, 40.9), (30, 1, 705.7)])
def test_the_looped_state_has_the_current_of_opendss(angle_deg, pu, amps):
    feeder = two_sources(angle_deg, pu)
    run = scripted(MOVE, feeder=feeder, limits={"max_tie_angle_deg": 45})
    dss = plain_opendss.solved(feeder, "Close Line.Tie 1")
    dss.Circuit.SetActiveElement("Line.Tie")
    assert dss.CktElement.CurrentsMagAng()[0] == pytest.approx(amps, abs=0.05)
    assert list(run.actions.query("by == 'controller'").amps) == pytest.approx([amps, amps], abs=0.05)


@pytest.mark.parametrize("angle_deg", [30, -30, 11])
def test_the_plant_refuses_a_parallel_across_too_wide_an_angle_and_its_open_too(angle_deg):
    run = scripted(MOVE, feeder=two_sources(angle_deg))
    assert list(run.actions.query("by == 'controller'").reason) == [
        f"the angle across it is {abs(angle_deg)}.0° (limit 10°)",
        "follows a parallel that could not be made",
    ]
    assert run.outages.empty


@pytest.mark.parametrize(
    ("rating", "violations"),
    [("normamps=100 emergamps=125", 0), ("normamps=100 emergamps=110", 1), ("normamps=100", 1)],
)
def test_a_loop_is_judged_against_emergency_ratings(rating, violations):
    assert scripted(MOVE, feeder=two_sources(5, rating=rating)).summary["controller_violations"] == violations


def test_a_device_that_trips_in_the_loop_ends_the_step():
    pickup = {"protection": ["Spare", "Tie"], "pickups": [{"element": "Tie", "amps": 100}]}
    run = scripted(MOVE, network=pickup, feeder=two_sources(5))
    assert sent(run) == [("close Tie", "done"), ("open A23", "refused")] and run.outages.empty


def test_if_the_open_sticks_the_switch_that_was_closed_opens_again():
    for seed in range(40):
        run = scripted(MOVE, field={"stuck_switch_fraction": 0.5}, seed=seed)
        if sent(run)[:2] == [("close Tie", "done"), ("open A23", "failed")]:
            break
    assert sent(run)[2:] == [("open Tie", "done")] and run.outages.empty


def repaired(extra="", **keys):
    fault = {"element": "Line.A12", "isolate": "element", "repair_minutes": 120}
    return study(extra, faults=[fault], steps="auto") | UTILITY | keys


@pytest.mark.parametrize("strategy", ["farsighted", "rolling", "two-stage", "multi-period"])
def test_every_strategy_goes_back_to_normal_with_no_blink(strategy):
    run = restorsim.run(repaired(), strategy=strategy)
    assert [command for command, _ in sent(run)] == ["close Tie", "close A12", "open Tie"] and not blinks(run)


@pytest.mark.parametrize(
    ("extra", "why"),
    [
        ("Edit Vsource.other angle=30", "the angle across it is 30.0° (limit 10°)"),
        ("Edit Vsource.other angle=1 MVAsc3=100 MVAsc1=100\nEdit Line.A23 normamps=20", "Line.A23 would reach"),
    ],
)
def test_where_a_parallel_fails_the_transfer_opens_first_and_the_order_says_why(extra, why):
    run = restorsim.run(repaired(extra))
    assert [command for command, _ in sent(run)] == ["close Tie", "open Tie", "close A12"]
    (note,) = run.events.query("event == 'opened_first'").detail
    assert note.startswith("Line.A12 is not closed in parallel") and why in note
    assert sorted(blinks(run)) == ["Load.a2", "Load.a3"] and not run.summary["violations"]


BEHIND_A_TRANSFORMER = """Edit Vsource.source bus1=high basekV=69 angle={angle}
New Transformer.t buses=[high sa] conns=[delta wye] kVs=[69 12.47] kVAs=[5000 5000]"""


@pytest.mark.parametrize("element", ["Transformer.t", "Vsource.source"])
@pytest.mark.parametrize(("angle", "is_paralleled"), [(30, True), (0, False)])
def test_a_repaired_transformer_or_source_is_paralleled_if_it_would_be_in_step(element, angle, is_paralleled):
    """The low side of a delta-wye transformer lags by 30 degrees."""
    extra = BEHIND_A_TRANSFORMER.format(angle=angle)
    if element.startswith("Vsource"):
        extra = f"Edit Vsource.source angle={angle - 30}"
    fault = {"element": element, "isolate": "element", "repair_minutes": 120}
    run = restorsim.run(repaired(extra, faults=[fault], network={"locked": ["A", "A12", "A23"]}))
    assert (not blinks(run)) == is_paralleled and run.summary["unserved_kw"] == 0
    assert all("30.0°" in why for why in run.events.query("event == 'opened_first'").detail)


def test_three_poles_close_and_open_in_one_step():
    poles = [f"New Line.T{n} phases=1 bus1=a3.{n} bus2=b1.{n} switch=yes\nOpen Line.T{n} 1" for n in (1, 2, 3)]
    run = restorsim.run(repaired("\n".join(["Edit Line.Tie bus1=b1 bus2=spare", *poles])))
    last = run.actions[run.actions.step == run.actions.step.max()]
    assert list(last.action + " " + last.element.str[5:]) == ["close A12", "open T1", "open T2", "open T3"]
    assert not blinks(run) and not run.summary["violations"]


MAKES_ROOM = f"""New Vsource.third bus1=sc basekV=12.47 angle={{angle}}
New Line.B2 bus1=b1 bus2=b2 {SWITCH}
New Load.b2 bus1=b2 kV=12.47 kW=1000 kvar=0
New Line.Tie2 bus1=b2 bus2=sc {SWITCH}
Open Line.Tie2 1"""


@pytest.mark.parametrize(
    ("angle", "blink_minutes", "is_moved"), [(0, 15, True), (30, 15, False), (30, 5, True)], ids=str
)
def test_a_blink_costs_as_much_as_blink_minutes_without_supply(angle, blink_minutes, is_moved):
    """200 kW for two hours is 400 kWh, and six operations are 120. To move 1000 kW and back is 500 kWh, or 167."""
    network = {"limits": [{"element": "Line.B", "kw": 1150}]}
    controller = {"blink_minutes": blink_minutes}
    run = restorsim.run(repaired(MAKES_ROOM.format(angle=angle), network=network, controller=controller))
    assert (("close Tie2", "done") in sent(run)) == is_moved


@pytest.mark.parametrize("seed", some_slow(range(16), quick=3))
def test_sources_thirty_degrees_apart_are_never_paralleled(seed):
    system = random_system(seed)
    scenario = system.scenario(steps="auto", clpu={"peak": 1.2}) | UTILITY
    scenario["faults"] = [fault | {"repair_minutes": 240} for fault in scenario["faults"]]
    shifted = random.Random(seed).choice(system.sources[1:])
    with Path("random.dss").open("a") as model:
        model.write(f"\nEdit Vsource.{shifted} angle=30")
    opened = set(system.ties)
    for row in restorsim.run(scenario).actions.query("status == 'done' and action in ('open', 'close')").itertuples():
        opened ^= {row.element}
        assert not any(system.are_joined(shifted, other, opened) for other in system.sources if other != shifted)
