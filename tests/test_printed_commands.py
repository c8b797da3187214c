"""The commands that are printed work in sh, cmd and PowerShell, and play the run that they stand beside."""

import html
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

import restorsim
from feeders import study, two_feeders
from restorsim.cli.commands import app
from restorsim.scenario.document import as_override, as_yaml, parse_overrides, typed
from restorsim.shell import run_command

NAMES = [
    *("Line.L1", "Line.a b", "Line.a&b", "Line.(1)", "Line.a,b;c", "Line.it's", "Line.a#1", "Line.réseau", "Line.a^b"),
    *("Line.a|b>c", "Line.$HOME", "Line.%PATH%", "Line.a!b", "Line.a*", "Line.[1]", "Line.{a,b}", "@a", "-a.b", "1e3"),
    *("faults=[{'element': 'Line.A'}]", r"feeder='C:\new\m.dss'", "a$ b! c", "Line.a$", "Line.5%", "Line.a=b"),
]
FOLDERS = {"out": "out", "-out": "./-out", "my runs/a&b": "my runs/a&b", "~a": "./~a", "100% sure": "100% sure"}
SHELLS = {
    "sh": ("script.sh", ["sh"]),
    "pwsh": ("script.ps1", ["pwsh", "-NoProfile", "-File"]),
    "cmd": ("", ["cmd", "/q", "/k", "chcp 65001"]),
}
COMMANDS = {
    run_command(Path(folder), [("--failure", name)]): ["run", given, "--failure", name]
    for name, (folder, given) in zip(NAMES, list(FOLDERS.items()) * 5, strict=True)
}


@pytest.mark.parametrize("shell", SHELLS)
def test_a_real_shell_passes_every_name_on(shell):
    script, start = SHELLS[shell]
    if not shutil.which(shell):
        pytest.skip(f"{shell} is not installed")
    Path("echo.py").write_text("import json, sys; print('got', json.dumps(sys.argv[1:]))")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    text = "".join(command.replace("restorsim", "python -S echo.py", 1) + "\n" for command in COMMANDS)
    if script:
        Path(script).write_bytes(text.encode())
    arguments, environment = [*start, script] if script else start, os.environ | {"PATH": path}
    printed = subprocess.run(arguments, input=text.encode(), capture_output=True, env=environment, check=True).stdout
    assert [json.loads(line) for line in re.findall(rb"got (.*)", printed)] == list(COMMANDS.values())


def test_by_the_rules_of_cmd_every_name_is_passed_on():
    """It knows only double quotes, acts on & | < > ^ outside them, and expands %NAME% even inside them."""
    for command, words in COMMANDS.items():
        assert not re.search(r"[&|<>^]", re.sub(r'"[^"]*"', "", command))
        assert not re.search(r'%\w+%|\\"', command)
        assert [word.replace('"', "") for word in re.findall(r'(?:"[^"]*"|[^\s"])+', command)][1:] == words


@pytest.mark.parametrize("value", [[{"element": "Line.it's", "at": 1.5}], "013", None, r"C:\a b\m.dss", "é"])
def test_a_value_for_set_needs_no_double_quotes(value):
    written = as_override("key", as_yaml(value))
    assert '"' not in written and typed(parse_overrides([written])) == {"key": value}


def pasted(command):
    done = CliRunner().invoke(app, [*shlex.split(command)[1:], "--json", "--no-report", "--out=-again", "--overwrite"])
    assert done.exit_code == 0, done.exception
    return json.loads(done.stdout[done.stdout.index("{") :])


def commands_in(report):
    return list(map(html.unescape, re.findall(r"<code>(restorsim run .*?)</code>", report.read_text(encoding="utf-8"))))


