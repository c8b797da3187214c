"""A pandapower network as an OpenDSS script."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from restorsim.importing.checking import ConvertedBus
from restorsim.importing.equivalents import replace_by_equivalents
from restorsim.importing.held_voltage import HeldVoltage
from restorsim.importing.refusals import accept
from restorsim.importing.tables import unplayed_notes
from restorsim.importing.writing.circuit import Circuit
from restorsim.importing.writing.injections import holding_generators, loads, shunts, static_generators, stores
from restorsim.importing.writing.lines import impedances, lines
from restorsim.importing.writing.sources import sources
from restorsim.importing.writing.transformers import transformers
from restorsim.importing.zero_sequence import complete_zero_sequence, is_asymmetric

MASTER_FILE = "converted.dss"
_COORDINATES_FILE = "buses.csv"


@dataclass(frozen=True)
class Script:
    files: dict[str, list[str]]
    """The lines of each, by its name."""
    notes: list[str]
    held_voltages: list[HeldVoltage]
    dropped_shifts_deg: dict[str, float]
    supplied_buses: dict[int, ConvertedBus]
    """By their index in the network."""


def script_of(net: Any, path: Path) -> Script:
    """The network is changed in making it."""
    accept(net, path)
    notes = list(unplayed_notes(net))
    notes += replace_by_equivalents(net)
    if is_asymmetric(net):
        notes += complete_zero_sequence(net)

    circuit = Circuit(net, path)
    branches = [*transformers(circuit), *lines(circuit), *impedances(circuit)]
    circuit.write_bus_switches()
    supply = sources(circuit)
    injections = [
        *loads(circuit),
        *static_generators(circuit),
        *holding_generators(circuit, supply),
        *stores(circuit),
        *shunts(circuit),
    ]
    master = [
        "Clear",
        f"Set DefaultBaseFrequency={net.f_hz:g}",
        *supply.commands,
        *branches,
        *injections,
        *circuit.switch_commands,
        *_voltage_bases(circuit),
    ]
    coordinates = [f"{bus},{x!r},{y!r}" for bus, (x, y) in circuit.places.items()]
    if coordinates:
        master.append(f"BusCoords {_COORDINATES_FILE}")
    return Script(
        files={MASTER_FILE: master, _COORDINATES_FILE: coordinates},
        notes=[*notes, *circuit.notes],
        held_voltages=list(circuit.held_voltages.values()),
        dropped_shifts_deg={name: lag for name, lag in circuit.dropped_shifts_deg.items() if lag},
        supplied_buses={
            bus: ConvertedBus(circuit.bus_names[bus], lag) for bus, lag in supply.lags_deg.items() if bus in circuit.kv
        },
    )


def _voltage_bases(circuit: Circuit) -> list[str]:
    """OpenDSS works out those of the buses that the script adds. The network's own are stated."""
    listed = " ".join(f"{kv:.12g}" for kv in sorted(set(circuit.kv.values()), reverse=True))
    stated = [
        f"SetkVBase bus={circuit.bus_names[bus]} kVLL={kv:.12g}"
        for bus, kv in circuit.kv.items()
        if bus in circuit.joined
    ]
    return [f"Set VoltageBases=[{listed}]", "CalcVoltageBases", *stated]
