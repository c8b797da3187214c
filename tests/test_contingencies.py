"""The contingency study, against the RBTS tables, OpenDSS's RelCalc and a plain analytic count."""

import itertools
import json
import random
import shlex
from pathlib import Path

import networkx
import pandas as pd
import pytest

import restorsim
from feeders import STIFF, SWITCH, study
from plain_opendss import solved
from seeds import exhaustive

TEXTBOOK = {"clpu": {"peak": 1}, "limits": {"operations_per_step": float("inf")}}
RBTS = [
    ("bus2", "E"),
    *(pytest.param("bus2", case, marks=pytest.mark.slow) for case in "ABCDF"),
    pytest.param("bus4", "A", marks=pytest.mark.slow),
    *(exhaustive("bus4", case) for case in "BCDEF"),
]


@pytest.mark.parametrize(("system", "case"), RBTS)
def test_the_rbts_cases(data, system, case):
    found = restorsim.contingencies(f"rbts-{system}-{case.lower()}".removesuffix("-a"), workers=1)
    indices, points = (
        pd.read_csv(data / "rbts" / f"expected_{name}.csv").query(
            "system == @system and case == @case", local_dict={"system": system, "case": case}
        )
        for name in ("indices", "load_points")
    )
    whole, year = indices.query("scope == 'system'").iloc[0], found.summary["annual"]
    ours = [
        year["saifi"],
        year["saidi_minutes"],
        year["caidi_minutes"],
        1 - year["asai"],
        year["energy_not_served_kwh"],
    ]
    assert ours == pytest.approx(
        [whole.saifi, 60 * whole.saidi_h, 60 * whole.caidi_h, 1 - whole.asai, 1000 * whole.ens_mwh], rel=1e-3
    )
    loads = found.load_points.set_index("load").loc["Load." + points.load_point]
    assert list(loads.failures_per_year) == pytest.approx(list(points.lambda_per_year), rel=1e-4)
    assert list(loads.outage_minutes_per_year) == pytest.approx(list(60 * points.u_h_per_year), rel=1e-4)
    assert found.contingencies.violations.sum() == 0


