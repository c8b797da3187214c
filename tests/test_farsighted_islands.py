"""What `farsighted` does with units that have too little power or energy for their island."""

import pytest

import restorsim
from test_shared_islands import assert_within_ratings, chain, generator

COLD = {"peak": 1.5, "hold_minutes": 20, "decay_minutes": 15}
OUTAGE = {"repair_minutes": 150, "steps": 12, "step_minutes": 15, "limits": {"operations_per_step": 4}}


def store(bus, kw, capacity_kwh):
    return {"name": "Bat", "bus": bus, "kw": kw, "kvar": 100, "capacity_kwh": capacity_kwh}


def played(scenario):
    run = restorsim.run(scenario, strategy="farsighted")
    assert_within_ratings(run, scenario)
    return run


def served_kw(run):
    return run.steps.set_index("minutes").served_kw


def test_a_cold_load_that_fits_an_island_only_in_part_goes_before_a_lower_priority():
    """It would draw 300 kW of the 250, so five sixths fit, less the allowance for losses."""
    loads = {"sheddable": "all", "priorities": {"b2": 5}}
    run = played(chain({"b2": 200, "b3": 150}, [generator("G", "b3", 250)], clpu=COLD, loads=loads, **OUTAGE))
    assert served_kw(run)[15] == pytest.approx(200 * 250 / 300 / 1.02, rel=0.01)
    assert served_kw(run)[60] >= 200


def test_a_store_that_is_too_small_for_the_first_priority_is_used_all_the_same():
    loads = {"sheddable": "all", "priorities": {"b2": 5}}
    run = played(chain({"b1": 100, "b2": 200}, [], [store("b1", 200, 250)], clpu=COLD, loads=loads, **OUTAGE))
    assert served_kw(run)[15] == pytest.approx(200 * 200 / 300 / 1.02, rel=0.01)
    assert run.units.stored_kwh.min() < 0.05 * 250


def test_the_grid_takes_an_island_over_in_the_step_of_the_repair():
    """That takes three operations: close onto the repaired cable, open the unit, and close onto the island.

    The fourth brings back the larger of the two loads that the island has left off.
    """
    lateral = "New Line.Lat bus1=b1 bus2=c switch=yes\nNew Load.c bus1=c kV=12.47 kW=150 kvar=0"
    scenario = chain({"b1": 100, "b2": 200}, [generator("G", "b1", 120)], extra=lateral, **OUTAGE)
    kw = served_kw(played(scenario))
    assert (kw[135], kw[150], kw[165]) == (100, 300, 450)


def test_units_that_need_each_other_last_together():
    """Neither carries 300 kW alone. Their 620 kWh are enough for eight steps of 75 kWh."""
    units = [generator("G1", "b1", 200, energy_kwh=250), generator("G2", "b1", 280, energy_kwh=370)]
    run = played(chain({"b1": 300}, units, **OUTAGE))
    assert run.summary["energy_not_served_kwh"] <= 300 * 2.5 - 8 * 75 + 1


def test_no_island_is_started_on_a_reserve():
    """The unit has 2 kWh of its 400 left, which would carry the load for about half a minute."""
    nearly_empty = store("b1", 400, 400) | {"initial_kwh": 2}
    run = played(chain({"b1": 200}, [], [nearly_empty], loads={"priorities": {"b1": 5}}, **OUTAGE))
    assert "Vsource.Bat" not in set(run.actions.element)


def test_a_follower_whose_energy_would_outlast_its_source_draws_no_more_load_onto_it():
    """G1 alone carries b1 for two hours. With b2 it would give 180 kW, and be empty after 67 minutes."""
    units = [generator("G1", "b1", 250, energy_kwh=200), generator("G2", "b2", 120, energy_kwh=300)]
    run = played(chain({"b1": 100, "b2": 200}, units, loads={"priorities": {"b1": 5}}, **OUTAGE))
    assert run.summary["weighted_energy_not_served_kwh"] <= 700 * 2.5 - 500 * 2 + 1
