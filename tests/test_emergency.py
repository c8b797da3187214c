"""Emergency limits and their clocks, and what the rules do about an emergency."""

import itertools
import math
import random
from pathlib import Path

import numpy as np
import pytest

import plain_opendss
import restorsim
from feeders import STIFF, SWITCH, Script, study
from restorsim.records.emergency_time import emergency_uses
from seeds import some_slow

KW_PER_AMP = 12.47 * 3**0.5
"""Of balanced load at unity power factor."""
RATED = "Edit Line.B normamps=100 emergamps=150"
KW = (1000, 1000, 1000, 1000)
"""B carries 46 A when healthy, 93 A with a3, and 139 A with a2 too."""
CLOCK = {"emergency_minutes": 60}


def fault(element, repair_minutes):
    return {"element": element, "isolate": "element", "repair_minutes": repair_minutes}


def done(run):
    rows = run.actions.query("by == 'controller' and status == 'done'")
    return [f"{row.minutes:g} {row.action} {row.element.partition('.')[2]}" for row in rows.itertuples()]


def scripted(extra=RATED, limits=CLOCK, steps=20, **commands):
    script = Script(**commands)
    return restorsim.run(study(extra, kw=KW, limits=limits, steps=steps), strategy=script), script


def test_an_emergency_rating_holds_until_its_clock_runs_out():
    run, script = scripted(step1=["close Tie"])
    assert run.violations.minutes.min() == 65 and set(run.violations.limit) == {100}
    assert run.summary["minutes_in_violation"] == 100 - 65 and set(run.violations.caused_by) == {"controller"}
    limits = [next(one for one in seen.limits() if one.element == "Line.B") for seen in script.seen]
    assert [(one.minutes_left, one.is_running, one.in_force) for one in (limits[0], limits[3], limits[13])] == [
        (60, False, 150),
        (45, True, 150),
        (0, True, 100),
    ]
    assert run.events.query("event == 'emergency_rating'").minutes.tolist() == [5]


def test_clocks_that_start_together_end_with_the_last_of_them():
    # B is the worse, at 139 % against the tie's 93 / 70. Shedding its own load relieves it, but not the tie.
    scenario = study(f"{RATED}\nEdit Line.Tie normamps=70 emergamps=150", kw=KW, limits=CLOCK, steps=12)
    script = Script(step1=["close Tie"], step3=["shed b"], step9=["open Tie"])
    run = restorsim.run(scenario, strategy=script, overrides={"loads.sheddable": "all"})
    assert run.events.query("event == 'emergency_ended'")[["element", "minutes"]].values.tolist() == [["Line.B", 45]]
    assert [use.minutes for use in emergency_uses(run)] == [40]


def test_relief_in_the_last_minute_is_in_time():
    run, _ = scripted(step1=["close Tie"], step13=["open Tie"])
    assert run.violations.empty


@pytest.mark.parametrize(("closes_again", "violated_at"), [(18, 90 + 30), (19, 95 + 60)])
def test_a_clock_starts_afresh_only_after_as_long_within_the_limit(closes_again, violated_at):
    run, _ = scripted(steps=33, step1=["close Tie"], step7=["open Tie"], **{f"step{closes_again}": ["close Tie"]})
    assert run.violations.minutes.min() == pytest.approx(violated_at, abs=1e-3)


@pytest.mark.parametrize(
    ("extra", "keys", "limit"),
    [
        ("Edit Line.B normamps=100", {}, 100),
        ("Edit Line.B normamps=100 emergamps=120", {}, 120),
        (RATED, {"network": {"limits": [{"element": "B", "kw": 2500}]}}, 2500),
        (RATED, {"network": {"protection": ["B"], "pickups": [{"element": "B", "amps": 150}]}}, 135),
        (RATED, {"practice": "utility", "limits": {"emergency_minutes": 0}}, 100),
    ],
)
def test_what_has_no_allowance_is_a_violation_at_once(extra, keys, limit):
    run = restorsim.run(study(extra, kw=KW, limits=CLOCK, steps=1) | keys, strategy=Script(step1=["close Tie"]))
    assert run.violations.limit.tolist() == [limit]


