"""Limits as linear rows over routes.

A row is the three-phase LinDistFlow expression of one gauge (Shi, Zheng and Wang, eqs. 21-36) with the flow and
voltage variables substituted out, taken at a witness state. A flow's row holds however its zone is reached, provided
it is entered by the same edge. A voltage's row holds on the same route, and a condition switches it off on others.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from restorsim.control.planning.outlook import Outlook, State
from restorsim.control.planning.routes import Routes, Units
from restorsim.network.elements import Complexes, Flags, Floats, Indices
from restorsim.network.supply import Supply

_MOST_CUTS = 12
_LOCAL_CUTS = 3
_NEGLIGIBLE_EFFECT = 0.005
"""Live load is not moved for a gauge on which it has less than this share of the largest effect."""
_TRUSTED_EXCESS = 0.9
"""Losses fall faster than load, so only this share of what the corrected model adds is asked of the plain row."""
_PLAINLY_OVERLOADED = 1.1
"""A flow this far past its bound without losses needs no corrected power flow to rule it out."""
_NOISE = 1e-7
_POOLED_LOSSES = 0.02
"""A pooled plan fills every row to the brim, so its rows start with this share of a stated limit kept for losses."""


@dataclass(frozen=True, eq=False)
class Row:
    """`coefficients @ columns <= limit` whenever all the `conditions` columns are on."""

    coefficients: Floats
    limit: float
    conditions: tuple[int, ...]
    most: float
    """No plan can make the left side larger."""
    zones: frozenset[int]
    """The zones whose present supply bears on the row."""
    per_kw: Floats | None = None
    """What each column's coefficient loses for each kW by which its demand falls."""


@dataclass(frozen=True, eq=False)
class DispatchRow:
    """A row for a model in which demand and output vary. It holds while the route `condition` is in use."""

    coefficients: Floats
    by_shunt: dict[int, Complexes]
    """For each route, the effect of a kW delivered + j that of a kvar."""
    limit: float
    condition: int


@dataclass(frozen=True)
class BadBreak:
    """Opening these edges, with the others as they are here, leaves an overvoltage until the close that follows."""

    opened: tuple[int, ...]
    closed_before: dict[int, bool]


class Witness:
    """A state at which limits are linearised."""

    def __init__(self, outlook: Outlook, units: Units, state: State, taps: Floats) -> None:
        self.outlook, self.units, self.state = outlook, units, state
        self.flow = outlook.plain_flow(state, taps)
        self.feeding = outlook.graph.feeding(state.open_elements)
        self.values = outlook.gauges.read(self.flow.readings)
        self._routes: Routes | None = None
        self._along: dict[int, tuple[Flags, Indices]] = {}

    def along(self, routes: Routes, start: int) -> tuple[Flags, Indices]:
        if self._routes is not routes:
            self._routes, self._along = routes, {}
        if start not in self._along:
            self._along[start] = routes.along(self.feeding, start)
        return self._along[start]

    @cached_property
    def unit_on(self) -> Flags:
        on = np.array([edge >= 0 for edge in self.feeding])
        on[self.outlook.graph.root] = True
        on = on[self.units.zone]
        on[[unit for unit in self.units.of_shunt[list(self.state.shed)] if unit >= len(self.feeding)]] = False
        return on

    def bus_of(self, gauge: int) -> int | None:
        """The bus through which a gauge is fed; None if it is dead."""
        gauges = self.outlook.gauges
        if gauge < gauges.flows.start:
            return int(gauges.buses[gauge])
        side = self.flow.supply.fed_from(gauges.names[gauge])
        return None if side is None else self.outlook.network.branch[gauges.names[gauge]].buses[side]


