"""From a pandapower or MATPOWER file, or a network in memory, to an OpenDSS script."""

from __future__ import annotations

import atexit
import importlib
import logging
import re
import shutil
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from restorsim.errors import InputError, InputProblem
from restorsim.importing.checking import ImportCheck, Original, Phasors
from restorsim.importing.held_voltage import HeldVoltage
from restorsim.text import read_text

SUFFIXES = (".json", ".m")
_MAX_FILE_MB = 200


def is_net(value: object) -> bool:
    """Whether it is a pandapowerNet, found without importing pandapower."""
    return any(kind.__name__ == "pandapowerNet" for kind in type(value).__mro__)


def net_as_file(net: Any) -> Path:
    """A copy that lasts as long as this process, so that later edits of the network do not reach it."""
    folder = Path(tempfile.mkdtemp(prefix="restorsim-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    path = folder / (re.sub(r"[^\w-]+", "-", str(net.get("name") or "network"))[:80] + ".json")
    with _pandapower(path) as pandapower:
        try:
            pandapower.to_json(net, str(path))
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(
                InputProblem(key="feeder", reason=f"is a network that pandapower cannot save ({error})")
            ) from None
    return path


@dataclass(frozen=True)
class Converted:
    master: Path
    notes: list[str]
    """What was assumed or left out."""
    check: ImportCheck
    held_voltages: list[HeldVoltage]
    dropped_shifts_deg: dict[str, float]

    def findings(self, solved: Mapping[str, Phasors] | None) -> list[str]:
        with _pandapower(self.master):
            return self.check.notes(solved)


def write_script(path: Path, folder: Path) -> Converted:
    """Convert a file into this folder."""
    text = read_text(path, _MAX_FILE_MB)
    with _pandapower(path):
        from restorsim.importing.writing.script import MASTER_FILE, script_of

        original = _read_matpower(text, path) if path.suffix.lower() == ".m" else _read_pandapower(text, path)
        script = script_of(original.net, path)
    for name, lines in script.files.items():
        (folder / name).write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
    return Converted(
        master=folder / MASTER_FILE,
        notes=[*original.notes, *script.notes],
        check=ImportCheck(original, script.supplied_buses),
        held_voltages=script.held_voltages,
        dropped_shifts_deg=script.dropped_shifts_deg,
    )


def _read_matpower(text: str, path: Path) -> Original:
    from restorsim.importing.matpower.conversion import convert
    from restorsim.importing.matpower.reading import read_case

    return convert(*read_case(text, path))


def _read_pandapower(text: str, path: Path) -> Original:
    from restorsim.importing.power_flow import checked_by_pandapower
    from restorsim.importing.saved_net import read_net

    return checked_by_pandapower(*read_net(text, path), path)


@contextmanager
def _pandapower(path: Path) -> Iterator[Any]:
    """The library, with its advice on its own speed and on pandas kept out of the user's terminal."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                library = importlib.import_module("pandapower")
            except ImportError:
                fix = 'Install that extra: pip install "restorsim[pandapower]", or ".[pandapower]" in a clone.'
                raise InputError(InputProblem(file=str(path), reason="needs pandapower", fix=fix)) from None
            yield library
    finally:
        logger.setLevel(level)
