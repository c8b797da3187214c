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
from restorsim.network.data.cold_load import cold_load_factor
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
    return None if result.status in ("infeasible", "solver_error") else min(result.bound, model.dark_kw)


class EndState(Model):
    def __init__(self, horizon: Horizon) -> None:
        super().__init__()
        self.horizon, self.seen, self.network = horizon, horizon.seen, horizon.seen.network
        self.blocks, opened = self.network.blocks(self.seen.open_elements), self.seen.open_elements
        self.envelope = Envelope(self.seen.briefing.monitors, _ceilings(horizon))
        self.dark_kw = float(self.network.load_kw @ ~self.seen.served)
        self.links = [one for one in self.blocks.links if one.name not in opened or not horizon.usable_from(one.name)]
        faulted = faulted_blocks(self.network, opened, self.seen.faults)
        self.energised = [0 if one in faulted else self.binary("energised", one) for one in range(self.blocks.count)]
        self.energised.append(1)
        self.in_use: dict[frozenset[int], Term] = {}
        """For each pair of blocks, whether one feeds the other."""
        self.served: list[Term] = []


def add_radiality(model: EndState) -> None:
    """feeds[a, b] + feeds[b, a] <= energised[either], and the sum over a of feeds[a, b] = energised[b].

    Where the healthy network has a mesh, that sum may be larger.
    """
    feeding: list[list[Term]] = [[] for _ in model.energised]
    for pair in dict.fromkeys(frozenset(link.blocks) for link in model.links if len(set(link.blocks)) == 2):
        one, other = sorted(pair)
        feeding[other].append(model.binary("feeds", one, other))
        feeding[one].append(model.binary("feeds", other, one))
        model.in_use[pair] = total([feeding[one][-1], feeding[other][-1]])
        for block in pair:
            model.at_most(model.in_use[pair], model.energised[block])
    most = None if model.envelope.has_mesh(model.blocks) else 0
    for block, arcs in enumerate(feeding):
        needed = 0 if block == model.blocks.grid else model.energised[block]
        model.between(0, dot((1, -1), (total(arcs), needed)), most)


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
    horizon, network, loads = model.horizon, model.network, len(model.served)
    surges = horizon.decayed(model.seen.steps_left - 1, np.zeros(loads))
    gross_kw = (horizon.demand.moved or horizon.demand).rated_kva[:loads].real * surges
    least_kw = gross_kw * model.envelope.least_kw_fractions()[:loads] * (1 - _BALANCE_ERROR) - horizon.der_kw
    area, links = model.envelope.areas({link.name for link in model.blocks.links})
    pairs, all_kw = {link.name: frozenset(link.blocks) for link in model.links}, float(least_kw.clip(0).sum())
    spare: list[list[Term]] = [[] for _ in range(area.max() + 1)]
    for index, (name, one, other, limit_kw) in enumerate(links):
        if name in model.seen.open_elements and name not in pairs:
            continue
        most_kw = min(limit_kw, all_kw)
        flow = model.number("flow_kw", index, low=-most_kw, high=most_kw)
        for end, sign in ((one, -1), (other, 1)):
            spare[area[end]].append(dot([sign], [flow]))
            model.at_most(dot([sign], [flow]), dot([most_kw], [model.in_use.get(pairs.get(name, frozenset()), 1)]))
    for load, served in enumerate(model.served):
        spare[area[network.loads[load].bus]].append(dot([-float(least_kw[load])], [served]))
    giving = [one.bus for one in (*network.ders, *(load for load in network.loads if load.kw < 0))]
    for place in sorted(set(area.tolist()) - set(area[[*giving, -1]].tolist())):
        model.between(0, total(spare[place]), None)


def restored_kw(model: EndState) -> Term:
    return dot((model.network.load_kw * ~model.seen.served).tolist(), model.served)


def _ceilings(horizon: Horizon) -> Floats:
    """The most that the plant lets pass. It eases a limit to the value in its own healthy state, at the true demand."""
    seen, briefing, loads = horizon.seen, horizon.seen.briefing, len(horizon.der_kw)
    kva = (horizon.demand.moved or horizon.demand).rated_kva.copy()
    surges = cold_load_factor(horizon.since_pickup_minutes, horizon.peak, horizon.hold_minutes, horizon.decay_minutes)
    kva[:loads] = kva[:loads] / surges - horizon.der_kw
    capacitors = (
        seen.network.shunts.planning_kva[loads + len(seen.network.ders) :] * briefing.healthy_capacitor_fractions
    )
    kva[loads:] = np.r_[briefing.planning_der_kva, capacitors]
    healthy = PredictedFlow(replace(seen, taps=briefing.healthy_taps), Demand(kva, kva), corrected=True)
    # That state is only predicted, so it is taken a tolerance worse, and a regulator anywhere in its band.
    errors = briefing.monitors.tolerances.copy()
    errors[: briefing.monitors.flows.start] += max(
        (one.forward.band_volts / one.forward.target_volts for one in seen.network.regulators), default=0
    )
    return (
        np.fmax(briefing.allowed, healthy.values(State(seen.network.normally_open)) + errors)
        + briefing.monitors.tolerances
    )
