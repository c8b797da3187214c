"""A chart on a matplotlib axis."""

from __future__ import annotations

from typing import Any

from matplotlib.axes import Axes
from matplotlib.legend import Legend

from restorsim.reports.charts import Chart
from restorsim.reports.style import ALARM, POINTS_PER_INCH, literal

_MOST_COLUMNS = 6
_TITLE_GAP_POINTS = 6


def draw_chart(chart: Chart, axis: Axes) -> None:
    for series in chart.series:
        look: dict[str, Any] = {"color": series.colour, "label": literal(series.label) if series.label else None}
        is_steps = series.shape == "steps"
        if len(series.y):
            shape: dict[str, Any] = {
                "drawstyle": "steps-post" if is_steps else "default",
                "marker": "o" * (series.shape in ("points", "dots")),
                "linestyle": "none" if series.shape == "dots" else series.dash,
                "linewidth": 0.75 * series.width,
                "solid_capstyle": "butt",
            }
            axis.plot(series.x, series.y, **shape, **look)
            look["label"] = None
        if len(series.low):
            axis.fill_between(
                series.x,
                series.low,
                series.high,
                step="post" if is_steps else None,
                alpha=0.15 if len(series.y) else 0.3,
                linewidth=0,
                **look,
            )
    for row, spread in enumerate(chart.spreads):
        axis.plot([spread.low, spread.high], [row, row], color=spread.colour, linewidth=3)
        axis.plot(spread.middle, row, "o", color=spread.colour)
    for mark in chart.marks:
        (axis.axvline if chart.spreads else axis.axhline)(mark, color=ALARM, linewidth=1)
    if chart.spreads:
        axis.set_yticks(range(len(chart.spreads)), [literal(spread.label) for spread in chart.spreads])
        axis.set_ylim(len(chart.spreads) - 0.5, -0.5)
    if chart.x_names:
        axis.set_xticks(range(len(chart.x_names)), list(map(literal, chart.x_names)))
    if chart.y_names:
        axis.set_yticks(range(len(chart.y_names)), chart.y_names)
    axis.set(xlabel=literal(chart.x_label), ylabel=literal(chart.y_label))
    axis.grid(alpha=0.3)
    legend_points = 0.0
    if handles := axis.get_legend_handles_labels()[0]:
        # Above the plot, no curve or limit can run through it.
        legend = fitted_legend(axis, handles, loc="lower center", bbox_to_anchor=(0.5, 1))
        legend_points = legend.get_window_extent().height * POINTS_PER_INCH / axis.figure.dpi
    axis.set_title(literal(chart.title), pad=legend_points + _TITLE_GAP_POINTS, wrap=True)


def fitted_legend(axis: Axes, handles: list[Any], **place: Any) -> Legend:
    """In as many columns as the axis is wide enough for."""
    room = axis.bbox.width
    for columns in range(max(min(len(handles), _MOST_COLUMNS), 1), 0, -1):
        legend = axis.legend(
            handles=handles,
            ncols=columns,
            frameon=False,
            fontsize="small",
            borderaxespad=0.2,
            columnspacing=1.2,
            **place,
        )
        if legend.get_window_extent().width <= room:
            break
    return legend
