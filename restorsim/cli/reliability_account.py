"""A contingency study as plain text."""

from __future__ import annotations

from pathlib import Path

from restorsim.cli.layout import capped, table
from restorsim.cli.severity import severity_table
from restorsim.errors import counted
from restorsim.records import study_wording as words
from restorsim.records.wording import failure_name, number, point_name, point_of, significant, why_it_waits
from restorsim.reliability.results import CONTINGENCIES, ContingencyStudy
from restorsim.shell import shown_path


def describe_study(study: ContingencyStudy, folder: Path) -> str:
    summary = study.summary
    lines = [
        f"{summary['study']}: {counted(summary['runs'], 'run')} of {summary['strategy']} on {summary['feeder']}",
        "",
    ]
    unnamed = words.PART_OF_A_YEAR if summary.get("only") else "A year"
    named = [(point_name(point_of(one)) or unnamed, one["annual"]) for one in summary["points"]]
    figures = words.annual_figures(summary)
    labels = [label for label, _ in figures.values()]
    years = [[name, *(number(year.get(key), spec) for key, (_, spec) in figures.items())] for name, year in named]
    lines += table([[words.PART_OF_A_YEAR if summary.get("only") and len(named) > 1 else "", *labels], *years])
    if len(named) > 1:
        lines += ["", *table([[f"Against {named[0][0]}", *labels], *words.difference_rows(summary)])]
    if sentences := list(filter(None, (words.calibration_line(summary), words.passing_line(summary)))):
        lines += ["", *sentences]
    if heads := words.head_rows(summary):
        lines += ["", *table([[words.HEADS_TITLE, *words.HEAD_COLUMNS], *heads])]
    if note := words.unrun_heads_line(summary):
        lines.append(note)
    lines += severity_table("Times a year, worst extremes", named)
    worst = list(study.worst().itertuples())
    rows = [
        [
            failure_name(row) + (f" and {more} more" if (more := row.element_count - 1) else ""),
            significant(row.failures_per_year),
            f"{row.customer_minutes_per_year:,.0f}",
            f"{row.interrupted_kw:,.0f}",
            f"{row.waiting_kw:,.0f}",
        ]
        for row in worst
    ]
    header = ["The failures that cost most", "a year", "customer min a year", "kW off once isolated", "kW that waits"]
    aligned = table([header, *rows])
    lines += [
        "",
        *(f"{line}  {why}".rstrip() for line, why in zip(aligned, ["why", *map(why_it_waits, worst)], strict=True)),
    ]
    if ties := words.ties_line(study._first_runs(), study.worst()):
        lines.append(ties)
    if switches := words.automation_rows(summary):
        lines += ["", *table([["Automate, in this order", *words.AUTOMATION_COLUMNS], *switches])]
        lines.append(words.AUTOMATION_NOTE)
    if failed := [f"  {row.element}: {row.error}" for row in study.contingencies.query("status != 'ok'").itertuples()]:
        lines += ["", "Failed runs:", *capped(failed, CONTINGENCIES)]
    lines += ["", *(f"Note: {warning}" for warning in summary["warnings"]), f"Results are in {shown_path(folder)}"]
    return "\n".join(lines) + "\n"
