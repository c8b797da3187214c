"""Which protective device trips on load, and which are blocked or blown."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from restorsim.network.data.elements import Floats
from restorsim.network.data.protection import Pickup
from restorsim.network.limits.monitors import UNITS, Monitors
from restorsim.network.topology.network import Network
from restorsim.network.topology.supply import Supply


class Trip(NamedTuple):
    pickup: Pickup
    amps: float

    def __str__(self) -> str:
        unit = UNITS["ground_amps" if self.pickup.sensor.is_ground else "amps"]
        return f"{self.pickup.device} carried {self.amps:.4g} {unit}, and its pickup is {self.pickup.amps:.4g} A"


class Overcurrent:
    def __init__(self, network: Network) -> None:
        self._network = network
        self.blocked: frozenset[str] = frozenset()
        """The elements whose devices do not trip on load."""
        self.blown_fuses: dict[str, float] = {}
        """The fuses and manual devices that have tripped on load, each with the minute at which staff are expected."""

    def first_to_trip(self, monitors: Monitors, allowed: Floats, values: Floats, supply: Supply) -> Trip | None:
        """The quickest by its curve, unless one with no curve is further from the source."""
        if not self._network.trips_on_load:
            return None
        amps = values[monitors.pickups]
        is_left_out = np.isinf(allowed[monitors.pickups])
        past = np.flatnonzero((amps >= monitors.pickup_amps[monitors.pickups]) & ~is_left_out).tolist()
        trips = [Trip(self._network.pickups[index], float(amps[index])) for index in past]
        cannot_open = self.blocked | supply.open_elements

        def distance(trip: Trip) -> int:
            return max(len(supply.path_to_source(bus)) for bus in self._network.branch[trip.pickup.opens].buses)

        furthest_first = sorted(
            (one for one in trips if one.pickup.opens not in cannot_open), key=distance, reverse=True
        )
        seconds = {trip: trip.pickup.seconds_at(trip.amps) for trip in furthest_first}
        quickest = min((one for one in seconds.values() if one is not None), default=None)
        return next((trip for trip in furthest_first if seconds[trip] in (None, quickest)), None)
