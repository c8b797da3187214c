"""Which of a model's elements follow the time of day or of the year, and when they can change."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from restorsim.errors import some_of
from restorsim.network.data.elements import MINUTES_PER_HOUR, Flags, Floats
from restorsim.network.data.profile import SAME_TIME_MINUTES
from restorsim.plant.opendss.engine import Engine
from restorsim.plant.opendss.queries import Speller, enabled_of, number_of, option_of, property_of, stated_properties

_SHAPE_CLASSES = {"": "LoadShape", "T": "TShape"}
"""By the prefix of the properties that name such a shape, as in `Daily` and `TDaily`."""
_PREFIXES = {"Load": ("",), "Generator": ("",), "Isource": ("",), "PVSystem": ("", "T")}
"""The kinds of element whose shapes are played."""
_NEVER_PLAYED = {
    "Vsource": ("Yearly", "Daily", "Duty"),
    "Storage": ("Yearly", "Daily", "Duty"),
    "StorageController": ("Yearly", "Daily", "Duty"),
    "CapControl": ("ControlSignal",),
    "Load": ("CVRCurve",),
}
_TIMED_MODES = ("time", "schedule", "follow", "loadshape")


@dataclass(frozen=True)
class Spacing:
    """How a shape's points are laid out in time."""

    interval_minutes: float
    """0 if they have hours of their own."""
    holds_to_next_point: bool
    """With `Interpolation=edge`. Otherwise OpenDSS takes the nearest point."""


def follows_time(engine: Engine, name: str) -> bool:
    """Whether the active element, of this full name, changes with time in OpenDSS's daily or yearly mode."""
    kind = name.partition(".")[0]
    if kind not in _PREFIXES:
        return False
    if kind == "Generator" and _is_dispatched(engine):
        return True
    if kind in ("Load", "Generator") and property_of(engine, "Status").lower() == "fixed":
        return False
    return any(_names_shape(engine, f"{prefix}Yearly", f"{prefix}Daily") for prefix in _PREFIXES[kind])


def _names_shape(engine: Engine, *keys: str) -> bool:
    return any(property_of(engine, key) for key in keys)


def _is_dispatched(engine: Engine) -> bool:
    """Whether the active generator is started by the level of load or by a price."""
    return property_of(engine, "DispMode").lower() != "default"


def _shape_slots(engine: Engine) -> Iterator[tuple[str, str]]:
    """Make each element that can have a shape active in turn, and yield its name with each of its prefixes."""
    for kind, prefixes in _PREFIXES.items():
        for name in enabled_of(engine, kind):
            yield from ((name, prefix) for prefix in prefixes)


def _was_given_yearly(engine: Engine, prefix: str) -> bool:
    """Reading the property does not tell: OpenDSS fills a load's `Yearly` with the first daily shape that it gets."""
    return _names_shape(engine, f"{prefix}Yearly") and f"{prefix}Yearly".lower() in stated_properties(engine)


def is_yearly(engine: Engine) -> bool:
    """Whether the model is played in OpenDSS's yearly mode, not its daily one."""
    return any(_was_given_yearly(engine, prefix) for _, prefix in _shape_slots(engine))


def daily_only(engine: Engine) -> Iterator[tuple[str, str, str]]:
    """Each daily shape that the yearly mode would pass over, though its element was given no yearly one.

    Yields the element, the property that would play the shape in that mode, and the shape.
    """
    for name, prefix in _shape_slots(engine):
        daily = property_of(engine, f"{prefix}Daily")
        yearly = property_of(engine, f"{prefix}Yearly")
        falls_back = name.startswith("PVSystem.")
        if daily and daily != yearly and not falls_back and not _was_given_yearly(engine, prefix):
            yield name, f"{prefix}Yearly", daily


