"""How a campaign's inputs differ from those that its store was made from."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from pydantic import ValidationError

from restorsim.errors import some_of
from restorsim.scenario.keys.schema import Scenario

_VALUES_SHOWN = 5
_NOT_IN_A_RUN: dict[str, Any] = {
    "costs": True,
    "calibrate": True,
    "loads": {"sectors"},
    "network": {"reliability", "crs"},
}
"""The keys that say which runs a study needs, what each counts for, or where a map lies. They change no run."""

Inputs = dict[str, Any]
"""What one variant's results depend on: `strategy`, `point`, `scenario` and the hashes of its `files`.

`scenario` has every default filled in. `scenario_as_written` lacks those that are worked out from other keys.
"""


def changed_inputs(stored: list[Inputs], given: list[Inputs]) -> list[str]:
    """Each difference in words, or nothing if the stored trials belong with the given campaign."""
    if _labels(stored) != _labels(given):
        return [f"strategies was {', '.join(_labels(stored))} and is now {', '.join(_labels(given))}"]
    if [str(variant["point"]) for variant in stored] != [str(variant["point"]) for variant in given]:
        return list(_changed_sweep(_sweep(stored), _sweep(given))) or ["the sweep lists its keys in another order"]
    found = []
    for was, now in zip(stored, given, strict=True):
        found += _changed_keys(was, now)
        found += [
            f"{name} has changed"
            for name in was["files"] | now["files"]
            if was["files"].get(name) != now["files"].get(name)
        ]
    return list(dict.fromkeys(found))


def _labels(inputs: list[Inputs]) -> list[str]:
    return list(dict.fromkeys(variant["strategy"] for variant in inputs))


def _sweep(inputs: list[Inputs]) -> dict[str, list[Any]]:
    """The values of each swept key."""
    return {
        key: list({repr(variant["point"][key]): variant["point"][key] for variant in inputs}.values())
        for key in inputs[0]["point"]
    }


def _changed_sweep(before: dict[str, list[Any]], after: dict[str, list[Any]]) -> Iterator[str]:
    for key in before | after:
        if key not in after:
            yield f"{key} is no longer swept"
        elif key not in before:
            yield f"{key} is now swept"
        elif before[key] != after[key]:
            yield from _differences(f"the sweep of {key}", before[key], after[key])
        elif repr(before[key]) != repr(after[key]):
            yield f"the sweep of {key} has its values written in another way"


def _differences(key: str, before: Any, after: Any) -> Iterator[str]:
    """Down to the single values that differ, so that no whole mapping or long list is printed."""
    if before == after:
        return
    are_lists = isinstance(before, list | tuple) and isinstance(after, list | tuple)
    if isinstance(before, dict) and isinstance(after, dict):
        for name in before | after:
            yield from _differences(f"{key}.{name}", before.get(name), after.get(name))
    elif are_lists and not (_is_short_list(before) and _is_short_list(after)):
        if len(before) != len(after):
            yield f"{key} had {len(before)} {'entry' if len(before) == 1 else 'entries'} and now has {len(after)}"
        else:
            for index, (one, other) in enumerate(zip(before, after, strict=True)):
                yield from _differences(f"{key}[{index}]", one, other)
    elif before is None and isinstance(after, dict):
        yield f"{key} was not set and now is"
    elif after is None and isinstance(before, dict):
        yield f"{key} is no longer set"
    else:
        yield f"{key} was {_in_words(before)} and is now {_in_words(after)}"


def _is_short_list(values: list[Any] | tuple[Any, ...]) -> bool:
    return len(values) <= _VALUES_SHOWN and not any(isinstance(value, dict | list | tuple) for value in values)


def _in_words(value: Any) -> str:
    if isinstance(value, dict):
        return " and ".join(f"{name} {_in_words(item)}" for name, item in value.items() if item is not None) or "empty"
    if isinstance(value, list | tuple):
        return some_of([_in_words(item) for item in value]) or "empty"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    return "not set" if value is None else str(value)


def _changed_keys(was: Inputs, now: Inputs) -> list[str]:
    try:
        # Reading the stored scenario again gives keys added since it was written their defaults.
        before = _read(was["scenario"])
    except ValidationError as error:
        mistake = error.errors()[0]
        return [f"{'.'.join(map(str, mistake['loc'])) or 'the scenario'} had a value that this release refuses"]
    after = _with_new_keys_as_before(_read(now["scenario"]), before, was["scenario"], _read(now["scenario_as_written"]))
    if _stored_the_default_outage(before, now["scenario"]):
        before["clpu"]["min_outage_minutes"] = None
    stored_ties = was["scenario"].get("network", {}).get("add_ties", ())
    for stored_tie, tie in zip(stored_ties, after["network"]["add_ties"], strict=False):
        # Releases before 0.4 had no `km`, and gave every new tie the length of 0.
        if "km" not in stored_tie and tie["km"] == 0:
            tie["km"] = None
    return [text for key in after for text in _differences(key, before[key], after[key])]


def _stored_the_default_outage(before: dict[str, Any], now: dict[str, Any]) -> bool:
    """Earlier releases filled in `min_outage_minutes` as one step. That is still its default if no surge builds up."""
    scenario = Scenario.model_validate(now)
    is_one_step = scenario.clpu.min_outage_minutes is None and not any(scenario.cold_load_values("build_up_minutes"))
    return is_one_step and before["clpu"]["min_outage_minutes"] == before["step_minutes"]


def _read(scenario: dict[str, Any]) -> dict[str, Any]:
    """The cost of an operation is filled in, since it depends on whether `switching_cost_kw` was given at all."""
    read = Scenario.model_validate(scenario)
    data = read.model_dump(exclude=_NOT_IN_A_RUN)
    data["controller"]["operation_cost_kwh"] = read.operation_cost_kwh
    return data


def _with_new_keys_as_before(
    after: dict[str, Any], before: dict[str, Any], stored: dict[str, Any], as_written: dict[str, Any]
) -> dict[str, Any]:
    """A key that is newer than the store, and that the user has left alone, is no change whatever it works out to."""
    kept = dict(after)
    for key, value in after.items():
        if all(isinstance(one, dict) for one in (value, before.get(key), as_written.get(key))):
            stored_section = stored[key] if isinstance(stored.get(key), dict) else {}
            kept[key] = _with_new_keys_as_before(value, before[key], stored_section, as_written[key])
        elif key not in stored and as_written.get(key) == before.get(key):
            kept[key] = before.get(key)
    return kept