class RandomFeeder:
    """A tree below a recloser. Each bus has a load, and each line may have a switch, fuse or recloser at its top."""

    def __init__(self, seed, kinds=("", "switch", "switch", "fuse", "recloser"), ties=2, size=9):
        chance, self.graph, self.lines, self.customers = random.Random(seed), networkx.Graph(), {}, {}
        text = ["Clear", f"New Circuit.random bus1=s {STIFF}", f"New Vsource.other bus1=o {STIFF}"][: 2 + bool(ties)]
        for index in range(size):
            above, kind = (
                (f"b{chance.randrange(max(index - 3, 0), index)}", chance.choice(kinds)) if index else ("s", "recloser")
            )
            if kind:
                text.append(f"New Line.d{index} bus1={above} bus2=t{index} {SWITCH} faultrate=0")
                text += [f"New {kind}.d{index} monitoredobj=Line.d{index} "] * (kind != "switch")
                self.graph.add_edge(above, above := f"t{index}", name=f"Line.d{index}", kind=kind)
            length, rate, permanent, hours = (
                chance.choice(one) for one in ((0.5, 2), (0.1, 0.3), (20, 100), (2, 3, 7))
            )
            keys = f"length={length} units=kft faultrate={rate} pctperm={permanent} repair={hours}"
            text.append(f"New Line.l{index} bus1={above} bus2=b{index} {keys}")
            self.graph.add_edge(above, f"b{index}", kind="")
            self.lines[f"b{index}"] = length * rate * permanent / 100, length * rate * (1 - permanent / 100), 60 * hours
            self.customers[f"b{index}"] = chance.randint(1, 99)
            text.append(f"New Load.b{index} bus1=b{index} kV=12.47 kW=2 numcust={self.customers[f'b{index}']}")
        ends = [chance.sample(sorted(self.lines), 2) for _ in range(ties)]
        self.ties = {f"Line.tie{at}": (one, other if at else "o") for at, (one, other) in enumerate(ends)}
        for name, (one, other) in self.ties.items():
            text += [f"New {name} bus1={one} bus2={other} {SWITCH}", f"Open {name} 1"]
        Path("model.dss").write_text("\n".join([*text, "Set VoltageBases=[12.47]", "CalcVoltageBases"]))
        self.switches = [
            data["name"] for *_, data in self.graph.edges(data=True) if data["kind"] in ("switch", "recloser")
        ]
        self.switches += self.ties

    def behind(self, bus, kinds):
        path = networkx.shortest_path(self.graph, bus, "s")
        edge = next(edge for edge in itertools.pairwise(path) if self.graph.edges[edge]["kind"] in kinds)
        return self.graph.edges[edge]["name"], networkx.node_connected_component(
            networkx.restricted_view(self.graph, [], [edge]), bus
        )

    def fed(self, bus, can_operate, tripped):
        """The buses that have supply once the switches that can be operated have isolated a fault at this bus."""
        fixed = [
            edge
            for *edge, data in self.graph.edges(data=True)
            if not (data["kind"] and (can_operate(data["name"]) or data["name"] == tripped))
        ]
        area = networkx.Graph(fixed)
        area.add_node(bus)
        usable = [
            edge for *edge, data in self.graph.edges(data=True) if data.get("name") != tripped or can_operate(tripped)
        ]
        rest = networkx.Graph([*usable, ("s", "o"), *(ends for name, ends in self.ties.items() if can_operate(name))])
        rest.remove_nodes_from(networkx.node_connected_component(area, bus))
        return networkx.node_connected_component(rest, "s")

    def count(self, remote=()):
        """Each load's failures and minutes a year, and the customer interruptions by temporary faults."""
        failures, minutes, temporary = dict.fromkeys(self.lines, 0), dict.fromkeys(self.lines, 0), 0
        for bus, (rate, temporary_rate, repair) in self.lines.items():
            temporary += temporary_rate * sum(self.customers.get(one, 0) for one in self.behind(bus, ["recloser"])[1])
            device, dark = self.behind(bus, ["fuse", "recloser"])
            at_once, by_hand = (self.fed(bus, can, device) for can in (remote.__contains__, lambda _: True))
            for load in dark & set(self.lines) - at_once:
                failures[load] += rate
                minutes[load] += rate * (60 if load in by_hand else repair)
        return failures, minutes, temporary

    def customer_minutes(self, remote=()):
        return sum(self.customers[load] * minutes for load, minutes in self.count(remote)[1].items())

    def study(self, remote=(), **options):
        scenario = {"feeder": "model.dss", "network": {"manual": "all", "remote": list(remote)}} | TEXTBOOK
        return restorsim.contingencies(scenario, workers=1, **options)


