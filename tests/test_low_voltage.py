"""Which low-voltage networks are judged."""

from pathlib import Path

import pytest

import restorsim
from feeders import STIFF, SWITCH

CABLE = "r1=0.64 x1=0.08 r0=0.64 x0=0.08 c1=0 c0=0 units=km normamps=140"
ABOVE = {"a switch": SWITCH, "a cable": f"{CABLE} length=2"}


def ring(above, has_tie=True):
    """Two 400 V feeders of 70 kW, about 105 A, each. A tie would put both on one cable of 140 A."""
    text = [
        f"New Circuit.town bus1=grid {STIFF}",
        f"New Line.above bus1=grid bus2=mv {ABOVE[above]}",
        "New Transformer.t buses=[mv lv] kVs=[12.47 0.4] kVAs=[400 400] XHL=2",
    ]
    for side in "ab":
        text += [
            f"New Line.{side}_head bus1=lv bus2={side}0 {SWITCH}",
            f"New Line.{side} bus1={side}0 bus2={side}1 {CABLE} length=0.05",
            f"New Line.{side}_end bus1={side}1 bus2={side}2 {SWITCH}",
            f"New Load.{side} bus1={side}2 kV=0.4 kW=70 kvar=0",
        ]
    if has_tie:
        text += [f"New Line.tie bus1=a2 bus2=b2 {SWITCH}", "Open Line.tie 1"]
    Path("ring.dss").write_text("\n".join([*text, "Set VoltageBases=[12.47 0.4]", "CalcVoltageBases"]))
    scenario = {"feeder": "ring.dss", "faults": ["Line.a"], "clpu": {"peak": 1}, "steps": 3}
    return restorsim.run(scenario)


def is_unjudged(run):
    return any("not judged" in note for note in run.summary["warnings"])


@pytest.mark.parametrize("above", ABOVE)
def test_a_low_voltage_tie_is_not_closed_onto_an_overload(above):
    run = ring(above)
    assert run.summary["unserved_kw"] == 70
    assert not is_unjudged(run)


def test_only_a_line_above_makes_a_radial_low_voltage_network_a_secondary():
    assert is_unjudged(ring("a cable", has_tie=False))
    assert not is_unjudged(ring("a switch", has_tie=False))
