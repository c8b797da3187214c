"""A first scenario for a feeder, with a fault that leaves something to restore."""

from __future__ import annotations

import itertools
import json
import os
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from restorsim.control.registry import controller_factory
from restorsim.network.model import Network
from restorsim.plant.model import Model
from restorsim.scenario.bundled import SCENARIO_SCHEMA
from restorsim.scenario.loading import load_scenario, open_document
from restorsim.scenario.quantities import expected
from restorsim.scenario.schema import Scenario
from restorsim.scenario.trial import draw_trial
from restorsim.sim.runner import run_trial
from restorsim.sim.study import prepare

_BLOCKS_TRIED = 150
_FAULTS_TRIED = 4
_WANTED_SHARE = 0.05
"""Of the feeder's load: enough to be worth watching, and little enough for a neighbour to carry."""
_REPAIR_MINUTES = 60


class _Fault(NamedTuple):
    element: str
    cut_off_kw: float
    reachable_kw: float
    """The part of the load cut off that three-phase ties reach."""


def starter_text(model: Model, feeder: str) -> str:
    defaults = Scenario.model_validate({"feeder": feeder, "random_faults": {}})
    clpu, limits = defaults.clpu, defaults.limits
    attempts = list(itertools.product((expected(clpu.peak), 1.0), _likely_faults(model.network)))
    peak, (element, cut_off_kw, reachable_kw) = next(
        (attempt for attempt in attempts if _restores_within_limits(model, *attempt)), attempts[0]
    )
    others = f"of which ties reach {reachable_kw:,.0f} kW" if reachable_kw else "which no tie reaches"
    eased = f"# The default peak is {clpu.peak:g}, but with that surge this load cannot return within limits.\n"
    surge = f"peak: {peak:g}, hold_minutes: {clpu.hold_minutes:g}, decay_minutes: {clpu.decay_minutes:g}"
    return f"""\
# yaml-language-server: $schema={SCENARIO_SCHEMA.as_uri()}
# Only `feeder` and a fault are needed. The other values here are the defaults, unless marked.
feeder: {_scalar(feeder)}

faults:
  # This one cuts off {cut_off_kw:,.0f} kW, {others}. Without repair_minutes it lasts the whole run.
  - {{element: {_scalar(element)}, at_minutes: 0, repair_minutes: {_REPAIR_MINUTES}}}

steps: {defaults.steps}
step_minutes: {defaults.step_minutes:g}

# Cold load: a load that was off comes back at `peak` times its demand, holds, then decays.
{eased * (peak != clpu.peak)}clpu: {{{surge}}}

# What is already past a limit in the healthy model counts only if it gets worse.
limits:
  min_voltage_pu: {limits.min_voltage_pu:g}
  max_voltage_pu: {limits.max_voltage_pu:g}
  max_loading_pct: {limits.max_loading_pct:g}
  operations_per_step: {limits.operations_per_step:g}

# `restorsim list` shows the strategies.
controller: {{strategy: {defaults.controller.strategy}}}
"""


def path_from(folder: Path, target: Path) -> str:
    """Relative when the two are near each other, so that they can be moved together."""
    folder = folder.resolve()
    relative = Path(os.path.relpath(target, folder)) if folder.drive == target.drive else target
    return (relative if relative.parts.count("..") < min(3, len(folder.parts) - 1) else target).as_posix()


def _scalar(text: str) -> str:
    return text if re.fullmatch(r"[\w./][\w./-]*", text) else json.dumps(text, ensure_ascii=False)


def _restores_within_limits(model: Model, peak: float, fault: _Fault) -> bool:
    """Through a tie, or after the repair if no tie reaches the load."""
    outage = {"element": fault.element, "repair_minutes": None if fault.reachable_kw else 15}
    keys = {"feeder": model.feeder.file, "faults": [outage], "steps": 4, "clpu": {"peak": peak}}
    file = load_scenario(open_document(keys, "scenario"))
    study = prepare(file, model)
    trial = draw_trial(file.scenario, study.places, model.network)
    controller = controller_factory(file.at("controller"))()
    figures = run_trial(study, trial, controller).figures
    return bool(figures["restored_kw"] > 0 and not figures["controller_violations"])


def _likely_faults(network: Network) -> list[_Fault]:
    """A few closed primary lines: first those beyond which a tie reaches load, and lines before switches."""
    blocks, live = network.blocks(), network.normal_supply.bus_live
    lines = [one for one in network.branches if one.kind == "line" and not one.normally_open and live[one.buses[0]]]
    lines.sort(key=lambda line: (not network.is_primary(line), line.is_switch, -line.phases, -line.length_km))
    places: dict[frozenset[int], str] = {}
    for line in lines or network.branches[:1]:
        places.setdefault(frozenset(blocks.touching(line.name)), line.name)
    partial_ties = frozenset(name for name in network.normally_open if network.branch[name].phases < 3)
    wanted_kw, found = _WANTED_SHARE * float(network.load_kw.sum()), []
    for faulted, name in list(places.items())[:: 1 + len(places) // _BLOCKS_TRIED]:
        around = frozenset(link.name for block in faulted for link in blocks.links_at[block])
        cut_off = ~network.supply(network.normally_open | around).load_live
        reachable = cut_off & network.supply(partial_ties | around).load_live
        cut_off_kw, reachable_kw = (float(network.load_kw[loads].sum()) for loads in (cut_off, reachable))
        distance = abs(np.log(max(reachable_kw or cut_off_kw, 1e-9) / max(wanted_kw, 1e-9)))
        rank = cut_off_kw <= 0, reachable_kw <= 0, network.branch[name].is_switch, distance
        found.append((rank, _Fault(name, cut_off_kw, reachable_kw)))
    return [fault for _, fault in sorted(found)[:_FAULTS_TRIED]]
