"""Transformer heat, against the standard's example and against arithmetic."""

import math
import random
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

import restorsim
from feeders import STIFF, SWITCH, Script, study
from restorsim.sim.equipment.heat import Cooling, Temperatures

IDEAL = "XHL=0.001 %loadloss=0.00001 ppm=0"
THREE_PHASE = f"New Transformer.T buses=[h l] conns=[delta wye] kVs=[69 12.47] kVAs=[1000 1000] {IDEAL}"
BALANCED = "New Load.own bus1=l kV=12.47 kW=600 kvar=0"
BANK = "\n".join(
    f"New Transformer.T{phase} phases=1 buses=[h.{phase} l.{phase}] kVs=[39.8372 7.19956] kVAs=[400 400] {IDEAL}\n"
    f"New Load.own{phase} bus1=l.{phase} phases=1 kV=7.19956 kW={100 * phase} kvar=0"
    for phase in (1, 2, 3)
)


def substation(equipment=f"{THREE_PHASE}\n{BALANCED}", fault="Line.B", repair_minutes=None, **keys):
    """grid -HV- h -T- l -Tie(open)- b -B- sb, where b has 900 kW."""
    text = f"""Clear
New Circuit.test bus1=grid {STIFF.replace("12.47", "69")}
New Vsource.other bus1=sb {STIFF}
New Line.HV bus1=grid bus2=h {SWITCH}
{equipment}
New Line.Tie bus1=l bus2=b {SWITCH}
New Line.B bus1=sb bus2=b {SWITCH}
New Load.b bus1=b kV=12.47 kW=900 kvar=0
Open Line.Tie 1
Set VoltageBases=[69 12.47 4.16]
CalcVoltageBases"""
    Path("model.dss").write_text(text, encoding="utf-8")
    repair = {"repair_minutes": repair_minutes} if repair_minutes else {}
    faults = [{"element": fault, "isolate": "element", **repair}]
    return {"feeder": "model.dss", "faults": faults, "clpu": {"peak": 1}, "steps": 1} | keys


def oil_rise(load, loss_ratio=6):
    return 60 * ((1 + loss_ratio * load**2) / (1 + loss_ratio)) ** 0.8


def steady_c(load, loss_ratio=6):
    return 30 + oil_rise(load, loss_ratio) + 22.1 * load**1.3


def after_step_c(minutes, before, after, is_dead=False):
    """The closed form of the response to one step of load."""
    oil = ((0 if is_dead else oil_rise(after)) - oil_rise(before)) * (1 - math.exp(-minutes / 105))
    winding = 22.1 * (after**1.3 - before**1.3) * (1 - 2 * math.exp(-minutes / 20) + math.exp(-minutes / 105))
    return steady_c(before) + oil + winding


def life_hours(hot_spot_c, minutes):
    return quad(lambda at: math.exp(15000 / 383 - 15000 / (hot_spot_c(at) + 273)), 0, minutes, limit=200)[0] / 60


def test_the_standards_example():
    """It quotes 127.0 at minute 500, which its own equations do not give."""
    temperatures = Temperatures(Cooling(0.8, 1.3, 0.5, 2, 2, 150, 7, 38.3, 1.4 * 14.5), np.array([1000.0]), 25.6)
    temperatures.parts[0] = 38.3
    found = []
    for minutes, load in zip(np.diff([0, 190, 365, 500, 705, 730, 745]), (1, 0.6, 1.5, 0.3, 2.1, 0), strict=True):
        temperatures.approach(temperatures.steady_parts(np.array([load]), np.array([True])), minutes)
        found.append(temperatures.hot_spot_c[0])
    assert found == pytest.approx([83.8, 54.0, 128.05, 37.54, 138.6, 75.3], abs=0.1)


@pytest.mark.parametrize("seed", range(5))
def test_long_stretches_give_what_short_steps_of_the_differential_equations_do(seed):
    chance = random.Random(seed)
    temperatures = Temperatures(Cooling(0.8, 1.3, 0.5, 2, 2, 210, 10, 60, 22.1), np.array([6.0]), 30)
    temperatures.parts[0] = oil = peak = 30
    h1 = h2 = life = 0
    for _ in range(5):
        load, minutes = chance.uniform(0, 2), chance.randint(1, 300)
        temperatures.approach(temperatures.steady_parts(np.array([load]), np.array([True])), minutes)
        for _ in range(100 * minutes):
            oil += (30 + oil_rise(load) - oil) / 105 / 100
            h1 += (2 * 22.1 * load**1.3 - h1) / 20 / 100
            h2 += (22.1 * load**1.3 - h2) / 105 / 100
            peak = max(peak, oil + h1 - h2)
            life += math.exp(15000 / 383 - 15000 / (oil + h1 - h2 + 273)) / 6000
    assert temperatures.peak_hot_spot_c[0] == pytest.approx(peak, abs=0.02)
    assert temperatures.life_lost_hours[0] == pytest.approx(life, rel=2e-3)


def test_an_overload_heats_through_idle_steps_as_arithmetic_says():
    run = restorsim.run(substation(repair_minutes=600, steps="auto"), strategy=Script(step1=["close Tie"]))
    minutes = run.steps.minutes.iloc[-1] - 5
    assert minutes > 600 and len(run.violations) < 100, "the idle steps were played"
    life = life_hours(lambda _: steady_c(0.6), 5) + life_hours(lambda at: after_step_c(at, 0.6, 1.5), minutes)
    expected = [after_step_c(minutes, 0.6, 1.5), life, steady_c(0.6), 150]
    heat = restorsim.Run.load(run.save("out")).heat.set_index("element")
    assert heat.loc["Transformer.T"].tolist() == pytest.approx(expected, rel=1e-3)
    assert [run.summary["peak_hot_spot_c"], run.summary["life_lost_hours"]] == pytest.approx(expected[:2], rel=1e-3)


