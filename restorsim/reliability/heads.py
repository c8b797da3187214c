"""The loss of each substation transformer and feeder head, and running only some failures."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from restorsim.errors import InputError, InputProblem
from restorsim.network.data.elements import MINUTES_PER_HOUR
from restorsim.network.topology.feeder_heads import FeederHeads
from restorsim.network.topology.network import Network
from restorsim.plant.failure_rates import FailureRate
from restorsim.reliability.annual import Year
from restorsim.reliability.failures import Contingency, Effect, effect_of
from restorsim.scenario.checking import raise_if_any
from restorsim.scenario.document import Document, Written
from restorsim.scenario.names import NameIndex

ONLY = "--only"
_UNSTATED_REPAIR_MINUTES = 24 * MINUTES_PER_HOUR
_NOUN = "supplied line, transformer or source"
_HEAD_FIGURES = ("passes", "worst_element", "worst_loading_pct", "lowest_voltage_pu", "not_picked_up_kw")


def _failure_of_each(network: Network) -> dict[str, dict[str, str]]:
    """Under each shorthand, its elements, each with the element whose failure is its loss."""
    fed = (name for name in network.substation_transformers if network.normal_supply.fed_from(name) is not None)
    return {"substation": {name: name for name in fed}, "heads": FeederHeads(network).first_line}


def head_rows(year: Year) -> Iterator[dict[str, Any]]:
    """Where a section has several repair times, a row is for its worst run."""
    network = year.network
    runs: dict[Effect, list[dict[str, Any]]] = {}
    for row in year.rows():
        if not row["temporary"]:
            runs.setdefault(effect_of(network, row["element"]), []).append(row)
    for kind, failures in zip(("transformer", "feeder"), _failure_of_each(network).values(), strict=True):
        for name, failure in failures.items():
            row = max(runs.get(effect_of(network, failure), []), key=_badness, default={"status": "not run"})
            known = row if row["status"] == "ok" else {}
            found = {"element": name, "kind": kind, "failure": row.get("element", ""), "status": row["status"]}
            found |= {key: known.get(key) for key in _HEAD_FIGURES}
            yield found | {"in_section_kw": row["waiting_kw"] - row["not_picked_up_kw"] if known else None}


def _badness(row: Mapping[str, Any]) -> tuple[float, ...]:
    """A run that did not finish is worse than one that passes, since it may not."""
    if row["status"] != "ok":
        return (1,)
    return 0 if row["passes"] else 2, row["not_picked_up_kw"], row["repair_minutes"]


def named_failures(only: Sequence[str], networks: Sequence[Network]) -> list[list[str]]:
    """For each point of a sweep, the elements that `--only` names. A name must be in at least one point."""
    found: list[list[str]] = [[] for _ in networks]
    problems: list[InputProblem] = []
    shorthands = [_failure_of_each(network) for network in networks]
    for typed in only:
        missing: list[InputProblem] = []
        for own, network, shorthand in zip(found, networks, shorthands, strict=True):
            if typed.lower() in shorthand:
                own += shorthand[typed.lower()].values()
            else:
                fed = (name for name in network.branch if network.normal_supply.fed_from(name) is not None)
                own += NameIndex(fed, _NOUN, missing).matching([Written(typed, Document({}, "", Path()), (ONLY,))])
        problems += missing[:1] if len(missing) == len(networks) else []
    raise_if_any(problems)
    if not all(found):
        fix = "Name elements, or heads, or substation if the model has its substation transformers."
        raise InputError(InputProblem(key=ONLY, value=",".join(only), reason="names no failure", fix=fix))
    return found


def only_those(
    names: Sequence[str], year: Sequence[Contingency], network: Network, rates: Mapping[str, FailureRate]
) -> list[Contingency]:
    """The year's rows that hold these elements. One with no rate has those of its section, or else a row of its own."""
    named = set(names)
    rowless = named.difference(*(one.elements for one in year if not one.is_temporary))
    effects = {effect_of(network, name): name for name in reversed(names) if name in rowless}
    effect_of_row = {one: effect_of(network, one.elements[0]) for one in year if not one.is_temporary}
    chosen = [one for one in year if not named.isdisjoint(one.elements) or effect_of_row.get(one) in effects]
    has_row = set(effect_of_row.values())
    for effect, name in reversed(effects.items()):
        if effect not in has_row:
            repair_minutes = rates.get(name, FailureRate()).repair_minutes or _UNSTATED_REPAIR_MINUTES
            chosen.append(Contingency((name,), effect.blocks, 0.0, repair_minutes))
    return chosen
