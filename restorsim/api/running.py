"""`restorsim.run`."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from restorsim.control.interface import Controller
from restorsim.control.registry import controller_factory
from restorsim.records.run import Run, check_run_folder
from restorsim.scenario.loading import Source, load_scenario, open_document
from restorsim.scenario.trial import draw_trial
from restorsim.sim.packing import pack
from restorsim.sim.runner import run_trial
from restorsim.sim.study import prepare


def run(
    scenario: Source,
    *,
    strategy: str | Controller | type[Controller] | None = None,
    seed: int | None = None,
    trial: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> Run:
    """Play out one outage.

    `scenario` is a bundled name, a path, or a mapping with the keys of a scenario file. `strategy` is a name, or your
    own controller as a class or an object. `overrides` sets dotted keys such as `clpu.peak`. Nothing is written
    unless `out` names a folder. Raises `InputError` on bad input.
    """
    if out is not None:
        check_run_folder(Path(out), overwrite)
    own = None if strategy is None or isinstance(strategy, str) else strategy
    own_class = own if isinstance(own, type) else type(own)
    name = f"{own_class.__module__}:{own_class.__name__}" if own is not None else strategy
    document = open_document(scenario, "scenario").with_values(overrides or {})
    for flag, key, value in (
        ("--strategy", "controller.strategy", name),
        ("--seed", "seed", seed),
        ("--trial", "trial", trial),
    ):
        document = document if value is None else document.with_values({key: value}, (flag, None))
    file = load_scenario(document)
    if own is None:
        controller = controller_factory(file.at("controller"))()
    else:
        controller = own(**file.scenario.controller.options) if isinstance(own, type) else own
    study = prepare(file)
    drawn = draw_trial(file.scenario, study.places, study.model.network)
    result = pack(study, drawn, run_trial(study, drawn, controller), file.scenario.controller.strategy)
    if out is not None:
        result.save(out, overwrite=overwrite)
    return result
