"""One failure played alone until everyone is back: a run of a contingency study."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from restorsim.control.explain import explain_unserved
from restorsim.control.interface import Controller
from restorsim.records.metrics import each_interruption, sustained_by_load
from restorsim.scenario.keys.schema import Fault
from restorsim.scenario.trial import draw_trial
from restorsim.sim.runner import run_trial
from restorsim.sim.study import Study

_WAITS_BY_CAUSE = {"faulted_kw": ("fault",), "no_route_kw": ("no_route", "no_source"), "limited_kw": ("limit",)}
WAITING_FIGURES = ("waiting_kw", *_WAITS_BY_CAUSE, "binding_limit")


def run_failure(study: Study, element: str, repair_minutes: float, controller: Controller) -> dict[str, Any]:
    """A run's figures, what waits for the repair and why, each load's sustained totals, and every interruption."""
    scenario = study.file.scenario.model_copy(
        update={"faults": (Fault(element=element, repair_minutes=repair_minutes),)}
    )
    trial = draw_trial(scenario, replace(study.places, faults=(element,)), study.model.network)
    waiting: list[dict[str, Any]] = []
    outcome = run_trial(study, trial, controller, before_repair=lambda seen: waiting.extend(explain_unserved(seen)))
    found: dict[str, Any] = {"waiting_kw": float(sum(row["unserved_kw"] for row in waiting))}
    for figure, causes in _WAITS_BY_CAUSE.items():
        found[figure] = float(sum(row["unserved_kw"] for row in waiting if row["cause"] in causes))
    limited = [(row["unserved_kw"], row["limit"]) for row in waiting if row["limit"]]
    found["binding_limit"] = max(limited, default=(0, ""))[1]
    found["loads"] = sustained_by_load(outcome.log.rows["outages"])
    found["interruptions"] = each_interruption(outcome.log.rows["outages"])
    return outcome.to_store | found
