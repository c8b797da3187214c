"""A backward-forward sweep of a reduced network, for many switch states at once. Units are those of `impedances`.

A place is one site that has supply in one state: see `Forest`. An arc is an edge, taken in one direction.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from restorsim.network.data.elements import Complexes, Flags, Floats, Indices
from restorsim.network.flows.reduced import ReducedNetwork
from restorsim.network.flows.sweep_regulators import RegulatorTable, TapStepping
from restorsim.network.topology.forest import Forest

_MOST_PASSES = 8
"""Bounds the time of a batch, which its slowest state sets. A sweep only screens: an AC solve has the last word."""
_SETTLED_PU = 1e-4
"""A state is solved once no voltage moves by more in a pass. It is a tenth of the tolerance on a voltage limit."""
_HOPELESS_PU = 0.02
"""A state this far under the lowest limit need not be solved exactly, since further passes will not save it."""
_LOWEST_PU = 0.5
"""The voltage of a state that would collapse is held here, where it is finite and still plainly out of limits."""
_HIGHEST_PU = 1.2
"""Loads and shunts draw no more above this voltage, which is past any limit."""
_LOWEST_GUESS_PU = 0.8
"""A lower voltage is close to collapse, and so too poor a guess to start another state from."""
_RESPONSE_STEP_PU = 0.05
"""The spacing of the table of load against voltage. It has a point at each default bend of a load, 0.95 and 1.05 pu."""


class Trees(Forest):
    """What has supply in each state. Arc 2e runs along edge e, arc 2e + 1 against it, and the last one to the grid."""

    def __init__(self, sweep: Sweep, closed: Flags) -> None:
        """`closed` is by state and edge."""
        self.count = len(closed)
        """How many states there are."""
        self.watches_ground = sweep.watches_ground
        site_count = sweep.reduced.site_count
        state, position = np.nonzero(closed[:, sweep.arcs_by_tail // 2])
        closed_arcs = sweep.arcs_by_tail[position]
        # Each state has its own copy of the sites, so that one forest holds all the states.
        first_vertex = state * site_count
        tails = sweep.tails[closed_arcs] + first_vertex
        heads = sweep.heads[closed_arcs] + first_vertex
        roots = np.arange(self.count) * site_count
        super().__init__(self.count * site_count, tails, heads, roots)
        grid_arc = len(sweep.tails)
        self.arc = np.append(closed_arcs, grid_arc)[self.arc]
        self.state, self.site = np.divmod(self.vertex, site_count)
        self.place_of: Indices = self.place[:-1].reshape(self.count, site_count)
        """By state and site; -1 where the site has no supply."""

    def by_state(self, values: Floats | Flags) -> Floats:
        """The sum, over the places of each state, of a quantity that is given by place."""
        return np.bincount(self.state, values, self.count).astype(float)


@dataclass(frozen=True, eq=False)
class Guess:
    """Where a sweep starts from, by place and phase."""

    volts: Complexes
    loss_kva: Complexes


@dataclass(frozen=True, eq=False)
class Flows:
    """The solved states. Each field is by place and phase, except `taps`."""

    trees: Trees
    volts: Complexes
    own_kva: Complexes
    """What the site itself draws."""
    kva: Complexes
    """What arrives through its arc."""
    loss_kva: Complexes
    taps: Floats
    """By state and regulator."""

    def guess_for(self, trees: Trees, like_state: Indices) -> Guess:
        """A start for other states. `like_state` says which of the solved states each of them is like."""
        places = self.trees.place_of[like_state[trees.state], trees.site]
        return Guess(self._guess.volts.take(places, axis=0), self._guess.loss_kva.take(places, axis=0))

    @cached_property
    def _guess(self) -> Guess:
        """A last row, at 1 pu and with no losses, serves the sites that are dark here, whose place is -1."""
        is_sound = self.volts.real > _LOWEST_GUESS_PU
        volts = np.where(is_sound, self.volts, _LOWEST_GUESS_PU)
        loss_kva = self.loss_kva * is_sound
        return Guess(np.r_[volts, np.ones((1, 3))], np.r_[loss_kva, np.zeros((1, 3))])


class Sweep:
    def __init__(self, reduced: ReducedNetwork, corrected: bool, lowest_limit_pu: float) -> None:
        """Unless `corrected`, it is LinDistFlow: no losses, no line charging, and power does not follow voltage."""
        self.reduced = reduced
        self.regulators = RegulatorTable(reduced)
        self.watches_ground = any(sensor.is_ground for sensor in reduced.network.own_sensors)
        """Whether ground currents are worth working out."""
        self._corrected = corrected
        self._hopeless_pu = lowest_limit_pu - _HOPELESS_PU
        self._response = _response_table(reduced)

        self.tails = reduced.ends.ravel()
        """The site at which each arc starts."""
        self.heads = reduced.ends[:, ::-1].ravel()
        """The site that each arc feeds."""
        self.arcs_by_tail = np.argsort(self.tails, kind="stable")

        # These are by arc. Their last row is the arc to the grid, which is ideal and has all three phases.
        self.impedance = np.r_[np.repeat(reduced.impedance, 2, axis=0), np.zeros((1, 3, 3))]
        self.phases = np.r_[np.repeat(reduced.phases, 2, axis=0), np.ones((1, 3), dtype=bool)]
        ratio_both_ways = np.stack([reduced.ratio, 1 / reduced.ratio], axis=1)
        self._ratio = np.r_[ratio_both_ways.reshape(-1, 3), np.ones((1, 3))]
        self._is_off_nominal = np.asarray((np.abs(self._ratio - 1) > 1e-9).any(axis=1))

    def solve(
        self,
        trees: Trees,
        load_kva: Complexes,
        steady_kva: Complexes,
        capacitor_kva: Complexes,
        taps: Floats,
        held: Flags,
        near: tuple[Flows, Indices] | None = None,
    ) -> Flows:
        """Powers are by place and phase, at rated voltage. `taps` are where the regulators start, by state.

        `near` gives solved states, and which of them each state is like. From there two passes give a fair estimate.
        """
        impedance = self.impedance.take(trees.arc, axis=0)
        fixed_ratio = self._ratio.take(trees.arc, axis=0)
        stepping = TapStepping(self.regulators, trees.place_of, trees.arc, taps, held)
        if near:
            solved, like_state = near
            guess = solved.guess_for(trees, like_state)
        else:
            no_load_volts = 1 + trees.above(fixed_ratio * stepping.ratios() - 1) + 0j
            guess = Guess(no_load_volts, np.zeros_like(load_kva))
        volts = guess.volts
        loss_kva = guess.loss_kva

        # Few places are fed through a ratio other than 1, so ratios are applied to those alone.
        transformed = np.flatnonzero(self._is_off_nominal[trees.arc] | stepping.is_tapped)
        transformer_ratio = fixed_ratio[transformed]
        primaries = trees.parent[transformed]
        response_rows = trees.site[:, None] * self._response.shape[1]
        shunt_kva = capacitor_kva + self.reduced.charging_kva.take(trees.site, axis=0)

        for passes_before in range(_MOST_PASSES):
            # Backward: add up the power toward the source.
            if self._corrected:
                voltage_pu = np.minimum(np.abs(volts), _HIGHEST_PU - 1e-9)
                load_factors = self._load_factors(response_rows, voltage_pu)
                own_kva = load_kva * load_factors + steady_kva + shunt_kva * voltage_pu**2
            else:
                own_kva = load_kva + steady_kva + capacitor_kva
            kva = trees.below(own_kva + loss_kva) - loss_kva
            amps = np.conj(kva / volts) if self._corrected else np.conj(kva)

            # Forward: add up the changes of voltage away from the source.
            drop = np.einsum("pij,pj->pi", impedance, amps)
            rise = -drop
            rise[transformed] += (transformer_ratio * stepping.ratios()[transformed] - 1) * volts[primaries]
            volts_before = volts
            volts = 1 + trees.above(rise)
            is_standing = _hold_above_collapse(volts)
            if self._corrected:
                loss_kva = drop * np.conj(amps) * is_standing

            is_first_pass = passes_before == 0
            if near and not is_first_pass:
                break
            has_stepped = stepping.step(volts, amps, may_go_back=passes_before < _MOST_PASSES // 2)
            if not (is_first_pass or has_stepped) and self._has_settled(trees, volts, volts_before):
                break
        return Flows(trees, volts, own_kva, kva, loss_kva, stepping.taps)

    def _has_settled(self, trees: Trees, volts: Complexes, volts_before: Complexes) -> bool:
        """Whether the voltages have stopped moving in every state that might yet keep its limits."""
        first_places = trees.place_of[:, 0]
        # A place has three phases, and so six real and imaginary parts.
        moved_pu = np.abs((volts - volts_before).view(float).ravel())
        is_moving = np.maximum.reduceat(moved_pu, 6 * first_places) > _SETTLED_PU
        has_hope = np.minimum.reduceat(volts.real.ravel(), 3 * first_places) > self._hopeless_pu
        return not (is_moving & has_hope).any()

    def _load_factors(self, response_rows: Indices, voltage_pu: Floats) -> Floats:
        """Interpolate the response table. `response_rows` is where each place's row starts in the flattened table."""
        table = self._response.ravel()
        steps = (voltage_pu - _LOWEST_PU) / _RESPONSE_STEP_PU
        whole_steps = steps.astype(np.intp)
        cell = response_rows + whole_steps
        lower = table.take(cell)
        return lower + (steps - whole_steps) * (table.take(cell + 1) - lower)


