"""What the pandapower import carries over, refuses and notes, against pandapower's own power flow."""

import copy
import importlib
import inspect
import json
import re
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import restorsim
from plain_opendss import replay, solved

pandapower = pytest.importorskip("pandapower")
networks = pytest.importorskip("pandapower.networks")
pytestmark = [pytest.mark.filterwarnings("ignore"), pytest.mark.xdist_group("pandapower")]

from random_nets import random_net  # noqa: E402
from restorsim.importing import columns  # noqa: E402
from restorsim.importing.writing import transformers  # noqa: E402


@cache
def _ring():
    net = pandapower.create_empty_network(add_stdtypes=False)
    high, *buses = (pandapower.create_bus(net, kv, f"b{index}") for index, kv in enumerate([110, *[20] * 5]))
    pandapower.create_ext_grid(net, high)
    pandapower.create_transformer_from_parameters(net, high, buses[0], 25, 110, 20, 0.3, 12, 0, 0)
    for index, (one, other) in enumerate(zip(buses, [*buses[1:], buses[0]], strict=True)):
        pandapower.create_line_from_parameters(net, one, other, 3, 0.3, 0.35, 10, 0.4, f"c{index}")
    pandapower.create_loads(net, buses[1:], 0.6, 0.2)
    pandapower.create_switch(net, buses[4], 3, "l", closed=False, name="tie")
    return net


def ring():
    """From the busbar b1, lines c0 to c2 feed b2 to b4, and c4 feeds b5. The only switch is the tie, on c3."""
    return copy.deepcopy(_ring())


def run(net, *faults, **keys):
    chosen = {"faults": list(faults)} if faults else {"random_faults": {"count": 0}, "steps": 1}
    return restorsim.run({"feeder": net, "clpu": {"peak": 1}} | chosen | keys, out="out", report=False)


def magnitudes(dss, bus):
    assert dss.Circuit.SetActiveBus(bus) >= 0, bus
    return dss.Bus.puVmagAngle()[:6:2]


def assert_agrees(net, tolerance_pu=3e-4):
    """The run folder's model in plain OpenDSS, on every phase. Returns the run's warnings."""
    net.bus["name"] = [f"n{index}" for index in net.bus.index]
    warnings = run(net).summary["warnings"]
    if len(net.asymmetric_load):
        pandapower.runpp_3ph(net, numba=False)
        theirs = net.res_bus_3ph[["vm_a_pu", "vm_b_pu", "vm_c_pu"]].dropna()
    else:
        pandapower.runpp(net, numba=False)
        theirs = net.res_bus[["vm_pu"] * 3].dropna()
    dss = solved(Path("out/model/setup.dss").resolve())
    ours = [magnitudes(dss, f"n{index}") for index in theirs.index]
    assert np.abs(ours - theirs.to_numpy()).max() < tolerance_pu
    assert not findings(warnings)
    return " ".join(warnings)


def findings(notes):
    return [note for note in notes if note.startswith("The import")]


def notes_on(net):
    return restorsim.inspect(net).summary["assumptions"]


@pytest.mark.parametrize("is_asymmetric", [False, True])
@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 5))])
def test_a_random_network_agrees(seed, is_asymmetric):
    assert_agrees(random_net(seed, is_asymmetric), 4e-4)


GRIDS = {
    "cigre mv with der": lambda: networks.create_cigre_network_mv("all"),
    "cigre lv": networks.create_cigre_network_lv,
    "simple": networks.example_simple,
    "european lv": networks.ieee_european_lv_asymmetric,
    "dickert": lambda: networks.create_dickert_lv_network("long", "C&OHL", "multiple", "bad"),
    "kerber": networks.kb_extrem_landnetz_freileitung_trafo,
    "synthetic": networks.create_synthetic_voltage_control_lv_network,
    "open ring": networks.simple_mv_open_ring_net,
    "four buses": networks.simple_four_bus_system,
    "schutterwald": networks.lv_schutterwald,
    "multivoltage": networks.example_multivoltage,
}


@pytest.mark.slow
@pytest.mark.parametrize("grid", GRIDS)
def test_each_family_of_distribution_grids_agrees(grid):
    assert_agrees(GRIDS[grid]())