@pytest.mark.parametrize("seed", [*range(3), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 12))])
def test_random_feeders_equal_an_analytic_count(seed):
    feeder = RandomFeeder(seed)
    remote = random.Random(seed).sample(feeder.switches, seed % 4 * len(feeder.switches) // 4)
    found, (failures, minutes, temporary) = feeder.study(remote), feeder.count(remote)
    assert list(found.load_points.failures_per_year) == pytest.approx(list(failures.values()))
    assert list(found.load_points.outage_minutes_per_year) == pytest.approx(list(minutes.values()))
    switched = found.contingencies.failures_per_year @ found.contingencies.momentary_interruptions
    assert found.summary["annual"]["maifi"] == pytest.approx((temporary + switched) / sum(feeder.customers.values()))


def test_a_fused_radial_feeder_equals_relcalc():
    RandomFeeder(1, kinds=("", "fuse"), ties=0, size=14)
    year = restorsim.contingencies("model.dss", workers=1).summary["annual"]
    meters = solved("model.dss", "New EnergyMeter.m Line.d0", "Set ControlMode=off").Meters
    meters.First()
    meters.DoReliabilityCalc(False)
    assert (year["saifi"], year["saidi_minutes"]) == pytest.approx((meters.SAIFI(), 60 * meters.SAIDI()))


@pytest.mark.parametrize(
    ("seed", "count"), [(5, 2), (7, 3), *(exhaustive(seed, 2 + seed % 3) for seed in (6, 8, 9, 10))]
)
@pytest.mark.slow
def test_automation_finds_the_best_set_that_trying_them_all_finds(seed, count):
    feeder = RandomFeeder(seed)
    chosen, before = feeder.study(automate=count).summary["automation"], feeder.customer_minutes()
    best = min(map(feeder.customer_minutes, itertools.combinations(feeder.switches, count)))
    assert chosen[-1]["saved_customer_minutes"] == pytest.approx(before - best)
    names = [one["switch"] for one in chosen]
    savings = [before - feeder.customer_minutes(names[: at + 1]) for at in range(len(names))]
    assert [one["saved_customer_minutes"] for one in chosen] == pytest.approx(savings, abs=1e-6)


def bus_2(data):
    """The same count for RBTS Bus 2, case A, from the published tables."""
    feeder = RandomFeeder.__new__(RandomFeeder)
    feeder.graph, feeder.lines = networkx.Graph(), {}
    sections, loads, ties = (
        pd.read_csv(data / "rbts" / f"bus2_{name}.csv").fillna("") for name in ("sections", "load_points", "ties")
    )
    for row in sections.rename(columns={"from": "start"}).itertuples():
        kind = {"breaker": "recloser", "fuse": "fuse"}.get(row.protection_at_from, "switch")
        name = {"recloser": f"Line.Brk{row.feeder}", "fuse": f"Line.Lat{row.section}"}.get(
            kind, f"Line.Dis{row.section}a"
        )
        feeder.graph.add_edge(row.start.replace("SRC", "s"), row.to, kind=kind, name=name)
        feeder.lines[row.to] = 0.065 * row.km, 0, 300
    feeder.customers = dict.fromkeys(feeder.lines, 0) | dict(zip(loads.load_point, loads.customers, strict=True))
    feeder.ties = {f"Line.{row.tie}": (row.end_1, row.end_2) for row in ties.itertuples()}
    return feeder


@pytest.mark.slow
@pytest.mark.parametrize("count", [exhaustive(1), 2, exhaustive(3)])
def test_automation_on_bus_2(data, count):
    feeder, breakers = bus_2(data), [f"Line.BrkF{number}" for number in range(1, 5)]
    manual = [*feeder.ties, *(one["name"] for *_, one in feeder.graph.edges(data=True) if one["kind"] == "switch")]
    minutes = {
        frozenset(one): feeder.customer_minutes([*breakers, *one]) for one in itertools.combinations(manual, count)
    }
    chosen = restorsim.contingencies("rbts-bus2", automate=count, workers=1).summary["automation"]
    assert minutes[frozenset(one["switch"] for one in chosen)] == pytest.approx(min(minutes.values()))
    assert chosen[-1]["saved_customer_minutes"] == pytest.approx(
        feeder.customer_minutes(breakers) - min(minutes.values())
    )


SPURS = "\n".join(f"New Line.{bus}_spur bus1={bus} bus2={bus}x length=2 units=km" for bus in ("a1", "a2"))
RATES = [
    {"elements": "Line.*", "failures_per_year": 0},
    {"elements": "*_spur", "failures_per_km_year": 0.1, "repair_minutes": 120},
]


def small(**keys):
    network = {"reliability": RATES, "limits": [{"element": "Line.B", "kw": 250}]} | keys.pop("network", {})
    return study(SPURS, network=network, controller={"strategy": "farsighted"}) | TEXTBOOK | keys


@pytest.mark.slow
def test_the_command_resumes_replays_and_says_why_load_waits(cli):
    Path("small.yaml").write_text(json.dumps(small()).replace("Infinity", ".inf"))
    summary = json.loads(cli("contingencies", "small.yaml", "--out", "out", "--json", "--workers", 1).stdout)
    # A fault at a1 leaves a1 and, for the limit, a2 off. One at a2 leaves only a2 off.
    assert summary["annual"]["saidi_minutes"] == pytest.approx(0.2 * 120 * 3 / 4)
    first = restorsim.ContingencyStudy.load("out").contingencies.iloc[0]
    assert (first.faulted_kw, first.limited_kw, first.binding_limit) == (100, 100, "overload at Line.B")
    replayed = json.loads(cli(*shlex.split(first.replay)[1:], "--json", "--out", "replayed").stdout)
    assert replayed["energy_not_served_kwh"] == first.energy_not_served_kwh

    told, page = [], Path("out/report.html").read_text(encoding="utf-8")
    restorsim.contingencies("small.yaml", out="out", progress=lambda *counts: told.append(counts))
    assert told == [(2, 2, 0)] and "Overload at Line.B" in page
    assert restorsim.report("out", figures="svg").read_text(encoding="utf-8") == page
    assert Path("out/figures/waiting-map.svg").is_file()
    with pytest.raises(restorsim.InputError, match="made from other inputs"):
        restorsim.contingencies("small.yaml", out="out", overrides={"clpu.peak": 2})


@pytest.mark.slow
def test_a_sweep_compares_whole_studies_and_a_source_fails_if_given_a_rate():
    source = {"elements": "Vsource.other", "failures_per_year": 0.5, "repair_minutes": 60}
    sweep = {"network.leave_out": [[], ["Tie"]]}
    found = restorsim.contingencies(small(sweep=sweep, network={"reliability": [*RATES, source]}), workers=1, out="out")
    # With the tie, b1 is back five minutes after its source fails, which is a momentary interruption.
    saidi = [one["annual"]["saidi_minutes"] for one in found.summary["points"]]
    assert saidi == pytest.approx([0.2 * 120 * 3 / 4, 0.2 * 120 * 5 / 4 + 0.5 * 60 / 4])
    assert len(found.contingencies) == 6
    assert found.contingencies.replay[5] == f"restorsim run out --failure {found.contingencies.element[5]} --point 2"
    # The source's 100 kW is back after a step with the tie, and after the repair without it.
    replayed = [restorsim.run("out", failure="other", point=point).summary["energy_not_served_kwh"] for point in (1, 2)]
    assert replayed == pytest.approx([100 * 5 / 60, 100])
    assert any("There is no tie" in warning for warning in found.summary["warnings"])
    assert restorsim.plot(found, "saidi-by-network.leave_out").lines[0].get_ydata() == pytest.approx(saidi)


FAILS_AT_A2 = """
class FailsAtA2:
    def decide(self, seen):
        assert not any("a2" in fault.element for fault in seen.faults)
"""


def test_the_annual_figures_say_what_they_lack():
    Path("own.py").write_text(FAILS_AT_A2)
    found = restorsim.contingencies(small(controller={"strategy": "own.py:FailsAtA2"}), workers=1, out="out")
    assert list(found.contingencies.status) == ["ok", "failed"]
    assert found.summary["annual"]["failures_per_year_left_out"] == pytest.approx(0.2)
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "they lack 0.2 of 0.4 failures a year" in page and "1 run ended with load still off" in page


@pytest.mark.slow
def test_default_rates_are_called_defaults():
    warnings = restorsim.contingencies(study(SPURS)["feeder"], workers=1).summary["warnings"]
    assert any("2 lines have only OpenDSS's default failure rate" in one and "0.02 a km" in one for one in warnings)


@pytest.mark.parametrize(
    ("network", "options", "message"),
    [
        ({"reliability": RATES[:1]}, {}, "has nothing that can fail"),
        ({"reliability": {"elements": "*", "failures_per_km_year": 1}}, {}, "includes what has no length: Vsource"),
        ({"reliability": {"elements": "other", "failures_per_year": 1}}, {}, "have no repair time: Vsource.other"),
        ({"reliability": {"elements": "a3_spur", "repair_minutes": 1}}, {}, "Did you mean Line.a"),
        ({"reliability": {"elements": "A"}}, {}, "states nothing"),
        ({}, {"automate": 1}, "List them under network.manual"),
    ],
)
def test_bad_input_says_what_to_add(network, options, message):
    with pytest.raises(restorsim.InputError, match=message):
        restorsim.contingencies(small(network=network), **options)