@pytest.mark.parametrize(("ohms", "violated_at"), [(3, 65), (5, 5)])
def test_a_voltage_has_its_clock_too(ohms, violated_at):
    """3000 kW drop 0.019 pu an ohm: to 0.94 pu, which is within the emergency band, or to 0.90."""
    run, _ = scripted(f"Edit Line.B r1={ohms} r0={ohms} length=1", step1=["close Tie"])
    assert set(run.violations.kind) == {"undervoltage"}
    assert run.violations.minutes.min() == pytest.approx(violated_at, abs=1e-3)


def test_a_saved_scenario_holds_a_key_of_practice_only_if_it_was_given():
    restorsim.run(study(steps=1, practice="utility", clpu={"build_up_minutes": 10}), out="saved")
    saved = Path("saved/scenario.yaml").read_text()
    assert "build_up_minutes: 10" in saved and "emergency_minutes" not in saved and "practice: utility" in saved


@pytest.mark.parametrize("strategy", ["farsighted", "rolling", "two-stage"])
@pytest.mark.parametrize(("repair_minutes", "restored_kw"), [(55, 2000), (480, 1000)])
def test_a_planner_uses_the_emergency_rating_only_if_the_repair_comes_in_time(strategy, repair_minutes, restored_kw):
    scenario = study(RATED, kw=KW, limits=CLOCK, faults=[fault("Line.A12", repair_minutes)], steps="auto")
    run = restorsim.run(scenario, strategy=strategy)
    assert run.steps.served_kw[3] == 2000 + restored_kw and run.violations.empty
    assert run.summary["unserved_kw"] == 0


def test_the_default_uses_it_once_the_repair_comes_within_the_clock():
    scenario = study(RATED, kw=KW, limits=CLOCK, faults=[fault("Line.A12", 480)], steps="auto", controller={})
    assert done(restorsim.run(scenario))[:3] == ["5 open A23", "5 close Tie", "425 close A23"]


@pytest.mark.parametrize("strategy", ["farsighted", "rolling"])
@pytest.mark.parametrize(("hold_minutes", "restored_kw"), [(10, 1000), (90, 0)])
def test_a_planner_uses_it_for_a_surge_only_if_that_decays_in_time(strategy, hold_minutes, restored_kw):
    """a3 comes back at twice its load, so B carries 139 A at first and 93 A at rest."""
    clpu = {"peak": 2, "hold_minutes": hold_minutes, "decay_minutes": 10}
    run = restorsim.run(study(RATED, kw=KW, limits=CLOCK, clpu=clpu, steps=16), strategy=strategy)
    assert run.summary["restored_kw"] == restored_kw and run.violations.empty


@pytest.mark.parametrize("strategy", ["farsighted", "rolling"])
def test_restored_load_is_dropped_before_the_clock_runs_out_if_the_repair_is_late(strategy):
    faults = [fault("Line.A12", {"choice": [1, 1, 1, 1, 1, 1, 1, 1, 1, 400]})]
    scenario = study(RATED, kw=KW, limits=CLOCK, faults=faults, steps=20)
    runs = (restorsim.run(scenario, trial=trial, strategy=strategy) for trial in itertools.count())
    late = next(run for run in runs if "repair" not in set(run.events.event))
    assert late.steps.served_kw.max() == 4000 and late.summary["served_kw"] == 3000 and late.violations.empty


def chain_behind_a_tie(seed):
    """Feeder A is five sections in a row, lost at its head. All that B picks up passes its one rated line."""
    chance = random.Random(seed)
    kw = [chance.randint(100, 500) for _ in range(5)]
    normal_amps = chance.randint(50, 80)
    lines = ["Clear", f"New Circuit.test bus1=a0 {STIFF}", f"New Vsource.other bus1=b0 {STIFF}"]
    for section, size in enumerate(kw, start=1):
        lines.append(f"New Line.a{section} bus1=a{section - 1} bus2=a{section} {SWITCH}")
        lines.append(f"New Load.a{section} bus1=a{section} kV=12.47 kW={size} kvar=0")
    lines += [
        f"New Line.B bus1=b0 bus2=b1 {SWITCH} normamps={normal_amps} emergamps={1.4 * normal_amps}",
        "New Load.b1 bus1=b1 kV=12.47 kW=400 kvar=0",
        f"New Line.Tie bus1=a5 bus2=b1 {SWITCH}",
    ]
    Path("chain.dss").write_text("\n".join([*lines, "Set VoltageBases=[12.47]", "CalcVoltageBases", "Open Line.Tie"]))
    clpu = {"peak": 2, "hold_minutes": 15, "decay_minutes": 15, "build_up_minutes": 0}
    scenario = {"feeder": "chain.dss", "practice": "utility", "clpu": clpu, "step_minutes": 15, "steps": 12}
    scenario |= {"faults": [fault("Line.a1", math.inf)]}
    return scenario, kw[::-1], normal_amps * KW_PER_AMP


