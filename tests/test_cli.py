import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

PAPER = "multi-tier-single-fault"


def test_run_tells_the_story_and_never_overwrites(cli):
    done = cli("run", PAPER)
    # A busy machine may take long enough to show progress.
    assert (done.returncode, re.sub(r"\d+ s: .*\n", "", done.stderr)) == (0, "")
    for part in ("fault on Line.L55", "step 1: close Line.Sw4", "restored 470 kW", "Transformer.T1", "No AC violation"):
        assert part in done.stdout
    summary = json.loads(cli("run", PAPER, "--json", "--set", "controller.max_tier=1").stdout)
    assert (summary["restored_kw"], Path(summary["folder"]).name) == (430, f"{PAPER}-2")
    assert json.loads(Path(f"runs/{PAPER}/summary.json").read_text())["restored_kw"] == 470


def test_list(cli):
    listed = json.loads(cli("list", "--json").stdout)
    assert PAPER in listed["scenario"] and "ieee123" in listed["feeder"] and "greedy" in listed["strategy"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([PAPER, "--set", "clpu.paek=2"], "clpu.paek is not a known key. Did you mean peak?"),
        ([PAPER, "--set", "faults=[{element: Line.L555}]"], "Did you mean Line.L55?"),
        ([PAPER, "--strategy", "safegaurded"], "Did you mean safeguarded?"),
        ([PAPER, "--set", "feeder=ieee132"], "Did you mean ieee123?"),
        ([PAPER, "--set", "steps"], "is not KEY=VALUE"),
        (["multi-tier-single"], f"Did you mean {PAPER}?"),
    ],
)
@pytest.mark.slow
def test_bad_input_exits_2_with_the_nearest_name(cli, arguments, message):
    done = cli("run", *arguments, "--json")
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr and "Traceback" not in done.stderr
    assert not Path("runs").exists()


def test_help_imports_no_engine():
    code = "import sys, restorsim.cli.commands; print({'numpy', 'pandas', 'pyomo', 'pydantic'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "set()"
