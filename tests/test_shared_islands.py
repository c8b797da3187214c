"""Several units in one island: one holds the voltage, and the others follow orders."""

import math
import random
from itertools import combinations
from pathlib import Path

import pytest

import plain_opendss
import restorsim
from feeders import STIFF, SWITCH
from restorsim import Command
from seeds import some_slow

SHARING = ("farsighted", "two-stage", "multi-period")
WIRE = "r1=0.5 r0=0.5 x1=0.5 x0=0.5 c1=0 c0=0 length=1"


def generator(name, bus, kw, **keys):
    return {"name": name, "bus": bus, "kw": kw, "kvar": 200} | keys


PAIR = [generator("G1", "b1", 300), generator("G2", "b2", 300)]


def chain(kva_by_bus, generators=PAIR, stores=(), ties=(), extra="", repair_minutes=math.inf, **keys):
    """s -Head- a -Cable(faulted)- b0 -S1- b1 -S2- b2 -S3- b3 -S4- b4. Each load is kW + j kvar."""
    lines = [f"New Circuit.chain bus1=s {STIFF}", f"New Line.Head bus1=s bus2=a {SWITCH}"]
    lines.append(f"New Line.Cable bus1=a bus2=b0 {WIRE}")
    lines += [f"New Line.S{bus} bus1=b{bus - 1} bus2=b{bus} switch=yes {WIRE}" for bus in range(1, 5)]
    for bus, kva in kva_by_bus.items():
        lines.append(f"New Load.{bus} bus1={bus} kV=12.47 kW={kva.real} kvar={kva.imag} vminpu=0.7")
    Path("chain.dss").write_text("\n".join([*lines, extra, "Set VoltageBases=[12.47]", "CalcVoltageBases"]))
    fault = {"element": "Line.Cable"} | ({"repair_minutes": repair_minutes} if repair_minutes < math.inf else {})
    network = {"grid_forming": list(generators), "storage": list(stores), "ties": list(ties)}
    return {"feeder": "chain.dss", "network": network, "faults": [fault], "clpu": {"peak": 1}, "steps": 4} | keys


class Orders:
    def __init__(self, *steps):
        self.steps = list(steps)

    def decide(self, seen):
        return self.steps.pop(0) if self.steps else []


def last_units(run):
    return run.units.groupby("unit").last()


def assert_within_ratings(run, scenario):
    """At every moment that was solved, to the 0.5 % by which a limit is judged."""
    assert run.violations.empty
    assert not (run.actions.status == "refused").any()
    for unit in (*scenario["network"]["grid_forming"], *scenario["network"]["storage"]):
        rows = run.units[run.units.unit == unit["name"]]
        assert rows.kw.abs().max() <= unit["kw"] * 1.005
        assert rows.kvar.abs().max() <= unit.get("kvar", math.inf) * 1.005 + 1e-3
        assert (rows.kw**2 + rows.kvar**2).max() ** 0.5 <= unit.get("kva", math.inf) * 1.005
        delivered_kwh = (rows.kw * -rows.minutes.diff(-1) / 60).sum()
        assert delivered_kwh <= unit.get("energy_kwh", unit.get("capacity_kwh", math.inf)) + 1e-3


def assert_replays(run):
    """Plain OpenDSS gives each step's voltages, and what each unit ends up delivering."""
    extremes = []
    for dss in plain_opendss.replay(run.save("out")):
        voltages = plain_opendss.primary_voltages(dss)
        extremes += [voltages.min(), voltages.max()]
    assert extremes == pytest.approx(run.steps[["min_voltage_pu", "max_voltage_pu"]].values.ravel(), abs=1e-5)
    for name, unit in last_units(run).iterrows():
        dss.Circuit.SetActiveElement(f"{'Vsource' if unit.forming else 'Generator'}.{name}")
        drawn = dss.CktElement.TotalPowers()[:2] if dss.CktElement.Enabled() else [0, 0]
        assert list(drawn) == pytest.approx([-unit.kw, -unit.kvar], abs=0.05)


@pytest.mark.parametrize("name", ["G2", "Generator.G2", "vsource.g2"])
def test_a_follower_gives_its_order_and_the_holder_the_rest(name):
    orders = Orders([Command("dispatch", name, 220 + 30j), Command("close", "G1")])
    run = restorsim.run(chain({"b2": 500 + 50j}), strategy=orders)
    loss = 0.5 * (280**2 + 20**2) / 12.47**2 / 1000
    assert last_units(run)[["kw", "kvar"]].values.ravel() == pytest.approx([280 + loss, 20 + loss, 220, 30], abs=0.01)
    assert run.violations.empty
    assert_replays(run)


