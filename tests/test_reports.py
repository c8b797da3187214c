"""Reports and figures, without a browser."""

import html
import json
import re
import shlex
from html.parser import HTMLParser
from pathlib import Path

import matplotlib.figure
import numpy as np
import pytest

import restorsim
from feeders import SWITCH, Script, account_of, random_system, study
from restorsim import InputError

NASTY = "</script><img/src=x/onerror=alert(1)>$&"


def data_of(folder):
    text = (Path(folder) / "report.html").read_text(encoding="utf-8")
    return json.loads(re.search(r'<script id="data" type="application/json">(.*?)</script>', text, re.S)[1])


def test_the_report_is_rebuilt_from_the_folder_alone(cli):
    restorsim.run(study(btm_der={"block_fraction": 1}), out="out")
    written = Path("out/report.html").read_text(encoding="utf-8")
    Path("model.dss").unlink()
    Path("out").rename("moved")
    Path("moved/report.html").unlink()
    assert cli("report", "moved").returncode == 0
    rebuilt = data_of("moved")
    assert rebuilt["diagram"] == json.loads(re.search(r'json">(.*?)</script>', written, re.S)[1])["diagram"]
    assert sum(block["kw"] for block in rebuilt["diagram"]["blocks"]) == 400
    assert not re.search(r"(src|href)=.https?:", written)


@pytest.mark.slow
def test_it_can_be_turned_off_and_no_stale_one_is_left(cli):
    restorsim.run(study(), out="out")
    assert cli("run", "out/scenario.yaml", "--out", "second", "--no-report").returncode == 0
    restorsim.run(study(), out="out", overwrite=True, report=False)
    assert not list(Path().glob("*/report.html"))


def test_a_users_own_report_is_not_written_over():
    Path("out").mkdir()
    Path("out/report.html").write_text("mine")
    with pytest.raises(InputError, match=r"report\.html"):
        restorsim.run(study(), out="out")


def test_a_folder_that_is_no_result_is_refused(cli):
    done = cli("report", ".")
    assert done.returncode == 2 and "is not a whole run folder" in done.stderr


def test_the_switching_order_gives_each_operation_its_purpose():
    restorsim.run("multi-tier-single-fault", out="out")
    rows = re.findall(
        r'controller</td><th class="operation">(.*?)</th><td>(.*?)</td>',
        Path("out/report.html").read_text(encoding="utf-8"),
    )
    room = "This makes room for the load of instruction 4"
    assert rows == [
        ("Close Line.Sw4", "Restore 390 kW from Transformer.T4"),
        ("Open Line.L13", f"Move load (blinks 80 kW). {room}"),
        ("Close Line.L19", f"Complete the move of 80 kW to Transformer.T2. {room}"),
        ("Close Line.Sw2", "Restore 80 kW from Transformer.T1"),
    ]


