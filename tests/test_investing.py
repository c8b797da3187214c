"""The investment study, against published placements, a plain count on a graph, and trying every plan."""

import itertools
import json
import random
from pathlib import Path

import pytest

import restorsim
from feeders import STIFF, SWITCH
from plain_opendss import solved, voltages
from restorsim.cli import commands
from restorsim.cli.investment_account import describe_investment
from restorsim.errors import suggest
from restorsim.investing.choosing import leaders
from restorsim.investing.estimate import Estimate
from restorsim.investing.goals import Goal
from restorsim.investing.projects import Project, built, changes_of, clash, devices_of
from restorsim.investing.search import Found, search
from restorsim.investing.tree import Tree
from restorsim.plant.failure_rates import failure_rates
from restorsim.plant.model import Model
from restorsim.reliability.study_file import load_study

TEXTBOOK = {"clpu": {"peak": 1}, "limits": {"operations_per_step": float("inf"), "min_voltage_pu": 0.5}}
ENERGY = Goal("energy_not_served_kwh")


def estimate_of(scenario, goal):
    file = load_study(scenario, {}).variants[0].file
    model = Model(file.feeder)
    projects = devices_of(file, model.network, [])
    tree = Tree(model.network, [one.element for one in projects if one.is_device])
    rates = failure_rates(model).of_element
    return Estimate(tree, rates, file.scenario, goal.harm(file, model.network), projects)


def names(plan):
    return {(one.kind, one.element) for one in plan}


def bus_33(*kinds, **network):
    """The bundled feeder with a breaker at its head, and no other switch or tie."""
    text = (Path(__file__).parents[1] / "feeders" / "baran-wu-33" / "master.dss").read_text()
    ties = ("21-8", "9-15", "12-22", "18-33", "25-29")
    kept = [line for line in text.splitlines() if not any(tie in line for tie in ties) and "coord" not in line.lower()]
    Path("bus33.dss").write_text("\n".join([*kept, "New Relay.head monitoredobj=Line.L1-2"]))
    rates = {"elements": "Line.*", "failures_per_year": 0.2, "repair_minutes": 180}
    return TEXTBOOK | {
        "feeder": "bus33.dss",
        "isolation_minutes": 5,
        "field": {"manual_minutes": 60},
        "network": {"reliability": rates, **network},
        "investments": [{"kind": kind, "lines": "Line.*", "cost": 1} for kind in kinds],
    }


# PowerFactory's MWh not served a year.
PLACEMENTS = [
    ({}, 71.328),
    ({"2-3": "manual_switch"}, 66.360),
    ({"2-3": "remote_switch"}, 64.083),
    ({"2-3": "recloser"}, 63.876),
    ({"2-3": "remote_switch", "6-7": "manual_switch"}, 53.619),
    (dict.fromkeys(["15-16", "16-17"], "remote_switch"), 65.124),
    (dict.fromkeys(["2-3", "8-9", "2-19", "3-23", "27-28"], "remote_switch"), 28.543),
]
BEST = [(["4-5"], 50.795), (["6-7", "6-26"], 39.805), (["6-7", "6-26", "2-19"], 31.976)]


def test_the_estimate_gives_the_seven_published_placements():
    estimate = estimate_of(bus_33("manual_switch", "remote_switch", "recloser"), ENERGY)
    for placed, mwh in PLACEMENTS:
        plan = frozenset(one for one in estimate.projects if placed.get(one.element[6:]) == one.kind)
        assert estimate.of(plan) == pytest.approx(1000 * mwh, rel=1e-3)


@pytest.mark.slow
def test_the_closed_loop_gives_the_seven_published_placements():
    devices = [[{"kind": kind, "line": f"L{line}"} for line, kind in placed.items()] for placed, _ in PLACEMENTS]
    study = restorsim.contingencies(bus_33() | {"sweep": {"network.add_devices": devices}}, workers=1)
    found = [point["annual"]["energy_not_served_kwh"] / 1000 for point in study.summary["points"]]
    assert found == pytest.approx([mwh for _, mwh in PLACEMENTS], rel=1e-3)


