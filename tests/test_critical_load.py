"""Critical loads from DERs, against the figures that Poudel and Dubey print."""

import itertools

import numpy as np
import pytest

import restorsim
from feeders import STIFF, SWITCH
from restorsim import InputError

PRINTED = {
    "1": (2.2, [], None),
    "2": (2.74, [], [10.84, 5.53, 32.18, 43.99, 5.78]),
    "3": (3.58, [], [10.84, 12.08, 11.28, 12.07, 13.32]),
    "major": (2.44, ["Load.CL27", "Load.CL101"], None),
}


def metrics(name, **overrides):
    run = restorsim.run(f"critical-load-{name}", overrides={"steps": 2} | overrides)
    assert run.violations.empty
    return run.summary["strategy_metrics"]


@pytest.mark.parametrize("case", PRINTED)
def test_the_printed_answers(case):
    unavailability, unserved, hours = PRINTED[case]
    found = metrics(case)
    assert (found["unavailability"], found["unserved_loads"]) == (pytest.approx(unavailability), unserved)
    assert not hours or [one["supply_hours"] for one in found["islands"]] == pytest.approx(hours, abs=0.02)
    assert all(0 < one["losses_pct"] < 1 for one in found["islands"])


def test_paths_and_bias_are_reported():
    found = metrics("3")
    assert found["islands"][3]["paths"]["Load.CL101"] == "60-160-67-97-197-101"
    assert found["average_bias_hours"] == pytest.approx(0.168, abs=0.02)


def test_the_906_bus_case(public):
    found = metrics("906", feeder=str(public / "LVTestCase/Master.dss"))
    assert [one["unavailability"] for one in found["islands"]] == pytest.approx([3.7, 3.65, 4.15])
    assert found["unserved_loads"] == ["Load.CL860"]


def test_the_906_bus_case_says_what_it_needs():
    with pytest.raises(InputError, match=r"does not ship with RestorSim.*--set feeder="):
        restorsim.run("critical-load-906")


def test_without_the_tie_load_94_is_lost():
    assert "Load.CL94" in metrics("major", **{"network.leave_out": "Sw8"})["unserved_loads"]


def test_on_the_true_phases_a_unit_on_c_serves_no_load_on_a():
    run = restorsim.run("critical-load-1", overrides={"network.balanced": False, "steps": 2})
    assert run.summary["strategy_metrics"]["unserved_loads"] == ["Load.CL9"] and run.violations.empty
    assert run.steps.demand_kw.iloc[-1] == pytest.approx(484 - 50, abs=0.01)


def test_the_smallest_tolerance_is_found_and_a_smaller_one_is_refused():
    key = "controller.supply_time_tolerance_hours"
    smallest = metrics("2", **{key: "smallest"})["supply_time_tolerance_hours"]
    assert smallest <= 13.328 - 11.758 + 1e-3  # Case III shows this much to work.
    assert "supply_times_unequal" not in metrics("2", **{key: smallest + 0.001})
    assert metrics("2", **{key: smallest - 0.002})["supply_times_unequal"] == 1


def ring(seed, size=9):
    """A ring of switches with the grid lost, two DERs and three critical loads."""
    chance = np.random.default_rng(seed)
    lines = ["Clear", f"New Circuit.ring bus1=n0 {STIFF}"]
    lines += [f"New Line.e{index} bus1=n{index} bus2=n{(index + 1) % size} {SWITCH}" for index in range(size)]
    with open("ring.dss", "w") as file:
        file.write("\n".join([*lines, "Open Line.e0 1", "Set VoltageBases=[12.47]", "CalcVoltageBases"]))
    places = chance.permutation(size)[:5].tolist()
    units = [
        {
            "name": f"D{bus}",
            "bus": f"n{bus}",
            "kw": int(chance.integers(60, 200)) + 0.5,
            "availability": round(chance.uniform(0.8, 0.99), 2),
        }
        for bus in places[:2]
    ]
    loads = [{"name": f"C{bus}", "bus": f"n{bus}", "kw": int(chance.integers(30, 90))} for bus in places[2:]]
    return {
        "feeder": "ring.dss",
        "faults": [{"element": "Vsource.source", "isolate": "element"}],
        "network": {"grid_forming": units, "add_loads": loads},
        "loads": {"sheddable": "all"},
        "clpu": {"peak": 1},
        "limits": {"operations_per_step": 3},
        "controller": {"strategy": "critical-load"},
        "steps": 5,
    }


