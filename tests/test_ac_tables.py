"""`run.voltages()` and `run.currents()`, against plain OpenDSS on the replay and against the run's own steps."""

import cmath
import math
import pickle
import re
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import plain_opendss
import restorsim
from feeders import Script, random_system, study
from restorsim import InputError
from seeds import exhaustive, some_slow
from timed_models import write_timed_model

PV = "New PVSystem.roof bus1=a3 kV=12.47 Pmpp=60 kVA=60"


def plain_voltage_pu(dss, nodes):
    volts = dict(zip(dss.Circuit.AllNodeNames(), np.array(dss.Circuit.AllBusVolts()).view(complex), strict=True))
    found = []
    for node in nodes:
        bus, one, *other = node.split(".")
        if dss.Circuit.SetActiveBus(bus) < 0:  # OpenDSS drops a bus on which everything is disabled.
            found.append(0)
            continue
        across = volts[f"{bus}.{one}"] - volts[f"{bus}.{other[0]}"] if other else volts[node]
        found.append(across / (1000 * dss.Bus.kVBase() * (math.sqrt(3) if other else 1)))
    return np.array(found)


def plain_flows(dss, elements):
    """The current and power on each conductor of the first terminal, other than a grounded return."""
    amps, kva = [], []
    for name in dict.fromkeys(elements):
        dss.Circuit.SetActiveElement(name)
        element, sign = dss.CktElement, -1 if name.startswith("Vsource.") else 1
        # An autotransformer's first terminal also lists its inner ends.
        nodes = element.NodeOrder()[: element.NumPhases() if "AutoTrans" in name else element.NumConductors()]
        own = [at for at, node in enumerate(nodes) if node or at < element.NumPhases()]
        amps += list(sign * np.array(element.Currents()).view(complex)[own])
        kva += list(sign * np.array(element.Powers()).view(complex)[own])
    return np.array(amps), np.array(kva)


def phasors(rows, size):
    return (rows[size] * np.exp(1j * np.radians(rows.angle_deg))).to_numpy()


def assert_plain_and_the_runs_own(run, pu=2e-6, amps=2e-3, own_pu=2e-5):
    voltages, currents = run.voltages(), run.currents()
    for step, dss in enumerate(plain_opendss.replay(run.save("checked"))):
        rows = voltages[voltages.step == step]
        theirs, live = plain_voltage_pu(dss, rows.node), rows.energised.to_numpy()
        np.testing.assert_allclose(rows.voltage_pu, abs(theirs), rtol=0, atol=pu)
        np.testing.assert_allclose(phasors(rows, "voltage_pu")[live], theirs[live], rtol=0, atol=pu)
        rows = currents[currents.step == step]
        (their_amps, their_kva), live = plain_flows(dss, rows.element), rows.energised.to_numpy()
        np.testing.assert_allclose(rows.amps, abs(their_amps), rtol=10 * pu, atol=amps)
        np.testing.assert_allclose(phasors(rows, "amps")[live], their_amps[live], rtol=10 * pu, atol=amps)
        np.testing.assert_allclose(rows.kw + 1j * rows.kvar, their_kva, rtol=10 * pu, atol=25 * amps)
    assert set(voltages.bus) >= set(dss.Circuit.AllBusNames())
    steps = run.steps
    assert voltages.groupby("step").minutes.first().tolist() == steps.minutes.tolist()
    band = voltages.query("energised and judged").groupby("step").voltage_pu.agg(["min", "max"]).reindex(steps.step)
    np.testing.assert_allclose(band, steps[["min_voltage_pu", "max_voltage_pu"]], rtol=0, atol=own_pu)
    highest = currents.query("judged").groupby("step").loading_pct.max().reindex(steps.step)
    np.testing.assert_allclose(highest, steps.max_loading_pct, rtol=100 * own_pu, atol=0.01)
    kw = currents.groupby(["step", "element"], observed=True).kw.sum()
    # A unit that follows has a row under the name of its source, but delivers through no branch.
    is_forming = run.units.groupby(["step", "unit"]).forming.last()
    places = zip(run.loadings.step, run.loadings.element.str.removeprefix("Vsource."), strict=True)
    loadings = run.loadings[[bool(is_forming.get(place, True)) for place in places]]
    metered = kw[list(zip(loadings.step, loadings.element, strict=True))]
    np.testing.assert_allclose(metered, loadings.kw, rtol=100 * own_pu, atol=0.1)
    return voltages, currents