def test_an_order_that_comes_after_the_closing_is_too_late_for_the_holder():
    orders = Orders([Command("close", "G1"), Command("dispatch", "G2", 220)])
    run = restorsim.run(chain({"b2": 500}), strategy=orders)
    assert run.violations.element.tolist() == ["Vsource.G1"]


def test_a_generator_gives_nothing_on_the_grid_or_on_a_dead_bus():
    scenario = chain({"b2": 500}, [generator("G1", "s", 300), generator("G2", "b2", 300)])
    run = restorsim.run(scenario, strategy=Orders([Command("dispatch", "G1", 100), Command("dispatch", "G2", 100)]))
    assert run.actions.query("action == 'dispatch'").status.tolist() == ["done"] * 2
    assert (run.units.kw == 0).all()


@pytest.mark.parametrize("order", [301, -1, 100 + 201j, 300 + 150j])
def test_an_order_past_a_rating_is_refused(order):
    scenario = chain({"b2": 500}, [generator("G2", "b2", 300, kva=320)], steps=1)
    run = restorsim.run(scenario, strategy=Orders([Command("dispatch", "G2", order)]))
    assert run.actions.reason.iloc[-1] == "is past the unit's rating"


def test_followers_turn_down_to_the_load():
    run = restorsim.run(chain({"b2": 100}), strategy=Orders([Command("dispatch", "G2", 300), Command("close", "G1")]))
    assert last_units(run).kw.tolist() == pytest.approx([0, 100], abs=0.01)


def test_a_generator_charges_the_store_that_holds_the_voltage_within_its_rating():
    scenario = chain({"b2": 100}, PAIR[:1], [STORE | {"kw": 120, "initial_kwh": 100}])
    run = restorsim.run(scenario, strategy=Orders([Command("dispatch", "G1", 300), Command("close", "Store")]))
    assert last_units(run).kw.tolist() == pytest.approx([220, -120], abs=0.3)
    assert run.violations.empty


def test_a_follower_that_runs_dry_leaves_its_load_on_the_holder():
    scenario = chain({"b2": 500}, [PAIR[0], generator("G2", "b2", 300, energy_kwh=30)])
    run = restorsim.run(scenario, strategy=Orders([Command("dispatch", "G2", 240 + 50j), Command("close", "G1")]))
    first = run.violations.iloc[0]
    assert (first.element, first.minutes) == ("Vsource.G1", pytest.approx(5 + 30 / 240 * 60, abs=0.01))
    assert last_units(run).loc["G2", ["kw", "kvar", "stored_kwh"]].tolist() == pytest.approx([0, 0, 0], abs=1e-3)


def test_a_unit_may_have_the_name_of_a_generator_in_the_model():
    scenario = chain({"b2": 500}, extra="New Generator.G2 bus1=s kV=12.47 kW=10 kvar=0")
    run = restorsim.run(scenario, strategy=Orders([Command("dispatch", "G2", 220), Command("close", "G1")]))
    assert last_units(run).kw["G2"] == pytest.approx(220, abs=0.01)
    assert run.violations.empty


THREE = [generator("G1", "b1", 100), generator("G2", "b2", 400), generator("G3", "b4", 250)]
ONE_PHASE_EACH = [PAIR[0], *(generator(f"P{phase}", "b2", 80, phases=phase, kvar=20) for phase in (1, 2, 3))]
STORE = {"name": "Store", "bus": "b3", "kw": 300, "kvar": 100, "capacity_kwh": 1000}
BEHIND_A_TIE = f"New Line.Tie bus1=b4 bus2=yard {SWITCH}"
CASES = {
    "two alike": lambda: chain({"b2": 500 + 50j}),
    "three unequal": lambda: chain({"b3": 700 + 100j}, THREE),
    "kvar of both": lambda: chain({"b2": 200 + 350j}),
    "kVA of both": lambda: chain({"b2": 440 + 330j}, [one | {"kva": 300} for one in PAIR]),
    "single-phase followers": lambda: chain({"b2": 500 + 50j}, ONE_PHASE_EACH),
    "store and generator": lambda: chain({"b2": 500 + 50j}, PAIR[:1], [STORE]),
    "store that cannot form": lambda: chain({"b2": 500 + 50j}, PAIR[:1], [STORE | {"grid_forming": False}]),
    "behind a tie": lambda: chain(
        {"b1": 500}, [PAIR[0], generator("G2", "yard", 300)], ties=["Tie"], extra=BEHIND_A_TIE
    ),
    "surge": lambda: chain({"b2": 280 + 30j}, clpu={"peak": 2}),
    "two islands at one operation a step": lambda: chain(
        {"b1": 50, "b2": 290, "b3": 2000, "b4": 500},
        [generator("G1", "b1", 400), generator("G2", "b4", 300), generator("G3", "b4", 300)],
        limits={"operations_per_step": 1},
        steps=6,
    ),
    "at meters": lambda: chain({"b2": 250, "b3": 280}, loads={"sheddable": "all"}),
}


