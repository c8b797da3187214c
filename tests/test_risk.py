"""Keeping the limits when the future is not known. Expected values come from arithmetic, Monte Carlo or scipy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import restorsim
from feeders import Script, study
from restorsim import Command
from restorsim.control.belief.estimator import Estimator
from restorsim.control.registry import controller_factory
from restorsim.network.flows.margins import bounded_margin
from restorsim.scenario.opening import open_document
from restorsim.scenario.trial import draw_trial
from restorsim.sim.checking import check_scenario
from restorsim.sim.hosting.controller_host import ControllerHost
from restorsim.sim.hosting.twin import OpenDssTwin
from restorsim.sim.runner import run_trial
from restorsim.sim.study import prepare

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

INF = float("inf")
SIGMAS_99 = stats.norm.ppf(0.99)
WITH_KVAR = "\n".join(f"Edit Load.{bus} kvar=50" for bus in ("a1", "a2", "a3", "b1"))
SOLAR = "New Generator.solar bus1=b1 kV=12.47 kW=50 pf=1"
STORE = {"name": "store", "bus": "b1", "kw": 80, "capacity_kwh": 4000, "initial_kwh": 4000}


def uniform(low, high):
    return {"uniform": [low, high]}


def prepared(scenario):
    return prepare(*check_scenario(open_document(scenario, "scenario")))


def drawn(setup, trial=0):
    return draw_trial(setup.file.scenario.model_copy(update={"trial": trial}), setup.places, setup.model.network)


class Believer:
    """Gives fixed commands, and keeps each observation as it was read and as the estimator has it."""

    def __init__(self, **steps):
        self.steps, self.estimator, self.seen, self.believed = steps, Estimator(0.01, True, True), [], []

    def decide(self, seen):
        self.seen.append(seen)
        self.believed.append(self.estimator.believed(seen))
        return self.steps.get(f"step{seen.step}", [])


def watch(scenario, trial=0, **steps):
    setup, believer = prepared(scenario), Believer(**steps)
    believer.trial = drawn(setup, trial)
    run_trial(setup, believer.trial, believer)
    return believer


def load_kw(observations):
    return np.array([seen.load_kva.real for seen in observations])


@pytest.mark.parametrize(
    ("peak", "reference"),
    [
        (uniform(1.5, 2.5), stats.uniform(1.5, 1)),
        ({"triangular": [1, 1.5, 3]}, stats.triang(0.25, 1, 2)),
        ({"normal": [3, 0.3]}, stats.norm(3, 0.3)),
        ({"lognormal": [3, 0.2]}, stats.lognorm(0.2, scale=3)),
        ({"integer": [1, 4]}, stats.randint(1, 5)),
        ({"choice": [3, 1.5, 1.5, 2]}, stats.rv_discrete(values=([1.5, 2, 3], [0.5, 0.25, 0.25]))),
    ],
)
def test_controllers_are_told_each_distribution(peak, reference):
    told, shares = prepared(study(clpu={"peak": peak})).briefing.distributions.peak, [0.01, 0.3, 0.6, 0.99]
    assert [told.quantile(share) for share in shares] == pytest.approx(reference.ppf(shares))
    assert (told.mean, told.deviation) == pytest.approx((reference.mean(), reference.std()), rel=0.01)


@pytest.mark.parametrize("shape", [1, 2, 5, 50])
@pytest.mark.parametrize("share", [0.8, 0.95, 0.99])
def test_a_bounded_margin_is_close_to_the_quantile_of_a_beta_distribution(shape, share):
    error = stats.beta(shape, shape, -1, 2)
    margin = bounded_margin(np.array(error.var()), np.array(1.0), stats.norm.ppf(share))
    assert margin == pytest.approx(error.ppf(share), abs=0.06 if shape == 1 else 0.03)


def test_a_bounded_margin_at_its_extremes():
    margins = bounded_margin(np.array([0, 1, 1, 1.0]), np.array([0, 0, 1, 1e4]), 2)
    assert margins == pytest.approx([0, 0, 1, 2])


@pytest.mark.parametrize(("correlation", "restored_kw"), [(0, 400), (1, 0)])
def test_margins_shrink_where_errors_average_out(correlation, restored_kw):
    # A tie picks up four blocks of 100 kW at once, and the limit leaves them 1080 kW. Apart, their surges come to
    # 800 + 2.33 x 40 x 2 = 986 kW at a risk of 0.01. Together they come to 800 + 2.33 x 160 = 1172 kW.
    spurs = "\n".join(
        f"New Line.S{bus} bus1=a3 bus2={bus} switch=yes\nNew Load.{bus} bus1={bus} kV=12.47 kW=100 kvar=0"
        for bus in "wxyz"
    )
    clpu = {"peak": {"normal": [2, 0.4]}, "correlation": correlation}
    scenario = study(spurs, kw=(100, 0, 0, 100), limit_kw=1180, clpu=clpu, steps=1, limits={"operations_per_step": 1})
    assert restorsim.run(scenario, strategy="farsighted").summary["restored_kw"] == restored_kw


@pytest.mark.parametrize("strategy", ["farsighted", "greedy", "one-shot", "rolling", "safeguarded", "two-stage"])
def test_every_strategy_honours_the_risk_and_only_ours_does_by_default(strategy):
    # The tie takes 200 kW with a surge of 1.5 to 2.5, on top of 100 kW: 500 kW on the means, and 600 kW at worst.
    def restored_kw(limit_kw, **risk):
        keys = {"clpu": {"peak": uniform(1.5, 2.5)}, "steps": 1, "limits": {"operations_per_step": 1}}
        scenario = study(limit_kw=limit_kw, controller={"strategy": strategy} | risk, **keys)
        return restorsim.run(scenario).summary["restored_kw"]

    assert [restored_kw(520, risk=0.5), restored_kw(520, risk=0.01), restored_kw(615, risk=0)] == [200, 0, 200]
    assert restored_kw(520) == (0 if strategy == "farsighted" else 200)


def test_a_plan_that_reads_no_meter_doubts_the_healthy_load_too():
    # 200 kW come back beside 1000 kW, and each may be 20 % more.
    keys = {"kw": (100, 100, 100, 1000), "limit_kw": 1300, "field": {"demand_factor": uniform(0.8, 1.2)}, "steps": 2}
    run = restorsim.run(study(controller={"strategy": "one-shot", "risk": 0.01}, **keys))
    assert run.summary["restored_kw"] == 0


def test_a_planning_peak_is_taken_as_certain():
    clpu = {"peak": uniform(1.5, 2.5), "planning_peak": 2}
    scenario = study(limit_kw=510, clpu=clpu, steps=1, field={"meter_noise_pct": 0.1})
    assert restorsim.run(scenario, strategy="farsighted").summary["restored_kw"] == 200


def test_with_nothing_left_to_chance_the_observation_is_left_as_it_is():
    watched = watch(study(clpu={"peak": uniform(1.1, 1.1)}, btm_der={"block_fraction": 1}, steps=2))
    assert all(seen is believed for seen, believed in zip(watched.seen, watched.believed, strict=True))


def test_the_filter_beats_raw_readings_and_knows_its_own_error():
    watched = watch(
        study(faults=[{"element": "Line.Tie", "isolate": "element"}], field={"meter_noise_pct": 5}, steps=80)
    )
    raw, filtered = (np.sqrt(np.mean((load_kw(one)[10:] - 100) ** 2)) for one in (watched.seen, watched.believed))
    stated = np.mean([seen.estimates.staying.own for seen in watched.believed[10:]])
    assert raw == pytest.approx(5, rel=0.15) and filtered < raw / 3 and filtered < 1.3 * stated < raw / 2


@pytest.mark.parametrize("store_kw", [0, 60])
def test_a_head_meter_stands_in_for_the_meter_below_it(store_kw):
    field = {"demand_factor": 1.3, "meter_dropout_fraction": 1e-9}
    watched = watch(
        study(field=field, steps=2, network={"storage": [STORE]}), step1=[Command("dispatch", "store", store_kw)]
    )
    seen = watched.seen[1]
    assert seen.head_kva["Vsource.other"].real == pytest.approx(130 - store_kw, abs=0.1)
    believed = Estimator(0.01, True, True).believed(replace(seen, load_kva=seen.load_kva * np.nan))
    assert believed.load_kva.real[[0, 3]] == pytest.approx([130, 130], rel=0.05)


def test_a_late_reading_is_set_against_the_share_that_its_meter_had_then():
    scenario = study(field={"meter_delay_steps": 2}, loads={"sheddable": "all"}, steps=7)
    watched = watch(scenario, step3=[Command("pick_up", "Load.b1", 0.5)])
    assert load_kw(watched.seen)[2:, 3] == pytest.approx([100, 100, 100, 50, 50], abs=0.1)
    assert load_kw(watched.believed)[2:, 3] == pytest.approx([100, 50, 50, 50, 50], abs=0.1)


def test_a_late_reading_is_carried_forward_by_the_profile():
    watched = watch(
        study(field={"meter_delay_steps": 2}, loads={"profile": {"minutes": [0, 20], "values": [1, 1.5]}}, steps=7)
    )
    assert load_kw(watched.believed)[2:, 3] == pytest.approx([100, 150, 150, 150, 150], abs=0.1)


def test_a_peak_inside_a_step_is_foreseen():
    # The tie would carry 300 kW, and 450 kW for one minute of the step. Its mean over that step is 330 kW.
    def restored_kw(limit_kw):
        scenario = study(limit_kw=limit_kw, loads={"profile": {"minutes": [0, 7, 8], "values": [1, 1.5, 1]}}, steps=2)
        run = restorsim.run(scenario | {"limits": {"operations_per_step": 1}}, strategy="farsighted")
        assert run.summary["violations"] == 0
        return run.steps.served_kw[1] - 200

    assert [restored_kw(400), restored_kw(460)] == [0, 200]


def test_a_pickup_teaches_the_next_surge_only_where_they_are_related():
    def expected_and_true(correlation):
        scenario = study(kw=(100, 100, 100, 100), clpu={"peak": uniform(1, 3), "correlation": correlation}, steps=2)
        watched = watch(scenario, step1=[Command("open", "A23"), Command("close", "Tie")])
        before, after = (seen.estimates for seen in watched.believed)
        doubts = [np.hypot(one.renewed.shared, one.renewed.common)[1] for one in (before, after)]
        return 2 * after.dark_factors[1], watched.trial.peak[1], doubts[1] / doubts[0]

    expected, true, doubt_left = expected_and_true(1)
    assert abs(true - 2) > 0.1 and (expected, doubt_left) == pytest.approx((true, 0), abs=0.01)
    assert expected_and_true(0)[::2] == pytest.approx((2, 1))


def test_correlated_peaks_keep_their_distribution():
    setup = prepared(study(clpu={"peak": uniform(1.5, 2.5), "correlation": 0.6}))
    peaks = np.array([drawn(setup, trial).peak for trial in range(800)])
    assert stats.kstest(peaks[:, 0], stats.uniform(1.5, 1).cdf).pvalue > 0.01
    # The correlation of two uniforms that are joined by a normal copula.
    assert np.corrcoef(peaks[:, 0], peaks[:, 1])[0, 1] == pytest.approx(6 / np.pi * np.arcsin(0.3), abs=0.07)


def test_power_factors_are_spread_evenly_and_leave_kw_alone():
    scenario, nominal = study(WITH_KVAR, field={"power_factor_spread": 0.05}, steps=1), 100 / np.hypot(100, 50)
    setup = prepared(scenario)
    factors = np.cos(np.arctan(0.5 + np.concatenate([drawn(setup, trial).kvar_shift for trial in range(100)])))
    assert stats.kstest(factors, stats.uniform(nominal - 0.05, 0.1).cdf).pvalue > 0.01
    kva = watch(scenario).seen[0].load_kva[[0, 3]]
    assert kva.real == pytest.approx(100, abs=0.01) and np.cos(np.angle(kva)) == pytest.approx(
        factors[[0, 3]], abs=1e-4
    )


def test_each_kind_of_reading_has_its_own_noise_and_drops_out():
    field = {"meter_noise_pct": 4, "meter_kvar_noise_pct": 10, "meter_voltage_noise_pct": 1}
    script = Script()
    scenario = study(f"{WITH_KVAR}\n{SOLAR}", field=field | {"meter_dropout_fraction": 0.25}, steps=300)
    restorsim.run(scenario, strategy=script)
    load_kva = np.array([seen.load_kva[0] for seen in script.seen])
    load_kva = load_kva[~np.isnan(load_kva)]
    assert (load_kva.real.std(), load_kva.imag.std()) == pytest.approx((4, 5), rel=0.15)
    assert abs(np.corrcoef(load_kva.real, load_kva.imag)[0, 1]) < 0.2
    for readings, true, noise in (
        ([seen.der_kva[0].real for seen in script.seen], -50, 0.04),
        ([seen.head_kva["Vsource.other"].real for seen in script.seen], 50, 0.04),
        ([seen.leg_volts[0] for seen in script.seen], script.seen[0].network.shunts.leg_volts[0], 0.01),
    ):
        assert np.nanmean(readings) == pytest.approx(true, rel=0.01)
        assert (np.nanstd(readings) / abs(true), np.isnan(readings).mean()) == pytest.approx((noise, 0.25), rel=0.25)


def test_readings_of_der_voltage_and_heads_arrive_late():
    watched = watch(study(SOLAR, field={"meter_delay_steps": 2}, steps=6), step3=[Command("close", "Tie")])
    assert [np.isnan(seen.der_kva[0]) for seen in watched.seen] == [True] * 2 + [False] * 4
    assert [np.isnan(seen.leg_volts[0]) for seen in watched.seen] == [True] * 2 + [False] * 4
    heads_kw = [seen.head_kva["Vsource.other"].real for seen in watched.seen]
    assert heads_kw[2:] == pytest.approx([50, 50, 50, 250], abs=0.1)


UNKIND = {"meter_noise_pct": 5, "meter_dropout_fraction": 0.3, "power_factor_spread": 0.05, "forecast_error_pct": 20}
SHAPED = "New Loadshape.day npts=4 interval=0.25 mult=[0 1 0.5 1]\nBatchEdit Load..* daily=day"
ODD = {
    "risk 0": {"clpu": {"peak": {"lognormal": [1.5, 0.1]}}, "controller": {"risk": 0}},
    "a surge that holds": {"clpu": {"peak": {"choice": [1.5, 3]}, "hold_minutes": INF, "correlation": 0.5}},
    "a drawn hold": {"clpu": {"peak": 2, "hold_minutes": uniform(0, 10), "decay_minutes": uniform(1, 9)}},
    "loads with no kW": {"extra": "Edit Load.a1 kW=0 kvar=20\nEdit Load.b1 kW=0 kvar=0\nEdit Load.a2 kW=-20"},
    "late readings of a profile": {"field": UNKIND | {"meter_delay_steps": 1}, "loads": {"profile": [0, 0, 1]}},
    "shapes": {"extra": SHAPED, "start_hour": 0.1},
}


@pytest.mark.parametrize("strategy", ["farsighted", "rolling"])
@pytest.mark.parametrize("case", ODD)
def test_what_surely_fits_is_restored_in_odd_cases(case, strategy):
    keys = {"field": UNKIND, "btm_der": {"block_fraction": 0.5}, "steps": 6, "limit_kw": 2000} | ODD[case]
    keys["controller"] = {"strategy": strategy, "risk": 0.01} | keys.get("controller", {})
    summary = restorsim.run(study(**keys)).summary
    assert (summary["unserved_kw"], summary["violations"]) == (0, 0)


def later_fault(trial):
    return (*trial.faults, replace(trial.faults[0], element="Line.A23", at_minutes=17))


HIDDEN = {
    "peak": lambda trial: 4 - trial.peak,
    "hold_minutes": lambda trial: trial.hold_minutes + 10,
    "demand_factor": lambda trial: trial.demand_factor * [1, 1.1, 1.1, 1],
    "added_ders": lambda trial: tuple(
        replace(der, offset_fraction=0.45) if der.loads in ((1,), (2,)) else der for der in trial.added_ders
    ),
    "kvar_shift": lambda trial: trial.kvar_shift + np.array([0, 0.1, 0.1, 0]),
    "stuck_switches": lambda _: frozenset({"Line.Tie"}),
    "faults": later_fault,
}


def play(setup, trial, monkeypatch):
    """For each step: all that was read, what the twin predicted, and the commands."""
    controller, steps, predictions = controller_factory(setup.file.at("controller"))(), [], []

    def noted_decide(host, seen):
        predictions.clear()
        commands = decide(host, seen)
        readings = np.r_[seen.load_kva, seen.der_kva, seen.leg_volts, list(seen.head_kva.values())]
        read = np.nan_to_num(readings).round(6).tolist(), seen.open_elements, seen.faults, seen.stuck_switches
        steps.append((read, list(predictions), commands))
        return commands

    def noted_play(twin, horizon, commands, only_the_end=False):
        states = play_on_twin(twin, horizon, commands, only_the_end)
        predictions.extend(np.nan_to_num(state.values).round(6).tolist() for state in states)
        return states

    decide, play_on_twin = ControllerHost.decide, OpenDssTwin.play
    with monkeypatch.context() as patch:
        patch.setattr(ControllerHost, "decide", noted_decide)
        patch.setattr(OpenDssTwin, "play", noted_play)
        run_trial(setup, trial, controller)
    return steps


@pytest.mark.parametrize("strategy", ["farsighted", "rolling"])
@pytest.mark.parametrize("hidden", HIDDEN)
def test_a_hidden_value_changes_nothing_until_a_reading_differs(hidden, strategy, monkeypatch):
    field = {"meter_noise_pct": 2, "demand_factor": uniform(0.85, 1.15), "power_factor_spread": 0.05}
    keys = {
        "clpu": {"peak": uniform(1.5, 2.5), "hold_minutes": uniform(0, 20)},
        "btm_der": {"block_fraction": 1, "offset_fraction": uniform(0, 0.5), "delay_minutes": 10},
        "field": field | {"stuck_switch_fraction": 1e-6},
        "controller": {"strategy": strategy, "verify_ac": True, "risk": 0.01},
    }
    setup = prepared(study(WITH_KVAR, limit_kw=520, steps=7, **keys))
    trial = drawn(setup)
    one, other = (play(setup, each, monkeypatch) for each in (trial, replace(trial, **{hidden: HIDDEN[hidden](trial)})))
    alike = [ours[0] == theirs[0] for ours, theirs in zip(one, other, strict=True)].index(False)
    assert one[:alike] == other[:alike]
    assert any(predictions and commands for _, predictions, (commands, _) in one[:alike])
