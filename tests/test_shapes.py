"""`start_hour`, held to plain OpenDSS in its daily and yearly modes."""

import random
from pathlib import Path

import numpy as np
import pytest

import plain_opendss
import restorsim
from feeders import Script, study, two_feeders
from restorsim.control.belief.demand import planning_demand, profile_factors
from restorsim.plant.model import Model
from restorsim.scenario.feeder_spec import load_feeder
from timed_models import SPUR, write_timed_model

DAY = [0.4 + 0.025 * hour for hour in range(1, 25)]


def plain_at(master, mode, hours):
    """A solve in these modes first moves the clock on by one step."""
    seconds = round(hours * 3600) - 1
    clock = f"Set mode={mode} number=1 stepsize=1s hour={seconds // 3600} sec={seconds % 3600}"
    # Setting the mode would put each switch back as its control has it.
    hold_switches = "Solve", "BatchEdit SwtControl..* enabled=no", "BatchEdit Fuse..* enabled=no"
    dss = plain_opendss.solved(master, *hold_switches, clock, "Set ControlMode=static", "Set Tolerance=0.000001")
    # After a script that solves and then edits, the matrix can be out of date, and the powers do not balance.
    dss.Solution.BuildYMatrix(2, False)
    dss.Solution.SolveSnap()
    return dss


@pytest.mark.parametrize("seed", range(30))
def test_random_shapes_ratings_and_edits_at_a_random_hour_are_plain_opendss(seed):
    master, mode = write_timed_model(seed)
    hour = random.Random(seed).uniform(0, 8760 if mode == "yearly" else 24)
    hour = round(hour * 2) / 2 if seed % 2 else round(hour * 3600) / 3600
    scenario = {"feeder": master, "start_hour": hour, "steps": 2, "step_minutes": 25, "random_faults": {"count": 0}}
    watcher = Script()
    run = restorsim.run(scenario, strategy=watcher)
    source = run.loadings[run.loadings.element.str.lower() == "vsource.source"]
    assert source.minutes.tolist() == [0, 25, 50]
    for row in source.itertuples():
        dss = plain_at(master, mode, hour + row.minutes / 60)
        dss.Circuit.SetActiveElement("Vsource.source")
        their_kw, their_kvar = dss.CktElement.TotalPowers()[:2]
        assert -row.kw == pytest.approx(their_kw, abs=0.1)
        # A generator that holds its voltage is still moving when the voltages have converged.
        assert -row.kvar == pytest.approx(their_kvar, abs=0.5)
        their_pct = dict(zip(dss.PDElements.AllNames(), dss.PDElements.AllPctNorm(), strict=True))[SPUR]
        dss.Text.Command("Set SeasonRating=no")  # It would outlast the circuit.
        assert run.steps.max_loading_pct[row.step] == pytest.approx(their_pct, rel=1e-3)
        briefing = watcher.seen[0].briefing
        for der, expected_kva in zip(briefing.network.ders, briefing.der_shapes.kva(row.minutes), strict=True):
            dss.Circuit.SetActiveElement(der.name)
            assert expected_kva.real == pytest.approx(sum(dss.CktElement.TotalPowers()[::2]), rel=0.05, abs=0.1)


@pytest.mark.parametrize("hour", [4, 17, 4600])
@pytest.mark.slow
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


SUN = "New LoadShape.sun npts=4 interval=6 mult=[0.6 1 0.8 0]"
CLIPPED_PV = f"{SUN}\nNew PVSystem.pv bus1=a2 kV=12.47 Pmpp=750 kVA=500 daily=sun"


@pytest.mark.parametrize(("hour", "kw"), [(6, 450), (12, 500), (18, 500)])
def test_a_pv_system_trips_and_returns_with_what_its_inverter_gives(hour, kw):
    events = restorsim.run(study(CLIPPED_PV, start_hour=hour, steps=4)).events
    assert events.kw[events.event.isin(["der_trip", "der_return"])].tolist() == pytest.approx([kw, kw])


def test_a_der_trips_and_returns_with_what_its_controls_leave_it():
    """Volt-watt holds the PV at 40 % of its 750 kW. The store is empty within 6 minutes, and the fault comes at 10."""
    extra = f"""{CLIPPED_PV}\nNew XYCurve.cap npts=2 xarray=[0.5 1.5] yarray=[0.4 0.4]
    New InvControl.c mode=voltwatt voltwatt_curve=cap derlist=[PVSystem.pv] ActivePChangeTolerance=0.0001
    New Storage.s bus1=a2 kV=12.47 kVA=100 kWrated=100 kWhrated=10 %reserve=0 %idlingkW=0 state=discharging"""
    faults = [{"element": "Line.A12", "isolate": "element", "at_minutes": 10}]
    events = restorsim.run(study(extra, start_hour=12, steps=6, faults=faults)).events
    ders = events[events.event.isin(["der_trip", "der_return"])]
    assert ders.kw[ders.element == "PVSystem.pv"].tolist() == pytest.approx([300, 300], abs=0.5)
    assert ders.kw[ders.element == "Storage.s"].tolist() == pytest.approx([0, 0], abs=0.01)


