"""The cases of docs/rules.md, whose figures come from arithmetic. Each is run by the command that the page prints."""

import re
import shlex
from pathlib import Path

import pytest

import restorsim
from restorsim.scenario.document import parse_overrides

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs/rules.md").read_text(encoding="utf-8")
CASES = re.findall(r"```sh\nrestorsim run (.*)\n```\n\n((?:\|.*\n)+)", PAGE)
LONG_SURGE = "--set network.locked=[AB] --set clpu.peak=1.8 --set clpu.hold_minutes=240"


def played(arguments):
    path, *words = shlex.split(arguments)
    assert set(words[::2]) <= {"--set"}
    return restorsim.run(ROOT / path, overrides=parse_overrides(words[1::2]))


def commands_by_minute(run):
    words = run.actions.action + " " + run.actions.element.str.partition(".")[2]
    return words.groupby(run.actions.minutes).agg(", ".join).to_dict()


def test_every_command_on_the_page_has_its_table():
    assert len(CASES) == PAGE.count("restorsim run") > 0


@pytest.mark.parametrize(("arguments", "table"), CASES, ids=range(len(CASES)))
def test_a_case_runs_as_its_table_says(arguments, table):
    """From its first minute to its last, a table leaves out no command and no event."""
    header, _, *rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()]
    run = played(arguments)
    commands = commands_by_minute(run)
    events = ("`" + run.events.event + "`").groupby(run.events.minutes).agg(", ".join).to_dict()
    served_kw = run.steps.set_index("minutes").served_kw
    amps = run.currents().groupby(["minutes", "element"], observed=True).amps.max()
    lines = ["Line." + title.split("`")[1] for title in header[4:]]
    minutes = [int(row[0]) for row in rows]
    assert minutes == sorted(one for one in {*commands, *events} if minutes[0] <= one <= minutes[-1])
    for minute, (_, event, command, *figures) in zip(minutes, rows, strict=True):
        assert (event, command) == (events.get(minute, ""), commands.get(minute, ""))
        measured = [served_kw[minute], *(amps[minute, line] for line in lines)]
        for value, figure in zip(measured, figures, strict=True):
            decimals = len(figure.partition(".")[2])
            assert f"{value:,.{decimals}f}" == figure


@pytest.mark.parametrize(
    ("sentence", "settings", "minute", "commands", "served_kw"),
    [
        ("`a3` stays off instead", f"{LONG_SURGE} --set controller.after_repair=keep_limits", 300, None, 3300),
        (
            "minute 140 begins with `block SA1`",
            f"{LONG_SURGE} --set 'network.pickups=[{{element: SA1, amps: 120}}]'",
            140,
            "block SA1, close SA3",
            3700,
        ),
        (
            "the tie opens at minute 50",
            "--set network.locked=[BC] --set 'loads.profile={values: [1, 1.25], minutes: [0, 60]}'"
            " --set 'network.pickups=[{element: SB1, amps: 100}]'",
            50,
            "open AB",
            2300,
        ),
        (
            "they shed 704 kW",
            "--set faults[0].element=in1 --set faults[0].isolate=element --set loads.sheddable=all",
            10,
            "pick_up c1",
            3700 - 704,
        ),
        ("`b2` is left alone and `a2` waits", "--set network.locked=[BC] --set loads.sheddable=[b2]", 110, None, 2700),
        ("At 270 kWh it is carried out", "--set controller.operation_cost_kwh=270", 20, "close AB", 3300),
        (
            "`farsighted` forces `a3` on at minute 140",
            "--set 'network.locked=[AB, BC]' --set 'clpu={peak: 1.8, hold_minutes: .inf}'"
            " --set 'faults=[{element: a1, repair_minutes: 120}, {element: c1, repair_minutes: 240}]'",
            140,
            "close SA3",
            2700,
        ),
    ],
)
def test_a_variation_runs_as_its_sentence_says(sentence, settings, minute, commands, served_kw):
    assert sentence in PAGE
    run = played(f"docs/example/rules/case.yaml {settings}")
    assert commands_by_minute(run).get(minute) == commands
    assert round(run.steps.set_index("minutes").served_kw[minute]) == served_kw
