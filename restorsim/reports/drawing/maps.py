"""The diagram of a run, and the maps of studies."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.lines import Line2D

from restorsim.reports.drawing.chart import fitted_legend
from restorsim.reports.feeder_map import DARK
from restorsim.reports.style import ALARM, DEAD, INK, LOAD, UPSTREAM, literal

_CAUTION_MARKERS = {"tripped": "s", "blocked": "D", "clock": "o", "neutral": "h"}
_MARGIN_SHARE = 0.04
"""Of a map's longer side, on each side, for the markers at its edge."""
_MANY_MARKERS = 120
"""Past this, loads are drawn smaller, and closed switches only if the run operated them."""


class Line(NamedTuple):
    corners: Sequence[int]
    """x and y of each in turn."""
    colour: str
    dash: str


class Markers(NamedTuple):
    """One kind of sign on a map."""

    label: str
    places: Sequence[Any]
    shape: str
    face: str
    edge: str
    size: float

    def draw(self, axis: Axes, edge_width: float) -> PathCollection:
        x, y = np.array(self.places).T
        look: dict[str, Any] = {"marker": self.shape, "facecolors": self.face, "edgecolors": self.edge}
        return axis.scatter(x, y, self.size, linewidths=edge_width, zorder=3, label=self.label, **look)


def draw_diagram(data: dict[str, Any], step: int, axis: Axes) -> None:
    frame = next(frame for frame in data["frames"][step::-1] if frame)
    colours = [DEAD if source == DARK else data["sources"][source]["colour"] for source in frame["source"]]
    draw_lines(feeder_lines(data, colours, frame["open"]), axis)
    legend: list[Any] = [
        Line2D([], [], color=one["colour"], label=literal(one["name"]))
        for index, one in enumerate(data["sources"])
        if one["listed"] and index in frame["source"]
    ]
    if UPSTREAM in colours:
        legend.append(Line2D([], [], color=UPSTREAM, linewidth=1, label="Supply to the substations"))
    if DEAD in colours:
        legend.append(Line2D([], [], color=DEAD, label="No supply"))
    minutes = data["minutes"][step]
    legend += [kind.draw(axis, 0.9) for kind in _diagram_markers(data, frame, minutes) if kind.places]
    finish_map(axis, legend, f"Step {step}, minute {minutes:g}: {data['served_kw'][step]:,.0f} kW served")


def _diagram_markers(data: dict[str, Any], frame: dict[str, Any], minutes: float) -> list[Markers]:
    """The later ones lie on top."""

    def places(items: Iterable[dict[str, Any]]) -> list[Any]:
        return [item["at"] for item in items if item["at"]]

    switches = data["switches"]
    opened = [one for one in switches if one["name"] in frame["open"]]
    closed = [one for one in switches if not one["is_source"] and one["name"] not in frame["open"]]
    if len(switches) > _MANY_MARKERS:
        closed = [one for one in closed if one["operated"]]
    loads = [(block, kw) for block, kw in zip(data["blocks"], frame["kw"], strict=True) if block["kw"]]
    load_size = 6 if len(loads) > _MANY_MARKERS else 22
    units = data["units"]
    forming = [unit for unit in units if unit["source"] and unit["source"] not in frame["open"]]
    islands = [index for index, one in enumerate(data["sources"]) if one["island"]]
    in_islands = (unit for unit in units if frame["source"][unit["block"]] in islands)
    following = [unit for unit in in_islands if unit["name"] in frame["following"]]
    cautions = []
    for kind, label in data["caution_labels"].items():
        own = places(one for one in frame["cautions"] if one["kind"] == kind)
        cautions.append(Markers(label, own, _CAUTION_MARKERS[kind], "none", ALARM, 190))
    return [
        *cautions,
        Markers("Source", places(one for one in switches if one["is_source"]), "o", "white", INK, 90),
        Markers("Generator or store", places(unit for unit in units if unit not in forming), "D", "white", INK, 60),
        Markers("Load served", places(block for block, kw in loads if kw), "v", LOAD, "none", load_size),
        Markers("Load off", places(block for block, kw in loads if not kw), "v", "white", LOAD, load_size),
        Markers("Cold load", places(data["blocks"][block] for block in frame["cold"]), "o", "none", LOAD, 70),
        Markers("Closed switch", places(closed), "s", INK, "none", 12),
        Markers("Open switch", places(opened), "s", "white", INK, 22),
        Markers("Island's source", places(forming), "D", INK, "white", 60),
        Markers("Follows in an island", places(following), "D", INK, "none", 14),
        Markers("Violation", places(frame["violations"]), "^", ALARM, "white", 60),
        Markers("Crew", [_crew_place(route, minutes) for route in data["crews"]], "P", "white", INK, 90),
        Markers("Planned work", places(frame["work"]), "D", "#f0c419", INK, 90),
        Markers("Fault", places(frame["faults"]), "X", ALARM, "white", 130),
    ]


