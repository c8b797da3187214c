"""pandapower and MATPOWER networks, against pandapower's own power flow."""

import sys
from pathlib import Path

import pytest

import restorsim
from plain_opendss import solved
from seeds import exhaustive

pandapower = pytest.importorskip("pandapower")
networks = pytest.importorskip("pandapower.networks")
pytestmark = [pytest.mark.filterwarnings("ignore:::pandapower"), pytest.mark.xdist_group("pandapower")]


def odd_net():
    """One of everything that is carried over, with names that OpenDSS cannot take."""
    net = pandapower.create_empty_network(f_hz=60)
    high = pandapower.create_bus(net, 66, name="grid")
    a, b, c, d, e = (pandapower.create_bus(net, 11, name=name) for name in ("a.1", "A 1", None, 'd" kW=9', "Öst"))
    gone, low = pandapower.create_bus(net, 11, in_service=False), pandapower.create_bus(net, 0.4, name="low")
    pandapower.create_ext_grid(net, high, 1.02)
    tap = {"tap_neutral": 0, "tap_step_percent": 1.25, "tap_changer_type": "Ratio"}
    make = pandapower.create_transformer_from_parameters
    make(net, high, a, 10, 66, 11.5, 0.5, 9, 8, 0.3, 330, tap_side="lv", tap_pos=-3, parallel=2, **tap)
    make(net, c, low, 0.4, 11, 0.42, 1, 4, 0.6, 0.2, 150, tap_side="hv", tap_pos=2, **tap)
    for one, other, keys in (
        (a, b, {"parallel": 2}),
        (b, c, {}),
        (a, d, {}),
        (c, d, {}),
        (b, e, {"in_service": False}),
        (b, gone, {}),
    ):
        pandapower.create_line_from_parameters(net, one, other, 3, 0.3, 0.2, 300, 0.2, **keys)
    pandapower.create_switch(net, d, 3, "l", closed=False, name="tie")
    pandapower.create_switch(net, a, 0, "t", type="CB")
    pandapower.create_switch(net, d, e, "b", z_ohm=0.4)
    pandapower.create_load(net, b, 2, 0.8, scaling=0.7, const_z_p_percent=40, const_i_q_percent=30)
    for bus, mw in ((e, 0.9), (low, 0.2), (gone, 5)):
        pandapower.create_load(net, bus, mw, mw / 3, name="twice")
    pandapower.create_load(net, c, 9, in_service=False)
    pandapower.create_sgen(net, c, 0.5, -0.1)
    pandapower.create_shunt(net, d, -0.3, 0.01, vn_kv=12, step=2, max_step=2)
    pandapower.create_shunt(net, c, 0.2)
    del net.line["type"]
    return net


NETS = {
    "case33bw": networks.case33bw,
    "oberrhein": networks.mv_oberrhein,
    "cigre": lambda: networks.create_cigre_network_mv("pv_wind"),
    "odd": odd_net,
}


def assert_agrees(feeder, net, names):
    """The run folder's model, in plain OpenDSS."""
    restorsim.run(
        {"feeder": feeder, "random_faults": {"count": 0}, "steps": 1}, strategy="none", out="out", report=False
    )
    dss, ours = solved(Path("out/model/setup.dss").resolve()), []
    pandapower.runpp(net, numba=False)
    for name in names:
        assert dss.Circuit.SetActiveBus(name) >= 0, name
        ours.append(dss.Bus.puVmagAngle()[0])
    assert ours == pytest.approx(list(net.res_bus.vm_pu.dropna()), abs=2e-4)
    source_kw = -sum(dss.CktElement.TotalPowers()[0] for _ in dss.Vsources)
    assert source_kw == pytest.approx(1000 * net.res_ext_grid.p_mw.sum(), rel=3e-4)


@pytest.mark.parametrize("case", NETS)
@pytest.mark.slow
def test_it_agrees_with_pandapowers_power_flow(case):
    net = NETS[case]()
    names = (
        ["grid", "a_1", "A_1_2", "3", "d_kW_9", "Öst", "low"]
        if case == "odd"
        else [str(one).replace(" ", "_") for one in net.bus.name]
    )
    assert_agrees(net, net, names)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "ties"), [exhaustive("case33bw", 5), ("oberrhein", 6), exhaustive("cigre", 3), ("odd", 2)]
)
def test_init_run_and_contingencies(cli, case, ties):
    pandapower.to_json(NETS[case](), "net.json")
    assert len(restorsim.inspect("net.json").summary["open_switches"]) == ties
    assert restorsim.run(restorsim.init("net.json"), out="run").summary["unserved_kw"] == 0
    if case != "oberrhein":  # Its 181 runs take a minute.
        assert cli("contingencies", "net.json", "--workers", 1, "--out", "study").returncode == 0
        study = restorsim.ContingencyStudy.load("study")
        assert study.summary["failed"] == 0 and study.summary["annual"]["saidi_minutes"] > 0


