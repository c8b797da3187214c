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
from restorsim.scenario.loading import load_feeder

pytestmark = [pytest.mark.skipif(os.name == "nt", reason="uses POSIX signals"), pytest.mark.xdist_group("executors")]
TRIALS = 8
STRATEGIES = ["one-shot", {"label": "literal", "strategy": "rolling", "prefer_early": False}, "safeguarded"]
CAMPAIGN = {"scenario": "multi-tier-random-faults", "trials": TRIALS, "strategies": STRATEGIES}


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


def test_dask_without_the_feeders_files_and_with_a_worker_killed(one_worker):
    pytest.importorskip("distributed")
    shutil.copytree(load_feeder("ieee123").master.parent.parent, "feeders")
    Path("c.yaml").write_text(json.dumps(CAMPAIGN | {"set": {"feeder": "feeders/ieee123-eight-feeder/feeder.yaml"}}))
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    quiet = {"env": os.environ | {"DASK_LOGGING__DISTRIBUTED": "critical"}}
    with contextlib.ExitStack() as stack:
        stack.enter_context(started("dask", "scheduler", *local, "--port", "0", "--scheduler-file", "s.json", **quiet))
        wait_until(lambda: Path("s.json").exists() and Path("s.json").read_text().endswith("}"))
        address = json.loads(Path("s.json").read_text())["address"]
        campaign = stack.enter_context(
            started("restorsim", "campaign", "c.yaml", "--out", "out", "--scheduler", address)
        )
        wait_until(Path("out/store.sqlite").exists)
        shutil.rmtree("feeders")
        worker = ("dask", "worker", address, *local, "--nthreads", "1", "--no-nanny")
        doomed = stack.enter_context(started(*worker, **quiet))
        wait_until(lambda: stored() >= 2)
        stack.enter_context(started(*worker, **quiet))
        doomed.kill()
        assert stored() < 3 * TRIALS
        assert campaign.wait(240) == 0, campaign.stderr.read()
    pd.testing.assert_frame_equal(trials_in("out"), one_worker)
