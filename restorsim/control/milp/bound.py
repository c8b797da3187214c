"""The most load that any run could restore without a violation, if it keeps the load that has supply now.

Only the state at the last step is modelled, and only real power. Losses are never negative, so in any such run each
element carries at least what the loads beyond it draw, and each load draws at least what `Envelope` allows.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from restorsim.control.belief.demand import Demand
from restorsim.control.belief.horizon import Horizon
from restorsim.control.flows.predicted_flow import PredictedFlow
from restorsim.control.interface.interlock import faulted_blocks
from restorsim.control.loop.effort import Effort
from restorsim.control.milp.builder import Model, Term, dot, total
from restorsim.control.state import State
from restorsim.network.data.elements import Floats
from restorsim.network.limits.envelope import Envelope

_BALANCE_ERROR = 0.005
"""The share by which a load may be found under its least draw. The plant accepts a solve that balances to 0.2 %."""


def bound_restored_kw(horizon: Horizon, effort: Effort) -> float | None:
    """For a horizon that holds the true demand, in a run with no more faults or repairs. None if demand has a shape."""
    seen = horizon.seen
    has_shapes = not (seen.briefing.load_shapes.is_flat and seen.briefing.der_shapes.is_flat)
    if seen.load_forecast is not None or has_shapes:
        return None
    model = EndState(horizon).build([add_radiality, add_pickup, add_power_balance], restored_kw)
    result = model.solve(effort)
    if result.status in ("infeasible", "solver_error"):
        return None
    return min(result.bound, model.dark_kw)


class EndState(Model):
    """Which blocks are energised at the last step, and which loads are served."""

    def __init__(self, horizon: Horizon) -> None:
        super().__init__()
        self.horizon = horizon
        self.seen = horizon.seen
        self.network = horizon.seen.network
        opened = self.seen.open_elements
        self.blocks = self.network.blocks(opened)
        self.envelope = Envelope(self.seen.briefing.monitors, _ceilings(horizon))
        self.dark_kw = float(self.network.load_kw @ ~self.seen.served)
        self.links = [one for one in self.blocks.links if one.name not in opened or horizon.usable_from(one.name) == 0]
        """The switches that are closed, or could be."""
        faulted = faulted_blocks(self.network, opened, self.seen.faults)
        self.energised = [0 if one in faulted else self.binary("energised", one) for one in range(self.blocks.count)]
        """By block, and last the wider grid."""
        self.energised.append(1)
        self.in_use: dict[frozenset[int], Term] = {}
        """For each pair of blocks, whether one feeds the other. Set by `add_radiality`."""
        self.served: list[Term] = []
        """By load. Set by `add_pickup`."""


def add_radiality(model: EndState) -> None:
    """feeds[a, b] + feeds[b, a] <= energised[either], and the sum over a of feeds[a, b] = energised[b].

    Where the healthy network has a mesh, that sum may be larger.
    """
    feeds_into: list[list[Term]] = [[] for _ in model.energised]
    pairs = dict.fromkeys(frozenset(link.blocks) for link in model.links if len(set(link.blocks)) == 2)
    for pair in pairs:
        one, other = sorted(pair)
        forward = model.binary("feeds", one, other)
        backward = model.binary("feeds", other, one)
        feeds_into[other].append(forward)
        feeds_into[one].append(backward)
        model.in_use[pair] = total([backward, forward])
        for block in pair:
            model.at_most(model.in_use[pair], model.energised[block])
    most_spare_feeds = None if model.envelope.has_mesh(model.blocks) else 0
    for block, feeds in enumerate(feeds_into):
        needed = 0 if block == model.blocks.grid else model.energised[block]
        model.between(0, dot((1, -1), (total(feeds), needed)), most_spare_feeds)


def add_pickup(model: EndState) -> None:
    """served[load] = energised[its block], or <= for a load that a meter or a missing phase can keep off."""
    is_divisible = model.seen.briefing.sheddable | model.envelope.may_lack_phases(model.blocks)
    for load, block in enumerate(model.blocks.of_load.tolist()):
        served = model.share("served", load) if is_divisible[load] else model.energised[block]
        model.served.append(1 if model.seen.served[load] else served)
        model.at_most(model.served[-1], model.energised[block])


def add_power_balance(model: EndState) -> None:
    """The sum of flow_kw into an area >= least_kw @ served there, and |flow_kw| <= its limit * in_use.

    An area lies between switches and elements with a limit. One with generation of the model's own may give any power.
    """
    network = model.network
    least_kw = _least_draw_kw(model)
    all_load_kw = float(least_kw.clip(0).sum())
    area_of_bus, links = model.envelope.areas({link.name for link in model.blocks.links})
    blocks_of_switch = {link.name: frozenset(link.blocks) for link in model.links}
    surplus_kw: list[list[Term]] = [[] for _ in range(area_of_bus.max() + 1)]
    for index, (name, from_bus, to_bus, limit_kw) in enumerate(links):
        stays_open = name in model.seen.open_elements and name not in blocks_of_switch
        if stays_open:
            continue
        most_kw = min(limit_kw, all_load_kw)
        flow_kw = model.number("flow_kw", index, low=-most_kw, high=most_kw)
        # An element within one block is always in use.
        in_use = model.in_use.get(blocks_of_switch.get(name, frozenset()), 1)
        for bus, sign in ((from_bus, -1), (to_bus, 1)):
            inflow_kw = dot([sign], [flow_kw])
            surplus_kw[area_of_bus[bus]].append(inflow_kw)
            model.at_most(inflow_kw, dot([most_kw], [in_use]))
    for load, served in enumerate(model.served):
        surplus_kw[area_of_bus[network.loads[load].bus]].append(dot([-float(least_kw[load])], [served]))

    has_another_to_follow = len(network.formers) > 1
    for unit in network.standby_generators.values() if has_another_to_follow else ():
        surplus_kw[area_of_bus[unit.bus]].append(unit.kw)

    generating_buses = [der.bus for der in network.ders if der.name not in network.standby_generators]
    generating_buses += [load.bus for load in network.loads if load.kw < 0]
    wider_grid = -1
    unlimited_areas = set(area_of_bus[[*generating_buses, wider_grid]].tolist())
    for area in sorted(set(area_of_bus.tolist()) - unlimited_areas):
        model.between(0, total(surplus_kw[area]), None)


def _least_draw_kw(model: EndState) -> Floats:
    """The least that each load can draw at the last step: picked up now, at any voltage allowed, with its DER on."""
    horizon = model.horizon
    loads = len(model.served)
    decay = horizon.decayed(model.seen.steps_left - 1, np.zeros(loads))
    gross_kw = horizon.demand.after_a_break.rated_kva[:loads].real * decay
    return gross_kw * model.envelope.least_kw_fractions()[:loads] * (1 - _BALANCE_ERROR) - horizon.der_kw


def restored_kw(model: EndState) -> Term:
    return dot((model.network.load_kw * ~model.seen.served).tolist(), model.served)


def _ceilings(horizon: Horizon) -> Floats:
    """The most that the plant lets pass. It eases a limit to the value in its own healthy state, at the true demand."""
    seen = horizon.seen
    briefing = seen.briefing
    monitors = briefing.monitors
    healthy = PredictedFlow(replace(seen, taps=briefing.healthy_taps), _healthy_demand(horizon), corrected=True)
    healthy_values = healthy.values(State(seen.network.normally_open))
    # That state is only predicted, so it is taken a tolerance worse, and a regulator anywhere in its band.
    bands_pu = [one.forward.band_volts / one.forward.target_volts for one in seen.network.regulators]
    errors = monitors.tolerances.copy()
    errors[: monitors.flows.start] += max(bands_pu, default=0)
    return np.fmax(briefing.allowed, healthy_values + errors) + monitors.tolerances


def _healthy_demand(horizon: Horizon) -> Demand:
    """The true demand with no surge, all DER in service, and the capacitors as in the healthy state."""
    network = horizon.seen.network
    briefing = horizon.seen.briefing
    loads = len(network.loads)
    kva = horizon.demand.after_a_break.rated_kva.copy()
    kva[:loads] = kva[:loads] / horizon.surge_factors - horizon.der_kw
    capacitor_kva = network.shunts.planning_kva[loads + len(network.ders) :] * briefing.healthy_capacitor_fractions
    kva[loads:] = np.r_[briefing.planning_der_kva, capacitor_kva]
    return Demand(kva, kva)
