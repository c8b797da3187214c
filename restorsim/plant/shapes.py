"""Reading the daily and yearly shapes of a model's loads and DERs."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from restorsim.errors import some_of
from restorsim.network.elements import Shape
from restorsim.plant.engine import Engine
from restorsim.plant.engine_queries import Speller, enabled_of, numbers_in, property_of

_NEVER_PLAYED = {
    "Vsource": ("Yearly", "Daily", "Duty"),
    "Storage": ("Yearly", "Daily", "Duty"),
    "StorageController": ("Yearly", "Daily", "Duty"),
    "CapControl": ("ControlSignal",),
    "Load": ("CVRCurve",),
}
_SHAPED_KINDS = ("Load", "Generator", "PVSystem", "Isource")
_TIMED_MODES = ("time", "schedule", "follow", "loadshape")


class ShapeLibrary:
    """Reads each shape once, when an element first names it."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._shapes: dict[str, Shape | None] = {}

    def name_for_active(self, prefix: str = "") -> str:
        """The active element's yearly shape, else its daily one. The prefix T asks for a PV system's temperature."""
        names = (property_of(self._engine, prefix + key).lower() for key in ("Yearly", "Daily"))
        return next((name for name in names if name not in ("", "none")), "")

    def load_shape(self, name: str) -> Shape | None:
        if name and name not in self._shapes:
            shapes = self._engine.LoadShape
            shapes.Name(name)
            count, interval_hours = shapes.Npts(), shapes.HrInterval()
            kw, kvar = np.array(shapes.PMult(), dtype=float), np.array(shapes.QMult(), dtype=float)
            has_kvar = len(kvar) == count and bool(property_of(self._engine, "QMult"))
            hours = np.zeros(0) if interval_hours else np.array(shapes.TimeArray(), dtype=float)
            holds = property_of(self._engine, "Interpolation").lower() == "edge"
            shape = Shape(interval_hours, hours, kw, kvar if has_kvar else kw, bool(shapes.UseActual()), holds)
            self._shapes[name] = shape if count else None
        return self._shapes.get(name)

    def temperature_shape(self, name: str) -> Shape | None:
        if not name:
            return None
        self._engine.Circuit.SetActiveClass("TShape")
        self._engine.ActiveClass.Name(name)
        degrees, hours = (np.array(numbers_in(property_of(self._engine, key))) for key in ("Temp", "Hour"))
        return Shape(float(property_of(self._engine, "Interval")), hours, degrees, degrees) if len(degrees) else None


def unplayed_notes(engine: Engine, spell: Speller) -> Iterator[str]:
    """What changes with time in OpenDSS, but not in a run, even with a start hour."""

    def names_shape(*keys: str) -> bool:
        return any(property_of(engine, key).lower() not in ("", "none") for key in keys)

    def has_only_duty(prefix: str) -> bool:
        return names_shape(f"{prefix}Duty") and not names_shape(f"{prefix}Yearly", f"{prefix}Daily")

    shaped = [name for kind, keys in _NEVER_PLAYED.items() for name in enabled_of(engine, kind) if names_shape(*keys)]
    if shaped:
        yield f"The shapes of these are not played, even with start_hour: {some_of([*map(spell, shaped)])}."
    duty = [
        spell(name)
        for kind in _SHAPED_KINDS
        for name in enabled_of(engine, kind)
        if has_only_duty("") or (kind == "PVSystem" and has_only_duty("T"))
    ]
    if duty:
        yield f"Duty shapes are not played, even with start_hour: {some_of(duty)}."
    timed = [
        f"{spell(name)} ({key}={mode})"
        for name in enabled_of(engine, "StorageController")
        for key in ("ModeDischarge", "ModeCharge")
        if (mode := property_of(engine, key)).lower() in _TIMED_MODES
    ]
    if timed:
        yield f"Stores are not dispatched by the time of day, even with start_hour: {some_of(timed)}."
