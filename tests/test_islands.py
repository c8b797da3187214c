"""Islands, taps and capacitors: in the plant, and under each strategy that plans with them."""

import pandas as pd
import pytest

import plain_opendss
import restorsim
from feeders import SWITCH, Script, study
from restorsim import Command, InputError

PLANNERS = ("two-stage", "farsighted", "rolling", "safeguarded", "greedy", "one-shot")
DG = {"name": "DG", "bus": "a3", "kw": 250, "kvar": 100}


def cut_off(unit=DG, **keys):
    """a2 and a3 are out, and the tie is left out."""
    return study(network={"grid_forming": [unit], "leave_out": "Tie"} | keys.pop("network", {}), **keys)


def done(run):
    return [
        f"{row.action} {row.element}"
        for row in run.actions.query("by == 'controller' and status == 'done'").itertuples()
    ]


class Orders:
    def __init__(self, *steps):
        self.steps = list(steps)

    def decide(self, seen):
        return self.steps.pop(0) if self.steps else []


@pytest.mark.parametrize("strategy", PLANNERS)
def test_an_island_restores_what_no_feeder_can(strategy):
    run = restorsim.run(cut_off(), strategy=strategy, out="out")
    assert (run.summary["restored_kw"], run.summary["violations"], done(run)) == (200, 0, ["close Vsource.DG"])
    *_, dss = plain_opendss.replay(run.save("again"))
    dss.Circuit.SetActiveElement("Vsource.DG")
    assert dss.CktElement.TotalPowers()[0] == pytest.approx(-200, abs=0.01)
    without = restorsim.run(cut_off(network={"leave_out": ["Tie", "DG"]}), strategy=strategy)
    assert without.summary["restored_kw"] == 0


@pytest.mark.parametrize("strategy", PLANNERS)
def test_no_island_is_started_where_a_feeder_will_do(strategy):
    assert done(restorsim.run(study(network={"grid_forming": [DG]}), strategy=strategy)) == ["close Line.Tie"]


@pytest.mark.parametrize(("rating", "unit"), [({"kw": 390}, "kW"), ({"kw": 900, "kva": 390}, "kVA")])
def test_the_surge_counts_against_an_islands_rating(rating, unit):
    run = restorsim.run(cut_off(DG | rating, clpu={"peak": 2}), strategy=Script(step1=["close DG"]))
    first = run.violations.iloc[0]
    assert (first.element, first.unit, first.limit) == ("Vsource.DG", unit, 390)
    assert first.value == pytest.approx(400, abs=0.1)


def test_losses_count_against_an_islands_rating():
    far = "New Line.long bus1=a3 bus2=far r1=30 r0=30 x1=0 x0=0 c1=0 c0=0\n"
    far += "New Load.far bus1=far kV=12.47 kW=200 kvar=0 vminpu=0.7"
    run = restorsim.run(cut_off(DG | {"kw": 402}, extra=far), strategy=Script(step1=["close DG"]))
    volts = (12470 + (12470**2 - 4 * 30 * 200e3) ** 0.5) / 2
    assert run.violations.query("unit == 'kW'").value.iloc[0] == pytest.approx(
        400 + 30 * (200e3 / volts) ** 2 / 1000, abs=0.05
    )


def test_an_island_rejoins_only_by_going_dead():
    script = Script(step1=["close DG"], step2=["close Tie"], step3=["open DG", "close Tie"])
    run = restorsim.run(study(network={"grid_forming": [DG]}), strategy=script)
    refused = run.actions.query("status == 'refused'")
    assert (refused.step.tolist(), refused.reason.tolist()) == ([2], ["would close a loop or join two sources"])
    assert run.summary["unserved_kw"] == 0 and run.summary["transferred_kw"] == 200


