"""Small congested systems, drawn from a seed, on which to compare the rolling strategies."""

from __future__ import annotations

import random
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

FEEDERS = "abcd"
BLOCKS_PER_FEEDER = 3
TIES = 4
FAULTS = 2
STEPS = 9
_SOURCE = "basekV=12.47 pu=1 R1=0 X1=0.000001 R0=0 X0=0.000001"
_SWITCH = "switch=yes r1=0.001 r0=0.001 x1=0 x0=0 c1=0 c0=0"


@dataclass(frozen=True)
class SmallSystem:
    """Feeders that are chains of blocks, as a0 - a1 - a2, with the source at a0. Only their kW limits bind."""

    block_kw: dict[str, int]
    limit_kw: dict[str, int]
    ties: list[tuple[str, str]]
    faulted_feeders: list[str]
    """Each has lost the line from its source, and none of its blocks."""

    def scenario(self, folder: Path) -> dict[str, Any]:
        """Write the model into the folder. As in the paper, the surge is 2 and holds."""
        first, *others = self.limit_kw
        lines = [(f"{block[0]}{int(block[1:]) - 1}", block) for block in self.block_kw] + self.ties
        script = ["Clear", f"New Circuit.small bus1={first}0 {_SOURCE}"]
        script += [f"New Vsource.{feeder} bus1={feeder}0 {_SOURCE}" for feeder in others]
        script += [f"New Line.{one}-{other} bus1={one} bus2={other} {_SWITCH}" for one, other in lines]
        script += [f"New Load.{block} bus1={block} kV=12.47 kW={kw} kvar=0" for block, kw in self.block_kw.items()]
        script += [f"Open Line.{one}-{other} 1" for one, other in self.ties]
        script += ["Set VoltageBases=[12.47]", "CalcVoltageBases"]
        folder.mkdir(parents=True, exist_ok=True)
        model = folder.resolve() / "small.dss"
        model.write_text("\n".join(script) + "\n", encoding="utf-8")
        return {
            "feeder": str(model),
            "steps": STEPS,
            "network": {"limits": [{"element": head(feeder), "kw": kw} for feeder, kw in self.limit_kw.items()]},
            "faults": [{"element": head(feeder), "isolate": "element"} for feeder in self.faulted_feeders],
            "clpu": {"peak": 2, "hold_minutes": float("inf")},
        }


def head(feeder: str) -> str:
    """The line from the feeder's source, which carries its limit."""
    return f"Line.{feeder}0-{feeder}1"


def draw(seed: int) -> SmallSystem:
    """Blocks of 20 to 200 kW, feeders rated at 1.2 to 3 times their load, and ties between any two feeders."""
    chance = random.Random(seed)
    blocks = [f"{feeder}{place}" for feeder in FEEDERS for place in range(1, BLOCKS_PER_FEEDER + 1)]
    block_kw = {block: chance.randrange(20, 201, 20) for block in blocks}
    limit_kw = {}
    for feeder in FEEDERS:
        load_kw = sum(kw for block, kw in block_kw.items() if block[0] == feeder)
        # Loads are multiples of 20 kW, so a limit that ends in 10 is never met exactly, and rounding decides nothing.
        limit_kw[feeder] = 20 * round(load_kw * chance.uniform(1.2, 3) / 20) + 10
    pairs = [(one, other) for one, other in combinations(blocks, 2) if one[0] != other[0]]
    return SmallSystem(block_kw, limit_kw, sorted(chance.sample(pairs, TIES)), sorted(chance.sample(FEEDERS, FAULTS)))
