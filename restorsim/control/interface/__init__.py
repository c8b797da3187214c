"""What passes between the simulation and a controller. Nothing here reaches the plant's hidden state."""

from restorsim.control.interface.briefing import LONGEST_WAIT_MINUTES, Briefing, KnownFault, PlannedOutage
from restorsim.control.interface.commands import METERING, SWITCHING, Action, Command, Refusal
from restorsim.control.interface.journal import Journal
from restorsim.control.interface.limits import Clocks
from restorsim.control.interface.observation import Controller, Estimates, Exposure, Observation, UnitReading

__all__ = [
    "LONGEST_WAIT_MINUTES",
    "METERING",
    "SWITCHING",
    "Action",
    "Briefing",
    "Clocks",
    "Command",
    "Controller",
    "Estimates",
    "Exposure",
    "Journal",
    "KnownFault",
    "Observation",
    "PlannedOutage",
    "Refusal",
    "UnitReading",
]