def _hold_above_collapse(volts: Complexes) -> Flags:
    """Keep the voltages in a range where the sweep stays finite, in place. Return which were in it already."""
    np.maximum(volts.real, _LOWEST_PU, out=volts.real)
    has_sound_angle = np.abs(volts.imag) < _LOWEST_PU
    volts.imag *= has_sound_angle
    return has_sound_angle & (volts.real > _LOWEST_PU)


def _response_table(reduced: ReducedNetwork) -> Floats:
    """By site, what its loads draw at each of some voltages, over what they draw at rated voltage."""
    shunts = reduced.network.shunts
    loads = slice(len(reduced.network.loads))
    voltages_pu = np.arange(_LOWEST_PU, _HIGHEST_PU + _RESPONSE_STEP_PU / 2, _RESPONSE_STEP_PU)
    load_kva = np.zeros(shunts.count)
    load_kva[loads] = np.abs(shunts.planning_kva[loads])
    # A last column of ones gives each site's kVA at rated voltage.
    factors = np.c_[shunts.response(tuple(voltages_pu)), np.ones(shunts.count)]
    lumped = abs(reduced.lumping) @ (load_kva[:, None] * factors)
    by_site = lumped.reshape(reduced.site_count, 3, -1).sum(axis=1)
    drawn_kva = by_site[:, :-1]
    rated_kva = by_site[:, -1:]
    return np.where(rated_kva > 0, drawn_kva / np.maximum(rated_kva, 1e-300), 1)
