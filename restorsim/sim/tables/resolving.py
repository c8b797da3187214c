"""From a scenario with tables to one with only ordinary keys, so that no run folder, worker or store needs a table."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from restorsim.errors import InputError, InputProblem, some_of
from restorsim.notes import merged_notes
from restorsim.plant.assets import Asset, read_assets
from restorsim.plant.model import Model
from restorsim.scenario.checking import check, raise_if_any
from restorsim.scenario.document import Document, Key, Written
from restorsim.scenario.feeder_spec import FeederSpec
from restorsim.scenario.keys.feeder_keys import NetworkKeys
from restorsim.scenario.loading import ScenarioFile
from restorsim.scenario.names import NameIndex
from restorsim.scenario.tables.columns import OF_EQUIPMENT, OF_LOADS
from restorsim.scenario.tables.rows import read_rows
from restorsim.sim.tables.changes import MOST_PROBLEMS, Cell, Matcher, closes_a_tie

_LOAD_KEYS = {"customers": "customers", "sector": "sectors", "priority": "priorities"}
_KEYS_THAT_ADD = ("switches", "ties", "protection", "fuses", "add_ties", "add_loads")
"""The scenario's keys that make elements or switches which a table may speak of. Others may rest on the table."""
_KEYS_THAT_WIN = {"kind": ("ties", "protection", "fuses", "disconnects"), "control": ("manual", "remote", "locked")}
"""The scenario's other keys under `network` win by coming later."""


def reading_tables(document: Document) -> Document:
    """The same document, such that loading it, or any that is made from it, resolves its tables."""
    return replace(document, resolve_tables=_Resolver())


class _Resolver:
    """It keeps what it read of each model, since all the variants of a campaign ask for that."""

    def __init__(self) -> None:
        self._assets: dict[str, dict[str, Asset]] = {}

    def __call__(self, file: ScenarioFile) -> ScenarioFile:
        problems: list[InputProblem] = []
        notes: list[str] = []
        rows = [row for table in file.at("tables").items() for row in read_rows(table, problems, notes)]
        assets = self._assets_of(file.feeder)
        cells = Matcher(assets, problems, notes).changes(rows)
        if len(problems := list(dict.fromkeys(problems))) > MOST_PROBLEMS:
            reason = "has more mistakes in its tables than these"
            more = InputProblem(file=file.document.file, reason=reason, fix="Are they for this feeder?")
            raise InputError(*problems[:MOST_PROBLEMS], more)
        raise_if_any(problems)
        cells = _not_overruled(cells, file, assets, notes)
        if closed := [cell.element for cell in cells if closes_a_tie(cell, assets[cell.element])]:
            notes.append(
                f"A table makes closed switches of these ties: {some_of(closed)}. To keep one open, write tie."
            )
        file = _with_load_keys(file, [cell for cell in cells if cell.column in OF_LOADS])
        file = _with_network_keys(file, [cell for cell in cells if cell.column not in OF_LOADS], assets)
        scenario = file.scenario.model_copy(update={"tables": ()})
        return replace(file, scenario=scenario, notes=tuple(merged_notes([*file.notes, *notes])))

    def _assets_of(self, feeder: FeederSpec) -> dict[str, Asset]:
        own = feeder.layers[-1]
        adding = NetworkKeys.model_construct(**{key: getattr(own.value, key) for key in _KEYS_THAT_ADD})
        feeder = replace(feeder, layers=(*feeder.layers[:-1], replace(own, value=adding)))
        name = f"{feeder.file} {feeder.merged()!r}"
        if name not in self._assets:
            self._assets[name] = read_assets(Model(feeder))
        return self._assets[name]


