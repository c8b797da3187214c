"""Protection must reach the sections that a tie feeds."""

import random
from pathlib import Path

import networkx as nx
import pytest

import restorsim
from brute_force import best_reward, graph_of, keeps_linear_limits
from feeders import OHMS_PER_KM, SWITCH, Script, congested_system
from restorsim.scenario.keys.strategies import STRATEGIES
from seeds import some_slow
from test_optimum import first_plan, healthy_system

SOURCE = "basekV=12.47 pu=1 R1=0.1 X1=1 R0=0.1 X0=1"
WIRE = "r1=0.3 x1=0.6 r0=0.7 x0=1.9 c1=0 c0=0 units=km"
PLANNERS = [name for name in STRATEGIES if name != "none"]


def amps_to_ground(km):
    """3 V / (2 Z1 + Z0)."""
    return 3**0.5 * 12470 / abs(3 * (0.1 + 1j) + km * (2 * (0.3 + 0.6j) + 0.7 + 1.9j))


def long_tie(a=None, b=None, extra="", far_kw=100, network=None, **keys):
    """sa -A- a1 -A12- a2 -A23- m -6 km- a3, and sb -B- b1 -Tie- t -4 km- a2. A12 is lost, and B is set to 650 A."""
    ends = {"A": "sa a1", "A12": "a1 a2", "A23": "a2 m", "B": "sb b1", "Tie": "b1 t"}
    lines = [f"New Circuit.test bus1=sa {SOURCE}", f"New Vsource.other bus1=sb {SOURCE}"]
    lines += ["New Line.{} bus1={} bus2={} ".format(name, *buses.split()) + SWITCH for name, buses in ends.items()]
    lines += [f"New Line.Link bus1=t bus2=a2 length=4 {WIRE}", f"New Line.Far bus1=m bus2=a3 length=6 {WIRE}"]
    loads_kw = {"a1": 100, "a2": 100, "a3": far_kw, "b1": 100}
    lines += [f"New Load.{bus} bus1={bus} kV=12.47 kW={kw} kvar=0" for bus, kw in loads_kw.items() if kw]
    lines += ["Open Line.Tie 1", extra, "Set VoltageBases=[12.47 4.16]", "CalcVoltageBases"]
    Path("model.dss").write_text("\n".join(lines), encoding="utf-8")
    settings = {"A": {"amps": 400} if a is None else a, "B": {"amps": 650} if b is None else b}
    pickups = [{"element": name, **setting} for name, setting in settings.items() if setting]
    return {
        "feeder": "model.dss",
        "network": {"protection": ["A", "B"], "pickups": pickups} | (network or {}),
        "faults": [{"element": "Line.A12", "isolate": "element"}],
        "clpu": {"peak": 1},
        "steps": 4,
    } | keys


def closing_the_tie(scenario):
    return restorsim.run(scenario, strategy=Script(step1=["close Line.Tie"]))


def unprotected(run):
    rows = run.violations
    return rows[rows.kind == "unprotected"]


def reach_notes(run):
    return [note for note in run.summary["warnings"] if "reach is not judged" in note]


def test_the_plant_records_the_least_fault_for_as_long_as_it_stands():
    script = Script(step1=["close Line.Tie"], step3=["open Line.A23"])
    run = restorsim.run(long_tie(), strategy=script)
    rows = unprotected(run)
    assert set(zip(rows.element, rows.unit, rows.caused_by, strict=True)) == {("a3", "A", "controller")}
    assert rows.value.tolist() == pytest.approx([591.6] * len(rows), abs=0.3)
    assert rows.limit.tolist() == pytest.approx([650] * len(rows))
    assert rows.duration_minutes.sum() == 2 * script.seen[0].briefing.step_minutes
    assert not reach_notes(run)


@pytest.mark.parametrize(
    ("b", "multiple", "expected"),
    [
        ({"amps": 580}, 1, {}),
        ({"amps": 580}, 1.5, {"a3": (591.6, 870)}),
        ({"amps": 1400}, 1, {"a2": (amps_to_ground(4), 1400), "a3": (591.6, 1400)}),
        ({"amps": 1400}, 0, {}),
        ({"amps": 800, "ground_amps": 500}, 1, {}),
        ({"amps": 830, "ground_amps": 500}, 1, {"a3": (814.4, 830)}),
        ({"ground_amps": 500}, 1, {}),
        ({"ground_amps": 620}, 1, {"a3": (591.6, 620)}),
    ],
)
def test_a_fault_is_cleared_by_the_phase_or_the_ground_pickup(b, multiple, expected):
    rows = unprotected(closing_the_tie(long_tie(b=b, limits={"min_fault_to_pickup": multiple})))
    found = {row.element: (row.value, row.limit) for row in rows.itertuples()}
    assert found == {bus: pytest.approx(amps, rel=1e-3) for bus, amps in expected.items()}


