"""Playing a run's replay.dss through the plant, trusting nothing in it but the commands that a run writes."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from restorsim.errors import InputError, InputProblem
from restorsim.plant.model import Model
from restorsim.plant.opendss.syntax import parameters, quoted, statements
from restorsim.plant.plant import Plant
from restorsim.plant.reading.cleaning import MAX_MODEL_MB
from restorsim.scenario.feeder_spec import FeederSpec
from restorsim.text import read_text

_IS_ABOUT_A_REGULATOR_CONTROL = re.compile(r"(New|Edit) \W?RegControl\.")
_GROUNDS_A_NODE = re.compile(r"New Reactor\.restorsim_ground_\w+ phases=1 bus1=[\w.\-]+ R=1e\+07 X=0")
_SETTABLE = {
    *("kw", "kvar", "enabled", "vminpu", "vmaxpu", "wdg", "tap", "states", "model"),
    *("irradiance", "temperature", "state", "kwhstored", "conn", "amps"),
    *("%pmpp", "kvarmax", "kvarmaxabs", "status", "forceon", "maxkvar", "minkvar"),
    *("tolerance", "algorithm", "controlmode", "maxiterations", "maxcontroliter"),
}


class Replay:
    def __init__(self, path: Path, feeder: FeederSpec, model: Model | None = None) -> None:
        """`model` is the run's own, if it is still at hand."""
        self._path = path
        lines = list(statements(read_text(path, MAX_MODEL_MB)))[1:]
        # Taps are played back as they were recorded, so no regulator's control is needed.
        lines = [(number, line) for number, line in lines if not _IS_ABOUT_A_REGULATOR_CONTROL.match(line)]
        self._lines = [(number, line) for number, line in lines if not _adds_to_model(line)]
        # The DER that the run added behind meters becomes part of the model, as the negative loads that it is.
        added = [line + " kW=0 kvar=0" * ("Load." in line[:12]) for _, line in lines if _adds_to_model(line)]
        self.model = model if model and not added else self._with_added(feeder, added)

    @staticmethod
    def _with_added(feeder: FeederSpec, added: list[str]) -> Model:
        with tempfile.TemporaryDirectory() as scratch:
            master = Path(scratch) / "replayed.dss"
            master.write_text("\n".join([f"Redirect {quoted(str(feeder.master))}", *added]), encoding="utf-8")
            return Model(replace(feeder, master=master))

    def steps(self, plant: Plant) -> Iterator[int]:
        """Bring the plant to the state of each step in turn, ready to be solved."""
        # A control left running may settle elsewhere in its band than it did in the run.
        plant.controls.freeze()
        # The replay takes dead DER off itself, and an earlier release's commands would not undo ours.
        plant.takes_dead_der_off = False
        step = 0
        for number, line in self._lines:
            if not (found := parameters(line)):
                continue
            verb, *rest = found
            if _GROUNDS_A_NODE.fullmatch(line):
                plant.console.send(line)
            elif verb.value == "Solve":
                yield step
                step += 1
            elif verb.value in ("Open", "Close") and rest and rest[0].value in plant.network.branch:
                plant.switch(rest[0].value, closed=verb.value == "Close")
            elif verb.value == "Edit" and rest and rest[0].value.startswith("CapControl."):
                continue
            elif verb.value in ("Open", "Close", "Init") or (
                verb.value in ("Edit", "Set")
                and all(one.name.lower() in _SETTABLE for one in rest[verb.value == "Edit" :])
            ):
                plant.console.send(line)
            else:
                reason = "is not a command that a run writes"
                raise InputError(InputProblem(file=str(self._path), line=number, value=line, reason=reason))


def _adds_to_model(line: str) -> bool:
    return line.startswith("New ") and not _GROUNDS_A_NODE.fullmatch(line)