@pytest.mark.parametrize("minutes", [20, 600])
def test_a_hot_spot_past_that_of_a_long_emergency_gets_a_warning(minutes):
    run = restorsim.run(substation(steps=2, step_minutes=minutes), strategy=Script(step1=["close Tie"]))
    is_warned = any("140 C" in note and "Transformer.T" in note for note in run.summary["warnings"])
    assert is_warned == (after_step_c(minutes, 0.6, 1.5) > 140) == (minutes == 600)


def test_a_load_that_comes_and_goes_within_a_step_counts():
    faults = [{"element": "Line.B", "isolate": "element"}, {"element": "Line.Tie", "at_minutes": 80}]
    run = restorsim.run(substation(faults=faults, steps=2, step_minutes=60), strategy=Script(step1=["close Tie"]))
    assert run.summary["peak_hot_spot_c"] == pytest.approx(after_step_c(20, 0.6, 1.5), abs=0.02)


def test_each_unit_of_a_bank_has_its_own_heat_and_a_dead_one_cools_to_the_ambient():
    run = restorsim.run(substation(BANK, "Transformer.T3", steps=4, step_minutes=60), strategy="none")
    assert run.heat.peak_hot_spot_c.tolist() == pytest.approx([steady_c(k) for k in (0.25, 0.5, 0.75)], abs=0.02)
    lives = [life_hours(lambda _, load=load: steady_c(load), 240) for load in (0.25, 0.5)]
    lives.append(life_hours(lambda at: after_step_c(at, 0.75, 0, is_dead=True), 240))
    assert run.heat.life_lost_hours.tolist() == pytest.approx(lives, rel=2e-3)
    assert run.summary["hottest_transformer"] == "Transformer.T3"
    assert run.summary["life_lost_hours"] == pytest.approx(sum(lives), rel=2e-3)


def test_a_transformer_that_loses_its_supply_has_no_core_loss():
    run = restorsim.run(substation(fault="Line.HV", step_minutes=240), strategy="none")
    life = life_hours(lambda at: after_step_c(at, 0.6, 0, is_dead=True), 240)
    assert run.heat.life_lost_hours[0] == pytest.approx(life, rel=2e-3)


TERTIARY = """New Transformer.T windings=3 buses=[h l t] kVs=[69 12.47 4.16] kVAs=[1000 1000 200]
~ XHL=0.1 XHT=0.1 XLT=0.1
New Load.t bus1=t kV=4.16 kW=160 kvar=0"""
AUTO = """New AutoTrans.T phases=3 windings=2 buses=[h l] conns=[s w] kVs=[69 12.47] kVAs=[1000 1000]
~ xhx=0.1 %Rs=[0.001 0.001]"""


@pytest.mark.parametrize(
    ("equipment", "nameplate_pct"),
    [
        (f"{THREE_PHASE} NormHkVA=2000\n{BALANCED}", 60),
        (f"{THREE_PHASE.replace('wye', 'delta')}\n{BALANCED} conn=delta", 60),
        (f"{THREE_PHASE}\nNew Load.own bus1=l.2 phases=1 kV=7.19956 kW=300 kvar=0", 90),
        (f"{THREE_PHASE} kVAs=[1000 0]\n{BALANCED}", 60),
        (TERTIARY, 80),
        (f"{AUTO}\n{BALANCED}", 60),
    ],
    ids=["normal rating", "delta", "one phase behind a delta", "one kVA", "tertiary", "autotransformer"],
)
def test_the_load_is_that_of_the_most_loaded_winding_over_its_nameplate(equipment, nameplate_pct):
    run = restorsim.run(substation(equipment), strategy="none")
    assert run.heat.peak_nameplate_pct[0] == pytest.approx(nameplate_pct, abs=0.2)


@pytest.mark.parametrize("keys", ["kVs=[69 0]", "kVAs=[0 0]"])
def test_a_transformer_with_no_nameplate_is_refused(keys):
    with pytest.raises(restorsim.InputError, match="T has a winding of 0 kV or 0 kVA"):
        restorsim.run(substation(f"{THREE_PHASE} {keys}\n{BALANCED}"))


def test_the_ambient_and_the_models_losses_are_used():
    equipment = f"{THREE_PHASE} %loadloss=0.003 %noloadloss=0.001\n{BALANCED}"
    run = restorsim.run(substation(equipment, field={"ambient_c": -10}), strategy="none")
    assert run.summary["peak_hot_spot_c"] == pytest.approx(steady_c(0.6, loss_ratio=3) - 40, abs=0.02)
    with pytest.raises(restorsim.InputError, match="ambient_c"):
        restorsim.run(substation(field={"ambient_c": 303}))


def test_without_a_substation_transformer_or_in_an_old_folder_there_is_no_heat():
    run = restorsim.run(study(steps=1), strategy="none")
    assert run.heat.empty and pd.isna(run.summary["peak_hot_spot_c"]) and pd.isna(run.summary["life_lost_hours"])
    shutil.copytree(Path(__file__).parent / "formats/1/run", "old")
    assert restorsim.Run.load("old").heat.empty
