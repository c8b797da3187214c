"""Learning which limits bind: the rows that a step's solves start with, and those that its checks add."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from restorsim.control.planning.outlook import Outlook, State
from restorsim.control.planning.routes import Routes, Units
from restorsim.control.planning.rows import BadBreak, Cut, Row, Witness
from restorsim.network.supply import Supply

_MOST_CUTS = 12
_LOCAL_CUTS = 3
_TRUSTED_EXCESS = 0.9
"""Losses fall faster than load, so only this share of what the corrected model adds is asked of the plain row."""
_PLAINLY_OVERLOADED = 1.1
"""A flow this far past its bound without losses needs no corrected power flow to rule it out."""
_POOLED_LOSSES = 0.02
"""A pooled plan fills every row to the brim, so its rows start with this share of a stated limit kept for losses."""


class CutPool:
    """The cuts learnt at one step, and those of the stated limits, which bind so often that they need no learning."""

    def __init__(self, outlook: Outlook, units: Units) -> None:
        self._outlook, self.units = outlook, units
        self._learnt: list[Cut] = []
        self.bad_breaks: list[BadBreak] = []
        self._stated: dict[int, Cut] = {}

    @cached_property
    def _present(self) -> Witness:
        return Witness(self._outlook, self.units, self._outlook.present, self._outlook.seen.taps)

    @cached_property
    def _stated_at(self) -> dict[int, list[tuple[int, int]]]:
        """The live stated limits, each with the terminal it is fed from, by the buses they feed."""
        outlook = self._outlook
        found: dict[int, list[tuple[int, int]]] = {}
        for gauge, limit in enumerate(outlook.network.power_limits, start=outlook.gauges.flows.start):
            if (side := outlook.seen.supply.fed_from(limit.element)) is not None:
                buses = outlook.network.branch[limit.element].buses
                for bus in set(buses) - {buses[side]} or buses:
                    found.setdefault(bus, []).append((gauge, side))
        return found

    def rows(self, routes: Routes) -> list[Row]:
        """The rows that a plan on these routes could break."""
        outlook, units = self._outlook, self.units
        takes_load = {
            bus
            for bus, parent, is_present in zip(routes.from_bus, routes.parent, routes.is_present, strict=True)
            if not is_present and routes.is_present[parent]
        }
        takes_load.update(outlook.network.shunts.bus[units.loads[~units.served[outlook.graph.count :]]].tolist())
        upstream = {above for bus in takes_load for above in outlook.seen.supply.path_to_source(bus)}
        broken = outlook.broken(outlook.present)
        at_risk = [one for bus, own in self._stated_at.items() for one in own if bus in upstream or one[0] in broken]
        cuts = [*(self._stated_cut(*one) for one in dict.fromkeys(at_risk)), *self._learnt]
        return [*(row for cut in cuts if (row := cut.row(routes, outlook))), *self._ratings(routes)]

    @property
    def gauges(self) -> set[int]:
        """Those that cuts have been learnt for."""
        return {cut.gauge for cut in self._learnt}

    def _ratings(self, routes: Routes) -> Iterator[Row]:
        """The kW and kvar of each island that could be started. Poudel and Dubey, eq. (14)."""
        outlook, units, (route, unit) = self._outlook, self.units, routes.columns
        for index in set(routes.first_edge[1:]) if outlook.network.formers else ():
            edge = outlook.graph.edges[index]
            if edge.names[0] not in outlook.network.formers or edge.closed:
                continue
            inside = np.array(routes.first_edge)[route] == index
            kva, per_kw = (
                units.phase_kva.get(name, units.phase_kva["staying"]).sum(axis=1)[unit] * inside
                for name in ("moved", "per_kw")
            )
            for gauge, limit in enumerate(outlook.network.power_limits, start=outlook.gauges.flows.start):
                if limit.element == edge.names[0]:
                    part = np.imag if limit.quantity == "kvar" else np.real
                    bound = outlook.bounds[gauge] * (1 - _POOLED_LOSSES * units.is_pooled)
                    if (most := float(np.maximum(part(kva), 0).sum())) > bound:
                        yield Row(
                            part(kva), bound, (), most, frozenset(), part(per_kw) if "per_kw" in units.shapes else None
                        )

    def _stated_cut(self, gauge: int, side: int) -> Cut:
        if gauge not in self._stated:
            gauges = self._outlook.gauges
            power = complex(self._present.flow.readings.power_kva[gauges.branches[gauge - gauges.flows.start]])
            forward = -1 if side or self._outlook.network.branch[gauges.names[gauge]].kind == "source" else 1
            along_power = power / abs(power) if abs(power) > 1e-3 else forward
            direction = {"kw": forward, "kvar": 1j * forward, "kva": along_power}[gauges.kinds[gauge]]
            excess = (power / direction).real - self._outlook.bounds[gauge]
            if self.units.is_pooled:
                excess = min(excess + _POOLED_LOSSES * self._outlook.bounds[gauge], max(excess, 0))
            self._stated[gauge] = Cut(self._present, gauge, excess, direction)
        return self._stated[gauge]

    def learn(self, outlook: Outlook, state: State, firmness: float) -> bool:
        """Rule out a state if it breaks a limit, and say so. A firmness above 1 asks for more than is proven needed."""
        flows = outlook.gauges.flows
        if not outlook.has_solved(state) and len(outlook.network.regulators) and not self.units.is_pooled:
            witness = Witness(outlook, self.units, state, outlook.seen.taps)
            shares = witness.values[flows] / outlook.bounds[flows]
            past = np.flatnonzero(shares > _PLAINLY_OVERLOADED)
            if len(past):
                worst_first = flows.start + past[np.argsort(-shares[past].round(6), kind="stable")]
                for gauge in worst_by_place(outlook, witness.flow.supply, worst_first.tolist()):
                    self._learnt.append(Cut(witness, gauge, witness.values[gauge] - outlook.bounds[gauge]))
                return True
        if not (broken := outlook.broken(state)):
            return False
        witness = Witness(outlook, self.units, state, outlook.taps(state))
        # A flow's row is the stronger, and mending an overload often mends the voltage too.
        for gauge in worst_by_place(
            outlook, witness.flow.supply, [gauge for gauge in broken if gauge >= flows.start] or broken
        ):
            self._learnt.append(self._cut(witness, gauge, firmness))
        return True

    def watch(self, outlook: Outlook, state: State, gauges: Iterable[int]) -> None:
        """Add the rows of these gauges as they stand in a state, broken or not."""
        witness, values = Witness(outlook, self.units, state, outlook.taps(state)), outlook.values(state)
        for gauge in (gauge for gauge in sorted(gauges) if not np.isnan(values[gauge])):
            value, bound = (outlook.gauges.linear(gauge, one[gauge]) for one in (values, outlook.bounds))
            self._learnt.append(Cut(witness, gauge, value - bound))

    def learn_break(self, outlook: Outlook, before: State, after: State) -> bool:
        """Rule out a step if it breaks a limit in the moment between its opening and its closing, and say so."""
        network, gauges = outlook.network, outlook.gauges
        between = State(before.open_elements | after.open_elements, before.shed)
        supply = network.supply(before.open_elements)
        if between == after or (network.supply(between.open_elements).load_live == supply.load_live).all():
            return False
        past = np.flatnonzero(
            outlook.values(between) > np.fmax(outlook.bounds, outlook.values(before)) + gauges.tolerances / 2
        )
        if not len(past):
            return False
        bank, edges = supply.bank[gauges.buses[past[0]]], list(enumerate(outlook.graph.edges))
        nearby = {
            index: edge.names[0] not in before.open_elements
            for index, edge in edges
            if bank in supply.bank[list(edge.links[0].buses)]
        }
        opened = [index for index, edge in edges if edge.names[0] in after.open_elements - before.open_elements]
        self.bad_breaks.append(BadBreak(tuple(opened), nearby))
        return True

    def reject(self, state: State, excesses: Sequence[tuple[int, float, float]]) -> None:
        """Rule out a state that failed in AC: by a margin on each gauge it broke there, or else as a whole."""
        outlook = self._outlook
        witness = Witness(outlook, self.units, state, outlook.taps(state))
        found = {
            gauge: (value, bound) for gauge, value, bound in excesses if outlook.gauges.kinds[gauge] != "overvoltage"
        }
        for gauge in worst_by_place(outlook, witness.flow.supply, list(found)):
            value, bound = (outlook.gauges.linear(gauge, one) for one in found[gauge])
            self._learnt.append(Cut(witness, gauge, max(value - bound, abs(bound) * 1e-5)))
        if not found:
            self._learnt.append(Cut(witness, excesses[0][0] if excesses else 0, 0))
            self._learnt[-1].is_linear = False

    def _cut(self, witness: Witness, gauge: int, firmness: float) -> Cut:
        outlook, state = witness.outlook, witness.state
        readings = outlook.values(state), witness.values, outlook.bounds
        modelled, plain, bound = (outlook.gauges.linear(gauge, one[gauge]) for one in readings)
        excess = modelled - bound
        if self.units.is_pooled:
            return Cut(
                witness,
                gauge,
                excess * firmness
                + outlook.gauges.tolerances[gauge] * (1 if gauge >= outlook.gauges.flows.start else 0.2),
            )
        if outlook.corrected:
            excess *= _TRUSTED_EXCESS * firmness
            if firmness <= 1 and plain - bound > excess / 4:
                excess = min(excess, plain - bound)
        cut = Cut(witness, gauge, max(excess, abs(bound) * 1e-6))
        # Losses on other routes may be lower, so the first few cuts that rest on them speak for these routes alone.
        earlier = sum(other.is_local and other.gauge == gauge for other in self._learnt)
        cut.is_local = bool(outlook.corrected and plain <= bound and earlier < _LOCAL_CUTS)
        # Line-drop compensation raises voltage with load, which a row at fixed taps has the wrong way round. And a
        # row on a forecast only allows for falling demand, which is no safe side for an overvoltage.
        taps_moved = state != outlook.present and not np.allclose(outlook.taps(state), outlook.seen.taps)
        cut.is_linear = not (
            (taps_moved or outlook is not self._outlook) and outlook.gauges.kinds[gauge] == "overvoltage"
        )
        return cut


def worst_by_place(outlook: Outlook, supply: Supply, broken: list[int]) -> list[int]:
    """Of gauges given worst first: one flow for each zone, and one voltage for each bank and phase."""
    gauges = outlook.gauges
    worst: dict[object, int] = {}
    for gauge in broken:
        bus = gauges.buses[gauge]
        if gauge < gauges.flows.start:
            place = (supply.bank[bus], gauges.names[gauge].rpartition(".")[2])
        else:
            place = (outlook.graph.of_bus[bus], "" if gauges.kinds[gauge] == "amps" else gauges.names[gauge])
        worst.setdefault((gauges.kinds[gauge], place), gauge)
    return list(worst.values())[:_MOST_CUTS]
