"""The SQLite file that keeps every finished job, with the inputs and the versions that it came from."""

from __future__ import annotations

import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import quote

import numpy as np

from restorsim.campaigns.changed_inputs import Inputs, changed_inputs
from restorsim.campaigns.jobs import Job, Result
from restorsim.errors import InputError, InputProblem
from restorsim.records.files import check_format

FORMAT_VERSION = 2
STORE = "store.sqlite"
LOCK = "store.lock"
_DIFFERENCES_SHOWN = 6
_FORMAT_1 = """
CREATE TABLE IF NOT EXISTS about (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS results (
    trial INTEGER, variant INTEGER, status TEXT NOT NULL, error TEXT NOT NULL, figures TEXT NOT NULL,
    unserved_kw TEXT NOT NULL, PRIMARY KEY (trial, variant)
);
"""
# Format 1 lists the versions that wrote to the store, but not what each wrote. Its results all get that list.
_FORMAT_1_TO_2 = """
CREATE TABLE makers (id INTEGER PRIMARY KEY, versions TEXT NOT NULL UNIQUE);
INSERT INTO makers SELECT 0, coalesce((SELECT value FROM about WHERE name = 'versions'), '[]')
    WHERE EXISTS (SELECT 1 FROM results);
ALTER TABLE results ADD COLUMN maker INTEGER NOT NULL DEFAULT 0;
PRAGMA user_version = 2;
"""


@dataclass(frozen=True)
class Batch:
    """The stored runs that the same versions of RestorSim and its engines made."""

    versions: list[dict[str, str]]
    """One set of versions, or several if the store cannot tell which of them it was."""
    trials: list[int]
    runs: int


@contextmanager
def open_store(folder: Path) -> Iterator[JobStore]:
    """Open for writing. The lock is the operating system's, so it ends with the process however that ends."""
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with closing(sqlite3.connect(folder / LOCK, timeout=0, isolation_level=None)) as lock:
            lock.execute("BEGIN EXCLUSIVE")
            with closing(sqlite3.connect(folder / STORE, timeout=60)) as connection:
                if _format_of(connection) == 0:
                    connection.executescript(f"BEGIN; {_FORMAT_1} {_FORMAT_1_TO_2} COMMIT;")
                yield JobStore(connection, folder)
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorname", "")
        if code.startswith("SQLITE_BUSY"):
            reason = "is in use by another running campaign"
            fix = "Wait for it, or choose another --out."
        elif code.startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT")):
            reason = f"has a damaged {STORE} ({error})"
            fix = "Restore it from a copy, or choose another --out."
        else:
            text = f"{folder / STORE} cannot be written ({error}). Finished trials are kept; the same command resumes."
            raise OSError(text) from None
        raise InputError(InputProblem(file=str(folder), reason=reason, fix=fix)) from None


@contextmanager
def read_store(folder: Path) -> Iterator[JobStore]:
    """Open for reading, which needs no lock and changes nothing."""
    with closing(sqlite3.connect(read_only_uri((folder / STORE).resolve()), uri=True, timeout=60)) as connection:
        yield JobStore(connection, folder)


def read_only_uri(path: PurePath) -> str:
    """SQLite's name for the file at an absolute path.

    `Path.as_uri` makes the server of a Windows share the URI's host, which SQLite refuses. So the host is left empty,
    and the server goes in the path: file:////server/share/store.sqlite.
    """
    text = path.as_posix()
    rooted = text if text.startswith("/") else f"/{text}"
    return f"file://{quote(os.fsencode(rooted), safe='/:')}?mode=ro"


def _format_of(connection: sqlite3.Connection) -> int:
    """0 for a file that holds nothing yet."""
    return int(connection.execute("PRAGMA user_version").fetchone()[0])


