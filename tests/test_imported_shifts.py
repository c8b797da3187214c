"""Phase shifts that an import leaves out of its model still keep two sides from being paralleled."""

from pathlib import Path

import pytest

import restorsim

pandapower = pytest.importorskip("pandapower")

CABLE = "NA2XS2Y 1x240 RM/25 12/20 kV"
WORK = {"practice": "utility", "steps": 2, "planned_outages": [{"element": "Line.a1", "at_minutes": 10, "minutes": 60}]}


def substations(shifts_deg, source_deg=(0, 0)):
    """Two feeders of two sections, with a tie between their far ends. A shift of None is a source at 20 kV."""
    net = pandapower.create_empty_network()
    ends = []
    for name, shift, angle in zip("ab", shifts_deg, source_deg, strict=True):
        buses = [pandapower.create_bus(net, 20, name=f"{name}{number}") for number in range(3)]
        high = buses[0] if shift is None else pandapower.create_bus(net, 110)
        pandapower.create_ext_grid(net, high, va_degree=angle)
        if shift is not None:
            pandapower.create_transformer_from_parameters(net, high, buses[0], 25, 110, 20, 0.3, 12, 0, 0, shift)
        for number in (1, 2):
            line = pandapower.create_line(net, *buses[number - 1 : number + 1], 1, CABLE, name=f"{name}{number}")
            pandapower.create_switch(net, buses[number - 1], line, "l")
            pandapower.create_load(net, buses[number], 0.3)
        ends.append(buses[2])
    pandapower.create_switch(net, *ends, "b", closed=False, name="tie")
    return net


def is_paralleled(run):
    assert "Line.tie" in set(run.switching_order.element), "the load was not moved at all"
    return bool(run.switching_order.purpose.str.contains("Make parallel").any())


@pytest.mark.parametrize(
    ("shifts_deg", "source_deg", "expected"),
    [
        ((150, 0), (0, 0), False),
        ((150, 150), (0, 0), True),
        pytest.param((150, 30), (0, 0), False, marks=pytest.mark.slow),
        pytest.param((330, -30), (0, 0), True, marks=pytest.mark.slow),
        pytest.param((150, 150), (0, 30), False, marks=pytest.mark.slow),
        # The angle is within its limit, but the model lacks the current that it drives.
        pytest.param((5, 0), (0, 0), False, marks=pytest.mark.slow),
    ],
)
def test_only_sides_with_equal_shifts_are_paralleled_also_from_the_runs_folder(shifts_deg, source_deg, expected):
    run = restorsim.run({"feeder": substations(shifts_deg, source_deg), **WORK}, out="out", report=False)
    again = restorsim.run("out/scenario.yaml", out="again", report=False)
    assert is_paralleled(run) == is_paralleled(again) == expected
    assert run.switching_order.purpose.str.contains("opens first.*angle").any() != expected
    comments = [Path(folder, "model/master.dss").read_text().count("! RestorSim") for folder in ("out", "again")]
    assert comments == [sum(map(bool, shifts_deg))] * 2


@pytest.mark.slow
def test_a_second_source_behind_a_shift_keeps_its_own_angle():
    """It stands at -150 degrees on the low side of the first feeder's transformer, so all is in step."""
    net = substations((150, 150))
    pandapower.create_ext_grid(net, net.trafo.lv_bus[0], va_degree=-150)
    assert is_paralleled(restorsim.run({"feeder": net, **WORK}))


@pytest.mark.slow
def test_a_campaigns_workers_know_the_shifts_and_its_store_sees_them_change():
    def campaign(shifts_deg, out):
        pandapower.to_json(substations(shifts_deg), "net.json")
        return restorsim.campaign({"scenario": {"feeder": "net.json", **WORK}, "trials": 1}, workers=1, out=out)

    assert (
        campaign((150, 150), "alike").trials.momentary_interruptions[0] + 1
        == (campaign((150, 0), "apart").trials.momentary_interruptions[0])
    )
    with pytest.raises(restorsim.InputError, match="a phase shift has changed"):
        campaign((150, 0), "alike")


@pytest.mark.slow
@pytest.mark.parametrize(("shift_deg", "expected"), [(30, False), (0, True)])
def test_a_matpower_case_keeps_its_shifts_too(shift_deg, expected):
    loads = {1: 0, 2: 0, 3: 0, 4: 0.3, 5: 0.3, 6: 0.3, 7: 0.3}
    buses = [
        f"{bus} {3 if bus == 1 else 1} {mw} 0 0 0 1 1 0 {110 if bus == 1 else 20} 1 1.1 0.9"
        for bus, mw in loads.items()
    ]
    ends = [(1, 2, shift_deg, 1), (1, 3, 0, 1), (2, 4, 0, 1), (4, 5, 0, 1), (3, 6, 0, 1), (5, 7, 0, 1), (7, 6, 0, 0)]
    branches = [f"{one} {other} 0.01 0.05 0 0 0 0 0 {shift} {status}" for one, other, shift, status in ends]
    tables = {"bus": buses, "gen": ["1 0 0 9 -9 1 10 1 9 0"], "branch": branches}
    text = "".join(f"mpc.{name} = [{'; '.join(rows)}];\n" for name, rows in tables.items())
    Path("case.m").write_text(f"function mpc = case\nmpc.version = '2';\nmpc.baseMVA = 10;\n{text}")
    work = [{"element": "Line.L4-5", "at_minutes": 10, "minutes": 60}]
    purposes = restorsim.run(WORK | {"feeder": "case.m", "planned_outages": work}).switching_order.purpose
    assert purposes.str.contains("Make parallel").any() == expected != purposes.str.contains("opens first").any()
