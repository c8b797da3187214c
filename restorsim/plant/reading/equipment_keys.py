"""What `network.equipment` says of single elements, in place of the model and of the feeder's lists."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from restorsim.errors import InputProblem
from restorsim.network.data.elements import Branch
from restorsim.network.topology.network import Network
from restorsim.scenario.checking import raise_if_any
from restorsim.scenario.feeder_spec import FeederSpec
from restorsim.scenario.names import NameIndex


def stated_equipment(feeder: FeederSpec, key: str, names: Iterable[str], noun: str) -> dict[str, Any]:
    """The value of one key for each of these elements that has it. A later entry wins."""
    entries = [entry for entry in feeder.entries("equipment") if getattr(entry.value, key) is not None]
    if not entries:
        return {}
    problems: list[InputProblem] = []
    index = NameIndex(names, noun, problems)
    found = {name: getattr(one.value, key) for one in entries for name in index.matching(one.at("elements").items())}
    raise_if_any(problems)
    return found


def with_stated_equipment(network: Network, feeder: FeederSpec) -> Network:
    """With the ratings and the cables that are stated."""
    lines = (branch.name for branch in network.branches if branch.kind == "line")
    rated = (branch.name for branch in network.branches if branch.kind != "source")
    is_cable = stated_equipment(feeder, "underground", lines, "line")
    rating_amps = stated_equipment(feeder, "rating_amps", rated, "line, transformer or series device")
    if not is_cable and not rating_amps:
        return network

    def as_stated(branch: Branch) -> Branch:
        if branch.name in is_cable:
            branch = replace(branch, is_cable=is_cable[branch.name])
        return _rerated(branch, rating_amps[branch.name]) if branch.name in rating_amps else branch

    return replace(network, branches=tuple(map(as_stated, network.branches)))


def _rerated(branch: Branch, rating_amps: float) -> Branch:
    """Its emergency and seasonal ratings keep their ratio to the normal one, since all rest on one conductor."""
    ratio = rating_amps / (branch.rating_amps or rating_amps)
    return replace(
        branch,
        rating_amps=rating_amps,
        emergency_amps=branch.emergency_amps and branch.emergency_amps * ratio,
        season_amps=tuple(amps * ratio for amps in branch.season_amps),
    )
