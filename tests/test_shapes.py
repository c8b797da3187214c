"""`start_hour`, held to plain OpenDSS in its daily and yearly modes."""

import random
from pathlib import Path

import numpy as np
import pytest

import plain_opendss
import restorsim
from feeders import Script, study

DAY = [0.4 + 0.025 * hour for hour in range(1, 25)]


def shaped_model(seed):
    chance = random.Random(seed)

    def values(count, high=1.0):
        return f"[{' '.join(f'{chance.uniform(0.1, high):.3f}' for _ in range(count))}]"

    return f"""
    New LoadShape.hourly npts=24 interval=1 mult={values(24)}
    New LoadShape.quarters npts=96 minterval=15 mult={values(96)} qmult={values(96)}
    New LoadShape.uneven npts=4 interval=0 hour=[0 7 18.5 24] mult={values(4)}
    New LoadShape.metered npts=12 interval=2 useactual=yes mult={values(12, 80)} qmult={values(12, 30)}
    New LoadShape.only_kw npts=8 interval=3 useactual=yes mult={values(8, 80)}
    New LoadShape.sun npts=24 interval=1 mult={values(24)}
    New TShape.heat npts=24 interval=1 temp={values(24, 70)}
    New XYCurve.derating npts=2 xarray=[0 100] yarray=[1.1 0.6]
    Edit Load.b1 kvar=40 daily=hourly
    New Load.q bus1=b1 kV=12.47 kW=90 pf=0.9 daily=quarters
    New Load.u bus1=b1 kV=12.47 kW=70 pf=0.9 daily=uneven model=6
    New Load.m bus1=b1 kV=12.47 daily=metered
    New Load.k bus1=b1 kV=12.47 pf=0.9 daily=only_kw
    New Load.fixed bus1=b1 kV=12.47 kW=30 daily=hourly status=fixed
    New PVSystem.pv bus1=b1 kV=12.47 kVA=200 Pmpp=180 irradiance=0.9 daily=sun Tdaily=heat P-TCurve=derating
    New Generator.g bus1=b1 kV=12.47 kW=50 pf=0.95 daily=quarters
    New Isource.i bus1=b1 amps=3 daily=quarters
    New Isource.metered bus1=b1 amps=0.1 daily=only_kw
    Set LoadMult={chance.choice([1, 0.8])}"""


def plain_at(master, mode, hours):
    """A solve in these modes first moves the clock on by one step."""
    seconds = round(hours * 3600) - 1
    clock = f"Set mode={mode} number=1 stepsize=1s hour={seconds // 3600} sec={seconds % 3600}"
    return plain_opendss.solved(master, clock, "Set ControlMode=static")


@pytest.mark.parametrize(("seed", "hour"), [(0, 3), (1, 12.2), (2, 17), (3, 23.1), (4, 100)])
def test_source_power_follows_every_kind_of_shape(seed, hour):
    scenario = study(shaped_model(seed), start_hour=hour, steps=3, step_minutes=50)
    loadings = restorsim.run(scenario, strategy="none").loadings
    for row in loadings[loadings.element == "Vsource.other"].itertuples():
        dss = plain_at(scenario["feeder"], "daily", hour + row.minutes / 60)
        dss.Circuit.SetActiveElement("Vsource.other")
        assert [-row.kw, -row.kvar] == pytest.approx(dss.CktElement.TotalPowers()[:2], abs=0.02)


@pytest.mark.parametrize("hour", [4, 17, 4600])
def test_source_power_on_ckt5(public, hour):
    master = public / "ckt5/Master_ckt5.dss"
    scenario = {"feeder": master, "start_hour": hour, "steps": 1, "random_faults": {"count": 0}}
    loadings = restorsim.run(scenario, strategy="none").loadings
    assert loadings.kw[0] == pytest.approx(-plain_at(master, "yearly", hour).Circuit.TotalPower()[0], rel=1e-4)


def one_shape(**keys):
    extra = f"New LoadShape.day npts=24 interval=1 mult={DAY}\nNew LoadShape.year npts=2 interval=12 mult=[2 3]\n"
    return study(extra + "Edit Load.a2 daily=day\nEdit Load.a3 daily=day yearly=year", **keys)


