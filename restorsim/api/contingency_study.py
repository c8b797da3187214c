"""`restorsim.contingencies`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from restorsim.api.reporting import write_report
from restorsim.campaigns.resuming import Execution
from restorsim.errors import InputError, InputProblem
from restorsim.investing import automation
from restorsim.investing.confirming import ClosedLoop
from restorsim.investing.results import FRONTIER
from restorsim.records.files import folder_or_scratch
from restorsim.reliability import running
from restorsim.reliability.results import ContingencyStudy, check_study_folder, gather, write_study
from restorsim.reliability.study_file import load_study
from restorsim.scenario.opening import Source

MAX_AUTOMATED = 50


def contingencies(
    scenario: Source,
    *,
    automate: int | None = None,
    only: str | Sequence[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    retry_failed: bool = False,
    progress: Callable[[int, int, int], None] | None = None,
    report: bool = True,
) -> ContingencyStudy:
    """Run each failure alone until everyone is back, and add them up to a year's reliability.

    `scenario` is a scenario or a feeder, by bundled name or path, or a mapping with a scenario's keys. It may have a
    `sweep`. With `automate`, it also names so many manual switches whose remote control saves most customer minutes.
    With `only`, it runs just the failures of those elements, or of `heads` or `substation`, so its figures are a part
    of the year. The other arguments are those of `campaign`.
    Raises `InputError` on bad input.
    """
    execution = Execution(workers, scheduler, retry_failed, progress)
    if automate is not None and automate not in range(MAX_AUTOMATED + 1):
        fix = f"Use 1 to {MAX_AUTOMATED}."
        raise InputError(InputProblem(key="--automate", value=automate, reason="is out of range", fix=fix))
    entries = [only] if isinstance(only, str) else only or ()
    names = None if only is None else [name.strip() for entry in entries for name in entry.split(",") if name.strip()]
    if automate and names is not None:
        reason = "needs the whole year"
        raise InputError(InputProblem(key="--automate", value=automate, reason=reason, fix="Leave out --only."))
    file = load_study(scenario, overrides or {})
    keys = file.variants[0].file.feeder.merged()
    if automate and not (keys.manual or any(entry.control == "manual" for entry in keys.equipment)):
        reason = "has no manual switch to choose from"
        fix = "List them under network.manual, or write all there."
        raise InputError(InputProblem(key="--automate", value=automate, reason=reason, fix=fix))
    with folder_or_scratch(out) as folder:
        check_study_folder(folder)
        if (folder / FRONTIER).exists():
            reason = "holds an investment study, which these results would replace"
            raise InputError(InputProblem(key="--out", value=folder, reason=reason, fix="Choose another folder."))
        studied = running.run_study(file, folder, execution, names)
        loop = ClosedLoop(file, studied, folder / running.AUTOMATION_FOLDER, execution)
        chosen, warnings = automation.automate(loop, automate) if automate else ([], [])
        about = {"only": names, "automation": chosen, "warnings": [*warnings, *studied.warnings]}
        study = gather(file, studied, Path("OUT") if out is None else folder, about)
        if out is not None:
            write_study(study, folder)
            if report:
                write_report(study, folder, studied.models[0])
    return study
