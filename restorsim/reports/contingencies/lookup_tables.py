"""A contingency study's failures and load points, as the rows that page/lookup_table.js searches and sorts."""

from __future__ import annotations

from typing import Any

from restorsim.network.data.elements import MINUTES_PER_HOUR
from restorsim.network.topology.network import Network
from restorsim.records.files import finite
from restorsim.records.study_wording import elements_of, ranks
from restorsim.records.wording import duration, failure_name, why_it_waits
from restorsim.reports.contingencies.results import StudyResults


def lookup_tables(study: StudyResults, network: Network) -> dict[str, Any]:
    """Both tables, and the block of each bus, by which a place on the map leads to its rows."""
    of_bus = network.protection_blocks.of_bus
    return {
        "failures": _packed(_failures(study, network)),
        "loads": _packed(_loads(study, network)),
        "block_of_bus": {name: int(of_bus[bus]) for name, bus in network.bus_index.items()},
    }


def _packed(rows: list[dict[str, Any]]) -> dict[str, Any]:
    """The keys are written once, so that the page stays small."""
    cells = [[_as_in_csv(one) if isinstance(one, float) else one for one in row.values()] for row in rows]
    return {"keys": list(rows[0]) if rows else [], "rows": finite(cells)}


def _as_in_csv(value: float) -> float:
    """So a page is the same whether it is made from a study or from its folder, and equal figures tie."""
    rounded = float(f"{value:.9g}")
    return int(rounded) if rounded.is_integer() else rounded


def _failures(study: StudyResults, network: Network) -> list[dict[str, Any]]:
    whole_minutes = study.summary["annual"]["customer_minutes_lost"]
    runs = study.contingencies.assign(rank=ranks(study.contingencies))
    in_order = runs.sort_values(["rank", "energy_kwh_per_year"], ascending=[True, False], kind="stable")
    return [
        {
            "rank": float(row.rank),
            "name": failure_name(row),
            "elements": elements_of(row),
            "blocks": sorted(network.protection_blocks.behind_devices(row.element)),
            "failures_per_year": row.failures_per_year,
            "repair_hours": round(row.repair_minutes / MINUTES_PER_HOUR, 4),
            "saidi_pct": round(100 * row.customer_minutes_per_year / whole_minutes, 5) if whole_minutes else None,
            "energy_kwh_per_year": row.energy_kwh_per_year,
            "peak_unserved_kw": row.peak_unserved_kw,
            "interrupted_kw": row.interrupted_kw,
            "waiting_kw": row.waiting_kw,
            "passes": {"True": "yes", "False": "NO"}.get(str(getattr(row, "passes", None))),
            "why": why_it_waits(row),
            "trouble": _trouble(row),
            "replay": row.replay,
        }
        for row in in_order.itertuples()
    ]


def _trouble(row: Any) -> str:
    if row.status != "ok":
        return "The run failed"
    if not row.violations:
        return ""
    minutes = getattr(row, "minutes_in_violation", 0)  # Release 0.2 wrote no such column.
    return f"Limits are broken for {duration(minutes)}" if minutes > 0 else "Limits are broken"


def _loads(study: StudyResults, network: Network) -> list[dict[str, Any]]:
    """Those that lose most minutes come first. Release 0.2 wrote no bus, feeder or cost."""
    points = study.load_points.assign(block=network.protection_blocks.of_load)
    return [
        {
            "name": row.load,
            "block": row.block,
            "bus": getattr(row, "bus", None),
            "feeder_head": getattr(row, "feeder_head", None),
            "kw": row.kw,
            "customers": row.customers,
            "failures_per_year": row.failures_per_year,
            "minutes_per_year": row.outage_minutes_per_year,
            "interruption_cost": getattr(row, "interruption_cost", None),
        }
        for row in points.sort_values("outage_minutes_per_year", ascending=False, kind="stable").itertuples()
    ]
