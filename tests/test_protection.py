"""Pickups: as limits, as trips on load, and blocked."""

import math
import random
from pathlib import Path

import numpy as np
import pytest

import plain_opendss
import restorsim
from feeders import STIFF, SWITCH, Script, study
from restorsim.records.breaches import ac_verdict
from seeds import some_slow

AMPS_PER_KW = 1 / (12.47 * 3**0.5)
"""Of balanced load at unity power factor."""
PICKS_UP_ALL = {"step1": ["close Tie"]}
REPAIRED = [{"element": "Line.A12", "isolate": "element", "repair_minutes": 60}]
KW = (1000, 1000, 1000, 1000)
"""B carries 46 A when healthy, and 139 A with the tie closed."""


def relay(keys, line="B"):
    return f"New Relay.{line} MonitoredObj=Line.{line} {keys}"


def events(run, kind):
    return run.events[run.events.event == kind]


def done(run, by="controller"):
    rows = run.actions.query("by == @by and status == 'done'")
    return [f"{row.minutes:g} {row.action} {row.element.partition('.')[2]}" for row in rows.itertuples()]


def first_seen(scenario):
    script = Script()
    restorsim.run(scenario | {"steps": 1}, strategy=script)
    return script.seen[0]


@pytest.mark.parametrize(
    ("device", "pickups"),
    [
        ("New Fuse.B MonitoredObj=Line.B RatedCurrent=40", {"A": 80}),
        ("New Fuse.B MonitoredObj=Line.B", {}),
        ("New Recloser.B MonitoredObj=Line.B PhaseTrip=200 GroundTrip=100", {"A": 200, "A to ground": 100}),
        ("New Recloser.B MonitoredObj=Line.B PhaseTrip=200 NumFast=0 PhaseDelayed=very_inv", {"A": 220}),
        (relay("PhaseTrip=600 PhaseCurve=very_inv"), {"A": 660}),
        (relay("PhaseTrip=600 PhaseCurve=very_inv Delay=1"), {"A": 600}),
        (relay("PhaseTrip=600 PhaseCurve=very_inv PhaseInst=500"), {"A": 500}),
        (relay("PhaseTrip=600"), {"A": 600}),
        (relay("PhaseTrip=600 Type=voltage"), {}),
        (relay(""), {}),
    ],
)
def test_a_pickup_is_the_least_current_at_which_its_curve_acts(device, pickups):
    limits = first_seen(study(device, kw=KW)).limits()
    found = {one.unit: one.normal for one in limits if one.kind == "pickup"}
    assert found == pytest.approx({unit: 0.9 * amps for unit, amps in pickups.items()})


def test_a_stated_pickup_replaces_the_models():
    network = {"pickups": [{"element": "b", "amps": 300}]}
    seen = first_seen(study(relay("PhaseTrip=600 GroundTrip=50"), network=network, limits={"max_pickup_pct": 100}))
    assert {one.unit: one.normal for one in seen.limits() if one.kind == "pickup"} == {"A": 300, "A to ground": 50}


@pytest.mark.parametrize(
    ("entry", "message"),
    [({"element": "A23", "amps": 100}, "cannot trip"), ({"element": "B"}, "states no pickup")],
)
def test_a_bad_pickup_is_refused(entry, message):
    with pytest.raises(restorsim.InputError, match=message):
        restorsim.run(study(network={"pickups": [entry]}))


def test_closing_past_a_pickup_trips_it_and_loses_the_healthy_feeder():
    run = restorsim.run(study(relay("PhaseTrip=100"), kw=KW, steps=12), strategy=Script(**PICKS_UP_ALL))
    (trip,) = events(run, "overload_trip").itertuples()
    assert (trip.minutes, trip.element, trip.kw) == (5, "Line.B", 3000)
    (violation,) = run.violations.itertuples()
    assert (violation.kind, violation.limit, violation.caused_by) == ("pickup", 90, "controller")
    assert violation.value == pytest.approx(3000 * AMPS_PER_KW, rel=1e-3)
    assert run.summary["interrupted_kw"] == run.summary["unserved_kw"] == 3000
    assert run.summary["energy_not_served_kwh"] == pytest.approx(2000 + 1000 * 55 / 60)


