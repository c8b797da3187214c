"""Which versions of RestorSim and its engines made a campaign's trials, and the warning when they are not ours."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from restorsim.campaigns.store import Batch
from restorsim.errors import counted
from restorsim.records.wording import listed

_RANGES_SHOWN = 12


def describe_versions(batches: Sequence[Batch], installed: Mapping[str, str]) -> dict[str, Any]:
    """The entries of a campaign's summary that tell of versions."""
    used: list[Mapping[str, str]] = []
    for batch in batches:
        used += [versions for versions in batch.versions if versions not in used]
    return {
        "versions": used[-1] if used else installed,
        "versions_used": used,
        "made_by": [
            {"versions": batch.versions, "trials": ", ".join(ranges(batch.trials)), "runs": batch.runs}
            for batch in batches
        ],
    }


def version_warnings(batches: Sequence[Batch], installed: Mapping[str, str]) -> list[str]:
    """Nothing if the installed versions made every run, else one warning that names the other trials."""
    others = [batch for batch in batches if batch.versions != [installed]]
    if not others:
        return []
    is_mixed = len(batches) > 1 or len(others[0].versions) > 1
    opening = "These trials were made by more than one version." if is_mixed else "Another version made these trials."
    ours = _named(installed, [versions for batch in others for versions in batch.versions])
    told = [_tell(batch, installed) for batch in others]
    advice = f"This is {ours}, whose method and figures may differ. To run them all with it, choose another --out."
    return [" ".join([opening, *told, advice])]


def ranges(numbers: Sequence[int]) -> list[str]:
    """Rising numbers such as 0, 1, 2, 5 as "0-2" and "5"."""
    spans: list[list[int]] = []
    for number in numbers:
        if spans and number == spans[-1][1] + 1:
            spans[-1][1] = number
        else:
            spans.append([number, number])
    return [str(first) if first == last else f"{first}-{last}" for first, last in spans]


def _tell(batch: Batch, installed: Mapping[str, str]) -> str:
    spans = ranges(batch.trials)
    trials = ", ".join(spans[:_RANGES_SHOWN])
    if len(spans) > _RANGES_SHOWN:
        trials += " and more, listed under made_by in summary.json"
    maker = " or ".join(_named(versions, [installed, *batch.versions]) for versions in batch.versions)
    subject, verb = ("Trial", "was") if len(batch.trials) == 1 else ("Trials", "were")
    return f"{subject} {trials} ({counted(batch.runs, 'run')}) {verb} made by {maker or 'an unknown version'}."


def _named(versions: Mapping[str, str], beside: Sequence[Mapping[str, str]]) -> str:
    """The release, with only those engines that tell it from the others."""
    engines = [
        f"{name} {number}"
        for name, number in versions.items()
        if name != "restorsim" and any(other.get(name) != number for other in beside)
    ]
    release = f"RestorSim {versions.get('restorsim', 'of unknown version')}"
    return f"{release} with {listed(engines)}" if engines else release
