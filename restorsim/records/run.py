"""A finished run, and its folder."""

from __future__ import annotations

import io
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any, Self

import pandas as pd
import yaml

from restorsim.errors import InputError, InputProblem
from restorsim.records.files import (
    REPORT,
    REPORTS,
    SUMMARY,
    check_free,
    read_csv,
    reading_results,
    to_csv,
    write_results,
)
from restorsim.records.replacing import replace_files
from restorsim.records.tables import COLUMNS, TEXT_COLUMNS
from restorsim.records.wording import as_table, notebook_tables

FORMAT_VERSION = 1
SCENARIO = "scenario.yaml"
REPLAY = "replay.dss"
MODEL_FOLDER = "model"
FEEDER = "feeder.yaml"
LINEAR = f"{MODEL_FOLDER}/linear_voltages.csv"
PICKUP_AMPS = f"{MODEL_FOLDER}/pickup_amps.csv"
_NEWER_TABLES = ("units", "crews", "heat", "not_moved", "switching_order")
"""A folder from an earlier release may lack these."""
_OURS = (SUMMARY, REPORT, SCENARIO, REPLAY, MODEL_FOLDER, *(f"{table}.csv" for table in COLUMNS))


def check_run_folder(folder: Path, overwrite: bool) -> None:
    check_free(folder, overwrite, REPLAY, _OURS)


def as_noted_file(by_step: pd.DataFrame) -> bytes:
    """The content of `LINEAR` or `PICKUP_AMPS`."""
    return str(by_step.to_csv(index_label="step", float_format="%.10g", lineterminator="\n")).encode()


def _model_files(folder: Path) -> list[str]:
    """Those that an earlier run wrote there. What lies behind a link is someone else's."""
    model = folder / MODEL_FOLDER
    return [] if model.is_symlink() else [f"{MODEL_FOLDER}/{path.name}" for path in model.glob("[!.]*")]


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """The record of one run. `restorsim.Run` adds to it what needs OpenDSS."""

    summary: dict[str, Any]
    steps: pd.DataFrame
    actions: pd.DataFrame
    events: pd.DataFrame
    violations: pd.DataFrame
    loadings: pd.DataFrame
    outages: pd.DataFrame
    unserved: pd.DataFrame
    _files: Mapping[str, bytes] = field(default_factory=dict)
    units: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=COLUMNS["units"]))
    crews: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=COLUMNS["crews"]))
    heat: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=COLUMNS["heat"]))
    not_moved: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=COLUMNS["not_moved"]))
    switching_order: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=COLUMNS["switching_order"]))

    def __repr__(self) -> str:
        shown = ("scenario", "strategy", "interrupted_kw", "restored_kw", "violations")
        return f"Run({', '.join(f'{name}={self.summary[name]!r}' for name in shown)})"

    def _repr_html_(self) -> str:
        shown = {name: getattr(self, name) for name in ("actions", "violations", "unserved")}
        return notebook_tables({"summary": as_table(self.summary), **shown})

    @cached_property
    def scenario(self) -> dict[str, Any]:
        """The keys of its scenario, with every default filled in."""
        return dict(yaml.safe_load(self._files[SCENARIO]))

    def _noted(self, file: str) -> pd.DataFrame | None:
        """A table by step that the run noted for its report, if it did."""
        return pd.read_csv(io.BytesIO(self._files[file]), index_col="step") if file in self._files else None

    def _checked_step(self, step: object) -> int:
        """A step that a user has asked for. None is the last."""
        last = len(self.steps) - 1
        if step is None:
            return last
        if not isinstance(step, Real) or step not in range(last + 1):
            raise InputError(InputProblem(key="step", value=step, reason="is out of range", fix=f"Use 0 to {last}."))
        return int(float(step))

    def write_model(self, folder: str | Path) -> Path:
        """Write only the scenario, the model and the replay."""
        replace_files(Path(folder), self._files)
        return Path(folder)

    def save(self, folder: str | Path, *, overwrite: bool = False) -> Path:
        """Write the run's folder, without its report. An earlier run there is replaced only with `overwrite`."""
        folder = Path(folder)
        check_run_folder(folder, overwrite)
        tables = {f"{table}.csv": to_csv(getattr(self, table)) for table in COLUMNS}
        write_results(folder, {**self._files, **tables}, self.summary, outdated=[*REPORTS, *_model_files(folder)])
        return folder

    @classmethod
    def load(cls, folder: str | Path) -> Self:
        """Read a run's folder."""
        folder = Path(folder)
        fix = "Name a folder written by `restorsim run` or `restorsim campaign`."
        with reading_results(folder, FORMAT_VERSION, "a whole run folder", fix) as summary:
            tables = {
                table: read_csv(folder / f"{table}.csv", TEXT_COLUMNS)
                for table in COLUMNS
                if table not in _NEWER_TABLES or (folder / f"{table}.csv").exists()
            }
            paths = [folder / REPLAY, folder / SCENARIO, *sorted((folder / MODEL_FOLDER).iterdir())]
            files = {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths if path.is_file()}
        return cls(summary, **tables, _files=files)
