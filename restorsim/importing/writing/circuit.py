"""What the writers of the script share: the buses, the switches, and which buses are joined."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NoReturn

import networkx

from restorsim.errors import InputError, InputProblem, some_of
from restorsim.importing.columns import COLUMNS
from restorsim.importing.held_voltage import HeldVoltage
from restorsim.importing.tables import in_service
from restorsim.importing.writing.names import Names
from restorsim.importing.zero_sequence import is_asymmetric

LEAST_OHMS = 1e-5
"""OpenDSS cannot solve a branch with no impedance at all."""


class Circuit:
    """Buses go by their index in the network."""

    def __init__(self, net: Any, path: Path) -> None:
        self.net = net
        self._path = path
        self.is_asymmetric = is_asymmetric(net)
        self.names = Names(net)
        self.general_notes: list[str] = []
        """Those that name no element."""
        self._noted: dict[str, list[str]] = {}
        buses = in_service(net.bus)
        self.kv: dict[int, float] = buses["vn_kv"].to_dict()
        self.bus_names = {row.Index: self.names.take("bus", row.name, row.Index) for row in buses.itertuples()}
        self.places: dict[str, tuple[float, float]] = {}
        """By the name of the bus."""
        for row in buses.itertuples():
            self._place(self.bus_names[row.Index], row.geo)
        self.switch_commands: list[str] = []
        self._switches_at: dict[tuple[str, int, int], list[Any]] = {}
        for row in net.switch.itertuples():
            self._switches_at.setdefault((row.et, row.element, row.bus), []).append(row)
        self.joined = networkx.MultiDiGraph()
        """The closed branches, each with the `degrees` of lag at its second bus that the script leaves out."""
        self.dropped_shifts_deg: dict[str, float] = {}
        """By transformer or source: how far the field lags the script behind it, over what it does before it."""
        self.busbars = networkx.utils.UnionFind()
        """Buses that closed switches with no impedance join. pandapower solves each such group as one bus."""
        for row in self._bus_switches():
            if row.closed and row.z_ohm <= 0:
                self.busbars.union(row.bus, row.element)
        self.held_voltages: dict[int, HeldVoltage] = {}
        """By busbar."""

    def note(self, sentence: str, element: str) -> None:
        self._noted.setdefault(sentence, []).append(element)

    @property
    def notes(self) -> list[str]:
        noted = self._noted | {"Names that repeat are told apart": self.names.repeated}
        on_elements = [f"{sentence}: {some_of(elements)}." for sentence, elements in noted.items() if elements]
        return [*self.general_notes, *on_elements]

    def refuse(self, reason: str, fix: str) -> NoReturn:
        raise InputError(InputProblem(file=str(self._path), reason=reason, fix=fix))

    def _place(self, bus: str, geo: str) -> None:
        """A busbar that is drawn as a line is placed at its first point."""
        try:
            if (shape := json.loads(geo or "null")) is None:
                return
            point = shape["coordinates"]
            while isinstance(point[0], list):
                point = point[0]
            x = float(point[0])
            y = float(point[1])
        except (ValueError, TypeError, LookupError):
            x = y = math.nan
        if math.isfinite(x + y):
            self.places[bus] = (x, y)
        else:
            self.note("Coordinates that cannot be read are left out", f"bus {bus}")

    def rows(self, kind: str, ties_too: bool = False) -> Iterator[Any]:
        """Those that are in service, on buses that are. The others are noted as left out."""
        buses = COLUMNS[kind].buses.split()
        for row in self.net[kind].itertuples():
            if (row.in_service or ties_too) and all(getattr(row, bus) in self.bus_names for bus in buses):
                yield row
            else:
                self.note("Left out of service", f"{kind} named {row.name}" if row.name else f"{kind} {row.Index}")

    def join(self, one: int, other: int, is_closed: bool, degrees: float = 0) -> None:
        self.joined.add_nodes_from((one, other))
        if is_closed:
            self.joined.add_edges_from([(one, other, {"degrees": degrees}), (other, one, {"degrees": -degrees})])

    def bus_beside(self, bus: str, element: str, fallback: object) -> str:
        """A new bus at the same place."""
        name = self.names.take("bus", f"{bus}_{element}", fallback)
        if bus in self.places:
            self.places[name] = self.places[bus]
        return name

    def switches_of(self, et: str, element: int, buses: tuple[int, int]) -> list[Any]:
        """`et` is pandapower's letter for the kind of branch: l for a line, and t for a transformer."""
        return [row for bus in buses for row in self._switches_at.get((et, element, bus), ())]

    def has_open_switch(self, et: str, element: int, buses: tuple[int, int]) -> bool:
        return not all(row.closed for row in self.switches_of(et, element, buses))

    def write_branch_switches(self, et: str, element: int, buses: tuple[int, int]) -> list[str]:
        """Each gets a new bus behind it. Returns the two buses that the branch then ends on."""
        ends = [self.bus_names[bus] for bus in buses]
        for side, bus in enumerate(buses):
            for row in self._switches_at.get((et, element, bus), ()):
                name = self._switch_name(row)
                start = ends[side]
                ends[side] = self.bus_beside(ends[side], name, row.Index)
                self._write_switch(row, name, start, ends[side], LEAST_OHMS)
        return ends

    def _bus_switches(self) -> list[Any]:
        rows = self.net.switch.query("et == 'b'").itertuples()
        return [row for row in rows if row.bus in self.kv and row.element in self.kv]

    def write_bus_switches(self) -> None:
        for row in self._bus_switches():
            # pandapower gives a switch between buses twice as much resistance as reactance.
            ohms = complex(2, 1) / math.sqrt(5) * row.z_ohm if row.z_ohm > 0 else LEAST_OHMS
            start = self.bus_names[row.bus]
            end = self.bus_names[row.element]
            if start in self.places:
                self.places.setdefault(end, self.places[start])
            self._write_switch(row, self._switch_name(row), start, end, ohms)
            self.join(row.bus, row.element, row.closed)

    def _switch_name(self, row: Any) -> str:
        return self.names.take("Line", row.name, f"sw{row.Index}")

    def _write_switch(self, row: Any, name: str, start: str, end: str, ohms: complex) -> None:
        # OpenDSS makes a switch a thousandth of a unit long.
        impedance = f"{sequence_keys(1, 1000 * ohms, 0)} {sequence_keys(0, 1000 * ohms, 0)}"
        rating = f"normamps={1000 * row.in_ka:.12g}" if 0 < row.in_ka < math.inf else ""
        self.switch_commands.append(
            f"New Line.{name} bus1={start} bus2={end} switch=yes {impedance} faultrate=0 {rating}"
        )
        if not row.closed:
            self.switch_commands.append(f"Open Line.{name} 1")
        elif row.type == "CB":
            self.switch_commands.append(f"New Relay.{name} MonitoredObj=Line.{name}")


def sequence_keys(sequence: int, ohms: complex, nanofarads: float) -> str:
    """A line's data for one unit of length."""
    return f"r{sequence}={ohms.real:.12g} x{sequence}={ohms.imag:.12g} c{sequence}={nanofarads:.12g}"


def reactor_keys(ohms: complex) -> str:
    return f"R={ohms.real:.12g} X={ohms.imag:.12g}"
