"""Campaign files, and the scenario that each of their strategies and sweep points stands for."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, ValidationError

from restorsim.errors import InputError, InputProblem, suggest
from restorsim.scenario.bundled import find, not_found
from restorsim.scenario.checking import Name, Section, check, raise_if_any, section_in, split_number_problems
from restorsim.scenario.document import OVERRIDE, Document, Key, as_override, as_yaml, read_document, typed
from restorsim.scenario.keys.controller_keys import Controller
from restorsim.scenario.keys.feeder_keys import FORMAT_VERSION, FormatVersion
from restorsim.scenario.keys.quantities import Number, Positive
from restorsim.scenario.keys.schema import MAX_TRIALS, Scenario, Seed
from restorsim.scenario.keys.strategies import STRATEGIES
from restorsim.scenario.loading import ScenarioFile, load_scenario
from restorsim.shell import argument

CASE = "case"
"""The key of a sweep whose values are named sets of scenario keys."""

MAX_VARIANTS = 1000
_NEVER_SWEPT = ("trial", "controller.strategy")


class NamedPoint(Section):
    """One entry of a sweep's `case`."""

    name: Name
    set: dict[str, Any] = Field(default_factory=dict)


class Campaign(Section):
    """Many trials of one scenario, under several strategies."""

    format_version: FormatVersion = FORMAT_VERSION
    """Version of this file's format."""
    description: str = ""
    """One line about the campaign."""
    scenario: Any
    """A bundled name, a path, or the scenario's keys in place."""
    set: dict[str, Any] = Field(default_factory=dict)
    """Scenario keys to change, such as `clpu.peak: 1.5`."""
    trials: Annotated[int, Number(low=1, high=MAX_TRIALS, whole=True)] = 100
    """How many; they are numbered from 0."""
    seed: Seed | None = None
    """Default: the scenario's."""
    strategies: Any = None
    """Names, or `{label: ..., strategy: ...}` with any keys of `controller`. Default: the scenario's."""
    sweep: dict[str, Any] = Field(default_factory=dict)
    """Scenario keys, each with a list of values. Every combination is run. `case` lists named points."""
    trial_limit_seconds: Positive = 900.0
    """A run that takes longer is stopped and recorded as failed."""


@dataclass(frozen=True)
class Variant:
    """One strategy at one point of the sweep."""

    label: str
    point: dict[str, Any]
    file: ScenarioFile


@dataclass(frozen=True)
class CampaignFile:
    name: str
    campaign: Campaign
    variants: tuple[Variant, ...]
    unused_sweep: tuple[str, ...] = ()
    """Swept keys that were left out, because they lie in a section that is fixed."""


def is_campaign(document: Document) -> bool:
    return "feeder" not in document.data and bool({"scenario", "strategies", "trials", "sweep"} & set(document.data))


def load_campaign(
    document: Document, overrides: Mapping[str, Any], fixed: Mapping[str, Any] | None = None
) -> CampaignFile:
    """Overrides may name campaign keys or scenario keys. One on a swept key pins it.

    `fixed` gives whole sections of the scenario, which neither an override nor the sweep can change.
    """
    fixed = fixed or {}
    if not is_campaign(document) and "feeder" in document.data:
        fix = "Use `restorsim run`, or name it under `scenario:` in a campaign file."
        raise InputError(InputProblem(file=document.file, reason="is a scenario, not a campaign", fix=fix))
    own = {key: value for key, value in overrides.items() if _is_campaign_key(key)}
    for_scenario = {key.removeprefix("scenario."): value for key, value in overrides.items() if key not in own}
    for_scenario = {key: value for key, value in for_scenario.items() if not _lies_in(fixed, key)}
    pinned_case = for_scenario.pop(CASE, None)
    document = document.with_values(own)
    try:
        campaign = check(document, Campaign)
    except InputError as error:
        raise_if_any([*error.problems, *_further_problems(document, error, for_scenario, fixed)])
    base = _scenario_document(document)
    for dotted, key, value in _leaves(campaign.set, ("set",), into_mappings=False):
        base = base.with_values({dotted: value}, document.place(key))
    if campaign.seed is not None:
        base = base.with_values({"seed": campaign.seed}, document.place(("seed",)))
    base = base.with_values(for_scenario).with_values(fixed)
    cases = _cases(document, campaign, pinned_case)
    written_sweep = _sweep(document, campaign, list(cases))
    swept = [*(entry[0] for entry in written_sweep), *(dotted for keys in cases.values() for dotted, _, _ in keys)]
    unused_sweep = tuple(dotted for dotted in dict.fromkeys(swept) if _lies_in(fixed, dotted))
    left_out = (*for_scenario, *unused_sweep)
    sweep = [entry for entry in written_sweep if entry[0] not in left_out]
    strategies = _strategies(document, base, swept)
    if (count := len(strategies) * math.prod(len(values) for _, _, values in sweep)) > MAX_VARIANTS:
        reason = f"makes {count} combinations with the strategies, past the limit of {MAX_VARIANTS}"
        raise InputError(document.problem(("sweep",), None, reason, "Split the campaign."))
    variants = []
    problems: list[InputProblem] = []
    for values in itertools.product(*(values for _, _, values in sweep)):
        for label, labelled in strategies.items():
            for (dotted, key, _), value in zip(sweep, values, strict=True):
                for name, at, setting in cases[value] if dotted == CASE else [(dotted, key, value)]:
                    if name not in left_out:
                        labelled = labelled.with_values({name: setting}, document.place(at))
            point = {dotted: typed(value) for (dotted, _, _), value in zip(sweep, values, strict=True)}
            try:
                variants.append(Variant(label, point, load_scenario(labelled)))
            except InputError as error:
                problems += error.problems
    raise_if_any(problems)
    return CampaignFile(Path(document.file).stem, campaign, tuple(variants), unused_sweep)