def test_two_units_on_different_phases_do_not_share_an_island():
    units = [DG | {"phases": 1}, DG | {"name": "second", "phases": 2}]
    run = restorsim.run(cut_off(network={"grid_forming": units}), strategy=Script(step1=["close DG", "close second"]))
    assert run.actions.query("by == 'controller'").status.tolist() == ["done", "refused"]


def test_a_unit_energises_its_own_phases_only():
    loads = "".join(
        f"New Load.p{phase} bus1=a3.{phase} phases=1 kV=7.2 kW={10 * phase} kvar=0\n" for phase in (1, 2, 3)
    )
    scenario = cut_off(DG | {"phases": 2}, extra=loads, kw=(100, 0, 0, 100))
    run = restorsim.run(scenario, strategy=Script(step1=["close DG"]))
    assert run.summary["restored_kw"] == 20
    assert run.units.kw.iloc[-1] == pytest.approx(20, abs=0.01)


def test_farsighted_returns_an_island_to_the_grid_after_the_repair():
    fault = {"element": "Line.A12", "isolate": "element", "repair_minutes": 30}
    run = restorsim.run(cut_off(faults=[fault]), strategy="farsighted")
    assert done(run) == ["close Vsource.DG", "open Vsource.DG", "close Line.A12"]


def test_a_reserve_runs_down_and_its_island_goes_dark():
    run = restorsim.run(cut_off(DG | {"energy_kwh": 110}), strategy="farsighted")
    depleted = run.events.query("event == 'depleted'")
    assert depleted.minutes.tolist() == [pytest.approx(5 + 110 / 200 * 60, abs=1e-3)]
    assert run.summary["energy_not_served_kwh"] == pytest.approx(200 * 100 / 60 - 110, abs=0.01)
    assert done(run) == ["close Vsource.DG"]


WEAK = "Edit Line.Tie switch=no r1=12 r0=12 x1=24 x0=24 length=1\n"
WEAK += "Edit Load.a2 kvar=200 vminpu=0.7\nEdit Load.a3 kvar=200 vminpu=0.7\n"
REGULATOR = """Edit Line.B bus1=sbr
New Transformer.reg phases={phases} buses=[sb{node} sbr{node}] kVs=[{kv} {kv}]
~ kVAs=[9000 9000] XHL=0.001 %loadloss=0.0001
New RegControl.reg transformer=reg winding=2 ptratio=60 vreg=120 band=2
"""
GANGED = REGULATOR.format(phases=3, node="", kv=12.47)
BY_PHASE = "".join(
    REGULATOR.format(phases=1, node=f".{phase}", kv=7.2)
    .replace(".reg ", f".reg{phase} ")
    .replace("=reg ", f"=reg{phase} ")
    for phase in (1, 2, 3)
)
CAPACITOR = "New Capacitor.bank bus1=a3 kV=12.47 kvar=400 states=[0]\n"


@pytest.mark.parametrize("strategy", PLANNERS)
@pytest.mark.parametrize(
    ("device", "actions"),
    [(GANGED, ["set_tap"]), (BY_PHASE, ["set_tap"] * 3), (CAPACITOR, ["set_capacitor"])],
    ids=["ganged", "by phase", "capacitor"],
)
def test_a_tap_or_a_capacitor_restores_load_that_could_not_be_without(strategy, device, actions):
    scenario = study(WEAK + device, kw=(100, 150, 150, 100), network={"ties": "Tie"}, steps=6)
    without = restorsim.run(scenario, strategy=strategy, overrides={"controller.voltage_controls": False})
    run = restorsim.run(scenario, strategy=strategy)
    assert (without.summary["restored_kw"], run.summary["restored_kw"], run.summary["violations"]) == (150, 300, 0)
    assert [one.split()[0] for one in done(run) if one.startswith("set_")] == actions
    *_, dss = plain_opendss.replay(run.save("out"))
    voltages = plain_opendss.primary_voltages(dss)
    assert voltages.min() >= 0.949 and voltages.max() <= 1.051
    assert plain_opendss.drawn_kw(dss, dss.Loads) == pytest.approx(500, abs=0.5)


