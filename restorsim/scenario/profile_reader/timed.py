"""A profile in its one form of minutes and factors, however its keys gave it."""

from __future__ import annotations

from typing import Any

from restorsim.errors import InputError
from restorsim.scenario.document import Written, key_text
from restorsim.scenario.keys.profile_keys import ProfileKeys
from restorsim.scenario.profile_reader.files import read_profile
from restorsim.scenario.profile_reader.scale import large_factor_notes, too_large_factor
from restorsim.text import locate


def timed_profile(written: Written, step_minutes: float | None, notes: list[str]) -> ProfileKeys | None:
    """A profile as times and factors, so that a run's folder and a campaign's workers need no file."""
    keys: ProfileKeys | None = written.value
    if keys is None:
        return None
    if keys.file:
        folder = written.document.folder_of(written.key)
        if (path := locate(keys.file, folder)) is None:
            raise InputError(written.at("file").problem("does not exist", f"Give its path from {folder}."))
        minutes, values = read_profile(path, keys, notes)
        name = path.name
    else:
        minutes = list(keys.minutes)
        values = [value / (keys.divide_by or 1) for value in keys.values]
        if too_large := too_large_factor(values, is_scale_stated=keys.divide_by is not None):
            index, reason, fix = too_large
            raise InputError(written.document.problem(written.key, f"{keys.values[index]:g}", reason, fix))
        name = key_text(written.key)
    notes += large_factor_notes(name, values)
    every_minutes = keys.every_minutes or step_minutes
    if not minutes and not every_minutes and len(values) > 1:
        raise InputError(written.document.problem(written.key, None, "has no times", "Add every_minutes."))
    minutes = minutes or [index * (every_minutes or 0) for index in range(len(values))]
    return ProfileKeys.model_construct(minutes=tuple(minutes), values=tuple(values))


def with_timed_profiles(keys: Written, step_minutes: float | None, notes: list[str]) -> Any:
    timed = [
        unit.value.model_copy(update={"profile": timed_profile(unit.at("profile"), step_minutes, notes)})
        for unit in keys.at("renewables").items()
    ]
    return keys.value.model_copy(update={"renewables": tuple(timed)})