def with_device_on(element, amps=None):
    scenario = long_tie(network={"protection": ["A", "B", element]})
    if amps:
        scenario["network"]["pickups"].append({"element": element, "amps": amps})
    return scenario


def test_any_device_on_the_way_may_clear_it():
    scenario = with_device_on("Tie", 500)
    scenario["network"]["protection"].append("A23")
    scenario["network"]["pickups"].append({"element": "A23", "amps": 700})
    assert unprotected(closing_the_tie(scenario)).empty
    assert set(unprotected(closing_the_tie(with_device_on("A23", 700))).limit.round()) == {650}


def test_a_device_reads_a_fault_at_its_own_voltage_level():
    step_down = """
        New Transformer.Down buses=[a2 low] conns=[wye wye] kVs=[12.47 4.16] kVAs=[5000 5000] XHL=0.001 %loadloss=0
        New Load.low bus1=low kV=4.16 kW=10
        New Line.Low bus1=low bus2=end length=1 """
    rows = unprotected(closing_the_tie(long_tie(a={"amps": 100}, extra=step_down + WIRE)))
    ratio = 12.47 / 4.16
    row = rows[rows.element == "end"].iloc[0]
    assert (row.value, row.limit) == pytest.approx((amps_to_ground(4 + ratio**2) * ratio, 650 * ratio), rel=2e-3)


@pytest.mark.parametrize(
    ("scenario", "reason"),
    [
        (lambda: with_device_on("A23"), "has no setting"),
        (lambda: long_tie(b={}), "has no setting"),
        (lambda: long_tie(b={"amps": 2}), "has no setting"),
        (lambda: long_tie(a={"amps": 1200}), "no better when healthy"),
    ],
    ids=["nearest unset", "head unset", "bad data", "as when healthy"],
)
def test_what_is_not_judged_has_one_note(scenario, reason):
    run = closing_the_tie(scenario())
    (note,) = reach_notes(run)
    assert reason in note
    assert note.endswith((" m.", " m, a2."))
    assert unprotected(run).empty


def test_an_island_is_not_judged():
    unit = {"name": "G", "bus": "a2", "kw": 500}
    run = restorsim.run(long_tie(b={"amps": 5000}, network={"grid_forming": [unit]}))
    assert run.steps.unserved_kw.iloc[-1] == 0
    assert unprotected(run).empty
    assert all("island" in note for note in reach_notes(run))
    assert reach_notes(run)


def test_a_model_with_no_setting_solves_no_fault_and_has_no_note(monkeypatch):
    monkeypatch.delattr("restorsim.network.flows.reach.FaultPlaces")
    run = restorsim.run(long_tie(a={}, b={}))
    assert run.steps.unserved_kw.iloc[-1] == 0
    assert not reach_notes(run)


def test_the_twin_holds_back_a_users_step():
    run = closing_the_tie(long_tie(controller={"verify_ac": True}))
    assert run.violations.empty
    assert run.steps.unserved_kw.iloc[-1] == 200
    assert run.actions.reason.str.contains("a fault at a3 would draw 591.. A, and protection needs 650").any()


def test_the_twin_does_not_hold_back_a_return_to_the_normal_route():
    """The tie is closed while B is open. Closing B gives b1 its normal route, and feeds a3 too."""
    script = Script(step1=["open Line.B"], step2=["close Line.Tie"], step3=["close Line.B"])
    run = restorsim.run(long_tie(controller={"verify_ac": True}), strategy=script)
    assert run.steps.unserved_kw.iloc[-1] == 0
    assert set(unprotected(run).element) == {"a3"}


def test_the_twin_passes_a_step_that_leaves_a_section_as_unprotected_as_it_was():
    steps = {"step1": ["open Line.B"], "step2": ["close Line.Tie"], "step3": ["close Line.B"]}
    script = Script(**steps, step4=["open Line.Tie", "close Line.Tie"])
    run = restorsim.run(long_tie(controller={"verify_ac": True}), strategy=script)
    assert run.actions.query("step == 4").status.tolist() == ["done", "done"]
    assert run.steps.unserved_kw.iloc[-1] == 0


def test_a_controller_can_ask_of_a_state():
    script = Script()
    restorsim.run(long_tie(), strategy=script)
    seen = script.seen[0]
    (found,) = seen.unprotected(seen.open_elements - {"Line.Tie"})
    assert (found.element, found.value, found.limit) == ("a3", pytest.approx(591.6, abs=0.3), pytest.approx(650))
    assert seen.unprotected(["line.a12", "line.a23"]) == []
    with pytest.raises(ValueError, match="'A12' is no element"):
        seen.unprotected(["A12"])


