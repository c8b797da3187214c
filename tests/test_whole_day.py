"""The optimum over a whole day that results/storage.md compares the strategies with."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import restorsim
from restorsim.scenario.bundled import bundled
from storage_sweep import lost_kwh, scaled_stores
from test_storage import island
from whole_day import least_lost_kwh, read_day

WEIGHTED = {"sheddable": "all", "priorities": {"a3": 10}}


def optimum_kwh(scenario):
    day = read_day(scenario, {})
    return least_lost_kwh(day, day.priorities)


# Each of two loads needs 25 kWh in each of eight steps, and no one acts in the first. The store can deliver 160 kWh.
@pytest.mark.parametrize(
    ("store", "keys", "expected_kwh"),
    [
        ({}, {}, 400 - 160),
        ({}, {"loads": WEIGHTED}, 200 + 10 * (200 - 160)),
        ({"min_kwh": 50}, {}, 400 - 150 * 0.8),
        ({"kw": 40}, {}, 400 - 7 * 10),
        ({"kvar": 10}, {"extra": "Edit Load.a2 kvar=50\nEdit Load.a3 kvar=50"}, 400 - 7 * 5),
        ({"initial_kwh": 0}, {"renewables": [{"name": "W", "bus": "a2", "kw": 400, "profile": [1, 1, 0]}]}, 350 - 36),
        ({"kw": 40}, {"faults": [{"element": "Line.A12", "isolate": "element", "repair_minutes": 60}]}, 200 - 3 * 10),
    ],
    ids=["energy", "priority", "reserve", "kw", "kvar", "charging", "repair"],
)
def test_the_optimum_is_what_arithmetic_gives(store, keys, expected_kwh):
    assert optimum_kwh(island(store, **keys)) == pytest.approx(expected_kwh)


@pytest.mark.parametrize("seed", range(4))
def test_the_optimum_is_the_best_of_every_schedule(seed):
    """All sizes are whole multiples of 50 kW for an hour and the store is lossless, so some best schedule is too."""
    chance = np.random.default_rng(seed)
    wind_kw = 50 * chance.integers(0, 7, 5)
    initial_kwh = 50 * int(chance.integers(0, 4))

    def schedule_loses_kwh(outputs_kw):
        stored_kwh = initial_kwh - np.cumsum(outputs_kw)
        supply_kw = wind_kw[1:] + outputs_kw
        if stored_kwh.min() < 0 or stored_kwh.max() > 150 or supply_kw.min() < 0:
            return np.inf
        return 5 * 1100 - 10 * np.minimum(supply_kw, 100).sum() - np.clip(supply_kw - 100, 0, 100).sum()

    store = {"kw": 100, "capacity_kwh": 150, "initial_kwh": initial_kwh}
    store |= {"charge_efficiency": 1, "discharge_efficiency": 1}
    wind = {"name": "W", "bus": "a2", "kw": 300, "profile": (wind_kw / 300).tolist()}
    best_kwh = min(map(schedule_loses_kwh, product(range(-100, 101, 50), repeat=4)))
    assert optimum_kwh(island(store, [wind], loads=WEIGHTED, step_minutes=60, steps=5)) == pytest.approx(best_kwh)


def test_with_ample_stores_the_33_bus_day_loses_only_what_no_source_can_reach():
    """Buses 24 to 29, with 1140 kW, wait four hours for line 23-24. Another 1965 kW waits for the first step."""
    factors = pd.read_csv(bundled("scenario")["storage-33-bus"].with_name("storage-33-bus-day.csv"), comment="#").load
    day = read_day("storage-33-bus", scaled_stores(8))
    assert least_lost_kwh(day, np.ones(32)) == pytest.approx((1140 * factors[:16].sum() + 1965 * factors[0]) / 4)


def test_a_run_that_sees_the_whole_of_a_lossless_day_nearly_reaches_the_optimum():
    """`multi-period` keeps 1.6 kWh in hand and allows 2 % for losses, both at the cost of the load of weight 10."""
    scenario = island(loads=WEIGHTED | {"profile": [1, 0.5, 1, 1.25]})
    run = restorsim.run(scenario, overrides={"controller.window": 8})
    by_load = lost_kwh(run)
    assert by_load.sum() == pytest.approx(run.summary["energy_not_served_kwh"])
    assert 0 <= by_load["Load.a2"] + 10 * by_load["Load.a3"] - optimum_kwh(scenario) < 10 * (1.6 + 0.02 * 160)
