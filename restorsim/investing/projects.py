"""What could be built: a scenario's `investments` as single projects, and a choice of them as a scenario."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from restorsim.errors import InputProblem, some_of
from restorsim.network.topology.network import Network
from restorsim.scenario.checking import raise_if_any
from restorsim.scenario.document import Written, typed
from restorsim.scenario.keys.feeder_keys import NetworkKeys
from restorsim.scenario.loading import ScenarioFile, load_scenario
from restorsim.scenario.names import line_names

AUTOMATE = "automate"
CHANGE = "set"
TRIPPING_KINDS = ("recloser", "fuse")
_MEASURES = ("costs", "calibrate", "investments", "sweep", "feeder")
"""Keys that no investment may set, since the figures before and after could then not be compared."""
_CAN_BE_AUTOMATED = "Only a switch or tie of the model that is under network.manual can be automated, and no fuse."
_CAN_TAKE_A_DEVICE = (
    "A new device cannot go on a line that is open, dead, on a closed loop or already under network.add_devices. "
    "To give a tie remote control, use automate."
)


@dataclass(frozen=True, order=True)
class Project:
    """One thing to build."""

    kind: str
    """That of a new device, `AUTOMATE` or `CHANGE`."""
    element: str
    """The line that it sits on, the switch's first pole, or the name of the change."""
    cost: float
    keys: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)
    place: tuple[str, int | None] = field(default=("investments", None), compare=False, repr=False)
    """Where those keys were written."""

    @property
    def is_device(self) -> bool:
        return self.kind not in (AUTOMATE, CHANGE)


Plan = frozenset[Project]


def cost_of(plan: Iterable[Project]) -> float:
    return float(sum(sorted(project.cost for project in plan)))


def changes_of(file: ScenarioFile) -> list[Project]:
    """The entries with a `set`. Each is tried on the scenario, so that no mistake waits for the runs."""
    problems = []
    changes: dict[str, Project] = {}
    for entry in file.at("investments").items():
        stated = entry.value
        if stated.kind:
            continue
        if stated.name in changes:
            problems.append(entry.at("name").problem("is given twice", "Choose another name."))
        for key in stated.set:
            if key.partition(".")[0].strip() in _MEASURES:
                reason = "is not something to build"
                problems.append(file.document.problem((*entry.key, "set"), key, reason, "Set it in the scenario."))
        changes[stated.name] = Project(CHANGE, stated.name, stated.cost, stated.set, file.document.place(entry.key))
    raise_if_any(problems)
    for change in changes.values():
        built(file, [change])
    return list(changes.values())


def devices_of(file: ScenarioFile, network: Network, problems: list[InputProblem]) -> list[Project]:
    """Each kind on each line that it may go on. Of two entries for the same, the later gives the cost."""
    found: dict[tuple[str, str], Project] = {}
    for entry in file.at("investments").items():
        if kind := entry.value.kind:
            names = (
                _switches(entry, file, network, problems)
                if kind == AUTOMATE
                else _lines(entry, file, network, problems)
            )
            found |= {(kind, name): Project(kind, name, entry.value.cost) for name in names}
    return list(found.values())


def manual_switches(file: ScenarioFile, network: Network) -> list[str]:
    """Those that could be given remote control, each by its first pole. Fuses and added devices cannot."""
    added = tuple(f"Line.{entry.value.kind}_" for entry in file.feeder.entries("add_devices"))
    names = (poles[0].name for poles in network.blocks().side_by_side(network.normally_open))
    manual = (name for name in names if name in network.manual and not name.startswith(added))
    return [name for name in manual if network.branch[name].device != "fuse"]


def _switches(entry: Written, file: ScenarioFile, network: Network, problems: list[InputProblem]) -> list[str]:
    manual = manual_switches(file, network)
    if entry.value.lines:
        lines = line_names(network, problems)
        named = network.with_all_poles(lines.matching(entry.at("lines").items()))
        manual = [name for name in manual if name in named]
    if not manual:
        fix = "List the switches that have no remote control under network.manual, or write all there."
        problems.append(entry.at("kind").problem("has no manual switch to choose from", fix))
    return manual


