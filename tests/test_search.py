"""The search and its power flow, and that the default's result rests on the feeder and not on how it is written."""

import random
import re
from pathlib import Path

import numpy as np
import pytest

import plain_opendss
import restorsim
from feeders import SWITCH, Script, congested_system, random_system, study
from restorsim.control.flows.switches import Switches, worth_operating
from restorsim.network.flows.sweep import Trees
from restorsim.scenario.keys.controller_keys import Controller
from restorsim.scenario.keys.strategies import STRATEGIES
from test_farsighted import chain
from voltage_bound import summary_of

FIGURES = ("restored_kw", "energy_not_served_kwh", "switch_operations", "violations")


@pytest.mark.parametrize("seed", range(6))
def test_the_sweep_of_many_states_is_plain_opendss_on_each(seed):
    system, watcher = random_system(seed, buses=5, ties=4), Script()
    restorsim.run(system.scenario(steps=1, faults=[{"element": system.faults[0], "at_minutes": 99}]), strategy=watcher)
    seen, chance = watcher.seen[0], random.Random(seed)
    switches = Switches(seen, worth_operating(seen, seen.served), corrected=True)
    network, reduced = seen.network, switches.reduced
    states = [seen.open_elements]
    while len(states) < 5:
        opened = states[-1] | {chance.choice(sorted(system.lines))}
        tie = chance.choice(sorted(states[-1]))
        states += [opened - {tie}] * (not network.would_loop(opened, tie))
    trees = Trees(switches.sweep, switches.closed_edges([switches.configuration(one).closed for one in states]))
    load_kva, no_taps = reduced.lumped(network.shunts.planning_kva)[trees.site], np.zeros((len(states), 0))
    flows = switches.sweep.solve(trees, load_kva, 0 * load_kva, 0 * load_kva, no_taps, no_taps > 0)
    for state, opened in enumerate(states):
        dss = plain_opendss.solved(Path("random.dss").resolve(), *(f"Open {name} 1" for name in opened))
        theirs = plain_opendss.voltages(dss)
        for place in np.flatnonzero((trees.state == state) & (trees.site > 0)):
            bus = network.buses[reduced.site_bus[trees.site[place]]].name
            assert np.abs(flows.volts[place]) == pytest.approx([theirs[f"{bus}.{n}"] for n in (1, 2, 3)], abs=5e-4)


def test_a_pickup_that_fits_only_by_the_cables_charging_is_made():
    cables = "".join(
        f"New Line.cable{n} bus1=c{n} bus2=c{n + 1} r1=0.2 x1=0.4 c1=400 r0=0.2 x0=0.4 c0=400 length=5 units=km\n"
        for n in range(6)
    )
    extra = f"{cables}Edit Line.A23 bus2=c0\nEdit Line.Tie bus1=c0\nOpen Line.Tie 1\n"
    extra += f"New Line.end bus1=c6 bus2=d {SWITCH}\nEdit Load.a3 bus1=d vminpu=0.7"
    scenario = study(extra, kw=(100, 0, 1500, 100), faults=[{"element": "A23", "isolate": "element"}])
    restored = scenario["feeder"], "Open Line.A23 1", "Close Line.Tie 1"
    charged, bare = (
        plain_opendss.voltages(plain_opendss.solved(*restored, *edits))["c6.1"]
        for edits in ([], [f"Edit Line.cable{n} c1=0 c0=0" for n in range(6)])
    )
    assert bare + 0.005 < 0.955 < charged
    summary = restorsim.run(scenario | {"limits": {"min_voltage_pu": 0.955}}, strategy="farsighted").summary
    assert (summary["restored_kw"], summary["violations"]) == (1500, 0)


@pytest.mark.parametrize("work", [1e3, 1e4])
def test_a_search_that_uses_up_its_effort_still_acts_on_its_best_plan(monkeypatch, work):
    monkeypatch.setattr("restorsim.control.loop.effort.WORK_PER_STEP", work)
    keys = {"feeder": "baran-wu-33", "faults": [{"element": "L6-7", "isolate": "element"}], "steps": 2}
    assert summary_of(keys, "farsighted", peak=1)["restored_kw"] == 1075


