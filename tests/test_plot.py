"""`restorsim.plot` on a feeder, a voltage profile and several runs, and figures as PDF."""

import os
import pickle
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import plain_opendss
import restorsim
from feeders import study, two_feeders
from restorsim import InputError

LENGTHS = "\n".join(
    f"Edit Line.{name} switch=no r1=1 r0=1 length={km} units=km"
    for name, km in {"A": 1, "A12": 2, "A23": 4, "Tie": 8, "B": 16}.items()
)
SWITCHES = {"switches": ["A", "A12", "A23", "Tie", "B"]}


def shown(axis):
    """The names on a drawn map, after checking that none overlaps another."""
    FigureCanvasAgg(axis.figure).draw()
    texts = [text for text in axis.texts if text.get_visible() and text.get_text()]
    boxes = [text.get_window_extent() for text in texts]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    return [text.get_text() for text in texts]


def lines_of(axis):
    return {line.get_label(): line for line in axis.lines if not line.get_label().startswith("_")}


def limits_of(axis):
    return [line.get_ydata()[0] for line in axis.lines if list(line.get_xdata()) == [0, 1]]


def by_km(line):
    return {round(km, 6): pu for km, pu in line.get_xydata() if not np.isnan(km)}


def test_a_feeder_is_drawn_with_all_its_names_however_it_is_given():
    master = two_feeders()
    Path("feeder.yaml").write_text("master: model.dss")
    Path("scenario.yaml").write_text("feeder: model.dss")
    inspection = pickle.loads(pickle.dumps(restorsim.inspect(master)))
    before = sorted(Path().iterdir())
    names = sorted(["A", "A12", "A23", "Tie", "B", "sa", "sb", *["a1", "a2", "a3", "b1"] * 2])
    for subject in (Path(master), "feeder.yaml", "scenario.yaml", study(), inspection):
        assert sorted(shown(restorsim.plot(subject))) == names
    assert sorted(Path().iterdir()) == before
    assert pickle.dumps(inspection)


def test_a_scenarios_faults_and_units_are_marked_and_names_can_be_chosen():
    scenario = study("New Line.spur bus1=a1 bus2=x", network={"grid_forming": [{"name": "DG", "bus": "a3", "kw": 9}]})
    axis = restorsim.plot(scenario, "diagram", names="lines")
    assert sorted(shown(axis)) == ["A12", "DG", "spur"]
    assert {"Fault", "Generator or store"} <= {text.get_text() for text in axis.get_legend().texts}
    assert shown(restorsim.plot(two_feeders(), names=())) == []


def test_a_scenario_with_no_fault_yet_is_drawn_but_not_run():
    scenario = study(faults=[])
    assert "Fault" not in {text.get_text() for text in restorsim.plot(scenario).get_legend().texts}
    with pytest.raises(restorsim.InputError, match="has no fault"):
        restorsim.run(scenario)


def test_names_are_thinned_on_a_small_axis_and_return_on_zooming():
    axis = restorsim.plot("ieee123", ax=Figure(figsize=(4, 4)).subplots())
    few = shown(axis)
    assert {"Sw7", "Sw8"} <= set(few)
    assert f"{len(few) - 1} of 229 names; zoom in for more" in few
    axis.set(xlim=(3000, 6000), ylim=(7000, 4000))
    near = {"54", "91", "93", "94", "S94a"}
    assert near <= set(shown(axis)) and not near <= set(few)


def test_the_profile_of_a_healthy_feeder_is_plain_opendss():
    master = two_feeders(LENGTHS + "\nNew Load.one bus1=a3.2 phases=1 kV=7.2 kW=200")
    theirs = plain_opendss.voltages(plain_opendss.solved(master, "Set Tolerance=1e-8"))
    for subject in (master, restorsim.inspect(master)):
        lines = lines_of(restorsim.plot(subject, "profile"))
        for node, phase in enumerate("ABC", start=1):
            buses = {0: "sa", 1: "a1", 3: "a2", 7: "a3", 16: "b1"}
            expected = {km: theirs[f"{bus}.{node}"] for km, bus in buses.items()}
            assert by_km(lines[f"Phase {phase}"]) == pytest.approx(expected, abs=1e-5)


def test_the_profile_measures_moved_load_along_its_new_route():
    limits = {"min_voltage_pu": 0.9, "max_voltage_pu": 1.04}
    run = restorsim.run(study(LENGTHS, network=SWITCHES, limits=limits, steps=2), out="out")
    assert sorted(by_km(lines_of(restorsim.plot("out", "profile", step=0))["Phase A"])) == [0, 1, 16]
    axis = restorsim.plot(run, "profile")
    profile = by_km(lines_of(axis)["Phase A"])
    assert sorted(profile) == [0, 1, 16, 24, 28]
    assert profile[28] == pytest.approx(run.steps.min_voltage_pu[2], abs=1e-5)
    assert limits_of(axis) == [0.9, 1.04]


