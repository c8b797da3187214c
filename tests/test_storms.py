"""Storms and crews, against arithmetic and brute force."""

import itertools
import math
import random
from pathlib import Path

import networkx
import numpy as np
import pytest
from scipy import stats

import restorsim
from feeders import STIFF, SWITCH, Script, study
from seeds import exhaustive
from test_risk import drawn, prepared

INF = float("inf")
LINES = "\n".join(f"New Line.w{metres} bus1=a3 bus2=w{metres} length={metres} units=m" for metres in (91, 455))
POLE, CONDUCTOR = 0.0043, 0.0999
"""Quanta's at 40 m/s, as published."""


def stormy(extra=LINES, **storm):
    return study(extra, faults=[], storm={"wind_m_s": 40} | storm)


def broken(scenario, trials):
    setup = prepared(scenario)
    return [{fault.element[5:] for fault in drawn(setup, trial).faults} for trial in range(trials)]


@pytest.mark.parametrize(
    ("keys", "span_chance"),
    [
        ({}, 1 - (1 - POLE) * (1 - CONDUCTOR)),
        ({"fragility": {"lognormal": [50, 0.2]}}, stats.lognorm(0.2, scale=50).cdf(40)),
        ({"fragility": "poles-60-years", "wind_m_s": 50}, stats.lognorm(0.196, scale=57.2).cdf(50)),
        ({"fragility": {"table": [[30, 0.1], [50, 0.3]]}}, 0.2),
        ({"fragility": {80: 0.4}, "span_m": 182}, 1 - 0.8**0.5),
    ],
)
def test_the_share_of_lines_that_fail_is_the_curves(keys, span_chance):
    draws = broken(stormy(**keys), 1000)
    for line, spans in (("w91", 1), ("w455", 5)):
        assert (
            stats.binomtest(sum(line in one for one in draws), len(draws), 1 - (1 - span_chance) ** spans).pvalue
            > 0.005
        )


def test_cables_do_not_fail_and_a_stronger_wind_only_adds_faults():
    cables = "\nNew LineCode.buried linetype=ug\nNew Line.coded bus1=a1 bus2=c linecode=buried length=1 units=km"
    cables += "\nNew Line.typed bus1=a1 bus2=t length=1 units=km linetype=ug_cn"
    assert broken(stormy(LINES + cables, wind_m_s=90, underground=["w9*", "A*", "B", "Tie"]), 1) == [{"w455"}]
    weak, strong = (broken(stormy(wind_m_s=wind), 40) for wind in (35, 45))
    assert all(map(set.issubset, weak, strong)) and weak != strong


def test_a_wind_that_breaks_nothing_is_a_valid_run():
    run = restorsim.run(stormy(wind_m_s=0) | {"crews": {"count": 2}}, out="out")
    assert (len(run.steps), run.summary["energy_not_served_kwh"], run.summary["minutes_to_100_pct"]) == (2, 0, 0)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"crews": {"depot": "a33"}}, "crews.depot = a33 is not a bus of this feeder. Did you mean a3"),
        ({"crews": {"dispatch": "rhoo"}}, "Did you mean rho"),
        ({"crews": {"count": 0}}, "out of range"),
        ({"storm": {"wind_m_s": 9, "fragility": [[30, 0.2], [40, 0.1]]}}, "falls as the wind rises from 30 to 40"),
        ({"storm": {"wind_m_s": 9, "fragility": "quanta"}}, "Did you mean quanta-2009"),
        ({"storm": {"wind_m_s": 9, "fragility": {"table": [[30, 20]]}}}, "at most 1"),
        ({"storm": {"wind_m_s": 9, "underground": "ug*"}}, "is not a line"),
        ({"storm": {}}, "wind_m_s is missing"),
    ],
)
def test_bad_input(keys, message):
    with pytest.raises(restorsim.InputError, match=message):
        restorsim.run(stormy() | keys)