@pytest.mark.parametrize("seed", range(4))
def test_each_frame_serves_what_its_step_does_and_the_linear_band_follows_ac(seed):
    run = restorsim.run(random_system(seed).scenario(loads={"sheddable": "all"}, steps=5), out="out")
    data, served = data_of("out"), []
    for frame in data["diagram"]["frames"]:
        served.append(sum(frame["kw"]) if frame else served[-1])
    assert served == pytest.approx(run.steps.served_kw.tolist(), abs=0.5)
    corrected = next(one for chart in data["charts"] for one in chart["series"] if one["label"] == "Corrected linear")
    assert corrected["y"] == pytest.approx(run.steps.min_voltage_pu.tolist(), abs=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_the_tidy_layout_gives_each_bus_a_place_of_its_own(seed):
    restorsim.run(random_system(seed, buses=12).scenario(steps=1), strategy="none", out="out")
    places = [tuple(block["at"]) for block in data_of("out")["diagram"]["blocks"]]
    assert len(set(places)) == len(places) == 39


def nasty_study():
    extra = f'New "Line.{NASTY}" bus1=a3 bus2="<b>bus" {SWITCH}\n'
    extra += f'New "Load.=cmd|{NASTY}" bus1="<b>bus" kV=12.47 kW=50 kvar=0'
    return study(extra, faults=[f"Line.{NASTY}"], steps=2)


def test_names_stay_text_in_html_svg_and_notebooks():
    class Tags(HTMLParser):
        def handle_starttag(self, tag, attributes):
            assert tag != "img" and not any(name.startswith("on") for name, _ in attributes)

    run = restorsim.run(nasty_study(), out="out")
    restorsim.report("out", figures="svg,png")
    for text in (
        Path("out/report.html").read_text(encoding="utf-8"),
        Path("out/figures/diagram.svg").read_text(encoding="utf-8"),
        run._repr_html_(),
    ):
        Tags().feed(text)
    assert f"Line.{NASTY}" in [switch["name"] for switch in data_of("out")["diagram"]["switches"]]
    assert Path("out/figures/load.png").read_bytes().startswith(b"\x89PNG")


def test_a_figure_is_drawn_on_a_given_axis():
    run, axis = restorsim.run(study()), matplotlib.figure.Figure().subplots()
    assert restorsim.plot(run, "load", ax=axis) is axis
    assert list(axis.lines[0].get_ydata()) == run.steps.served_kw.tolist() and axis.get_ylabel() == "Power (kW)"
    assert "200 kW served" in restorsim.plot(run, "diagram", step=0).get_title()
    with pytest.raises(InputError, match="Did you mean voltage"):
        restorsim.plot(run, "voltages")


@pytest.fixture
def swept():
    keys = {"faults": None, "random_faults": {"count": 1, "among": ["A12", "A23"], "isolate": "element"}, "steps": 3}
    campaign = {
        "scenario": study(limit_kw=350) | keys,
        "trials": 6,
        "strategies": ["none", "greedy"],
        "sweep": {"clpu.peak": [2, 1], "clpu.hold_minutes": [5, ".inf"]},
    }
    Path("my study.yaml").write_text(json.dumps(campaign))
    return restorsim.campaign("my study.yaml", out="out", workers=1, overrides={"step_minutes": 10})


@pytest.mark.slow
def test_a_campaigns_report_is_rebuilt_and_its_figures_are_those_of_its_trials(swept):
    written = data_of("out")
    restorsim.report("out", figures="svg")
    assert data_of("out") == written and "<table" in swept._repr_html_()
    charts, trials = {chart["name"]: chart for chart in written["charts"]}, swept.trials.query("strategy == 'greedy'")
    by_peak = trials[trials["clpu.hold_minutes"] == 5].groupby("clpu.peak").restored_kw.mean()
    assert charts["restored-by-clpu.peak"]["series"][1]["y"] == pytest.approx(by_peak.tolist())
    first = trials.iloc[::4]
    assert charts["curves"]["series"][1]["y"][-1] == pytest.approx(first.unserved_kw.mean(), abs=1e-3)
    assert charts["curves"]["series"][1]["x"] == [0, 10, 20, 30]
    assert charts["energy-distribution"]["series"][1]["x"][1:] == pytest.approx(
        np.sort(first.energy_not_served_kwh), abs=1e-3
    )
    assert {path.stem for path in Path("out/figures").iterdir()} == set(charts)


@pytest.mark.slow
def test_the_command_beside_the_worst_trial_replays_it(swept, cli):
    command = html.unescape(
        re.search(r"<code>(restorsim run .*?)</code>", Path("out/report.html").read_text(encoding="utf-8"))[1]
    )
    replayed = json.loads(cli(*shlex.split(command)[1:], "--json", "--out", "again").stdout)
    assert replayed["energy_not_served_kwh"] == swept.trials.energy_not_served_kwh.max()


def test_the_limit_is_drawn_where_the_scenario_puts_it():
    extra = "Edit Line.B normamps=20"
    restorsim.run(study(extra, limits={"max_loading_pct": 80}), out="out")
    (chart,) = (chart for chart in data_of("out")["charts"] if chart["name"] == "highest")
    assert chart["marks"] == [80] and chart["series"][0]["y"][-1] == pytest.approx(
        100 * 300 / 12.47 / 3**0.5 / 20, abs=0.01
    )


def test_the_headline_owns_up_to_load_that_the_controller_cut_off():
    restorsim.run(study(), strategy=Script(step1=["open B"]), out="out")
    assert "left 300 kW off in the end" in Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_tie_is_called_a_tie_and_a_swept_null_is_not_infinity():
    sweep = {"controller.max_tier": [None, 1], "clpu.hold_minutes": [float("inf")]}
    restorsim.campaign(
        {"scenario": study(steps=2), "trials": 2, "strategies": ["greedy", "rolling"], "sweep": sweep},
        out="out",
        workers=1,
    )
    text = Path("out/report.html").read_text(encoding="utf-8")
    assert "greedy and rolling tied for" in text
    assert (
        "controller.max_tier = null, clpu.hold_minutes = .inf"
        in text.partition('id="worst"')[2].partition("</table>")[0]
    )
    replayed = restorsim.run("out", trial=0, strategy="greedy", point=1).scenario
    assert (replayed["controller"]["max_tier"], replayed["clpu"]["hold_minutes"]) == (None, float("inf"))


def test_the_order_names_faults_and_repairs_and_a_rejection_is_told_once():
    faults = [
        {"element": "Line.A12", "repair_minutes": 50},
        {"element": "Line.B", "repair_minutes": 50, "at_minutes": 40},
    ]
    script = Script(**{f"step{step}": ["close Tie"] for step in range(1, 6)})
    run = restorsim.run(study(limit_kw=150, faults=faults, controller={"verify_ac": True}), strategy=script, out="out")
    page, told = Path("out/report.html").read_text(encoding="utf-8"), account_of(run)
    assert all(
        text in page for text in ("Clears the fault on Line.B<", "Isolates the fault on Line.A12<", "Repair of Line.B")
    )
    assert told.count("rejected:") == 1 and "4 more times" in told


def test_equal_curves_show_beside_each_other_and_any_label_is_in_the_legend():
    campaign = {"scenario": study(steps=2), "trials": 2, "strategies": [{"label": "_a", "strategy": "none"}, "none"]}
    axis = restorsim.plot(restorsim.campaign(campaign, workers=1), "curves")
    assert axis.lines[0].get_linewidth() > axis.lines[1].get_linewidth() and len(axis.get_legend().get_texts()) == 2


@pytest.mark.slow
def test_a_sweep_of_risk_plots_energy_against_violations(swept):
    scenario = study(limit_kw=520, steps=3, clpu={"peak": {"uniform": [1, 3]}})
    campaign = {"scenario": scenario, "trials": 8, "strategies": ["greedy", "farsighted"]}
    trials = restorsim.campaign(campaign | {"sweep": {"controller.risk": [0.5, 0.01]}}, out="risk", workers=1).trials
    chart = next(chart for chart in data_of("risk")["charts"] if chart["name"] == "risk-trade")
    assert [series["label"] for series in chart["series"]] == campaign["strategies"]
    for series in chart["series"]:
        own = trials[trials.strategy == series["label"]]
        violated = (own.controller_violations > 0).groupby(own["controller.risk"]).mean()
        assert series["x"] == pytest.approx((100 * violated).tolist()) and series["x"][0] < series["x"][1]
        assert series["y"] == pytest.approx(own.groupby("controller.risk").energy_not_served_kwh.mean(), rel=1e-5)
    assert "risk-trade" not in [chart["name"] for chart in data_of("out")["charts"]]
