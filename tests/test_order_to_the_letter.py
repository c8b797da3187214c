"""The order, carried out in plain OpenDSS on the unedited model, gives the voltages that the run reports."""

import random
from pathlib import Path

import numpy as np
import pytest

import restorsim
from feeders import SWITCH
from plain_opendss import primary_voltages, solved, voltages
from plain_opendss import replay as replayed
from restorsim.plant.model import Model
from restorsim.reports.run.diagram import Diagram
from restorsim.scenario.feeder_spec import load_feeder
from seeds import some_slow

TAP = 0.00625


def random_feeders(seed):
    """Two feeders of four sections, each with a plain regulator, and ties that feed those from behind."""
    chance = random.Random(seed)
    text = ["Clear", "New Circuit.random bus1=grid basekV=69 pu=1.02 MVAsc3=800 MVAsc1=700"]
    text.append("New LineCode.oh nphases=3 units=km r1=0.19 x1=0.39 r0=0.48 x0=1.2 normamps=400")
    ties = []

    def switch(name, one, other):
        if chance.random() < 0.7:
            text.append(f"New Line.{name} bus1={one} bus2={other} {SWITCH}")
            return [name]
        text.extend(f"New Line.{name}_{n} phases=1 bus1={one}.{n} bus2={other}.{n} {SWITCH}" for n in (1, 2, 3))
        return [f"{name}_{n}" for n in (1, 2, 3)]

    def regulator(name, one, other):
        banks = [("", "", 3, 12.47)] if chance.random() < 0.5 else [(f"_{n}", f".{n}", 1, 7.2) for n in (1, 2, 3)]
        target = chance.choice([121, 122, 123])
        for suffix, node, phases, kv in banks:
            windings = f"buses=[{one}{node} {other}{node}] kVs=[{kv} {kv}] kVAs=[9000 9000] XHL=0.01 %loadloss=0.0001"
            text.append(f"New Transformer.{name}{suffix} phases={phases} {windings}")
            text.append(
                f"New RegControl.{name}{suffix} transformer={name}{suffix} winding=2 vreg={target} band=2 ptratio=60"
            )

    for feeder in "ab":
        text.append(
            f"New Transformer.{feeder} buses=[grid {feeder}0] conns=[delta wye] kVs=[69 12.47] kVAs=[12000 12000]"
        )
        regulated = chance.choice([2, 3])
        for number in range(1, 5):
            bus = f"{feeder}{number}"
            switch(f"sw_{bus}", f"{feeder}{number - 1}", f"{bus}_in")
            end = f"{bus}_reg" if number == regulated else bus
            text.append(
                f"New Line.{bus} bus1={bus}_in bus2={end} linecode=oh length={chance.uniform(1, 3):.2f} units=km"
            )
            if number == regulated:
                regulator(f"reg_{bus}", end, bus)
            for node in (1, 2, 3):
                text.append(
                    f"New Load.{bus}_{node} bus1={bus}.{node} phases=1 kV=7.2 kW={chance.randint(60, 220)} pf=0.93"
                )
        place = f"{feeder}{chance.randint(2, 4)}"
        text.append(f"New Capacitor.{feeder} bus1={place} kV=12.47 kvar={chance.choice([300, 600])}")
        if chance.random() < 0.5:
            setting = "type=voltage ptratio=60 on=119 off=125"
            text.append(f"New CapControl.{feeder} capacitor={feeder} element=Line.{place} {setting}")
    ties += switch("tie1", "a4", "b4")
    ties += switch("tie2", f"a{chance.randint(1, 3)}", f"b{chance.randint(1, 3)}")
    text += ["Set VoltageBases=[69 12.47]", "CalcVoltageBases", *(f"Open Line.{tie} 1" for tie in ties)]
    Path("random.dss").write_text("\n".join(text))
    return f"Line.{chance.choice('ab')}{chance.randint(1, 3)}"


def obey(dss, row):
    """What a crew would do on reading this row, with nothing assumed."""
    kind, _, name = row.element.partition(".")
    if row.action in ("open", "close"):
        dss.Text.Command(f"{row.action} {row.element} 1")
    elif row.action == "set_tap":
        dss.RegControls.Name(name)
        dss.RegControls.MaxTapChange(0)
        dss.Text.Command(f"Edit Transformer.{dss.RegControls.Transformer()} wdg=2 tap={1 + TAP * row.value}")
    elif (row.action, kind) == ("release", "RegControl"):
        dss.Text.Command(f"Edit {row.element} maxtapchange=16")
    else:
        raise AssertionError(f"no one knows how to {row.action} {row.element}")


