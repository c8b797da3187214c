"""`restorsim.plot`: telling what it was given, and the figures of a feeder and of several runs."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from restorsim.api.reporting import (
    Figures,
    Reportable,
    axes,
    chosen,
    figures_of,
    is_result_folder,
    load_result,
    profile_at,
)
from restorsim.errors import InputError, InputProblem
from restorsim.importing.reading import is_net
from restorsim.network.data.elements import Floats
from restorsim.network.topology.network import Network
from restorsim.plant.model import Model
from restorsim.plant.plant import operate
from restorsim.records.run import Run
from restorsim.reports.profile_chart import PROFILE, Profile, profile_chart, profiles_chart
from restorsim.reports.run.several_runs import several_charts
from restorsim.scenario.bundled import find, not_found
from restorsim.scenario.campaign import is_campaign
from restorsim.scenario.document import Document
from restorsim.scenario.feeder_spec import load_feeder
from restorsim.scenario.keys.schema import Limits
from restorsim.scenario.opening import kind_of_model, open_document
from restorsim.scenario.places import find_places
from restorsim.sim.base_case import solve_base_case
from restorsim.sim.checking import check_scenario
from restorsim.sim.study import monitors_for
from restorsim.studies.inspection import Inspection

Drawable = Reportable | Inspection | str | Path | Sequence[Run | str | Path] | Mapping[Any, Any]
_DIAGRAM = "diagram"
_NAMED_KINDS = ("switches", "buses", "loads", "lines")
_USUALLY_NAMED = _NAMED_KINDS[:3]
_ONE_RUN_ONLY = (_DIAGRAM, "crews", "pickups")
_WHAT_IT_TAKES = (
    "`plot` takes a Run, a Campaign or a ContingencyStudy, or the folder of one; "
    "a list or a dict of runs; or a feeder, a scenario or an Inspection."
)


def plot(
    result: Drawable,
    figure: str | None = None,
    *,
    ax: axes.Axes | None = None,
    step: int | None = None,
    names: str | Sequence[str] | None = None,
) -> axes.Axes:
    """Draw one figure on a matplotlib axis, or on a new one, and return the axis. The figures are in docs/reports.md.

    `result` is a result or its folder; a list of runs or their folders, or a dict of them by label; or, before any
    run, a feeder, a scenario or an `Inspection`, whose `figure` is `diagram` by default.
    `step` is for the `diagram` and the `profile` of runs, and is the last by default.
    `names` is for a feeder's `diagram`: any of `switches`, `buses`, `loads` and `lines`, by default the first three.
    """
    figures = _figures(result)
    if isinstance(figures, _FeederFigures):
        figure = _DIAGRAM if figure is None else figure
        if step is not None:
            raise InputError(InputProblem(key="step", reason="needs a run", fix="Leave it out for a feeder."))
    if names is not None:
        if not isinstance(figures, _FeederFigures) or figure != _DIAGRAM:
            raise InputError(InputProblem(key="names", reason="is only for a feeder's diagram", fix="Leave it out."))
        figures.named_kinds = list(dict.fromkeys(chosen("names", names, _NAMED_KINDS, "a kind of name")))
    return figures.draw(figure, ax, step)


def _figures(subject: Any) -> Figures:
    if isinstance(subject, Reportable):
        return figures_of(subject)
    if isinstance(subject, Inspection) and subject._healthy:
        network, voltage_pu = subject._healthy
        return _FeederFigures(replace(network), voltage_pu)
    if isinstance(subject, str | os.PathLike):
        return _figures_at(os.fspath(subject))
    if is_net(subject):
        return _of_model(Model(load_feeder(subject)))
    if isinstance(subject, Mapping) and "feeder" in subject and not _is_run(subject["feeder"]):
        return _of_scenario(open_document(subject, "scenario"))
    if isinstance(subject, Mapping | list | tuple):
        return _SeveralFigures(_labelled_runs(subject))
    raise _cannot_be_drawn(subject, _WHAT_IT_TAKES)


def _cannot_be_drawn(subject: object, fix: str) -> InputError:
    given = f"An object of type {type(subject).__name__}"
    return InputError(InputProblem(value=given, reason="cannot be drawn", fix=fix))


def _is_run(subject: object) -> bool:
    return isinstance(subject, Run) or (isinstance(subject, str | Path) and is_result_folder(Path(subject)))


def _figures_at(name: str) -> Figures:
    """A folder of results comes before a bundled name that it has been called after."""
    kinds = ("feeder", "scenario", "campaign")
    path = None if is_result_folder(Path(name)) else find(name, Path.cwd(), *kinds, "contingency study")
    if path is None and Path(name).is_dir():
        return figures_of(load_result(Path(name)))
    if path is None:
        _, fix = not_found(name, Path.cwd(), *kinds[:2])
        raise InputError(InputProblem(value=name, reason="is no folder of results, file or bundled name", fix=fix))
    if not kind_of_model(path) and path.suffix.lower() in (".yaml", ".yml", ".json"):
        document = open_document(path, "scenario")
        if is_campaign(document):
            fix = "Give its scenario, or the folder of its results."
            raise InputError(InputProblem(value=name, reason="is a campaign that has not been run", fix=fix))
        if "master" not in document.data:
            return _of_scenario(document)
    return _of_model(Model(load_feeder(path)))


def _of_model(model: Model) -> _FeederFigures:
    return _FeederFigures(model.network, model)


def _of_scenario(document: Document) -> _FeederFigures:
    """One that has no fault yet is drawn too, since the picture is how its author finds a line's name."""
    file, model = check_scenario(document, needs_outage=False)
    return _FeederFigures(model.network, model, file.scenario.limits, find_places(file, model.network).faults)


