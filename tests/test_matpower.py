"""MATPOWER cases against their own power flow, and the import's own check of that."""

from pathlib import Path

import numpy as np
import pytest

import restorsim
from matpower_cases import ISOLATED, PV, REFERENCE, Branch, Bus, Gen, power_flow, random_case, substation
from plain_opendss import solved
from restorsim.plant.model import Model
from restorsim.scenario.feeder_spec import load_feeder

pytest.importorskip("pandapower")
pytestmark = [pytest.mark.filterwarnings("ignore:::pandapower"), pytest.mark.xdist_group("pandapower")]


def run(case, strategy="none", **keys):
    scenario = {"feeder": case.saved(), "random_faults": {"count": 0}, "steps": 1} | keys
    return restorsim.run(scenario, strategy=strategy, out="out", report=False)


def findings(notes):
    return [note for note in notes if "MATPOWER's equations" in note]


def assert_agrees(case, right=None):
    """The run folder's model in plain OpenDSS, against the power flow of `right`, which is the case if not given."""
    notes = run(case).summary["warnings"]
    dss = solved(Path("out/model/setup.dss").resolve())
    voltages, source_kw = power_flow(right or case)
    for bus, voltage in voltages.items():
        assert dss.Circuit.SetActiveBus(str(bus)) >= 0
        assert dss.Bus.puVmagAngle()[0] == pytest.approx(abs(voltage), abs=1e-4), bus
    assert -sum(dss.CktElement.TotalPowers()[0] for _ in dss.Vsources) == pytest.approx(source_kw, abs=1)
    assert not findings(notes)
    return " ".join(notes)


@pytest.mark.parametrize("seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 10))])
def test_a_random_case_agrees_with_its_own_power_flow(seed):
    assert_agrees(random_case(seed))


def test_the_tap_is_at_the_from_bus_and_signs_are_kept():
    case = substation(Branch(2, 1, x=-0.06, b=0.2, tap=1.05), Branch(1, 2, r=0.3, x=0, b=-0.1, tap=0.97))
    assert "becomes a fixed shunt" in assert_agrees(case)
    assert restorsim.inspect("own.m").summary["capacitors"] == []


def test_a_branch_between_two_voltages_is_a_transformer_whatever_its_ratio():
    case = substation(Branch(1, 2, 0.01, 0.05, tap=1))
    case.buses[2] = Bus(3, pd=5)
    # 0.5 pu at unity power factor through 0.04 + j0.08 pu.
    half = 0.5 - 0.04 * 0.5
    exact_pu = (half + (half**2 - 0.5**2 * (0.04**2 + 0.08**2)) ** 0.5) ** 0.5
    assert restorsim.inspect(case.saved()).summary["min_voltage_pu"] == pytest.approx(exact_pu, abs=1e-5)
    assert abs(power_flow(case)[0][3]) == pytest.approx(exact_pu)


def test_a_transformer_with_no_impedance_is_only_its_ratio():
    case = substation(Branch(1, 2, 0, 0, tap=0.95))
    assert_agrees(case, right=substation(Branch(1, 2, 0, 1e-5, tap=0.95)))


def test_with_the_tap_on_the_wrong_side_the_check_names_the_bus(monkeypatch):
    from restorsim.importing.matpower import conversion

    monkeypatch.setattr(conversion, "_tap_sides", lambda from_is_high: np.full(len(from_is_high), "hv"))
    case = substation(Branch(2, 1, tap=1.05))
    right, _ = power_flow(case)
    wrong, _ = power_flow(substation(Branch(1, 2, tap=1.05)))
    (finding,) = findings(run(case).summary["warnings"])
    assert "results may be wrong" in finding
    assert f"{abs(right[3] - wrong[3]):.4f} pu at bus 3" in finding


def test_a_case_that_has_no_solution_is_not_passed_as_checked():
    case = substation(Branch(1, 2))
    case.buses[2] = Bus(3, pd=600)
    (finding,) = findings(restorsim.inspect(case.saved()).summary["assumptions"])
    assert "not checked" in finding


def test_a_spare_transformer_is_a_tie_that_restores_the_load():
    case = substation(Branch(1, 2, status=0), Branch(1, 2, x=0.06))
    fault = {"element": "Transformer.T1-2", "isolate": "element"}
    summary = run(case, "rolling", faults=[fault], steps=3).summary
    assert summary["restored_kw"] == pytest.approx(3000)
    assert any("stand by behind a tie" in note for note in summary["warnings"])


def test_the_emergency_rating_is_rate_c_or_else_rate_b_or_else_none():
    ratings = [{"rate_b": 1.1, "rate_c": 1.2}, {"rate_b": 1.1}, {}]
    case = substation(*(Branch(1, 2, rate_a=1, **rating) for rating in ratings))
    case.branches[-1:] = [Branch(2, 3, rate_a=1, **rating) for rating in ratings]
    network = Model(load_feeder(case.saved())).network
    for kind, kv in (("transformer", 33), ("line", 11)):
        branches = [branch for branch in network.branches if branch.kind == kind]
        mva_per_amp = 3**0.5 * kv / 1000
        assert [branch.rating_amps * mva_per_amp for branch in branches] == pytest.approx([1, 1, 1])
        assert [branch.emergency_amps * mva_per_amp for branch in branches[:2]] == pytest.approx([1.2, 1.1])
        assert branches[2].emergency_amps is None


def test_a_pv_bus_stands_in_for_a_reference_bus_with_no_running_generator():
    case = substation(Branch(1, 2))._replace(gens=[Gen(1, status=0), Gen(2, vg=1.03)])
    case.buses[1] = Bus(2, PV)
    right = case._replace(buses=[Bus(1, kv=33), Bus(2, REFERENCE), case.buses[2]])
    notes = assert_agrees(case, right)
    assert "PV bus 2 is the source" in notes
    assert "row 1 at bus 1" in notes


def test_an_isolated_bus_is_left_out_with_its_branches():
    right = substation(Branch(1, 2))
    case = right._replace(
        buses=[*right.buses, Bus(4, ISOLATED, pd=9, kv=0)],
        gens=[*right.gens, Gen(4, pg=5)],
        branches=[*right.branches, Branch(3, 4, b=2)],
    )
    assert "left out, as in MATPOWER: 3-4" in assert_agrees(case, right)


def test_the_generators_of_a_pv_bus_hold_its_voltage_together():
    case = substation(Branch(2, 1, tap=1.02))._replace(gens=[Gen(1), Gen(3, pg=1, vg=1.01), Gen(3, pg=0.5, vg=1.01)])
    case.buses[2] = Bus(3, PV, pd=3, qd=1)
    assert_agrees(case)