def most_by_brute_force(kw_from_the_tie, normal_kw, steps=12, clock_steps=8):
    """The most kW at the end, over every choice of the step at which each section comes back."""
    minutes = 15 * np.arange(2 * steps)
    best_kw = 0
    for count in range(1, len(kw_from_the_tie) + 1):
        for pickups in itertools.combinations_with_replacement(range(1, steps + 1), count):
            load_kw = np.full(len(minutes), 400.0)
            for step, kw in zip(pickups, kw_from_the_tie, strict=False):
                since = minutes - 15 * step
                load_kw += (since >= 0) * kw * (1 + np.exp(-np.maximum(since - 15, 0) / 15))
            if load_kw.max() <= 1.4 * normal_kw and (load_kw > normal_kw).sum() <= clock_steps:
                best_kw = sum(kw_from_the_tie[:count])
                break
    return best_kw


def longest_minutes_over(run, line, amps):
    """Recounted in plain OpenDSS, from the replay."""
    steps_over = 0
    for engine in plain_opendss.replay(run.save("recounted")):
        engine.Circuit.SetActiveElement(line)
        steps_over += max(engine.CktElement.CurrentsMagAng()[:6:2]) > amps * 1.005
    return 15 * steps_over


@pytest.mark.parametrize("seed", some_slow(range(16), quick=3))
def test_the_default_restores_what_the_emergency_rating_allows_and_keeps_its_clock(seed):
    scenario, kw_from_the_tie, normal_kw = chain_behind_a_tie(seed)
    run = restorsim.run(scenario)
    assert run.summary["restored_kw"] >= 0.98 * most_by_brute_force(kw_from_the_tie, normal_kw)
    assert run.violations.empty and longest_minutes_over(run, "Line.B", normal_kw / KW_PER_AMP) <= 120


def parallel_lines(kw, more="", **keys):
    """Two lines of 100 A side by side feed three loads. One of them fails for four hours."""
    lines = ["Clear", f"New Circuit.test bus1=s {STIFF}"]
    lines += [f"New Line.{name} bus1=s bus2=bus {SWITCH} normamps=100" for name in ("one", "two")]
    for name, size in zip("abc", kw, strict=True):
        lines += [f"New Line.{name} bus1=bus bus2={name} {SWITCH}", f"New Load.{name} bus1={name} kW={size} kvar=0"]
    Path("parallel.dss").write_text("\n".join([*lines, more, "Set VoltageBases=[12.47]", "CalcVoltageBases"]))
    return {"feeder": "parallel.dss", "faults": [fault("Line.one", 240)], "steps": "auto", "clpu": {"peak": 1}} | keys


HEAVY = (2600, 700, 400)
"""171 A, of which 150 A, or 3240 kW, may stay."""


@pytest.mark.parametrize("strategy", ["farsighted", "greedy", "two-stage", "critical-load", "multi-period"])
def test_an_emergency_is_ended_by_cutting_off_the_least_load_until_there_is_room(strategy):
    run = restorsim.run(parallel_lines(HEAVY), strategy=strategy)
    assert done(run)[0] == "5 open b" and run.summary["unserved_kw"] == 0
    assert run.summary["energy_not_served_kwh"] == pytest.approx(700 * 235 / 60, rel=0.05)
    assert "700.0 kW" in run.events.query("event == 'emergency_load_shed'").detail.item()


def test_a_clock_that_a_fault_started_is_not_the_controllers():
    scenario = parallel_lines((2000, 700, 400), "Edit Line.two emergamps=150", limits=CLOCK, steps=14)
    violations = restorsim.run(scenario, strategy="none").violations
    assert violations.minutes.min() == 60 and "controller" not in set(violations.caused_by)


