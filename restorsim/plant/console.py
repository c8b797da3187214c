"""The one way into a running engine. Every change is a text command, and is kept for the replay."""

from __future__ import annotations

from restorsim.plant.engine import Engine
from restorsim.plant.engine_queries import as_complex


class Console:
    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.commands: list[str] = []
        """Those sent since they were last taken."""
        self.has_new_nodes = True
        """Whether OpenDSS may have listed its buses anew."""

    def send(self, command: str) -> None:
        self.has_new_nodes |= "enabled=" in command or "conn=" in command or command.startswith("New ")
        self.engine.Text.Command(command)
        self.commands.append(command)

    def power_kva(self, element: str, conductors: int | None = None) -> complex:
        """Into its first terminal, or into that many of its conductors."""
        self.engine.Circuit.SetActiveElement(element)
        element_api = self.engine.CktElement
        return complex(as_complex(element_api.Powers())[: conductors or element_api.NumConductors()].sum())

    def unused_name(self, name: str) -> str:
        """This full name, lengthened if the circuit has it already."""
        while self.engine.Circuit.SetActiveElement(name) >= 0:
            name += "_"
        return name