@pytest.mark.parametrize("seed", range(15))
def test_the_optimum_equals_brute_force_over_arcs_of_a_ring(seed, size=9):
    scenario = ring(seed)
    units, loads = scenario["network"]["grid_forming"], scenario["network"]["add_loads"]

    def arcs(unit):
        for back, length in itertools.product(range(size), range(1, size)):
            arc = {(int(unit["bus"][1:]) - back + offset) % size for offset in range(length)}
            inside = np.cumsum(sorted(load["kw"] for load in loads if int(load["bus"][1:]) in arc))
            if back < length:
                yield arc, int((inside <= unit["kw"]).sum()), length * (1 - unit["availability"])

    count, cost = max(
        (one[1] + other[1], -one[2] - other[2])
        for one, other in itertools.product(*map(arcs, units))
        if not one[0] & other[0]
    )
    run = restorsim.run(scenario)
    assert run.summary["strategy_metrics"]["unavailability"] == pytest.approx(-cost)
    assert run.outages.restored.sum() == count and (run.actions.status == "done").all()


def test_a_risky_line_is_gone_round():
    scenario = ring(0, size=5)
    scenario["network"] = {
        "grid_forming": {"name": "D", "bus": "n1", "kw": 100},
        "add_loads": {"name": "C", "bus": "n2", "kw": 50},
        "failure_probabilities": [{"lines": "*", "probability": 0.01}, {"lines": "e1", "probability": 0.5}],
    }
    aware = restorsim.run(scenario).summary["strategy_metrics"]["islands"][0]
    blind = restorsim.run(scenario, overrides={"controller.use_failure_probabilities": False}).summary[
        "strategy_metrics"
    ]["islands"][0]
    assert (aware["paths"]["Load.C"], aware["survival_probability"]) == ("n1-n0-n4-n3-n2", pytest.approx(0.99**4))
    assert (blind["paths"]["Load.C"], blind["survival_probability"]) == ("n1-n2", 0.5)


@pytest.mark.slow
def test_a_second_strike_hits_each_line_with_its_own_chance():
    scenario = ring(0, size=5) | {"second_strike": {"at_minutes": 12, "isolate": "element"}, "steps": 3}
    scenario["network"]["failure_probabilities"] = [
        {"lines": "e1", "probability": 0.8},
        {"lines": "e3", "probability": 0.2},
    ]
    trials = restorsim.campaign(
        {"scenario": scenario, "trials": 100, "strategies": ["none"]}, workers=1, out="out"
    ).trials
    shares = [trials.faults.str.contains(f"e{line}").mean() for line in range(5)]
    assert shares == pytest.approx([0, 0.8, 0, 0.2, 0], abs=0.1) and shares[0] == shares[2] == shares[4] == 0


@pytest.mark.parametrize("other_faults", [[], [{"element": "Line.e0", "isolate": "element"}]])
def test_the_grid_takes_over_once_it_is_back(other_faults):
    scenario = ring(0, size=5) | {"steps": 20}
    scenario["faults"] = [{"element": "Vsource.source", "isolate": "element", "repair_minutes": 30}, *other_faults]
    scenario["network"] = {
        "grid_forming": {"name": "D", "bus": "n2", "kw": 100, "energy_kwh": 40},
        "add_loads": {"name": "C", "bus": "n3", "kw": 50},
    }
    assert restorsim.run(scenario).summary["served_kw"] == 50