@pytest.mark.parametrize(("normal_amps", "last"), [(137, ["70 open Tie", "70 close A23"]), (110, ["70 open Tie"])])
def test_after_the_repair_a_clock_ends_with_the_smaller_breach_or_with_a_drop(normal_amps, last):
    """With a3, B carries 16 % too much. A would carry 139 A with it, once its own load has doubled at minute 30."""
    shape = "New LoadShape.up npts=4 interval=1 mult=[2 2 2 1]\nEdit Load.a1 daily=up"
    extra = f"Edit Line.B normamps=80 emergamps=150\nEdit Line.A normamps={normal_amps}\n{shape}"
    keys = {"limits": {"emergency_minutes": 60}, "faults": [fault("Line.A23", 40)], "controller": {}}
    run = restorsim.run(study(extra, kw=(1000, 0, 1000, 1000), start_hour=0, step_minutes=10, steps=7, **keys))
    assert done(run) == ["10 close Tie", *last] and "Line.B" not in set(run.violations.element)
    assert ("limit_accepted" in set(run.events.event)) == (len(last) == 2)


def test_a_clock_that_nothing_can_stop_after_a_repair_is_owned_up_to_once():
    faults = [fault("Line.one", 600), fault("Line.c", 10)]
    scenario = parallel_lines((2700, 0, 0), "Edit Line.two emergamps=150", limits=CLOCK, faults=faults, steps=15)
    accepted = restorsim.run(scenario).events.query("event == 'limit_accepted'")
    assert accepted.minutes.tolist() == [60] and accepted.detail.item().startswith("Line.two stays past its limit")


@pytest.mark.parametrize("strategy", ["farsighted", "rolling", "greedy", "multi-period"])
def test_meters_cut_off_no_more_than_the_emergency_needs(strategy):
    run = restorsim.run(parallel_lines(HEAVY, loads={"sheddable": "all"}, step_minutes=30), strategy=strategy)
    assert {"emergency_load_shed"} == set(run.events.event) & {"emergency_load_shed", "healthy_load_shed"}
    during = run.steps.query("5 <= minutes < 240")
    assert during.served_kw.tolist() == pytest.approx([150 * KW_PER_AMP] * len(during), rel=0.004)
    assert run.summary["unserved_kw"] == 0


def test_a_method_that_sheds_for_a_limit_does_not_say_that_other_load_gets_the_room():
    run = restorsim.run(parallel_lines((2000, 400, 100), loads={"sheddable": "all"}, steps=1), strategy="greedy")
    assert run.events.query("event == 'healthy_load_shed'").detail.item() == "Load.b: a limit would be broken"


@pytest.mark.parametrize(
    ("kw", "more", "keys"),
    [
        ((2000, 700, 400), "", {}),
        (HEAVY, "Edit Line.two emergamps=180", {}),
        (HEAVY, "", {"limits": {"max_loading_pct": math.inf}}),
    ],
)
def test_no_healthy_load_is_cut_off_short_of_an_emergency(kw, more, keys):
    assert restorsim.run(parallel_lines(kw, more, **keys)).summary["energy_not_served_kwh"] == 0


def test_a_transfer_comes_before_cutting_off():
    tie = f"New Vsource.other bus1=t {STIFF}\nNew Line.tie bus1=t bus2=b {SWITCH}\nOpen Line.tie 1"
    run = restorsim.run(parallel_lines(HEAVY, tie))
    assert "5 close tie" in done(run) and run.summary["energy_not_served_kwh"] == 0


def test_no_load_is_forced_past_an_emergency_rating_while_the_fault_that_causes_that_stands():
    faults = [fault("Line.one", 600), fault("Line.b", 30)]
    run = restorsim.run(parallel_lines((2000, 1500, 100), faults=faults))
    assert done(run) == ["600 close one", "605 close b"] and run.summary["worst_loading_pct"] < 150


def test_a_grave_breach_waits_for_the_surge_before_it():
    """Two blocks of 65 A come back at twice that: 260 A together, and 195 A once the first surge has gone."""
    network = {"leave_out": ["Tie"]}
    clpu = {"peak": 2, "hold_minutes": 10, "decay_minutes": 10}
    extra = "Edit Line.A normamps=140 emergamps=210"
    scenario = study(extra, kw=(0, 1400, 1400, 0), network=network, clpu=clpu, steps="auto", controller={})
    run = restorsim.run(scenario | {"faults": [fault("Line.A12", 60)]})
    assert run.summary["unserved_kw"] == 0 and run.summary["worst_loading_pct"] <= 150.5
