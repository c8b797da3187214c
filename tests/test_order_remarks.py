"""What a switching authority needs of an order, on sa -A- a1 -A12- a2 -A23- a3 -Tie- b1 -B- sb."""

import re

import pytest

import restorsim
from feeders import SWITCH, Script, account_of, study
from restorsim import Command
from test_limits_shown import headline, order
from test_switching_order import KW, KW_PER_AMP, WORK, instructions, moving, page, planned

RATED = "Edit Line.B normamps=50 emergamps=60"
NO_CAP = {"operations_per_step": 99}


class Orders:
    def __init__(self, **steps):
        self.steps = steps

    def decide(self, seen):
        return [Command(*words) for words in self.steps.get(f"step{seen.step}", [])]


def purposes(scenario, **steps):
    return restorsim.run(scenario, strategy=Script(**steps)).switching_order.purpose.tolist()


def left_abnormal():
    return re.findall("<li>(.*?)</li>", page().partition('id="left-abnormal"')[2].partition("</ul>")[0])


def test_each_step_says_what_it_takes_past_a_limit_and_a_clock_that_runs_out_is_an_event():
    """Line.B carries 1,200 kW and then 1,400 kW, and its limits are 1,080 and 1,296 kW."""
    script = Script(step1=["open A23", "close Tie"], step2=["close A23"], step3=["open A23"], step6=["open Tie"])
    run = restorsim.run(study(RATED, KW, limits={"emergency_minutes": 15}, steps=6), strategy=script, out="out")
    said = [purpose.partition(". After it, ")[2] for _, purpose in instructions(run)]
    assert said == [
        "",
        f"Line.B is at {1200 / KW_PER_AMP:.4g} A (111 % of its limit 50), which is within its emergency limit",
        f"Line.B is at {1400 / KW_PER_AMP:.4g} A (130 % of its limit 50), which is a violation",
        "",
        "nothing is past a limit any more",
    ]
    assert instructions(restorsim.Run.load("out")) == instructions(run) and set(instructions(run)) < set(order(page()))
    assert run.events.query("event == 'emergency_expired'").minutes.tolist() == pytest.approx([20], abs=1e-3)
    assert "violation from now on" in dict(order(page()))["Emergency clock runs out at Line.B"]
    assert "emergency clock runs out at Line.B" in account_of(run)


def test_a_limit_that_is_accepted_has_its_reason_on_the_step():
    fault = {"element": "Line.A12", "isolate": "element", "repair_minutes": 20}
    keys = {"faults": [fault], "clpu": {"peak": 3}, "steps": "auto", "controller": {}}
    network = {"leave_out": ["Tie"], "limits": [{"element": "Line.A", "kw": 705}]}
    run = restorsim.run(study(kw=KW, network=network, **keys))
    why = run.events.query("event == 'limit_accepted'").detail.iloc[-1].rpartition("; ")[2]
    accepted = [purpose for _, purpose in instructions(run) if purpose.endswith(f"The strategy accepts this: {why}")]
    assert accepted and all("After it, Line.A is at" in purpose for purpose in accepted)


def test_a_dead_phase_is_on_its_step_and_is_all_that_the_verdict_cites():
    poles = [f"New Line.p{n} phases=1 bus1=b1.{n} bus2=c.{n} {SWITCH}" for n in (1, 2, 3)]
    extra = "\n".join([*poles, "New Load.c bus1=c kV=12.47 kW=90", "Edit Line.B normamps=400"])
    run = restorsim.run(study(extra, KW, steps=2), strategy=Script(step1=["open p2"]), out="out")
    assert instructions(run)[0][1].endswith("there is a dead phase at Load.c, which is a violation")
    assert headline(page()).endswith("for 5 minutes, with a dead phase at Load.c.")


def test_a_transfer_through_disconnects_keeps_the_sources_apart_and_each_breaker_names_its_own():
    scenario = planned("Edit Vsource.other angle=30", network={"disconnects": ["A23", "Tie"]}, steps=2, limits=NO_CAP)
    said = purposes(scenario, step1=["open A12", "open A23", "open B", "close Tie", "close B", "close A12"])
    assert said[0].startswith("De-energise for disconnect Line.A23 (")
    assert said[1].startswith("Sectionalise (dead), to keep Vsource.source and Vsource.other apart")
    assert said[2].startswith("De-energise for disconnect Line.Tie (")


def test_load_that_returns_in_the_same_minute_is_not_said_to_be_kept_off():
    steps = {"step1": ["open A23", "close Tie", "close A23"]}
    said = purposes(study(kw=KW, steps=1, limits=NO_CAP), **steps)
    assert said[0] == "Sectionalise (dead), so that 200 kW is picked up on its own, after Line.Tie closes"


def test_points_that_are_open_and_der_in_the_section_are_checked():
    der = "New Generator.inside bus1=spur kV=12.47 kW=10\nNew Generator.outside bus1=a1 kV=12.47 kW=10"
    restorsim.run(planned(der), strategy=moving(), out="out")
    checks = {text: purpose for text, purpose in order(page()) if text.startswith("Check")}
    assert list(checks) == ["Check open Line.A23", "Check that DER is disconnected"]
    assert checks["Check that DER is disconnected"].endswith(": Generator.inside")
    assert left_abnormal() == ["Nothing"] and "earthing are not in this order" in page()


