"""A finished contingency study, and its files."""

from __future__ import annotations

import tempfile
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from restorsim.campaigns.store import STORE
from restorsim.plant.model import Model
from restorsim.records import study_wording as words
from restorsim.records.files import (
    REPORT,
    REPORTS,
    SUMMARY,
    check_free,
    finite,
    read_csv,
    reading_results,
    to_csv,
    write_results,
)
from restorsim.records.metrics import TEXT_FIGURES
from restorsim.records.replacing import replace_files
from restorsim.records.run import FEEDER, MODEL_FOLDER, SCENARIO
from restorsim.records.wording import as_table, notebook_notes, notebook_tables
from restorsim.reliability import by_feeder
from restorsim.reliability.heads import head_rows
from restorsim.reliability.running import AUTOMATION_FOLDER, Studied
from restorsim.scenario.campaign import CASE, CampaignFile
from restorsim.scenario.document import as_yaml
from restorsim.scenario.feeder_spec import load_saved_feeder
from restorsim.shell import run_command
from restorsim.sim.packing import scenario_files

FORMAT_VERSION = 1
CONTINGENCIES = "contingencies.csv"
TEMPORARY = ":temporary"
"""After an element's name in `--failure`, it picks the run of its temporary faults."""
_TABLES = ("contingencies", "load_points", "feeders")
_TEXT_COLUMNS = (
    *("element", "status", "binding_limit", "elements", "error", "replay", "load", "bus", "feeder_head", CASE),
    *TEXT_FIGURES,
)
_POINTS_FOLDER = "points"


def check_study_folder(folder: Path) -> None:
    ours = SUMMARY, REPORT, SCENARIO, MODEL_FOLDER, AUTOMATION_FOLDER, _POINTS_FOLDER
    check_free(folder, True, STORE, (*ours, *(f"{table}.csv" for table in _TABLES)))


@dataclass(frozen=True, eq=False, repr=False)
class ContingencyStudy:
    """The summary and tables of a contingency study, as described in docs/contingencies.md."""

    summary: dict[str, Any]
    contingencies: pd.DataFrame
    load_points: pd.DataFrame
    _files: Mapping[str, bytes] = field(default_factory=dict)
    """The scenario and model of each point, by their paths in the study's folder."""
    feeders: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Empty in a study that an earlier release wrote."""

    def __repr__(self) -> str:
        return (
            f"ContingencyStudy({', '.join(f'{name}={self.summary[name]!r}' for name in ('study', 'runs', 'failed'))})"
        )

    def _repr_html_(self) -> str:
        worst = self.worst()
        tables = {
            words.PART_OF_A_YEAR if self.summary.get("only") else "A year": as_table(self.summary["annual"]),
            words.HEADS_TITLE: pd.DataFrame(self.summary.get("heads", [])),
            "The failures that cost most": worst.drop(columns=["elements", "replay"]),
        }
        ties = words.ties_line(self._first_runs(), worst)
        automation = pd.DataFrame(words.automation_rows(self.summary), columns=["Switch", *words.AUTOMATION_COLUMNS])
        return (
            notebook_tables(tables)
            + notebook_notes([ties] if ties else [])
            + notebook_tables({f"What to automate first. {words.AUTOMATION_NOTE}": automation})
            + notebook_notes(self.summary["warnings"])
        )

    def _first_runs(self) -> pd.DataFrame:
        """Those at the first point of a sweep."""
        return self.contingencies.head(self.summary["points"][0]["runs"])

    def worst(self, count: int = 10) -> pd.DataFrame:
        """The failures that cost most customer minutes a year, at the first point of a sweep."""
        rows = self._first_runs().query("status == 'ok'")
        cost = ["customer_minutes_per_year", "energy_kwh_per_year"]
        return rows.sort_values(cost, ascending=False, kind="stable").head(count)

    def _model(self) -> Model:
        """That of the first point."""
        return model_in(self._files)

    @classmethod
    def load(cls, folder: str | Path) -> ContingencyStudy:
        """Read a finished study's folder."""
        folder = Path(folder)
        fix = "Run its command again to finish it."
        with reading_results(folder, FORMAT_VERSION, "a finished contingency study", fix) as summary:
            written = (table for table in _TABLES if table != "feeders" or "heads" in summary)
            tables = {table: read_csv(folder / f"{table}.csv", _TEXT_COLUMNS) for table in written}
            files = read_model_files(folder)
        return cls(summary, **tables, _files=files)


