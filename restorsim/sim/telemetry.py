"""Readings on their way to the control room: late, noisy or lost. Every strategy meets the same errors."""

from __future__ import annotations

import numpy as np

from restorsim.network.data.elements import Complexes, Floats
from restorsim.sim.world import World


class Telemetry:
    def __init__(self, world: World) -> None:
        self._world = world
        self._sent: dict[int, tuple[float, list[Complexes]]] = {}

    def receive(
        self, step: int, load_kva: Complexes, der_kva: Complexes, head_kva: Complexes, leg_volts: Floats
    ) -> tuple[Complexes, Complexes, Complexes, Floats]:
        """Given this step's true values, the readings that arrive; NaN where there is none."""
        world = self._world
        field = world.field
        shunts = world.network.shunts
        true = [load_kva, der_kva, head_kva, leg_volts.astype(complex)]
        self._sent[step] = world.clock.minutes, true
        self._sent.pop(step - field.meter_delay_steps - 1, None)
        minutes, values = self._sent.get(step - field.meter_delay_steps, (-np.inf, [one * np.nan for one in true]))
        noises_pct = [(field.meter_noise_pct, field.kvar_noise_pct)] * 3 + [(field.voltage_noise_pct, 0)]
        if np.any(noises_pct) or field.meter_dropout_fraction:
            values = [
                self._disturbed(step, kind, *pair) for kind, pair in enumerate(zip(values, noises_pct, strict=True))
            ]
        loads, ders, heads, volts = values
        # The control room knows what has no supply, and which readings date from before a pickup.
        is_late = field.meter_delay_steps > 0
        customers = world.customers
        is_stale = ~customers.served | (is_late & (customers.surges.pickup_minutes >= minutes))
        is_live = world.plant.supply.shunt_live
        volts = np.where((volts == 0) & is_late, np.nan, volts.real)
        ders = np.where(is_live[len(loads) :][: len(ders)], ders, 0)
        return np.where(is_stale, np.nan, loads), ders, heads, np.where(is_live[shunts.owner], volts, 0)

    def _disturbed(self, step: int, kind: int, values: Complexes, noises_pct: tuple[float, float]) -> Complexes:
        chance = np.random.default_rng([self._world.trial.meter_seed, step, 0, kind])
        real, imaginary = (1 + chance.normal(0, 1, len(values)) * pct / 100 for pct in noises_pct)
        is_lost = chance.random(len(values)) < self._world.field.meter_dropout_fraction
        return np.where(is_lost, np.nan, values.real * real + 1j * values.imag * imaginary)
