"""A first scenario for a feeder, with a fault that leaves something to restore."""

from __future__ import annotations

import json
import os
import re
import textwrap
from pathlib import Path
from typing import NamedTuple

import numpy as np

from restorsim.control.registry import controller_factory
from restorsim.network.topology.network import Network
from restorsim.plant.model import Model
from restorsim.progress import start_stage
from restorsim.scenario.bundled import SCENARIO_SCHEMA
from restorsim.scenario.keys.quantities import expected
from restorsim.scenario.keys.schema import Scenario
from restorsim.scenario.loading import load_scenario
from restorsim.scenario.opening import open_document
from restorsim.scenario.trial import draw_trial
from restorsim.sim.runner import run_trial
from restorsim.sim.study import prepare

_BLOCKS_TRIED = 150
_FAULTS_TRIED = 4
_WANTED_SHARE = 0.05
"""Of the feeder's load: enough to be worth watching, and little enough for a neighbour to carry."""
_REPAIR_MINUTES = 60
_PRACTICE = "utility"
_DISCONNECT_NAME = re.compile(
    r"disconn|isolator|disswitch|(?<![a-z])(dis|disc|dsc|ds|iso|blade|knife)(sw)?(?![a-z])", re.I
)


class _Attempt(NamedTuple):
    element: str
    peak: float
    cut_off_kw: float
    back_before_repair_kw: float
    is_clean: bool
    """Whether the run ends with all load back, and the controller has broken no limit."""


def starter_text(model: Model, feeder: str) -> str:
    defaults = Scenario.model_validate({"feeder": feeder})
    clpu = defaults.clpu
    limits = defaults.limits
    element, peak, cut_off_kw, early_kw, is_clean = _best_attempt(model, expected(clpu.peak))
    early = f"{early_kw:,.0f} kW" if early_kw else "none"
    warning = "  # No fault that was tried ends with all load back within limits, even with no surge.\n"
    eased = f"# The default peak is {clpu.peak:g}, but with it the run does not bring all load back within limits.\n"
    surge = f"peak: {peak:g}, hold_minutes: {clpu.hold_minutes:g}, decay_minutes: {clpu.decay_minutes:g}"
    return f"""\
# yaml-language-server: $schema={SCENARIO_SCHEMA.as_uri()}
# Only `feeder` and a fault are needed. The other values here are the defaults, unless marked.
feeder: {_scalar(feeder)}

# What a control room would assume, such as emergency ratings. The default, `research`, is closer to the papers.
practice: {_PRACTICE}
{_likely_disconnects(model.network)}
faults:
  # This one cuts off {cut_off_kw:,.0f} kW, of which {early} is back before the repair.
  # Without repair_minutes it lasts the whole run.
{warning * (not is_clean)}  - {{element: {_scalar(element)}, at_minutes: 0, repair_minutes: {_REPAIR_MINUTES}}}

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


def _likely_disconnects(network: Network) -> str:
    """A comment that holds the key for them. A name is too little to go by unasked."""
    plain = (
        name for name in network.switches if name not in network.disconnects and not network.branch[name].is_protective
    )
    names = [_scalar(name) for name in plain if _DISCONNECT_NAME.search(name.partition(".")[2])]
    if not names:
        return ""
    lines = textwrap.wrap(", ".join(names), 110, break_long_words=False, break_on_hyphens=False)
    listed = "\n".join(f"#     {line}" for line in lines)
    return f"""
# These switches have names like disconnects, which neither break nor make load. They are taken as load-break switches
# until you uncomment this.
# network:
#   disconnects: [
{listed}]
"""


def path_from(folder: Path, target: Path) -> str:
    """Relative when the two are near each other, so that they can be moved together."""
    folder = folder.resolve()
    relative = Path(os.path.relpath(target, folder)) if folder.drive == target.drive else target
    return (relative if relative.parts.count("..") < min(3, len(folder.parts) - 1) else target).as_posix()


def _scalar(text: str) -> str:
    return text if re.fullmatch(r"[\w./][\w./-]*", text) else json.dumps(text, ensure_ascii=False)


def _best_attempt(model: Model, default_peak: float) -> _Attempt:
    """A clean one, with the surge if any is, and if it can one in which a tie brings load back."""
    start_stage("looking for faults to try")
    faults = _likely_faults(model.network)
    attempts: list[_Attempt] = []
    for peak in (default_peak, 1.0):
        for element, tie_reaches in faults:
            start_stage(f"trying a fault on {element} (try {len(attempts) + 1} of at most {2 * len(faults)})")
            attempts.append(attempt := _play(model, element, peak))
            if attempt.is_clean and (attempt.back_before_repair_kw or not tie_reaches):
                return attempt
        if clean := [attempt for attempt in attempts if attempt.is_clean]:
            return clean[0]
    return attempts[0]


def _play(model: Model, element: str, peak: float) -> _Attempt:
    """The very scenario that would be written."""
    fault = {"element": element, "repair_minutes": _REPAIR_MINUTES}
    keys = {"feeder": model.feeder.file, "practice": _PRACTICE, "faults": [fault], "clpu": {"peak": peak}}
    file = load_scenario(open_document(keys, "scenario"))
    study = prepare(file, model)
    trial = draw_trial(file.scenario, study.places, model.network)
    played = run_trial(study, trial, controller_factory(file.at("controller"))())
    cut_off_kw = played.figures["interrupted_kw"]
    steps = played.log.rows["steps"]
    still_off_kw = [step["unserved_kw"] for step in steps if step["minutes"] < _REPAIR_MINUTES][-1]
    early_kw = max(round(cut_off_kw - still_off_kw), 0)
    is_clean = not (played.figures["unserved_kw"] or played.figures["controller_violations"])
    return _Attempt(element, peak, cut_off_kw, early_kw, is_clean)


def _likely_faults(network: Network) -> list[tuple[str, bool]]:
    """A few closed primary lines, each with whether a tie reaches load beyond it. Those that have one come first."""
    blocks = network.blocks()
    live = network.normal_supply.bus_live
    lines = [one for one in network.branches if one.kind == "line" and not one.normally_open and live[one.buses[0]]]
    lines.sort(key=lambda line: (not network.is_primary(line), line.is_switch, -line.phases, -line.length_km))
    places: dict[frozenset[int], str] = {}
    for line in lines or network.branches[:1]:
        places.setdefault(frozenset(blocks.touching(line.name)), line.name)
    wanted_kw = _WANTED_SHARE * float(network.load_kw.sum())
    found = []
    for faulted, name in list(places.items())[:: 1 + len(places) // _BLOCKS_TRIED]:
        around = frozenset(link.name for block in faulted for link in blocks.links_at[block])
        cut_off = ~network.supply(network.normally_open | around).load_live
        reachable = cut_off & network.supply(around | network.locked_open).load_live
        cut_off_kw, reachable_kw = (float(network.load_kw[loads].sum()) for loads in (cut_off, reachable))
        distance = abs(np.log(max(reachable_kw or cut_off_kw, 1e-9) / max(wanted_kw, 1e-9)))
        found.append((reachable_kw <= 0, network.branch[name].is_switch, distance, name, cut_off_kw))
    with_load = [entry for entry in found if entry[-1] > 0] or found
    return [(name, not has_no_tie) for has_no_tie, _, _, name, _ in sorted(with_load)[:_FAULTS_TRIED]]
