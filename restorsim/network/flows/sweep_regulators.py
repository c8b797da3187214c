"""How regulators act in a sweep: those of many switch states step together. `regulation` does so for one state."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from restorsim.network.data.elements import PHASES, VA_PER_KVA, Complexes, Flags, Floats, Indices, Leg, Regulator
from restorsim.network.flows.reduced import ReducedNetwork
from restorsim.network.flows.regulation import NEUTRAL_TAP, SAME_TAP
from restorsim.network.topology.network import Network

_FORWARD = 0
"""The side of a regulator that is fed from the far side of its sensed winding."""
_REVERSE = 1
"""The side of a regulator that is fed through its sensed winding."""


class RegulatorTable:
    """The network's regulators as arrays."""

    def __init__(self, reduced: ReducedNetwork) -> None:
        self._reduced = reduced
        network = reduced.network
        regulators = network.regulators
        count = len(regulators)

        # By regulator.
        self.edge = reduced.edge_of_branch[[network.branch_index[one.transformer] for one in regulators]]
        self.low = np.array([one.min_tap for one in regulators], dtype=float)
        self.high = np.array([one.max_tap for one in regulators], dtype=float)
        self.step = np.array([one.tap_step for one in regulators], dtype=float)
        self.can_move = np.array([one.max_tap_change > 0 for one in regulators], dtype=bool)
        self.is_cogen = np.array([bool(one.cogen) for one in regulators], dtype=bool)
        self.goes_neutral = np.zeros(count, dtype=bool)
        """Whether it is put in neutral when it is fed in reverse."""
        self.phases = np.zeros((count, 3), dtype=bool)
        self.sensed_phase = np.zeros(count, dtype=np.intp)
        self.extreme = np.array([{"max": 1, "min": -1}.get(one.pt_extreme, 0) for one in regulators])
        """1 where the highest phase is sensed, -1 where the lowest is, and 0 where `sensed_phase` is."""

        # By side and regulator.
        self.sites = np.zeros((2, count), dtype=np.intp)
        """The site that it feeds."""
        self.sensed_site = np.zeros((2, count), dtype=np.intp)
        self.raises = np.ones((2, count))
        """1 where a higher tap raises the voltage of the site that it feeds, else -1."""
        self.target_pu = np.full((2, count), np.nan)
        """NaN on a side on which it does not regulate."""
        self.half_band_pu = np.zeros((2, count))
        self.compensation = np.zeros((2, count), dtype=complex)
        """Line-drop compensation as R + jX, in pu for each kVA."""
        self.drop = np.zeros((2, count))
        """Line-drop compensation that goes by the size of the current alone, in pu for each kVA."""
        self.limit_pu = np.full((2, count), np.inf)
        """The most that it allows across its own winding."""

        for index, regulator in enumerate(regulators):
            self._add_wiring(index, regulator)
            self._add_control(_FORWARD, index, regulator)
            if in_reverse := _control_in_reverse(regulator):
                self._add_control(_REVERSE, index, in_reverse)

    def _add_wiring(self, index: int, regulator: Regulator) -> None:
        network = self._reduced.network
        node_phase = network.wiring.node_phase
        branch = network.branch[regulator.transformer]
        legs = branch.windings[regulator.winding]
        sensed_leg = regulator.remote_leg or legs[regulator.pt_phase]
        self.phases[index] = np.isin(PHASES, node_phase[np.ravel(legs)])
        self.sensed_phase[index] = max(node_phase[sensed_leg[0]], 1) - 1
        is_normally_back_fed = network.normal_supply.fed_from(regulator.transformer) == regulator.winding
        self.goes_neutral[index] = not (regulator.reverse or regulator.cogen or is_normally_back_fed)
        for side, winding in ((_FORWARD, regulator.winding), (_REVERSE, regulator.other_winding)):
            self.sites[side, index] = self._reduced.site_of_bus[branch.buses[winding]]
            self.raises[side, index] = 1 if winding == regulator.tap_winding else -1

    def _add_control(self, side: int, index: int, control: Regulator) -> None:
        """Convert the settings of a one-way control from relay volts to pu."""
        reduced = self._reduced
        network = reduced.network
        setting = control.forward
        branch = network.branch[control.transformer]
        own_leg = branch.windings[control.winding][control.pt_phase]
        sensed_leg = control.remote_leg or own_leg
        pu_per_volt = control.pt_ratio / _base_volts(network, sensed_leg)
        rated_kva = control.ct_amps * reduced.impedances.kva_per_amp[branch.buses[control.winding]]
        self.sensed_site[side, index] = reduced.site_of_bus[network.wiring.node_bus[max(sensed_leg)]]
        self.target_pu[side, index] = setting.target_volts * pu_per_volt
        self.half_band_pu[side, index] = setting.band_volts / 2 * pu_per_volt
        self.compensation[side, index] = setting.compensation_volts * pu_per_volt / rated_kva
        self.drop[side, index] = setting.drop_volts * pu_per_volt / rated_kva
        self.limit_pu[side, index] = control.limit_volts / _base_volts(network, own_leg)


def _control_in_reverse(regulator: Regulator) -> Regulator | None:
    """The one-way control that a regulator acts as when it is back-fed; None if it does not regulate then."""
    if regulator.reverse:
        return regulator.turned_round(NEUTRAL_TAP)
    if regulator.cogen:
        # The sweep counts current toward the load, which here is into the sensed winding, so the sign changes.
        setting = replace(regulator.cogen, compensation_volts=-regulator.cogen.compensation_volts)
        return replace(regulator, forward=setting)
    return None


