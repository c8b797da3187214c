"""A pandapower network as an OpenDSS script."""

from __future__ import annotations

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


class Script:
    """`files` holds the lines of each file, the master file first. The network is changed in making them."""

    def __init__(self, net: Any, path: Path) -> None:
        accept(net, path)
        self.notes = list(unplayed_notes(net))
        self.notes += replace_by_equivalents(net)
        if is_asymmetric(net):
            self.notes += complete_zero_sequence(net)
        self.held_voltages: list[HeldVoltage] = []

        circuit = Circuit(net, path)
        elements = [*transformers(circuit), *lines(circuit, self.notes), *impedances(circuit)]
        circuit.write_bus_switches()
        supply = sources(circuit)
        elements += [*loads(circuit), *static_generators(circuit)]
        elements += [*holding_generators(circuit, supply, self.held_voltages), *stores(circuit), *shunts(circuit)]

        master = ["Clear", f"Set DefaultBaseFrequency={net.f_hz:g}", *supply.commands, *elements]
        master += [*circuit.switch_commands, *_voltage_bases(circuit)]
        coordinates = [f"{bus},{x!r},{y!r}" for bus, (x, y) in circuit.places.items()]
        if coordinates:
            master.append("BusCoords buses.csv")
        self.files = {"converted.dss": master, "buses.csv": coordinates}
        self.notes += circuit.notes
        self.dropped_shifts_deg = {name: lag for name, lag in circuit.dropped_shifts_deg.items() if lag}
        self.supplied_buses = {
            bus: ConvertedBus(circuit.bus_names[bus], lag) for bus, lag in supply.lags.items() if bus in circuit.kv
        }


def _voltage_bases(circuit: Circuit) -> list[str]:
    """OpenDSS works out those of the buses that the script adds. The network's own are stated."""
    listed = " ".join(f"{kv:.12g}" for kv in sorted(set(circuit.kv.values()), reverse=True))
    stated = [
        f"SetkVBase bus={circuit.bus_names[bus]} kVLL={kv:.12g}"
        for bus, kv in circuit.kv.items()
        if bus in circuit.joined
    ]
    return [f"Set VoltageBases=[{listed}]", "CalcVoltageBases", *stated]
