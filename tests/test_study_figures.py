"""A study's costs, calibration, verdicts, feeders and named points, against plain counts and arithmetic."""

import itertools
import json
import math
import shlex
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import restorsim
from feeders import STIFF, SWITCH, study
from restorsim.cli.reliability_account import describe_study
from restorsim.network.topology.feeder_heads import FeederHeads
from restorsim.plant.model import Model
from restorsim.reliability.interruption_costs import InterruptionCosts
from restorsim.reliability.study_file import load_study
from restorsim.scenario.feeder_spec import load_feeder
from restorsim.scenario.keys.cost_keys import COST_TABLES, Costs

ICE_MINUTES = [0, 30, 60, 240, 480, 960]
ICE = {"Load.a3": [412, 520, 647, 1880, 4690, 9055], "other": [3.9, 4.5, 5.1, 9.5, 17.2, 32.4]}
SPURS = "\n".join(
    f"New Line.{name} bus1={bus} bus2={name}x length=2 units=km"
    for name, bus in (("s1", "a1"), ("t1", "a1"), ("s2", "a2"))
)


def scenario(per_year=(0.2, 0.1, 0.4), repair_minutes=120, **keys):
    """B carries only one more load. So a fault at a1 leaves a2 waiting, and one at a2 moves a3 to B."""
    rates = [{"elements": "Line.*", "failures_per_year": 0}]
    for name, rate in zip(("s1", "t1", "s2"), per_year, strict=True):
        rates.append({"elements": name, "failures_per_year": rate, "repair_minutes": repair_minutes})
    network = {"reliability": rates, "limits": [{"element": "Line.B", "kw": 250}]} | keys.pop("network", {})
    loads = {"customers": {"a1": 10, "a2": 20, "a3": 3, "b1": 7}, "sectors": {"a3": "Small commercial"}}
    return study(SPURS, network=network, controller={"strategy": "farsighted"}, loads=loads) | keys


def run(subject, **options):
    """The study, and how many runs it had to make."""
    told = []
    found = restorsim.contingencies(subject, workers=1, progress=lambda *counts: told.append(counts), **options)
    return found, sum(later[0] == earlier[0] + 1 for earlier, later in itertools.pairwise(told))


def test_a_cost_follows_the_table_between_and_beyond_its_points():
    ice = InterruptionCosts(COST_TABLES["ice-2015"], ["", "small-commercial"], np.array([10.0, 1]), np.ones(2))
    assert ice.of([[0, 45], [1440, 960]]) == pytest.approx(np.array([[39, 583.5], [476, 9055]]))
    rbts = InterruptionCosts(COST_TABLES["rbts"], ["industrial"], np.array([7.0]), np.array([100.0]))
    assert rbts.of([0, 150], [0, 0]) == pytest.approx([162.5, 50 * (9.085 + 25.163)])
    assert Costs().yearly_fraction == pytest.approx(0.1628, abs=5e-5)
    assert Costs(discount_pct=0, years=10, upkeep_pct=0).yearly_fraction == 0.1


OWN = {"per": "kw", "minutes": [0, 60], "sectors": {"farm": [1, 2]}}


@pytest.mark.parametrize(
    ("keys", "options", "message"),
    [
        ({"loads": {"sectors": {"a*": "residental"}}}, {}, "Did you mean residential"),
        ({"costs": {"interruptions": "ice2015"}}, {}, "Did you mean ice-2015"),
        ({"costs": {"interruptions": OWN | {"minutes": [60, 0]}}}, {}, "each above the one before"),
        ({"costs": {"interruptions": OWN | {"minutes": [0, 1, 2]}}}, {}, "2 costs for farm, but 3 minutes"),
        ({"costs": {"interruptions": OWN}, "loads": {}}, {}, "has no residential sector for 4 loads"),
        ({"calibrate": {"saifi": 1.3, "saidi_minutes": 2.3}}, {}, "no repair time reaches"),
        ({}, {"only": "Line.s11"}, "Did you mean Line.s1"),
        ({}, {"only": "substation"}, "names no failure"),
        ({}, {"only": "heads", "automate": 1}, "needs the whole year"),
        ({"sweep": {"case": [{"name": "A"}, {"name": "A"}]}}, {}, "repeats a name"),
        ({"sweep": {"case": [{"name": "A", "seed": 2}]}}, {}, "its keys under set"),
        ({"sweep": {"case": [{"name": "A", "set": {"seed": 2}}], "seed": [3]}}, {}, "is also swept"),
    ],
)
def test_bad_input_is_named(keys, options, message):
    with pytest.raises(restorsim.InputError, match=message):
        restorsim.contingencies(scenario() | keys, **options)


