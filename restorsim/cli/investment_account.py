"""An investment study as plain text."""

from __future__ import annotations

from pathlib import Path

from restorsim.cli.layout import table
from restorsim.investing.results import InvestmentStudy
from restorsim.records.investment_wording import SAVINGS, answer, before_and_after, method_line, project_name
from restorsim.records.run import SCENARIO
from restorsim.records.study_wording import calibration_line
from restorsim.records.wording import number
from restorsim.shell import shown_path


def describe_investment(study: InvestmentStudy, folder: Path) -> str:
    summary = study.summary
    lines = [f"{summary['study']}: a budget of {summary['budget']:,.0f} on {summary['feeder']}", "", answer(summary)]
    if summary["chosen"]:
        label, spec = SAVINGS[summary["minimise"]]
        chosen = [[project_name(entry), f"{entry['cost']:,.0f}"] for entry in summary["chosen"]]
        plans = [
            [f"{row.cost:,.0f}", number(row.saving, spec), number(row.estimated_saving, spec)]
            for row in study.frontier.iloc[1:].itertuples()
        ]
        lines += ["", *table([["What to build", "cost"], *chosen])]
        lines += ["", *table([["A year", "before", "after"], *before_and_after(summary)])]
        lines += ["", *table([["The best plan for", label, "estimated"], *plans])]
        lines.append("Each saving is that of the whole plan, against building nothing.")
    if calibrated := calibration_line(summary):
        lines += ["", calibrated]
    lines += ["", method_line(summary), *(f"Note: {warning}" for warning in summary["warnings"])]
    lines.append(f"Results are in {shown_path(folder)}, with the chosen network as {SCENARIO}")
    return "\n".join(lines) + "\n"
