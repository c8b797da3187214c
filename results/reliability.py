"""The RBTS cases through the closed loop, and what the textbook's rules leave out."""

from __future__ import annotations

from typing import Any

import restorsim
from pages import Workshop, put_table

PAGE = "reliability.md"
SYSTEMS = {"Bus 2": "rbts-bus2", "Bus 4": "rbts-bus4"}
HEADER = ["SAIFI", "SAIDI, h", "Not served, MWh a year"]
HEADROOM = 1.25
"""Assumed: each breaker and tie is limited to this multiple of the heaviest feeder's peak load."""
HEAVIEST_PEAK_KW = {"Bus 2": 5934, "Bus 4": 6518}


def _year(workshop: Workshop, name: str, folder: str, **options: Any) -> restorsim.ContingencyStudy:
    study = restorsim.contingencies(name, out=workshop.work / folder, report=False, **options)
    if study.summary["failed"]:
        raise SystemExit(f"Some runs failed; see {workshop.work / folder}.")
    return study


def _cells(year: dict[str, float]) -> list[str]:
    return [f"{year['saifi']:.4f}", f"{year['saidi_minutes'] / 60:.4f}", f"{year['energy_not_served_kwh'] / 1000:.3f}"]


def remake(workshop: Workshop) -> None:
    rows = []
    for system, name in SYSTEMS.items():
        for case in "abcdef":
            study = _year(workshop, f"{name}-{case}".removesuffix("-a"), f"{name}-{case}")
            rows.append([system, case.upper(), *_cells(study.summary["annual"])])
    put_table(PAGE, "cases", ["System", "Case", *HEADER], rows)

    rows = []
    for system, name in SYSTEMS.items():
        switches = [
            one for one in restorsim.inspect(name).summary["switches"] if one.startswith(("Line.Brk", "Line.NO"))
        ]
        limits = [{"element": switch, "kw": HEADROOM * HEAVIEST_PEAK_KW[system]} for switch in switches]
        keys: dict[str, Any] = {}
        for index, (rules, more) in enumerate(
            {
                "The textbook's": {},
                "and limits": {"network.limits": limits},
                "and peak load": {"start_hour": 0},
                "and cold load": {"clpu.peak": 2},
            }.items()
        ):
            study = _year(workshop, f"{name}-e", f"{name}-rules-{index}", overrides=(keys := keys | more))
            runs = study.contingencies
            counts = (runs.limited_kw > 0).sum(), (runs.violations > 0).sum()
            rows.append([system, rules, *_cells(study.summary["annual"]), *counts])
    put_table(PAGE, "rules", ["System", "Rules", *HEADER, "Runs that a limit binds", "With a violation"], rows)

    rows = []
    for count in (1, 2, 3):
        chosen = _year(workshop, "rbts-bus2", "rbts-bus2-a", automate=count).summary["automation"]
        names = ", ".join(one["switch"].removeprefix("Line.") for one in chosen)
        rows.append([count, names, f"{chosen[-1]['saved_customer_minutes']:,.0f}"])
    put_table(PAGE, "automation", ["Switches", "Best set", "Customer minutes saved a year"], rows)