class Cut:
    """One gauge at one witness. A row must come out `excess` lower than it does at the witness."""

    def __init__(self, witness: Witness, gauge: int, excess: float, direction: complex | None = None) -> None:
        self._witness, self.gauge = witness, gauge
        outlook, units = witness.outlook, witness.units
        effect = witness.flow.sensitivity(outlook.gauges, gauge, direction)
        # Rows are scaled to kW of the most harmful load, so that the solver's tolerances mean the same in all.
        sizes = np.abs(effect.per_kva).max(axis=1)
        scale = 1 / max(float(sizes.max()), 1e-12)
        self._effect, self._scale, self._per_kva = effect, scale, effect.per_kva * scale
        self._by_unit = {name: units.total(effect.of_shunts(kva)) * scale for name, kva in units.shapes.items()}
        self._limit = (
            float(effect.of_shunts(outlook.drawn(replace(witness.state, capacitors=()))).sum()) - excess
        ) * scale
        self._at_witness = self._limit + excess * scale
        self._bus_matters = sizes * scale > _NEGLIGIBLE_EFFECT
        self._zone_matters = np.bincount(outlook.graph.of_bus, self._bus_matters, outlook.graph.count) > 0
        bus = witness.bus_of(gauge)
        self._zone = outlook.graph.root if bus is None else int(outlook.graph.of_bus[bus])
        self._bank = -1 if bus is None else int(witness.flow.supply.bank[bus])
        self._needs_condition = gauge < outlook.gauges.flows.start or self._limit < 0
        self.is_local = False
        """When true, the row holds only while the witness's new routes are all in use."""
        self.is_linear = True
        """When false, the row only forbids making the witness's changes all together."""

    def _along(self, routes: Routes) -> tuple[Flags, Indices]:
        return self._witness.along(routes, self._witness.outlook.graph.root if self._needs_condition else self._zone)

    def _effects(self, routes: Routes) -> dict[str, Floats]:
        """Of each column, for each shape of demand."""
        (used, leaves_at), (route, unit) = self._along(routes), routes.columns
        attached, phase_kva = self._per_kva[leaves_at[route]], routes.units.phase_kva
        return {
            name: np.where(used[route], own[unit], (attached * np.conj(phase_kva[name][unit])).real.sum(axis=1))
            for name, own in self._by_unit.items()
        }

    def with_dispatch(self, routes: Routes, shunts: Sequence[int]) -> DispatchRow | None:
        """The row over columns, and over what these shunts deliver on each route. None if its zone is out of reach."""
        (used, leaves_at), table = self._along(routes), self._witness.outlook.network.shunts
        if not len(own_routes := np.flatnonzero(used & (routes.arrays[0] == self._zone))):
            return None
        own = [self._effect.of_shunts(np.full(table.count, -one)) * self._scale for one in (1 + 0j, 1j)]
        by_shunt = {}
        for shunt in shunts:
            attached = -(self._per_kva[leaves_at] * np.conj(table.phase_shares[shunt])).sum(axis=1)
            by_shunt[shunt] = np.where(used, complex(own[0][shunt], own[1][shunt]), attached)
        # With no taps on the way, a voltage's row off its route is the row of the last zone that is still on it.
        is_general = self._limit >= 0 and not self._witness.outlook.network.regulators
        condition = int(own_routes[0]) if self._needs_condition and not is_general else 0
        return DispatchRow(self._effects(routes)["staying"], by_shunt, self._limit, condition)

    def row(self, routes: Routes, outlook: Outlook) -> Row | None:
        """None when no plan on these routes could break it."""
        witness, units = self._witness, routes.units
        used, leaves_at = self._along(routes)
        route, unit = routes.columns
        zone, is_present, is_settled = routes.arrays
        own_routes = np.flatnonzero(used & (zone == self._zone))
        if not len(own_routes):
            return None
        effects = self._effects(routes)
        coefficients = np.where(is_present[route], effects["staying"], effects.get("moved", effects["staying"]))
        coefficients[np.abs(coefficients) < 1e-4] = 0
        matters = np.where(used, self._zone_matters[zone], self._bus_matters[leaves_at])
        zones = frozenset(zone[matters & is_present].tolist())
        on_now = is_present[route] & units.served[unit]
        forbids_present = is_present[own_routes].any() and coefficients[on_now].sum() > self._limit + _NOISE
        if self.is_linear and forbids_present and self.gauge not in outlook.broken(outlook.present):
            if witness.state == outlook.present:
                return None
            # A pooled row has a margin, which it gives up if it can still tell the witness from the present.
            present_side = float(coefficients[on_now].sum())
            if units.is_pooled and present_side < self._at_witness - 1e-3:
                self._limit = present_side + _NOISE / 2
            else:
                self.is_linear = False
        if not self.is_linear:
            return self._forbid_changes(routes, on_now, zones)
        largest = np.zeros(units.count)
        np.maximum.at(largest, unit, coefficients)
        settled = is_settled[route] & (unit < outlook.graph.count)
        most = float(largest.sum() + np.minimum(coefficients[settled], 0).sum())
        conditions: tuple[int, ...] = (int(own_routes[0]),) if self._needs_condition else ()
        if self.is_local:
            made = witness.along(routes, outlook.graph.root)[0] & ~is_present & matters
            conditions = tuple(sorted({*conditions, *np.flatnonzero(made).tolist()}))
        return (
            Row(coefficients, self._limit, conditions, most, zones, effects.get("per_kw"))
            if most > self._limit
            else None
        )

    def _forbid_changes(self, routes: Routes, on_now: Flags, zones: frozenset[int]) -> Row | None:
        witness = self._witness
        route, unit = routes.columns
        used = witness.along(routes, witness.outlook.graph.root)[0][route]
        if (witness.unit_on & (np.bincount(unit, used, routes.units.count) == 0)).any():
            return None  # These routes cannot make the witness.
        changed = used & witness.unit_on[unit] & ~on_now
        nearby = changed & (witness.flow.supply.bank[np.array(routes.from_bus)[route]] == self._bank)
        conditions = np.flatnonzero(nearby if nearby.any() else changed)
        return Row(np.zeros(len(route)), -1.0, tuple(conditions.tolist()), 0.0, zones)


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
