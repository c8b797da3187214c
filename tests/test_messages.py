"""Notes, refusals and errors are short, and in words."""

import re
from pathlib import Path

import pandas as pd
import pytest

import restorsim
from feeders import SWITCH, study, two_feeders
from restorsim.plant.operating.solving import AcSolver


def many(template, count=7):
    return "\n".join(template.format(n=number) for number in range(count))


ISLAND = (
    "New Storage.i{n} bus1=i{n} kV=12.47 kWrated=50 kWhrated=90 State=discharging ControlMode=GFM\n"
    "New Load.i{n} bus1=i{n} kV=12.47 kW=5"
)


@pytest.mark.parametrize(
    ("extra", "sign", "count"),
    [
        (many(ISLAND, 2), "idling losses", 2),
        (many("New LineCode.c{n} r1=1\nNew LineCode.c{n} r1=2\nNew LineCode.c{n} r1=3", 18), "defined twice", 18),
        ("Set AllowDuplicates=yes\n" + many("New Load.a1 bus1=a1 kV=12.47 kW=1"), "AllowDuplicates", 7),
        (many("BusCoords lost{n}.csv"), "coordinates", 7),
        (many("New Storage.s{n} bus1=a1 kV=12.47 kWrated=5 kWhrated=9 ControlMode=GFM"), "follow the grid", 7),
        (many(f"New Line.t{{n}} bus1=a1 bus2=b1 {SWITCH}\nOpen Line.t{{n}} 1 2"), "only some phases", 7),
        (
            f"New Line.u bus1=b1 bus2=a1_open {SWITCH}\nNew Line.v bus1=b1 bus2=a2_open {SWITCH}",
            "dummy bus",
            2,
        ),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_many_notes_of_one_kind_become_one_with_a_count(extra, sign, count):
    (note,) = [note for note in restorsim.inspect(two_feeders(extra)).summary["assumptions"] if sign in note]
    assert note.startswith(f"{count} ") and len(note) < 250


def test_a_single_note_keeps_its_own_words():
    assumed = restorsim.inspect(two_feeders("New LineCode.c r1=1\nNew LineCode.c r1=2")).summary["assumptions"]
    assert "LineCode.c is defined twice; as in OpenDSS, the second edits the first." in assumed


def test_a_run_counts_late_faults_and_skipped_lines_of_a_profile():
    Path("p.csv").write_text("minutes,factor\n0,1\nminutes,factor\n5,1\nminutes,factor\n10,1\n")
    faults = [{"element": name, "at_minutes": 999} for name in ("A12", "A23")]
    scenario = study(faults=faults, steps=1, loads={"profile": {"file": "p.csv"}})
    warnings = restorsim.run(scenario, strategy="none").summary["warnings"]
    assert "2 faults come after the last step: Line.A12, Line.A23." in warnings
    assert [note[:16] for note in warnings if "skipped" in note] == ["2 lines of p.csv"]


def test_changed_inputs_are_told_in_words():
    campaign = {"scenario": study(steps=1), "trials": 1, "strategies": ["none"], "sweep": {"clpu.peak": [1, 2]}}
    restorsim.campaign(campaign, out="out", workers=1, report=False)
    two_faults = [{"element": "Line.A12", "isolate": "element"}, {"element": "Line.B"}]
    for changes, told in (
        ({"sweep": {"clpu.peak": [1, 3]}}, "the sweep of clpu.peak was 1, 2 and is now 1, 3"),
        ({"sweep": {}}, "clpu.peak is no longer swept"),
        ({"sweep": {"clpu.peak": [1, 2], "seed": [1, 2]}}, "seed is now swept"),
        ({"set": {"faults[0].element": "Line.B"}}, "faults[0].element was Line.A12 and is now Line.B"),
        ({"set": {"faults": two_faults}}, "faults had 1 entry and now has 2"),
        ({"set": {"start_hour": 3}}, "start_hour was not set and is now 3"),
        ({"set": {"crews": {"count": 1}}}, "crews was not set and now is"),
        ({"set": {"clpu.hold_minutes": {"uniform": [1, 2]}}}, "and is now uniform 1, 2"),
        ({"set": {"network.manual": ["Tie", "A"]}}, "network.manual was empty and is now Tie, A"),
    ):
        with pytest.raises(restorsim.InputError) as refusal:
            restorsim.campaign(campaign | changes, out="out", workers=1)
        assert told in str(refusal.value)
        assert not re.search(r"[{}]|None|'\W", str(refusal.value))


@pytest.mark.parametrize("subject", [None, 3, pd.DataFrame({"kw": [1]})], ids=type)
def test_plot_says_what_it_takes(subject):
    with pytest.raises(restorsim.InputError, match="a Run, a Campaign or a ContingencyStudy, or the folder of one"):
        restorsim.plot(subject, "diagram")


def test_plot_names_what_it_was_given_and_the_figures_that_there_are():
    with pytest.raises(restorsim.InputError, match="Validation cannot be drawn"):
        restorsim.plot(restorsim.validate(two_feeders()), "diagram")
    run = restorsim.run(study(steps=1), strategy="none")
    for figure in (None, ["diagram"]):
        with pytest.raises(restorsim.InputError, match="Choose from diagram, "):
            restorsim.plot(run, figure)
    with pytest.raises(restorsim.InputError, match="is not a matplotlib axis"):
        restorsim.plot(run, "diagram", ax="left")


@pytest.mark.parametrize(("count", "words"), [(1, "1 line has no rating"), (2, "2 lines have no rating")])
def test_a_count_agrees_with_its_noun_and_verb(count, words):
    master = two_feeders(many("New Line.x{n} bus1=a1 bus2=x{n} length=1 units=km", count))
    assert any(note.startswith(words) for note in restorsim.inspect(master).summary["assumptions"])


def test_a_remedy_says_what_was_changed_and_why(monkeypatch):
    attempt = AcSolver._attempt

    def fails_until_remedied(solver, *arguments):
        return attempt(solver, *arguments) if solver.remedies.commands else "it does not converge"

    monkeypatch.setattr(AcSolver, "_attempt", fails_until_remedied)
    ungrounded = (
        "New Transformer.t buses=[a1 d] conns=[delta delta] kVs=[12.47 0.48] kVAs=[500 500]\n"
        "New Generator.g bus1=d kV=0.48 kW=200\nNew Load.d bus1=d kV=0.48 kW=100"
    )
    (note,) = [note for note in restorsim.inspect(two_feeders(ungrounded)).summary["assumptions"] if "delta" in note]
    assert note.startswith("A remedy for the base case: these wye loads or DER have no ground")
