"""Energy not served by priority, and at the true demand."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import restorsim
from feeders import Script, account_of, study
from restorsim.cli.comparison import describe_campaign

WEIGHTED = "weighted_energy_not_served_kwh"
TRUE = "true_energy_not_served_kwh"
SHEDDERS = """
from restorsim import Command

class Small:
    shed = "Load.a3"
    def decide(self, seen):
        return [Command("shed", self.shed), Command("close", "Line.Tie")] if seen.step == 1 else []

class Large(Small):
    shed = "Load.a2"
"""


def outage(**keys):
    """The fault cuts off 200 kW at a2 and 100 kW at a3, for an hour."""
    loads = {"sheddable": "all", "priorities": {"a3": 10}} | keys.pop("loads", {})
    return study(kw=(100, 200, 100, 100), steps=4, step_minutes=15, loads=loads, **keys)


def test_each_load_counts_by_its_priority_its_profile_and_its_own_time_off():
    scenario = outage(loads={"profile": [1, 0.5]}, field={"demand_factor": 1.2})
    run = restorsim.run(scenario, strategy=Script(step2=["shed Load.a2", "close Line.Tie"]), out="run")
    a2_kwh = 200 * (0.25 + 0.5 * 0.75)
    a3_kwh = 100 * (0.25 + 0.5 * 0.25)
    assert run.summary[WEIGHTED] == pytest.approx(a2_kwh + 10 * a3_kwh)
    assert run.summary[TRUE] == pytest.approx(1.2 * (a2_kwh + a3_kwh))
    words = "162.5 kWh, or 500.0 kWh weighted by priority, or 195.0 kWh at the true demand."
    assert words in account_of(run)
    assert "weighted by priority" in Path("run/report.html").read_text(encoding="utf-8")


def test_true_energy_is_what_the_dark_loads_draw_in_ac_once_they_are_picked_up():
    scenario = outage(field={"demand_factor": {"uniform": [0.5, 1.5]}})
    dark = restorsim.run(scenario, strategy="none")
    restored = restorsim.run(scenario, strategy=Script(step1=["close Line.Tie"]))
    drawn_kw = restored.steps.demand_kw.iloc[-1] - dark.steps.demand_kw.iloc[-1]
    assert abs(drawn_kw - 300) > 5 and dark.summary[TRUE] == pytest.approx(drawn_kw, abs=0.01)


@pytest.mark.slow
def test_priorities_rank_a_campaign_unless_a_stored_run_lacks_the_figure():
    Path("shed.py").write_text(SHEDDERS)
    strategies = [{"small": "shed.py:Small"}, {"large": "shed.py:Large"}]
    file = {"scenario": outage(), "trials": 2, "strategies": strategies, "sweep": {"loads.priorities.a3": [10, 1]}}
    result = restorsim.campaign(file, out="c", workers=1)
    weighted, plain = result.summary["ranking"]
    # Both lose all load for a quarter of an hour, and the one that they shed for the other three quarters.
    assert [(one["strategy"], one["mean"]) for one in weighted["order"]] == [("large", 450), ("small", 1050)]
    assert (plain["figure"], plain["leaders"]) == ("energy_not_served_kwh", ["small"])
    assert result.differences.query("figure == @WEIGHTED")["mean"].tolist() == [-600, 75]
    page = Path("c/report.html").read_text(encoding="utf-8")
    for text in (describe_campaign(result, Path("c")), page, result._repr_html_()):
        assert "large had the lowest mean priority-weighted energy" in text and "1050.0" in text

    with closing(sqlite3.connect("c/store.sqlite")) as store, store:
        where = "WHERE trial = 0 AND variant = 0"
        figures = json.loads(store.execute(f"SELECT figures FROM results {where}").fetchone()[0])
        del figures[WEIGHTED], figures[TRUE]
        store.execute(f"UPDATE results SET figures = ? {where}", (json.dumps(figures),))
    older = restorsim.campaign(file, out="c", workers=1)
    ranking = older.summary["ranking"][0]
    assert ranking["leaders"] == ["small"] and "Priorities are not counted" in ranking["verdict"]
    assert WEIGHTED not in older.summary["strategies"][0]
    assert older.differences.query("figure == @WEIGHTED")["mean"].tolist() == [75]
