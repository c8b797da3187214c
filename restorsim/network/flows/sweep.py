"""A backward-forward sweep of a reduced network, for many switch states at once. Units are those of `impedances`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from restorsim.network.data.elements import VA_PER_KVA, Complexes, Flags, Floats, Indices, Leg, Regulator
from restorsim.network.flows.reduced import ReducedNetwork
from restorsim.network.topology.forest import Forest

_MOST_PASSES = 8
_SETTLED_PU = 1e-4
_HOPELESS_PU = 0.02
"""A state this far under the lowest limit need not be solved exactly."""
_LOWEST_PU, _HIGHEST_PU = 0.5, 1.2
"""A state that would collapse is held in this range, where it is still plainly out of limits."""
_SOUND_PU = 0.8
_RESPONSE_STEP_PU = 0.05


class Trees(Forest):
    """What has supply in each state. Arc 2e runs along edge e, arc 2e + 1 against it, and the last one to the grid."""

    def __init__(self, sweep: Sweep, closed: Flags) -> None:
        """`closed` is by state and edge."""
        sites, self.count = sweep.reduced.site_count, len(closed)
        state, place = np.nonzero(closed[:, sweep.arcs_by_tail // 2])
        arcs = sweep.arcs_by_tail[place]
        tails, heads = (ends[arcs] + state * sites for ends in (sweep.tails, sweep.heads))
        super().__init__(self.count * sites, tails, heads, np.arange(self.count) * sites)
        self.arc = np.append(arcs, len(sweep.tails))[self.arc]
        self.state, self.site = np.divmod(self.vertex, sites)
        self.place_of: Indices = self.place[:-1].reshape(self.count, sites)
        """By state and site."""

    def by_state(self, values: Floats | Flags) -> Floats:
        return np.bincount(self.state, values, self.count).astype(float)


@dataclass(frozen=True, eq=False)
class Flows:
    """By place and phase, except `taps`."""

    trees: Trees
    volts: Complexes
    own_kva: Complexes
    """What the site itself draws."""
    kva: Complexes
    """What arrives through its arc."""
    loss_kva: Complexes
    taps: Floats
    """By state and regulator."""

    @cached_property
    def guess(self) -> tuple[Complexes, Complexes]:
        """Voltages and losses to start a like state from. A last row is for its sites that are dark here."""
        is_sound = self.volts.real > _SOUND_PU
        volts, losses = np.where(is_sound, self.volts, _SOUND_PU), self.loss_kva * is_sound
        return np.r_[volts, np.ones((1, 3))], np.r_[losses, np.zeros((1, 3))]


class Sweep:
    def __init__(self, reduced: ReducedNetwork, corrected: bool, lowest_limit_pu: float) -> None:
        """Unless `corrected`, it is LinDistFlow: no losses, no line charging, and power does not follow voltage."""
        self.reduced, self._corrected = reduced, corrected
        self._hopeless_pu = lowest_limit_pu - _HOPELESS_PU
        self.tails, self.heads = reduced.ends.ravel(), reduced.ends[:, ::-1].ravel()
        self.arcs_by_tail = np.argsort(self.tails, kind="stable")
        self.impedance = np.r_[np.repeat(reduced.impedance, 2, axis=0), np.zeros((1, 3, 3))]
        """By arc, as are the next two."""
        self.phases = np.r_[np.repeat(reduced.phases, 2, axis=0), np.ones((1, 3), dtype=bool)]
        self._ratio = np.r_[np.stack([reduced.ratio, 1 / reduced.ratio], axis=1).reshape(-1, 3), np.ones((1, 3))]
        self._turns = np.asarray((np.abs(self._ratio - 1) > 1e-9).any(axis=1))
        self.regulators = _Regulators(reduced)
        self._response = _response_table(reduced)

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
        stepping = _Stepping(self.regulators, trees, taps, held)
        ratio = self._ratio.take(trees.arc, axis=0)
        turning = np.flatnonzero(self._turns[trees.arc] | stepping.is_tapped)
        if near:
            alike = near[0].trees.place_of[near[1][trees.state], trees.site]
            volts, loss = (guess.take(alike, axis=0) for guess in near[0].guess)
        else:
            volts, loss = 1 + trees.above(ratio * stepping.ratios() - 1) + 0j, np.zeros_like(load_kva)
        ratio, above_turning = ratio[turning], trees.parent[turning]
        rows = trees.site[:, None] * self._response.shape[1]
        shunt_kva = capacitor_kva + self.reduced.charging_kva.take(trees.site, axis=0)
        for passes in range(_MOST_PASSES):
            if self._corrected:
                size = np.minimum(np.abs(volts), _HIGHEST_PU - 1e-9)
                own = load_kva * self._factors(rows, size) + steady_kva + shunt_kva * size**2
            else:
                own = load_kva + steady_kva + capacitor_kva
            kva = trees.below(own + loss) - loss
            amps = np.conj(kva / volts) if self._corrected else np.conj(kva)
            drop = np.einsum("pij,pj->pi", impedance, amps)
            rise = -drop
            rise[turning] += (ratio * stepping.ratios()[turning] - 1) * volts[above_turning]
            before, volts = volts, 1 + trees.above(rise)
            np.maximum(volts.real, _LOWEST_PU, out=volts.real)
            is_sound = np.abs(volts.imag) < _LOWEST_PU
            volts.imag *= is_sound
            if self._corrected:
                loss = drop * np.conj(amps) * (is_sound & (volts.real > _LOWEST_PU))
            if near and passes:
                break
            has_stepped = stepping.step(volts, amps, may_go_back=passes < _MOST_PASSES // 2)
            if near:
                continue
            starts, moved_pu = trees.place_of[:, 0], (volts - before).view(float).ravel()
            is_moving = np.maximum.reduceat(np.abs(moved_pu), 6 * starts) > _SETTLED_PU
            has_hope = np.minimum.reduceat(volts.real.ravel(), 3 * starts) > self._hopeless_pu
            if passes and not (has_stepped or (is_moving & has_hope).any()):
                break
        return Flows(trees, volts, own, kva, loss, stepping.taps)

    def _factors(self, rows: Indices, size: Floats) -> Floats:
        steps = (size - _LOWEST_PU) / _RESPONSE_STEP_PU
        whole, table = steps.astype(np.intp), self._response.ravel()
        lower = table.take(at := rows + whole)
        return lower + (steps - whole) * (table.take(at + 1) - lower)


def _response_table(reduced: ReducedNetwork) -> Floats:
    """By site, what its loads draw at each of some voltages, over what they draw at rated voltage."""
    network, shunts = reduced.network, reduced.network.shunts
    voltages_pu = np.arange(_LOWEST_PU, _HIGHEST_PU + _RESPONSE_STEP_PU / 2, _RESPONSE_STEP_PU)
    weights = np.zeros(shunts.count)
    weights[: len(network.loads)] = np.abs(shunts.planning_kva[: len(network.loads)])
    lumped = abs(reduced.lumping) @ (
        weights[:, None] * np.c_[shunts.response(tuple(voltages_pu)), np.ones(shunts.count)]
    )
    by_site = lumped.reshape(reduced.site_count, 3, -1).sum(axis=1)
    return np.where(by_site[:, -1:] > 0, by_site[:, :-1] / np.maximum(by_site[:, -1:], 1e-300), 1)


class _Regulators:
    """The network's regulators as arrays. A setting is by side: 0 when fed from the far side of the sensed winding."""

    def __init__(self, reduced: ReducedNetwork) -> None:
        network = reduced.network
        count, node_phase = len(network.regulators), network.wiring.node_phase
        self.edge = reduced.edge_of_branch[[network.branch_index[one.transformer] for one in network.regulators]]
        self.sites, self.sensed_phase = np.zeros((2, count), dtype=np.intp), np.zeros(count, dtype=np.intp)
        """`sites` are those that it regulates, forward and in reverse."""
        self.phases = np.zeros((count, 3), dtype=bool)
        self.raises = np.ones((2, count))
        """1 where a higher tap raises the regulated site, else -1."""
        self.target_pu, self.half_band_pu = np.full((2, count), np.nan), np.zeros((2, count))
        self.compensation = np.zeros((2, count), dtype=complex)
        self.drop = np.zeros((2, count))
        self.limit_pu = np.full((2, count), np.inf)
        self.sensed_site = np.zeros((2, count), dtype=np.intp)
        self.extreme = np.array([{"max": 1, "min": -1}.get(one.pt_extreme, 0) for one in network.regulators])
        """1 where the highest phase is sensed, and -1 where the lowest is."""
        self.is_cogen = np.array([bool(one.cogen) for one in network.regulators], dtype=bool)
        self.low, self.high, self.step, self.can_move = (
            np.array([getattr(one, key) for one in network.regulators], dtype=float)
            for key in ("min_tap", "max_tap", "tap_step", "max_tap_change")
        )
        self.goes_neutral = np.zeros(count, dtype=bool)
        for index, regulator in enumerate(network.regulators):
            branch = network.branch[regulator.transformer]
            legs = branch.windings[regulator.winding]
            self.phases[index] = np.isin((1, 2, 3), node_phase[np.ravel(legs)])
            self.sensed_phase[index] = max(node_phase[(regulator.remote_leg or legs[regulator.pt_phase])[0]], 1) - 1
            is_fed_backward = network.normal_supply.fed_from(regulator.transformer) == regulator.winding
            self.goes_neutral[index] = not (regulator.reverse or regulator.cogen or is_fed_backward)
            for side, winding in enumerate((regulator.winding, regulator.other_winding)):
                self.sites[side, index] = reduced.site_of_bus[branch.buses[winding]]
                self.raises[side, index] = 1 if winding == regulator.tap_winding else -1
            self._add_control(reduced, (0, index), regulator)
            if regulator.reverse:
                self._add_control(reduced, (1, index), regulator.turned_round(1.0))
            elif regulator.cogen:  # The sweep counts its current toward the load, and so into the sensed winding.
                setting = replace(regulator.cogen, compensation_volts=-regulator.cogen.compensation_volts)
                self._add_control(reduced, (1, index), replace(regulator, forward=setting))

    def _add_control(self, reduced: ReducedNetwork, at: tuple[int, int], control: Regulator) -> None:
        network, setting = reduced.network, control.forward
        branch = network.branch[control.transformer]

        def base_volts(leg: Leg) -> float:
            is_across_phases = network.wiring.is_phase[list(leg)].all()
            ll_kv = network.base_ll_kv[network.wiring.node_bus[max(leg)]]
            return float(ll_kv * VA_PER_KVA / (1 if is_across_phases else 3**0.5))

        own_leg = branch.windings[control.winding][control.pt_phase]
        sensed_leg = control.remote_leg or own_leg
        pu_per_volt = control.pt_ratio / base_volts(sensed_leg)
        rated_kva = control.ct_amps * reduced.impedances.kva_per_amp[branch.buses[control.winding]]
        self.sensed_site[at] = reduced.site_of_bus[network.wiring.node_bus[max(sensed_leg)]]
        self.target_pu[at] = setting.target_volts * pu_per_volt
        self.half_band_pu[at] = setting.band_volts / 2 * pu_per_volt
        self.compensation[at] = setting.compensation_volts * pu_per_volt / rated_kva
        self.drop[at] = setting.drop_volts * pu_per_volt / rated_kva
        self.limit_pu[at] = control.limit_volts / base_volts(own_leg)


