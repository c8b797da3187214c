"""Charts and the diagram on a matplotlib axis."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.legend import Legend
from matplotlib.lines import Line2D

from restorsim.reports.charts import Chart
from restorsim.reports.style import ALARM, DEAD, INK, LOAD, POINTS_PER_INCH, UPSTREAM, literal

_CAUTION_MARKERS = {"tripped": "s", "blocked": "D", "clock": "o", "neutral": "h"}
_MOST_COLUMNS = 6
_TITLE_GAP_POINTS = 6
_MARGIN_SHARE = 0.04
"""Of a map's longer side, on each side, for the markers at its edge."""
_MANY_MARKERS = 120
"""Past this, loads are drawn smaller, and closed switches only if the run operated them."""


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
        legend = _fitted_legend(axis, handles, loc="lower center", bbox_to_anchor=(0.5, 1))
        legend_points = legend.get_window_extent().height * POINTS_PER_INCH / axis.figure.dpi
    axis.set_title(literal(chart.title), pad=legend_points + _TITLE_GAP_POINTS, wrap=True)


def _fitted_legend(axis: Axes, handles: list[Any], **place: Any) -> Legend:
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


def draw_diagram(data: dict[str, Any], step: int, axis: Axes) -> None:
    frame = next(frame for frame in data["frames"][step::-1] if frame)
    colours = [data["sources"][source]["colour"] if source >= 0 else DEAD for source in frame["source"]]
    lines = [
        (line, colour, "solid")
        for block, colour in zip(data["blocks"], colours, strict=True)
        for line in block["lines"]
    ]
    opened = [switch for switch in data["switches"] if switch["name"] in frame["open"]]
    lines += [
        (one["line"], *((DEAD, "dotted") if one["name"] in frame["open"] else (colours[one["block"]], "solid")))
        for one in data["switches"]
    ]
    draw_lines(lines, axis)
    legend: list[Any] = [
        Line2D([], [], color=one["colour"], label=literal(one["name"]))
        for index, one in enumerate(data["sources"])
        if one["listed"] and index in frame["source"]
    ]
    if UPSTREAM in colours:
        legend.append(Line2D([], [], color=UPSTREAM, linewidth=1, label="Supply to the substations"))
    if DEAD in colours:
        legend.append(Line2D([], [], color=DEAD, label="No supply"))
    sources = [one for one in data["switches"] if one["is_source"]]
    closed = [one for one in data["switches"] if not one["is_source"] and one["name"] not in frame["open"]]
    if len(data["switches"]) > _MANY_MARKERS:
        closed = [one for one in closed if one["operated"]]
    loads = [(block, kw) for block, kw in zip(data["blocks"], frame["kw"], strict=True) if block["kw"]]
    load_size = 6 if len(loads) > _MANY_MARKERS else 22
    forming = [unit for unit in data["units"] if unit["source"] and unit["source"] not in frame["open"]]
    islands = [index for index, one in enumerate(data["sources"]) if one["island"]]
    in_islands = (unit for unit in data["units"] if frame["source"][unit["block"]] in islands)
    following = [unit for unit in in_islands if unit["name"] in frame["following"]]
    cautions = [
        (label, [one for one in frame["cautions"] if one["kind"] == kind and one["at"]], _CAUTION_MARKERS[kind])
        for kind, label in data["caution_labels"].items()
    ]
    for label, items, marker, face, edge, size in (
        *((*caution, "none", ALARM, 190) for caution in cautions),
        ("Source", sources, "o", "white", INK, 90),
        ("Generator or store", [unit for unit in data["units"] if unit not in forming], "D", "white", INK, 60),
        ("Load served", [block for block, kw in loads if kw], "v", LOAD, "none", load_size),
        ("Load off", [block for block, kw in loads if not kw], "v", "white", LOAD, load_size),
        ("Cold load", [data["blocks"][block] for block in frame["cold"]], "o", "none", LOAD, 70),
        ("Closed switch", closed, "s", INK, "none", 12),
        ("Open switch", opened, "s", "white", INK, 22),
        ("Island's source", forming, "D", INK, "white", 60),
        ("Follows in an island", following, "D", INK, "none", 14),
        ("Violation", [one for one in frame["violations"] if one["at"]], "^", ALARM, "white", 60),
        ("Crew", [{"at": crew_place(route, data["minutes"][step])} for route in data["crews"]], "P", "white", INK, 90),
        ("Planned work", frame["work"], "D", "#f0c419", INK, 90),
        ("Fault", frame["faults"], "X", ALARM, "white", 130),
    ):
        if items:
            x, y = np.array([item["at"] for item in items]).T
            legend.append(
                axis.scatter(
                    x, y, size, marker=marker, facecolors=face, edgecolors=edge, linewidths=0.9, zorder=3, label=label
                )
            )
    finish_map(axis, legend, f"Step {step}, minute {data['minutes'][step]:g}: {data['served_kw'][step]:,.0f} kW served")


