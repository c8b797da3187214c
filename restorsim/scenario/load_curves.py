"""Which entry of `clpu.by_load` each load takes each part of its cold-load curve from."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from restorsim.network.data.elements import Indices
from restorsim.network.topology.network import Network
from restorsim.scenario.keys.schema import CURVE_KEYS, ColdLoad

CurveEntries = Mapping[str, Indices]
"""By key of the curve and then by load, a place in `Scenario.cold_load_values`. 0 is for `clpu` itself."""


def curve_entries(clpu: ColdLoad, matches: Sequence[Iterable[str]], network: Network) -> CurveEntries:
    """`matches` are the names of each entry's loads. The last entry that gives a key wins."""
    entries = {key: np.zeros(len(network.loads), dtype=np.intp) for key in CURVE_KEYS}
    for place, (entry, names) in enumerate(zip(clpu.by_load, matches, strict=True), start=1):
        loads = [network.load_index[name] for name in names]
        for key in CURVE_KEYS:
            if getattr(entry, key) is not None:
                entries[key][loads] = place
    return entries