def _further_problems(
    document: Document, error: InputError, overrides: Mapping[str, Any], fixed: Mapping[str, Any]
) -> tuple[InputProblem, ...]:
    """Those of the scenario, strategies and sweep, found without the campaign keys that are wrong."""
    wrong = {problem.key.split(".")[0] for problem in error.problems}
    rest = {key: value for key, value in document.data.items() if key not in wrong}
    if "scenario" in rest and (len(rest) < len(document.data) or document.problems):
        try:
            load_campaign(replace(document, data=rest, problems=()), overrides, fixed)
        except InputError as further:
            return further.problems
    return ()


def pick_label(labels: Iterable[str], typed_label: str | None) -> str:
    """The one that `--strategy` names, in any letter case. It may be left out if there is only one."""
    distinct = list(dict.fromkeys(labels))
    found = [label for label in distinct if typed_label is None or label.lower() == typed_label.lower()]
    if len(found) != 1:
        reason = "is not a strategy of this campaign" if typed_label else "is needed to run one trial of a campaign"
        fix = suggest(typed_label or "", distinct)
        raise InputError(InputProblem(key="--strategy", value=typed_label, reason=reason, fix=fix))
    return found[0]


def pick_variant(file: CampaignFile, label: str | None) -> Variant:
    """The one variant that a label, and overrides of the swept keys, leave."""
    label = pick_label((variant.label for variant in file.variants), label)
    found = [variant for variant in file.variants if variant.label == label]
    if len(found) > 1:
        settings = (as_override(key, as_yaml(value)) for key, value in found[0].point.items())
        example = " ".join(f"{OVERRIDE} {argument(setting)}" for setting in settings)
        raise InputError(InputProblem(key="sweep", reason="has several points", fix=f"Choose one, as in: {example}"))
    return found[0]


def _section(dotted: str) -> str:
    return dotted.strip().split(".")[0].split("[")[0]


def _lies_in(sections: Collection[str], dotted: str) -> bool:
    return _section(dotted) in sections


def _is_campaign_key(dotted: str) -> bool:
    head = _section(dotted)
    return head in Campaign.model_fields and (head != "scenario" or dotted == head)


def _scenario_document(document: Document) -> Document:
    named = document.data["scenario"]
    if isinstance(named, Mapping):
        places = {key[1:]: place for key, place in document.places.items() if key[0] == "scenario"}
        return replace(document, data=dict(named), places=places)
    folder = document.folder_of(("scenario",))
    if (path := find(str(named), folder, "scenario")) is None:
        raise InputError(document.problem(("scenario",), str(named), *not_found(str(named), folder, "scenario")))
    return replace(read_document(path), resolve_tables=document.resolve_tables)


def _leaves(data: Mapping[str, Any], key: Key, into_mappings: bool) -> Iterator[tuple[str, Key, Any]]:
    for name, value in data.items():
        if into_mappings and isinstance(value, Mapping):
            for dotted, inner, leaf in _leaves(value, (*key, name), into_mappings):
                yield f"{name}.{dotted}", inner, leaf
        else:
            yield str(name), (*key, name), value