def _crew_place(route: list[list[float]], minutes: float) -> list[float]:
    times, *coordinates = np.transpose(route)
    return [float(np.interp(minutes, times, one)) for one in coordinates]


def draw_heat_map(data: dict[str, Any], layer: dict[str, Any], axis: Axes) -> None:
    colours = [colour or DEAD for colour in layer["colours"]]
    draw_lines(feeder_lines(data, colours), axis)
    blocks = zip(data["blocks"], colours, strict=True)
    if loaded := [(*block["at"], colour) for block, colour in blocks if block["kw"]]:
        x, y, faces = zip(*loaded, strict=True)
        axis.scatter(x, y, 20, faces, zorder=3)
    legend = [Line2D([], [], color=colour, label=label) for label, colour in (*layer["key"], (layer["without"], DEAD))]
    finish_map(axis, legend, f"{layer['title']} ({layer['unit']})")


def draw_plan_map(data: dict[str, Any], axis: Axes) -> None:
    draw_lines(feeder_lines(data, [DEAD] * len(data["blocks"])), axis)
    badge = {"boxstyle": "circle", "color": data["colour"]}
    for one in data["built"]:
        x, y = one["at"]
        axis.text(x, y, str(one["number"]), color="white", ha="center", va="center", size="small", bbox=badge)
    labels = dict.fromkeys(f"{one['number']}. {one['name']}" for one in data["built"])
    finish_map(axis, [Line2D([], [], linestyle="", label=label) for label in labels], "What to build")


def feeder_lines(shapes: dict[str, Any], colours: Sequence[str], opened: Collection[str] | None = None) -> list[Line]:
    """`colours` are by block, and a closed switch has its block's. By default only the ties are open."""
    blocks = zip(shapes["blocks"], colours, strict=True)
    lines = [Line(corners, colour, "solid") for block, colour in blocks for corners in block["lines"]]
    for switch in shapes["switches"]:
        is_open = switch["is_tie"] if opened is None else switch["name"] in opened
        colour, dash = (DEAD, "dotted") if is_open else (colours[switch["block"]], "solid")
        lines.append(Line(switch["line"], colour, dash))
    return lines


def draw_lines(lines: list[Line], axis: Axes) -> None:
    """What only supplies the substations is thin, and under the rest."""
    lines = sorted(lines, key=lambda line: line.colour != UPSTREAM)
    corners = [np.reshape(line.corners, (-1, 2)) for line in lines]
    colours = [line.colour for line in lines]
    dashes = [line.dash for line in lines]
    widths = [1 if colour == UPSTREAM else 1.8 for colour in colours]
    axis.add_collection(LineCollection(corners, colors=colours, linestyles=dashes, linewidths=widths))


def finish_map(axis: Axes, legend: list[Any], title: str, margin_share: float = _MARGIN_SHARE) -> None:
    fitted_legend(axis, legend, loc="upper center", bbox_to_anchor=(0.5, 0))
    drawn = axis.dataLim.frozen()
    axis.update_datalim(drawn.padded(margin_share * max(*drawn.size, 1)).get_points())
    axis.margins(0)
    axis.autoscale()
    axis.yaxis.set_inverted(True)
    axis.set(aspect="equal", title=title)
    axis.set_axis_off()