def test_a_tap_set_by_hand_stays_where_it_is_put():
    run = restorsim.run(study(GANGED, steps=3), strategy=Orders([Command("set_tap", "reg", 5)]))
    assert run.steps.max_voltage_pu.tolist()[1:] == pytest.approx([1 + 5 * 0.00625] * 3, abs=1e-4)


def test_a_run_is_validated_at_its_own_taps_after_a_regulator_lost_and_regained_supply():
    orders = [Command("set_tap", "reg", 5)], [Command("open", "Up")], [Command("close", "Up")]
    behind_a_switch = GANGED.replace("[sb ", "[up ") + "New Line.Up bus1=sb bus2=up switch=yes"
    run = restorsim.run(study(behind_a_switch, steps=4), strategy=Orders(*orders))
    highest = restorsim.validate(run.save("out")).voltages.groupby("case", sort=False).ac_pu.max()
    assert highest.tolist()[-2:] == pytest.approx([1 + 5 * 0.00625] * 2, abs=1e-4)


@pytest.mark.parametrize(
    ("command", "reason"),
    [
        (Command("set_tap", "reg", 17), "needs a whole position from -16 to 16"),
        (Command("set_tap", "reg", 1.5), "needs a whole position from -16 to 16"),
        (Command("set_tap", "a1", 1), "is not a regulator"),
        (Command("set_capacitor", "bank"), "needs a share from 0 to 1"),
        (Command("dispatch", "DG", 10), "is not a declared generator, store or renewable"),
        (Command("pick_up", "a2", 1.5), "needs a share over 0 and up to 1"),
        (Command("close", "Tie", after_minutes=1), "cannot be put off that long"),
        (Command("shed", "a2", after_minutes=5), "cannot be put off that long"),
    ],
)
def test_a_setting_out_of_range_is_refused(command, reason):
    run = restorsim.run(study(GANGED + CAPACITOR, steps=2, loads={"sheddable": "all"}), strategy=Orders([command]))
    assert run.actions.query("by == 'controller'")[["status", "reason"]].values.tolist() == [["refused", reason]]


def test_a_command_for_later_in_the_step_is_carried_out_at_its_time():
    commands = [Command("pick_up", "a2", after_minutes=2), Command("shed", "a2"), Command("close", "Tie")]
    run = restorsim.run(study(steps=2, loads={"sheddable": "all"}), strategy=Orders(commands))
    assert run.actions.query("by == 'controller'").minutes.tolist() == [5, 5, 7]
    assert run.summary["energy_not_served_kwh"] == pytest.approx((100 * 5 + 100 * 7) / 60)


def test_a_dead_section_with_no_path_to_ground_still_solves():
    stub = (
        f"New Line.s1 bus1=a1 bus2=x {SWITCH}\nNew Line.s2 bus1=x bus2=y {SWITCH}\nNew Line.s3 bus1=y bus2=z {SWITCH}"
    )
    run = restorsim.run(study(stub, steps=4), strategy=Script(step1=["open s1"], step2=["open s3"], step3=["close s1"]))
    assert run.violations.empty and pd.notna(run.steps.min_voltage_pu).all()


@pytest.mark.parametrize(
    ("network", "message"),
    [
        ({"grid_forming": DG | {"bus": "a33"}}, "a33 is not a bus"),
        ({"grid_forming": [DG, DG]}, "is already in this feeder"),
        ({"grid_forming": DG | {"name": "source"}}, "is already in this feeder"),
        ({"leave_out": "Line.A"}, "is not a tie or unit"),
        (
            {"storage": {"name": "S", "bus": "a1", "kw": 1, "capacity_kwh": 5, "initial_kwh": 9}},
            "initial_kwh <= capacity_kwh",
        ),
    ],
)
def test_mistakes_in_units_are_named(network, message):
    with pytest.raises(InputError, match=message):
        restorsim.run(study(network=network))
