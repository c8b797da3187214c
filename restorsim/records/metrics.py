"""A run's figures, as functions of its tables."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from restorsim.network.elements import MINUTES_PER_HOUR
from restorsim.network.profile import Profile
from restorsim.records.tables import Row

MOMENTARY_MINUTES = 5
_DIGITS = 6
FIGURES = (
    *("interrupted_kw", "unserved_kw", "restored_kw", "picked_up_kw", "served_kw", "energy_not_served_kwh"),
    *("switch_operations", "last_action_step", "transferred_kw", "tier", "violations", "controller_violations"),
    *("peak_transformer_loading_pct", "peak_feeder_loading_pct"),
    *("customer_minutes_lost", "saidi_minutes", "saifi", "caidi_minutes", "momentary_interruptions"),
    *("controller_seconds", "plant_seconds", "strategy_metrics"),
)
"""The figures of a run. The simulation adds those that no table holds: the tier and the last three."""


def figures(rows: Mapping[str, list[Row]], customers: float, profile: Profile) -> dict[str, Any]:
    outages, last_step = [outage for outage in rows["outages"] if outage["cause"] != "curtailed"], rows["steps"][-1]
    curtailed = [outage for outage in rows["outages"] if outage["cause"] == "curtailed"]
    interrupted = {outage["load"]: outage["kw"] for outage in outages if outage["cause"] == "fault"}
    latest = {outage["load"]: outage for outage in outages if outage["cause"] == "fault" or not outage["restored"]}
    dark = {outage["load"] for outage in outages if not outage["restored"]}
    # Load that the controller left off counts against the pickup, as it does against the restored load.
    picked_up_kw = sum(
        outage["kw"] * (outage["pickup_factor"] if load not in dark else 0 if load in interrupted else -1)
        for load, outage in latest.items()
    )
    for part in (part for part in curtailed if not part["restored"]):
        picked_up_kw -= part["kw"] * latest.get(part["load"], {}).get("pickup_factor", 1)
    done = [action for action in rows["actions"] if action["by"] == "controller" and action["status"] == "done"]
    found = {
        "interrupted_kw": float(sum(interrupted.values())),
        "unserved_kw": last_step["unserved_kw"],
        "restored_kw": sum(interrupted.values()) - last_step["unserved_kw"],
        "picked_up_kw": float(picked_up_kw),
        "served_kw": last_step["served_kw"],
        "energy_not_served_kwh": energy_lost_kwh(rows["outages"], last_step["minutes"], profile),
        "switch_operations": sum(action["action"] in ("open", "close") for action in done),
        "last_action_step": max((action["step"] for action in done), default=0),
        "transferred_kw": float(sum(outage["kw"] for outage in outages if outage["cause"] == "transfer")),
        "violations": len(rows["violations"]),
        "controller_violations": sum(violation["caused_by"] == "controller" for violation in rows["violations"]),
        "peak_transformer_loading_pct": _peak(rows["loadings"], "transformer"),
        "peak_feeder_loading_pct": _peak(rows["loadings"], "feeder"),
        **_reliability(outages, curtailed, customers),
    }
    return {name: round(value, _DIGITS) + 0 if isinstance(value, float) else value for name, value in found.items()}


def energy_lost_kwh(outages: list[Row], now_minutes: float, profile: Profile) -> float:
    kw_minutes = sum(
        one["kw"] * profile.integral(one["from_minutes"], one.get("to_minutes", now_minutes)) for one in outages
    )
    return float(kw_minutes) / MINUTES_PER_HOUR


def _reliability(outages: list[Row], curtailed: list[Row], customers: float) -> dict[str, float | None]:
    """IEEE 1366's indices for this one event. An interruption is sustained if it lasts over five minutes."""
    spells = [(outage["customers"], outage["to_minutes"] - outage["from_minutes"]) for outage in outages]
    sustained = [(count, minutes) for count, minutes in spells if minutes > MOMENTARY_MINUTES + 1e-9]
    interruptions = float(sum(count for count, _ in sustained))
    minutes_lost = float(sum(count * minutes for count, minutes in sustained))
    # The part of a load that is left off prolongs an interruption, and is no new one.
    minutes_lost += sum(part["customers"] * (part["to_minutes"] - part["from_minutes"]) for part in curtailed)
    return {
        "customer_minutes_lost": minutes_lost,
        "saidi_minutes": minutes_lost / customers if customers else None,
        "saifi": interruptions / customers if customers else None,
        "caidi_minutes": minutes_lost / interruptions if interruptions else None,
        "momentary_interruptions": float(sum(count for count, _ in spells)) - interruptions,
    }


def _peak(loadings: list[Row], kind: str) -> float | None:
    known = [row["loading_pct"] for row in loadings if row["kind"] == kind and row["loading_pct"] == row["loading_pct"]]
    return max(known, default=None)
