"""An inspection and a validation as plain text."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from restorsim.cli.layout import capped, table
from restorsim.errors import counted, some_of
from restorsim.records.breaches import describe_violation
from restorsim.records.wording import kw
from restorsim.shell import shown_path
from restorsim.studies.inspection import Inspection
from restorsim.studies.validation import Validation

_NAMES_SHOWN = 24
_PICKUPS_SHOWN = 16
_LEFT_OUT_SHOWN = 8


def _listed(title: str, names: Iterable[str]) -> str:
    names = list(names)
    more = f" and {len(names) - _NAMES_SHOWN} more (see --json)" * (len(names) > _NAMES_SHOWN)
    text = f"{title} ({len(names)}): {', '.join(names[:_NAMES_SHOWN])}{more}" if names else f"{title}: none"
    return textwrap.fill(text, 110, subsequent_indent="  ", break_on_hyphens=False)


def describe_inspection(inspection: Inspection) -> str:
    found = inspection.summary
    blocks = inspection.blocks.sort_values("load_kw", ascending=False, kind="stable")
    sources = (
        f"{one['name']} at {one['bus']} ({one['base_ll_kv']:.4g} kV, {kw(one['kw'])})" for one in found["sources"]
    )
    violations = inspection.violations
    violations = violations.iloc[(-(violations["value"] / violations["limit"] - 1).abs()).argsort(kind="stable")]
    past = [f"  {describe_violation(row)}" for row in violations.itertuples()]
    units = [f"{name} at {one['bus']} ({one['kind']}, {kw(one['kw'])})" for name, one in found["units"].items()]
    only_if_any = {"Locked switches": found["locked_switches"], "Disconnects": found["disconnects"], "Units": units}
    lines = [
        f"{found['feeder']}: {counted(found['buses'], 'bus', 'buses')}, {counted(found['loads'], 'load')}, "
        f"{kw(found['load_kw'])} and {found['load_kvar']:,.0f} kvar",
        "",
        _listed("Sources", sources),
        _listed("Substation transformers", found["substation_transformers"]),
        _listed("Blocks, largest first", (f"{row.block} ({kw(row.load_kw)})" for row in blocks.itertuples())),
        _listed("Closed switches", (name for name in found["switches"] if name not in found["open_switches"])),
        _listed("Ties", found["open_switches"]),
        *(_listed(title, names) for title, names in only_if_any.items() if names),
        _listed("Protective devices", found["protective_devices"]),
        f"Regulators: {len(found['regulators'])}. Capacitors: {len(found['capacitors'])}. "
        f"DER: {len(found['ders'])}, producing {kw(sum(found['ders'].values()))}.",
        "",
        *_pickups(found),
        f"Base case: {found['min_voltage_pu']:.3f} to {found['max_voltage_pu']:.3f} pu, "
        + (
            f"{len(past)} past the default limits, and so judged only on getting worse:"
            if past
            else "within the default limits."
        ),
        *capped(past, "--json"),
        "",
        "Assumed:" if found["assumptions"] else "Nothing was assumed.",
        *(textwrap.fill(text, 110, initial_indent="- ", subsequent_indent="  ") for text in found["assumptions"]),
    ]
    return "\n".join(lines) + "\n"


def _pickups(found: dict[str, Any]) -> Iterator[str]:
    """Those left out and those that hold are cut short apart, so that neither crowds the other out."""
    devices = found["protective_devices"]
    if not devices:
        return
    left_out = [one for one in found["pickups"] if one["left_out"]]
    holding = [one for one in found["pickups"] if not one["left_out"]]
    if shown := left_out[:_LEFT_OUT_SHOWN] + holding[:_PICKUPS_SHOWN]:
        rows = [["Pickups, most loaded first", "opens", "kind", "pickup A", "healthy A", "% of pickup"]]
        for one in shown:
            figures = (f"{one[key]:,.1f}" for key in ("pickup_amps", "healthy_amps", "healthy_pct"))
            rows.append([f"  {one['device']}", one["element"], one["kind"], *figures])
        header, *lines = table(rows)
        yield header
        yield from (line + "  left out as bad data" * one["left_out"] for line, one in zip(lines, shown, strict=True))
    if more := len(found["pickups"]) - len(shown):
        more_left_out = len(left_out[_LEFT_OUT_SHOWN:])
        yield f"  and {more:,} more in --json" + f", {more_left_out:,} of them left out" * bool(more_left_out)
    if without := found["devices_without_pickup"]:
        subject = f"{len(without):,} of {counted(len(devices), 'protective device')}"
        text = f"With no pickup, and so no trip on load: {subject} ({some_of(without)}). Give them in `pickups`."
        yield textwrap.fill(text, 110, subsequent_indent="  ", break_on_hyphens=False)
    else:
        yield "Every protective device has a pickup."
    yield ""


def describe_validation(validation: Validation, folder: Path) -> str:
    rows = [["", "model", "worst pu", "at node", "mean pu", "MAD %", "worst flow %", "mean flow %", "worst flow at"]]
    for row in validation.errors.itertuples():
        voltages = (
            f"{row.max_voltage_error_pu:.6f}",
            row.worst_node,
            f"{row.mean_voltage_error_pu:.6f}",
            f"{row.mad_pct:.4f}",
        )
        flows = f"{row.max_flow_error_pct:.3f}", f"{row.mean_flow_error_pct:.3f}", row.worst_flow
        rows.append([row.case, row.model, *("-" if cell == "nan" else cell for cell in (*voltages, *flows))])
    summary = validation.summary
    lines = [f"{summary['subject']}: errors of the linear power flows against AC", "", *table(rows), ""]
    for model, worst in summary["models"].items():
        place = f"{worst['worst_node']}, {worst['worst_node_case']}"
        used = ", which the controllers use," * (model == "corrected")
        lines.append(f"The {model} model{used} is off by at most {worst['max_voltage_error_pu']:.2g} pu ({place}).")
    if summary["unsolved_cases"]:
        lines.append(f"No AC solution to compare with: {', '.join(summary['unsolved_cases'])}.")
    return "\n".join([*lines, f"Tables and a plot are in {shown_path(folder)}"]) + "\n"
