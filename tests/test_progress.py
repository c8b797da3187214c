"""What a slow command shows while it works. No test here waits for a clock."""

import io
import json
import queue
from pathlib import Path

import pytest

from feeders import study, two_feeders
from restorsim.cli import waiting
from restorsim.cli.commands import app
from restorsim.cli.waiting import StatusLine
from restorsim.plant.model import Model
from restorsim.progress import Progress
from restorsim.sim.loop import Simulation


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_a_log_is_silent_for_three_seconds_and_then_gets_each_stage_and_a_line_every_ten():
    log = io.StringIO()
    line = StatusLine(log)
    for seconds in (1, 2.9, 3, 4, 12, 13):
        line.show(Progress("reading"), seconds)
    line.show(Progress("playing", "step 1"), 14)
    line.show(Progress("playing", "step 2"), 15)
    line.clear()
    assert log.getvalue() == "3 s: reading\n13 s: reading\n14 s: playing, step 1\n"


def test_a_terminal_has_one_line_that_fits_and_is_wiped(monkeypatch):
    monkeypatch.setenv("COLUMNS", "21")
    terminal = Terminal()
    line = StatusLine(terminal)

    def on_screen():
        row = ""
        for part in terminal.getvalue().split("\r"):
            row = part + row[len(part) :]
        return row.rstrip()

    line.show(Progress("reading a very large model"), 3)
    assert on_screen() == "3 s: reading a very"
    line.show(Progress("playing"), 4)
    assert on_screen() == "4 s: playing"
    line.clear()
    assert on_screen() == ""


@pytest.mark.parametrize(
    ("command", "playing"), [("run", "playing the outage, step 1 of 1"), ("init", "trying a fault on")]
)
def test_a_command_shows_progress_while_its_work_is_stuck_in_one_call(command, playing, monkeypatch, capsys):
    log, looks, show = io.StringIO(), queue.Queue(), StatusLine.show

    def show_and_tell(line, progress, seconds):
        show(line, progress, seconds)
        print(progress.stage, progress.detail, sep=", ", file=log)
        looks.put(None)

    def stuck_until_shown(function):
        def call(*arguments):
            for _ in range(looks.qsize() + 2):
                looks.get(timeout=60)
            return function(*arguments)

        return call

    monkeypatch.setattr(waiting, "QUIET_SECONDS", 0)
    monkeypatch.setattr(waiting, "_LOOK_EVERY_SECONDS", 0.005)
    monkeypatch.setattr(StatusLine, "show", show_and_tell)
    monkeypatch.setattr(Model, "__init__", stuck_until_shown(Model.__init__))
    monkeypatch.setattr(Simulation, "observe", stuck_until_shown(Simulation.observe))
    Path("s.yaml").write_text(json.dumps(study(steps=1)))
    arguments = ["s.yaml", "--json", "--strategy", "none", "--out", "out"] if command == "run" else [two_feeders()]
    app([command, *arguments], standalone_mode=False)
    printed = capsys.readouterr()
    assert " s: reading the model\n" in printed.err and playing in log.getvalue()
    assert json.loads(printed.out)["strategy"] == "none" if command == "run" else printed.out.startswith("Wrote")
