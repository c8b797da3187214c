"""The load that is off at the end of a run, by reason, with its names and customers."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from restorsim.network.topology.network import Network
from restorsim.records.run import Run
from restorsim.records.switching import open_after, switch_operations


@dataclass(frozen=True)
class StayedOff:
    why: str
    kw: float
    customers: float
    loads: list[str]
    """The largest first."""
    blocks: list[str]


def stayed_off(run: Run, network: Network) -> list[StayedOff]:
    """The largest first. unserved.csv has the reason of each block, and outages.csv the loads that are not back."""
    blocks = network.blocks(open_after(network.normally_open, switch_operations(run.actions)))
    # A block can have two rows: one for its loads that are dark, and one for those that are served in part.
    outages: dict[tuple[str, bool], list[Any]] = defaultdict(list)
    for outage in run.outages[~run.outages["restored"].astype(bool)].itertuples():
        block = blocks.names[blocks.of_load[network.load_index[outage.load]]]
        outages[block, outage.cause == "curtailed"].append(outage)
    found = []
    for why, rows in run.unserved.groupby("detail", sort=False):
        own = [outage for row in rows.itertuples() for outage in outages[row.block, row.cause == "curtailed"]]
        found.append(
            StayedOff(
                why=why,
                kw=rows["unserved_kw"].sum(),
                customers=sum(outage.customers for outage in own),
                loads=[outage.load for outage in sorted(own, key=lambda outage: -outage.kw)],
                blocks=list(rows["block"]),
            )
        )
    return sorted(found, key=lambda one: -one.kw)
