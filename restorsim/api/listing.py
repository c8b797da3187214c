"""`restorsim.list`."""

from __future__ import annotations

import pandas as pd

from restorsim.scenario.bundled import bundled
from restorsim.scenario.document import read_document
from restorsim.scenario.keys.strategies import STRATEGIES


def list_bundled() -> pd.DataFrame:
    """What is bundled, and the strategies: kind, name and description."""
    rows = [
        (kind, name, str(read_document(path).data.get("description", "")))
        for kind in ("scenario", "campaign", "contingency study", "feeder")
        for name, path in bundled(kind).items()
    ]
    rows += [("strategy", name, one.description) for name, one in STRATEGIES.items()]
    return pd.DataFrame(rows, columns=["kind", "name", "description"])
