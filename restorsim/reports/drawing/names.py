"""Names on a map that never overlap. They are placed at each drawing, so a larger or zoomed axis shows more."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from restorsim.network.data.elements import Floats
from restorsim.reports.style import INK, POINTS_PER_INCH, literal

_MOST_SHOWN = 1000
_HINTING_ALLOWANCE = 1.08
"""Letters that are fitted to pixels come out a little wider than their outlines."""
_MOST_COVERED_SHARE = 0.3
"""A kind of name that would cover more of the axis than this is thinned."""
# These are in points.
_FONT_SIZE = 7
_LINE_HEIGHT = 9
_MARKER_REACH = 3
_THINNED_SPACING = 80
_NEAR = (4.0, 9.0, 15.0)
_FAR = (*_NEAR, 23.0, 32.0)
_DIRECTIONS = ((0, -1), (1, 0), (0, 1), (-1, 0), (1, -1), (-1, -1), (1, 1), (-1, 1))


@dataclass(frozen=True)
class Name:
    text: str
    at: Sequence[float]
    kind: str
    colour: str
    is_vital: bool = False
    """Such a name is never thinned, and may stand far from its place."""


@dataclass(frozen=True)
class _Placed:
    """In points from the axis's lower left corner."""

    name: Name
    anchor: Floats
    middle: Floats
    leader_end: Floats