@pytest.mark.slow
def test_a_failure_is_played_from_its_studys_folder():
    lines = "New Line.x bus1=a3 bus2=x\nNew Line.y bus1=a3 bus2=y"
    rates = [
        {"elements": "Line.*", "failures_per_year": 0},
        {"elements": ["x", "y"], "failures_per_year": 1, "repair_minutes": 100 / 3},
    ]
    scenario = study(lines, network={"reliability": rates}, controller={"strategy": "greedy"})
    (row,) = restorsim.contingencies(scenario, out="-year", workers=1).contingencies.itertuples()
    Path("model.dss").unlink()
    assert commands_in(Path("-year/report.html")) == [row.replay] == ["restorsim run ./-year --failure Line.x"]
    assert pasted(row.replay)["energy_not_served_kwh"] == row.energy_not_served_kwh > 100 * 33 / 60
    events = restorsim.run("-year", failure="Y").events.set_index("event")
    assert (events.element["fault"], events.minutes["repair"]) == ("Line.y", pytest.approx(100 / 3))
    assert restorsim.run("-year", failure="y", strategy="none").summary["strategy"] == "none"
    earlier_form = (
        """restorsim run ./-year/scenario.yaml --set 'faults=[{"element": "x", "repair_minutes": 33.33333}]'"""
    )
    assert pasted(earlier_form)["energy_not_served_kwh"] == row.energy_not_served_kwh
    for options, message in (
        ({}, "Add --failure NAME"),
        ({"failure": "Line.xx"}, "Did you mean Line.x?"),
        ({"failure": "x", "point": 2}, "There is no sweep"),
        ({"failure": "x", "out": "-year", "overwrite": True}, "Choose another folder"),
    ):
        with pytest.raises(restorsim.InputError, match=re.escape(message)):
            restorsim.run("-year", **options)


@pytest.mark.slow
def test_every_run_of_a_campaign_is_played_from_its_folder():
    keys = {"faults": None, "random_faults": {"count": 1, "among": ["A12", "A23"], "isolate": "element"}, "steps": 2}
    campaign = {
        "scenario": study(**keys),
        "trials": 2,
        "strategies": ["none", {"label": "my rule", "strategy": "greedy"}],
        "sweep": {"network.leave_out": [[], ["Tie"]]},
    }
    # The folder has the name of a bundled campaign, which must not be played in its place.
    folder = "storm-crews"
    found = restorsim.campaign(campaign, out=folder, workers=1, overrides={"step_minutes": 7})
    worst = found.trials.energy_not_served_kwh.max()
    assert pasted(commands_in(Path(folder, "report.html"))[0])["energy_not_served_kwh"] == worst

    # A folder of an earlier release has commands on the campaign's file.
    Path("a b.yaml").write_text(json.dumps(campaign))
    earlier = shutil.copytree(folder, "earlier", ignore=shutil.ignore_patterns("replay"))
    Path(earlier, "summary.json").write_text(json.dumps(found.summary | {"replay_from": None, "source": "a b.yaml"}))
    assert pasted(commands_in(restorsim.report(earlier))[0])["energy_not_served_kwh"] == worst

    Path("model.dss").unlink()
    for row, variant in zip(found.trials.itertuples(), found.variants, strict=True):
        summary = restorsim.run(f"./{folder}", trial=row.trial, strategy=row.strategy, point=variant // 2 + 1).summary
        assert (summary["strategy"], summary["energy_not_served_kwh"]) == (row.strategy, row.energy_not_served_kwh)
    assert found.trials.energy_not_served_kwh.nunique() > 1
    for subject, options, message in (
        (f"./{folder}", {}, "Add --trial N"),
        (f"./{folder}", {"trial": 0}, "--strategy is needed"),
        (f"./{folder}", {"trial": 0, "strategy": "none"}, "1 (network.leave_out = []), 2 (network.leave_out = [Tie])"),
        (folder, {"failure": "A12"}, "needs the folder of a finished contingency study"),
        ("a b.yaml", {"point": 1}, "give the swept keys with --set"),
        (earlier, {"trial": 0}, "Run the command that made it again"),
    ):
        with pytest.raises(restorsim.InputError, match=re.escape(message)):
            restorsim.run(subject, **options)


def test_init_and_run_name_a_folder_with_a_hyphen_as_a_command_takes_it():
    printed = CliRunner().invoke(app, ["init", two_feeders(), "--out", "-a b/s.yaml"]).stdout
    assert 'Next: restorsim run "./-a b/s.yaml"' in printed
    printed = CliRunner().invoke(app, ["run", "./-a b/s.yaml", "--strategy", "none", "--out", "-r"]).stdout
    assert "Results are in ./-r" in printed
    assert CliRunner().invoke(app, ["report", "./-r"]).exit_code == 0
