"""What is done only for speed gives what the long way gives."""

import itertools
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import restorsim
from feeders import study, two_feeders
from restorsim.campaigns import worker
from restorsim.campaigns.forking import in_a_fork
from restorsim.campaigns.jobs import Job
from restorsim.campaigns.worker_payload import pack_campaign
from restorsim.plant.model import Model
from restorsim.plant.opendss import syntax
from restorsim.plant.operating import solving
from restorsim.plant.plant import operate
from restorsim.scenario.campaign import load_campaign
from restorsim.scenario.feeder_spec import load_feeder
from restorsim.scenario.opening import open_document
from restorsim.sim.hosting.twin import OpenDssTwin
from restorsim.studies.playback import play_back


@settings(derandomize=True, max_examples=500, deadline=None)
@given(st.lists(st.sampled_from([*'ab1.-~%= ,"()[]!/', "a=b ", " a=(1 2)", ' "a b" ']), max_size=10).map("".join))
def test_plain_lines_are_parsed_as_any_other(line):
    quick = syntax.parameters(line)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(syntax, "_PLAIN_LINE", re.compile("(?!)"))
        assert quick == syntax.parameters(line)


def test_the_engine_that_read_a_model_solves_as_a_fresh_one():
    model, volts = Model(load_feeder("ieee123")), []
    for _ in range(2):
        with operate(model, ()) as plant:
            volts.append(plant.solve().volts)
    assert volts[0] == pytest.approx(volts[1], rel=1e-9)


def test_loads_set_in_a_batch_are_as_the_replays_commands_set_them():
    model = Model(load_feeder("ieee123"))
    factors = np.random.default_rng(1).choice([0, 1, 1.5, 2], len(model.network.loads))
    with operate(model, ()) as plant, operate(model, ()) as other:
        plant.set_loads(model.network.shunts.planning_kva[: len(factors)] * factors)
        for command in plant.console.commands:
            other.console.send(command)
        assert plant.solve().volts == pytest.approx(other.solve().volts, rel=1e-9)
        assert plant.set_points_kva(loads_were_edited=False) == pytest.approx(other.set_points_kva())


@pytest.mark.parametrize("load_kw", [100, 3000, 9000, 12_000, 20_000])
def test_a_slow_solve_is_not_taken_for_a_stalled_one(load_kw, monkeypatch):
    far = "New Line.r bus1=sa bus2=far r1=4 r0=4 x1=1 x0=1\n"
    load = f"New Load.far bus1=far kV=12.47 kW={load_kw} kvar=0 vminpu=0.3 vlowpu=0.2"
    model, found = Model(load_feeder(two_feeders(far + load))), []
    for many_nodes in (np.inf, 0):
        monkeypatch.setattr(solving, "_MANY_NODES", many_nodes)
        with operate(model, ()) as plant:
            found.append((plant.solve().readings.voltage_pu, plant.solver.remedies))
    assert found[0][0] == pytest.approx(found[1][0], abs=1e-5, nan_ok=True)
    assert found[0][1] == found[1][1]


@pytest.mark.parametrize("keys", [{}, {"feeder": "ieee123", "faults": "L116", "clpu.hold_minutes": 10}])
@pytest.mark.slow
def test_the_voltages_noted_for_the_report_are_those_of_the_replay(keys):
    noted = play_back(restorsim.run("multi-tier-single-fault", overrides=keys | {"steps": 6}, out="run")).linear
    Path("run/model/linear_voltages.csv").unlink()
    played = play_back(restorsim.Run.load("run")).linear
    pd.testing.assert_frame_equal(noted.reset_index(drop=True), played, atol=1e-7)


needs_fork = pytest.mark.skipif(sys.platform != "linux", reason="jobs are forked only on Linux")


@needs_fork
def test_jobs_that_are_forked_from_ready_engines_give_what_single_runs_give(monkeypatch):
    scenario = study(limit_kw=350, faults=[], random_faults={"count": 1, "repair_minutes": 20}, steps=5)
    scenario |= {"clpu": {"peak": {"uniform": [1, 2]}}}
    campaign = {"scenario": scenario, "trials": 3, "strategies": ["farsighted", "greedy"]}
    forked = []
    monkeypatch.setattr(worker, "_BUSES_WORTH_A_FORK", 0)
    monkeypatch.setattr(worker, "can_fork", lambda own_threads: True)
    monkeypatch.setattr(worker, "in_a_fork", lambda work: forked.append(work) or in_a_fork(work))
    bench = worker.Bench(pack_campaign(load_campaign(open_document(campaign, "campaign"), {})).payload)
    for trial, (variant, strategy) in itertools.product(range(3), enumerate(campaign["strategies"])):
        found = bench.run(Job(variant=variant, trial=trial)).figures
        alone = restorsim.run(campaign, trial=trial, strategy=strategy).summary
        for figure in ("interrupted_kw", "restored_kw", "energy_not_served_kwh", "violations"):
            assert found[figure] == alone[figure]
    assert len(forked) == 5


@needs_fork
@pytest.mark.parametrize(
    ("work", "code", "said"),
    [("os._exit(7)", 7, ""), ("os.kill(os.getpid(), 9)", -9, ""), ("1 / 0", 1, "ZeroDivision")],
)
def test_a_fork_that_fails_takes_its_worker_the_same_way(work, code, said):
    script = f"import os; from restorsim.campaigns.forking import in_a_fork; in_a_fork(lambda: {work})"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert done.returncode == code and said in done.stderr


@pytest.mark.parametrize(("offset_fraction", "has_own_element"), [(0.002, False), (0.2, True)])
def test_the_twin_takes_a_trace_of_der_off_its_load(monkeypatch, offset_fraction, has_own_element):
    found = []
    play = OpenDssTwin.play

    def watched(twin, horizon, commands, only_the_end=False):
        states = play(twin, horizon, commands)
        if not commands:
            found.append((twin._plant().has_rooftops, twin._plant().console.power_kva("Line.B").real))
        return states

    monkeypatch.setattr(OpenDssTwin, "play", watched)
    der = {"buses": ["b1"], "offset_fraction": offset_fraction}
    restorsim.run(study("Edit Load.b1 kW=100 kvar=50", btm_der=der, steps=1), strategy="farsighted")
    assert found[0] == (has_own_element, pytest.approx(100 * (1 - offset_fraction), abs=0.01))
