"""Protection under shapes and profiles: all agree on the demand at a step, and no trip that is forecast happens."""

import random
from pathlib import Path

import numpy as np
import pytest

import plain_opendss
import restorsim
from feeders import Script, study
from seeds import some_slow
from test_protection import KW, done, events, phase_and_ground_amps, protected_feeders, relay

REPLANNING = ["farsighted", "greedy", "rolling", "safeguarded", "two-stage", "multi-period", "clairvoyant"]


def shaped(before, after, hour=12, **keys):
    """Demand changes at minute 90. With a2 and a3, B carries 139 A times the shape, and its relay is set to 120 A."""
    shape = f"New LoadShape.day npts=24 interval=1 mult={[before] * hour + [after] * (24 - hour)}"
    extra = f"{shape}\nBatchEdit Load..* daily=day\n{relay('PhaseTrip=120')}"
    return study(extra, kw=KW, start_hour=hour - 1, controller={}, step_minutes=30, steps=5) | keys


@pytest.mark.parametrize(("hour", "kw_on_the_edge"), [(12, 500), (13, 1000)])
def test_a_shape_changes_at_the_minute_of_its_edge(hour, kw_on_the_edge):
    """OpenDSS rounds 12.5 down and 13.5 up."""
    script = Script(step1=["close Tie"])
    run = restorsim.run(shaped(0.5, 1, hour), strategy=script)
    assert events(run, "overload_trip").minutes.tolist() == [90]
    on_the_edge = script.seen[2]
    assert on_the_edge.load_kva[0].real == pytest.approx(kw_on_the_edge, rel=1e-3)
    assert on_the_edge.opening_kva()[0].real == pytest.approx(kw_on_the_edge)
    assert run.summary["energy_not_served_kwh"] == pytest.approx(1000 * 0.5 + 3000, abs=1e-3)


@pytest.mark.parametrize(("hour", "step_minutes", "closed_at"), [(12, 30, 120), (13, 30, 90), (13, 20, 100)])
def test_load_is_picked_up_once_demand_has_fallen_and_no_sooner(hour, step_minutes, closed_at):
    run = restorsim.run(shaped(1, 0.2, hour, step_minutes=step_minutes, network={"locked": ["A23"]}))
    assert done(run) == [f"{closed_at} close Tie"] and run.violations.empty


@pytest.mark.parametrize("strategy", REPLANNING)
@pytest.mark.parametrize(("step_minutes", "dropped_at"), [(30, 60), (20, 80)])
def test_restored_load_is_dropped_at_the_last_step_before_a_rise_would_trip(strategy, step_minutes, dropped_at):
    run = restorsim.run(shaped(0.5, 1, 13, step_minutes=step_minutes), strategy=strategy)
    assert events(run, "overload_trip").empty and run.violations.empty
    assert run.summary["served_kw"] >= 2000
    if strategy == "farsighted":
        assert done(run) == [f"{step_minutes} close Tie", f"{dropped_at} open A23"]


@pytest.mark.parametrize(("before", "hour", "dropped_at"), [(0.5, 12, 90), (0.5, 13, 85), (0, 13, 85)])
def test_the_step_before_a_rise_is_not_passed_over_as_idle(before, hour, dropped_at):
    run = restorsim.run(shaped(before, 1, hour, step_minutes=5, steps="auto"))
    assert done(run) == ["5 close Tie", f"{dropped_at} open A23"] and events(run, "overload_trip").empty


def test_a_method_that_plans_for_this_instant_does_not_close_into_a_rise():
    run = restorsim.run(shaped(0.5, 1, step_minutes=60, steps=2), strategy="greedy")
    assert events(run, "overload_trip").empty and done(run) == ["120 open A23", "120 close Tie"]


def test_load_that_was_forced_on_stays_on_through_a_rise_behind_a_block():
    """A12 carries 93 A at rest, 186 A with its surge, and 167 A after the rise."""
    network = {"leave_out": ["Tie"], "protection": ["A12"], "pickups": [{"element": "A12", "amps": 150}]}
    faults = [{"element": "Line.A12", "isolate": "element", "repair_minutes": 60}]
    loads = {"profile": {"minutes": [0, 300], "values": [1, 1.8]}}
    keys = {"network": network, "faults": faults, "loads": loads, "clpu": {}, "controller": {}}
    run = restorsim.run(study(kw=(0, 2000, 0, 0), step_minutes=30, steps=11, **keys))
    assert done(run)[-1] == "270 block A12" and events(run, "overload_trip").empty
    assert run.summary["unserved_kw"] == 0


def with_changing_demand(seed):
    """Each load has one of two shapes. Each pickup is 15 to 60 % over the most that it carries in a healthy day."""
    chance = random.Random(seed)
    lines = protected_feeders(seed)
    for shape in "pq":
        lines.append(f"New LoadShape.{shape} npts=4 interval=1 mult={[chance.uniform(0.3, 1) for _ in range(4)]}")
    loads = [line.split()[1] for line in lines if line.startswith("New Load.")]
    lines += [f"Edit {load} daily={chance.choice('pq')}" for load in loads]
    Path("model.dss").write_text("\n".join(lines))
    engine = plain_opendss.solved("model.dss", "Set Mode=daily Number=1 StepSize=1h")
    names = [f"s{feeder}{section}" for feeder in "ab" for section in (1, 3)]
    healthy_amps = []
    for _ in range(4):
        engine.Solution.Solve()
        healthy_amps.append([phase_and_ground_amps(engine, f"Line.{name}") for name in names])
    for name, most_amps in zip(names, np.max(healthy_amps, axis=0), strict=True):
        phase, ground = (amps * chance.uniform(1.15, 1.6) for amps in most_amps)
        lines.append(f"New Relay.{name} MonitoredObj=Line.{name} PhaseTrip={phase} GroundTrip={ground}")
    Path("model.dss").write_text("\n".join(lines))
    scenario = {"feeder": "model.dss", "start_hour": chance.choice([0, 1.5, chance.uniform(0, 4)]), "steps": "auto"}
    scenario |= {"step_minutes": chance.choice([10, 20, 30]), "practice": chance.choice(["research", "utility"])}
    scenario |= {"faults": [{"element": f"Line.{chance.choice(['a1', 'a2', 'b1'])}", "repair_minutes": 240}]}
    profile = {"minutes": [0, chance.randint(20, 200)], "values": [0.5, 1]}
    return scenario | {
        "loads": {"profile": chance.choice([None, profile]), "sheddable": chance.choice(["none", "all"])}
    }


@pytest.mark.parametrize("seed", some_slow([8, 30, *range(6)], quick=2))
def test_no_trip_follows_from_the_defaults_commands_under_shapes_and_profiles(seed):
    run = restorsim.run(with_changing_demand(seed))
    assert events(run, "overload_trip").empty and run.summary["unserved_kw"] == 0
