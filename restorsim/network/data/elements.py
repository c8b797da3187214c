"""The parts of a network. Buses and nodes are referred to by position, elements by full name."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]
ArrayT = TypeVar("ArrayT", bound=np.ndarray)

GROUND = -1
"""The node at 0 V. Arrays of node values carry one extra last entry for it."""
PHASES = (1, 2, 3)
"""Phases A, B and C, numbered as OpenDSS numbers their nodes."""
PHASORS = np.exp(-2j * np.pi * np.arange(len(PHASES)) / len(PHASES))
"""A balanced set of voltages at 1 pu, each phase 120 degrees behind the one before."""
NEUTRAL = 0
"""In place of a phase, for a node that is on none."""
PHASE_LETTERS = "NABC"
"""By the number of a phase, or `NEUTRAL`."""
PRIMARY_LL_KV = 1.0
"""A bus above this is on the primary network. It is the usual boundary between low and medium voltage."""
VA_PER_KVA = 1000.0
MINUTES_PER_HOUR = 60
MOMENTARY_MINUTES = 5
"""By IEEE 1366, an interruption is sustained if it lasts longer."""
ROUNDING_KWH = 1e-3
"""A store's energy that is off by less than this watt-hour is off only by rounding."""
_ROUNDING_KW = 0.01
"""An order within these ten watts of all that a renewable can give does not curtail it."""
_LONGEST_JUMPER_KM = 2e-3
"""OpenDSS makes a switch 0.001 long, in whatever unit, and exports draw jumpers a metre or so long."""

Leg = tuple[int, int]
"""The two nodes across which a winding or a load is connected."""
Device = Literal["fuse", "recloser", "relay"]


def read_only(array: ArrayT) -> ArrayT:
    """A copy that cannot be written to."""
    frozen = array.copy()
    frozen.flags.writeable = False
    return frozen


@dataclass(frozen=True)
class Bus:
    name: str
    base_ll_kv: float
    nodes: tuple[int, ...]
    numbers: tuple[int, ...]
    """The OpenDSS number of each node."""
    phases: tuple[int, ...]
    """The phase of each node, or `NEUTRAL`. A bus on a double-circuit line has each phase twice."""
    xy: tuple[float, float] | None = None

    def node_name(self, *numbers: int) -> str:
        """As OpenDSS knows one of its nodes, or a pair. A bus that was split off another is named after its nodes."""
        return ".".join([self.name.partition(".")[0], *map(str, numbers)])

    @property
    def phase_nodes(self) -> dict[int, int]:
        """The nodes that are no neutrals, by their OpenDSS numbers."""
        listed = sorted(zip(self.numbers, self.nodes, self.phases, strict=True))
        return {number: node for number, node, phase in listed if phase != NEUTRAL}


@dataclass(frozen=True, eq=False)
class Branch:
    """A series element, or a source, which joins its one bus to the wider grid."""

    name: str
    kind: Literal["line", "transformer", "reactor", "capacitor", "source"]
    buses: tuple[int, ...]
    terminals: tuple[tuple[int, ...], ...]
    """The node of each conductor of each terminal."""
    phases: int
    admittance: Complexes
    """Primitive admittance when closed, in siemens, over the conductors of all terminals."""
    rating_amps: float | None = None
    emergency_amps: float | None = None
    season_amps: tuple[float, ...] = ()
    """Its rating in each season, if the model turns those on."""
    length_km: float = 0.0
    is_switch: bool = False
    device: Device | None = None
    """What trips it, if anything does."""
    device_terminals: frozenset[int] = frozenset()
    """The terminals, from 0, at which such a device sits. A fault on the line is behind them."""
    recloses: bool = True
    """False if its recloser or relay is set so that it does not close again by itself within five minutes."""
    normally_open: bool = False
    windings: tuple[tuple[Leg, ...], ...] = ()
    """For a transformer, each winding's leg on each phase."""
    leg_kv: tuple[float, ...] = ()
    """The rated voltage over one leg of each winding, or of a source."""
    source_volts: tuple[complex, ...] = ()
    is_cable: bool = False
    line_code: str = ""
    """A line's line code or, if it has none, its geometry."""
    engine_conductors: tuple[tuple[int, ...], ...] = ()
    """Only if its conductors are not OpenDSS's own: for each, those of OpenDSS whose currents it gathers."""
    nameplate_amps: tuple[float, ...] = ()
    """For a transformer, the line current at each terminal's own kVA. OpenDSS's normal rating is 110 % by default."""
    has_unlike_windings: bool = False
    """Whether it is a polyphase transformer whose terminals can be loaded differently: delta and wye, or over two."""
    loss_ratio: float | None = None
    """A transformer's load loss over its no-load loss, if the model gives both."""

    def ratings_in(self, season: int) -> tuple[float | None, float | None]:
        """Normal and emergency amps. As in OpenDSS, a season's rating stands for both."""
        if 0 <= season < len(self.season_amps) and self.season_amps[season] > 0:
            return self.season_amps[season], self.season_amps[season]
        return self.rating_amps, self.emergency_amps

    @property
    def nodes(self) -> Indices:
        """The node of each conductor, terminal by terminal, as `admittance` has them."""
        return np.array(sum(self.terminals, ()))

    @property
    def rated_terminals(self) -> dict[int, float]:
        """The terminals at which its rating holds, each with the factor that refers its current to the first.

        A delta spreads one phase's load over two lines, so its terminal alone would hide an overloaded winding.
        """
        if not self.has_unlike_windings:
            return {0: 1.0}
        return {terminal: self.nameplate_amps[0] / amps for terminal, amps in enumerate(self.nameplate_amps)}

    def phase_weights(self, terminals: Mapping[int, float]) -> Floats:
        """By conductor of all its terminals: the given weight on the phases of these terminals, and 0 elsewhere."""
        weights = np.zeros((len(self.terminals), len(self.terminals[0])))
        for terminal, weight in terminals.items():
            weights[terminal, : self.phases] = weight
        return weights.ravel()

    @property
    def is_protective(self) -> bool:
        return self.device is not None

    @property
    def has_length(self) -> bool:
        """Whether it is a line from one place to another, and no switch, jumper or transformer."""
        return self.length_km > _LONGEST_JUMPER_KM

    @property
    def inlet_conductors(self) -> int:
        """How many conductors carry its power in. An autotransformer's first terminal also lists its inner ends."""
        return self.phases if self.name.startswith("AutoTrans.") else len(self.terminals[0])

    @property
    def forms_island(self) -> bool:
        """Whether it is the source of a grid-forming unit."""
        return self.kind == "source" and self.normally_open

    @property
    def is_operable(self) -> bool:
        return self.is_switch or self.forms_island


