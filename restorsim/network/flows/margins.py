"""The margin that each limit of a reduced network needs, from the errors of the loads that bear on it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from restorsim.network.data.elements import Floats, Indices
from restorsim.network.flows.reduced import ReducedNetwork
from restorsim.network.flows.site_limits import (
    ARC_AMPS,
    ARC_GROUND,
    ARC_POWERS,
    FLOWS,
    LOW,
    READING_COUNT,
    THROUGH_AMPS,
    largest,
    readings_of,
)
from restorsim.network.flows.sweep import Flows, Sweep, Trees
from restorsim.network.limits.monitors import LOADING_TOLERANCE_FRACTION, VOLTAGE_TOLERANCE_PU

_BY_PHASE = slice(0, 3)
"""The columns of an error that give it on each phase."""
_IN_TOTAL = slice(3, 4)
"""The column that gives it for the three phases together."""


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
        self._sigmas = sigmas
        self._errors_by_site = np.array([_errors_by_site(sweep.reduced, exposure) for exposure in exposures])
        network = sweep.reduced.network
        # Errors are taken to have the power factor of the network's whole load.
        angle = np.angle(network.shunts.planning_kva[: len(network.loads)].sum())
        self._powers_per_kva = np.abs([np.cos(angle), np.sin(angle), 1])
        """The kW, kvar and kVA in one kVA of error."""
        drops = (sweep.impedance * np.exp(-1j * angle)).real
        self._balanced_drop = np.abs(drops.sum(axis=2))
        """By arc and phase, the pu that one kVA on every phase drops."""
        self._single_drop = np.abs(np.diagonal(drops, 0, 1, 2))
        """By arc and phase, the pu that one kVA on that phase alone drops."""

    def of(self, flows: Flows, is_renewed: Indices) -> Floats:
        """By place, for each of `site_limits.readings_of`. `is_renewed` is 1 where a place has a new supply."""
        trees = flows.trees
        voltage_pu = np.abs(flows.volts)
        carried = _Errors(*trees.below(self._errors_by_site[is_renewed, trees.site]).transpose(1, 0, 2))
        margin_kva = self._margin(carried)
        margin_amps = largest(margin_kva[:, _BY_PHASE] / voltage_pu**2)

        margins = np.zeros((len(voltage_pu), READING_COUNT))
        margins[:, LOW] = self._margin(self._voltage_errors(trees, carried, voltage_pu))
        margins[:, THROUGH_AMPS] = margin_amps
        margins[:, ARC_AMPS] = margin_amps
        # The errors of balanced load cancel in the ground current. This counts the error of the worst phase whole.
        margins[:, ARC_GROUND] = margin_amps * trees.watches_ground
        margins[:, ARC_POWERS] = margin_kva[:, _IN_TOTAL] / voltage_pu.min(axis=1, keepdims=True) * self._powers_per_kva
        # A violation begins a tolerance past the limit, and so much of the margin is there already.
        margins[:, LOW] -= VOLTAGE_TOLERANCE_PU
        margins[:, FLOWS] -= np.abs(readings_of(flows)[:, FLOWS]) * LOADING_TOLERANCE_FRACTION
        return np.maximum(margins, 0)

    def _voltage_errors(self, trees: Trees, carried: _Errors, voltage_pu: Floats) -> _Errors:
        """By place and phase, in pu, from the errors in kVA that each arc carries."""
        # A kVA on one phase alone drops more voltage than one of three that balance each other.
        # The total's deviation is that of the phase in the first case, and three times as much in the second.
        variance = np.abs(carried.noise_variance + carried.block_variance)
        total_over_phase = np.sqrt(variance[:, _IN_TOTAL] / np.maximum(variance[:, _BY_PHASE], 1e-12))
        balance = np.clip((total_over_phase - 1) / 2, 0, 1)
        drop = (balance * self._balanced_drop[trees.arc] + (1 - balance) * self._single_drop[trees.arc]) / voltage_pu**2
        # A load moves a voltage by the impedance of the path that they share, and its variance by the square of that.
        path_drop = trees.above(drop)
        added_square = path_drop**2 - (path_drop - drop) ** 2
        return _Errors(
            noise_variance=trees.above(added_square * carried.noise_variance[:, _BY_PHASE]),
            block_variance=trees.above(added_square * carried.block_variance[:, _BY_PHASE]),
            common_deviation=trees.above(drop * carried.common_deviation[:, _BY_PHASE]),
            worst=trees.above(drop * carried.worst[:, _BY_PHASE]),
        )

    def _margin(self, errors: _Errors) -> Floats:
        # Sums over a tree can leave a variance a rounding error under zero, hence the absolute values.
        bounded_variance = np.abs(errors.block_variance) + errors.common_deviation**2
        for_bounded_errors = bounded_margin(bounded_variance, errors.worst, self._sigmas)
        for_noise = self._sigmas * np.sqrt(np.abs(errors.noise_variance))
        return np.hypot(for_noise, for_bounded_errors)


class _Errors(NamedTuple):
    """The errors of a quantity, each in a form that adds up over loads."""

    noise_variance: Floats
    """Of the errors that are each load's own."""
    block_variance: Floats
    """Of the errors that the loads of one block share."""
    common_deviation: Floats
    """Of the error that all loads share."""
    worst: Floats
    """The most that the two shared errors can come to."""


def _errors_by_site(reduced: ReducedNetwork, exposure: Sequence[Floats]) -> Floats:
    """By site, then by field of `_Errors`, then by phase and in total."""
    network = reduced.network
    loads = slice(len(network.loads))
    block_of_load = network.blocks().of_load
    shares = np.c_[np.abs(network.shunts.phase_shares[loads]), np.ones(len(block_of_load))]
    own, shared, common, worst = (kva[:, None] * shares for kva in exposure)
    block_deviation = np.zeros((block_of_load.max(initial=0) + 1, shares.shape[1]))
    np.add.at(block_deviation, block_of_load, shared)
    # Summed over the loads of a block, these products give the square of its deviation.
    by_load = _Errors(own**2, shared * block_deviation[block_of_load], common, worst)
    by_site = np.zeros((reduced.site_count, len(by_load), shares.shape[1]))
    np.add.at(by_site, reduced.site_of_shunt[loads], np.stack(by_load, axis=1))
    return by_site
