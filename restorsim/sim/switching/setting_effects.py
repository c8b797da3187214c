"""What a controller's order to a tap or a capacitor does. It is that order's `reason` in actions.csv."""

from __future__ import annotations

import math

from restorsim.control.interface import Briefing, Command
from restorsim.plant.plant import Plant

_HOLDS = "hold it where it is"
_HEALTHY = ", back to its healthy setting"


def effect_of_setting(briefing: Briefing, plant: Plant, command: Command) -> str:
    """Just before it is carried out. Nothing for any other command."""
    value = complex(command.value or 0).real
    if command.action == "set_tap":
        return _of_a_tap(briefing, plant, briefing.network.regulator_index[command.element], value)
    if command.action == "set_capacitor":
        return _of_a_capacitor(briefing, plant, briefing.network.capacitor_index[command.element], value)
    return ""


def _of_a_tap(briefing: Briefing, plant: Plant, index: int, position: float) -> str:
    regulator = briefing.network.regulators[index]
    present = regulator.position(plant.controls.taps()[index])
    if position == present:
        return _HOLDS
    healthy = _HEALTHY if position == regulator.position(briefing.healthy_taps[index]) else ""
    fed_winding = plant.supply.fed_from(regulator.transformer)
    if fed_winding is None:
        return f"move it from tap {present} while it is dead{healthy}"
    ratio_rises = regulator.ratio(position) > regulator.ratio(present)
    # More turns on the winding that is fed give less voltage on the other.
    voltage_rises = ratio_rises != (fed_winding == regulator.tap_winding)
    return f"{'raise' if voltage_rises else 'lower'} the voltage beyond it, from tap {present}{healthy}"


def _of_a_capacitor(briefing: Briefing, plant: Plant, index: int, fraction: float) -> str:
    present = plant.controls.capacitor_fractions()[index]
    if math.isclose(fraction, present):
        return _HOLDS
    healthy = _HEALTHY if math.isclose(fraction, briefing.healthy_capacitor_fractions[index]) else ""
    return f"{'raise' if fraction > present else 'lower'} the voltage near it, from {100 * present:.4g} %{healthy}"
