"""Writing results: never over other files unasked, never half-written, and with names kept as text."""

from __future__ import annotations

import json
import math
import re
import tempfile
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import pandas as pd

from restorsim.errors import InputError, InputProblem
from restorsim.records.replacing import check_not_in_use, replace_files

REPORT = "report.html"
EXPORTS = {"xlsx": "report.xlsx", "geojson": "report.geojson"}
REPORTS = (REPORT, *EXPORTS.values())
"""What is made from a folder's results, and so is out of date when those are replaced."""
SUMMARY = "summary.json"
_FORMULA_START = re.compile(r"^(?='*[=+\-@\t\r])")
_ESCAPED_START = re.compile(r"^'(?='*[=+\-@\t\r])")


def default_folder(name: str) -> Path:
    """runs/NAME. In a folder that holds a model, it is under the home folder, so that nothing is put beside it."""
    beside_model = any(path.suffix.lower() in (".dss", ".m") for path in Path.cwd().iterdir())
    return (Path.home() / "restorsim-runs" / Path.cwd().name if beside_model else Path("runs")) / file_stem(name)


def file_stem(name: str) -> str:
    return re.sub(r"[^\w.-]+", "-", name)


def fresh_folder(name: str) -> Path:
    """runs/NAME, or runs/NAME-2 and so on when that is taken."""
    folder = default_folder(name)
    number = 1
    while folder.exists():
        number += 1
        folder = default_folder(f"{name}-{number}")
    return folder


@contextmanager
def folder_or_scratch(out: str | Path | None) -> Iterator[Path]:
    """A store needs a folder even if the user keeps nothing."""
    with tempfile.TemporaryDirectory() if out is None else nullcontext(out) as folder:
        yield Path(folder)


def check_free(folder: Path, overwrite: bool, marker: str, ours: Collection[str]) -> None:
    """Refuse a folder where one of our file names is taken, unless it is an earlier result that may be replaced."""
    blocker = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not blocker.is_dir():
        raise InputError(InputProblem(key="--out", value=folder, reason=f"is not a folder: {blocker} is a file"))
    taken = sorted(name for name in ours if (folder / name).exists())
    if taken and not (folder / marker).exists():
        reason = f"already holds {', '.join(taken)}, which these results would replace"
        raise InputError(InputProblem(key="--out", value=folder, reason=reason, fix="Choose another folder."))
    if taken and not overwrite:
        fix = "Choose another folder, or add --overwrite."
        raise InputError(InputProblem(key="--out", value=folder, reason="already holds results", fix=fix))
    check_not_in_use(folder / name for name in taken)


def write_file(path: Path, content: str | bytes) -> None:
    replace_files(path.parent, {path.name: content})


def write_results(
    folder: Path, files: Mapping[str, str | bytes], summary: dict[str, Any], outdated: Iterable[str] = ()
) -> None:
    """The summary goes first and comes back last, so a folder that has one is whole, even after a crash."""
    replace_files(folder, {**files, SUMMARY: to_json(summary)}, outdated=[SUMMARY, *outdated])


@contextmanager
def reading_results(
    folder: Path, newest_format: int, what: str, fix: str, *other_errors: type[Exception]
) -> Iterator[dict[str, Any]]:
    """Gives the folder's summary. If that or any file read in the block is missing or damaged, it is not `what`."""
    damage: tuple[type[Exception], ...] = (OSError, ValueError, KeyError, TypeError, *other_errors)
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
        check_format(folder, summary["format_version"], newest_format)
        yield summary
    except InputError:
        raise
    except damage as error:
        raise InputError(InputProblem(file=str(folder), reason=f"is not {what} ({error})", fix=fix)) from None


def check_format(folder: Path, its_format: int, newest_format: int) -> None:
    if its_format > newest_format:
        raise InputError(InputProblem(file=str(folder), reason="is from a later release", fix="Upgrade RestorSim."))


def to_json(data: Any) -> str:
    """Strict JSON: a number that is not finite becomes null."""
    return json.dumps(finite(data), indent=2, allow_nan=False, default=str) + "\n"


def finite(data: Any) -> Any:
    if isinstance(data, dict):
        return {str(key): finite(item) for key, item in data.items()}
    if isinstance(data, list | tuple):
        return [finite(item) for item in data]
    data = data.item() if hasattr(data, "item") else data
    return None if isinstance(data, float) and not math.isfinite(data) else data


def to_csv(table: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    return str(_on_text(table, _FORMULA_START, "'").to_csv(index=False, float_format="%.10g", lineterminator="\n"))


def read_csv(path: Path, text_columns: Iterable[str]) -> pd.DataFrame:
    """The inverse of `to_csv`."""
    texts = set(text_columns)
    numbers = {column: [""] for column in pd.read_csv(path, nrows=0).columns if column not in texts}
    table = pd.read_csv(path, dtype=dict.fromkeys(texts, str), keep_default_na=False, na_values=numbers)
    return _on_text(table, _ESCAPED_START, "")


def _on_text(table: pd.DataFrame, pattern: re.Pattern[str], replacement: str) -> pd.DataFrame:
    def change(cell: Any) -> Any:
        return pattern.sub(replacement, cell) if isinstance(cell, str) else cell

    changed = table.copy()
    for column in table.select_dtypes(exclude=["number", "bool"]):
        changed[column] = table[column].map(change)
    return changed