def _not_overruled(cells: list[Cell], file: ScenarioFile, assets: Mapping[str, Asset], notes: list[str]) -> list[Cell]:
    """Without the cells for which the scenario has a key of its own."""
    network = file.scenario.network
    loads = file.scenario.loads
    names = NameIndex(assets, "element", [])

    def covered(patterns: Iterable[str]) -> set[str]:
        return {name for pattern in patterns for name in names.like(pattern)}

    own = {column: covered(getattr(loads, key)) for column, key in _LOAD_KEYS.items()}
    for column, keys in _KEYS_THAT_WIN.items():
        own[column] = covered(name for key in keys for name in getattr(network, key))
    groups = {name.lower() for name in (*network.manual, *network.remote)}
    if "all" in groups:
        # `all` says who operates the switches that may be operated, so it leaves a lock alone.
        own["control"] |= {
            cell.element for cell in cells if cell.column == "control" and not _is_of_a_lock(cell, assets)
        }
    if "fuses" in groups:
        kinds = {name: asset.get("kind") for name, asset in assets.items()}
        kinds |= {cell.element: cell.value for cell in cells if cell.column == "kind"}
        own["control"] |= {name for name, kind in kinds.items() if kind == "fuse"}
    if "sheddable" in loads.model_fields_set and [name.lower() for name in loads.sheddable] in (["all"], ["none"]):
        own["sheddable"] = set(assets)
    left_out = {name for name in covered(network.leave_out) if assets[name].get("kind") == "tie"}
    overruled = {cell for cell in cells if cell.element in own.get(cell.column, ())}
    if overruled:
        what = some_of([f"{cell.column} of {cell.element}" for cell in cells if cell in overruled])
        notes.append(f"The scenario's own keys win over its tables for: {what}.")
    return [cell for cell in cells if cell not in overruled and cell.element not in left_out]


def _is_of_a_lock(cell: Cell, assets: Mapping[str, Asset]) -> bool:
    return "locked" in (cell.value, assets[cell.element]["control"])


def _with_load_keys(file: ScenarioFile, cells: list[Cell]) -> ScenarioFile:
    loads = file.scenario.loads
    keys: dict[str, Any] = {key: dict(getattr(loads, key)) for key in _LOAD_KEYS.values()}
    places = dict(file.document.places)
    for cell in cells:
        if key := _LOAD_KEYS.get(cell.column):
            keys[key][cell.element] = cell.value
            places["loads", key, cell.element] = cell.row.file, cell.row.line
    if sheddable := [cell.element for cell in cells if cell.column == "sheddable"]:
        own = loads.sheddable if "sheddable" in loads.model_fields_set else ()
        keys["sheddable"] = (*own, *sheddable)
    scenario = file.scenario.model_copy(update={"loads": loads.model_copy(update=keys)})
    return replace(file, scenario=scenario, document=replace(file.document, places=places))


def _with_network_keys(file: ScenarioFile, cells: list[Cell], assets: Mapping[str, Asset]) -> ScenarioFile:
    """They make a layer between the feeder's keys and the scenario's, in which each name keeps its row."""
    data: dict[str, list[Any]] = {}
    places: dict[Key, tuple[str, int | None]] = {}
    entry_numbers: dict[tuple[str, Any], int] = {}

    def add(items: list[Any], key: Key, item: Any, cell: Cell) -> None:
        places[*key, len(items)] = cell.row.file, cell.row.line
        items.append(item)

    def add_to_key(key: str, item: Any, cell: Cell) -> None:
        add(data.setdefault(key, []), (key,), item, cell)

    for cell in cells:
        if cell.column == "pickup_amps":
            add_to_key("pickups", {"element": cell.element, "amps": cell.value}, cell)
        elif cell.column == "control" and _fits_a_list(cell, file.feeder, assets):
            add_to_key(cell.value, cell.element, cell)
        else:
            key = "equipment" if cell.column in OF_EQUIPMENT else "reliability"
            # Elements with the same value share an entry, which keeps a run's scenario.yaml short.
            number = entry_numbers.setdefault((cell.column, cell.value), len(data.get(key, ())))
            if number == len(data.get(key, ())):
                add_to_key(key, {"elements": [], cell.column: cell.value}, cell)
            add(data[key][number]["elements"], (key, number, "elements"), cell.element, cell)
    document = Document(data, file.document.file, file.document.folder, places)
    keys = check(document, NetworkKeys)
    own = file.scenario.network
    joined = own.model_copy(update={key: (*getattr(keys, key), *getattr(own, key)) for key in data})
    layers = (*file.feeder.layers[:-1], Written(keys, document, ()), file.feeder.layers[-1])
    scenario = file.scenario.model_copy(update={"network": joined})
    return replace(file, scenario=scenario, feeder=replace(file.feeder, layers=layers))


def _fits_a_list(cell: Cell, feeder: FeederSpec, assets: Mapping[str, Asset]) -> bool:
    """Whether `manual`, `remote` or `locked` can say it. None of them undoes a lock, or the feeder's `remote`."""
    if assets[cell.element]["control"] == "locked":
        return False
    return cell.value != "manual" or not any(layer.value.remote for layer in feeder.layers[:-1])