def shape_spacings(engine: Engine, names: Sequence[str], mode: str) -> set[Spacing]:
    """Those of all the shapes that these elements may follow in this mode."""
    shapes: set[tuple[str, str]] = set()
    for name in names:
        kind = name.partition(".")[0]
        engine.Circuit.SetActiveElement(name)
        for prefix in _PREFIXES[kind]:
            named = (property_of(engine, f"{prefix}{key}") for key in ("Yearly", "Daily"))
            shapes.update((_SHAPE_CLASSES[prefix], shape) for shape in named)
        if kind == "Generator" and _is_dispatched(engine):
            shapes.add(("LoadShape", option_of(engine, f"Default{mode}")))
            shapes.add(("PriceShape", option_of(engine, "PriceCurve")))
    return {_spacing(engine, kind, shape) for kind, shape in shapes if shape}


def _spacing(engine: Engine, kind: str, shape: str) -> Spacing:
    engine.Circuit.SetActiveClass(kind)
    engine.ActiveClass.Name(shape)
    holds = kind == "LoadShape" and property_of(engine, "Interpolation").lower() == "edge"
    return Spacing(number_of(engine, "Interval") * MINUTES_PER_HOUR, holds)


def change_minutes(spacings: set[Spacing], start_hour: float, end_minutes: float) -> tuple[Floats, Flags]:
    """Minute 0 and each later time at which such shapes can change, and whether that is just after the time given.

    On the edge between two points OpenDSS may take either, so each edge comes twice.
    No shape is read more than once a minute.
    """
    found = {(0.0, False)}
    for spacing in spacings:
        if spacing.interval_minutes < 1:
            found |= {(float(minute), False) for minute in range(math.floor(end_minutes) + 1)}
            continue
        first_edge = 0 if spacing.holds_to_next_point else spacing.interval_minutes / 2
        next_edge = (first_edge - start_hour * MINUTES_PER_HOUR + SAME_TIME_MINUTES) % spacing.interval_minutes
        edges = np.arange(next_edge - SAME_TIME_MINUTES, end_minutes, spacing.interval_minutes).clip(min=0)
        found.update(product(edges.round(8).tolist(), (False, True)))
    minutes, is_just_after = zip(*sorted(found), strict=True)
    return np.array(minutes), np.array(is_just_after)


def _shaped_and_dispatchable(engine: Engine) -> list[str]:
    """The generators with a shape that a GenDispatcher sets. One with no list of its own sets them all."""
    lists = [stated_properties(engine).get("genlist") for _ in enabled_of(engine, "GenDispatcher")]
    listed = {f"generator.{name}".lower() for names in lists for name in names or ()}
    shaped = (name for name in enabled_of(engine, "Generator") if follows_time(engine, name))
    return [name for name in shaped if name.lower() in listed or not all(lists)]


def shape_notes(engine: Engine, spell: Speller) -> Iterator[str]:
    """Where a run with a start hour departs from OpenDSS's daily or yearly mode."""
    shaped = [
        name for kind, keys in _NEVER_PLAYED.items() for name in enabled_of(engine, kind) if _names_shape(engine, *keys)
    ]
    duty = [
        name
        for name, prefix in _shape_slots(engine)
        if _names_shape(engine, f"{prefix}Duty") and not _names_shape(engine, f"{prefix}Yearly", f"{prefix}Daily")
    ]
    daily = [name for name, _, _ in daily_only(engine)]
    if daily and not is_yearly(engine):
        daily = []
    notes = {
        "The shapes of these are not played, even with start_hour": shaped,
        "A GenDispatcher may set these generators above what their shapes allow": _shaped_and_dispatchable(engine),
        "Duty shapes are not played, even with start_hour": duty,
        "With start_hour these follow their daily shapes, which OpenDSS's yearly mode would pass over": daily,
    }
    for note, names in notes.items():
        if names:
            yield f"{note}: {some_of([spell(name) for name in dict.fromkeys(names)])}."
    timed = [
        f"{spell(name)} ({key}={mode})"
        for name in enabled_of(engine, "StorageController")
        for key in ("ModeDischarge", "ModeCharge")
        if (mode := property_of(engine, key)).lower() in _TIMED_MODES
    ]
    if timed:
        yield f"Stores are not dispatched by the time of day, even with start_hour: {some_of(timed)}."