class Names(Artist):
    """`names` come kind by kind, the most wanted first. They keep off `markers`, and off `lines` where they can."""

    def __init__(self, axis: Axes, names: Sequence[Name], lines: Sequence[Floats], markers: Floats) -> None:
        super().__init__()
        self._axis = axis
        self._names = names
        self._places = np.array([name.at for name in names], dtype=float).reshape(-1, 2)
        self._starts = np.concatenate([np.zeros((0, 2)), *(line[:-1] for line in lines)])
        self._ends = np.concatenate([np.zeros((0, 2)), *(line[1:] for line in lines)])
        self._markers = markers
        self._font = FontProperties(size=_FONT_SIZE)
        look: dict[str, Any] = {"fontproperties": self._font, "ha": "center", "va": "center", "in_layout": False}
        # An outline would turn the letters into shapes, which cannot be searched for in a PDF.
        backing = {"boxstyle": "square,pad=0.05", "facecolor": "white", "alpha": 0.7, "linewidth": 0}
        self._texts = [axis.text(0, 0, "", bbox=backing, zorder=5, **look) for _ in names[:_MOST_SHOWN]]
        self._leaders = LineCollection([], linewidths=0.4, zorder=2.5)
        axis.add_collection(self._leaders, autolim=False)
        self._count = axis.text(1, 1, "", transform=axis.transAxes, color=INK, size=_FONT_SIZE, ha="right", va="top")
        # It is drawn before the texts that it moves.
        self.set(zorder=0, in_layout=False)
        axis.add_artist(self)
        axis.apply_aspect()
        self._arrange()

    def draw(self, renderer: Any) -> None:
        self._arrange()

    def _arrange(self) -> None:
        axis = self._axis
        pixels_per_point = axis.figure.dpi / POINTS_PER_INCH
        corner = axis.bbox.min

        def in_points(xy: Floats) -> Floats:
            return np.asarray((axis.transData.transform(xy) - corner) / pixels_per_point)

        def in_data(points: Floats) -> Floats:
            return np.asarray(axis.transData.inverted().transform(points * pixels_per_point + corner))

        page = _Page(np.array(axis.bbox.size) / pixels_per_point)
        page.add_lines(in_points(self._starts), in_points(self._ends))
        page.add_markers(in_points(self._markers))
        anchors = in_points(self._places)
        in_view = [(self._names[index], anchors[index]) for index in np.flatnonzero(page.holds(anchors)).tolist()]
        placed = list(self._placed(page, in_view))[: len(self._texts)]

        for text in self._texts[len(placed) :]:
            text.set(text="", visible=False)
        for text, one in zip(self._texts, placed, strict=False):
            text.set(text=literal(one.name.text), position=in_data(one.middle), color=one.name.colour, visible=True)
        self._leaders.set_segments([in_data(np.array([one.anchor, one.leader_end])) for one in placed])
        self._leaders.set_color([one.name.colour for one in placed])
        count = f"{len(placed):,} of {len(in_view):,} names; zoom in for more"
        self._count.set_text(count if len(placed) < len(in_view) else "")

    def _placed(self, page: _Page, in_view: Sequence[tuple[Name, Floats]]) -> Iterator[_Placed]:
        for _, group in groupby(in_view, lambda one: one[0].kind):
            own = list(group)
            # Letters are about 0.6 of the font's size wide, which spares measuring thousands that are not shown.
            area = sum(len(name.text) for name, _ in own) * 0.6 * _FONT_SIZE * _LINE_HEIGHT
            is_crowded = area > _MOST_COVERED_SHARE * page.size.prod()
            named_cells = set[tuple[float, ...]]()
            for name, anchor in own:
                cell = tuple(anchor // _THINNED_SPACING)
                is_thinned = is_crowded and not name.is_vital
                if is_thinned and cell in named_cells:
                    continue
                named_cells.add(cell)
                size = np.array([_width(name.text, self._font), _LINE_HEIGHT])
                if found := page.take_room(name, anchor, size, may_hide_lines=not is_thinned):
                    yield found


@lru_cache(4 * _MOST_SHOWN)
def _width(text: str, font: FontProperties) -> float:
    """In points, with a gap to the next name."""
    outline = text_to_path.get_text_width_height_descent(text, font, ismath=False)[0]
    return float(outline) * _HINTING_ALLOWANCE + 2


class _Page:
    """The axis as squares of one point: which are taken, and which have a line through them."""

    def __init__(self, size: Floats) -> None:
        self.size = size
        self._is_taken = np.zeros(np.ceil(size).astype(int) + 1, dtype=bool)
        self._has_line = np.zeros_like(self._is_taken)
        # The top row is kept for the count of names.
        self._is_taken[:, -_LINE_HEIGHT - 2 :] = True

    def holds(self, points: Floats) -> Any:
        return ((points >= 0) & (points <= self.size)).all(axis=1)

    def add_lines(self, starts: Floats, ends: Floats) -> None:
        """A line far longer than the page, as in a deep zoom, is only sampled."""
        is_near = ((np.maximum(starts, ends) >= 0) & (np.minimum(starts, ends) <= self.size)).all(axis=1)
        starts = starts[is_near]
        spans = ends[is_near] - starts
        counts = np.minimum(np.hypot(*spans.T), 4 * self.size.sum()).astype(int) + 2
        line = np.repeat(np.arange(len(counts)), counts)
        shares = (np.arange(len(line)) - (np.cumsum(counts) - counts)[line]) / (counts[line] - 1)
        points = starts[line] + spans[line] * shares[:, None]
        self._has_line[tuple(points[self.holds(points)].astype(int).T)] = True

    def add_markers(self, points: Floats) -> None:
        for point in points[self.holds(points)]:
            self._is_taken[_squares(np.maximum(point - _MARKER_REACH, 0), point + _MARKER_REACH - 1)] = True

    def take_room(self, name: Name, anchor: Floats, size: Floats, may_hide_lines: bool) -> _Placed | None:
        """The free place for a name that is nearest and hides least."""
        best = None
        least_cost = math.inf
        for reach in _FAR if name.is_vital else _NEAR:
            for direction in _DIRECTIONS if reach < least_cost else ():
                leader_end = anchor + reach * np.array(direction)
                middle = leader_end + size / 2 * direction
                low = middle - size / 2
                high = middle + size / 2
                if (low < 0).any() or (high > self.size).any() or self._is_taken[_squares(low, high)].any():
                    continue
                hidden = self._has_line[_squares(low, high)].sum()
                if hidden and not may_hide_lines:
                    continue
                cost = reach * math.hypot(*direction) + hidden
                if cost < least_cost and not self._is_crossed(anchor, leader_end):
                    least_cost = cost
                    best = _Placed(name, anchor, middle, leader_end)
        if best:
            self._is_taken[_squares(best.middle - size / 2, best.middle + size / 2)] = True
            self._is_taken[_leader_squares(anchor, best.leader_end)] = True
        return best

    def _is_crossed(self, anchor: Floats, leader_end: Floats) -> bool:
        """Whether a leader would run through a name, a marker or another leader."""
        return bool(self._is_taken[_leader_squares(anchor, leader_end)].any())


def _leader_squares(anchor: Floats, end: Floats) -> tuple[Any, ...]:
    """Those beyond the markers that crowd its own place."""
    length = int(np.abs(end - anchor).max().round())
    return tuple(np.linspace(anchor, end, length + 1)[2 * _MARKER_REACH + 1 :].astype(int).T)


def _squares(low: Floats, high: Floats) -> tuple[slice, slice]:
    return slice(int(low[0]), int(high[0]) + 1), slice(int(low[1]), int(high[1]) + 1)
