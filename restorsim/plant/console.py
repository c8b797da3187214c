"""The one way into a running engine. Every change is a text command, and is kept for the replay."""

from __future__ import annotations

from restorsim.plant.engine import Engine


class Console:
    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.commands: list[str] = []
        """Those sent since they were last taken."""
        self.has_new_nodes = True
        """Whether OpenDSS may have listed its buses anew."""

    def send(self, command: str) -> None:
        self.has_new_nodes |= "enabled=" in command or command.startswith("New ")
        self.engine.Text.Command(command)
        self.commands.append(command)

    def power_kva(self, element: str) -> complex:
        """Into its first terminal."""
        self.engine.Circuit.SetActiveElement(element)
        kw, kvar = self.engine.CktElement.TotalPowers()[:2]
        return complex(kw, kvar)
