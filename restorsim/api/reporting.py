"""`restorsim.report` and `restorsim.plot`."""

from __future__ import annotations

import importlib
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from restorsim.campaigns.results import Campaign, verdicts
from restorsim.campaigns.store import STORE
from restorsim.errors import InputError, InputProblem, suggest
from restorsim.plant.model import Model
from restorsim.records.files import REPORT, file_stem, write_file
from restorsim.records.run import Run
from restorsim.reports.campaign_charts import Compared, campaign_charts
from restorsim.reports.diagram import Diagram
from restorsim.reports.pages import campaign_page, run_page
from restorsim.reports.run_charts import run_charts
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

Result = Run | Campaign
_FORMATS = ("svg", "png")
_DIAGRAM = "diagram"
_played: WeakKeyDictionary[Run, Playback] = WeakKeyDictionary()


class _Figures:
    def __init__(self, result: Result, model: Model | None = None) -> None:
        self._result = result
        if isinstance(result, Run):
            self._playback = _played[result] = _played.get(result) or play_back(result, model)
            self.charts = run_charts(result, self._playback.network, self._playback.linear)
        else:
            self._compared = Compared(result.summary, result.trials.assign(variant=result.variants), result.curves)
            self.charts = campaign_charts(self._compared)
        self.names = [chart.name for chart in self.charts]
        if isinstance(result, Run):
            self.names.insert(0, _DIAGRAM)

    def page(self) -> str:
        if isinstance(self._result, Run):
            return run_page(self._result, self._playback.network, self.charts)
        return campaign_page(self._compared, self.charts, verdicts(self._result))

    @cached_property
    def _diagram(self) -> dict[str, Any]:
        assert isinstance(self._result, Run)
        return Diagram(self._result, self._playback.network).data()

    def draw(self, name: str, axis: axes.Axes | None, step: int | None = None) -> axes.Axes:
        # matplotlib is slow to import, and the page does not need it.
        from matplotlib.figure import Figure

        from restorsim.reports.drawing import draw_chart, draw_diagram

        if name not in self.names:
            fix = suggest(name, self.names, f"Choose from {', '.join(self.names)}.")
            raise InputError(InputProblem(key="figure", value=name, reason="is not one of this result's", fix=fix))
        axis = axis or Figure(figsize=(7, 5.5 if name == _DIAGRAM else 4), layout="constrained").subplots()
        if name != _DIAGRAM:
            draw_chart(next(chart for chart in self.charts if chart.name == name), axis)
            return axis
        last = len(self._diagram["frames"]) - 1
        if step is not None and step not in range(last + 1):
            raise InputError(InputProblem(key="step", value=step, reason="is out of range", fix=f"Use 0 to {last}."))
        draw_diagram(self._diagram, last if step is None else step, axis)
        return axis


def _loaded(subject: Result | str | Path) -> Result:
    if isinstance(subject, Result):
        return subject
    return Campaign.load(subject) if (Path(subject) / STORE).is_file() else Run.load(subject)


def write_report(result: Result, folder: Path, model: Model | None = None) -> None:
    write_file(folder / REPORT, _Figures(result, model).page())


def report(folder: str | Path, *, figures: str | Sequence[str] = ()) -> Path:
    """Write `report.html` in the folder of a run or a campaign, from that folder alone, and return its path.

    With `figures`, any of `svg` and `png`, each figure is also saved under `figures/` there.
    """
    kinds = [kind.strip().lower() for kind in (figures.split(",") if isinstance(figures, str) else figures) if kind]
    if not set(kinds) <= set(_FORMATS):
        raise InputError(
            InputProblem(key="--figures", value=figures, reason="is not a format", fix="Use svg, png or svg,png.")
        )
    folder, found = Path(folder), _Figures(_loaded(folder))
    write_file(folder / REPORT, found.page())
    for name in found.names if kinds else ():
        from restorsim.reports.style import render

        figure: Any = found.draw(name, None).figure
        for kind in kinds:
            write_file(folder / "figures" / f"{file_stem(name)}.{kind}", render(figure, kind))
    return folder / REPORT


def plot(
    result: Result | str | Path, figure: str, *, ax: axes.Axes | None = None, step: int | None = None
) -> axes.Axes:
    """Draw one figure of a run, a campaign or its folder on a matplotlib axis, or on a new one, and return the axis.

    The names are in docs/reports.md. `step` is for a run's `diagram`, and is the last by default.
    """
    return _Figures(_loaded(result)).draw(figure, ax, step)