def test_without_trip_on_load_only_the_violation_is_recorded():
    scenario = study(relay("PhaseTrip=100"), kw=KW, steps=2, network={"trip_on_load": False})
    run = restorsim.run(scenario, strategy=Script(**PICKS_UP_ALL))
    assert events(run, "overload_trip").empty and run.summary["unserved_kw"] == 0
    assert set(run.violations.kind) == {"pickup"}


def test_a_setting_that_the_healthy_case_would_trip_is_left_out():
    run = restorsim.run(study(relay("PhaseTrip=40"), kw=KW, steps=2, controller={}))
    assert done(run) == ["5 close Tie"] and run.violations.empty and events(run, "overload_trip").empty
    assert any("left out: Relay.B" in note for note in run.summary["warnings"])


def test_the_note_says_when_only_the_ground_pickup_is_left_out():
    single_phase = "New Load.one bus1=b1.1 phases=1 kV=7.2 kW=300 kvar=0"
    scenario = study(f"{relay('PhaseTrip=400 GroundTrip=30')}\n{single_phase}", kw=KW, steps=1)
    assert "left out: Relay.B (only its ground pickup)." in " ".join(restorsim.run(scenario).summary["warnings"])


@pytest.mark.parametrize("start_hour", [None, 3])
def test_a_stated_pickup_that_the_healthy_case_would_trip_does_not_replace_a_sound_one(start_hour):
    network = {"pickups": [{"element": "B", "amps": 40}]}
    with pytest.raises(restorsim.InputError, match=r"40 A, which its healthy 46.3 A would trip.*model's 100 A"):
        restorsim.run(study(relay("PhaseTrip=100"), kw=KW, network=network, start_hour=start_hour))


def test_a_fraction_given_as_a_percentage_gets_a_note():
    run = restorsim.run(study(relay("PhaseTrip=100"), steps=1, limits={"max_pickup_pct": 0.9}))
    assert "limits.max_pickup_pct is a percentage, so 0.9 means 0.9 %. For 90 %, write 90." in run.summary["warnings"]


def test_where_the_trip_binds_before_the_limit_the_reason_names_the_trip():
    run = restorsim.run(study(relay("PhaseTrip=120"), kw=KW, steps=2, limits={"max_pickup_pct": 200}))
    assert run.unserved.detail.item().endswith("(it trips at 120)")


def test_a_blown_fuse_is_named_with_the_time_at_which_staff_are_due():
    script = Script(step2=["open Tie", "close B"], **PICKS_UP_ALL)
    scenario = study("New Fuse.B MonitoredObj=Line.B RatedCurrent=50", kw=KW, steps=2, field={"manual_minutes": 30})
    run = restorsim.run(scenario, strategy=script)
    why = "is a fuse that has blown, and staff are due at minute 35"
    assert run.actions.query("status == 'refused'").reason.item() == why
    assert set(run.unserved.detail) == {f"Line.B {why}"}


def test_the_verdict_on_a_trip_names_no_element_that_kept_its_limit():
    scenario = study(f"{relay('PhaseTrip=100')}\nEdit Line.B normamps=400", kw=KW, steps=1)
    run = restorsim.run(scenario, strategy=Script(**PICKS_UP_ALL))
    assert ac_verdict(run) == "Line.B tripped on load and limits were broken in AC for a moment"


def test_a_blocked_device_trips_only_once_it_is_released():
    script = Script(step1=["block Relay.B", "close Tie", "block B", "block A23"], step3=["release B"])
    run = restorsim.run(study(relay("PhaseTrip=100"), kw=KW, steps=4), strategy=script)
    assert events(run, "overload_trip").minutes.tolist() == [15]
    assert [one.blocked for one in script.seen] == [set(), {"Line.B"}, {"Line.B"}, set()]
    assert [one.reason for one in script.seen[1].refused] == ["is already in that state", "is not a protective device"]


