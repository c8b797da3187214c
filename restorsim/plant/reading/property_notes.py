"""Notes on the properties that a model sets, and that a run does not follow."""

from __future__ import annotations

import json
from collections.abc import Iterator

from restorsim.errors import some_of
from restorsim.plant.opendss.engine import Engine
from restorsim.plant.opendss.queries import Speller, enabled_of, property_of
from restorsim.plant.reading.property_lists import PROPERTIES, Unplayed


def unplayed_property_notes(engine: Engine, spell: Speller) -> list[str]:
    """One note for each thing that is not played, with the elements that ask for it."""
    asking: dict[str, list[str]] = {}
    for kind, properties in PROPERTIES.items():
        if not properties.noted:
            continue
        for element in enabled_of(engine, kind):
            stated = {name.lower() for name in json.loads(engine.Element.ToJSON())}
            for unplayed in properties.noted:
                if names := list(_asking_for_more(engine, unplayed, stated)):
                    asking.setdefault(unplayed.note, []).append(f"{spell(element)} ({names[0]})")
    return [f"{note}: {some_of(elements)}." for note, elements in asking.items()]


def _asking_for_more(engine: Engine, unplayed: Unplayed, stated: set[str]) -> Iterator[str]:
    """Those of these properties that the active element sets to something that a run does not do."""
    for name in unplayed.names.split():
        is_in_force = unplayed.even_by_default or name.lower() in stated
        if is_in_force and property_of(engine, name).lower() not in unplayed.unless:
            yield name
