"""However a campaign is run or interrupted, its trials are the same."""

import contextlib
import json
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import restorsim
from feeders import study
from restorsim.scenario.feeder_spec import load_feeder

pytestmark = [pytest.mark.skipif(os.name == "nt", reason="uses POSIX signals"), pytest.mark.xdist_group("executors")]
TRIALS = 6
STRATEGIES = ["one-shot", {"label": "literal", "strategy": "rolling", "prefer_early": False}, "safeguarded"]
CAMPAIGN = {"scenario": "multi-tier-random-faults", "trials": TRIALS, "strategies": STRATEGIES}

LOCAL = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
DIES_AT_TASK = """
import os
from distributed import WorkerPlugin

class Die(WorkerPlugin):
    def transition(self, key, start, finish, **_):
        if finish == "executing" and key.startswith(os.environ["FATAL_TASK"]):
            os._exit(9)

async def dask_setup(worker):
    await worker.plugin_add(Die())
"""


def trials_in(folder):
    return pd.read_csv(Path(folder) / "trials.csv").drop(columns=["controller_seconds", "plant_seconds"])


@pytest.fixture(scope="module")
def one_worker(tmp_path_factory):
    folder = tmp_path_factory.mktemp("one worker")
    restorsim.campaign(CAMPAIGN, workers=1, out=folder)
    assert set(trials_in(folder).status) == {"ok"}
    return trials_in(folder)


@contextlib.contextmanager
def started(*arguments, **options):
    process = subprocess.Popen([sys.executable, "-m", *arguments], stderr=subprocess.PIPE, text=True, **options)
    try:
        yield process
    finally:
        process.kill()
        process.communicate()


def stored():
    with (
        contextlib.suppress(sqlite3.Error),
        contextlib.closing(sqlite3.connect("file:out/store.sqlite?mode=ro", uri=True)) as store,
    ):
        return store.execute("SELECT count(*) FROM results").fetchone()[0]
    return 0


def wait_until(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@contextlib.contextmanager
def dask_scheduler(**settings):
    """Yields its address."""
    with started("dask", "scheduler", *LOCAL, "--port", "0", "--scheduler-file", "s.json", env=quiet(**settings)):
        wait_until(lambda: Path("s.json").exists() and Path("s.json").read_text().endswith("}"))
        yield json.loads(Path("s.json").read_text())["address"]


def dask_worker(address, *options, **settings):
    return started("dask", "worker", address, *LOCAL, "--nthreads", "1", "--no-nanny", *options, env=quiet(**settings))


def quiet(**settings):
    return os.environ | {"DASK_LOGGING__DISTRIBUTED": "critical"} | settings


@pytest.mark.slow
def test_two_workers_stopped_by_a_kill_ctrl_c_and_a_full_disk_then_resumed(one_worker, cli):
    import resource

    Path("c.yaml").write_text(json.dumps(CAMPAIGN))
    command = ("campaign", "c.yaml", "--out", "out", "--workers", "2")
    for stop in (signal.SIGKILL, signal.SIGINT):
        enough = stored() + 2
        with started("restorsim", *command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as process:
            wait_until(lambda enough=enough: stored() >= enough)
            process.send_signal(stop)
            errors = process.communicate(timeout=60)[1]
    assert "the same command resumes" in errors and "Traceback" not in errors

    size = Path("out/store.sqlite").stat().st_size
    full = cli(*command, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size)))
    assert (full.returncode, "Traceback" in full.stderr) == (1, False)
    assert 4 <= stored() < 3 * TRIALS
    assert cli(*command).returncode == 0
    pd.testing.assert_frame_equal(trials_in("out"), one_worker)


@pytest.mark.slow
def test_dask_without_the_feeders_files_and_with_a_worker_killed(one_worker):
    pytest.importorskip("distributed")
    shutil.copytree(load_feeder("ieee123").master.parent.parent, "feeders")
    Path("c.yaml").write_text(json.dumps(CAMPAIGN | {"set": {"feeder": "feeders/ieee123-eight-feeder/feeder.yaml"}}))
    with contextlib.ExitStack() as stack:
        address = stack.enter_context(dask_scheduler())
        campaign = stack.enter_context(
            started("restorsim", "campaign", "c.yaml", "--out", "out", "--scheduler", address)
        )
        wait_until(Path("out/store.sqlite").exists)
        shutil.rmtree("feeders")
        doomed = stack.enter_context(dask_worker(address))
        wait_until(lambda: stored() >= 2)
        stack.enter_context(dask_worker(address))
        doomed.kill()
        assert stored() < 3 * TRIALS
        assert campaign.wait(240) == 0, campaign.stderr.read()
    pd.testing.assert_frame_equal(trials_in("out"), one_worker)


@pytest.mark.slow
def test_tasks_that_dask_blames_for_lost_workers_are_sent_again():
    pytest.importorskip("distributed")
    Path("c.yaml").write_text(json.dumps({"scenario": study(steps=3), "trials": 4, "strategies": ["none"]}))
    Path("dies.py").write_text(DIES_AT_TASK)
    with (
        # Dask then gives a task up at the first lost worker, not the fourth.
        dask_scheduler(DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES="0") as address,
        started("restorsim", "campaign", "c.yaml", "--out", "out", "--scheduler", address) as campaign,
    ):
        # One worker is lost while it unpacks the payload that all jobs need, and one while it holds jobs.
        for task in ("_same", "_run_on_worker"):
            with dask_worker(address, "--preload", "dies.py", FATAL_TASK=task) as doomed:
                assert doomed.wait(120) == 9
        with dask_worker(address) as sound:
            wait_until(lambda: campaign.poll() is not None or sound.poll() is not None)
            assert sound.poll() is None, sound.stderr.read()
        assert campaign.returncode == 0, campaign.stderr.read()
    # 200 kW stay off for 15 minutes.
    assert trials_in("out").energy_not_served_kwh.tolist() == [50] * 4