@pytest.mark.parametrize(("amps", "restored_kw"), [(8, 200), (6, 100)])
def test_cables_in_parallel_share_their_load(amps, restored_kw):
    """300 kW is 13.9 A, and 200 kW is 9.3 A."""
    cables = [f"New Line.p{n} bus1=b0 bus2=b1 length=1 units=km c1=0 c0=0 normamps={amps}" for n in (1, 2)]
    summary = restorsim.run(study("\n".join(["Edit Line.B bus2=b0", *cables])), strategy="farsighted").summary
    assert (summary["restored_kw"], summary["violations"]) == (restored_kw, 0)


def test_the_textbook_case():
    """A beam search over the same moves, checked in OpenDSS, finds 1975 kW."""
    keys = {"feeder": "baran-wu-33", "faults": [{"element": "L2-3", "isolate": "element"}]}
    summary = summary_of(keys, "farsighted", peak=1)
    assert summary["restored_kw"] >= 1975 and summary["violations"] == 0


def with_lines(scenario, lines):
    master = Path(scenario["feeder"])
    master.write_text(master.read_text().replace("Set VoltageBases", "\n".join([*lines, "Set VoltageBases"])))
    return scenario


def idle_buses(scenario, chance):
    ends = [chance.choice(["f0b1", "f1b2", "f2b0", *(f"idle{earlier}" for earlier in range(n))]) for n in range(60)]
    lines = [
        f"New Line.idle{n} bus1={bus} bus2=idle{n} linecode=wire length=0.1 switch={n % 4 == 0}"
        for n, bus in enumerate(ends)
    ]
    return with_lines(scenario, lines)


def tiny_meters(scenario, chance):
    lines = [f"New Load.tiny{n} bus1=f0b{chance.randrange(5)} kV=12.47 kW=0.0001 kvar=0" for n in range(30)]
    return with_lines(scenario, lines) | {"loads": {"sheddable": "tiny*"}}


def tiny_pv(scenario, chance):
    scenario["network"]["renewables"] = [{"name": "PV", "bus": f"f{chance.randrange(3)}b2", "kw": 0.01}]
    return scenario


def other_order_and_names(scenario, chance):
    master = Path(scenario["feeder"])
    lines = master.read_text().splitlines()
    places = [place for place, line in enumerate(lines) if line.startswith(("New Line.", "New Load."))]
    for place, line in zip(places, chance.sample([lines[place] for place in places], len(places)), strict=True):
        lines[place] = line
    names = dict(
        zip(sorted(scenario["network"]["switches"]), (f"Line.x{n}" for n in chance.sample(range(99), 99)), strict=False)
    )

    def renamed(value):
        if isinstance(value, dict):
            return {key: renamed(one) for key, one in value.items()}
        if isinstance(value, str):
            return re.sub(r"Line\.\w+", lambda match: names[match[0]], value)
        return list(map(renamed, value)) if isinstance(value, list) else value

    master.write_text(renamed("\n".join(lines)))
    return renamed(scenario)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.slow
def test_the_result_does_not_change_with_what_carries_nothing(seed):
    system, results = congested_system(seed), {}
    for change in (lambda scenario, _: scenario, idle_buses, tiny_meters, tiny_pv, other_order_and_names):
        summary = restorsim.run(change(system.scenario(steps=8), random.Random(seed))).summary
        results[change.__name__] = pytest.approx([summary[name] for name in FIGURES], abs=0.02)
    assert all(one == results["<lambda>"].expected for one in results.values()), results


def test_a_chain_of_four_transfers_is_found_among_thousands_of_nodes():
    lines = [
        f"New Line.idle{n} bus1={f'idle{n - 1}' if n % 50 else 'b1'} bus2=idle{n} length=0.001 c1=0 c0=0"
        for n in range(1700)
    ]
    assert (
        restorsim.run(with_lines(chain(4), lines) | {"steps": 6}, strategy="farsighted").summary["restored_kw"] == 200
    )


@pytest.mark.parametrize("peak", [1, 2])
@pytest.mark.parametrize("sheddable", [["b1", "tiny*"], "all"])
def test_many_meters_leave_no_priority_load_dark(sheddable, peak):
    tiny = "\n".join(f"New Load.tiny{n} bus1=a2 kV=12.47 kW=0.01 kvar=0" for n in range(30))
    loads = {"sheddable": sheddable, "priorities": {"a3": 10}}
    run = restorsim.run(study(tiny, limit_kw=100 * peak + 10, loads=loads, clpu={"peak": peak}), strategy="farsighted")
    assert run.outages.query("load == 'Load.a3'").restored.all() and run.violations.empty


