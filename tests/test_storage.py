"""Stores, renewables, profiles, partial pickup and the multi-period strategy."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import plain_opendss
import restorsim
from bundled_runs import bundled_run
from feeders import study
from restorsim import Command, InputError
from restorsim.control.interface import Journal
from restorsim.control.loop.effort import WORK_PER_STEP, Effort
from restorsim.control.search.linear_program import LinearProgram
from restorsim.control.strategies.farsighted import Farsighted
from restorsim.scenario.bundled import bundled
from restorsim.scenario.keys.controller_keys import Controller
from test_islands import Orders

STORE = {
    "name": "S",
    "bus": "a3",
    "kw": 300,
    "kvar": 100,
    "capacity_kwh": 200,
    "charge_efficiency": 0.9,
    "discharge_efficiency": 0.8,
}


def island(store=None, renewables=(), **keys):
    """a2 and a3, with 100 kW each, have only what is given here."""
    network = {"storage": [STORE | (store or {})], "renewables": list(renewables), "leave_out": "Tie"}
    defaults = {
        "loads": {"sheddable": "all"},
        "limits": {"operations_per_step": float("inf")},
        "step_minutes": 15,
        "steps": 8,
    }
    return study(**defaults | {"network": network, "controller": {"strategy": "multi-period"}} | keys)


def test_the_33_bus_base_case():
    dss = plain_opendss.solved(bundled("feeder")["baran-wu-33"].with_name("master.dss"), "Set Tolerance=1e-8")
    voltages = plain_opendss.voltages(dss)
    assert dss.Circuit.Losses()[0] / 1000 == pytest.approx(202.68, abs=0.005)
    assert (min(voltages, key=voltages.get)[:2], min(voltages.values())) == ("18", pytest.approx(0.9131, abs=5e-5))


@pytest.mark.xdist_group("storage-33-bus")
@pytest.mark.slow
def test_the_day_of_repairs_ends_fully_restored():
    run = bundled_run("storage-33-bus")
    assert run.summary["unserved_kw"] == 0 and run.violations.empty
    assert run.units.groupby("minutes").forming.sum().max() == 2 and not run.units.forming.iloc[-6:].any()
    assert [
        plain_opendss.drawn_kw(dss, dss.Loads, dss.Generators) for dss in plain_opendss.replay(run.save("out"))
    ] == pytest.approx(run.steps.demand_kw.tolist(), abs=0.5)


@pytest.mark.parametrize(("strategy", "window"), [("multi-period", 5), ("multi-period", 1), ("farsighted", 3)])
@pytest.mark.parametrize("seed", range(6))
def test_every_stores_energy_balances(strategy, window, seed):
    chance = np.random.default_rng(seed)
    second = STORE | {"name": "T", "bus": "a2", "initial_kwh": chance.uniform(0, 200), "grid_forming": bool(seed % 2)}
    wind = {
        "name": "W",
        "bus": "a2",
        "kw": 400,
        "profile": {"values": chance.uniform(0, 1, 20).tolist(), "every_minutes": 7},
    }
    scenario = island(
        {"initial_kwh": chance.uniform(20, 200), "min_kwh": 10}, [wind], field={"forecast_error_pct": 10 * seed}
    )
    scenario["network"]["storage"].append(second)
    scenario["faults"][0]["repair_minutes"] = chance.uniform(60, 150)
    run = restorsim.run(scenario, strategy=strategy, overrides={"controller.window": window})
    for _, rows in run.units.query("kind == 'storage'").groupby("unit"):
        kwh = rows.kw.to_numpy()[:-1] * np.diff(rows.minutes) / 60
        gained = np.cumsum(np.where(kwh > 0, -kwh / 0.8, -kwh * 0.9))
        assert rows.stored_kwh.to_numpy()[1:] - rows.stored_kwh.iloc[0] == pytest.approx(gained, abs=0.01)
        assert rows.stored_kwh.between(0, 200).all()
    # What the units give is what the island's load takes, since the lines here are lossless.
    at_steps = run.units[run.units.minutes % 15 == 0].query("forming").groupby("step").kw.sum()
    grid_kw = run.loadings.query("element in ('Vsource.source', 'Vsource.other')").groupby("step").kw.sum()
    assert grid_kw.add(at_steps, fill_value=0).tolist() == pytest.approx(run.steps.demand_kw.tolist(), abs=0.05)
    assert (run.actions.status == "done").all()


def test_losses_drain_the_store_too():
    lossy = "Edit Line.A23 switch=no r1=60 r0=60 x1=0 x0=0 length=1\nEdit Load.a2 vminpu=0.7"
    run = restorsim.run(island(extra=lossy, steps=2), strategy=Orders([Command("close", "S")]))
    volts = (12470 + (12470**2 - 4 * 60 * 100e3) ** 0.5) / 2
    assert run.units.stored_kwh.iloc[-1] == pytest.approx(
        200 - (200 + 60 * (100e3 / volts) ** 2 / 1000) / 4 / 0.8, abs=0.01
    )


def test_an_island_with_a_full_store_turns_its_wind_down():
    run = restorsim.run(
        island(renewables=[{"name": "W", "bus": "a2", "kw": 450}], steps=3), strategy=Orders([Command("close", "S")])
    )
    assert run.units.kw.tolist()[-2:] == pytest.approx([0, 200], abs=0.01) and run.violations.empty


def test_looking_ahead_keeps_energy_for_the_important_load():
    """160 kWh can be delivered, and the important load needs 175 kWh of it."""
    scenario = island(loads={"sheddable": "all", "priorities": {"a3": 10}})
    ahead = restorsim.run(scenario, overrides={"controller.window": 8})
    greedy = restorsim.run(scenario, overrides={"controller.window": 1})

    def lost_kwh(run):
        rows = run.outages.query("load == 'Load.a3'")
        return (rows.kw * (rows.to_minutes - rows.from_minutes)).sum() / 60

    assert lost_kwh(ahead) == pytest.approx(200 - 160, abs=5) and lost_kwh(greedy) > lost_kwh(ahead) + 50
    assert ahead.events.query("event == 'depleted'").empty


def test_partial_pickup_counts_in_part():
    commands = [Command("pick_up", "a2", 0.25), Command("close", "Tie")]
    run = restorsim.run(study(loads={"sheddable": "all"}, steps=4), strategy=Orders(commands))
    figures = [run.summary[name] for name in ("restored_kw", "picked_up_kw", "energy_not_served_kwh")]
    assert figures == pytest.approx([125, 125, (200 * 5 + 75 * 15) / 60])
    assert run.steps.demand_kw.iloc[-1] == pytest.approx(325, abs=0.01) and run.unserved.unserved_kw.sum() == 75


GUSTY = {"name": "W", "bus": "a2", "kw": 400, "profile": [1, 1, 0.25, 0.25, 1, 1, 0.25, 0.25, 1]}


def test_limits_on_reversals_and_throughput_are_kept():
    def wear(**limits):
        rows = restorsim.run(island({"initial_kwh": 100} | limits, [GUSTY])).units.query("unit == 'S'")
        kwh = rows.kw.to_numpy()[:-1] * np.diff(rows.minutes) / 60
        return np.count_nonzero(np.diff(np.sign(kwh[np.abs(kwh) > 1.5]))), np.abs(kwh).sum()

    assert wear()[0] >= 3 and wear()[1] > 120
    assert wear(max_reversals=1)[0] <= 1
    assert wear(max_throughput_kwh=60)[1] <= 60 * 1.05


def test_on_the_grid_load_is_shed_only_down_to_the_voltage_limit():
    """The first plan tried charges the store at full power, with far greater losses than the final one has."""
    weak = "Edit Line.Tie switch=no r1=20 r0=20 x1=0 x0=0 length=1\nEdit Load.a2 vminpu=0.5\nEdit Load.a3 vminpu=0.5"
    store = STORE | {"kw": 600, "kvar": 0, "capacity_kwh": 1000, "initial_kwh": 0}
    keys = {"network": {"ties": "Tie", "storage": [store]}, "loads": {"sheddable": "all"}, "steps": 2}
    scenario = study(weak, kw=(100, 500, 500, 100), limits={"min_voltage_pu": 0.9}, **keys)
    run = restorsim.run(scenario, strategy="multi-period")
    fits_kw = 0.9 * (1 - 0.9) * 12.47**2 / 20 * 1000  # P = V (E - V) / R
    assert run.summary["restored_kw"] == pytest.approx(fits_kw, rel=0.015) and run.violations.empty


def test_a_failed_solve_for_set_points_is_recorded_and_leaves_them_as_they_are(monkeypatch):
    class FailsFromStep2(Farsighted):
        def decide(self, seen):
            if seen.step == 2:
                monkeypatch.setattr("scipy.optimize.milp", lambda *_, **__: SimpleNamespace(x=None, message="broken"))
            return super().decide(seen)

    scenario = island({"kw": 150}, steps=3, controller={})
    run = restorsim.run(scenario, strategy=FailsFromStep2(Controller()))
    assert "broken" in run.events[run.events.event == "solver_error"].detail.iloc[0]
    assert run.steps.served_kw[3] == run.steps.served_kw[1] > run.steps.served_kw[0]


def test_a_linear_program_spends_the_steps_effort():
    effort = Effort(Journal(), 60)
    program = LinearProgram()
    program.add_variables(0, 3, 1)
    assert program.solve(np.array([], dtype=int), effort).values[0] == 3
    assert effort.work_left < WORK_PER_STEP


def test_restored_load_can_be_kept_on():
    scenario = island({"kw": 50}, [GUSTY], controller={"strategy": "multi-period", "window": 8})
    assert (np.diff(restorsim.run(scenario).steps.served_kw) < -1).any()
    assert not (
        np.diff(restorsim.run(scenario, overrides={"controller.keep_restored": True}).steps.served_kw[:-1]) < -1
    ).any()


def test_units_give_reactive_power_in_an_island_and_full_output_on_the_grid():
    wind = {"name": "W", "bus": "a2", "kw": 100, "kvar": 150, "profile": [0.5]}
    scenario = island({"kvar": 20, "capacity_kwh": 900}, [wind], extra="Edit Load.a2 kvar=120")
    scenario["faults"][0]["repair_minutes"] = 60
    run = restorsim.run(scenario)
    rows = run.units.query("unit == 'W'").set_index("minutes")
    assert rows.kvar[30] > 95 and (rows.kw[90], rows.kvar[90]) == pytest.approx((50, 0), abs=0.01)
    assert run.steps.unserved_kw.tolist()[1:] == [0] * 8 and run.violations.empty


def test_energy_lost_follows_the_profile_between_steps():
    profile = {"minutes": [0, 7, 12], "values": [1, 0.5, 2]}
    run = restorsim.run(study(loads={"profile": profile}, steps=3), strategy="none")
    assert run.summary["energy_not_served_kwh"] == pytest.approx(200 * (7 + 2.5 + 6) / 60)
    assert run.steps.demand_kw.tolist() == pytest.approx([200, 200, 100, 400], abs=0.01)


def test_the_controller_sees_forecasts_with_the_chosen_error_and_not_the_truth():
    class Watcher:
        def __init__(self):
            self.errors = []

        def decide(self, seen):
            self.errors += [*(seen.load_forecast / 0.8 - 1)]
            assert not any(hasattr(unit, "profile") for unit in seen.network.resources)

    watcher = Watcher()
    restorsim.run(study(loads={"profile": [0.8]}, field={"forecast_error_pct": 10}, steps=40), strategy=watcher)
    assert (np.mean(watcher.errors), np.std(watcher.errors)) == pytest.approx((0, 0.1), abs=0.01)


SAVED = {
    "clean": "minutes,load\n0,1\n7,0.5\n12,2\n",
    "spreadsheet": "\ufeffLoad on feeder 7;;\r\n;;\r\nminutes;load;\r\n0;1;\r\n;;\r\n7;0,5;\r\n\r\n12;2,0;\r\n;;\r\n",
    "quoted": 'sep=,\n"Minutes","Load"\n"0","1,0"\n"7","0,5"\n"12","2"\n',
    "clock": "Time\tload\n23:55\t100%\n00:02\t50 %\n00:07:00\t200%\n",
    "seconds": "Time (s),load\n0,1\n420,0.5\n720,2\n",
    "hours": "time [hrs],load\n0,1\n0.11666667,0.5\n0.2,2\n",
    "dated": "Timestamp;load\n01.02.2024 06:00;1\n01.02.2024 06:07;0,5\n01.02.2024 06:12;2\n",
    "no header": "6:00,1\n6:07,.5\n6:12,2\n",
}


def with_file(text, encoding="utf-8", **keys):
    Path("day.csv").write_bytes(text.encode(encoding))
    return restorsim.run(study(loads={"profile": {"file": "day.csv"} | keys}, steps=3), strategy="none")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("form", SAVED)
def test_a_profile_as_people_save_it(form, encoding):
    assert with_file(SAVED[form], encoding).summary["energy_not_served_kwh"] == pytest.approx(200 * (7 + 2.5 + 6) / 60)


def test_one_column_with_decimal_commas_is_one_value_a_step_and_the_run_folder_needs_no_file():
    with_file("load\n1\n0,5\n2\n").save("out")
    Path("day.csv").unlink()
    assert restorsim.run("out/scenario.yaml").summary["energy_not_served_kwh"] == pytest.approx(200 * 3.5 * 5 / 60)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("minutes,load\n0,1\n7,0,5\n", r"day.csv:3.*more cells"),
        ("minutes,load\n0,1\n7,\n", r"day.csv:3.*not a factor"),
        ("minutes,load\n0,1\n9,1\n7,1\n", r"day.csv:4.*no later"),
        ("minutes,load,wind\n0,1,1\n", "Name one of load, wind"),
        ("0,1\n7,0.5\n", "has no header"),
        ("A title\n0,1\n15,1\n30,2\n", "times with values, or decimal commas"),
        ("load\n", "no row of numbers"),
    ],
)
def test_an_ambiguous_or_broken_profile_gets_a_message(text, message):
    with pytest.raises(InputError, match=message):
        with_file(text)


@pytest.mark.parametrize("per_step", [1, 2, float("inf")])
def test_a_repaired_feeder_is_used_again_however_few_operations_a_step_allows(per_step):
    faults = [{"element": "Line.A12", "repair_minutes": 30}]
    run = restorsim.run(
        study(limit_kw=150, faults=faults, loads={"sheddable": "all"}, limits={"operations_per_step": per_step}),
        strategy="multi-period",
    )
    assert run.summary["unserved_kw"] == 0 and run.violations.empty and (run.actions.status == "done").all()


def test_a_load_served_in_part_has_that_part_of_its_rooftop_der():
    rooftops = {"block_fraction": 1, "offset_fraction": 0.4, "delay_minutes": 1}
    run = restorsim.run(
        study(loads={"sheddable": "all"}, btm_der=rooftops, steps=2),
        strategy=Orders([Command("pick_up", "a2", 0.5), Command("close", "Tie")]),
    )
    assert run.steps.demand_kw.iloc[-1] == pytest.approx(350 * 0.6, abs=0.01)


@pytest.mark.parametrize("strategy", ["multi-period", "farsighted", "critical-load"])
def test_a_profile_that_starts_at_zero_hides_no_load(strategy):
    scenario = island({"kw": 120, "capacity_kwh": 900}, loads={"sheddable": "all", "profile": [0, 0, 1]})
    run = restorsim.run(scenario, strategy=strategy)
    assert run.violations.empty and run.summary["restored_kw"] >= 100


@pytest.mark.parametrize("strategy", ["farsighted", "critical-load", "rolling"])
def test_a_surplus_that_will_be_turned_down_does_not_bar_an_island(strategy):
    network = {
        "grid_forming": {"name": "G", "bus": "a3", "kw": 250},
        "renewables": {"name": "W", "bus": "a2", "kw": 900},
        "leave_out": "Tie",
    }
    run = restorsim.run(study(network=network), strategy=strategy, overrides={"controller.verify_ac": True})
    assert run.summary["restored_kw"] == 200 and run.violations.empty
    assert all(0 <= one["losses_pct"] < 0.01 for one in run.summary["strategy_metrics"].get("islands", ()))


def test_multi_period_leaves_the_return_to_normal_alone():
    faults = [{"element": "Line.A12", "isolate": "element", "repair_minutes": 22}]
    run = restorsim.run(study(faults=faults, loads={"sheddable": "all"}), strategy="multi-period")
    operations = run.actions.query("by == 'controller'")
    assert (operations.action + " " + operations.element).tolist() == [
        "close Line.Tie",
        "open Line.Tie",
        "close Line.A12",
    ]


def test_a_tiny_renewable_does_not_change_what_greedy_does():
    solar = {"network.renewables": [{"name": "PV", "bus": "1", "kw": 1}]}
    runs = [restorsim.run("multi-tier-single-fault", strategy="greedy", overrides=keys) for keys in ({}, solar)]
    assert [(run.summary["restored_kw"], run.summary["switch_operations"]) for run in runs] == [(430, 3)] * 2


def test_a_limit_on_one_feeder_curtails_no_load_on_another():
    # The other source's feeder keeps its 100 kW, and the tie's feeder carries what its limit allows, less losses.
    run = restorsim.run(study(limit_kw=250, loads={"sheddable": "all"}, steps=3), strategy="multi-period")
    assert list(run.steps.served_kw[1:]) == pytest.approx([100 + 250] * 3, abs=1)


def test_equal_loads_do_not_take_turns_for_no_gain():
    run = restorsim.run(study(steps=4, limit_kw=270, loads={"sheddable": "all"}), strategy="multi-period")
    assert set(run.actions.query("by == 'controller'").step) == {1}