class Tree:
    """Ten buses on a map, each behind a switch and a line, with seven of those lines broken."""

    def __init__(self, seed, ties=0):
        chance, self.graph, self.kw, self.xy = random.Random(seed), networkx.Graph(), {}, {"s": (0, 0), "o": (9, 9)}
        text, self.middle = (
            ["Clear", f"New Circuit.tree bus1=s {STIFF}", f"New Vsource.o bus1=o {STIFF}"],
            {"s": (0, 0)},
        )
        for bus in (f"b{index}" for index in range(10)):
            above = chance.choice(["s", *self.kw][-4:])
            self.xy[bus] = tuple(one + chance.uniform(-6, 6) for one in self.xy[above])
            self.xy[f"t{bus}"], km = self.xy[above], math.dist(self.xy[bus], self.xy[above])
            self.middle[bus], self.kw[bus] = np.mean([self.xy[bus], self.xy[above]], axis=0), chance.randint(1, 40)
            text += [
                f"New Line.sw{bus} bus1={above} bus2=t{bus} {SWITCH}",
                f"New Line.{bus} bus1=t{bus} bus2={bus} length={km} units=km",
                f"New Load.{bus} bus1={bus} kV=12.47 kW={self.kw[bus]} numcust={self.kw[bus]}",
            ]
            self.graph.add_edge(above, bus)
        self.work = {bus: 5 * chance.randint(6, 60) for bus in chance.sample(sorted(self.kw), 7)}
        for index, (one, other) in enumerate(chance.sample(sorted(self.kw), 2) for _ in range(ties)):
            text += [
                f"New Line.tie{index} bus1={one} bus2={other if index else 'o'} {SWITCH}",
                f"Open Line.tie{index} 1",
            ]
            self.graph.add_edge(one, other if index else "s")
        Path("xy.csv").write_text("".join(f"{bus},{1000 * x},{1000 * y}\n" for bus, (x, y) in self.xy.items()))
        Path("tree.dss").write_text(
            "\n".join([*text, "Set VoltageBases=[12.47]", "CalcVoltageBases", "BusCoords xy.csv"])
        )
        self.routes = {
            bus: [[one for one in path if one in self.work] for path in networkx.all_simple_paths(self.graph, "s", bus)]
            for bus in self.kw
        }

    def kwh(self, done):
        back = (min(max(map(done.get, route), default=0) for route in routes) for routes in self.routes.values())
        return np.dot(list(self.kw.values()), list(back)) / 60

    def least_kwh(self, crews, speed_km_h):
        minutes = {
            (a, b): 60 * math.dist(self.middle[a], self.middle[b]) / speed_km_h + self.work[b]
            for a in self.middle
            for b in self.work
        }
        found = INF
        for order in itertools.permutations(self.work):
            free, done = [(5, crew, "s") for crew in range(crews)], {}
            for job in order:
                at, crew, place = min(free)
                done[job] = at + minutes[place, job]
                free[crew] = done[job], crew, job
            found = min(found, self.kwh(done))
        return found

    def scenario(self, **crews):
        faults = [{"element": f"Line.{bus}", "repair_minutes": minutes} for bus, minutes in self.work.items()]
        return {
            "feeder": "tree.dss",
            "faults": faults,
            "crews": crews,
            "clpu": {"peak": 1},
            "limits": {"operations_per_step": INF},
        }

    def run_kwh(self, dispatch, crews, speed_km_h):
        """From the times at which the crews were done, so the wait for the controller's next step does not count."""
        run = restorsim.run(self.scenario(count=crews, speed_km_h=speed_km_h, dispatch=dispatch))
        kwh = self.kwh(dict(zip(run.crews.element.str[5:], run.crews.done_minutes, strict=True)))
        assert -1e-6 < run.summary["energy_not_served_kwh"] - kwh <= sum(self.kw.values()) * 5 / 60
        return kwh


@pytest.mark.parametrize("seed", [*range(3), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 15))])
def test_one_crew_with_no_travel_equals_brute_force(seed):
    tree = Tree(seed)
    assert [tree.run_kwh(rule, 1, INF) for rule in ("rho", "least-energy")] == pytest.approx(
        [tree.least_kwh(1, INF)] * 2
    )


@pytest.mark.parametrize("seeds", [range(2), pytest.param(range(2, 14), marks=pytest.mark.slow)])
def test_two_crews_are_within_one_per_cent_of_brute_force(seeds):
    assert np.mean([tree.run_kwh("least-energy", 2, INF) / tree.least_kwh(2, INF) for tree in map(Tree, seeds)]) < 1.01


@pytest.mark.parametrize("seeds", [range(2), exhaustive(range(2, 12))])
@pytest.mark.slow
def test_with_travel_and_ties_it_is_near_brute_force_and_beats_the_rules(seeds):
    ratios = []
    for seed in seeds:
        tree, crews = Tree(seed, ties=2), 1 + seed % 2
        least = tree.least_kwh(crews, 10)
        ratios.append(
            [tree.run_kwh(rule, crews, 10) / least for rule in ("least-energy", "nearest", "most-load", "rho")]
        )
    ours, *rules = np.transpose(ratios)
    assert ours.min() > 1 - 1e-6 and ours.max() < 1.02 and all(ours.mean() < rule.mean() for rule in rules)


