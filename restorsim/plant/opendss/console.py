"""The one way into a running engine. Every change is kept as a text command, for the replay."""

from __future__ import annotations

import numpy as np

from restorsim.network.data.elements import Branch, Complexes
from restorsim.plant.opendss.engine import Engine
from restorsim.plant.opendss.queries import as_complex
from restorsim.plant.opendss.syntax import quoted


class Console:
    def __init__(self, engine: Engine, keeps_commands: bool = True) -> None:
        self.engine = engine
        self.keeps_commands = keeps_commands
        self.commands: list[str] = []
        """Those sent since they were last taken."""
        self.has_new_nodes = True
        """Whether OpenDSS may have listed its buses anew."""
        self.has_new_elements = True

    def send(self, command: str) -> None:
        is_new = command.startswith("New ")
        self.has_new_elements |= is_new
        self.has_new_nodes |= is_new or "enabled=" in command or "conn=" in command
        self.engine.Text.Command(command)
        if self.keeps_commands:
            self.commands.append(command)

    def enable_control(self, control: str, is_enabled: bool) -> None:
        """As its text command does, but that would also make OpenDSS list all its buses anew."""
        self.engine.Circuit.SetActiveElement(control)
        self.engine.CktElement.Enabled(is_enabled)
        if self.keeps_commands:
            self.commands.append(f"Edit {quoted(control)} enabled={'yes' if is_enabled else 'no'}")

    def power_kva(self, element: str) -> complex:
        """Into its first terminal."""
        self.engine.Circuit.SetActiveElement(element)
        element_api = self.engine.CktElement
        return complex(as_complex(element_api.Powers())[: element_api.NumConductors()].sum())

    def inlet_kva(self, branch: Branch) -> complex:
        return complex(self.conductor_kva(branch)[: branch.inlet_conductors].sum())

    def conductor_kva(self, branch: Branch) -> Complexes:
        """The power into each conductor of each terminal."""
        self.engine.Circuit.SetActiveElement(branch.name)
        return _gathered(branch, as_complex(self.engine.CktElement.Powers()))

    def conductor_amps(self, branch: Branch) -> Complexes:
        self.engine.Circuit.SetActiveElement(branch.name)
        return _gathered(branch, as_complex(self.engine.CktElement.Currents()))

    def unused_name(self, name: str) -> str:
        """This full name, lengthened if the circuit has it already."""
        while self.engine.Circuit.SetActiveElement(name) >= 0:
            name += "_"
        return name


def _gathered(branch: Branch, values: Complexes) -> Complexes:
    """From OpenDSS's conductors to the branch's own."""
    if not branch.engine_conductors:
        return values
    return np.array([values[list(conductors)].sum() for conductors in branch.engine_conductors], dtype=complex)