def test_the_cost_is_a_plain_count_and_rates_and_costs_are_weights():
    found, runs = run(scenario(), out="out")
    assert runs == 2
    cost = 0
    lengths = set()
    for row in found.contingencies.itertuples():
        restorsim.run("out", failure=row.element, out=f"replay-{row.Index}", report=False)
        for outage in pd.read_csv(f"replay-{row.Index}/outages.csv").itertuples():
            lengths.add(minutes := outage.to_minutes - outage.from_minutes)
            each = np.interp(minutes, ICE_MINUTES, ICE.get(outage.load, ICE["other"]))
            cost += row.failures_per_year * outage.customers * each
    assert min(lengths) <= 5 < max(lengths)
    assert found.summary["annual"]["interruption_cost"] == pytest.approx(cost)
    assert found.contingencies.interruption_cost_per_year.sum() == pytest.approx(cost)
    assert any("3 loads have no sector" in note for note in found.summary["warnings"])
    assert list(found.contingencies.passes) == [False, True]
    assert list(found.contingencies.not_picked_up_kw) == [100, 0]

    feeders = restorsim.ContingencyStudy.load("out").feeders.set_index("feeder_head")
    assert list(found.load_points.feeder_head) == ["Line.A"] * 3 + ["Line.B"]
    assert list(found.load_points.bus) == ["a1", "a2", "a3", "b1"]
    assert feeders.interruption_cost.sum() == pytest.approx(cost)
    for index in ("saifi", "saidi_minutes", "maifi"):
        assert feeders[index] @ feeders.customers / 40 == pytest.approx(found.summary["annual"][index])
    on_a = found.load_points.head(3)
    twice = [1 - math.exp(-rate) * (1 + rate) for rate in on_a.failures_per_year]
    assert feeders.cemi_2["Line.A"] == pytest.approx(on_a.customers @ twice / 33)

    # The likeliest element of a row is now another, and the one that was run no longer fails.
    table = {"per": "customer", "minutes": [0, 60], "sectors": {"residential": [1, 1], "small-commercial": [1, 1]}}
    again, runs = run(scenario((0, 0.6, 0.8), costs={"interruptions": table}), out="out")
    before = found.summary["annual"]
    assert (runs, again.contingencies.element[0]) == (0, "Line.t1")
    assert again.summary["annual"]["saidi_minutes"] == pytest.approx(2 * before["saidi_minutes"])
    assert again.summary["annual"]["interruption_cost"] == pytest.approx(2 * 40 * (before["saifi"] + before["maifi"]))

    part, runs = run(scenario(), out="out", only="s2")
    assert (runs, list(part.contingencies.element), part.summary["only"]) == (0, ["Line.s2"], ["s2"])
    assert part.summary["annual"]["failures_per_year_left_out"] == pytest.approx(0.3)
    assert "A year" not in describe_study(part, Path("out"))
    assert "<h1>Only some failures" in Path("out/report.html").read_text(encoding="utf-8")

    # As an earlier release left it: no list of failures, and only each load's totals.
    with closing(sqlite3.connect("out/store.sqlite")) as store, store:
        store.execute("DELETE FROM about WHERE name = 'failures'")
        store.execute("UPDATE results SET figures = json_remove(figures, '$.interruptions')")
    old, runs = run(scenario(), out="out")
    assert (runs, old.summary["annual"]["interruption_cost"]) == (0, None)
    assert old.summary["annual"]["saidi_minutes"] == before["saidi_minutes"]
    assert any("no interruption cost" in note for note in old.summary["caveats"])


@pytest.mark.slow
def test_a_calibrated_study_meets_its_indices_and_its_factors_hold_at_every_point(cli):
    cases = [{"name": "Today"}, {"name": "Stronger B", "set": {"network": {"limits": []}}}]
    keys = {"network": {"manual": ["A12", "A23", "Tie"]}, "sweep": {"case": cases}}
    found, _ = run(scenario(calibrate={"saifi": 1.3, "saidi_minutes": 300}, **keys), out="out")
    year, factors = found.summary["annual"], found.summary["calibration"]
    assert year["saifi"] == pytest.approx(1.3, rel=0.005)
    assert year["saidi_minutes"] == pytest.approx(300, rel=0.03)
    rates = [factors["rate_factor"] * rate for rate in (0.2, 0.1, 0.4)]
    by_hand, _ = run(scenario(rates, 120 * factors["repair_factor"], **keys))
    for ours, plain in zip(found.summary["points"], by_hand.summary["points"], strict=True):
        assert ours["annual"]["saidi_minutes"] == pytest.approx(plain["annual"]["saidi_minutes"])
    row = found.contingencies.iloc[0]
    replayed = json.loads(cli(*shlex.split(row.replay)[1:], "--json", "--out", "replayed").stdout)
    assert replayed["customer_minutes_lost"] == row.customer_minutes_lost
    saved = found.summary["points"][1]["annual"]["saidi_minutes"] - year["saidi_minutes"]
    for shown in (describe_study(found, Path("out")), Path("out/report.html").read_text(encoding="utf-8")):
        assert saved < 0 and "Against Today" in shown and f"{saved:+,.2f}" in shown and "Calibrated" in shown