@pytest.mark.parametrize(("hour", "now_kw", "later_kw"), [(30, 450, 500), (12, 500, 500), (18, 500, 0)])
def test_a_controller_expects_what_the_inverter_gives(hour, now_kw, later_kw):
    watcher = Script()
    restorsim.run(
        study(CLIPPED_PV.replace("a2", "b1"), start_hour=hour - 6, steps=2, step_minutes=360), strategy=watcher
    )
    seen = watcher.seen[0]
    pv = len(seen.network.loads)
    assert seen.briefing.planning_der_kva[0] == pytest.approx({30: 0, 12: -450, 18: -500}[hour], abs=0.01)
    assert planning_demand(seen, 1).kva[pv] == pytest.approx(-now_kw, abs=0.01)
    assert profile_factors(seen, [1])[pv] == pytest.approx(later_kw / now_kw)


def test_a_generator_that_holds_its_voltage_keeps_its_kvar_limit():
    extra = f"""{SUN}\nNew Line.far bus1=b1 bus2=far r1=2 x1=3\nNew Load.far bus1=far kV=12.47 kW=3000 pf=0.85
    New Generator.g bus1=far kV=12.47 kW=1000 model=3 maxkvar=200 minkvar=-200 daily=sun"""
    watcher = Script()
    restorsim.run(study(extra, start_hour=6, steps=2, step_minutes=360), strategy=watcher)
    assert [seen.der_kva[0] for seen in watcher.seen] == pytest.approx([-1000 - 200j, -800 - 200j], abs=0.5)


def test_a_yearly_model_plays_the_daily_shapes_of_what_has_no_yearly_one():
    extra = f"""{SUN}\nNew LoadShape.half npts=1 mult=[0.5]\nEdit Load.a1 yearly=half
    Edit Load.b1 daily=half\nEdit Load.b1 daily=sun\nNew Generator.g bus1=b1 kV=12.47 kW=20 daily=sun"""
    run = restorsim.run(study(extra, start_hour=18, steps=1), strategy="none")
    assert run.loadings[run.loadings.element == "Vsource.other"].kw.tolist() == pytest.approx([64, 64], abs=0.01)
    assert any("pass over: Load.b1, Generator.g." in warning for warning in run.summary["warnings"])


def test_a_run_does_not_depend_on_the_hours_that_were_played_before():
    """At 6:00 the sun is between the cut-out and the cut-in, where an inverter stays as it was."""
    model = Model(load_feeder(two_feeders(f"{CLIPPED_PV} %cutout=50 %cutin=95")))
    played = [model.shape_player.play(hour, 5, np.zeros(1, complex))[1].kva(0)[0] for hour in (6, 24, 6)]
    assert played == [-450, 0, -450]


DISPATCHER = "New Generator.g bus1=b1 kV=12.47 kW=10 daily=default\nNew GenDispatcher.d element=Line.B kWLimit=95"
IN_KW = "New LoadShape.kw npts=1 mult=[70] useactual=yes\nEdit Load.b1 daily=kw"
FORMING_PV = f"New Load.far bus1=far kV=12.47 kW=60\n{CLIPPED_PV} bus1=far controlmode=GFM"


@pytest.mark.parametrize(
    ("extra", "note"),
    [
        (DISPATCHER, "shapes allow: Generator.g."),
        (f"{DISPATCHER} genlist=[g]", "shapes allow: Generator.g."),
        (f"{IN_KW} kW=0", "whatever their shapes give: Load.b1."),
        (f"{IN_KW}\nSet LoadMult=0", "whatever their shapes give: Load.b1."),
        (FORMING_PV, "PVSystem.pv is a source, its shapes are not played"),
    ],
)
def test_a_shape_that_something_else_overrules_is_named(extra, note):
    warnings = restorsim.run(study(extra, start_hour=3, steps=1), strategy="none").summary["warnings"]
    assert any(note in warning for warning in warnings)


def test_a_pv_system_that_forms_an_island_has_the_kw_that_opendss_gives_it():
    network = Model(load_feeder(two_feeders(f"{FORMING_PV} %Pmpp=40"))).network
    assert network.resources[0].kw == pytest.approx(300)
