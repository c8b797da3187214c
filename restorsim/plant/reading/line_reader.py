"""What a line has besides its admittance: its ratings, its length, and whether it is a cable."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

from restorsim.network.data.elements import Branch
from restorsim.plant.opendss.engine import Engine
from restorsim.plant.opendss.queries import property_of, stated_properties
from restorsim.plant.reading.switches import has_tiny_impedance

_DEFAULT_AMPS = {"normamps": 400.0, "emergamps": 600.0}
LENGTH_UNITS = ("none", "mi", "kft", "km", "m", "ft", "in", "cm", "mm")
KM_PER_UNIT = dict(zip(LENGTH_UNITS[1:], (1.609344, 0.3048, 1.0, 1e-3, 3.048e-4, 2.54e-5, 1e-5, 1e-6), strict=True))
_SWITCH_LENGTH = 1e-3
"""What `switch=yes` makes a line's length, with no unit. It is taken in km."""
_SWITCH_OHMS_PER_LENGTH = 1 + 1j
_CABLE_CLASSES = ("cndata.", "tsdata.")


class LineReader:
    """`forgotten` is what the script wrote for each line and line code, of what the engine may have lost since."""

    def __init__(self, engine: Engine, forgotten: Mapping[str, Mapping[str, str]]) -> None:
        self._engine = engine
        self._lines = engine.Lines
        self._forgotten = forgotten
        self._stated_by = cache(self._ask_for_stated)
        self._length_units: dict[str, str] = {}
        self.lines_without_unit: list[str] = []
        """Lines whose length is taken in `usual_unit`, the one that most others have."""
        self.usual_unit = ""

    def completed(self, line: Branch) -> Branch:
        """The active line, with its length in its own unit."""
        # These ask about the active object, which asking about a line code or a geometry changes.
        line_type = property_of(self._engine, "LineType")
        rating_amps = self._rating("normamps", self._lines.NormAmps())
        emergency_amps = self._rating("emergamps", self._lines.EmergAmps())
        has_cable_conductors = self._has_cable_conductors()
        written = self._forgotten.get(line.name.lower(), {})
        code = "" if self._has_conductor_data() else self._lines.LineCode() or written.get("linecode", "")
        self._length_units[line.name] = self._length_unit(written, code)
        if line_type == "oh":  # So it also reads after `like`, and after a line code that has no type.
            line_type = written.get("linetype") or self._of_code(code, "linetype")
        return replace(
            line,
            rating_amps=rating_amps,
            emergency_amps=emergency_amps,
            length_km=self._lines.Length(),
            line_code=code or self._lines.Geometry(),
            is_cable=line_type.lower().startswith("ug") or has_cable_conductors,
        )

    def in_km(self, lines: list[Branch]) -> list[Branch]:
        """Call it once every line has been `completed`."""
        units = self._length_units
        if known := Counter(unit for unit in units.values() if unit in KM_PER_UNIT):
            self.usual_unit = known.most_common(1)[0][0]
            unknown = [line for line in lines if not units[line.name]]
            self.lines_without_unit = [line.name for line in unknown if line.has_length or not line.is_switch]

        def km(line: Branch) -> float:
            if units[line.name] == "switch":
                return min(line.length_km, _SWITCH_LENGTH)
            return line.length_km * KM_PER_UNIT[units[line.name] or self.usual_unit or "km"]

        return [line if km(line) == line.length_km else replace(line, length_km=km(line)) for line in lines]

    def _rating(self, key: str, amps: float) -> float | None:
        """A line reports 400 A and 600 A when nobody gave it ratings. Conductors and cleaned line codes give 0."""
        is_given = amps != _DEFAULT_AMPS[key] or self._has_conductor_data() or key in stated_properties(self._engine)
        return amps if is_given and amps > 0 else None

    def _length_unit(self, written: Mapping[str, str], code: str) -> str:
        """One of `KM_PER_UNIT`; "switch" if the length only scales a made-up impedance; or "" if it is not known."""
        lines = self._lines
        if lines.Units():
            return LENGTH_UNITS[lines.Units()]
        if lines.IsSwitch() and lines.Length() == _SWITCH_LENGTH:
            return "switch"
        # OpenDSS drops a line's unit when impedances follow it. With none, a length is in the unit of its data.
        for unit in map(_unit_named, (written.get("units", ""), self._of_code(code, "units"))):
            if unit in KM_PER_UNIT:
                return unit
        if self._has_conductor_data():
            return "m"
        is_made_up = lines.IsSwitch() and (
            complex(lines.R1(), lines.X1()) == _SWITCH_OHMS_PER_LENGTH or has_tiny_impedance(self._engine)
        )
        return "switch" if is_made_up else ""

    def _has_conductor_data(self) -> bool:
        return bool(self._lines.Geometry() or self._lines.Spacing())

    def _has_cable_conductors(self) -> bool:
        lines = self._lines
        stated = (
            stated_properties(self._engine) if lines.Spacing() else self._stated_by("LineGeometry", lines.Geometry())
        )
        return any(str(one).lower().startswith(_CABLE_CLASSES) for one in stated.get("conductors", ()))

    def _of_code(self, code: str, key: str) -> str:
        """A line code's unit or type. One that is made `like` another has OpenDSS's defaults for both."""
        held = str(self._stated_by("LineCode", code).get(key, ""))
        is_default = held in ("", "none", "oh")
        return self._forgotten.get(f"linecode.{code.lower()}", {}).get(key, "") if is_default else held

    def _ask_for_stated(self, kind: str, name: str) -> Mapping[str, Any]:
        if not name:
            return {}
        self._engine.Circuit.SetActiveClass(kind)
        self._engine.ActiveClass.Name(name)
        return stated_properties(self._engine)


def _unit_named(written: str) -> str:
    """OpenDSS goes by the first two letters, so `meters` is m and `miles` mi."""
    start = written.lower()[:2]
    return {"me": "m", "kf": "kft"}.get(start, start)