class _FeederFigures(Figures):
    maps = (_DIAGRAM, PROFILE)

    def __init__(
        self, network: Network, healthy: Model | Floats, limits: Limits | None = None, faults: Sequence[str] = ()
    ) -> None:
        """`healthy` is the voltages of the base case, or the model to solve for them."""
        self._network = network
        self._healthy = healthy
        self._limits = limits or Limits()
        self._faults = faults
        self.named_kinds: Sequence[str] = _USUALLY_NAMED

    @cached_property
    def _drawing(self) -> Any:
        from restorsim.reports.drawing.feeder import FeederDrawing

        return FeederDrawing(self._network, self._faults, self.named_kinds)

    def inches(self, name: str) -> tuple[float, float]:
        return self._drawing.inches if name == _DIAGRAM else super().inches(name)

    def draw_map(self, name: str, axis: axes.Axes, step: int | None) -> None:
        from restorsim.reports.drawing.chart import draw_chart

        if name == _DIAGRAM:
            self._drawing.draw(axis)
            return
        monitors = monitors_for(self._network, self._limits)
        profile = Profile(monitors, self._limits, self._network.normal_supply, self._voltage_pu(), "healthy")
        draw_chart(profile_chart(profile), axis)

    def _voltage_pu(self) -> Floats:
        if not isinstance(self._healthy, Model):
            return self._healthy
        with operate(self._healthy, ()) as plant:
            return solve_base_case(self._healthy, plant).readings.voltage_pu


class _SeveralFigures(Figures):
    maps = (PROFILE,)

    def __init__(self, runs: Mapping[str, Run]) -> None:
        self._runs = runs
        self.charts = list(several_charts(runs))

    def draw(self, name: str | None, axis: axes.Axes | None, step: int | None = None) -> axes.Axes:
        if name in _ONE_RUN_ONLY:
            fix = f"Draw each run on an axis of its own, with `ax`, or choose from {', '.join(self.names)}."
            raise InputError(InputProblem(key="figure", value=name, reason="shows one run at a time", fix=fix))
        return super().draw(name, axis, step)

    def draw_map(self, name: str, axis: axes.Axes, step: int | None) -> None:
        from restorsim.reports.drawing.chart import draw_chart

        for run in self._runs.values():
            run._checked_step(step)
        draw_chart(profiles_chart({label: profile_at(run, step) for label, run in self._runs.items()}), axis)


def _labelled_runs(given: Mapping[Any, Any] | Sequence[Any]) -> dict[str, Run]:
    if not given:
        raise InputError(InputProblem(value=f"An empty {type(given).__name__}", reason="has no run to draw"))
    subjects = list(given.values() if isinstance(given, Mapping) else given)
    runs = list(map(_one_of_several, subjects))
    summaries = [run.summary for run in runs]
    choices = [[str(label) for label in given]] if isinstance(given, Mapping) else _labels(subjects, summaries)
    numbered = [f"{number}. {label}" for number, label in enumerate(choices[0], start=1)]
    labels = next((labels for labels in choices if len({*labels} - {""}) == len(runs)), numbered)
    return dict(zip(labels, runs, strict=True))


def _one_of_several(subject: object) -> Run:
    result = load_result(Path(subject)) if isinstance(subject, str | os.PathLike) else subject
    if not isinstance(result, Run):
        raise _cannot_be_drawn(result, "Only runs and their folders are drawn together. A scenario needs `feeder`.")
    return result


def _labels(subjects: Sequence[Any], summaries: Sequence[Mapping[str, Any]]) -> list[list[str]]:
    """Ways to label a list of runs, of which the first that tells them apart is taken."""
    patterns = ("{strategy}", "{scenario}", "{scenario}, {strategy}", "trial {trial}", "seed {seed}")
    by_summary = [[pattern.format_map(summary) for summary in summaries] for pattern in patterns]
    return [*by_summary, ["" if isinstance(one, Run) else Path(one).name for one in subjects]]
