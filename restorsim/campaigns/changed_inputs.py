"""How a campaign's inputs differ from those that its store was made from."""

from __future__ import annotations

from typing import Any

from pydantic import ValidationError

from restorsim.scenario.schema import Scenario

Inputs = dict[str, Any]
"""What one variant's results depend on: `strategy`, `point`, `scenario` and the hashes of its `files`.

`scenario` has every default filled in. `scenario_as_written` lacks those that are worked out from other keys.
"""


def changed_inputs(stored: list[Inputs], given: list[Inputs]) -> list[str]:
    """Each difference in words, or nothing if the stored trials belong with the given campaign."""
    for part, name in (("strategy", "strategies"), ("point", "sweep")):
        listed, relisted = (list(dict.fromkeys(str(variant[part]) for variant in inputs)) for inputs in (stored, given))
        if listed != relisted:
            return [f"{name} was {', '.join(listed)} and is now {', '.join(relisted)}"]
    found = []
    for was, now in zip(stored, given, strict=True):
        found += _changed_keys(was, now)
        found += [
            f"{name} has changed"
            for name in was["files"] | now["files"]
            if was["files"].get(name) != now["files"].get(name)
        ]
    return list(dict.fromkeys(found))


def _changed_keys(was: Inputs, now: Inputs) -> list[str]:
    try:
        # Reading the stored scenario again gives keys added since it was written their defaults.
        before = _read(was["scenario"])
    except ValidationError as error:
        mistake = error.errors()[0]
        return [f"{'.'.join(map(str, mistake['loc'])) or 'the scenario'} had a value that this release refuses"]
    after, as_written, stored_keys = _read(now["scenario"]), _read(now["scenario_as_written"]), _flat(was["scenario"])

    def is_new_and_left_alone(key: str) -> bool:
        return key not in stored_keys and as_written.get(key) == before.get(key)

    return [
        f"{key} was {before.get(key)} and is now {after.get(key)}"
        for key in before | after
        if before.get(key) != after.get(key) and not is_new_and_left_alone(key)
    ]


def _read(scenario: dict[str, Any]) -> dict[str, Any]:
    return _flat(Scenario.model_validate(scenario).model_dump())


def _flat(data: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in data.items():
        flat |= _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {f"{prefix}{key}": value}
    return flat