def test_a_stuck_switch_has_a_remark_and_what_is_left_abnormal_is_listed():
    scenario = planned(field={"stuck_switch_fraction": 1}, steps="auto", loads={"sheddable": "all"})
    run = restorsim.run(scenario, strategy=Script(step1=["open A23"], step2=["shed b1"]), out="out")
    assert "It stuck at minute 5" in dict(instructions(run))["Open Line.A23"]
    assert "stuck" not in dict(instructions(run))["Open Line.A12"]
    assert left_abnormal() == [
        "Open, and normally closed: Line.A12, Line.A23",
        "Stuck: Line.A23",
        "Shed or limited at the meter: Load.b1",
    ]


@pytest.mark.parametrize("buses", ["b1 c", "c b1"])
def test_a_tap_or_a_capacitor_is_said_to_move_the_voltage_the_way_that_it_does(buses):
    extra = f"""New Transformer.t buses=[{buses}] kvs=[12.47 12.47] kvas=[5000 5000] xhl=1
        New RegControl.r transformer=t winding=2 vreg=120 band=4 ptratio=60
        New Load.c bus1=c kV=12.47 kW=10
        New Capacitor.k bus1=c kV=12.47 kvar=30"""
    steps = {"step1": [("set_tap", "r", 3)], "step2": [("set_tap", "r", 0)], "step3": [("set_capacitor", "k", 0)]}
    run = restorsim.run(study(extra, KW, steps=3), strategy=Orders(**steps), out="out")
    up, back, capacitor = run.switching_order.purpose
    rose = run.steps.max_voltage_pu[1] > 1.01
    assert rose == (buses == "b1 c") and rose != (run.steps.min_voltage_pu[1] < 0.99)
    assert up.endswith(f"to {'raise' if rose else 'lower'} the voltage beyond it, from tap 0")
    assert back.endswith(
        f"to {'lower' if rose else 'raise'} the voltage beyond it, from tap 3, back to its healthy setting"
    )
    assert capacitor.endswith("to lower the voltage near it, from 100 %")
    assert "Off its own control: RegControl.r, Capacitor.k" in left_abnormal()


def test_a_transfer_ahead_of_work_says_so_though_it_opens_no_point_of_isolation():
    work = [WORK[0] | {"element": "Line.near"}]
    scenario = planned("New Line.near bus1=a1 bus2=near length=0.001", planned_outages=work, steps=5)
    said = purposes(scenario, step1=["close Tie", "open A23"])
    assert all(purpose.endswith("This takes load off the section for work on Line.near") for purpose in said[:2])


def test_a_repaired_section_that_is_energised_from_behind_is_on_the_way_back_to_normal():
    said = purposes(planned(), step1=["close Tie", "open A23"], step10=["close A23"])
    assert said[-1] == "Back to normal: restore 200 kW from Vsource.other"


@pytest.mark.parametrize(
    ("keys", "why"),
    [
        ({"limits": {"max_operations": 1}}, "moving it takes 2 operations, and max_operations leaves 1"),
        ({"limits": {"max_operations": 2}}, "the strategy did not"),
        ({"planned_outages": [WORK[0] | {"at_minutes": 5}]}, "there was no time to move it before the work"),
        ({"planned_outages": [WORK[0] | {"at_minutes": 6}]}, "the strategy did not"),
    ],
)
def test_load_that_was_not_moved_is_put_down_to_the_cap_or_the_time_where_they_are_the_cause(keys, why):
    run = restorsim.run(planned(steps=5, **keys), strategy="none")
    assert run.not_moved.set_index("load").detail["Load.a3"] == f"it could be picked up through Line.Tie, but {why}"


def test_load_that_stays_off_after_a_fault_is_put_down_to_the_cap():
    run = restorsim.run(study(kw=KW, steps=1, limits={"max_operations": 0}))
    assert run.unserved.detail.str.contains("max_operations leaves 0").all() and len(run.unserved)


def test_work_begins_once_the_transfer_of_its_minute_is_complete():
    run = restorsim.run(planned(steps=5), strategy=Script(step4=["close Tie"]), out="out")
    (closing, _), (_, state) = order(page())[-2:]
    assert closing == "Close Line.Tie" and state.endswith("and 200 kW is off")
    account = account_of(run)
    assert account.index("close Line.Tie") < account.index("work begins")


def test_a_fuse_is_pulled_and_refitted():
    scenario = planned("New Fuse.f monitoredobj=Line.spur ratedcurrent=65\nNew Load.s bus1=spur kV=12.47 kW=10")
    said = [text for text, _ in instructions(restorsim.run(scenario))]
    assert [text for text in said if "spur" in text] == ["Pull the fuse of Line.spur", "Refit the fuse of Line.spur"]


@pytest.mark.parametrize(("steps", "is_late"), [(3, True), (4, False)])
def test_work_that_begins_after_the_last_step_has_a_warning(steps, is_late):
    warnings = restorsim.run(planned(steps=steps), strategy="none").summary["warnings"]
    assert ("The planned outage on Line.spur comes after the last step." in warnings) == is_late
