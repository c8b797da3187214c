"""Reading the plant: for the controller, which sees only energised equipment, and for the record."""

from __future__ import annotations

import zlib
from collections.abc import Callable

import numpy as np

from restorsim.control.interface import Observation, Refusal, UnitReading
from restorsim.network.data.elements import Complexes, Floats, Resource, read_only
from restorsim.network.data.profile import FLAT, Profile
from restorsim.plant.operating.solving import Solution
from restorsim.sim.judging.extremes import highest
from restorsim.sim.telemetry import Telemetry
from restorsim.sim.world import World


class Meters:
    def __init__(self, world: World) -> None:
        self._world = world
        self._read: tuple[Solution, tuple[Complexes, Complexes, Complexes]] | None = None
        self._telemetry = Telemetry(world)
        self._heads = world.network.heads
        self._step_figures: dict[object, Floats] = {}
        network = world.network
        monitors = world.monitors
        flow_names = np.array(monitors.names[monitors.flows], dtype=object)
        kinds = {"source": "source", "transformer": "transformer"}
        self._metered = [
            (name, kinds.get(network.branch[name].kind, "feeder"), np.flatnonzero(flow_names == name))
            for name in monitors.metered
        ]

    def _drawn_kva(self) -> tuple[Complexes, Complexes, Complexes]:
        world = self._world
        if self._read is None or self._read[0] is not world.solution:
            with world.in_plant():
                loads, rooftops, ders = world.plant.drawn_kva()
            unknown = 1 if world.solution.converged else np.nan
            self._read = world.solution, (loads * unknown, rooftops * unknown, ders * unknown)
        return self._read[1]

    def observe(self, step: int, refused: tuple[Refusal, ...]) -> Observation:
        world = self._world
        customers = world.customers
        world.look_ahead()
        loads, rooftops, ders = self._drawn_kva()
        shunts = world.network.shunts
        leg_volts = np.abs(shunts.across(world.solution.volts)) * world.plant.supply.shunt_live[shunts.owner]
        true = np.where(customers.served, loads + rooftops, np.nan), ders, self._head_kva(), np.nan_to_num(leg_volts)
        load_kva, der_kva, head_kva, leg_volts = self._telemetry.receive(step, *true)
        return Observation(
            briefing=world.briefing,
            step=step,
            minutes=world.clock.minutes,
            open_elements=world.plant.open_elements,
            faults=tuple(world.faults),
            refused=refused,
            stuck_switches=frozenset(world.known_stuck),
            served=read_only(customers.served),
            shed=read_only(customers.shed),
            load_kva=read_only(load_kva),
            der_kva=read_only(der_kva),
            leg_volts=read_only(leg_volts),
            outage_minutes=read_only(customers.outage_minutes(world.clock.minutes)),
            in_transfer=read_only(customers.in_transfer),
            surges=customers.planning_surges,
            transfers=frozenset(customers.transfers),
            taps=read_only(world.plant.controls.taps()),
            capacitor_fractions=read_only(world.plant.controls.capacitor_fractions()),
            manual_taps=world.plant.controls.manual_taps,
            part_shares={load: share for load, share in enumerate(customers.shares.tolist()) if 0 < share < 1},
            units={unit.name: self._unit_reading(unit, step) for unit in world.network.resources},
            load_forecast=self._load_forecast(step),
            head_kva=dict(zip(self._heads, head_kva.tolist(), strict=True)),
            load_swings=self._swings(world.load_profile, step),
            manual_capacitors=world.plant.controls.manual_capacitors,
            waiting_switches=world.switches_out_of_reach,
            blocked=world.overcurrent.blocked,
            blown_fuses=dict(world.overcurrent.blown_fuses),
            clocks=world.emergency_clocks.as_read() if world.emergency_clocks else None,
            manual_at_minutes=world.manual_at_minutes,
            operations_left=world.operations_left,
            last_step=world.last_step if world.briefing.is_open_ended else None,
        )

    def _load_forecast(self, step: int) -> Floats | None:
        world = self._world
        if world.load_profile is FLAT and world.briefing.load_shapes.is_flat:
            return None
        # The error of the forecast is common to all loads, whatever their shapes.
        return self._forecast(Profile() if world.load_profile is FLAT else world.load_profile, "", step)

    def _unit_reading(self, unit: Resource, step: int) -> UnitReading:
        resources = self._world.resources
        name = unit.name
        available = np.minimum(
            self._forecast(resources.profiles[name], name, step), max(resources.profiles[name].values)
        )
        return UnitReading(
            resources.kva[name],
            resources.stored_kwh[name],
            resources.orders[name],
            unit.kw * available,
            self._swings(resources.profiles[name], step),
        )

    def _forecast(self, profile: Profile, name: str, step: int) -> Floats:
        """Every strategy meets the same errors."""
        world = self._world
        if profile is FLAT:
            return np.ones(1)
        truth = self._by_step(("mean", name), profile.mean, step)
        errors = np.random.default_rng([world.trial.meter_seed, step, 1, zlib.crc32(name.encode())]).normal(
            0, 1, len(truth)
        )
        return truth * np.maximum(1 + errors * world.field.forecast_error_pct / 100, 0)

    def _swings(self, profile: Profile, step: int) -> Floats | None:
        """For this step and each to come: the profile's first, lowest and highest value in it, over its mean there."""
        return None if profile is FLAT else self._by_step(("swing", id(profile)), profile.swing, step)

    def _by_step(self, key: object, over: Callable[[float, float], object], step: int) -> Floats:
        """A profile's figure over this step and each to come."""
        length = self._world.briefing.step_minutes
        end = self._world.last_step + 2
        if len(self._step_figures.get(key, ())) < end:
            self._step_figures[key] = np.array([over(one * length, (one + 1) * length) for one in range(end)])
        return self._step_figures[key][step:end]

    def _head_kva(self) -> Complexes:
        """The power that each passes on, away from its supply."""
        plant = self._world.plant
        found = np.zeros(len(self._heads), dtype=complex)
        for index, name in enumerate(self._heads):
            if (side := plant.supply.fed_from(name)) is not None:
                branch = plant.network.branch[name]
                sign = -1 if side or branch.kind == "source" else 1
                found[index] = sign * plant.console.inlet_kva(branch)
        return np.where(self._world.solution.converged, found, np.nan)

    def record_step(self) -> None:
        world = self._world
        monitors = world.monitors
        served = world.customers.served_shares
        readings = world.solution.readings
        load_kw = world.network.load_kw
        loads, rooftops, ders = (float(part.real.sum()) for part in self._drawn_kva())
        loading_pct = monitors.loading_pct(monitors.read(readings))
        world.log.add(
            "steps",
            **world.now(),
            served_kw=float(load_kw @ served),
            unserved_kw=float(load_kw @ (1 - served)),
            demand_kw=loads + rooftops + ders,
            **vars(world.present_extremes),
            violations=world.verdicts.end_step(),
            surge_kw=world.surge_kw(),
            der_kw=0 - rooftops - ders,
        )
        for name, kind, own_monitors in self._metered:
            unit = world.network.formers.get(name)
            if unit and name in world.plant.open_elements:
                # A unit that holds no island's voltage delivers through its generator element, not through its source.
                power = complex(world.resources.kva[unit.name])
                own_pct = unit.loading_pct(power)
            else:
                power = complex(readings.power_kva[world.network.branch_index[name]]) * (-1 if kind == "source" else 1)
                own_pct = highest(loading_pct[own_monitors])
            figures = {"kw": power.real, "kvar": power.imag, "loading_pct": own_pct}
            world.log.add("loadings", **world.now(), kind=kind, element=name, **figures)