def test_the_best_one_two_and_three_switches_are_found():
    estimate = estimate_of(bus_33("remote_switch"), ENERGY)
    for lines, mwh in BEST:
        best = search(estimate, [len(lines)], 0)[0]
        assert names(best.plan) == {("remote_switch", f"Line.L{line}") for line in lines}
        assert best.value == pytest.approx(1000 * mwh, rel=1e-3)


def test_exchanges_mend_the_greedy_choice_of_the_narrowest_beam():
    best = search(estimate_of(bus_33("remote_switch"), ENERGY), [3], 0, work=1)[0]
    assert best.value == pytest.approx(31_976, rel=1e-3)


@pytest.mark.slow
def test_the_command_writes_a_folder_that_resumes_and_stands_alone(cli):
    Path("plan.yaml").write_text(json.dumps(bus_33("remote_switch")).replace("Infinity", ".inf"))
    arguments = "invest", "plan.yaml", "--budget", 3, "--minimise", "energy", "--out", "out", "--workers", 1
    summary = json.loads(cli(*arguments, "--json").stdout)
    assert {(one["kind"], one["element"], one["cost"]) for one in summary["chosen"]} == {
        ("remote_switch", f"Line.L{line}", 1) for line in BEST[-1][0]
    }
    study = restorsim.InvestmentStudy.load("out")
    assert list(study.frontier.energy_not_served_kwh / 1000) == pytest.approx([71.328, 50.795, 39.805, 31.976], 1e-3)
    assert "Build 3 remote switches for 3." in cli(*arguments).stdout
    counts = []
    restorsim.invest("plan.yaml", budget=3, minimise="energy", out="out", progress=lambda *told: counts.append(told))
    assert counts and all(done == total > 0 for done, total, _ in counts)
    Path("bus33.dss").unlink()
    again = restorsim.contingencies("out/scenario.yaml", workers=1).summary["annual"]
    assert again["energy_not_served_kwh"] == pytest.approx(summary["after"]["energy_not_served_kwh"])
    assert "Remote switch on Line.L6-26" in restorsim.report("out", figures="svg").read_text()
    assert {path.name for path in Path("out/figures").iterdir()} == {"plan-map.svg", "frontier.svg"}


