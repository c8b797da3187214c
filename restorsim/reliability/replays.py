"""Finding one failure in a study's folder, so that `restorsim run` can play it again."""

from __future__ import annotations

from pathlib import Path

from restorsim.campaigns.replays import StoredRun, point_index
from restorsim.errors import InputError, InputProblem, suggest
from restorsim.records.run import SCENARIO
from restorsim.records.study_wording import elements_of
from restorsim.reliability.results import CONTINGENCIES, TEMPORARY, ContingencyStudy, folder_of_point
from restorsim.scenario.document import read_document


def stored_failure(folder: Path, failure: str | None, point: int | None) -> StoredRun:
    """`failure` is any element of a row of contingencies.csv, and takes that row's repair time."""
    if failure is None:
        fix = f"Add --failure NAME to run one of the failures in its {CONTINGENCIES}."
        raise InputError(InputProblem(file=str(folder), reason="is the folder of a contingency study", fix=fix))
    study = ContingencyStudy.load(folder)
    points = study.summary["points"]
    index = point_index(points, point)
    first_row = sum(one["runs"] for one in points[:index])
    rows = study.contingencies.iloc[first_row : first_row + points[index]["runs"]]
    repair_minutes = {}
    for row in rows.itertuples():
        ending = TEMPORARY if getattr(row, "temporary", False) else ""  # Release 0.2 wrote no such column.
        for element in elements_of(row):
            repair_minutes[element + ending] = float(row.repair_minutes)
    name = _element_named(str(failure), list(repair_minutes))
    element = name.removesuffix(TEMPORARY)
    faults = [{"element": element, "repair_minutes": repair_minutes[name]}]
    document = read_document(folder_of_point(folder, index) / SCENARIO)
    return StoredRun(
        document.with_values({"faults": faults}, ("--failure", None)), f"{study.summary['study']}-{element}"
    )


def _element_named(typed: str, elements: list[str]) -> str:
    """By its full or its short name, in any letter case."""
    found = [name for name in elements if typed.lower() in (name.lower(), name.partition(".")[2].lower())]
    if len(found) == 1:
        return found[0]
    reason = "is ambiguous" if found else "is not a failure of this study"
    fix = f"Write {' or '.join(found)}." if found else suggest(typed, elements, f"They are in its {CONTINGENCIES}.")
    raise InputError(InputProblem(key="--failure", value=typed, reason=reason, fix=fix))