@pytest.mark.parametrize("strategy", SHARING)
@pytest.mark.parametrize("case", some_slow([*CASES], 2))
def test_units_together_restore_what_none_can_alone(case, strategy):
    scenario = CASES[case]()
    run = restorsim.run(scenario, strategy=strategy)
    assert run.summary["unserved_kw"] == (2000 if case.startswith("two islands") else 0)
    assert_within_ratings(run, scenario)
    assert_replays(run)


@pytest.mark.parametrize("strategy", SHARING)
@pytest.mark.parametrize(("load", "peak"), [(610, 1), (310, 2), (200 + 410j, 1)])
def test_load_past_the_sum_of_the_ratings_stays_off(strategy, load, peak):
    run = restorsim.run(chain({"b2": load}, clpu={"peak": peak, "min_outage_minutes": 0}, steps=2), strategy=strategy)
    assert (run.summary["restored_kw"], run.summary["violations"]) == (0, 0)


@pytest.mark.parametrize("strategy", ["critical-load", "rolling"])
def test_a_method_with_one_unit_to_an_island_orders_no_generator(strategy):
    second_fault = {"element": "Line.S4", "isolate": "element", "repair_minutes": 5}
    scenario = chain({"b2": 500, "b4": 10})
    run = restorsim.run(scenario | {"faults": [*scenario["faults"], second_fault]}, strategy=strategy)
    assert run.summary["restored_kw"] <= 10
    assert "dispatch" not in set(run.actions.action)


@pytest.mark.parametrize("strategy", SHARING)
def test_load_is_dropped_before_a_follower_runs_dry(strategy):
    """The store must give a good 200 kW, so its 76 kWh last four steps and a half."""
    scenario = chain({"b2": 500}, PAIR[:1], [STORE | {"grid_forming": False, "capacity_kwh": 80}], steps=8)
    run = restorsim.run(scenario, strategy=strategy)
    assert (run.steps.served_kw > 0).tolist() == [False, *[True] * 4, *[False] * 4]
    assert_within_ratings(run, scenario)


@pytest.mark.parametrize("strategy", ["farsighted", "multi-period"])
def test_the_energy_of_all_units_is_used_at_meters(strategy):
    units = [PAIR[0] | {"energy_kwh": 60}, PAIR[1] | {"energy_kwh": 120}]
    scenario = chain({"b2": 500}, units, steps=8, loads={"sheddable": "all"})
    run = restorsim.run(scenario, strategy=strategy)
    served_kwh = 500 * 40 / 60 - run.summary["energy_not_served_kwh"]
    assert 0.95 * 180 - 500 * 5 / 60 < served_kwh <= 180  # The plan keeps some for the step that the run ends at.
    assert_within_ratings(run, scenario)


@pytest.mark.parametrize("strategy", SHARING)
def test_the_load_outlasts_the_reserve_of_either_unit(strategy):
    """200 kW for 35 minutes take 117 kWh."""
    scenario = chain({"b2": 200}, [one | {"energy_kwh": 75} for one in PAIR], steps=8)
    run = restorsim.run(scenario, strategy=strategy)
    assert run.summary["energy_not_served_kwh"] == pytest.approx(200 * 5 / 60, abs=0.01)
    assert_within_ratings(run, scenario)


def test_when_the_holder_runs_dry_the_island_is_dark_until_another_takes_over():
    scenario = chain({"b2": 200}, [PAIR[0] | {"energy_kwh": 10}, PAIR[1]])
    orders = Orders([Command("dispatch", "G2", 50), Command("close", "G1")], [Command("close", "G2")])
    run = restorsim.run(scenario, strategy=orders)
    assert run.events.query("event == 'depleted'").minutes.tolist() == [pytest.approx(5 + 10 / 150 * 60, abs=0.01)]
    assert run.summary["energy_not_served_kwh"] == pytest.approx(200 * (5 + 1) / 60, abs=0.05)
    assert last_units(run).kw.tolist() == pytest.approx([0, 200], abs=0.01)


