"""pandapower's own power flow, which an imported network is held to."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any

import pandapower

from restorsim.importing.checking import CannotCheckError, Phasors, Source


def checked_by_pandapower(net: Any, notes: list[str]) -> Source:
    original = copy.deepcopy(net)

    def check(ours: Mapping[int, Phasors]) -> dict[int, float]:
        try:
            pandapower.runpp(original, numba=False)
        except Exception as error:
            raise CannotCheckError(f"pandapower cannot solve it ({error})") from None
        return {bus: abs(abs(phasors[0]) - original.res_bus.vm_pu[bus]) for bus, phasors in ours.items()}

    return Source(net, check, "pandapower's power flow", notes)