@dataclass(frozen=True)
class VoltageResponse:
    """How power follows voltage: a sum of (share, exponent) terms, and an impedance outside a range."""

    kw_terms: tuple[tuple[float, float], ...] = ((1.0, 0.0),)
    kvar_terms: tuple[tuple[float, float], ...] = ((1.0, 0.0),)
    min_pu: float = 0.0
    max_pu: float = 10.0
    low_pu: float = 0.0
    """Below this the nominal impedance holds; up to `min_pu` the current is interpolated."""
    nominal_at_edges: bool = False
    """Whether the impedance outside the range is sized for nominal power, not for the terms' value at the edge."""


@dataclass(frozen=True)
class Shunt:
    """A load, a DER or a capacitor. Power is positive when drawn, so a generator's kW is negative."""

    name: str
    bus: int
    legs: tuple[Leg, ...]
    leg_volts: float
    kw: float
    kvar: float
    response: VoltageResponse = VoltageResponse()
    multipliers: tuple[float, float] = (1.0, 1.0)
    """Its kW and kvar over the figures that OpenDSS is given, which `LoadMult`, growth and `MakePosSeq` scale."""
    customers: int = 0
    has_shape: bool = False
    """Whether it follows the time of day or of the year, in a run that has a start hour."""


@dataclass(frozen=True)
class RegulatorSetting:
    """Target and band in relay volts, and the line-drop compensation in relay volts at rated current.

    That is R + jX, or else a `drop_volts` that goes by the size of the current alone.
    """

    target_volts: float
    band_volts: float
    compensation_volts: complex
    drop_volts: float = 0.0