def read_model_files(folder: Path) -> dict[str, bytes]:
    """By their paths in a study's folder."""
    return {f"{MODEL_FOLDER}/{path.name}": path.read_bytes() for path in (folder / MODEL_FOLDER).iterdir()}


def model_in(files: Mapping[str, bytes]) -> Model:
    """From the files of a run or a study, by their paths in its folder."""
    with tempfile.TemporaryDirectory() as scratch:
        replace_files(Path(scratch), files)
        return Model(load_saved_feeder(Path(scratch) / MODEL_FOLDER / FEEDER))


def folder_of_point(folder: Path, point: int) -> Path:
    """Where the scenario and model of a sweep's point are kept."""
    return folder / _POINTS_FOLDER / str(point + 1) if point else folder


def gather(file: CampaignFile, studied: Studied, folder: Path, about: dict[str, Any]) -> ContingencyStudy:
    """`folder` is what the commands that replay the runs name."""
    rows = []
    load_points = []
    feeders = []
    points = []
    for index, (variant, year) in enumerate(zip(file.variants, studied.years, strict=True)):
        cells = {key: as_yaml(one) if isinstance(one, dict | list) else one for key, one in variant.point.items()}
        point = index + 1 if len(file.variants) > 1 else None
        for row in year.rows():
            failure = row["element"] + (TEMPORARY if row["temporary"] else "")
            command = run_command(folder, [("--failure", failure), ("--point", point)])
            rows.append(cells | row | {"replay": command})
        loads = by_feeder.load_points(year)
        load_points.append(_at_point(loads, cells))
        feeders.append(_at_point(by_feeder.feeders(year, loads), cells))
        points.append(
            {
                "point": variant.point,
                "point_as_set": {key: as_yaml(value) for key, value in variant.point.items()},
                "runs": len(year.results),
                "passing": sum(year.passes(*run) for run in year.finished),
                "not_passing": sum(not year.passes(*run) for run in year.finished),
                "annual": year.annual(),
                "calibration": asdict(year.calibration) if year.calibration else None,
                "heads": list(head_rows(year)),
            }
        )
    first = file.variants[0].file
    summary = {
        "format_version": FORMAT_VERSION,
        "study": file.name,
        "description": file.campaign.description or first.scenario.description,
        "feeder": first.feeder.name,
        "strategy": file.variants[0].label,
        "seed": first.scenario.seed,
        "customers": float(studied.years[0].customers.sum()),
        "runs": len(rows),
        "failed": sum(row["status"] != "ok" for row in rows),
        **{key: points[0][key] for key in ("annual", "calibration", "heads")},
        "points": points,
        "caveats": studied.caveats,
        **studied.versions,
        **about,
    }
    files = {
        (folder_of_point(Path(), index) / name).as_posix(): content
        for index, (variant, model) in enumerate(zip(file.variants, studied.models, strict=True))
        for name, content in scenario_files(variant.file, model, random_faults=None).items()
    }
    all_loads = pd.concat(load_points, ignore_index=True)
    return ContingencyStudy(
        finite(summary), pd.DataFrame(rows), all_loads, files, pd.concat(feeders, ignore_index=True)
    )


def _at_point(table: pd.DataFrame, cells: Mapping[str, Any]) -> pd.DataFrame:
    return table.assign(**cells)[[*cells, *table.columns]]


def write_study(study: ContingencyStudy, folder: Path) -> None:
    tables = {f"{table}.csv": to_csv(getattr(study, table)) for table in _TABLES}
    write_results(folder, {**study._files, **tables}, study.summary, outdated=[*REPORTS])
