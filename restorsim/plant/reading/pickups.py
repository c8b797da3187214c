"""Reading the pickups of a model's fuses, reclosers and relays, and those that the feeder's keys give."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from restorsim.errors import InputProblem, some_of
from restorsim.network.data.protection import Pickup, Sensor
from restorsim.network.topology.network import Network
from restorsim.plant.opendss.engine import Engine
from restorsim.plant.opendss.queries import Speller, enabled_of, number_of, numbers_in, property_of
from restorsim.scenario.checking import raise_if_any
from restorsim.scenario.feeder_spec import FeederSpec
from restorsim.scenario.names import NameIndex

_NOT_GIVEN_AMPS = 1.0
"""OpenDSS's default for every setting."""
_LEAST_SECONDS = 1e-6
"""A time of zero has no logarithm."""


class _Setting(NamedTuple):
    """One element of a device, as OpenDSS holds it."""

    is_ground: bool
    amps: float
    curve: str
    dial: float = 1.0
    instant_amps: float = 0.0
    definite_seconds: float = 0.0
    """If given, it takes the place of the curve."""
    delay_seconds: float = 0.0


def read_pickups(engine: Engine, spell: Speller) -> list[Pickup]:
    """Those that the model gives. Its devices must still be enabled."""
    found = []
    for kind, settings_of in (("Fuse", _of_fuse), ("Recloser", _of_recloser), ("Relay", _of_relay)):
        for name in list(enabled_of(engine, kind)):
            engine.Circuit.SetActiveElement(name)
            opens = spell(property_of(engine, "SwitchedObj"))
            sensed = spell(property_of(engine, "MonitoredObj"))
            terminal = int(property_of(engine, "MonitoredTerm")) - 1
            for setting in list(settings_of(engine)):
                bare = Pickup(spell(name), opens, Sensor(sensed, terminal, setting.is_ground), math.inf)
                pickup = _with_setting(engine, bare, setting)
                if math.isfinite(pickup.amps):
                    found.append(pickup)
    return found


def _of_fuse(engine: Engine) -> Iterator[_Setting]:
    curve = property_of(engine, "FuseCurve")
    yield _Setting(False, number_of(engine, "RatedCurrent"), curve, delay_seconds=number_of(engine, "Delay"))


def _of_recloser(engine: Engine) -> Iterator[_Setting]:
    """A steady overload meets the curve of its first operation."""
    speed = "Fast" if number_of(engine, "NumFast") > 0 else "Delayed"
    for part, short in (("Phase", "Ph"), ("Ground", "Gr")):
        yield _Setting(
            is_ground=part == "Ground",
            amps=number_of(engine, f"{part}Trip"),
            curve=property_of(engine, f"{part}{speed}"),
            dial=number_of(engine, f"TD{short}{speed}"),
            instant_amps=number_of(engine, f"{part}Inst"),
            delay_seconds=number_of(engine, "Delay"),
        )


def _of_relay(engine: Engine) -> Iterator[_Setting]:
    if property_of(engine, "Type").lower() != "current":
        return
    for part in ("Phase", "Ground"):
        yield _Setting(
            is_ground=part == "Ground",
            amps=number_of(engine, f"{part}Trip"),
            curve=property_of(engine, f"{part}Curve"),
            dial=number_of(engine, f"TD{part}"),
            instant_amps=number_of(engine, f"{part}Inst"),
            definite_seconds=number_of(engine, "Delay"),
            delay_seconds=number_of(engine, "BreakerTime"),
        )


def _with_setting(engine: Engine, pickup: Pickup, setting: _Setting) -> Pickup:
    """Its pickup stays infinite if neither a setting nor an instantaneous current is given."""
    instant_amps = setting.instant_amps if setting.instant_amps > 0 else math.inf
    pickup = replace(pickup, amps=instant_amps, instant_amps=instant_amps, delay_seconds=setting.delay_seconds)
    if setting.amps == _NOT_GIVEN_AMPS or setting.amps <= 0:
        return pickup
    if setting.definite_seconds > 0:
        points = [(1.0, setting.definite_seconds)]
    else:
        points = [(multiple, seconds * setting.dial) for multiple, seconds in _points_of(engine, setting.curve)]
    curve_amps = tuple(multiple * setting.amps for multiple, _ in points)
    return replace(
        pickup,
        amps=min(curve_amps[0] if curve_amps else setting.amps, instant_amps),
        curve_amps=curve_amps,
        curve_seconds=tuple(max(seconds, _LEAST_SECONDS) for _, seconds in points),
    )


def _points_of(engine: Engine, curve: str) -> list[tuple[float, float]]:
    """Each multiple of the setting, with its seconds."""
    if curve.lower() in ("", "none"):
        return []
    engine.Circuit.SetActiveClass("TCC_Curve")
    engine.ActiveClass.Name(curve)
    multiples = numbers_in(property_of(engine, "C_Array"))
    seconds = numbers_in(property_of(engine, "T_Array"))
    return [point for point in zip(multiples, seconds, strict=False) if point[0] > 0]


def pickups_of(network: Network, models_own: list[Pickup], feeder: FeederSpec, notes: list[str]) -> tuple[Pickup, ...]:
    """The model's own, with those of `network.pickups` in their place or beside them."""
    devices = [branch.name for branch in network.branches if branch.is_protective]
    found = [one for one in models_own if one.opens in devices and one.sensor.element in network.branch]
    if unplayed := [one.device for one in models_own if one.opens in devices and one not in found]:
        notes.append(f"These read the current of no line or transformer, so have no pickup: {some_of(unplayed)}.")

    problems: list[InputProblem] = []
    names = NameIndex(network.branch, "line or transformer", problems)
    opened_by = {one.device.lower(): one.opens for one in found}
    for entry in feeder.entries("pickups"):
        if opens := opened_by.get(entry.value.element.lower()):
            problems.append(entry.at("element").problem("is a device", f"Name the element that it opens: {opens}."))
            continue
        named = names.matching([entry.at("element")])
        tripping = [name for name in named if network.branch[name].is_protective]
        if named and not tripping:
            fix = "Choose an element with a fuse, recloser or relay, or list this one under protection or fuses."
            problems.append(entry.at("element").problem("cannot trip, so it has no pickup", fix))
        for name in tripping:
            for is_ground, amps in ((False, entry.value.amps), (True, entry.value.ground_amps)):
                if amps:
                    found = _with_stated(network, found, Pickup(name, name, Sensor(name, 0, is_ground), amps))
    raise_if_any(problems)
    own_amps = {(one.device, one.sensor): one.amps for one in models_own}
    return tuple(
        one if one in models_own else replace(one, replaced_amps=own_amps.get((one.device, one.sensor), 0.0))
        for one in found
    )


def _with_stated(network: Network, pickups: list[Pickup], stated: Pickup) -> list[Pickup]:
    """A stated pickup replaces those of its kind on the same element. It keeps their place and their curve's shape."""
    own = [one for one in pickups if one.opens == stated.opens and one.sensor.is_ground == stated.sensor.is_ground]
    others = [one for one in pickups if one not in own]
    if not own:
        terminal = min(network.branch[stated.opens].device_terminals, default=0)
        return [*others, replace(stated, sensor=stated.sensor._replace(terminal=terminal))]
    old = own[0]
    curve_amps = tuple(amps * stated.amps / old.curve_amps[0] for amps in old.curve_amps)
    instant_amps = max(old.instant_amps, stated.amps)
    return [*others, replace(old, amps=stated.amps, curve_amps=curve_amps, instant_amps=instant_amps)]