class RandomCase:
    """A tree below a recloser, with manual switches and ties, and a count of any plan that shares no code with ours."""

    def __init__(self, seed, size=7):
        chance = random.Random(seed)
        self.lines = {}
        self.devices = {"Line.l0": "recloser"}
        self.customers = {}
        text = ["Clear", f"New Circuit.random bus1=s {STIFF}", f"New Vsource.other bus1=o {STIFF}"]
        for index in range(size):
            above = upper = f"b{chance.randrange(max(index - 3, 0), index)}" if index else "s"
            if not index or chance.random() < 0.3:
                upper = f"t{index}"
                text.append(f"New Line.d{index} bus1={above} bus2={upper} {SWITCH} faultrate=0")
                self.devices.setdefault(f"Line.l{index}", "manual_switch")
            rate = chance.choice([0.05, 0.2, 0.5])
            hours = chance.choice([2, 3, 7])
            ends = chance.sample([upper, f"b{index}"], 2)
            keys = f"length=1 units=km faultrate={rate} pctperm=100 repair={hours}"
            text.append(f"New Line.l{index} bus1={ends[0]} bus2={ends[1]} {keys}")
            self.lines[f"Line.l{index}"] = above, f"b{index}", rate, 60 * hours
            self.customers[f"b{index}"] = chance.randint(1, 99)
            text.append(f"New Load.b{index} bus1=b{index} kV=12.47 kW=2 numcust={self.customers[f'b{index}']}")
        pairs = [chance.sample(sorted(self.customers), 2) for _ in range(seed % 3)]
        self.ties = {f"Line.tie{at}": (one, other if at else "o") for at, (one, other) in enumerate(pairs)}
        for name, (one, other) in self.ties.items():
            text += [f"New {name} bus1={one} bus2={other} {SWITCH}", f"Open {name} 1"]
        text += ["New Recloser.head monitoredobj=Line.d0", "Set VoltageBases=[12.47]", "CalcVoltageBases"]
        Path("model.dss").write_text("\n".join(text))
        free = [line for line in self.lines if line not in self.devices]
        manual = [*self.ties, *(line.replace(".l", ".d") for line in self.devices if line != "Line.l0")]
        prices = {"fuse": (2, 4), "manual_switch": (2, 4), "remote_switch": (4, 6), "recloser": (6, 9)}
        self.offers = {(kind, line): chance.randint(*prices[kind]) for kind in prices for line in free}
        self.offers |= {("automate", name): chance.randint(2, 3) for name in manual}
        self.scenario = TEXTBOOK | {
            "feeder": "model.dss",
            "field": {"manual_minutes": 60},
            "network": {"manual": "all", "remote": "d0"},
            "investments": [{"kind": kind, "lines": line, "cost": cost} for (kind, line), cost in self.offers.items()],
        }

    def saidi(self, plan):
        devices = self.devices | {line: kind for kind, line in plan if kind != "automate"}
        automated = {name for kind, name in plan if kind == "automate"}
        devices |= {name.replace(".d", ".l"): "remote_switch" for name in automated}
        remote = {line for line, kind in devices.items() if kind in ("remote_switch", "recloser")} | automated
        ends = {line: one[:2] for line, one in self.lines.items()}
        line_to = {lower: line for line, (_, lower) in ends.items()}

        def fed(bus, operable, tripped):
            closed = [line for line in ends if line != tripped or line in operable]
            faulted = reached(bus, [ends[line] for line in closed if line not in operable])
            usable = [("s", "o"), *map(ends.get, closed), *(self.ties[tie] for tie in self.ties if tie in operable)]
            return reached("s", [pair for pair in usable if faulted.isdisjoint(pair)])

        total = 0
        for tripped, (_, bus, rate, repair) in self.lines.items():
            while devices.get(tripped) not in ("fuse", "recloser"):
                tripped = line_to[ends[tripped][0]]
            at_once = fed(bus, remote, tripped)
            by_hand = fed(bus, {*devices, *self.ties}, tripped)
            off = self.customers.keys() - at_once
            total += rate * sum(self.customers[load] * (60 if load in by_hand else repair) for load in off)
        return total / sum(self.customers.values())

    def least_saidi(self, budget):
        plans = (plan for size in range(budget // 2 + 1) for plan in itertools.combinations(self.offers, size))
        affordable = (plan for plan in plans if sum(map(self.offers.get, plan)) <= budget)
        return min(self.saidi(plan) for plan in affordable if len({line for _, line in plan}) == len(plan))


def reached(start, edges):
    found = {start}
    while more := {bus for edge in edges if not found.isdisjoint(edge) for bus in edge} - found:
        found |= more
    return found


@pytest.mark.parametrize("seed", range(12))
def test_the_search_is_within_one_per_cent_of_trying_them_all(seed):
    case = RandomCase(seed)
    estimate = estimate_of(case.scenario, Goal("saidi_minutes"))
    chance = random.Random(seed)
    for _ in range(40):
        plan = frozenset({one.element: one for one in chance.sample(estimate.projects, 7)}.values())
        assert estimate.of(plan) == pytest.approx(case.saidi(names(plan)))
    best = search(estimate, [9], 0)[0]
    assert best.cost <= 9
    assert case.saidi(names(best.plan)) <= 1.01 * case.least_saidi(9)


@pytest.mark.slow
def test_the_chosen_plan_has_the_counted_figures_though_few_failures_are_run_again():
    case = RandomCase(5)
    study = restorsim.invest(case.scenario, budget=9, workers=1)
    plan = set(zip(study.chosen.kind, study.chosen.element, strict=True))
    assert study.summary["before"]["saidi_minutes"] == pytest.approx(case.saidi([]))
    assert study.summary["after"]["saidi_minutes"] == pytest.approx(case.saidi(plan))
    assert case.saidi(plan) <= 1.01 * case.least_saidi(9)
    plans = [{tuple(one.split()) for one in text.split("; ") if one} for text in study.frontier.plan]
    assert list(study.frontier.saidi_minutes) == pytest.approx(list(map(case.saidi, plans)))


def chain(extra="", **keys):
    """A breaker, then four lines that each fail once a year for four hours and feed 100 kW. `o` is another source."""
    text = ["Clear", f"New Circuit.chain bus1=s {STIFF}", f"New Vsource.other bus1=o0 {STIFF}"]
    text += [f"New Line.head bus1=s bus2=b0 {SWITCH} faultrate=0", f"New Line.far bus1=o0 bus2=o {SWITCH} faultrate=0"]
    for index in range(1, 5):
        rates = "length=1 units=km faultrate=1 pctperm=100 repair=4"
        text.append(f"New Line.l{index} bus1=b{index - 1} bus2=b{index} {rates}")
        text.append(f"New Load.b{index} bus1=b{index} kV=12.47 kW=100 kvar=0 numcust=10")
    text += ["New Recloser.head monitoredobj=Line.head", extra, "Set VoltageBases=[12.47]", "CalcVoltageBases"]
    Path("chain.dss").write_text("\n".join(text))
    return TEXTBOOK | {"feeder": "chain.dss"} | keys


TIE = {"name": "Tie", "cost": 1, "set": {"network.add_ties": [{"name": "T", "between": ["b4", "o"]}]}}


@pytest.mark.slow
def test_a_tie_and_a_switch_that_pay_together_are_chosen_within_what_the_tie_can_carry():
    # A recloser on l3 is best, but the tie then cannot carry its 200 kW. One on l4 spares 3 loads in 1 failure, and
    # lets the tie pick up 1 load in 3 failures: 6 of the 16. Without the tie it would be 3, or 4 on l3.
    offers = [TIE, {"kind": "remote_switch", "cost": 1}]
    scenario = chain(investments=offers, network={"limits": [{"element": "Line.far", "kw": 150}]})
    study = restorsim.invest(scenario, budget=2, workers=1)
    assert list(study.chosen.element) == ["Line.l4", "Tie"]
    assert study.summary["after"]["saidi_minutes"] == pytest.approx(10 * 240 / 4)


@pytest.mark.slow
def test_a_slight_failure_is_run_again_only_for_the_chosen_plan():
    # It costs each customer 0.18 minutes with nothing built, and a quarter of that behind a switch on l4.
    stub = "New Line.stub bus1=b4 bus2=x length=1 units=km faultrate=0.001 pctperm=100 repair=3"
    offers = [{"kind": "remote_switch", "lines": ["l2", "l3", "l4"], "cost": 1}]
    study = restorsim.invest(chain(stub, investments=offers), budget=3, workers=1)
    assert study.frontier.plan[1] == "remote_switch Line.l3"
    assert study.frontier.saidi_minutes[1] == pytest.approx(240 + 240 + 120 + 120 + 0.18)
    assert study.summary["after"]["saidi_minutes"] == pytest.approx(240 + 180 + 120 + 60 + 0.18 / 4)


def test_a_rival_builds_somewhere_else():
    def found(*projects):
        return Found(0, 0, frozenset(Project(kind, line, 1) for kind, line in projects))

    best = found(("remote_switch", "a"))
    elsewhere = found(("remote_switch", "b"))
    ranked = [best, found(("recloser", "a")), found(("remote_switch", "a"), ("fuse", "c")), elsewhere]
    assert leaders(ranked) == [best, elsewhere]


@pytest.mark.slow
def test_the_plan_for_a_smaller_sum_keeps_to_what_the_tie_can_carry():
    # The tie carries one load. So a switch on l4 spares 3 loads in its own line's failure, and 1 in the 3 + 9 others.
    # One on l3 looks better until the limit is learnt. The dear fuse makes a switch alone one of the smaller sums.
    spur = "New Line.spur bus1=b0 bus2=x length=1 units=km faultrate=9 pctperm=100 repair=4"
    network = {"add_ties": TIE["set"]["network.add_ties"], "limits": [{"element": "Line.far", "kw": 150}]}
    offers = [{"kind": "remote_switch", "lines": ["l3", "l4"], "cost": 3}, {"kind": "fuse", "lines": "spur", "cost": 4}]
    study = restorsim.invest(chain(spur, investments=offers, network=network), budget=10, workers=1)
    assert study.frontier.plan[1] == "remote_switch Line.l4"
    assert study.frontier.saving[1] == pytest.approx((3 + 3 + 9) * 240 / 4)


@pytest.mark.slow
def test_only_what_saves_more_than_its_yearly_cost_is_built_and_calibration_is_held():
    # At twice the rates, one recloser spares 8 of 32 interruptions of 10 customers at 4 each, and a second 2 more.
    table = {"per": "customer", "minutes": [0, 60], "sectors": {"residential": [0, 1]}}
    costs = {"interruptions": table, "discount_pct": 0, "years": 10, "upkeep_pct": 0}
    scenario = chain(costs=costs, calibrate={"saifi": 8}, investments=[{"kind": "recloser", "cost": 1000}])
    summary = restorsim.invest(scenario, budget=1e6, workers=1, out="out", report=False).summary
    assert [one["element"] for one in summary["chosen"]] == ["Line.l3"]
    assert (summary["saving"], summary["estimated_saving"], summary["net_saving"]) == pytest.approx((320, 320, 220))
    assert restorsim.contingencies("out/scenario.yaml", workers=1).summary["annual"]["saifi"] == pytest.approx(6)


def test_the_estimate_prices_the_blinks_that_a_recloser_spares():
    table = {"per": "customer", "minutes": [0, 60], "sectors": {"residential": [1, 1]}}
    rates = {"elements": "l4", "temporary_per_failure": 5}
    offers = [{"kind": "recloser", "lines": "l4", "cost": 1}]
    scenario = chain(costs={"interruptions": table}, network={"reliability": rates}, investments=offers)
    estimate = estimate_of(scenario, Goal("interruption_cost"))
    assert estimate.of(frozenset()) == pytest.approx((4 + 5) * 40)
    assert estimate.of(frozenset(estimate.projects)) == pytest.approx(3 * 40 + (1 + 5) * 10)


def test_a_new_device_is_a_line_of_its_own_at_the_source_end_and_changes_no_voltage(tmp_path):
    spur = "New Line.spur phases=1 bus1=x.2 bus2=b2.2 length=2 units=km\nNew Load.x phases=1 bus1=x.2 kV=7.2 kW=50"
    keys = {
        "add_devices": [{"kind": "fuse", "line": "spur"}],
        "reliability": {"elements": "Line.*", "failures_per_year": 1},
    }
    model = Model(load_study(chain(spur, network=keys), {}).variants[0].file.feeder)
    network = model.network
    fuse = network.branch["Line.fuse_spur"]
    assert (network.buses[fuse.buses[0]].name, fuse.phases, fuse.device) == ("b2", 1, "fuse")
    assert network.manual == {"Line.fuse_spur"}
    assert network.branch["Line.spur"].length_km == 2
    rates = failure_rates(model).of_element
    assert (rates["Line.fuse_spur"].per_year, rates["Line.spur"].per_year) == (0, 1)
    for name, content in model.files.items():
        (tmp_path / name).write_bytes(content)
    volts = []
    for master in (Path("chain.dss").resolve(), tmp_path / "setup.dss"):
        volts.append(voltages(solved(master, "Set ControlMode=off", "Close Line.head 1")))
    assert volts[1].pop("fuse_spur.2") == pytest.approx(volts[0]["b2.2"], abs=1e-5)
    assert volts[1] == pytest.approx(volts[0], abs=1e-5)


def test_changes_add_named_things_and_exclude_each_other_on_one_key():
    other = {"name": "Other", "cost": 1, "set": {"network": {"add_ties": {"name": "U", "between": ["b2", "o"]}}}}
    crews = [{"name": f"Crew{minutes}", "cost": 1, "set": {"field.manual_minutes": minutes}} for minutes in (20, 30)]
    scenario = chain(investments=[TIE, other, *crews], network={"add_ties": [{"name": "Old", "between": ["b1", "o"]}]})
    file = load_study(scenario, {}).variants[0].file
    changes = changes_of(file)
    assert {tie.name for tie in built(file, changes[:2]).scenario.network.add_ties} == {"Old", "T", "U"}
    assert (clash(changes[:3]), clash(changes[2:])) == (False, True)


def test_neither_study_writes_over_the_other():
    scenario = chain(investments=FUSES)
    for folder, table in (("plan", "frontier.csv"), ("year", "contingencies.csv")):
        Path(folder).mkdir()
        for name in (table, "store.sqlite"):
            Path(folder, name).touch()
    with pytest.raises(restorsim.InputError, match="holds an investment study"):
        restorsim.contingencies(scenario, out="plan")
    with pytest.raises(restorsim.InputError, match="holds a contingency study"):
        restorsim.invest(scenario, budget=1, out="year")


FUSES = [{"kind": "fuse", "cost": 1}]


@pytest.mark.parametrize(
    ("keys", "options", "message"),
    [
        ({}, {}, "has no investments"),
        ({"investments": FUSES}, {"budget": -1}, "--budget"),
        ({"investments": FUSES}, {"minimise": "cost"}, "Add costs"),
        ({"investments": FUSES}, {"minimise": "saifi"}, "Use cost, saidi or energy"),
        ({"investments": FUSES, "sweep": {"seed": [1, 2]}}, {}, "has several points"),
        ({"investments": [{"kind": "fuse", "lines": "l55", "cost": 1}]}, {}, "is not a line"),
        ({"investments": [{"kind": "automate", "cost": 1}]}, {}, "network.manual"),
        ({"investments": [{"name": "x", "cost": 1}]}, {}, "neither a device nor"),
        ({"investments": [{"name": "x", "cost": 1, "set": {"network.storag": []}}]}, {}, "storage"),
        ({"investments": [{"name": "x", "cost": 1, "set": {"costs.years": 9}}]}, {}, "not something to build"),
    ],
)
def test_bad_input_says_what_to_do(keys, options, message):
    with pytest.raises(restorsim.InputError, match=message):
        restorsim.invest(chain(**keys), **{"budget": 1} | options)


def test_what_is_left_out_or_doubtful_is_told_with_the_calibration():
    offers = [
        {"kind": "fuse", "lines": ["T", "l2", "l*"], "cost": 1},
        {"kind": "automate", "lines": ["T", "l3"], "cost": 1},
    ]
    network = {"add_ties": TIE["set"]["network.add_ties"], "manual": "T"}
    scenario = chain(investments=offers, network=network, costs={"discount_pct": 0.08}, calibrate={"saifi": 8})
    study = restorsim.invest(scenario, budget=0, workers=1, out="out", report=False)
    told = describe_investment(study, Path("out"))
    assert "fuse on Line.T is left out" in told and "automate on Line.l3 is left out" in told
    assert "For 8 %, write 8." in told and "upkeep_pct" not in told
    assert "failure rates are scaled by 2," in told


def test_a_budget_with_a_comma_is_told_what_to_write():
    with pytest.raises(restorsim.InputError, match=r"--budget = 100,000 .* Write 100000 or"):
        commands.invest("plan.yaml", "100,000")


@pytest.mark.parametrize("typed", ["Load.07", "load.7", "Load.0007"])
def test_a_name_that_lost_its_zeros_is_the_nearest(typed):
    assert suggest(typed, ["Load.107", "Load.007", "Load.70"]) == "Did you mean Load.007?"
