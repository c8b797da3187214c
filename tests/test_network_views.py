"""The network's tables and graph against plain OpenDSS, and the buses that must stay dead."""

import networkx as nx
import numpy as np
import pytest

import plain_opendss
import restorsim
from feeders import Script
from moments import observed
from restorsim.scenario.feeder_spec import load_feeder

SERVICE = """New Transformer.t buses=[a3 low] conns=[delta {}] kVs=[12.47 0.48] kVAs=[500 500] XHL=4 %Rs=[0.5 0.5]
New Load.low bus1=low.1.2 phases=1 kV=0.48 kW=60 kvar=30 NumCust=7
Edit Line.B normamps=100 emergamps=130"""


def test_lines_and_loads_are_as_opendss_has_them():
    watcher = Script()
    restorsim.run({"feeder": "ieee123", "faults": ["L1"], "steps": 1}, strategy=watcher)
    tables = watcher.seen[0].network.tables()
    branches = tables["branches"].rename(index=str.lower)
    loads = tables.loads.rename(index=str.lower)
    dss = plain_opendss.solved(load_feeder("ieee123").master)
    for line in dss.Lines:
        row = branches.loc[f"line.{line.Name()}"]
        first, *numbers = line.Bus1().split(".")
        assert (row.from_bus, row.phases) == (first, tuple(map(int, numbers)) or (1, 2, 3))
        assert row.r_matrix_ohms.ravel() == pytest.approx(np.array(line.RMatrix()) * line.Length(), abs=1e-7)
        assert row.x_matrix_ohms.ravel() == pytest.approx(np.array(line.XMatrix()) * line.Length(), abs=1e-7)
    for load in dss.Loads:
        row = loads.loc[f"load.{load.Name()}"]
        assert (row.kw, row.kvar, row.connection == "delta") == (load.kW(), pytest.approx(load.kvar()), load.IsDelta())
    assert set(tables.buses.index) == set(dss.Circuit.AllBusNames())
    assert tables.blocks.load_kw.sum() == tables.buses.load_kw.sum() == 3490


@pytest.mark.parametrize("connection", ["wye", "delta"])
def test_a_transformer_has_the_ohms_of_its_nameplate(connection):
    row = observed(SERVICE.format(connection)).network.tables().branches.loc["Transformer.t"]
    base_ohms = 0.48**2 / 0.5
    assert (row.r_ohms, row.x_ohms) == pytest.approx((0.01 * base_ohms, 0.04 * base_ohms), rel=1e-3)
    assert (row.from_bus, row.to_bus, row.rating_kva) == ("a3", "low", pytest.approx(550, rel=1e-3))


def test_ratings_limits_and_blocks():
    network = observed(SERVICE.format("wye")).network
    tables = network.tables()
    line = tables.branches.loc["Line.B"]
    assert (line.rating_amps, line.emergency_amps, line.rating_kva) == (100, 130, pytest.approx(100 * 12.47 * 3**0.5))
    assert np.isnan(tables.branches.rating_amps["Line.A"]) and tables.branches.normally_open["Line.Tie"]
    assert observed(limit_kw=310).network.tables().branches.limit_kw["Line.B"] == 310
    assert tables.blocks.loc["a3"].tolist() == [("a3", "low"), ("Line.A23", "Line.Tie"), 160, 8]
    assert tables.loads.loc["Load.low", ["block", "phases", "connection"]].tolist() == ["a3", (1, 2), "delta"]


def test_the_graph_has_every_branch_between_buses():
    graph = observed().network.graph()
    assert nx.shortest_path(graph, "sa", "sb") == ["sa", "a1", "a2", "a3", "b1", "sb"]
    assert graph.edges["a3", "b1", "Line.Tie"]["normally_open"]
    assert [bus for bus, is_source in graph.nodes(data="is_source") if is_source] == ["sa", "sb"]


def test_changing_them_changes_nothing_else():
    network = observed().network
    before = network.branch["Line.A"].admittance.copy()
    network.tables().branches.r_matrix_ohms["Line.A"][:] = 9
    network.tables().loads.drop("Load.a1", inplace=True)
    network.graph().remove_node("a1")
    assert network.tables().branches.r_matrix_ohms["Line.A"].max() < 1 and "Load.a1" in network.tables().loads.index
    assert "a1" in network.graph() and (network.branch["Line.A"].admittance == before).all()


def test_the_faulted_buses_are_those_that_must_stay_dead():
    assert observed().faulted_buses == set()
    assert observed(faults=[{"element": "Line.A23", "isolate": "block"}]).faulted_buses == {"a2", "a3"}