def to_the_letter(master, run, leave_out=()):
    """Yield the engine at the end of each step. The trips and automatic isolation come from actions.csv."""
    dss = solved(master)
    order = run.switching_order[~run.switching_order.action.isin(leave_out)]
    automatic = run.actions.query("by == 'protection'")
    # Isolation that needs people is in the order, and only its trip is not.
    by_people = automatic.minutes.isin(order.query("by == 'field' and action == 'open'").minutes)
    automatic = automatic[(automatic.reason == "trip") | ~by_people]
    for step in run.steps.step:
        for table in (automatic, order):
            for row in table[table.step == step].itertuples():
                obey(dss, row)
        solve_with_dead_regulators_still(dss)
        yield dss


def solve_with_dead_regulators_still(dss):
    """A real one has no power for its motor. OpenDSS would run it to its end, and later back to its band's far edge."""
    dss.Solution.SolveNoControl()
    dead = []
    for control in dss.RegControls:
        dss.Circuit.SetActiveBus(control.Name().split("_")[1])
        if control.MaxTapChange() and max(dss.Bus.puVmagAngle()[::2]) < 0.1:
            dead.append(control.Name())
    dss.Text.Commands([*(f"Edit RegControl.{name} maxtapchange=0" for name in dead), "Solve"])
    for name in dead:
        dss.Text.Command(f"Edit RegControl.{name} maxtapchange=16")


@pytest.mark.parametrize("practice", ["research", "utility"])
@pytest.mark.parametrize("seed", some_slow(range(14), quick=2))
def test_the_order_gives_each_steps_voltages_to_within_a_tap(seed, practice):
    element = random_feeders(seed)
    outage = {"faults": [{"element": element, "repair_minutes": 30}]}
    if seed % 2:
        outage = {"planned_outages": [{"element": element, "at_minutes": 15, "minutes": 15}]}
    keys = {"feeder": "random.dss", "practice": practice, "steps": 12, "clpu": {"peak": 1}}
    if seed % 3 == 0:
        keys["network"] = {"disconnects": ["sw_a2*", "sw_b2*", "sw_a4*", "sw_b4*"]}
    run = restorsim.run(keys | outage | {"limits": {"min_voltage_pu": 0.9}}, out="out", report=False)
    assert len(run.switching_order) >= 2
    reported = [voltages(dss) for dss in replayed(Path("out"))]
    for step, dss in zip(run.steps.itertuples(), to_the_letter("random.dss", run), strict=True):
        found = voltages(dss)
        assert max(abs(found[node] - pu) for node, pu in reported[step.step].items()) < TAP * 1.05, step.step
        live = primary_voltages(dss)
        assert (live.min(), live.max()) == pytest.approx((step.min_voltage_pu, step.max_voltage_pu), abs=TAP * 1.05)


def test_a_back_fed_regulator_runs_away_unless_its_step_is_carried_out():
    random_feeders(0)
    faults = [{"element": "a1", "repair_minutes": 20}]
    keys = {"feeder": "random.dss", "network": {"leave_out": "tie2*"}, "clpu": {"peak": 1}, "steps": 10}
    run = restorsim.run(keys | {"faults": faults, "limits": {"min_voltage_pu": 0.9}})
    purposes = run.switching_order.purpose
    assert purposes[0].startswith("Regulator to neutral") and purposes.str.contains("back to its own control").any()

    def worst_error_pu(leave_out):
        found = [primary_voltages(dss) for dss in to_the_letter("random.dss", run, leave_out)]
        extremes = np.array([(live.min(), live.max()) for live in found])
        return np.abs(extremes - run.steps[["min_voltage_pu", "max_voltage_pu"]].to_numpy()).max()

    assert worst_error_pu(()) < TAP and worst_error_pu(["set_tap"]) > 5 * TAP
    assert ["neutral"] in [[one["kind"] for one in frame["cautions"]][:1] for frame in diagram_frames(run)]


def diagram_frames(run):
    return filter(None, Diagram(run, Model(load_feeder("random.dss")).network).data()["frames"])
