"""The length and the conductor of each new tie: as stated, or else from the map and the line at its first bus."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import networkx as nx
import numpy as np

from restorsim.errors import InputError, suggest
from restorsim.network.data.elements import PHASES, Branch, Complexes, Floats
from restorsim.network.topology.network import Network
from restorsim.network.topology.placeholders import without_placeholders
from restorsim.network.topology.travel import places_km
from restorsim.notes import element_note
from restorsim.plant.opendss.engine import Engine
from restorsim.plant.opendss.queries import each, number_of, property_of
from restorsim.plant.opendss.syntax import quoted
from restorsim.plant.reading.line_reader import KM_PER_UNIT, LENGTH_UNITS
from restorsim.scenario.document import Written

_NANOFARADS_PER_FARAD = 1e9


@dataclass(frozen=True, eq=False)
class _Conductor:
    """One km of line, with a row and a column for each phase of the tie."""

    ohms: Complexes
    nanofarads: Floats
    rating_amps: float | None
    emergency_amps: float | None
    is_cable: bool


def tie_line_commands(
    engine: Engine, network: Network, ties: list[Written], usual_unit: str, notes: list[str]
) -> list[str]:
    """Commands that make lines of the new ties, which `network` holds as switches with no length."""
    if not ties:
        return []
    branches = [network.branch[network.by_lower_name[f"line.{tie.value.name.lower()}"]] for tie in ties]
    # Through a new tie, a bus with no coordinates could be put on the tie's far end.
    existing = replace(network, branches=tuple(one for one in network.branches if one not in branches))
    existing, _ = without_placeholders(existing)
    xy_km = places_km(existing)
    commands = []
    for tie, branch in zip(ties, branches, strict=True):
        conductor = _of_line_code(engine, existing, tie, branch, usual_unit, notes) if tie.value.linecode else None
        km = _length_km(existing, xy_km, branch, notes) if tie.value.km is None else tie.value.km
        if km and conductor is None:
            conductor = _of_nearest_line(engine, existing, tie, branch, notes)
        if km and not usual_unit:
            notes.append(
                "No line states a unit of length, so a new tie's `km` is taken as the unit that the lines are in. "
                "If theirs is another, give `km` in that."
            )
        if conductor:
            commands.append(f"Edit {quoted(branch.name)} {' '.join(_properties(conductor, km))}")
    return commands


def _length_km(network: Network, xy_km: Floats, tie: Branch, notes: list[str]) -> float:
    km = math.dist(*xy_km[list(tie.buses)])
    if math.isnan(km):
        lacks = "coordinates for its buses, or lines to scale them by"
        text = f"The new tie {tie.name} has no length and no impedance, since the model lacks {lacks}. Give its `km`."
        of_many = "new ties have no length and no impedance, for lack of coordinates with a scale. Give `km` to each"
        notes.append(element_note(text, tie.name, of_many))
        return 0.0
    borrowed = [network.buses[bus].name for bus in tie.buses if not network.buses[bus].xy]
    length = f"{km:.3g} km" + (f", with {' and '.join(borrowed)} put on a neighbour" if borrowed else "")
    text = f"The new tie {tie.name} has no `km`, so it takes its length from a straight line on the map: {length}."
    of_many = "new ties with no `km` take their lengths from straight lines on the map"
    notes.append(element_note(text, f"{tie.name} ({length})", of_many))
    return km


def _of_nearest_line(engine: Engine, network: Network, tie: Written, branch: Branch, notes: list[str]) -> _Conductor:
    lines = (line for bus in branch.buses for line in _lines_near(network, bus))
    line = next((line for line in lines if len(_phase_conductors(network, line)) >= branch.phases), None)
    if line is None:
        reason = f"has a length, but no line near it has {branch.phases} phases and a length, to take a conductor from"
        raise InputError(tie.at("name").problem(reason, "Give it a `linecode`, or `km: 0`."))
    text = f"The new tie {branch.name} has no `linecode`, so it takes its impedance per km and rating from {line.name}."
    of_many = "new ties with no `linecode` take their impedance per km and their rating from a line nearby"
    notes.append(element_note(text, f"{branch.name} from {line.name}", of_many))

    own = _phase_conductors(network, line)
    size = len(line.terminals[0])
    series_siemens = -line.admittance[:size, size:][np.ix_(list(own), list(own))]
    # Half of a line's charging is at each end.
    shunt_siemens = 2 * (line.admittance[:size, :size][np.ix_(list(own), list(own))] - series_siemens)
    farads = shunt_siemens.imag / (2 * math.pi * engine.Solution.Frequency())
    kept = _kept(list(own.values()), list(_phase_conductors(network, branch).values()), branch.phases)
    return _Conductor(
        # To invert only the phases' admittance takes any neutral as earthed, which is Kron's reduction.
        ohms=np.linalg.inv(series_siemens).astype(complex)[kept] / line.length_km,
        nanofarads=farads[kept] * _NANOFARADS_PER_FARAD / line.length_km,
        rating_amps=line.rating_amps,
        emergency_amps=line.emergency_amps,
        is_cable=line.is_cable,
    )


def _lines_near(network: Network, start: int) -> Iterator[Branch]:
    """Lines with a length at a bus's voltage, the nearest first. At each bus, the one that feeds it comes first."""
    graph = nx.Graph()
    graph.add_node(start)
    lines_at: dict[int, list[Branch]] = {}
    for branch in network.branches:
        is_at_voltage = all(
            math.isclose(network.base_ll_kv[bus], network.base_ll_kv[start], rel_tol=0.1) for bus in branch.buses
        )
        if is_at_voltage and not branch.normally_open:
            nx.add_path(graph, branch.buses)
            for bus in branch.buses if branch.has_length else ():
                lines_at.setdefault(bus, []).append(branch)
    for layer in nx.bfs_layers(graph, start):
        found = [(line, bus) for bus in layer for line in lines_at.get(bus, ())]
        yield from (line for line, bus in found if _feeds(network, line, bus))
        yield from (line for line, bus in found if not _feeds(network, line, bus))