def test_energy_not_served_follows_each_loads_own_shape_times_the_profile():
    """From 17:00 to 19:00, a2 is at hour 17 for 30 minutes, 18 for 60 and 19 for 30; a3 changes at 18:00."""
    profile = {"minutes": [0, 90], "values": [1, 0.5]}
    run = restorsim.run(one_shape(start_hour=17, steps=2, step_minutes=60, loads={"profile": profile}), strategy="none")
    a2_hours, a3_hours = DAY[16] / 2 + DAY[17] + DAY[18] / 4, 2 + 3 / 2 + 3 / 4
    assert run.summary["energy_not_served_kwh"] == pytest.approx(100 * (a2_hours + a3_hours), rel=1e-5)


def test_controllers_are_forecast_the_shapes_and_plan_with_them():
    watcher = Script()
    restorsim.run(one_shape(start_hour=5.5, steps=1, step_minutes=60), strategy=watcher)
    assert watcher.seen[0].forecast_kva().real.tolist() == pytest.approx([100, 100 * DAY[6], 200, 100])
    assert watcher.seen[0].load_factor() == pytest.approx((4 + DAY[6]) / 4)
    restored = [restorsim.run(one_shape(start_hour=hour, limit_kw=370, steps=2)).summary for hour in (8, 17)]
    assert [(one["restored_kw"], one["violations"]) for one in restored] == [(200, 0), (100, 0)]


def test_a_drawn_hour_is_reported_and_repeats():
    scenario = one_shape(start_hour={"integer": [1, 5]}, steps=1)
    runs = [restorsim.run(scenario, strategy="none", trial=trial).summary for trial in range(6)]
    hours = np.array([int(run["start_hour"]) for run in runs])
    assert len(set(hours)) > 1
    assert [run["energy_not_served_kwh"] for run in runs] == pytest.approx((np.array(DAY)[hours - 1] + 3) * 100 / 12)


def test_a_model_without_shapes_says_so():
    assert "No load follows" in " ".join(restorsim.run(study(start_hour=17, steps=1)).summary["warnings"])


@pytest.mark.parametrize(("on", "off", "hour"), [(18, 23, 17), (18, 23, 21), (22, 1, 21), (22, 1, 47.5), (0, 2, 23.5)])
def test_a_timed_capacitor_switches_as_in_a_daily_solve(on, off, hour):
    extra = f"""New Capacitor.c bus1=b1 kV=12.47 kvar=600 states=[0]
    New CapControl.c capacitor=c element=Line.B type=time on={on} off={off}"""
    scenario = study(extra, start_hour=hour, steps=4, step_minutes=60)
    run = restorsim.run(scenario, strategy="none", out="run")
    dss, theirs = plain_opendss.solved(scenario["feeder"], "Set mode=daily number=1 stepsize=30m"), {}
    while dss.Solution.DblHour() < hour + 4:
        dss.Solution.Solve()
        theirs[dss.Solution.DblHour()] = dss.Capacitors.States()[0]
    states = [theirs[hour + step] for step in range(5)]
    kvar = run.loadings[run.loadings.element == "Vsource.other"].kvar
    assert (kvar / -600).tolist() == pytest.approx(states, abs=1e-3)
    assert [dss.Capacitors.States()[0] for dss in plain_opendss.replay(Path("run"))] == states


@pytest.mark.parametrize(
    ("extra", "named", "start_hour"),
    [
        ("Edit Vsource.other daily=default", "Vsource.other", 3),
        ("New Storage.s bus1=b1 kV=12.47 dispmode=follow yearly=default", "Storage.s", 3),
        ("New Storage.s bus1=b1 kV=12.47\nNew StorageController.c element=Line.B daily=default", "Controller.c", 3),
        ("New Generator.g bus1=b1 kV=12.47 kW=10 duty=default", "Generator.g", 3),
        ("Edit Load.b1 daily=default", "Load.b1", None),
    ],
)
def test_a_shape_that_is_not_played_is_named(extra, named, start_hour):
    warnings = restorsim.run(study(extra, start_hour=start_hour, steps=1), strategy="none").summary["warnings"]
    assert any("not played" in warning and named in warning for warning in warnings)