def test_the_check_catches_a_tap_on_the_wrong_side(monkeypatch):
    net = ring()
    tap = {"tap_side": "lv", "tap_pos": 2, "tap_neutral": 0, "tap_step_percent": 1.5, "tap_changer_type": "Ratio"}
    net.trafo = net.trafo.assign(**tap)
    right = transformers._taps
    monkeypatch.setattr(transformers, "_taps", lambda circuit, row: right(circuit, row._replace(tap_side="hv")))
    (finding,) = findings(notes_on(net))
    # 1.03 in place of 1 / 1.03.
    assert re.search(r"differs from pandapower's power flow, .*: 0\.0(59|60)\d pu at bus b4", finding)


def test_an_asymmetric_network_with_no_zero_sequence_data_is_noted_and_still_checked():
    net = ring()
    pandapower.create_asymmetric_load(net, 4, p_a_mw=0.5, p_c_mw=0.1)
    pandapower.create_storage(net, 3, 0.9, 1)
    pandapower.create_sgen(net, 2, 2, type="PV")
    pandapower.create_gen(net, 5, 0.5, 1.01)
    net.load["const_z_p_percent"] = 80.0
    notes = notes_on(net)
    assert not findings(notes)
    assert any(note.endswith("Here they count: storage 0, sgen 0.") for note in notes)
    assert sum(note.startswith("With no ") and ("trafo 0" in note or "ext_grid 0" in note) for note in notes) >= 2


def test_a_slack_generator_is_the_source():
    net = ring()
    net.ext_grid["in_service"] = False
    pandapower.create_gen(net, 0, 0, 1.03, slack=True, in_service=False)
    pandapower.create_gen(net, 0, 5, 1.02, slack=True)
    pandapower.create_gen(net, 0, 1, 1.02, slack=True)
    assert "A slack generator is a stiff source" in assert_agrees(net)


