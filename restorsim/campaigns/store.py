"""The SQLite file that keeps every finished job, and the inputs they came from."""

from __future__ import annotations

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from restorsim.campaigns.jobs import Job, Result
from restorsim.errors import InputError, InputProblem
from restorsim.scenario.schema import Scenario

FORMAT_VERSION = 1
STORE, LOCK = "store.sqlite", "store.lock"
_DIFFERENCES_SHOWN = 6
_TABLES = """
CREATE TABLE IF NOT EXISTS about (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS results (
    trial INTEGER, variant INTEGER, status TEXT NOT NULL, error TEXT NOT NULL, figures TEXT NOT NULL,
    unserved_kw TEXT NOT NULL, PRIMARY KEY (trial, variant)
);
"""


@contextmanager
def open_store(folder: Path) -> Iterator[Store]:
    """Open for writing. The lock is the operating system's, so it ends with the process however that ends."""
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with closing(sqlite3.connect(folder / LOCK, timeout=0, isolation_level=None)) as lock:
            lock.execute("BEGIN EXCLUSIVE")
            with closing(sqlite3.connect(folder / STORE, timeout=60)) as connection:
                store = Store(connection, folder)
                connection.executescript(f"BEGIN; {_TABLES} PRAGMA user_version = {FORMAT_VERSION}; COMMIT;")
                yield store
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorname", "")
        if code.startswith("SQLITE_BUSY"):
            reason, fix = "is in use by another running campaign", "Wait for it, or choose another --out."
        elif code.startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT")):
            reason, fix = f"has a damaged {STORE} ({error})", "Restore it from a copy, or choose another --out."
        else:
            text = f"{folder / STORE} cannot be written ({error}). Finished trials are kept; the same command resumes."
            raise OSError(text) from None
        raise InputError(InputProblem(file=str(folder), reason=reason, fix=fix)) from None


@contextmanager
def read_store(folder: Path) -> Iterator[Store]:
    """Open for reading, which needs no lock and changes nothing."""
    with closing(sqlite3.connect(f"{(folder / STORE).resolve().as_uri()}?mode=ro", uri=True, timeout=60)) as connection:
        yield Store(connection, folder)


class Store:
    def __init__(self, connection: sqlite3.Connection, folder: Path) -> None:
        self._connection, self._folder = connection, folder
        if connection.execute("PRAGMA user_version").fetchone()[0] > FORMAT_VERSION:
            raise InputError(InputProblem(file=str(folder), reason="is from a later release", fix="Upgrade RestorSim."))

    def _about(self, name: str, default: Any) -> Any:
        row = self._connection.execute("SELECT value FROM about WHERE name = ?", (name,)).fetchone()
        return json.loads(row[0]) if row else default

    def _set_about(self, name: str, value: Any) -> None:
        with self._connection:
            self._connection.execute("INSERT OR REPLACE INTO about VALUES (?, ?)", (name, json.dumps(value)))

    def claim(self, inputs: list[dict[str, Any]]) -> None:
        """Tie an empty store to these inputs, or check that a used one was made from them."""
        if self._connection.execute("SELECT 1 FROM results LIMIT 1").fetchone() is None:
            self._set_about("inputs", inputs)
        elif differences := _differences(self._about("inputs", []), json.loads(json.dumps(inputs))):
            more = f"; and {len(differences) - _DIFFERENCES_SHOWN} more" * (len(differences) > _DIFFERENCES_SHOWN)
            reason = f"holds trials made from other inputs: {'; '.join(differences[:_DIFFERENCES_SHOWN])}{more}"
            raise InputError(InputProblem(file=str(self._folder), reason=reason, fix="Choose another --out."))

    def note_versions(self, versions: dict[str, str] | None) -> list[dict[str, str]]:
        """Add these versions, if any, to those that have written here, and return them all."""
        known: list[dict[str, str]] = self._about("versions", [])
        if versions and versions not in known:
            self._set_about("versions", known := [*known, versions])
        return known

    def finished(self, trials: int, variants: int, count_failed: bool) -> np.ndarray:
        """Whether each trial of each variant is stored."""
        finished = np.zeros((trials, variants), dtype=bool)
        query = "SELECT trial, variant FROM results WHERE trial < ? AND (? OR status = 'ok')"
        for trial, variant in self._connection.execute(query, (trials, count_failed)):
            finished[trial, variant] = True
        return finished

    def add(self, result: Result) -> None:
        row = (*result.job, result.status, result.error, json.dumps(result.figures), json.dumps(result.unserved_kw))
        with self._connection:
            self._connection.execute("INSERT OR REPLACE INTO results VALUES (?, ?, ?, ?, ?, ?)", row)

    def curves(self, trials: int) -> Iterator[tuple[float, np.ndarray]]:
        """For each variant, the minutes of a step, and the unserved kW by finished trial and step."""
        query = "SELECT unserved_kw FROM results WHERE trial < ? AND variant = ? AND status = 'ok'"
        for variant, inputs in enumerate(self._about("inputs", [])):
            rows = [
                np.array(json.loads(curve), dtype=np.float32)
                for (curve,) in self._connection.execute(query, (trials, variant))
            ]
            yield inputs["scenario"]["step_minutes"], np.array(rows)

    def results(self, trials: int) -> Iterator[Result]:
        query = "SELECT * FROM results WHERE trial < ? ORDER BY trial, variant"
        for trial, variant, status, error, figures, curve in self._connection.execute(query, (trials,)):
            yield Result(Job(trial, variant), status, error, json.loads(figures), json.loads(curve))


def _differences(stored: list[dict[str, Any]], given: list[dict[str, Any]]) -> list[str]:
    for part, name in (("strategy", "strategies"), ("point", "sweep")):
        listed, relisted = (list(dict.fromkeys(str(variant[part]) for variant in inputs)) for inputs in (stored, given))
        if listed != relisted:
            return [f"{name} was {', '.join(listed)} and is now {', '.join(relisted)}"]
    found = []
    for was, now in zip(stored, given, strict=True):
        # Reading the stored scenario again gives keys added since it was written their defaults.
        before, after = (_flat(Scenario.model_validate(one["scenario"]).model_dump()) for one in (was, now))
        changed = [key for key in before | after if before.get(key) != after.get(key)]
        found += [f"{key} was {before.get(key)} and is now {after.get(key)}" for key in changed]
        found += [
            f"{name} has changed"
            for name in was["files"] | now["files"]
            if was["files"].get(name) != now["files"].get(name)
        ]
    return list(dict.fromkeys(found))


def _flat(data: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in data.items():
        flat |= _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {f"{prefix}{key}": value}
    return flat
