"""An investment study's answer in words, for the terminal and the report alike."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import Any

from restorsim.errors import counted
from restorsim.records.wording import ANNUAL_FIGURES, listed, number

KIND_NAMES = {
    "remote_switch": ("remote switch", "remote switches"),
    "manual_switch": ("manual switch", "manual switches"),
    "recloser": ("recloser", "reclosers"),
    "fuse": ("fuse", "fuses"),
    "automate": ("switch's remote control", "switches' remote control"),
    "set": ("change", "changes"),
}
SAVINGS = {
    "cost": ("Interruption cost saved a year", ",.0f"),
    "saidi": ("SAIDI saved (min)", ",.2f"),
    "energy": ("Energy saved (kWh a year)", ",.0f"),
}
"""The label and format of each goal's saving."""


def project_name(entry: Mapping[str, Any]) -> str:
    if entry["kind"] == "set":
        return str(entry["element"])
    if entry["kind"] == "automate":
        return f"Remote control of {entry['element']}"
    return f"{KIND_NAMES[entry['kind']][0].capitalize()} on {entry['element']}"


def answer(summary: Mapping[str, Any]) -> str:
    if not summary["chosen"]:
        gain = {"cost": "saves more a year than it costs", "saidi": "lowers SAIDI", "energy": "saves any energy"}
        return f"Build nothing: no plan was found for up to {summary['budget']:,.0f} that {gain[summary['minimise']]}."
    counts = Counter(entry["kind"] for entry in summary["chosen"])
    things = [counted(count, *KIND_NAMES[kind]) for kind, count in counts.items() if kind not in ("set", "automate")]
    things += [entry["element"] for entry in summary["chosen"] if entry["kind"] == "set"]
    actions = [f"build {listed(things)}"] if things else []
    if counts["automate"]:
        actions.append(f"automate {counted(counts['automate'], 'switch', 'switches')}")
    action = ", and ".join(actions)
    return f"{action[0].upper()}{action[1:]} for {summary['cost']:,.0f}. {_effect(summary)}"


def _effect(summary: Mapping[str, Any]) -> str:
    before = summary["before"]
    after = summary["after"]
    if summary["minimise"] == "cost":
        saving = f"{summary['saving']:,.0f} a year in interruptions"
        return f"That saves {saving}, and costs {summary['yearly_cost']:,.0f} a year."
    if summary["minimise"] == "saidi":
        return f"SAIDI falls from {before['saidi_minutes']:,.1f} to {after['saidi_minutes']:,.1f} minutes."
    fall = f"from {before['energy_not_served_kwh']:,.0f} to {after['energy_not_served_kwh']:,.0f}"
    return f"Energy not served falls {fall} kWh a year."


def before_and_after(summary: Mapping[str, Any]) -> list[list[str]]:
    """The label of each of a year's figures that has a value, and that value without the plan and with it."""
    figures = ANNUAL_FIGURES | {"interruption_cost": ("Interruption cost", ",.0f")}
    return [
        [label, number(summary["before"][key], spec), number(summary["after"][key], spec)]
        for key, (label, spec) in figures.items()
        if summary["before"].get(key) is not None
    ]


def method_line(summary: Mapping[str, Any]) -> str:
    return (
        f"An estimate searched {counted(summary['candidates'], 'candidate')}, and the closed loop confirmed "
        f"{counted(summary['plans_confirmed'], 'plan')}, with {counted(summary['runs'], 'run')} in all. "
        "The figures are the closed loop's."
    )
