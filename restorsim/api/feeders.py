"""`restorsim.inspect` and `restorsim.init`."""

from __future__ import annotations

from pathlib import Path

from restorsim.errors import InputError, InputProblem
from restorsim.importing.reading import is_net
from restorsim.plant.model import Model
from restorsim.records.replacing import replace_files
from restorsim.scenario.feeder_spec import FeederSource, load_feeder
from restorsim.sim.study import require_switches
from restorsim.studies.asset_table import check_table_path, write_table
from restorsim.studies.inspection import Inspection, inspect_model


def inspect(feeder: FeederSource, *, table: str | Path | None = None, overwrite: bool = False) -> Inspection:
    """Read a feeder and solve its base case.

    A feeder is a bundled name, a feeder.yaml, an OpenDSS master file, a MATPOWER case, or a pandapower network or its
    `.json` file. `table` names a .csv or .xlsx file to fill with what was read, for a scenario's `tables`. One that
    exists is replaced only with `overwrite`.
    """
    if table is not None:
        check_table_path(Path(table), overwrite)
    found = inspect_model(Model(load_feeder(feeder)))
    if table is not None:
        write_table(found.table, Path(table))
    return found


def init(feeder: FeederSource, *, out: str | Path = "scenario.yaml", overwrite: bool = False) -> Path:
    """Write a short scenario for a feeder that runs as it is, and return its path.

    A pandapower network that is given in Python is saved beside it, under the same name with `.json`.
    """
    path = Path(out)
    spec = load_feeder(feeder)
    if path.suffix.lower() not in (".yaml", ".yml") or path.is_dir():
        raise InputError(InputProblem(key="--out", value=path, reason="is not a YAML file", fix="End it with .yaml."))
    source = path.with_suffix(".json") if is_net(feeder) else spec.file
    for new in [path, source] if is_net(feeder) else [path]:
        if new.exists() and (not overwrite or new.resolve() == spec.file):
            fix = "Choose another --out" + ("." if overwrite else ", or add --overwrite.")
            raise InputError(InputProblem(key="--out", value=new, reason="already exists", fix=fix))
    model = Model(spec)
    require_switches(model)
    from restorsim.studies.starter import (  # It brings in the optimiser, which is slow to import.
        path_from,
        starter_text,
    )

    text = starter_text(model, spec.name if spec.is_bundled else path_from(path.parent, source.resolve()))
    network = {source.name: spec.file.read_bytes()} if is_net(feeder) else {}
    replace_files(path.parent, {**network, path.name: text})
    return path