@pytest.mark.slow
def test_a_saidi_that_no_repair_time_reaches_is_refused():
    # A sustained interruption lasts over five minutes, and the average customer has about half of one a year.
    with pytest.raises(restorsim.InputError, match="is reached by no repair time"):
        run(scenario(calibrate={"saidi_minutes": 0.5}))


@pytest.mark.slow
def test_load_that_waits_because_the_repair_beats_the_manual_switches_does_not_pass():
    found, _ = run(scenario(repair_minutes=30, network={"manual": ["A12", "A23", "Tie"]}), only="s2")
    assert (found.contingencies.passes[0], found.contingencies.not_picked_up_kw[0]) == (False, 200)


def station(load_kw):
    """Two transformers of 10 MVA in parallel, and two feeders, one of which forks at its breaker."""
    text = ["Clear", f"New Circuit.station bus1=grid {STIFF.replace('12.47', '69')}"]
    for at in "12":
        text += [
            f"New Line.{side}{at} bus1={one} bus2={side}{at} {SWITCH}" for side, one in (("h", "grid"), ("l", "bar"))
        ]
        text.append(f"New Transformer.T{at} buses=[h{at} l{at}] kVs=[69 12.47] kVAs=[10000 10000] XHL=1")
        text.append(f"New Line.brk{at} bus1=bar bus2=f{at} {SWITCH}")
    for name, start in (("a", "f1"), ("b", "f1"), ("c", "f2")):
        text.append(f"New Line.{name} bus1={start} bus2={name} length=0.1 units=km normamps=2000")
        text.append(f"New Load.{name} bus1={name} kV=12.47 kW={load_kw} pf=1")
    Path("station.dss").write_text("\n".join([*text, "Set VoltageBases=[69 12.47]", "CalcVoltageBases", ""]))
    network = {"protection": ["h1", "h2", "l1", "l2", "brk1", "brk2"]}
    return {"feeder": "station.dss", "clpu": {"peak": 1}, "network": network}


def test_a_feeder_starts_at_its_own_breaker():
    station(100)
    heads = FeederHeads(Model(load_feeder("station.dss")).network)
    assert heads.of_load == ["Line.brk1", "Line.brk1", "Line.brk2"]
    assert heads.first_line == {"Line.brk1": "Line.a", "Line.brk2": "Line.c"}
    Path("station.dss").write_text(Path("station.dss").read_text().replace("length=0.1", "length=0.0001"))
    without_lengths = FeederHeads(Model(load_feeder("station.dss")).network)
    assert (without_lengths.of_load, without_lengths.first_line) == (heads.of_load, heads.first_line)


@pytest.mark.slow
@pytest.mark.parametrize(("load_kw", "is_firm"), [(3000, True), (4500, False)])
def test_a_transformer_passes_only_if_the_other_carries_the_load(load_kw, is_firm):
    found, _ = run(station(load_kw), only=["substation,heads"])
    heads = {head["element"]: head for head in found.summary["heads"]}
    assert list(heads) == ["Transformer.T1", "Transformer.T2", "Line.brk1", "Line.brk2"]
    lost = heads["Transformer.T1"]
    assert (lost["passes"], lost["worst_element"]) == (is_firm, "Transformer.T2")
    # No load waits either way. Against a rating of 11 MVA, 13.5 MW is a standing overload.
    assert lost["not_picked_up_kw"] == 0
    assert lost["worst_loading_pct"] == pytest.approx(100 * 3 * load_kw / 11000, rel=0.01)
    assert (heads["Line.brk1"]["passes"], heads["Line.brk1"]["in_section_kw"]) == (True, 2 * load_kw)


def test_a_named_point_sets_its_keys_beside_the_scenarios_own():
    cases = [
        {"name": "Today"},
        {"name": 2030, "set": {"loads": {"priorities": {"Load.a1": 2}}, "isolation_minutes": 5}},
    ]
    subject = scenario(sweep={"case": cases, "step_minutes": [1, 2]})
    variants = load_study(subject, {}).variants
    assert [one.point["case"] for one in variants] == ["Today", "Today", "2030", "2030"]
    last = variants[-1].file.scenario
    assert (last.isolation_minutes, last.loads.priorities, last.loads.customers["a2"]) == (5, {"Load.a1": 2}, 20)
    assert [
        one.file.scenario.isolation_minutes
        for one in load_study(subject, {"case": "2030", "isolation_minutes": 9}).variants
    ] == [9, 9]
