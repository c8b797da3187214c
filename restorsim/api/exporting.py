"""A result as a workbook and as map features, for `restorsim.report`."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd

from restorsim.campaigns.replays import first_scenario
from restorsim.campaigns.results import Campaign
from restorsim.errors import InputError, InputProblem
from restorsim.network.topology.network import Network
from restorsim.plant.model import Model
from restorsim.records.files import EXPORTS
from restorsim.records.run import Run
from restorsim.records.workbook import to_workbook
from restorsim.reliability.results import model_in
from restorsim.reports.exports.element_figures import campaign_figures, chosen_figures, run_figures, study_figures
from restorsim.reports.exports.geojson import to_geojson
from restorsim.reports.exports.sheets import sheets_of, tables_of
from restorsim.scenario.keys.feeder_keys import crs_code
from restorsim.scenario.loading import load_scenario


def checked_crs(crs: str | None, formats: Collection[str]) -> str | None:
    if crs is None:
        return None
    if "geojson" not in formats:
        raise InputError(InputProblem(key="--crs", value=crs, reason="has no effect", fix="Add --export geojson."))
    try:
        return crs_code(str(crs))
    except ValueError as error:
        raise InputError(InputProblem(key="--crs", value=crs, reason=str(error).removesuffix("."))) from None


def export_files(
    result: Any, folder: Path, formats: Collection[str], crs: str | None, notes: list[str]
) -> dict[str, str | bytes]:
    """`result` has a `summary` and tables. Unless it is a run or a campaign, its `_model()` is the one to draw."""
    files: dict[str, str | bytes] = {}
    if "xlsx" in formats:
        files[EXPORTS["xlsx"]] = to_workbook(sheets_of(result.summary, tables_of(result)))
    if "geojson" in formats:
        try:
            files[EXPORTS["geojson"]] = _features(result, folder, crs, notes)
        except InputError as error:
            if not files:
                raise
            notes.append(f"No GeoJSON was written. {error}")
    return files


def _features(result: Any, folder: Path, crs: str | None, notes: list[str]) -> str:
    model = _model_of(result, folder)
    if not any(bus.xy for bus in model.network.buses):
        reason = "its model has no coordinates, which GeoJSON needs"
        fix = "Add a BusCoords file to the model, and run the study again."
        raise InputError(InputProblem(file=str(folder), reason=reason, fix=fix))
    figures = _figures_of(result, model.network, notes)
    return to_geojson(model.network, figures, crs or model.feeder.merged().crs, notes)


def _model_of(result: Any, folder: Path) -> Model:
    if isinstance(result, Campaign):
        return Model(load_scenario(first_scenario(folder)).feeder)
    if isinstance(result, Run):
        return model_in(result._files)
    model: Model = result._model()
    return model


def _figures_of(result: Any, network: Network, notes: list[str]) -> pd.DataFrame:
    if isinstance(result, Run):
        return run_figures(result, network)
    if isinstance(result, Campaign):
        first, *others = result.summary["strategies"]
        if others:
            at_point = ", at the first point of the sweep" * bool(first["point"])
            notes.append(f"The figures in the GeoJSON are those of {first['strategy']}{at_point}.")
        return campaign_figures(result.trials[result.variants == 0], network)
    if "chosen" in result.summary:
        return chosen_figures(result.summary["chosen"])
    if len(result.summary.get("points", ())) > 1:
        notes.append("The figures in the GeoJSON are those of the first point of the sweep.")
    return study_figures(result.summary, sheets_of(result.summary, tables_of(result)))
