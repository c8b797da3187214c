"""The losses of a model's own stores, held to plain OpenDSS stepping through time."""

import numpy as np
import pytest

import plain_opendss
import restorsim
from feeders import study, two_feeders
from restorsim.plant.model import Model
from restorsim.plant.operating.batteries import IDLING
from restorsim.plant.plant import operate
from restorsim.scenario.feeder_spec import load_feeder

STORE = """New XYCurve.efficiency npts=3 xarray=[0 0.5 1] yarray=[0.6 0.8 0.95]
New Storage.s bus1=b1 kV=12.47 kVA=400 kWrated=300 kWhrated=100 %stored=60 EffCurve=efficiency"""


@pytest.mark.parametrize(
    "keys",
    [
        "state=discharging",
        "state=discharging %discharge=40 %idlingkW=5 %effdischarge=80 pf=0.9",
        "state=charging %charge=70 %idlingkW=4 %effcharge=75",
    ],
)
def test_a_store_with_an_efficiency_curve_stops_when_it_does_in_opendss(keys):
    master = two_feeders(f"{STORE} {keys}")
    dss = plain_opendss.solved(master, "Set mode=daily number=1 stepsize=1s")
    dss.Storages.First()
    while dss.Storages.State():
        dss.Solution.Solve()
    minutes = dss.Solution.DblHour() * 60
    for step_minutes, is_working in ((minutes - 0.05, True), (minutes + 0.05, False)):
        run = restorsim.run(study(f"{STORE} {keys}", steps=1, step_minutes=step_minutes), strategy="none")
        assert (abs(run.steps.der_kw[1]) > 100) == is_working


def test_a_twin_takes_the_draw_of_an_idle_store_for_idling():
    master = two_feeders(f"{STORE} state=discharging")
    dss = plain_opendss.solved(master, "Edit Storage.s state=idling")
    idling_kw = plain_opendss.drawn_kw(dss, dss.Storages)
    with operate(Model(load_feeder(master)), ()) as plant:
        batteries = plant.der_settings.batteries
        batteries.follow_readings(np.array([complex(idling_kw)]))
        assert batteries.state(batteries.all[0]) == IDLING


def test_a_run_records_and_charts_what_the_models_own_store_gives_and_holds():
    """120 kW at an efficiency of 80 % takes 2.5 kWh a minute, so the 40 kWh above the reserve last 16 minutes."""
    store = "New Storage.s bus1=b1 kV=12.47 kWrated=120 kWhrated=100 %stored=60 %idlingkW=0 %effdischarge=80"
    run = restorsim.run(study(f"{store} state=discharging", steps=4, step_minutes=5), strategy="none")
    rows = run.units[run.units.unit == "Storage.s"]
    stored_kwh = np.interp([0, 5, 10, 16, 20], rows.minutes, rows.stored_kwh)
    assert stored_kwh == pytest.approx([60, 47.5, 35, 20, 20], abs=0.01)
    assert rows.kw.to_numpy() == pytest.approx(np.where(rows.minutes < 15.99, 120, 0), abs=0.01)
    for chart, first_value in (("output", 120), ("charge", 60)):
        assert restorsim.plot(run, chart).lines[0].get_ydata()[0] == pytest.approx(first_value, abs=0.01)