@dataclass(frozen=True)
class Regulator:
    """The control of one tapped winding. Windings count from 0."""

    name: str
    transformer: str
    winding: int
    tap_winding: int
    tap: float
    """The ratio at which the transformer's admittance was read."""
    min_tap: float
    max_tap: float
    tap_step: float
    max_tap_change: int
    pt_ratio: float
    pt_phase: int
    ct_amps: float
    forward: RegulatorSetting
    reverse: RegulatorSetting | None = None
    """Set when the control regulates its other side under reverse flow."""
    cogen: RegulatorSetting | None = None
    """Set when the control goes on regulating the same side under reverse flow."""
    reverse_threshold_kw: float = math.inf
    """Past this reverse flow it takes to `reverse` or `cogen` or, if it has neither, goes to neutral."""
    remote_leg: Leg | None = None
    """Where it senses voltage, if not on its own winding."""
    pt_extreme: str = ""
    """"max" or "min" if it senses whichever phase is highest or lowest, and not `pt_phase`."""
    limit_volts: float = math.inf
    """The most that it allows across its own winding, whatever the compensation asks for."""
    turns: float = 1.0
    """The rated voltage of its other winding over that of the one that it senses."""
    ratio_per_series_tap: float = 0.0
    """Set if OpenDSS taps a series winding. Taps here are still ratios: 1 + this x that winding's tap."""

    @property
    def other_winding(self) -> int:
        return int(self.winding == 0)

    @property
    def position_sign(self) -> int:
        """-1 if the ratio falls as the position rises."""
        return -1 if self.ratio_per_series_tap < 0 else 1

    @property
    def positions(self) -> range:
        low, high = sorted(map(self.position, (self.min_tap, self.max_tap)))
        return range(low, high + 1)

    def ratio(self, position: float) -> float:
        """Of a tap position, counted from neutral."""
        return 1 + position * self.position_sign * self.tap_step

    def position(self, ratio: float) -> int:
        return self.position_sign * round((ratio - 1) / self.tap_step)

    def turned_round(self, tap: float) -> Regulator:
        """A one-way control on its other winding, which acts at this tap as this one does in reverse.

        In reverse, OpenDSS keeps its sensors where they are and divides what they read by the tap.
        It adds the compensation with the current counted into the sensed winding, so a positive `revR` lowers the
        voltage, where a positive `R` raises it. A positive `rev_Z` raises it, as `LDC_Z` does.
        """
        assert self.reverse
        boost = tap if self.tap_winding == self.winding else 1 / tap
        return replace(
            self,
            winding=self.other_winding,
            pt_ratio=self.pt_ratio * self.turns,
            ct_amps=self.ct_amps * boost**2 / self.turns,
            forward=replace(self.reverse, compensation_volts=-self.reverse.compensation_volts),
            reverse=None,
            reverse_threshold_kw=math.inf,
            remote_leg=None,
            limit_volts=math.inf,
            turns=1 / self.turns,
        )


@dataclass(frozen=True)
class PowerLimit:
    """A stated three-phase total, in either direction."""

    element: str
    quantity: Literal["kw", "kvar", "kva"]
    limit: float


@dataclass(frozen=True)
class Resource:
    """A declared generator or store. Its power is positive when it delivers."""

    name: str
    kind: Literal["generator", "storage", "renewable"]
    bus: int
    kw: float
    kvar: float | None
    source: str | None = None
    """The branch through which it forms an island, if it can."""
    der: int | None = None
    """Its place in `network.ders`, through which it follows another source, if it can."""
    kva: float | None = None
    availability: float = 1.0
    capacity_kwh: float = math.inf
    initial_kwh: float = math.inf
    min_kwh: float = 0.0
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    max_throughput_kwh: float = math.inf
    max_reversals: float = math.inf

    @property
    def shares_load(self) -> bool:
        """Whether it takes a share of an island's load. Generators and stores do; a renewable gives what it has."""
        return self.kind != "renewable"

    def is_empty(self, stored_kwh: float) -> bool:
        return stored_kwh <= self.min_kwh + ROUNDING_KWH

    def usable_kwh(self, stored_kwh: float) -> float:
        """What it can deliver before it is empty."""
        return max(stored_kwh - self.min_kwh, 0) * self.discharge_efficiency

    def is_full(self, stored_kwh: float) -> bool:
        """Whether it can take no energy back."""
        return self.kind != "storage" or stored_kwh >= self.capacity_kwh - ROUNDING_KWH

    def output_kva(self, order: complex | None, available_kw: float) -> complex:
        """What it delivers while it follows another source. With no order, a renewable gives all and others idle."""
        if self.kind == "renewable":
            return available_kw if order is None else complex(min(order.real, available_kw), order.imag)
        return order or 0

    def within_energy(self, kva: complex, stored_kwh: float) -> complex:
        """What is left of an output at the end of its energy. A store still gives kvar, but a dry generator stops."""
        if self.kind == "generator" and self.is_empty(stored_kwh):
            return 0
        is_at_its_end = self.is_empty(stored_kwh) if kva.real > 0 else self.is_full(stored_kwh)
        return 1j * kva.imag if is_at_its_end else kva

    def order_for(self, kva: complex, available_kw: float, is_islanded: bool) -> complex | None:
        """The dispatch for this output. In an island a renewable always has one, so that a gust is not passed on."""
        if self.kind != "renewable":
            return kva or None
        gives_all = not kva.imag and kva.real >= min(available_kw, self.kw) - _ROUNDING_KW
        return None if gives_all and not is_islanded else kva

    def loading_pct(self, kva: complex) -> float:
        """Against whichever of its ratings this output, or this charging, comes nearest to."""
        rated = ((kva.real, self.kw), (kva.imag, self.kvar), (kva, self.kva))
        return max((100 * abs(power) / rating for power, rating in rated if rating), default=0.0)

    def stored_kw(self, kw: float) -> float:
        """How fast its energy grows while it delivers this power. Only a store takes energy back."""
        return -kw / self.discharge_efficiency if kw > 0 else -kw * self.charge_efficiency * (self.kind == "storage")
