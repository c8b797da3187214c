"""Small feeders for tests, written as OpenDSS files."""

import random
from dataclasses import dataclass, field
from pathlib import Path

import networkx as nx
import numpy as np

SWITCH = "switch=yes r1=0.001 r0=0.001 x1=0 x0=0 c1=0 c0=0"
STIFF = "basekV=12.47 pu=1 R1=0 X1=0.000001 R0=0 X0=0.000001"
OHMS_PER_KM = np.full((3, 3), 0.1 + 0.25j) + np.eye(3) * (0.3 + 0.4j)


def two_feeders(extra="", kw=(100, 100, 100, 100), name="model.dss", source=STIFF):
    """sa -A- a1 -A12- a2 -A23- a3 -Tie(open)- b1 -B- sb, with lossless switches and a load on each of a1..b1."""
    ends = {"A": ("sa", "a1"), "A12": ("a1", "a2"), "A23": ("a2", "a3"), "Tie": ("a3", "b1"), "B": ("sb", "b1")}
    lines = ["Clear", f"New Circuit.test bus1=sa {source}", f"New Vsource.other bus1=sb {source}"]
    lines += [f"New Line.{line} bus1={one} bus2={other} {SWITCH}" for line, (one, other) in ends.items()]
    for bus, size in zip(("a1", "a2", "a3", "b1"), kw, strict=True):
        lines.append(f"New Load.{bus} bus1={bus} kV=12.47 kW={size} kvar=0")
    lines += ["Open Line.Tie 1", extra, "Set VoltageBases=[12.47 0.48]", "CalcVoltageBases"]
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text("\n".join(lines) + "\n", encoding="utf-8")
    return str(Path(name).resolve())


def study(extra="", kw=(100, 100, 100, 100), limit_kw=None, **keys):
    """A scenario on `two_feeders` in which a1 is faulted and there is no surge, unless told otherwise."""
    scenario = {"feeder": two_feeders(extra, kw), "faults": [{"element": "Line.A12", "isolate": "element"}]}
    scenario |= {"clpu": {"peak": 1}, "controller": {"strategy": "rolling"}}
    if limit_kw:
        scenario["network"] = {"limits": [{"element": "Line.B", "kw": limit_kw}]}
    return scenario | keys


def account_of(run):
    """What `restorsim run` prints."""
    from restorsim.cli.account import describe_run
    from restorsim.studies.playback import replay_of

    return describe_run(run, Path("out"), replay_of(run).model.network)


class Script:
    """A controller that gives fixed commands at fixed steps, and keeps what it saw."""

    def __init__(self, **steps):
        self.steps, self.seen = steps, []

    def decide(self, seen):
        from restorsim import Command

        self.seen.append(seen)
        return [Command(*text.split()) for text in self.steps.get(f"step{seen.step}", [])]


@dataclass
class RandomSystem:
    """Feeders whose every line is a switch. Loads are wye at constant power, one on each phase of each bus."""

    sources: list
    lines: dict = field(default_factory=dict)
    km: dict = field(default_factory=dict)
    ties: list = field(default_factory=list)
    kva: dict = field(default_factory=dict)
    limit_kw: dict = field(default_factory=dict)
    limit_kvar: dict = field(default_factory=dict)
    amps: dict = field(default_factory=dict)
    faults: list = field(default_factory=list)
    min_voltage_pu: float = 0.9

    def are_joined(self, one, other, opened):
        graph = nx.Graph(ends for name, ends in self.lines.items() if name not in opened)
        return one in graph and other in graph and nx.has_path(graph, one, other)

    def scenario(self, **keys):
        text = ["Clear", f"New Circuit.random bus1={self.sources[0]} {STIFF}"]
        text += [f"New Vsource.{bus} bus1={bus} {STIFF}" for bus in self.sources[1:]]
        matrices = "rmatrix=[0.4|0.1 0.4|0.1 0.1 0.4] xmatrix=[0.65|0.25 0.65|0.25 0.25 0.65] cmatrix=[0|0 0|0 0 0]"
        text.append(f"New LineCode.wire nphases=3 units=km {matrices}")
        for name, (one, other) in self.lines.items():
            rating = f"normamps={self.amps[name]}" if name in self.amps else ""
            text.append(f"New {name} bus1={one} bus2={other} linecode=wire length={self.km[name]} units=km {rating}")
        for bus, phases in self.kva.items():
            for phase, kva in enumerate(phases, start=1):
                power = f"kW={kva.real} kvar={kva.imag} vminpu=0.7"
                text.append(f"New Load.{bus}_{phase} bus1={bus}.{phase} phases=1 kV=7.19956 {power}")
        Path("random.dss").write_text("\n".join([*text, "Set VoltageBases=[12.47]", "CalcVoltageBases"]))
        limits = [{"element": name, "kw": kw, "kvar": self.limit_kvar[name]} for name, kw in self.limit_kw.items()]
        return {
            "feeder": "random.dss",
            "network": {"switches": list(self.lines), "ties": self.ties, "limits": limits},
            "faults": [{"element": name, "isolate": "element"} for name in self.faults],
            "clpu": {"peak": 1.5, "hold_minutes": float("inf")},
        } | keys | {"limits": {"min_voltage_pu": self.min_voltage_pu} | keys.get("limits", {})}  # fmt: skip


def random_system(seed, feeders=3, buses=3, ties=3):
    """A healthy system with little to spare, in which power, current and voltage limits all bind now and then."""
    chance = random.Random(seed)
    system = RandomSystem([f"s{feeder}" for feeder in range(feeders)])

    def add_line(one, other):
        name = f"Line.{one}_{other}"
        system.lines[name], system.km[name] = (one, other), round(chance.uniform(0.5, 3), 2)
        return name

    for feeder, source in enumerate(system.sources):
        own = [f"f{feeder}b{bus}" for bus in range(buses)]
        head = add_line(source, own[0])
        for index, bus in enumerate(own):
            system.kva[bus] = np.array([chance.randint(2, 30) * (5 + chance.randint(1, 3) * 1j) for _ in range(3)])
            if index:
                add_line(chance.choice(own[max(0, index - 2) : index]), bus)
        total = sum(system.kva[bus].sum() for bus in own)
        system.limit_kw[head] = round(total.real * chance.uniform(1.1, 2.3)) + 0.5
        system.limit_kvar[head] = round(total.imag * chance.uniform(1.6, 3)) + 0.5
    system.faults = chance.sample(sorted(system.lines), chance.choice([1, 1, 2]))
    while len(system.ties) < ties:
        one, other = sorted(chance.sample(sorted(system.kva), 2))
        if not any({one, other} == set(ends) for ends in system.lines.values()):
            system.ties.append(add_line(one, other))
            if chance.random() < 0.4:
                system.amps[system.ties[-1]] = chance.randint(15, 50) + 0.37
    system.min_voltage_pu = chance.choice([0.9, 0.96, 0.97])
    return system


def congested_system(seed, buses=5, ties=6):
    """Three feeders with many ties and little headroom, the first of them faulted at its head."""
    chance, system = random.Random(seed), random_system(seed, buses=buses, ties=ties)
    system.faults, system.amps, system.min_voltage_pu = [next(iter(system.limit_kw))], {}, 0.9
    for feeder, head in enumerate(system.limit_kw):
        own_kw = sum(kva.sum().real for bus, kva in system.kva.items() if bus.startswith(f"f{feeder}"))
        system.limit_kw[head], system.limit_kvar[head] = round(own_kw * chance.uniform(1.1, 1.9)) + 0.5, 1e5
    return system