def _feeds(network: Network, line: Branch, bus: int) -> bool:
    terminal = network.normal_supply.fed_from(line.name)
    return terminal is not None and line.buses[terminal] != bus


def _phase_conductors(network: Network, line: Branch) -> dict[int, int]:
    """The phase of each of its conductors that is no neutral."""
    bus = network.buses[line.buses[0]]
    phase_of = dict(zip(bus.nodes, bus.phases, strict=True))
    return {at: phase_of[node] for at, node in enumerate(line.terminals[0]) if phase_of.get(node) in PHASES}


def _kept(phases: list[int], wanted: list[int], count: int) -> tuple[np.ndarray, ...]:
    """The rows and columns of the wanted phases or, if some are not there, the first ones."""
    has_all = len(wanted) == count and set(wanted) <= set(phases)
    rows = [phases.index(phase) for phase in wanted] if has_all else list(range(count))
    return np.ix_(rows, rows)


def _of_line_code(
    engine: Engine, network: Network, tie: Written, branch: Branch, usual_unit: str, notes: list[str]
) -> _Conductor:
    written = tie.at("linecode")
    codes = engine.LineCodes
    name = written.value.lower().removeprefix("linecode.")
    known = list(each(codes))
    if name not in known:
        fix = suggest(name, known, "Leave it out, and the tie is like the line at its first bus.")
        raise InputError(written.problem("is not a line code of this feeder", fix))
    codes.Name(name)
    size = codes.Phases()
    if size < branch.phases:
        reason = f"has {size} of the {branch.phases} phases that the tie's buses share"
        raise InputError(written.problem(reason, f"Name a line code with {branch.phases}."))
    unit = LENGTH_UNITS[codes.Units()]
    frequency_ratio = engine.Solution.Frequency() / number_of(engine, "BaseFreq")
    is_cable = property_of(engine, "LineType").lower().startswith("ug")
    ohms = (codes.Rmatrix() + 1j * frequency_ratio * codes.Xmatrix()).reshape(size, size)
    nanofarads = codes.Cmatrix().reshape(size, size)
    # Conductors past the third are neutrals, which Kron's reduction takes as earthed.
    ohms = np.linalg.inv(np.linalg.inv(ohms)[:3, :3]) if size > len(PHASES) else ohms
    if network.power_scale > 1 and size > 1:
        # The one phase of a positive-sequence model has the self value less the mutual one.
        ohms = np.array([[ohms[0, 0] - ohms[0, 1]]])
        nanofarads = np.array([[nanofarads[0, 0] - nanofarads[0, 1]]])
    phases = list(PHASES) if len(ohms) == len(PHASES) else []
    kept = _kept(phases, list(_phase_conductors(network, branch).values()), branch.phases)
    rating_amps = codes.NormAmps() or None
    emergency_amps = codes.EmergAmps() or None
    unit_km = KM_PER_UNIT.get(unit) or _unit_km_of_its_lines(engine, network.branch, name)
    if unit_km is None:
        unit_km = KM_PER_UNIT[usual_unit or "km"]
        notes.append(f"The line code {name} states no unit, so its impedance is taken per {usual_unit or 'km'}.")
    return _Conductor(ohms[kept] / unit_km, nanofarads[kept] / unit_km, rating_amps, emergency_amps, is_cable)


def _unit_km_of_its_lines(engine: Engine, branches: Mapping[str, Branch], code: str) -> float | None:
    """OpenDSS takes a line code with no unit in that of each line which uses it."""
    lines = {name.lower(): branch for name, branch in branches.items() if branch.has_length}
    for name in each(engine.Lines):
        if engine.Lines.LineCode() == code and (line := lines.get(f"line.{name}")):
            return line.length_km / float(engine.Lines.Length())
    return None


def _properties(conductor: _Conductor, km: float) -> Iterator[str]:
    if km:
        yield f"rmatrix={_lower_triangle(conductor.ohms.real)} xmatrix={_lower_triangle(conductor.ohms.imag)}"
        yield f"cmatrix={_lower_triangle(conductor.nanofarads.round(6))} length={km:.9g} units=km"
    yield f"linetype={'ug' if conductor.is_cable else 'oh'}"
    if conductor.rating_amps:
        yield f"normamps={conductor.rating_amps:.9g}"
    if conductor.emergency_amps:
        yield f"emergamps={conductor.emergency_amps:.9g}"


def _lower_triangle(matrix: Floats) -> str:
    rows = (" ".join(f"{value:.9g}" for value in row[: index + 1]) for index, row in enumerate(matrix))
    return f"[{' | '.join(rows)}]"
