"""The columns of a run's tables, and the log that fills them."""

from __future__ import annotations

from typing import Any

COLUMNS = {
    "steps": (
        *("step", "minutes", "served_kw", "unserved_kw", "demand_kw", "min_voltage_pu", "max_voltage_pu"),
        *("max_loading_pct", "violations", "max_loading_element", "surge_kw", "der_kw"),
    ),
    "actions": (
        "step",
        "minutes",
        "by",
        "action",
        "element",
        "status",
        "reason",
        "served_change_kw",
        "value",
        "kvar",
        "fault",
        "amps",
        "limits",
    ),
    "switching_order": (
        *("number", "step", "minutes", "by", "action", "element", "value", "kvar"),
        *("instruction", "purpose", "amps"),
    ),
    "events": ("step", "minutes", "event", "element", "kw", "detail"),
    "violations": (
        *("step", "minutes", "kind", "element", "value", "limit", "unit", "after", "caused_by"),
        *("duration_minutes", "last_step"),
    ),
    "loadings": ("step", "minutes", "kind", "element", "kw", "kvar", "loading_pct"),
    "outages": ("load", "kw", "from_minutes", "to_minutes", "cause", "restored", "pickup_factor", "customers"),
    "unserved": ("block", "unserved_kw", "cause", "detail"),
    "not_moved": ("element", "load", "kw", "customers", "cause", "detail"),
    "units": ("step", "minutes", "unit", "kind", "forming", "kw", "kvar", "stored_kwh", "capacity_kwh"),
    "crews": (
        "crew",
        "element",
        "left_minutes",
        "arrived_minutes",
        "done_minutes",
        "customers",
        "customers_back_minutes",
    ),
    "heat": ("element", "peak_hot_spot_c", "life_lost_hours", "healthy_hot_spot_c", "peak_nameplate_pct"),
}
TEXT_COLUMNS = {
    *("max_loading_element", "by", "action", "element", "status", "reason", "event", "detail", "kind", "unit"),
    *("after", "caused_by", "load", "cause", "block", "fault", "instruction", "purpose", "limits"),
}

FOR_A_DISCONNECT = "for a disconnect"
"""The `reason` of a switch that is opened, and closed again, so that a disconnect can be operated."""
NOTHING_IS_PAST = "nothing is past a limit any more"
"""The `limits` of the operation that ends the last violation or use of an emergency limit."""

Row = dict[str, Any]


class Log:
    """Rows by table. Plain dictionaries, so that a campaign's trials never build a DataFrame."""

    def __init__(self) -> None:
        self.rows: dict[str, list[Row]] = {table: [] for table in COLUMNS}

    def add(self, table: str, **row: Any) -> Row:
        self.rows[table].append(row)
        return row