def test_the_profile_of_an_island_starts_at_its_unit():
    network = {"switches": ["A12", "A23"], "grid_forming": [{"name": "DG", "bus": "a3", "kw": 250}], "leave_out": "Tie"}
    run = restorsim.run(study(LENGTHS, network=network, steps=2), strategy="two-stage")
    assert sorted(by_km(lines_of(restorsim.plot(run, "profile"))["Phase C, in an island"])) == [0, 4]


def test_several_runs_are_laid_over_each_other():
    scenario = study(LENGTHS, network=SWITCHES | {"limits": [{"element": "B", "kw": 400}]}, steps=2)
    idle, rolling = (restorsim.run(scenario, strategy=name, out=name) for name in ("none", "rolling"))
    served = {
        label: list(line.get_ydata()) for label, line in lines_of(restorsim.plot([idle, "rolling"], "load")).items()
    }
    assert served == {"none": [200, 200, 200], "rolling": [200, 400, 400], "Whole nominal load": [400, 400]}
    runs = {"feeder": idle, 2: rolling}
    for figure, column in (
        ("voltage", "min_voltage_pu"),
        ("highest", "max_loading_pct"),
        ("feeders", "max_loading_pct"),
    ):
        lines = lines_of(restorsim.plot(runs, figure))
        assert lines["2"].get_ydata() == pytest.approx(rolling.steps[column].tolist(), rel=1e-5)
    assert [line.get_ydata()[-1] for line in lines_of(restorsim.plot(runs, "recovery")).values()] == [2, 0]
    assert [max(by_km(line)) for line in lines_of(restorsim.plot(runs, "profile", step=1)).values()] == [16, 28]
    assert list(lines_of(restorsim.plot((idle, idle), "load"))) == ["1. none", "2. none", "Whole nominal load"]
    first_release = Path(__file__).parent / "formats" / "1" / "run"
    assert len(lines_of(restorsim.plot([first_release, idle], "voltage"))) == 2
    with pytest.raises(InputError, match=r"shows one run at a time.*choose from profile, load, "):
        restorsim.plot(runs, "diagram")


def test_the_charge_of_several_runs_is_that_of_all_their_stores():
    stores = [
        {"name": "small", "bus": "a1", "kw": 10, "capacity_kwh": 100, "initial_kwh": 100},
        {"name": "large", "bus": "b1", "kw": 10, "capacity_kwh": 300, "initial_kwh": 60},
    ]
    run = restorsim.run(study(network={"storage": stores}, steps=1), strategy="none")
    assert set(lines_of(restorsim.plot([run], "charge"))["none"].get_ydata()) == {40}


@pytest.mark.parametrize(
    ("subject", "options", "told"),
    [
        ("ieee132", {}, "is no folder of results, file or bundled name. Did you mean ieee123"),
        ("multi-tier-500", {}, "is a campaign that has not been run"),
        (".", {}, "is not a whole run folder"),
        ([], {}, "An empty list has no run to draw"),
        ({"a": 3}, {}, "Only runs and their folders are drawn together"),
        ("baran-wu-33", {"figure": "load"}, "Choose from diagram, profile"),
        ("baran-wu-33", {"step": 1}, "needs a run"),
        ("baran-wu-33", {"names": "poles"}, "is not a kind of name. Use switches, buses"),
        ("baran-wu-33", {"figure": "profile", "names": "buses"}, "is only for a feeder's diagram"),
    ],
)
def test_mistakes_are_named(subject, options, told):
    with pytest.raises(InputError, match=told):
        restorsim.plot(subject, **options)


def saved_figures():
    return {path.name: path.read_bytes() for path in Path("out/figures").iterdir()}


def test_figures_as_pdf_embed_truetype_fonts_and_have_no_date():
    restorsim.run(study(steps=1), strategy="none", out="out")
    restorsim.report("out", figures="pdf")
    figures = saved_figures()
    assert {"diagram.pdf", "profile.pdf", "load.pdf"} <= set(figures)
    for content in figures.values():
        assert content.startswith(b"%PDF") and b"/FontFile2" in content
        assert b"/Type3" not in content and b"CreationDate" not in content


@pytest.mark.slow
def test_saved_figures_repeat_from_process_to_process(cli):
    restorsim.run(study(steps=1), strategy="none", out="out")
    # Not in this process, where pandapower's import has changed how matplotlib ends its lines.
    assert cli("report", "out", "--figures", "pdf,svg", env=os.environ | {"PYTHONHASHSEED": "1"}).returncode == 0
    first = saved_figures()
    assert cli("report", "out", "--figures", "pdf,svg", env=os.environ | {"PYTHONHASHSEED": "7"}).returncode == 0
    assert saved_figures() == first