def crew_place(route: list[list[float]], minutes: float) -> list[float]:
    times, *coordinates = np.transpose(route)
    return [float(np.interp(minutes, times, one)) for one in coordinates]


def draw_heat_map(data: dict[str, Any], layer: dict[str, Any], axis: Axes) -> None:
    colours = [colour or DEAD for colour in layer["colours"]]
    blocks = list(zip(data["blocks"], colours, strict=True))
    lines = [(line, colour, "solid") for block, colour in blocks for line in block["lines"]]
    lines += [
        (one["line"], *((DEAD, "dotted") if one["is_tie"] else (colours[one["block"]], "solid")))
        for one in data["switches"]
    ]
    draw_lines(lines, axis)
    if loaded := [(*block["at"], colour) for block, colour in blocks if block["kw"]]:
        x, y, faces = zip(*loaded, strict=True)
        axis.scatter(x, y, 20, faces, zorder=3)
    legend = [Line2D([], [], color=colour, label=label) for label, colour in (*layer["key"], (layer["without"], DEAD))]
    finish_map(axis, legend, f"{layer['title']} ({layer['unit']})")


def draw_plan_map(data: dict[str, Any], axis: Axes) -> None:
    lines = [(line, DEAD, "solid") for block in data["blocks"] for line in block["lines"]]
    lines += [(one["line"], DEAD, "dotted" if one["is_tie"] else "solid") for one in data["switches"]]
    draw_lines(lines, axis)
    badge = {"boxstyle": "circle", "color": data["colour"]}
    for one in data["built"]:
        x, y = one["at"]
        axis.text(x, y, str(one["number"]), color="white", ha="center", va="center", size="small", bbox=badge)
    labels = dict.fromkeys(f"{one['number']}. {one['name']}" for one in data["built"])
    finish_map(axis, [Line2D([], [], linestyle="", label=label) for label in labels], "What to build")


def draw_lines(lines: list[Any], axis: Axes) -> None:
    """Each is its corners, a colour and a dash. What only supplies the substations is thin, and under the rest."""
    lines = sorted(lines, key=lambda line: line[1] != UPSTREAM)
    corners = [np.reshape(line[0], (-1, 2)) for line in lines]
    colours = [line[1] for line in lines]
    widths = [1 if colour == UPSTREAM else 1.8 for colour in colours]
    axis.add_collection(
        LineCollection(corners, colors=colours, linestyles=[one[2] for one in lines], linewidths=widths)
    )


def finish_map(axis: Axes, legend: list[Any], title: str, margin_share: float = _MARGIN_SHARE) -> None:
    _fitted_legend(axis, legend, loc="upper center", bbox_to_anchor=(0.5, 0))
    drawn = axis.dataLim.frozen()
    axis.update_datalim(drawn.padded(margin_share * max(*drawn.size, 1)).get_points())
    axis.margins(0)
    axis.autoscale()
    axis.yaxis.set_inverted(True)
    axis.set(aspect="equal", title=title)
    axis.set_axis_off()
