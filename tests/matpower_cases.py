"""MATPOWER cases as plain rows, and a power flow for them that shares nothing with RestorSim."""

import cmath
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import fsolve

PQ, PV, REFERENCE, ISOLATED = 1, 2, 3, 4


class Bus(NamedTuple):
    number: int
    kind: int = PQ
    pd: float = 0
    qd: float = 0
    gs: float = 0
    bs: float = 0
    area: int = 1
    vm: float = 1
    va: float = 0
    kv: float = 11
    zone: int = 1
    vmax: float = 1.1
    vmin: float = 0.9


class Gen(NamedTuple):
    bus: int
    pg: float = 0
    qg: float = 0
    qmax: float = 99
    qmin: float = -99
    vg: float = 1
    mbase: float = 10
    status: int = 1
    pmax: float = 99
    pmin: float = 0


class Branch(NamedTuple):
    start: int
    end: int
    r: float = 0.01
    x: float = 0.05
    b: float = 0
    rate_a: float = 0
    rate_b: float = 0
    rate_c: float = 0
    tap: float = 0
    shift: float = 0
    status: int = 1


class Case(NamedTuple):
    buses: list[Bus]
    gens: list[Gen]
    branches: list[Branch]
    base_mva: float = 10

    def text(self):
        lines = ["function mpc = own", "mpc.version = '2';", f"mpc.baseMVA = {self.base_mva};"]
        for name, rows in (("bus", self.buses), ("gen", self.gens), ("branch", self.branches)):
            lines += [f"mpc.{name} = [", *("\t".join(map(str, row)) + ";" for row in rows), "];"]
        return "\n".join(lines) + "\n"

    def saved(self):
        Path("own.m").write_text(self.text())
        return "own.m"


def substation(*transformers):
    """33 kV at bus 1, these branches, and 11 kV from bus 2 to a load at bus 3."""
    buses = [Bus(1, REFERENCE, kv=33), Bus(2), Bus(3, pd=3, qd=1)]
    return Case(buses, [Gen(1)], [*transformers, Branch(2, 3, 0.03, 0.03)])


def power_flow(case):
    """The complex voltage of each bus in pu, and the kW of all reference buses. Every bus must have supply."""
    running = [gen for gen in case.gens if gen.status]
    set_points = {gen.bus: gen.vg for gen in running}
    numbers = [bus.number for bus in case.buses]

    def voltages_of(unknowns):
        return dict(zip(numbers, unknowns.view(complex), strict=True))

    def shortfalls(voltages):
        """The power that each bus gives away, less what its generators are told to make."""
        given = {bus.number: complex(bus.pd, bus.qd) for bus in case.buses}
        for bus in case.buses:
            given[bus.number] += complex(bus.gs, -bus.bs) * abs(voltages[bus.number]) ** 2
        for gen in running:
            given[gen.bus] -= complex(gen.pg, gen.qg)
        for branch in (branch for branch in case.branches if branch.status):
            # An ideal transformer at the from bus passes power unchanged to the pi section behind it.
            near = voltages[branch.start] / cmath.rect(branch.tap or 1, math.radians(branch.shift))
            far = voltages[branch.end]
            current = (near - far) / complex(branch.r, branch.x)
            given[branch.start] += case.base_mva * near * (0.5j * branch.b * near + current).conjugate()
            given[branch.end] += case.base_mva * far * (0.5j * branch.b * far - current).conjugate()
        return given

    def residuals(unknowns):
        voltages = voltages_of(np.array(unknowns))
        mva = shortfalls(voltages)
        found = []
        for bus in case.buses:
            kind = bus.kind if bus.number in set_points else PQ
            if kind == REFERENCE:
                found.append(voltages[bus.number] - cmath.rect(set_points[bus.number], math.radians(bus.va)))
            elif kind == PV:
                found.append(complex(mva[bus.number].real, abs(voltages[bus.number]) - set_points[bus.number]))
            else:
                found.append(mva[bus.number])
        return np.array(found).view(float)

    start = np.array([cmath.rect(1, math.radians(bus.va)) for bus in case.buses])
    solution = fsolve(residuals, start.view(float), xtol=1e-11)
    assert abs(residuals(solution)).max() < 1e-6
    voltages = voltages_of(solution)
    references = [bus.number for bus in case.buses if bus.kind == REFERENCE]
    scheduled_mw = sum(gen.pg for gen in running if gen.bus in references)
    return voltages, 1000 * (scheduled_mw + sum(shortfalls(voltages)[bus].real for bus in references))


def random_case(seed):
    """Two substations' trees over three voltages, with a loop, ties, and each branch listed from either end."""
    random = np.random.default_rng(seed)
    base_mva = float(random.choice([1, 10, 100]))
    numbers = random.choice(900, 16, replace=False).tolist()
    numbers = [number + 1 for number in numbers]

    def sometimes(low, high):
        return random.uniform(low, high) if random.random() < 0.4 else 0

    def branch(one, other, shift=0.0, status=1):
        """`other` lags `one` by the shift."""
        has_tap = random.random() < (0.8 if one.kv != other.kv else 0.1)
        start, end, shift = (one, other, shift) if random.random() < 0.5 else (other, one, -shift)
        return Branch(
            start.number,
            end.number,
            r=random.uniform(0.0005, 0.003) * base_mva,
            x=random.uniform(0.001, 0.006) * base_mva * (-0.5 if random.random() < 0.2 else 1),
            b=sometimes(-0.3, 0.6) / base_mva,
            rate_a=sometimes(5, 20),
            tap=random.uniform(0.95, 1.05) if has_tap else int(random.integers(2)),
            shift=shift,
            status=status,
        )

    buses = [Bus(number, REFERENCE, kv=69, va=sometimes(-20, 20)) for number in numbers[:2]]
    gens = [Gen(numbers[0], vg=0.9, status=0)]
    gens += [Gen(number, pg=sometimes(0, 2), vg=random.uniform(1, 1.04)) for number in numbers[:2]]
    branches = []
    for position, number in enumerate(numbers[2:]):
        parent = buses[position if position < 2 else random.integers(2, len(buses))]
        kv = parent.kv if position >= 2 and random.random() < 0.6 else float(random.choice([4.16, 12.47, 33]))
        shift = float(random.choice([0, 0, 30, -30, 150])) if kv != parent.kv else 0
        power = {"pd": random.uniform(-0.1, 0.6), "qd": random.uniform(-0.1, 0.3)}
        shunt = {"gs": sometimes(0, 0.05), "bs": sometimes(-0.2, 0.3)}
        buses.append(Bus(number, kv=kv, va=parent.va - shift, **power, **shunt))
        branches.append(branch(parent, buses[-1], shift))
        if position == 4:
            branches.append(branch(parent, buses[-1], shift)._replace(x=0.01 * base_mva))
    for _ in range(3):
        one, other = random.choice(range(2, len(buses)), 2, replace=False)
        branches.append(branch(buses[one], buses[other], status=0))
    gens.append(Gen(numbers[-1], pg=0.3, qg=-0.1, vg=1.2))
    buses[-2] = buses[-2]._replace(kind=PV)
    gens.append(Gen(numbers[-2], pg=5, status=0))
    buses, gens, branches = ([rows[at] for at in random.permutation(len(rows))] for rows in (buses, gens, branches))
    return Case(buses, gens, branches, base_mva)
