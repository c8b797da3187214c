"""Fault currents against arithmetic, and against OpenDSS's own Fault objects with the loads off."""

import random
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

import plain_opendss
from feeders import SWITCH
from restorsim.network.data.protection import Sensor
from restorsim.network.flows.fault_currents import FaultCurrents
from restorsim.network.flows.reach import Reach
from restorsim.plant.model import Model
from restorsim.scenario.feeder_spec import load_feeder
from seeds import some_slow

WITHIN = 0.03
BASES = ["Set VoltageBases=[12.47 4.16]", "CalcVoltageBases"]


def network_of(master):
    return Model(load_feeder(master)).network


def at_no_load(master, *commands):
    dss = plain_opendss.solved(master)
    off = [f"BatchEdit {kind}..* enabled=no" for kind in ("Load", "Capacitor", "Recloser")]
    dss.Text.Commands([*off, "Set ControlMode=off", *commands])
    for name in [dss.RegControls.Transformer() for _ in dss.RegControls]:
        dss.Text.Command(f"Edit Transformer.{name} taps=[1 1]")
    dss.Text.Commands([f"New Fault.f{index} phases=1 r=1e-7 enabled=no" for index in range(2)])
    return dss


def amps_into(dss, element):
    dss.Circuit.SetActiveElement(element)
    return np.array(dss.CktElement.Currents()).view(complex)[: dss.CktElement.NumPhases()]


def bolted(dss, bus, numbers):
    """The largest phase current of a fault between these nodes, or from one to ground. It is left on."""
    first, *others = numbers
    others = others or [0]
    dss.Text.Command("Edit Fault.f1 enabled=no")
    for index, other in enumerate(others):
        dss.Text.Command(f"Edit Fault.f{index} bus1={bus}.{first} bus2={bus}.{other} enabled=yes")
    dss.Solution.Solve()
    amps = [amps_into(dss, f"Fault.f{index}")[0] for index in range(len(others))]
    return max(*map(abs, amps), abs(sum(amps)))


def compare(network, dss, open_elements, head):
    """Every fault at every live primary bus: its own current, and the phase and ground currents at the head."""
    supply = network.supply(open_elements)
    currents = FaultCurrents(network, supply)
    errors = []
    for index in np.flatnonzero(network.bus_is_primary & supply.bus_live).tolist():
        bus = network.buses[index]
        for fault in currents.at(index):
            amps = bolted(dss, bus.name, [bus.numbers[bus.nodes.index(node)] for node in fault.nodes])
            at_head = amps_into(dss, head)
            read = [currents.reading(Sensor(head, 0, is_ground), fault) for is_ground in (False, True)]
            assert read == pytest.approx([np.abs(at_head).max(), abs(at_head.sum())], rel=WITHIN, abs=0.5)
            errors.append(abs(fault.amps / amps - 1))
    assert max(errors) < WITHIN
    return errors


def test_the_worked_example():
    lines = ["New Circuit.test bus1=s basekV=12.47 pu=1 R1=0.1 X1=1 R0=0.1 X0=1"]
    lines += ["New Line.L bus1=s bus2=end r1=0.3 x1=0.6 r0=0.7 x0=1.9 c1=0 c0=0 length=10 units=km"]
    Path("model.dss").write_text("\n".join([*lines, "New Load.end bus1=end kV=12.47 kW=500", *BASES]))
    network = network_of("model.dss")
    faults = FaultCurrents(network, network.normal_supply).at(network.bus_index["end"])
    assert [fault.amps for fault in faults] == pytest.approx([591.6] * 3 + [814.4] * 3 + [940.4], abs=0.05)


def random_feeder(seed):
    """Feeder A is one section with laterals and a transformer, and B can feed it through a tie. Also A's buses."""
    chance = random.Random(seed)
    source = "basekV=12.47 R1=0.2 X1=1.5 R0=0.3 X0=2.5"
    lines = [f"New Circuit.test bus1=sa {source}", f"New Vsource.other bus1=sb {source}"]
    lines += [f"New Line.A bus1=sa bus2=n0 {SWITCH}", f"New Line.B bus1=sb bus2=b {SWITCH}"]
    phases_of = {"n0": (1, 2, 3)}
    for index in range(1, 25):
        upper = chance.choice(list(phases_of)[-6:] + [bus for bus, own in phases_of.items() if len(own) == 3])
        phases = tuple(sorted(chance.sample(phases_of[upper], min(chance.choice([1, 2, 3, 3]), len(phases_of[upper])))))
        phases_of[f"n{index}"] = phases
        nodes = ".".join(map(str, phases))
        r1 = chance.uniform(0.1, 1.2)
        ohms = f"r1={r1} x1={chance.uniform(0.2, 0.7)} r0={r1 + 0.4} x0={chance.uniform(0.8, 2)} units=km"
        ends = f"bus1={upper}.{nodes} bus2=n{index}.{nodes} phases={len(phases)}"
        lines.append(f"New Line.n{index} {ends} {ohms} length={chance.uniform(0.2, 3)}")
        lines.append(f"New Load.n{index} bus1=n{index}.{phases[0]} phases=1 kV=7.2 kW=20")
    trunk = [bus for bus, own in phases_of.items() if len(own) == 3]
    windings = f"conns=[{chance.choice(['wye', 'delta'])} wye] kVs=[12.47 4.16] kVAs=[9000 9000] XHL=4"
    lines.append(f"New Transformer.Down buses=[{chance.choice(trunk)} low] {windings}")
    phases_of["low"] = (1, 2, 3)
    lines.append(f"New Line.Tie bus1=b bus2={chance.choice(trunk)} {SWITCH}")
    lines.append("New Recloser.B MonitoredObj=Line.B PhaseTrip=400 GroundTrip=250 GroundFast=a GroundDelayed=d")
    Path("model.dss").write_text("\n".join([*lines, "Open Line.Tie 1", *BASES]))
    return Path("model.dss").resolve(), phases_of


@pytest.mark.parametrize("seed", some_slow(range(20), 2))
def test_random_feeders_agree_with_opendss_and_the_least_fault_is_the_least_of_all(seed):
    master, phases_of = random_feeder(seed)
    network = network_of(master)
    dss = at_no_load(master, "Open Line.A 1", "Close Line.Tie 1")
    compare(network, dss, frozenset({"Line.A"}), "Line.B")

    multiples = []
    for bus, phases in phases_of.items():
        for numbers in (one for count in (1, 2, 3) for one in combinations(phases, count)):
            bolted(dss, bus, numbers)
            amps = amps_into(dss, "Line.B")
            multiples.append(max(np.abs(amps).max() / 400, abs(amps.sum()) / 250))
    (section,) = Reach(network, network.pickups, 100).findings(frozenset({"Line.A"})).unprotected
    assert section.fault.pickup_multiple == pytest.approx(min(multiples), rel=1e-3)


@pytest.mark.parametrize(
    ("name", "head"),
    [
        ("13Bus/IEEE13Nodeckt.dss", "Line.650632"),
        ("34Bus/ieee34Mod1.dss", "Line.L1"),
        pytest.param("37Bus/ieee37.dss", "Line.L35", marks=pytest.mark.slow),
        pytest.param("123Bus/IEEE123Switches.dss", "Line.L115", marks=pytest.mark.slow),
    ],
)
def test_the_ieee_feeders_agree_with_opendss(public, name, head):
    network = network_of(public / name)
    errors = compare(network, at_no_load(public / name), network.normally_open, head)
    print(name, len(errors), max(errors))
    assert len(errors) > len(network.buses)