def test_regulators_that_go_dead_and_are_back_fed_and_a_bus_with_no_ground():
    scenario = {"feeder": "ieee123", "faults": [{"element": "L116", "isolate": "element"}], "steps": 3}
    run = restorsim.run(scenario, strategy=Script(step1=["open Sw4"], step2=["close Sw7"], step3=["close Sw4"]))
    voltages, currents = assert_plain_and_the_runs_own(run)
    assert voltages.query("bus == '610' and step == 0").phase.tolist() == ["AB", "BC", "CA"]
    dead = voltages[~voltages.energised]
    assert len(dead) and dead.voltage_pu.max() < 1e-3 and dead[["angle_deg", "distance_km"]].isna().all(axis=None)
    assert currents.query("element == 'Line.Sw7'").groupby("step").energised.all().tolist()[:3] == [False, False, True]


def test_an_island_is_measured_from_its_own_source():
    extra = "Edit Line.A23 switch=no length=2 units=km"
    network = {"grid_forming": [{"name": "DG", "bus": "a3", "kw": 250}], "leave_out": "Tie"}
    run = restorsim.run(study(extra, network=network, steps=2), strategy="two-stage")
    voltages, currents = assert_plain_and_the_runs_own(run)
    last = voltages.query("step == 2 and phase == 'A'").set_index("bus")
    assert last.distance_km[["a3", "a2"]].tolist() == [0, 2]
    assert currents.query("step == 2 and element == 'Vsource.DG'").kw.sum() == pytest.approx(200, abs=0.1)


def test_der_that_trips_and_returns_through_idle_steps():
    faults = [{"element": "Line.A12", "isolate": "element", "repair_minutes": 200}]
    scenario = study(PV, limit_kw=350, faults=faults, steps="auto", btm_der={"buses": ["a2"]})
    run = restorsim.run(scenario, out="out")
    assert len(re.findall(r"! step \d+\nSolve", Path("out/replay.dss").read_text())) > len(run.steps) / 2
    assert {"der_trip", "der_return"} <= set(run.events.event)
    assert_plain_and_the_runs_own(run)


def test_der_that_an_earlier_release_disabled_comes_back():
    run = restorsim.run(study(PV, steps=4))
    replay = run.save("out") / "replay.dss"
    lines = replay.read_text().splitlines()
    off, on = [at for at, line in enumerate(lines) if "%Pmpp" in line]
    lines[off], lines[on] = "Edit PVSystem.roof enabled=no", "Edit PVSystem.roof enabled=yes"
    replay.write_text("\n".join(lines))
    assert_plain_and_the_runs_own(restorsim.Run.load("out"))


