"""The margin that each limit of a reduced network needs, from the errors of the loads that bear on it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from restorsim.network.data.elements import Floats, Indices
from restorsim.network.flows.site_limits import HIGH, LOW, largest, readings_of
from restorsim.network.flows.sweep import Flows, Sweep
from restorsim.network.limits.monitors import LOADING_TOLERANCE_FRACTION, VOLTAGE_TOLERANCE_PU


def bounded_margin(variance: Floats, worst: Floats, sigmas: float) -> Floats:
    """The quantile of an error that has a highest value, by a close fit to that of a symmetric beta distribution.

    It is `sigmas` deviations where the highest value is far off, and never passes that value.
    """
    # An error that is always at one of its ends has no room, and its margin is the highest value.
    room = np.maximum(worst**2 - variance, 1e-300 + variance * 1e-9)
    return worst * np.sqrt(-np.expm1(-(sigmas**2) * variance / room))


class Margins:
    """Errors of different blocks add in squares, so a limit that carries many needs less margin for each."""

    def __init__(self, sweep: Sweep, exposures: Sequence[Sequence[Floats]], sigmas: float) -> None:
        """`exposures` are for load that keeps its supply and for load that gets a new one.

        Each gives, by load and in kVA: the deviation that is its own, that shared with its block, that common to
        all loads, and the most that the last two can put it over.
        """
        network, self._sigmas = sweep.reduced.network, sigmas
        loads, blocks = slice(len(network.loads)), network.blocks().of_load
        shares = np.c_[np.abs(network.shunts.phase_shares[loads]), np.ones(len(blocks))]
        self._by_site = np.zeros((len(exposures), sweep.reduced.site_count, 4, shares.shape[1]))
        """The variance of noise and of the blocks, the common deviation and the worst case: by phase, and in total."""
        for table, exposure in zip(self._by_site, exposures, strict=True):
            own, shared, common, worst = (one[:, None] * shares for one in exposure)
            of_block = np.zeros((blocks.max(initial=0) + 1, shares.shape[1]))
            np.add.at(of_block, blocks, shared)
            parts = np.stack([own**2, shared * of_block[blocks], common, worst], axis=1)
            np.add.at(table, sweep.reduced.site_of_shunt[loads], parts)
        angle = np.angle(network.shunts.planning_kva[loads].sum())
        self._parts = np.abs([np.cos(angle), np.sin(angle), 1])
        drops = (sweep.impedance * np.exp(-1j * angle)).real
        self._balanced_drop, self._single_drop = np.abs(drops.sum(axis=2)), np.abs(np.diagonal(drops, 0, 1, 2))

    def _margin(self, noise: Floats, variance: Floats, common: Floats, worst: Floats) -> Floats:
        """Sums over a tree can leave a variance a rounding error under zero."""
        bounded = bounded_margin(np.abs(variance) + common**2, worst, self._sigmas)
        return np.hypot(self._sigmas * np.sqrt(np.abs(noise)), bounded)

    def of(self, flows: Flows, is_renewed: Indices) -> Floats:
        """By place, for each of `site_limits.readings_of`."""
        trees, size = flows.trees, np.abs(flows.volts)
        noise, variance, common, worst = trees.below(self._by_site[is_renewed, trees.site]).transpose(1, 0, 2)
        # A kVA on one phase alone drops more voltage than one of three that balance each other.
        # The total's deviation is that of the phase in the first case, and three times as much in the second.
        spread = np.abs(noise + variance)
        balance = np.clip((np.sqrt(spread[:, 3:] / np.maximum(spread[:, :3], 1e-12)) - 1) / 2, 0, 1)
        drop = (balance * self._balanced_drop[trees.arc] + (1 - balance) * self._single_drop[trees.arc]) / size**2
        # A load moves a voltage by the impedance of the path that they share, and its variance by the square of that.
        path = trees.above(drop)
        squares = path**2 - (path - drop) ** 2
        terms = squares * noise[:, :3], squares * variance[:, :3], drop * common[:, :3], drop * worst[:, :3]
        kva, found = self._margin(noise, variance, common, worst), np.zeros((len(size), 12))
        found[:, LOW] = self._margin(*map(trees.above, terms))
        # After the voltages come the readings of current, and last those of kW, kvar and kVA.
        found[:, HIGH.stop + 1 : HIGH.stop + 3] = largest(kva[:, :3] / size**2)[:, None]
        found[:, -3:] = kva[:, 3:] / size.min(axis=1, keepdims=True) * self._parts
        # A violation begins a tolerance past the limit, and so much of the margin is there already.
        found[:, LOW] -= VOLTAGE_TOLERANCE_PU
        found[:, HIGH.stop :] -= np.abs(readings_of(flows)[:, HIGH.stop :]) * LOADING_TOLERANCE_FRACTION
        return np.maximum(found, 0)
