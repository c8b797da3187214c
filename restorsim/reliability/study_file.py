"""From a scenario, a feeder or a file with a sweep to the scenarios of a contingency study."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from restorsim.errors import InputError
from restorsim.records.wording import listed
from restorsim.scenario.bundled import find
from restorsim.scenario.campaign import CampaignFile, is_campaign, load_campaign
from restorsim.scenario.document import Document, read_document, with_nets_as_files
from restorsim.scenario.feeder_spec import load_feeder
from restorsim.scenario.opening import Source, kind_of_model, open_document
from restorsim.sim.tables.resolving import reading_tables

OWN_KEYS = {
    "faults": None,
    "random_faults": {"count": 0},
    "planned_outages": None,
    "second_strike": None,
    "storm": None,
    "crews": None,
    "steps": "auto",
}
"""What the study sets itself. A scenario needs some fault, and a count of 0 is one that never comes."""


def load_study(subject: Source, overrides: Mapping[str, Any]) -> CampaignFile:
    """It has a variant for each point of the sweep."""
    document = _open(subject)
    if not is_campaign(document):
        outer = {key: value for key, value in document.data.items() if key == "sweep"}
        inner = {key: value for key, value in document.data.items() if key != "sweep"}
        places = {
            key if key[0] in outer else ("scenario", *key): place for key, place in document.places.items() if key
        }
        document = replace(document, data=outer | {"scenario": inner}, places=places)
    file = load_campaign(reading_tables(document), overrides, fixed=OWN_KEYS)
    if len({variant.label for variant in file.variants}) > 1:
        fix = "Keep one, and make a study for each."
        raise InputError(document.problem(("strategies",), None, "lists several, but a study has one strategy", fix))
    return file


def sweep_notes(file: CampaignFile) -> list[str]:
    if not file.unused_sweep:
        return []
    return [
        f"The sweep over {listed(file.unused_sweep)} changes nothing, and is left out. A contingency study plays each "
        "failure alone until everyone is back, so it ignores the scenario's faults, storm, crews and steps."
    ]


def _open(subject: Source) -> Document:
    if isinstance(subject := with_nets_as_files(subject), Mapping):
        return open_document(subject, "scenario")
    path = find(str(subject), Path.cwd(), "contingency study", "scenario", "campaign")
    if (
        path
        and path.suffix.lower() in (".yaml", ".yml", ".json")
        and not kind_of_model(path)
        and "master" not in (document := read_document(path)).data
    ):
        return document
    return Document({"feeder": str(subject)}, load_feeder(subject).name + ".yaml", Path.cwd())