@pytest.mark.parametrize(
    ("device", "closed_at"), [("New Fuse.B MonitoredObj=Line.B RatedCurrent=50", 35), (relay("PhaseTrip=100"), 15)]
)
def test_a_blown_fuse_can_be_closed_only_once_someone_is_there(device, closed_at):
    steps = PICKS_UP_ALL | {"step2": ["open Tie"]} | {f"step{step}": ["close B"] for step in range(3, 9)}
    run = restorsim.run(study(device, kw=KW, steps=8, field={"manual_minutes": 30}), strategy=Script(**steps))
    assert done(run) == ["5 close Tie", "10 open Tie", f"{closed_at} close B"]


def test_of_two_devices_with_no_curve_the_one_further_from_the_source_trips():
    network = {"protection": ["B", "Tie"], "pickups": [{"element": "B", "amps": 60}, {"element": "Tie", "amps": 85}]}
    run = restorsim.run(study(kw=KW, steps=1, network=network), strategy=Script(**PICKS_UP_ALL))
    assert events(run, "overload_trip").element.tolist() == ["Line.Tie"]


@pytest.mark.parametrize("strategy", ["farsighted", "greedy", "rolling", "one-shot", "two-stage"])
@pytest.mark.parametrize("setting", ["PhaseTrip=120", "GroundTrip=30"])
def test_every_planner_keeps_to_a_pickup(strategy, setting):
    """With a3 alone B carries 93 A. With a2 too it carries 139 A, and 42 A to ground for a2's single-phase load."""
    single_phase = "New Load.one bus1=a2.1 phases=1 kV=7.2 kW=300 kvar=0"
    scenario = study(f"{relay(setting)}\n{single_phase}", kw=KW, steps=3, controller={"strategy": strategy})
    run = restorsim.run(scenario)
    assert done(run) == ["5 open A23", "5 close Tie"] and run.violations.empty


def test_load_that_is_owed_comes_back_with_its_device_blocked_for_as_long_as_it_must():
    """A12 carries 93 A at rest. Twice that, less its decay after the hold, is under 90 % of 150 A after 46 minutes."""
    network = {"leave_out": ["Tie"], "protection": ["A12"], "pickups": [{"element": "A12", "amps": 150}]}
    scenario = study(kw=(0, 2000, 0, 0), faults=REPAIRED, steps="auto", network=network, clpu={}, controller={})
    run = restorsim.run(scenario)
    under_at = 60 + 30 + 20 * math.log(1 / (135 / (2000 * AMPS_PER_KW) - 1))
    assert done(run) == ["60 block A12", "60 close A12", f"{5 * math.ceil(under_at / 5)} release A12"]
    assert events(run, "overload_trip").empty and run.summary["unserved_kw"] == 0


def protected_feeders(seed):
    """Two feeders of four sections with single-phase laterals. B has devices, whose settings are yet to be chosen."""
    chance = random.Random(seed)
    lines = ["Clear", f"New Circuit.test bus1=a0 {STIFF}", f"New Vsource.other bus1=b0 {STIFF}"]
    for feeder in "ab":
        for section in range(1, 5):
            bus = f"{feeder}{section}"
            phase = chance.randint(1, 3)
            lines += [
                f"New Line.s{bus} bus1={feeder}{section - 1} bus2={bus}s {SWITCH}",
                f"New Line.{bus} bus1={bus}s bus2={bus} r1=0.1 x1=0.2 r0=0.3 x0=0.6 c1=0 c0=0",
                f"New Load.{bus} bus1={bus} kV=12.47 kW={chance.randint(100, 500)} pf=0.95",
                f"New Line.l{bus} bus1={bus}.{phase} bus2={bus}x.{phase} phases=1 r1=0.3 x1=0.3 c1=0 c0=0",
                f"New Load.{bus}x bus1={bus}x.{phase} phases=1 kV=7.2 kW={chance.randint(20, 300)} pf=0.95",
            ]
    lines += [f"New Line.Tie bus1=a4 bus2=b4 {SWITCH}", "Set VoltageBases=[12.47]", "CalcVoltageBases"]
    return [*lines, "Open Line.Tie 1"]