@pytest.mark.slow
def test_a_network_in_python_goes_wherever_a_feeder_does():
    net = odd_net()
    assert (
        restorsim.inspect(net).switches is not None and restorsim.validate(net).summary["max_voltage_error_pu"] < 1e-3
    )
    assert restorsim.init(net).with_suffix(".json").is_file()
    campaign = {"scenario": {"feeder": net, "faults": ["Line.0"], "steps": 2}, "trials": 1}
    assert restorsim.campaign(campaign, workers=1).summary["failed"] == 0
    with pytest.raises(restorsim.InputError, match=r"is a pandapower network, not a scenario\. `restorsim init`"):
        restorsim.run("scenario.json")


@pytest.mark.parametrize(("side", "position"), [("hv", 9), ("hv", -9), ("lv", 9), ("lv", -9)])
def test_a_transformer_off_its_neutral_tap_is_loaded_as_in_pandapower(side, position):
    net = pandapower.create_empty_network()
    high, low = pandapower.create_bus(net, 110), pandapower.create_bus(net, 20)
    pandapower.create_ext_grid(net, high)
    pandapower.create_transformer(net, high, low, "25 MVA 110/20 kV", tap_pos=position)
    net.trafo["tap_side"] = side
    pandapower.create_load(net, low, 30)
    pandapower.runpp(net, numba=False)
    overload = restorsim.inspect(net).violations.query("kind == 'overload'").iloc[0]
    assert 100 * overload.value / overload.limit == pytest.approx(net.res_trafo.loading_percent[0], abs=0.2)


def test_no_element_takes_the_name_of_another():
    net = odd_net()
    net.line["name"] = ["Cable", "Cable", "Cable 1", "a.b", "a_b", None]
    net.switch.drop(index=[0, 2], inplace=True)
    names = restorsim.inspect(net).summary["switches"]
    assert {"Line.Cable", "Line.Cable_1_1", "Line.Cable_1", "Line.a_b_3", "Line.a_b"} <= set(names)


def test_what_is_not_carried_is_refused_by_name():
    net = odd_net()
    pandapower.create_svc(net, 2, 1, -10, 1, 90, name="Static")
    pandapower.create_dcline(net, 2, 3, 1, 1, 0, 1, 1)
    pandapower.create_ssc(net, 2, 0, 5, in_service=False)
    net.trafo.loc[0, "tap_dependency_table"] = True
    with pytest.raises(restorsim.InputError) as error:
        restorsim.inspect(net)
    assert sorted(problem.value for problem in error.value.problems) == ["dcline 0", "svc 0 (Static)", "trafo 0"]


CONVERSION = """
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV] = idx_bus;
Vbase = mpc.bus(1, BASE_KV) * 1e3;   % volts
Sbase = mpc.baseMVA * 1e6;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / Sbase);
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
"""


def write_case(code, in_ohms_and_kw=True, **saving):
    net, (kw, ohms) = networks.case33bw(), (1000, 1) if in_ohms_and_kw else (1, 10 / 12.66**2)
    power = net.load.set_index("bus").reindex(net.bus.index)[["p_mw", "q_mvar"]].fillna(0) * kw
    buses = [
        f"{at + 1} {1 if at else 3} {p} {q} 0 0 1 1 0 12.66 1 1.1 0.9; % it's bus {at}"
        for at, p, q in power.itertuples()
    ]
    branches = [
        f"{row.from_bus + 1},{row.to_bus + 1}\t{row.r_ohm_per_km * ohms} {row.x_ohm_per_km * ohms} "
        f"0 0 0 0 0 0 {row.in_service:d} -360 360"
        for row in net.line.itertuples()
    ]
    text = ["function mpc = own", "mpc.version = '2';", "mpc.baseMVA = 10;", "mpc.bus = [", *buses, "];"]
    text += ["mpc.gen = [1 0 0 10 -10 1 100 1 10 0];", "mpc.branch = [", *branches, "];", code]
    Path("own.m").write_text("\n".join(text), **saving)
    return net


@pytest.mark.parametrize("arguments", [(CONVERSION, True), ("", False)], ids=["ohms and kW", "per unit"])
def test_a_matpower_case(arguments):
    assert_agrees("own.m", write_case(*arguments, encoding="utf-8-sig", newline="\r\n"), map(str, range(1, 34)))
    assert "Line.L21-8" in restorsim.inspect("own.m").summary["open_switches"]


@pytest.mark.parametrize("text", ["{}", "[1, 2", "12"])
def test_other_json_is_refused(text):
    Path("other.json").write_text(text)
    with pytest.raises(restorsim.InputError, match="is not a network that pandapower can read"):
        restorsim.inspect("other.json")


def test_without_the_extra_the_message_says_what_to_install(monkeypatch):
    write_case("")
    monkeypatch.setitem(sys.modules, "pandapower", None)
    with pytest.raises(restorsim.InputError, match=r"restorsim\[pandapower\]"):
        restorsim.inspect("own.m")