@pytest.mark.parametrize("seed", range(8))
def test_no_crew_is_in_two_places_no_repair_is_short_and_everyone_is_back(seed):
    chance, tree = random.Random(seed), Tree(seed, ties=2)
    rule, wait = ("least-energy", "nearest", "most-load", "rho")[seed % 4], seed % 3 == 0
    scenario = tree.scenario(count=chance.randint(1, 4), speed_km_h=30, dispatch=rule, wait_for_storm=wait) | {
        "faults": [],
        "storm": {
            "wind_m_s": 27,
            "duration_minutes": 200,
            "repair_minutes": {"lognormal": [90, 0.6]},
            "isolate": chance.choice(["block", "element"]),
        },
        "network": {"manual": chance.choice(["all", "none"])},
        "controller": {"strategy": chance.choice(["farsighted", "rolling"])},
        "clpu": {"peak": 2},
        "limits": {"operations_per_step": chance.choice([1, 2])},
    }
    run, faults = restorsim.run(scenario), {fault.element: fault for fault in drawn(prepared(scenario)).faults}
    assert sorted(run.crews.element) == sorted(faults) and len(faults) > 2
    for _, jobs in run.crews.groupby("crew"):
        place, free = "s", 200 if wait else 5
        for job in jobs.itertuples():
            assert job.left_minutes >= max(free, faults[job.element].at_minutes) - 1e-4
            km = math.dist(tree.middle[place], tree.middle[place := job.element[5:]])
            assert job.arrived_minutes - job.left_minutes == pytest.approx(2 * km, abs=1e-3)
            assert (free := job.done_minutes) - job.arrived_minutes == pytest.approx(
                faults[job.element].repair_minutes, abs=1e-3
            )
    assert sorted(run.events.query("event == 'repair'").minutes) == sorted(run.crews.done_minutes)
    assert run.summary["unserved_kw"] == 0 and not any("The run ended" in one for one in run.summary["warnings"])


def two_jobs(repair_minutes=60, **crews):
    faults = [{"element": line, "isolate": "element", "repair_minutes": repair_minutes} for line in ("w91", "w455")]
    loads = "\nNew Load.w91 bus1=w91 kV=12.47 kW=10 numcust=1\nNew Load.w455 bus1=w455 kV=12.47 kW=30 numcust=9"
    return study(LINES + loads, faults=faults, crews={"speed_km_h": INF} | crews)


def test_the_figures_of_recovery_and_of_each_crew():
    summary = restorsim.run(two_jobs(depot="w91", speed_km_h=1.911)).summary
    # Along the lines: 318.5 m to the middle of w455, and 273 m on to that of w91.
    travel = 60 * (318.5 + 273) / 1911
    assert summary["crews"] == [
        {"crew": 1, "repairs": 2, "travel_minutes": pytest.approx(travel, abs=1e-3), "work_minutes": 120}
    ]
    assert [summary[f"minutes_to_{pct}_pct"] for pct in (50, 90, 100)] == [75, 75, 145]
    assert (summary["peak_customers_off"], summary["peak_unserved_kw"]) == (10, 40)


def test_priorities_change_the_order():
    run = restorsim.run(two_jobs() | {"loads": {"priorities": {"w91": 4}}})
    assert list(run.crews.element) == ["Line.w91", "Line.w455"]


def test_controllers_get_expected_times_from_the_lists_and_never_the_drawn_work():
    script, scenario = Script(), two_jobs({"choice": [20, 100]})
    trial = next(at for at in range(20) if drawn(prepared(scenario), at).faults[1].repair_minutes == 100)
    restorsim.run(scenario, strategy=script, trial=trial)
    told = {seen.minutes: [fault.expected_repair_at_minutes for fault in seen.faults] for seen in script.seen}
    assert (told[5], told[60], told[65]) == ([125, 65], [125, 65], [165, 105])


LAST_FIRST = """
class ByName:
    def __init__(self, reverse=False):
        self.reverse = reverse

    def assign(self, board):
        return [sorted(board.jobs, reverse=self.reverse)]
"""


@pytest.mark.slow
def test_a_users_dispatcher_in_a_run_and_in_a_campaign_that_sweeps_the_crews():
    Path("own.py").write_text(LAST_FIRST)
    run = restorsim.run(two_jobs(dispatch="own.py:ByName", options={"reverse": True}), out="run")
    assert list(restorsim.Run.load("run").crews.element) == list(run.crews.element) == ["Line.w91", "Line.w455"]
    sweep = {"crews.count": [2, 1], "crews.dispatch": ["rho", "own.py:ByName"]}
    campaign = restorsim.campaign({"scenario": two_jobs(), "trials": 2, "sweep": sweep}, workers=1, out="out")
    assert list(campaign.trials.minutes_to_100_pct[:4]) == [65, 125, 125, 125]
    lines = restorsim.plot("out", "back-by-crews.count").lines
    assert list(lines[0].get_xdata()) == [1, 2] and list(lines[0].get_ydata()) == pytest.approx([65 / 60] * 2)


def test_a_dispatcher_that_sends_no_one_ends_and_one_that_names_no_job_is_told():
    class Lists:
        def __init__(self, lists):
            self.assign = lambda board: lists

    assert restorsim.run(two_jobs(dispatch=Lists([]))).summary["minutes_to_50_pct"] is None
    with pytest.raises(ValueError, match=r"names from board\.jobs"):
        restorsim.run(two_jobs(dispatch=Lists([["w9"]])))
