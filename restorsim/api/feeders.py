"""`restorsim.inspect` and `restorsim.init`."""

from __future__ import annotations

from pathlib import Path

from restorsim.errors import InputError, InputProblem
from restorsim.plant.model import Model
from restorsim.records.files import write_file
from restorsim.scenario.loading import load_feeder
from restorsim.sim.study import require_switches
from restorsim.studies.inspection import Inspection, inspect_model


def inspect(feeder: str | Path) -> Inspection:
    """Read a feeder (a bundled name, a feeder.yaml or an OpenDSS master file) and solve its base case."""
    return inspect_model(Model(load_feeder(feeder)))


def init(feeder: str | Path, *, out: str | Path = "scenario.yaml", overwrite: bool = False) -> Path:
    """Write a short scenario for a feeder that runs as it is, and return its path."""
    path, spec = Path(out), load_feeder(feeder)
    if path.suffix.lower() not in (".yaml", ".yml") or path.is_dir():
        raise InputError(InputProblem(key="--out", value=path, reason="is not a YAML file", fix="End it with .yaml."))
    if path.exists() and (not overwrite or path.resolve() == spec.file):
        fix = "Choose another --out" + ("." if overwrite else ", or add --overwrite.")
        raise InputError(InputProblem(key="--out", value=path, reason="already exists", fix=fix))
    model = Model(spec)
    require_switches(model)
    from restorsim.studies.starter import (  # It brings in the optimiser, which is slow to import.
        path_from,
        starter_text,
    )

    write_file(path, starter_text(model, spec.name if spec.is_bundled else path_from(path.parent, spec.file)))
    return path