def _lines(entry: Written, file: ScenarioFile, network: Network, problems: list[InputProblem]) -> list[str]:
    """A wildcard passes over secondary lines, unless it matches no others."""
    lines = line_names(network, problems)
    matches = [lines.matching([written]) for written in entry.at("lines").items()] or [lines.like("Line.*")]
    taken = {name for added in file.feeder.entries("add_devices") for name in lines.like(added.value.line)}
    found = []
    for names in matches:
        found += [name for name in names if network.is_primary(network.branch[name])] or names
    free = [name for name in found if name not in taken and network.normal_supply.fed_from(name) is not None]
    if found and not free:
        reason = "has no line to go on: each is open, dead or already under network.add_devices"
        problems.append(
            entry.at("kind").problem(reason, "Name other lines. To give a tie remote control, use automate.")
        )
    return free


def passed_over(file: ScenarioFile, network: Network, candidates: Iterable[Project]) -> list[str]:
    """Notes on the lines that are offered by their own names, and yet are no candidates."""
    lines = line_names(network, [])
    searched = {(project.kind, project.element) for project in candidates}
    notes = []
    for entry in file.at("investments").items():
        kind = entry.value.kind
        by_name = [written for written in entry.at("lines").items() if "*" not in written.value]
        left_out = []
        for name in lines.matching(by_name):
            poles = network.with_all_poles([name]) if kind == AUTOMATE else [name]
            if searched.isdisjoint((kind, pole) for pole in poles):
                left_out.append(name)
        if left_out:
            rule = _CAN_BE_AUTOMATED if kind == AUTOMATE else _CAN_TAKE_A_DEVICE
            notes.append(f"The offer of {kind} on {some_of(left_out)} is left out. {rule}")
    return notes


def clash(changes: Collection[Project]) -> bool:
    """Whether two of them give one key different values. Lists are no clash, since they are merged."""
    values: dict[str, Any] = {}
    return any(
        not isinstance(value, list | tuple) and values.setdefault(key, typed(value)) != typed(value)
        for change in changes
        for key, value in _dotted(change.keys).items()
    )


def built(file: ScenarioFile, plan: Collection[Project]) -> ScenarioFile:
    """The scenario once these are built."""
    document = file.document
    for change in sorted(project for project in plan if project.kind == CHANGE):
        for key, value in _dotted(change.keys).items():
            if isinstance(value, list | tuple):
                value = _merged(_listed(file.document.data, key), _listed(document.data, key), value)
            document = document.with_values({key: value}, change.place)
    additions = {
        "network.add_devices": [{"kind": one.kind, "line": one.element} for one in sorted(plan) if one.is_device],
        "network.equipment": [
            {"elements": one.element, "control": "remote"} for one in sorted(plan) if one.kind == AUTOMATE
        ],
    }
    values = {key: [*_listed(document.data, key), *more] for key, more in additions.items() if more}
    return load_scenario(document.with_values(values, ("investments", None)))


def _dotted(keys: Mapping[str, Any]) -> dict[str, Any]:
    """`network: {storage: ...}` means `network.storage`, and leaves the network's other keys alone."""
    found = dict(keys)
    if isinstance(found.get("network"), Mapping):
        found |= {f"network.{key}": value for key, value in found.pop("network").items()}
    lists = {f"network.{key}" for key, one in NetworkKeys.model_fields.items() if one.default == ()}
    return {
        key: [value] if key in lists and isinstance(value, str | Mapping) else value for key, value in found.items()
    }


def _listed(data: Any, key: str) -> list[Any]:
    for part in key.split("."):
        data = data.get(part) if isinstance(data, Mapping) else None
    return list(data) if isinstance(data, list | tuple) else [] if data is None else [data]


def _merged(original: Sequence[Any], so_far: Sequence[Any], given: Sequence[Any]) -> list[Any]:
    """`given` stands for the original list, and what other changes have made of that is kept.

    Named things, such as ties and stores, are added to those that there are, or replace one of the same name.
    """
    if given and all(isinstance(item, Mapping) and "name" in item for item in given):
        names = {str(item["name"]).lower() for item in given}
        return [*(item for item in so_far if str(item["name"]).lower() not in names), *given]
    kept = [item for item in so_far if item in given or item not in original]
    return [*kept, *(item for item in given if item not in original and item not in kept)]
