"""`restorsim.validate`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from restorsim.errors import InputError, InputProblem
from restorsim.plant.model import Model
from restorsim.records.files import SUMMARY, check_free, to_csv, write_results
from restorsim.records.run import REPLAY
from restorsim.scenario.feeder_spec import FeederSource, load_feeder
from restorsim.scenario.keys.quantities import Number
from restorsim.studies.validation import Validation, at_loadings, over_run, summarise

_TABLES = ("errors", "voltages", "flows")
_DEFAULT_LOADINGS = (0.75, 1.0)
_MOST_LOADINGS = 100


def validate(
    subject: FeederSource,
    *,
    loading: str | float | Sequence[float] | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> Validation:
    """Compare the linear power flows with AC, for a feeder at each `loading` or for every step of a run's folder.

    Loadings are multiples of the model's load, 0.75 and 1 by default. Nothing is written unless `out` names a folder.
    """
    if out is not None:
        check_free(
            Path(out), overwrite, "errors.csv", (SUMMARY, "validation.png", *(f"{name}.csv" for name in _TABLES))
        )
    if isinstance(subject, str | Path) and (Path(subject) / REPLAY).is_file():
        if loading is not None:
            raise InputError(InputProblem(key="--loading", reason="does not apply to a run", fix="Leave it out."))
        name = Path(subject).resolve().name
        compared = list(over_run(Path(subject)))
    else:
        loadings = _loadings(loading)
        feeder = load_feeder(subject)
        name = feeder.name
        compared = list(at_loadings(Model(feeder), loadings))
    if all(voltages is None for _, voltages, _ in compared):
        reason = "has no AC solution to compare with in any of the cases"
        raise InputError(InputProblem(file=name, reason=reason, fix="Try a lower --loading."))
    validation = summarise(name, compared)
    if out is not None:
        _write(validation, Path(out))
    return validation


def _loadings(given: str | float | Sequence[float] | None) -> list[float]:
    if given is None:
        return list(_DEFAULT_LOADINGS)
    parts = str(given).split(",") if isinstance(given, str | float | int) else list(given)
    try:
        if not 1 <= len(parts) <= _MOST_LOADINGS:
            raise ValueError(f"is not 1 to {_MOST_LOADINGS} numbers")
        return list(dict.fromkeys(Number(high=10, above_low=True).parse(part) for part in parts))
    except ValueError as error:
        reason = str(error).partition(". ")[0]
        fix = "Give multiples of the load, over 0 and up to 10, as in 0.75,1."
        raise InputError(InputProblem(key="--loading", value=given, reason=reason, fix=fix)) from None


def _write(validation: Validation, folder: Path) -> None:
    # matplotlib is slow to import, and only needed here.
    from restorsim.reports.drawing.validation import plot_validation
    from restorsim.reports.style import render

    tables = {f"{name}.csv": to_csv(getattr(validation, name)) for name in _TABLES}
    figure = plot_validation(validation.summary["subject"], validation.voltages, validation.flows)
    write_results(folder, {**tables, "validation.png": render(figure, "png")}, validation.summary)
