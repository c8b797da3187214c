"""A run's figures, as functions of its tables."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from restorsim.network.data.elements import MINUTES_PER_HOUR, MOMENTARY_MINUTES
from restorsim.records.recovery import CREW_FIGURES, RECOVERY_FIGURES, recovery_figures
from restorsim.records.severity import HEAT_FIGURES, heat_figures
from restorsim.records.tables import Row

NominalMinutes = Callable[[str, float, float], float]
"""For a load and two times, the energy that it would have used between them over its nominal kW."""
_DIGITS = 6
INTERRUPTIONS = ("fault", "planned")
"""The causes of an outage that the controller is there to mend."""
ENERGY = "energy_not_served_kwh"
WEIGHTED_ENERGY = "weighted_energy_not_served_kwh"
TRUE_ENERGY = "true_energy_not_served_kwh"
FIGURES = (
    *("interrupted_kw", "unserved_kw", "restored_kw", "picked_up_kw", "served_kw"),
    *(ENERGY, WEIGHTED_ENERGY, TRUE_ENERGY),
    *("switch_operations", "last_action_step", "transferred_kw", "tier", "violations", "controller_violations"),
    *("peak_transformer_loading_pct", "peak_feeder_loading_pct"),
    *("customer_minutes_lost", "saidi_minutes", "saifi", "caidi_minutes", "momentary_interruptions"),
    *(*RECOVERY_FIGURES, "wind_m_s", *CREW_FIGURES),
    *("minutes_in_violation", "lowest_voltage_pu", "highest_voltage_pu", "worst_loading_pct", "worst_element"),
    *HEAT_FIGURES,
    *("controller_seconds", "plant_seconds", "strategy_metrics"),
)
"""The figures of a run. The simulation adds the tier, and those from `wind_m_s` on but for the heat."""
NESTED_FIGURES = ("crews", "strategy_metrics")
"""Those that are no single value."""
TEXT_FIGURES = ("worst_element", "hottest_transformer", *NESTED_FIGURES)
"""Those that a table holds as text."""


def figures(
    rows: Mapping[str, list[Row]],
    customers: float,
    nominal_minutes: NominalMinutes,
    priorities: Mapping[str, float],
    demand_factors: Mapping[str, float],
) -> dict[str, Any]:
    """The last two are by load. A demand factor is the trial's true demand over the planning one."""
    outages = [outage for outage in rows["outages"] if outage["cause"] != "curtailed"]
    last_step = rows["steps"][-1]
    end_minutes = last_step["minutes"]
    curtailed = [outage for outage in rows["outages"] if outage["cause"] == "curtailed"]
    interrupted = {outage["load"]: outage["kw"] for outage in outages if outage["cause"] in INTERRUPTIONS}
    latest = {one["load"]: one for one in outages if one["cause"] in INTERRUPTIONS or not one["restored"]}
    dark = {outage["load"] for outage in outages if not outage["restored"]}
    # Load that the controller left off counts against the pickup, as it does against the restored load.
    picked_up_kw = sum(
        outage["kw"] * (outage["pickup_factor"] if load not in dark else 0 if load in interrupted else -1)
        for load, outage in latest.items()
    )
    for part in (part for part in curtailed if not part["restored"]):
        picked_up_kw -= part["kw"] * latest.get(part["load"], {}).get("pickup_factor", 1)
    done = [action for action in rows["actions"] if action["by"] == "controller" and action["status"] == "done"]
    moves = [outage for outage in outages if outage["cause"] == "transfer"]
    moves += [event for event in rows["events"] if event["event"] == "closed_transition"]
    found = {
        "interrupted_kw": float(sum(interrupted.values())),
        "unserved_kw": last_step["unserved_kw"],
        "restored_kw": sum(interrupted.values()) - last_step["unserved_kw"],
        "picked_up_kw": float(picked_up_kw),
        "served_kw": last_step["served_kw"],
        ENERGY: energy_lost_kwh(rows["outages"], end_minutes, nominal_minutes),
        WEIGHTED_ENERGY: energy_lost_kwh(rows["outages"], end_minutes, nominal_minutes, priorities),
        TRUE_ENERGY: energy_lost_kwh(rows["outages"], end_minutes, nominal_minutes, demand_factors),
        "switch_operations": sum(action["action"] in ("open", "close") for action in done),
        "last_action_step": max((action["step"] for action in done), default=0),
        "transferred_kw": float(sum(move["kw"] for move in moves)),
        "violations": len(rows["violations"]),
        "controller_violations": sum(violation["caused_by"] == "controller" for violation in rows["violations"]),
        "peak_transformer_loading_pct": _peak(rows["loadings"], "transformer"),
        "peak_feeder_loading_pct": _peak(rows["loadings"], "feeder"),
        **_reliability(rows["outages"], customers),
        **recovery_figures(rows["outages"]),
        **heat_figures(rows["heat"]),
    }
    return {name: round(value, _DIGITS) + 0 if isinstance(value, float) else value for name, value in found.items()}