@pytest.mark.parametrize("strategy", SHARING)
@pytest.mark.parametrize("stores", [[], [STORE | {"grid_forming": False}]], ids=["generator", "store"])
def test_after_the_repair_the_grid_takes_over_and_followers_are_stood_down(strategy, stores):
    scenario = chain({"b2": 500}, PAIR[: 2 - len(stores)], stores, repair_minutes=20, steps=9)
    run = restorsim.run(scenario, strategy=strategy)
    assert run.steps.served_kw.tolist()[1:] == [500] * 9
    assert not last_units(run).forming.any() and (last_units(run).kw <= 0).all()
    if not stores:
        assert math.isnan(run.actions.query("action == 'dispatch'").value.iloc[-1])
        assert "Stand the generator down" in set(run.switching_order.purpose)
    assert_within_ratings(run, scenario)
    assert_replays(run)


def random_units(chance, count, have_reserves):
    units = []
    for number in range(count):
        kw = chance.randint(10, 40) * 10
        unit = generator(f"G{number}", f"b{chance.randint(1, 4)}", kw, kvar=chance.randint(2, 8) * kw / 10)
        if have_reserves and chance.random() < 0.6:
            unit["energy_kwh"] = kw * chance.uniform(0.1, 0.8)
        if have_reserves and chance.random() < 0.3:
            unit["kva"] = kw * 1.05
        units.append(unit)
    return units


def random_loads(chance):
    return {f"b{bus}": chance.randint(5, 35) * (10 + 1j * chance.randint(1, 4)) for bus in range(1, 5)}


def most_kw(loads, units, margin):
    """By trying every way to cut the chain: a part is served if its units' ratings add up to its load."""
    best = 0
    for cuts in (cuts for count in range(4) for cuts in combinations((2, 3, 4), count)):
        served = 0
        for first, last in zip((1, *cuts), (*cuts, 5), strict=True):
            buses = [f"b{bus}" for bus in range(first, last)]
            kva = sum(loads[bus] for bus in buses)
            own = [unit for unit in units if unit["bus"] in buses]
            has_kw = kva.real * margin <= sum(unit["kw"] for unit in own)
            has_kvar = kva.imag * margin <= sum(unit["kvar"] for unit in own)
            served += kva.real * (has_kw and has_kvar)
        best = max(best, served)
    return best


@pytest.mark.parametrize("strategy", SHARING)
@pytest.mark.parametrize("seed", some_slow(range(4), 1))
def test_the_load_restored_is_that_of_the_best_islands_and_an_extra_unit_loses_none(seed, strategy):
    chance = random.Random(seed)
    loads = random_loads(chance)
    units = random_units(chance, 3, have_reserves=False)
    restored_kw = []
    for some in (units[:2], units):
        scenario = chain(loads, some, steps=5)
        run = restorsim.run(scenario, strategy=strategy)
        restored_kw.append(run.summary["restored_kw"])
        assert most_kw(loads, some, 1.045) <= restored_kw[-1] <= most_kw(loads, some, 0.995)
        assert_within_ratings(run, scenario)
    assert restored_kw[1] >= restored_kw[0]


@pytest.mark.parametrize("strategy", SHARING)
@pytest.mark.parametrize("seed", [26, 38, 159, 176, 185])
@pytest.mark.slow
def test_hand_overs_and_islands_that_change_keep_the_ratings(seed, strategy):
    scenario = random_scenario(seed) | {"limits": {"operations_per_step": 1 if seed > 170 else 2}}
    assert_within_ratings(restorsim.run(scenario, strategy=strategy), scenario)


def random_scenario(seed):
    chance = random.Random(seed)
    loads = random_loads(chance)
    units = random_units(chance, 3, have_reserves=True)
    stores = [STORE | {"kw": 150, "capacity_kwh": 80, "initial_kwh": 60}] * chance.randint(0, 1)
    keys = {"steps": 10, "repair_minutes": chance.choice([30, math.inf])}
    keys["loads"] = {"sheddable": chance.choice([[], "all"])}
    keys["clpu"] = {"peak": chance.choice([1, 1.5]), "hold_minutes": 5, "decay_minutes": 10}
    return chain(loads, units, stores, **keys)


@pytest.mark.parametrize("strategy", SHARING)
@pytest.mark.parametrize("seed", some_slow(range(4), 1))
def test_no_unit_passes_its_ratings_or_its_energy(seed, strategy):
    scenario = random_scenario(seed)
    run = restorsim.run(scenario, strategy=strategy)
    assert_within_ratings(run, scenario)
    assert_replays(run)