@pytest.mark.parametrize(("max_mvar", "is_held"), [(5, True), (0.1, False)])
def test_a_generator_holds_its_voltage_on_another_feeder_as_far_as_its_kvar_allow(max_mvar, is_held):
    net = ring()
    pandapower.create_gen(net, 3, 0.3, 0.985, min_q_mvar=-5, max_q_mvar=max_mvar)
    run(net, {"element": "c0", "isolate": "element"}, steps=6)
    *_, dss = replay(Path("out"))
    net.line.loc[0, "in_service"] = False
    net.switch["closed"] = True
    pandapower.runpp(net, numba=False, enforce_q_lims=True)
    assert (net.res_bus.vm_pu[3] == pytest.approx(0.985)) == is_held
    assert magnitudes(dss, "b3")[0] == pytest.approx(net.res_bus.vm_pu[3], abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("enforces_limits", [False, True])
def test_generators_side_by_side_keep_to_their_limits_if_the_network_says_so(enforces_limits):
    net = ring()
    pandapower.set_user_pf_options(net, enforce_q_lims=enforces_limits)
    pandapower.create_gens(net, [4, 4, 3], 0.2, [1.01, 1.01, 1.008], min_q_mvar=-0.5, max_q_mvar=[0.2, 0.4, 0.5])
    assert ("past a limit of kvar" in assert_agrees(net)) != enforces_limits


def test_a_store_stops_at_its_reserve_and_one_with_no_energy_given_goes_on():
    net = ring()
    pandapower.create_storage(net, 5, -0.6, 1, soc_percent=25, min_e_mwh=0.1, name="known")
    pandapower.create_storage(net, 5, 0.2, np.nan, 0.05, name="unknown")
    warnings = run(net, "c2", steps=6).summary["warnings"]
    drawn_kw = {"known": [], "unknown": []}
    for dss in replay(Path("out")):
        for name, kw in drawn_kw.items():
            dss.Circuit.SetActiveElement(f"Storage.{name}")
            kw.append(round(dss.CktElement.TotalPowers()[0]))
    # 150 kWh last for three steps of five minutes.
    assert drawn_kw["known"][:6] == [-600] * 3 + [0] * 3
    assert set(drawn_kw["unknown"]) == {200}
    assert any(note.endswith("never stop: Storage.unknown.") for note in warnings)


def test_each_winding_of_three_has_its_own_rating():
    net = ring()
    net.trafo["in_service"] = False
    low = pandapower.create_bus(net, 10)
    pandapower.create_transformer3w_from_parameters(
        net, 0, 1, low, 110, 20, 10, 40, 30, 5, 10, 5, 8, 0.3, 0.2, 0.2, 0, 0
    )
    pandapower.create_load(net, low, 6)
    pandapower.runpp(net, numba=False)
    (overload,) = restorsim.inspect(net).violations.query("kind == 'overload'").itertuples()
    assert 100 * overload.value / overload.limit == pytest.approx(net.res_trafo3w.loading_percent[0], abs=0.1)


@pytest.mark.parametrize("closed_switch", [None, (4, 3, "l"), (1, 0, "t")], ids=["none", "on the tie", "at the head"])
def test_a_ring_whose_only_switches_are_its_open_points_is_sectionalised(closed_switch):
    net = ring()
    if closed_switch:
        pandapower.create_switch(net, *closed_switch)
    summary = run(net, "c1", steps=3).summary
    # The fault takes out b2 and b3. The tie brings back b4.
    assert (summary["restored_kw"], summary["unserved_kw"]) == (600, 1200)


def test_a_closed_switch_along_the_lines_leaves_the_other_lines_plain():
    net = ring()
    pandapower.create_switch(net, 1, 0, "l", name="head")
    assert sorted(restorsim.inspect(net).summary["switches"]) == ["Line.head", "Line.tie"]


def test_names_that_opendss_would_merge_or_cut_stay_apart():
    net = ring()
    net.bus["name"] = ["İz", "iz", "ΟΔΟΣ", "οδοσ", "ü" * 300 + "a", "ü" * 300 + "b"]
    net.line["name"] = ["İ", "i", "ΑΣ", "ασ", ["a", "list"]]  # noqa: RUF001
    net.bus["geo"] = ["", "null", '{"coordinates": []}', "{}", '{"coordinates": [[1, 2], [1, 3]]}', None]
    summary = run(net, "İ", steps=3).summary
    assert (summary["restored_kw"], summary["unserved_kw"]) == (0, 2400)
    assert not findings(summary["warnings"])
    assert solved(Path("out/model/setup.dss").resolve()).Circuit.NumBuses() == 7


def refusals(net):
    with pytest.raises(restorsim.InputError) as error:
        restorsim.inspect(net)
    return sorted(f"{problem.value} {problem.reason}" for problem in error.value.problems)


def test_bad_data_are_refused_by_name():
    net = ring()
    net.line.loc[1, "parallel"] = 0
    net.line.loc[2, "length_km"] = -1
    net.load.loc[0, "bus"] = 99
    net.trafo["vkr_percent"] = 13.0
    net.switch["element"] = 0
    assert [" ".join(refusal.split()[:7]) for refusal in refusals(net)] == [
        "line 1 (c1) has a parallel of",
        "line 2 (c2) has a negative length_km",
        "load 0 has a bus that does",
        "switch 0 (tie) names an element that",
        "trafo 0 has a vkr_percent above its",
    ]
    net.load["p_mw"] = [".5", "0,5", 1, 1]
    assert refusals(net) == ["load 1 has p_mw = '0,5', which is not a number"]


@pytest.fixture
def telltale(monkeypatch):
    """An object of a module that is there to be imported."""
    Path("telltale.py").write_text("class Mine: pass")
    monkeypatch.syspath_prepend(".")
    yield {"_module": "telltale", "_class": "Mine", "_object": "{}"}
    assert "telltale" not in sys.modules


def saved_with_cell(net, table, column, cell):
    saved = json.loads(pandapower.to_json(net))
    rows = json.loads(saved["_object"][table]["_object"])
    rows["data"][0][rows["columns"].index(column)] = cell
    saved["_object"][table]["_object"] = json.dumps(rows)
    return saved


@pytest.mark.parametrize("place", ["whole file", "cell", "network as text"])
def test_a_file_that_names_a_module_is_refused(telltale, place):
    saved = telltale if place == "whole file" else saved_with_cell(ring(), "bus", "zone", telltale)
    if place == "network as text":
        saved["_object"] = json.dumps(saved["_object"])
    Path("net.json").write_text(json.dumps(saved))
    assert refusals("net.json")[0].startswith("telltale.Mine is a Python object")


def test_controllers_and_what_else_is_not_played_are_noted(telltale):
    net = ring()
    pandapower.control.ConstControl(net, "load", "p_mw", 0)
    net.line["max_loading_percent"] = [100, 60, np.nan, 100, 100]
    Path("net.json").write_text(json.dumps(saved_with_cell(net, "controller", "object", telltale)))
    notes = notes_on("net.json")
    assert notes[0].startswith("Controllers are left out")
    assert notes[1] == "max_loading_percent is not used; the scenario's limit is: line 1 (c1)."


def test_the_options_saved_with_a_network_are_played():
    net = ring()
    net.line["temperature_degree_celsius"] = 90.0
    net.load["const_z_p_percent"] = 100.0
    pandapower.set_user_pf_options(net, consider_line_temperature=True, voltage_depend_loads=False)
    assert_agrees(net, 1e-5)


def test_every_table_and_column_of_pandapower_is_in_one_list():
    structure = importlib.import_module("pandapower.network_structure").get_structure_dict()
    tables = {name for name, table in structure.items() if isinstance(table, dict) and not re.match("_|res_", name)}
    assert tables <= {*columns.COLUMNS, *columns.HARMLESS_TABLES, *columns.REFUSED_TABLES, "controller"}
    makers = {"line": "line_from_parameters", "trafo": "transformer_from_parameters"}
    makers["trafo3w"] = "transformer3w_from_parameters"
    for kind, lists in columns.COLUMNS.items():
        # The optional columns are only in the schemas, which need pandera to be imported, and in the create functions.
        schema = (Path(pandapower.__file__).parent / "network_schema" / f"{kind}.py").read_text(encoding="utf-8")
        in_schema = re.findall(r'"(\w+)": pa\.Column', schema.split(f"res_{kind}_schema")[0])
        arguments = inspect.signature(getattr(pandapower, f"create_{makers.get(kind, kind)}")).parameters
        theirs = {*structure[kind], *in_schema, *arguments} - {"net", "index", "kwargs", "geodata", "coords"}
        unplayed = " ".join(one.names for one in lists.noted + lists.refused)
        ours = [*lists.numbers, *lists.flags, *f"{lists.texts} {lists.harmless} {unplayed}".split()]
        assert not theirs - set(ours), kind
        assert len(ours) == len(set(ours)), kind


@pytest.mark.slow
def test_generators_near_each_other_settle():
    net = ring()
    net.line.loc[1, "length_km"] = 0.3
    pandapower.create_gens(net, [2, 3], 0.2, [1.0, 1.001], min_q_mvar=-9, max_q_mvar=9)
    assert "from here on" not in assert_agrees(net, 1e-4)


def test_a_note_says_how_to_give_a_three_winding_transformer_one_failure_rate():
    net = ring()
    net.trafo["in_service"] = False
    tertiary = pandapower.create_bus(net, 10)
    pandapower.create_transformer3w_from_parameters(
        net, 0, 1, tertiary, 110, 20, 10, 25, 25, 10, 10, 10, 10, 0.3, 0.3, 0.3, 0, 0
    )
    assert any("counts it three times, so give its rate to the _hv alone" in note for note in notes_on(net))


def test_generators_that_a_tie_brings_together_go_on_holding_their_voltages():
    net = ring()
    pandapower.create_gens(net, [4, 5], 0.3, [0.99, 0.991])
    run(net, {"element": "c0", "isolate": "element"}, steps=6)
    *_, dss = replay(Path("out"))
    net.line.loc[0, "in_service"] = False
    net.switch["closed"] = True
    pandapower.runpp(net, numba=False)
    ours = [magnitudes(dss, name)[0] for name in net.bus["name"]]
    assert ours == pytest.approx(net.res_bus.vm_pu.tolist(), abs=1e-4)
