"""Taking the model's own DERs out of service, and putting them back."""

from __future__ import annotations

from functools import cached_property

from restorsim.network.data.elements import GROUND, Shunt
from restorsim.network.topology.network import Network
from restorsim.plant.opendss.console import Console
from restorsim.plant.opendss.queries import enabled_of, property_of
from restorsim.plant.opendss.syntax import quoted

_OUTPUT_LIMITS = ("%Pmpp", "kvarMax", "kvarMaxAbs")
_INVERTER_CONTROLS = ("InvControl", "ExpControl")


class DerSwitches:
    """To disable an element makes OpenDSS list all its buses anew, which takes as long as several solves.

    A PV system that is limited to no output has no admittance and no current, so that is done where it can be.
    `Open` would not do: an open PV system goes on reporting its power.
    """

    def __init__(self, network: Network, console: Console) -> None:
        self._network = network
        self._console = console
        self._engine = console.engine
        self._own_limits: dict[str, str] = {}
        """The keys that give each PV system that is off its limits back."""

    def take_off(self, der: Shunt) -> None:
        if self._may_be_limited(der):
            self._engine.Circuit.SetActiveElement(der.name)
            self._own_limits[der.name] = " ".join(f"{key}={property_of(self._engine, key)}" for key in _OUTPUT_LIMITS)
            keys = " ".join(f"{key}=0" for key in _OUTPUT_LIMITS)
        else:
            keys = "enabled=no"
        self._console.send(f"Edit {quoted(der.name)} {keys}")

    def put_back(self, der: Shunt) -> None:
        keys = self._own_limits.pop(der.name, "enabled=yes")
        self._console.send(f"Edit {quoted(der.name)} {keys}")

    def _may_be_limited(self, der: Shunt) -> bool:
        """Not if a control sets its limits, or if it has a node of its own, which would be left floating."""
        if not der.name.startswith("PVSystem.") or self._has_inverter_controls:
            return False
        self._engine.Circuit.SetActiveElement(der.name)
        # A limit on its current makes OpenDSS divide by its voltage, which gives NaN on a dead bus.
        if property_of(self._engine, "LimitCurrent").lower() in ("yes", "true"):
            return False
        return all(node in self._wired_nodes for leg in der.legs for node in leg)

    @cached_property
    def _has_inverter_controls(self) -> bool:
        return any(list(enabled_of(self._engine, kind)) for kind in _INVERTER_CONTROLS)

    @cached_property
    def _wired_nodes(self) -> set[int]:
        terminals = (terminal for branch in self._network.branches for terminal in branch.terminals)
        return {GROUND}.union(*terminals)
