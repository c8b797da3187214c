"""Reading a model's seasonal ratings."""

from __future__ import annotations

import math
from dataclasses import replace

from restorsim.network.data.elements import Branch
from restorsim.network.data.seasons import SeasonSignal
from restorsim.network.topology.network import Network
from restorsim.plant.opendss.engine import Engine
from restorsim.plant.opendss.queries import number_of, numbers_in, option_of, property_of

_TRANSFORMER_OVERLOAD = 1.1
"""OpenDSS lets a transformer carry this much of its season's kVA, as it does of its nameplate."""


def with_seasons(engine: Engine, network: Network, notes: list[str]) -> Network:
    """The network with its seasonal ratings, if the model turns them on."""
    if option_of(engine, "SeasonRating").lower() != "yes":
        return network
    curves = engine.XYCurves
    name = option_of(engine, "SeasonSignal").lower()
    if not curves.Count() or name not in curves.AllNames():
        notes.append("SeasonRating is on, but SeasonSignal names no XYCurve; as in OpenDSS, normal ratings hold.")
        return network
    curves.Name(name)
    signal = SeasonSignal(tuple(curves.XArray().tolist()), tuple(curves.YArray().tolist()))
    branches = tuple(_with_season_amps(engine, branch) for branch in network.branches)
    return replace(network, branches=branches, season_signal=signal)


def _with_season_amps(engine: Engine, branch: Branch) -> Branch:
    if not branch.name.startswith(("Line.", "Transformer.")):
        return branch
    engine.Circuit.SetActiveElement(branch.name)
    ratings = numbers_in(property_of(engine, "Ratings"))
    if len(ratings) < 2 or max(ratings) <= 0:
        return branch
    if branch.kind == "transformer":
        amps_per_kva = (branch.rating_amps or 0) / (number_of(engine, "NormHkVA") or math.inf)
        ratings = [_TRANSFORMER_OVERLOAD * kva * amps_per_kva for kva in ratings]
    # A season that its list leaves out has the normal rating, so the element must have one.
    return replace(branch, season_amps=tuple(ratings), rating_amps=branch.rating_amps or max(ratings))
