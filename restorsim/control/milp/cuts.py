"""Learning which limits bind: the rows that a step's solves start with, and those that its checks add."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from restorsim.control.milp.routes import Routes, Units
from restorsim.control.milp.rows import BadBreak, Cut, Row, Witness
from restorsim.control.model.predicted_flow import PredictedFlow, worst_by_place
from restorsim.control.model.state import State

_LOCAL_CUTS = 3
_TRUSTED_EXCESS = 0.9
"""Losses fall faster than load, so only this share of what the corrected model adds is asked of the plain row."""
_PLAINLY_OVERLOADED = 1.1
"""A flow this far past its bound without losses needs no corrected power flow to rule it out."""
_POOLED_LOSSES = 0.02
"""A pooled plan fills every row to the brim, so its rows start with this share of a stated limit kept for losses."""


class CutPool:
    """The cuts learnt at one step, and those of the stated limits, which bind so often that they need no learning."""

    def __init__(self, predicted: PredictedFlow, units: Units) -> None:
        self._predicted, self.units = predicted, units
        self._learnt: list[Cut] = []
        self.bad_breaks: list[BadBreak] = []
        self._stated: dict[int, Cut] = {}

    @cached_property
    def _present(self) -> Witness:
        return Witness(self._predicted, self.units, self._predicted.present, self._predicted.seen.taps)

    @cached_property
    def _stated_at(self) -> dict[int, list[tuple[int, int]]]:
        """The live stated limits, each with the terminal it is fed from, by the buses they feed."""
        predicted = self._predicted
        found: dict[int, list[tuple[int, int]]] = {}
        for monitor, limit in enumerate(predicted.network.power_limits, start=predicted.monitors.flows.start):
            if (side := predicted.seen.supply.fed_from(limit.element)) is not None:
                buses = predicted.network.branch[limit.element].buses
                for bus in set(buses) - {buses[side]} or buses:
                    found.setdefault(bus, []).append((monitor, side))
        return found

    def rows(self, routes: Routes) -> list[Row]:
        """The rows that a plan on these routes could break."""
        predicted, units = self._predicted, self.units
        takes_load = {
            bus
            for bus, parent, is_present in zip(routes.from_bus, routes.parent, routes.is_present, strict=True)
            if not is_present and routes.is_present[parent]
        }
        takes_load.update(predicted.network.shunts.bus[units.loads[~units.served[predicted.graph.count :]]].tolist())
        upstream = {above for bus in takes_load for above in predicted.seen.supply.path_to_source(bus)}
        broken = predicted.broken(predicted.present)
        at_risk = [one for bus, own in self._stated_at.items() for one in own if bus in upstream or one[0] in broken]
        cuts = [*(self._stated_cut(*one) for one in dict.fromkeys(at_risk)), *self._learnt]
        return [*(row for cut in cuts if (row := cut.row(routes, predicted))), *self._ratings(routes)]

    @property
    def monitors(self) -> set[int]:
        """Those that cuts have been learnt for."""
        return {cut.monitor for cut in self._learnt}

    def _ratings(self, routes: Routes) -> Iterator[Row]:
        """The kW and kvar of each island that could be started. Poudel and Dubey, eq. (14)."""
        predicted, units, (route, unit) = self._predicted, self.units, routes.columns
        for index in set(routes.first_edge[1:]) if predicted.network.formers else ():
            edge = predicted.graph.edges[index]
            if edge.names[0] not in predicted.network.formers or edge.closed:
                continue
            inside = np.array(routes.first_edge)[route] == index
            kva, per_kw = (
                units.phase_kva.get(name, units.phase_kva["staying"]).sum(axis=1)[unit] * inside
                for name in ("moved", "per_kw")
            )
            for monitor, limit in enumerate(predicted.network.power_limits, start=predicted.monitors.flows.start):
                if limit.element == edge.names[0]:
                    part = np.imag if limit.quantity == "kvar" else np.real
                    bound = predicted.bounds[monitor] * (1 - _POOLED_LOSSES * units.is_pooled)
                    if (most := float(np.maximum(part(kva), 0).sum())) > bound:
                        yield Row(
                            part(kva), bound, (), most, frozenset(), part(per_kw) if "per_kw" in units.shapes else None
                        )

    def _stated_cut(self, monitor: int, side: int) -> Cut:
        if monitor not in self._stated:
            monitors = self._predicted.monitors
            power = complex(self._present.flow.readings.power_kva[monitors.branches[monitor - monitors.flows.start]])
            forward = -1 if side or self._predicted.network.branch[monitors.names[monitor]].kind == "source" else 1
            along_power = power / abs(power) if abs(power) > 1e-3 else forward
            direction = {"kw": forward, "kvar": 1j * forward, "kva": along_power}[monitors.kinds[monitor]]
            excess = (power / direction).real - self._predicted.bounds[monitor]
            if self.units.is_pooled:
                excess = min(excess + _POOLED_LOSSES * self._predicted.bounds[monitor], max(excess, 0))
            self._stated[monitor] = Cut(self._present, monitor, excess, direction)
        return self._stated[monitor]

    def learn(self, predicted: PredictedFlow, state: State, firmness: float) -> bool:
        """Rule out a state if it breaks a limit, and say so. A firmness above 1 asks for more than is proven needed."""
        flows = predicted.monitors.flows
        if not predicted.has_solved(state) and len(predicted.network.regulators) and not self.units.is_pooled:
            witness = Witness(predicted, self.units, state, predicted.seen.taps)
            shares = witness.values[flows] / predicted.bounds[flows]
            past = np.flatnonzero(shares > _PLAINLY_OVERLOADED)
            if len(past):
                worst_first = flows.start + past[np.argsort(-shares[past].round(6), kind="stable")]
                for monitor in worst_by_place(predicted, witness.flow.supply, worst_first.tolist()):
                    self._learnt.append(Cut(witness, monitor, witness.values[monitor] - predicted.bounds[monitor]))
                return True
        if not (broken := predicted.broken(state)):
            return False
        witness = Witness(predicted, self.units, state, predicted.taps(state))
        # A flow's row is the stronger, and mending an overload often mends the voltage too.
        for monitor in worst_by_place(
            predicted, witness.flow.supply, [monitor for monitor in broken if monitor >= flows.start] or broken
        ):
            self._learnt.append(self._cut(witness, monitor, firmness))
        return True

    def watch(self, predicted: PredictedFlow, state: State, monitors: Iterable[int]) -> None:
        """Add the rows of these monitors as they stand in a state, broken or not."""
        witness, values = Witness(predicted, self.units, state, predicted.taps(state)), predicted.values(state)
        for monitor in (monitor for monitor in sorted(monitors) if not np.isnan(values[monitor])):
            value, bound = (predicted.monitors.linear(monitor, one[monitor]) for one in (values, predicted.bounds))
            self._learnt.append(Cut(witness, monitor, value - bound))

    def learn_break(self, predicted: PredictedFlow, before: State, after: State) -> bool:
        """Rule out a step if it breaks a limit in the moment between its opening and its closing, and say so."""
        network, monitors = predicted.network, predicted.monitors
        between = State(before.open_elements | after.open_elements, before.shed)
        supply = network.supply(before.open_elements)
        if between == after or (network.supply(between.open_elements).load_live == supply.load_live).all():
            return False
        past = np.flatnonzero(
            predicted.values(between) > np.fmax(predicted.bounds, predicted.values(before)) + monitors.tolerances / 2
        )
        if not len(past):
            return False
        bank, edges = supply.bank[monitors.buses[past[0]]], list(enumerate(predicted.graph.edges))
        nearby = {
            index: edge.names[0] not in before.open_elements
            for index, edge in edges
            if bank in supply.bank[list(edge.links[0].buses)]
        }
        opened = [index for index, edge in edges if edge.names[0] in after.open_elements - before.open_elements]
        self.bad_breaks.append(BadBreak(tuple(opened), nearby))
        return True

    def reject(self, state: State, excesses: Sequence[tuple[int, float, float]]) -> None:
        """Rule out a state that failed in AC: by a margin on each monitor it broke there, or else as a whole."""
        predicted = self._predicted
        witness = Witness(predicted, self.units, state, predicted.taps(state))
        found = {
            monitor: (value, bound)
            for monitor, value, bound in excesses
            if predicted.monitors.kinds[monitor] != "overvoltage"
        }
        for monitor in worst_by_place(predicted, witness.flow.supply, list(found)):
            value, bound = (predicted.monitors.linear(monitor, one) for one in found[monitor])
            self._learnt.append(Cut(witness, monitor, max(value - bound, abs(bound) * 1e-5)))
        if not found:
            self._learnt.append(Cut(witness, excesses[0][0] if excesses else 0, 0))
            self._learnt[-1].is_linear = False

    def _cut(self, witness: Witness, monitor: int, firmness: float) -> Cut:
        predicted, state = witness.predicted, witness.state
        readings = predicted.values(state), witness.values, predicted.bounds
        modelled, plain, bound = (predicted.monitors.linear(monitor, one[monitor]) for one in readings)
        excess = modelled - bound
        if self.units.is_pooled:
            return Cut(
                witness,
                monitor,
                excess * firmness
                + predicted.monitors.tolerances[monitor] * (1 if monitor >= predicted.monitors.flows.start else 0.2),
            )
        if predicted.corrected:
            excess *= _TRUSTED_EXCESS * firmness
            if firmness <= 1 and plain - bound > excess / 4:
                excess = min(excess, plain - bound)
        cut = Cut(witness, monitor, max(excess, abs(bound) * 1e-6))
        # Losses on other routes may be lower, so the first few cuts that rest on them speak for these routes alone.
        earlier = sum(other.is_local and other.monitor == monitor for other in self._learnt)
        cut.is_local = bool(predicted.corrected and plain <= bound and earlier < _LOCAL_CUTS)
        # Line-drop compensation raises voltage with load, which a row at fixed taps has the wrong way round. And a
        # row on a forecast only allows for falling demand, which is no safe side for an overvoltage.
        taps_moved = state != predicted.present and not np.allclose(predicted.taps(state), predicted.seen.taps)
        cut.is_linear = not (
            (taps_moved or predicted is not self._predicted) and predicted.monitors.kinds[monitor] == "overvoltage"
        )
        return cut
