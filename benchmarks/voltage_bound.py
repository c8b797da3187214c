"""Systems where every line is a switch and voltage binds: each fault of baran-wu-33, and generated ones."""

from __future__ import annotations

import argparse
import random
import tempfile
from collections.abc import Iterator
from pathlib import Path

import restorsim
from measure import show, show_machine

MOST_SECONDS = {("33-bus", "farsighted"): 3, ("33-bus", "rolling"): 10, ("generated", "farsighted"): 5}
_HEALTHY_LOWEST_PU, _LIMIT_PU, _KV = 0.925, 0.9, 12.47


def baran_wu_faults() -> Iterator[tuple[str, dict]]:
    laterals = {19: 2, 23: 3, 26: 6}
    for bus in range(2, 34):
        ends = [laterals.get(bus, bus - 1), bus]
        yield f"L{ends[0]}-{bus}", {"feeder": "baran-wu-33", "faults": [{"between": ends, "isolate": "element"}]}


def generated(seed: int, folder: Path) -> tuple[str, dict]:
    """70 to 140 buses on two to four feeders, with 5 to 20 ties, and a fault near the head of the first feeder."""
    chance = random.Random(seed)
    buses, feeders, ties = chance.randint(70, 140), chance.randint(2, 4), chance.randint(5, 20)
    parent = dict.fromkeys(range(1, feeders + 1), 0)
    for bus in range(feeders + 1, buses):
        parent[bus] = max(bus - feeders * chance.choice([1, 1, 1, 2, 3]), (bus - 1) % feeders + 1)
    ohms = {bus: complex(chance.uniform(0.3, 1.2), chance.uniform(0.2, 1)) for bus in parent}
    kva = {bus: chance.randint(20, 200) * complex(1, chance.uniform(0.3, 0.6)) for bus in parent}
    flow, drop = dict(kva), {0: 0.0}
    for bus in sorted(parent, reverse=True):
        flow[parent[bus]] = flow.get(parent[bus], 0) + flow[bus]
    for bus in sorted(parent):
        drop[bus] = drop[parent[bus]] + (ohms[bus] * flow[bus].conjugate()).real / _KV**2 / 1000
    scale = (1 - _HEALTHY_LOWEST_PU) / max(drop.values())
    ends = {f"L{bus}": (parent[bus], bus, ohms[bus] * scale) for bus in parent}
    while len(ends) < len(parent) + ties:
        one, other = sorted(chance.sample(sorted(parent), 2))
        if all((one, other) != known[:2] for known in ends.values()):
            ends[f"T{len(ends)}"] = one, other, complex(chance.uniform(0.5, 2), chance.uniform(0.5, 2)) * scale
    lines = [f"New Circuit.generated bus1=b0 basekV={_KV} pu=1 R1=0 X1=0.0001 R0=0 X0=0.0001"]
    for name, (one, other, z) in ends.items():
        impedance = f"r1={z.real:.5f} x1={z.imag:.5f} r0={z.real:.5f} x0={z.imag:.5f} c1=0 c0=0 length=1"
        lines.append(f"New Line.{name} bus1=b{one} bus2=b{other} {impedance}")
    lines += [
        f"New Load.B{bus} bus1=b{bus} kV={_KV} kW={one.real} kvar={one.imag:.2f} vminpu=0.7" for bus, one in kva.items()
    ]
    master = folder / f"generated-{seed}.dss"
    master.write_text("\n".join([*lines, f"Set VoltageBases=[{_KV}]", "CalcVoltageBases"]))
    return f"seed {seed}: {buses} buses, {ties} ties", {
        "feeder": str(master),
        "network": {"switches": list(ends), "ties": [name for name in ends if name[0] == "T"]},
        "faults": [{"element": f"Line.L{chance.choice([1, 1 + feeders])}", "isolate": "element"}],
    }


def summary_of(keys: dict, strategy: str, peak: float) -> dict:
    keys = keys | {"limits": {"min_voltage_pu": _LIMIT_PU}, "clpu": {"peak": peak}}
    return restorsim.run(keys, strategy=strategy).summary


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--strategy", default="farsighted")
    parser.add_argument("--generated", type=int, default=10, help="how many systems")
    options = parser.parse_args()
    show_machine()
    with tempfile.TemporaryDirectory() as scratch:
        systems = [generated(seed, Path(scratch)) for seed in range(options.generated)]
        for group, cases in (("33-bus", list(baran_wu_faults())), ("generated", systems)):
            slowest = 0.0
            for (name, keys), peak in ((case, peak) for case in cases for peak in (1, 2)):
                summary = summary_of(keys, options.strategy, peak)
                slowest = max(slowest, seconds := summary["controller_seconds"])
                restored = f"{summary['restored_kw']:.0f} of {summary['interrupted_kw']:.0f} kW"
                print(
                    f"{name}, peak {peak}: {restored}, {summary['violations']} violations, {seconds:.2f} s", flush=True
                )
            show(
                f"{group}: most decision time in a run",
                slowest,
                "s",
                at_most=MOST_SECONDS.get((group, options.strategy)),
            )