class JobStore:
    def __init__(self, connection: sqlite3.Connection, folder: Path) -> None:
        self._connection = connection
        self._folder = folder
        check_format(folder, _format_of(connection), FORMAT_VERSION)

    def _about(self, name: str, default: Any) -> Any:
        row = self._connection.execute("SELECT value FROM about WHERE name = ?", (name,)).fetchone()
        return json.loads(row[0]) if row else default

    def _set_about(self, name: str, value: Any) -> None:
        with self._connection:
            self._connection.execute("INSERT OR REPLACE INTO about VALUES (?, ?)", (name, json.dumps(value)))

    def _is_empty(self) -> bool:
        return self._connection.execute("SELECT 1 FROM results LIMIT 1").fetchone() is None

    def inputs(self) -> list[Inputs]:
        """Those that its results were made from."""
        return [] if self._is_empty() else list(self._about("inputs", []))

    def failures(self) -> list[list[tuple[str, float]]]:
        """In a contingency study, for each variant: the element and the repair minutes that each trial stands for."""
        listed = [] if self._is_empty() else self._about("failures", [])
        return [[(element, minutes) for element, minutes in own] for own in listed]

    def set_failures(self, failures: list[list[tuple[str, float]]]) -> None:
        self._set_about("failures", failures)

    def claim(self, inputs: list[Inputs]) -> None:
        """Tie an empty store to these inputs, or check that a used one was made from them."""
        if self._is_empty():
            kept = [{name: one[name] for name in ("strategy", "point", "scenario", "files")} for one in inputs]
            self._set_about("inputs", kept)
        elif differences := changed_inputs(self._about("inputs", []), json.loads(json.dumps(inputs))):
            reason = f"holds trials made from other inputs: {'; '.join(differences[:_DIFFERENCES_SHOWN])}"
            if len(differences) > _DIFFERENCES_SHOWN:
                reason += f"; and {len(differences) - _DIFFERENCES_SHOWN} more"
            raise InputError(InputProblem(file=str(self._folder), reason=reason, fix="Choose another --out."))

    def finished(self, trials: int, variants: int, count_failed: bool) -> np.ndarray:
        """Whether each trial of each variant is stored."""
        finished = np.zeros((trials, variants), dtype=bool)
        query = "SELECT trial, variant FROM results WHERE trial < ? AND (? OR status = 'ok')"
        for trial, variant in self._connection.execute(query, (trials, count_failed)):
            finished[trial, variant] = True
        return finished

    def add(self, result: Result) -> None:
        # An older store is upgraded only now, so one that is refused or only summarised still opens in its own release.
        if _format_of(self._connection) == 1:
            with self._connection:
                self._connection.executescript(f"BEGIN; {_FORMAT_1_TO_2} COMMIT;")
        row = (*result.job, result.status, result.error, json.dumps(result.figures), json.dumps(result.unserved_kw))
        versions = json.dumps([result.versions])
        with self._connection:
            self._connection.execute("INSERT OR IGNORE INTO makers (versions) VALUES (?)", (versions,))
            self._connection.execute(
                "INSERT OR REPLACE INTO results SELECT ?, ?, ?, ?, ?, ?, id FROM makers WHERE versions = ?",
                (*row, versions),
            )

    def batches(self, trials: int) -> list[Batch]:
        """The runs of the first trials by what made them, in the order in which those versions first wrote here."""
        if _format_of(self._connection) == 1:
            makers = {0: self._about("versions", [])}
            maker_column = "0"
        else:
            rows = self._connection.execute("SELECT id, versions FROM makers ORDER BY id")
            makers = {maker: json.loads(versions) for maker, versions in rows}
            maker_column = "maker"
        query = f"SELECT trial, count(*) FROM results WHERE trial < ? AND {maker_column} = ? GROUP BY 1 ORDER BY 1"
        found = []
        for maker, versions in makers.items():
            if runs_by_trial := dict(self._connection.execute(query, (trials, maker))):
                found.append(Batch(versions, list(runs_by_trial), sum(runs_by_trial.values())))
        return found

    def curves(self, trials: int) -> Iterator[tuple[float, np.ndarray]]:
        """For each variant, the minutes of a step, and the unserved kW by finished trial and step."""
        query = "SELECT unserved_kw FROM results WHERE trial < ? AND variant = ? AND status = 'ok'"
        for variant, inputs in enumerate(self._about("inputs", [])):
            rows = [
                np.array(json.loads(curve), dtype=np.float32)
                for (curve,) in self._connection.execute(query, (trials, variant))
            ]
            # With `steps: auto`, a trial that ends early stays as it ended.
            longest = max(map(len, rows), default=0)
            rows = [np.pad(row, (0, longest - len(row)), mode="edge") for row in rows]
            yield inputs["scenario"]["step_minutes"], np.array(rows)

    def results(self, trials: int) -> Iterator[Result]:
        columns = "trial, variant, status, error, figures, unserved_kw"
        query = f"SELECT {columns} FROM results WHERE trial < ? ORDER BY trial, variant"
        for trial, variant, status, error, figures, curve in self._connection.execute(query, (trials,)):
            yield Result(Job(trial, variant), status, error, json.loads(figures), json.loads(curve))