@pytest.mark.parametrize("strategy", PLANNERS)
@pytest.mark.parametrize("loads", [{}, {"sheddable": "all"}], ids=["firm", "sheddable"])
def test_each_strategy_feeds_the_part_that_protection_reaches(strategy, loads):
    run = restorsim.run(long_tie(controller={"strategy": strategy}, loads=loads, steps=6))
    assert run.violations.empty
    assert run.steps.unserved_kw.iloc[-1] == 100
    assert not (run.events.event == "rejected").any()
    (row,) = run.unserved.itertuples()
    assert (row.block, row.cause) == ("m", "limit")
    assert row.detail.startswith("through Line.A23, it would be unprotected: a fault at a3 would draw 591.")


@pytest.mark.parametrize("strategy", PLANNERS)
def test_each_strategy_takes_a_second_tie_to_the_rest(strategy):
    third = f"""
        New Vsource.third bus1=sc {SOURCE}
        New Line.C bus1=sc bus2=c1 {SWITCH}
        New Line.Other bus1=c1 bus2=a3 {SWITCH}
        Open Line.Other 1"""
    network = {"protection": ["A", "B", "C"], "limits": [{"element": "C", "kw": 150}]}
    scenario = long_tie(extra=third, network=network, controller={"strategy": strategy}, steps=6)
    scenario["network"]["pickups"].append({"element": "C", "amps": 400})
    run = restorsim.run(scenario)
    assert run.violations.empty
    assert run.steps.unserved_kw.iloc[-1] == 0


@pytest.mark.parametrize("strategy", ["farsighted", "rolling"])
def test_a_section_with_no_load_is_cut_off_too(strategy):
    run = restorsim.run(long_tie(far_kw=0, controller={"strategy": strategy}))
    assert run.violations.empty
    assert run.steps.unserved_kw.iloc[-1] == 0


def km_from_heads(system, graph):
    """For each bus with supply, its feeder's head and its distance."""
    found = {}
    for bus, (_, *path) in nx.single_source_shortest_path(graph, "grid").items():
        if bus in system.kva:
            lines = [next(iter(graph[upper][lower])) for upper, lower in nx.utils.pairwise(path)]
            found[bus] = lines[0], sum(system.km[line] for line in lines)
    return found


def system_with_settings(system, chance, spare=(1.1, 2)):
    """Each head reaches a little past its own feeder's end. Gives the scenario, and a judge for the brute force."""
    healthy = km_from_heads(system, graph_of(system, system.ties)).values()
    reach_km = {one: max(km for head, km in healthy if head == one) * chance.uniform(*spare) for one in system.limit_kw}
    # The sources are stiff, and a fault to ground draws least on this wire.
    amp_km = 12470 / 3**0.5 / abs(OHMS_PER_KM[0, 0])
    scenario = system.scenario()
    scenario["network"]["protection"] = list(reach_km)
    scenario["network"]["pickups"] = [{"element": head, "amps": amp_km / km} for head, km in reach_km.items()]

    def keeps_limits(system, graph, kva):
        is_reached = all(km <= reach_km[head] for head, km in km_from_heads(system, graph).values())
        return is_reached and keeps_linear_limits(system, graph, kva)

    return scenario, keeps_limits


@pytest.mark.parametrize("number", some_slow(range(30), quick=4))
def test_the_milps_optimum_within_reach_equals_brute_force(number):
    system = healthy_system(number, ties=4)
    scenario, keeps_limits = system_with_settings(system, random.Random(number))
    best = best_reward(system, 2, 2, keeps_limits=keeps_limits)
    assert first_plan(scenario, steps=2).reward == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("number", some_slow(range(10), quick=1))
def test_no_strategy_leaves_a_section_of_a_random_system_unprotected(number):
    scenario, _ = system_with_settings(healthy_system(number, ties=4), random.Random(number))
    for strategy in PLANNERS:
        assert unprotected(restorsim.run(scenario | {"steps": 6}, strategy=strategy)).empty, strategy


@pytest.mark.parametrize("seed", some_slow([17, 20, *range(10)], quick=2))
def test_the_way_back_takes_an_order_that_keeps_every_section_within_reach(seed):
    scenario, _ = system_with_settings(congested_system(seed), random.Random(seed), spare=(1.01, 1.25))
    scenario["faults"][0]["repair_minutes"] = 60
    run = restorsim.run(scenario | {"steps": "auto", "clpu": {"peak": 1.5, "hold_minutes": 60}})
    assert unprotected(run).empty
    operations = run.actions.element.value_counts()
    assert (operations % 2 == 0).all()
