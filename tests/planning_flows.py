"""The plant and both planning flows, solved for one state of a small model."""

from pathlib import Path

import numpy as np

import plain_opendss
from feeders import STIFF, SWITCH
from restorsim.network.flows.reduced import ReducedNetwork
from restorsim.network.flows.regulation import regulated_flow
from restorsim.network.flows.sweep import Sweep, Trees
from restorsim.plant.model import Model
from restorsim.plant.plant import operate
from restorsim.scenario.feeder_spec import load_feeder

LINE = "r1=0.3 x1=0.6 r0=0.3 x0=0.6 c1=0 c0=0 units=km"


def feeder(equipment, extra="", kv=12.47):
    """s -head- a -line- in -equipment- out -line- b -end- c -tie(open)- d -line- e, with a source at s and at e."""
    text = f"""Clear
    New Circuit.test bus1=s {STIFF}
    New Vsource.other bus1=e {STIFF} basekV={kv}
    New Line.head bus1=s bus2=a {SWITCH}
    New Line.first bus1=a bus2=in {LINE} length=1
    {equipment}
    New Line.second bus1=out bus2=b {LINE} length={2 * (kv / 12.47) ** 2}
    New Line.end bus1=b bus2=c {SWITCH}
    New Line.tie bus1=c bus2=d {SWITCH}
    New Line.third bus1=e bus2=d {LINE} length={2 * (kv / 12.47) ** 2}
    New Line.spur bus1=in bus2=near {SWITCH}
    New Load.near bus1=near kV=12.47 kW=1500 pf=0.9
    New Load.far bus1=c kV={kv} kW=1200 pf=0.9
    Open Line.tie 1
    {extra}
    Set VoltageBases=[12.47 4.16]
    CalcVoltageBases"""
    Path("feeder.dss").write_text(text)
    return str(Path("feeder.dss").resolve())


def in_opendss(master, bus, switching=()):
    commands = ["Set Tolerance=1e-6", "Solve", *(f"{one} 1" for one in switching)]
    found = plain_opendss.voltages(plain_opendss.solved(master, *commands))
    return np.array([found[f"{bus}.{phase}"] for phase in (1, 2, 3)])


def voltages_pu(master, bus, switching=()):
    """Each phase of a bus, by flow, after commands such as "Open Line.a". Every flow moves its own taps."""
    model = Model(load_feeder(master))
    network, index = model.network, model.network.bus_index[bus]
    with operate(model, ()) as plant:
        taps = plant.controls.taps()
        if switching:
            plant.solve()
            taps = plant.controls.taps()
        for verb, element in map(str.split, switching):
            plant.switch(element, closed=verb == "Close")
        solution, supply, kva = plant.solve(), plant.supply, plant.set_points_kva()
    at_bus = network.wiring.points.bus == index
    linear = regulated_flow(network, supply, kva, taps, corrected=True)
    return {
        "plant": solution.readings.voltage_pu[at_bus],
        "linear": linear.readings.voltage_pu[at_bus],
        "sweep": _swept_pu(network, supply.open_elements, kva, taps, index),
    }


def _swept_pu(network, open_elements, kva, taps, bus):
    """The bus must be at a switch, so that the reduced network keeps it."""
    switches = [poles for poles in network.blocks().side_by_side(open_elements) if poles[0].name not in open_elements]
    reduced = ReducedNetwork(network, switches, open_elements)
    sweep = Sweep(reduced, corrected=True, lowest_limit_pu=0.5)
    trees = Trees(sweep, np.ones((1, len(reduced.ends)), dtype=bool))
    kinds = np.repeat([0, 1, 2], [len(network.loads), len(network.ders), len(network.capacitors)])
    powers = [reduced.lumped(kva * (kinds == kind))[trees.site] for kind in range(3)]
    flows = sweep.solve(trees, *powers, taps[None], np.zeros((1, len(taps)), dtype=bool))
    assert reduced.site_bus[reduced.site_of_bus[bus]] == bus
    return np.abs(flows.volts[trees.place_of[0, reduced.site_of_bus[bus]]])