def _base_volts(network: Network, leg: Leg) -> float:
    is_across_phases = network.wiring.is_phase[list(leg)].all()
    base_ll_kv = network.base_ll_kv[network.wiring.node_bus[max(leg)]]
    return float(base_ll_kv * VA_PER_KVA / (1 if is_across_phases else 3**0.5))


class TapStepping:
    """The live regulators of some states while their taps settle.

    The private arrays have one entry for each regulator that has supply in each state.
    """

    def __init__(self, table: RegulatorTable, place_of: Indices, arc: Indices, taps: Floats, held: Flags) -> None:
        """`place_of` and `arc` are those of the states' `Trees`. `taps` and `held` are by state and regulator."""
        self._table = table
        self._place_count = len(arc)
        places = place_of[:, table.sites]
        is_fed_by_regulator = (places >= 0) & (arc[places] // 2 == table.edge)
        state, side, regulator = np.nonzero(is_fed_by_regulator)
        self._state = state
        self._side = side
        self._regulator = regulator
        self._place = places[state, side, regulator]
        self._sensed_place = place_of[state, table.sensed_site[side, regulator]]
        self._raises = table.raises[side, regulator]

        is_back_fed = side == _REVERSE
        is_cogen = table.is_cogen[regulator]
        is_automatic = ~held[state, regulator] & table.can_move[regulator]
        has_target = ~np.isnan(table.target_pu[side, regulator])
        goes_neutral = is_automatic & is_back_fed & table.goes_neutral[regulator]
        self._is_regulating = is_automatic & has_target & (self._sensed_place >= 0)
        self._faces_supply = is_back_fed & is_cogen
        self._is_turned_round = is_back_fed & ~is_cogen
        self._start_taps = np.where(goes_neutral, NEUTRAL_TAP, taps[state, regulator])

        self.is_tapped = np.bincount(self._place, minlength=self._place_count) > 0
        """By place, whether a regulator feeds it."""
        self.taps = taps.copy()
        """By state and regulator, where the taps stand now."""
        self.taps[state, regulator] = self._start_taps
        self._ratios: Floats | None = None

    def ratios(self) -> Floats:
        """By place and phase, the ratio of the regulator that feeds it; 1 where there is none."""
        if self._ratios is None:
            self._ratios = np.ones((self._place_count, 3))
            own_ratios = self.taps[self._state, self._regulator] ** self._raises
            entry, phase = np.nonzero(self._table.phases[self._regulator])
            self._ratios[self._place[entry], phase] = own_ratios[entry]
        return self._ratios

    def step(self, volts: Complexes, amps: Complexes, may_go_back: bool) -> bool:
        """Move each tap as few steps from its start as bring it into its band, and say whether any has changed."""
        if not self._is_regulating.any():
            return False
        table = self._table
        regulator = self._regulator
        taps = self.taps[self._state, regulator]
        steps = self._steps_up_from_start(taps, volts, amps)
        wanted = self._start_taps + self._is_regulating * steps * self._raises * table.step[regulator]
        wanted = np.clip(wanted, table.low[regulator], table.high[regulator])
        if not may_go_back:
            # A tap at the edge of its band would otherwise hunt between two positions.
            would_go_back = np.abs(wanted - self._start_taps) < np.abs(taps - self._start_taps)
            wanted = np.where(would_go_back, taps, wanted)
        if np.abs(wanted - taps).max() < SAME_TAP:
            return False
        self.taps[self._state, regulator] = wanted
        self._ratios = None
        return True

    def _steps_up_from_start(self, taps: Floats, volts: Complexes, amps: Complexes) -> Floats:
        """By how many steps each control would raise its voltage, judged as if its tap were still at its start."""
        table = self._table
        regulator = self._regulator
        setting = (self._side, regulator)
        tap_step = table.step[regulator]
        phase = self._sensed_phases(volts)
        back_to_start = (self._start_taps / taps) ** self._raises

        sensed_volts = volts[self._sensed_place, phase] * np.where(self._faces_supply, 1, back_to_start)
        # In reverse, the compensation grows with the square of the ratio: see `Regulator.turned_round`.
        current = amps[self._place, phase] * np.where(self._is_turned_round, taps ** (2 * self._raises), 1)
        relay_pu = np.abs(sensed_volts - table.compensation[setting] * current) - table.drop[setting] * np.abs(current)
        error_pu = np.nan_to_num(table.target_pu[setting] - relay_pu)
        past_band_pu = np.maximum(np.abs(error_pu) - table.half_band_pu[setting], 0)
        steps_to_band = np.sign(error_pu) * np.ceil(past_band_pu / tap_step)

        winding_pu = np.abs(volts[self._place, phase]) * back_to_start
        steps_to_limit = np.round((table.limit_pu[setting] - winding_pu) / tap_step)
        # A control that senses its own supply cannot move that voltage, so it runs to its end.
        steps_to_end = -np.sign(steps_to_band) * (table.high - table.low)[regulator] / tap_step
        return np.where(self._faces_supply, steps_to_end, np.minimum(steps_to_band, steps_to_limit))

    def _sensed_phases(self, volts: Complexes) -> Indices:
        table = self._table
        regulator = self._regulator
        if not table.extreme.any():
            return table.sensed_phase[regulator]
        ranks = np.abs(volts[self._sensed_place]) * table.extreme[regulator, None]
        extreme_phase = np.where(table.phases[regulator], ranks, -np.inf).argmax(axis=1)
        return np.where(table.extreme[regulator], extreme_phase, table.sensed_phase[regulator])