def _cases(document: Document, campaign: Campaign, pinned: Any) -> dict[str, list[tuple[str, Key, Any]]]:
    """The keys that each named point sets."""
    key = ("sweep", CASE)
    written = campaign.sweep.get(CASE, [])
    example = "Write, for example, [{name: Today}, {name: Evening, set: {start_hour: 18}}]."
    if not isinstance(written, list | tuple):
        raise InputError(document.problem(key, None, "is not a list of named points", example))
    cases: dict[str, list[tuple[str, Key, Any]]] = {}
    for index, entry in enumerate(written):
        try:
            point = NamedPoint.model_validate(entry)
        except ValidationError:
            raise InputError(
                document.problem((*key, index), None, "needs a name, and its keys under set", example)
            ) from None
        if point.name in cases:
            raise InputError(document.problem((*key, index), point.name, "repeats a name", "Give each its own."))
        cases[point.name] = list(_settings(point.set, (*key, index, "set")))
        for dotted, at, _ in cases[point.name]:
            if dotted in campaign.sweep or dotted in _NEVER_SWEPT:
                reason = "is also swept" if dotted in campaign.sweep else "cannot be swept"
                raise InputError(document.problem(at, None, reason, "Leave it out here."))
    if pinned is None:
        return cases
    if str(pinned) not in cases:
        fix = suggest(str(pinned), list(cases), "There is no case under sweep.")
        raise InputError(InputProblem(file=OVERRIDE, key=CASE, value=pinned, reason="is not a named point", fix=fix))
    return {str(pinned): cases[str(pinned)]}


def _settings(values: Mapping[str, Any], key: Key) -> Iterator[tuple[str, Key, Any]]:
    """A section that is written as a mapping changes only the keys that it gives."""
    for name, at, value in _leaves(values, key, into_mappings=False):
        is_section = name in Scenario.model_fields and section_in(Scenario.model_fields[name].annotation)
        if is_section and value and isinstance(value, Mapping):
            yield from ((f"{name}.{inner}", (*at, inner), leaf) for inner, leaf in value.items())
        else:
            yield name, at, value


def _sweep(document: Document, campaign: Campaign, cases: list[str]) -> list[tuple[str, Key, list[Any]]]:
    # An override reaches a dotted key as nested mappings, and comes later, so it wins here.
    entries = {dotted: (key, values) for dotted, key, values in _leaves(campaign.sweep, ("sweep",), into_mappings=True)}
    if CASE in entries:
        entries[CASE] = entries[CASE][0], cases
    problems = []
    for dotted, (key, values) in entries.items():
        if not isinstance(values, list | tuple) or not values:
            problems.append(
                document.problem(key, str(values), "is not a list of values", "Write, for example, [1, 2].")
            )
        elif any(value in typed(values)[:index] for index, value in enumerate(typed(values))):
            repeat = document.problem(
                key, str(typed(values)), "repeats a value", "List each once, with decimal points."
            )
            problems += split_number_problems(document, key, values) or [repeat]
        elif dotted in _NEVER_SWEPT:
            problems.append(document.problem(key, None, "cannot be swept", "Use trials and strategies."))
    raise_if_any(problems)
    return [(dotted, key, list(values)) for dotted, (key, values) in entries.items()]


def _strategies(document: Document, base: Document, swept: list[str]) -> dict[str, Document]:
    """The scenario under each label."""
    written = document.data.get("strategies")
    if not written:
        return {load_scenario(base).scenario.controller.strategy: base}
    entries: list[tuple[Key, Any]] = [(("strategies",), written)]
    if isinstance(written, list | tuple):
        entries = [(("strategies", index), entry) for index, entry in enumerate(written)]
    elif isinstance(written, Mapping) and not {"label", "strategy"} & set(written):
        entries = [(("strategies", label), {label: keys}) for label, keys in written.items()]
    labelled: dict[str, Document] = {}
    for key, entry in entries:
        keys = _controller_keys(entry)
        named = keys.pop("label", None) or keys.get("strategy") or ""
        label = named.__name__ if isinstance(named, type) else str(named)
        if not label or label.lower() in map(str.lower, labelled):
            reason = "repeats a label" if label else "names no strategy"
            raise InputError(document.problem(key, label or None, reason, "Write {label: ..., strategy: ...}."))
        values = {f"controller.{name}": value for name, value in ({"strategy": label} | keys).items()}
        if clash := [name for name in values if name in swept]:
            raise InputError(
                document.problem(key, label, f"sets {clash[0]}, which is also swept", "Keep one of the two.")
            )
        labelled[label] = base.with_values(values, document.place(key))
    return labelled


def _controller_keys(entry: Any) -> dict[str, Any]:
    if not isinstance(entry, Mapping):
        return {"strategy": entry}
    keys = dict(entry)
    if len(keys) == 1 and not {"label", *Controller.model_fields} & set(keys):
        ((label, inner),) = keys.items()
        keys = {"label": label} | (_controller_keys(inner) if inner else {})
    # A built-in strategy takes no keyword arguments, so its `options` can only be keys of `controller`.
    if isinstance(keys.get("options"), Mapping) and str(keys.get("strategy", keys.get("label"))) in STRATEGIES:
        keys = keys.pop("options") | keys
    return keys