def energy_lost_kwh(
    outages: list[Row], now_minutes: float, nominal_minutes: NominalMinutes, weights: Mapping[str, float] | None = None
) -> float:
    """With `weights`, such as the priorities, each load's energy counts so many times."""
    kw_minutes = sum(
        (1 if weights is None else weights[one["load"]])
        * one["kw"]
        * nominal_minutes(one["load"], one["from_minutes"], one.get("to_minutes", now_minutes))
        for one in outages
    )
    return float(kw_minutes) / MINUTES_PER_HOUR


def _reliability(outages: list[Row], customers: float) -> dict[str, float | None]:
    """IEEE 1366's indices for this one event."""
    spells = [spell for rows in _unbroken_outages(outages) for spell in _interruptions(rows, "customers")]
    sustained = _sustained(spells)
    interruptions = float(sum(count for count, _ in sustained))
    minutes_lost = float(sum(count * minutes for count, minutes in sustained))
    return {
        "customer_minutes_lost": minutes_lost,
        "saidi_minutes": minutes_lost / customers if customers else None,
        "saifi": interruptions / customers if customers else None,
        "caidi_minutes": minutes_lost / interruptions if interruptions else None,
        "momentary_interruptions": float(sum(count for count, _ in spells)) - interruptions,
    }


def _sustained(spells: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
    return [(count, minutes) for count, minutes in spells if is_sustained(minutes)]


def is_sustained(minutes: float) -> bool:
    return minutes > MOMENTARY_MINUTES + 1e-9


def each_interruption(outages: list[Row]) -> list[tuple[float, float, list[str]]]:
    """Momentary ones too: a share of a load's customers, their minutes off, and each load that this befell."""
    found: dict[tuple[float, float], list[str]] = {}
    for rows in _unbroken_outages(outages):
        for spell in _interruptions(rows, "share"):
            found.setdefault(spell, []).append(rows[0]["load"])
    return [(share, minutes, loads) for (share, minutes), loads in found.items()]


def sustained_by_load(outages: list[Row]) -> dict[str, list[float]]:
    """The sustained interruptions of one customer of each load that had any, and their minutes."""
    found: dict[str, list[float]] = {}
    for rows in _unbroken_outages(outages):
        for share, minutes in _sustained(_interruptions(rows, "share")):
            count, total = found.get(rows[0]["load"], (0, 0))
            found[rows[0]["load"]] = [count + share, total + share * minutes]
    return found


def _unbroken_outages(outages: list[Row]) -> list[list[Row]]:
    """The rows in groups, each a stretch of time in which one load never had its whole supply."""
    groups: list[list[Row]] = []
    latest: dict[str, list[Row]] = {}
    for row in outages:
        group = latest.get(row["load"])
        if group and _continues(group[-1], row):
            # A share that is replaced by another in the same instant was never in force.
            if group[-1]["cause"] == row["cause"] and group[-1]["from_minutes"] == row["from_minutes"]:
                group.pop()
            group.append(row)
        else:
            latest[row["load"]] = [row]
            groups.append(latest[row["load"]])
    return groups


def _continues(before: Row, row: Row) -> bool:
    """Where two rows of a wholly dark load meet, it had supply between them, however briefly.

    But a pickup that trips at once has failed, as a reclosing does that ends in a lockout.
    """
    is_in_part = "curtailed" in (before["cause"], row["cause"])
    return before["to_minutes"] == row["from_minutes"] and (is_in_part or "tripped_on_load" in row)


def _interruptions(rows: list[Row], size: str) -> Iterator[tuple[float, float]]:
    """The customers and minutes of each interruption in one unbroken outage of a load.

    A load served in part has that share of its customers on. Those cut off last come back first, so a change of the
    share starts or ends an interruption only for the customers that it adds or takes away.
    """
    waiting: list[tuple[float, float]] = []  # Customers and the minute they lost supply, the longest waiting first.
    off = 0.0
    changes = [(row["from_minutes"], row[size]) for row in rows]
    for minutes, now_off in [*changes, (rows[-1]["to_minutes"], 0.0)]:
        if now_off > off:
            waiting.append((now_off - off, minutes))
        returning = off - now_off
        while waiting and returning > 0:
            count, since_minutes = waiting.pop()
            yield min(count, returning), minutes - since_minutes
            if count > returning:
                waiting.append((count - returning, since_minutes))
            returning -= count
        off = now_off


def _peak(loadings: list[Row], kind: str) -> float | None:
    known = [row["loading_pct"] for row in loadings if row["kind"] == kind and row["loading_pct"] == row["loading_pct"]]
    return max(known, default=None)
