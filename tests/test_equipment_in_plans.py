"""What changes the plant's voltages changes those of the planning flows alike."""

import pytest

from planning_flows import LINE, feeder, in_opendss, voltages_pu
from restorsim.plant.model import Model
from restorsim.plant.plant import operate
from restorsim.scenario.feeder_spec import load_feeder

JOINED = f"New Line.joint bus1=in bus2=out {LINE} length=1\n"
CAPACITOR = f"{JOINED}New Capacitor.c bus1=b kV=12.47 "
REACTOR = f"{JOINED}New Reactor.r kV=12.47 "
ONE_PHASE_LOAD = "\nNew Load.one bus1=b.2 phases=1 kV=7.2 kW=400 pf=0.8"
THREE_WINDINGS = (
    "New Transformer.t windings=3 buses=[in out third] kVs=[12.47 12.47 4.16] kVAs=[3e3 3e3 1e3] xht=9 xlt=4"
)
EQUIPMENT = {
    "capacitor in microfarads": CAPACITOR + "cuf=10 conn=delta",
    "filter": CAPACITOR + "kvar=1500 harm=2.7",
    "delta filter": CAPACITOR + "kvar=1500 XL=20 conn=delta",
    "one step of a filter": CAPACITOR + "numsteps=2 kvar=[900 900] XL=[30 0] states=[1 0]",
    "capacitor with a second bus": CAPACITOR + "bus2=earth.0.0.0 kvar=1500",
    "series capacitor": "New Capacitor.c bus1=in bus2=out kV=12.47 kvar=40000",
    "shunt reactor": REACTOR + "bus1=b kvar=1500",
    "delta reactor": REACTOR + "bus1=b kvar=1500 conn=delta",
    "reactor on one phase": REACTOR + "bus1=b.2 phases=1 r=60 x=60",
    "negative sequence of its own": "New Reactor.r bus1=in bus2=out z1=[1 3] z2=[2 7] z0=[2 9]" + ONE_PHASE_LOAD,
    "three windings": THREE_WINDINGS,
    "delta tertiary": THREE_WINDINGS + " conns=[wye wye delta]",
}


@pytest.mark.parametrize("name", EQUIPMENT)
def test_each_flow_has_the_voltages_of_opendss(name):
    master = feeder(EQUIPMENT[name])
    expected = in_opendss(master, "c")
    for flow, found in voltages_pu(master, "c").items():
        assert found == pytest.approx(expected, abs=5e-4), flow


def test_an_autotransformers_control_compensates_for_the_whole_current_of_its_low_side():
    regulator = """New AutoTrans.t phases=3 windings=2 buses=[in out] conns=[s w] kVs=[12.47 4.16] kVAs=[5e3 5e3] xhx=3
    New RegControl.r transformer=t winding=2 vreg=120 band=1 ptratio=20 R=4 X=4 ctprim=200"""
    master = feeder(regulator, kv=4.16)
    assert voltages_pu(master, "c")["linear"] == pytest.approx(in_opendss(master, "c"), abs=5e-4)


@pytest.mark.parametrize("kvar", [0, 300, 900, 2100])
def test_a_twin_can_be_given_the_state_of_a_capacitor_with_unequal_steps(kvar):
    model = Model(load_feeder(feeder(CAPACITOR + "numsteps=3 cuf=[5 10 20]")))
    with operate(model, ()) as plant:
        plant.controls.set_all(plant.controls.taps(), [kvar / 2100])
        assert plant.controls.capacitor_fractions() == pytest.approx([kvar / 2100])
