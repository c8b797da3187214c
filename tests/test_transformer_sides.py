"""A transformer is judged on its most loaded side, whichever winding the script names first."""

from pathlib import Path

import numpy as np
import pytest
from pyomo.environ import SolverFactory

import plain_opendss
import restorsim
from feeders import STIFF, SWITCH, Script

HIGH, LOW = ("hv", "delta", 69), ("b0", "wye", 12.47)
ORDERS = pytest.mark.parametrize("windings", [(HIGH, LOW), (LOW, HIGH)], ids=["delta first", "wye first"])
RATED_AMPS = 1.1 * 1500 / 3**0.5 / 12.47
"""On the wye side. That is 550 kW a phase, of which the healthy load takes 250."""


def scenario(windings, lateral_kw, extra=""):
    """A lateral on one phase loses its own source, and has a tie to the transformer's feeder."""
    buses, connections, kvs = (" ".join(map(str, column)) for column in zip(*windings, strict=True))
    Path("model.dss").write_text(
        f"""New Circuit.test bus1=hv {STIFF} basekV=69
        New Vsource.other bus1=a0 {STIFF}
        New Transformer.T buses=[{buses}] conns=[{connections}] kVs=[{kvs}] kVAs=[1500 1500] XHL=1 %loadloss=0.1
        New Line.B bus1=b0 bus2=b1 {SWITCH}
        New Line.A phases=1 bus1=a0.1 bus2=a1.1 {SWITCH}
        New Line.Tie phases=1 bus1=a1.1 bus2=b1.1 {SWITCH}
        New Load.healthy bus1=b1 kV=12.47 kW=750 kvar=0
        New Load.lateral phases=1 bus1=a1.1 kV=7.2 kW={lateral_kw} kvar=0
        Open Line.Tie 1
        {extra}
        Set VoltageBases=[69 12.47]
        CalcVoltageBases
        """
    )
    faults = [{"element": "Line.A", "isolate": "element"}]
    return {"feeder": str(Path("model.dss").resolve()), "faults": faults, "clpu": {"peak": 1}, "steps": 2}


def closing_the_tie():
    return Script(step1=["close Line.Tie"])


class Kit:
    def decide(self, seen):
        model = restorsim.modelling.build(seen)
        SolverFactory("appsi_highs").solve(model)
        return restorsim.modelling.commands(model)


@ORDERS
def test_one_overloaded_winding_is_a_violation(windings):
    run = restorsim.run(scenario(windings, 400), strategy=closing_the_tie())
    dss = plain_opendss.solved("model.dss", "Open Line.A 1", "Close Line.Tie 1")
    dss.Circuit.SetActiveElement("Line.B")
    wye_pct = 100 * np.max(dss.CktElement.CurrentsMagAng()[:6:2]) / RATED_AMPS
    assert wye_pct > 115
    assert set(zip(run.violations.kind, run.violations.element, strict=True)) == {("overload", "Transformer.T")}
    assert run.summary["worst_loading_pct"] == pytest.approx(wye_pct, rel=1e-3)


@ORDERS
@pytest.mark.parametrize("strategy", ["farsighted", "rolling", "two-stage", "multi-period", Kit])
@pytest.mark.parametrize(("lateral_kw", "restored_kw"), [(280, 280), (320, 0)])
def test_a_lateral_is_picked_up_only_if_its_winding_can_carry_it(windings, strategy, lateral_kw, restored_kw):
    run = restorsim.run(scenario(windings, lateral_kw), strategy=Kit() if strategy is Kit else strategy)
    assert (run.summary["restored_kw"], run.summary["violations"]) == (restored_kw, 0)


def test_a_fuse_on_the_delta_side_reads_only_its_own_lines():
    """They carry 11.7 A, where the overloaded winding's current comes to 16.3 A on that side."""
    keys = scenario((HIGH, LOW), 400) | {"limits": {"max_loading_pct": float("inf")}}
    keys["network"] = {"fuses": "Transformer.T", "pickups": [{"element": "Transformer.T", "amps": 15.5}]}
    run = restorsim.run(keys, strategy=closing_the_tie())
    assert (run.summary["restored_kw"], run.summary["violations"]) == (400, 0)


def test_a_small_third_winding_is_held_to_its_own_kva():
    """400 kW is 121 % of 1.1 times 300 kVA, and far under the first winding's rating."""
    third = """New Transformer.three windings=3 buses=[hv idle small] conns=[wye wye wye] kVs=[69 12.47 12.47]
        ~ kVAs=[5000 5000 300] XHL=1 XHT=1 XLT=1 %Rs=[0.01 0.01 0.01]
        New Load.small bus1=small kV=12.47 kW=400 kvar=0"""
    run = restorsim.run(scenario((HIGH, LOW), 100, third), strategy="none")
    assert run.summary["worst_element"] == "Transformer.three"
    assert run.summary["worst_loading_pct"] == pytest.approx(100 * 400 / 330, rel=1e-3)
    rows = run.currents(0).query("element == 'Transformer.three'")
    assert rows.loading_pct.to_numpy() == pytest.approx(121.2, abs=0.1)
