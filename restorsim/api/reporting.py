"""`restorsim.report`, and the figures of each kind of result."""

from __future__ import annotations

import importlib
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from restorsim.api.exporting import checked_crs, export_files
from restorsim.campaigns.results import Campaign, headline, verdicts
from restorsim.campaigns.store import STORE
from restorsim.errors import InputError, InputProblem, suggest
from restorsim.investing.results import FRONTIER, InvestmentStudy
from restorsim.plant.model import Model
from restorsim.records.files import EXPORTS, REPORT, SUMMARY, file_stem, write_file
from restorsim.records.replacing import replace_files
from restorsim.records.run import Run
from restorsim.reliability.results import CONTINGENCIES, ContingencyStudy
from restorsim.reports.campaign.charts import campaign_charts
from restorsim.reports.campaign.page import campaign_page
from restorsim.reports.campaign.results import CampaignResults
from restorsim.reports.charts import Chart
from restorsim.reports.contingencies.charts import study_charts
from restorsim.reports.contingencies.heat_map import heat_map
from restorsim.reports.contingencies.lookup_tables import lookup_tables
from restorsim.reports.contingencies.page import study_page
from restorsim.reports.contingencies.results import StudyResults
from restorsim.reports.investment import frontier_chart, investment_page, plan_map
from restorsim.reports.profile_chart import PROFILE, Profile, profile_chart
from restorsim.reports.run.charts import run_charts
from restorsim.reports.run.diagram import Diagram
from restorsim.reports.run.page import run_page
from restorsim.reports.style import FORMATS, render
from restorsim.scenario.keys.schema import Limits
from restorsim.studies.ac_tables import solved_steps
from restorsim.studies.playback import Playback, play_back


class _ImportedOnUse:
    """Stands for a module in annotations, so that `typing.get_type_hints` resolves them and nothing else imports it."""

    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        # Tools that scan a module's globals probe for names such as __wrapped__, which is no reason to import.
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(importlib.import_module(self._module), name)


if TYPE_CHECKING:
    from matplotlib import axes
else:
    axes = _ImportedOnUse("matplotlib.axes")

Reportable = Run | Campaign | ContingencyStudy | InvestmentStudy
_played: WeakKeyDictionary[Run, Playback] = WeakKeyDictionary()


class Figures:
    """The page and the figures of one kind of result."""

    charts: Sequence[Chart] = ()
    maps: Sequence[str] = ()
    """The figures that are made only when they are drawn: maps, and the voltage profile."""

    def page(self) -> str:
        raise NotImplementedError

    def draw_map(self, name: str, axis: axes.Axes, step: int | None) -> None:
        raise NotImplementedError

    @property
    def names(self) -> list[str]:
        return [*self.maps, *(chart.name for chart in self.charts)]

    def inches(self, name: str) -> tuple[float, float]:
        is_map = name in self.maps and name != PROFILE
        return 7, 5.5 if is_map else 4

    def draw(self, name: str | None, axis: axes.Axes | None, step: int | None = None) -> axes.Axes:
        # matplotlib is slow to import, and the page does not need it.
        from matplotlib.axes import Axes
        from matplotlib.figure import Figure

        from restorsim.reports.drawing.chart import draw_chart

        if axis is not None and not isinstance(axis, Axes):
            fix = "Give one, as from plt.subplots(), or leave it out."
            raise InputError(InputProblem(key="ax", reason="is not a matplotlib axis", fix=fix))
        if not isinstance(name, str) or name not in self.names:
            choices = f"Choose from {', '.join(self.names)}."
            fix = suggest(name, self.names, choices) if isinstance(name, str) else choices
            raise InputError(InputProblem(key="figure", value=name, reason="is not one of this result's", fix=fix))
        axis = axis or Figure(figsize=self.inches(name), layout="constrained").subplots()
        if name in self.maps:
            self.draw_map(name, axis, step)
        else:
            draw_chart(next(chart for chart in self.charts if chart.name == name), axis)
        return axis


class _RunFigures(Figures):
    maps = ("diagram", PROFILE)

    def __init__(self, run: Run, model: Model | None) -> None:
        playback = _played[run] = _played.get(run) or play_back(run, model)
        self._run = run
        self._network = playback.network
        self.charts = run_charts(run, playback.network, playback.linear, playback.pickup_amps)

    def page(self) -> str:
        return run_page(self._run, self._network, self.charts)

    def draw_map(self, name: str, axis: axes.Axes, step: int | None) -> None:
        from restorsim.reports.drawing.chart import draw_chart
        from restorsim.reports.drawing.maps import draw_diagram

        if name == PROFILE:
            draw_chart(profile_chart(profile_at(self._run, step)), axis)
        else:
            draw_diagram(Diagram(self._run, self._network).data(), self._run._checked_step(step), axis)


def profile_at(run: Run, step: int | None) -> Profile:
    step = run._checked_step(step)
    with solved_steps(run, step) as (monitors, steps):
        solved = next(steps)
        supply = solved.plant.supply
    when = f"step {step}, minute {run.steps['minutes'].iloc[step]:g}"
    when += "" if solved.solution.converged else ": no AC solution"
    limits = Limits.model_validate(run.scenario["limits"])
    return Profile(monitors, limits, supply, solved.solution.readings.voltage_pu, when)