class _Stepping:
    """The live regulators of some states while their taps settle."""

    def __init__(self, table: _Regulators, trees: Trees, taps: Floats, held: Flags) -> None:
        self._table, self._size, self.taps = table, len(trees.arc), taps.copy()
        places = trees.place_of[:, table.sites]
        self._state, self._side, self._which = np.nonzero((places >= 0) & (trees.arc[places] // 2 == table.edge))
        self._place = places[self._state, self._side, self._which]
        self.is_tapped = np.bincount(self._place, minlength=self._size) > 0
        is_free = ~held[self._state, self._which] & (table.can_move[self._which] > 0)
        to_neutral = is_free & (self._side == 1) & table.goes_neutral[self._which]
        self._start = np.where(to_neutral, 1.0, taps[self._state, self._which])
        self._sensed_place = trees.place_of[self._state, table.sensed_site[self._side, self._which]]
        self._moves = is_free & ~np.isnan(table.target_pu[self._side, self._which]) & (self._sensed_place >= 0)
        self._faces_supply = (self._side == 1) & table.is_cogen[self._which]
        self.taps[self._state, self._which] = self._start
        self._ratios: Floats | None = None

    def ratios(self) -> Floats:
        """By place and phase."""
        if self._ratios is None:
            self._ratios = np.ones((self._size, 3))
            own = self.taps[self._state, self._which] ** self._table.raises[self._side, self._which]
            entry, phase = np.nonzero(self._table.phases[self._which])
            self._ratios[self._place[entry], phase] = own[entry]
        return self._ratios

    def _sensed_phases(self, volts: Complexes) -> Indices:
        table, which = self._table, self._which
        if not table.extreme.any():
            return table.sensed_phase[which]
        ranks = np.abs(volts[self._sensed_place]) * table.extreme[which, None]
        extremes = np.where(table.phases[which], ranks, -np.inf).argmax(axis=1)
        return np.where(table.extreme[which], extremes, table.sensed_phase[which])

    def step(self, volts: Complexes, amps: Complexes, may_go_back: bool) -> bool:
        """Move each tap as few steps from its start as bring it into its band, and say whether any has changed."""
        if not self._moves.any():
            return False
        table, at, which = self._table, (self._side, self._which), self._which
        raises, taps = table.raises[at], self.taps[self._state, which]
        phase = self._sensed_phases(volts)
        to_start = (self._start / taps) ** raises
        at_start = volts[self._sensed_place, phase] * np.where(self._faces_supply, 1, to_start)
        # In reverse, the compensation grows with the square of the ratio: see `Regulator.turned_round`.
        current = amps[self._place, phase] * np.where((self._side == 1) & ~self._faces_supply, taps ** (2 * raises), 1)
        relay_pu = np.abs(at_start - table.compensation[at] * current) - table.drop[at] * np.abs(current)
        error = np.nan_to_num(table.target_pu[at] - relay_pu)
        steps = np.sign(error) * np.ceil(np.maximum(np.abs(error) - table.half_band_pu[at], 0) / table.step[which])
        room = (table.limit_pu[at] - np.abs(volts[self._place, phase]) * to_start) / table.step[which]
        # A control that senses its own supply cannot move that voltage, so it runs to its end.
        to_the_end = -np.sign(steps) * (table.high - table.low)[which] / table.step[which]
        steps = np.where(self._faces_supply, to_the_end, np.minimum(steps, np.round(room)))
        wanted = self._start + self._moves * steps * raises * table.step[which]
        wanted = np.clip(wanted, table.low[which], table.high[which])
        if not may_go_back:  # A tap at the edge of its band would else hunt between two positions.
            wanted = np.where(np.abs(wanted - self._start) < np.abs(taps - self._start), taps, wanted)
        if np.abs(wanted - taps).max() < 1e-9:
            return False
        self.taps[self._state, which], self._ratios = wanted, None
        return True