TRANSFER = ("Open Line.sa1 1", "Close Line.Tie 1")


def phase_and_ground_amps(engine, line):
    engine.Circuit.SetActiveElement(line)
    phases = np.array(engine.CktElement.Currents()).view(complex)[:3]
    return max(abs(phases)), abs(phases.sum())


def with_settings(seed):
    """Each pickup is at least 5 % over its healthy current, and 5 % clear of its current after the transfer."""
    chance = random.Random(seed)
    Path("model.dss").write_text("\n".join(lines := protected_feeders(seed)))
    names = [f"sb{section}" for section in range(1, 5)]
    healthy = [phase_and_ground_amps(plain_opendss.solved("model.dss"), f"Line.{name}") for name in names]
    after = [phase_and_ground_amps(plain_opendss.solved("model.dss", *TRANSFER), f"Line.{name}") for name in names]

    def pickup(healthy_amps, after_amps):
        while True:
            amps = max(after_amps, healthy_amps) * chance.uniform(0.6, 2.2)
            if amps > 1.2 * healthy_amps and not 0.94 < after_amps / amps < 1.06:
                return amps

    for name, healthy_amps, after_amps in zip(names, healthy, after, strict=True):
        phase, ground = map(pickup, healthy_amps, after_amps)
        dial = chance.uniform(0.5, 2)
        device = chance.choice(
            [
                f"Fuse.{name} RatedCurrent={phase / 2} FuseCurve={chance.choice(['tlink', 'klink'])}",
                f"Recloser.{name} PhaseTrip={phase} GroundTrip={ground} GroundFast=d GroundDelayed=d TDPhFast={dial}",
                f"Relay.{name} PhaseTrip={phase / 1.1} PhaseCurve=very_inv TDPhase={dial} "
                f"GroundTrip={ground / 1.1} GroundCurve=mod_inv",
            ]
        )
        lines.append(f"New {device} MonitoredObj=Line.{name}")
    Path("model.dss").write_text("\n".join(lines))
    return {"feeder": "model.dss", "faults": [{"element": "Line.sa1", "isolate": "element"}], "clpu": {"peak": 1}}


def first_to_open_in_opendss():
    engine = plain_opendss.solved("model.dss")
    engine.Text.Commands([*TRANSFER, "Set Mode=time ControlMode=time Number=1"])
    seconds = 0.001
    while seconds < 1000:
        engine.Solution.StepSize(seconds * 0.02)
        engine.Solution.Solve()
        seconds *= 1.02
        for section in range(1, 5):
            engine.Circuit.SetActiveElement(f"Line.sb{section}")
            if engine.CktElement.IsOpen(1, 0):
                return [f"Line.sb{section}"]
    return []


@pytest.mark.parametrize("seed", some_slow(range(20), quick=4))
def test_the_first_device_to_open_is_the_one_that_does_in_opendss(seed):
    run = restorsim.run(with_settings(seed) | {"steps": 1}, strategy=Script(**PICKS_UP_ALL))
    assert events(run, "overload_trip").element.tolist()[:1] == first_to_open_in_opendss()


@pytest.mark.parametrize("seed", some_slow(range(12), quick=2))
def test_no_command_of_the_default_causes_a_trip(seed):
    faults = [{"element": f"Line.{'ab'[seed % 2]}{1 + seed % 3}", "repair_minutes": 90}]
    practice = "utility" if seed % 4 > 1 else "research"
    run = restorsim.run(with_settings(seed) | {"faults": faults, "clpu": {}, "steps": "auto", "practice": practice})
    assert events(run, "overload_trip").empty and run.summary["unserved_kw"] == 0