@pytest.mark.parametrize("seed", some_slow(range(12), 4))
def test_random_models_with_shapes_der_and_seasons(seed):
    master, _ = write_timed_model(seed)
    scenario = {"feeder": master, "start_hour": 2 * seed, "steps": 3, "step_minutes": 150}
    scenario["faults"] = [{"element": "Line.rated", "at_minutes": 200, "repair_minutes": 150}]
    assert_plain_and_the_runs_own(restorsim.run(scenario, strategy="none"), own_pu=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_distances_follow_the_present_route(seed):
    system = random_system(seed)
    run = restorsim.run(system.scenario(steps=3), strategy="greedy")
    voltages, _ = assert_plain_and_the_runs_own(run)
    opened = set(system.ties)
    for action in run.actions.query("status == 'done'").itertuples():
        (opened.add if action.action == "open" else opened.discard)(action.element)
    graph = nx.Graph((*ends, {"weight": system.km[name]}) for name, ends in system.lines.items() if name not in opened)
    graph.add_nodes_from(system.sources)
    rows = voltages.query("step == 3 and energised and phase == 'B'")
    found = dict(zip(rows.bus, rows.distance_km, strict=True))
    assert found == pytest.approx(nx.multi_source_dijkstra_path_length(graph, system.sources))


def test_a_phase_that_has_a_route_of_its_own_is_measured_along_it():
    Path("own.dss").write_text("""
        New Circuit.own bus1=s basekV=12.47
        New Line.short bus1=s.1.2 bus2=end.1.2 phases=2 length=1 units=km
        New Line.long bus1=s.3 bus2=end.3 phases=1 length=5 units=km
        New Line.spur bus1=end bus2=tip switch=yes
        New Transformer.delta buses=[end low] conns=[delta delta] kVs=[12.47 0.48] kVAs=[100 100]
        New Load.end bus1=end kV=12.47 kW=100
        Set VoltageBases=[12.47 0.48]
        CalcVoltageBases""")
    run = restorsim.run({"feeder": "own.dss", "faults": [{"element": "spur", "isolate": "element"}], "steps": 1})
    assert run.voltages(1).query("bus == 'end'").distance_km.tolist() == [1, 1, 5]


def test_a_step_with_no_solution_is_empty_and_the_next_one_recovers():
    extra = "Edit Line.Tie switch=no r1=200 x1=200 r0=200 x0=200 length=1\nOpen Line.Tie 1\n"
    extra += "BatchEdit Load..* vminpu=0 vlowpu=0"
    script = Script(step1=["close Tie"], step3=["open Tie"])
    run = restorsim.run(study(extra, kw=(100, 900, 900, 100), steps=3), strategy=script)
    voltages, currents = run.voltages(), run.currents()
    assert voltages.groupby("step").voltage_pu.count().tolist() == [18, 0, 0, 18]
    assert currents.query("step in (1, 2)")[["amps", "kw", "kvar", "loading_pct"]].isna().all(axis=None)
    recovered = currents.query("step == 3 and element == 'Line.B' and phase == 'A'")
    assert phasors(recovered, "amps") == pytest.approx(cmath.rect(100 / 12.47 / math.sqrt(3), 0), abs=1e-3)
    assert restorsim.plot(run, "profile", step=1).get_title().endswith("no AC solution")


def test_the_first_releases_folder():
    assert_plain_and_the_runs_own(restorsim.Run.load(Path(__file__).parent / "formats" / "1" / "run"))


def test_one_step_is_that_of_the_whole_table_and_nothing_is_written():
    run = pickle.loads(pickle.dumps(restorsim.run(study(steps=2), out="out")))
    Path("model.dss").unlink()
    before = sorted(Path().rglob("*"))
    assert isinstance(run, restorsim.Run)
    for name in ("voltages", "currents"):
        whole = getattr(run, name)()
        one = getattr(restorsim.Run.load("out"), name)(step=np.int64(1))
        pd.testing.assert_frame_equal(one, whole[whole.step == 1].reset_index(drop=True))
        assert not (whole.dtypes == "object").any()
        for step in (3, -1, 0.5, "1", [1]):
            with pytest.raises(InputError, match="Use 0 to 2"):
                getattr(run, name)(step)
    assert sorted(Path().rglob("*")) == before


@pytest.mark.parametrize("name", [pytest.param("storage-33-bus", marks=pytest.mark.slow), exhaustive("two-stage-1-dg")])
def test_bundled_runs_with_islands(name):
    assert_plain_and_the_runs_own(restorsim.run(name, strategy="two-stage"), pu=1e-5, amps=0.02)
