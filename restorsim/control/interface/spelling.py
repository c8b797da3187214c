"""From a command as a controller wrote it to the element's full name, as the network spells it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from numbers import Complex, Real

from restorsim.control.interface.commands import METERING, SWITCHING, Command
from restorsim.network.topology.network import Network

ELEMENT_CLASSES = {
    **dict.fromkeys(SWITCHING, ("line", "vsource")),
    **dict.fromkeys(METERING, ("load",)),
    "dispatch": ("generator",),
    "set_tap": ("regcontrol",),
    "set_capacitor": ("capacitor",),
    "block": ("line", "transformer"),
    "release": ("regcontrol", "capacitor", "line", "transformer"),
}
"""The classes in which each action's element is sought when its name has none."""


def in_order(network: Network, commands: Iterable[Command]) -> list[Command]:
    """Spelt, and with those for later in the step after the rest."""
    return sorted((spelt(network, command) for command in commands), key=lambda command: command.after_minutes)


def spelt(network: Network, command: Command) -> Command:
    """The command with its element's full name, in the network's letter case."""
    if not isinstance(command, Command):
        raise TypeError(f"decide() must return restorsim.Command objects, not {command!r}")
    if not isinstance(command.value, Complex | None) or not isinstance(command.after_minutes, Real):
        raise TypeError(f"the value and after_minutes of a Command must be numbers: {command!r}")
    name = str(command.element)
    if command.action in ("block", "release"):
        name = next((one.opens for one in network.pickups if one.device.lower() == name.lower()), name)
    if command.action == "dispatch":
        name = _der_of_unit(network, name)
    guesses = (name, *(f"{kind}.{name}" for kind in ELEMENT_CLASSES.get(command.action, ())))
    return replace(
        command, element=next(filter(None, (network.by_lower_name.get(one.lower()) for one in guesses)), name)
    )


def _der_of_unit(network: Network, name: str) -> str:
    """A unit may also be named as it was declared, or by its source."""
    for der, unit in network.dispatchable.items():
        if name.lower() in (unit.name.lower(), (unit.source or der).lower()):
            return der
    return name