@pytest.mark.xdist_group("storage-33-bus")
@pytest.mark.slow
@pytest.mark.exhaustive
def test_on_the_day_of_repairs_it_loses_no_more_than_multi_period():
    from bundled_runs import bundled_run

    run = restorsim.run("storage-33-bus", strategy="farsighted")
    assert run.summary["unserved_kw"] == 0 and run.violations.empty
    assert run.summary["energy_not_served_kwh"] <= bundled_run("storage-33-bus").summary["energy_not_served_kwh"]
    assert "round_limit" not in run.summary["strategy_metrics"]


def test_two_full_feeders_swap_load_only_if_healthy_load_may_be_interrupted():
    """B can take a2 and a3 once it has given b2 to C and taken c2 from it, and neither has room for both meanwhile."""
    ends = {"B12": "b1 b2", "BC": "b2 c1", "C": "sc c1", "C12": "c1 c2", "CB": "c2 b1"}
    extra = ["New Vsource.c bus1=sc basekV=12.47 R1=0 X1=0.000001 R0=0 X0=0.000001"]
    extra += ["New Line.{} bus1={} bus2={} {}".format(name, *buses.split(), SWITCH) for name, buses in ends.items()]
    extra += [f"New Load.{bus} bus1={bus} kV=12.47 kW={kw} kvar=0" for bus, kw in (("b2", 400), ("c2", 200))]
    scenario = study("\n".join(extra), limit_kw=510)
    scenario["network"] |= {
        "ties": ["BC", "CB"],
        "limits": [*scenario["network"]["limits"], {"element": "Line.C", "kw": 410}],
    }
    restored = [
        restorsim.run(scenario, strategy="farsighted", overrides={"controller.interrupt_for_swaps": swaps}).summary
        for swaps in (False, True)
    ]
    assert [(one["restored_kw"], one["violations"]) for one in restored] == [(0, 0), (200, 0)]
    assert restored[1]["unserved_kw"] == 0


def test_the_best_plan_so_far_stands_when_the_effort_runs_out(monkeypatch):
    monkeypatch.setattr("restorsim.control.loop.effort.WORK_PER_STEP", 15_000)
    keys = {"feeder": "baran-wu-33", "faults": [{"element": "L2-3", "isolate": "element"}]}
    summary = summary_of(keys, "farsighted", peak=1)
    assert summary["strategy_metrics"]["effort_limit"] and summary["restored_kw"] > 1000 and not summary["violations"]


OTHER_VALUES = {
    **dict.fromkeys(("verify_ac", "interrupt_for_swaps", "keep_restored"), True),
    **dict.fromkeys(("prefer_early", "voltage_controls", "use_failure_probabilities"), False),
    **dict.fromkeys(("window", "switching_cost_kw", "max_tier", "substeps", "supply_time_tolerance_hours"), 2),
    **dict.fromkeys(("operation_cost_kwh", "blink_minutes"), 2),
    "switch_fuses": False,
    "epsilon": 0.5,
    "power_flow": "plain",
    "after_repair": "keep_limits",
    "time_limit_seconds": 30,
    "risk": 0.1,
    "solver": "scip",
    "write_models": "models",
}


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_each_key_is_honoured_or_warned_of(strategy):
    of_own_controllers = {"options", "operator_rules"}
    assert OTHER_VALUES.keys() == Controller.model_fields.keys() - {"strategy", *of_own_controllers}
    run = restorsim.run(study(steps=1, controller=OTHER_VALUES | {"strategy": strategy}))
    warned = set(re.findall(r"controller\.(\w+)", " ".join(run.summary["warnings"])))
    assert warned == OTHER_VALUES.keys() - set(STRATEGIES[strategy].keys)
    assert "controller." not in " ".join(restorsim.run(study(steps=1), strategy=strategy).summary["warnings"])


@pytest.mark.parametrize("seed", range(3))
def test_the_plan_does_not_depend_on_how_many_moves_are_estimated_at_once(seed, monkeypatch):
    scenario = congested_system(seed).scenario()
    at_once = restorsim.run(scenario, strategy="farsighted")
    monkeypatch.setattr("restorsim.control.search.end_states._MOST_PLACES_IN_A_BATCH", 1)
    one_by_one = restorsim.run(scenario, strategy="farsighted")
    assert at_once.summary["restored_kw"] > 0
    assert one_by_one.actions.element.tolist() == at_once.actions.element.tolist()