class _CampaignFigures(Figures):
    def __init__(self, campaign: Campaign) -> None:
        self._campaign = campaign
        self._results = CampaignResults(
            campaign.summary, campaign.trials.assign(variant=campaign.variants), campaign.curves
        )
        self.charts = campaign_charts(self._results)

    def inches(self, name: str) -> tuple[float, float]:
        """A chart of intervals grows with its rows and their labels, of which a sweep may have many."""
        width, height = super().inches(name)
        labels = [spread.label for chart in self.charts if chart.name == name for spread in chart.spreads]
        longest = max(map(len, labels), default=0)
        return max(width, 4 + 0.08 * longest), max(height, 1 + 0.25 * len(labels))

    def page(self) -> str:
        return campaign_page(self._results, self.charts, headline(self._campaign), verdicts(self._campaign))


class _StudyFigures(Figures):
    def __init__(self, study: ContingencyStudy, model: Model | None) -> None:
        network = (model or study._model()).network
        loads = study.load_points.head(len(network.loads))
        failed = study.contingencies.query("status != 'ok'")
        self._network = network
        self._results = StudyResults(study.summary, study._first_runs(), loads, study.worst(), failed)
        self._heat_map = heat_map(self._results, network)
        self.maps = [layer["name"] for layer in self._heat_map["layers"]]
        self.charts = study_charts(self._results)

    def page(self) -> str:
        return study_page(self._results, self._heat_map | lookup_tables(self._results, self._network), self.charts)

    def draw_map(self, name: str, axis: axes.Axes, step: int | None) -> None:
        from restorsim.reports.drawing.maps import draw_heat_map

        draw_heat_map(self._heat_map, self._heat_map["layers"][self.maps.index(name)], axis)


class _InvestmentFigures(Figures):
    maps = ("plan-map",)

    def __init__(self, study: InvestmentStudy, model: Model | None) -> None:
        self._study = study
        self._plan_map = plan_map(study.summary, (model or study._model()).network)
        self.charts = [frontier_chart(study.summary, study.frontier)] if study.summary["chosen"] else []

    def page(self) -> str:
        return investment_page(self._study.summary, self._study.frontier, self._plan_map, self.charts)

    def draw_map(self, name: str, axis: axes.Axes, step: int | None) -> None:
        from restorsim.reports.drawing.maps import draw_plan_map

        draw_plan_map(self._plan_map, axis)


def is_result_folder(folder: Path) -> bool:
    return any((folder / name).is_file() for name in (SUMMARY, STORE))


def load_result(folder: Path) -> Reportable:
    if (folder / FRONTIER).is_file():
        return InvestmentStudy.load(folder)
    kind = ContingencyStudy if (folder / CONTINGENCIES).is_file() else Campaign if (folder / STORE).is_file() else Run
    return kind.load(folder)


def figures_of(subject: Reportable, model: Model | None = None) -> Figures:
    if isinstance(subject, Campaign):
        return _CampaignFigures(subject)
    if isinstance(subject, InvestmentStudy):
        return _InvestmentFigures(subject, model)
    return _RunFigures(subject, model) if isinstance(subject, Run) else _StudyFigures(subject, model)


def write_report(result: Reportable, folder: Path, model: Model | None = None) -> None:
    write_file(folder / REPORT, figures_of(result, model).page())


def report(
    folder: str | Path, *, figures: str | Sequence[str] = (), export: str | Sequence[str] = (), crs: str | None = None
) -> Path:
    """Write `report.html` in the folder of a run, a campaign or a study, from that folder alone, and return its path.

    With `figures`, any of `svg`, `png` and `pdf`, each figure is also saved under `figures/` there.
    With `export`, any of `xlsx` and `geojson`, the results are also written as `report.xlsx` and `report.geojson`.
    `crs` names the system of the model's coordinates, in place of `network.crs`. Notes on an export are warnings.
    """
    paths, notes = write_reports(Path(folder), figures, export, crs)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return paths["report"]


def chosen(option: str, given: str | Sequence[str], known: Sequence[str], what: str = "a format") -> list[str]:
    """Those of `known` that a list, or a text with commas, names."""
    kinds = [str(kind).strip().lower() for kind in (given.split(",") if isinstance(given, str) else given) if kind]
    if not set(kinds) <= set(known):
        fix = f"Use {', '.join(known)} or {','.join(known)}."
        raise InputError(InputProblem(key=option, value=given, reason=f"is not {what}", fix=fix))
    return kinds


def write_reports(
    folder: Path, figures: str | Sequence[str], export: str | Sequence[str], crs: str | None
) -> tuple[dict[str, Path], list[str]]:
    """The paths of the report and of each export that was written, and the notes on those."""
    kinds = chosen("--figures", figures, FORMATS)
    formats = chosen("--export", export, list(EXPORTS))
    crs = checked_crs(crs, formats)
    result = load_result(folder)
    notes: list[str] = []
    files = export_files(result, folder, formats, crs, notes)
    found = figures_of(result)
    files[REPORT] = found.page()
    for name in found.names if kinds else ():
        figure: Any = found.draw(name, None).figure
        for kind in kinds:
            files[f"figures/{file_stem(name)}.{kind}"] = render(figure, kind)
    replace_files(folder, files)
    return {kind: folder / name for kind, name in {"report": REPORT, **EXPORTS}.items() if name in files}, notes
