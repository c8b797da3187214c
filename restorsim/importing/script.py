"""A pandapower network as an OpenDSS script: balanced, on three phases, with every winding a grounded wye."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import networkx
import pandas as pd

from restorsim.errors import InputError, InputProblem, some_of
from restorsim.importing.checking import ConvertedBus
from restorsim.importing.refusals import fill_in_defaults, in_service, not_carried, number_in

_STIFF = "R1=0 X1=0.000001 R0=0 X0=0.000001"
_LEAST_OHMS = 1e-5
_NO_RATING_KA = 1e4
"""pandapower marks a line that has no rating with 99999 kA."""
_KINDS = {"bus": "bus", "line": "Line", "switch": "Line", "trafo": "Transformer", "load": "Load", "sgen": "Generator"}
_AT_ANY_VOLTAGE = "vminpu=0.5 vmaxpu=1.5"


class Script:
    """`files` holds the lines of each file, the master file first."""

    def __init__(self, net: Any, path: Path) -> None:
        fill_in_defaults(net)
        if problems := [
            InputProblem(file=str(path), value=one, reason=why, fix=fix) for one, why, fix in not_carried(net)
        ]:
            raise InputError(*problems)
        self._net, self._path, self.notes = net, path, list[str]()
        self._taken: set[str] = set()
        self._left_out, self._renamed = list[str](), list[str]()
        self._reserved = {
            f"{kind}.{form}".lower()
            for table, kind in _KINDS.items()
            for name in net[table]["name"].dropna()
            for form in (name, f"from {_plain(name)}")
        }
        """The names that the network gives, as they are and, after `from`, as they become."""
        self._kv = in_service(net.bus)["vn_kv"].to_dict()
        self._bus = {row.Index: self._name("bus", row.name, row.Index) for row in in_service(net.bus).itertuples()}
        places = in_service(net.bus).get("geo", pd.Series()).dropna().items()
        self._xy = {self._bus[bus]: json.loads(geo)["coordinates"][:2] for bus, geo in places}
        self._switches_at: dict[tuple[str, int, int], list[Any]] = {}
        for row in net.switch.itertuples():
            self._switches_at.setdefault((row.et, row.element, row.bus), []).append(row)
        self._switch_lines: list[str] = []
        self._shifts = networkx.MultiDiGraph()
        """The closed branches, each with the degrees by which its second bus lags its first."""
        elements = [*self._transformers(), *self._lines(), *self._loads(), *self._generators(), *self._shunts()]
        self._bus_switches()
        bases = " ".join(f"{kv:.12g}" for kv in sorted(set(self._kv.values()), reverse=True))
        lines = ["Clear", f"Set DefaultBaseFrequency={net.f_hz:g}", *self._sources(), *elements, *self._switch_lines]
        lines += [f"Set VoltageBases=[{bases}]", "CalcVoltageBases"]
        lines += [
            f"SetkVBase bus={self._bus[bus]} kVLL={kv:.12g}" for bus, kv in self._kv.items() if bus in self._shifts
        ]
        coordinates = [f"{bus},{x!r},{y!r}" for bus, (x, y) in self._xy.items()]
        self.files = {"converted.dss": lines + ["BusCoords buses.csv"] * bool(coordinates), "buses.csv": coordinates}
        if self._renamed:
            self.notes.append(f"Names that repeat are told apart: {some_of(self._renamed)}.")
        if self._left_out:
            self.notes.append(f"Left out of service: {some_of(self._left_out)}.")

    def _name(self, kind: str, given: object, fallback: object) -> str:
        """No element gets a name that belongs to another. OpenDSS ignores letter case."""
        name = _plain(given) or str(fallback)

        def is_anothers() -> bool:
            forms = [] if name == str(given) else [name] if name == _plain(given) else [f"from {name}"]
            return f"{kind}.{name}".lower() in self._taken or any(
                f"{kind}.{one}".lower() in self._reserved for one in forms
            )

        while is_anothers():
            name += f"_{fallback}"
        if _plain(given) not in ("", name):
            self._renamed.append(f"{given} as {name}")
        self._taken.add(f"{kind}.{name}".lower())
        return name

    def _rows(self, kind: str, *buses: str, ties_too: bool = False) -> Iterator[Any]:
        for row in self._net[kind].itertuples():
            if (row.in_service or ties_too) and all(getattr(row, bus) in self._bus for bus in buses):
                yield row
            else:
                self._left_out.append(f"{kind} named {row.name}" if _plain(row.name) else f"{kind} {row.Index}")

    def _sources(self) -> Iterator[str]:
        grids, lags = list(self._rows("ext_grid", "bus")), dict[int, float]()
        if not grids:
            raise InputError(
                InputProblem(file=str(self._path), reason="has no external grid in service", fix="Add one.")
            )
        self._shifts.add_nodes_from(row.bus for row in grids)
        for row in (row for row in grids if row.bus not in lags):
            lags[row.bus] = 0
            for one, other, key in networkx.edge_bfs(self._shifts, row.bus):
                lag = lags[one] + self._shifts.edges[one, other, key]["degrees"]
                if abs(math.remainder(lags.setdefault(other, lag) - lag, 360)) > 1e-6:
                    reason = f"has a loop at bus {self._bus[other]} whose transformers shift phase by different angles"
                    raise InputError(InputProblem(file=str(self._path), reason=reason, fix="Open the loop."))
        self.supplied_buses = {bus: ConvertedBus(self._bus[bus], lag) for bus, lag in lags.items() if bus in self._kv}
        for index, row in enumerate(grids):
            degrees = row.va_degree + lags[row.bus]
            keys = f"basekV={self._kv[row.bus]:.12g} pu={row.vm_pu:.12g} angle={degrees:.12g} {_STIFF}"
            # OpenDSS calls the circuit's own source Vsource.source.
            name = self._name("Vsource", row.name if index else "source", row.Index)
            yield f"New {f'Vsource.{name}' if index else 'Circuit.converted'} bus1={self._bus[row.bus]} {keys}"

    def _join(self, one: int, other: int, is_closed: bool, degrees: float = 0) -> None:
        self._shifts.add_nodes_from((one, other))
        if is_closed:
            self._shifts.add_edges_from([(one, other, {"degrees": degrees}), (other, one, {"degrees": -degrees})])

    def _switch(self, row: Any, start: str, end: str | None = None) -> str:
        """Returns the bus beyond it. One at the end of a line or a transformer gets a new bus there."""
        name = self._name("Line", row.name, f"sw{row.Index}")
        # pandapower gives a switch between buses twice as much resistance as reactance.
        ohms = complex(2, 1) / 5**0.5 * row.z_ohm if end and row.z_ohm > 0 else _LEAST_OHMS
        end = end or self._name("bus", f"{start}_{name}", row.Index)
        if start in self._xy:
            self._xy.setdefault(end, self._xy[start])
        rating = f"normamps={1000 * row.in_ka:.12g}" if row.in_ka > 0 else ""
        impedance = _impedance(complex(ohms) * 1000, 0)
        self._switch_lines.append(
            f"New Line.{name} bus1={start} bus2={end} switch=yes {impedance} faultrate=0 {rating}"
        )
        if not row.closed:
            self._switch_lines.append(f"Open Line.{name} 1")
        elif row.type == "CB":
            self._switch_lines.append(f"New Relay.{name} MonitoredObj=Line.{name}")
        return end

    def _ends(self, kind: str, element: int, buses: tuple[int, int]) -> tuple[list[str], bool]:
        """The buses that a branch ends on, behind its switches, and whether those are all closed."""
        ends, is_closed = [self._bus[bus] for bus in buses], True
        for side, bus in enumerate(buses):
            for row in self._switches_at.get((kind, element, bus), ()):
                ends[side], is_closed = self._switch(row, ends[side]), is_closed and row.closed
        return ends, is_closed

    def _bus_switches(self) -> None:
        for row in self._net.switch.query("et == 'b'").itertuples():
            if row.bus in self._bus and row.element in self._bus:
                self._switch(row, self._bus[row.bus], self._bus[row.element])
                self._join(row.bus, row.element, row.closed)

    def _add_loose_ends(self) -> None:
        """As in pandapower, a line to a bus that is out of service stays charged from its other end."""
        lines = self._net.line
        is_on = lines[["from_bus", "to_bus"]].isin(list(self._bus))
        for index in lines.index[is_on.sum(axis=1) == 1]:
            end, loose = "to_bus" if is_on["from_bus"][index] else "from_bus", -1 - index
            lines[end] = lines[end].astype(int).mask(lines.index == index, loose)
            self._bus[loose] = self._name("bus", None, f"end_of_line_{index}")

    def _lines(self) -> Iterator[str]:
        if all_switch := self._net.switch.query("et == 'l' or (et == 'b' and closed)").empty:
            self.notes.append("The network has no switches along its lines, so every line is taken as one.")
        self._add_loose_ends()
        rows = list(self._rows("line", "from_bus", "to_bus", ties_too=True))
        if ties := [f"line {row.Index}" for row in rows if not row.in_service and row.c_nf_per_km]:
            self.notes.append(f"Lines out of service are ties, and lose their capacitance: {some_of(ties)}.")
        for row, name in [(row, self._name("Line", row.name, row.Index)) for row in rows]:
            (one, other), is_closed = self._ends("l", row.Index, (row.from_bus, row.to_bus))
            self._join(row.from_bus, row.to_bus, is_closed and row.in_service)
            km, ohms_per_km = row.length_km or 1e-6, complex(row.r_ohm_per_km, row.x_ohm_per_km) / row.parallel
            if abs(ohms_per_km * km) < _LEAST_OHMS:
                ohms_per_km = complex(_LEAST_OHMS / km)
            keys = ["switch=yes"] * (all_switch or not row.in_service)
            keys += [
                _impedance(ohms_per_km, row.c_nf_per_km * row.parallel * row.in_service),
                f"length={km:.12g} units=km",
            ]
            keys += [f"normamps={1000 * row.max_i_ka * row.df * row.parallel:.12g}"] * (
                0 < row.max_i_ka < _NO_RATING_KA
            )
            if getattr(row, "emergency_i_ka", 0) > 0:
                keys.append(f"emergamps={1000 * row.emergency_i_ka:.12g}")
            keys += ["linetype=ug"] * (row.type == "cs")
            yield f"New Line.{name} bus1={one} bus2={other} {' '.join(keys)}"
            yield from [f"Open Line.{name} 1"] * (not row.in_service)

    def _transformers(self) -> Iterator[str]:
        table = self._net.trafo
        steps = (table["tap_pos"].astype(float) - table["tap_neutral"].astype(float)) * number_in(
            table, "tap_step_percent"
        )
        # pandapower leaves a tap without effect if its changer has no type.
        ratios = 1 + steps.fillna(0) / 100 * table["tap_changer_type"].isin(["Ratio", "Symmetrical"])
        iron_pct, no_load_pct = number_in(table, "pfe_kw") / table["sn_mva"] / 10, number_in(table, "i0_percent")
        for row in self._rows("trafo", "hv_bus", "lv_bus"):
            (high, low), is_closed = self._ends("t", row.Index, (row.hv_bus, row.lv_bus))
            self._join(row.hv_bus, row.lv_bus, is_closed, row.shift_degree)
            kva, iron = 1000 * row.sn_mva * row.parallel, iron_pct[row.Index]
            high_tap, low_tap = (ratios[row.Index] if side == row.tap_side else 1 for side in ("hv", "lv"))
            # pandapower rates the current on both sides, and OpenDSS on the first, where a tap can make it the lesser.
            first_side_fraction = min(1, low_tap / high_tap)
            ratings = f"NormHkVA={kva * row.df * first_side_fraction:.12g}"
            if hasattr(row, "emergency_mva"):
                ratings += f" EmergHkVA={1000 * row.emergency_mva * first_side_fraction:.12g}"
            reactance, magnetising = (
                max(z**2 - r**2, 0) ** 0.5
                for z, r in ((row.vk_percent, row.vkr_percent), (no_load_pct[row.Index], iron))
            )
            # OpenDSS replaces a reactance of 0 by its default. pandapower keeps the sign of a reactance on vk_percent.
            least_pct = 100 * _LEAST_OHMS * row.sn_mva / row.vn_lv_kv**2
            reactance = math.copysign(max(reactance, least_pct), row.vk_percent)
            yield (
                f"New Transformer.{self._name('Transformer', row.name, row.Index)} buses=[{high} {low}] "
                f"kVs=[{row.vn_hv_kv:.12g} {row.vn_lv_kv:.12g}] kVAs=[{kva:.12g} {kva:.12g}] "
                f"taps=[{high_tap:.12g} {low_tap:.12g}] XHL={reactance:.12g} %LoadLoss={row.vkr_percent:.12g} "
                f"%NoLoadLoss={iron:.12g} %Imag={magnetising:.12g} conns=[wye wye] ppm_antifloat=0 "
                f"{ratings}"
            )

    def _at_bus(self, kind: str, row: Any) -> str:
        return f"New {kind}.{self._name(kind, row.name, row.Index)} bus1={self._bus[row.bus]}"

    def _power(self, row: Any) -> str:
        kva = 1000 * complex(row.p_mw, row.q_mvar) * row.scaling
        return f"kV={self._kv[row.bus]:.12g} kW={kva.real:.12g} kvar={kva.imag:.12g} {_AT_ANY_VOLTAGE}"

    def _loads(self) -> Iterator[str]:
        shares = {
            part: number_in(self._net.load, f"const_{part}_percent") / 100 for part in ("z_p", "i_p", "z_q", "i_q")
        }
        for row in self._rows("load", "bus"):
            z_p, i_p, z_q, i_q = parts = [share[row.Index] for share in shares.values()]
            mix = " ".join(f"{one:.12g}" for one in (z_p, i_p, 1 - z_p - i_p, z_q, i_q, 1 - z_q - i_q, 0))
            yield f"{self._at_bus('Load', row)} {self._power(row)}" + f" model=8 ZIPV=[{mix}]" * any(parts)

    def _generators(self) -> Iterator[str]:
        return (f"{self._at_bus('Generator', row)} {self._power(row)}" for row in self._rows("sgen", "bus"))

    def _shunts(self) -> Iterator[str]:
        for row in self._rows("shunt", "bus"):
            kv, mva = row.vn_kv if row.vn_kv > 0 else self._kv[row.bus], complex(row.p_mw, row.q_mvar) * row.step
            rest = mva
            if mva.imag < 0 and getattr(row, "is_switchable", True):
                rest = complex(mva.real)
                yield f"{self._at_bus('Capacitor', row)} kV={kv:.12g} kvar={-1000 * mva.imag:.12g}"
            if rest:
                ohms = kv**2 / rest.conjugate()
                yield f"{self._at_bus('Reactor', row)} R={ohms.real:.12g} X={ohms.imag:.12g}"


def _plain(name: object) -> str:
    """OpenDSS takes no spaces, dots or quotes in a name."""
    return re.sub(r"[^\w-]+", "_", "" if pd.isna(name) else str(name)).strip("_")


def _impedance(ohms: complex, nanofarads: float) -> str:
    """For one unit of length. Only the positive sequence carries current, so the zero sequence is given the same."""
    return " ".join(f"r{at}={ohms.real:.12g} x{at}={ohms.imag:.12g} c{at}={nanofarads:.12g}" for at in "10")
