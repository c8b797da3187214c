"""The phase shifts that an import leaves out of its model. As comments, they are in each copy of the model."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping

from restorsim.network.topology.network import Network

SHIFT_COMMENT = re.compile(r"! RestorSim: behind (\S+) the field lags this model by (-?\d+(?:\.\d+)?) degrees")


def as_comments(shifts_deg: Mapping[str, float]) -> list[str]:
    return [
        f"! RestorSim: behind {name} the field lags this model by {degrees:.6f} degrees"
        for name, degrees in shifts_deg.items()
    ]


def dropped_shifts_deg(script: Iterable[str], network: Network) -> dict[str, float]:
    """By transformer or source. One that is out of service has none."""
    comments = filter(None, map(SHIFT_COMMENT.fullmatch, script))
    named = ((network.by_lower_name.get(comment[1].lower(), ""), float(comment[2])) for comment in comments)
    return {name: degrees for name, degrees in named if name in network.branch}
